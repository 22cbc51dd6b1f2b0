"""What an earlier release stored still opens, whole. The folders in `stored` are never edited."""

import json

import pytest
from building import ROOT

import mes_des

RUNS = sorted((ROOT / "tests" / "stored").iterdir())


@pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)
def test_a_stored_run_opens_and_gives_its_numbers_again(folder):
    scenario, stored = mes_des.load_scenario(folder), json.loads((folder / "summary.json").read_text())
    tables = [path.stem for path in (folder / "inputs" / "network").glob("*.csv") if path.stem != "profiles"]
    assert len(tables) >= 12 and all(scenario.network.rows(table) for table in tables)
    summary = mes_des.simulate(scenario).summary
    assert stored.keys() <= summary.keys()
    for name, figures in stored["load_points"].items():
        assert summary["load_points"][name]["eens"]["mean"] == pytest.approx(
            figures["eens"]["mean"], rel=1e-4
        )
    assert mes_des.restore(scenario).summary["cost"] > 0
