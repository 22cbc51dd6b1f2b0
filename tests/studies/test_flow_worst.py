"""A run's most harmful states against nonlinear flow."""

import json
from pathlib import Path

import pytest
from building import build, write

import mes_des

pytest.importorskip("pandapower")

# Two feeders of 10 kV. Once `main` is isolated, `far` is fed through the tie, and `near` waits for the repair.
TABLES = {
    "nodes": "id,carrier,base_kv,min_pu / s,power,10, / a,power,10, / b,power,10,0.9",
    "branches": """id,from,to,r_ohm,x_ohm,protection,switch,normally_open,failure_model
        main,s,a,0.1,0,from,,,line
        link,a,b,0.1,0,,from,,
        tie,s,b,4,0,,,true,""",
    "failure_models": "id,failures_per_year,repair_h,switch_h,repair_distribution / line,1,10,0,fixed",
    "sources": "id,node / grid,s",
    "loads": "id,node,demand_mw / near,a,1 / far,b,3",
}
# At the floor V, the tie delivers V·(1 − V)·U²/R.
MOST_MW = 0.9 * 0.1 * 10**2 / 4


@pytest.mark.parametrize("keys", [{"years": 5}, {"events": [{"component": "main"}]}], ids=["years", "events"])
def test_the_excess_is_what_the_tie_cannot_carry(keys):
    result = mes_des.flow(build(keys, warned=True, **TABLES), worst=3)
    (state,) = result.summary["states"]
    assert (state["components"], state["hours"]) == ("main", pytest.approx(10))
    found = result.summary["carriers"]["power"]
    assert found["not_served_mwh"] == pytest.approx(10)
    assert found["excess_share"] == pytest.approx(3 - MOST_MW, abs=0.004)
    assert result.violations[["component", "limit"]].to_numpy().tolist() == [["b", "min_pu"]]


def test_a_voltage_that_collapses_is_no_excuse_and_a_sound_state_has_no_excess():
    found = {}
    for mw in (2, 30):
        scenario = build({"years": 5, "change": {"far": {"demand_mw": mw}}}, warned=True, **TABLES)
        found[mw] = mes_des.flow(scenario, worst=1).checks.iloc[0]
    assert (found[2]["excess_mw"], found[2]["solved"], found[30]["solved"]) == (0, True, False)
    assert found[30]["excess_mw"] == pytest.approx(30 - MOST_MW, abs=0.04)


def test_a_storm_run_is_replayed_from_its_folder(cli, tmp_path):
    storm = {"wind_m_s": [70], "fragility": {"pole": {"collapse_m_s": 60}}}
    path = write(tmp_path, {"runs": 2, "storm": storm, "change": {"main": {"kind": "pole"}}}, **TABLES)
    assert cli("storm", path, "--out", "run")[0] == 0
    code, out, _ = cli("flow", "run", "--worst", 2, "--out", "checked")
    assert code == 0
    assert "optimistic in 1 of 1 state" in out
    summary = json.loads(Path("checked/summary.json").read_text())
    assert summary["replayed"] == "storms"
    assert [check["excess_mw"] for check in summary["checks"]] == pytest.approx([3 - MOST_MW], abs=0.004)
    assert "How optimistic" in Path("checked/report.html").read_text()
    assert "Leave those out" in cli("flow", "run", "--worst", 2, "--hour", 3)[2]


def test_a_state_ends_with_any_change_even_on_another_feeder():
    tables = {
        "nodes": "id,carrier,base_kv / s,power,10 / a,power,10 / b,power,10",
        "branches": """id,from,to,r_ohm,x_ohm,protection,failures_per_year,repair_h,switch_h
            short,s,a,0.1,0,from,1,2,0
            long,s,b,0.1,0,from,1,10,0""",
        "sources": "id,node / grid,s",
        "loads": "id,node,demand_mw,cost_per_mwh,profile / A,a,3,100, / B,b,1,100,rising",
        "profiles": "rising / 0.5 / 0.5" + " / 1" * 22,
    }
    events = [{"component": "short"}, {"component": "long"}]
    states = mes_des.flow(build({"events": events}, **tables), worst=3).states.set_index("components")
    assert states["hours"].to_dict() == pytest.approx({"short; long": 2, "long": 8})
    assert states["cost"].to_dict() == pytest.approx({"short; long": 700, "long": 800})
