"""However a table or a scenario was saved, it gives the same model."""

from pathlib import Path

import openpyxl
import pytest
from building import write
from saved_forms import FORMS, SCENARIO, book, model, saved, shouted, timed, titled

import mes_des


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    found = model(saved(tmp_path_factory.mktemp("clean")))
    assert [(x["id"], x["customers"]) for x in found[0]["loads"]] == [("=1+1", 12000), ("x", 1)]
    return found


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_gives_the_same_model(form, clean, tmp_path):
    assert model(saved(tmp_path, FORMS[form])) == clean


@pytest.mark.parametrize(
    "change", [list, shouted, titled, lambda table: timed(table, lambda time: time)], ids=range(4)
)
def test_a_workbook_gives_the_same_model(change, clean, tmp_path):
    book(tmp_path / "my grid.xlsx", change)
    (tmp_path / "case.yaml").write_text(SCENARIO.replace("net\n", "my grid.xlsx\n"))
    assert model(tmp_path / "case.yaml") == clean


@pytest.mark.parametrize(
    ("scenario", "network"),
    [
        (SCENARIO.replace("1000000", "1e6").replace("'no'", "no"), "net"),
        ("network:\tnet\nyears: 20\t\nseed: 1000000\ncrews:\n\t- name: 'no'\n\t\tcount: 1\n", "net"),
        (SCENARIO.replace("net\n", '"Données du réseau\\north"\n'), "Données du réseau/north"),
        (SCENARIO.replace("net\n", ".\\réseau\\new\n").encode("cp1252"), "réseau/new"),
        (SCENARIO.replace("\n", "\r\n").encode("utf-16"), "net"),
    ],
    ids=["1e6 and no", "tabs", "windows path", "code page", "utf-16"],
)
def test_each_form_of_a_scenario_gives_the_same_model(scenario, network, clean, tmp_path):
    assert model(saved(tmp_path / "mes études", scenario=scenario, network=network)) == clean


def test_new_and_out_write_workbooks_in_which_text_stays_text(clean, cli):
    expected = mes_des.simulate(mes_des.load_scenario(saved(Path(), FORMS["german"])))
    assert cli("new", "case.yaml", "copy", "--xlsx")[0] == 0
    assert [path.name for path in Path("copy/network").iterdir()] == ["network.xlsx"] and model(
        "copy"
    ) == clean
    for command in (
        ("simulate", "copy", "--out", "direct.xlsx"),
        ("simulate", "copy", "--out", "run"),
        ("report", "run", "--out", "later.xlsx"),
    ):
        assert cli(*command)[0] == 0
    assert model("run") == clean and "--overwrite" in cli("simulate", "copy", "--out", "direct.xlsx")[2]
    for name in ("direct.xlsx", "later.xlsx"):
        header, first, _ = openpyxl.load_workbook(name)["load_points"].iter_rows()
        cells = {heading.value: cell for heading, cell in zip(header, first, strict=True)}
        assert (cells["load"].value, cells["load"].data_type) == ("=1+1", "s")
        assert cells["eens"].value == pytest.approx(expected.load_points.at["=1+1", "eens"])
    Path("variant.yaml").write_text("extends: copy\nremove: [x]\n")
    assert cli("simulate", "variant.yaml", "--out", "varied")[0] == 0
    assert model("varied") == model("variant.yaml") != clean


def test_what_only_a_workbook_has(tmp_path):
    made = book(path := tmp_path / "grid.xlsx")
    made["Nodes"]["A3"] = 7
    made["Nodes"]["A3"].number_format = "000"
    made["Branches"].merge_cells("G2:G3")
    made.save(path)
    network = mes_des.load_scenario(path).network
    assert "007" in network.node and network.branches[1].repair_h == 4
    made["Branches"]["D2"] = "=2*3"
    made["Sources"].title = "Source"
    made.save(path)
    found = mes_des.check(path)
    assert 'grid.xlsx, sheet "Branches", cell D2: this formula has no saved result' in str(found.errors[0])
    assert 'Did you mean "sources"' in str(found.warnings[0])


@pytest.mark.parametrize(
    ("table", "cells", "warning"),
    [
        ("loads", "id;node;demand_mw / x;a;1.200", '"1.200" is read as 1.2, but could be 1200'),
        ("loads", "id;node;demand_mw / x;a;1.200 / y;a;0,5", '"1.200" is read as 1200'),
        ("loads", "id\tnode\tdemand_mw / x\ta\t1.200", '"1.200" is read as 1.2, but could be 1200'),
        ("sources", "id,node,rating_mva / s,a,5", 'Did you mean "capacity_mw"'),
        ("sources", "id,node,MTTR_h / s,a,5", 'Did you mean "repair_h"'),
        ("profiles", "time,p / Mon 1st,1 / Mon 2nd,1", "these times cannot be read"),
        ("profiles", "hour,p / 1,1 / 2,1 / Total,2", "row 4: this looks like a total, and is left out"),
        ("profiles", "p" + " / 0.5" * 24 + " / 12", 'row 26, column "p": it is the sum of those above'),
        ("sources", "id,node,failures_per_year,repair_h / s,a,2000,50", "down 92% of the time"),
    ],
)
def test_a_doubtful_reading_is_pointed_out(table, cells, warning, tmp_path):
    tables = {
        "nodes": "id,carrier / a,power",
        "sources": "id,node / s,a",
        "loads": "id,node,demand_mw / x,a,1",
    }
    (found,) = mes_des.check(write(tmp_path, **tables | {table: cells})).warnings
    assert warning in str(found)


def test_a_point_that_may_part_thousands_in_a_scenario_and_columns_that_are_not_read(cli):
    saved(Path(), FORMS["extra column"], SCENARIO + "    cost_per_year: 150.000\r\n")
    code, out, err = cli("check", "case.yaml")
    assert code == 0 and 'line 7: "150.000" is read as 150, but could be 150000' in err
    assert "Not read in nodes.csv: remark." in out
