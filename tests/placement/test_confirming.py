"""Layouts that are confirmed together, against each one simulated by itself."""

from unittest import mock

import numpy as np
import pytest
from building import build
from hypothesis import given
from hypothesis import strategies as st
from random_networks import MW, scenarios
from sizes import examples, sized

import mes_des
from mes_des.control import screen
from mes_des.model import cache
from mes_des.model.checks.scenario import override
from mes_des.montecarlo.work import Work
from mes_des.montecarlo.years import simulated
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.placement.sites import Sites
from mes_des.studies.place.confirming import confirm
from mes_des.studies.place.history import built

PRICE = {"cost": 1, "lifetime_years": 1}
KINDS = [{}, {}, {"black_start": False}, {"min_level": 0.2, "charge_efficiency": 0.8}, {"response_h": 0.3}]


def together_and_alone(scenario, chosen):
    """Asserts that they agree. Returns the yearly figures, and the hours that each way solved."""
    sites = Sites(scenario, scenario.settings.placement)
    layouts = [tuple(int(node in nodes) for node in sites.nodes) for nodes in chosen]
    work = Work(workers=1)
    with mock.patch.object(Curtailment, "dispatch", autospec=True, side_effect=Curtailment.dispatch) as solve:
        together = np.array(confirm(sites, layouts, work)[0])
        shared = solve.call_count
        alone = np.array(simulated([built(sites, layout) for layout in layouts], work, "alone")[0])
    np.testing.assert_allclose(together, alone, rtol=1e-6, atol=1e-6)
    return together, shared, solve.call_count - shared


@st.composite
def stores(draw, node):
    kind = draw(st.sampled_from(KINDS))
    size = {"nodes": [node], "energy_mwh": draw(MW), "power_mw": draw(MW) / 2}
    return PRICE | size | kind | draw(st.sampled_from([{}, {"failures_per_year": 2, "repair_h": 3}]))


@pytest.mark.slow
@pytest.mark.usefixtures("short_run_in")
@pytest.mark.parametrize("screened", [False, True])
@examples(4, full=10)
@given(data=st.data())
def test_on_any_network_each_layout_gets_its_own_figures(screened, data):
    scenario = data.draw(scenarios(screened))
    nodes = data.draw(
        st.lists(st.sampled_from(list(scenario.network.node)), min_size=1, max_size=4, unique=True)
    )
    scenario = override(
        scenario,
        placement={"candidates": [data.draw(stores(node)) for node in nodes]},
        policy=data.draw(st.sampled_from(["fifo", "greedy"])),
    )
    with mock.patch.object(screen, "LEAST_SOURCE_EVENTS", 1):
        together_and_alone(scenario, [nodes[:-1], nodes[1:], nodes[::2]])


@pytest.mark.slow
def test_under_gas_pressures_the_figures_are_the_same_for_half_the_solves():
    holders = ["gas-6", "gas-16", "gas-20"]
    tanks = [f"heat-{n}" for n in range(3, 9)]
    chosen = [holders, holders + tanks, [*holders, "bus-9"], ["gas-19", *holders, *tanks[2:]]]
    _, shared, alone = together_and_alone(override(mes_des.load_scenario("mes2-storage"), years=1), chosen)
    assert 0 < shared < alone / 2


def village(*candidates, storage=(), **keys):
    """A heat pump at the end of a line."""
    fails = "20,6"
    return build(
        {"years": sized(1, full=3), "placement": {"candidates": [PRICE | store for store in candidates]}}
        | keys,
        nodes="id,carrier / a,power / b,power / c,power / house,heat",
        branches=f"id,kind,from,to,failures_per_year,repair_h / ab,line,a,b,{fails} / bc,line,b,c,{fails}",
        sources="id,node,capacity_mw / grid,a,3",
        converters="id,input,output,efficiency,failures_per_year,repair_h / pump,c,house,3,5,4",
        loads="id,node,demand_mw / lights,c,1 / shop,b,0.5 / rooms,house,3",
        storage=storage,
    )


def store(node, hours, **columns):
    return {"nodes": [node], "energy_mwh": 3 * hours, "power_mw": 3} | columns


FRAGILE = {"failures_per_year": 20, "repair_h": 30}
STORM = {
    "per_year": 4,
    "wind_m_s": [40, 50, 40],
    "fragility": {"line": {"critical_m_s": 30, "collapse_m_s": 60}},
}
CHOICES = [[], ["c"], ["b", "c"], ["house", "b"], ["b", "c", "house"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({}, {}),
        (FRAGILE, {"crews": [{"name": "one"}]}),
        (FRAGILE, {"crews": [{"name": "one"}], "policy": "optimal", "years": 1}),
        ({}, {"storage": "id,node,energy_mwh,power_mw,self_discharge_per_h / old,b,2,1,0.05"}),
        ({"response_h": 0.5}, {}),
        ({}, {"storm": STORM}),
    ],
    ids=["plain", "stores take the crew", "optimal", "leaking", "slow", "storms"],
)
@pytest.mark.parametrize("tank_h", [4, 1.5], ids=["tank first", "tank between the batteries"])
def test_what_stores_change_besides_supply_is_kept_apart(tank_h, columns, keys):
    candidates = [store("b", 2, **columns), store("c", 1, **columns), store("house", tank_h, **columns)]
    yearly, *_ = together_and_alone(village(*candidates, **keys), CHOICES)
    assert len(np.unique(yearly.sum(axis=(1, 2, 3)).round(3))) == len(CHOICES)


def test_no_layout_gets_the_reactive_power_of_a_store_that_it_lacks():
    scenario = build(
        {
            "years": 2,
            "physics": {"power": "distflow"},
            "placement": {"candidates": [PRICE | store("end", 1)]},
        },
        nodes="id,carrier,base_kv,min_pu,max_pu / sub,power,10,1,1.02 / end,power,10,0.95,1.05",
        branches="id,from,to,r_ohm,x_ohm,failures_per_year,repair_h / 1,sub,end,1,2,5,10 / 2,sub,end,1,2,5,10",
        sources="id,node / grid,sub",
        loads="id,node,demand_mw,demand_mvar / town,end,4,2",
    )
    without, with_store = together_and_alone(scenario, [[], ["end"]])[0]
    assert without.sum() > with_store.sum()


@pytest.mark.slow
def test_forgetting_changes_nothing():
    scenario = village(store("b", 2), store("c", 1), store("house", 4))
    with (
        mock.patch.object(cache, "BUDGET_BYTES", 1000),
        mock.patch("mes_des.model.cache.BUDGET_BYTES", 1000),
    ):
        assert together_and_alone(scenario, CHOICES)[0].any()
