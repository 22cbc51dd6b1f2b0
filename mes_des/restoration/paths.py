"""The ways from a supply to each load, through the open jobs: which repairs help together, and the most they could."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain

import numpy as np

from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.libraries import nx
from mes_des.operation.topology.trees import connected
from mes_des.restoration.board import Job

SUPPLY = -1


class Paths:
    """A graph of few places: each section with a job, each plant, and each piece of the network between them.

    The ways may lead through ties, and through converters from another carrier. Nobody will mend the branches that are
    `out`. Given the devices that are `moved`, no manual one moves any further, so a fault keeps off all that they join
    to it. With `standby`, standby units count as supplies. Components and devices have the whole network's numbers.
    """

    def __init__(
        self,
        part: Part[Control],
        jobs: Collection[Job],
        *,
        out: Iterable[int] = (),
        moved: Collection[int] | None = None,
        standby: bool = False,
    ) -> None:
        self._part = part
        self._grid = grid = part.states.grid
        self._units = grid.installed if standby else part.states.damages.units
        down = {job: [part.place[unit] for unit, _ in job.units] for job in jobs if not job.share}
        never = [part.place[branch] for branch in out if branch in part.place]
        zone, is_barred = self._zones(moved)
        broken = np.zeros(len(zone), dtype=bool)
        broken[zone[[one for one in chain(never, *down.values()) if one < grid.first_plant]]] = True
        lines = np.tile(np.arange(len(grid.ends)), 2)
        branch = grid.branches.start + lines
        node = np.append(grid.branch_from, grid.branch_to)
        is_sound = ~broken[zone[branch]] & ~broken[zone[node]]
        solid = (is_sound & ~grid.one_way[lines] & ~is_barred) | (zone[branch] == zone[node])
        self._place = place = connected(len(grid.units), branch[solid], node[solid])
        self._onward: dict[int, list[int]] = defaultdict(list)
        joints = np.flatnonzero(~solid & ~is_barred)
        for joint, at, beside in np.column_stack(
            [joints, place[node[joints]], place[branch[joints]]]
        ).tolist():
            start, end = (at, beside) if joint < len(grid.ends) else (beside, at)
            self._onward[start].append(end)
            if not grid.one_way[joint % len(grid.ends)]:
                self._onward[end].append(start)
        self._add_plant()
        self._lost = set(place[never].tolist())
        self._blocking: dict[int, list[Job]] = defaultdict(list)
        self._may_stay: dict[int, int] = defaultdict(int)
        for job, components in down.items():
            for component in components:
                self._note(job, component)
        self.load_place: Ints = place[grid.load_node]

    def _zones(self, moved: Collection[int] | None) -> tuple[Ints, Flags]:
        """What goes off together, by element; and for each end of each branch, whether it must stay open."""
        gear = self._part.states.switchgear
        is_barred = np.zeros((2, len(self._grid.ends)), dtype=bool)
        if moved is None:
            return gear.section, is_barred.ravel()
        place = self._part.place
        numbers, sides, normally_open = gear.table
        own = [2 * place[device // 2] + device % 2 for device in moved if device // 2 in place]
        is_open = normally_open ^ np.isin(numbers, own)
        is_remote, protects = gear.automatic
        barred = numbers[normally_open & is_open & ~is_remote]
        is_barred[barred % 2, barred // 2 - self._grid.branches.start] = True
        joining = sides[~(is_open | is_remote | protects)]
        return connected(len(gear.section), *joining.T)[gear.section], is_barred.ravel()

    def _add_plant(self) -> None:
        grid = self._grid
        for plant in np.flatnonzero(grid.starts_island & (self._units > 0)).tolist():
            component = grid.network.components[plant]
            here = self._place.item(plant)
            inputs = [name for name in component.nodes if name not in component.feeds]
            self._onward[self._place.item(grid.node_number[inputs[0]]) if inputs else SUPPLY].append(here)
            self._onward[here] += [self._place.item(grid.node_number[name]) for name in component.feeds]

    def _note(self, job: Job, component: int) -> None:
        """One unit of a plant is enough to start an island. A job on several of its units mends them all."""
        place = self._place.item(component)
        is_new = job not in self._blocking[place]
        if is_new:
            self._blocking[place].append(job)
        if component >= self._grid.first_plant:
            self._may_stay.setdefault(place, int(self._units[component]) - 1)
            self._may_stay[place] -= not is_new

    def with_needs(self) -> tuple["nx.DiGraph", dict[int, list[Job]]]:
        """The graph, and the jobs of each place that has any. The units of a plant lie side by side."""
        graph = nx.DiGraph(dict(self._onward))
        graph.add_node(SUPPLY)
        graph.remove_nodes_from(self._lost)
        needs = {}
        for place, jobs in self._blocking.items():
            if self._may_stay[place] <= 0:
                needs[place] = jobs
            elif len(jobs) > self._may_stay[place] and place in graph:
                for before in list(graph.pred[place]):
                    graph.remove_edge(before, place)
                    for job in jobs:
                        needs[unit := len(self._place) + len(needs)] = [job]
                        nx.add_path(graph, [before, unit, place])
        return graph, needs

    def by_place(self, by_load: Floats) -> list[float]:
        """The sum at each place of a figure of the whole network's loads."""
        return np.bincount(self.load_place, by_load[self._part.loads], self._place.max() + 1).tolist()

    @cached_property
    def live(self) -> set[int]:
        """The places that need no repair."""
        return self._reached([SUPPLY], set(), set())

    @cached_property
    def _edge(self) -> set[int]:
        """The places with a job that lie beside those."""
        return {other for here in self.live for other in self._onward.get(here, ())} - self.live

    @cached_property
    def _places_of(self) -> dict[Job, list[int]]:
        found = defaultdict(list)
        for place, jobs in self._blocking.items():
            for job in jobs:
                found[job].append(place)
        return found

    def freed(self, repaired: Iterable[Job]) -> set[int]:
        """The further places that these repairs give a way to a supply."""
        done = set(repaired)
        places = {place for job in done for place in self._places_of.get(job, ())} & self._edge
        return self._reached([place for place in places if self._is_clear(place, done)], done, self.live)

    def dead_loads(self, repaired: Iterable[Job] = ()) -> Ints:
        """Those that have no way to a supply after these repairs, by the whole network's numbers."""
        return self._part.loads[~np.isin(self.load_place, [*self.live, *self.freed(repaired)])]

    def _reached(self, places: list[int], done: set[Job], known: set[int]) -> set[int]:
        """From these, and not through the `known` ones."""
        found = set(places)
        for here in places:
            for other in self._onward.get(here, ()):
                if other not in found and other not in known and self._is_clear(other, done):
                    found.add(other)
                    places.append(other)
        return found

    def _is_clear(self, place: int, done: set[Job]) -> bool:
        if place in self._lost:
            return False
        jobs = self._blocking.get(place)
        return not jobs or sum(job not in done for job in jobs) <= max(self._may_stay[place], 0)

    def quickest(self, hours: Mapping[Job, float]) -> Iterator[tuple[int, int, list[Job]]]:
        """Each place that needs a repair, the place before it on its way of least work, and the jobs that it adds.

        A place comes after the one before it. Of equal ways, that whose last job is the oldest is taken.
        """
        # The jobs on the way to each place that could come up again, since they have several units.
        passed: dict[int, frozenset[Job]] = dict.fromkeys(self.live, frozenset())
        queue: list[tuple[float, tuple, int, int, list[Job]]] = []

        def offer(place: int, before: int, work_h: float, last: tuple) -> None:
            if place not in passed and place not in self._lost:
                left = [job for job in self._blocking.get(place, ()) if job not in passed[before]]
                left.sort(key=lambda job: (hours[job], job.turn))
                jobs = left[: max(len(left) - max(self._may_stay[place], 0), 0)] if left else left
                total_h = round(work_h + math.fsum(hours[job] for job in jobs), 9)
                heapq.heappush(queue, (total_h, jobs[0].turn if jobs else last, place, before, jobs))

        for place in self._edge:
            offer(place, SUPPLY, 0.0, ())
        while queue:
            work_h, last, place, before, jobs = heapq.heappop(queue)
            if place not in passed:
                passed[place] = passed[before].union(job for job in jobs if job.others)
                yield place, before, jobs
                for other in dict.fromkeys(self._onward.get(place, ())):
                    offer(other, place, work_h, last)
