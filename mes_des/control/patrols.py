"""The parts of a network that a trip leaves in doubt, and the ways that a patrol takes through them."""

from collections import defaultdict
from typing import NamedTuple

from mes_des.operation.topology.switchgear import ENDS, Switchgear
from mes_des.operation.topology.upstream import Upstream


class Doubt(NamedTuple):
    """A part in which no device or indicator says where a fault lies.

    A patrol begins at the node `start`. `elements` are its nodes and branches, and `first` is its first branch.
    """

    start: int
    first: int
    length_km: float
    elements: tuple[int, ...]


class Doubts:
    """Each runs from a protective device, a remote switch or a fault indicator down to the next ones."""

    def __init__(self, gear: Switchgear, upstream: Upstream) -> None:
        self._gear = gear
        self._grid = gear.grid
        self._above = upstream.above
        self._top: dict[int, int] = {}
        self._km_down: dict[int, float] = {}
        self._elements: dict[int, list[int]] = defaultdict(list)
        for element, above in self._above.items():
            is_top = above is None or self._tells(max(element, above), min(element, above))
            self._top[element] = element if above is None or is_top else self._top[above]
            self._km_down[element] = (
                0.0 if above is None else self._km_down[above] + self._km(max(element, above)) / 2
            )
            self._elements[self._top[element]].append(element)
        self._known: dict[int, Doubt | None] = {}

    def _tells(self, branch: int, node: int) -> bool:
        """Whether the control room can tell on which side of the joint of a branch and a node a fault lies."""
        line = branch - self._grid.branches.start
        end = ENDS[self._grid.ends[line].index(node)]
        device = self._gear.at(branch, node)
        has_indicator = self._grid.network.branches[line].fault_indicator in (end, "both")
        return has_indicator or bool(device and (device.protects or device.remote))

    def _km(self, branch: int) -> float:
        return self._grid.network.branches[branch - self._grid.branches.start].length_km or 0.0

    def of(self, component: int) -> Doubt | None:
        """The part that a component lies in. None if there is no length to search."""
        top = self._top.get(component)
        if top is None:
            return None
        if top not in self._known:
            elements = self._elements[top]
            branches = [element for element in elements if element >= self._grid.branches.start]
            length_km = sum(map(self._km, branches))
            above = self._above[top]
            start = top if above is None else min(top, above)
            self._known[top] = Doubt(start, branches[0], length_km, tuple(elements)) if length_km else None
        return self._known[top]

    def km_between(self, one: int, other: int) -> float:
        """The direct way between two nodes or middles of branches, as the network is normally run."""
        way_up = set()
        element: int | None = one
        while element is not None:
            way_up.add(element)
            element = self._above[element]
        fork = other
        while fork not in way_up and (above := self._above[fork]) is not None:
            fork = above
        return self._km_down[one] + self._km_down[other] - 2 * self._km_down[fork]
