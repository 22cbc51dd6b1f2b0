"""The search over pipe segments, against HiGHS's integer solver and against the exact law."""

import numpy as np
import pytest
from building import build, damaged
from scipy import optimize, sparse
from sizes import sized

import mes_des
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.replay.states import States
from mes_des.operation.solver import search


def mesh(seed, **settings):
    draws = np.random.default_rng(seed)
    pairs = [(draws.integers(n), n) for n in range(1, 6)] + [
        draws.choice(6, 2, replace=False) for _ in range(3)
    ]
    return build(
        {"physics": {"gas": "weymouth", "gas_error": 0.03}} | settings,
        nodes=[
            {"id": n, "carrier": "gas", "min_bar": draws.choice([10, 30, 40]), "max_bar": 60}
            for n in range(6)
        ],
        branches=[
            {
                "id": f"p{n}",
                "from": a,
                "to": b,
                "weymouth_mw_per_bar": draws.uniform(0.2, 1),
                "capacity_mw": draws.choice([None, 15]),
            }
            for n, (a, b) in enumerate(pairs)
        ],
        sources="id,node,capacity_mw / main,0, / second,4,10",
        loads=[
            {"id": f"l{n}", "node": n, "demand_mw": 20, "cost_per_mwh": draws.choice([100, 300])}
            for n in range(1, 6)
        ],
    )


def integer_optimum(states):
    """The same matrix, with one binary for each segment."""
    aims = states.curtailment.full
    curves = states.formulation.law(Pressure).curves
    program = aims.program
    bounds = aims.bounds(states.intact.damage, states.curtailment.peak)
    points = len(curves.flows)
    opens = np.where(np.isin(np.arange(points), curves.last), 0.0, 1.0)
    mix = sparse.eye(program.size, format="csr")[program["pressure.mix"]]
    touches = sparse.eye(points) + sparse.eye(points, k=-1)
    choose_one = sparse.csr_array((np.ones(points), (curves.pipe, np.arange(points))))
    matrix = sparse.bmat([[program.matrix, None], [mix, -touches], [None, choose_one]])
    rows = [
        np.r_[side, np.full(points, fill), np.ones(len(curves.last))]
        for side, fill in ((program.row_bounds.lower, -np.inf), (program.row_bounds.upper, 0))
    ]
    cost = np.zeros(program.size + points)
    cost[aims.served] = -aims.weights / 1e4
    found = optimize.milp(
        cost,
        constraints=optimize.LinearConstraint(matrix, *rows),
        integrality=np.r_[np.zeros(program.size), np.ones(points)],
        bounds=optimize.Bounds(np.r_[bounds.lower, np.zeros(points)], np.r_[bounds.upper, opens]),
    )
    assert found.success
    return aims.weights @ (20 - found.x[aims.served])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(sized(2, full=6)))
def test_the_search_finds_the_integer_optimum_within_its_gap(seed):
    states = States(mesh(seed))
    ours = states.curtailment.weights @ states.curtailment.shed(states.intact.damage, states.curtailment.peak)
    assert 0.999 <= ours / integer_optimum(states) <= 1 / (1 - 0.03)


@pytest.mark.parametrize("pipe", range(2, 12))
def test_answers_on_the_eleven_node_mesh_keep_the_exact_law(pipe):
    states = States(mes_des.load_scenario("ies33"))
    damage = damaged(states, f"gas-pipe-{pipe}").damage
    aims = states.curtailment.full
    law = states.formulation.law(Pressure)
    point = aims.serve(damage, states.curtailment.peak)[1]
    bar = law.pressures_bar(aims.program, point)
    flows = point[aims.program["transport.flow"]][law.pipes]
    k = law.pressure_reach_mw / np.sqrt(0.075 - 0.0225)
    drops = (bar[law.starts] - bar[law.ends])[damage.carrying[law.pipes]]
    assert drops == pytest.approx(
        (flows * abs(flows) / k**2)[damage.carrying[law.pipes]], rel=0.005, abs=1e-5
    )
    assert bar.min() >= 0.0225 - 1e-9


def test_a_search_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(
        search.BranchAndBound, "most_nodes", property(lambda _: 1, lambda *_: None), raising=False
    )
    warnings = mes_des.simulate(mesh(1, years=1, hours_per_year=2, physics={"gas": "weymouth"})).summary[
        "warnings"
    ]
    assert any("ran out of steps" in warning for warning in warnings)
