"""Plans and bounds for many jobs, judged by the loads that they leave cut off."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.restoration.jobs import Job
from mes_des.restoration.optimal.capacities import Capacities
from mes_des.restoration.optimal.polish import NOISE, polished
from mes_des.restoration.optimal.problem import Plan, RepairProblem, RouteStop, Slot, Worker, as_plan
from mes_des.restoration.optimal.timed_model import SAME_H, Rates, TimedJob, TimedModel
from mes_des.restoration.precedence import Precedence

# The limits at an effort of 1: the plans of the local search, the periods of the linear model, the windows of jobs,
# and the nodes of each branch and bound.
TRIALS = 6000
PERIODS = 40
WINDOWS = 8
NODES = 50
# A window has this many jobs, or three for each crew, in so many steps of time.
WINDOW_JOBS = 12
WINDOW_STEPS = 16
# The whole model is a MILP only if jobs times steps are no more than this, and rounding keeps that share of the work.
MOST_BINARIES = 600
LEAST_KEPT = 0.9
# Capacities count up to so few branches times periods. Up to so many, they do if limits cause that share of the cost.
FEW_FLOWS = 5000
MOST_FLOWS = 20_000
LIMITED = 0.2


class _Opening(NamedTuple):
    """The time before the first repair can end, in which every plan costs the same: its end, and that cost."""

    until_h: float
    cost: float


class ConnectivityPlanner:
    """Plans and bounds a restoration of many jobs by the time-indexed model, in which a load is served once connected.

    With `loose`, its bound holds whatever else the crews do, and whatever the loads have of their own. Switching and
    patrols then take no time, travel counts only where crews do nothing but repair, and no limit counts.
    """

    def __init__(self, problem: RepairProblem, effort: float, *, loose: bool = False) -> None:
        self._problem = problem
        self._forecast = forecast = problem.forecast
        self._effort = effort
        self._nodes = math.ceil(NODES * effort)
        self._loose = loose
        self._jobs = [job for job in problem.jobs if not job.share]
        self._precedence = Precedence(forecast.control.as_part, self._jobs)
        self._rates = Rates(forecast, self._precedence, problem.start_h, problem.end_h)

    def cost(self, plan: Plan) -> float:
        """The cost of the loads that a plan leaves cut off, as if every job had been there from the start."""
        ends_h = {slot.job: slot.end_h for slot in self._problem.slots(plan)}
        return self._cost_of(ends_h, self._rates)

    def relaxed(self, plan: Plan) -> tuple[list[Plan], float]:
        """Plans in the orders that the relaxations give, and a bound on the cost of any plan.

        The `plan` that is given says how long a restoration takes.
        """
        problem = self._problem
        opening = self._opening
        ends_h = [slot.end_h for slot in problem.slots(plan)]
        last_h = min(max(ends_h, default=opening.until_h), problem.end_h)
        if not self._timed_jobs or last_h <= opening.until_h:
            return [], opening.cost
        if (bound := self._one_crew_bound()) is not None:
            return [], bound
        # Early hours carry most of the cost, so the periods lengthen.
        periods = math.ceil(PERIODS * max(self._effort, 0.1) ** 0.5)
        shares = np.linspace(0, 1, periods + 1) ** 1.5
        edges_h = opening.until_h + (last_h - opening.until_h) * shares
        linear_plan, linear_bound = self._solved(plan, self._timed_jobs, edges_h, in_steps=False)
        bound = opening.cost + linear_bound
        step_h = self._step_h(last_h)
        if not step_h:
            return [linear_plan], bound
        in_whole_steps = {
            job: timed._replace(hours=_rounded_down(timed.hours, step_h))
            for job, timed in self._timed_jobs.items()
        }
        edges_h = np.arange(problem.start_h, last_h + step_h / 2, step_h)
        integer_plan, integer_bound = self._solved(plan, in_whole_steps, edges_h, in_steps=True)
        return [linear_plan, integer_plan], max(bound, self._missed_in_opening + integer_bound)

    def improved(self, plans: Sequence[Plan]) -> Plan:
        """The best of these plans, after the MILP on one window of jobs after another, and then small moves."""
        plan = min(plans, key=self.cost)
        size = max(WINDOW_JOBS, 3 * len(self._problem.workers))
        # Each window overlaps half of the one before.
        firsts = range(0, max(len(self._jobs) - size // 2, 0), size // 2)
        for first in firsts[: math.ceil(self._effort * WINDOWS)]:
            other = self._with_window(plan, first, size)
            if self.cost(other) < self.cost(plan) * (1 - NOISE):
                plan = other
        return polished(self._problem, plan, self.cost, round(self._effort * TRIALS))

    def _cost_of(self, ends_h: Mapping[Job, float], rates: Rates) -> float:
        # The last place has the loads that nothing can reach.
        off_until_h = np.array([*self._precedence.live_h(ends_h), math.inf])
        return float(rates.total(off_until_h).sum())

    @cached_property
    def _timed_jobs(self) -> dict[Job, TimedJob]:
        """Each job with the least time that it can take, and the soonest that it can end."""
        problem = self._problem
        if not self._jobs:
            return {}
        direct_end_h = {job: problem.first_slot(job).end_h for job in problem.jobs}
        first_end_h = min(direct_end_h.values())
        timed = {}
        for job in self._jobs:
            able = frozenset(problem.workers_for(job))
            if self._loose and problem.has_other_tasks:
                timed[job] = TimedJob(job.repair_h, problem.least_start_h(job) + job.repair_h, able)
                continue
            hours = problem.least_crew_h(job)
            # A detour by another job may be quicker than a listed trip.
            after_other_h = max(first_end_h, job.reported_h) + hours
            timed[job] = TimedJob(hours, min(direct_end_h[job], after_other_h), able)
        return timed

    def _solved(
        self, plan: Plan, timed: Mapping[Job, TimedJob], edges_h: Floats, *, in_steps: bool
    ) -> tuple[Plan, float]:
        """Solve the time-indexed model. Returns the plan in its order, and its bound.

        Capacities count if that is quick, or if the plan that is found without them relies on what they forbid.
        """
        problem = self._problem
        crew_h = self._crew_h([worker.free_h for worker in problem.workers], edges_h)

        def solved(capacities: Capacities | None) -> tuple[Plan, float]:
            model = TimedModel(
                self._precedence, timed, (), edges_h=edges_h.tolist(), crew_h=crew_h, in_steps=in_steps
            )
            ends_h, bound = model.solve(self._rates, capacities, nodes=self._nodes)
            rest = [slot.job for slot in problem.slots_by_start(plan) if slot.job not in ends_h]
            return problem.in_order([*_by_start(ends_h, timed), *rest]), bound

        if self._loose:
            return solved(None)
        flows = len(self._forecast.grid.ends) * len(edges_h) / self._effort
        if flows > FEW_FLOWS:
            unlimited_plan, bound = solved(None)
            if flows > MOST_FLOWS or not self._is_limited(unlimited_plan):
                return unlimited_plan, bound
        return solved(Capacities(self._forecast, list(timed), (self._opening.until_h, problem.end_h)))

    def _is_limited(self, plan: Plan) -> bool:
        """Whether much of a plan's cost comes from the network's limits, and not from loads that are cut off."""
        return self.cost(plan) + self._missed_in_opening < (1 - LIMITED) * self._problem.cost(plan)

    @cached_property
    def _opening(self) -> _Opening:
        """The opening, as simulated. It has no length where units run on, or where stores could be used otherwise."""
        problem = self._problem
        forecast = self._forecast
        has_running_units = len(self._jobs) < len(problem.jobs)
        if has_running_units or forecast.has_stores or not self._jobs or self._loose:
            return _Opening(problem.start_h, 0.0)
        until_h = min(problem.end_h, *(timed.soonest_h for timed in self._timed_jobs.values()))
        with_no_repair = problem.timeline_of([Slot(job, math.inf, math.inf) for job in self._jobs])
        return _Opening(until_h, forecast.cost(forecast.play(with_no_repair, problem.start_h, until_h)))

    @cached_property
    def _missed_in_opening(self) -> float:
        """What protection and limits add, in the opening, to the cost of the loads that are cut off."""
        rates = Rates(self._forecast, self._precedence, self._problem.start_h, self._opening.until_h)
        return self._opening.cost - self._cost_of(dict.fromkeys(self._jobs, math.inf), rates)

    def _is_plain(self) -> bool:
        """Whether all jobs and crews are there from the start, and no crew rests."""
        start_h = self._problem.start_h
        end_h = self._problem.end_h

        def is_always_on_duty(worker: Worker) -> bool:
            roster = worker.crew.roster
            return worker.free_h == start_h and roster.worked(start_h, end_h) > end_h - start_h - SAME_H

        are_all_reported = all(job.reported_h <= start_h for job in self._jobs)
        return are_all_reported and all(map(is_always_on_duty, self._problem.workers))

    def _step_h(self, last_h: float) -> float | None:
        """The step of time to which the jobs are rounded down with least loss, of those that leave the model small."""
        hours = [timed.hours for timed in self._timed_jobs.values()]
        span_h = last_h - self._problem.start_h
        most_steps = MOST_BINARIES * self._effort / len(hours)
        if not self._is_plain() or most_steps < 2:
            return None
        steps_h = {whole_h / parts for whole_h in (*hours, 1.0) for parts in range(1, 21)}
        shortest_h = span_h / most_steps
        longest_h = min(span_h / 2, *hours)
        fitting_h = [step_h for step_h in steps_h if shortest_h <= step_h <= longest_h]

        def kept_h(step_h: float) -> float:
            return round(sum(_rounded_down(job_h, step_h) for job_h in hours), 6)

        best_h = max(fitting_h, key=lambda step_h: (kept_h(step_h), step_h), default=None)
        return best_h if best_h and kept_h(best_h) >= LEAST_KEPT * sum(hours) else None

    def _one_crew_bound(self) -> float | None:
        """The cost of Horn's order, which none beats with one crew on a tree and costs that do not vary. Else None."""
        problem = self._problem
        rates = self._rates.rates
        if len(problem.workers) != 1 or not self._precedence.is_tree:
            return None
        is_steady = np.allclose(rates, rates[0], rtol=1e-12, atol=0)
        hours = {job: timed.hours for job, timed in self._timed_jobs.items()}
        ends_too_late = problem.start_h + sum(hours.values()) > problem.end_h
        if not (is_steady and self._is_plain()) or ends_too_late:
            return None
        hour = self._forecast.hour(problem.start_h)
        order = self._precedence.by_ratio(hour.prices * hour.demand_mw, hours)
        in_order_h = problem.start_h + np.cumsum([hours[job] for job in order])
        ends_h = dict.fromkeys(hours, math.inf)
        ends_h.update(zip(order, in_order_h.tolist(), strict=True))
        return self._missed_in_opening + self._cost_of(ends_h, self._rates)

    def _crew_h(self, free_h: Sequence[float], edges_h: Floats) -> Floats:
        """By worker and edge, the hours on duty from when it is free until then."""
        rows = []
        for worker, from_h in zip(self._problem.workers, free_h, strict=True):
            roster = worker.crew.roster
            rows.append(
                [roster.worked(from_h, edge_h) if edge_h > from_h else 0.0 for edge_h in edges_h.tolist()]
            )
        return np.array(rows)

    def _with_window(self, plan: Plan, first: int, size: int) -> Plan:
        """The plan with some jobs that follow each other put in their best order.

        Those before stay, and the rest follow.
        """
        problem = self._problem
        slots = problem.slots_by_start(plan)
        before = {slot.job for slot in slots[:first]}
        window = slots[first : first + size]
        kept = as_plan([stop for stop in route if stop.job in before] for route in plan)
        free_h = [time_h for _, time_h in problem.free_after(kept)]
        start_h = min(free_h)
        end_h = min(max(slot.end_h for slot in window), problem.end_h)
        if end_h <= start_h:
            return plan
        edges_h, step_h = np.linspace(start_h, end_h, WINDOW_STEPS + 1, retstep=True)
        timed = {}
        for slot in window:
            if least := self._timed_jobs.get(slot.job):
                steps = max(round(least.hours / step_h), 1)
                hours = float(step_h * steps)
                timed[slot.job] = TimedJob(hours, max(start_h + hours, least.soonest_h), least.workers)
        crew_h = self._crew_h(free_h, edges_h)
        model = TimedModel(
            self._precedence, timed, before, edges_h=edges_h.tolist(), crew_h=crew_h, in_steps=True
        )
        ends_h, _ = model.solve(self._rates, nodes=self._nodes)
        rest = [slot.job for slot in slots[first:] if slot.job not in ends_h]
        return problem.completed(kept, map(RouteStop, [*_by_start(ends_h, timed), *rest]))


def _by_start(ends_h: Mapping[Job, float], timed: Mapping[Job, TimedJob]) -> list[Job]:
    """Jobs in the order in which they must start, to end at these times."""
    return sorted(ends_h, key=lambda job: round(ends_h[job] - timed[job].hours, 5))


def _rounded_down(hours: float, step_h: float) -> float:
    return step_h * math.floor(hours / step_h + SAME_H)
