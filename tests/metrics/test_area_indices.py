"""The indices by region, and those of the worst-served customers, against Poisson's law."""

import json
import math

import pandas as pd
import pytest
from building import agrees, build
from scipy.stats import poisson

import mes_des
from mes_des.metrics.estimates import ratio_of

YEARS = 1500
ODD = "=<b>[red]north"


@pytest.fixture(scope="module")
def scenario():
    """Each load has a line of its own. Repairs take 5 h in the north, and 1 h elsewhere."""
    return build(
        {"years": YEARS, "workers": 1, "cemi_n": [1, 3, 30], "celid_s_h": 5, "celid_t_h": [10]},
        nodes=f"id,carrier,region / s,power, / a,power,{ODD} / b,power,007 / c,power, / g,gas, / h,gas,007",
        branches="""id,from,to,failures_per_year,repair_h,repair_distribution
        to-a,s,a,2,5,fixed / to-b,s,b,1,1,fixed / to-c,s,c,0.5,1,fixed / to-h,g,h,0.25,1,fixed""",
        sources="id,node / grid,s / gate,g",
        loads="id,node,demand_mw,customers / a,a,2,100 / b,b,1,300 / c,c,1,100 / h,h,1,100",
    )


@pytest.fixture(scope="module")
def result(scenario):
    return mes_des.simulate(scenario)


def by_region(result):
    return {(row["region"], row["scope"]): row for row in result.summary["regions"]}


def test_each_region_has_its_own_indices(scenario, result):
    saifi = {
        ("007", "power"): 1,
        ("007", "gas"): 0.25,
        ("007", "system"): (300 + 25) / 400,
        (ODD, "power"): 2,
        (ODD, "system"): 2,
        ("(no region)", "power"): 0.5,
        ("(no region)", "system"): 0.5,
    }
    drawn = by_region(result)
    exact = mes_des.analyze(scenario).regions
    assert list(drawn) == list(saifi)
    assert all(agrees(drawn[key]["saifi"], rate) for key, rate in saifi.items())
    assert exact["saifi"].to_dict() == pytest.approx(saifi, rel=2e-3)
    assert exact["lole"].isna().all()
    north = drawn[ODD, "power"]
    assert north["saifi"]["se"] == pytest.approx(math.sqrt(2 / YEARS), rel=0.15)
    assert agrees(north["lole"], 10)
    assert agrees(north["eens"], 20)
    assert agrees(drawn["007", "system"]["lolf"], 1.25)
    assert north["caidi"]["mean"] == pytest.approx(5, rel=1e-3)
    assert result.regions.xs("system", level="scope")["eens"].sum() == pytest.approx(
        result.indices.loc[("system", "eens"), "mean"]
    )


def test_the_worst_served_customers_follow_poissons_law(result):
    north = by_region(result)[ODD, "power"]
    assert agrees(north["caifi"], 2 / poisson.sf(0, 2))
    assert agrees(north["cemi_3"], poisson.sf(2, 2))
    assert agrees(north["celid_s_5h"], poisson.sf(0, 2))
    assert agrees(north["celid_t_10h"], poisson.sf(1, 2))
    chance = poisson.sf(2, 2)
    assert north["cemi_3"]["se"] == pytest.approx(math.sqrt(chance * (1 - chance) / YEARS), rel=0.15)

    power = result.summary["customer_indices"]["power"]
    rates = [2, 1, 0.5]
    weights = [0.2, 0.6, 0.2]
    assert agrees(power["cemi_1"], poisson.sf(0, rates) @ weights)
    assert agrees(power["cemi_3"], poisson.sf(2, rates) @ weights)
    assert agrees(power["caifi"], 1.1 / (poisson.sf(0, rates) @ weights))
    assert agrees(power["celid_s_5h"], 0.2 * poisson.sf(0, 2))
    # What was never seen is not certain to be zero.
    assert power["cemi_30"]["mean"] == 0 < power["cemi_30"]["se"]


def test_a_ratios_error_is_that_of_the_yearly_series(result):
    gas = result.years.xs("gas", level="scope")["saifi"].to_numpy()
    caifi = ratio_of(gas, (gas > 0) * 1.0, "1/yr")
    assert by_region(result)["007", "gas"]["caifi"] == pytest.approx(caifi.to_json())


def test_a_network_with_no_regions_has_no_rows():
    campus = mes_des.simulate(mes_des.load_scenario("rts79-generation"), years=2)
    assert campus.regions.empty
    assert campus.summary["regions"] == []


def test_region_names_stay_text_in_the_run_folder(result, tmp_path):
    result.save(tmp_path / "run")
    table = pd.read_csv(tmp_path / "run/regions.csv", dtype={"region": str})
    assert set(table["region"]) == {"007", f"'{ODD}", "(no region)"}
    assert json.loads((tmp_path / "run/summary.json").read_text("utf-8"))["regions"][3]["region"] == ODD
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "=&lt;b&gt;[red]north" in page
    assert ODD not in page
