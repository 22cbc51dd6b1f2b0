"""Groups of feeders join and part, and each is worked out by itself with the answer of the whole network."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from building import build
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.control.control import Control
from mes_des.control.episodes import episodes_of
from mes_des.control.room import Report
from mes_des.metrics.period import period_tables
from mes_des.model.events import Change, Event
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.years import year_replayed
from mes_des.operation.replay.states import States
from mes_des.restoration.forecast import Forecast


@st.composite
def substations(draw):
    """Feeders on one or two transformers that may or may not bind, with ties, small plant, a store and a boiler."""
    count = draw(st.integers(3, 5))
    limit = st.sampled_from([None, 2, 3, 30])
    fails = {"mttf_h": 150, "repair_h": 12, "switch_h": 1}
    line = {"r_pu": 0.3, "x_pu": 0.2}
    transformer = {
        "from": "grid",
        "to": "bar",
        "protection": "both",
        "capacity_mw": draw(st.sampled_from([4, 30, 30])),
    }
    branches = [
        {"id": f"tr{n}"} | transformer | line | fails | {"mttf_h": 600}
        for n in range(draw(st.integers(1, 2)))
    ]
    names = ["grid", "bar"]
    loads = []
    for f in range(count):
        for n, start in enumerate(["bar", f"f{f}-0"]):
            head = draw(st.sampled_from(["from", "from", "from", None]))
            gear = {"switch": "both"} | ({} if n else {"protection": head, "capacity_mw": draw(limit)})
            names.append(f"f{f}-{n}")
            branches.append({"id": f"l{f}-{n}", "from": start, "to": names[-1]} | gear | line | fails)
            demand = {
                "demand_mw": draw(st.sampled_from([0.5, 1])),
                "profile": draw(st.sampled_from([None, "a"])),
            }
            loads.append({"id": f"x{f}-{n}", "node": names[-1]} | demand)
    anywhere = st.sampled_from(names[1:])
    for n in range(draw(st.integers(0, 3))):
        start, end = draw(st.permutations(names[2:]))[:2]
        tie = {"id": f"tie{n}", "from": start, "to": end, "switch": "both", "normally_open": True}
        branches.append(tie | line | {"capacity_mw": draw(limit)})
    plant = {"capacity_mw": 1, "mttf_h": 30, "repair_h": 10}
    tables = {
        "nodes": [{"id": name, "carrier": "power", "min_pu": 0.95, "max_pu": 1} for name in names],
        "branches": branches,
        "loads": loads,
        "sources": [{"id": "supply", "node": "grid"}]
        + [
            {
                "id": f"set{n}",
                "node": draw(anywhere),
                "black_start": draw(st.sampled_from([False, False, True])),
            }
            | plant
            for n in range(draw(st.integers(0, 2)))
        ],
        "profiles": [{"a": share} for share in np.repeat([1, 0.4, 0.4, 0.7], 15)],
    }
    kinds = [
        {},
        {"charge_mw": 0.1},
        {"self_discharge_per_h": 0.02},
        {"response_h": 0.5},
        {"mttf_h": 40, "repair_h": 5},
    ]
    if stores := draw(st.lists(st.sampled_from(kinds), max_size=2)):
        tables["storage"] = [
            {"id": f"battery{n}", "node": draw(anywhere), "energy_mwh": 3, "power_mw": 1} | kind
            for n, kind in enumerate(stores)
        ]
    if boilers := draw(st.sampled_from([0, 0, 1, 2])):
        tables["nodes"].append({"id": "warm", "carrier": "heat"})
        tables["converters"] = [
            {"id": f"boiler{n}", "input": draw(anywhere), "output": "warm", "efficiency": 1}
            | plant
            | {"capacity_mw": draw(st.sampled_from([0.3, 1]))}
            for n in range(boilers)
        ]
        loads.append({"id": "heating", "node": "warm", "demand_mw": 0.5})
    keys = {
        "seed": draw(st.integers(0, 99)),
        "years": 1,
        "hours_per_year": 60,
        "physics": {"power": draw(st.sampled_from(["transport", "dc", "distflow"]))},
        "switching": {"transfer": draw(st.sampled_from(["sections", "sections", "shares"]))},
    }
    return build(keys, warned=True, **tables)


@pytest.mark.slow
@pytest.mark.usefixtures("short_run_in")
@examples(10)
@given(substations())
def test_groups_that_join_and_part_give_what_the_whole_network_does(scenario):
    fast, slow = (mes_des.simulate(scenario, exhaustive=choice) for choice in (False, True))
    for table in ("load_points", "indices"):
        pd.testing.assert_frame_equal(getattr(fast, table), getattr(slow, table), rtol=1e-6, atol=1e-6)
    harms = [result.components["eens"].sort_index() for result in (fast, slow)]
    pd.testing.assert_series_equal(*harms, rtol=1e-6, atol=1e-6)


def test_the_stores_of_each_group_are_logged_as_in_the_whole_network():
    scenario = build(
        nodes="id,carrier / bar,power / a,power / b,power",
        branches="id,from,to,protection,mttf_h,repair_h / la,bar,a,both,900,5 / lb,bar,b,both,900,5",
        sources="id,node / supply,bar",
        loads="id,node,demand_mw / A,a,1 / B,b,1",
        storage="id,node,energy_mwh,power_mw / at-b,b,3,1 / at-a,a,6,2",
    )
    engines = Engine(scenario), Engine(scenario)
    engines[1].control.parts = None
    by_groups, whole = (period_tables(year_replayed(engine, 1)) for engine in engines)
    assert by_groups["levels"].groupby("store").share.min().max() < 1
    pd.testing.assert_frame_equal(by_groups["levels"], whole["levels"])


@examples(6, full=15)
@given(substations())
def test_analyze_by_groups_gives_what_the_whole_network_does(scenario):
    by_groups = mes_des.analyze(scenario, order=1).load_points
    with mock.patch.object(Control, "parts", None):
        whole = mes_des.analyze(scenario, order=1).load_points
    pd.testing.assert_frame_equal(by_groups, whole, rtol=1e-6, atol=1e-6)


@examples(15)
@given(substations(), st.data())
def test_a_policy_sees_the_same_loss_by_groups(scenario, data):
    numbers = data.draw(st.sets(st.integers(0, len(scenario.network.components) - 1), max_size=4))
    forecasts = [
        Forecast(Control(States(scenario, exhaustive=choice)), 0, firm=True) for choice in (False, True)
    ]
    fast, slow = (one.loss([Report(n) for n in numbers], one.busiest(15, 24)) for one in forecasts)
    assert (fast.dead == slow.dead).all() and np.allclose(fast.unserved_mw, slow.unserved_mw, atol=1e-6)


def four_feeders(transformer_mw, **tables):
    """a and b are tied, and so are b and c."""
    return States(
        build(
            nodes="id,carrier / grid,power / bar,power / a,power / b,power / c,power / d,power",
            branches=f"""id,from,to,protection,normally_open,capacity_mw
                tr,grid,bar,both,,{transformer_mw}
                la,bar,a,both,,
                lb,bar,b,both,,
                lc,bar,c,both,,
                ld,bar,d,both,,
                ab,a,b,both,true,
                bc,b,c,both,true,""",
            sources="id,node,black_start,capacity_mw / supply,grid,, / roof,a,false,0.1",
            loads="id,node,demand_mw / A,a,1 / B,b,1 / C,c,1 / D,d,1",
            **tables,
        )
    )


def episodes(states, *outages):
    """The start, the end and the components of each."""
    find = states.grid.network.find
    components = states.grid.network.components
    events = [Event(start, Change.SHUTDOWN, find(name)) for name, start, _ in outages]
    events += [Event(end, Change.REPAIR, find(name)) for name, _, end in outages]
    described = []
    for episode in episodes_of(sorted(events), states.feeders, {}):
        names = {components[event.component].name for event in episode.events.values()}
        described.append((episode.start_h, episode.end_h, sorted(names)))
    return sorted(described)


def test_faults_are_one_episode_only_while_they_may_ask_the_same_feeder_for_help():
    found = episodes(four_feeders(10), ("la", 0, 4), ("ld", 1, 9), ("lc", 3, 5), ("lc", 7, 8))
    assert found == [(0, 5, ["la", "lc"]), (1, 9, ["ld"]), (7, 8, ["lc"])]


def test_a_fault_of_the_trunk_joins_all_its_feeders():
    assert episodes(four_feeders(10), ("la", 0, 4), ("ld", 1, 9), ("tr", 3, 5)) == [
        (0, 9, ["la", "ld", "tr"])
    ]


def test_a_limit_that_can_bind_joins_all_behind_it():
    assert episodes(four_feeders(3.9), ("la", 0, 4), ("ld", 1, 9))[0][2] == ["la", "ld"]


def test_an_episode_lets_go_of_a_feeder_that_is_sound_again():
    found = episodes(four_feeders(10), ("la", 0, 20), ("tr", 3, 5), ("ld", 8, 9), ("lc", 10, 11))
    assert found == [(0, 20, ["la", "lc", "tr"]), (8, 9, ["ld"])]


def test_a_store_binds_feeders_only_while_a_fault_reaches_them_all():
    states = four_feeders(10, storage="id,node,energy_mwh,power_mw / battery,d,1,1")
    found = episodes(states, ("ld", 0, 1), ("tr", 3, 5), ("la", 7, 8), ("ld", 7, 9))
    assert found == [(-np.inf, 3, ["ld"]), (3, 5, ["tr"]), (5, np.inf, ["ld"]), (7, 8, ["la"])]


def test_a_rooftop_unit_s_fault_is_no_episode():
    assert episodes(four_feeders(10), ("roof", 0, 2), ("roof", 3, 9), ("la", 5, 6)) == [
        (5, 6, ["la", "roof"])
    ]
