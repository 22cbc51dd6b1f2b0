"""Puts the points of one carrier on its lines, and lists what a person must check."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mes_des.importers.layers.description import Description
from mes_des.importers.layers.features import Feature
from mes_des.importers.layers.spans import JoinedLines, MapIssue, Node, Span, point_of
from mes_des.model.errors import refuse
from mes_des.model.libraries import nx

DEVICES = ("switches", "valves")


class SpanEnd(NamedTuple):
    """The start (0) or the end (1) of the span with this number."""

    span: int
    end: int


def _has_ends(feature: Feature) -> bool:
    return {"from", "to"} <= feature.layer.headings.keys()


class LaidNetwork:
    """One carrier's spans, with its points and devices placed on them.

    `points` has each load, source and named node with its node. `devices` has those that sit on a span, by the span's
    number and its end. A device that names two nodes is a span itself.
    """

    def __init__(self, features: Sequence[Feature], description: Description) -> None:
        lines = [feature for feature in features if feature.layer.role == "lines"]
        if not lines:
            raise refuse(features[0].layer.file, "its carrier has no lines. Give a layer the role lines.")
        self.by_ids = all(map(_has_ends, lines))
        self._reach_m = description.reach_m
        links = list(lines)
        loose: list[Feature] = []
        for feature in features:
            if self.by_ids and feature.layer.role in DEVICES and _has_ends(feature):
                links.append(feature)
            elif feature.layer.role != "lines":
                loose.append(feature)
        self._joined = JoinedLines(links, description.tolerance_m, by_ids=self.by_ids)
        self._ids = {node for span in self._joined.spans for node in span.ends}
        self.place = self._joined.place
        self.issues = self._joined.issues
        placed = [(feature, node) for feature in loose if (node := self._node_of(feature)) is not None]
        self.points = [(feature, node) for feature, node in placed if feature.layer.role not in DEVICES]
        self.spans = self._joined.cut()
        self.devices: dict[tuple[int, int], list[Feature]] = defaultdict(list)
        self._supplies = {node for feature, node in self.points if feature.layer.role == "sources"}
        self._used = self._supplies | {node for feature, node in self.points if feature.layer.role == "loads"}
        self._at_node: dict[Node, list[SpanEnd]] = defaultdict(list)
        for number, span in enumerate(self.spans):
            for end, node in enumerate(span.ends):
                self._at_node[node].append(SpanEnd(number, end))
        self._attach([(feature, node) for feature, node in placed if feature.layer.role in DEVICES])
        self.issues += self._loose_ends()
        self.issues += self._loops_and_islands()

    def _node_of(self, feature: Feature) -> Node | None:
        """The node of a point, by its id or else by its place. None for one that is left out."""
        named = feature.text("node") if self.by_ids else ""
        if named in self._ids:
            return named
        point = point_of(feature)
        if named and feature.layer.role == "nodes":
            return None
        if point is None:
            self.issues.append(
                MapIssue("no place", feature.name, "It has no known node or shape: left out.", None)
            )
            return None
        span, distance_m = self._joined.nearest(point)
        if named:
            detail = f'No line has its node "{named}", so it is put on {span.name}, {distance_m:,.1f} m away.'
            self.issues.append(MapIssue("unknown node", feature.name, detail, point))
        elif distance_m > self._reach_m:
            is_kept = feature.layer.role in ("loads", "sources")
            detail = f"It is {distance_m:,.0f} m from {span.name}, and is {'joined to it' if is_kept else 'left out'}."
            self.issues.append(MapIssue("far from any line", feature.name, detail, point))
            if not is_kept:
                return None
        return self._joined.node_on(span, point)

    def _attach(self, devices: Sequence[tuple[Feature, Node]]) -> None:
        """Put each device at a node on the span that leads furthest from the supply."""
        graph = nx.Graph(span.ends for span in self.spans)
        layers = nx.bfs_layers(graph, list(self._supplies & graph.nodes)) if devices else ()
        steps = {node: count for count, layer in enumerate(layers) for node in layer}

        def furthest_first(near: SpanEnd) -> tuple[float, str]:
            span = self.spans[near.span]
            return -steps.get(span.ends[1 - near.end], math.inf), span.name

        for device, node in devices:
            choices = sorted(self._at_node[node], key=furthest_first)
            if not choices:
                self.issues.append(
                    MapIssue("no place", device.name, "Its span is left out.", point_of(device))
                )
                continue
            self.devices[choices[0]].append(device)
            if len(choices) + (node in self._used) > 2:
                first, *others = (self.spans[choice.span].name for choice in choices)
                detail = f"It is put on {first}, and may belong on {' or '.join(others)}."
                self.issues.append(MapIssue("device in doubt", device.name, detail, self.place.get(node)))

    def _loose_ends(self) -> Iterator[MapIssue]:
        for node, ends in self._at_node.items():
            if len(ends) == 1 and node not in self._used:
                name = self.spans[ends[0].span].name
                yield MapIssue("loose end", name, "Nothing is joined to this end.", self.place.get(node))

    def _loops_and_islands(self) -> Iterator[MapIssue]:
        # All supplies count as one node, so that a closed path from one to another is a loop too.
        parts = nx.utils.UnionFind()
        parts.union(*self._supplies)
        closed = [span for number, span in enumerate(self.spans) if not self._is_open(number, span)]
        for span in closed:
            start, end = span.ends
            if parts[start] == parts[end]:
                yield MapIssue(
                    "loop", span.name, "It closes a loop, or joins two supplies.", self.place.get(start)
                )
            parts.union(start, end)
        supplied = {parts[node] for node in self._supplies}
        islands = defaultdict(list)
        for span in closed:
            part = parts[span.ends[0]]
            if part not in supplied:
                islands[part].append(span)
        for spans in islands.values():
            detail = f"No supply reaches it. Its part has {len(spans):,} spans."
            yield MapIssue("island", spans[0].name, detail, self.place.get(spans[0].ends[0]))

    def _is_open(self, number: int, span: Span) -> bool:
        devices = (device for end in (0, 1) for device in self.devices.get((number, end), ()))
        return any("open" in feature.flags for feature in (span.feature, *devices))
