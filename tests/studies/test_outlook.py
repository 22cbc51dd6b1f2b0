import json
import math
from pathlib import Path

import numpy as np
import pytest
from building import agrees, build, write
from sizes import sized

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.operation.horizon.operator import method_of, with_foresight
from mes_des.studies.outlook.days import Days
from validation.operation import afresh

PLANT = {
    "nodes": "id,carrier / a,power",
    "sources": "id,node,capacity_mw,mttf_h,repair_h / set,a,5,12,4",
    "loads": "id,node,demand_mw / town,a,2",
}
DOWN = 4 / 16


def hourly(keys=None, tables=None, runs=1500, **options):
    scenario = build({"hours": 6} | (keys or {}), **PLANT | (tables or {}))
    return mes_des.outlook(scenario, runs=runs, workers=1, **options).summary


def test_from_the_steady_state():
    summary = hourly()
    assert (
        summary["start"] == "steady" and summary["foresight"] and len(summary["hourly"]["power"]["lolp"]) == 6
    )
    assert all(agrees(e, DOWN) for e in summary["hourly"]["power"]["lolp"])
    assert all(agrees(e, 2 * DOWN) for e in summary["hourly"]["power"]["edns"])
    assert agrees(summary["totals"]["power"]["eens"], 12 * DOWN)


@pytest.mark.parametrize("down_now", [False, True])
def test_from_the_present_state(down_now):
    keys = {"events": [{"component": "set"}]} if down_now else {"outlook": {"start": "present"}}
    lolp = hourly(keys)["hourly"]["power"]["lolp"]
    assert all(agrees(lolp[t], DOWN + (down_now - DOWN) * math.exp(-(t + 0.5) / 3)) for t in range(1, 6))


def test_an_operator_who_knows_in_advance_does_better():
    """The store is worth emptying in the dear first hour, unless the set is known to fail in the second."""
    tables = {
        "sources": "id,node,capacity_mw,cost_per_mwh,price_profile / set,a,9,1,price",
        "storage": "id,node,energy_mwh,power_mw,start_level / store,a,2,2,1",
        "profiles": "price / 90 / 10 / 10",
    }
    keys = {"hours": 3, "events": [{"component": "set", "at_h": 1, "repair_h": 1}]}
    knows, learns = (hourly(keys, tables, 2, foresight=flag) for flag in (True, False))
    assert [e["mean"] for e in learns["hourly"]["power"]["edns"]] == pytest.approx([0, 2, 0]) and not learns[
        "foresight"
    ]
    assert knows["totals"]["power"]["eens"] == {"mean": 0, "se": 0, "unit": "MWh"}


def test_without_foresight_a_store_bridges_an_outage_that_is_expected_to_end():
    tables = {"sources": "id,node,mttf_h,repair_h,repair_distribution / set,a,1e9,2,fixed"}
    tables["storage"] = "id,node,energy_mwh,power_mw,start_level / store,a,9,9,1"
    for event in ({"repair_h": 3}, {}, {"state": "maintenance", "repair_h": 3}):
        keys = {"hours": 8, "events": [{"component": "set", "at_h": 1} | event]}
        assert hourly(keys, tables, 2, foresight=False)["totals"]["power"]["eens"]["mean"] == 0


def test_the_steady_state_includes_the_crews_and_the_switching():
    slow = {"hours": 1, "crews": [{"name": "crew", "call_out_h": 8}]}
    assert agrees(hourly(slow, runs=400)["hourly"]["power"]["lolp"][0], 12 / 24)
    ring = {
        "nodes": "id,carrier / s,power / a,power",
        "sources": "id,node / set,s",
        "branches": "id,from,to,normally_open,mttf_h,repair_h,repair_distribution,switch_h / "
        "line,s,a,,20,10,fixed,6 / tie,s,a,true,,,,",
    }
    assert agrees(hourly({"hours": 1}, ring, 600)["hourly"]["power"]["lolp"][0], 6 / 30)


def test_a_later_event_leaves_the_risk_before_it_alone():
    planned = hourly(
        {"events": [{"component": "set", "at_h": 5, "repair_h": 1, "state": "maintenance"}]}, runs=800
    )
    lolp = planned["hourly"]["power"]["lolp"]
    assert agrees(lolp[4], DOWN * (1 - math.exp(-4.5 / 3))) and lolp[5]["mean"] == 1


def test_a_store_that_fails_by_surprise_takes_its_share_with_it():
    tables = {
        "sources": "id,node,capacity_mw,profile / set,a,9,sun",
        "storage": "id,node,energy_mwh,power_mw,units,start_level / store,a,2,2,2,0.5",
        "loads": "id,node,demand_mw,profile / town,a,2,use",
        "profiles": "sun,use / 0,0 / 0,1 / 1,0",
    }
    keys = {"hours": 3, "events": [{"component": "store", "at_h": 1, "repair_h": 9}]}
    assert hourly(keys, tables, 2, foresight=False)["totals"]["power"]["eens"]["mean"] == pytest.approx(1)


@pytest.fixture(scope="module")
def umes_days():
    days = Days(mes_des.load_scenario("umes"))
    return days, list(days.courses(0, 12))


@pytest.mark.slow
def test_benders_equals_the_direct_solve_and_the_early_stop_curtails_the_same(umes_days):
    days, courses = umes_days
    problem = days.problem
    methods = [method_of(problem, name) for name in ("direct", "benders", "benders-early")]
    points = [[with_foresight(problem, method, course) for method in methods] for course in courses]
    for direct, benders, early in points:
        assert problem.cost @ benders == pytest.approx(problem.cost @ direct, rel=1e-7)
        for other in (benders, early):
            assert problem.shed_mw(other).sum(axis=0) == pytest.approx(
                problem.shed_mw(direct).sum(axis=0), abs=1e-3
            )
    assert any(problem.shed_mw(direct).any() for direct, _, _ in points)
    assert any(problem.cost @ early > 1.001 * problem.cost @ direct for direct, _, early in points)


def test_the_warm_solve_equals_a_fresh_pyomo_model_hour_by_hour(umes_days):
    days, courses = umes_days
    problem = days.problem
    for course in [course for course in courses if days.shed_mw(course).any()][:2] + courses[:1]:
        ours = days.operated(course)
        theirs = afresh(problem, course)
        assert problem.cost @ ours == pytest.approx(problem.cost @ theirs, rel=1e-8)
        assert problem.shed_mw(ours) == pytest.approx(problem.shed_mw(theirs), abs=1e-4)


@pytest.mark.slow
def test_learning_late_never_costs_less(umes_days):
    days, courses = umes_days
    late = Days(mes_des.outlook(days.scenario, runs=2, foresight=False).scenario)
    pairs = zip(late.courses(0, len(courses)), courses, strict=True)
    extra = [late.problem.cost @ late.operated(a) - days.problem.cost @ days.operated(b) for a, b in pairs]
    assert min(extra) > -1e-3 and max(extra) > 1


def test_the_stop_rule():
    summary = hourly(runs=None, precision="8%")
    assert summary["precision"]["reached"] and summary["runs"] <= 800
    assert max(e["se"] / e["mean"] for e in summary["hourly"]["power"]["edns"]) <= 0.08
    assert "cap of 100 runs was hit" in hourly(runs=100, precision=0.01)["warnings"][0]


def test_nothing_seen_is_no_certain_zero():
    summary = hourly(tables={"sources": "id,node,mttf_h,repair_h / set,a,1e9,1"}, runs=50)
    assert summary["hourly"]["power"]["lolp"][0] == {"mean": 0, "se": 0.02, "unit": "pu"}
    assert "power" in summary["too_few_events"]


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_the_command_says_which_dispatch_it_used_and_workers_change_nothing(cli):
    write(".", {"hours": 4, "runs": 250}, **PLANT)
    code, out, _ = cli("outlook", "case.yaml", "--no-foresight", "--out", "run", "--workers", 1)
    assert code == 0 and "learns of each failure as it happens" in out
    with Path("run/summary.json").open() as file:
        assert (
            json.loads(cli("outlook", "run", "--json", "--workers", 2)[1])["hourly"]
            == json.load(file)["hourly"]
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": {"chp": "no_outpt"}}, 'no state "no_outpt". Did you mean "no_output"'),
        ({"states": {"wind": "down"}}, "It has no Markov model"),
    ],
)
def test_faulty_present_states(keys, message):
    scenario = override(mes_des.load_scenario("umes"), outlook=keys)
    with pytest.raises(mes_des.InputError, match=message):
        mes_des.outlook(scenario)


def test_benders_refuses_what_is_not_linear():
    with pytest.raises(mes_des.InputError, match="Benders needs linear periods"):
        mes_des.outlook(mes_des.load_scenario("ies33"), hours=1, method="benders")
    assert np.isfinite(
        mes_des.dispatch(
            mes_des.load_scenario("ies33-damage"), hours=sized(1, full=2), policy="fifo"
        ).summary["cost"]
    )


def test_a_known_repair_time_reveals_no_later_failure():
    events = {"hours": 6, "events": [{"component": "set", "repair_h": 1}], "outlook": {"foresight": False}}
    days = Days(build(events, **PLANT))
    courses = list(days.courses(0, 40))
    assert len({tuple(course.damages) for course in courses}) > 5
    assert len({course.beliefs[0] for course in courses}) == 1


def test_a_later_event_takes_one_of_the_real_units():
    pair = {"sources": "id,node,capacity_mw,mttf_h,repair_h,units / set,a,2,12,4,2"}
    keys = {"hours": 12, "events": [{"component": "set", "at_h": 2, "repair_h": 20, "state": "maintenance"}]}
    assert agrees(hourly(keys, pair, 600)["hourly"]["power"]["lolp"][11], DOWN * (1 - math.exp(-11.5 / 3)))


@pytest.mark.parametrize("foresight", [False, True])
def test_with_no_refill_a_full_store_serves_an_outage_that_outlasts_the_horizon(foresight):
    store = {"storage": "id,node,energy_mwh,power_mw,start_level / store,a,100,5,1"}
    bound, free = (hourly(None, store, 60, foresight=foresight, refill=flag) for flag in (True, False))
    assert bound["totals"]["power"]["eens"]["mean"] > 0 and "--no-refill" in bound["warnings"][0]
    assert free["totals"]["power"]["eens"]["mean"] == 0 and not free["warnings"]


def test_what_makes_a_dispatch_shed_needlessly_is_named():
    tables = PLANT | {
        "sources": "id,node,cost_per_mwh / set,a,20000",
        "storage": "id,node,energy_mwh,power_mw,start_level / store,a,4,1,1",
    }
    events = [{"component": "set", "repair_h": 2}, {"component": "store", "at_h": 2, "repair_h": 24}]
    held, dear = mes_des.dispatch(build({"hours": 6, "events": events}, **tables)).summary["warnings"]
    assert '"store" holds 4 MWh' in held and '"set" costs up to 20,000' in dear
