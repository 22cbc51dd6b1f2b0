"""The package works outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from building import ROOT
from sizes import sized

import mes_des

YEARS = sized(1, full=3)


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def own_indices():
    return mes_des.simulate("mes1", years=YEARS).summary["indices"]


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_simulates_mes1_as_the_checkout_does(tmp_path, way, own_indices):
    source = tmp_path / "source"
    site = tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "runs"))
    if way == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
        (package,) = tmp_path.glob("*.whl")
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Test"],
        ):
            run("git", *step, cwd=source)
        package = f"git+{source.as_uri()}"
    run(
        sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, package
    )
    shutil.rmtree(source)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(
        sys.executable, "-c", "from mes_des.files.bundled import ROOT; print(ROOT)", **outside
    )
    out = run(site / "bin" / "mes-des", "simulate", "mes1", "--years", YEARS, "--json", **outside)
    assert json.loads(out)["indices"] == own_indices
