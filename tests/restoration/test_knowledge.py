"""What a policy is told, and what it cannot know."""

import ast
import inspect

import pytest
from building import build
from field_cases import field_case
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.restoration import policies
from mes_des.restoration.policies import RULES
from mes_des.simulation.crew_run import CrewRun
from mes_des.studies.restore.playouts import Playouts

DRAWS = st.randoms(use_true_random=True)
BLIND = {"optimal": {"foresight": False}}


def test_the_rules_use_only_public_members():
    nodes = ast.walk(ast.parse(inspect.getsource(policies)))
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert {"chains", "cost_per_h", "would_shed"} <= used
    assert not [name for name in used if name.startswith("_") and not name.startswith("__")]


def test_a_situation_tells_the_cost_so_far_the_crews_the_levels_the_fuel_and_the_chains():
    repairs = {"first": 2, "near": 1, "far": 3}
    scenario = build(
        {"format": 4, "hours": 20, "crews": [{"name": "crew"}]}
        | {"events": [{"component": name, "repair_h": hours} for name, hours in repairs.items()]}
        | {"protection": {"power": "every-branch"}},
        nodes="id,carrier / s,power / a,power / b,power / c,power / d,power / e,power",
        branches="id,from,to / first,s,a / near,s,b / far,b,c / to-d,a,d / to-e,s,e",
        sources="id,node,capacity_mw,starts_in_h,fuel_mwh / grid,s,,, / diesel,d,1,0,9",
        storage="id,node,energy_mwh,power_mw / cell,e,5,1",
        loads="id,node,demand_mw,customers,cost_per_mwh / C,c,2,50,10 / D,d,1,1,10",
    )
    seen = {}

    def policy(situation):
        if situation.time_h == 2:
            near, far = situation.offers
            (chain,) = situation.chains()
            seen.update(cost=situation.cost_so_far, levels=situation.levels_mwh, fuel=situation.fuel_mwh)
            seen.update(
                crews=situation.crews, chain=(chain.tasks == (near, far), chain.hours, chain.brings_back)
            )
            seen.update(alone=situation.brings_back([near]), both=situation.brings_back([near, far]))
        return situation.offers[0]

    mes_des.restore(scenario, policy=policy)
    assert seen.pop("crews") == (("crew", "first", "", "", 2),)
    assert seen.pop("chain")[1:] == (4, 20)
    assert seen == {
        "cost": 40,
        "levels": {"cell": 5},
        "fuel": {"diesel": 7},
        "alone": (0, 0),
        "both": (20, 50),
    }


def begun(result, before_h):
    repairs = result.repairs[result.repairs["depart_h"] < before_h - 1e-6]
    return sorted(repairs[["depart_h", "crew", "task", "component", "site"]].fillna("").to_numpy().tolist())


@pytest.mark.parametrize("policy", [*RULES, "optimal"])
def test_where_an_unfound_fault_lies_changes_nothing_until_a_patrol_could_tell(policy):
    def restored(hidden, repair_h):
        events = [{"component": "ward", "repair_h": 1}, {"component": "mill", "repair_h": 2}]
        scenario = build(
            {"format": 4, "hours": 40, "protection": {"power": "as-listed"}, "policy": policy}
            | {"switching": {"by_crew": True, "patrol_km_h": 4}, "crews": [{"name": "crew", "depot": "s"}]}
            | {"events": [*events, {"component": hidden, "repair_h": repair_h}]}
            | BLIND,
            nodes="""id,carrier,x_km,y_km / s,power,0,0 / h,power,0,1 / m,power,0,-2
                a,power,4,0 / b,power,8,0 / c,power,12,0""",
            branches="""id,from,to,length_km,protection,switch,repair_h,failures_per_year
                ward,s,h,1,from,,1,1 / mill,s,m,2,from,,2,1
                l1,s,a,4,from,,3,1 / l2,a,b,4,,from,3,1 / l3,b,c,4,,from,3,1""",
            loads="id,node,demand_mw,customers / H,h,9,90 / M,m,0.7,1 / A,a,1,1 / B,b,1,1 / C,c,1,1",
            sources="id,node / grid,s",
        )
        return mes_des.restore(scenario)

    near = restored("l1", 0.5)
    told_h = near.repairs.query("task == 'patrol' and component == 'l1'")["end_h"].item()
    assert len(begun(near, told_h)) >= 2
    assert begun(restored("l3", 9), told_h) == begun(near, told_h)


@examples(12)
@given(DRAWS)
def test_with_no_foresight_damage_to_come_changes_no_earlier_decision(draw):
    settings, tables = field_case(draw)
    settings |= BLIND | {"policy": "optimal"}
    at_h = round(draw.uniform(1, 8), 2) + 0.0007
    later = {"component": draw.choice(tables["branches"])["id"], "at_h": at_h, "repair_h": 3}
    earlier = [e for e in settings["events"] if e["component"] != later["component"] and e["at_h"] < at_h]
    if earlier:
        one, other = (
            mes_des.restore(build(settings | {"events": events}, warned=True, **tables))
            for events in (earlier, [*earlier, later])
        )
        assert begun(one, at_h) == begun(other, at_h)


def check_resuming(draw):
    settings, tables = field_case(draw)
    settings["preemption"] = draw.random() < 0.2
    scenario = build(settings, warned=True, **tables)
    rule = RULES[draw.choice(["fifo", "nearest", "greedy", "ratio"])]
    playouts = Playouts(scenario)
    whole = playouts.played(scenario.settings.events, rule)
    run = playouts.begun(scenario.settings.events, rule)
    run.advance(draw.choice([draw.uniform(0, 12), draw.choice(whole.log.events).time_h]))
    present = run.stop()
    for log in (CrewRun.resumed(present, rule).run(), CrewRun.resumed(present, rule).run(), run.run()):
        assert told(log) == told(whole.log)
        assert playouts.of(log).cost == pytest.approx(whole.cost)


def told(log):
    return sorted((round(event.time_h, 6), event.change, *event[2:5], event.task) for event in log.events)


@given(DRAWS)
def test_a_run_that_is_stopped_goes_on_as_an_unbroken_one_any_number_of_times(draw):
    check_resuming(draw)
