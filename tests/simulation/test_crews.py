"""Crews, policies and three-state units under drawn failures."""

import numpy as np
import pandas as pd
import pytest
from building import FEEDERS, agrees, build
from sizes import sized

import mes_des
from mes_des.model.checks.scenario import POLICIES

HOURS = 8760


def plant(columns, cells, settings, demand="1,"):
    return build(
        settings,
        nodes="id,carrier / bus,power",
        sources=f"id,node,capacity_mw,{columns} / set,bus,1,{cells}",
        loads=f"id,node,demand_mw,profile / town,bus,{demand}",
        profiles=[{"day": 1 if 6 <= hour < 22 else 0.1} for hour in range(24)],
    )


@pytest.mark.slow
@pytest.mark.parametrize("crews", [1, 2, 3])
def test_utilisation_and_wait_are_those_of_the_m_m_c_n_queue(crews):
    scenario = plant(
        "units,mttf_h,repair_h",
        "6,200,50",
        {"years": sized(40, full=80), "crews": [{"name": "c", "count": crews}]},
    )
    down = np.arange(7)
    chance = np.cumprod([1, *((7 - n) * 0.25 / min(n, crews) for n in down[1:])])
    chance /= chance.sum()
    found = mes_des.simulate(scenario).summary["crews"]
    per_h = chance @ (6 - down) / 200
    assert agrees(found["jobs"], HOURS * per_h)
    assert agrees(found["wait"], chance @ np.maximum(down - crews, 0) / per_h)
    assert sum(e["mean"] for e in found["utilisation"].values()) == pytest.approx(50 * per_h, rel=0.03)


def test_a_policy_knows_only_the_expected_repair_time():
    seen = set()

    def spy(situation):
        seen.update(offer.repair_h for offer in situation.offers)
        return situation.offers[-1]

    result = mes_des.simulate(
        plant("units,mttf_h,repair_h", "3,200,50", {"years": 1, "crews": [{"name": "c"}]}), policy=spy
    )
    assert (seen, result.summary["policy"]) == ({50}, "python:spy")


@pytest.mark.slow
def test_a_derated_unit_waiting_for_its_crew_follows_the_closed_form():
    # It runs at a quarter for the 4 h of its deadline, is down for 6 h more until the crew comes, and takes 20 h.
    columns = "derated_per_year,derated_share,derated_max_h,derated_repair_h,repair_h,repair_distribution"
    settings = {"years": 300, "crews": [{"name": "c", "call_out_h": 10}]}
    for deadline_h, lost_mwh, cycle_h in ((4, 3 + 6 + 20, 30), (12, 7.5 + 5, 15)):
        power = mes_des.simulate(plant(columns, f"10,0.25,{deadline_h},5,20,fixed", settings)).summary[
            "indices"
        ]["power"]
        assert agrees(power["eens"], HOURS * lost_mwh / (876 + cycle_h))


def test_optimal_puts_yearly_maintenance_into_the_night():
    scenario = plant(
        "maintenance_h,maintenance_start_h,maintenance_window_h", "6,106,24", {"years": 3}, "1,day"
    )
    lost = [
        mes_des.simulate(scenario, policy=name).summary["indices"]["power"]["eens"]["mean"]
        for name in ("fifo", "optimal")
    ]
    assert lost == pytest.approx([6, 0.6], abs=1e-6)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_gives_the_same_with_shortcuts_and_without(policy):
    scenario = build(
        {"years": 1, "hours_per_year": 500, "crews": [{"name": "c"}], "preemption": True}, **FEEDERS
    )
    fast, slow = (mes_des.simulate(scenario, policy=policy, exhaustive=choice) for choice in (False, True))
    assert fast.load_points["eens"].sum() > 0
    pd.testing.assert_frame_equal(fast.load_points, slow.load_points)
