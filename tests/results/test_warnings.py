"""Input that a study passes over, and results that no engineer would believe."""

import html
import json
from pathlib import Path

import pytest
from building import build, write

import mes_des

LINE = {
    "nodes": "id,carrier / s,power / a,power",
    "branches": "id,from,to,kind,failures_per_year,repair_h / line,s,a,line,1,4",
    "sources": "id,node / grid,s",
    "loads": "id,node,demand_mw / town,a,1",
}
EVENTS = [{"component": "line", "repair_h": 4}]
RUNS = {
    "simulate": lambda scenario: mes_des.simulate(scenario, years=2),
    "timeline": lambda scenario: mes_des.timeline(scenario, year=1),
    "compare": lambda scenario: mes_des.compare(scenario, crews=[1], years=2),
    "sensitivity": lambda scenario: mes_des.sensitivity(scenario, years=2),
    "analyze": mes_des.analyze,
    "restore": mes_des.restore,
    "drawn": lambda scenario: mes_des.restore(scenario, runs=2),
    "storm": lambda scenario: mes_des.storm(scenario, runs=2),
    "dispatch": lambda scenario: mes_des.dispatch(scenario, hours=6),
    "outlook": lambda scenario: mes_des.outlook(scenario, hours=6, runs=2),
}
USED_BY = {
    "The scenario's events": {"restore", "dispatch", "outlook"},
    "The scenario's storm": {"storm"},
    "The scenario's candidate stores": set(),
    'The start_level of "cell"': {"restore", "drawn", "storm", "dispatch", "outlook", "analyze"},
    'The taper_below of "cell"': {"dispatch", "outlook", "analyze"},
    'The due maintenance of "grid"': set(RUNS) - {"restore", "drawn", "dispatch"},
}


def said(result, words):
    return [warning for warning in result.summary["warnings"] if words in warning]


@pytest.mark.parametrize("study", RUNS)
def test_a_study_names_what_it_leaves_out_and_nothing_else(study):
    candidate = {
        "nodes": ["a"],
        "energy_mwh": 1,
        "power_mw": 1,
        "cost": 1,
        "lifetime_years": 1,
    }
    scenario = build(
        {"events": EVENTS, "storm": {"max_m_s": 30}, "placement": {"candidates": [candidate]}},
        **LINE | {"sources": "id,node,maintenance_h,maintenance_start_h / grid,s,2,1"},
        storage="id,node,energy_mwh,power_mw,start_level,taper_below / cell,a,1,1,0.5,0.2",
    )
    named = said(RUNS[study](scenario), "left out of this study")
    expected = [given for given, studies in USED_BY.items() if study not in studies]
    assert len(named) == len(expected)
    assert all(warning.startswith(given) for warning, given in zip(named, expected, strict=True))


def test_cases_are_named_where_runs_take_their_place():
    scenario = build({"cases": [{"probability": 0.5, "events": EVENTS}]}, **LINE)
    assert not mes_des.restore(scenario).summary["warnings"]
    assert said(mes_des.restore(scenario, runs=2), "The scenario's cases are left out")


@pytest.mark.parametrize("policy", ["fifo", "optimal"])
@pytest.mark.parametrize(("level", "lost_mwh"), [(0, 4), (0.25, 3), ("", 0)])
def test_restore_starts_a_store_at_its_start_level(policy, level, lost_mwh):
    store = f"id,node,energy_mwh,power_mw,start_level / cell,a,4,1,{level}"
    result = mes_des.restore(build({"events": EVENTS, "hours": 12}, **LINE, storage=store), policy=policy)
    assert result.summary["energy_not_served_mwh"]["power"] == pytest.approx(lost_mwh)
    assert result.summary["solver"] is None or result.summary["solver"]["status"] == "optimal"


def test_a_storm_starts_a_store_at_its_start_level():
    def lost_mwh(level):
        storm = {"wind_m_s": [70], "repair_factors": [], "fragility": {"line": {"table": [[0, 0], [60, 1]]}}}
        store = f"id,node,energy_mwh,power_mw,start_level,charge_efficiency / cell,a,1000,1,{level},1e-9"
        scenario = build({"storm": storm}, **LINE, storage=store)
        return mes_des.storm(scenario, runs=4).summary["energy_not_served_mwh"]["power"]["mean"]

    assert lost_mwh(1) == 0
    assert lost_mwh(0) - lost_mwh(0.0001) == pytest.approx(0.1, abs=1e-6)


def generators(count):
    """Each fails 8760 / (876 + 24) times a year, for 24 h."""
    return LINE | {
        "sources": f"id,node,kind,capacity_mw,units,mttf_h,repair_h / grid,s,,,,, / roofs,a,engine,0.01,{count},876,24"
    }


@pytest.mark.parametrize(
    ("crews", "count", "told"),
    [
        ([{"name": "works"}], 37, None),
        (
            [{"name": "works"}],
            38,
            '"works" have more work than hours: 8,881 h a year of repairs and travel, against 8,760',
        ),
        (
            [{"name": "days", "shift": {"start_h": 8, "hours": 8, "days": [1, 2, 3, 4, 5]}}],
            9,
            "against 2,086 h",
        ),
        (
            [{"name": "lines", "skills": "line", "count": 9}, {"name": "plant", "skills": "engine"}],
            38,
            'crews "plant" have',
        ),
    ],
)
def test_check_sets_the_crews_work_against_their_hours(crews, count, told):
    warnings = list(map(str, mes_des.check(build({"crews": crews}, **generators(count))).warnings))
    assert len(warnings) == bool(told)
    assert all(told in warning and 'is on the kind "engine"' in warning for warning in warnings)


def test_a_warning_stands_in_the_terminal_the_summary_and_the_report(cli):
    write(".", {"crews": [{"name": "works"}], "years": 1}, **generators(60))
    err = cli("simulate", "case.yaml", "--out", "run")[2]
    summary = Path("run/summary.json").read_text()
    report = html.unescape(Path("run/report.html").read_text())
    (warning,) = (one for one in json.loads(summary)["warnings"] if "more work than hours" in one)
    assert warning in err and warning in report


def test_compare_names_the_case_whose_crews_are_swamped():
    result = mes_des.compare(build({"years": 1}, **generators(60)), crews=[1, 4])
    assert [warning[:18] for warning in said(result, "mostly measure the queue")] == ["Under fifo with 1:"]


@pytest.mark.parametrize("study", ["simulate", "analyze"])
def test_load_that_is_long_off_is_laid_to_its_cause(study):
    slow = build(
        {"years": 30}, **LINE | {"branches": "id,from,to,failures_per_year,repair_h / line,s,a,2,1000"}
    )
    (warning,) = said(getattr(mes_des, study)(slow), 'The load "town" is without supply for')
    assert 'The largest cause is "line", which fails 1.63 times a year for 1,000 h each' in warning
    small = build({"years": 2}, **LINE | {"sources": "id,node,capacity_mw / grid,s,0.5"})
    (warning,) = said(getattr(mes_des, study)(small), "is without supply for 50% of the year")
    assert "with nothing broken" in warning
    assert not getattr(mes_des, study)(build({"years": 30}, **LINE)).summary["warnings"]


@pytest.mark.parametrize("study", RUNS)
def test_a_shortfall_with_nothing_broken_names_its_limit_and_the_heat_losses(study):
    scenario = build(
        {"physics": {"heat": "losses"}, "events": EVENTS, "storm": {"max_m_s": 30}},
        nodes="id,carrier / s,heat / a,heat",
        branches="id,from,to,length_km,loss_w_m_k,failures_per_year,repair_h / line,s,a,1,1,1,4",
        sources="id,node,capacity_mw / boiler,s,1.05",
        loads="id,node,demand_mw / town,a,1",
        fluids="id,supply_c,return_c,ambient_c / heat,80,40,10",
    )
    (warning,) = said(RUNS[study](scenario), "The intact network cannot serve its peak")
    # 1 W/(m K) over 1 km, at 70 K and 30 K above the ground.
    assert 'heat is 0.05 MW short, at "town". Check capacity_mw of "boiler". Its pipes lose 0.1 MW' in warning


def test_plant_that_cannot_keep_its_pipes_hot_is_named():
    scenario = build(
        {"physics": {"heat": "losses"}, "years": 1},
        nodes="id,carrier / s,heat / a,heat",
        branches="id,from,to,length_km,loss_w_m_k / line,s,a,1,1",
        sources="id,node,capacity_mw / boiler,s,0.08",
        loads="id,node,demand_mw / town,a,0.05",
        fluids="id,supply_c,return_c,ambient_c / heat,80,40,10",
    )
    (warning,) = said(mes_des.simulate(scenario), "The intact network cannot serve its peak")
    assert 'Check capacity_mw of "boiler". Its pipes lose 0.1 MW' in warning


@pytest.mark.parametrize(
    ("model", "own", "flagged"),
    [
        ("0.015,200", ",", True),
        ("0.02,200", ",", True),
        ("0.02,100", ",", False),
        ("0.015,200", "0.02,100", False),
    ],
)
def test_placeholders_are_flagged_until_their_figures_are_replaced(model, own, flagged):
    scenario = build(
        **LINE
        | {
            "branches": f"id,from,to,failure_model,failures_per_year,repair_h / line,s,a,assumed-transformer,{own}"
        },
        failure_models=f"id,failures_per_year,repair_h / assumed-transformer,{model}",
    )
    assert bool(mes_des.check(scenario).warnings) == flagged
    assert bool(said(mes_des.analyze(scenario), 'Enter your figures for "assumed-transformer"')) == flagged
