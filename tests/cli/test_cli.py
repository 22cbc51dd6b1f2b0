import json
from pathlib import Path

import pandas as pd
import pytest
from building import write

import mes_des
from mes_des.files import csv_writing

INDICES = ["saifi", "saidi", "caidi", "asai", "maifi", "lole", "lolf", "eens", "ecost"]


def test_json_prints_the_summary_and_nothing_else(cli):
    code, out, err = cli("simulate", "campus", "--years", 60, "--seed", 7, "--json", "--out", "run")
    summary = json.loads(out)
    assert (code, err.strip()) == (0, "Saved to run")
    assert out == Path("run/summary.json").read_text()
    assert (summary["format"], summary["study"], summary["version"]) == (1, "simulate", mes_des.__version__)
    assert {scope: list(found) for scope, found in summary["indices"].items()} == dict.fromkeys(
        ["power", "heat", "system"], INDICES
    )
    assert list(summary["load_points"]["labs"]["outage_time"]) == ["mean", "se", "unit"]
    assert json.loads(cli("simulate", "run", "--json")[1])["indices"] == summary["indices"]


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_workers(cli):
    one, two = (cli("simulate", "campus", "--years", 220, "--workers", n, "--json")[1] for n in (1, 2))
    assert json.loads(one) == json.loads(two)


def test_a_run_folder_is_never_silently_overwritten(cli):
    cli("simulate", "campus", "--years", 1, "--out", "run")
    code, _, err = cli("simulate", "campus", "--years", 2, "--out", "run")
    assert (code, json.loads(Path("run/summary.json").read_text())["years"]) == (2, 1)
    assert "--overwrite" in err
    assert cli("simulate", "campus", "--years", 2, "--out", "run", "--overwrite")[0] == 0
    assert cli("simulate", "campus", "--years", 2, "--out", "run/inputs", "--overwrite")[0] == 2


def test_a_write_that_fails_leaves_the_old_folder_and_the_finished_blocks(cli, monkeypatch):
    cli("simulate", "campus", "--years", 1, "--out", "run")
    before = Path("run/summary.json").read_text()

    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(csv_writing, "csv_text", full)
    code, out, err = cli("simulate", "campus", "--years", 2, "--out", "run", "--overwrite", "--json")
    assert (code, sorted(path.name for path in Path().iterdir())) == (2, ["run", "run.partial"])
    assert Path("run/summary.json").read_text() == before
    assert "No space left" in err
    assert json.loads(out)["years"] == 2


def test_a_users_text_stays_text(cli, tmp_path):
    path = write(
        tmp_path,
        {"years": 5},
        nodes="id,carrier / bus,power",
        sources="id,node,failures_per_year,repair_h / [/red],bus,5,2",
        loads="id,node,demand_mw / =1+1,bus,1",
    )
    out = cli("simulate", path, "--out", "run")[1]
    assert "[/red]" in out
    assert pd.read_csv("run/load_points.csv")["load"].tolist() == ["'=1+1"]
    assert Path("run/inputs/network/loads.csv").read_bytes() == Path("net/loads.csv").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["simulate", "mes-1"], 'Did you mean "mes1"?'),
        (["simulate", "campus", "--years", 0], "1 or more"),
        (["simulate", "campus", "--policy", "fifi"], 'Did you mean "fifo"?'),
        (["timeline", "campus", "--component", "boilr"], 'Did you mean "boiler"?'),
        (["timeline", "campus", "--year", "best"], '"worst"'),
        (["compare", "campus", "--crews", "0,1"], "from 1"),
        (["storm", "campus", "--sweep", "20,gale"], "Give speeds"),
    ],
)
def test_bad_input_exits_with_2_and_a_cure(cli, arguments, cure):
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "")
    assert cure in err


def test_new_makes_a_copy_that_gives_the_same_numbers(cli):
    listed = {entry["name"]: entry for entry in json.loads(cli("list", "--json")[1])["scenarios"]}
    assert listed["campus"]["description"] == mes_des.load_scenario("campus").settings.description
    assert cli("new", "campus")[0] == 0
    assert cli("new", "campus")[0] == 2
    checked = json.loads(cli("check", "my-campus", "--json")[1])
    assert (checked["errors"], checked["warnings"]) == ([], [])
    copy, original = (
        json.loads(cli("simulate", n, "--years", 50, "--json")[1]) for n in ("my-campus", "campus")
    )
    assert copy["indices"] == original["indices"]


@pytest.mark.parametrize("command", ["simulate", "check", "new", "report", "fit outages"])
def test_a_missing_argument_is_named(cli, command):
    code, _, errors = cli(*command.split())
    assert code == 2 and "Missing argument" in errors
