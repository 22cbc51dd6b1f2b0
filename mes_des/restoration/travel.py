"""How far a crew has to go."""

import math
from functools import lru_cache

import networkx as nx

from mes_des.model.network import Component, Network
from mes_des.model.tables import Branch

# One node, or the two ends of a branch, whose middle is meant.
Place = tuple[str, ...]


def place_of(component: Component) -> Place:
    return component.nodes if isinstance(component.row, Branch) else component.nodes[:1]


class Roads:
    """Straight lines where both places have coordinates, else the shortest way along the branches."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._graph = nx.MultiGraph()
        self._graph.add_nodes_from(network.node)
        for component in network.components:
            length_km = (component.row.length_km or 0.0) if isinstance(component.row, Branch) else 0.0
            for other in component.nodes[1:]:
                self._graph.add_edge(component.nodes[0], other, km=length_km)
        self._from_node = lru_cache(maxsize=256)(self._lengths)

    def km(self, start: Place, end: Place) -> float:
        """Infinite if nothing joins the two."""
        if start == end:
            return 0.0
        here, there = self._position(start), self._position(end)
        if here and there:
            return math.dist(here, there)
        between = min(self._from_node(a).get(b, math.inf) for a in start for b in end)
        return self._half_length(start) + between + self._half_length(end)

    def _position(self, place: Place) -> tuple[float, float] | None:
        xs = [x for name in place if (x := self.network.node[name].x_km) is not None]
        ys = [y for name in place if (y := self.network.node[name].y_km) is not None]
        return (sum(xs) / len(xs), sum(ys) / len(ys)) if len(xs) == len(ys) == len(place) else None

    def _half_length(self, place: Place) -> float:
        return min(link["km"] for link in self._graph[place[0]][place[1]].values()) / 2 if place[1:] else 0.0

    def _lengths(self, node: str) -> dict[str, float]:
        return nx.single_source_dijkstra_path_length(self._graph, node, weight="km")
