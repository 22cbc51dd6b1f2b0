"""Spanning trees of a network's nodes, as arrays."""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Ints
from mes_des.model.libraries import csgraph, sparse

# Setting up a sparse matrix takes longer than joining this many pairs one by one.
MOST_FOR_LISTS = 300


class Trees(NamedTuple):
    """Some trees, laid out depth first: all below place n lie from n up to `end[n]`.

    Each place has its `node`, its `parent` place and the `branch` from there; −1 for a root.
    `place` is by node, and −1 for one that is in no tree.
    """

    node: Ints
    parent: Ints
    branch: Ints
    end: Ints
    place: Ints


class Graph:
    """The nodes and branches of a network, to be searched again and again as branches open and close.

    A search takes each node's branches by falling `rank`, so that it does not depend on the order of the rows.
    """

    def __init__(self, count: int, starts: Ints, ends: Ints, rank: Ints, usual: Flags) -> None:
        """The `usual` branches are those that are closed in most states."""
        self._count = count
        self._starts = starts
        self._ends = ends
        near = np.append(starts, ends)
        order = np.lexsort((-np.tile(rank, 2), near))
        self._near = near[order]
        self._far = np.append(ends, starts)[order]
        self._branch = np.tile(np.arange(len(starts)), 2)[order]
        # One more node, the last, leads to each root.
        firsts = np.append(self._near.searchsorted(np.arange(count + 1)), len(near) + count)
        columns = np.append(self._far, np.full(count, count))
        self._matrix = sparse.csr_matrix(
            (np.ones(len(columns)), columns, firsts), shape=(count + 1, count + 1)
        )
        self._span(usual)

    def _span(self, usual: Flags) -> None:
        """Hang each usual island from its first node."""
        island = connected(self._count, self._starts[usual], self._ends[usual])
        trees = self.trees(np.unique(island, return_index=True)[1], usual)
        is_below = trees.parent >= 0
        self._below = trees.node[is_below]
        self._above = trees.node[trees.parent[is_below]]
        self._spanning = trees.branch[is_below]
        self._others = np.setdiff1d(np.arange(len(usual)), self._spanning)
        self._nodes = np.arange(self._count)
        self._jumps = _jumps_to_ends(self._pointers(np.ones(len(self._below), dtype=bool)))

    def _pointers(self, joined_up: Flags) -> Ints:
        """For each node, the one above it if their branch of the usual trees is closed, and else itself."""
        pointers = self._nodes.copy()
        pointers[self._below] = np.where(joined_up, self._above, self._below)
        return pointers

    def joined(self, closed: Flags) -> Ints:
        """A number for each node, shared by the nodes that these branches join. The numbers have no gaps."""
        top = self._pointers(closed[self._spanning])
        for _ in range(self._jumps):
            top = top[top]
        label = ((top == self._nodes).cumsum() - 1)[top]
        others = self._others[closed[self._others]]
        if not len(others):
            return label
        starts = label[self._starts[others]]
        ends = label[self._ends[others]]
        apart = starts != ends
        return connected(label.max() + 1, starts[apart], ends[apart])[label] if apart.any() else label

    def trees(self, roots: Ints, closed: Flags) -> Trees:
        """What hangs on each root by these branches, but for those that would close a loop."""
        count = self._count
        is_closed = closed[self._branch]
        columns = self._matrix.indices
        links = len(is_closed)
        columns[:links] = np.where(is_closed, self._far, self._near)
        columns[links:] = count
        columns[links : links + len(roots)] = roots
        order, before = csgraph.depth_first_order(self._matrix, count)
        node = order[1:].astype(np.intp)
        places = np.arange(len(node))
        place = np.full(count + 1, -1)
        place[node] = places
        parent = place[before[node]]
        # Of branches side by side, the first is taken.
        taken = (is_closed & (before[self._far] == self._near)).nonzero()[0][::-1]
        branch = np.full(len(node), -1)
        branch[place[self._far[taken]]] = self._branch[taken]
        last_child = np.append(places, 0)
        last_child[parent] = places
        return Trees(node, parent, branch, _followed(last_child[:-1]) + 1, place[:-1])


def _followed(pointers: Ints) -> Ints:
    """Where each chain of pointers ends. Each step doubles the length that has been followed."""
    while ((further := pointers[pointers]) != pointers).any():
        pointers = further
    return pointers


def _jumps_to_ends(pointers: Ints) -> int:
    """The steps that `_followed` takes."""
    jumps = 0
    while ((further := pointers[pointers]) != pointers).any():
        pointers = further
        jumps += 1
    return jumps


def connected(count: int, starts: Ints, ends: Ints) -> Ints:
    """A number for each of `count` things, shared by those that these pairs join."""
    if len(starts) > MOST_FOR_LISTS:
        links = sparse.csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(count, count))
        return csgraph.connected_components(links, directed=False)[1].astype(np.intp)
    # Each thing that has been joined to a lower one points to that.
    lower: dict[int, int] = {}
    for one, other in zip(starts.tolist(), ends.tolist(), strict=True):
        while one in lower:
            one = lower[one]
        while other in lower:
            other = lower[other]
        if one != other:
            lower[max(one, other)] = min(one, other)
    things = np.arange(count)
    pointers = things.copy()
    pointers[list(lower)] = list(lower.values())
    lowest = _followed(pointers)
    return ((lowest == things).cumsum() - 1)[lowest]
