import json

import pytest
from building import FEEDERS, agrees, build, write
from sizes import sized

import mes_des

HOURS = 8760


@pytest.mark.slow
def test_compare_pairs_its_cases_and_weighs_crews_against_outages(cli, tmp_path):
    path = write(
        tmp_path,
        {"years": sized(25, full=200), "crews": [{"name": "c", "cost_per_year": 40_000, "cost_per_h": 1}]},
        **FEEDERS,
    )
    summary = json.loads(
        cli(
            "compare",
            path,
            "--policy",
            "fifo",
            "--policy",
            "greedy",
            "--crews",
            "1,2,4",
            "--json",
            "--out",
            "run",
        )[1]
    )
    cases = {(case["policy"], case["crews"]): case for case in summary["cases"]}
    assert len(cases) == 6
    first = cases["fifo", 1]
    greedy = cases["greedy", 1]
    assert first["difference"]["system"]["saidi"] == {"mean": 0, "se": 0, "unit": "h/yr"}
    for index in ("eens", "asai", "caidi"):
        gain = greedy["indices"]["power"][index]["mean"] - first["indices"]["power"][index]["mean"]
        assert greedy["difference"]["power"][index]["mean"] == pytest.approx(gain)
    assert cases["fifo", 4]["indices"] == cases["greedy", 4]["indices"]
    assert agrees(cases["fifo", 4]["crew_cost"], 160_000 + 4 * HOURS * 60 / 460)
    assert summary["cases"][summary["verdict"]["cheapest"]]["crews"] == 2


@pytest.mark.slow
def test_with_one_crew_greedy_loses_clearly_less_than_fifo():
    scenario = build({"years": 200, "crews": [{"name": "c"}]}, **FEEDERS)
    _, greedy = mes_des.compare(scenario, policy=["fifo", "greedy"]).summary["cases"]
    eens = greedy["difference"]["power"]["eens"]
    assert eens["mean"] < -3 * eens["se"]


def test_compare_says_when_there_is_no_clear_difference(cli):
    out = cli("compare", "campus", "--years", 50, "--policy", "fifo", "--policy", "greedy", "--json")[1]
    summary = json.loads(out)
    difference = summary["cases"][1]["total_cost_difference"]
    assert abs(difference["mean"]) <= 2 * difference["se"]
    assert not summary["verdict"]["clear"]
    assert summary["verdict"]["text"].startswith("There is no clear difference between")


def test_policies_cannot_be_compared_with_no_crews(cli):
    code, _, err = cli("compare", "rbts-bus2")
    assert code == 2
    assert "--crews" in err
