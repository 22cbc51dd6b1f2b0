"""The time-indexed model of a restoration, for more jobs than their states can be listed for.

A load is off until all jobs on some way to it are done. Crews are hours to be shared out, and are not routed. Of the
network's limits only capacities may count. All that flatters a plan.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import pyo
from mes_des.operation.solver.milp import minimise
from mes_des.restoration.board import Job
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.optimal.capacities import Capacities
from mes_des.restoration.precedence import Precedence

SAME_H = 1e-7


class Task(NamedTuple):
    """A job's hours of work and travel, the soonest that it can end, and the workers who can do it."""

    hours: float
    soonest_h: float
    workers: frozenset[int]


class Rates:
    """The cost per hour of each place being off, in each span of constant demand. `total` adds it up over time.

    A load that may ride through, or has a store of its own, counts for nothing.
    """

    def __init__(self, forecast: Forecast, precedence: Precedence, start_h: float, end_h: float) -> None:
        spans = list(forecast.hours(start_h, end_h)) or [(start_h, start_h, forecast.hour(start_h))]
        self.edges_h = np.array([start_h, *(until_h for _, until_h, _ in spans)])
        counts = ~forecast.has_own_supply
        self.rates = np.array(
            [precedence.by_place(hour.prices * hour.demand_mw * counts) for _, _, hour in spans]
        )
        costs = self.rates * np.diff(self.edges_h)[:, None]
        self._before = np.cumsum(costs, axis=0) - costs

    def total(self, until_h: Floats) -> Floats:
        """For the first places, each until its own time."""
        until_h = np.clip(until_h, self.edges_h[0], self.edges_h[-1])
        span = self._span(until_h)
        place = np.arange(len(until_h))
        return self._before[span, place] + self.rates[span, place] * (until_h - self.edges_h[span])

    def within(self, start_h: float, end_h: float) -> tuple[Floats, Floats, Floats]:
        """The cost of this period at the lowest rate, the true one, and that at the highest."""
        first, last = self._span(np.array([start_h + SAME_H, end_h - SAME_H]))
        rates = self.rates[first : max(last, first) + 1]
        every = np.ones(self.rates.shape[1])
        hours = max(min(end_h, self.edges_h[-1]) - start_h, 0.0)
        true = self.total(end_h * every) - self.total(start_h * every)
        return hours * rates.min(axis=0), true, hours * rates.max(axis=0)

    def _span(self, times_h: Floats) -> Any:
        return np.clip(self.edges_h.searchsorted(times_h, "right") - 1, 0, len(self.rates) - 1)


class TimedModel:
    """`done[job][k]` is the share of period k for which a job is done. The `finished` ones are, and no others will be.

    The last period has no end to its work. `crew_h[worker][k]` is what each can do before period k. With `in_steps`,
    periods are equal, tasks take whole periods, and the model is a MILP.
    """

    def __init__(
        self,
        precedence: Precedence,
        tasks: Mapping[Job, Task],
        finished: Collection[Job],
        *,
        edges_h: Sequence[float],
        crew_h: Floats,
        in_steps: bool,
    ) -> None:
        self._precedence = precedence
        self._tasks = tasks
        self._edges_h = edges_h
        self._in_steps = in_steps
        self._periods = range(len(edges_h) - 1)
        self.model = model = pyo.ConcreteModel()
        model.done = pyo.VarList(domain=pyo.Binary if in_steps else pyo.UnitInterval)
        model.share = pyo.VarList(domain=pyo.UnitInterval)
        model.extra = pyo.VarList(bounds=(0, None))
        model.mw = pyo.VarList()
        model.rules = pyo.ConstraintList()
        jobs = [job for own in precedence.jobs for job in own]
        never_h = {job: -math.inf if job in finished else 0.0 if job in tasks else math.inf for job in jobs}
        self._at_best_h = precedence.live_h(never_h)
        self._done = {job: self._progress(tasks[job]) for job in jobs if job in tasks}
        self._share_out(crew_h)

    def _progress(self, task: Task) -> list[Any]:
        done = [self.model.done.add() for _ in self._periods]
        for variable, (start_h, end_h) in zip(done, pairwise(self._edges_h), strict=True):
            most = min(max((end_h - task.soonest_h) / (end_h - start_h), 0.0), 1.0)
            variable.setub(float(most > SAME_H) if self._in_steps else most)
        for earlier, later in pairwise(done):
            self.model.rules.add(earlier <= later)
        return done

    def _worked_h(self, job: Job, period: int) -> Any:
        """The least work on a job before this period: as much as it is done within its own hours from then."""
        done = self._done[job]
        end_h = self._edges_h[period] + self._tasks[job].hours
        terms = []
        for later in range(period, len(done)):
            from_h, to_h = self._edges_h[later : later + 2]
            if to_h > end_h + SAME_H:
                terms += [(end_h - from_h) * done[later - 1]] if later and end_h > from_h + SAME_H else []
                return pyo.quicksum(terms)
            terms.append((to_h - from_h) * done[later])
        return pyo.quicksum([*terms, (end_h - self._edges_h[-1]) * done[-1]])

    def _share_out(self, crew_h: Floats) -> None:
        skills = {self._tasks[job].workers for job in self._done}
        for group in sorted({*skills, frozenset().union(*skills)}, key=sorted):
            jobs = [job for job in self._done if self._tasks[job].workers <= group]
            worked_h = [pyo.quicksum(self._worked_h(job, k) for job in jobs) for k in self._periods]
            most_h = crew_h[sorted(group)].sum(axis=0).tolist()
            for k in self._periods:
                self._require(worked_h[k] <= most_h[k] + SAME_H)
                if self._in_steps and k:
                    step_h = self._edges_h[1] - self._edges_h[0]
                    self._require(worked_h[k] - worked_h[k - 1] <= len(group) * step_h + SAME_H)

    def _require(self, rule: Any) -> None:
        if not isinstance(rule, bool):
            self.model.rules.add(rule)

    def _live(self, period: int) -> dict[int, Any]:
        """The share of the period for which each place is live, if it can be. No two places feed each other."""
        precedence = self._precedence
        model = self.model
        live: dict[int, Any] = {
            place: 1.0 if time_h < 0 else model.share.add()
            for place, time_h in enumerate(self._at_best_h)
            if time_h < math.inf
        }
        waiting = [place for place in live if self._at_best_h[place] >= 0]
        fed = defaultdict[tuple[int, int], Any](float)
        for place in waiting:
            feeding = [other for other in precedence.feeding[place] if other in live]
            for other in feeding:
                fed[other, place] = live[place] if len(feeding) == 1 else model.share.add()
            if len(feeding) > 1:
                model.rules.add(live[place] <= pyo.quicksum(fed[other, place] for other in feeding))
            for job in precedence.jobs[place]:
                if job in self._done and job.reported_h <= self._edges_h[period] + SAME_H:
                    model.rules.add(live[place] <= self._done[job][period])
        for (other, place), share in list(fed.items()):
            if self._at_best_h[other] >= 0:
                model.rules.add(share + fed[place, other] <= live[other])
        return live

    def solve(
        self, rates: Rates, capacities: Capacities | None = None, *, nodes: int = 1
    ) -> tuple[dict[Job, float], float]:
        """When each job ends, on average; and a bound on the cost from the first period to the last."""
        costs = []
        fixed = 0.0
        scale = float(rates.within(self._edges_h[0], self._edges_h[-1])[1][1:].sum()) / 1e3 or 1.0
        for period, span_h in enumerate(pairwise(self._edges_h)):
            lowest, true, highest = (part / scale for part in rates.within(*span_h))
            live = self._live(period)
            fixed += sum(float(true[place]) for place in range(len(true)) if place not in live)
            if capacities and capacities.matter:
                loads = [live.get(place, 0.0) for place in self._precedence.of_load.tolist()]
                done = {
                    job: shares[period] for job, shares in self._done.items() if job.reported_h <= span_h[0]
                }
                costs.append(capacities.shortage_cost(self.model, span_h, loads, done) / scale)
            for place in (place for place in live if self._at_best_h[place] >= 0 and true[place]):
                costs.append(float(lowest[place]) * (1 - live[place]))
                if highest[place] > lowest[place] * (1 + 1e-9):
                    # A place is off for the first part of a period, whichever rates that has.
                    costs.append(extra := self.model.extra.add())
                    spread = float(highest[place] - lowest[place])
                    self.model.rules.add(extra >= float(true[place] - lowest[place]) - spread * live[place])
        if isinstance(cost := pyo.quicksum(costs), float | int):
            return {}, fixed * scale
        self.model.cost = pyo.Objective(expr=cost)
        solution = minimise(self.model, nodes=nodes)
        lengths_h = np.diff(self._edges_h)
        ends_h = {
            job: self._edges_h[0] + float(lengths_h @ [1 - (share.value or 0.0) for share in done])
            for job, done in self._done.items()
            if solution.found
        }
        return ends_h, (max(solution.bound, 0.0) + fixed) * scale
