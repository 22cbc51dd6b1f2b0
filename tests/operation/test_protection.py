"""Which branches count as protected, and the warnings when that is in doubt."""

from pathlib import Path

import pytest
import yaml
from building import build, play, spans, write

import mes_des
from mes_des.studies.storm.hardening import with_twins

EVERY_BRANCH = {"protection": {"gas": "every-branch"}}


def mains(valve="", protection=""):
    """A station feeds two houses in a row, and a third by itself. Each pipe fails once a year, for 4 h."""
    failing = {"failures_per_year": 1, "repair_h": 4, "repair_distribution": "fixed"}
    return {
        "nodes": "id,carrier / station,gas / near,gas / far,gas / apart,gas",
        "branches": [
            {"id": "first", "from": "station", "to": "near", "protection": protection} | failing,
            {"id": "second", "from": "near", "to": "far", "switch": valve} | failing,
            {"id": "third", "from": "station", "to": "apart", "protection": protection} | failing,
        ],
        "sources": "id,node / supply,station",
        "loads": "id,node,demand_mw / near,near,1 / far,far,1 / apart,apart,1",
    }


def warnings_of(path):
    found = mes_des.check(path)
    assert found.errors == ()
    return [str(warning) for warning in found.warnings]


@pytest.mark.parametrize(("keys", "valve"), [({}, ""), (EVERY_BRANCH, "from")])
def test_a_valve_changes_nothing_where_every_branch_is_protected(keys, valve):
    result = mes_des.analyze(build({"format": 2} | keys, **mains(valve)), order=1)
    indices = result.indices.loc["gas", "mean"]
    assert (indices["saifi"], indices["saidi"]) == pytest.approx((4 / 3, 16 / 3), rel=2e-3)
    assert result.summary["warnings"] == []


def test_one_valve_that_ends_the_default_is_pointed_out(tmp_path):
    path = write(tmp_path, {"format": 2}, **mains("from"))
    (warning,) = warnings_of(path)
    assert '"supply" lies in one unprotected zone with 3 branches' in warning
    assert '"second", ends the default protection of gas' in warning
    scenario = mes_des.load_scenario(path)
    assert warning in mes_des.analyze(scenario).summary["warnings"]
    assert warning in mes_des.simulate(scenario, years=2).summary["warnings"]


def test_as_listed_with_no_device_makes_one_zone():
    scenario = build({"protection": {"gas": "as-listed"}}, **mains())
    assert sorted(spans(play(scenario, ("second", 0, 4, 1)))) == [(n, 0, 4) for n in ("apart", "far", "near")]
    (warning,) = mes_des.check(scenario).warnings
    assert (
        warning.message.partition(":")[0]
        == 'The source "supply" lies in one unprotected zone with 3 branches'
    )


def test_a_listed_switch_still_says_where_a_tie_stands_open():
    tables = mains()
    tables["branches"].append(
        {"id": "tie", "from": "far", "to": "apart", "switch": "to", "normally_open": True}
    )
    assert spans(play(build(EVERY_BRANCH, **tables), ("second", 0, 4, 1))) == [("far", 0, 1)]


def test_a_disconnector_leaves_rts79_as_it_was(cli):
    Path("case.yaml").write_text("format: 2\nextends: rts79\nchange: {line-1: {switch: both}}")
    assert warnings_of("case.yaml") == []
    base, changed = (
        mes_des.simulate(mes_des.load_scenario(name), years=10) for name in ("rts79", "case.yaml")
    )
    assert changed.summary["indices"] == base.summary["indices"]


def test_a_variant_that_turns_the_default_and_the_mesh_that_it_leaves_bare(cli):
    Path("case.yaml").write_text("network: rts79\nchange: {line-1: {switch: both}}")
    turned, bare = warnings_of("case.yaml")
    assert "give power its first switch" in turned and "protection: {power: every-branch}" in turned
    assert "Most of the meshed power network, 24 of 24 nodes" in bare


def test_a_variant_that_takes_the_last_device(tmp_path):
    path = write(tmp_path, {"change": {"second": {"switch": ""}}}, **mains("from"))
    (warning,) = warnings_of(path)
    assert "take the last switch or protective device from gas" in warning
    # As it warns, every pipe is then protected, and only the far house loses the second.
    with pytest.warns(mes_des.InputWarning):
        scenario = mes_des.load_scenario(path)
    assert spans(play(scenario, ("second", 0, 4, 1))) == [("far", 0, 4)]


def test_devices_that_every_branch_overrules_are_pointed_out(tmp_path):
    (warning,) = warnings_of(write(tmp_path, EVERY_BRANCH, **mains(protection="from")))
    assert 'key "protection.gas"' in warning and "Write as-listed" in warning


def test_a_small_unit_on_a_protected_feeder_gets_no_warning(tmp_path):
    tables = mains(protection="from") | {"sources": "id,node,capacity_mw / supply,station,5 / small,far,0.5"}
    assert warnings_of(write(tmp_path, **tables)) == []


def test_a_network_takes_no_protection_from_the_bundled_one_that_it_replaces(tmp_path):
    path = write(tmp_path, {"extends": "mes1", "physics": {"power": "transport"}}, **mains(protection="from"))
    assert mes_des.load_scenario(path).protection == {"gas": "as-listed"}


def test_copies_and_run_folders_write_it_down(cli):
    path = write("case", {"format": 2}, **mains())
    cli("new", path, "copy")
    cli("simulate", path, "--years", 1, "--no-report", "--out", "run")
    for saved in ("copy/scenario.yaml", "run/inputs/scenario.yaml"):
        assert yaml.safe_load(Path(saved).read_text())["protection"] == {"gas": "every-branch"}


@pytest.mark.parametrize(("keys", "is_spare"), [({}, True), (EVERY_BRANCH, False)])
def test_a_twin_runs_in_parallel_where_every_branch_is_protected(keys, is_spare):
    twin = with_twins(build(keys, **mains("from")), ["first"]).network.branches[-1]
    assert (twin.id, twin.normally_open) == ("first-twin", is_spare)
