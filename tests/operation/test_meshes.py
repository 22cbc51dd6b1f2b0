"""The shortcuts for meshed power grids give what the whole model gives."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from building import build, damaged
from sizes import sized

import mes_des
from mes_des.operation.replay.states import States
from mes_des.operation.supply import prover
from mes_des.operation.supply.shortcuts import copper_plate
from mes_des.operation.supply.shortcuts.outage_factors import OutageFactors

NODES = 7


@pytest.fixture(autouse=True)
def small_grids_count_as_large():
    with mock.patch.object(copper_plate, "LEAST_NODES", 2):
        yield


def mesh(seed):
    """Tight lines and scarce supply. The seed also chooses among costs, stores, wind, a DC link and the rules."""
    draws = np.random.default_rng(seed)
    names = [f"n{n}" for n in range(NODES)]
    ends = [(names[draws.integers(n)], names[n]) for n in range(1, NODES)]
    ends += [tuple(draws.choice(names, 2, replace=False)) for _ in range(4)]
    costs = [100, 100, 200] if seed % 2 else [100]

    def somewhere(prefix, count, columns):
        return [{"id": f"{prefix}{n}", "node": draws.choice(names)} | columns() for n in range(count)]

    def line(number, start, end):
        sizes = {"capacity_mw": draws.choice([2, 3, 5, 9]), "x_pu": draws.choice([0.1, 0.2, 0.4])}
        return {"id": f"l{number}", "from": start, "to": end, "mttf_h": 60, "repair_h": 6} | sizes

    def load():
        cost = {"cost_per_mwh": draws.choice(costs)}
        return {"demand_mw": draws.integers(1, 6), "profile": draws.choice(["a", "b"])} | cost

    often = {"mttf_h": 20, "repair_h": 5}
    wind = {"capacity_mw": 3, "profile": "w", "black_start": False} | often
    link = {"id": "link", "input": "n1", "output": "n5", "efficiency": 0.9, "capacity_mw": 1} | often
    settings = {
        "format": 3,
        "seed": seed,
        "years": 2,
        "hours_per_year": 30,
        "physics": {"power": "transport" if seed % 7 == 6 else "dc"},
        "shedding": "in-order" if seed % 5 == 4 else "equal-shares",
    }
    return build(
        settings,
        warned=True,
        nodes=[{"id": name, "carrier": "power"} for name in names],
        branches=[line(number, *pair) for number, pair in enumerate(ends)],
        sources=somewhere("set", 5, lambda: {"capacity_mw": draws.integers(2, 5)} | often)
        + somewhere("wind", seed % 3, lambda: wind),
        loads=somewhere("load", 6, load),
        storage=somewhere("store", 2 * (seed % 4 == 2), lambda: {"energy_mwh": 3, "power_mw": 1} | often),
        converters=[link] * (seed % 6 == 3),
        profiles=[dict(zip("abw", draws.choice([0.3, 0.6, 1], 3), strict=True)) for _ in range(5)],
    )


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, sized(7, full=12)))]
)
def test_shortcuts_equal_exhaustive_in_shortage_and_in_blame(seed):
    scenario = mesh(seed)
    with mock.patch.object(prover, "MOST_NODES_BY_FRAME", 2 if seed % 4 != 1 else NODES):
        fast, slow = (mes_des.simulate(scenario, exhaustive=choice) for choice in (False, True))
    assert slow.load_points["eens"].sum() > 0
    pd.testing.assert_frame_equal(fast.load_points, slow.load_points, rtol=1e-6, atol=1e-6)
    harms = [result.components["eens"].sort_index() for result in (fast, slow)]
    pd.testing.assert_series_equal(*harms, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_updated_flows_equal_those_of_the_damaged_grid_even_where_it_splits(seed):
    states = States(mesh(seed))
    draws = np.random.default_rng(seed)
    grid = states.grid
    reactance = np.array([branch.x_pu for branch in grid.network.branches])
    factors = OutageFactors(grid, reactance)
    for count in range(len(reactance)):
        out = draws.choice(len(reactance), count, replace=False)
        topology = damaged(states, *(f"l{n}" for n in out)).damage.topology
        across = (np.eye(NODES)[grid.branch_from] - np.eye(NODES)[grid.branch_to]) * topology.branch_on[
            :, None
        ]
        flows_mw = across @ draws.normal(size=NODES) / reactance
        injections_mw = across.T @ flows_mw
        outage = factors.outage(topology)
        assert factors.flows(outage, injections_mw) == pytest.approx(flows_mw, abs=1e-9)
        rows = factors.shift_factors(outage, np.arange(len(reactance)))
        assert rows @ injections_mw == pytest.approx(flows_mw, abs=1e-9)


def test_no_answer_depends_on_what_was_asked_before():
    scenario = mesh(2)
    names = [component.name for component in scenario.network.components[NODES:]]

    def answers(order):
        states = States(scenario)
        found = {}
        instant = states.curtailment.peak._replace(
            multipliers=states.hourly.lowest, can_charge=np.ones(2, bool)
        )
        for name in order:
            dispatch = states.dispatch(damaged(states, name).damage, instant)
            found[name] = [array.tolist() for array in vars(dispatch).values()]
        return found

    assert answers(names) == answers(reversed(names))
