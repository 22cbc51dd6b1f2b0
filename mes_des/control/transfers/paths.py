"""A dead area unfolded into a tree of *paths*: one for each route by which an entry could feed each section.

A transfer is a set of paths that has the parent of each, and no section twice. Every flow and voltage is linear in it.
"""

import heapq
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area, FeedLink
from mes_des.model.arrays import Ints
from mes_des.operation.topology.switchgear import Ties

# At an effort of 1. Beyond these, the smallest dead ends go with their neighbours, and the longest paths are left out.
MOST_SECTIONS = 150
MOST_PATHS = 1200


class FeedPath(NamedTuple):
    """The path to a `section` that goes on from the path `parent` by one more `link`. The parent of an entry is −1.

    One that is not `allowed` is there so that its branch is opened. One that is `in_place` fed its section under the
    last plan.
    """

    section: int
    parent: int
    link: FeedLink
    allowed: bool
    in_place: bool


class _DeadEnd(NamedTuple):
    """A section with one link, which could be merged into its neighbour. Those that matter least sort first.

    It `matters` if it has anything to feed, or needs a higher voltage than its neighbour.
    """

    matters: bool
    value: float
    branch_rank: int
    section: int


class PathTree:
    """The `paths` of an area, depth first, so that path n and those below it lie from n up to `end[n]`.

    `nodes` lists those of each section, and `section_of` goes back. `cluster_of` numbers the sections that hang
    together. A `coarse` cluster has fewer sections or paths than it could, so its best plan may be missed.
    """

    def __init__(self, area: Area) -> None:
        case = area.case
        self.area = area
        self.case = case
        self.nodes: dict[int, list[int]] = defaultdict(list)
        self.section_of: dict[int, int] = {}
        self.cluster_of: dict[int, int] = {}
        self.coarse: set[int] = set()
        self.paths: list[FeedPath] = []
        self.end: list[int] = []
        self._grid = case.grid
        self._value_at_node = case.wiring.at_nodes(case.value)
        self._links_out: dict[int, list[FeedLink]] = defaultdict(list)
        self._known_onward: dict[int, list[tuple[FeedLink, int, bool]]] = {}
        # For each branch: whether it may be used, and whether it also carried under the last plan.
        self._usable: list[bool] = area.usable.tolist()
        carried = case.damage_before.carrying if case.before.ties else False
        self._carried: list[bool] = (area.usable & carried).tolist()
        for cluster, entry in enumerate(area.entries):
            if entry.end not in self.section_of:
                sections = self._explore(entry.end, cluster)
                self._merge_dead_ends(sections, cluster)
        for cluster in dict.fromkeys(self.cluster_of.values()):
            entries = [
                entry for entry in area.entries if self.cluster_of[self.section_of[entry.end]] == cluster
            ]
            self._unfold(entries, cluster)

    @cached_property
    def entry_of(self) -> Ints:
        """For each path, the number of the path that it begins with."""
        # Depth first, that is the last entry at or before it.
        return np.maximum.accumulate(
            [number if path.parent < 0 else 0 for number, path in enumerate(self.paths)]
        )

    def nodes_fed_by(self, path: int) -> list[int]:
        """The nodes of the section that a path leads to."""
        return self.nodes[self.paths[path].section]

    def exits(self, section: int) -> set[int]:
        """The nodes of a section at which a branch leads on to another."""
        return {link.start for link in self._links_out[section]}

    def _explore(self, first: int, cluster: int) -> list[int]:
        """Note the nodes and links of the sections that hang together with a node, and return those sections."""
        around = self.case.wiring.around
        usable = self.area.topology.usable
        dead = self.area.dead
        sections = self.case.section
        queue = [first]
        self.section_of[first] = int(sections[first])
        for node in queue:
            section = self.section_of[node]
            self.nodes[section].append(node)
            self.cluster_of[section] = cluster
            for branch, other in around[node]:
                if not (usable[branch] and dead[other]):
                    continue
                if other not in self.section_of:
                    self.section_of[other] = int(sections[other])
                    queue.append(other)
                if self.section_of[other] != section:
                    self._links_out[section].append(FeedLink(branch, node, other))
        return list(dict.fromkeys(self.section_of[node] for node in queue))

    def _merge_dead_ends(self, sections: list[int], cluster: int) -> None:
        """Merge away each dead end that does not matter, and the least of the others while there are too many."""
        entered = {self.section_of[entry.end] for entry in self.area.entries if entry.end in self.section_of}
        heap: list[_DeadEnd] = []

        def offer(section: int) -> None:
            if section not in entered and (dead_end := self._as_dead_end(section)):
                heapq.heappush(heap, dead_end)

        for section in sections:
            offer(section)
        excess = len(sections) - MOST_SECTIONS * self.case.effort
        while heap and (excess > 0 or not heap[0].matters):
            dead_end = heapq.heappop(heap)
            neighbour = self._merge(dead_end.section)
            if dead_end.matters:
                self.coarse.add(cluster)
            excess -= 1
            offer(neighbour)

    def _as_dead_end(self, section: int) -> _DeadEnd | None:
        """None unless a section hangs on one closed branch, and the last plan treated it as it did its neighbour."""
        case = self.case
        if len(self._links_out[section]) != 1:
            return None
        ((branch, start, end),) = self._links_out[section]
        if not self.area.topology.branch_on[branch] or branch in case.before.ties:
            return None
        if case.before.ties and case.damage_before.live[start] != case.damage_before.live[end]:
            return None
        nodes = self.nodes[section]
        floor = case.wiring.floor
        matters = bool(self.area.wanted[nodes].any() or floor[nodes].max() > floor[end])
        value = round(float(self._value_at_node[nodes].sum()), 12)
        return _DeadEnd(matters, value, self._grid.branch_rank[branch], section)

    def _merge(self, dead_end: int) -> int:
        """Make a section with one link a part of its neighbour, and return that."""
        link = self._links_out.pop(dead_end)[0]
        neighbour = self.section_of[link.end]
        nodes = self.nodes.pop(dead_end)
        self.nodes[neighbour] += nodes
        self.section_of |= dict.fromkeys(nodes, neighbour)
        self._links_out[neighbour] = [
            other for other in self._links_out[neighbour] if other.branch != link.branch
        ]
        del self.cluster_of[dead_end]
        return neighbour

    def _unfold(self, entries: list[FeedLink], cluster: int) -> None:
        """Add the paths of one cluster. While they are too many, it tries again through fewer ties."""
        first = len(self.paths)
        most_paths = first + round(MOST_PATHS * self.case.effort)
        for most_ties in (np.inf, 2, 1, 0):
            if all(self._grow(entry, most_ties, most_paths) for entry in entries):
                return
            self.coarse.add(cluster)
            del self.paths[first:]
            del self.end[first:]
        for entry in entries:
            self._grow(entry, 0, np.inf, first_only=True)

    def _grow(
        self, entry: FeedLink, most_ties: float, most_paths: float, *, first_only: bool = False
    ) -> bool:
        """Add the paths from an entry, through no more than `most_ties` further ties. False if they are too many.

        With `first_only`, each section gets just the first path to it.
        """
        paths = self.paths
        usable = self._usable
        carried = self._carried
        visited: set[int] = set()
        # It holds each link to follow, with its parent and the ties so far; or the number of a path that is finished.
        stack: list[tuple[FeedLink, int, int] | int] = [(entry, -1, 0)]
        while stack:
            step = stack.pop()
            if isinstance(step, int):
                self.end[step] = len(paths)
                if not first_only:
                    visited.discard(paths[step].section)
                continue
            link, parent, ties_passed = step
            section = self.section_of[link.end]
            number = len(paths)
            in_place = carried[link.branch] and (parent < 0 or paths[parent].in_place)
            allowed = usable[link.branch] and ties_passed <= most_ties and section not in visited
            paths.append(FeedPath(section, parent, link, allowed, in_place))
            self.end.append(number + 1)
            if number >= most_paths:
                return False
            if allowed:
                visited.add(section)
                stack.append(number)
                for onward, beyond, is_tie in self._onward(section):
                    if beyond not in visited:
                        stack.append((onward, number, ties_passed + is_tie))
        return True

    def _onward(self, section: int) -> list[tuple[FeedLink, int, bool]]:
        """The links out of a section, the last id first, each with the section beyond and whether it is a tie."""
        if section not in self._known_onward:
            grid = self._grid
            links = sorted(self._links_out[section], key=lambda link: -grid.branch_rank[link.branch])
            self._known_onward[section] = [
                (link, self.section_of[link.end], grid.is_tie.item(link.branch)) for link in links
            ]
        return self._known_onward[section]

    def switched(self, chosen: list[int]) -> Ties:
        """The plan that feeds sections by these paths. A mesh that hangs on one entry stays closed."""
        is_tie = self._grid.is_tie
        used = {self.paths[number].link.branch for number in chosen}
        # For each section that is fed, the last entry or tie on its path. Those that share one need no parting.
        fed_through: dict[int, int] = {}
        for number in sorted(chosen):
            path = self.paths[number]
            if path.parent < 0 or is_tie[path.link.branch]:
                fed_through[path.section] = number
            else:
                fed_through[path.section] = fed_through[self.paths[path.parent].section]
        off_normal = set(self.area.base) - used
        off_normal.update(branch for branch in used if is_tie[branch])
        for section, number in fed_through.items():
            for branch, _, end in self._links_out[section]:
                is_fed_alike = fed_through.get(self.section_of[end]) == number
                if not (branch in used or is_tie[branch] or is_fed_alike):
                    off_normal.add(branch)
        return tuple(sorted(off_normal))
