"""Who goes short in `dispatch` and `outlook`, and when."""

from dataclasses import replace

import pandas as pd
import pytest
from building import build
from hypothesis import given
from hypothesis import strategies as st
from random_networks import tables
from sizes import examples

import mes_des

METHODS = ["direct", "benders"]
OUTLOOKS = [(method, knows) for method in (*METHODS, "benders-early") for knows in (True, False)]
BUS = "id,carrier / bus,power"


def lost_mw(scenario, method="direct"):
    """By load, for each hour."""
    mw = mes_des.dispatch(scenario, method=method).balance["mw"]
    lost = mw[mw.index.get_level_values("kind") == "not served"]
    return {load: hours.round(5).tolist() for load, hours in lost.groupby("item")}


def risk(scenario, index, method="direct", foresight=True, scope="power"):
    hourly = mes_des.outlook(scenario, runs=2, workers=1, method=method, foresight=foresight).hourly
    return hourly.loc[scope, index].round(5).tolist()


def no_spare_unit(**more):
    """Both units are needed in every hour, and one is out for hours 1 to 3."""
    usual = {
        "nodes": BUS,
        "sources": "id,node,capacity_mw / one,bus,1 / other,bus,1",
        "loads": "id,node,demand_mw / town,bus,2",
        "storage": "id,node,energy_mwh,power_mw / cell,bus,1.5,1",
    }
    return build({"hours": 6, "events": [{"component": "other", "at_h": 1, "repair_h": 3}]}, **usual | more)


@pytest.mark.parametrize(("method", "foresight"), OUTLOOKS)
def test_a_shortage_does_not_move_into_sound_hours_for_nothing(method, foresight):
    scenario = no_spare_unit()
    assert risk(scenario, "lolp", method, foresight) == [0, 1, 1, 1, 0, 0]
    assert risk(scenario, "edns", method, foresight) == [0, 1, 1, 1, 0, 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shedding", ["equal-shares", "in-order"])
def test_nor_does_it_move_to_another_load_of_the_same_weight(method, shedding):
    scenario = no_spare_unit(loads="id,node,demand_mw / a,bus,1.5 / b,bus,0.5")
    scenario = replace(scenario, settings=scenario.settings.model_copy(update={"shedding": shedding}))
    a, b = (0.75, 0.25) if shedding == "equal-shares" else (0.5, 0.5)
    assert lost_mw(scenario, method) == {"a": [0, a, a, a, 0, 0], "b": [0, b, b, b, 0, 0]}


@pytest.mark.parametrize("method", METHODS)
def test_it_does_move_to_spare_a_dearer_load(method):
    """The store gives the ward its 0.5 MW for three hours, and the pumps pay that back."""
    loads = "id,node,demand_mw,cost_per_mwh / ward,bus,1.5,1010 / pumps,bus,0.5,1000"
    lost = lost_mw(no_spare_unit(loads=loads), method)
    assert lost == {"pumps": [0.5] * 6}


def test_a_shortage_leaves_the_smallest_gain_from_prices_alone():
    scenario = build(
        {"hours": 3},
        nodes="id,carrier / bus,power / far,power",
        sources="id,node,capacity_mw,cost_per_mwh,price_profile / grid,bus,9,1,price / set,far,1,0,",
        loads="id,node,demand_mw,cost_per_mwh / town,bus,1,10000 / farm,far,2,10000",
        storage="id,node,energy_mwh,power_mw / cell,bus,1,1",
        profiles="price / 50 / 50.01 / 50.005",
    )
    assert mes_des.dispatch(scenario).summary["purchase_cost"] == pytest.approx(150.005, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_equal_loads_lose_equal_shares_where_the_limits_allow(method):
    """The line holds the farm to a quarter. The other two share the 3.5 MW that is left."""
    scenario = build(
        {"hours": 1},
        nodes="id,carrier / bus,power / end,power",
        branches="id,from,to,capacity_mw / line,bus,end,0.5",
        sources="id,node,capacity_mw / grid,bus,4",
        loads="id,node,demand_mw / farm,end,2 / mill,bus,1 / town,bus,4",
    )
    assert lost_mw(scenario, method) == {"farm": [1.5], "mill": [0.3], "town": [1.2]}


def test_equal_loads_of_two_carriers_do_so_in_an_outlook_too():
    scenario = build(
        {"hours": 1},
        nodes="id,carrier / bus,power / house,heat",
        sources="id,node,capacity_mw / grid,bus,3",
        converters="id,input,output,efficiency / heater,bus,house,1",
        loads="id,node,demand_mw,cost_per_mwh / lights,bus,1,100 / rooms,house,3,100",
    )
    assert [risk(scenario, "edns", scope=scope) for scope in ("power", "heat")] == [[0.25], [0.75]]


def with_dear_load_on_a_tie(*events, **more):
    """The ward's own feed is out for the first two of four hours. Beside the town's 2 MW there is 1 MW for it."""
    usual = {
        "nodes": "id,carrier / a,power / b,power",
        "branches": "id,from,to,normally_open / tie,a,b,true",
        "sources": "id,node,capacity_mw,units,switch_h / home,a,1.5,2,0 / feed,b,2,1,0",
        "loads": "id,node,demand_mw,cost_per_mwh / town,a,2,100 / ward,b,2,9000",
    }
    outages = [{"component": "feed", "repair_h": 2}, *events]
    return build({"hours": 4, "events": outages, "switching": {"transfer": "shares"}}, **usual | more)


@pytest.mark.parametrize("method", METHODS)
def test_transferred_load_goes_first_however_dear(method):
    assert lost_mw(with_dear_load_on_a_tie(), method) == {"ward": [1, 1, 0, 0]}


@pytest.mark.parametrize(("method", "foresight"), OUTLOOKS)
def test_a_transfer_does_not_empty_a_store_that_others_need_later(method, foresight):
    """The town needs the whole store in hour 2, and hour 3 refills it. None of it goes to the ward."""
    scenario = with_dear_load_on_a_tie(
        {"component": "home", "at_h": 2, "repair_h": 1, "state": "maintenance"},
        nodes="id,carrier / a,power / b,power / house,heat",
        converters="id,input,output,efficiency / pump,b,house,2",
        loads="id,node,demand_mw,cost_per_mwh / town,a,2,100 / ward,house,4,9000",
        storage="id,node,energy_mwh,power_mw,start_level / cell,a,0.5,1,1",
    )
    assert risk(scenario, "edns", method, foresight) == [0, 0, 0, 0]
    assert risk(scenario, "edns", method, foresight, "heat") == [2, 2, 0, 0]


@pytest.mark.parametrize("step", [1, -1])
def test_among_equal_plant_the_first_id_is_used_first(step):
    scenario = build(
        {"hours": 1},
        nodes="id,carrier / fuel,gas / house,heat",
        sources=[{"id": name, "node": "fuel", "capacity_mw": 2} for name in ("well-a", "well-b")[::step]],
        converters=[
            {"id": name, "input": "fuel", "output": "house", "efficiency": 1, "capacity_mw": 2}
            for name in ("boiler-a", "boiler-b")[::step]
        ],
        loads="id,node,demand_mw / rooms,house,3",
    )
    mw = mes_des.dispatch(scenario).balance["mw"]
    assert mw["gas", "source"].tolist() == mw["heat", "converter"].tolist() == pytest.approx([2, 1])


@pytest.mark.slow
@examples(10)
@given(tables(), st.data())
def test_the_order_of_rows_changes_nothing_in_a_dispatch(found, data):
    names = [row["id"] for table in ("branches", "sources", "converters") for row in found[table]]
    events = [{"component": data.draw(st.sampled_from(names)), "at_h": 1, "repair_h": 2}]
    power = data.draw(st.sampled_from(["distflow", "dc", "transport"]))
    keys = {
        "hours": 4,
        "events": events,
        "physics": {"power": power, "gas": "transport", "heat": "transport"},
    }
    shuffled = {
        table: data.draw(st.permutations(found[table]))
        for table in ("nodes", "branches", "sources", "loads", "converters", "storage")
    }
    one, other = (mes_des.dispatch(build(keys, warned=True, **rows)) for rows in (found, found | shuffled))
    for table in ("balance", "levels", "costs"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(other, table), atol=1e-4)
