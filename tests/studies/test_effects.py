"""Interruptions that are looked up in a table."""

import math
import shutil
from pathlib import Path

import pytest
from building import ROOT, agrees, build, faults_in, play, spans, write

import mes_des
from validation.thesis import LAYOUTS, radial_effects, with_layout

# No network at all: two places with loads, and three things that can fail.
LIST = {
    "nodes": """id,carrier,failures_per_year,repair_h,switch_h
        here,power,,,
        there,heat,,,
        cable,power,2,10,1
        pump,heat,1,20,2
        spare,power,5,10,1""",
    "loads": "id,node,demand_mw,customers / homes,here,1,30 / works,here,4,10 / flats,there,2,60",
    "effects": """component,load,until
        cable,homes,repaired
        cable,works,switched
        cable,flats,remote
        pump,flats,""",
}


def listed(settings=None, **tables):
    return build({"format": 3} | (settings or {}), **LIST | tables)


def test_each_load_is_off_until_its_stage_ends_and_the_failure_is_blamed():
    found = play(listed(), ("cable", 10, 20, 1), ("pump", 15, 30, 2), ("spare", 40, 50, 1))
    assert sorted(spans(found)) == [
        ("flats", 10, 10.05),
        ("flats", 15, 30),
        ("homes", 10, 20),
        ("works", 10, 11),
    ]
    assert sorted(map(tuple, found.loc[["flats"], "causes"])) == [("cable",), ("pump",)]


def test_simulation_and_analysis_give_the_closed_forms():
    hours = {"homes": 2 * 10, "works": 2 * 10 * (1 - math.exp(-1 / 10)), "flats": 20}
    simulated = mes_des.simulate(listed(), years=2000).summary
    analysed = mes_des.analyze(listed()).summary
    for load, exact in hours.items():
        assert analysed["load_points"][load]["outage_time"]["mean"] == pytest.approx(exact, rel=5e-3)
        assert agrees(simulated["load_points"][load]["outage_time"], exact)
    assert agrees(simulated["load_points"]["flats"]["momentary_frequency"], 2)
    assert simulated["warnings"] == []


@pytest.mark.parametrize("policy", ["greedy", "ratio", "most-customers"])
def test_crews_take_first_what_the_table_says_does_harm(policy):
    events = [{"component": name} for name in ("spare", "pump")]
    summary = mes_des.restore(listed({"crews": [{"name": "c"}], "events": events}), policy=policy).summary
    assert [job["component"] for job in summary["repairs"]] == ["pump", "spare"]
    assert summary["energy_not_served_mwh"]["heat"] == pytest.approx(2 * 20)


@pytest.mark.parametrize(("ideal", "off"), [(True, [(0, 0.25)]), (False, [(0, 0.25), (2.25, 20)])])
def test_a_store_takes_over_after_its_changeover_and_an_ideal_one_never_runs_empty(ideal, off):
    tank = {"id": "tank", "node": "there", "energy_mwh": 4, "power_mw": 2, "response_h": 0.25, "ideal": ideal}
    assert spans(play(listed(storage=[tank]), ("pump", 0, 20))) == [("flats", *span) for span in off]


@pytest.mark.parametrize("name", ["rbts-bus2", "cineldi"])
def test_a_table_written_from_a_radial_network_gives_its_indices(cli, name):
    shutil.copytree(ROOT / "networks" / name, "net")
    Path("listed.yaml").write_text("format: 3\nnetwork: net\nphysics: {power: transport}\n")
    code, _, err = cli("analyze", name, "--order", 1, "--effects", "net/effects.csv")
    assert (code, "leaves out" in err) == (0, False)
    network = mes_des.load_scenario(name)
    table = mes_des.load_scenario("listed.yaml")
    exact = [mes_des.analyze(one, order=1).load_points for one in (network, table)]
    for figure in ("frequency", "outage_time", "eens", "ecost"):
        assert exact[1][figure].tolist() == pytest.approx(exact[0][figure].tolist(), rel=1e-9)
    # They meet the same failures, and differ only where two overlap.
    drawn = [mes_des.simulate(one, years=200).indices.loc["system", "mean"] for one in (network, table)]
    assert drawn[1].tolist() == pytest.approx(drawn[0].tolist(), rel=0.01)


def test_a_written_table_says_what_it_cannot_hold(tmp_path):
    limits = mes_des.analyze(mes_des.load_scenario("cineldi-temporary"), order=1).save_effects(
        tmp_path / "e.csv"
    )
    assert limits == [
        "A table of effects leaves out reclosing: each temporary fault lasts the time to switch."
    ]


@pytest.mark.parametrize(
    ("settings", "tables", "words"),
    [
        ({}, {"effects": "component,load / cabel,homes"}, 'row 2, column "component": no component "cabel"'),
        ({}, {"effects": "component,load / cable,hom"}, 'no load "hom"'),
        ({}, {"effects": "component,load / cable,homes / cable,homes"}, "has a row for it already"),
        ({}, {"storage": "id,node,energy_mwh,power_mw / b,here,1,1"}, "Give serves"),
        (
            {},
            {"effects": [], "storage": "id,node,energy_mwh,power_mw,ideal / b,here,1,1,true"},
            "behind a meter",
        ),
        ({"physics": {"power": "dc"}}, {}, "Write transport"),
        ({"policy": "optimal"}, {}, "Use greedy"),
    ],
)
def test_faults_are_named(settings, tables, words):
    assert words in "\n".join(faults_in({"format": 3} | settings, **LIST | tables))


@pytest.mark.parametrize(("cell", "is_meant"), [("Switched", True), ("after an hour", False)])
def test_a_column_that_may_be_until_under_another_name_is_pointed_out(tmp_path, cell, is_meant):
    effects = f"component,load,back / cable,homes,{cell} / pump,flats,"
    (warning,) = mes_des.check(write(tmp_path, {"format": 3}, **LIST | {"effects": effects})).warnings
    assert (
        warning.place == 'effects.csv, column "back"' and "every load waits for the repair" in warning.message
    )
    assert warning.message.endswith('Did you mean "until"?') == is_meant


def test_a_name_in_the_table_may_be_guarded_against_being_a_formula():
    scenario = listed(
        nodes="id,carrier,failures_per_year,repair_h / =A1,power,1,2 / '=B1,power,1,2",
        loads="id,node,demand_mw / +mill,=A1,1",
        effects="component,load / '=A1,'+mill / '=B1,+mill",
    )
    assert [(row.component, row.load) for row in scenario.network.effects] == [
        ("=A1", "+mill"),
        ("'=B1", "+mill"),
    ]


@pytest.mark.parametrize("study", [mes_des.flow, mes_des.dispatch, mes_des.outlook])
def test_a_study_of_flows_is_refused(study):
    with pytest.raises(mes_des.InputError, match="needs the network itself"):
        study(listed())


def test_mes1_thesis_has_the_radial_reading():
    effects = mes_des.load_scenario("mes1-thesis").network.effects
    assert [(row.component, row.load) for row in effects] == list(
        radial_effects(mes_des.load_scenario("mes1").network)
    )


def test_the_thesis_gain_needs_stores_that_never_run_empty():
    cases = [
        with_layout("mes1", {}),
        *(with_layout("mes1", LAYOUTS[0][0], ideal=ideal) for ideal in (True, False)),
    ]
    bare, ideal, limited = (
        mes_des.simulate(one, years=100).indices.loc[("system", "saidi"), "mean"] for one in cases
    )
    assert ideal < 0.1 * bare
    assert 0.5 * bare < limited < bare


def test_place_scores_stores_by_simulation():
    tank = {
        "nodes": ["there", "pump"],
        "energy_mwh": 1,
        "power_mw": 1,
        "cost": 1e4,
        "lifetime_years": 10,
        "ideal": True,
    }
    summary = mes_des.place(listed({"years": 50, "placement": {"candidates": [tank]}}), generations=3).summary
    (best,) = summary["front"]
    assert best["storage"] == ["there"]
    assert best["indices"]["heat"]["eens"]["mean"] == 0


def test_a_written_table_guards_its_names_and_is_read_back(tmp_path):
    path = write(
        tmp_path,
        {"format": 3},
        nodes="id,carrier / a,power / b,power",
        branches="id,from,to,failures_per_year,repair_h / =2*3,a,b,1,4",
        sources="id,node / grid,a",
        loads="id,node,demand_mw / @Mühle,b,1",
    )
    mes_des.analyze(path).save_effects(tmp_path / "net" / "effects.csv")
    expected = "component,load,until\n'=2*3,'@Mühle,repaired\n"
    assert (tmp_path / "net" / "effects.csv").read_bytes() == expected.encode("utf-8-sig")
    (effect,) = mes_des.load_scenario(path).network.effects
    assert (effect.component, effect.load) == ("=2*3", "@Mühle")
