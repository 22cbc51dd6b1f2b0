"""The crews' side of the MILP: a network in which a node is a place and a time, and a path is a route.

Where there are too many finishing times to keep them all, one is rounded down to a near one. That can only flatter
a plan, so the bound stays valid.
"""

import heapq
import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from mes_des.restoration.jobs import Job
from mes_des.restoration.optimal.problem import Plan, RepairProblem, RouteStop, Slot, as_plan

# Finishing times are rounded to so many digits, and are compared to two fewer.
DIGITS = 8


class RouteNode(NamedTuple):
    """A crew of this `kind` has just finished job number `job`, or with `waiting` stands ready to start it.

    With no job, it is at its start.
    """

    time_h: float
    kind: int
    job: int = -1
    waiting: bool = False


class Arc(NamedTuple):
    """A step of a route: the `slot` of a job, or with none a wait."""

    tail: RouteNode
    head: RouteNode
    slot: Slot | None = None


class TooLarge(Exception):
    """The network of routes has more arcs than it may."""


class Routes:
    """The network of all routes until `end_h`.

    Workers that are alike share a `kind`, so the model does not tell them apart. A finishing time is rounded down
    by `rounding_h` at most, unless it is one of the `exact_h`. `starts` has the workers that begin at each node,
    and `leaving` the numbers of the arcs that leave each.
    """

    def __init__(
        self,
        problem: RepairProblem,
        end_h: float,
        rounding_h: float,
        exact_h: Collection[float],
        most_arcs: int,
    ) -> None:
        self.problem = problem
        self.rounding_h = rounding_h
        self._end_h = end_h
        self._exact_h = exact_h
        alike = defaultdict(list)
        for number, worker in enumerate(problem.workers):
            alike[worker.kind].append(number)
        self._worker_of_kind = [problem.workers[numbers[0]] for numbers in alike.values()]
        self.starts = {
            RouteNode(self._worker_of_kind[kind].free_h, kind): numbers
            for kind, numbers in enumerate(alike.values())
        }
        moments_h = {*exact_h, *(job.reported_h for job in problem.jobs)}
        for slot in problem.fixed:
            moments_h |= {slot.job.reported_h, slot.end_h}
        self._starts_h = [_hours_to_start(job, problem.start_h, end_h, moments_h) for job in problem.jobs]
        # By kind and job, the finishing times that have a node, in order.
        self._ends_h: dict[tuple[int, int], list[float]] = defaultdict(list)
        self.arcs: list[Arc] = []
        self.leaving: dict[RouteNode, list[int]] = defaultdict(list)
        self._expand(most_arcs)

    def _expand(self, most_arcs: int) -> None:
        """Add the arcs that leave each node, from the starts on and in order of time."""
        # The jobs that every path to a node has done, and that it need not be offered again.
        done: dict[RouteNode, frozenset[int]] = dict.fromkeys(self.starts, frozenset())
        queue = sorted(self.starts)
        while queue:
            tail = heapq.heappop(queue)
            for arc in self._arcs_from(tail, done[tail]):
                self.leaving[tail].append(len(self.arcs))
                self.arcs.append(arc)
                # A waiting node may be reached again at its own time, after it has been expanded.
                done_on_path = frozenset() if arc.head.waiting else done[tail] | {arc.head.job}
                if arc.head in done:
                    done[arc.head] &= done_on_path
                else:
                    done[arc.head] = done_on_path
                    heapq.heappush(queue, arc.head)
            if len(self.arcs) > most_arcs:
                raise TooLarge

    def _arcs_from(self, tail: RouteNode, done: frozenset[int]) -> Iterator[Arc]:
        """For each job that could come next, the arc that does it at once, and then any that waits."""
        problem = self.problem
        worker = self._worker_of_kind[tail.kind]
        if tail.waiting:
            slot = problem.slot_on_site(worker, tail.time_h, problem.jobs[tail.job])
            yield Arc(tail, self._node_after(tail, tail.job, slot.end_h), slot)
            yield from self._waits(tail, tail.job, tail.time_h)
            return
        site = worker.site if tail.job < 0 else problem.jobs[tail.job].component
        for number, job in enumerate(problem.jobs):
            if number in done or not problem.can_do(worker, job):
                continue
            slot = problem.slot(worker, site, tail.time_h, RouteStop(job))
            first_effect_h = slot.start_h if job.share else slot.end_h
            if first_effect_h < self._end_h:
                yield Arc(tail, self._node_after(tail, number, slot.end_h), slot)
                yield from self._waits(tail, number, slot.start_h)

    def _waits(self, tail: RouteNode, job: int, after_h: float) -> Iterator[Arc]:
        """The arc that waits for the next hour at which a job might well start, if there is one."""
        starts_h = self._starts_h[job]
        place = bisect_right(starts_h, after_h + 1e-7)
        if place < len(starts_h):
            yield Arc(tail, RouteNode(starts_h[place], tail.kind, job, waiting=True))

    def _node_after(self, tail: RouteNode, job: int, end_h: float) -> RouteNode:
        """The node of having finished a job at a time: an existing one that is a little earlier, or else a new one."""
        ends_h = self._ends_h[tail.kind, job]
        end_h = round(end_h, DIGITS)
        allowed_h = 0.0 if round(end_h, DIGITS - 2) in self._exact_h else self.rounding_h
        place = bisect_right(ends_h, end_h + 1e-7)
        if place:
            earlier_h = ends_h[place - 1]
            if earlier_h >= end_h - allowed_h - 1e-7 and earlier_h > tail.time_h:
                return RouteNode(earlier_h, tail.kind, job)
        insort(ends_h, end_h)
        return RouteNode(end_h, tail.kind, job)

    def plan_of(self, used: Collection[int]) -> Plan:
        """The plan that these arcs form. Jobs that they leave out come last, and run on until the end if they can."""
        problem = self.problem
        left = set(used)
        routes: list[list[RouteStop]] = [[] for _ in problem.workers]
        for start, workers in self.starts.items():
            for worker in workers:
                routes[worker] = self._take_route(start, left)
        planned = {stop.job for route in routes for stop in route}
        rest = []
        for job in problem.jobs:
            if job not in planned:
                rest.append(RouteStop(job, self._end_h) if job.share else RouteStop(job))
        return problem.completed(as_plan(routes), rest)

    def _take_route(self, node: RouteNode, left: set[int]) -> list[RouteStop]:
        """Follow the arcs that are `left` from a node on, and take them out of that set."""
        route: list[RouteStop] = []
        while True:
            number = next((number for number in self.leaving[node] if number in left), None)
            if number is None:
                return route
            left.remove(number)
            tail, node, slot = self.arcs[number]
            if slot:
                route.append(RouteStop(slot.job, tail.time_h) if tail.waiting else RouteStop(slot.job))

    def arcs_of(self, plan: Plan) -> list[int]:
        """The arcs of a plan, for as much of each route as the network holds."""
        used = []
        for start, workers in self.starts.items():
            for worker in workers:
                node = start
                for stop in plan[worker]:
                    path = self._path(node, stop)
                    if not path:
                        break
                    used += path
                    node = self.arcs[path[-1]].head
        return used

    def _path(self, node: RouteNode, stop: RouteStop) -> list[int]:
        """The arcs from a node that wait for a stop, and then do it. It is empty if the network has none."""
        job = self.problem.jobs.index(stop.job)
        waits: list[int] = []
        while options := [number for number in self.leaving[node] if self.arcs[number].head.job == job]:
            at_once, *later = options
            slot = self.arcs[at_once].slot
            if slot and slot.start_h >= stop.not_before_h - 1e-7:
                return [*waits, at_once]
            if not later:
                break
            waits.append(later[0])
            node = self.arcs[later[0]].head
        return []


def _hours_to_start(job: Job, start_h: float, end_h: float, moments_h: Collection[float]) -> list[float]:
    """The times at which work on a unit that can run on might well start, in order.

    They are its deadline, and those that begin or end the work on the hour, or at one of the moments.
    """
    if not job.share:
        return []
    first_h = max(job.reported_h, start_h)
    last_h = min(job.deadline_h, end_h)
    whole_hours = range(math.floor(first_h), math.ceil(last_h + job.repair_h) + 1)
    starts_h = set()
    for time_h in {*whole_hours, *moments_h}:
        starts_h.add(round(float(time_h), DIGITS - 2))
        starts_h.add(round(time_h - job.repair_h, DIGITS - 2))
    starts_h.add(last_h)
    return sorted(time_h for time_h in starts_h if first_h < time_h <= last_h and time_h < end_h)
