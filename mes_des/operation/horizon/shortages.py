"""Who goes short in a horizon, and when. Each rule costs a second solve only where the first calls for it."""

from collections.abc import Iterable

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.horizon.period import Unaided, Untied
from mes_des.operation.horizon.problem import HorizonProblem, Method, Trajectory
from mes_des.operation.solver.program import Bounds
from mes_des.operation.supply.aims import TIE_NUDGE, clean
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW, shared_equally
from mes_des.operation.topology.damage import Damage, has_closed_tie, without_ties


def by_the_rules(problem: HorizonProblem, solve: Method, trajectory: Trajectory, bounds: Bounds) -> Floats:
    """The cheapest schedule in which no load loses its own supply to a transfer, nor to a store for nothing."""
    point = solve(trajectory, bounds)
    least_mw = _own_supply_mw(problem, trajectory, bounds, point)
    if least_mw is not None:
        bounds = _with_floor(problem, bounds, Untied.name, least_mw)
        point = solve(trajectory, bounds)
    return _without_needless_charging(problem, solve, trajectory, bounds, point)


def _with_floor(problem: HorizonProblem, bounds: Bounds, name: str, least_mw: Floats) -> Bounds:
    """A copy of the bounds in which the `Floor` of this name stands at `least_mw`, by period and load."""
    raised = bounds.copy()
    for side in (raised.lower, raised.upper):
        problem.periods(side, f"{name}.least")[:] = np.maximum(least_mw, 0.0)
    return raised


def _own_supply_mw(
    problem: HorizonProblem, trajectory: Trajectory, bounds: Bounds, point: Floats
) -> Floats | None:
    """Periods × loads: what each would get if no tie were ever closed. None if this point cannot have cut that.

    It takes the whole horizon, since a transfer might also empty a store that others need later.
    """
    grid = problem.grid
    shed_mw = problem.shed_mw(point)
    if not (problem.formulation.law(Untied) and shed_mw.any()):
        return None
    tied = [period for period, damage in enumerate(trajectory.damages) if has_closed_tie(grid, damage)]
    damages = list(trajectory.damages)
    opened = {damage: without_ties(grid, damage) for damage in {damages[period] for period in tied}}
    for period in tied:
        damages[period] = opened[damages[period]]
    live_without_ties = np.array([damage.live_loads for damage in damages])
    if not (tied and shed_mw[live_without_ties].any()):
        return None
    untied = Trajectory(damages, trajectory.conditions)
    limits = problem.bounds(untied)
    # The stores keep their past, and stray from it where it needed a tie.
    stores = slice(problem.first)
    limits.lower[stores] = bounds.lower[stores]
    limits.upper[stores] = bounds.upper[stores]
    problem.periods(limits.upper, "following.strayed")[tied] = np.inf
    own = problem.solve(untied, limits)
    own = _without_needless_charging(problem, problem.solve, untied, limits, own)
    return problem.periods(with_equal_shares(problem, untied, own), "exchange.served")


def _without_needless_charging(
    problem: HorizonProblem, solve: Method, trajectory: Trajectory, bounds: Bounds, point: Floats
) -> Floats:
    """The point, or a new plan if a store charges at the cost of some load. That has a small price on doing so."""
    charging = clean(point[problem.schedule.columns(problem.program, "charge")]).any(axis=1)
    both = np.flatnonzero(charging & problem.shed_mw(point).any(axis=1)).tolist()
    served_mw = problem.periods(point, "exchange.served")
    if not both:
        return point
    given_up_mw = _unaided_mw(problem, trajectory, bounds, both) - served_mw[both]
    if not clean(given_up_mw).any():
        return point
    least_mw = _unaided_mw(problem, trajectory, bounds, range(len(served_mw)))
    return solve(trajectory, _with_floor(problem, bounds, Unaided.name, least_mw))


def _unaided_mw(
    problem: HorizonProblem, trajectory: Trajectory, bounds: Bounds, periods: Iterable[int]
) -> Floats:
    """These periods × loads: what each would get with the stores at rest."""
    single = problem.single
    costs = problem.periods(problem.cost)
    served_mw = []
    single.solver.rewind()
    for period in periods:
        at_rest = problem.period_bounds(bounds, period)
        at_rest.fix(single.program["following.planned"], 0.0)
        problem.set_cops(single.solver, single.program, trajectory.conditions[period])
        point = single.solve(trajectory.damages[period], at_rest, costs[period])
        served_mw.append(point[single.program["exchange.served"]])
    return np.array(served_mw)


def with_equal_shares(problem: HorizonProblem, trajectory: Trajectory, point: Floats) -> Floats:
    """The same schedule of the stores, with the shortage of each period shared equally if that is the rule."""
    if not problem.shares_equally:
        return point
    live = np.array([damage.live_loads for damage in trajectory.damages])
    short = np.flatnonzero((problem.shed_mw(point) * live).any(axis=1) & (live.sum(axis=1) > 1))
    if not len(short):
        return point
    shared = point.copy()
    bounds = problem.bounds(trajectory)
    single = problem.single
    served = single.program["exchange.served"]
    single.solver.rewind()
    for period in short.tolist():
        values = problem.periods(shared)[period]
        limits = problem.period_bounds(bounds, period)
        for name in ("following.planned", "following.strayed", "untied.least"):
            if name in single.program:
                limits.fix(single.program[name], values[single.program[name]])
        limits.upper[served] = problem.demand_mw[period] * live[period]
        problem.set_cops(single.solver, single.program, trajectory.conditions[period])
        values[:] = _shared_period(problem, period, trajectory.damages[period], limits, values)
    return shared


def _shared_period(
    problem: HorizonProblem, period: int, damage: Damage, limits: Bounds, values: Floats
) -> Floats:
    """The `values` of one period's columns, with its shortage shared equally.

    What is not linear is first left out, and else kept as it is in `values`. The search has the last word.
    """
    single = problem.single
    rules = problem.single.rules(damage)
    served = single.program["exchange.served"]
    shed = single.program["shedding.shed"]
    true_cost = problem.periods(problem.true_cost)[period] / problem.lengths_h[period]
    cost = problem.periods(problem.cost)[period] / problem.lengths_h[period]
    most_cost = true_cost @ values + TIE_NUDGE * true_cost[shed] @ values[shed]
    linearised = limits.copy()
    for rule in rules:
        rule.guess(values, linearised, {})
    for linear in (limits, linearised):
        optimum = single.solver.attempt(linear, true_cost)
        if optimum is None:
            continue
        fair = shared_equally(single.solver, linear, true_cost, served, optimum)
        if not clean(np.abs(fair - values)[served]).any():
            return values
        # The nudges then choose the plant that serves it.
        held = limits.copy()
        held.lower[served] = np.maximum(fair[served] - NEGLIGIBLE_MW / 100, 0.0)
        held.upper[served] = np.maximum(fair[served], 0.0)
        found = single.try_briefly(damage, held, cost)
        if found is not None and true_cost @ found <= most_cost + NEGLIGIBLE_MW * true_cost[shed].max():
            return found
        if all(rule.met(fair) for rule in rules):
            return fair
    return values
