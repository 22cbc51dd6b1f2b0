"""Milestones, critical loads, mobile units, rest, and the other work of the storm room, against closed forms."""

import math
import re

import pytest
from building import build

import mes_des

LINE = {
    "nodes": "id,carrier,x_km,y_km / s,power,0,0 / a,power,20,0",
    "branches": "id,from,to / line,s,a",
    "sources": "id,node / grid,s",
    "loads": "id,node,demand_mw,customers,cost_per_mwh / A,a,1,10,1000",
}
GAS = {
    "nodes": "id,carrier / gate,gas / town,gas",
    "branches": "id,from,to,capacity_mw / big,gate,town,",
    "sources": "id,node,capacity_mw / supply,gate,10",
}


def restored(settings, tables=LINE, policy=None, **more):
    keys = {"format": 4, "hours": 100, "protection": {"power": "every-branch", "gas": "every-branch"}}
    return mes_des.restore(build(keys | settings, **tables | more), policy=policy)


def down(name, hours, **more):
    return {"component": name, "repair_h": hours} | more


def lost(result):
    return sum(result.summary["energy_not_served_mwh"].values())


@pytest.mark.parametrize(("fuel_mwh", "on_diesel_h", "left_h"), [(48, 46.996, 1.004), (20, 20, 0)])
def test_a_hospital_on_its_diesel_is_not_back(fuel_mwh, on_diesel_h, left_h):
    result = restored(
        {"events": [down("line", 47)], "restore": {"draws": 10}},
        sources=f"id,node,capacity_mw,starts_in_h,fuel_mwh / grid,s,,, / diesel,a,1,0.004,{fuel_mwh}",
        loads="id,node,demand_mw,critical / hospital,a,1,true",
    )
    (hospital,) = result.summary["critical"]
    assert [hospital[key] for key in ("off_h", "mains_h", "fuel_left_h")] == pytest.approx(
        [47 - on_diesel_h, 47, left_h]
    )
    assert result.returns["planned_h"].item() == 47
    assert any("runs out of fuel at 20.00 h" in warning for warning in result.summary["warnings"]) == (
        not left_h
    )


@pytest.mark.parametrize("policy", ["greedy", "ratio", "optimal", "fifo"])
@pytest.mark.parametrize(("capacity_mw", "fuel_mwh", "given_mwh"), [(2, None, 8), (0.5, None, 4), (2, 3, 3)])
def test_a_mobile_unit_feeds_its_node_until_the_mains_return(policy, capacity_mw, fuel_mwh, given_mwh):
    unit = {"name": "set", "capacity_mw": capacity_mw, "fuel_mwh": fuel_mwh, "depot": "s", "cost_per_h": 7}
    crews = [{"name": "line", "skills": ["power"]}]
    crews += [{"name": "haul", "skills": ["mobile"], "depot": "a", "speed_km_h": 40}]
    result = restored(
        {"events": [down("line", 10)], "crews": crews, "mobile": [unit | {"connect_h": 1}]}, policy=policy
    )
    # Half an hour to fetch it, half an hour back, and an hour to connect.
    assert lost(result) == pytest.approx(10 - given_mwh)
    assert result.summary["spending"]["mobile"] == pytest.approx(7 * 10)


def test_a_mobile_unit_goes_where_it_saves_most_and_moves_on():
    tables = {
        "nodes": "id,carrier / s,power / a,power / b,power",
        "branches": "id,from,to / la,s,a / lb,s,b",
        "loads": "id,node,demand_mw,cost_per_mwh / farm,b,1,10 / ward,a,1,1000",
    }
    crews = [{"name": "line", "skills": ["power"]}, {"name": "haul", "skills": ["mobile"]}]
    keys = {
        "events": [down("la", 4), down("lb", 6)],
        "crews": crews,
        "mobile": [{"name": "set", "capacity_mw": 1}],
    }
    result = restored(keys, policy="greedy", **tables)
    assert result.standby[["node", "from_h", "until_h"]].to_numpy().tolist() == [["a", 1, 4], ["b", 5, 10]]
    assert result.summary["cost"] == pytest.approx(1 * 1000 + 5 * 10)


def test_a_crew_rests_at_its_depot():
    crew = {"name": "one", "depot": "s", "speed_km_h": 10, "work_limit_h": 16, "rest_h": 8}
    result = restored({"events": [down("line", 40)], "crews": [crew]})
    # Each spell of work has an hour's drive and 15 hours of work.
    assert result.repairs[["depart_h", "end_h"]].to_numpy().tolist() == [[0, 16], [24, 40], [48, 59]]
    relieved = restored({"events": [down("line", 40)], "crews": [crew | {"count": 2}]})
    assert lost(relieved) == pytest.approx(43)
    assert lost(restored({"events": [down("line", 40)], "crews": [crew]}, policy="optimal")) == pytest.approx(
        59
    )


def test_work_is_counted_over_several_jobs_and_a_long_spell_gets_a_warning():
    tables = {"branches": "id,from,to / l1,s,a / l2,s,a / l3,s,a"}
    shift = {"start_h": 0, "hours": 9, "overtime": True}
    keys = {"events": [down("l1", 48), down("l2", 8), down("l3", 8)]}
    assert (
        "up to 64 h on end"
        in restored(keys | {"crews": [{"name": "day", "shift": shift}]}, **tables).summary["warnings"][0]
    )
    result = restored(keys | {"crews": [{"name": "day", "work_limit_h": 20}]}, **tables)
    assert result.repairs.query("finished")["end_h"].tolist() == [48 + 16, 56 + 16, 64 + 24]
    assert not result.summary["warnings"]


@pytest.mark.parametrize("policy", ["greedy", "optimal"])
def test_a_suppliers_outage_ends_by_itself(policy):
    halved = {"component": "supply", "state": "derated", "share": 0.5, "lasts_h": 72}
    loads = "id,node,demand_mw,customers,relight_h / homes,town,10,1000,0.25"
    result = restored({"events": [halved], "crews": [{"name": "gas"}]}, GAS, policy, loads=loads)
    assert (lost(result), len(result.repairs), result.summary["warnings"]) == (pytest.approx(5 * 72), 0, [])
    assert lost(
        restored({"events": [{"component": "line", "at_h": 2, "lasts_h": 3}]}, policy=policy)
    ) == pytest.approx(3)


@pytest.mark.parametrize(("below", "back_h"), [(0, 10), (0.05, 10 + 100 * 0.25)])
def test_a_trickle_of_gas_keeps_no_flame_alight(below, back_h):
    result = restored(
        {"events": [down("big", 10)], "crews": [{"name": "gas"}]},
        GAS,
        branches="id,from,to,capacity_mw / big,gate,town, / small,gate,town,0.01",
        loads=f"id,node,demand_mw,customers,relight_h,relight_below / homes,town,10,100,0.25,{below}",
    )
    assert result.loads["back_h"].max() == pytest.approx(back_h)
    assert lost(result) == pytest.approx(10 * (10 + 0.25 * 101 / 2) if below else 9.99 * 10)


@pytest.mark.parametrize(("repair_h", "relit_from_h"), [(2, 6), (9, 9)])
def test_relighting_waits_for_the_gas_and_for_every_meter_to_be_shut(repair_h, relit_from_h):
    crews = [{"name": "mains", "skills": ["gas"]}, {"name": "fitter", "count": 4, "skills": ["relight"]}]
    loads = "id,node,demand_mw,customers,relight_h,shut_off_h / homes,town,1,80,0.5,0.3"
    result = restored({"events": [down("big", repair_h)], "crews": crews}, GAS, loads=loads)
    assert result.repairs.query("task == 'shut_off'")["end_h"].max() == pytest.approx(80 * 0.3 / 4)
    assert result.milestones.query("carrier == 'gas'")["planned_h"].tolist() == pytest.approx(
        [relit_from_h + 0.5 * math.ceil(20 * share) for share in (0.5, 0.9, 0.99, 1)]
    )


def test_relighting_with_no_crews_gets_a_warning():
    loads = "id,node,demand_mw,customers,relight_h / homes,town,1,10000,0.25"
    assert (
        "2,500 crew hours" in restored({"events": [down("big", 1)]}, GAS, loads=loads).summary["warnings"][0]
    )


@pytest.mark.parametrize("crews", [[], [{"name": "inland"}]])
def test_wind_far_away_stops_no_crew_and_slows_no_repair(crews):
    storm = {"wind_m_s": {"inland": [19, 5], "coast": [41] * 24}}
    storm["fragility"] = {"weak": {"table": "10/0 18/1", "repair_h": 2}}
    scenario = build(
        {"format": 4, "hours": 96, "crews": crews, "storm": storm, "protection": {"power": "every-branch"}},
        warned=True,
        nodes="id,carrier,region / s,power,inland / a,power,inland / far,power,coast",
        branches="id,from,to,kind,repair_distribution / spur,s,a,weak,fixed",
        sources="id,node / grid,s / other,far",
        loads="id,node,demand_mw / A,a,1 / F,far,1",
    )
    assert lost(mes_des.restore(scenario, storm=1)) == pytest.approx(2)
    assert mes_des.storm(scenario, runs=2, workers=1).summary["indices"]["power"]["eens"][
        "mean"
    ] == pytest.approx(2)


def test_a_crew_works_where_it_is_calm_while_the_wind_holds_up_another_job():
    tables = {
        "nodes": "id,carrier,region / s,power,calm / a,power,calm / b,power,windy",
        "branches": "id,from,to / lb,s,b / la,s,a",
    }
    keys = {"events": [down("lb", 1), down("la", 2)], "crews": [{"name": "one"}]}
    result = restored(keys | {"present": {"wind_holds": [{"region": "windy", "to_h": 5}]}}, **tables)
    assert result.repairs[["component", "end_h"]].to_numpy().tolist() == [["la", 2], ["lb", 6]]


def test_compare_prices_crews_help_and_mobile_units_on_known_damage(tmp_path):
    tables = LINE | {
        "nodes": "id,carrier / s,power / a,power / b,power",
        "branches": "id,from,to / la,s,a / lb,s,b",
    }
    tables["loads"] += " / B,b,1,10,1000"
    crews = [
        {"name": "own", "cost_per_h": 10},
        {"name": "help", "arrives_h": 2, "cost_per_call": 500, "cost_per_h": 100},
    ]
    keys = {"format": 4, "hours": 48, "events": [down("la", 10), down("lb", 10)], "crews": crews}
    result = mes_des.compare(build(keys, **tables), outside=[0, 1])
    costs = [
        [case[key]["mean"] for key in ("interruption_cost", "crew_cost")] for case in result.summary["cases"]
    ]
    assert costs == [[30_000, 200], [22_000, 100 + 500 + 100 * 10]]
    assert "+ 1 outside from 2 h is clearly the cheapest: it saves 6,600 against" in result.verdict
    result.save(tmp_path / "run")
    assert mes_des.compare(tmp_path / "run").cases.equals(result.cases)
    mobile = [{"name": "set", "capacity_mw": 1, "cost_per_h": 5}]
    cases = mes_des.compare(
        build(keys | {"mobile": mobile}, **tables), mobile=[0, 1], outside=0, policy="greedy"
    ).cases
    assert cases["interruption_cost"].is_monotonic_decreasing and cases["interruption_cost"].nunique() == 2


def test_a_clock_sets_the_hour_and_the_weekday_over_inherited_ones():
    scenario = build({"start_h": 5, "starts_on": "monday"}, **LINE).vary(clock="2026-01-13 07:30")
    assert (scenario.settings.start_h, scenario.settings.starts_on) == (12 * 24 + 7.5, "thursday")
    assert scenario.vary(start_h=9).settings.clock is None
    with pytest.raises(mes_des.InputError, match="whole hour"):
        mes_des.dispatch(scenario)
    with pytest.raises(mes_des.InputError, match="Take start_h out"):
        scenario.vary(clock="2026-01-13 07:30", start_h=3)


def test_a_newer_column_of_an_older_table_of_damage_is_the_users_own(tmp_path):
    (tmp_path / "damage.csv").write_text("component,repair_h,crew,found\ncable-3,8,the blue van,by phone\n")
    (tmp_path / "old.yaml").write_text("format: 3\nnetwork: campus\nevents: damage.csv\n")
    with pytest.warns(mes_des.InputWarning, match="taken to be your own"):
        assert mes_des.load_scenario(tmp_path / "old.yaml").settings.events[0].crew is None


@pytest.fixture(scope="module")
def town():
    return mes_des.restore("town-room")


@pytest.mark.slow
def test_milestones_equal_a_count_from_the_loads(town):
    customers = {load.id: load.customers for load in town.scenario.network.loads}
    for row in town.summary["milestones"]:
        slices = [x for x in town.summary["loads"] if row["carrier"] in (x["carrier"], "system")]
        times_h = sorted({x[key] for x in slices for key in ("from_h", "back_h")})
        off = [
            sum(x["share"] * customers[x["load"]] for x in slices if x["from_h"] <= t < x["back_h"])
            for t in times_h
        ]
        last = max(n for n, count in enumerate(off) if count > (1 - row["share"]) * max(off) + 1e-6)
        assert row["planned_h"] == times_h[last + 1]
    by_feeder = town.areas.query("by == 'feeder' and carrier == 'power'")
    assert by_feeder["all_back_h"].max() == town.loads.query("carrier == 'power'")["back_h"].max()


@pytest.mark.slow
def test_each_crew_gets_a_sheet_and_files_hold_lists_whole(town, tmp_path):
    town.save(tmp_path / "run")
    sheets = (tmp_path / "run" / "crew-sheets.html").read_text("utf-8")
    assert re.findall("<h1>(.*)</h1>", sheets) == list(town.work_orders["crew"].unique())
    by_crews = town.operations[~town.operations["actor"].isin(["protection", "remote", "operator"])]
    orders = [
        f"{x.action.upper()} {x.branch} at {x.node} (operation {x.step})" for x in by_crews.itertuples()
    ]
    assert orders and all(order in sheets for order in orders)
    assert " more" not in (tmp_path / "run" / "switching.csv").read_text("utf-8")
