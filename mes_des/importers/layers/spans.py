"""Joins the lines of one carrier into a network, by the ids of their nodes or else by their ends."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import dist
from typing import Any, NamedTuple

import numpy as np

from mes_des.importers.layers.description import KM_PER
from mes_des.importers.layers.features import Feature
from mes_des.model.errors import refuse
from mes_des.model.libraries import csgraph, shapely, sparse, spatial

Node = Hashable
Point = tuple[float, float]


class Doubt(NamedTuple):
    """Something that a person must look at."""

    what: str
    name: str
    detail: str
    place: Point | None


@dataclass
class Span:
    """A feature, or a part of one, between two nodes. Its `route` runs from the first to the second.

    `cuts` has the nodes that lie along it, by their distance in metres.
    """

    feature: Feature
    ends: list[Node]
    route: Any
    length_km: float | None
    cuts: dict[float, Node] = field(default_factory=dict)
    part: int = 0

    @property
    def name(self) -> str:
        return f"{self.feature.name}#{self.part}" if self.part else self.feature.name


def point_of(feature: Feature) -> Point | None:
    """That of a building or any other shape is its middle."""
    if feature.shape is None:
        return None
    centre = feature.shape.centroid
    return centre.x, centre.y


class Joined:
    """Spans and the nodes at which they meet. A node is its id, or else a number."""

    def __init__(self, lines: Sequence[Feature], tolerance_m: float, *, by_ids: bool) -> None:
        self.tolerance_m = tolerance_m
        self.doubts: list[Doubt] = []
        self.place: dict[Node, Point] = {}
        self.spans = list(map(_span_by_ids, lines)) if by_ids else self._parts_of(lines)
        if by_ids:
            self._place_ids()
        else:
            self._join_ends()
        self._drawn = [span for span in self.spans if span.route is not None]
        self._tree = shapely.STRtree([span.route for span in self._drawn])
        if not by_ids:
            self._join_tees()

    def _parts_of(self, lines: Sequence[Feature]) -> list[Span]:
        spans = []
        for line in lines:
            if not _is_line(line):
                self.doubts.append(Doubt("no route", line.name, "It is left out.", point_of(line)))
                continue
            is_one = line.shape.geom_type == "LineString"
            routes = [line.shape] if is_one else shapely.get_parts(shapely.line_merge(line.shape))
            for route in routes:
                share = route.length / line.shape.length
                spans.append(Span(line, [], route, (_length_km(line) or 0.0) * share))
        return spans

    def _join_ends(self) -> None:
        routes = [span.route for span in self.spans]
        ends = np.column_stack([shapely.get_point(routes, 0), shapely.get_point(routes, -1)])
        points = shapely.get_coordinates(ends.ravel())
        pairs = spatial.KDTree(points).query_pairs(self.tolerance_m, output_type="ndarray")
        near = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
        _, nodes = csgraph.connected_components(near, directed=False)
        middles = np.column_stack([np.bincount(nodes, axis) / np.bincount(nodes) for axis in points.T])
        self.place = dict(enumerate(map(tuple, middles.tolist())))
        for span, own in zip(self.spans, nodes.reshape(-1, 2).tolist(), strict=True):
            span.ends = own

    def _join_tees(self) -> None:
        """A line that ends on another cuts it. Lines that only cross stay apart."""
        points = shapely.points(np.reshape(list(self.place.values()), (-1, 2)))
        for node, number in self._tree.query(points, "dwithin", self.tolerance_m).T.tolist():
            span = self._drawn[number]
            if node not in span.ends:
                span.cuts[span.route.project(points[node])] = node

    def _place_ids(self) -> None:
        """A line may be drawn either way round, so a node lies at the end that it shares with a neighbour."""
        tips = [_tips(span) for span in self.spans]
        at_node = defaultdict(list)
        for span, own in zip(self.spans, tips, strict=True):
            for node in span.ends if own else ():
                at_node[node].append(own)
        for node, (own, *others) in at_node.items():
            if others:
                self.place[node] = min(
                    own, key=lambda tip: sum(min(dist(tip, x) for x in one) for one in others)
                )
        for span, own in zip(self.spans, tips, strict=True):
            if not own:
                continue
            known = [(end, self.place[node]) for end, node in enumerate(span.ends) if node in self.place]
            if sum(dist(own[1 - end], at) - dist(own[end], at) for end, at in known) < 0:
                own.reverse()
                span.route = span.route and span.route.reverse()
            for node, tip in zip(span.ends, own, strict=True):
                self.place.setdefault(node, tip)

    def nearest(self, point: Point) -> tuple[Span, float]:
        """The span that is nearest to a point, and its distance in metres."""
        numbers, distances = self._tree.query_nearest(shapely.Point(point), return_distance=True)
        return min((self._drawn[number] for number in numbers), key=lambda span: span.name), float(
            distances[0]
        )

    def node_on(self, span: Span, point: Point) -> Node:
        """The node at the place of a span that is nearest to a point. The span is cut there if it has none."""
        along_m = span.route.project(shapely.Point(point))
        nodes = {0.0: span.ends[0], span.route.length: span.ends[1], **span.cuts}
        closest_m = min(nodes, key=lambda at_m: abs(at_m - along_m))
        if abs(closest_m - along_m) <= self.tolerance_m:
            return nodes[closest_m]
        node = span.cuts[along_m] = len(self.place)
        on_route = span.route.interpolate(along_m)
        self.place[node] = on_route.x, on_route.y
        return node

    def cut(self) -> list[Span]:
        """The spans from node to node. One whose two ends are one node is left out."""
        pieces = []
        for span in self.spans:
            stops = [(0.0, span.ends[0]), *sorted(span.cuts.items())]
            stops.append((span.route.length if span.cuts else 1.0, span.ends[1]))
            for part, ((start_m, start), (end_m, end)) in enumerate(pairwise(stops), 1):
                length_km = span.length_km and span.length_km * (end_m - start_m) / stops[-1][0]
                piece = Span(span.feature, [start, end], None, length_km, part=part * bool(span.cuts))
                if start == end:
                    detail = "Its two ends are one node, so it is left out."
                    self.doubts.append(Doubt("collapsed span", piece.name, detail, self.place.get(start)))
                else:
                    pieces.append(piece)
        return pieces


def _is_line(feature: Feature) -> bool:
    return (
        feature.shape is not None
        and feature.shape.geom_type.endswith("LineString")
        and feature.shape.length > 0
    )


def _length_km(line: Feature) -> float | None:
    """As its column gives it, or else as it is drawn."""
    for meaning, factor in KM_PER.items():
        if length := line.number(meaning):
            return length * factor
    return line.shape.length / 1000 if _is_line(line) else None


def _span_by_ids(line: Feature) -> Span:
    for end in ("from", "to"):
        if not line.text(end):
            message = f'it has no "{end}" node. Fill that in, or leave out from and to, and join lines by their ends.'
            raise refuse(f"{line.layer.file}, {line.source}", message)
    route = None
    if _is_line(line):
        route = shapely.LineString(shapely.get_coordinates(shapely.line_merge(line.shape)))
    return Span(line, [line.text("from"), line.text("to")], route, _length_km(line))


def _tips(span: Span) -> list[Point]:
    """The two ends as they are drawn. A device that is a point has both there."""
    if span.route is not None:
        points = shapely.get_coordinates(span.route).tolist()
        return [tuple(points[0]), tuple(points[-1])]
    point = point_of(span.feature)
    return [point, point] if point else []
