"""The check that a network fed through a boiler serves its peak, which needs no solver where it plainly does."""

import pytest
from building import build

import mes_des
from mes_des.operation.replay.states import States
from mes_des.results import warnings


@pytest.mark.parametrize("tight", [None, "supply", "gas_main", "boiler", "heat_main"])
def test_each_limit_on_the_way_to_a_heat_load_is_seen(tight):
    mw = {"supply": 5, "gas_main": 5, "boiler": 2.5, "heat_main": 2}
    mw |= {tight: 3.9 if tight in ("supply", "gas_main") else 1.9}
    scenario = build(
        nodes="id,carrier / gate,gas / burner,gas / plant,heat / homes,heat",
        branches=f"id,from,to,capacity_mw / g,gate,burner,{mw['gas_main']} / h,plant,homes,{mw['heat_main']}",
        sources=f"id,node,capacity_mw / supply,gate,{mw['supply']}",
        converters=f"id,input,output,efficiency,capacity_mw / boiler,burner,plant,0.5,{mw['boiler']}",
        loads="id,node,demand_mw / homes,homes,2",
    )
    states = States(scenario)
    assert states.proofs.prover.sums.proven(states.intact.damage).all() == (tight is None)
    assert ("cannot serve its peak" in str(mes_des.check(scenario).warnings)) == (tight is not None)


def test_a_large_network_is_checked_in_its_busiest_hours_and_told_so(monkeypatch):
    """Each of the three loads has a profile of its own, and the two sources are both needed, so sums prove nothing."""
    monkeypatch.setattr(warnings, "MOST_NODES_SOLVED", 0)
    monkeypatch.setattr(warnings, "LEAST_SOLVES", 2)

    def told(line_mw):
        scenario = build(
            nodes="id,carrier / a,power / b,power",
            branches=f"id,from,to,capacity_mw / ab,a,b,{line_mw}",
            sources="id,node,capacity_mw / east,a,2 / west,b,1",
            loads="id,node,demand_mw,profile / x,b,1,p / y,b,1,q / z,b,1,r",
            profiles="p,q,r / 1,0.5,0.9 / 0.5,1,0.6 / 0.4,0.5,1",
        )
        return str(mes_des.check(scenario).warnings)

    assert "it serves its 2 busiest hours" in told(2)
    assert "cannot serve its peak" in told(1) and "busiest hours" not in told(1)
