"""Runs a horizon: knowing its failures in advance, or learning of each as it happens."""

from functools import partial

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.horizon.benders import Benders
from mes_des.operation.horizon.problem import HorizonProblem, Method, Trajectory
from mes_des.operation.horizon.shortages import by_the_rules
from mes_des.operation.solver.program import Bounds


def method_of(problem: HorizonProblem, name: str) -> Method:
    """The way to solve a problem that is named `direct`, `benders` or `benders-early`. Each keeps the rules of a
    shortage.
    """
    solve = problem.solve if name == "direct" else Benders(problem, early_stop=name == "benders-early").solve
    return partial(by_the_rules, problem, solve)


def with_foresight(problem: HorizonProblem, method: Method, trajectory: Trajectory) -> Floats:
    """The best schedule for an operator who knows all damage in advance."""
    return method(trajectory, problem.bounds(trajectory))


def as_it_happens(
    problem: HorizonProblem, method: Method, trajectory: Trajectory, first_plan: Method
) -> Floats:
    """The schedule of an operator who learns of damage as it comes.

    Whenever the belief about what lies ahead changes, the past is fixed and the rest is planned again.
    """
    believed = Trajectory(trajectory.beliefs[0], trajectory.conditions)
    point = first_plan(believed, problem.bounds(believed))
    for now in range(1, len(trajectory.damages)):
        if trajectory.beliefs[now] == trajectory.beliefs[now - 1][1:]:
            continue
        believed = Trajectory([*trajectory.damages[:now], *trajectory.beliefs[now]], trajectory.conditions)
        bounds = problem.bounds(believed)
        _keep_past(problem, bounds, point, now)
        point = method(believed, bounds)
    return point


def _keep_past(problem: HorizonProblem, bounds: Bounds, point: Floats, now: int) -> None:
    """Fix what the stores did at this point before the period `now`, and the energy that moves as it begins."""
    schedule = problem.schedule
    columns = partial(schedule.columns, problem.program)
    flows = [columns(name)[:now].ravel() for name in ("discharge", "charge", "moved")]
    past = np.concatenate([*flows, columns("begin")[0], columns("parked")[0]])
    bounds.fix(past, np.clip(point[past], bounds.lower[past], bounds.upper[past]))

    # Nobody chose which unit would fail, so it takes its share of the energy with it, and brings that back.
    before_mwh, after_mwh = bounds.upper[columns("capacity")[now - 1 : now + 1]]
    out_of_use_mwh = schedule.usable_mwh - before_mwh
    leaving = np.maximum(before_mwh - after_mwh, 0.0) / np.maximum(before_mwh, 1e-12)
    returning = np.maximum(after_mwh - before_mwh, 0.0) / np.maximum(out_of_use_mwh, 1e-12)
    level_mwh = point[columns("end")[now - 1]]
    parked_mwh = point[columns("parked")[now - 1]] * schedule.kept[now - 1]
    bounds.fix(columns("moved")[now], level_mwh * leaving - parked_mwh * returning)
