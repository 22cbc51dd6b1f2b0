"""Small cases in which faults, crews and switches meet, each worked out by hand."""

import pytest
from building import agrees, build

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.operation.supply.shortcuts.sums import PathSums

OPERATION = ["time_h", "branch", "node", "action", "actor", "cause"]


def case(keys, branches, loads="A", **tables):
    """Power nodes for all that the branches name, a supply at `grid`, and 1 MW at the node of each load."""
    rows = [row.strip().split(",") for row in branches.replace(" / ", "\n").strip().splitlines()[1:]]
    nodes = dict.fromkeys(node for row in rows for node in row[1:3])
    usual = {
        "nodes": [{"id": node, "carrier": "power"} for node in nodes],
        "sources": "id,node / supply,grid",
        "loads": [{"id": name, "node": name.lower(), "demand_mw": 1} for name in loads],
    }
    return build({"format": 4, "hours": 48} | keys, warned=True, branches=branches, **usual | tables)


def off(result, load):
    return result.loads.query("load == @load")[["from_h", "back_h"]].to_numpy().round(6).tolist()


def lost_mwh(result):
    return result.loads["energy_mwh"].sum()


def operations(result):
    return [tuple(row) for row in result.operations.round(6)[OPERATION].to_numpy()]


def test_a_second_tie_stays_open_while_no_crew_can_go_to_it():
    scenario = case(
        {
            "switching": {"by_crew": True},
            "crews": [{"name": "line", "call_out_h": 1}],
            "events": [
                {"component": "head", "repair_h": 10},
                {"component": "one", "at_h": 3, "repair_h": 10},
            ],
        },
        """id,from,to,protection,switch,normally_open
        head,grid,a,both,, / one,grid,p,both,, / two,grid,q,both,,
        tie-1,a,p,,from,true / tie-2,a,q,,from,true""",
    )
    result = mes_des.restore(scenario, policy="fifo")
    assert off(result, "A") == [[0, 1.25], [3, 11.25]]
    assert "tie-2" not in set(result.operations["branch"])


def test_a_mended_line_stays_open_towards_another_fault():
    scenario = case(
        {"events": [{"component": "ab", "repair_h": 3}, {"component": "bc", "at_h": 2.5, "repair_h": 4}]},
        "id,from,to,protection,switch / head,grid,a,from, / ab,a,b,,both / bc,b,c,,from",
    )
    result = mes_des.restore(scenario)
    assert off(result, "A") == [[0, 1]]
    closings = [row[:3] for row in operations(result) if row[1] == "ab" and row[3] == "close"]
    assert closings == [(3, "ab", "a"), (3.5, "ab", "b")]


TWO_FEEDERS = """id,from,to,protection,switch,normally_open,remote
    head,grid,a,from,to,, / ab,a,b,,both,, / tie,b,t,,both,true, / spare,grid,t,from,,,"""


@pytest.mark.parametrize("remote", ["from", ""])
def test_a_load_stays_on_its_tie_whatever_a_separate_network_has(remote):
    scenario = case(
        {
            "change": {"head": {"switch_h": 3}},
            "events": [{"component": "ab", "repair_h": 3}, {"component": "head", "at_h": 2, "repair_h": 6}],
        },
        f"{TWO_FEEDERS} / far,other,x,from,,,{remote}",
        "BTX",
        sources="id,node / supply,grid / elsewhere,other",
    )
    result = mes_des.restore(scenario)
    assert off(result, "B") == [[0, 1]] and lost_mwh(result) == pytest.approx(1)


def test_no_step_opens_the_healthy_feeder_that_carries_a_transfer():
    events = [{"component": "ab", "repair_h": 6}, {"component": "head", "at_h": 2, "repair_h": 3}]
    result = mes_des.restore(case({"events": events}, TWO_FEEDERS + "from", "ABT"))
    assert lost_mwh(result) == pytest.approx(5)
    assert "spare" not in set(result.operations["branch"])
    assert not result.switching["detail"].str.contains("spare").any()


def test_the_whole_list_of_operations_for_one_fault():
    result = mes_des.restore(case({"events": [{"component": "ab", "repair_h": 6}]}, TWO_FEEDERS, "ABT"))
    assert operations(result) == [
        (0, "head", "grid", "open", "protection", "ab"),
        (1, "ab", "a", "open", "operator", "ab"),
        (1, "ab", "b", "open", "operator", "ab"),
        (1, "head", "grid", "close", "operator", "ab"),
        (1, "tie", "b", "close", "operator", "ab"),
        (1, "tie", "t", "close", "operator", "ab"),
        # B is live, so its own way closes before the tie opens.
        (6, "ab", "a", "close", "operator", "ab"),
        (6, "ab", "b", "close", "operator", "ab"),
        (6, "tie", "b", "open", "operator", "ab"),
        (6, "tie", "t", "open", "operator", "ab"),
    ]
    assert result.operations["step"].tolist() == list(range(1, 11))
    assert [tuple(row[key] for key in OPERATION) for row in result.summary["operations"]] == operations(
        result
    )


def test_a_timeline_lists_its_operations():
    branches = """id,from,to,protection,switch,mttf_h,repair_h,repair_distribution
        head,grid,a,from,,,, / ab,a,b,,from,30,4,fixed"""
    result = mes_des.timeline(case({"hours_per_year": 100, "seed": 3}, branches, "AB"), year=1)
    failed_h = result.events.query("event == 'failure'")["time_h"].iloc[0]
    first = [row for row in operations(result) if row[0] >= round(failed_h, 6)][:4]
    assert [row[1:5] for row in first] == [
        ("head", "grid", "open", "protection"),
        ("ab", "a", "open", "operator"),
        ("head", "grid", "close", "operator"),
        ("ab", "a", "close", "operator"),
    ]
    assert first[-1][0] == pytest.approx(failed_h + 4)


def test_a_crew_works_no_switch_that_brings_nothing_back():
    keys = {"switching": {"by_crew": True, "operate_h": 0.5}, "crews": [{"name": "line"}]}
    events = [{"component": "spur", "repair_h": 2}]
    result = mes_des.restore(
        case(keys | {"events": events}, "id,from,to,protection,switch / spur,grid,a,from,to")
    )
    assert result.repairs["task"].tolist() == ["repair"] and off(result, "A") == [[0, 2]]


@pytest.mark.parametrize("tie", ["a,b", "b,a"])
def test_a_crew_closes_both_ends_of_a_tie_and_the_nearer_first(tie):
    scenario = case(
        {
            "switching": {"by_crew": True},
            "crews": [{"name": "line", "depot": "grid", "speed_km_h": 30}],
            "events": [{"component": "to-a", "repair_h": 4}],
        },
        f"""id,from,to,length_km,protection,switch,normally_open
        to-a,grid,a,2,from,to, / to-b,grid,b,20,from,to, / tie,{tie},18,,both,true""",
        nodes="id,carrier,x_km,y_km / grid,power,0,0 / a,power,2,0 / b,power,20,0",
    )
    result = mes_des.restore(scenario)
    assert result.repairs["site"].tolist() == ["to-a at a", "tie at a", "tie at b", ""]
    # 20 km at 30 km/h, and three devices at a quarter of an hour each.
    assert lost_mwh(result) == pytest.approx(20 / 30 + 0.75)


@pytest.mark.parametrize(("unit_mw", "lost"), [(0.001, 9.996), (None, 10)])
def test_a_tiny_generator_lets_no_tie_take_part_of_a_section(unit_mw, lost):
    scenario = case(
        {"events": [{"component": "head", "repair_h": 5}], "change": {"A": {"demand_mw": 2}}},
        """id,from,to,protection,switch,normally_open,capacity_mw
        head,grid,a,from,to,, / tie,a,grid,to,from,true,1.5""",
        sources="id,node,capacity_mw / supply,grid," + (f" / tiny,a,{unit_mw}" if unit_mw else ""),
    )
    assert lost_mwh(mes_des.restore(scenario)) == pytest.approx(lost)


@pytest.mark.parametrize("by_crew", [False, True])
def test_work_on_a_main_waits_until_it_is_valved_off(by_crew):
    scenario = case(
        {
            "protection": {"gas": "as-listed"},
            "switching": {"isolate_first": True, "by_crew": by_crew, "operate_h": 2},
            "crews": [{"name": "gas", "count": 2}],
            "events": [{"component": "far", "repair_h": 0.5}],
        },
        "id,from,to,protection,switch,switch_h / near,grid,a,from,,2 / far,a,b,,from,2",
        "AB",
        nodes="id,carrier / grid,gas / a,gas / b,gas",
    )
    result = mes_des.restore(scenario)
    assert result.repairs.query("task == 'repair'")[["start_h", "end_h"]].to_numpy().tolist() == [[2, 2.5]]
    assert (off(result, "A"), off(result, "B")) == ([[0, 2]], [[0, 2.5]])


@pytest.mark.parametrize("later", [[], [{"component": "spur", "at_h": 20, "repair_h": 1}]])
def test_an_outlook_keeps_its_remote_switching_beside_a_later_event(later):
    scenario = case(
        {
            "hours": 24,
            "protection": {"power": "as-listed"},
            "switching": {"remote_h": 0.1},
            "change": {"A": {"demand_mw": 10}},
            "events": [{"component": "ab", "repair_h": 10}, *later],
        },
        """id,from,to,protection,switch,remote,switch_h
        head,grid,a,from,,, / ab,a,b,,from,from,4 / spur,grid,z,from,,,""",
        "AB",
    )
    assert mes_des.outlook(scenario, runs=4).summary["totals"]["power"]["eens"]["mean"] == pytest.approx(10)


def test_an_exhaustive_run_plans_its_transfers_with_no_proof(monkeypatch):
    scenario = case(
        {"years": 5, "hours_per_year": 100, "seed": 1},
        """id,from,to,protection,switch,normally_open,capacity_mw,mttf_h,repair_h
        head,grid,a,from,to,,,40,8 / ab,a,b,,both,,,, / tie,b,t,,both,true,1.5,, / spare,grid,t,from,,,,,""",
        "AB",
    )

    def by_load(**options):
        points = mes_des.simulate(scenario, **options).summary["load_points"]
        return [points[name]["eens"]["mean"] for name in "AB"]

    right = by_load()
    proven_at = PathSums.proven_at
    monkeypatch.setattr(PathSums, "proven_at", lambda *args, **keys: proven_at(*args, **keys) | True)
    assert by_load() != pytest.approx(right)
    assert by_load(exhaustive=True) == pytest.approx(right)


def test_a_temporary_fault_trips_the_feeder_that_now_carries_its_line():
    branches = """id,from,to,protection,switch,normally_open,temporary_per_year,mttf_h,repair_h,repair_distribution
        head,grid,a,from,to,,,1000,1000,fixed / ab,a,b,,,,10,,,
        tie,b,t,,from,true,,,, / spare,grid,t,from,,,,,,"""
    summary = mes_des.simulate(case({"years": 150}, branches, "BT"), blame=False).summary
    # The line hangs on T's feeder for half of the time.
    assert agrees(summary["load_points"]["T"]["frequency"], 10 / 2)


def test_a_crew_starts_each_shift_at_its_depot():
    crew = {"name": "day", "depot": "grid", "speed_km_h": 30, "call_out_h": 0.5}
    scenario = case(
        {
            "crews": [crew | {"shift": {"start_h": 8, "hours": 8}}],
            "events": [{"component": "a", "at_h": 8, "repair_h": 8}],
        },
        "id,from,to / line,grid,a",
        nodes="id,carrier,x_km,y_km / grid,power,0,0 / a,power,30,0",
    )
    result = mes_des.restore(scenario)
    assert result.repairs[["depart_h", "start_h", "end_h"]].to_numpy().tolist() == [
        [8, 9.5, 16],
        [32, 33.5, 35],
    ]
    assert off(result, "A") == [[8, 35]]


def test_a_crew_that_is_called_off_on_its_way_shows_no_start():
    scenario = case(
        {
            "switching": {"by_crew": True},
            "crews": [{"name": "line", "count": 2, "depot": "grid", "speed_km_h": 10}],
            "events": [{"component": "b", "repair_h": 0.5}],
        },
        "id,from,to,protection,switch / head,grid,a,from, / ab,a,b,,from",
        nodes="id,carrier,x_km,y_km / grid,power,0,0 / a,power,30,0 / b,power,0,1",
    )
    result = mes_des.restore(scenario, policy="fifo")
    visit = next(job for job in result.summary["repairs"] if job["task"] == "switch")
    assert (visit["start_h"], visit["end_h"], visit["finished"]) == (None, 0.6, False)
    assert set(result.operations["branch"]) == {"head"}


def test_a_switch_that_no_road_leads_to_is_an_error():
    scenario = case(
        {
            "switching": {"by_crew": True},
            "crews": [{"name": "line", "depot": "grid"}],
            "events": [{"component": "bc", "repair_h": 3}],
        },
        "id,from,to,protection,switch / head,grid,a,from, / ab,a,b,,from / bc,b,c,,",
        travel="from,to,time_h / grid,bc,1",
    )
    with pytest.raises(mes_des.InputError, match='depot": "line" has no way from here to "a"'):
        mes_des.restore(scenario)


@pytest.mark.parametrize("down", ["scripted", "by its deadline"])
def test_a_derated_unit_that_goes_down_needs_one_repair(down):
    derated = {"component": "unit", "state": "derated", "share": 0.5, "repair_h": 2}
    events = [derated, {"component": "unit", "at_h": 4, "repair_h": 6}]
    scenario = build(
        {"format": 3, "hours": 48, "crews": [{"name": "c", "arrives_h": 10}]},
        nodes="id,carrier / s,power",
        sources="id,node,capacity_mw,failures_per_year,repair_h / unit,s,1,1,6",
        loads="id,node,demand_mw / A,s,1",
    )
    events = events if down == "scripted" else [derated | {"within_h": 4}]
    result = mes_des.restore(override(scenario, events=events))
    assert result.repairs[["start_h", "end_h"]].to_numpy().tolist() == [[10, 16]]
    assert lost_mwh(result) == pytest.approx(0.5 * 4 + 12)


def test_a_breaker_that_two_faults_trip_at_once_clears_both():
    scenario = build(
        {"protection": {"power": "as-listed"}, "events": [{"component": name} for name in ("far", "head")]},
        nodes="id,carrier / bus,power / a,power / b,power / other,power",
        branches="""id,from,to,protection,switch,failures_per_year,repair_h
            head,bus,a,from,,1,4
            far,a,b,,from,1,4
            spur,bus,other,from,,1,4""",
        sources="id,node / grid,bus",
        loads="id,node,demand_mw / B,b,1 / O,other,1",
    )
    trips = mes_des.restore(scenario).switching.query("action == 'trip'")
    assert trips["detail"].tolist() == ["goes dead: a, b; open head at bus", "goes dead: no node"]
