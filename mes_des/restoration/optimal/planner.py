"""Finds the best plan that a limit on effort allows, and says how far it may be from the best of all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mes_des.control.timeline import Log
from mes_des.operation.solver.milp import minimise
from mes_des.operation.supply.reserves import Rationing
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.optimal.connectivity import ConnectivityPlanner
from mes_des.restoration.optimal.polish import polished
from mes_des.restoration.optimal.problem import Plan, RepairProblem
from mes_des.restoration.optimal.rationing import best_rationing
from mes_des.restoration.optimal.routes import DIGITS, Routes, TooLarge
from mes_des.restoration.optimal.schedule_model import StatePrices, schedule_model

# The limits at an effort of 1. First, the plans that the local search tries.
TRIALS = 8000
# The size of the restoration MILP: the states of the jobs, those times the hours, and the arcs of the routes.
MOST_STATES = 600
MOST_PRICES = 30_000
MOST_ARCS = 5000
# Its solves: their columns in all, their number, and the nodes of each branch and bound.
COLUMNS_SOLVED = 60_000
MOST_ROUNDS = 60
NODES = 500

# Costs that differ by a smaller share are the same.
EXACT = 1e-6


@dataclass
class Planned:
    """A plan with its use of the stores and its `cost`, which prices each load at its weight.

    No plan costs less than `bound`.
    """

    plan: Plan
    cost: float
    rationing: Rationing | None = None
    bound: float = 0.0


def best_plan(problem: RepairProblem, known: Sequence[Plan], *, gap: float, effort: float) -> Planned:
    """Find the best plan, starting from the `known` plans of the rules, of which the first is the best."""
    plan = known[0]
    if not problem.jobs or not problem.cost(plan):
        best = _judged(problem, plan)
        best.bound = best.cost
    elif _has_few_states(problem, plan, effort):
        prices = StatePrices(problem)
        best = _judged(problem, polished(problem, plan, problem.cost, trials_for(problem, effort)))
        if best.cost:
            best = _by_milp(problem, prices, best, gap, effort)
    else:
        best = _by_connectivity(problem, known, gap, effort)
    best.bound = min(best.bound, best.cost)
    return best


def trials_for(problem: RepairProblem, effort: float) -> int:
    """How many plans the local search may try. They are fewer with more jobs, since each then takes longer to price."""
    return round(effort * TRIALS / max(len(problem.jobs), 1) ** 1.5)


def _judged(problem: RepairProblem, plan: Plan) -> Planned:
    """A plan with its cost, where the stores hold energy back if that pays."""
    planned = Planned(plan, problem.cost(plan))
    forecast = problem.forecast
    if not (planned.cost and forecast.has_stores):
        return planned
    log = problem.timeline(plan)
    rationing = best_rationing(forecast, log, problem.start_h, problem.end_h)
    if rationing is None:
        return planned
    cost = forecast.cost(forecast.play(log, problem.start_h, problem.end_h, rationing))
    return Planned(plan, cost, rationing) if cost < planned.cost * (1 - EXACT) else planned


def _is_judged_exactly(forecast: Forecast) -> bool:
    """Whether no other use of the stores could make a plan cheaper than it was judged, so that it can be ruled out."""
    stores = forecast.grid.network.storage
    if not stores:
        return True
    has_complex_store = any(
        store.response_h or store.self_discharge_per_h or store.vehicles or store.inflow_mw
        for store in stores
    )
    return not (has_complex_store or forecast.states.curtailment.has_pressure)


def _last_hour(problem: RepairProblem, plan: Plan) -> float:
    """The hour at which the model stops: just after all of a plan's work.

    Counting no damage later keeps the bound valid.
    """
    ends_h = [slot.end_h for slot in (*problem.slots(plan), *problem.fixed)]
    ends_h += [job.deadline_h + job.repair_h for job in problem.jobs if job.share]
    return min(problem.end_h, max(ends_h, default=problem.end_h) + 1)


def _has_few_states(problem: RepairProblem, plan: Plan, effort: float) -> bool:
    """Whether every state that the jobs can be in could be priced in every hour."""
    states = math.prod(3 if job.share else 2 for job in problem.jobs)
    hours = sum(1 for _ in problem.forecast.hours(problem.start_h, _last_hour(problem, plan)))
    scale = max(effort, 0.1)
    return states <= scale * MOST_STATES and states * hours <= scale * MOST_PRICES


def _by_connectivity(problem: RepairProblem, known: Sequence[Plan], gap: float, effort: float) -> Planned:
    """Plan many jobs by the loads that they leave cut off, and polish that plan by its true cost."""
    plan = known[0]
    planner = ConnectivityPlanner(problem, effort)
    relaxed, bound = planner.relaxed(plan)
    if bound < problem.cost(plan) * (1 - EXACT):
        improved = planner.improved([*relaxed, *known])
        plan = min([plan, *relaxed, improved], key=problem.cost)
    if bound < problem.cost(plan) * (1 - gap):
        plan = polished(problem, plan, problem.cost, trials_for(problem, effort) // 4)
    best = _judged(problem, plan)
    best.bound = bound
    return best


def _by_milp(
    problem: RepairProblem, prices: StatePrices, best: Planned, gap: float, effort: float
) -> Planned:
    """Improve on the `best` plan, and bound it, by rounds of the restoration MILP.

    Each round makes the model exact for the plan that it chose, or else rules that plan out.
    """
    forecast = problem.forecast
    end_h = _last_hour(problem, best.plan)
    exact_h = _times_h(problem, best.plan)
    rounding_h = 0.0
    bound = 0.0
    columns = 0
    ruled_out: list[Plan] = []
    for _ in range(math.ceil(effort * MOST_ROUNDS)):
        routes = _routes(problem, end_h, rounding_h, exact_h, effort)
        if not routes.arcs:
            # No crew can change anything within the horizon.
            bound = best.cost
            break
        rounding_h = routes.rounding_h
        wanted_gap = max(gap, EXACT) if rounding_h else EXACT
        arcs_ruled_out = [set(routes.arcs_of(plan)) for plan in ruled_out]
        model = schedule_model(routes, prices, prices.periods(end_h, exact_h), arcs_ruled_out, best.cost)
        start = [] if best.plan in ruled_out else _start_from(model, routes, best.plan)
        solution = minimise(model, gap=wanted_gap / 4, nodes=math.ceil(effort * NODES), start=start)
        undamaged_cost = forecast.cost(forecast.play(Log([]), end_h, problem.end_h))
        bound = max(bound, solution.bound * best.cost + undamaged_cost)
        if not solution.found:
            break

        plan = routes.plan_of([arc for arc, is_used in model.go.items() if is_used.value > 0.5])
        judged = _judged(problem, plan)
        if judged.cost < best.cost * (1 - EXACT / 10):
            best = judged
        columns += len(model.go) + len(model.amount)
        if bound >= best.cost * (1 - wanted_gap) or columns > effort * COLUMNS_SOLVED:
            break

        times_h = _times_h(problem, plan)
        last_h = _last_hour(problem, plan)
        was_exact = times_h <= exact_h and last_h <= end_h
        if was_exact:
            if not _is_judged_exactly(forecast):
                break
            ruled_out.append(plan)
        exact_h = exact_h | times_h
        end_h = max(end_h, last_h)
    best.bound = bound
    return best


def _start_from(model: Any, routes: Routes, plan: Plan) -> list[tuple[Any, float]]:
    """The value that a plan gives each of the model's arcs."""
    used = set(routes.arcs_of(plan))
    return [(variable, float(arc in used)) for arc, variable in model.go.items()]


def _times_h(problem: RepairProblem, plan: Plan) -> set[float]:
    """The times at which a plan changes the network: the end of each job, and its start on a unit that runs on."""
    slots = problem.slots(plan)
    ends_h = [slot.end_h for slot in slots]
    starts_h = [slot.start_h for slot in slots if slot.job.share]
    return {round(time_h, DIGITS - 2) for time_h in (*ends_h, *starts_h)}


def _routes(
    problem: RepairProblem, end_h: float, rounding_h: float, exact_h: set[float], effort: float
) -> Routes:
    """The network of routes, with the least rounding from `rounding_h` up that keeps it within its size."""
    span_h = end_h - problem.start_h
    while True:
        most_arcs = round(max(effort, 0.1) * MOST_ARCS) if rounding_h < span_h / 4 else 10**9
        try:
            return Routes(problem, end_h, rounding_h, exact_h, most_arcs)
        except TooLarge:
            rounding_h = 1.3 * rounding_h if rounding_h else span_h / 1000
