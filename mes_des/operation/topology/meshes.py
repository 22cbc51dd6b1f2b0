"""Where the intact network has loops."""

from collections.abc import Sequence

import numpy as np

from mes_des.model.arrays import Flags
from mes_des.model.libraries import nx


def on_loops(ends: Sequence[tuple[int, int]], present: Flags) -> Flags:
    """For each branch, whether it lies on a loop of those that are `present`."""
    numbers = np.flatnonzero(present).tolist()
    # Peeling off the dead ends first leaves little for the search of bridges, and nothing of a radial network.
    touching: dict[int, set[int]] = {}
    for number in numbers:
        for node in ends[number]:
            touching.setdefault(node, set()).add(number)
    leaves = [node for node, branches in touching.items() if len(branches) == 1]
    while leaves:
        for number in touching.pop(leaves.pop(), ()):
            for node in ends[number]:
                if node in touching:
                    touching[node].discard(number)
                    leaves += [node] * (len(touching[node]) == 1)
    left = sorted(set().union(*touching.values()))
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph([ends[number] for number in left]))))
    found = np.zeros(len(ends), dtype=bool)
    found[[number for number in left if frozenset(ends[number]) not in bridges]] = True
    return found


class Meshes:
    """A mesh is a part of the intact network that no one branch cuts in two, such as a pair of transformers.

    `inside` marks their branches, and `of_node` numbers them. A tie `may_loop` if it stands in for a branch of one.
    """

    def __init__(self, ends: Sequence[tuple[int, int]], closed: Flags, ties: Flags) -> None:
        self.inside = on_loops(ends, closed)
        parts = nx.connected_components(nx.Graph([ends[n] for n in np.flatnonzero(self.inside).tolist()]))
        self.nodes: list[set[int]] = list(parts)
        self.of_node = {node: number for number, nodes in enumerate(self.nodes) for node in nodes}
        self.may_loop = np.zeros(len(ends), dtype=bool)
        beside = [tie for tie in np.flatnonzero(ties).tolist() if self.of_node.keys() & set(ends[tie])]
        intact = nx.Graph([ends[n] for n in np.flatnonzero(closed).tolist()] if beside else [])
        for tie in beside:
            start, end = ends[tie]
            self.may_loop[tie] = self._through_mesh(intact, start, end) or self._through_mesh(
                intact, end, start
            )

    def _through_mesh(self, intact: "nx.Graph", start: int, end: int) -> bool:
        """Whether the way between two nodes begins along a branch of a mesh."""
        if start not in self.of_node or end not in intact or not nx.has_path(intact, start, end):
            return False
        return self.of_node.get(nx.shortest_path(intact, start, end)[1]) == self.of_node[start]
