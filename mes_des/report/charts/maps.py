"""The network as a picture."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mes_des.files.runs import Run
from mes_des.model.network import Component, Network
from mes_des.model.tables import Branch
from mes_des.report.charts.chart import Chart, axis, chosen, layout
from mes_des.report.charts.positions import positions
from mes_des.report.charts.style import COLOURS, GREY, INK, hover, label, tint, with_unit
from mes_des.report.charts.traces import Trace, key, line, numbers

# Past this many nodes, the plain ones are left to the lines that join them.
MANY_NODES = 600
# At most one name is written in each cell of a grid over the map.
NAME_CELLS = (11, 15)
MOST_HARMFUL = 3


class Map:
    """Its `traces` start with the branches, and grow as things are marked on it."""

    def __init__(self, network: Network, carriers: Sequence[str]) -> None:
        self.network = network
        self.carriers = carriers
        self.place, self.in_km = positions(network, carriers)
        self.crowded = len(self.place) > MANY_NODES
        self.size = 5 if self.crowded else 8 if len(self.place) > 100 else 11
        self.traces: list[Trace] = []
        for carrier in carriers:
            mine = [b for b in network.branches if network.carrier(b.start) == carrier]
            self._join(
                carrier,
                ((b.start, b.end) for b in mine if not b.normally_open),
                COLOURS[carrier],
                len(carriers) > 1,
            )
            self._join(
                "open tie", ((b.start, b.end) for b in mine if b.normally_open), GREY, True, dash="dot"
            )
        couplings = (
            (c.input, n) for c in network.converters for n in c.outputs if {c.input, n} <= self.place.keys()
        )
        self._join("converter", couplings, COLOURS["system"], True, dash="dash")

    def _join(
        self, name: str, pairs: Iterable[tuple[str, str]], colour: str, listed: bool, **style: Any
    ) -> None:
        gap = np.full(2, np.nan)
        if points := [point for a, b in pairs for point in (self.place[a], self.place[b], gap)]:
            x, y = np.round(points, 4).T
            drawn = line(name, x, y, colour, width=0.8 if self.crowded else 1.6, **style)
            first = all(trace["name"] != name for trace in self.traces)
            self.traces.append(
                drawn
                | {
                    "y": numbers(y, 9),
                    "hoverinfo": "skip",
                    "showlegend": listed and first,
                    "legendgroup": name,
                }
            )

    def spot(self, component: Component) -> np.ndarray:
        ends = component.nodes if isinstance(component.row, Branch) else component.nodes[:1]
        return np.mean([self.place[node] for node in ends], axis=0)

    def mark(self, name: str, spots: Sequence[np.ndarray], hovers: Sequence[str] = (), **marker: Any) -> int:
        """Returns the number of the new trace. One with a name is in the legend."""
        x, y = np.round(np.reshape(spots, (-1, 2)), 4).T.tolist()
        if name and spots:
            # The legend would show the mean opacity of the points.
            self.traces.append(
                key(
                    name, **{part: value for part, value in marker.items() if part not in ("opacity", "size")}
                )
            )
        told = {"hovertext": list(hovers), "hoverinfo": "text"} if hovers else {"hoverinfo": "skip"}
        points = {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y, "showlegend": False}
        points |= {"legendgroup": name} if name else {}
        self.traces.append(points | told | {"marker": {"size": self.size, "opacity": 1} | marker})
        return len(self.traces) - 1

    def mark_nodes(self) -> None:
        for carrier in () if self.crowded else self.carriers:
            nodes = [node for node in self.place if self.network.carrier(node) == carrier]
            self.mark(
                "", [self.place[n] for n in nodes], [hover(n, carrier) for n in nodes], color=COLOURS[carrier]
            )

    def name(self, spots: Mapping[str, np.ndarray]) -> None:
        """Write as many of these names as fit, the first ones first."""
        everywhere = np.array(list(self.place.values()))
        corner = everywhere.min(axis=0)
        span = np.maximum(np.ptp(everywhere, axis=0), 1e-9)
        cells: dict[tuple[int, ...], str] = {}
        for name, spot in spots.items():
            cells.setdefault(tuple(((spot - corner) / span * NAME_CELLS).astype(int)), name)
        names = list(cells.values())[: 8 if self.crowded else 14 if len(self.place) > 100 else 60]
        written = self.traces[self.mark("", [spots[name] for name in names], opacity=0, size=1.6 * self.size)]
        written |= {
            "mode": "markers+text",
            "cliponaxis": False,
            "text": [label(name, 20, 1) for name in names],
        }
        written |= {"textposition": "top center", "textfont": {"size": 10, "color": INK}}

    def layout(self) -> dict[str, Any]:
        everywhere = np.array(list(self.place.values()))
        pad = np.maximum(np.ptp(everywhere, axis=0), 1e-3 if self.in_km else 1.0) * (
            0.18 if len(self.place) < 12 else 0.09
        )
        x, y = (
            {"range": ends}
            for ends in np.array([everywhere.min(axis=0) - pad, everywhere.max(axis=0) + pad]).T.tolist()
        )
        meta = {"carriers": list(self.carriers)}
        if not self.in_km:
            hidden = {"visible": False}
            return layout(320 if len(self.place) < 12 else 480, xaxis=x | hidden, yaxis=y | hidden, meta=meta)
        plain = {"zeroline": False}
        xaxis = axis("East, km", **x, **plain, nticks=5)
        return layout(500, xaxis=xaxis, yaxis=axis("North, km", **y, **plain, scaleanchor="x"), meta=meta)

    @property
    def note(self) -> str:
        return "" if self.in_km else " The layout is automatic, and not to scale."


def colour_bar(title: str) -> dict[str, Any]:
    sizes = {"thickness": 10, "len": 0.6, "outlinewidth": 0, "nticks": 5, "xpad": 4}
    return sizes | {"exponentformat": "none", "title": {"text": title, "side": "right"}}


def outage_map(run: Run, carrier: str | None = None) -> Chart:
    network = run.scenario.network
    carrier = chosen("carrier", carrier or network.load_carriers[0], network.carriers)
    drawn = Map(network, [carrier])
    colour = COLOURS[carrier]
    drawn.traces[:] = [t | {"line": t["line"] | {"color": GREY}} for t in drawn.traces]
    worst: dict[str, tuple[str, Mapping[str, Any]]] = {}
    for load in sorted(network.loads, key=lambda x: -run.summary["load_points"][x.id]["outage_time"]["mean"]):
        if load.node in drawn.place:
            worst.setdefault(load.node, (load.id, run.summary["load_points"][load.id]["outage_time"]))
    bare = [] if drawn.crowded else [node for node in drawn.place if node not in worst]
    drawn.mark("", [drawn.place[n] for n in bare], [hover(n, "no load") for n in bare], color=GREY, size=5)
    _mark_plant(drawn, carrier)
    if nodes := list(reversed(worst)):
        hours = [worst[node][1]["mean"] for node in nodes]
        drawn.mark(
            "",
            [drawn.place[node] for node in nodes],
            [hover(worst[node][0], f"at {node}", f"off {with_unit(worst[node][1])}") for node in nodes],
            color=numbers(hours, 4),
            colorscale=[[0, tint(colour, 0.06)], [0.6, colour], [1, _darker(colour)]],
            cmin=0,
            cmax=max(hours) or 1,
            colorbar=colour_bar("Outage time, h/yr"),
            line={"color": INK, "width": 0 if drawn.crowded else 0.7},
            size=drawn.size + 2 * (not drawn.crowded),
        )
    names = _mark_worst(drawn, run, worst)
    names |= {load: drawn.place[node] for node, (load, _) in worst.items()}
    drawn.name(names | {node: drawn.place[node] for node in bare})
    note = "The darker a node, the longer its load is off." if worst else "It has no loads of its own."
    title = f"The {carrier} network"
    wide = len(drawn.place) > 100
    return Chart(
        f"map-{carrier}", title, note + drawn.note, drawn.traces, drawn.layout(), wide=wide, zoomable=True
    )


def _mark_worst(
    drawn: Map, run: Run, worst: Mapping[str, tuple[str, Mapping[str, Any]]]
) -> dict[str, np.ndarray]:
    """The components that do most harm, and the load that is off longest. Returns where each is."""
    network = drawn.network
    harms = {row["component"]: row["ecost"] for row in run.summary["components"] if row["ecost"]["mean"]}
    components = (
        network.components[network.find(name)] for name in harms if name in network.component_numbers
    )
    own = [component for component in components if component.nodes[0] in drawn.place][:MOST_HARMFUL]
    spots = {component.name: drawn.spot(component) for component in own}
    hovers = [hover(name, f"costs {with_unit(harms[name])}") for name in spots]
    outline = {"color": "#fff", "width": 1}
    drawn.mark("does most harm", list(spots.values()), hovers, symbol="x", color=INK, size=13, line=outline)
    for node, (load, hours) in list(worst.items())[:1]:
        if hours["mean"]:
            told = [hover(load, f"off {with_unit(hours)}")]
            drawn.mark(
                "worst-served load",
                [drawn.place[node]],
                told,
                symbol="star",
                color=INK,
                size=15,
                line=outline,
            )
            spots = dict(list(spots.items())[:1]) | {load: drawn.place[node]} | spots
    return spots


def _mark_plant(drawn: Map, carrier: str) -> None:
    network = drawn.network
    told = defaultdict[str, dict[str, list[str]]](lambda: defaultdict(list))
    for name, rows in (("source", [s for s in network.sources if not s.derived]), ("store", network.storage)):
        for row in (row for row in rows if row.node in drawn.place):
            told[name][row.node].append(row.id)
    links = [(c.id, (c.input, *c.outputs)) for c in network.converters]
    links += [(b.id, (b.powered_by, b.start)) for b in network.branches if b.powered_by]
    for name, nodes in links:
        carriers = list(map(network.carrier, nodes))
        words = f"{name}: {carriers[0]} to {' and '.join(carriers[1:])}"
        for node in (node for node in nodes if node in drawn.place):
            for other in dict.fromkeys(c for c in carriers if c != carrier):
                told[other][node].append(words)
    rings = dict.fromkeys(drawn.place, 0)
    for kind, at in told.items():
        symbol = {"source": "square-open", "store": "hexagon-open"}.get(kind, "diamond-open")
        drawn.mark(
            f"coupled to {kind}" if kind in COLOURS else kind,
            [drawn.place[node] for node in at],
            [hover(node, *words[:8]) for node, words in at.items()],
            symbol=symbol,
            color=COLOURS.get(kind, INK),
            size=[drawn.size * 1.7 + 6 * rings[node] for node in at],
            line={"width": 2 if kind in COLOURS else 1},
        )
        rings |= {node: rings[node] + 1 for node in at}


def _darker(colour: str) -> str:
    return "#" + "".join(f"{round(0.4 * int(colour[n : n + 2], 16)):02x}" for n in (1, 3, 5))
