"""Several scenarios side by side."""

import json
import math
import re
from pathlib import Path

import pytest
from building import build, write
from test_storm import ONE_LINE, SURE

import mes_des

# A feeder of two sections, a second source that a tie could reach, and a feeder that no design touches.
TABLES = {
    "nodes": "id,carrier / s,power / a,power / b,power / t,power / c,power",
    "branches": """id,from,to,protection,switch,failures_per_year,repair_h,switch_h
        l1,s,a,from,to,0.5,6,1
        l2,a,b,,both,0.8,6,1
        l3,s,c,from,,1,20,1""",
    "sources": "id,node / grid,s / other,t",
    "loads": "id,node,demand_mw,customers,cost_per_mwh / A,a,1,30,1000 / B,b,2,10,1000 / C,c,1,60,1000",
}
TIE = {"add": {"branches": [{"id": "tie", "from": "t", "to": "b", "normally_open": True}]}}
HALVED = {"change": {"l2": {"failures_per_year": 0.4}}}
# The mean time until either the switching, after 1 h, or an exponential repair of 6 h.
SWITCHED_H = 6 * (1 - math.exp(-1 / 6))
# The change in each load's outage time.
CLOSED_FORMS = {
    "tie": (TIE, {"A": -0.5 * (6 - SWITCHED_H), "B": -1.3 * (6 - SWITCHED_H)}),
    "halved": (HALVED, {"A": -0.4 * SWITCHED_H, "B": -0.4 * 6}),
}


def design(**keys):
    return build({"years": 2000} | keys, **TABLES)


def costing(per_year):
    return {"investment": {"cost": 10 * per_year, "lifetime_years": 10, "discount_rate": 0}}


@pytest.mark.parametrize("options", [{"years": 60}, {"analytic": True}])
def test_a_design_against_itself_differs_by_exactly_nothing(options):
    campus = mes_des.load_scenario("campus")
    result = mes_des.compare([campus, campus], **options)
    first, second = result.summary["cases"]
    assert (first["scenario"], second["scenario"]) == ("campus", "campus-2")
    changes = [e for found in second["difference"].values() for e in found.values()]
    assert {(e["mean"], e["se"]) for e in (*changes, second["total_cost_difference"])} == {(0, 0)}
    assert not result.load_points.filter(like="difference").to_numpy().any()
    where = "in this analysis" if "analytic" in options else "in these years"
    assert result.verdict.startswith(f"campus-2 saves nothing against campus {where}.")


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_change_matches_its_closed_form_and_is_surer_paired(name):
    keys, by_load = CLOSED_FORMS[name]
    saidi = 0.3 * by_load["A"] + 0.1 * by_load["B"]
    eens = by_load["A"] + 2 * by_load["B"]
    exact = mes_des.compare([design(), design(**keys)], analytic=True)
    assert exact.summary["cases"][1]["difference"]["power"]["saidi"]["mean"] == pytest.approx(saidi, rel=5e-3)
    assert exact.summary["cases"][1]["benefit"]["mean"] == pytest.approx(-1000 * eens, rel=5e-3)

    result = mes_des.compare([design(), design(**keys)])
    before, after = result.summary["cases"]
    change = after["difference"]["power"]["saidi"]
    assert abs(change["mean"] - saidi) < 3.5 * change["se"] < 0.25 * abs(saidi)
    for load, hours in by_load.items():
        row = result.load_points.xs(load, level="load").iloc[0]
        assert (
            abs(row["outage_time_difference"] - hours) < 3.5 * row["outage_time_difference_se"] < 0.3 * -hours
        )
    # A year's outage time of C is a Poisson sum, at a rate of 1, of exponential repairs of 20 h.
    untouched = result.load_points.xs("C", level="load").iloc[0]
    assert untouched["outage_time_se"] == pytest.approx(20 * math.sqrt(2 / 2000), rel=0.35)
    assert (after["gainers"]["customers"], after["losers"]["loads"]) == (40, 0)
    unpaired = math.hypot(*(case["indices"]["power"]["saidi"]["se"] for case in (before, after)))
    assert change["se"] < 0.2 * unpaired


@pytest.mark.parametrize("options", [{"years": 400}, {"analytic": True}])
@pytest.mark.parametrize(("per_year", "words"), [(5000, "pays for itself"), (40_000, "does not pay")])
def test_the_verdict_weighs_the_benefit_against_the_investment(options, per_year, words):
    result = mes_des.compare([design(), design(**TIE, **costing(per_year))], **options)
    case = result.summary["cases"][1]
    assert words in result.verdict
    assert case["total_cost"]["mean"] == pytest.approx(case["interruption_cost"]["mean"] + per_year)
    assert case["benefit_cost_ratio"] == pytest.approx(case["benefit"]["mean"] / per_year)


def test_an_investment_is_an_annuity_with_upkeep():
    investment = {"cost": 100_000, "lifetime_years": 20, "discount_rate": 0.05, "upkeep_per_year": 500}
    result = mes_des.compare([design(), design(investment=investment)], analytic=True)
    assert result.cases["total_cost_difference"].iloc[1] == pytest.approx(8024.26 + 500, abs=0.01)


def test_a_load_can_lose():
    moved = {"change": {"l2": {"from": "s", "protection": "from", "failures_per_year": 3}}}
    case = mes_des.compare([design(), design(**moved)], analytic=True).summary["cases"][1]
    assert [[one["load"] for one in case[side]["most"]] for side in ("gainers", "losers")] == [["A"], ["B"]]


def test_an_analysis_gives_no_verdict_on_what_it_cannot_see():
    store = {"add": {"storage": [{"id": "battery", "node": "b", "energy_mwh": 9, "power_mw": 2}]}}
    result = mes_des.compare([design(), design(**store, **costing(10))], analytic=True)
    assert "no verdict" in result.verdict
    assert not result.summary["verdict"]["clear"]


def test_designs_combine_with_crews_and_each_is_judged_against_its_like():
    result = mes_des.compare([design(), design(**TIE)], crews=[1, 2], policy=["fifo", "greedy"], years=20)
    assert result.cases.index.names == ["scenario", "policy", "crews"]
    costs = result.cases["interruption_cost"].to_numpy().reshape(2, 4)
    assert result.cases["benefit"].tolist() == pytest.approx([0] * 4 + list(costs[0] - costs[1]))


def test_per_storm_the_verdict_says_how_often_it_must_come():
    keys = {"storm": SURE, "hours": 200, "runs": 20}
    buried = {"change": {"wire": {"kind": "cable"}}}
    result = mes_des.compare(
        [build(keys, **ONE_LINE), build(keys | buried | costing(1), warned=True, **ONE_LINE)]
    )
    before, after = result.summary["cases"]
    assert after["total_cost"]["mean"] == 0
    assert after["benefit"]["mean"] == before["interruption_cost"]["mean"] > 0
    # It costs 1 a year, and so pays if a storm comes once in as many years as one storm costs.
    years = re.search(r"pays if one comes at least once in ([\d,]+) years", result.verdict)[1]
    assert float(years.replace(",", "")) == pytest.approx(after["benefit"]["mean"], rel=0.05)
    assert after["gainers"]["loads"] == 1


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({"currency": "GBP"}, {}, 'key "currency": it is GBP here, and EUR'),
        ({"hours_per_year": 8736}, {}, "Designs must agree"),
        ({}, {"analytic": True, "years": 5}, "samples nothing"),
    ],
)
def test_what_cannot_be_compared_is_refused(keys, options, words):
    with pytest.raises(mes_des.InputError, match=words):
        mes_des.compare([design(currency="EUR"), design(**keys)], **options)


def test_a_currency_that_any_design_names_is_that_of_all():
    result = mes_des.compare([design(), design(currency="EUR", **TIE)], analytic=True)
    assert result.summary["cases"][1]["benefit"]["unit"] == "EUR/yr"
    saved = re.search(r"saves ([\d,]+) EUR a year", result.verdict)[1]
    by_load = CLOSED_FORMS["tie"][1]
    assert float(saved.replace(",", "")) == pytest.approx(-1000 * (by_load["A"] + 2 * by_load["B"]), rel=0.01)
    with pytest.raises(mes_des.InputError, match="it is GBP here, and EUR"):
        mes_des.compare([design(), design(currency="EUR"), design(currency="GBP")])


def test_a_verdict_says_when_too_few_years_differ():
    both = [design(), design(**TIE, **costing(10**6))]
    result = mes_des.compare(both, years=5)
    before, after = (
        mes_des.simulate(one, years=5).years.xs("system", level="scope")["ecost"] for one in both
    )
    differing = ((before - after).abs() > 1).sum()
    assert not result.summary["verdict"]["clear"]
    assert result.verdict.startswith("It is not clear whether")
    assert f"They differ in only {differing} years, too few to trust that error." in result.verdict


def test_a_design_that_another_clearly_beats_is_no_rival_of_the_cheapest():
    """The tie surely helps. Curing a rare, long fault saves more, but in too few years to be sure."""
    rare = {"change": {"l3": {"failures_per_year": 0.05, "repair_h": 1000, "repair_distribution": "fixed"}}}
    cured = {"change": {"l3": {"failures_per_year": 0}}}
    result = mes_des.compare([design(**rare), design(**rare, **TIE), design(**cured)], years=100)
    assert result.summary["verdict"]["cheapest"] == 2
    assert f"Clearly dearer: {result.summary['cases'][0]['scenario']}." in result.verdict


def test_a_design_that_serves_less_is_pointed_out():
    result = mes_des.compare([design(), design(remove="B")], years=5)
    assert any('differ in their loads or prices, at "B"' in warning for warning in result.summary["warnings"])


def test_a_run_folder_holds_every_design_and_shows_the_currency(cli, tmp_path):
    base = write(tmp_path, {"years": 50, "currency": "NOK"}, **TABLES)
    Path("tie.yaml").write_text(json.dumps({"extends": "case.yaml"} | TIE | costing(100)))
    code, out, _ = cli("compare", base, "tie.yaml", "--out", "run")
    assert code == 0
    assert "NOK a year" in " ".join(out.split())
    stored = json.loads(Path("run/summary.json").read_text())
    Path("tie.yaml").unlink()
    again = json.loads(cli("compare", "run", "--json")[1])
    assert again["cases"][1] == stored["cases"][1]
    assert stored["cases"][1]["benefit"]["unit"] == "NOK/yr"
    assert "Who gains by tie" in Path("run/report.html").read_text()


def test_an_analysis_names_no_gainer_for_a_trifle_and_says_what_it_lacks(cli):
    Path("renewed.yaml").write_text("extends: campus\nchange: {cable-2: {failures_per_km_year: 0.01}}\n")
    result = mes_des.compare(list(map(mes_des.load_scenario, ("campus", "renewed.yaml"))), analytic=True)
    assert [one["load"] for one in result.summary["cases"][1]["gainers"]["most"]] == ["labs", "library"]
    assert "without the stores and the crews" in result.verdict
