"""How long a crew is on the road. A site is the number of a component."""

import math
from functools import cache, cached_property

import numpy as np

from mes_des.model.cache import cached
from mes_des.model.libraries import csgraph, sparse
from mes_des.model.network import Network
from mes_des.model.settings.crews import Crew
from mes_des.model.tables import Branch


class Roads:
    """The travel times between the sites of a network.

    They follow the user's table, else a straight line between coordinates, else the shortest way along the branches.

    A branch is repaired at its middle, and plant at its first node.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        trips = {(network.find(trip.start), network.find(trip.end)): trip.time_h for trip in network.travel}
        self._table = {(end, start): hours for (start, end), hours in trips.items()} | trips
        # A planner goes round all its jobs again and again, so these gain nothing unless they hold them all.
        self._km_from = cached(self._find_km_from, 8 * len(network.nodes), budgets=3)
        self._position = cache(self._find_position)
        self._direct_h = cached(self._find_direct_h, budgets=3)

    def depot(self, crew: Crew) -> int | None:
        """The site of a crew's depot, if it has one."""
        return None if crew.depot is None else self._node_number[crew.depot]

    def hours(self, crew: Crew, start: int | None, end: int | None) -> float:
        """A crew's travel time between two sites. Infinite if nothing joins them, not even by way of the depot."""
        if start is None or end is None or crew.depot is None or not (self._table or crew.speed_km_h):
            return 0.0
        hours = self._direct_h(crew.speed_km_h, start, end)
        if math.isinf(hours):
            depot = self._node_number[crew.depot]
            return self._direct_h(crew.speed_km_h, start, depot) + self._direct_h(crew.speed_km_h, depot, end)
        return hours

    def _find_direct_h(self, speed_km_h: float | None, start: int, end: int) -> float:
        if start == end or (start, end) in self._table:
            return self._table.get((start, end), 0.0)
        here = self._place(start)
        there = self._place(end)
        if self._table:
            # A site that the table lacks takes the mean of the trips of its nodes.
            start_nodes = [self._node_number[name] for name in here]
            end_nodes = [self._node_number[name] for name in there]
            for froms, tos in (([start], end_nodes), (start_nodes, [end]), (start_nodes, end_nodes)):
                listed = [0.0 if a == b else self._table.get((a, b), math.inf) for a in froms for b in tos]
                if sum(listed) < math.inf:
                    return sum(listed) / len(listed)
        if here == there and len(here) == 1:
            return 0.0
        return math.inf if speed_km_h is None else self._km(start, end) / speed_km_h

    def _place(self, site: int) -> tuple[str, ...]:
        """The nodes between which a site lies, or the one at which it does."""
        component = self.network.components[site]
        return component.nodes if isinstance(component.row, Branch) else component.nodes[:1]

    def _km(self, start: int, end: int) -> float:
        here = self._position(start)
        there = self._position(end)
        if here and there:
            return math.dist(here, there)
        to_node_km = self._km_from(self._place(start))
        between = min(to_node_km.item(self._node_number[name]) for name in self._place(end))
        return (self._length_km(start) + self._length_km(end)) / 2 + between

    def _find_position(self, site: int) -> tuple[float, float] | None:
        nodes = [self.network.node[name] for name in self._place(site)]
        xs = [n.x_km for n in nodes if n.x_km is not None]
        ys = [n.y_km for n in nodes if n.y_km is not None]
        return (sum(xs) / len(xs), sum(ys) / len(ys)) if len(xs) == len(ys) == len(nodes) else None

    def _length_km(self, site: int) -> float:
        row = self.network.components[site].row
        return (row.length_km or 0.0) if isinstance(row, Branch) else 0.0

    @cached_property
    def _node_number(self) -> dict[str, int]:
        return {node.id: number for number, node in enumerate(self.network.nodes)}

    @cached_property
    def _graph(self) -> "sparse.csr_matrix":
        """The shortest link between each two nodes, both ways. A zero that is stored is a link of no length."""
        links: dict[tuple[int, int], float] = {}
        for site, component in enumerate(self.network.components):
            first, *others = (self._node_number[name] for name in component.nodes)
            for other in others:
                km = min(self._length_km(site), links.get((first, other), math.inf))
                links[first, other] = links[other, first] = km
        starts, ends = np.array(list(links), dtype=np.int32).reshape(-1, 2).T
        count = len(self.network.nodes)
        return sparse.csr_matrix((list(links.values()), (starts, ends)), shape=(count, count), dtype=float)

    def _find_km_from(self, place: tuple[str, ...]) -> np.ndarray:
        """The distance to each node along the branches, from the nearest of these."""
        starts = [self._node_number[name] for name in place]
        return csgraph.dijkstra(self._graph, indices=starts, min_only=True)


_latest: list[Roads] = []


def roads_of(network: Network) -> Roads:
    """A network's roads. Those of the latest are kept, since its draws and blocks ask for the same trips."""
    roads = next((known for known in _latest if known.network is network), None) or Roads(network)
    _latest[:] = [roads]
    return roads
