"""Indices without sampling, against published figures, closed forms and simulation."""

import json
import math
from itertools import product

import numpy as np
import pytest
from building import FEEDERS, build, faults_in
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.analysis.levels import Levels
from mes_des.analysis.timing import Timing, stage_ends
from mes_des.model.figures.failures import Duration
from mes_des.operation.replay.states import States
from validation.analysis import TEXTBOOK, analysed

ENDS = st.sampled_from([None, "from", "both"])


def means(result, scope="system"):
    return result.indices.loc[scope, "mean"].to_dict()


@pytest.mark.parametrize("case", TEXTBOOK)
def test_published_indices_to_three_figures(case):
    found = analysed(case, 1)
    for index, published in TEXTBOOK[case].items():
        assert abs(found[index] - published) <= 0.5 * 10 ** (math.floor(math.log10(published)) - 2), index
    if case == "rts79-generation":
        assert round(found["lole"], 5) == 9.39418
        assert round(found["eens"], 1) == 1176.3


SETS = {
    "nodes": "id,carrier / a,power",
    "sources": "id,node,capacity_mw,units,mttf_h,repair_h / big,a,3,1,90,10 / small,a,1,2,40,10",
    "loads": "id,node,demand_mw,profile,cost_per_mwh,customers / works,a,2,day,900,1 / homes,a,2,,100,9",
    "profiles": "day / 0.25 / 1 / 0.5",
}


@pytest.mark.slow
def test_the_outage_table_equals_full_enumeration_and_brute_force():
    scenario = build(**SETS)
    table = mes_des.analyze(scenario)
    listed = mes_des.analyze(scenario, order=3)
    assert (table.summary["method"], listed.summary["method"]) == ("outage table", "enumeration")
    assert means(table) == pytest.approx(means(listed)) and listed.summary["probability_left_out"] == 0
    assert table.load_points["frequency"].tolist() == pytest.approx(listed.load_points["frequency"].tolist())
    eens = sum(
        math.prod(p if up else 1 - p for p, up in zip((0.9, 0.8, 0.8), ups, strict=True))
        * max(need - np.dot(ups, (3, 1, 1)), 0)
        for ups in product((0, 1), repeat=3)
        for need in (2.5, 4, 3)
    )
    assert means(table)["eens"] == pytest.approx(eens * 8760 / 3)
    simulated = mes_des.simulate(scenario, years=12).indices.loc["system"]
    for index in ("lole", "lolf", "eens", "ecost"):
        assert abs(means(table)[index] - simulated.loc[index, "mean"]) < 4 * simulated.loc[index, "se"]


def test_it_states_what_it_leaves_out():
    keys = {"crews": [{"name": "crew"}]}
    summary = mes_des.analyze(
        build(keys, **SETS, storage="id,node,energy_mwh,power_mw / s,a,1,1"), order=1
    ).summary
    assert summary["probability_left_out"] == pytest.approx(1 - 0.9 * 0.64 - 0.1 * 0.64 - 0.9 * 0.32)
    assert [limit.partition(":")[0] for limit in summary["not_represented"]] == ["Crews", "Storage"]
    assert "may be far too low" in summary["warnings"][0]
    assert summary["indices"]["power"]["saidi"]["se"] == 0


@st.composite
def radial(draw):
    count = draw(st.integers(2, 5))
    branches = [
        {
            "id": f"b{n}",
            "from": f"n{draw(st.integers(0, n - 1))}",
            "to": f"n{n}",
            "failures_per_year": draw(st.sampled_from([1, 3])),
        }
        | {
            "repair_h": draw(st.sampled_from([2, 20])),
            "repair_distribution": draw(st.sampled_from(["fixed", "exponential"])),
        }
        | {
            "switch_h": draw(st.sampled_from([0.05, 1, 3])),
            "protection": "from" if n == 1 else draw(ENDS),
            "switch": draw(ENDS),
        }
        for n in range(1, count + 1)
    ]
    tie = {
        "id": "tie",
        "from": "n0",
        "to": f"n{count}",
        "normally_open": True,
        "capacity_mw": draw(st.sampled_from([None, 1.5])),
    }
    return build(
        {"years": 300},
        nodes=[{"id": f"n{n}", "carrier": "power"} for n in range(count + 1)],
        branches=branches + [tie] * draw(st.booleans()),
        sources="id,node / grid,n0",
        loads=[
            {"id": f"l{n}", "node": f"n{n}", "demand_mw": 1, "customers": n, "sector": "office"}
            for n in range(1, count + 1)
        ],
    )


@pytest.mark.slow
@examples(5, full=12)
@given(radial())
def test_on_random_radial_networks_it_agrees_with_simulate(scenario):
    exact = means(mes_des.analyze(scenario))
    found = mes_des.simulate(scenario, workers=1).indices.loc["system"]
    for index in ("saifi", "saidi", "maifi", "lole", "lolf", "eens", "ecost"):
        assert abs(exact[index] - found.loc[index, "mean"]) <= 4 * found.loc[index, "se"], index


def test_a_tie_that_carries_the_load_only_in_summer():
    scenario = build(
        {"years": 60},
        nodes="id,carrier / s,power / a,power / b,power",
        branches="id,from,to,failures_per_year,repair_h,repair_distribution,switch_h,protection,switch,"
        "normally_open,capacity_mw / line,s,a,12,4,fixed,0.02,from,,, / link,a,b,,,,,,from,, / tie,s,b,,,,,,,true,0.7",
        sources="id,node / grid,s",
        loads="id,node,demand_mw,profile,sector,customers / town,b,1,seasons,office,1",
        profiles=[{"seasons": 0.5 if 2190 <= hour < 6570 else 1} for hour in range(8760)],
    )
    exact = means(mes_des.analyze(scenario))
    found = mes_des.simulate(scenario, workers=1).indices.loc["system"]
    assert (exact["saifi"], exact["maifi"]) == pytest.approx((6, 6), rel=0.02)
    for index in ("saifi", "saidi", "maifi", "eens", "ecost"):
        assert abs(exact[index] - found.loc[index, "mean"]) <= 3.5 * found.loc[index, "se"], index


def test_feeders_that_fail_apart_overlap_only_in_the_hours_that_a_carrier_is_short():
    found = mes_des.analyze(build(**FEEDERS), order=4)
    up = 400 / 460
    assert found.load_points["frequency"].tolist() == pytest.approx([8760 / 460] * 4)
    assert (means(found)["lole"], means(found)["lolf"]) == pytest.approx(
        (8760 * (1 - up**4), 8760 * up**4 * 4 / 400)
    )


def test_a_markov_table_and_a_derated_unit():
    tables = {
        "nodes": "id,carrier / a,power",
        "sources": "id,node,capacity_mw,markov / set,a,4,wear",
        "loads": "id,node,demand_mw / town,a,3",
        "markov_states": "id,state,share / wear,good,1 / wear,worn,0.5 / wear,broken,0",
        "markov_rates": "id,from,to,per_h / wear,good,worn,0.01 / wear,worn,broken,0.05 / wear,broken,good,0.1",
    }
    for order in (None, 1):
        found = means(mes_des.analyze(build(**tables), order=order))
        assert (found["eens"], found["saifi"], found["lolf"]) == pytest.approx(
            (8760 * 50 / 130, 8760 / 130, 8760 / 130)
        )
    derated = "id,node,capacity_mw,derated_per_year,repair_h,derated_repair_h / set,a,4,87.6,9,25"
    assert means(mes_des.analyze(build(**tables | {"sources": derated})))["lole"] == pytest.approx(8760 / 5)


def test_fangs_composite_rates():
    found = mes_des.analyze(mes_des.load_scenario("port34"), order=1, levels=4).composites
    assert found["failures_per_year"].to_dict() == pytest.approx(
        {"solar": 0.2487, "wind": 0.345, "battery": 0.2992, "cchp": 0.032}
    )
    assert (found["forced_outage_rate"].idxmin(), found["forced_outage_rate"].idxmax()) == ("cchp", "wind")


def test_parts_in_series_equal_the_same_parts_as_a_chain_of_lines():
    models = "id,mttf_h,repair_h / panel,300,60 / inverter,100,5"
    load = "id,node,demand_mw / town,c,1"
    whole = build(
        {"years": 30},
        nodes="id,carrier / c,power",
        sources="id,node,capacity_mw,parts / pv,c,1,panel + inverter",
        loads=load,
        failure_models=models,
    )
    chain = build(
        nodes="id,carrier / a,power / b,power / c,power",
        branches="id,from,to,failure_model / one,a,b,panel / two,b,c,inverter",
        sources="id,node / grid,a",
        loads=load,
        failure_models=models,
    )
    one = means(mes_des.analyze(whole))
    other = means(mes_des.analyze(chain, order=2))
    assert (one["lole"], one["lolf"]) == pytest.approx((other["lole"], other["lolf"]))
    lole = mes_des.simulate(whole).indices.loc["power", "lole"]
    assert abs(lole["mean"] - 8760 * (1 - 300 / 360 * 100 / 105)) < 3.5 * lole["se"]


def test_faulty_parts():
    tables = SETS | {
        "sources": "id,node,parts,repair_h / pv,a,panel + invertor,3",
        "failure_models": "id,mttf_h,repair_h / panel,9,1 / inverter,9,1",
    }
    ageing = "id,mttf_h,repair_h,age_years,ageing_shape / panel,9,1,3,2 / invertor,9,1,,"
    assert "which a part cannot" in faults_in(**tables | {"failure_models": ageing})[1]
    twice, unknown = faults_in(**tables)
    assert "this follows from its parts" in twice and 'Did you mean "inverter"?' in unknown


def test_the_command(cli):
    code, out, _ = cli("analyze", "campus", "--out", "run")
    assert code == 0 and "up to 2 at once" in out and "- Crews" in out
    summary = json.loads(cli("analyze", "run", "--json")[1])
    assert sum(row["eens"]["mean"] for row in summary["components"]) == pytest.approx(
        summary["indices"]["system"]["eens"]["mean"]
    )
    assert cli("analyze", "rts79", "--order", 9)[0] == 2


def test_a_constant_load_beside_varying_ones_does_not_collapse_the_levels():
    shares = np.linspace(0.2, 1, 1000)
    scenario = build(
        {"hours_per_year": 1000},
        **SETS | {"profiles": [{"day": share} for share in shares.tolist()]},
    )
    states = States(scenario)
    levels = Levels(states.grid, states.hourly, 1, 40)
    # The four bands have 2, 18, 130 and 850 hours, and up to ten levels each.
    assert len(levels.hours) == 2 + 10 + 10 + 10
    assert levels.hours.sum() == 1000
    assert levels.energy_mwh == pytest.approx([2 * shares.sum(), 2 * 1000])
    assert levels.demand_mw.max(axis=0) == pytest.approx([2, 2])


def test_a_stage_ends_with_the_first_of_its_switching_and_its_repair():
    timing = Timing(repair=Duration("exponential", 4), switch=Duration("fixed", 1), caps_h=(math.inf,))
    tripped, isolated = stage_ends(timing)
    outlasts_switching = math.exp(-1 / 4)
    assert tripped == pytest.approx((4 * (1 - outlasts_switching), outlasts_switching), rel=1e-3)
    assert isolated == pytest.approx((4, 0))
