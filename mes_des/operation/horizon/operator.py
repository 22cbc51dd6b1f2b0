"""Runs a horizon: knowing its failures in advance, or learning of each as it happens."""

from functools import partial

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.horizon.benders import Benders
from mes_des.operation.horizon.problem import Course, Method, Problem
from mes_des.operation.horizon.shortages import by_the_rules


def method_of(problem: Problem, name: str) -> Method:
    """Whichever it is, it keeps the rules of a shortage."""
    solve = problem.solve if name == "direct" else Benders(problem, early_stop=name == "benders-early").solve
    return partial(by_the_rules, problem, solve)


def with_foresight(problem: Problem, method: Method, course: Course) -> Floats:
    return method(course, problem.bounds(course))


def as_it_happens(problem: Problem, method: Method, course: Course, first_plan: Method) -> Floats:
    """Whenever the operator's belief changes, the past is fixed and the rest planned again."""
    damages = course.damages
    schedule = problem.schedule
    at = {
        name: schedule.columns(problem.program, name)
        for name in ("discharge", "charge", "begin", "end", "parked", "moved", "capacity")
    }
    believed = Course(course.beliefs[0], course.conditions)
    point = first_plan(believed, problem.bounds(believed))
    for now in (t for t in range(1, len(damages)) if course.beliefs[t] != course.beliefs[t - 1][1:]):
        believed = Course([*damages[:now], *course.beliefs[now]], course.conditions)
        bounds = problem.bounds(believed)
        past = np.concatenate(
            [
                *(at[name][:now].ravel() for name in ("discharge", "charge", "moved")),
                at["begin"][0],
                at["parked"][0],
            ]
        )
        bounds.fix(past, np.clip(point[past], bounds.lower[past], bounds.upper[past]))
        # Nobody chose which unit would fail, so it takes its share of the energy with it, and brings that back.
        before_mwh, after_mwh = bounds.upper[at["capacity"][now - 1 : now + 1]]
        leaving = np.maximum(before_mwh - after_mwh, 0.0) / np.maximum(before_mwh, 1e-12)
        returning = np.maximum(after_mwh - before_mwh, 0.0) / np.maximum(
            schedule.usable_mwh - before_mwh, 1e-12
        )
        parked_mwh = point[at["parked"][now - 1]] * schedule.kept[now - 1]
        bounds.fix(at["moved"][now], point[at["end"][now - 1]] * leaving - parked_mwh * returning)
        point = method(believed, bounds)
    return point
