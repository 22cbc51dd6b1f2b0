"""Where the intact network has loops."""

from collections.abc import Sequence

import numpy as np

from mes_des.model.arrays import Flags
from mes_des.model.libraries import nx


def on_loops(ends: Sequence[tuple[int, int]], present: Flags) -> Flags:
    """For each branch, whether it lies on a loop of those that are `present`."""
    # Peeling off the dead ends first leaves little for the search of bridges, and nothing of a radial network.
    core = _without_dead_ends(ends, np.flatnonzero(present).tolist())
    graph = nx.MultiGraph([ends[branch] for branch in core])
    bridges = set(map(frozenset, nx.bridges(graph)))
    is_on_loop = np.zeros(len(ends), dtype=bool)
    is_on_loop[[branch for branch in core if frozenset(ends[branch]) not in bridges]] = True
    return is_on_loop


def _without_dead_ends(ends: Sequence[tuple[int, int]], branches: list[int]) -> list[int]:
    """The branches that are left when those that end in a leaf are removed, again and again."""
    touching: dict[int, set[int]] = {}
    for branch in branches:
        for node in ends[branch]:
            touching.setdefault(node, set()).add(branch)
    leaves = [node for node, own in touching.items() if len(own) == 1]
    while leaves:
        for branch in touching.pop(leaves.pop(), ()):
            for node in ends[branch]:
                if node in touching:
                    touching[node].discard(branch)
                    if len(touching[node]) == 1:
                        leaves.append(node)
    return sorted(set().union(*touching.values()))


class Meshes:
    """The meshes of the intact network: the parts that no one branch cuts in two, such as a pair of transformers.

    `inside` marks their branches, `nodes` has the nodes of each, and `of_node` numbers them.
    A tie `may_loop` if it stands in for a branch of one.
    """

    def __init__(self, ends: Sequence[tuple[int, int]], closed: Flags, ties: Flags) -> None:
        self.inside = on_loops(ends, closed)
        self.nodes: list[set[int]] = list(nx.connected_components(_graph(ends, self.inside)))
        self.of_node = {node: number for number, nodes in enumerate(self.nodes) for node in nodes}
        self.may_loop = np.zeros(len(ends), dtype=bool)
        beside = [tie for tie in np.flatnonzero(ties).tolist() if self.of_node.keys() & set(ends[tie])]
        if not beside:
            return
        intact = _graph(ends, closed)
        for tie in beside:
            start, end = ends[tie]
            from_start = self._through_mesh(intact, start, end)
            self.may_loop[tie] = from_start or self._through_mesh(intact, end, start)

    def _through_mesh(self, intact: "nx.Graph", start: int, end: int) -> bool:
        """Whether the path between two nodes begins along a branch of a mesh."""
        if start not in self.of_node or end not in intact or not nx.has_path(intact, start, end):
            return False
        next_node = nx.shortest_path(intact, start, end)[1]
        return self.of_node.get(next_node) == self.of_node[start]


def _graph(ends: Sequence[tuple[int, int]], present: Flags) -> "nx.Graph":
    return nx.Graph([ends[branch] for branch in np.flatnonzero(present).tolist()])
