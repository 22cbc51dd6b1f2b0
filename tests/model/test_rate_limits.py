"""Inputs that would ask for more events, units or shifts than can be played, and faults of shared failure models."""

import math
import tempfile

import pytest
from building import build, faults_in, write
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.model.settings.crews import Shift
from mes_des.restoration.shifts import Roster

LINE = {
    "nodes": "id,carrier,x_km,y_km / a,power,0,0 / b,power,3,0",
    "branches": "id,from,to,repair_h / line,a,b,4",
    "sources": "id,node / grid,a",
    "loads": "id,node,demand_mw / town,b,1",
}
FLICKER = {
    "markov_states": "id,state,share / m,sound,1 / m,half,0.5",
    "markov_rates": "id,from,to,per_h / m,sound,half,100 / m,half,sound,100",
}
DAYS = {"start_h": 7, "hours": 8, "days": [1, 2, 3, 4, 5]}


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"failures_per_year": 20_000, "repair_h": 0.001}, '"failures_per_year": "g" fails 1,995,444 times'),
        ({"derated_per_year": 10_000, "repair_h": 0.01, "units": 200}, '"g" is derated 1,977,427 times'),
        ({"markov": "m"}, 'column "markov": "g" changes state 87,600,000 times'),
        ({"temporary_per_year": 10_000, "units": 200}, '"g" has a temporary fault 2,000,000 times'),
    ],
)
def test_every_kind_of_event_counts_towards_the_limit(columns, said):
    sources = [{"id": "g", "node": "a", "capacity_mw": 1, "units": 100} | columns]
    (fault,) = faults_in({"format": 4}, **LINE | FLICKER | {"sources": sources})
    assert said in fault
    assert "the limit for the whole network is 1,000,000" in fault


def test_only_units_that_can_fail_count_towards_their_limit():
    fleets = [{"id": f"g{n}", "node": "a", "capacity_mw": 0.001, "units": 10_000} for n in range(21)]
    assert faults_in(**LINE | {"sources": fleets}) == []
    failing = [fleet | {"failures_per_year": 0.01, "repair_h": 5} for fleet in fleets]
    assert faults_in(**LINE | {"sources": failing[:20]}) == []
    (fault,) = faults_in(**LINE | {"sources": failing})
    assert fault.startswith('sources.csv, row 2, column "units": the rows of several units have 210,000')


def check_with_model(model):
    """Five sources that share one failure model."""
    source = {"node": "a", "capacity_mw": 1, "failure_model": "m", "age_years": 30}
    tables = {
        "branches": "id,from,to / line,a,b",
        "sources": [{"id": f"g{n}", **source} for n in range(5)],
        "failure_models": [{"id": "m", **model}],
    }
    with tempfile.TemporaryDirectory() as folder:
        return mes_des.check(write(folder, {"format": 4}, **LINE | FLICKER | tables))


SOUND = {"failures_per_year": 1, "repair_h": 4}


@pytest.mark.parametrize(
    "model",
    [
        {"repair_h": 4},
        {"failures_per_year": 1},
        SOUND | {"mttf_h": 100},
        SOUND | {"maintenance_h": 10},
        SOUND | {"maintenance_h": 10, "maintenance_start_h": 9000},
        SOUND | {"markov": "m"},
        SOUND | {"repair_distribution": "weibull"},
        SOUND | {"ageing_shape": 2, "failure_distribution": "fixed"},
        SOUND | {"early_years": 2},
        {"failures_per_year": 1e6, "repair_h": 1e-4},
    ],
    ids=str,
)
def test_a_fault_of_a_failure_model_is_reported_once_at_its_own_row(model):
    places = [problem.place.split(", column")[0] for problem in check_with_model(model).errors]
    assert places == ["failure_models.csv, row 2"]


@pytest.mark.parametrize("model", [{"failures_per_year": 100, "repair_h": 500}, SOUND | {"ageing_shape": 4}])
def test_so_is_a_warning(model):
    places = [problem.place.split(", column")[0] for problem in check_with_model(model).warnings]
    assert places == ["failure_models.csv, row 2"]


def test_a_model_that_a_scenario_changes_is_blamed_at_that_line():
    settings = {"format": 4, "change": {"failure_models/m": {"maintenance_h": 10}}}
    sources = [{"id": f"g{n}", "node": "a", "failure_model": "m"} for n in range(5)]
    (fault,) = faults_in(settings, **LINE | {"sources": sources, "failure_models": [{"id": "m", **SOUND}]})
    assert fault.startswith("case.yaml, line 4")


@pytest.mark.parametrize("policy", ["fifo", "greedy"])
@pytest.mark.parametrize(
    ("event", "crew", "lost_mwh"),
    [
        ({"repair_h": 1e9}, {}, 168),
        ({"repair_h": 1e300}, {}, 168),
        ({"repair_h": 1e9}, {"depot": "a", "speed_km_h": 30}, 168),
        ({"repair_h": 1e9}, {"shift": None, "work_limit_h": 12}, 168),
        ({"at_h": 1e18}, {}, 0),
        ({"at_h": 1e9}, {"depot": "a", "speed_km_h": 30}, 0),
        ({}, {"call_out_h": 1e9}, 168),
        ({}, {"depot": "a", "speed_km_h": 1e-9}, 168),
        ({"state": "maintenance", "within_h": 1e9, "repair_h": 1e9}, {"depot": "a", "speed_km_h": 30}, None),
    ],
    ids=str,
)
def test_a_time_that_stands_for_never_is_played_to_the_horizon(event, crew, lost_mwh, policy):
    crews = [{"name": "c", "shift": DAYS} | crew]
    scenario = build(
        {"format": 4, "events": [{"component": "line"} | event], "crews": crews}, **LINE, warned=True
    )
    result = mes_des.restore(scenario, policy=policy)
    lost = result.summary["energy_not_served_mwh"]["power"]
    assert lost == pytest.approx(lost_mwh) if lost_mwh is not None else lost <= 168 - 7


@examples(10)
@given(st.floats(0, 20_000), st.floats(18_000, 30_000), st.sampled_from([(), ((100.0, 900.0),)]))
def test_whole_years_of_shifts_are_skipped_exactly(start_h, work_h, halts):
    roster = Roster(Shift.model_validate(DAYS), 8760, halts)
    # Steps that are too short for the shortcut.
    stepwise_h = start_h
    for _ in range(10):
        stepwise_h = roster.after(stepwise_h, work_h / 10)
    end_h = roster.after(start_h, work_h)
    assert roster.worked(min(end_h, stepwise_h), max(end_h, stepwise_h)) == pytest.approx(0, abs=1e-6)
    assert math.isclose(roster.worked(start_h, end_h), work_h)
