"""How loads of equal weight share a shortage."""

from dataclasses import replace

import numpy as np
import pytest
from building import build, shed
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import mes_des

STAR = {
    "nodes": "id,carrier / s,power / a,power / b,power / c,power",
    "sources": "id,node,capacity_mw / grid,s,4",
    "loads": "id,node,demand_mw / A,a,2 / B,b,2 / C,c,4",
}


def test_equal_loads_lose_equal_shares():
    assert shed(build(branches="id,from,to / sa,s,a / sb,s,b / sc,s,c", **STAR)) == {"A": 1, "B": 1, "C": 2}


def test_the_largest_share_is_made_least_and_then_the_next():
    scenario = build(branches="id,from,to,capacity_mw / sa,s,a,0.4 / sb,s,b, / sc,s,c,", **STAR)
    assert shed(scenario) == {"A": 1.6, "B": 0.8, "C": 1.6}


def test_in_order_serves_the_one_listed_first():
    scenario = build({"shedding": "in-order"}, branches="id,from,to / sa,s,a / sb,s,b / sc,s,c", **STAR)
    assert shed(scenario) == {"A": 0, "B": 0, "C": 4}


@pytest.mark.parametrize(("rule", "hours"), [("equal-shares", [0.25, 0.25]), ("in-order", [0, 0.5])])
def test_the_outage_table_shares_a_shortage_the_same_way(rule, hours):
    scenario = build(
        {"shedding": rule},
        nodes="id,carrier / s,power",
        sources="id,node,capacity_mw,mttf_h,repair_h / firm,s,1.5,, / set,s,1,90,10",
        loads="id,node,demand_mw / B,s,1 / A,s,1",
    )
    result = mes_des.analyze(scenario)
    assert result.summary["method"] == "outage table"
    assert result.load_points["outage_time"].tolist() == pytest.approx(876 * np.array(hours))


@pytest.mark.slow
def test_sorting_the_loads_of_rts79_changes_nothing():
    scenario = mes_des.load_scenario("rts79")
    loads = tuple(sorted(scenario.network.loads, key=lambda load: -load.demand_mw))
    resorted = replace(scenario, network=replace(scenario.network, loads=loads))
    first, second = (mes_des.simulate(one, years=50).indices["mean"].tolist() for one in (scenario, resorted))
    assert second == pytest.approx(first, rel=1e-7)


@given(st.data())
def test_the_shares_are_those_of_filling_up_load_by_load(data):
    """On a tree with limits, against linear programs written out here."""
    count = data.draw(st.integers(2, 6))
    parents = [data.draw(st.integers(-1, n - 1)) for n in range(count)]
    limits, demands, weights = (
        np.array(data.draw(st.lists(st.sampled_from(values), min_size=count, max_size=count)), dtype=float)
        for values in ([0.5, 1, 2, 4], [0.5, 1, 3], [1, 1, 1, 2])
    )
    below = np.eye(count)
    for n in reversed(range(count)):
        if parents[n] >= 0:
            below[parents[n]] += below[n]
    # The variables are the shares lost, and last the largest of those not yet fixed.
    rows = np.column_stack([-below * demands, np.zeros(count)])
    most = limits - below @ demands
    cost = np.append(weights * demands, 0)
    bounds = [(0, 1)] * (count + 1)
    least_cost = linprog(cost, rows, most, bounds=bounds).fun
    rows = np.vstack([rows, cost])
    most = np.append(most, least_cost + 1e-9)
    free = list(range(count))
    unit = np.eye(count + 1)
    while free:
        capped = np.vstack([rows, unit[free] - unit[-1]]), np.append(most, np.zeros(len(free)))
        level = linprog(unit[-1], *capped, bounds=bounds).fun
        held = [*bounds[:-1], (0, level + 1e-9)]
        for n in [n for n in free if linprog(unit[n], *capped, bounds=held).fun > level - 1e-6]:
            bounds[n] = (0, level + 1e-9)
            free.remove(n)
    scenario = build(
        nodes=[{"id": f"n{n}", "carrier": "power"} for n in range(-1, count)],
        branches=[
            {"id": f"l{n}", "from": f"n{p}", "to": f"n{n}", "capacity_mw": limits[n]}
            for n, p in enumerate(parents)
        ],
        sources="id,node / grid,n-1",
        loads=[
            {"id": f"x{n}", "node": f"n{n}", "demand_mw": demands[n], "cost_per_mwh": weights[n]}
            for n in range(count)
        ],
    )
    expected = [share * mw for (_, share), mw in zip(bounds, demands, strict=False)]
    assert list(shed(scenario).values()) == pytest.approx(expected, abs=1e-5)
