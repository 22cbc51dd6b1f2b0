"""The dead sections of a power network that a live one could reach, and the plan that only closes ties."""

from collections import Counter
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.case import Case
from mes_des.operation.topology.meshes import on_loops
from mes_des.operation.topology.switchgear import Ties

LIVE = -1
# With more empty parts between ties than these, not every choice of them is tried for the fewest operations.
MOST_EMPTY_PARTS = 5


class Link(NamedTuple):
    """A branch that could be closed, from the node on its feeding side to the one that it feeds."""

    branch: int
    start: int
    end: int


class Area:
    """With the branches of `base` switched. `entries` lead into it from live nodes, in the order of their ids."""

    def __init__(self, case: Case, base: Ties) -> None:
        self.case = case
        self.base = base
        self.damage = case.damage(base)
        grid = case.grid
        topology = self.damage.topology
        self.dead = topology.node_on & ~self.damage.live & case.mine & case.wiring.is_power
        self.usable = case.usable(base)
        beside_dead = self.dead[grid.branch_from] | self.dead[grid.branch_to]
        open_now = np.flatnonzero(topology.usable & ~topology.branch_on & ~grid.one_way & beside_dead)
        self._open = sorted(open_now.tolist(), key=grid.branch_rank.__getitem__)
        links = (Link(b, *ends) for b in self._open for ends in (grid.ends[b], grid.ends[b][::-1]))
        self.entries = [link for link in links if self.damage.live[link.start] and self.dead[link.end]]

    @cached_property
    def wanted(self) -> np.ndarray:
        """The nodes worth a switching operation: they have a load, or something that passes supply on."""
        wanted = self.case.wiring.passes_on.copy()
        wanted[self.case.grid.load_node[self.case.counted & self.case.wiring.in_use]] = True
        return wanted

    @cached_property
    def reachable(self) -> np.ndarray:
        """The dead nodes that closing branches could join to a live one."""
        topology = self.damage.topology
        grid = self.case.grid
        part = grid.joined(topology.usable & self.dead[grid.branch_from] & self.dead[grid.branch_to])
        return self.dead & np.isin(part, part[[entry.end for entry in self.entries]])

    @cached_property
    def on_loops(self) -> np.ndarray:
        """For each branch, as the network stands."""
        grid = self.case.grid
        closed = self.damage.topology.branch_on
        tied = (closed & grid.is_tie).any()
        return on_loops(grid.ends, closed & ~grid.one_way & (tied or grid.meshes.inside))

    def by_closing(self) -> Ties:
        """The fewest ties that bring back all that can be reached, whatever the limits."""
        case = self.case
        cell = self.damage.topology.cell
        part = np.where(self.dead, cell, np.where(self.damage.live, LIVE, LIVE - 1))
        sides = {b: (int(part[case.grid.ends[b][0]]), int(part[case.grid.ends[b][1]])) for b in self._open}
        ties = [
            b
            for b, (one, other) in sides.items()
            if self.usable[b] and one != other and min(one, other) >= LIVE
        ]
        ties.sort(key=case.effort)
        reached = _reached(ties, sides)
        wanted = {LIVE, *cell[self.dead & self.wanted].tolist()} & reached
        touched = Counter(side for tie in ties for side in sides[tie])
        empty = [side for side in touched if side in reached - wanted and touched[side] > 1]
        sizes = range(len(empty) + 1) if len(empty) <= MOST_EMPTY_PARTS else (0, 1, len(empty))
        plans = []
        for through in (chosen for size in sizes for chosen in combinations(empty, size)):
            parts = wanted.union(through)
            tree = _spanning([tie for tie in ties if parts.issuperset(sides[tie])], sides)
            if len(tree) == len(parts) - 1:
                plans.append(
                    (sum(map(case.effort, tree)), sorted(case.grid.branch_rank[tree].tolist()), tree)
                )
        return tuple(sorted(min(plans)[2]))


def _reached(ties: list[int], sides: dict[int, tuple[int, int]]) -> set[int]:
    reached = {LIVE}
    while near := {side for tie in ties if reached & set(sides[tie]) for side in sides[tie]} - reached:
        reached |= near
    return reached


def _spanning(ties: list[int], sides: dict[int, tuple[int, int]]) -> list[int]:
    """Each tie in turn, unless it would make a loop."""
    together: dict[int, set[int]] = {}
    chosen = []
    for tie in ties:
        one, other = (together.setdefault(side, {side}) for side in sides[tie])
        if one is not other:
            one |= other
            together |= dict.fromkeys(other, one)
            chosen.append(tie)
    return chosen
