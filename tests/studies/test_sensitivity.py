import json

import pytest
from building import build, write
from sizes import sized

import mes_des

# A fault on the cable trips both loads. The near one is back after the switching, and the far one after the repair.
FEEDER = {
    "nodes": "id,carrier / a,power / b,power / c,power",
    "branches": "id,kind,from,to,protection,switch,failures_per_year,repair_h,repair_distribution,switch_h / "
    "one,line,a,b,from,,2,4,fixed, / two,cable,b,c,,from,1,10,fixed,2",
    "sources": "id,node / grid,a",
    "loads": "id,node,demand_mw / near,b,1 / far,c,1",
}
# SAIFI is 2 + 1, and SAIDI is 2 × 4 + (2 + 10) / 2 = 14. An elasticity is its term's share.
EXACT = {
    ("line", "failure_rate"): (2 / 3, 8 / 14),
    ("line", "repair_time"): (0, 8 / 14),
    ("line", "switching_time"): (0, 0),
    ("cable", "failure_rate"): (1 / 3, 6 / 14),
    ("cable", "repair_time"): (0, 5 / 14),
    ("cable", "switching_time"): (0, 1 / 14),
}


@pytest.mark.slow
@pytest.mark.parametrize("analytic", [False, True])
def test_elasticities_match_closed_forms(analytic):
    found = mes_des.sensitivity(
        build({"years": sized(800, full=3000)}, **FEEDER), analytic=analytic, workers=1
    ).elasticities
    assert len(found.groupby(["class", "parameter"])) == len(EXACT)
    for case, exact in EXACT.items():
        for index, value in zip(("saifi", "saidi"), exact, strict=True):
            mean, se = found.loc[(*case, "system", index)]
            # The closed form leaves out overlaps, which are about 0.002 of all outages.
            assert abs(mean - value) <= 3.5 * se + 0.003 and se < 0.05


def test_the_command_takes_classes_and_parameters(cli):
    write(".", {"years": 100}, **FEEDER)
    code, out, _ = cli(
        "sensitivity",
        "case.yaml",
        "--class",
        "branches",
        "--parameter",
        "repair-time",
        "--step",
        0.2,
        "--json",
    )
    (case,) = json.loads(out)["cases"]
    assert (
        code == 0
        and case["components"] == 2
        and case["elasticity"]["power"]["saidi"]["mean"] == pytest.approx(13 / 14, abs=0.05)
    )
    assert "switching time" in cli("sensitivity", "case.yaml", "--analytic", "--out", "run")[1]
    code, _, err = cli("sensitivity", "case.yaml", "--class", "cabel")
    assert code == 2 and 'Did you mean "cable"?' in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "columns", "cells"),
    [
        ({}, "", ""),
        ({"crews": [{"name": "works", "count": 2}]}, "", ""),
        ({}, ",age_years,ageing_shape", ",1,1"),
    ],
    ids=["plain", "crews", "ageing"],
)
@pytest.mark.parametrize("step", [-0.1, 0.1])
def test_a_loss_that_needs_two_units_out_is_paired_by_date(keys, columns, cells, step):
    rows = "".join(f" / {name},bus,1,900,100{cells}" for name in "ab")
    scenario = build(
        {"years": 300} | keys,
        nodes="id,carrier / bus,power",
        sources=f"id,node,capacity_mw,mttf_h,repair_h{columns}{rows}",
        loads="id,node,demand_mw / town,bus,1",
    )
    found = mes_des.sensitivity(scenario, classes="a", step=step, workers=1)
    mean, se, _ = found.indices.loc["power", "lole"]
    assert abs(mean - 8760 * 0.1**2) <= 3.5 * se
    # Either parameter moves the share of time that `a` is out from 1/10 to f/(9 + f).
    exact = (10 * (1 + step) / (10 + step) - 1) / step
    for parameter in ("failure_rate", "repair_time"):
        mean, se = found.elasticities.loc["a", parameter, "power", "lole"]
        # With the same numbers but not the same dates, the error is about 0.8.
        assert abs(mean - exact) <= 3.5 * se and se < 0.25


def test_a_rate_whose_change_was_hardly_seen_is_not_called_harmless():
    summary = mes_des.sensitivity(mes_des.load_scenario("campus"), classes="boiler", years=150).summary
    marks = {case["parameter"]: case["too_few_events"] for case in summary["cases"]}
    assert marks["failure_rate"] and not marks["switching_time"]
    assert "boiler, failure rate" in summary["warnings"][-1]
