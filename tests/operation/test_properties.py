"""What must hold on any network."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from building import damaged
from hypothesis import given
from hypothesis import strategies as st
from random_networks import scenarios
from sizes import examples

import mes_des
from mes_des.control import screen
from mes_des.operation.physics.losses import PipeLosses
from mes_des.operation.replay.states import States
from mes_des.operation.supply import prover
from mes_des.operation.supply.shortcuts import shift_factors


def some_state(states, data):
    names = [component.name for component in states.grid.network.components]
    return damaged(states, *data.draw(st.lists(st.sampled_from(names), unique=True)))


@pytest.mark.slow
@pytest.mark.usefixtures("short_run_in")
@pytest.mark.parametrize("screened", [False, True])
@examples(12)
@given(data=st.data())
def test_shortcuts_equal_exhaustive_load_point_by_load_point(screened, data):
    scenario = data.draw(scenarios(screened))
    # Runs this short would not reach the shortcuts that pay only in long ones.
    with (
        mock.patch.object(screen, "LEAST_SOURCE_EVENTS", 1),
        mock.patch.object(shift_factors, "LEAST_ROWS_REMEMBERED", 5),
        mock.patch.object(shift_factors, "MOST_FOR_DENSE", 2),
        mock.patch.object(prover, "SECOND_PATIENCE", 2),
    ):
        fast, slow = (mes_des.simulate(scenario, exhaustive=choice) for choice in (False, True))
    for table in ("load_points", "indices"):
        pd.testing.assert_frame_equal(getattr(fast, table), getattr(slow, table), rtol=1e-6, atol=1e-6)
    harms = [result.components["eens"].sort_index() for result in (fast, slow)]
    pd.testing.assert_series_equal(*harms, rtol=1e-6, atol=1e-6)


@given(scenarios(), st.data())
def test_any_damage_has_an_answer_in_which_energy_balances(scenario, data):
    states = States(scenario)
    network = scenario.network
    state = some_state(states, data)
    curtailment = states.curtailment
    flags = st.lists(st.booleans(), min_size=len(network.storage), max_size=len(network.storage))
    can = [np.array(data.draw(flags), dtype=bool) for _ in range(2)]
    point = curtailment.full.meet_all(
        state.damage, curtailment.peak._replace(can_discharge=can[0], can_charge=can[1])
    )[1]

    def values(rows, name):
        return zip(rows, point[curtailment.full.program[name]], strict=True)

    net = dict.fromkeys(network.node, 0.0)
    for rows, name, sign in [
        (network.sources, "supply", 1),
        (network.loads, "served", -1),
        (network.storage, "discharge", 1),
        (network.storage, "charge", -1),
    ]:
        for row, mw in values(rows, f"exchange.{name}"):
            net[row.node] += sign * mw
            assert mw >= -1e-6
            assert mw <= 1e-6 or state.damage.live[states.grid.node_number[row.node]]
    for branch, mw in values(network.branches, "transport.flow"):
        net[branch.start] -= mw
        net[branch.end] += mw
        net[branch.powered_by or branch.end] -= mw * branch.drive_mw_per_mw * bool(branch.powered_by)
        assert abs(mw) <= (branch.capacity_mw or np.inf) + 1e-6
    if states.formulation.law(PipeLosses):
        for pipe, mw in values([b for b in network.branches if b.start.startswith("heat")], "losses.lost"):
            net[pipe.start] -= mw / 2
            net[pipe.end] -= mw / 2
    flows = (point[curtailment.full.program[f"conversion.{name}"]] for name in ("draw", "output", "second"))
    for converter, drawn, first, second in zip(network.converters, *flows, strict=True):
        net[converter.input] -= drawn
        net[converter.output] += first
        net[converter.output2 or converter.output] += second
        assert first <= drawn * converter.efficiency + 1e-6
        assert second <= drawn * (converter.efficiency2 or 0) + 1e-6
    assert list(net.values()) == pytest.approx([0] * len(net), abs=1e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("short_run_in")
@examples(10)
@given(scenarios())
def test_energy_not_served_adds_up_every_way(scenario):
    result = mes_des.simulate(scenario)
    total = result.summary["indices"]["system"]["eens"]["mean"]
    carriers = result.indices["mean"].unstack()["eens"].drop("system").sum()
    blamed = result.components["eens"].sum() + result.summary["without_failure"]["eens"]["mean"]
    assert [carriers, result.load_points["eens"].sum(), blamed] == pytest.approx([total] * 3)


@pytest.mark.slow
@pytest.mark.usefixtures("short_run_in")
@pytest.mark.filterwarnings("ignore::mes_des.InputWarning")
@examples(5)
@given(scenarios())
def test_the_same_seed_gives_the_same_files_even_from_the_run_folder(scenario):
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder, "a", "case")
        second = Path(folder, "b", "case")
        mes_des.simulate(scenario).save(first, report=False)
        mes_des.simulate(mes_des.load_scenario(first)).save(second, report=False)
        # files.json lists the original scenario too, under its own name.
        results = sorted({path.name for path in first.iterdir() if path.is_file()} - {"files.json"})
        assert "summary.json" in results
        assert [(first / name).read_bytes() for name in results] == [
            (second / n).read_bytes() for n in results
        ]
