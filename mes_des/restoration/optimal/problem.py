"""A restoration to be planned, and what any plan for it would bring about."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from mes_des.control.course import Log
from mes_des.control.what_if import Outage, supposing
from mes_des.restoration.board import GRACE_H, Board, Job, Team


class Worker(NamedTuple):
    """A crew as it will be when it is next free. One with `only` exists for that job alone."""

    team: Team
    site: int | None
    free_h: float
    only: Job | None = None


class Stop(NamedTuple):
    job: Job
    not_before_h: float = -math.inf


class Slot(NamedTuple):
    job: Job
    start_h: float
    end_h: float


Route = tuple[Stop, ...]
# One route for each worker.
Plan = tuple[Route, ...]
ROUTES_REMEMBERED = 500


class Problem:
    """`jobs` are to be scheduled. `fixed` holds the other open jobs, with infinite times if nobody will do them."""

    def __init__(
        self, board: Board, jobs: Sequence[Job], fixed: Sequence[Slot], start_h: float, end_h: float
    ) -> None:
        self.board = board
        self.forecast = board.forecast
        self.start_h = start_h
        self.end_h = end_h
        self.jobs = list(jobs)
        self.fixed = list(fixed)
        if board.unlimited:
            self.jobs = [job for job in jobs if job.share]
            self.fixed += [
                Slot(job, job.reported_h, job.reported_h + job.repair_h) for job in jobs if not job.share
            ]
            self.workers = [Worker(board.own_team(), None, start_h, job) for job in self.jobs]
        else:
            self.workers = [
                Worker(team, team.job.ends_at, expected_end_h(team, start_h))
                if team.job
                else Worker(team, board.site_of(team), start_h)
                for team in board.teams
                if team.rota.next_on_duty(start_h) < math.inf
            ]
        self._costs: dict[frozenset[Slot], float] = {}
        self._slots_of = lru_cache(ROUTES_REMEMBERED)(self._find_slots)

    def can_do(self, worker: Worker, job: Job) -> bool:
        return worker.only is job if worker.only else self.board.can_do(worker.team, job)

    def slot(self, worker: Worker, site: int | None, free_h: float, stop: Stop) -> Slot:
        trip = self.board.first_trip(worker.team, site, free_h, stop.job, stop.not_before_h)
        return Slot(stop.job, *self.board.span_h(worker.team, trip, stop.job))

    def slot_on_site(self, worker: Worker, start_h: float, job: Job) -> Slot:
        """That of a crew that has come in time to start a job at an hour, or as soon after it as its shifts allow."""
        trip = self.board.waiting_trip(worker.team, start_h, job)
        return Slot(job, *self.board.span_h(worker.team, trip, job))

    def route_slots(self, worker: Worker, route: Iterable[Stop]) -> Iterator[Slot]:
        site = worker.site
        free_h = worker.free_h
        for stop in route:
            yield (slot := self.slot(worker, site, free_h, stop))
            site = stop.job.component
            free_h = slot.end_h

    def slots(self, plan: Plan) -> list[Slot]:
        return [slot for number, route in enumerate(plan) for slot in self._slots_of(number, route)]

    def _find_slots(self, worker: int, route: Route) -> list[Slot]:
        return list(self.route_slots(self.workers[worker], route))

    def free_after(self, worker: Worker, route: Route) -> tuple[int | None, float]:
        """Where and when."""
        slots = list(self.route_slots(worker, route))
        return (slots[-1].job.component, slots[-1].end_h) if slots else (worker.site, worker.free_h)

    def completed(self, plan: Plan, stops: Iterable[Stop]) -> Plan:
        """The plan with each of these stops added for the crew that could end it soonest."""
        routes = [list(route) for route in plan]
        free = [self.free_after(worker, route) for worker, route in zip(self.workers, plan, strict=True)]
        for stop in stops:
            end_h, chosen = min(
                (self.slot(worker, *free[number], stop).end_h, number)
                for number, worker in enumerate(self.workers)
                if self.can_do(worker, stop.job)
            )
            routes[chosen].append(stop)
            free[chosen] = stop.job.component, end_h
        return tuple(map(tuple, routes))

    def in_order(self, jobs: Iterable[Job]) -> Plan:
        return self.completed(((),) * len(self.workers), map(Stop, jobs))

    def timeline(self, plan: Plan) -> Log:
        return self.timeline_of(self.slots(plan))

    def timeline_of(self, slots: Iterable[Slot]) -> Log:
        return supposing(outage for slot in (*self.fixed, *slots) for outage in _outages(slot))

    def cost(self, plan: Plan) -> float:
        """With the stores as reserves."""
        key = frozenset(self.slots(plan))
        if key not in self._costs:
            self._costs[key] = self.forecast.cost(
                self.forecast.play(self.timeline(plan), self.start_h, self.end_h)
            )
        return self._costs[key]

    def soonest(self, job: Job) -> Slot:
        """No plan starts or ends it earlier. A detour by another job may be quicker than a listed trip."""
        ways = [
            self.slot(worker, site, worker.free_h + (0.0 if other is None else other.repair_h), Stop(job))
            for worker in self._unlike(job)
            for other, site in (
                (None, worker.site),
                *((o, o.component) for o in self.jobs if o is not job and self.can_do(worker, o)),
            )
        ]
        return Slot(job, min(slot.start_h for slot in ways), min(slot.end_h for slot in ways))

    def first_slot(self, job: Job) -> Slot:
        """The earliest, if a crew goes straight there."""
        slots = (self.slot(worker, worker.site, worker.free_h, Stop(job)) for worker in self._unlike(job))
        return min(slots, key=lambda slot: slot.end_h)

    def _unlike(self, job: Job) -> Iterable[Worker]:
        """One of each kind that can do it."""
        able = (worker for worker in self.workers if self.can_do(worker, job))
        return {(worker.team.crew.name, worker.site, worker.free_h): worker for worker in able}.values()

    @property
    def has_other_tasks(self) -> bool:
        """Whether a crew may come to a repair from anything but another, or take one over."""
        field = self.board.field
        return field.by_crew or field.patrols or field.relights or self.board.hands_over

    def least_start_h(self, job: Job) -> float:
        """No crew is at work on it sooner. A patrol or a listed trip may be quicker than the direct way."""
        board = self.board
        if board.field.patrols or board.network.travel or job.reported_h > self.start_h:
            return max(job.reported_h, self.start_h)
        return min(
            self.slot(worker, worker.site, worker.free_h, Stop(job)).start_h for worker in self._unlike(job)
        )

    def least_crew_h(self, job: Job) -> float:
        """The work, and the shortest way to it."""
        leads_h = (
            self.board.lead_h(worker.team, site, job)
            for worker in self._unlike(job)
            for site in (worker.site, *(other.component for other in self.jobs if other is not job))
        )
        return min(job.repair_h, job.work_h(math.inf)) + min(leads_h)


def expected_end_h(team: Team, now_h: float) -> float:
    """A repair that has run past its expected end is expected to take a tenth of its length more."""
    return team.end_h if team.end_h > now_h else now_h + (team.end_h - team.start_h) / 10


def _outages(slot: Slot) -> Iterator[Outage]:
    """Those of a job's units. One that runs on fails if it is derated and its deadline comes before its crew."""
    job, start_h, end_h = slot
    out_h = job.reported_h if math.isnan(job.failed_h) else job.failed_h
    has_failed = not math.isnan(job.failed_h)
    if job.share:
        out_h = min(start_h, job.deadline_h + GRACE_H)
        has_failed = out_h < start_h and job.share < 1
    for unit in job.units:
        yield Outage(*unit, out_h, end_h, job.switch_h if has_failed else None, job.share, job.reported_h)
