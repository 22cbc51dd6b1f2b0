"""Runs that are broken off, resumed, or started twice."""

import json
import multiprocessing
import os
import random
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import openpyxl
import pytest
from building import FEEDERS, write
from sizes import sized

import mes_des
from mes_des.cli.main import main
from mes_des.files import checkpoints
from mes_des.montecarlo import work

KEYS = {
    "format": 3,
    "years": 150,
    "hours": 200,
    "hours_per_year": 1000,
    "crews": [{"name": "works"}],
    "storm": {"max_m_s": 45, "duration_h": 6},
    "placement": {
        "candidates": [
            {
                "nodes": ["n3", "n4"],
                "energy_mwh": 50,
                "power_mw": 20,
                "cost": 9,
                "lifetime_years": 9,
            }
        ],
        "search": {"population": 4, "generations": 2},
        "confirm_years": 20,
    },
}
LINES = FEEDERS | {"branches": [row | {"kind": "line", "mttf_h": 2000} for row in FEEDERS["branches"]]}
STUDIES = {
    "simulate": "",
    "compare": "--crews 1,2 --policy fifo,greedy --years 100",
    "sensitivity": "--parameter repair_time",
    "timeline": "",
    "storm": "--runs 12 --measures",
    "restore": "--runs 30 --policy greedy,nearest",
    "outlook": "--runs 300 --hours 6",
    "place": "",
}
UNIX = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def files_of(folder):
    """Without the times that place records."""
    files = {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }
    summary = json.loads(files["summary.json"])
    if summary["study"] == "place":
        summary["algorithms"] = [one | {"seconds": 0} for one in summary["algorithms"]]
        return files | {"summary.json": summary, "algorithms.csv": None}
    return files


def command_of(study, out):
    return [study, "case.yaml", *STUDIES[study].split(), "--workers", "1", "--no-report", "--out", out]


def killed_at(step, command):
    """In a child, which is killed as it is about to save a result, or to move or remove a file, for that time."""
    steps = iter(range(10**9))

    def dying(act):
        def acted(*arguments, **keywords):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return act(*arguments, **keywords)

        return acted

    checkpoints.SAVE_EVERY_S = 0.002
    for owner, name in (
        (checkpoints.SavedWork, "put"),
        (Path, "rename"),
        (Path, "replace"),
        (Path, "write_bytes"),
    ):
        setattr(owner, name, dying(getattr(owner, name)))
    checkpoints.discard = dying(checkpoints.discard)
    try:
        main(command)
    finally:
        Path("steps").write_text(str(next(steps)))


@UNIX
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("study", STUDIES)
def test_a_run_that_is_killed_at_random_resumes_to_the_very_same_files(cli, study):
    write(".", KEYS, **LINES)

    def run(step, out):
        child = multiprocessing.get_context("fork").Process(
            target=killed_at, args=(step, command_of(study, out))
        )
        child.start()
        child.join()
        return child.exitcode

    assert cli(*command_of(study, "whole"))[0] == 0
    assert run(-1, "counted") == 0
    steps = int(Path("steps").read_text())
    for step in {*random.Random(study).sample(range(steps), sized(1, full=2)), steps - 1}:
        assert run(step, f"run{step}") == -signal.SIGKILL
        assert cli(*command_of(study, f"run{step}"), "--resume")[0] == 0
        assert files_of(f"run{step}") == files_of("whole")
    assert not [*Path().glob("*.partial"), *Path().glob(".*")]


@pytest.mark.parametrize("study", STUDIES)
def test_ctrl_c_says_in_one_line_what_is_kept_and_no_kept_task_is_run_again(cli, monkeypatch, study):
    write(".", KEYS, **LINES)
    run_tasks = work.run_tasks
    ran = []
    stops = [2]

    def counted(*arguments):
        for result in run_tasks(*arguments):
            if len(ran) in stops:
                raise KeyboardInterrupt
            ran.append(1)
            yield result

    monkeypatch.setattr(work, "run_tasks", counted)
    code, _, err = cli(*command_of(study, "run"))
    assert (code, err.count("\n")) == (130, 1)
    assert err.startswith("Stopped. run.partial keeps 2 of ") and "--resume" in err
    assert "--resume" in cli(*command_of(study, "run"))[2]
    assert "changed since this run began: seed" in cli(*command_of(study, "run"), "--resume", "--seed", 2)[2]
    stops.clear()
    assert cli(*command_of(study, "run"), "--resume")[0] == 0
    in_two_goes = len(ran)
    cli(*command_of(study, "whole"))
    assert len(ran) == 2 * in_two_goes
    assert "nothing to resume" in cli(*command_of(study, "run"), "--resume")[2]


def test_ctrl_c_says_so_where_nothing_is_kept(cli, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(work, "run_tasks", stop)
    assert cli("simulate", "campus")[::2] == (
        130,
        "Stopped. Nothing was kept. With --out, a run can be resumed.\n",
    )
    assert cli("simulate", "campus", "--out", "run")[0] == 130
    assert not list(Path().iterdir())


@UNIX
@pytest.mark.slow
@pytest.mark.parametrize(("how", "workers"), [(signal.SIGINT, "1"), (signal.SIGKILL, "2")])
def test_a_second_run_is_refused_until_the_first_has_ended(cli, how, workers):
    command = ("simulate", "campus", "--years", "3000", "--no-report")
    default_handler = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    first = subprocess.Popen(
        [sys.executable, "-m", "mes_des", *command, "--workers", workers, "--out", "run"],
        stderr=subprocess.PIPE,
        text=True,
        **default_handler,
    )
    while not checkpoints.work_kept(Path("run.partial"))[:1].isdecimal():
        assert first.poll() is None
        time.sleep(0.01)
    first.send_signal(signal.SIGSTOP)
    for second in (
        (*command, "--seed", 2),
        (*command, "--resume"),
        (*command, "--overwrite"),
        ("analyze", "campus"),
    ):
        code, _, err = cli(*second, "--out", "run")
        assert (code, "another run is writing here" in err) == (2, True)
    first.send_signal(how)
    first.send_signal(signal.SIGCONT)
    # The pipe closes only once the workers are gone too.
    assert "--resume" in first.communicate(timeout=60)[1] or how == signal.SIGKILL
    assert cli(*command, "--out", "run", "--resume")[0] == cli(*command, "--out", "whole")[0] == 0
    assert files_of("run") == files_of("whole")
    assert sorted(path.name for path in Path().iterdir()) == ["run", "whole"]


@UNIX
@pytest.mark.slow
def test_a_disk_that_takes_no_more_gives_one_line_and_the_run_resumes(cli):
    command = ("simulate", "campus", "--years", "2000", "--workers", "1", "--no-report")
    small = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (200_000, 200_000))
    done = subprocess.run(
        [sys.executable, "-B", "-m", "mes_des", *command, "--out", "run"],
        capture_output=True,
        text=True,
        preexec_fn=small,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "of 40 blocks of 50 years. Run the same command with --resume" in done.stderr
    assert cli(*command, "--out", "run", "--resume")[0] == cli(*command, "--out", "whole")[0] == 0
    assert files_of("run") == files_of("whole")


def resumed_after(cli, edit, *options):
    mes_des.simulate(mes_des.load_scenario("site"), years=50, checkpoint="run.partial")
    edit()
    return cli("simulate", "site", "--years", 50, "--out", "run", "--resume", *options)[2]


@pytest.mark.parametrize("name", ["network/loads.csv", "network/README.md", "scenario.yaml"])
def test_resume_names_a_file_of_which_one_byte_has_changed(cli, name):
    cli("new", "campus", "site")
    file = Path("site", name)
    assert f"began: {name}." in resumed_after(cli, lambda: file.write_bytes(file.read_bytes() + b"\n"))


def test_resume_refuses_an_edited_workbook(cli):
    def edit():
        book = openpyxl.load_workbook("site/network/network.xlsx")
        page = book["loads"]
        page.cell(2, [cell.value for cell in page[1]].index("demand_mw") + 1).value = 0.01
        book.save("site/network/network.xlsx")

    cli("new", "campus", "site", "--xlsx")
    assert "began: network/network.xlsx." in resumed_after(cli, edit)


def test_resume_refuses_damaged_work_and_that_of_another_version(cli):
    def damage():
        with closing(sqlite3.connect("run.partial/results.sqlite")) as base, base:
            base.execute("UPDATE results SET arrays = substr(arrays, 1, 900)")

    cli("new", "campus", "site")
    assert "damaged" in resumed_after(cli, damage)
    Path("run.partial/inputs.json").write_text('{"version": "0.3.0"}')
    Path("run.partial/totals.npz").touch()
    Path("run.partial/notes.txt").touch()
    assert "mes-des 0.3.0 began this run" in cli("simulate", "site", "--out", "run", "--resume")[2]
    Path("run.partial/notes.txt").rename("notes.txt")
    assert cli("simulate", "site", "--years", 1, "--out", "run", "--overwrite", "--no-report")[0] == 0
    assert not Path("run.partial").exists()


def by_rank(place):
    return lambda situation: situation.offers[place]


@pytest.mark.parametrize(
    ("study", "options", "other", "named"),
    [
        ("simulate", {"policy": by_rank(0)}, {"policy": by_rank(-1)}, "the policy's code or data"),
        (
            "simulate",
            {"policy": by_rank(0)},
            {"policy": lambda situation: situation.offers[-1]},
            "the policy's code",
        ),
        ("simulate", {"precision": 0.5}, {"precision": 0.4}, "precision"),
        ("compare", {"policy": ["fifo", by_rank(0)]}, {"policy": ["fifo", by_rank(-1)]}, "policies"),
        ("compare", {"crews": [1, 2]}, {"crews": [1, 3]}, "compare"),
        ("sensitivity", {"parameters": "repair_time"}, {"step": 0.2}, "sensitivity"),
    ],
)
def test_resume_names_an_option_that_has_changed(tmp_path, study, options, other, named):
    scenario = mes_des.load_scenario(write(tmp_path, KEYS, **LINES))
    run = partial(getattr(mes_des, study), scenario, years=5, checkpoint=tmp_path / "kept", **options)
    assert run().summary == run(resume=True).summary
    with pytest.raises(mes_des.InputError, match=f"began: {named}"):
        run(resume=True, **other)
