"""The rule of ratios, the time-indexed bound and the search by windows, against brute force."""

from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from building import build
from hypothesis import given
from hypothesis import strategies as st
from random_networks import scenarios
from restoration_cases import random_case
from sizes import examples, sized

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.restoration.optimal import connectivity, planner
from mes_des.restoration.optimal.connectivity import ConnectivityPlanner
from mes_des.restoration.optimal.problem import RouteStop
from mes_des.studies.restore.optimal import Optimal
from mes_des.studies.restore.playouts import Playouts


def tree(seed, jobs, crews):
    """Every line of a random tree is broken. Returns the scenario, and the cost of one crew's order."""
    draws = np.random.default_rng(seed)
    above = {n: int(draws.integers(max(n - 4, 0), n)) for n in range(1, jobs + 1)}
    hours, mw = ({n: int(draws.integers(low, 7)) for n in above} for low in (1, 0))
    scenario = build(
        {
            "hours": 500,
            "crews": [{"name": "crew", "count": crews}],
            "events": [{"component": f"l{n}", "repair_h": hours[n]} for n in above],
        },
        nodes=[{"id": f"n{n}", "carrier": "power"} for n in range(jobs + 1)],
        branches=[{"id": f"l{n}", "from": f"n{above[n]}", "to": f"n{n}"} for n in above],
        sources="id,node / grid,n0",
        loads=[{"id": f"d{n}", "node": f"n{n}", "demand_mw": mw[n], "cost_per_mwh": 1} for n in above],
    )
    ways = nx.shortest_path(nx.Graph(list(above.items())), 0)

    def cost(order):
        ends = dict(zip(order, np.cumsum([hours[n] for n in order]), strict=True))
        return sum(mw[n] * max(ends[step] for step in ways[n][1:]) for n in above)

    return scenario, cost


def bound_and_best(scenario):
    """The bound before it is held against any plan, and the least cost of all routes of one or two crews."""
    problem = Optimal(Playouts(scenario))._problem(scenario.settings.events)
    stops = [RouteStop(job) for job in problem.jobs]
    crews = len(problem.workers)
    splits = range(len(stops) + 1) if crews == 2 else [len(stops)]
    plans = [(order[:n], order[n:])[:crews] for order in permutations(stops) for n in splits]
    return ConnectivityPlanner(problem, 1.0).relaxed(plans[0])[1], min(map(problem.cost, plans))


@pytest.mark.parametrize("seed", range(6))
def test_ratio_equals_brute_force_for_one_crew_on_a_tree(seed):
    scenario, cost = tree(seed, 6, 1)
    best = min(map(cost, permutations(range(1, 7))))
    assert mes_des.restore(scenario, policy="ratio").summary["cost"] == pytest.approx(best)


@pytest.mark.parametrize(("jobs", "crews"), [(40, 1), (11, 2)])
def test_one_crew_on_a_tree_and_a_dozen_jobs_of_whole_hours_are_proven(jobs, crews):
    summary = mes_des.restore(tree(1, jobs, crews)[0], policy=["optimal", "ratio"]).summary
    assert summary["solver"]["status"] == "optimal"
    assert list(summary["policies"]) == ["optimal", "ratio", "greedy", "fifo"]


@pytest.mark.slow
def test_the_windows_improve_on_the_rules_and_the_bound_is_near(monkeypatch):
    monkeypatch.setattr(connectivity, "TRIALS", 0)
    monkeypatch.setattr(planner, "TRIALS", 0)
    scenario = tree(2, 30, 3)[0]
    problem = Optimal(Playouts(scenario))._problem(scenario.settings.events)
    search = ConnectivityPlanner(problem, 1.0)
    start = problem.in_order(problem.jobs)
    improved = search.improved([start])
    assert search.cost(improved) == pytest.approx(problem.cost(improved))
    assert problem.cost(improved) < 0.97 * problem.cost(start)
    assert mes_des.restore(scenario, policy="optimal").summary["solver"]["gap"] < 0.06


@pytest.mark.parametrize("travel", [False, True])
@pytest.mark.parametrize(("seed", "crews"), sized([(1, 2), (3, 1)], full=[(0, 1), (1, 2), (2, 2), (3, 1)]))
def test_the_bound_lies_just_below_an_independent_brute_force(seed, crews, travel):
    scenario, best = random_case(seed, crews, travel)
    assert 0.7 * best < bound_and_best(scenario)[0] <= best * (1 + 1e-6)


@pytest.mark.slow
@examples(7, full=20)
@given(scenarios(), st.data())
def test_with_ties_travel_and_other_carriers_the_bound_holds_and_the_plan_is_best(scenario, data):
    names = [component.name for component in scenario.network.components if not component.row.derived]
    broken = data.draw(st.lists(st.sampled_from(names), min_size=min(len(names), 2), max_size=3, unique=True))
    events = [
        {"component": name, "repair_h": data.draw(st.sampled_from([1, 2, 2.6]))}
        | {"at_h": data.draw(st.sampled_from([0, 0, 0, 1.5]))}
        for name in broken
    ]
    crew = {
        "name": "crew",
        "count": data.draw(st.integers(1, 2)),
        "call_out_h": data.draw(st.sampled_from([0, 0.4])),
    }
    nodes = tuple(
        node.model_copy(update={"x_km": n % 3, "y_km": n // 3})
        for n, node in enumerate(scenario.network.nodes)
    )
    scenario = replace(scenario, network=replace(scenario.network, nodes=nodes))
    crew |= data.draw(st.sampled_from([{}, {"depot": nodes[0].id, "speed_km_h": 3}]))
    scenario = override(scenario, events=events, hours=12, crews=[crew], preemption=False)
    bound, best = bound_and_best(scenario)
    assert bound <= best * (1 + 1e-6) + 1e-6
    if not scenario.network.prices.curves:
        assert mes_des.restore(scenario, policy="optimal").summary["cost"] <= best * 1.0001 + 1e-6


def test_the_bound_knows_the_capacity_of_a_tie():
    scenario = build(
        {
            "hours": 20,
            "crews": [{"name": "crew", "count": 1, "depot": "s", "speed_km_h": 10}],
            "events": [{"component": "head", "repair_h": 6}, {"component": "spur", "repair_h": 1}],
        },
        nodes="id,carrier,x_km,y_km / s,power,0,0 / a,power,2,0 / b,power,2,2 / c,power,0,2",
        branches="id,from,to,capacity_mw,normally_open / head,s,a,, / spur,s,c,, / ab,a,b,, / tie,c,b,1,true",
        sources="id,node / grid,s",
        loads="id,node,demand_mw / A,a,4 / B,b,1 / C,c,0.1",
    )
    bound, best = bound_and_best(scenario)
    # With no limit, all would be back after little more than an hour.
    assert 0.8 * best < bound <= best
