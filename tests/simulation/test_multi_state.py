"""Each equivalent against its parts, which the simulator fails and repairs one by one."""

import math
from collections import Counter

import numpy as np
import pytest
from building import agrees, build, faults_in
from scipy import stats

import mes_des
from mes_des.model.derived.markov_chains import chain_of
from mes_des.model.events import Change
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.engine import Engine

CHP = {
    "id": "chp",
    "input": "gas",
    "output": "bus",
    "efficiency": 0.3,
    "output2": "water",
    "efficiency2": 0.4,
    "capacity_mw": 3,
}
PARTS = {
    "mttf_h": 300,
    "repair_h": 20,
    "output_mttf_h": 100,
    "output_repair_h": 30,
    "output2_mttf_h": 150,
    "output2_repair_h": 25,
}
HUB = {
    "nodes": "id,carrier / gas,gas / bus,power / water,heat",
    "sources": "id,node / well,gas",
    "loads": "id,node,demand_mw / lights,bus,1 / taps,water,4",
}


def one_by_one(parts, state_of):
    """The share of the time in each state, with its standard error, for independent (mttf, repair, units)."""
    sources = [
        {"id": f"p{n}", "node": "a", "mttf_h": up, "repair_h": down, "units": units}
        for n, (up, down, units) in enumerate(parts)
    ]
    scenario = build(nodes="id,carrier / a,power", sources=sources, loads="id,node,demand_mw / x,a,1")
    batches = [Counter() for _ in range(40)]
    down = [0] * len(parts)
    now_h = 0.0
    for event in Engine(scenario).timeline(Block(0, 40, 8760)).events:
        if 0 < event.time_h < 40 * 8760:
            batches[int(now_h // 8760)][state_of(down)] += (event.time_h - now_h) / 8760
            now_h = event.time_h
        down[event.component - 1] += 1 if event.change == Change.FAILURE else -1
    shares = {state: [batch[state] for batch in batches] for state in set().union(*batches)}
    return {state: {"mean": np.mean(values), "se": stats.sem(values)} for state, values in shares.items()}


def steady(scenario, name):
    chain = chain_of(scenario.network.components[scenario.network.find(name)], scenario.network, 8760)
    return {state.name: chance for state, chance in zip(chain.states, chain.steady, strict=True)}, chain


def test_identical_units_are_the_binomial_chain():
    found = one_by_one([(60, 40, 3)], lambda down: down[0])
    assert all(agrees(found[k], stats.binom.pmf(k, 3, 0.4)) for k in range(4))


def test_the_chp_has_the_probabilities_of_its_three_subsystems():
    def state_of(down):
        return (
            "down"
            if down[0] or all(down[1:])
            else "no_output"
            if down[1]
            else "no_output2"
            if down[2]
            else "up"
        )

    chances, chain = steady(build(**HUB, converters=[CHP | PARTS]), "chp")
    found = one_by_one([(300, 20, 1), (100, 30, 1), (150, 25, 1)], state_of)
    assert len(chances) == 4 and all(agrees(found[state], chance) for state, chance in chances.items())
    assert type(chain)(chain.states, chain.rates_per_h).steady == pytest.approx(chain.steady)


def test_a_chp_that_loses_one_output_keeps_the_other_in_simulate():
    scenario = build({"years": 40}, **HUB, converters=[CHP | PARTS])
    indices = mes_des.simulate(scenario, workers=1).summary["indices"]
    assert agrees(indices["power"]["lole"], 8760 * (1 - 300 / 320 * 100 / 130))
    # With both outputs, the heat is what 1 MW of power leaves. With no generator to hold it back, it is all 4 MW.
    heats = 300 / 320 * 150 / 175
    assert agrees(indices["heat"]["eens"], 8760 * (4 - heats * (4 * 30 / 130 + 4 / 3 * 100 / 130)))
    assert "without its output2" in " ".join(mes_des.timeline(scenario, year=2).events["detail"])


@pytest.mark.parametrize(("state", "lost"), [("up", (0, 0)), ("no_output", (21, 0)), ("no_output2", (0, 11))])
def test_a_chp_with_a_region_keeps_the_projection_of_it(state, lost):
    steadfast = dict.fromkeys(PARTS, 1000000000.0)
    scenario = build(
        {"hours": 1, "outlook": {"states": {"chp": state}}},
        **HUB | {"loads": "id,node,demand_mw / lights,bus,21 / taps,water,11"},
        converters=[CHP | steadfast | {"capacity_mw": None, "corners_mw": "25/0 21/11 0/9 0/0"}],
    )
    totals = mes_des.outlook(scenario, runs=2).totals["mean"]
    assert (totals["power", "eens"], totals["heat", "eens"]) == pytest.approx(lost)


def flats(**links):
    return {
        "nodes": "id,carrier / house,cooling",
        "sources": "id,node,mttf_h,repair_h,repair_distribution / chiller,house,200,2,fixed",
        "loads": "id,node,demand_mw / air,house,0.001",
        "rooms": [
            {"id": name, "group": "all", "node": "house", "count": count, "floor_m2": m2} | links
            for name, count, m2 in (("small", 3, 50), ("large", 1, 150))
        ],
    }


def test_room_clusters_have_the_probabilities_of_their_links():
    chances, chain = steady(build(**flats(link_mttf_h=180, link_repair_h=20)), "all")
    found = one_by_one(
        [(180, 20, 3), (180, 20, 1)],
        lambda down: " + ".join(["small"] * down[0] + ["large"] * down[1]) or "up",
    )
    within = stats.binom.cdf(2, 4, 0.1)
    assert len(chances) == 5 and all(
        agrees(found[state], chance * within) for state, chance in chances.items()
    )
    assert {state.name: state.share for state in chain.states}["small + large"] == pytest.approx(1 / 3)
    assert type(chain)(chain.states, chain.rates_per_h).steady == pytest.approx(chain.steady)


def test_rooms_ride_through_an_outage_only_while_their_links_work():
    """They hold 900 m³ × 2 K, which is 0.6 of an hour's demand."""
    held_mwh = 900 * 2 * 1.205 * 1.005 / 3.6e6
    for links, share in (({}, 1), ({"link_mttf_h": 500, "link_repair_h": 500, "order": 4}, 0.5)):
        eens = mes_des.simulate(build({"years": 30}, **flats(**links)), workers=1).summary["indices"][
            "cooling"
        ]["eens"]
        assert agrees(eens, 8760 / 202 * (0.002 - share * held_mwh))


def test_too_low_an_order_is_pointed_out():
    with pytest.raises(mes_des.InputWarning, match="over 2 links are down 31% of the time"):
        build(**flats(link_mttf_h=5, link_repair_h=5))


TABLE = {
    "nodes": "id,carrier / a,power / b,power",
    "branches": "id,from,to,capacity_mw,markov / line,a,b,4,wear",
    "sources": "id,node / grid,a",
    "loads": "id,node,demand_mw / town,b,3",
    "markov_states": "id,state,share / wear,good,1 / wear,worn,0.5 / wear,broken,0",
    "markov_rates": "id,from,to,per_h,per_year / wear,good,worn,0.01, / wear,worn,broken,,438 / wear,broken,good,0.1,",
}


def test_any_table_of_states_and_rates():
    """A ring, with mean stays of 100, 20 and 10 h."""
    indices = mes_des.simulate(build({"years": 30}, **TABLE), workers=1).summary["indices"]["power"]
    assert agrees(indices["eens"], 8760 * (20 + 3 * 10) / 130) and agrees(indices["lolf"], 8760 / 130)
    keys = {"hours": 12, "outlook": {"states": {"line": "broken"}}}
    lolp = mes_des.outlook(build(keys, **TABLE), runs=600, workers=1).summary["hourly"]["power"]["lolp"]
    assert agrees(lolp[2], math.exp(-0.25))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"markov_rates": "id,from,to,per_h / wear,good,worn,1 / wear,worn,good,1"}, 'to "broken" and back'),
        (
            {"markov_rates": TABLE["markov_rates"] + " / wear,good,brokn,1,"},
            'no state "brokn". Did you mean "broken"?',
        ),
        ({"markov_rates": TABLE["markov_rates"] + " / wear,good,broken,,"}, "this move has no rate"),
        ({"branches": "id,from,to,markov / line,a,b,wear"}, "this has no capacity"),
        ({"branches": "id,from,to,capacity_mw,markov / line,a,b,4,tear"}, 'no Markov model "tear"'),
        (
            {"branches": "id,from,to,capacity_mw,markov,mttf_h,repair_h / line,a,b,4,wear,9,1"},
            "other failure rates too",
        ),
    ],
)
def test_faulty_tables(tables, message):
    (fault,) = faults_in(**TABLE | tables)
    assert message in fault and ", row " in fault
