"""A dead area unfolded into a tree of *ways*: each path by which an entry could feed each section.

A transfer is a set of ways that has the parent of each, and no section twice. Every flow and voltage is linear in it.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area, Link
from mes_des.operation.topology.switchgear import Ties

# At an effort of 1. Beyond these, the smallest dead ends go with their neighbours, and the longest paths are left out.
MOST_SECTIONS = 150
MOST_WAYS = 1200


class Way(NamedTuple):
    """`parent` is −1 for an entry. One that is not `allowed` is there so that its branch is opened."""

    section: int
    parent: int
    link: Link
    allowed: bool
    in_place: bool


class Ways:
    """They run depth first, so that those below way n lie from n up to `end[n]`.

    `nodes` lists each section's, and `cluster` numbers the sections that hang together. The sections of a `coarse`
    cluster are fewer or have fewer ways than they could, so its best plan may be missed.
    """

    def __init__(self, area: Area) -> None:
        self.area = area
        self.case = area.case
        self._value = self.case.wiring.at_nodes(self.case.value)
        self.nodes: dict[int, list[int]] = defaultdict(list)
        self.section: dict[int, int] = {}
        self.cluster: dict[int, int] = {}
        self.coarse: set[int] = set()
        self._links: dict[int, list[Link]] = defaultdict(list)
        self._known_onward: dict[int, list[tuple[Link, int, bool]]] = {}
        # For each branch: whether it may be used, and whether it also carried under the last plan.
        self._usable: list[bool] = area.usable.tolist()
        carried = self.case.previous.carrying if self.case.before.ties else False
        self._carried: list[bool] = (area.usable & carried).tolist()
        self.ways: list[Way] = []
        self.end: list[int] = []
        for number, entry in enumerate(area.entries):
            if entry.end not in self.section:
                self._coarsen(self._explore(entry.end, number), number)
        for number in dict.fromkeys(self.cluster.values()):
            self._unfold([e for e in area.entries if self.cluster[self.section[e.end]] == number], number)

    def exits(self, section: int) -> set[int]:
        """The nodes of a section at which a branch leads on to another."""
        return {link.start for link in self._links[section]}

    def _explore(self, first: int, cluster: int) -> list[int]:
        """The sections that hang together with a node."""
        wiring = self.case.wiring
        usable = self.area.damage.topology.usable
        dead = self.area.dead
        section_of = self.case.section
        found = [first]
        self.section[first] = int(section_of[first])
        for node in found:
            section = self.section[node]
            self.nodes[section].append(node)
            self.cluster[section] = cluster
            for branch, other in wiring.around[node]:
                if usable[branch] and dead[other]:
                    if other not in self.section:
                        self.section[other] = int(section_of[other])
                        found.append(other)
                    if self.section[other] != section:
                        self._links[section].append(Link(branch, node, other))
        return list(dict.fromkeys(self.section[node] for node in found))

    def _coarsen(self, sections: list[int], cluster: int) -> None:
        case = self.case
        grid = self.case.grid
        wanted = self.area.wanted
        entered = {self.section[entry.end] for entry in self.area.entries if entry.end in self.section}
        was_live = case.previous.live if case.before.ties else np.zeros(len(wanted), dtype=bool)
        leaves: list[tuple[bool, float, int, int]] = []

        def offer(section: int) -> None:
            if len(self._links[section]) != 1 or section in entered:
                return
            (branch, start, end) = self._links[section][0]
            nodes = self.nodes[section]
            alike = was_live[start] == was_live[end]
            if alike and self.area.damage.topology.branch_on[branch] and branch not in case.before.ties:
                matters = bool(wanted[nodes].any() or case.wiring.floor[nodes].max() > case.wiring.floor[end])
                worth = round(float(self._value[nodes].sum()), 12)
                heapq.heappush(leaves, (matters, worth, grid.branch_rank[branch], section))

        for section in sections:
            offer(section)
        excess = len(sections) - MOST_SECTIONS * grid.settings.switching.effort
        while leaves and (excess > 0 or not leaves[0][0]):
            matters, _, _, section = heapq.heappop(leaves)
            branch, _, end = self._links.pop(section)[0]
            into = self.section[end]
            nodes = self.nodes.pop(section)
            self.nodes[into] += nodes
            self.section |= dict.fromkeys(nodes, into)
            self._links[into] = [link for link in self._links[into] if link.branch != branch]
            self.coarse |= {cluster} if matters else set()
            excess -= 1
            del self.cluster[section]
            offer(into)

    def _unfold(self, entries: list[Link], cluster: int) -> None:
        most = round(MOST_WAYS * self.case.grid.settings.switching.effort)
        for most_detours in (np.inf, 2, 1, 0):
            first = len(self.ways)
            if all(self._grow(entry, most_detours, first + most) for entry in entries):
                return
            self.coarse.add(cluster)
            del self.ways[first:], self.end[first:]
        for entry in entries:
            self._grow(entry, -1, np.inf)

    def _grow(self, entry: Link, most_detours: float, most_ways: float) -> bool:
        """Adds the ways from an entry, through no more ties than `most_detours`. False if they are too many.

        With less than none, each section gets just the first way to it.
        """
        ways = self.ways
        usable = self._usable
        carried = self._carried
        on_path: set[int] = set()
        stack: list[tuple[Link, int, int] | int] = [(entry, -1, 0)]
        while stack:
            step = stack.pop()
            if isinstance(step, int):
                self.end[step] = len(ways)
                if most_detours >= 0:
                    on_path.discard(ways[step].section)
                continue
            link, parent, detours = step
            section = self.section[link.end]
            number = len(ways)
            in_place = carried[link.branch] and (parent < 0 or ways[parent].in_place)
            allowed = usable[link.branch] and detours <= max(most_detours, 0) and section not in on_path
            ways.append(Way(section, parent, link, allowed, in_place))
            self.end.append(number + 1)
            if number >= most_ways:
                return False
            if allowed:
                on_path.add(section)
                stack.append(number)
                for onward, beyond, is_tie in self._onward(section):
                    if beyond not in on_path:
                        stack.append((onward, number, detours + is_tie))
        return True

    def _onward(self, section: int) -> list[tuple[Link, int, bool]]:
        """The links out of a section, the last id first, each with the section beyond and whether it is a tie."""
        if section not in self._known_onward:
            grid = self.case.grid
            links = sorted(self._links[section], key=lambda link: -grid.branch_rank[link.branch])
            self._known_onward[section] = [
                (link, self.section[link.end], grid.is_tie.item(link.branch)) for link in links
            ]
        return self._known_onward[section]

    def switched(self, chosen: list[int]) -> Ties:
        """The branches that stand out of their normal position under these ways. A mesh on one entry stays closed."""
        grid = self.case.grid
        ways = self.ways
        used = {ways[n].link.branch for n in chosen}
        piece: dict[int, int] = {}
        for n in sorted(chosen):
            section, parent, link, _, _ = ways[n]
            piece[section] = n if parent < 0 or grid.is_tie[link.branch] else piece[ways[parent].section]
        switched = {*self.area.base} - used | {branch for branch in used if grid.is_tie[branch]}
        for section, number in piece.items():
            for branch, _, end in self._links[section]:
                if not (branch in used or grid.is_tie[branch] or piece.get(self.section[end]) == number):
                    switched.add(branch)
        return tuple(sorted(switched))
