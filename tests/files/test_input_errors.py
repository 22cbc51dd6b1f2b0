"""An error names the place, the fault and the cure."""

import pytest
from building import build, faults_in, write

import mes_des

SOUND = {
    "nodes": "id,carrier / bus-1,power / bus-14,power / well,gas",
    "branches": "id,from,to / line,bus-1,bus-14",
    "sources": "id,node / grid,bus-1",
    "loads": "id,node,demand_mw / town,bus-14,1",
}
FAILING = "id,from,to,failures_per_year,repair_h / line,bus-1,bus-14,1,5"


@pytest.mark.parametrize(
    ("settings", "tables", "place", "cure"),
    [
        (
            {},
            {"branches": "id,from,to / line,bus-1,bus-41"},
            'branches.csv, row 2, column "to"',
            'Did you mean "bus-14"?',
        ),
        (
            {},
            {"sources": "id,node / grid,bus-1 / grid,bus-1"},
            'sources.csv, row 3, column "id"',
            "row 2 has it too. Rename",
        ),
        (
            {},
            {"branches": FAILING.replace(",1,5", ",-1,5")},
            'row 2, column "failures_per_year"',
            "0 or more",
        ),
        (
            {},
            {"branches": "id,from,to / line,bus-1,well"},
            'branches.csv, row 2, column "to"',
            "converters.csv",
        ),
        ({"physics": {"power": "dc"}}, {}, 'branches.csv, row 2, column "x_pu"', "Give x_pu"),
        ({"yeras": 5}, {}, 'case.yaml, line 2, key "yeras"', 'Did you mean "years"?'),
        ({"crews": [{"name": "a", "cuont": 2}]}, {}, 'line 4, key "crews.cuont"', 'Did you mean "count"?'),
        ({"format": 99}, {}, 'key "format"', "Upgrade"),
        (
            {"crews": [{"name": "a", "skills": ["gas"]}]},
            {"branches": FAILING},
            'key "crews"',
            'the skill "power"',
        ),
        ({"crews": [{"name": "a", "depot": "bus1"}]}, {}, 'key "crews.depot"', 'Did you mean "bus-1"?'),
        ({}, {"branches": FAILING.removesuffix("5")}, 'row 2, column "repair_h"', "Give the mean"),
        ({}, {"loads": "id,node,demand_mw / town,bus-1,1 MW"}, 'row 2, column "demand_mw"', "digits only"),
        ({}, {"loads": "id,node,demand_mw / town,bus-1,nan"}, 'row 2, column "demand_mw"', "Give a number"),
        (
            {},
            {"loads": 'id,node,demand_mw / town,bus-1,"1,200"'},
            'row 2, column "demand_mw"',
            "1200 or 1.2.",
        ),
        ({}, {"loads": "id,node,demand / town,bus-1,1"}, "loads.csv", 'Is "demand" meant'),
        (
            {},
            {"loads": "id;node;demand_mw / a;bus-1;0,5 / b;bus-1;2.5 / c;bus-1;1.200"},
            "row 4",
            "1200 or 1.2.",
        ),
        (
            {},
            {"profiles": "t / 280", "weather": "id,temperature_profile / x,t"},
            'row 2, column "t"',
            "Convert",
        ),
    ],
)
def test_one_fault_gives_one_error(settings, tables, place, cure):
    (error,) = faults_in(settings, **SOUND | tables)
    assert place in error.partition(": ")[0]
    assert cure in error


def test_all_faults_are_reported_at_once():
    tables = {"loads": "id,node,demand_mw / town,bus-14,-1", "sources": "id,node / grid,bus-2"}
    assert len(faults_in({"sead": 1, "physics": {"power": "dc"}}, **SOUND | tables)) == 4


def test_a_misspelt_optional_column_is_pointed_out():
    with pytest.raises(mes_des.InputWarning, match='Did you mean "capacity_mw"'):
        build(**SOUND | {"sources": "id,node,capacity / grid,bus-1,5"})


def test_so_is_a_column_that_holds_the_keywords_of_an_absent_one():
    branches = "id,from,to,failures_per_year,repair_h,law / line,bus-1,bus-14,1,5,fixed"
    with pytest.raises(mes_des.InputWarning, match=r'column "law".* Did you mean "\w+_distribution"'):
        build(**SOUND | {"branches": branches})


def test_check_warns_if_the_intact_network_cannot_serve_its_peak(tmp_path):
    found = mes_des.check(write(tmp_path, **SOUND | {"sources": "id,node,capacity_mw / grid,bus-1,0.75"}))
    assert found.errors == ()
    assert '0.25 MW short, at "town"' in str(found.warnings[0])


def test_ids_stay_text():
    scenario = build(
        nodes="id,carrier / 007,power / 7,power / NA,power",
        branches="id,from,to / 7,007,7 / 1e3,7,NA",
        loads="id,node,demand_mw / null,NA,1",
    )
    assert [c.name for c in scenario.network.components] == ["007", "nodes/7", "NA", "branches/7", "1e3"]


@pytest.mark.parametrize(
    "data",
    [
        b"id;node;demand_mw\r\ntown;bus-14;1,5\r\n;;\r\n",
        "\ufeffid,node,demand_mw\ntown,bus-14,1.5".encode(),
        "id\tnode\tdemand_mw\r\ntown\tbus-14\t1.5\r\n".encode("utf-16"),
        b"sep=;\nID; Node ;Demand MW;note\n\ntown;bus-14;1.5;caf\xe9\n",
    ],
)
def test_tables_saved_by_a_spreadsheet_read_the_same(tmp_path, data):
    path = write(tmp_path, **SOUND)
    (tmp_path / "net" / "loads.csv").write_bytes(data)
    (load,) = mes_des.load_scenario(path).network.loads
    assert (load.id, load.node, load.demand_mw) == ("town", "bus-14", 1.5)


def test_a_comma_in_a_number_inside_braces_is_not_read_as_a_smaller_number(tmp_path):
    (tmp_path / "case.yaml").write_text("network: campus\ncrews:\n  - {name: works, cost_per_year: 45,000}\n")
    with pytest.raises(mes_des.InputError, match='line 3: a comma cuts a number off before "000"'):
        mes_des.load_scenario(tmp_path / "case.yaml")
