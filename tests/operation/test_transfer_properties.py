"""What must hold of the switching on any small network."""

from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from building import build, damaged
from hypothesis import given
from hypothesis import strategies as st
from random_networks import scenarios
from sizes import examples

import mes_des
from mes_des.control.control import Control
from mes_des.control.room import Report
from mes_des.operation.replay.states import States
from mes_des.operation.topology.damage import without_ties

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_run_in")]
MW = st.sampled_from([0.5, 1, 1.5, 2.5])
LIMIT = st.sampled_from([None, 1, 2, 3, 4, 6])
FAILS = {"failures_per_year": 1, "repair_h": 5, "switch_h": 1, "repair_distribution": "fixed"}


@st.composite
def feeders(draw, loops=True):
    """The tables and keys of two or three radial feeders with ties, some small plant, and now and then a loop."""
    count = draw(st.integers(4, 8))
    names = ["s", "t", *(f"n{n}" for n in range(count))]

    def branch(name, start, end, **columns):
        impedance = {"r_pu": draw(st.sampled_from([0.1, 0.5, 1])), "x_pu": 0.3}
        return {"id": name, "from": start, "to": end, "capacity_mw": draw(LIMIT)} | impedance | columns

    branches = []
    for n, name in enumerate(names[2:]):
        start = draw(st.sampled_from(["s", "t"] if n == 1 else names[max(n - 1, 0) : n + 2] if n else ["s"]))
        gear = {"protection": "from"} if start in "st" else {}
        switch = draw(st.sampled_from(["both", "both", "from", "to", None]))
        branches.append(branch(f"l{n}", start, name, switch=switch, **gear, **FAILS))
        branches[-1]["capacity_mw"] = draw(st.sampled_from([None, None, 4, 6]))
    for n in range(draw(st.integers(1, 3))):
        start, end = draw(st.permutations(names[1:]))[:2]
        branches.append(branch(f"tie{n}", start, end, switch="both", normally_open=True))
    if loops and draw(st.integers(0, 4)) == 0:
        branches.append(branches[1] | {"id": "twin"})
    sources = [{"id": "grid-s", "node": "s"}, {"id": "grid-t", "node": "t", "capacity_mw": draw(LIMIT)}]
    if draw(st.integers(0, 2)) == 0:
        plant = {"id": "engine", "node": draw(st.sampled_from(names[2:])), "capacity_mw": draw(MW)}
        sources.append(plant | {"black_start": False})
    loads = [
        {"id": f"x{node}", "node": node, "demand_mw": draw(MW), "demand_mvar": 0.2}
        | {"cost_per_mwh": draw(st.sampled_from([100, 100, 300])), "customers": draw(st.integers(1, 3))}
        for node in names[2:]
        if node == "n0" or draw(st.integers(0, 4))
    ]
    keys = {"physics": {"power": draw(st.sampled_from(["transport", "dc", "distflow"]))}}
    nodes = [{"id": name, "carrier": "power", "min_pu": 0.93, "max_pu": 1.0} for name in names]
    return keys, {"nodes": nodes, "branches": branches, "sources": sources, "loads": loads}


def by_brute_force(states, outline):
    """Over every position of the branches at the dead sections, each judged by the curtailment model."""
    grid = states.grid
    curtailment = states.curtailment
    network = states.grid.network
    base = states.damages.outlined(outline._replace(ties=()))
    before_mw = curtailment.shed(base, curtailment.peak)
    dead = base.topology.node_on & ~base.live
    free = [
        b
        for b in np.flatnonzero(base.topology.usable & states.switchgear.can_open)
        if dead[list(grid.ends[b])].any()
    ]
    weights = np.array(network.load_weights)
    customers = np.array([load.customers for load in network.loads])

    def loops(damage):
        """With all that was live as one node, since no tie may join two live parts either."""
        ends = ([-1 if base.live[n] else n for n in grid.ends[b]] for b in np.flatnonzero(damage.carrying))
        graph = nx.MultiGraph(
            [(*pair, {"tie": tie}) for pair, tie in zip(ends, grid.is_tie[damage.carrying], strict=True)]
        )
        bridges = set(map(frozenset, nx.bridges(graph)))
        return any(tie and frozenset((u, v)) not in bridges for u, v, tie in graph.edges(data="tie"))

    found = []
    for ties in (ties for size in range(len(free) + 1) for ties in combinations(map(int, free), size)):
        damage = states.damages.outlined(outline._replace(ties=ties))
        if loops(damage):
            continue
        shed_mw = curtailment.shed(damage, curtailment.peak)
        if (shed_mw <= np.where(damage.live_loads & ~base.live_loads, 0, before_mw) + 1e-6).all():
            off = ~damage.live_loads
            ids = sorted(network.branches[b].id for b in ties)
            found.append((round(weights @ (grid.demand_mw * off), 6), customers @ off, len(ties), ids))
    return min(found), (before_mw[base.live_loads] > 1e-6).any()


@examples(40, full=120)
@given(feeders(), st.data())
def test_the_plan_equals_brute_force_over_all_switch_positions(case, data):
    keys, tables = case
    states = States(build(keys, warned=True, **tables))
    lines = [row["id"] for row in tables["branches"] if row["id"].startswith("l")]
    failed = data.draw(st.lists(st.sampled_from(lines), min_size=1, max_size=2, unique=True))
    control = Control(states)
    state = control.state_with(tuple(Report(states.grid.network.find(name)) for name in failed))
    outline = states.damages.outline(state.faults, state.moved)
    best, short = by_brute_force(states, outline)
    network = states.grid.network
    off = ~state.damage.live_loads
    cost = np.array(network.load_weights) @ (states.grid.demand_mw * off)
    if short:
        # A tie may then close for the live island too, and that may be worth more than a dead section.
        weights = np.array(network.load_weights)
        curtailment = states.curtailment
        base = states.damages.outlined(outline._replace(ties=()))
        usual = weights @ (curtailment.shed(base, curtailment.peak) * base.live_loads)
        assert weights @ curtailment.shed(state.damage, curtailment.peak) <= best[0] + usual + 1e-3
    else:
        customers = np.array([load.customers for load in network.loads]) @ off
        ids = sorted(network.branches[b].id for b in outline.ties)
        assert (round(cost, 6), customers, len(ids), ids) == best
    assert not control.gaps.transfers


def loss(keys, tables):
    return mes_des.analyze(build(keys, warned=True, **tables), order=1).indices.loc[
        ("system", "ecost"), "mean"
    ]


@examples(6, full=20)
@given(feeders(loops=False), st.sampled_from(["sections", "shares"]), st.data())
def test_no_new_tie_or_switch_and_no_larger_tie_raises_the_loss(case, transfer, data):
    keys, tables = case
    keys |= {"switching": {"transfer": transfer}}
    before = loss(keys, tables)
    rows = tables["branches"]
    start, end = data.draw(st.permutations([node["id"] for node in tables["nodes"]]))[:2]
    tie = next(row for row in rows if row["id"] == "tie0")
    line = data.draw(st.sampled_from([row for row in rows if row["id"].startswith("l")]))
    for better in (
        [*rows, tie | {"id": "a-new-tie", "from": start, "to": end}],
        [row | {"switch": "both"} if row is line else row for row in rows],
        [
            row | {"capacity_mw": row["capacity_mw"] and row["capacity_mw"] + 1} if row is tie else row
            for row in rows
        ],
    ):
        assert loss(keys, tables | {"branches": better}) <= before * (1 + 1e-6)


def simulated(keys, tables):
    """With faults that overlap."""
    rows = [row | {"failures_per_year": 4} if "repair_h" in row else row for row in tables["branches"]]
    scenario = build(keys | {"years": 1, "hours_per_year": 60}, warned=True, **tables | {"branches": rows})
    return mes_des.simulate(scenario)


@examples(6)
@given(feeders(), st.sampled_from(["sections", "shares"]), st.randoms(use_true_random=False))
def test_the_order_of_rows_changes_no_index(case, transfer, draws):
    keys, tables = case
    keys |= {"switching": {"transfer": transfer}}
    shuffled = {name: draws.sample(rows, len(rows)) for name, rows in tables.items()}
    first = simulated(keys, tables)
    second = simulated(keys, shuffled)
    for table in ("indices", "load_points"):
        pd.testing.assert_frame_equal(
            getattr(first, table).sort_index(), getattr(second, table).sort_index(), atol=1e-5
        )


@examples(6)
@given(feeders(), st.sampled_from(["sections", "shares"]))
def test_splitting_a_load_in_two_changes_nothing(case, transfer):
    keys, tables = case
    keys |= {"switching": {"transfer": transfer}}
    whole, *others = (row | {"customers": 4 * row["customers"]} for row in tables["loads"])
    parts = [
        whole
        | {name: whole[name] * share for name in ("demand_mw", "demand_mvar", "customers")}
        | {"id": name}
        for name, share in (("a-part", 0.25), ("z-part", 0.75))
    ]
    first, second = (simulated(keys, tables | {"loads": [*own, *others]}) for own in ([whole], parts))
    assert second.indices["mean"].tolist() == pytest.approx(
        first.indices["mean"].tolist(), abs=1e-5, rel=1e-6, nan_ok=True
    )


@examples(30, full=120)
@given(scenarios(), st.data())
def test_no_load_that_has_supply_loses_it_to_a_transfer(scenario, data):
    states = States(scenario)
    names = [component.name for component in scenario.network.components]
    state = damaged(states, *data.draw(st.lists(st.sampled_from(names), unique=True, min_size=1, max_size=2)))
    curtailment = states.curtailment
    untied = states.damages.outlined(states.damages.outline(state.faults, state.moved)._replace(ties=()))
    assert (without_ties(states.grid, state.damage).live == untied.live).all()
    assert (
        curtailment.shed(state.damage, curtailment.peak) <= curtailment.shed(untied, curtailment.peak) + 1e-5
    ).all()
