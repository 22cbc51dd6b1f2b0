"""The bundled town, and the demo on it."""

import json
import re
from pathlib import Path

import pytest
from building import ROOT

import mes_des
from mes_des.cli import demo
from mes_des.placement.sites import Sites
from tools.town.tables import town_tables


def test_its_script_writes_its_tables():
    stored = {path.stem: path.read_text("utf-8") for path in (ROOT / "networks" / "town").glob("*.csv")}
    assert town_tables() == stored, "Run: python -m tools.town"


def test_it_has_200_upgrades():
    scenario = mes_des.load_scenario("town-upgrades")
    assert len(Sites(scenario, scenario.settings.placement).proposals) == 200


def test_the_hospitals_diesel_feeds_no_one_else():
    returns = mes_des.restore(mes_des.load_scenario("town-damage"), policy="fifo").summary["loads"]
    assert [one["back_h"] for one in returns if one["load"] == "hospital"] == [pytest.approx(0.004)]
    assert {one["share"] for one in returns} == {1}


def test_the_list_leads_with_it_and_leaves_nothing_out(cli):
    names = [one["name"] for one in json.loads(cli("list", "--json")[1])["scenarios"]]
    listed = [line.split()[0] for line in cli("list")[1].splitlines() if re.match(r" [a-z]", line)]
    assert listed[0] == "town"
    assert sorted(listed) == sorted(names)


@pytest.mark.slow
def test_the_demo_ends_with_a_page_that_links_three_reports(cli, monkeypatch):
    monkeypatch.setitem(demo.TOUR["indices"][2], "years", 2)
    monkeypatch.setitem(demo.TOUR["policies"][2], "runs", 2)
    code, _, err = cli("demo")
    page = Path(err.split()[-1])
    assert code == 0
    entry = r'<h2 class="part">(.+)</h2>\s*<p>(.+)</p>\s*<p><a href="(.+)\?index"'
    studies = []
    for question, finding, link in re.findall(entry, page.read_text("utf-8")):
        report = (page.parent / link).read_text("utf-8")
        assert re.search("<h1>(.+)</h1>", report)[1] == question
        assert re.sub("<.+?>", "", re.search('<p id="finding">(.+?)</p>', report)[1]) == finding
        studies.append(re.search("<title>(.+?)</title>", report)[1])
    assert studies == ["town: simulate", "town-room: restore", "town-storm: compare"]
    assert "--overwrite" in cli("demo")[2]
