"""What a later format has added is the user's own in an older file."""

from pathlib import Path

import openpyxl
import pytest
import yaml
from building import build, write

import mes_des
from mes_des.files.formats import added_after
from mes_des.files.scenario_writing import scenario_text
from mes_des.model.columns import column
from mes_des.model.tables import TABLES, Load, TravelTime
from mes_des.model.version import INPUT_FORMAT

SITE = {
    "nodes": "id,carrier / a,power",
    "sources": "id,node / s,a",
    "loads": "Loads of the site / id;node;demand_mw;Patience H / 007;a;1,5;4",
    "travel": "from,to,time_h / a,s,2",
}


class PatientLoad(Load):
    patience_h: float = column(0.0, "h", "How long it waits.", since=3)


@pytest.fixture(autouse=True)
def later_declarations(monkeypatch):
    """A column and a table that came with format 3."""
    monkeypatch.setitem(TABLES, "loads", PatientLoad)
    monkeypatch.setattr(TravelTime, "since", 3)


def write_site(version, *, workbook=False):
    path = write("site", {"format": version} if version else {}, **SITE)
    if workbook:
        book = openpyxl.Workbook()
        for table in SITE:
            page = book.create_sheet(table.capitalize())
            for line in SITE[table].split(" / "):
                page.append(line.split(";" if table == "loads" else ","))
            Path(f"site/net/{table}.csv").unlink()
        book["Loads"]["A3"] = 7
        book["Loads"]["C3"] = 1.5
        book["Loads"]["D3"] = 4
        book["Loads"]["A3"].number_format = "000"
        book.save("site/net/network.xlsx")
    return path


def meaning(path):
    """What was read of the load and the trips, and the places that were set aside."""
    found = mes_des.check(path)
    (load,) = found.scenario.network.loads
    own = [warning.place for warning in found.warnings if "your own" in warning.message]
    return (load.id, load.demand_mw, load.patience_h, len(found.scenario.network.travel)), own


READ = ("007", 1.5, 4, 1)
SET_ASIDE = ("007", 1.5, 0, 0)


@pytest.mark.parametrize("workbook", [False, True])
@pytest.mark.parametrize("version", [None, 2, 3])
def test_a_later_column_or_table_is_set_aside_and_stays_so_in_copies(cli, version, workbook):
    path = write_site(version, workbook=workbook)
    read, own = meaning(path)
    assert read == (READ if version == 3 else SET_ASIDE)
    assert len(own) == (0 if version == 3 else 2)
    assert cli("new", path, "copy")[0] == cli("new", path, "book", "--xlsx")[0] == 0
    assert cli("simulate", path, "--years", 1, "--no-report", "--out", "run")[0] == 0
    for saved in ("copy", "book", "run"):
        assert mes_des.load_scenario(saved).settings.format == INPUT_FORMAT
        assert meaning(saved) == (read, [])
    if version != 3 and not workbook:
        assert (
            Path("copy/network/loads.csv").read_text().endswith("your own column Patience H\n007;a;1,5;4\n")
        )


@pytest.mark.parametrize(("parent", "child", "read"), [(2, 3, SET_ASIDE), (3, 2, READ)])
def test_a_network_has_the_format_of_the_file_that_names_it(cli, parent, child, read):
    Path("variant.yaml").write_text(f"format: {child}\nextends: {write_site(parent)}")
    assert meaning("variant.yaml")[0] == read


def test_a_network_takes_no_format_from_a_bundled_scenario(cli):
    write_site(None)
    Path("variant.yaml").write_text("extends: rbts-bus2\nnetwork: site/net")
    assert meaning("variant.yaml")[0] == SET_ASIDE


@pytest.mark.parametrize("version", [1, 2])
def test_later_keys_and_changes_work_in_an_older_scenario(cli, version):
    keys = {"format": version, "switching": {"transfer": "shares"}, "change": {"007": {"patience_h": 9}}}
    scenario = mes_des.check(write("site", keys, **SITE)).scenario
    assert (scenario.settings.switching.transfer, scenario.network.loads[0].patience_h) == ("shares", 9)


@pytest.mark.parametrize(
    "own",
    [
        {"sources": "id,node,parts,age_years / s,a,pole and wire,1987"},
        {"sources": "id,node,failures_per_year,repair_h,wear_out_years / s,a,1,2,40"},
        {"storage": "id,node,energy_mwh,power_mw,investment / b,a,1,1,$1.2M"},
        {"rooms": "room,floor / office,2"},
    ],
)
def test_what_format_2_added_may_be_the_user_s_own_in_format_1(own, tmp_path):
    tables = {
        "nodes": "id,carrier / a,power",
        "sources": "id,node / s,a",
        "loads": "id,node,demand_mw / x,a,1",
    } | own
    old, new = (mes_des.check(write(tmp_path / str(n), {"format": n}, **tables)) for n in (1, 2))
    assert old.errors == () and "taken to be your own" in str(old.warnings[0]) and new.errors


def test_a_file_that_states_no_format_may_use_what_format_2_added():
    sources = "id,node,failures_per_year,repair_h,age_years,ageing_shape,parts / s,a,1,2,40,2,pole and wire"
    loads = "id,node,demand_mw / x,a,1"
    (source,) = build(warned=True, nodes=SITE["nodes"], sources=sources, loads=loads).network.sources
    assert (source.age_years, source.parts) == (40, None)


def test_the_older_formats_are_closed(monkeypatch):
    """If this fails, a new column or table lacks its `since`."""
    monkeypatch.undo()

    def size(version):
        later = added_after(version)
        whole = {name.table for name in later if not name.heading}
        return sum(name not in later and name.table not in whole for name in added_after(0))

    assert (size(1), size(2)) == (270, 395)


def test_a_saved_scenario_has_its_fragility_curves_written_down():
    storm = {
        "max_m_s": 40,
        "fragility": {"Line": {"repair_h": 5}, "pole": {"critical_m_s": 25, "repair_h": 3}},
    }
    scenario = build(
        {"format": 2, "storm": storm},
        nodes="id,carrier,kind,repair_h / a,power,substation,9 / b,power,pole, / g,gas,substation, / h,gas,,",
        branches="id,from,to,kind / ab,a,b,line / gh,g,h,line",
        sources="id,node / s,a / t,g",
        loads="id,node,demand_mw / x,b,1 / y,h,1",
    )
    written = yaml.safe_load(scenario_text(scenario))["storm"]
    assert written["fragility"] == {
        "line": {"critical_m_s": 30, "collapse_m_s": 60, "repair_h": 5, "power_only": True},
        "pole": {"critical_m_s": 25, "collapse_m_s": 60, "repair_h": 3},
        "substation": {"mu": 5.419, "sigma": 0.419, "mu_unit": "mph", "power_only": True},
    }
    before = scenario.settings.storm
    for storm in (before, before.model_validate(written)):
        assert [c.name for c in scenario.network.components if storm.curve_of(c)] == ["a", "b", "ab"]
