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
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import Job
from mes_des.restoration.optimal.capacities import Capacities
from mes_des.restoration.precedence import Precedence

# Two edges of periods that are closer than this are the same.
SAME_H = 1e-7


class TimedJob(NamedTuple):
    """A job's hours of work and travel, the soonest that it can end, and the workers who can do it."""

    hours: float
    soonest_h: float
    workers: frozenset[int]


class PeriodCosts(NamedTuple):
    """By place, the cost of being off for all of a period: at its lowest rate, in truth, and at its highest rate."""

    lowest: Floats
    true: Floats
    highest: Floats


class Rates:
    """The cost per hour of each place being off. `rates` is by span of constant demand, and by place.

    A load that may ride through, or has a store of its own, counts for nothing.
    """

    def __init__(self, forecast: Forecast, precedence: Precedence, start_h: float, end_h: float) -> None:
        spans = list(forecast.hours(start_h, end_h)) or [(start_h, start_h, forecast.hour(start_h))]
        self._edges_h = np.array([start_h, *(until_h for _, until_h, _ in spans)])
        counts = ~forecast.has_own_supply
        self.rates = np.array(
            [precedence.by_place(hour.prices * hour.demand_mw * counts) for _, _, hour in spans]
        )
        costs = self.rates * np.diff(self._edges_h)[:, None]
        # The cost of all earlier spans, by span and place.
        self._before = np.cumsum(costs, axis=0) - costs

    def total(self, until_h: Floats) -> Floats:
        """The cost of each place being off from the start until its own time."""
        until_h = np.clip(until_h, self._edges_h[0], self._edges_h[-1])
        span = self._span_at(until_h)
        place = np.arange(len(until_h))
        return self._before[span, place] + self.rates[span, place] * (until_h - self._edges_h[span])

    def within(self, start_h: float, end_h: float, scale: float = 1.0) -> PeriodCosts:
        """The costs of one period, over `scale`."""
        first, last = self._span_at(np.array([start_h + SAME_H, end_h - SAME_H]))
        rates = self.rates[first : max(last, first) + 1]
        places = self.rates.shape[1]
        hours = max(min(end_h, self._edges_h[-1]) - start_h, 0.0)
        true = self.total(np.full(places, float(end_h))) - self.total(np.full(places, float(start_h)))
        return PeriodCosts(hours * rates.min(axis=0) / scale, true / scale, hours * rates.max(axis=0) / scale)

    def _span_at(self, times_h: Floats) -> Any:
        return np.clip(self._edges_h.searchsorted(times_h, "right") - 1, 0, len(self.rates) - 1)


class TimedModel:
    """The model of when the `timed` jobs end, over the periods between `edges_h`.

    Its variables are the share of each period for which each job is done. The `finished` jobs are done already, and no
    others ever will be. The last period has no end to its work. `crew_h` has, by worker and period, the hours that it
    can work before then. With `in_steps`, periods are equal, jobs take whole periods, and the model is a MILP.
    """

    def __init__(
        self,
        precedence: Precedence,
        timed: Mapping[Job, TimedJob],
        finished: Collection[Job],
        *,
        edges_h: Sequence[float],
        crew_h: Floats,
        in_steps: bool,
    ) -> None:
        self._precedence = precedence
        self._timed = timed
        self._edges_h = edges_h
        self._in_steps = in_steps
        self._periods = range(len(edges_h) - 1)
        self._model = model = pyo.ConcreteModel()
        model.done = pyo.VarList(domain=pyo.Binary if in_steps else pyo.UnitInterval)
        model.share = pyo.VarList(domain=pyo.UnitInterval)
        model.extra = pyo.VarList(bounds=(0, None))
        model.mw = pyo.VarList()
        model.rules = pyo.ConstraintList()
        jobs = [job for of_place in precedence.jobs for job in of_place]
        # With the timed jobs done at 0, a place is live before that if it needs none, and never if it needs another.
        ends_h = (
            dict.fromkeys(jobs, math.inf) | dict.fromkeys(timed, 0.0) | dict.fromkeys(finished, -math.inf)
        )
        live_h = precedence.live_h(ends_h)
        self._reachable = [place for place, time_h in enumerate(live_h) if time_h < math.inf]
        self._live_already = {place for place, time_h in enumerate(live_h) if time_h < 0}
        self._done = {job: self._add_progress(timed[job]) for job in jobs if job in timed}
        self._share_out(crew_h)

    def solve(
        self, rates: Rates, capacities: Capacities | None = None, *, nodes: int = 1
    ) -> tuple[dict[Job, float], float]:
        """Returns when each job ends, on average; and a bound on the cost from the first period to the last."""
        # The first place is the supply's own, which no repair changes.
        whole_cost = rates.within(self._edges_h[0], self._edges_h[-1]).true[1:].sum()
        scale = float(whole_cost) / 1e3 or 1.0
        terms = []
        unavoidable = 0.0
        for period, (start_h, end_h) in enumerate(pairwise(self._edges_h)):
            costs = rates.within(start_h, end_h, scale)
            live = self._add_live_shares(period)
            unavoidable += sum(float(cost) for place, cost in enumerate(costs.true) if place not in live)
            if capacities and capacities.matter:
                loads = [live.get(place, 0.0) for place in self._precedence.of_load.tolist()]
                done = {
                    job: shares[period] for job, shares in self._done.items() if job.reported_h <= start_h
                }
                terms.append(capacities.shortage_cost(self._model, (start_h, end_h), loads, done) / scale)
            terms += self._costs_of_being_off(live, costs)
        objective = pyo.quicksum(terms)
        if isinstance(objective, float | int):
            return {}, unavoidable * scale
        self._model.cost = pyo.Objective(expr=objective)
        solution = minimise(self._model, nodes=nodes)
        ends_h = self._mean_ends_h() if solution.found else {}
        return ends_h, (max(solution.bound, 0.0) + unavoidable) * scale

    def _add_progress(self, timed: TimedJob) -> list[Any]:
        """Add the share of each period for which a job is done. It never falls, and is 0 until the job can end."""
        done = [self._model.done.add() for _ in self._periods]
        for variable, (start_h, end_h) in zip(done, pairwise(self._edges_h), strict=True):
            most = min(max((end_h - timed.soonest_h) / (end_h - start_h), 0.0), 1.0)
            variable.setub(float(most > SAME_H) if self._in_steps else most)
        for earlier, later in pairwise(done):
            self._model.rules.add(earlier <= later)
        return done

    def _worked_h(self, job: Job, period: int) -> Any:
        """The least work on a job before this period: as much as it is done within its own hours from then."""
        done = self._done[job]
        end_h = self._edges_h[period] + self._timed[job].hours
        terms = []
        for later in range(period, len(done)):
            from_h, to_h = self._edges_h[later : later + 2]
            if to_h > end_h + SAME_H:
                # Of this period only a part counts, in which the job is done at least as in the one before.
                if later and end_h > from_h + SAME_H:
                    terms.append((end_h - from_h) * done[later - 1])
                return pyo.quicksum(terms)
            terms.append((to_h - from_h) * done[later])
        return pyo.quicksum([*terms, (end_h - self._edges_h[-1]) * done[-1]])

    def _share_out(self, crew_h: Floats) -> None:
        """Keep the work that only some workers can do within their hours, for each such group and for all together."""
        groups = {self._timed[job].workers for job in self._done}
        everyone = frozenset[int]().union(*groups)
        for group in sorted({*groups, everyone}, key=sorted):
            jobs = [job for job in self._done if self._timed[job].workers <= group]
            worked_h = [pyo.quicksum(self._worked_h(job, period) for job in jobs) for period in self._periods]
            most_h = crew_h[sorted(group)].sum(axis=0).tolist()
            for period in self._periods:
                self._require(worked_h[period] <= most_h[period] + SAME_H)
                if self._in_steps and period:
                    step_h = self._edges_h[1] - self._edges_h[0]
                    self._require(worked_h[period] - worked_h[period - 1] <= len(group) * step_h + SAME_H)

    def _require(self, rule: Any) -> None:
        """Add a rule, unless it has no variable."""
        if not isinstance(rule, bool):
            self._model.rules.add(rule)

    def _add_live_shares(self, period: int) -> dict[int, Any]:
        """Add the share of a period for which each place is live, if it can be. No two places feed each other."""
        precedence = self._precedence
        model = self._model
        live: dict[int, Any] = {
            place: 1.0 if place in self._live_already else model.share.add() for place in self._reachable
        }
        # The share for which one place feeds another.
        feeds = defaultdict[tuple[int, int], Any](float)
        for place in live:
            if place in self._live_already:
                continue
            feeding = [other for other in precedence.feeding[place] if other in live]
            for other in feeding:
                feeds[other, place] = live[place] if len(feeding) == 1 else model.share.add()
            if len(feeding) > 1:
                model.rules.add(live[place] <= pyo.quicksum(feeds[other, place] for other in feeding))
            for job in precedence.jobs[place]:
                if job in self._done and job.reported_h <= self._edges_h[period] + SAME_H:
                    model.rules.add(live[place] <= self._done[job][period])
        for (other, place), share in list(feeds.items()):
            if other not in self._live_already:
                model.rules.add(share + feeds[place, other] <= live[other])
        return live

    def _costs_of_being_off(self, live: Mapping[int, Any], costs: PeriodCosts) -> list[Any]:
        """The terms of one period's cost, given the share of it for which each place is live."""
        lowest, true, highest = costs
        terms = []
        for place, share in live.items():
            if place in self._live_already or not true[place]:
                continue
            terms.append(float(lowest[place]) * (1 - share))
            if highest[place] > lowest[place] * (1 + 1e-9):
                # A place is off for the first part of a period, whichever rates that has.
                extra = self._model.extra.add()
                spread = float(highest[place] - lowest[place])
                self._model.rules.add(extra >= float(true[place] - lowest[place]) - spread * share)
                terms.append(extra)
        return terms

    def _mean_ends_h(self) -> dict[Job, float]:
        """When each job ends in the solution: after all the time for which it is not done."""
        lengths_h = np.diff(self._edges_h)
        ends_h = {}
        for job, done in self._done.items():
            not_done = [1 - (share.value or 0.0) for share in done]
            ends_h[job] = self._edges_h[0] + float(lengths_h @ not_done)
        return ends_h
