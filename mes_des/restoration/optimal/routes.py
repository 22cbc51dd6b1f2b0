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

from mes_des.restoration.board import Job
from mes_des.restoration.optimal.problem import Plan, Problem, Slot, Stop

DIGITS = 8


class Node(NamedTuple):
    """A crew of this `kind` has just finished job number `job`, or with `waiting` stands ready to start it."""

    time_h: float
    kind: int
    job: int = -1
    waiting: bool = False


class Arc(NamedTuple):
    tail: Node
    head: Node
    slot: Slot | None = None


class TooLarge(Exception):
    pass


class Routes:
    """Workers that are alike share a `kind`, so that the model does not tell them apart."""

    def __init__(
        self, problem: Problem, end_h: float, rounding_h: float, exact: Collection[float], most_arcs: int
    ) -> None:
        self.problem = problem
        self.end_h = end_h
        self.rounding_h = rounding_h
        self.exact = exact
        alike = defaultdict(list)
        for number, worker in enumerate(problem.workers):
            alike[worker.team.crew.name, worker.site, worker.free_h, worker.only].append(number)
        self.starts = {
            Node(problem.workers[ns[0]].free_h, kind): ns for kind, ns in enumerate(alike.values())
        }
        self._workers = [problem.workers[numbers[0]] for numbers in alike.values()]
        others = (*problem.jobs, *(slot.job for slot in problem.fixed))
        moments = {*exact, *(job.reported_h for job in others), *(slot.end_h for slot in problem.fixed)}
        self._hours = [_hours_to_start(job, problem.start_h, end_h, moments) for job in problem.jobs]
        self.arcs: list[Arc] = []
        self.leaving: dict[Node, list[int]] = defaultdict(list)
        self._times: dict[tuple[int, int], list[float]] = defaultdict(list)

        # The jobs that every path to a node has done, and that it need not be offered again.
        done: dict[Node, frozenset[int]] = dict.fromkeys(self.starts, frozenset())
        queue = sorted(self.starts)
        while queue:
            tail = heapq.heappop(queue)
            for arc in self._arcs_from(tail, done[tail]):
                self.leaving[tail].append(len(self.arcs))
                self.arcs.append(arc)
                # A waiting node may be reached again at its own time, after it has been expanded.
                after = frozenset() if arc.head.waiting else done[tail] | {arc.head.job}
                if arc.head not in done:
                    heapq.heappush(queue, arc.head)
                done[arc.head] = done.get(arc.head, after) & after
            if len(self.arcs) > most_arcs:
                raise TooLarge

    def _arcs_from(self, tail: Node, done: frozenset[int]) -> Iterator[Arc]:
        problem = self.problem
        worker = self._workers[tail.kind]
        if tail.waiting:
            slot = problem.slot_on_site(worker, tail.time_h, problem.jobs[tail.job])
            yield Arc(tail, self._landing(tail, tail.job, slot.end_h), slot)
            yield from self._waits(tail, tail.job, tail.time_h)
            return
        site = worker.site if tail.job < 0 else problem.jobs[tail.job].component
        for number, job in enumerate(problem.jobs):
            if number not in done and problem.can_do(worker, job):
                slot = problem.slot(worker, site, tail.time_h, Stop(job))
                if (slot.start_h if job.share else slot.end_h) < self.end_h:
                    yield Arc(tail, self._landing(tail, number, slot.end_h), slot)
                    yield from self._waits(tail, number, slot.start_h)

    def _waits(self, tail: Node, job: int, after_h: float) -> Iterator[Arc]:
        hours = self._hours[job]
        if (place := bisect_right(hours, after_h + 1e-7)) < len(hours):
            yield Arc(tail, Node(hours[place], tail.kind, job, waiting=True))

    def _landing(self, tail: Node, job: int, end_h: float) -> Node:
        times = self._times[tail.kind, job]
        end_h = round(end_h, DIGITS)
        place = bisect_right(times, end_h + 1e-7) - 1
        allowed_h = 0.0 if round(end_h, DIGITS - 2) in self.exact else self.rounding_h
        if place < 0 or times[place] < end_h - allowed_h - 1e-7 or times[place] <= tail.time_h:
            insort(times, end_h)
            return Node(end_h, tail.kind, job)
        return Node(times[place], tail.kind, job)

    def plan_of(self, used: Collection[int]) -> Plan:
        """The routes that these arcs form. Jobs that they leave out come last, and run on until the end if they can."""
        problem = self.problem
        left = set(used)
        routes: list[list[Stop]] = [[] for _ in problem.workers]
        for start, workers in self.starts.items():
            for worker in workers:
                node = start
                while (number := next((n for n in self.leaving[node] if n in left), None)) is not None:
                    left.remove(number)
                    tail, node, slot = self.arcs[number]
                    if slot:
                        routes[worker].append(Stop(slot.job, tail.time_h) if tail.waiting else Stop(slot.job))
        planned = {stop.job for route in routes for stop in route}
        rest = [
            Stop(job, self.end_h) if job.share else Stop(job) for job in problem.jobs if job not in planned
        ]
        return problem.completed(tuple(map(tuple, routes)), rest)

    def arcs_of(self, plan: Plan) -> list[int]:
        """The reverse, for as much of each route as the network holds."""
        used = []
        for start, workers in self.starts.items():
            for worker in workers:
                node: Node | None = start
                for stop in plan[worker]:
                    path, node = self._path(node, stop) if node else ([], None)
                    used += path
        return used

    def _path(self, node: Node, stop: Stop) -> tuple[list[int], Node | None]:
        job = self.problem.jobs.index(stop.job)
        path: list[int] = []
        while options := [n for n in self.leaving[node] if self.arcs[n].head.job == job]:
            slot = self.arcs[options[0]].slot
            if slot and slot.start_h >= stop.not_before_h - 1e-7:
                return [*path, options[0]], self.arcs[options[0]].head
            if len(options) < 2:
                break
            path.append(options[1])
            node = self.arcs[options[1]].head
        return [], None


def _hours_to_start(job: Job, start_h: float, end_h: float, moments: Collection[float]) -> list[float]:
    """For a unit that can run on: its deadline, and the starts that begin or end its work on the hour or a moment."""
    if not job.share:
        return []
    first_h = max(job.reported_h, start_h)
    last_h = min(job.deadline_h, end_h)
    marks = {*range(math.floor(first_h), math.ceil(last_h + job.repair_h) + 1), *moments}
    hours = {round(mark - offset, DIGITS - 2) for mark in marks for offset in (0.0, job.repair_h)} | {last_h}
    return sorted(hour for hour in hours if first_h < hour <= last_h and hour < end_h)
