"""A restoration to be planned, and what any plan for it would bring about."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mes_des.control.timeline import Log
from mes_des.control.what_if import Outage, supposing
from mes_des.model.cache import cached
from mes_des.restoration.board import Board
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import GRACE_H, FieldCrew, Job


class Worker(NamedTuple):
    """A crew as a plan sees it: at its `site` when it is next free. One with `only` exists for that job alone."""

    crew: FieldCrew
    site: int | None
    free_h: float
    only: Job | None = None

    @property
    def kind(self) -> tuple:
        """What it shares with the workers that no plan need tell it from."""
        return self.crew.settings.name, self.site, self.free_h, self.only


class RouteStop(NamedTuple):
    """A job on a crew's route, and the earliest time at which its work may start."""

    job: Job
    not_before_h: float = -math.inf


class Slot(NamedTuple):
    """A job with the times at which its work starts and ends."""

    job: Job
    start_h: float
    end_h: float


Route = tuple[RouteStop, ...]
# One route for each worker.
Plan = tuple[Route, ...]
# Roughly the memory that the slots of one route take.
ROUTE_BYTES = 5000


def as_plan(routes: Iterable[Iterable[RouteStop]]) -> Plan:
    """Some routes as a plan, which cannot change and can be a key."""
    return tuple(map(tuple, routes))


class RepairProblem:
    """Repairs to be shared among the crews of a board, and what any plan for them costs from `start_h` to `end_h`.

    `jobs` are to be scheduled. With no limit on crews, those are only the units that run on, and the `fixed` slots have
    all other repairs, which start at once.
    """

    def __init__(
        self, board: Board, forecast: Forecast, jobs: Sequence[Job], start_h: float, end_h: float
    ) -> None:
        self.board = board
        self.forecast = forecast
        self.start_h = start_h
        self.end_h = end_h
        self._trips = board.trips
        if board.unlimited:
            self.jobs = [job for job in jobs if job.share]
            self.fixed = [
                Slot(job, job.reported_h, job.reported_h + job.repair_h) for job in jobs if not job.share
            ]
            self.workers = [Worker(board.own_crew(), None, start_h, only=job) for job in self.jobs]
        else:
            self.jobs = list(jobs)
            self.fixed = []
            coming = [crew for crew in board.crews if crew.roster.next_on_duty(start_h) < math.inf]
            self.workers = [Worker(crew, board.site_of(crew), start_h) for crew in coming]
        self._costs: dict[frozenset[Slot], float] = {}
        self._slots_of = cached(self._route_slots, ROUTE_BYTES)

    def can_do(self, worker: Worker, job: Job) -> bool:
        """Whether a worker may be given a job."""
        return worker.only is job if worker.only else self.board.can_do(worker.crew, job)

    def workers_for(self, job: Job) -> list[int]:
        """The numbers of the workers that may be given a job."""
        return [number for number, worker in enumerate(self.workers) if self.can_do(worker, job)]

    def slot(self, worker: Worker, site: int | None, free_h: float, stop: RouteStop) -> Slot:
        """The slot of a stop, for a worker that is free at a site from a time."""
        trip = self._trips.first_trip(worker.crew, site, free_h, stop.job, stop.not_before_h)
        return Slot(stop.job, *self._trips.span_h(worker.crew, trip, stop.job))

    def slot_on_site(self, worker: Worker, start_h: float, job: Job) -> Slot:
        """The slot of a job whose worker has come in time to start at an hour, or as soon after as its shifts allow."""
        trip = self._trips.waiting_trip(worker.crew, start_h, job)
        return Slot(job, *self._trips.span_h(worker.crew, trip, job))

    def slots(self, plan: Plan) -> list[Slot]:
        """The slots of a plan, route by route."""
        return [slot for number, route in enumerate(plan) for slot in self._slots_of(number, route)]

    def slots_by_start(self, plan: Plan) -> list[Slot]:
        """The slots of a plan, in the order in which they start."""
        return sorted(self.slots(plan), key=lambda slot: slot.start_h)

    def _route_slots(self, number: int, route: Route) -> list[Slot]:
        worker = self.workers[number]
        site = worker.site
        free_h = worker.free_h
        slots = []
        for stop in route:
            slot = self.slot(worker, site, free_h, stop)
            slots.append(slot)
            site = stop.job.component
            free_h = slot.end_h
        return slots

    def free_after(self, plan: Plan) -> list[tuple[int | None, float]]:
        """Where and when each worker is free after its route."""
        free: list[tuple[int | None, float]] = []
        for number, (worker, route) in enumerate(zip(self.workers, plan, strict=True)):
            if route:
                last = self._slots_of(number, route)[-1]
                free.append((last.job.component, last.end_h))
            else:
                free.append((worker.site, worker.free_h))
        return free

    def completed(self, plan: Plan, stops: Iterable[RouteStop]) -> Plan:
        """The plan with each of these stops added for the worker that could end it soonest."""
        routes = [list(route) for route in plan]
        free = self.free_after(plan)
        for stop in stops:
            ends_h = {
                number: self.slot(self.workers[number], *free[number], stop).end_h
                for number in self.workers_for(stop.job)
            }
            chosen = min(ends_h, key=ends_h.__getitem__)
            routes[chosen].append(stop)
            free[chosen] = stop.job.component, ends_h[chosen]
        return as_plan(routes)

    def in_order(self, jobs: Iterable[Job]) -> Plan:
        """The plan that hands these jobs out in their order."""
        empty = as_plan([] for _ in self.workers)
        return self.completed(empty, map(RouteStop, jobs))

    def timeline(self, plan: Plan) -> Log:
        """The events that a plan brings about."""
        return self.timeline_of(self.slots(plan))

    def timeline_of(self, slots: Iterable[Slot]) -> Log:
        """The events that these slots and the fixed ones bring about."""
        return supposing(outage for slot in (*self.fixed, *slots) for outage in _outages(slot))

    def cost(self, plan: Plan) -> float:
        """The cost of a plan, with the stores as reserves that give whenever they can."""
        key = frozenset(self.slots(plan))
        if key not in self._costs:
            shortfalls = self.forecast.play(self.timeline(plan), self.start_h, self.end_h)
            self._costs[key] = self.forecast.cost(shortfalls)
        return self._costs[key]

    def soonest(self, job: Job) -> Slot:
        """A slot such that no plan starts or ends a job earlier.

        A detour by another may be quicker than a listed trip.
        """
        stop = RouteStop(job)
        slots = []
        for worker in self._one_of_each_kind(job):
            slots.append(self._direct_slot(worker, job))
            for other in self.jobs:
                if other is not job and self.can_do(worker, other):
                    slots.append(self.slot(worker, other.component, worker.free_h + other.repair_h, stop))
        return Slot(job, min(slot.start_h for slot in slots), min(slot.end_h for slot in slots))

    def first_slot(self, job: Job) -> Slot:
        """The slot that ends a job earliest, if a crew goes straight there."""
        slots = (self._direct_slot(worker, job) for worker in self._one_of_each_kind(job))
        return min(slots, key=lambda slot: slot.end_h)

    @property
    def has_other_tasks(self) -> bool:
        """Whether a crew may come to a repair from anything but another, or take one over."""
        field = self.board.field
        return field.by_crew or field.patrols or field.relights or self.board.hands_over

    def least_start_h(self, job: Job) -> float:
        """A time before which no crew is at work on a job.

        A patrol or a listed trip may be quicker than the direct way.
        """
        board = self.board
        if board.field.patrols or board.network.travel or job.reported_h > self.start_h:
            return max(job.reported_h, self.start_h)
        return min(self._direct_slot(worker, job).start_h for worker in self._one_of_each_kind(job))

    def least_crew_h(self, job: Job) -> float:
        """The least of a crew's time that a job takes: its work, and the shortest way to it."""
        other_sites = [other.component for other in self.jobs if other is not job]
        shortest_way_h = min(
            self._trips.lead_h(worker.crew, site, job)
            for worker in self._one_of_each_kind(job)
            for site in (worker.site, *other_sites)
        )
        overdue_work_h = job.work_h(math.inf)
        return min(job.repair_h, overdue_work_h) + shortest_way_h

    def _direct_slot(self, worker: Worker, job: Job) -> Slot:
        return self.slot(worker, worker.site, worker.free_h, RouteStop(job))

    def _one_of_each_kind(self, job: Job) -> Iterable[Worker]:
        """The workers that can do a job, with one standing for all that are alike."""
        able = (worker for worker in self.workers if self.can_do(worker, job))
        return {worker.kind: worker for worker in able}.values()


def _outages(slot: Slot) -> Iterator[Outage]:
    """The outages of a job's units. One that runs on fails if it is derated and its deadline comes before its crew."""
    job, start_h, end_h = slot
    if job.share:
        out_h = min(start_h, job.deadline_h + GRACE_H)
        has_failed = out_h < start_h and job.share < 1
    else:
        has_failed = not math.isnan(job.failed_h)
        out_h = job.failed_h if has_failed else job.reported_h
    switch_h = job.switch_h if has_failed else None
    for component, unit in job.units:
        yield Outage(component, unit, out_h, end_h, switch_h, job.share, job.reported_h)
