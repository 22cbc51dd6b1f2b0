"""Chains: sets of tasks that together bring something back, with the crew hours that they take."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.model.arrays import Floats
from mes_des.operation.topology.damage import digest
from mes_des.operation.topology.feeders import Reach
from mes_des.restoration.board import Board, Job
from mes_des.restoration.paths import SUPPLY, Paths

# What switching that is not yet a task is taken to need, in times to operate one switch: two of them, and the trips.
SWITCHING_AHEAD = 4
# A chain is offered alone, and with each of so many further stretches of what lies beyond it.
MOST_STRETCHES = 3


class Link(NamedTuple):
    """Some `jobs`, in order, that bring back `worth` in so many crew `hours`. The first bring `early_worth` already."""

    jobs: tuple[Job, ...]
    worth: float
    hours: float
    early_worth: float = 0.0
    in_the_field: bool = False

    @property
    def per_hour(self) -> float:
        return float(f"{self.worth / max(self.hours, 1e-9):.10g}")

    def then(self, other: "Link") -> "Link":
        further = tuple(job for job in other.jobs if not (job.others and job in self.jobs))
        return Link(self.jobs + further, self.worth + other.worth, self.hours + other.hours, self.early_worth)


def best_first(link: Link) -> tuple[float, tuple]:
    return -link.per_hour, link.jobs[0].turn


@dataclass(eq=False)
class Cluster:
    """The open repairs of feeders that ties join, with those feeders as a `part`, and the repairs `in_hand` there.

    `out` are the branches that their profiles take out. `moved` are the devices as they will stand once crews have done
    what they are on, or None where switching needs no crew.
    """

    board: Board
    part: Part[Control]
    jobs: Sequence[Job]
    in_hand: Sequence[Job]
    out: Sequence[int]
    moved: Sequence[int] | None
    _links: dict[bytes, list[Link]] = field(default_factory=dict)

    @cached_property
    def switched(self) -> Paths:
        """If every switch were moved as it is needed."""
        return Paths(self.part, self.jobs, out=self.out)

    @cached_property
    def unswitched(self) -> Paths:
        """If no crew moved any more."""
        return (
            self.switched
            if self.moved is None
            else Paths(self.part, self.jobs, out=self.out, moved=self.moved)
        )

    def links(self, value: Floats, name: bytes) -> list[Link]:
        """The chains of repairs, the best first, where each load has a `value` that goes by a `name`."""
        if name not in self._links:
            ahead_h = switching_ahead_h(self.board)
            found = [
                link._replace(hours=link.hours + ahead_h) for link in self._through(self.switched, value)
            ]
            if self.moved is not None:
                found += (
                    link._replace(in_the_field=True)
                    for link in self._through(self.unswitched, self._left(value))
                )
            self._links = {name: sorted(found, key=best_first)}
        return self._links[name]

    def _left(self, value: Floats) -> Floats:
        """With none for the loads that switching will bring back once the repairs in hand are done."""
        if not self.in_hand:
            return value
        before = Paths(self.part, [*self.jobs, *self.in_hand], out=self.out)
        left = value.copy()
        left[np.setdiff1d(before.dead_loads(), self.switched.dead_loads())] = 0.0
        return left

    def _through(self, paths: Paths, value: Floats) -> list[Link]:
        """By Horn's rule on the tree of quickest ways: a repair takes in all beyond it that pays better than it does.

        Each repair that helps by itself is a chain too, with all that it frees by any way.
        """
        worth = paths.by_place(value)
        hours = {job: work_h(job) for job in self.jobs}
        # Each place belongs to the last place on its way that has jobs.
        owner = {SUPPLY: SUPPLY}
        stops: dict[int, tuple[int, list[Job]]] = {}
        own_worth: dict[int, float] = defaultdict(float)
        for place, before, jobs in paths.quickest(hours):
            owner[place] = place if jobs else owner[before]
            own_worth[owner[place]] += worth[place]
            if jobs:
                stops[place] = owner[before], jobs
        beyond: dict[int, list[Link]] = defaultdict(list)
        found: dict[tuple[Job, ...], Link] = {}
        for place, (above, jobs) in reversed(stops.items()):
            way = [*stops[above][1][-1:], *jobs] if above != SUPPLY else jobs
            own_h = math.fsum(hours[job] for job in jobs) + self.board.trips_h(way)
            link, rest = _absorbing(
                Link(tuple(jobs), own_worth[place], own_h, own_worth[place]), beyond.pop(place, [])
            )
            if above != SUPPLY:
                beyond[above] += [link, *rest]
                continue
            for more in [None, *rest[:MOST_STRETCHES]]:
                link = link.then(more) if more else link
                # A job with several units may head several trees.
                known = found.get(link.jobs)
                found[link.jobs] = link._replace(worth=link.worth + known.worth) if known else link
        for job in self.jobs:
            if freed := math.fsum(worth[place] for place in paths.freed([job])):
                found[job,] = Link((job,), freed, hours[job], freed)
        return [link for link in found.values() if link.worth > 0]


def work_h(job: Job) -> float:
    """That of a repair, with the switches that must isolate it first.

    In a part of several sections only the patrol counts: once the fault is found, switching brings most of it back.
    """
    if not job.is_found and job.others:
        return job.patrol_h
    return job.repair_h + math.fsum(other.repair_h for other in job.after if other.team is None)


def switching_ahead_h(board: Board) -> float:
    """The crew hours of the switching that a repair may call for."""
    return SWITCHING_AHEAD * board.scenario.settings.switching.operate_h * board.field.by_crew


def _absorbing(link: Link, beyond: list[Link]) -> tuple[Link, list[Link]]:
    """A link with those beyond it that raise what it brings in an hour; and the others, the best first."""
    beyond.sort(key=best_first)
    taken = 0
    while taken < len(beyond) and beyond[taken].per_hour > link.per_hour:
        link = link.then(beyond[taken])
        taken += 1
    return link, [other for other in beyond[taken:] if other.worth > 0]


class Chains:
    """Those of one board. What crews are on counts as done. A cluster is worked out again only once it has changed."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._control = board.forecast.control
        feeders = self._control.feeders
        self._tied_set: list[int] = feeders.tied_set[feeders.label].tolist()
        self._feeders_of: dict[int, list[int]] = defaultdict(list)
        for feeder, tied_set in enumerate(feeders.tied_set.tolist()):
            self._feeders_of[tied_set].append(feeder)
        self._sets_of: dict[tuple[int, int], frozenset[int]] = {}
        self._known: dict[frozenset[int], tuple[tuple, Cluster | None]] = {}

    def clusters(self, jobs: Iterable[Job]) -> list[Cluster]:
        """Those of some open repairs. One with no load is left out."""
        board = self._board
        out = [report.component for report in board.ratings if not report.share]
        moved: dict[int, list[int]] = defaultdict(list)
        for device in board.moved_soon():
            moved[self._tied_set[device // 2]].append(device)
        found = []
        is_open = set(jobs)
        for sets, every in self._grouped(board.jobs).items():
            own = [job for job in every if job in is_open]
            in_hand = [job for job in every if job not in is_open] if board.field.by_crew else []
            if not own:
                continue
            devices = (
                sorted(device for one in sets for device in moved.get(one, ()))
                if board.field.by_crew
                else None
            )
            state = own, in_hand, [(job.repair_h, job.share, len(job.after)) for job in own], devices, out
            if sets not in self._known or self._known[sets][0] != state:
                part = self._control.part_for(self._feeders_in(sets))
                self._known[sets] = state, Cluster(board, part, own, in_hand, out, devices) if part else None
            found.append(self._known[sets][1])
        return list(filter(None, found))

    def _feeders_in(self, sets: Iterable[int]) -> Reach:
        return frozenset(feeder for one in sets for feeder in self._feeders_of[one])

    def _grouped(self, jobs: Iterable[Job]) -> dict[frozenset[int], list[Job]]:
        """By the tied sets that they reach. Those of a fault on a trunk are several, and take in all the others'."""
        found: dict[frozenset[int], list[Job]] = defaultdict(list)
        for job in jobs:
            found[self._reached_by(job)].append(job)
        for wide in [sets for sets in found if len(sets) > 1]:
            met = [sets for sets in found if not sets.isdisjoint(wide)]
            joined = [job for sets in met for job in found.pop(sets)]
            found[wide.union(*met)] = sorted(joined, key=attrgetter("turn"))
        return found

    def _reached_by(self, job: Job) -> frozenset[int]:
        key = job.component, job.unit if job.is_found else -1
        if key not in self._sets_of:
            feeders = self._control.feeders
            reach = [feeder for component, _ in job.units for feeder in feeders.reach(component)]
            self._sets_of[key] = frozenset(feeders.tied_set[reach].tolist())
        return self._sets_of[key]

    def links(self, clusters: Iterable[Cluster], offered: Iterable[Job], value: Floats) -> Iterator[Link]:
        """All the chains, the best first: of these clusters' repairs, and of the `offered` tasks that need none."""
        name = digest(value)
        at_once = sorted(filter(None, self._of_tasks(offered, value)), key=best_first)
        return heapq.merge(at_once, *(cluster.links(value, name) for cluster in clusters), key=best_first)

    def _of_tasks(self, offered: Iterable[Job], value: Floats) -> Iterator[Link | None]:
        """Switching, work at the meters, and mobile units."""
        seen: set[int] = set()
        for job in offered:
            for gain in job.gains:
                if id(gain) not in seen:
                    seen.add(id(gain))
                    left = tuple(other for other in gain.jobs if other.team is None or other is job)
                    yield self._link(left, float(value[gain.loads] @ gain.shares))

    def _link(self, jobs: tuple[Job, ...], worth: float) -> Link | None:
        """Switching, or a mobile unit, is worth the less the sooner a crew will have mended the fault anyway."""
        board = self._board
        hours = math.fsum(job.repair_h for job in jobs) + board.trips_h(jobs)
        repair = jobs[0].part_of
        if repair and repair.team and repair.team.job is repair:
            worth *= 1 - hours / max(repair.team.end_h - board.now_h, hours)
        if jobs[0].useful_until_h < math.inf:
            worth *= 1 - hours / max(jobs[0].useful_until_h - board.now_h, hours, 1e-9)
        return Link(jobs, worth, hours, in_the_field=True) if worth > 0 else None


class CutOff:
    """The value of the loads that no switching could bring back, given the `value` of each load."""

    def __init__(self, clusters: Iterable[Cluster], value: Floats) -> None:
        self._worth = worth = {cluster: cluster.switched.by_place(value) for cluster in clusters}
        self._of_job = {job: cluster for cluster in worth for job in cluster.jobs}
        self._now = math.fsum(
            float(np.delete(own, [place for place in cluster.switched.live if place != SUPPLY]).sum())
            for cluster, own in worth.items()
        )

    def after(self, repaired: Sequence[Job]) -> float:
        touched = {self._of_job[job] for job in repaired if job in self._of_job}
        freed = (self._worth[one][place] for one in touched for place in one.switched.freed(repaired))
        return self._now - math.fsum(freed)
