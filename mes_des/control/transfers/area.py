"""The dead sections of a power network that a live one could reach, and the plan that only closes ties."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.case import TransferCase
from mes_des.model.arrays import Flags
from mes_des.operation.topology.meshes import on_loops
from mes_des.operation.topology.switchgear import Ties

# These stand in for the number of a cell: all that is live, and all that cannot be brought back.
LIVE = -1
OUT_OF_USE = -2
# With more cells with no load between ties than these, not every choice of them is tried for the fewest operations.
MOST_EMPTY_CELLS = 5

# The cells at the two ends of each tie.
Sides = dict[int, tuple[int, int]]


class FeedLink(NamedTuple):
    """A branch that could be closed, from the node on its feeding side to the one that it feeds."""

    branch: int
    start: int
    end: int


class Area:
    """The `dead` power nodes of a case under the plan `base`.

    `entries` are the open branches that lead into it from live nodes, in the order of their ids. `usable` flags the
    branches that are closed, or may be closed now.
    """

    def __init__(self, case: TransferCase, base: Ties) -> None:
        grid = case.grid
        self.case = case
        self.base = base
        self.damage = case.damage(base)
        self.topology = self.damage.topology
        self.dead = self.topology.node_on & ~self.damage.live & case.in_group & case.wiring.is_power
        self.usable = case.usable(base)
        beside_dead = self.dead[grid.branch_from] | self.dead[grid.branch_to]
        self._open = case.by_id(self.topology.usable & ~self.topology.branch_on & ~grid.one_way & beside_dead)
        self.entries: list[FeedLink] = []
        for branch in self._open:
            one, other = grid.ends[branch]
            for start, end in ((one, other), (other, one)):
                if self.damage.live[start] and self.dead[end]:
                    self.entries.append(FeedLink(branch, start, end))

    @cached_property
    def wanted(self) -> Flags:
        """The nodes worth a switching operation: they have a load, or something that passes supply on."""
        case = self.case
        wanted = case.wiring.passes_on.copy()
        wanted[case.grid.load_node[case.counted & case.wiring.in_use]] = True
        return wanted

    @cached_property
    def reachable(self) -> Flags:
        """The dead nodes that closing branches could join to a live one."""
        grid = self.case.grid
        island = grid.joined(self.topology.usable & self.dead[grid.branch_from] & self.dead[grid.branch_to])
        entered = island[[entry.end for entry in self.entries]]
        return self.dead & np.isin(island, entered)

    @cached_property
    def on_loops(self) -> Flags:
        """Whether each branch lies on a loop, as the network stands."""
        grid = self.case.grid
        closed = self.topology.branch_on & ~grid.one_way
        if not (self.topology.branch_on & grid.is_tie).any():
            closed &= grid.meshes.inside
        return on_loops(grid.ends, closed)

    def by_closing(self) -> Ties:
        """The fewest ties that bring back all that can be reached, whatever the limits."""
        case = self.case
        sides = self._sides_of_ties()
        ties = sorted(sides, key=case.operations_for)
        reached = _reached(sides)
        wanted = {LIVE, *self.topology.cell[self.dead & self.wanted].tolist()} & reached
        ties_at = Counter(side for tie in ties for side in sides[tie])
        empty = [side for side in ties_at if side in reached - wanted and ties_at[side] > 1]
        trees = []
        for passed_through in _choices_among(empty):
            cells = wanted.union(passed_through)
            tree = _spanning([tie for tie in ties if cells.issuperset(sides[tie])], sides)
            if len(tree) == len(cells) - 1:
                trees.append(tree)

        def operations_and_ids(tree: list[int]) -> tuple[float, list[int]]:
            return sum(map(case.operations_for, tree)), sorted(case.grid.branch_rank[tree].tolist())

        return tuple(sorted(min(trees, key=operations_and_ids)))

    def _sides_of_ties(self) -> Sides:
        """The open branches that may be closed to join two cells, in the order of their ids."""
        elsewhere = np.where(self.damage.live, LIVE, OUT_OF_USE)
        cell_of = np.where(self.dead, self.topology.cell, elsewhere)
        sides = {}
        for branch in self._open:
            one, other = map(cell_of.item, self.case.grid.ends[branch])
            if self.usable[branch] and one != other and OUT_OF_USE not in (one, other):
                sides[branch] = one, other
        return sides


def _choices_among(empty: list[int]) -> Iterator[tuple[int, ...]]:
    """The sets of empty cells that a plan may pass through. Of many, only none, each alone, and all."""
    sizes = range(len(empty) + 1) if len(empty) <= MOST_EMPTY_CELLS else (0, 1, len(empty))
    for size in sizes:
        yield from combinations(empty, size)


def _reached(sides: Sides) -> set[int]:
    """The cells that closing all these ties would join to what is live."""
    reached = {LIVE}
    while True:
        further = reached.union(*(pair for pair in sides.values() if not reached.isdisjoint(pair)))
        if further == reached:
            return reached
        reached = further


def _spanning(ties: list[int], sides: Sides) -> list[int]:
    """A spanning forest, by Kruskal's method: each tie in turn, unless it would make a loop."""
    joined_to: dict[int, set[int]] = {}
    chosen = []
    for tie in ties:
        one, other = (joined_to.setdefault(side, {side}) for side in sides[tie])
        if one is not other:
            one |= other
            joined_to |= dict.fromkeys(other, one)
            chosen.append(tie)
    return chosen
