"""Scenarios that are made and varied in Python."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from building import build

import mes_des
from mes_des.files.bundled import bundled_scenarios
from mes_des.files.scenario_writing import scenario_files
from mes_des.model.tables import TABLES as NAMES

NODES = pd.DataFrame({"carrier": "power", "region": [None, "east", "west"]}, index=["s", "a", "b"])
BRANCHES = [
    {"id": "la", "from": "s", "to": "a", "kind": "cable", "length_km": 2, "failure_model": "buried"},
    {"id": "lb", "from": "b", "to": "s", "kind": "line", "mttf_h": 876, "repair_h": np.int64(4)},
]
TABLES = {
    "nodes": NODES,
    "branches": BRANCHES,
    "sources": [{"id": "grid", "node": "s"}],
    "loads": pd.DataFrame(
        {"id": [1.0, 2.0], "node": ["a", "b"], "demand_mw": [1.125, 2], "customers": [10, None]}
    ),
    "failure_models": [{"id": "buried", "failures_per_km_year": 0.5, "repair_h": 10}],
}


@pytest.fixture(scope="module")
def small():
    return mes_des.load_scenario({"network": TABLES, "years": 20, "protection": {"power": "every-branch"}})


def cells(scenario, table, column):
    return scenario.tables[table].set_index("id")[column].dropna().to_dict()


def test_a_network_of_frames_and_rows_has_its_closed_form(small):
    down = 10 / (8760 + 10), 4 / (876 + 4)
    eens = mes_des.analyze(small).summary["indices"]["power"]["eens"]["mean"]
    assert eens == pytest.approx(8760 * (1.125 * down[0] + 2 * down[1]), rel=1e-3)
    assert [load.id for load in small.network.loads] == ["1", "2"]
    assert repr(small) == "<Scenario scenario: power, 3 nodes, 2 branches, 2 loads>"


def test_a_fault_names_its_table_row_and_column():
    loads = TABLES["loads"].assign(demand_mw=[1, -2], node=["c", "b"])
    with pytest.raises(mes_des.InputError) as raised:
        mes_des.load_scenario({"network": TABLES | {"loads": loads}, "yeers": 1})
    assert {problem.place for problem in raised.value.problems} == {
        'scenario, key "yeers"',
        'table "loads", row 2, column "node"',
        'table "loads", row 3, column "demand_mw"',
    }
    with pytest.raises(mes_des.InputError, match=r'no table "lods"\. Did you mean "loads"'):
        mes_des.load_scenario({"network": {"lods": []}})


def test_profiles_may_have_an_index_of_times_and_events_may_be_a_frame():
    profiles = pd.DataFrame(
        {"day": [0.25] * 12 + [1.0] * 12}, pd.date_range("2025-01-01", periods=24, freq="h")
    )
    events = pd.DataFrame({"component": ["la"], "at_h": [10], "repair_h": [4], "share": [None]})
    tables = TABLES | {"profiles": profiles, "loads": TABLES["loads"].assign(profile="day")}
    with warnings.catch_warnings(action="ignore"):
        result = mes_des.restore(
            {"network": tables, "events": events, "protection": {"power": "every-branch"}}
        )
    assert result.summary["energy_not_served_mwh"]["power"] == pytest.approx(1.125 * (2 * 0.25 + 2))


def test_it_runs_on_workers_and_saves_a_run_that_runs_again(small, tmp_path):
    first = mes_des.simulate(small.vary(years=100), workers=2)
    first.save(tmp_path / "run", report=False)
    small.vary(years=100).save(tmp_path / "inputs-only")
    for folder in ("run", "inputs-only"):
        assert mes_des.simulate(tmp_path / folder, workers=1).summary["indices"] == first.summary["indices"]


def test_it_resumes(small, tmp_path):
    def stop(*report):
        if report[-2]:
            raise KeyboardInterrupt

    options = {"years": 200, "workers": 1, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        mes_des.simulate(small, progress=stop, **options)
    with pytest.raises(mes_des.InputError, match=r"loads\.csv"):
        mes_des.simulate(small.vary(scale={"loads": {"demand_mw": 2}}), resume=True, **options)
    resumed = mes_des.simulate(small, resume=True, **options)
    assert resumed.summary["indices"] == mes_des.simulate(small, years=200, workers=1).summary["indices"]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_is_rebuilt_from_its_tables_and_varied_as_a_file_would(name, tmp_path):
    keys = {"seed": 7, "switching": {"remote_h": 0.1}}
    with warnings.catch_warnings(action="ignore"):
        scenario = mes_des.load_scenario(name)
        before = copy.deepcopy(scenario_files(scenario))
        own = {key: value for key, value in scenario.keys().items() if key != "compare"}
        rebuilt = mes_des.load_scenario(own | {"network": scenario.tables})
        assert same_network(rebuilt, scenario)
        for changes in (keys, keys | {"scale": {"nodes": {"switch_h": 0.5}}}):
            (tmp_path / "variant.yaml").write_text(yaml.safe_dump({"extends": name} | changes))
            from_file = mes_des.load_scenario(tmp_path / "variant.yaml")
            varied = scenario.vary(**changes)
            assert varied.settings == from_file.settings
            assert same_network(varied, from_file)
    scenario.tables["nodes"].drop(index=0, inplace=True)
    assert scenario_files(scenario) == before


def same_network(one, other):
    def rows(network):
        placeless = {"origin": "", "clusters": ()}
        return {table: [dict(row) | placeless for row in network.rows(table)] for table in NAMES}

    def profiles(scenario):
        return {name: list(values) for name, values in scenario.network.profiles.items()}

    return (rows(one.network), profiles(one)) == (rows(other.network), profiles(other))


@pytest.mark.parametrize("name", ["campus", "port34", "town"])
def test_a_rebuilt_scenario_gives_the_same_results(name):
    scenario = mes_des.load_scenario(name)
    rebuilt = mes_des.load_scenario(scenario.keys() | {"network": scenario.tables, "name": name})
    one, other = (mes_des.simulate(each, years=3, workers=1).summary for each in (scenario, rebuilt))
    assert (one["indices"], one["load_points"]) == (other["indices"], other["load_points"])


def test_a_key_alone_leaves_the_network_unread(small):
    assert small.vary(policy="greedy", crews=[{"name": "a"}]).network is small.network
    with pytest.raises(mes_des.InputError, match='no node "nowhere"'):
        small.vary(crews=[{"name": "a", "depot": "nowhere"}])


@pytest.mark.parametrize(
    ("scale", "table", "column", "expected"),
    [
        ({"la": {"repair_h": 0.5}}, "branches", "repair_h", {"la": 5, "lb": 4}),
        ({"cable": {"repair_h": 0.5}}, "branches", "repair_h", {"la": 5, "lb": 4}),
        ({"kind/line": {"repair_h": 0.5}}, "branches", "repair_h", {"lb": 2}),
        ({"branches": {"failures_per_year": 2}}, "branches", "mttf_h", {"lb": 438}),
        ({"branches": {"failures_per_year": 2}}, "branches", "failures_per_km_year", {"la": 1}),
        ({"region/west": {"demand_mw": 2, "repair_h": 2}}, "loads", "demand_mw", {"1": 1.125, "2": 4}),
        ({"region/west": {"demand_mw": 2, "repair_h": 2}}, "branches", "repair_h", {"lb": 8}),
        ({"buried": {"repair_h": 2}}, "failure_models", "repair_h", {"buried": 20}),
        ({"loads": {"customers": 1.26}}, "loads", "customers", {"1": 13, "2": 1}),
        ({"loads": {"demand_mw": 2}, "2": {"demand_mw": 3}}, "loads", "demand_mw", {"1": 2.25, "2": 12}),
    ],
)
def test_scale(small, scale, table, column, expected):
    assert cells(small.vary(scale=scale), table, column) == expected


def test_scale_comes_after_change_and_add(small):
    added = {"loads": [{"id": "3", "node": "a", "demand_mw": 5}]}
    varied = small.vary(
        scale={"loads": {"demand_mw": 2}}, change={"region/east": {"demand_mw": 3}}, add=added
    )
    assert cells(varied, "loads", "demand_mw") == {"1": 6, "2": 4, "3": 10}


def test_scaling_a_row_of_parts_keeps_their_other_figure():
    scenario = build(
        {"format": 4, "scale": {"grid": {"repair_h": 2}}},
        nodes="id,carrier / s,power",
        sources="id,node,parts / grid,s,x + y",
        loads="id,node,demand_mw / A,s,1",
        failure_models="id,failures_per_year,repair_h / x,1,2 / y,3,6",
    )
    data = scenario.network.components[1].failure
    assert (data.mean_life_h(8760), data.time_to_repair.mean_h) == pytest.approx((8760 / 4, 2 * 5), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scale": {"kind/cabel": {"repair_h": 2}}}, 'Did you mean "kind/cable"'),
        ({"change": {"region/north": {"demand_mw": 2}}}, "no such kind, table or region"),
        ({"change": {"loads": {"repair_h": 2}}}, "loads.csv has no such column"),
        ({"change": {"loads": {"demand_mw": -2}}}, 'for "1", '),
        ({"scale": {"branches": {"capacity_mw": 2}}}, "nothing to scale"),
        ({"scale": {"branches": {"kind": 2}}}, "nothing to scale"),
        ({"scale": {"loads": {"demand_mw": -1}}}, "scale.loads.demand_mw"),
        ({"remove": ["loads"]}, 'no row "loads"'),
    ],
)
def test_a_change_that_changes_nothing_is_one_error(small, keys, words):
    with pytest.raises(mes_des.InputError, match=words) as raised:
        small.vary(**keys)
    assert len(raised.value.problems) == 1


STUDIES = """analyze check compare dispatch environment flow hub_matrices outlook place play restore sensitivity
    simulate storm timeline"""


@pytest.mark.parametrize("study", STUDIES.split())
def test_each_study_takes_a_name_and_says_what_it_wants_of_anything_else(study):
    function = getattr(mes_des, study)
    with pytest.raises(TypeError, match=r"must be a Scenario, the name of a bundled one.* not int"):
        function(3)
    if study != "check":
        with pytest.raises(mes_des.InputError, match='Did you mean "campus"'):
            function("campos")
