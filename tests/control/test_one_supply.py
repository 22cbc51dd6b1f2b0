"""Standby units, stores behind meters and relighting, which all go by the one account of supply."""

import pytest
from building import build, play

import mes_des

GAS_CREW = {
    "format": 3,
    "hours": 48,
    "crews": [{"name": "gas"}],
    "events": [{"component": "gate", "repair_h": 4}],
}
HOMES = "id,node,demand_mw,customers,relight_h / H,h,1,20,0.25"


def lost_mwh(scenario, load):
    return mes_des.restore(scenario).loads.query("load == @load")["energy_mwh"].sum()


def with_diesel(keys, diesel, **tables):
    return build(
        {"format": 4, "hours": 48} | keys,
        nodes="id,carrier / a,power",
        loads="id,node,demand_mw / A,a,1",
        sources=[{"id": "supply", "node": "a"}, {"id": "diesel", "node": "a", "capacity_mw": 1} | diesel],
        **tables,
    )


def test_a_tank_is_not_filled_while_the_supply_is_back_for_a_moment():
    events = [{"component": "supply", "at_h": hour, "repair_h": 4} for hour in (0, 4.01)]
    scenario = with_diesel({"format": 3, "events": events}, {"starts_in_h": 0, "fuel_mwh": 4})
    assert lost_mwh(scenario, "A") == pytest.approx(4)


@pytest.mark.parametrize("exhaustive", [False, True])
def test_calls_share_a_tank_until_there_has_been_time_to_fill_it(exhaustive):
    scenario = with_diesel({}, {"starts_in_h": 0, "fuel_mwh": 4})
    calls = [("supply", start_h, start_h + 3) for start_h in (0, 14, 28, 43.5)]
    found = play(scenario, *calls, exhaustive=exhaustive)
    assert found[["start_h", "end_h"]].to_numpy().tolist() == [[15, 17], [28, 31]]


def test_in_an_older_format_a_column_of_that_name_is_the_user_s_own():
    events = [{"component": "supply", "at_h": hour, "repair_h": 4} for hour in (0, 6)]
    diesel = {"starts_in_h": 0, "fuel_mwh": 4, "refuel_h": 1}
    assert lost_mwh(with_diesel({"events": events}, diesel), "A") == 0
    assert lost_mwh(with_diesel({"events": events, "format": 3}, diesel, warned=True), "A") == pytest.approx(
        4
    )


def test_a_store_behind_a_meter_charges_only_on_supply_that_is_spare():
    scenario = with_diesel(
        {"events": [{"component": "supply", "repair_h": 10}]},
        {"starts_in_h": 1, "fuel_mwh": 2},
        storage="id,node,serves,energy_mwh,power_mw / battery,a,A,1,1",
    )
    assert mes_des.restore(scenario).loads[["from_h", "back_h"]].to_numpy().tolist() == [[3, 10]]


@pytest.mark.parametrize("starts_in_h", [0.5, 1])
def test_flames_that_go_out_before_a_standby_supply_starts_need_relighting(starts_in_h):
    scenario = build(
        GAS_CREW,
        nodes="id,carrier / g,gas / h,gas",
        branches="id,from,to / pipe,g,h",
        sources=f"id,node,starts_in_h / gate,g, / lng,g,{starts_in_h}",
        loads=HOMES,
    )
    # The crew mends the gate first. The mean customer is the 10.5th of 20.
    assert lost_mwh(scenario, "H") == pytest.approx(4 + 0.25 * 10.5)


@pytest.mark.parametrize(("tank_mwh", "lost"), [(4.5, 0), (3, 1 + 0.25 * 10.5)])
def test_a_load_needs_relighting_only_if_its_own_tank_runs_dry(tank_mwh, lost):
    scenario = build(
        GAS_CREW,
        nodes="id,carrier / h,gas",
        sources="id,node / gate,h",
        loads=HOMES,
        storage=f"id,node,serves,energy_mwh,power_mw / tank,h,H,{tank_mwh},1",
    )
    assert lost_mwh(scenario, "H") == pytest.approx(lost)


def test_a_fault_on_the_neighbour_s_pipe_puts_the_flames_out():
    keys = {"protection": {"gas": "as-listed"}, "crews": [{"name": "gas", "count": 2}]}
    scenario = build(
        GAS_CREW | keys | {"events": [{"component": "to-c", "repair_h": 5}]},
        nodes="id,carrier / s,gas / a,gas / c,gas",
        branches="id,from,to,protection,switch,switch_h / to-a,s,a,from,,1 / to-c,s,c,,from,1",
        sources="id,node / gate,s",
        loads="id,node,demand_mw,customers,relight_h / A,a,1,10,1 / C,c,1,1,",
    )
    # One crew relights from 1 h, and the other joins it at 5 h.
    back_h = [2, 3, 4, 5, 6, 6, 7, 7, 8, 8]
    assert lost_mwh(scenario, "A") == pytest.approx(sum(back_h) / 10)
