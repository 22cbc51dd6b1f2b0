"""Finds the best plan that a limit on effort allows, and says how far it may be from the best of all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mes_des.control.course import Log
from mes_des.operation.solver.milp import minimise
from mes_des.operation.supply.reserves import Rationing
from mes_des.restoration.optimal.outline import Outline
from mes_des.restoration.optimal.polish import polished
from mes_des.restoration.optimal.problem import Plan, Problem
from mes_des.restoration.optimal.rationing import best_rationing
from mes_des.restoration.optimal.routes import DIGITS, Routes, TooLarge
from mes_des.restoration.optimal.schedule_model import Prices, schedule_model

# The limits at an effort of 1.
TRIALS = 8000
MOST_STATES = 600
MOST_PRICES = 30_000
MOST_ARCS = 5000
COLUMNS_SOLVED = 60_000
MOST_ROUNDS = 60
NODES = 500

EXACT = 1e-6


@dataclass
class Planned:
    """`cost` prices each load at its weight. No plan costs less than `bound`."""

    plan: Plan
    cost: float
    rationing: Rationing | None = None
    bound: float = 0.0


def best_plan(problem: Problem, known: Sequence[Plan], *, gap: float, effort: float) -> Planned:
    """`known` are the heuristics' plans, the best first. The stores may hold energy back."""
    plan = known[0]
    trials = trials_for(problem, effort)
    if not problem.jobs or not problem.cost(plan):
        best = _judged(problem, plan)
        best.bound = best.cost
    elif (prices := _prices_if_affordable(problem, plan, effort)) is not None:
        best = _judged(problem, polished(problem, plan, problem.cost, trials))
        best = _solve(problem, prices, best, gap, effort) if best.cost else best
    else:
        outline = Outline(problem, effort)
        relaxed, bound = outline.relaxed(plan)
        if bound < problem.cost(plan) * (1 - EXACT):
            plan = min([plan, *relaxed, outline.improved([*relaxed, *known])], key=problem.cost)
        if bound < problem.cost(plan) * (1 - gap):
            plan = polished(problem, plan, problem.cost, trials // 4)
        best = _judged(problem, plan)
        best.bound = bound
    best.bound = min(best.bound, best.cost)
    return best


def trials_for(problem: Problem, effort: float) -> int:
    """For the local search. A plan with more jobs has more states and more hours to try."""
    return round(effort * TRIALS / max(len(problem.jobs), 1) ** 1.5)


def _judged(problem: Problem, plan: Plan) -> Planned:
    planned = Planned(plan, problem.cost(plan))
    forecast = problem.forecast
    if planned.cost and len(forecast.idle):
        events = problem.timeline(plan)
        span = (problem.start_h, problem.end_h)
        rationing = best_rationing(forecast, events, *span)
        if rationing and (cost := forecast.cost(forecast.play(events, *span, rationing))) < planned.cost * (
            1 - EXACT
        ):
            return Planned(plan, cost, rationing)
    return planned


def _judged_exactly(problem: Problem) -> bool:
    """Whether no other use of the stores could make a plan cheaper than it was judged, so that it can be ruled out."""
    stores = problem.forecast.grid.network.storage
    simple = not any(
        store.response_h or store.self_discharge_per_h or store.vehicles or store.inflow_mw
        for store in stores
    )
    return not stores or (simple and not problem.forecast.states.curtailment.has_pressure)


def _last_hour(problem: Problem, plan: Plan) -> float:
    """The model stops here. Counting no damage after it keeps the bound valid."""
    ends_h = [slot.end_h for slot in (*problem.slots(plan), *problem.fixed)]
    ends_h += [job.deadline_h + job.repair_h for job in problem.jobs if job.share]
    return min(problem.end_h, max(ends_h, default=problem.end_h) + 1)


def _prices_if_affordable(problem: Problem, plan: Plan, effort: float) -> Prices | None:
    states = math.prod(3 if job.share else 2 for job in problem.jobs)
    hours = sum(1 for _ in problem.forecast.hours(problem.start_h, _last_hour(problem, plan)))
    return (
        Prices(problem)
        if states <= max(effort, 0.1) * MOST_STATES and states * hours <= max(effort, 0.1) * MOST_PRICES
        else None
    )


def _solve(problem: Problem, prices: Prices, best: Planned, gap: float, effort: float) -> Planned:
    """Each round makes the model exact for the plan that it chose, or else rules that plan out."""
    end_h = _last_hour(problem, best.plan)
    rounding_h = 0.0
    bound = 0.0
    columns = 0
    exact = _times(problem, best.plan)
    tried: list[Plan] = []
    for _ in range(math.ceil(effort * MOST_ROUNDS)):
        routes = _routes(problem, end_h, rounding_h, exact, effort)
        rounding_h = routes.rounding_h
        edges = prices.periods(end_h, exact)
        wanted = max(gap, EXACT) if rounding_h else EXACT
        if not routes.arcs:
            # No crew can change anything within the horizon.
            bound = best.cost
            break
        model = schedule_model(
            routes, prices, edges, [set(routes.arcs_of(plan)) for plan in tried], best.cost
        )
        used = set(routes.arcs_of(best.plan))
        start = [] if best.plan in tried else [(go, float(n in used)) for n, go in model.go.items()]
        solution = minimise(model, gap=wanted / 4, nodes=math.ceil(effort * NODES), start=start)
        undamaged = problem.forecast.cost(problem.forecast.play(Log([]), end_h, problem.end_h))
        bound = max(bound, solution.bound * best.cost + undamaged)
        if not solution.found:
            break
        plan = routes.plan_of([n for n, go in model.go.items() if go.value > 0.5])
        if (other := _judged(problem, plan)).cost < best.cost * (1 - EXACT / 10):
            best = other
        columns += len(model.go) + len(model.amount)
        if bound >= best.cost * (1 - wanted) or columns > effort * COLUMNS_SOLVED:
            break
        if _times(problem, plan) <= exact and _last_hour(problem, plan) <= end_h:
            if not _judged_exactly(problem):
                break
            tried.append(plan)
        exact = exact | _times(problem, plan)
        end_h = max(end_h, _last_hour(problem, plan))
    best.bound = bound
    return best


def _times(problem: Problem, plan: Plan) -> set[float]:
    slots = problem.slots(plan)
    return {
        round(t, DIGITS - 2) for slot in slots for t in (slot.end_h, *[slot.start_h] * bool(slot.job.share))
    }


def _routes(problem: Problem, end_h: float, rounding_h: float, exact: set[float], effort: float) -> Routes:
    """With the least rounding that keeps the network within its size."""
    span_h = end_h - problem.start_h
    while True:
        most_arcs = round(max(effort, 0.1) * MOST_ARCS) if rounding_h < span_h / 4 else 10**9
        try:
            return Routes(problem, end_h, rounding_h, exact, most_arcs)
        except TooLarge:
            rounding_h = 1.3 * rounding_h or span_h / 1000
