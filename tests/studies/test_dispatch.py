import json
import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from building import build, faults_in
from hypothesis import given
from random_networks import scenarios
from sizes import examples

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.operation.horizon.store_costs import PIECES
from validation.operation import CONTINGENCIES

AIR_MWH_M3_K = 1.205 * 1.005 / 3.6e6


def bus(prices, storage=None, demand=1, keys=None, capacity_mw=None, method="direct", **store):
    """One node with a grid connection, a load and a store of 4 MWh and 2 MW."""
    demand = demand if isinstance(demand, list) else [demand] * len(prices)
    scenario = build(
        {"hours": len(prices)} | (keys or {}),
        nodes="id,carrier / a,power",
        sources=[
            {
                "id": "grid",
                "node": "a",
                "cost_per_mwh": 1,
                "price_profile": "price",
                "capacity_mw": capacity_mw,
            }
        ],
        loads="id,node,demand_mw,profile,cost_per_mwh / town,a,1,demand,1000",
        storage=[{"id": "store", "node": "a", "energy_mwh": 4, "power_mw": 2} | store]
        if storage is None
        else storage,
        profiles=[
            {"price": price, "demand": mw, "nobody": 0} for price, mw in zip(prices, demand, strict=True)
        ],
    )
    return mes_des.dispatch(scenario, method=method)


def given_mw(result, item="store"):
    return result.balance.xs(item, level="item")["mw"].tolist()


# The paper's S4 is that of six ice stores, and not of the eight that it prints.
@pytest.mark.parametrize("name", [name for name in CONTINGENCIES if name != "umes-two-ice-stores-out"])
def test_umes_gives_the_papers_figures(name):
    summary = mes_des.dispatch(mes_des.load_scenario(name)).summary
    (cost, mwh) = CONTINGENCIES[name]
    assert summary["energy_not_served_mwh"] == pytest.approx(
        {"power": 0, "gas": 0, "heat": 0, "cooling": mwh}, rel=0.01
    )
    assert name != "umes" or summary["purchase_cost"] == pytest.approx(cost, rel=0.02)


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_arbitrage_against_brute_force(method):
    prices = [30, 10, 80, 20, 90]
    demand = [2, 1, 3, 1, 1]
    costs = [
        sum(price * (mw - out) for price, mw, out in zip(prices, demand, plan, strict=True))
        for plan in product(range(-2, 3), repeat=5)
        if not sum(plan) and np.ptp(np.cumsum(plan)) <= 3 and all(np.less_equal(plan, demand))
    ]
    result = bus(prices, demand=demand, energy_mwh=3, method=method)
    assert result.summary["purchase_cost"] == pytest.approx(min(costs))
    assert result.levels["mwh"].iloc[0] == pytest.approx(result.levels["mwh"].iloc[-1])


def test_a_given_start_is_kept_and_losses_are_paid():
    assert bus([90, 10], start_level=0).summary["purchase_cost"] == pytest.approx(100)
    assert bus([90, 10], charge_efficiency=0.8, discharge_efficiency=0.625).summary[
        "purchase_cost"
    ] == pytest.approx(30)


def test_self_discharge_is_made_up_or_the_miss_is_told():
    leaky = {"self_discharge_per_h": 0.1, "start_level": 1, "min_level": 0.5}
    assert bus([10], demand=0, **leaky).summary["purchase_cost"] == pytest.approx(10 * 0.1 * 4)
    (warning,) = bus([10], demand=0, capacity_mw=0, **leaky).summary["warnings"]
    assert f"{4 * -math.expm1(-0.1):.4g} MWh off" in warning


def test_a_store_never_charges_and_discharges_at_once_even_if_it_pays():
    result = bus([-50], demand=1, capacity_mw=10, charge_efficiency=0.5)
    assert result.summary["purchase_cost"] == pytest.approx(-50)


@pytest.mark.parametrize("cycles_done", [0, 3000])
def test_wear_sets_the_depth_of_a_cycle(cycles_done):
    """The best depth is where the marginal wear of a cycle, 2·investment·a·δᵇ, meets what it earns."""
    per_cycle = 2 * 5.24e-4 / 3.03
    investment = 1e6
    dearer = 1 + cycles_done * per_cycle
    result = bus(
        [10, 110], demand=9, power_mw=9, kind="battery", investment=investment, cycles_done=cycles_done
    )
    depth = given_mw(result)[1] / 4
    summary = result.summary
    assert depth == pytest.approx((400 / (2 * investment * 5.24e-4 * dearer)) ** (1 / 2.03), abs=1 / PIECES)
    assert summary["costs"]["wear"] == pytest.approx(investment * per_cycle * depth**3.03 * dearer)


def test_the_straight_pieces_overstate_wear_by_no_more_than_is_stated():
    summary = bus([10, 10], demand=[0, 3.3], capacity_mw=1.65, kind="battery", investment=1e5).summary
    over = summary["costs"]["wear"] - 1e5 * 2 * 5.24e-4 / 3.03 * (1.65 / 4) ** 3.03
    assert 0 < over <= summary["linearisation_error"]["wear"]


def test_depreciation():
    assert bus([1] * 6, investment=8760, lifetime_years=2, units=3).summary["costs"][
        "depreciation"
    ] == pytest.approx(9)


def test_power_that_falls_with_the_level():
    """With d = 2 × (4 − d/2) / 4 at the hour's mean level, d is 1.6."""
    assert given_mw(bus([90, 10, 10], demand=5, start_level=1, taper_below=1))[0] == pytest.approx(1.6)
    assert given_mw(bus([10, 90, 90], demand=5, start_level=0, taper_above=0))[0] == pytest.approx(-1.6)


def test_a_response_time_is_a_ramp():
    assert given_mw(bus([90, 90, 10, 10, 10], demand=5, response_h=0.5))[:2] == pytest.approx([1.5, 1.875])


def test_an_outage_within_an_hour_and_the_spread_of_curtailment():
    outage = {"events": [{"component": "grid", "at_h": 0.75, "repair_h": 1.5}]}
    assert bus([10] * 3, storage=[], keys=outage).summary["energy_not_served_mwh"]["power"] == pytest.approx(
        1.5
    )
    short = bus([10] * 4, demand=[0, 4, 4, 4], capacity_mw=3, energy_mwh=2.04).balance.loc[
        "power", "not served"
    ]
    assert short["mw"].tolist() == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3], abs=0.05)


def test_a_unit_that_is_down_keeps_its_energy_to_itself():
    outage = {"events": [{"component": "store", "repair_h": 9}]}
    result = bus([90, 10, 10], demand=9, keys=outage, units=2, power_mw=9, start_level=1)
    assert given_mw(result)[0] == pytest.approx(4) and result.levels["mwh"].min() == pytest.approx(4)


def test_a_unit_that_is_down_throughout_is_taken_as_full():
    outage = {"events": [{"component": "store", "repair_h": 9}]}
    assert bus([10, 10], keys=outage, units=2).levels["mwh"].tolist() == pytest.approx([8, 8, 8])


def test_a_fleet_starts_at_a_share_of_what_can_be_depended_on():
    levels = bus(
        [10, 90], demand=9, power_mw=9, vehicles=100, away_profile="nobody", charge_sd=0, start_level=0.5
    ).levels["mwh"]
    assert levels.tolist() == pytest.approx([1.4, 2.8, 1.4], abs=1e-3)


def test_what_is_not_played_and_what_the_end_level_costs_are_pointed_out():
    events = [
        {"component": "grid", "at_h": 1, "repair_h": 9},
        {"component": "store", "at_h": 5, "repair_h": 1},
    ]
    late, held, due = bus(
        [10, 10], keys={"events": events}, start_level=1, maintenance_h=2, maintenance_start_h=1
    ).summary["warnings"]
    assert "after the horizon" in late and 'maintenance of "store"' in due and '"store" holds 4 MWh' in held


ROOMS = {
    "nodes": "id,carrier / house,heat",
    "sources": "id,node,capacity_mw,cost_per_mwh,price_profile / boiler,house,9,1,price",
    "loads": "id,node,demand_mw / taps,house,1",
    "profiles": "price,air / 10,0 / 90,30 / 10,10",
}
FLATS = {
    "id": "flats",
    "node": "house",
    "count": 1000,
    "floor_m2": 100,
    "comfort_c": 21,
    "min_c": 19,
    "max_c": 22,
}


def test_rooms_are_heated_ahead_and_then_left_to_cool():
    result = mes_des.dispatch(build({"hours": 3}, **ROOMS, rooms=[FLATS]))
    assert result.levels["temperature_c"].tolist() == pytest.approx([21, 22, 19, 21], abs=1e-4)
    assert given_mw(result, "flats")[1] == pytest.approx(1000 * 300 * AIR_MWH_M3_K * 3, abs=1e-6)


def test_rooms_have_the_power_and_the_demand_of_their_walls_and_air():
    per_k = 1000 * (0.2 * 30e-6 + 300 * AIR_MWH_M3_K * 0.5)
    rooms = [FLATS | {"wall_w_m2_k": 0.2, "outside_profile": "air"}]
    balance = mes_des.dispatch(build({"hours": 3}, **ROOMS, rooms=rooms)).balance.loc["heat", "mw"]
    assert balance["store", "flats", 1] == pytest.approx(2 * per_k, abs=1e-6)
    assert balance["load", "flats"].tolist() == pytest.approx(
        [0.43 - 21 * per_k, 0, 0.43 - 11 * per_k], abs=1e-6
    )


def test_discomfort_holds_the_rooms_back():
    """Each kelvin saves 80 × capacity, and T kelvin cost 0.3222·σ·T² for each room."""
    sigma = 0.0125
    mwh_per_k = 1000 * 300 * AIR_MWH_M3_K
    result = mes_des.dispatch(
        build({"hours": 3}, **ROOMS, rooms=[FLATS | {"discomfort_cost": sigma, "max_c": 21}])
    )
    cooled_k = 21 - result.levels["temperature_c"].min()
    assert cooled_k == pytest.approx(80 * mwh_per_k / (2 * 0.3222 * sigma * 1000), abs=0.125)
    assert result.summary["costs"]["discomfort"] == pytest.approx(
        0.3222 * sigma * 1000 * cooled_k**2, rel=1e-4
    )


@pytest.mark.parametrize(
    ("rooms", "message"),
    [
        ([FLATS | {"comfort_c": 30}], 'row 2, column "comfort_c": it is outside min_c to max_c'),
        ([FLATS | {"link_mttf_h": 9}], "link_repair_h"),
        (
            [FLATS | {"group": "g"}, FLATS | {"id": "b", "group": "g", "min_c": 18}],
            'row 3, column "min_c": it differs',
        ),
    ],
)
def test_faulty_rooms(rooms, message):
    (fault,) = faults_in(**ROOMS, rooms=rooms)
    assert "rooms.csv" in fault and message in fault


@pytest.mark.slow
@examples(8, full=20)
@given(scenarios())
def test_with_no_stores_it_curtails_as_the_simulator_does_and_with_them_no_more_than_it_must(scenario):
    first = scenario.network.components[-1].name
    scenario = override(
        scenario, hours=4, events=[{"component": first, "at_h": 0.5, "repair_h": 2}], crews=[]
    )
    result = mes_des.dispatch(scenario)
    assert result.balance.groupby(["carrier", "hour"])["mw"].sum().abs().max() < 1e-4
    if not scenario.network.storage:
        lost = mes_des.restore(scenario).summary["energy_not_served_mwh"]
        assert sum(result.summary["energy_not_served_mwh"].values()) == pytest.approx(
            sum(lost.values()), rel=0.02, abs=1e-4
        )


def test_the_hub_matrices_reproduce_a_dispatch():
    scenario = mes_des.load_scenario("umes-one-heat-pump-out")
    result = mes_des.dispatch(scenario)
    (alpha, beta, chi, delta) = mes_des.hub_matrices(scenario)
    mw = result.balance["mw"]
    u = pd.DataFrame(0.0, range(24), beta.columns)
    for row in scenario.network.converters:
        u[f"input: {row.id}"] = -mw[row.input, "converter", row.id]
    for row in scenario.network.storage:
        net = mw[row.node, "store", row.id]
        u[f"discharge: {row.id}"] = net.clip(lower=0)
        u[f"charge: {row.id}"] = (-net).clip(lower=0)
    for row in scenario.network.loads:
        u[f"served: {row.id}"] = -mw[row.node, "load", row.id] - mw.get((row.node, "not served", row.id), 0)
    bought = (
        mw.xs("source", level="kind")
        .groupby(["hour", "carrier"])
        .sum()
        .unstack()
        .reindex(columns=delta.index)
    )
    assert (u @ delta.T).to_numpy() == pytest.approx(bought.fillna(0).to_numpy(), abs=1e-4)
    levels = result.levels["mwh"].unstack("store")[beta.index]
    assert (u @ beta.T).to_numpy() == pytest.approx(np.diff(levels, axis=0), abs=1e-4)
    assert not alpha.any(axis=None) and not chi.any(axis=None)
    with pytest.raises(mes_des.InputError, match="a hub has no branches"):
        mes_des.hub_matrices(mes_des.load_scenario("campus"))


def test_the_command_and_its_run_folder(cli):
    code, out, _ = cli("dispatch", "umes-no-chp", "--out", "run")
    assert code == 0 and "Not served: 30.08 MWh of cooling" in out
    again = json.loads(cli("dispatch", "run", "--json", "--method", "benders")[1])
    assert again["cost"] == pytest.approx(pd.read_csv("run/costs.csv")["cost"].sum(), rel=1e-5)
