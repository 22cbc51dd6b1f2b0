"""Chains: sets of tasks that together bring something back, with the crew hours that they take."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.control.room import Report
from mes_des.model.arrays import Floats
from mes_des.operation.topology.damage import digest
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import Job
from mes_des.restoration.paths import SUPPLY, Paths

# What switching that is not yet a task is taken to need, in times to operate one switch: two of them, and the trips.
SWITCHING_AHEAD = 4
# A chain is offered alone, and extended by each of so many further chains that lie beyond it.
MOST_EXTENSIONS = 3


class JobChain(NamedTuple):
    """Some `jobs`, in order, that bring back `worth` in so many crew `hours`. A policy sees it as a `Chain`.

    The jobs at its first place bring back `early_worth` already.
    One that is `in_the_field` counts on no switching but its own.
    """

    jobs: tuple[Job, ...]
    worth: float
    hours: float
    early_worth: float = 0.0
    in_the_field: bool = False

    @property
    def per_hour(self) -> float:
        """The worth of each crew hour, rounded so that equal chains are equal."""
        return float(f"{self.worth / max(self.hours, 1e-9):.10g}")

    def then(self, other: "JobChain") -> "JobChain":
        """This chain followed by another. A job with several units that is in both is listed once."""
        further = tuple(job for job in other.jobs if not (job.others and job in self.jobs))
        worth = self.worth + other.worth
        return JobChain(self.jobs + further, worth, self.hours + other.hours, self.early_worth)


def best_first(chain: JobChain) -> tuple[float, tuple]:
    """The key that sorts chains by worth per hour, and then by the age of their first job."""
    return -chain.per_hour, chain.jobs[0].turn


@dataclass(eq=False)
class RepairGroup:
    """The open repairs on some feeders that ties join, and the chains that they form.

    `part` is those feeders as a network. `in_hand` are the repairs there that crews are on, and `out` the branches that
    no crew can mend. `moved` are the devices as they will stand once crews have done what they are on, or None where
    switching needs no crew.
    """

    board: Board
    part: Part[Control]
    jobs: Sequence[Job]
    in_hand: Sequence[Job]
    out: Sequence[int]
    moved: Sequence[int] | None
    # The latest chains, by the digest of the loads' values.
    _latest: dict[bytes, list[JobChain]] = field(default_factory=dict)

    @cached_property
    def switched(self) -> Paths:
        """The paths of supply if every switch were moved as it is needed."""
        return Paths(self.part, self.jobs, out=self.out)

    @cached_property
    def unswitched(self) -> Paths:
        """The paths of supply if no crew moved any more switches."""
        if self.moved is None:
            return self.switched
        return Paths(self.part, self.jobs, out=self.out, moved=self.moved)

    def chains(self, value: Floats, value_digest: bytes) -> list[JobChain]:
        """The chains of repairs, the best first, given the `value` of each load."""
        if value_digest not in self._latest:
            ahead_h = switching_ahead_h(self.board)
            with_switching = self._chains_along(self.switched, value)
            chains = [chain._replace(hours=chain.hours + ahead_h) for chain in with_switching]
            if self.moved is not None:
                without_switching = self._chains_along(self.unswitched, self._value_left(value))
                chains += [chain._replace(in_the_field=True) for chain in without_switching]
            self._latest = {value_digest: sorted(chains, key=best_first)}
        return self._latest[value_digest]

    def _value_left(self, value: Floats) -> Floats:
        """The loads' values, with none for those that switching will bring back once the repairs in hand are done."""
        if not self.in_hand:
            return value
        before = Paths(self.part, [*self.jobs, *self.in_hand], out=self.out)
        coming_back = np.setdiff1d(before.dead_loads(), self.switched.dead_loads())
        left = value.copy()
        left[coming_back] = 0.0
        return left

    def _chains_along(self, paths: Paths, value: Floats) -> list[JobChain]:
        """The chains by Horn's rule, and each repair that helps by itself, with all that it frees by any path."""
        worth = paths.by_place(value)
        hours = {job: work_h(job) for job in self.jobs}
        chains = self._by_horns_rule(_repair_tree(paths, worth, hours), hours)
        for job in self.jobs:
            freed_worth = math.fsum(worth[place] for place in paths.freed([job]))
            if freed_worth:
                chains[(job,)] = JobChain((job,), freed_worth, hours[job], freed_worth)
        return [chain for chain in chains.values() if chain.worth > 0]

    def _by_horns_rule(
        self, tree: dict[int, "_TreePlace"], hours: Mapping[Job, float]
    ) -> dict[tuple[Job, ...], JobChain]:
        """The chains that start at the supply, by their jobs.

        From the leaves up, each place takes in all beyond it that pays better than it does.
        """
        beyond: dict[int, list[JobChain]] = defaultdict(list)
        chains: dict[tuple[Job, ...], JobChain] = {}
        for place, (above, jobs, worth) in reversed(tree.items()):
            route = jobs if above == SUPPLY else [tree[above].jobs[-1], *jobs]
            own_h = math.fsum(hours[job] for job in jobs) + self.board.travel_between_h(route)
            own = JobChain(tuple(jobs), worth, own_h, worth)
            head, rest = _absorbing(own, beyond.pop(place, []))
            if above != SUPPLY:
                beyond[above] += [head, *rest]
                continue
            for chain in accumulate(rest[:MOST_EXTENSIONS], JobChain.then, initial=head):
                # A job with several units may head several trees.
                same = chains.get(chain.jobs)
                chains[chain.jobs] = chain._replace(worth=chain.worth + same.worth) if same else chain
        return chains


class _TreePlace(NamedTuple):
    """A place that needs `jobs`, the last such place `above` it, and the `worth` of all that needs no further job."""

    above: int
    jobs: list[Job]
    worth: float


def _repair_tree(paths: Paths, worth: Sequence[float], hours: Mapping[Job, float]) -> dict[int, _TreePlace]:
    """The places that need jobs, on the tree of the paths of least work. Each comes after the one above it."""
    # Each place belongs to the last place on its path that has jobs.
    owner = {SUPPLY: SUPPLY}
    owned_worth: dict[int, float] = defaultdict(float)
    with_jobs = []
    for place, before, jobs in paths.quickest(hours):
        owner[place] = place if jobs else owner[before]
        owned_worth[owner[place]] += worth[place]
        if jobs:
            with_jobs.append((place, owner[before], jobs))
    return {place: _TreePlace(above, jobs, owned_worth[place]) for place, above, jobs in with_jobs}


def work_h(job: Job) -> float:
    """The crew hours of a repair, with the switches that must isolate it first.

    In a patrol's zone of several sections only the patrol counts: once the fault is found, switching brings most of
    it back.
    """
    if not job.is_found and job.others:
        return job.patrol_h
    return job.repair_h + math.fsum(other.repair_h for other in job.after if other.crew is None)


def switching_ahead_h(board: Board) -> float:
    """The crew hours of the switching that a repair may call for."""
    switching = board.settings.switching
    return SWITCHING_AHEAD * switching.operate_h if board.field.by_crew else 0.0


def _absorbing(chain: JobChain, beyond: list[JobChain]) -> tuple[JobChain, list[JobChain]]:
    """A chain joined with those beyond it that raise its worth per hour; and the others, the best first."""
    beyond.sort(key=best_first)
    taken = 0
    while taken < len(beyond) and beyond[taken].per_hour > chain.per_hour:
        chain = chain.then(beyond[taken])
        taken += 1
    return chain, [other for other in beyond[taken:] if other.worth > 0]


class Chains:
    """Finds the chains among the jobs of one board. What crews are on counts as done.

    A tied set is all the feeders that ties join. Repairs are grouped by the tied sets that they reach, and a group is
    worked out again only once it has changed.
    """

    def __init__(self, board: Board, control: Control) -> None:
        self._board = board
        self._part_for = control.part_for
        self._feeders = feeders = control.feeders
        self._tied_set_of_component: list[int] = feeders.tied_set[feeders.label].tolist()
        self._feeders_of: dict[int, list[int]] = defaultdict(list)
        for feeder, tied_set in enumerate(feeders.tied_set.tolist()):
            self._feeders_of[tied_set].append(feeder)
        self._tied_sets_of_unit: dict[tuple[int, int], frozenset[int]] = {}
        # By tied sets, the latest group and all that it was made from.
        self._groups: dict[frozenset[int], RepairGroup | None] = {}
        self._made_from: dict[frozenset[int], tuple] = {}

    def groups(self, jobs: Iterable[Job], beyond_repair: Iterable[Report]) -> list[RepairGroup]:
        """The groups of some open repairs. One with no load is left out."""
        board = self._board
        out = [report.component for report in beyond_repair if not report.share]
        moved = self._moved_by_tied_set()
        open_jobs = set(jobs)
        groups = []
        for tied_sets, repairs in self._by_tied_sets(board.repairs).items():
            own = [job for job in repairs if job in open_jobs]
            if not own:
                continue
            in_hand = []
            devices = None
            if board.field.by_crew:
                in_hand = [job for job in repairs if job not in open_jobs]
                devices = sorted(device for tied_set in tied_sets for device in moved.get(tied_set, ()))
            if group := self._group(tied_sets, own, in_hand, out, devices):
                groups.append(group)
        return groups

    def ranked(
        self, groups: Iterable[RepairGroup], offered: Iterable[Job], value: Floats
    ) -> Iterator[JobChain]:
        """All the chains, the best first: of these groups' repairs, and of the `offered` tasks that need none."""
        value_digest = digest(value)
        of_field_tasks = sorted(self._of_field_tasks(offered, value), key=best_first)
        of_repairs = [group.chains(value, value_digest) for group in groups]
        return heapq.merge(of_field_tasks, *of_repairs, key=best_first)

    def _moved_by_tied_set(self) -> dict[int, list[int]]:
        moved = defaultdict(list)
        for device in self._board.moved_soon():
            branch = device // 2
            moved[self._tied_set_of_component[branch]].append(device)
        return moved

    def _group(
        self,
        tied_sets: frozenset[int],
        jobs: list[Job],
        in_hand: list[Job],
        out: list[int],
        moved: list[int] | None,
    ) -> RepairGroup | None:
        """The group of these tied sets: the last one, if nothing has changed. None if they have no load."""
        work = [(job.repair_h, job.share, len(job.after)) for job in jobs]
        made_from = jobs, in_hand, work, moved, out
        if self._made_from.get(tied_sets) != made_from:
            feeders = frozenset(feeder for tied_set in tied_sets for feeder in self._feeders_of[tied_set])
            part = self._part_for(feeders)
            self._groups[tied_sets] = (
                RepairGroup(self._board, part, jobs, in_hand, out, moved) if part else None
            )
            self._made_from[tied_sets] = made_from
        return self._groups[tied_sets]

    def _by_tied_sets(self, jobs: Iterable[Job]) -> dict[frozenset[int], list[Job]]:
        """Jobs by the tied sets that they reach. A fault on a trunk reaches several, and takes in all their jobs."""
        grouped: dict[frozenset[int], list[Job]] = defaultdict(list)
        for job in jobs:
            grouped[self._reached_by(job)].append(job)
        for several in [tied_sets for tied_sets in grouped if len(tied_sets) > 1]:
            overlapping = [tied_sets for tied_sets in grouped if not tied_sets.isdisjoint(several)]
            joined = [job for tied_sets in overlapping for job in grouped.pop(tied_sets)]
            grouped[several.union(*overlapping)] = sorted(joined, key=attrgetter("turn"))
        return grouped

    def _reached_by(self, job: Job) -> frozenset[int]:
        """The tied sets that a job's damage reaches."""
        key = job.component, job.unit if job.is_found else -1
        if key not in self._tied_sets_of_unit:
            feeders = self._feeders
            reach = [feeder for component, _ in job.units for feeder in feeders.reach(component)]
            self._tied_sets_of_unit[key] = frozenset(feeders.tied_set[reach].tolist())
        return self._tied_sets_of_unit[key]

    def _of_field_tasks(self, offered: Iterable[Job], value: Floats) -> Iterator[JobChain]:
        """The chains of switching, of work at the meters, and of mobile units."""
        seen: set[int] = set()
        for job in offered:
            for gain in job.gains:
                if id(gain) in seen:
                    continue
                seen.add(id(gain))
                left = tuple(other for other in gain.jobs if other.crew is None or other is job)
                chain = self._discounted(left, float(value[gain.loads] @ gain.shares))
                if chain.worth > 0:
                    yield chain

    def _discounted(self, jobs: tuple[Job, ...], worth: float) -> JobChain:
        """A chain of field tasks, which is worth the less the sooner a crew will have mended the fault anyway."""
        now_h = self._board.now_h
        hours = math.fsum(job.repair_h for job in jobs) + self._board.travel_between_h(jobs)
        first = jobs[0]
        repair = first.part_of
        if repair and repair.crew and repair.crew.job is repair:
            worth *= 1 - hours / max(repair.crew.end_h - now_h, hours)
        if first.useful_until_h < math.inf:
            worth *= 1 - hours / max(first.useful_until_h - now_h, hours, 1e-9)
        return JobChain(jobs, worth, hours, in_the_field=True)


class CutOff:
    """The value of the loads that no switching could bring back, given the `value` of each load."""

    def __init__(self, groups: Iterable[RepairGroup], value: Floats) -> None:
        self._worth = {group: group.switched.by_place(value) for group in groups}
        self._group_of = {job: group for group in self._worth for job in group.jobs}
        self._now = math.fsum(map(self._dead_worth, self._worth))

    def after(self, repaired: Sequence[Job]) -> float:
        """The value that is still cut off after these repairs."""
        touched = {self._group_of[job] for job in repaired if job in self._group_of}
        freed = (self._worth[group][place] for group in touched for place in group.switched.freed(repaired))
        return self._now - math.fsum(freed)

    def _dead_worth(self, group: RepairGroup) -> float:
        live = [place for place in group.switched.live if place != SUPPLY]
        return float(np.delete(self._worth[group], live).sum())
