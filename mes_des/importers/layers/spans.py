"""Joins the lines of one carrier into a network, by the ids of their nodes or else by their ends."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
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


class MapIssue(NamedTuple):
    """Something that a person must look at on the map: `what` kind of thing it is, and at which feature."""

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
        """The name of its feature, with the number of its part if that is cut."""
        return f"{self.feature.name}#{self.part}" if self.part else self.feature.name


def point_of(feature: Feature) -> Point | None:
    """Where a feature lies, if it has a shape. For a building or any other shape, that is its middle."""
    if feature.shape is None:
        return None
    centre = feature.shape.centroid
    return centre.x, centre.y


class JoinedLines:
    """Spans and the nodes at which they meet. A node is its id, or else a number."""

    def __init__(self, lines: Sequence[Feature], tolerance_m: float, *, by_ids: bool) -> None:
        self.tolerance_m = tolerance_m
        self.issues: list[MapIssue] = []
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
        """A span for each unbroken route of each line. A feature with none is listed and left out."""
        spans = []
        for line in lines:
            if not _is_line(line):
                self.issues.append(MapIssue("no route", line.name, "It is left out.", point_of(line)))
                continue
            is_one = line.shape.geom_type == "LineString"
            routes = [line.shape] if is_one else shapely.get_parts(shapely.line_merge(line.shape))
            for route in routes:
                share = route.length / line.shape.length
                spans.append(Span(line, [], route, (_length_km(line) or 0.0) * share))
        return spans

    def _join_ends(self) -> None:
        """Make one node of each cluster of ends that lie within the tolerance, at their middle."""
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
        """Cut each line where another ends on it. Lines that only cross stay apart."""
        points = shapely.points(np.reshape(list(self.place.values()), (-1, 2)))
        for node, number in self._tree.query(points, "dwithin", self.tolerance_m).T.tolist():
            span = self._drawn[number]
            if node not in span.ends:
                span.cuts[span.route.project(points[node])] = node

    def _place_ids(self) -> None:
        """Place the nodes that have ids, and turn each route to run from its first node to its second.

        A line may be drawn either way round, so a node lies at the end that it shares with a neighbour.
        """
        drawn = [(span, tips) for span in self.spans if (tips := _tips(span))]
        tips_at_node = defaultdict(list)
        for span, tips in drawn:
            for node in span.ends:
                tips_at_node[node].append(tips)
        for node, (tips, *neighbours) in tips_at_node.items():
            if neighbours:
                self.place[node] = min(tips, key=partial(_distance_to_all, neighbours))
        for span, tips in drawn:
            placed = [(end, self.place[node]) for end, node in enumerate(span.ends) if node in self.place]
            further_if_turned = sum(
                dist(tips[1 - end], point) - dist(tips[end], point) for end, point in placed
            )
            if further_if_turned < 0:
                tips.reverse()
                span.route = span.route and span.route.reverse()
            for node, tip in zip(span.ends, tips, strict=True):
                self.place.setdefault(node, tip)

    def nearest(self, point: Point) -> tuple[Span, float]:
        """The span that is nearest to a point, and its distance in metres. Of several, it is the first by name."""
        numbers, distances = self._tree.query_nearest(shapely.Point(point), return_distance=True)
        spans = [self._drawn[number] for number in numbers]
        return min(spans, key=lambda span: span.name), float(distances[0])

    def node_on(self, span: Span, point: Point) -> Node:
        """The node at the place of a span that is nearest to a point. The span is cut there if it has none."""
        along_m = span.route.project(shapely.Point(point))
        nodes = {0.0: span.ends[0], span.route.length: span.ends[1], **span.cuts}
        closest_m = min(nodes, key=lambda at_m: abs(at_m - along_m))
        if abs(closest_m - along_m) <= self.tolerance_m:
            return nodes[closest_m]
        node = len(self.place)
        span.cuts[along_m] = node
        on_route = span.route.interpolate(along_m)
        self.place[node] = on_route.x, on_route.y
        return node

    def cut(self) -> list[Span]:
        """The spans from node to node. One whose two ends are one node is left out."""
        pieces = []
        for span in self.spans:
            # A span that is not cut may have no route, and any length will do for it.
            whole_m = span.route.length if span.cuts else 1.0
            stops = [(0.0, span.ends[0]), *sorted(span.cuts.items()), (whole_m, span.ends[1])]
            for part, ((start_m, start), (end_m, end)) in enumerate(pairwise(stops), 1):
                length_km = span.length_km and span.length_km * (end_m - start_m) / whole_m
                piece = Span(span.feature, [start, end], None, length_km, part=part if span.cuts else 0)
                if start == end:
                    detail = "Its two ends are one node, so it is left out."
                    self.issues.append(MapIssue("collapsed span", piece.name, detail, self.place.get(start)))
                else:
                    pieces.append(piece)
        return pieces


def _is_line(feature: Feature) -> bool:
    shape = feature.shape
    return shape is not None and shape.geom_type.endswith("LineString") and shape.length > 0


def _distance_to_all(neighbours: Sequence[Sequence[Point]], point: Point) -> float:
    """The sum of the distances from a point to the nearer tip of each neighbouring span."""
    return sum(min(dist(point, tip) for tip in tips) for tips in neighbours)


def _length_km(line: Feature) -> float | None:
    """A line's length as its column gives it, or else as it is drawn."""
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
    """The two ends of a span as they are drawn. A device that is a point has both there."""
    if span.route is not None:
        points = shapely.get_coordinates(span.route).tolist()
        return [tuple(points[0]), tuple(points[-1])]
    point = point_of(span.feature)
    return [point, point] if point else []
