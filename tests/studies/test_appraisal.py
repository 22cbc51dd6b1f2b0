"""Present values, against closed forms and against working out every year."""

import math

import numpy as np
import pytest
from building import build
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.model.settings.investment import Appraisal
from mes_des.results.appraisal import Horizon

ONE_CABLE = {
    "nodes": "id,carrier / grid,power / a,power",
    "sources": "id,node / supply,grid",
    "loads": "id,node,demand_mw,cost_per_mwh / A,a,1,10000",
}
PLAIN = "id,from,to,failures_per_year,repair_h / cable,grid,a,0.1,10"
WEARING = "id,from,to,failures_per_year,repair_h,age_years,wear_out_years,wear_out_rise / cable,grid,a,0.1,10,30,30,0.1"
INVESTMENT = {"cost": 30000, "lifetime_years": 30, "discount_rate": 0.05}
ANNUITY = 30000 * 0.05 / (1 - 1.05**-30)


def designs(branches, change, **keys):
    old = build(keys, branches=branches, **ONE_CABLE)
    return [old, old.vary(name="new", change={"cable": change}, investment=INVESTMENT)]


def present(amounts):
    return sum(amount / 1.05**year for year, amount in enumerate(amounts, 1))


def test_a_renewal_pays_over_its_years_though_not_in_the_first():
    result = mes_des.compare(designs(WEARING, {"age_years": 0}, appraisal={"years": 25}), analytic=True)
    savings = [10000 * (10 * math.expm1(0.1) * math.exp(0.1 * age) - 1) for age in range(25)]
    new = result.summary["cases"][1]
    # The closed form leaves out that a cable cannot fail while it is being repaired.
    assert new["npv"]["mean"] == pytest.approx(present(savings) - present([ANNUITY] * 25), rel=0.003)
    assert new["first_paying_year"] == 3
    assert new["payback_years"] == next(n for n in range(1, 26) if present(savings[:n]) >= 30000)
    assert result.verdict.startswith("new pays for itself") and "in year 3" in result.verdict
    assert result.cash_flow["present_value"].sum() == pytest.approx(new["npv"]["mean"])
    assert result.cash_flow.loc["new"]["benefit"].tolist() == pytest.approx(savings, rel=0.01)


def test_one_year_of_an_ageing_network_comes_with_a_warning():
    result = mes_des.compare(designs(WEARING, {"age_years": 0}), analytic=True)
    assert result.verdict.startswith("new does not pay for itself")
    first_saving = 10000 * (10 * math.expm1(0.1) - 1)
    assert result.summary["cases"][1]["benefit_cost_ratio"] == pytest.approx(first_saving / ANNUITY, rel=0.01)
    assert any("first year's ages" in line and "2.7 times" in line for line in result.summary["warnings"])
    plain = mes_des.compare(designs(PLAIN, {"repair_h": 5}), analytic=True)
    assert not any("ages" in line for line in plain.summary["warnings"])


def test_growth_gives_a_geometric_series_from_three_years(tmp_path):
    keys = {"appraisal": {"years": 25, "demand_growth": 0.03}, "years": 2000}
    both = designs(PLAIN, {"repair_h": 5}, **keys)
    expected = present(5000 * 1.03**n - ANNUITY for n in range(25))
    exact, sampled = (mes_des.compare(both, analytic=analytic) for analytic in (True, False))
    assert exact.summary["cases"][1]["npv"]["mean"] == pytest.approx(expected, rel=0.001)
    npv = sampled.summary["cases"][1]["npv"]
    assert abs(npv["mean"] - expected) < 3 * npv["se"] < 0.6 * expected
    assert sampled.summary["appraisal"]["worked_years"] == [1, 13, 25]
    benefits = [year["benefit"]["mean"] for year in sampled.summary["cases"][1]["cash_flow"]]
    assert pytest.approx(benefits, rel=1e-4) in [list(trace.y) for trace in sampled.plot_cash_flow().data]
    sampled.save(tmp_path / "run")
    assert "The benefit in each year" in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert mes_des.compare(tmp_path / "run").summary["cases"][1]["npv"] == npv


@pytest.mark.parametrize("repair_h", [9, 5])
def test_with_no_growth_or_ageing_the_verdict_is_that_of_one_year(repair_h):
    one = mes_des.compare(designs(PLAIN, {"repair_h": repair_h}), analytic=True)
    many = mes_des.compare(designs(PLAIN, {"repair_h": repair_h}, appraisal={"years": 10}), analytic=True)
    saving = -one.summary["cases"][1]["total_cost_difference"]["mean"]
    assert many.summary["cases"][1]["npv"]["mean"] == pytest.approx(present([saving] * 10))
    assert many.verdict.split(":")[0] == one.verdict.split(":")[0]
    assert many.summary["appraisal"]["worked_years"] == [1]


def test_growth_that_fills_a_tie_matches_every_year_worked_out():
    base = build(
        {"appraisal": {"years": 25, "demand_growth": 0.04}},
        nodes="id,carrier / s,power / a,power",
        branches="id,from,to,protection,switch,failures_per_year,repair_h / sa,s,a,from,both,0.2,10",
        sources="id,node / grid,s",
        loads="id,node,demand_mw,cost_per_mwh / A,a,1,10000",
    )
    tie = {"id": "tie", "from": "s", "to": "a", "switch": "both", "normally_open": True, "capacity_mw": 1.4}
    both = [base, base.vary(name="tied", add={"branches": [tie]})]
    costs = [
        [
            mes_des.analyze(one.vary(scale={"loads": {"demand_mw": 1.04**n}})).indices["mean"][
                "system", "ecost"
            ]
            for n in range(25)
        ]
        for one in both
    ]
    result = mes_des.compare(both, analytic=True)
    assert result.summary["cases"][1]["npv"]["mean"] == pytest.approx(present(np.subtract(*costs)), rel=0.005)
    assert 3 < len(result.summary["appraisal"]["worked_years"]) < 15


@examples(30, full=300)
@given(st.integers(2, 40), st.integers(1, 40), st.floats(0, 3), st.floats(0, 0.12), st.floats(0, 0.1))
def test_a_curve_with_a_jump_is_filled_in_within_one_per_cent(years, jump_year, jump, rise, rate):
    horizon = Horizon(Appraisal(years=years, discount_rate=rate), ages=True)
    curve = np.exp(rise * horizon.years) * (1 + jump * (horizon.years >= jump_year))
    worked = horizon.work_out(lambda year: curve[year - 1].reshape(1, 1))
    filled = horizon.filled({year: curve[year - 1 : year] for year in worked})
    assert horizon.level(filled).item() == pytest.approx(horizon.level(curve), rel=0.01)


def test_crews_that_cost_more_are_not_called_outages():
    day = {"name": "day", "cost_per_year": 100000}
    today = build({"crews": [day], "years": 50}, branches=PLAIN, **ONE_CABLE)
    night = today.vary(name="night", crews=[day, {"name": "night", "cost_per_year": 150000}])
    verdict = mes_des.compare([today, night]).verdict
    assert "its crews cost 150,000 more, and its outages the same" in verdict


def test_place_builds_a_renewal_that_pays_only_over_the_years_and_ranks_the_upgrades():
    upgrades = [
        {"name": "spares", "each": "cable", "change": {"repair_h": 9.9}, "cost": 30000, "lifetime_years": 30},
        {"name": "renew", "each": "cable", "change": {"age_years": 0}, "cost": 30000, "lifetime_years": 30},
    ]
    placement = {"upgrades": upgrades, "index": "eens", "search": {"generations": 3}}
    scenario = build({"placement": placement, "years": 1000}, branches=WEARING, **ONE_CABLE)
    first_year = mes_des.place(scenario).proposals.droplevel("component")
    assert first_year.loc["renew", "benefit"] == pytest.approx(517, rel=0.01)
    assert first_year.loc["renew", "benefit_cost_ratio"] == pytest.approx(517 / ANNUITY, rel=0.01)
    assert first_year["rank"].to_dict() == {"renew": 1, "spares": 2}

    result = mes_des.place(scenario.vary(appraisal={"years": 10}))
    expected = 50272 - present([ANNUITY] * 10)
    assert result.proposals.loc[("renew", "cable"), "npv"] == pytest.approx(expected, rel=0.01)
    cheapest = result.summary["front"][0]
    assert [upgrade["name"] for upgrade in cheapest["upgrades"]] == ["renew"]
    assert abs(cheapest["npv"]["mean"] - expected) < 3 * cheapest["npv"]["se"]
