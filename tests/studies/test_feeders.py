"""Indices by feeder, and CEMI and CELID by load."""

import math

import pytest
from building import build

import mes_des


@pytest.fixture(scope="module")
def scenario():
    return build(
        {"years": 3000},
        nodes="id,carrier / hv,power / s,power / a,power / b,power / c,power",
        branches="id,kind,from,to,protection,failures_per_year,repair_h / t,transformer,hv,s,both,,"
        " / north,line,s,a,from,1,2 / spur,line,a,b,from,1,2 / south,line,s,c,from,0.5,4",
        loads="id,node,demand_mw,customers / A,a,1,100 / B,b,1,300 / C,c,2,100",
        sources="id,node / grid,hv",
    )


def test_each_feeder_has_its_own_indices_and_they_add_up(scenario):
    exact = mes_des.analyze(scenario)
    run = mes_des.simulate(scenario, years=50)
    found = exact.feeders.xs("power", level="scope")["saifi"].to_dict()
    assert found == pytest.approx({"north": 1.75, "south": 0.5}, rel=0.002)
    for result in (exact, run):
        feeders = result.feeders.xs("system", level="scope")
        whole = result.indices["mean"]["system"]
        assert feeders["eens"].sum() == pytest.approx(whole["eens"])
        assert feeders["saidi"] @ feeders["customers"] / 500 == pytest.approx(whole["saidi"])


def test_a_loads_cemi_and_celid_are_those_of_a_poisson_count(scenario):
    run = mes_des.simulate(scenario)
    loads = run.load_points
    expected = {
        ("B", "cemi_3"): 1 - 5 * math.exp(-2),
        ("C", "cemi_1"): 1 - math.exp(-0.5),
        ("C", "celid_s_4h"): 1 - math.exp(-0.5 * math.exp(-1)),
    }
    for (load, name), share in expected.items():
        assert abs(loads.loc[load, name] - share) < 3 * loads.loc[load, f"{name}_se"] < 0.03
    whole = run.customer_indices["mean"]["system", "cemi_3"]
    assert loads["cemi_3"] @ loads["customers"] / 500 == pytest.approx(whole)


def test_the_towns_feeders_start_at_the_breakers_of_its_substation():
    town = mes_des.load_scenario("town")
    heads = {b.id for b in town.network.branches if b.start == "substation" and not b.normally_open}
    feeders = mes_des.simulate(town, years=2).feeders.xs("power", level="scope")
    # That cable feeds converters, and no load.
    assert set(feeders.index) == heads - {"cable-plant"}
