"""Who goes short in a horizon, and when. Each rule costs a second solve only where the first calls for it."""

from collections.abc import Iterable
from functools import lru_cache, partial

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.horizon.period import Unaided, Untied
from mes_des.operation.horizon.problem import Course, Method, Problem
from mes_des.operation.solver.program import Bounds
from mes_des.operation.supply.aims import TIE_NUDGE, clean
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW, shared_equally
from mes_des.operation.topology.damage import Damage, without_ties


def by_the_rules(problem: Problem, solve: Method, course: Course, bounds: Bounds) -> Floats:
    """The least cost at which no load loses its own supply to a transfer, nor to a store for nothing."""
    point = solve(course, bounds)
    least_mw = _own_supply_mw(problem, course, bounds, point)
    if least_mw is not None:
        bounds = _with_floor(problem, bounds, Untied.name, least_mw)
        point = solve(course, bounds)
    return _without_needless_charging(problem, solve, course, bounds, point)


def _with_floor(problem: Problem, bounds: Bounds, name: str, least_mw: Floats) -> Bounds:
    raised = bounds.copy()
    for side in (raised.lower, raised.upper):
        problem.periods(side, f"{name}.least")[:] = np.maximum(least_mw, 0.0)
    return raised


def _own_supply_mw(problem: Problem, course: Course, bounds: Bounds, point: Floats) -> Floats | None:
    """Periods × loads: what each would get if no tie were ever closed. None if this point cannot have cut that.

    It takes the whole horizon, since a transfer might also empty a store that others need later.
    """
    grid = problem.grid
    shed_mw = problem.shed_mw(point)
    if not (problem.formulation.law(Untied) and shed_mw.any()):
        return None
    tied = [t for t, damage in enumerate(course.damages) if (damage.topology.branch_on & grid.is_tie).any()]
    damages = list(course.damages)
    opened = lru_cache(partial(without_ties, grid))
    for t in tied:
        damages[t] = opened(damages[t])
    if not (tied and shed_mw[np.array([damage.live_loads for damage in damages])].any()):
        return None
    untied = Course(damages, course.conditions)
    limits = problem.bounds(untied)
    # The stores keep their past, and stray from it where it needed a tie.
    stores = slice(problem.first)
    limits.lower[stores] = bounds.lower[stores]
    limits.upper[stores] = bounds.upper[stores]
    problem.periods(limits.upper, "following.strayed")[tied] = np.inf
    own = _without_needless_charging(problem, problem.solve, untied, limits, problem.solve(untied, limits))
    return problem.periods(with_equal_shares(problem, untied, own), "exchange.served")


def _without_needless_charging(
    problem: Problem, solve: Method, course: Course, bounds: Bounds, point: Floats
) -> Floats:
    """If a store charges while load is shed, plans again with a small price on shedding for the stores' sake."""
    charging = clean(point[problem.schedule.columns(problem.program, "charge")]).any(axis=1)
    both = np.flatnonzero(charging & problem.shed_mw(point).any(axis=1)).tolist()
    served_mw = problem.periods(point, "exchange.served")
    if not (both and clean(_unaided_mw(problem, course, bounds, both) - served_mw[both]).any()):
        return point
    least_mw = _unaided_mw(problem, course, bounds, range(len(served_mw)))
    return solve(course, _with_floor(problem, bounds, Unaided.name, least_mw))


def _unaided_mw(problem: Problem, course: Course, bounds: Bounds, periods: Iterable[int]) -> Floats:
    """These periods × loads: what each would get with the stores at rest."""
    single = problem.single
    costs = problem.periods(problem.cost)
    found = []
    single.solver.rewind()
    for t in periods:
        at_rest = problem.period_bounds(bounds, t)
        at_rest.fix(single.program["following.planned"], 0.0)
        problem.set_cops(single.solver, single.program, course.conditions[t])
        found.append(single.solve(course.damages[t], at_rest, costs[t])[single.program["exchange.served"]])
    return np.array(found)


def with_equal_shares(problem: Problem, course: Course, point: Floats) -> Floats:
    """The same schedule of the stores, with the shortage of each period shared equally if that is the rule."""
    if not problem.shares_equally:
        return point
    live = np.array([damage.live_loads for damage in course.damages])
    short = np.flatnonzero((problem.shed_mw(point) * live).any(axis=1) & (live.sum(axis=1) > 1))
    if not len(short):
        return point
    shared = point.copy()
    bounds = problem.bounds(course)
    single = problem.single
    served = single.program["exchange.served"]
    single.solver.rewind()
    for t in short.tolist():
        period = problem.periods(shared)[t]
        limits = problem.period_bounds(bounds, t)
        for name in ("following.planned", "following.strayed", "untied.least"):
            if name in single.program:
                limits.fix(single.program[name], period[single.program[name]])
        limits.upper[served] = problem.demand_mw[t] * live[t]
        problem.set_cops(single.solver, single.program, course.conditions[t])
        period[:] = _shared_period(problem, t, course.damages[t], limits, period)
    return shared


def _shared_period(problem: Problem, t: int, damage: Damage, limits: Bounds, period: Floats) -> Floats:
    """What is not linear is first left out, and else kept as it is in `period`. The search has the last word."""
    single = problem.single
    rules = problem.single.rules(damage)
    served = single.program["exchange.served"]
    shed = single.program["shedding.shed"]
    true_cost, cost = (
        problem.periods(one)[t] / problem.lengths_h[t] for one in (problem.true_cost, problem.cost)
    )
    most = true_cost @ period + TIE_NUDGE * true_cost[shed] @ period[shed]
    near = limits.copy()
    for rule in rules:
        rule.guess(period, near, {})
    for linear in (limits, near):
        least = single.solver.attempt(linear, true_cost)
        if least is None:
            continue
        fair = shared_equally(single.solver, linear, true_cost, served, least)
        if not clean(np.abs(fair - period)[served]).any():
            return period
        # The nudges then choose the plant that serves it.
        held = limits.copy()
        held.lower[served] = np.maximum(fair[served] - NEGLIGIBLE_MW / 100, 0.0)
        held.upper[served] = np.maximum(fair[served], 0.0)
        found = single.chance(damage, held, cost)
        if found is not None and true_cost @ found <= most + NEGLIGIBLE_MW * true_cost[shed].max():
            return found
        if all(rule.met(fair) for rule in rules):
            return fair
    return period
