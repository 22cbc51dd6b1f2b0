"""The zones that a patrol has to search for a fault, and the distances through them.

An *element* is a node or a branch, by its number as a component. Every branch has a higher number than any node.
"""

from collections import defaultdict
from typing import NamedTuple

from mes_des.operation.topology.switchgear import ENDS, Switchgear
from mes_des.operation.topology.upstream import Upstream


class PatrolZone(NamedTuple):
    """A part of a feeder within which no device or indicator says where a fault lies.

    A patrol begins at the node `start`. `elements` are its nodes and branches, and `first` is its first branch.
    """

    start: int
    first: int
    length_km: float
    elements: tuple[int, ...]


class PatrolZones:
    """A network's patrol zones. Each runs from a protective device, remote switch or fault indicator to the next."""

    def __init__(self, gear: Switchgear, upstream: Upstream) -> None:
        self._gear = gear
        self._grid = gear.grid
        self._above = upstream.above
        # For each element: the top element of its zone, and how far it, or its middle, is from the supply.
        self._top: dict[int, int] = {}
        self._km_down: dict[int, float] = {}
        self._elements_under: dict[int, list[int]] = defaultdict(list)
        for element, above in self._above.items():
            if above is None:
                top = element
                km_down = 0.0
            else:
                node, branch = sorted((element, above))
                top = element if self._parts_zones(branch, node) else self._top[above]
                km_down = self._km_down[above] + self._length_km(branch) / 2
            self._top[element] = top
            self._km_down[element] = km_down
            self._elements_under[top].append(element)
        self._zones: dict[int, PatrolZone | None] = {}

    def _parts_zones(self, branch: int, node: int) -> bool:
        """Whether the control room can tell on which side of the joint of a branch and a node a fault lies."""
        line = branch - self._grid.branches.start
        end = ENDS[self._grid.ends[line].index(node)]
        device = self._gear.at(branch, node)
        has_indicator = self._grid.network.branches[line].fault_indicator in (end, "both")
        return has_indicator or bool(device and (device.protects or device.remote))

    def _length_km(self, branch: int) -> float:
        line = branch - self._grid.branches.start
        return self._grid.network.branches[line].length_km or 0.0

    def of(self, component: int) -> PatrolZone | None:
        """The zone that a component lies in. None if there is no length to search."""
        top = self._top.get(component)
        if top is None:
            return None
        if top not in self._zones:
            self._zones[top] = self._zone_under(top)
        return self._zones[top]

    def _zone_under(self, top: int) -> PatrolZone | None:
        elements = self._elements_under[top]
        branches = [element for element in elements if element >= self._grid.branches.start]
        length_km = sum(map(self._length_km, branches))
        if not length_km:
            return None
        above = self._above[top]
        start_node = top if above is None else min(top, above)
        return PatrolZone(start_node, branches[0], length_km, tuple(elements))

    def km_between(self, one: int, other: int) -> float:
        """The distance along the network, as it is normally run, between two nodes or middles of branches."""
        path_up = set()
        element: int | None = one
        while element is not None:
            path_up.add(element)
            element = self._above[element]
        fork = other
        while fork not in path_up and (above := self._above[fork]) is not None:
            fork = above
        return self._km_down[one] + self._km_down[other] - 2 * self._km_down[fork]
