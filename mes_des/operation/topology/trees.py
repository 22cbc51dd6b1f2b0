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
        """Take `count` nodes and the two ends of each branch. The `usual` branches are closed in most states."""
        self._count = count
        self._starts = starts
        self._ends = ends
        # Each branch is two links, one from each end. They are sorted by their near node, as the rows of a matrix.
        near = np.append(starts, ends)
        order = np.lexsort((-np.tile(rank, 2), near))
        self._near = near[order]
        self._far = np.append(ends, starts)[order]
        self._branch = np.tile(np.arange(len(starts)), 2)[order]
        # One more node, the last, leads to each root.
        firsts = np.append(self._near.searchsorted(np.arange(count + 1)), len(near) + count)
        columns = np.append(self._far, np.full(count, count))
        size = count + 1
        self._matrix = sparse.csr_matrix((np.ones(len(columns)), columns, firsts), shape=(size, size))
        self._span(usual)

    def _span(self, usual: Flags) -> None:
        """Hang each usual island from its first node."""
        island = connected(self._count, self._starts[usual], self._ends[usual])
        _, first_nodes = np.unique(island, return_index=True)
        trees = self.trees(first_nodes, usual)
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
        # The usual trees fall into parts at their open branches, and each part is known by its top node.
        top = self._pointers(closed[self._spanning])
        for _ in range(self._jumps):
            top = top[top]
        label = _numbered_without_gaps(top, self._nodes)
        # The few branches outside those trees may then join some parts.
        others = self._others[closed[self._others]]
        if not len(others):
            return label
        starts = label[self._starts[others]]
        ends = label[self._ends[others]]
        apart = starts != ends
        if not apart.any():
            return label
        return connected(label.max() + 1, starts[apart], ends[apart])[label]

    def trees(self, roots: Ints, closed: Flags) -> Trees:
        """The tree that hangs on each root by the `closed` branches, without those that would close a loop."""
        count = self._count
        is_closed = closed[self._branch]
        columns = self._matrix.indices
        links = len(is_closed)
        # The matrix is edited in place, which is far quicker than making one. An open link leads back to its own node.
        columns[:links] = np.where(is_closed, self._far, self._near)
        columns[links:] = count
        columns[links : links + len(roots)] = roots
        order, predecessor = csgraph.depth_first_order(self._matrix, count)
        node = order[1:].astype(np.intp)
        places = np.arange(len(node))
        place = np.full(count + 1, -1)
        place[node] = places
        parent = place[predecessor[node]]
        # Of branches side by side, the first is taken.
        taken = (is_closed & (predecessor[self._far] == self._near)).nonzero()[0][::-1]
        branch = np.full(len(node), -1)
        branch[place[self._far[taken]]] = self._branch[taken]
        return Trees(node, parent, branch, _ends_of_subtrees(parent, places), place[:-1])


def _ends_of_subtrees(parent: Ints, places: Ints) -> Ints:
    """For each place of a depth-first order, the first that is not below it. It follows the last child's last child."""
    # Of several children, the last is written last and so stays. Roots write to the spare entry at −1.
    last_child = np.append(places, 0)
    last_child[parent] = places
    return _followed(last_child[:-1]) + 1


def _numbered_without_gaps(top: Ints, items: Ints) -> Ints:
    """For each of the `items` 0, 1, 2..., the number of its group, given the item that stands for the group."""
    return ((top == items).cumsum() - 1)[top]


def _followed(pointers: Ints) -> Ints:
    """Where each chain of pointers ends. Each step doubles the length that has been followed."""
    while True:
        further = pointers[pointers]
        if not (further != pointers).any():
            return pointers
        pointers = further


def _jumps_to_ends(pointers: Ints) -> int:
    """The number of steps that `_followed` takes."""
    jumps = 0
    while (pointers[pointers] != pointers).any():
        pointers = pointers[pointers]
        jumps += 1
    return jumps


def connected(count: int, starts: Ints, ends: Ints) -> Ints:
    """A number for each of `count` items, shared by those that these pairs join."""
    if len(starts) > MOST_FOR_LISTS:
        links = sparse.csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(count, count))
        return csgraph.connected_components(links, directed=False)[1].astype(np.intp)
    # Each item that has been joined to a lower one points to that.
    lower: dict[int, int] = {}
    for one, other in zip(starts.tolist(), ends.tolist(), strict=True):
        while one in lower:
            one = lower[one]
        while other in lower:
            other = lower[other]
        if one != other:
            lower[max(one, other)] = min(one, other)
    items = np.arange(count)
    pointers = items.copy()
    pointers[list(lower)] = list(lower.values())
    return _numbered_without_gaps(_followed(pointers), items)
