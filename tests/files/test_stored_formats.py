"""What an earlier release stored still opens, whole. The folders in `stored` are never edited."""

import html
import json
import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from building import ROOT

import mes_des
from mes_des.files.scenario_keys import record_in
from mes_des.metrics.estimates import Estimate
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import TABLES
from mes_des.model.version import INPUT_FORMAT

pytestmark = pytest.mark.filterwarnings("ignore::mes_des.InputWarning")

STORED = ROOT / "tests" / "stored"
RUNS = sorted(path.parent for path in STORED.rglob("summary.json"))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def name_of(folder):
    return folder.relative_to(STORED).as_posix()


def test_a_stored_run_opens_and_gives_its_numbers_again():
    folder = STORED / "format-1"
    scenario = mes_des.load_scenario(folder)
    stored = summary_of(folder)
    tables = [path.stem for path in (folder / "inputs" / "network").glob("*.csv") if path.stem != "profiles"]
    assert len(tables) >= 12 and all(scenario.network.rows(table) for table in tables)
    result = mes_des.simulate(scenario)
    assert stored.keys() <= result.summary.keys()
    # The runs part at the first job that lasts into another shift. The stored one goes on with it as the shift
    # starts, where the call-out and the trip from the depot take 0.9 h.
    stored_h = pd.read_csv(folder / "interruptions.csv")["duration_h"][:4].to_numpy()
    assert result.interruptions["duration_h"][:4].tolist() == pytest.approx(
        stored_h + np.array([0, 0, 0, 0.9])
    )
    for name, figures in stored["load_points"].items():
        again = result.summary["load_points"][name]["eens"]["mean"]
        assert again == pytest.approx(figures["eens"]["mean"], abs=figures["eens"]["se"])
    assert mes_des.restore(scenario).summary["cost"] > 0


@pytest.mark.parametrize("folder", RUNS, ids=name_of)
def test_a_stored_run_opens_and_gets_its_report(folder, tmp_path):
    assert mes_des.check(folder).errors == ()
    report = html.unescape(mes_des.write_report(folder, tmp_path / "r.html").read_text("utf-8"))
    assert '<section class="table">' in report
    assert f"Run with mes-des {summary_of(folder)['version']}" in report
    assert (folder / "inputs" / "scenario.yaml").read_text("utf-8") in report
    # The flow of format 2 has no voltage or pressure to draw. Worst states are a table.
    assert ("<figure" in report) == (name_of(folder) not in ("format-2/flow", "format-3-additions/worst"))


@pytest.mark.parametrize("folder", [f for f in RUNS if summary_of(f)["study"] == "simulate"], ids=name_of)
def test_a_report_shows_the_stored_figures_whatever_a_new_run_would_give(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    scenario = copy / "inputs" / "scenario.yaml"
    scenario.write_text(scenario.read_text("utf-8").replace("seed: ", "seed: 77"), "utf-8")
    report = mes_des.write_report(copy).read_text("utf-8")
    for indices in summary_of(folder)["indices"].values():
        assert str(Estimate(**indices["eens"])).split()[0] in report


def test_replaying_the_run_of_another_version_warns_and_its_report_does_not(cli):
    old = STORED / "format-2" / "timeline"
    code, _, err = cli("timeline", old, "--year", 1, "--out", "again", "--no-report")
    assert code == 0 and "mes-des 0.3.0 made this run" in err and "may differ" in " ".join(err.split())
    assert "made this run" not in cli("timeline", "again", "--year", 1)[2]
    with pytest.warns(mes_des.InputWarning, match="0.1.0 made this run"):
        mes_des.load_scenario(STORED / "format-1" / "inputs" / "scenario.yaml")
    with warnings.catch_warnings(action="error", category=mes_des.InputWarning):
        mes_des.write_report(old, "report.html")


def test_a_run_of_format_1_keeps_its_own_columns_and_its_western_names(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "run")
    table = folder / "inputs" / "network" / "branches.csv"
    head, *rows = table.read_text("utf-8").splitlines()
    mark = ";" if ";" in head else ","
    lines = [
        mark.join([head, "Age years", "ageing_shape", "note"]),
        *(mark.join([row, "40", "2", "ÅÄÖÜ"]) for row in rows),
    ]
    table.write_bytes("\n".join(lines).encode("cp1252"))
    scenario = mes_des.load_scenario(folder)
    before = mes_des.load_scenario(STORED / "format-1").network.branches
    assert [b.model_dump() for b in scenario.network.branches] == [b.model_dump() for b in before]
    mes_des.simulate(scenario, years=1).save(tmp_path / "again", report=False)
    again = mes_des.load_scenario(tmp_path / "again")
    assert again.settings.format == INPUT_FORMAT and not any(b.age_years for b in again.network.branches)
    assert "ÅÄÖÜ" in again.network.files["branches.csv"].decode()


def test_a_run_of_format_3_keeps_what_it_wrote_down():
    scenario = mes_des.load_scenario(STORED / "format-3" / "simulate")
    settings = scenario.settings
    assert scenario.protection == {"power": "as-listed", "gas": "every-branch"}
    assert (settings.switching.transfer, settings.shedding) == ("shares", "in-order")
    assert settings.storm.fragility["line"].has_shape


def test_a_run_of_format_3_has_its_cases_its_ratings_and_its_inflows():
    folder = STORED / "format-3" / "compare"
    stored = summary_of(folder)["cases"]
    again = mes_des.compare(mes_des.load_scenario(folder)).summary["cases"]
    assert [(case["policy"], case["crews"]) for case in again] == [
        (case["policy"], case["crews"]) for case in stored
    ]
    lost = [[case["indices"]["power"]["eens"]["mean"] for case in cases] for cases in (again, stored)]
    assert len(stored) == 4 and lost[0] == pytest.approx(lost[1])


def test_a_run_of_format_3_has_its_work_in_the_field():
    folder = STORED / "format-3" / "restore"
    stored = summary_of(folder)
    again = mes_des.restore(mes_des.load_scenario(folder)).summary
    assert {job["task"] for job in stored["repairs"]} == {"patrol", "switch", "repair"}
    # A patrol goes by the first branch of its part, where the stored one names the fault.
    patrol, *others = stored["repairs"]
    repairs = [{key: job[key] for key in patrol} for job in again["repairs"]]
    assert repairs == [patrol | {"component": "head"}, *others]
    assert again["cost"] == pytest.approx(stored["cost"])


def test_a_run_of_format_4_has_its_operations_its_isolation_and_its_tank():
    folder = STORED / "format-4" / "restore"
    scenario = mes_des.load_scenario(folder)
    stored = summary_of(folder)
    assert scenario.settings.switching.isolate_first and scenario.network.sources[-1].refuel_h == 2
    again = mes_des.restore(scenario).summary
    assert {row["actor"] for row in stored["operations"]} == {"protection", "remote", "operator", "line"}
    assert again["operations"] == stored["operations"] and again["cost"] == pytest.approx(stored["cost"])


def test_a_run_of_format_4_goes_on_from_its_present_state():
    folder = STORED / "format-4" / "present"
    stored = summary_of(folder)
    again = mes_des.restore(folder).summary
    assert {job["task"] for job in stored["repairs"]} >= {"repair", "connect", "shut_off", "relight"}
    for key in ("operations", "milestones", "critical", "standby", "changes"):
        assert again[key] == stored[key]


@pytest.mark.parametrize(
    ("name", "study", "figure"),
    [
        ("designs", "compare", lambda summary: summary["cases"][1]["total_cost_difference"]["mean"]),
        ("upgrades", "place", lambda summary: summary["front"][0]["cost"]["mean"]),
        ("effects", "simulate", lambda summary: summary["load_points"]["works"]["eens"]["mean"]),
        ("worst", "flow", lambda summary: summary["carriers"]["power"]["not_served_mwh"]),
    ],
)
def test_designs_upgrades_effects_and_worst_states_give_their_numbers_again(name, study, figure):
    folder = STORED / "format-3-additions" / name
    again = getattr(mes_des, study)(mes_des.load_scenario(folder)).summary
    assert 0 != figure(again) == pytest.approx(figure(summary_of(folder)))


@pytest.mark.parametrize(
    ("name", "study", "figure"),
    [
        ("appraisal", "compare", lambda summary: summary["cases"][1]["npv"]["mean"]),
        ("mobile", "compare", lambda summary: summary["cases"][1]["total_cost_difference"]["mean"]),
        ("flow", "flow", lambda summary: summary["carriers"]["power"]["loss_mw"]["nonlinear"]),
        ("event", "timeline", lambda summary: summary["off"][0]["energy_mwh"]),
    ],
)
def test_the_other_runs_of_format_4_give_their_numbers_again(name, study, figure):
    if study == "flow":
        pytest.importorskip("pandapower")
    folder = STORED / "format-4" / name
    again = getattr(mes_des, study)(folder)
    assert "Łęczna" in again.scenario.network.node
    assert 0 != figure(again.summary) == pytest.approx(figure(summary_of(folder)))


def names_of_format(record, version):
    """The columns or keys that came with a format, in a table or in a group of keys and those inside it."""
    for heading, attribute in record.columns().items():
        if record.format_of(attribute) == version:
            yield heading
        elif inner := record_in(record.model_fields[attribute].annotation):
            yield from names_of_format(inner, version)


def test_each_format_has_a_stored_run():
    stored = {
        mes_des.load_scenario(folder).settings.format for folder in {run.parent: run for run in RUNS}.values()
    }
    assert stored == set(range(1, INPUT_FORMAT + 1))


def test_format_4_is_closed_to_all_but_what_its_stored_runs_hold():
    inputs = [path for path in (STORED / "format-4").glob("*/inputs/**/*") if path.is_file()]
    stored = set(re.findall(r"\w+", " ".join(path.read_text("latin-1") for path in inputs)))
    declared = {name for record in (Settings, *TABLES.values()) for name in names_of_format(record, 4)}
    assert len(declared) == 33, "A new column or key needs a new format."
    assert declared - stored == set()


def test_a_stored_workbook_gives_its_dispatch_again():
    folder = STORED / "format-2" / "dispatch"
    stored = summary_of(folder)
    assert mes_des.dispatch(mes_des.load_scenario(folder)).summary["cost"] == pytest.approx(
        stored["cost"], rel=1e-4
    )
