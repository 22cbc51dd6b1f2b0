"""The paths from a supply to each load, through the open jobs: which repairs help together, and the most they could."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.libraries import nx
from mes_des.operation.topology.trees import connected
from mes_des.restoration.jobs import Job

# The place from which every path starts.
SUPPLY = -1


class _NextPlace(NamedTuple):
    """A place that could be reached next, from the one `before` it, by these further `jobs`. The least is the best."""

    work_h: float
    last_turn: tuple
    place: int
    before: int
    jobs: list[Job]


class Paths:
    """The paths of supply in one part of the network, as a graph of few places.

    A place is a section with a job, a plant, or a sound piece of the network between them. The paths may lead through
    ties, and through converters from another carrier. Nobody will mend the branches that are `out`.

    Given the devices that are `moved`, no manual one moves any further, so a fault keeps off all that they join to it.
    With `standby`, standby units count as supplies. Components and devices have the whole network's numbers.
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
        states = part.states
        self._part = part
        self._grid = states.grid
        self._switchgear = states.switchgear
        self._units = states.grid.installed if standby else states.damages.units
        # From here on, components have the part's own numbers.
        down = {job: [part.place[number] for number, _ in job.units] for job in jobs if not job.share}
        never_mended = [part.place[branch] for branch in out if branch in part.place]
        self._onward: dict[int, list[int]] = defaultdict(list)
        self._place = self._lay_out(chain(never_mended, *down.values()), moved)
        self._add_plant()
        self._lost = set(self._place[never_mended].tolist())
        # By place: its jobs, and how many of them may stay undone while it still gives supply.
        self._blocking: dict[int, list[Job]] = defaultdict(list)
        self._may_stay: dict[int, int] = defaultdict(int)
        for job, components in down.items():
            for component in components:
                self._add_job(job, component)
        self.load_place: Ints = self._place[self._grid.load_node]

    def _lay_out(self, damaged: Iterable[int], moved: Collection[int] | None) -> Ints:
        """Merge the network into places, and link those that touch. Returns the place of each component."""
        grid = self._grid
        zone, stays_open = self._zones(moved)
        is_damaged = np.zeros(len(zone), dtype=bool)
        is_damaged[zone[[number for number in damaged if number < grid.first_plant]]] = True
        # A terminal is one end of a branch. All the "from" ends come first, and then all the "to" ends.
        line_count = len(grid.ends)
        line = np.tile(np.arange(line_count), 2)
        branch = grid.branches.start + line
        node = np.append(grid.branch_from, grid.branch_to)
        is_sound = ~is_damaged[zone[branch]] & ~is_damaged[zone[node]]
        is_within_zone = zone[branch] == zone[node]
        is_solid = (is_sound & ~grid.one_way[line] & ~stays_open) | is_within_zone
        place = connected(len(grid.units), branch[is_solid], node[is_solid])
        between = np.flatnonzero(~is_solid & ~stays_open)
        links = np.column_stack([between, place[node[between]], place[branch[between]]])
        for terminal, of_node, of_branch in links.tolist():
            is_from_end = terminal < line_count
            start, end = (of_node, of_branch) if is_from_end else (of_branch, of_node)
            self._onward[start].append(end)
            if not grid.one_way[terminal % line_count]:
                self._onward[end].append(start)
        return place

    def _zones(self, moved: Collection[int] | None) -> tuple[Ints, Flags]:
        """For each node and branch, the zone with which it goes off; and for each terminal, whether it stays open."""
        gear = self._switchgear
        stays_open = np.zeros((2, len(self._grid.ends)), dtype=bool)
        if moved is None:
            return gear.section, stays_open.ravel()
        # A device's number is twice its branch's, plus 1 at the "to" end.
        own_number = self._part.place
        own_moved = [
            2 * own_number[device // 2] + device % 2 for device in moved if device // 2 in own_number
        ]
        devices, sides, normally_open = gear.table
        is_remote, protects = gear.automatic
        is_open = normally_open ^ np.isin(devices, own_moved)
        open_ties = devices[normally_open & is_open & ~is_remote]
        stays_open[open_ties % 2, open_ties // 2 - self._grid.branches.start] = True
        closed_by_hand = sides[~(is_open | is_remote | protects)]
        zone_of_section = connected(len(gear.section), *closed_by_hand.T)
        return zone_of_section[gear.section], stays_open.ravel()

    def _add_plant(self) -> None:
        """Link each plant that can start an island: from its input, or else from the supply, to what it feeds."""
        grid = self._grid
        for plant in np.flatnonzero(grid.starts_island & (self._units > 0)).tolist():
            component = grid.network.components[plant]
            here = self._place.item(plant)
            inputs = [name for name in component.nodes if name not in component.feeds]
            before = self._place_of_node(inputs[0]) if inputs else SUPPLY
            self._onward[before].append(here)
            self._onward[here] += map(self._place_of_node, component.feeds)

    def _place_of_node(self, name: str) -> int:
        return self._place.item(self._grid.node_number[name])

    def _add_job(self, job: Job, component: int) -> None:
        """Note that a job blocks the place of a component.

        One unit of a plant is enough to start an island. A job on several of its units mends them all.
        """
        place = self._place.item(component)
        is_new = job not in self._blocking[place]
        if is_new:
            self._blocking[place].append(job)
        if component >= self._grid.first_plant:
            self._may_stay.setdefault(place, int(self._units[component]) - 1)
            if not is_new:
                self._may_stay[place] -= 1

    def with_needs(self) -> tuple["nx.DiGraph", dict[int, list[Job]]]:
        """The graph of places, and the jobs of each place that has any.

        Where any one unit of a plant will do, each gets a place of its own, side by side with the others.
        """
        graph = nx.DiGraph(dict(self._onward))
        graph.add_node(SUPPLY)
        graph.remove_nodes_from(self._lost)
        needs: dict[int, list[Job]] = {}
        for place, jobs in self._blocking.items():
            if self._may_stay[place] <= 0:
                needs[place] = jobs
            elif len(jobs) > self._may_stay[place] and place in graph:
                for before in list(graph.pred[place]):
                    graph.remove_edge(before, place)
                    for job in jobs:
                        new_place = len(self._place) + len(needs)
                        needs[new_place] = [job]
                        nx.add_path(graph, [before, new_place, place])
        return graph, needs

    def by_place(self, by_load: Floats) -> list[float]:
        """The sum at each place of a figure that is given for the whole network's loads."""
        return np.bincount(self.load_place, by_load[self._part.loads], self._place.max() + 1).tolist()

    @cached_property
    def live(self) -> set[int]:
        """The places that need no repair."""
        return self._reached([SUPPLY], set(), set())

    @cached_property
    def _edge(self) -> set[int]:
        """The places with a job that lie beside the live ones."""
        return {other for here in self.live for other in self._onward.get(here, ())} - self.live

    @cached_property
    def _places_of(self) -> dict[Job, list[int]]:
        """The places that each job blocks."""
        places = defaultdict(list)
        for place, jobs in self._blocking.items():
            for job in jobs:
                places[job].append(place)
        return places

    def freed(self, repaired: Iterable[Job]) -> set[int]:
        """The further places that these repairs give a path to a supply."""
        done = set(repaired)
        mended = {place for job in done for place in self._places_of.get(job, ())}
        starts = [place for place in mended & self._edge if self._is_clear(place, done)]
        return self._reached(starts, done, self.live)

    def dead_loads(self, repaired: Iterable[Job] = ()) -> Ints:
        """The loads that have no path to a supply after these repairs, by the whole network's numbers."""
        is_live = np.isin(self.load_place, [*self.live, *self.freed(repaired)])
        return self._part.loads[~is_live]

    def _reached(self, queue: list[int], done: set[Job], known: set[int]) -> set[int]:
        """The places that those in the queue lead to once some jobs are `done`, but not through the `known` ones."""
        reached = set(queue)
        for here in queue:
            for other in self._onward.get(here, ()):
                if other not in reached and other not in known and self._is_clear(other, done):
                    reached.add(other)
                    queue.append(other)
        return reached

    def _is_clear(self, place: int, done: set[Job]) -> bool:
        """Whether supply can pass a place once some jobs are done."""
        if place in self._lost:
            return False
        jobs = self._blocking.get(place)
        return not jobs or sum(job not in done for job in jobs) <= max(self._may_stay[place], 0)

    def quickest(self, hours: Mapping[Job, float]) -> Iterator[tuple[int, int, list[Job]]]:
        """Each place that needs a repair, the place before it on its path of least work, and the jobs that it adds.

        It is Dijkstra's search, so a place comes after the one before it. Of equal paths, that whose last job is the
        oldest is taken.
        """
        # The jobs on the path to each place that could come up again, since they have several units.
        passed: dict[int, frozenset[Job]] = dict.fromkeys(self.live, frozenset())
        queue: list[_NextPlace] = []

        def consider(place: int, before: int, work_h: float, last_turn: tuple) -> None:
            if place in passed or place in self._lost:
                return
            jobs = self._least_jobs(place, passed[before], hours)
            total_h = round(work_h + math.fsum(hours[job] for job in jobs), 9)
            heapq.heappush(
                queue, _NextPlace(total_h, jobs[0].turn if jobs else last_turn, place, before, jobs)
            )

        for place in self._edge:
            consider(place, SUPPLY, 0.0, ())
        while queue:
            work_h, last_turn, place, before, jobs = heapq.heappop(queue)
            if place not in passed:
                passed[place] = passed[before].union(job for job in jobs if job.others)
                yield place, before, jobs
                for other in dict.fromkeys(self._onward.get(place, ())):
                    consider(other, place, work_h, last_turn)

    def _least_jobs(self, place: int, done: Collection[Job], hours: Mapping[Job, float]) -> list[Job]:
        """The jobs of least work that clear a place, beyond those that are done. The shortest comes first."""
        left = [job for job in self._blocking.get(place, ()) if job not in done]
        if not left:
            return left
        left.sort(key=lambda job: (hours[job], job.turn))
        needed = len(left) - max(self._may_stay[place], 0)
        return left[: max(needed, 0)]
