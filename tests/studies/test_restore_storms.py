"""Restoration after a storm: its damage, the times of return, the work orders, and outside help."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest
from building import agrees, write
from building import build as built
from scipy import stats
from sizes import sized

import mes_des
from mes_des.montecarlo.storms import StormEngine
from mes_des.stochastic.storm_damage import Hardening


def build(**tables):
    """The lines have a repair time and no rate, which is warned of."""
    return built(**tables, warned=True)


def chain(count, keys, km=10, **more):
    """A line of `km`, drawn as `count` branches, with one load at its end."""
    branch = {"kind": "line", "length_km": km / count, "repair_h": 4} | more
    return {
        "settings": {"format": 3} | keys,
        "nodes": [
            {"id": f"n{n}", "carrier": "power", "x_km": n * km / count, "y_km": 0} for n in range(count + 1)
        ],
        "branches": [{"id": f"l{n}", "from": f"n{n}", "to": f"n{n + 1}"} | branch for n in range(count)],
        "sources": "id,node / grid,n0",
        "loads": f"id,node,demand_mw,customers,cost_per_mwh / town,n{count},1,100,1000",
    }


@pytest.mark.parametrize("count", [1, 10, 100])
def test_a_line_has_the_same_chance_of_an_outage_however_it_is_drawn(count):
    scenario = build(**chain(count, {"storm": {"wind_m_s": [57, 57, 57]}, "hours": 200}))
    phases = mes_des.storm(scenario, runs=sized(100, full=300), workers=1).summary["phases"]["power"]
    assert agrees(phases["chance_of_loss"], 1 - 0.1 ** (3 * 10 / 50))


def test_an_older_scenario_keeps_its_curve_and_is_warned_of_unlike_lengths(tmp_path):
    tables = chain(2, {"format": 2, "storm": {"wind_m_s": [45]}})
    tables["branches"][0]["length_km"] = 0.1
    result = mes_des.storm(build(**tables), runs=300, workers=1)
    assert agrees(result.summary["failures"], 1)
    assert "wind breaks a branch of 0.1 km as often as one of 5 km" in " ".join(result.summary["warnings"])
    result.save(tmp_path / "run", report=False)
    assert (
        mes_des.storm(mes_des.load_scenario(tmp_path / "run")).summary["failures"]
        == result.summary["failures"]
    )


def test_a_branch_with_no_length_is_named():
    tables = chain(2, {"storm": {"wind_m_s": [45]}})
    tables["branches"][1]["length_km"] = None
    warnings = mes_des.storm(build(**tables), runs=2, workers=1).summary["warnings"]
    assert any('such as "l1", have no length_km' in warning for warning in warnings)


def test_damage_may_be_a_table(tmp_path):
    path = write(tmp_path, **chain(3, {"events": "damage.csv", "crews": [{"name": "crew"}]}))
    table = tmp_path / "damage.csv"
    table.write_text("Component;Repair h;At h\nl2;1,5;\nl0;;2\n")
    result = mes_des.restore(mes_des.load_scenario(path))
    assert result.repairs[["component", "end_h"]].to_numpy().tolist() == [["l2", 1.5], ["l0", 6]]
    result.save(tmp_path / "run", report=False)
    for text, fault in (
        ("component\nl0\nl7\n", 'damage.csv, row 3, column "component": no component "l7"'),
        ("component,repair_h\nl0,-1\n", 'damage.csv, row 2, column "repair_h"'),
        ("component,repair_h\nl0,soon\n", 'damage.csv, row 2, column "repair_h": "soon" is not a number'),
        ("asset\nl0\n", 'damage.csv: the column "component" is missing'),
    ):
        table.write_text(text)
        assert fault in str(mes_des.check(path).errors[0])
    table.unlink()
    assert 'no file "damage.csv"' in str(mes_des.check(path).errors[0])
    assert mes_des.restore(mes_des.load_scenario(tmp_path / "run")).summary["cost"] == result.summary["cost"]


@pytest.mark.parametrize("policy", ["fifo", "optimal"])
def test_the_times_of_return_follow_the_sum_of_the_repairs(policy):
    events = [{"component": f"l{n}", "repair_h": 2} for n in range(3)]
    scenario = build(**chain(3, {"events": events, "crews": [{"name": "crew"}], "hours": 60}))
    result = mes_des.restore(scenario, policy=policy, draws=400, workers=1)
    (town,) = result.summary["returns"]
    assert town["planned_h"] == 6
    for key, share in (("p10_h", 0.1), ("p50_h", 0.5), ("p90_h", 0.9)):
        assert abs(stats.gamma(3, scale=2).cdf(town[key]) - share) < 4 * math.sqrt(share * (1 - share) / 400)
        assert result.summary["all_back"][key] == town[key]


def test_a_return_past_the_horizon_is_no_number_and_fixed_times_are_pointed_out():
    tables = chain(1, {"events": [{"component": "l0"}], "hours": 3}, repair_distribution="fixed")
    summary = mes_des.restore(build(**tables), draws=10, workers=1).summary
    assert summary["returns"][0]["p10_h"] is None
    assert any("all draws are alike" in warning for warning in summary["warnings"])


def test_one_draw_of_a_storm_breaks_what_storm_does_and_the_crews_wait_for_calm(cli):
    keys = {
        "storm": {"wind_m_s": [50, 50, 25]},
        "runs": 5,
        "crews": [{"name": "crew", "count": 2}],
        "hours": 400,
    }
    path = write(Path(), **chain(30, keys, km=300))
    code, out, err = cli("restore", str(path), "--storm", "2", "--draws", "10", "--out", "run", "--json")
    assert code == 0, err
    summary = json.loads(out)
    scenario = mes_des.load_scenario(path)
    broken = StormEngine(scenario).draw(1, Hardening())[0].broken
    assert len(broken) > 3
    assert {job["component"]: job["reported_h"] for job in summary["repairs"]} == pytest.approx(
        {scenario.network.components[number].name: time_h for number, time_h in broken}
    )
    assert min(job["start_h"] for job in summary["repairs"]) == 3
    assert not any("left out" in warning for warning in summary["warnings"])
    again = mes_des.restore(mes_des.load_scenario("run")).summary
    assert (again["cost"], again["returns"]) == (summary["cost"], summary["returns"])


def test_work_orders_and_a_short_terminal(cli):
    crews = [{"name": "crew", "count": 11, "depot": "n0", "speed_km_h": 20}]
    path = write(
        Path(), **chain(120, {"events": [{"component": f"l{n}"} for n in range(120)], "crews": crews}, km=120)
    )
    code, out, _ = cli("restore", str(path), "--out", "run")
    assert code == 0 and len(out.splitlines()) < 90 and "no node" not in out
    orders = pd.read_csv("run/work_orders.csv")
    assert list(orders["crew"].unique()) == [f"crew-{n}" for n in range(1, 12)]
    assert orders.loc[0, ["stop", "component", "nodes", "x_km", "start_h"]].tolist() == [
        1,
        "l0",
        "n0 to n1",
        0.5,
        0.025,
    ]
    assert sorted(orders["component"]) == sorted(f"l{n}" for n in range(120))
    assert "no failure" not in Path("run/events.csv").read_text()


def test_the_pictures_have_a_row_and_a_route_for_each_crew_and_the_customers_off():
    crews = [{"name": "crew", "count": 2, "depot": "n0"}]
    result = mes_des.restore(
        build(**chain(3, {"events": [{"component": f"l{n}"} for n in range(3)], "crews": crews}))
    )
    schedule = result.plot_schedule()
    assert list(schedule.layout.yaxis3.ticktext) == ["crew-1", "crew-2"]
    off = next(trace for trace in schedule.data if trace.type == "scatter" and trace.line.shape == "hv")
    assert (off.x, off.y) == ((0, 8, 168), (100, 0, 0))
    route = next(trace for trace in result.plot_routes().data if trace.name == "crew-1")
    assert route.x == pytest.approx([0, 10 / 6, 50 / 6], abs=1e-3)


def test_compare_weighs_outside_crews_against_their_cost():
    helpers = {"name": "help", "arrives_h": 1, "cost_per_call": 500, "cost_per_h": 100}
    keys = {
        "storm": {"wind_m_s": [60], "repair_factors": []},
        "crews": [{"name": "own"}, helpers],
        "hours": 40,
    }
    scenario = build(**chain(4, keys, repair_distribution="fixed"))
    result = mes_des.compare(scenario, outside=[0, 1, 3], arrives_h=[1, 5], runs=12, workers=1)
    # Four repairs of 4 h can start at hour 1. Help is paid from when it comes until the last ends.
    over_h = {(0, 0): 17, (1, 1): 9, (1, 5): 13, (3, 1): 5, (3, 5): 9}
    cases = result.cases.xs(("fifo", 1))
    assert cases["crew_cost"].to_dict() == pytest.approx(
        {(count, hour): count * (500 + 100 * (end_h - hour)) for (count, hour), end_h in over_h.items()}
    )
    lost = cases["interruption_cost"] - cases["interruption_cost"].iloc[0]
    assert lost.to_dict() == pytest.approx({case: 1000 * (end_h - 17) for case, end_h in over_h.items()})
    assert result.verdict.startswith("fifo with 1 crew + 3 outside from 1 h is clearly the cheapest")
    assert len(result.plot_costs().data) == 2
    with pytest.raises(mes_des.InputError, match="compared per storm"):
        mes_des.compare(scenario, outside=[0, 1], years=5)
