"""The network as a picture."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mes_des.files.runs import Run
from mes_des.model.network import Component, Network
from mes_des.model.tables import Branch
from mes_des.report.charts.chart import Chart, Frame, axis, chosen, layout
from mes_des.report.charts.positions import couplings, positions
from mes_des.report.charts.style import COLOURS, GREY, INK, hover, label, shade, tint, with_unit
from mes_des.report.charts.traces import Trace, hovering, key, line, numbers

# A map of fewer nodes than the first number is drawn small, and one of more than the second is drawn wide.
FEW_NODES = 12
NODES_IN_A_COLUMN = 100
# Past this many nodes, the plain ones are left to the lines that join them.
MANY_NODES = 600
# At most one name is written in each cell of a grid over the map.
NAME_CELLS = (11, 15)
MOST_HARMFUL = 3
OUTLINE = {"color": "#fff", "width": 1}


class Map:
    """The network of some carriers, drawn as a map. Its `traces` start with the branches, and grow as things are added.

    `place` has the position of each node, and `size` is that of a node's marker, in pixels.
    """

    def __init__(self, network: Network, carriers: Sequence[str]) -> None:
        self.network = network
        self.carriers = carriers
        self.place, self.in_km = positions(network, carriers)
        self.crowded = len(self.place) > MANY_NODES
        self.wide = len(self.place) > NODES_IN_A_COLUMN
        if self.crowded:
            self.size = 5
            self._most_names = 8
        elif self.wide:
            self.size = 8
            self._most_names = 14
        else:
            self.size = 11
            self._most_names = 60
        self.traces: list[Trace] = []
        for carrier in carriers:
            branches = [branch for branch in network.branches if network.carrier(branch.start) == carrier]
            closed = [(branch.start, branch.end) for branch in branches if not branch.normally_open]
            ties = [(branch.start, branch.end) for branch in branches if branch.normally_open]
            self._add_lines(carrier, closed, COLOURS[carrier], in_legend=len(carriers) > 1)
            self._add_lines("open tie", ties, GREY, dash="dot")
        self._add_lines("converter", couplings(network, self.place), COLOURS["system"], dash="dash")

    def _add_lines(
        self,
        name: str,
        pairs: Iterable[tuple[str, str]],
        colour: str,
        *,
        in_legend: bool = True,
        **style: Any,
    ) -> None:
        """Join pairs of nodes, in one trace that has a gap after each pair."""
        gap = np.full(2, np.nan)
        points = [point for start, end in pairs for point in (self.place[start], self.place[end], gap)]
        if not points:
            return
        x, y = np.round(points, 4).T
        is_first = all(trace["name"] != name for trace in self.traces)
        lines = line(name, x, y, colour, width=0.8 if self.crowded else 1.6, **style)
        lines |= {
            "y": numbers(y, 9),
            "hoverinfo": "skip",
            "showlegend": in_legend and is_first,
            "legendgroup": name,
        }
        self.traces.append(lines)

    def fade_lines(self, colour: str = GREY, **more: Any) -> None:
        """Draw the branches in one quiet colour. Call it before anything is added."""
        for trace in self.traces:
            trace["line"]["color"] = colour
            trace.update(more)

    def position_of(self, component: Component) -> np.ndarray:
        """Where a component is drawn: a branch at its middle, and any other at its first node."""
        ends = component.nodes if isinstance(component.row, Branch) else component.nodes[:1]
        return np.mean([self.place[node] for node in ends], axis=0)

    def add_points(
        self, name: str, points: Sequence[np.ndarray], hovers: Sequence[str] = (), **marker: Any
    ) -> int:
        """Add a trace of markers, and return its number. One with a name is in the legend."""
        x, y = np.round(np.reshape(points, (-1, 2)), 4).T.tolist()
        if name and points:
            # The legend would show the mean opacity of the points, so it gets an entry of its own.
            look = {part: value for part, value in marker.items() if part not in ("opacity", "size")}
            self.traces.append(key(name, **look))
        trace = {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "showlegend": False}
        if name:
            trace["legendgroup"] = name
        trace |= hovering(hovers) if hovers else {"hoverinfo": "skip"}
        trace["marker"] = {"size": self.size, "opacity": 1} | marker
        self.traces.append(trace)
        return len(self.traces) - 1

    def add_nodes(self) -> None:
        """Add every node in the colour of its carrier, unless the map is crowded."""
        if self.crowded:
            return
        for carrier in self.carriers:
            nodes = [node for node in self.place if self.network.carrier(node) == carrier]
            points = [self.place[node] for node in nodes]
            self.add_points("", points, [hover(node, carrier) for node in nodes], color=COLOURS[carrier])

    def add_names(self, points: Mapping[str, np.ndarray]) -> None:
        """Write as many of these names as fit, the first ones first."""
        everywhere = np.array(list(self.place.values()))
        corner = everywhere.min(axis=0)
        span = np.maximum(np.ptp(everywhere, axis=0), 1e-9)
        name_in_cell: dict[tuple[int, ...], str] = {}
        for name, point in points.items():
            cell = ((point - corner) / span * NAME_CELLS).astype(int)
            name_in_cell.setdefault(tuple(cell), name)
        names = list(name_in_cell.values())[: self._most_names]
        number = self.add_points("", [points[name] for name in names], opacity=0, size=1.6 * self.size)
        self.traces[number] |= {
            "mode": "markers+text",
            "cliponaxis": False,
            "text": [label(name, 20, 1) for name in names],
            "textposition": "top center",
            "textfont": {"size": 10, "color": INK},
        }

    def show(self, frame: Frame) -> None:
        """Hide the points that are not seen in a frame."""
        for number, flags in frame.shown.items():
            self.traces[number]["marker"]["opacity"] = flags

    def layout(self) -> dict[str, Any]:
        """The layout that fits all nodes. It has axes only if the positions are in km."""
        everywhere = np.array(list(self.place.values()))
        is_small = len(self.place) < FEW_NODES
        span = np.maximum(np.ptp(everywhere, axis=0), 1e-3 if self.in_km else 1.0)
        margin = span * (0.18 if is_small else 0.09)
        west, south = (everywhere.min(axis=0) - margin).tolist()
        east, north = (everywhere.max(axis=0) + margin).tolist()
        meta = {"carriers": list(self.carriers)}
        if self.in_km:
            xaxis = axis("East, km", range=[west, east], zeroline=False, nticks=5)
            yaxis = axis("North, km", range=[south, north], zeroline=False, scaleanchor="x")
            return layout(500, xaxis=xaxis, yaxis=yaxis, meta=meta)
        xaxis = {"range": [west, east], "visible": False}
        yaxis = {"range": [south, north], "visible": False}
        return layout(320 if is_small else 480, xaxis=xaxis, yaxis=yaxis, meta=meta)

    @property
    def note(self) -> str:
        """A sentence to add to the chart's note if the map is not to scale."""
        return "" if self.in_km else " The layout is automatic, and not to scale."


def colour_bar(title: str) -> dict[str, Any]:
    """The slim scale of colours beside a map."""
    sizes = {"thickness": 10, "len": 0.6, "outlinewidth": 0, "nticks": 5, "xpad": 4}
    return sizes | {"exponentformat": "none", "title": {"text": title, "side": "right"}}


class WorstLoad(NamedTuple):
    """The load that is off longest among those of one node."""

    name: str
    outage_time: Mapping[str, Any]


def outage_map(run: Run, carrier: str | None = None) -> Chart:
    """One carrier's network with its plant, each node coloured by the outage time of its worst load."""
    network = run.scenario.network
    carrier = chosen("carrier", carrier or network.load_carriers[0], network.carriers)
    drawn = Map(network, [carrier])
    drawn.fade_lines()
    worst = _worst_loads(run, drawn.place)
    bare = [] if drawn.crowded else [node for node in drawn.place if node not in worst]
    hovers = [hover(node, "no load") for node in bare]
    drawn.add_points("", [drawn.place[node] for node in bare], hovers, color=GREY, size=5)
    _add_plant(drawn, carrier)
    if worst:
        _add_loads(drawn, worst, COLOURS[carrier])
    names = _add_worst(drawn, run, worst)
    names |= {load.name: drawn.place[node] for node, load in worst.items()}
    drawn.add_names(names | {node: drawn.place[node] for node in bare})
    note = "The darker a node, the longer its load is off." if worst else "It has no loads of its own."
    note += drawn.note
    title = f"The {carrier} network"
    return Chart(f"map-{carrier}", title, note, drawn.traces, drawn.layout(), wide=drawn.wide, zoomable=True)


def _worst_loads(run: Run, nodes: Container[str]) -> dict[str, WorstLoad]:
    """The worst load of each of these nodes that has any, the longest off first."""
    outage_time = {name: figures["outage_time"] for name, figures in run.summary["load_points"].items()}
    worst: dict[str, WorstLoad] = {}
    for load in sorted(run.scenario.network.loads, key=lambda load: -outage_time[load.id]["mean"]):
        if load.node in nodes:
            worst.setdefault(load.node, WorstLoad(load.id, outage_time[load.id]))
    return worst


def _add_loads(drawn: Map, worst: Mapping[str, WorstLoad], colour: str) -> None:
    """Colour the nodes by their outage time. The worst are drawn last, so that they lie on top."""
    loads = list(worst.items())[::-1]
    hours = [load.outage_time["mean"] for _, load in loads]
    drawn.add_points(
        "",
        [drawn.place[node] for node, _ in loads],
        [hover(load.name, f"at {node}", f"off {with_unit(load.outage_time)}") for node, load in loads],
        color=numbers(hours, 4),
        colorscale=[[0, tint(colour, 0.06)], [0.6, colour], [1, shade(colour, 0.4)]],
        cmin=0,
        cmax=max(hours) or 1,
        colorbar=colour_bar("Outage time, h/yr"),
        line={"color": INK, "width": 0 if drawn.crowded else 0.7},
        size=drawn.size if drawn.crowded else drawn.size + 2,
    )


def _add_worst(drawn: Map, run: Run, worst: Mapping[str, WorstLoad]) -> dict[str, np.ndarray]:
    """Point out the components that do most harm, and the load that is off longest.

    Returns where each is, in the order in which their names should be written.
    """
    network = drawn.network
    harms = {row["component"]: row["ecost"] for row in run.summary["components"] if row["ecost"]["mean"]}
    components = [
        network.components[network.find(name)] for name in harms if name in network.component_numbers
    ]
    on_map = [component for component in components if component.nodes[0] in drawn.place]
    points = {component.name: drawn.position_of(component) for component in on_map[:MOST_HARMFUL]}
    hovers = [hover(name, f"costs {with_unit(harms[name])}") for name in points]
    drawn.add_points(
        "does most harm", list(points.values()), hovers, symbol="x", color=INK, size=13, line=OUTLINE
    )
    if not any(load.outage_time["mean"] for load in worst.values()):
        return points
    node, load = next(iter(worst.items()))
    point = drawn.place[node]
    hovers = [hover(load.name, f"off {with_unit(load.outage_time)}")]
    drawn.add_points("worst-served load", [point], hovers, symbol="star", color=INK, size=15, line=OUTLINE)
    most_harmful = dict(list(points.items())[:1])
    return most_harmful | {load.name: point} | points


def _add_plant(drawn: Map, carrier: str) -> None:
    """Ring each node once for each kind of plant that it has."""
    rings = dict.fromkeys(drawn.place, 0)
    for kind, by_node in _plant_by_kind(drawn.network, carrier, drawn.place).items():
        is_coupling = kind in COLOURS
        drawn.add_points(
            f"coupled to {kind}" if is_coupling else kind,
            [drawn.place[node] for node in by_node],
            [hover(node, *words[:8]) for node, words in by_node.items()],
            symbol={"source": "square-open", "store": "hexagon-open"}.get(kind, "diamond-open"),
            color=COLOURS.get(kind, INK),
            size=[drawn.size * 1.7 + 6 * rings[node] for node in by_node],
            line={"width": 2 if is_coupling else 1},
        )
        for node in by_node:
            rings[node] += 1


def _plant_by_kind(network: Network, carrier: str, nodes: Container[str]) -> dict[str, dict[str, list[str]]]:
    """The plant at these nodes in words, by kind and by node. A kind is "source", "store" or a coupled carrier."""
    plant = defaultdict[str, dict[str, list[str]]](lambda: defaultdict(list))
    for source in network.sources:
        if source.node in nodes and not source.derived:
            plant["source"][source.node].append(source.id)
    for store in network.storage:
        if store.node in nodes:
            plant["store"][store.node].append(store.id)
    links = [(converter.id, (converter.input, *converter.outputs)) for converter in network.converters]
    links += [
        (branch.id, (branch.powered_by, branch.start)) for branch in network.branches if branch.powered_by
    ]
    for name, ends in links:
        carriers = list(map(network.carrier, ends))
        words = f"{name}: {carriers[0]} to {' and '.join(carriers[1:])}"
        others = [other for other in dict.fromkeys(carriers) if other != carrier]
        on_map = [node for node in ends if node in nodes]
        for node, other in product(on_map, others):
            plant[other][node].append(words)
    return plant
