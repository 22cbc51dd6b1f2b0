import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from building import agrees, build, faults_in, write
from hypothesis import given
from hypothesis import strategies as st
from random_networks import scenarios
from scipy import stats
from sizes import examples, sized

import mes_des
from mes_des.control.control import Control
from mes_des.control.replay import Replay
from mes_des.metrics.resilience import phase_estimates
from mes_des.model.checks.scenario import override
from mes_des.model.settings.crews import Shift
from mes_des.montecarlo.storms import StormEngine
from mes_des.operation.replay.states import States
from mes_des.restoration.shifts import Roster
from mes_des.stochastic.storm_damage import Hardening
from mes_des.stochastic.storms import Winds
from mes_des.studies.storm.hardening import with_twins

ONE_LINE = {
    "nodes": "id,carrier / a,power / b,power",
    "branches": "id,kind,from,to,repair_h,repair_distribution / wire,line,a,b,5,fixed",
    "sources": "id,node / grid,a",
    "loads": "id,node,demand_mw,cost_per_mwh / town,b,2,100",
}
# It breaks within the first hour for certain, and nothing slows its repair.
SURE = {"wind_m_s": [60], "repair_factors": []}


def run(storm, runs=300, keys=None, options=None, **tables):
    scenario = build({"storm": storm} | (keys or {}), **ONE_LINE | tables)
    return mes_des.storm(scenario, runs=runs, workers=1, **options or {})


def spokes(count, **columns):
    """A hub that feeds a town of n + 1 MW over line n."""
    return {
        "nodes": [{"id": name, "carrier": "power"} for name in ["a", *(f"n{n}" for n in range(count))]],
        "branches": [
            {
                "id": f"line{n}",
                "kind": "line",
                "from": "a",
                "to": f"n{n}",
                "repair_h": 5,
                "repair_distribution": "fixed",
            }
            | columns
            for n in range(count)
        ],
        "loads": [{"id": f"town{n}", "node": f"n{n}", "demand_mw": n + 1} for n in range(count)],
    }


@pytest.mark.slow
def test_the_number_of_broken_lines_matches_the_closed_form():
    summary = run({"wind_m_s": [25, 35, 45, 35]}, **spokes(6)).summary
    assert agrees(summary["failures"], 6 * (1 - (5 / 6) * (1 / 2) * (5 / 6)))
    assert summary["ordinary_failures"]["mean"] == 0


@pytest.mark.parametrize(("wind", "factor"), [([36, 39, 25, 10], 3), ([45, 33, 21], 6)])
def test_one_line_matches_the_closed_form(wind, factor):
    """It breaks half-way through an hour on average. The crew waits for hour 3, and the repair is slowed."""
    first, second = ((speed - 30) / 30 for speed in wind[:2])
    off_h = first * (2.5 + 5 * factor) + (1 - first) * second * (1.5 + 5 * factor)
    result = run({"wind_m_s": wind}, sized(200, full=600))
    summary = result.summary
    assert agrees(summary["energy_not_served_mwh"]["power"], 2 * off_h)
    assert agrees(summary["cost"]["power"], 200 * off_h)
    assert agrees(summary["lolf"]["power"], first + (1 - first) * second)
    assert summary["nodes"][0]["index"] == "EELC" and agrees(summary["nodes"][0]["curtailment"], off_h)
    assert result.runs["area_lost"].to_numpy() == pytest.approx(result.runs["power_not_served_mwh"] / 2)


def test_a_substation_meets_the_peak_once():
    nodes = "id,carrier,kind,repair_h / a,power,, / b,power,substation,10"
    summary = run(
        {"wind_m_s": [70, 90, 90, 70]}, 600, nodes=nodes, branches="id,kind,from,to / wire,cable,a,b"
    ).summary
    assert agrees(summary["failures"], stats.lognorm.cdf(90 / 0.44704, 0.419, scale=math.exp(5.419)))


def test_a_table_of_the_users_and_wind_by_region_from_a_profile():
    tables = spokes(2, kind="Wood") | {"profiles": "gale / 10 / 20"}
    tables["nodes"] = "id,carrier,region / a,power,inland / n0,power,inland / n1,power,coast"
    storm = {"wind_m_s": {"inland": [0], "coast": "gale"}, "fragility": {"wood": {"table": "10/0 30/1"}}}
    broken = run(storm, **tables).summary["components"]
    assert [row["component"] for row in broken] == ["line1"] and agrees(broken[0]["broken"], 0.5)


def test_cables_and_pipes_fail_only_at_their_ordinary_rate():
    cable = "id,kind,from,to,failures_per_year,repair_h / wire,cable,a,b,20,0.1"
    summary = run({"wind_m_s": [80] * 3}, 400, branches=cable).summary
    assert summary["failures"]["mean"] == 0 and agrees(summary["ordinary_failures"], 20 * 168 / 8760)
    assert "Wind can break nothing here" in summary["warnings"][0]


@pytest.mark.parametrize("weather", [{}, {"weather": "id,wind_shape,wind_scale_m_s / here,50,18"}])
def test_turbines_cut_out(weather):
    mill = {"id": "mill", "kind": "wind", "node": "b", "capacity_mw": 3, "black_start": True}
    sources = [mill | ({"weather": "here"} if weather else {"profile": "full"})]
    result = run({"wind_m_s": [20, 26, 28, 24]}, 2, sources=sources, profiles="full / 1", **weather)
    assert result.runs["power_not_served_mwh"].tolist() == pytest.approx([4, 4])


def test_wind_on_a_power_line_cuts_heat_through_a_heat_pump_and_gas_through_a_compressor():
    summary = run(
        SURE,
        40,
        nodes="id,carrier / a,power / b,power / house,heat / well,gas / works,gas",
        branches="id,kind,from,to,repair_h,repair_distribution,powered_by / wire,line,a,b,5,fixed, / "
        "blower,pump,well,works,,,b",
        sources="id,node / grid,a / field,well",
        converters="id,input,output,efficiency / pump,b,house,3",
        loads="id,node,demand_mw / rooms,house,1 / kiln,works,4",
    ).summary
    lost = summary["energy_not_served_mwh"]
    assert agrees(lost["heat"], 5.5) and agrees(lost["gas"], 22) and lost["power"]["mean"] == 0
    assert {node["index"] for node in summary["nodes"]} == {"EHLC", "EGLC"}


def test_work_stops_when_the_wind_returns():
    result = run(SURE | {"wind_m_s": [60, 0, 0, 25, 25, 20]}, 2)
    assert result.runs["time_to_full"].tolist() == pytest.approx([8, 8])


def test_a_line_that_is_repaired_in_a_lull_can_break_again():
    assert run(SURE | {"wind_m_s": [60] + [0] * 7 + [60]}, 2).runs["failures"].tolist() == [2, 2]


@given(
    st.sets(st.integers(0, 60)), st.integers(0, 50), st.integers(1, 20), st.sampled_from([None, False, True])
)
def test_the_rota_against_counting_hours(unsafe, start_h, work_h, overtime):
    shift = None if overtime is None else Shift(start_h=8, hours=8, overtime=overtime)
    roster = Roster(shift, 8760, [(hour, hour + 1) for hour in sorted(unsafe)])
    on_duty = [h for h in range(start_h, 400) if h not in unsafe and (shift is None or 8 <= h % 24 < 16)]
    at_work = [h for h in range(start_h, 400) if h not in unsafe] if overtime else on_duty
    assert (roster.next_on_duty(start_h), roster.resume(start_h)) == (on_duty[0], at_work[0])
    assert roster.after(start_h, work_h) == at_work[work_h - 1] + 1
    assert roster.worked(start_h, at_work[work_h - 1] + 1) == work_h


def test_the_phases_of_a_known_curve():
    """All three towns are off by hour 1. One crew brings back 3, 2 and 1 MW at hours 6, 11 and 16."""
    keys = {"crews": [{"name": "crew"}], "policy": "greedy"}
    result = run(SURE, 3, keys, **spokes(3))
    curve = result.performance.loc["power", "mean"]
    phases = result.phases.loc["power", "mean"]
    assert curve[[1, 5, 6, 10, 11, 15, 16]].tolist() == pytest.approx([0, 0, 1 / 2, 1 / 2, 5 / 6, 5 / 6, 1])
    assert phases[
        ["depth", "fall_per_h", "time_down", "time_to_90", "time_to_full"]
    ].tolist() == pytest.approx([1, 0.5, 5, 16, 16])
    assert (result.performance["p5"] <= result.performance["p95"]).all()


def test_a_draw_that_stays_above_90_per_cent_has_no_time_to_return_there():
    shallow = [0.05, 1, 0.05, 3, 0, 8]
    deep = [0.5, 4, 0.5, 6, 20, 30]
    found = phase_estimates(np.array([shallow, deep, [0] * 6]), 100)
    assert (found["time_to_90"].mean, found["time_to_full"].mean) == (20, 19)


def test_damage_at_the_horizon_is_reported():
    summary = run(SURE, 3, {"crews": [{"name": "crew"}], "hours": 7.5}, **spokes(3)).summary
    assert (
        summary["unrepaired"]["mean"] == 2 and summary["phases"]["system"]["chance_unrecovered"]["mean"] == 1
    )
    assert "In 3 of 3 runs, load is still off" in summary["warnings"][0]


def test_maintenance_that_is_under_way_goes_on():
    line = "id,from,to,maintenance_h,maintenance_start_h / wire,a,b,50,100"
    result = run({"wind_m_s": [10]}, 2, {"start_h": 120}, branches=line)
    assert result.runs["power_not_served_mwh"].tolist() == pytest.approx([60, 60])


def test_a_sweep_that_the_horizon_cuts_short_and_a_misspelt_kind_are_pointed_out():
    tables = spokes(2)
    tables["branches"][1] |= {"kind": "lines", "failures_per_year": 0}
    misspelt, cut = run({"wind_m_s": [10], "sweep_m_s": [60]}, 2, {"hours": 20}, **tables).summary["warnings"]
    assert 'kind "lines". Did you mean "line"?' in misspelt and cut.startswith("At 60 m/s: In 2 of 2 runs")


def test_generated_wind_peaks_at_its_maximum_in_every_region():
    winds = Winds(override(mes_des.load_scenario("mes1-storm"), seed=3))
    one = winds.gale(0, 1).speeds
    other = winds.gale(0, 2).speeds
    assert one.shape == (2, 24) and one.max(axis=1).tolist() == [40, 40] and (one[:, [0, -1]] < 1).all()
    assert not np.allclose(one, other) and not np.allclose(*one)


def test_the_sweep_finds_where_it_gives_way():
    result = run({"wind_m_s": [1, 2]}, 150, options={"sweep": [45, 29, 31, 60]})
    assert result.sweep.index.tolist() == [29, 31, 45, 60] and result.summary["gives_way_m_s"] == 45
    assert result.sweep.loc[[29, 60], "failures"].tolist() == [0, 1]


@pytest.mark.slow
def test_the_ranking_and_the_measures_match_closed_forms():
    """Each line breaks with a chance of 1/2, and its town is then off for 0.5 + 30 h."""
    storm = {"wind_m_s": [45], "group_size": 1, "groups": 2}
    summary = run(storm, 400, options={"measures": True}, **spokes(2)).summary
    assert [row["component"] for row in summary["ranking"]] == ["line1", "line0"]
    assert agrees(summary["ranking"][0]["energy_saved_mwh"], 2 * 30.5 / 2)
    saved = {
        (case["branches"], case["measure"]): case["energy_saved_mwh"] for case in summary["measures"]["cases"]
    }
    # With a twin, both must break: the later at 2/3 h on average, and the quicker repair takes 5 × (5 + 2/3) h.
    with_twin_h = (1 / 3 + 5 * (5 + 2 / 3)) / 4
    for name, off_h in (("robustness", 30.5 / 6), ("responsiveness", 5.5 / 2), ("redundancy", with_twin_h)):
        assert agrees(saved[1, name], 2 * (30.5 / 2 - off_h)) and agrees(
            saved[2, name], 3 * (30.5 / 2 - off_h)
        )
    for pair in summary["measures"]["pairs"]:
        one, other = (saved[pair["branches"], pair[key]]["mean"] for key in ("measure", "against"))
        assert pair["energy_saved_mwh"]["mean"] == pytest.approx(one - other)


def test_on_a_feeder_the_twin_is_a_spare_with_switches():
    scenario = build(**ONE_LINE | {"branches": "id,from,to,protection / wire,a,b,from"})
    old, twin = with_twins(scenario, ["wire"]).network.branches
    assert (old.switch, old.normally_open, twin.switch, twin.normally_open) == ("both", False, "both", True)


@pytest.mark.slow
def test_compare_tells_policies_apart_in_a_storm():
    """One crew and jobs of 5 h: in the best order 3, 2 and 1 MW wait for 1, 2 and 3 jobs, and in any order for 2."""
    scenario = build({"storm": SURE, "crews": [{"name": "crew"}]}, **ONE_LINE | spokes(3))
    runs = sized(50, full=80)
    summary = mes_des.compare(scenario, policy=["fifo", "greedy", "optimal"], runs=runs, workers=1).summary
    _, greedy, optimal = (case["difference"]["power"]["eens"] for case in summary["cases"])
    assert agrees(greedy | {"mean": -greedy["mean"]}, 5 * (12 - 10)) and greedy["unit"] == "MWh/storm"
    assert optimal == pytest.approx(greedy) and summary["runs"] == runs
    yearly = mes_des.compare(scenario, policy="fifo", years=2).summary
    assert yearly["runs"] is None and "storm is left out" in yearly["warnings"][0]


@pytest.mark.slow
def test_storms_at_a_yearly_rate_add_their_closed_form():
    line = "id,kind,from,to,failures_per_year,repair_h / wire,line,a,b,1,5"
    scenario = build(
        {"storm": {"wind_m_s": [45], "per_year": 2}, "years": 1000}, **ONE_LINE | {"branches": line}
    )
    summary = mes_des.simulate(scenario, workers=1).summary
    assert agrees(summary["added_by_storms"]["power"]["saidi"], 2 * 30.5 / 2)
    assert agrees(summary["indices"]["power"]["saidi"], 30.5 + 5)
    plain = mes_des.simulate(build({"years": 1000}, **ONE_LINE | {"branches": line}), workers=1).summary
    assert summary["without_storms"] == plain["indices"]
    events = mes_des.timeline(scenario, year=summary["worst_year"]).events
    assert (events["event"] == "storm begins").any() and events["time_h"].is_monotonic_increasing


@pytest.mark.slow
@examples(8, full=15)
@given(scenarios(), st.sampled_from([25, 38, 55]))
def test_on_any_network_shortcuts_change_nothing_and_the_curve_adds_up(scenario, speed):
    storm = {"max_m_s": speed, "duration_h": 6, "fragility": {"": {"repair_h": 1}}}
    engine = StormEngine(scenario := override(scenario, storm=storm, hours=20.5, start_h=15))
    found = engine.play(0, Hardening(), brief=False)
    replay = Replay(Control(States(scenario, exhaustive=True)), 0, blame=False)
    slow = replay.run(engine.draw(0, Hardening())[1], 15, 35.5).shortfalls
    assert found["lost_mwh"].sum() == pytest.approx(sum(s.energy_mwh.sum() for s in slow), rel=0.02, abs=1e-5)
    assert ((found["curve"][-1] < 1).any(), found["totals"][-1, 5]) == (
        found["lost_mwh"].sum() > 1e-6,
        pytest.approx(found["lost_mwh"].sum()),
    )


@pytest.mark.slow
def test_mes1_holds_below_30_m_s_and_gives_way_above():
    sweep = mes_des.storm(
        mes_des.load_scenario("mes1-storm"), runs=sized(3, full=8), max_m_s=25, sweep=[29, 45], workers=1
    ).sweep
    assert sweep.loc[29, "depth"] < 0.02 and sweep.loc[45, "depth"] > 0.3


@pytest.mark.slow
def test_the_command_writes_a_run_folder_that_runs_again(cli):
    write(".", {"storm": {"max_m_s": 36}}, **ONE_LINE | spokes(3))
    code, out, _ = cli("storm", "case.yaml", "--runs", 12, "--sweep", "25,40", "--measures", "--out", "run")
    assert code == 0 and "gives way between 25 and 40 m/s" in out and "responsiveness" in out
    assert pd.read_csv("run/ranking.csv")["component"][0] == "line2"
    assert json.loads(cli("storm", "run", "--json", "--workers", 1)[1]) == json.loads(
        Path("run/summary.json").read_text()
    ) | {"scenario": "run"}


REGIONS = {"nodes": "id,carrier,region / a,power,north / b,power,south"}


@pytest.mark.parametrize(
    ("storm", "tables", "message"),
    [
        ({"wind_m_s": {"north": [30]}}, REGIONS, 'the region "south" has no wind series'),
        ({"wind_m_s": {"north": [1], "south": [1], "nort": [1]}}, REGIONS, 'Did you mean "north"?'),
        (
            {"wind_m_s": {"north": [1]}},
            {"nodes": "id,carrier,region / a,power,north / b,power,"},
            'node "b" is in none',
        ),
        (SURE | {"fragility": {"line": {"collapse_m_s": 20}}}, {}, "it is not above critical_m_s"),
        (SURE | {"fragility": {"line": {"table": "30/10 40/50"}}}, {}, "a chance is above 1"),
        (SURE | {"fragility": {"line": {"mu": 4, "critical_m_s": 20}}}, {}, "another shape of curve"),
        ({"wind_m_s": [30, -1]}, {}, "-1 is out of range"),
        ({"wind_m_s": 40}, {}, "one speed as max_m_s"),
        ({"safe_m_s": 15}, {}, "it has no wind"),
    ],
)
def test_faulty_keys(storm, tables, message):
    (fault,) = faults_in({"storm": storm}, **ONE_LINE | tables)
    assert message in fault and "case.yaml, line" in fault


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        (
            {},
            {"branches": "id,kind,from,to / wire,line,a,b"},
            'wind can break "wire", but it has no repair time',
        ),
        ({"crews": [{"name": "fitters", "skills": ["gas"]}]}, {}, 'no crew can repair "wire"'),
        ({"hours": 0.5}, {}, "longer than the horizon"),
    ],
)
def test_a_storm_that_cannot_be_run(keys, tables, message):
    with pytest.raises(mes_des.InputError, match=message):
        run(SURE, keys=keys, **tables)
