"""Each rule of transfers, on a case small enough to work out by hand."""

import pytest
from building import build, play, spans

import mes_des
from mes_des.control.transfers import transfers

SHARES = {"switching": {"transfer": "shares"}}
COLUMNS = "id,from,to,protection,switch,normally_open,capacity_mw"


def network(branches, loads, keys=None, *, sources="id,node / grid,s", columns=COLUMNS, **tables):
    """Every node that a branch names is a power node."""
    rows = [row.strip().split(",") for row in branches.replace(" / ", "\n").splitlines()]
    names = dict.fromkeys(name for row in rows for name in row[1:3])
    nodes = [{"id": name, "carrier": "power"} for name in names]
    tables = {
        "nodes": nodes,
        "branches": f"{columns} / {branches}",
        "sources": sources,
        "loads": loads,
    } | tables
    return build(keys, warned=True, **tables)


def lost(scenario, *outages, hours=100):
    """MWh by load."""
    return play(scenario, *outages, hours=hours)["energy_mwh"].groupby(level=0).sum().round(6).to_dict()


def restored(scenario, *outages, **options):
    events = [{"component": name, "at_h": at_h, "repair_h": hours} for name, at_h, hours in outages]
    settings = scenario.settings.model_validate(scenario.keys() | {"events": events, "hours": 100})
    return mes_des.restore(mes_des.Scenario(scenario.name, scenario.network, settings), **options)


THREE = "id,node,demand_mw / A,a,1 / B,b,1 / C,c,1"


@pytest.mark.parametrize("keys", [None, SHARES])
def test_a_tie_takes_nothing_from_a_full_feeder(keys):
    loads = "id,node,demand_mw,cost_per_mwh / few,a,1,9000 / many,b,1,100"
    scenario = network("one,s,a,from,to,, / two,s,b,from,,,1 / tie,a,b,,both,true,", loads, keys)
    assert lost(scenario, ("one", 0, 8, 1)) == {"few": 8}


@pytest.mark.parametrize(
    ("switch", "keys", "expected"),
    [("", None, [4, 4, 4]), ("both", None, [4, 1, 1]), ("", SHARES, [1.5, 1.5, 1.5])],
)
def test_three_megawatts_on_a_tie_of_two_and_a_half(switch, keys, expected):
    branches = f"head,s,a,from,to,, / ab,a,b,,{switch},, / bc,b,c,,{switch},, / tie,s,c,from,both,true,2.5"
    assert list(lost(network(branches, THREE, keys), ("head", 0, 4, 1)).values()) == expected


def test_a_tie_cannot_feed_a_dear_section_through_cheap_ones_that_stay_off():
    loads = "id,node,demand_mw,cost_per_mwh / A,a,1,9000 / B,b,1,10 / C,c,1,10"
    scenario = network(
        "head,s,a,from,to,, / ab,a,b,,both,, / bc,b,c,,both,, / tie,s,c,from,both,true,1", loads
    )
    assert lost(scenario, ("head", 0, 4, 1)) == {"A": 4, "B": 4, "C": 1}
    steps = restored(scenario, ("head", 0, 4)).switching.query("time_h == 1")
    assert steps[["action", "component"]].to_numpy().tolist()[1:] == [
        ["switch opened", "bc"],
        ["tie closed", "tie"],
        ["not picked up", "bc"],
    ]
    assert steps["detail"].iloc[-1] == 'b: it needs 1 MW, and the capacity_mw of "tie" leaves 0'


def test_a_low_voltage_is_named_as_the_reason():
    scenario = network(
        "head,s,a,from,to,,,0.1,0.1 / tie,s,a,from,both,true,,20,0.1",
        "id,node,demand_mw / A,a,1",
        {"physics": {"power": "distflow"}},
        columns=f"{COLUMNS},r_pu,x_pu",
        nodes="id,carrier,min_pu / s,power,1 / a,power,0.9",
    )
    steps = restored(scenario, ("head", 0, 4)).switching.set_index("action")
    assert steps.loc["not picked up", "detail"] == 'a: the voltage at "a" would fall below its min_pu'


@pytest.mark.parametrize("keys", [None, SHARES])
def test_a_dead_feeder_is_split_between_two_ties(keys):
    branches = "head,s,a,from,to,, / ab,a,b,,both,, / one,s,a,from,both,true,1 / two,s,b,from,both,true,1"
    assert lost(network(branches, "id,node,demand_mw / A,a,1 / B,b,1", keys), ("head", 0, 5, 1)) == {
        "A": 1,
        "B": 1,
    }


def test_a_tie_beside_a_trip_is_passed_over():
    branches = "one,s,a,from,to,, / two,s,b,from,,, / first,b,a,,both,true, / second,s,a,from,both,true,"
    assert lost(network(branches, "id,node,demand_mw / A,a,1"), ("one", 0, 8, 1), ("two", 0.5, 8.5, 6)) == {
        "A": 1
    }


@pytest.mark.parametrize("carrier", ["power", "gas"])
def test_a_standby_goes_in_beside_the_unit_that_is_left(carrier):
    branches = "one,s,a,both,,,1 / two,s,a,both,,,1 / standby,s,a,both,,true,1"
    nodes = f"id,carrier / s,{carrier} / a,{carrier}"
    assert lost(network(branches, "id,node,demand_mw / A,a,2", nodes=nodes), ("one", 0, 5, 1)) == {"A": 1}


def test_a_bus_coupler_closes_beside_a_pair_of_transformers():
    branches = "one,s,a,both,,,1 / two,s,a,both,,,1 / three,s,b,both,,,2 / coupler,a,b,both,,true,"
    assert lost(network(branches, "id,node,demand_mw / A,a,2 / B,b,1"), ("one", 0, 5, 1)) == {"A": 1}


@pytest.mark.parametrize(("carrier", "expected"), [("power", 5), ("gas", 1)])
def test_only_a_pipe_may_make_a_loop_where_there_was_none(carrier, expected):
    scenario = network(
        "one,s,a,from,,,1 / two,s,b,from,,, / tie,a,b,,both,true,",
        "id,node,demand_mw / A,a,2",
        sources="id,node,capacity_mw / grid,s, / local,a,1",
        nodes=[{"id": name, "carrier": carrier} for name in "sab"],
    )
    assert lost(scenario, ("local", 0, 5, 1)) == {"A": expected}


def test_wind_and_stores_do_not_count_towards_a_transfer():
    scenario = network(
        "one,s,a,from,to,, / two,s,b,from,,,1.5 / tie,a,b,,both,true,",
        "id,node,demand_mw / A,a,1 / B,b,1",
        sources="id,node,kind,capacity_mw,profile / grid,s,,, / turbine,b,wind,5,full",
        storage="id,node,energy_mwh,power_mw / battery,b,100,5",
        profiles="full / 1",
    )
    assert lost(scenario, ("one", 0, 5, 1)) == {"A": 5}


def test_dead_sections_join_an_island_on_a_battery_and_get_what_its_own_load_leaves():
    scenario = network(
        "head,s,m,from,to,, / ma,m,a,,both,, / mb,m,b,,both,, / tie,a,b,,both,true,",
        "id,node,demand_mw,cost_per_mwh / A,a,1,9000 / B,b,1,10",
        storage="id,node,energy_mwh,power_mw / battery,b,100,1.5",
    )
    assert lost(scenario, ("m", 0, 5, 1)) == {"A": 1 + 4 * 0.5, "B": 1}


TWO_ON_ONE = """one,s,a,from,to,, / two,s,b,from,to,, / three,s,c,from,,,2
    ac,a,c,,both,true, / bc,b,c,,both,true,"""
CHEAP_AND_DEAR = "id,node,demand_mw,cost_per_mwh / A,a,1,10 / B,b,1,9000 / C,c,1,10"


@pytest.mark.parametrize("keys", [None, SHARES])
def test_a_transfer_in_place_is_not_cut_for_a_dearer_one(keys):
    found = play(network(TWO_ON_ONE, CHEAP_AND_DEAR, keys), ("one", 0, 10, 1), ("two", 2, 20, 1))
    assert spans(found) == [("A", 0, 1), ("B", 2, 10)]


def test_faults_that_are_switched_at_one_instant_are_planned_together():
    found = play(network(TWO_ON_ONE, CHEAP_AND_DEAR), ("one", 0, 10, 1), ("two", 0, 10, 1))
    assert spans(found) == [("A", 0, 10), ("B", 0, 1)]


def test_repaired_load_waits_while_its_feeder_is_full_with_a_transfer():
    branches = "one,s,a,from,to,, / two,s,b,from,,,2 / bc,b,c,both,,, / tie,a,b,,both,true,"
    found = play(network(branches, THREE), ("bc", 0, 5, 1), ("one", 1, 9, 1))
    assert spans(found) == [("A", 1, 2), ("C", 0, 9)]


def test_load_stays_on_its_tie_while_its_own_feeder_is_tripped():
    branches = "head,s,a,from,to,, / ab,a,b,both,,, / tie,s,b,from,both,true,"
    scenario = network(branches, "id,node,demand_mw / A,a,1 / B,b,1")
    assert spans(play(scenario, ("ab", 0, 5, 1), ("head", 4.5, 9, 1))) == [("A", 4.5, 5.5), ("B", 0, 1)]


RING = "head,s,a,from,to,, / ab,a,b,,both,, / bc,b,c,,both,, / tie,s,c,from,both,true,"


@pytest.mark.parametrize(("first", "back_h"), [("ab", 1), ("head", 3)])
def test_a_repaired_section_is_not_closed_onto_a_fault_that_is_still_tripped(first, back_h):
    scenario = network(RING + "2", THREE)
    assert spans(play(scenario, (first, 0, 3, 1), ("bc", 2, 8, 3)).loc[["A"]]) == [("A", 0, back_h)]


@pytest.mark.parametrize(
    "small",
    [
        {"storage": "id,node,energy_mwh,power_mw / battery,a,0.001,0.001"},
        {"sources": "id,node,capacity_mw / grid,s, / engine,a,0.001"},
    ],
)
def test_a_small_unit_does_not_keep_a_feeder_from_being_split(small):
    scenario = network(
        "head,s,a,from,to,, / ab,a,b,,both,, / one,s,a,from,both,true,1 / two,s,b,from,both,true,1",
        "id,node,demand_mw / A,a,1 / B,b,1",
        **small,
    )
    assert lost(scenario, ("head", 0, 5, 1)) == {"A": 1, "B": 1}


@pytest.mark.parametrize("price", [100, 50_000])
def test_a_converter_gets_what_the_transferred_sections_leave(price):
    scenario = network(
        RING + "2.5",
        f"id,node,demand_mw,cost_per_mwh / B,b,1, / C,c,1, / heat,warm,3,{price}",
        nodes="id,carrier / s,power / a,power / b,power / c,power / warm,heat",
        converters="id,input,output,efficiency / boiler,c,warm,1",
    )
    # Dear heat is worth more than section b, and cheap heat less.
    expected = (
        {"B": 1, "C": 1, "heat": 3 + 4 * 2.5} if price == 100 else {"B": 5, "C": 1, "heat": 3 + 4 * 1.5}
    )
    assert lost(scenario, ("head", 0, 5, 1)) == expected


def test_in_a_shortage_transferred_load_goes_first():
    scenario = network(
        "one,s,a,from,to,, / tie,a,t,,both,true,",
        "id,node,demand_mw,cost_per_mwh / A,a,1,9000 / T,t,1,10",
        sources="id,node,capacity_mw / grid,s, / big,t,1.25 / small,t,1",
    )
    # For an hour it loses what the small unit gave it. Then the plan no longer fits, and it is dropped.
    assert lost(scenario, ("one", 0, 10, 1), ("small", 4, 6, 1)) == {"A": 1 + 0.75 + 1}


def chain(demands):
    """Two sections on a tie of 1.2 MW, whose demand is a step for each day."""
    hours = [{"day": share} for share in demands for _ in range(24)]
    loads = "id,node,demand_mw,profile,cost_per_mwh / A,a,1,day,10 / B,b,1,day,20"
    branches = "head,s,m,from,to,, / ma,m,a,,both,, / mb,m,b,,both,, / tie,s,m,from,both,true,1.2"
    return network(branches, loads, profiles=hours)


@pytest.mark.parametrize(("share", "off_until_h"), [(0.6, 1), (0.601, 20)])
def test_demand_is_that_of_the_coming_day_rounded_up_to_a_twentieth_of_the_peak(share, off_until_h):
    assert spans(play(chain([0.1, share, 1]), ("head", 0, 20, 1))) == [("A", 0, off_until_h), ("B", 0, 1)]


def test_each_day_is_judged_again_and_the_cheapest_section_is_dropped():
    scenario = chain([0.5, 0.5, 0.5, 1, 0.5, 0.5, 0.5])
    # The review at 49 h sees hour 72 ahead, and that at 97 h is the first to see the fourth day no more.
    assert spans(play(scenario, ("head", 0, 150, 1), hours=160)) == [("A", 0, 1), ("A", 49, 97), ("B", 0, 1)]


def test_a_search_that_stops_short_keeps_the_limit_and_says_so(monkeypatch):
    sizes = [1 + n * n / 97 for n in range(14)]
    laterals = " / ".join(f"l{n},m,n{n},,both,," for n in range(14))
    loads = [{"id": f"x{n}", "node": f"n{n}", "demand_mw": mw} for n, mw in enumerate(sizes)]
    scenario = network(f"head,s,m,from,to,, / tie,s,m,from,both,true,9.99 / {laterals}", loads)
    sums = {0.0}
    for mw in sizes:
        sums |= {total + mw for total in sums if total + mw <= 9.99}

    def picked_up_mw(summary):
        return (2 * sum(sizes) - summary["energy_not_served_mwh"]["power"], summary["warnings"])

    assert picked_up_mw(restored(scenario, ("head", 0, 2)).summary) == (pytest.approx(max(sums)), [])
    monkeypatch.setattr(transfers, "NARROW", 2)
    monkeypatch.setattr(transfers, "WIDE", 2)
    mw, (warning,) = picked_up_mw(restored(scenario, ("head", 0, 2)).summary)
    assert 7 < mw <= 9.99 and "stopped short" in warning


@pytest.mark.slow
def test_on_a_real_grid_no_load_that_has_come_back_is_cut_again():
    networks = pytest.importorskip("pandapower.networks")
    scenario = mes_des.import_network(networks.mv_oberrhein()).scenario
    crews = {"crews": [{"name": "works", "count": 3}]}
    scenario = mes_des.Scenario(
        "oberrhein", scenario.network, scenario.settings.model_validate(scenario.keys() | crews)
    )
    lines = [branch.id for branch in scenario.network.branches if branch.kind != "transformer"][3::17]
    result = restored(scenario, *((line, 0, 3 + n % 5) for n, line in enumerate(lines)), policy="greedy")
    assert (result.switching["action"] == "tie closed").sum() > 2
    assert result.loads["load"].is_unique
