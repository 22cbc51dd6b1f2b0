"""Workers, clusters, precision, resuming and results that outgrow memory."""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from building import build
from sizes import sized

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.montecarlo import ledger, runner


def files_of(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.slow
def test_a_stressed_rts79_equals_exhaustive():
    scenario = override(mes_des.load_scenario("rts79"), hours_per_year=200, years=sized(6, full=12))
    sources = [
        s.model_copy(update={"mttf_h": s.mttf_h / 20, "repair_h": s.repair_h / 8})
        for s in scenario.network.sources
    ]
    scenario = replace(scenario, network=replace(scenario.network, sources=tuple(sources)))
    fast, slow = (mes_des.simulate(scenario, exhaustive=choice) for choice in (False, True))
    assert len(fast.interruptions) > 20
    pd.testing.assert_frame_equal(fast.interruptions, slow.interruptions, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "years"),
    [("rts79", sized(50, full=150)), ("mes1", sized(10, full=40)), ("ies33", sized(5, full=20))],
)
def test_what_was_remembered_changes_not_one_bit(name, years, monkeypatch):
    scenario = override(mes_des.load_scenario(name), years=years)
    remembering = mes_des.simulate(scenario, workers=1).summary
    monkeypatch.setattr("mes_des.model.cache.BUDGET_BYTES", 100_000)
    assert mes_des.simulate(scenario, workers=1).summary == remembering


def test_workers_start_only_for_a_run_that_is_long_enough(monkeypatch):
    def work(_):
        time.sleep(0.05)
        return os.getpid()

    assert set(runner.run_tasks(work, range(4), 4, None)) == {os.getpid()}
    monkeypatch.setattr(runner, "WORTH_SHARING_S", 0.01)
    monkeypatch.setattr(runner.loky, "cpu_count", lambda: 2)
    first, *rest = runner.run_tasks(work, range(4), 4, None)
    assert (first, len(rest)) == (os.getpid(), 3)
    assert os.getpid() not in rest


@pytest.mark.slow
def test_precision_stops_at_the_first_block_that_reaches_it(cli):
    def shares(*arguments):
        summary = json.loads(cli("simulate", "campus", "--json", *arguments)[1])
        return summary, summary["indices"]["heat"]["eens"]["se"] / summary["indices"]["heat"]["eens"]["mean"]

    summary, share = shares("--precision", "5%", "--index", "heat.eens", "--out", "run")
    assert share <= 0.05 < shares("--years", summary["years"] - 50)[1]
    assert summary["precision"]["reached"]
    assert json.loads(cli("simulate", "run", "--json")[1])["indices"] == summary["indices"]


def test_a_cap_that_is_hit_is_reported(cli):
    code, _, err = cli(
        "simulate", "campus", "--precision", "1%", "--years", 600, "--index", "saidi", "--index", "maifi"
    )
    assert code == 0
    assert "cap of 600 years was hit" in err
    assert "system.maifi has too few events" in err


def test_nothing_seen_is_not_a_certain_zero(cli):
    def case(rate):
        tables = {"nodes": "id,carrier / bus,power", "loads": "id,node,demand_mw / town,bus,2"}
        return mes_des.simulate(
            build({"years": 10}, sources=f"id,node,failures_per_year,repair_h / grid,bus,{rate},5", **tables)
        ).summary

    rare = case(1e-9)
    never = case(0)
    assert (
        rare["indices"]["power"]["eens"]
        == rare["load_points"]["town"]["eens"]
        == {"mean": 0, "se": 1, "unit": "MWh/yr"}
    )
    assert "eens" in rare["too_few_events"]["power"]
    assert (never["indices"]["power"]["eens"]["se"], never["too_few_events"]) == (0, {})
    assert "Too few events" in cli("simulate", "campus", "--years", 2)[1]


@pytest.mark.slow
def test_tables_written_in_parts_equal_those_written_whole(tmp_path, monkeypatch):
    scenario = override(mes_des.load_scenario(sized("campus", full="rts79")), years=60)
    mes_des.simulate(scenario).save(tmp_path / "whole")
    monkeypatch.setattr(ledger, "CHUNK_BYTES", 400)
    monkeypatch.setattr(ledger, "IN_MEMORY_BYTES", 100)
    mes_des.simulate(scenario).save(tmp_path / "parts")
    assert files_of(tmp_path / "parts") == files_of(tmp_path / "whole")


def test_help_loads_no_solver_or_plotting_library():
    listing = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mes_des", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in listing.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"pyomo", "highspy", "scipy", "pandas", "platypus", "plotly", "matplotlib"}


@pytest.mark.slow
def test_the_95_percent_intervals_cover_the_exact_values():
    scenario = mes_des.load_scenario("rbts-bus2")
    runs = [
        mes_des.simulate(scenario, years=250, seed=seed).summary["indices"]["power"]["saifi"]
        for seed in range(sized(15, full=60))
    ]
    # 95 % of 60 is 57, with a deviation of 1.7. The short run must reach the same share.
    covered = sum(abs(run["mean"] - 0.2482) <= 1.96 * run["se"] for run in runs)
    assert 60 * covered >= 52 * len(runs)


@pytest.mark.slow
def test_a_block_joined_in_batches_equals_one_joined_whole(monkeypatch):
    scenario = override(mes_des.load_scenario("mes1"), years=sized(8, full=30))
    whole = mes_des.simulate(scenario)
    monkeypatch.setattr("mes_des.metrics.pieces.PIECES_IN_A_BATCH", 1)
    batched = mes_des.simulate(scenario)
    for table in ("indices", "load_points", "components", "interruptions"):
        pd.testing.assert_frame_equal(getattr(batched, table), getattr(whole, table))
