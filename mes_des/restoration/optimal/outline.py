"""Plans and bounds for many jobs, judged by the loads that they leave cut off."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.restoration.board import Job
from mes_des.restoration.optimal.capacities import Capacities
from mes_des.restoration.optimal.polish import NOISE, polished
from mes_des.restoration.optimal.problem import Plan, Problem, Slot, Stop
from mes_des.restoration.optimal.timed_model import SAME_H, Rates, Task, TimedModel
from mes_des.restoration.precedence import Precedence

# The limits at an effort of 1.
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
# Of branches times periods. Between the two, capacities count if limits cause that share of a plan's cost.
FEW_FLOWS = 5000
MOST_FLOWS = 20_000
LIMITED = 0.2


class Outline:
    """With `loose`, its bound holds whatever else the crews do, and whatever the loads have of their own.

    Switching and patrols then take no time, travel counts only where crews do nothing but repair, and no limit counts.
    """

    def __init__(self, problem: Problem, effort: float, *, loose: bool = False) -> None:
        self._problem = problem
        self._effort = effort
        self._loose = loose
        self._jobs = [job for job in problem.jobs if not job.share]
        self._precedence = Precedence(problem.forecast, self._jobs)
        self._rates = Rates(problem.forecast, self._precedence, problem.start_h, problem.end_h)

    def cost(self, plan: Plan) -> float:
        """As if every job had been there from the start."""
        return self._cost_of({slot.job: slot.end_h for slot in self._problem.slots(plan)}, self._rates)

    def _cost_of(self, ends_h: Mapping[Job, float], rates: Rates) -> float:
        return float(rates.total(np.array([*self._precedence.live_h(ends_h), math.inf])).sum())

    @cached_property
    def _tasks(self) -> dict[Job, Task]:
        problem = self._problem
        if not self._jobs:
            return {}
        direct_h = {job: problem.first_slot(job).end_h for job in problem.jobs}
        first_h = min(direct_h.values())
        tasks = {}
        for job in self._jobs:
            able = frozenset(n for n, worker in enumerate(problem.workers) if problem.can_do(worker, job))
            if self._loose and problem.has_other_tasks:
                tasks[job] = Task(job.repair_h, problem.least_start_h(job) + job.repair_h, able)
                continue
            hours = problem.least_crew_h(job)
            # A detour by another job may be quicker than a listed trip.
            after_other_h = max(first_h, job.reported_h) + hours
            tasks[job] = Task(hours, min(direct_h[job], after_other_h), able)
        return tasks

    def relaxed(self, plan: Plan) -> tuple[list[Plan], float]:
        """Plans in the order of the relaxations, and a bound on the cost of any. `plan` says how long they take."""
        problem = self._problem
        (from_h, opening) = self._opening
        last_h = min(max((slot.end_h for slot in problem.slots(plan)), default=from_h), problem.end_h)
        if not self._tasks or last_h <= from_h:
            return [], opening
        if (bound := self._one_crew_bound()) is not None:
            return [], bound
        # Early hours carry most of the cost, so the periods lengthen.
        periods = math.ceil(PERIODS * max(self._effort, 0.1) ** 0.5)
        edges_h = from_h + (last_h - from_h) * np.linspace(0, 1, periods + 1) ** 1.5
        first, bound = self._solved(plan, self._tasks, edges_h, in_steps=False)
        if not (step_h := self._step_h(last_h)):
            return [first], opening + bound
        tasks = {
            job: task._replace(hours=_rounded_down(task.hours, step_h)) for job, task in self._tasks.items()
        }
        edges_h = np.arange(problem.start_h, last_h + step_h / 2, step_h)
        second, whole = self._solved(plan, tasks, edges_h, in_steps=True)
        return [first, second], max(opening + bound, self._missed_in_opening + whole)

    def _solved(
        self, plan: Plan, tasks: Mapping[Job, Task], edges_h: Floats, *, in_steps: bool
    ) -> tuple[Plan, float]:
        """With capacities if that is quick, or if the plan that is found without them relies on what they forbid."""
        problem = self._problem
        crew_h = self._crew_h([worker.free_h for worker in problem.workers], edges_h)

        def solved(capacities: Capacities | None) -> tuple[Plan, float]:
            model = TimedModel(
                self._precedence, tasks, (), edges_h=edges_h.tolist(), crew_h=crew_h, in_steps=in_steps
            )
            ends_h, bound = model.solve(self._rates, capacities, nodes=math.ceil(NODES * self._effort))
            rest = [slot.job for slot in self._in_turn(plan) if slot.job not in ends_h]
            return problem.in_order([*self._by_start(ends_h, tasks), *rest]), bound

        size = len(problem.forecast.grid.ends) * len(edges_h) / self._effort
        if self._loose:
            return solved(None)
        if size > FEW_FLOWS:
            found, bound = solved(None)
            if size > MOST_FLOWS or self.cost(found) + self._missed_in_opening >= (
                1 - LIMITED
            ) * problem.cost(found):
                return found, bound
        return solved(Capacities(problem.forecast, list(tasks), (self._opening[0], problem.end_h)))

    @cached_property
    def _missed_in_opening(self) -> float:
        """What trips and limits add there to the cost of the loads that are cut off."""
        until_h, cost = self._opening
        rates = Rates(self._problem.forecast, self._precedence, self._problem.start_h, until_h)
        return cost - self._cost_of(dict.fromkeys(self._jobs, math.inf), rates)

    @cached_property
    def _opening(self) -> tuple[float, float]:
        """Until the first repair can end, every plan costs the same: that hour, and that cost."""
        problem = self._problem
        forecast = self._problem.forecast
        if len(self._jobs) < len(problem.jobs) or len(forecast.idle) or not self._jobs or self._loose:
            return problem.start_h, 0.0
        until_h = min(problem.end_h, *(task.soonest_h for task in self._tasks.values()))
        events = problem.timeline_of([Slot(job, math.inf, math.inf) for job in self._jobs])
        return until_h, forecast.cost(forecast.play(events, problem.start_h, until_h))

    def _is_plain(self) -> bool:
        """Whether all jobs and crews are there from the start, and no crew rests."""
        problem = self._problem
        span_h = problem.end_h - problem.start_h
        return all(job.reported_h <= problem.start_h for job in self._jobs) and all(
            worker.free_h == problem.start_h
            and worker.team.rota.worked(problem.start_h, problem.end_h) > span_h - SAME_H
            for worker in problem.workers
        )

    def _step_h(self, last_h: float) -> float | None:
        """Of those that leave the model small, the step to which the jobs are rounded down with least loss."""
        hours = [task.hours for task in self._tasks.values()]
        span_h = last_h - self._problem.start_h
        most_steps = MOST_BINARIES * self._effort / len(hours)
        if not self._is_plain() or most_steps < 2:
            return None
        steps_h = {each / parts for each in (*hours, 1.0) for parts in range(1, 21)}
        fitting_h = [step_h for step_h in steps_h if span_h / most_steps <= step_h <= min(span_h / 2, *hours)]

        def kept(step_h: float) -> tuple[float, float]:
            return round(sum(_rounded_down(each, step_h) for each in hours), 6), step_h

        best_h = max(fitting_h, key=kept, default=None)
        return best_h if best_h and kept(best_h)[0] >= LEAST_KEPT * sum(hours) else None

    def _one_crew_bound(self) -> float | None:
        """With one crew on a tree, and costs that do not vary, no order beats Horn's."""
        problem = self._problem
        precedence = self._precedence
        rates = self._rates.rates
        hours = {job: task.hours for job, task in self._tasks.items()}
        is_simple = (
            len(problem.workers) == 1
            and precedence.is_tree
            and np.allclose(rates, rates[0], rtol=1e-12, atol=0)
        )
        if not (is_simple and self._is_plain()) or problem.start_h + sum(hours.values()) > problem.end_h:
            return None
        hour = problem.forecast.hour(problem.start_h)
        order = precedence.by_ratio(hour.prices * hour.demand_mw, hours)
        ends_h = problem.start_h + np.cumsum([hours[job] for job in order])
        never_h = dict.fromkeys(hours, math.inf)
        planned_h = never_h | dict(zip(order, ends_h.tolist(), strict=True))
        return self._missed_in_opening + self._cost_of(planned_h, self._rates)

    def _crew_h(self, free_h: Sequence[float], edges_h: Floats) -> Floats:
        """By worker, the hours on duty before each edge."""
        rotas = (worker.team.rota for worker in self._problem.workers)
        return np.array(
            [
                [rota.worked(from_h, edge_h) if edge_h > from_h else 0.0 for edge_h in edges_h.tolist()]
                for rota, from_h in zip(rotas, free_h, strict=True)
            ]
        )

    def _in_turn(self, plan: Plan) -> list[Slot]:
        return sorted(self._problem.slots(plan), key=lambda slot: slot.start_h)

    def _by_start(self, ends_h: Mapping[Job, float], tasks: Mapping[Job, Task]) -> list[Job]:
        return sorted(ends_h, key=lambda job: round(ends_h[job] - tasks[job].hours, 5))

    def improved(self, plans: Sequence[Plan]) -> Plan:
        """The best of these, after the MILP on one window of jobs after another, and then small moves."""
        plan = min(plans, key=self.cost)
        size = max(WINDOW_JOBS, 3 * len(self._problem.workers))
        firsts = range(0, max(len(self._jobs) - size // 2, 0), size // 2)
        for first in firsts[: math.ceil(self._effort * WINDOWS)]:
            other = self._with_window(plan, first, size)
            if self.cost(other) < self.cost(plan) * (1 - NOISE):
                plan = other
        return polished(self._problem, plan, self.cost, round(self._effort * TRIALS))

    def _with_window(self, plan: Plan, first: int, size: int) -> Plan:
        """Some jobs that follow each other are put in their best order. Those before stay, and those after follow."""
        problem = self._problem
        slots = self._in_turn(plan)
        before = {slot.job for slot in slots[:first]}
        window = slots[first : first + size]
        kept = tuple(tuple(stop for stop in route if stop.job in before) for route in plan)
        free_h = [
            problem.free_after(worker, route)[1] for worker, route in zip(problem.workers, kept, strict=True)
        ]
        start_h = min(free_h)
        end_h = min(max(slot.end_h for slot in window), problem.end_h)
        if end_h <= start_h:
            return plan
        edges_h, step_h = np.linspace(start_h, end_h, WINDOW_STEPS + 1, retstep=True)
        tasks = {}
        for job in (slot.job for slot in window if slot.job in self._tasks):
            least = self._tasks[job]
            hours = float(step_h * max(round(least.hours / step_h), 1))
            tasks[job] = Task(hours, max(start_h + hours, least.soonest_h), least.workers)
        model = TimedModel(
            self._precedence,
            tasks,
            before,
            edges_h=edges_h.tolist(),
            crew_h=self._crew_h(free_h, edges_h),
            in_steps=True,
        )
        found_h, _ = model.solve(self._rates, nodes=math.ceil(NODES * self._effort))
        rest = [slot.job for slot in slots[first:] if slot.job not in found_h]
        return problem.completed(kept, map(Stop, [*self._by_start(found_h, tasks), *rest]))


def _rounded_down(hours: float, step_h: float) -> float:
    return step_h * math.floor(hours / step_h + SAME_H)
