"""Islands and trees as arrays, against networkx; and the proof for a cell with loops, against the solver."""

import networkx as nx
import numpy as np
import pytest
from building import build
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

from mes_des.operation.replay.states import States
from mes_des.operation.topology.trees import Graph


@st.composite
def graphs(draw):
    count = draw(st.integers(1, 12))
    node = st.integers(0, count - 1)
    pairs = draw(st.lists(st.tuples(node, node, st.booleans(), st.booleans()), max_size=20))
    starts, ends, usual, closed = np.array(pairs, dtype=np.intp).reshape(-1, 4).T
    graph = Graph(count, starts, ends, np.arange(len(pairs)), usual > 0)
    reference = nx.MultiGraph([pair[:2] for pair in pairs if pair[3]])
    reference.add_nodes_from(range(count))
    return graph, closed > 0, reference, [set(pair[:2]) for pair in pairs]


@examples(200)
@given(graphs())
def test_the_islands_are_those_of_networkx(case):
    graph, closed, reference, _ = case
    label = graph.joined(closed)
    found = [np.flatnonzero(label == number).tolist() for number in range(label.max() + 1)]
    assert sorted(found) == sorted(map(sorted, nx.connected_components(reference)))


@examples(200)
@given(graphs())
def test_all_below_a_place_lies_in_its_range(case):
    graph, closed, reference, ends = case
    trees = graph.trees(np.array([0]), closed)
    assert set(trees.node.tolist()) == nx.node_connected_component(reference, 0)
    hanging = nx.DiGraph((parent, place) for place, parent in enumerate(trees.parent.tolist()))
    for place, (parent, branch) in enumerate(zip(trees.parent, trees.branch, strict=True)):
        assert nx.descendants(hanging, place) == set(range(place + 1, trees.end[place]))
        assert parent < 0 or (closed[branch] and ends[branch] == {trees.node[place], trees.node[parent]})


@pytest.mark.parametrize(("direct_mw", "is_proven"), [(2.01, True), (1.99, False)])
def test_a_loop_is_proven_up_to_the_flow_that_its_reactances_give(direct_mw, is_proven):
    """Of 3 MW at b, two thirds take the direct line, and one third the way round by a."""
    scenario = build(
        {"physics": {"power": "dc"}},
        nodes="id,carrier / s,power / a,power / b,power",
        branches=f"id,from,to,x_pu,capacity_mw / sb,s,b,0.1,{direct_mw} / sa,s,a,0.1,1.01 / ab,a,b,0.1,1.01",
        sources="id,node / grid,s",
        loads="id,node,demand_mw / B,b,3",
    )
    states = States(scenario)
    damage = states.intact.damage
    assert states.proofs.prover.sums.proven(damage).all() == is_proven
    assert states.curtailment.shed(damage, states.curtailment.peak).any() != is_proven


def test_a_loop_is_not_proven_where_one_load_relies_on_the_counterflow_of_another():
    scenario = build(
        {"physics": {"power": "dc"}},
        nodes="id,carrier / s,power / a,power / b,power",
        branches="id,from,to,x_pu,capacity_mw / sb,s,b,0.1,4 / sa,s,a,0.1,4 / ab,a,b,0.1,0.5",
        sources="id,node / grid,s",
        loads="id,node,demand_mw / A,a,3 / B,b,3",
    )
    states = States(scenario)
    assert not states.proofs.prover.sums.proven(states.intact.damage).any()


@pytest.mark.parametrize(("spare_mw", "is_proven"), [(1e-4, True), (-1e-4, False)])
def test_the_heat_that_pipes_lose_counts_as_demand(spare_mw, is_proven):
    """The two pipes lose 0.5 W/(m K) × 2 km × (80 K + 40 K), which is 0.12 MW."""
    scenario = build(
        {"physics": {"heat": "losses"}},
        nodes="id,carrier / plant,heat / homes,heat",
        branches="id,from,to,length_km,loss_w_m_k / main,plant,homes,2,0.5",
        fluids="id,supply_c,return_c,ambient_c / heat,90,50,10",
        sources=f"id,node,capacity_mw / boiler,plant,{1.12 + spare_mw}",
        loads="id,node,demand_mw / homes,homes,1",
    )
    states = States(scenario)
    damage = states.intact.damage
    assert states.proofs.prover.sums.proven(damage).all() == is_proven
    assert states.curtailment.shed(damage, states.curtailment.peak).any() != is_proven
