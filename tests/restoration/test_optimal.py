"""The restoration MILP against brute force, and the rules that its plans must keep."""

from itertools import pairwise

import networkx as nx
import pytest
from building import build
from restoration_cases import random_case
from sizes import sized

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.restoration.optimal import planner
from mes_des.studies.restore.playouts import Playouts
from validation import restoration


@pytest.mark.parametrize("travel", [False, True])
@pytest.mark.parametrize("crews", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_optimal_equals_brute_force(seed, crews, travel, monkeypatch):
    # Without the local search, the MILP has to find the plan itself.
    monkeypatch.setattr(planner, "TRIALS", 0)
    scenario, best = random_case(seed, crews, travel, faults=4 + seed % 2)
    summary = mes_des.restore(scenario, policy="optimal").summary
    assert summary["cost"] == pytest.approx(best, rel=1e-6)
    assert summary["solver"]["status"] == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"MOST_ARCS": 60}, {"MOST_STATES": 1}])
@pytest.mark.parametrize("seed", range(sized(2, full=4)))
def test_rounded_and_outline_models_never_bound_above_the_best(seed, limits, monkeypatch):
    for name, value in (limits | {"TRIALS": 0, "MOST_ROUNDS": 1}).items():
        monkeypatch.setattr(planner, name, value)
    scenario, best = random_case(seed, 2, True, faults=5)
    solver = mes_des.restore(scenario, policy="optimal").summary["solver"]
    assert 0.4 * best < solver["bound"] <= best * (1 + 1e-6) <= solver["objective"] * (1 + 2e-6)


def assert_keeps_the_rules(scenario, result):
    for _, jobs in result.repairs.groupby("crew"):
        assert all(before.end_h <= after.depart_h + 1e-6 for before, after in pairwise(jobs.itertuples()))
    assert result.repairs["finished"].sum() == len(scenario.settings.events)
    lines = {branch.id: (branch.start, branch.end) for branch in scenario.network.branches}
    ties = [branch for branch in scenario.network.branches if branch.normally_open]
    moved = set(zip(result.operations["branch"], result.operations["node"], strict=True))
    is_open = {(tie.id, node) for tie in ties for node in lines[tie.id]}
    # An end of a tie that never moves, though the other does, has no switch.
    is_open -= {(name, node) for name, node in is_open - moved if name in dict(moved)}

    def loops():
        graph = nx.MultiGraph([ends for name, ends in lines.items() if name not in dict(is_open)])
        return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)

    # Live load is moved by closing first, so a loop may stand within an instant.
    usual = loops()
    for time_h, steps in result.operations.groupby("time_h"):
        for step in steps.itertuples():
            (is_open.add if step.action == "open" else is_open.remove)((step.branch, step.node))
        assert loops() <= usual, time_h


def test_optimal_moves_an_open_point_and_closes_no_loop():
    # The tie alone would put 3 MW on feeder 2. Moving its own far load to feeder 3 makes room.
    scenario = build(
        {"hours": 12, "events": [{"component": "one", "repair_h": 10}]},
        nodes="id,carrier / s,power / a,power / b,power / c,power / d,power",
        branches="""id,from,to,capacity_mw,protection,switch,normally_open
            one,s,a,,from,to, / two,s,b,2,from,, / link,b,c,,,both, / three,s,d,2,from,,
            tie-ab,a,b,,,both,true / tie-cd,c,d,,,both,true""",
        sources="id,node / grid,s",
        loads="id,node,demand_mw / A,a,1 / B,b,1 / C,c,1 / D,d,1",
    )
    result = mes_des.restore(scenario, policy="optimal")
    assert [totals["energy_not_served_mwh"]["power"] for totals in result.summary["policies"].values()] == [
        1,
        10,
        10,
    ]
    moves = result.switching.query("time_h == 1")[["action", "component"]].to_numpy().tolist()
    assert moves == [
        ["isolation", "one"],
        ["tie closed", "tie-ab"],
        ["tie closed", "tie-cd"],
        ["switch opened", "link"],
    ]
    assert_keeps_the_rules(scenario, result)


def test_an_island_is_fed_only_by_a_unit_that_can_start_it():
    def case(black_start):
        return build(
            {
                "hours": 20,
                "crews": [{"name": "crew"}],
                "events": [{"component": "far", "repair_h": 2}, {"component": "near", "repair_h": 8}],
            },
            nodes="id,carrier / s,power / a,power / b,power",
            branches="id,from,to / near,s,a / far,a,b",
            sources=f"id,node,black_start / grid,s, / diesel,b,{black_start}",
            loads="id,node,demand_mw,cost_per_mwh / town,a,1,1",
        )

    assert [mes_des.restore(case(start), policy="optimal").summary["cost"] for start in (True, False)] == [
        2,
        8,
    ]


@pytest.mark.parametrize("response_h", [0, 0.5])
def test_optimal_holds_a_store_back_for_the_dearer_load(response_h):
    scenario = build(
        {"hours": 8, "events": [{"component": "grid", "repair_h": 4}]},
        nodes="id,carrier / bus,power",
        sources="id,node / grid,bus",
        loads="id,node,demand_mw,cost_per_mwh / ward,bus,1,1000 / shop,bus,1,10",
        storage=f"id,node,energy_mwh,power_mw,response_h / cell,bus,{4 - response_h},2,{response_h}",
    )
    summary = mes_des.restore(scenario, policy="optimal").summary
    assert [summary["cost"], summary["policies"]["fifo"]["cost"]] == pytest.approx(
        [4 * 10 + 1000 * response_h, (2 + response_h / 2) * 1010], rel=1e-4
    )


def test_a_crew_waits_for_a_worse_fault_that_it_knows_is_coming():
    scenario = build(
        {
            "hours": 30,
            "crews": [{"name": "crew"}],
            "events": [{"component": "a", "repair_h": 10}, {"component": "b", "at_h": 1, "repair_h": 2}],
        },
        nodes="id,carrier / s,power / small,power / large,power",
        branches="id,from,to / a,s,small / b,s,large",
        sources="id,node / grid,s",
        loads="id,node,demand_mw,cost_per_mwh / farm,small,1,1 / mill,large,50,1",
    )
    assert mes_des.restore(scenario, policy="optimal").summary["cost"] == pytest.approx(2 * 50 + 13)


@pytest.mark.slow
@pytest.mark.parametrize("unit", sized(["chp-1", "gas-boiler"], full=restoration.UNITS))
def test_a_derated_unit_of_ies33_is_taken_out_at_the_best_hour(unit):
    scenario = restoration.one_fault(unit, "derated")
    chosen = mes_des.restore(scenario, policy="optimal").summary
    playouts = Playouts(scenario)

    def starting_at(hour):
        def policy(situation):
            situation.ask_again_at(hour)
            return situation.offers[0] if situation.time_h >= hour else None

        return playouts.played(scenario.settings.events, policy).cost

    deadline_h = scenario.network.components[scenario.network.find(unit)].failure.derated_max_h
    costs = [starting_at(hour + scenario.settings.start_h) for hour in range(int(deadline_h) + 1)]
    assert costs[round(chosen["repairs"][0]["start_h"])] == pytest.approx(min(costs))
    assert chosen["cost"] == pytest.approx(min(costs))
    assert chosen["policies"]["fifo"]["cost"] == pytest.approx(costs[0])
    down = mes_des.restore(restoration.one_fault(unit, "down"), policy="optimal").summary
    assert down["cost"] == pytest.approx(down["policies"]["fifo"]["cost"])


@pytest.mark.slow
def test_the_bundled_damage_case_keeps_every_rule():
    scenario = mes_des.load_scenario("ies33-damage")
    scenario = override(
        scenario,
        events=[event.model_dump() for event in scenario.settings.events if "line" in event.component],
    )
    result = mes_des.restore(scenario)
    assert result.summary["cost"] < result.summary["policies"]["fifo"]["cost"]
    assert_keeps_the_rules(scenario, result)


def test_maintenance_is_hidden_inside_another_outage():
    upkeep = {"component": "grid", "state": "maintenance", "repair_h": 2, "within_h": 10}
    scenario = build(
        {
            "hours": 20,
            "crews": [{"name": "crew", "count": 2}],
            "events": [upkeep, {"component": "line", "at_h": 3.5, "repair_h": 2}],
        },
        nodes="id,carrier / s,power / a,power",
        branches="id,from,to / line,s,a",
        sources="id,node / grid,s",
        loads="id,node,demand_mw,cost_per_mwh / town,a,1,1",
    )
    assert mes_des.restore(scenario, policy="optimal").summary["cost"] == pytest.approx(2)
