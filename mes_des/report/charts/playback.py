"""A restoration, played on the map."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.arrays import Ints
from mes_des.report.charts.chart import Chart, Frame, needed
from mes_des.report.charts.maps import Map
from mes_des.report.charts.style import ACCENT, GREY, INK, hover
from mes_des.report.charts.traces import thinned
from mes_des.report.figures import counted, when

MOST_FRAMES = 400
# Each takes two bytes of the page.
MOST_FLAGS = 1_500_000
LAYERS: dict[str, dict[str, Any]] = {
    "short of supply": {"color": "#c5cad1", "line": {"color": INK, "width": 1}},
    "dead": {"color": INK, "line": {"color": INK, "width": 1}},
    "tie closed": {"symbol": "square", "color": ACCENT},
    "switch opened": {"symbol": "square", "color": "#fff", "line": {"color": ACCENT, "width": 2}},
    "derated": {"symbol": "triangle-down", "color": GREY, "line": {"color": "#fff", "width": 1}, "size": 14},
    "out": {"symbol": "x", "color": INK, "line": {"color": "#fff", "width": 1}, "size": 14},
    "under repair": {"symbol": "circle-open", "color": ACCENT, "line": {"width": 3}, "size": 24},
}
CRITICAL: dict[str, Any] = {"symbol": "star-open", "color": INK, "line": {"width": 1.5}, "size": 20}
LAYER_OF_STATE = {"down": "out", "taken out": "out", "closed": "tie closed", "opened": "switch opened"}


class StateLayer(NamedTuple):
    """The spells of one of LAYERS. Its `trace` has a point for each component, and `point` is that of each spell."""

    spells: pd.DataFrame
    trace: int
    point: Ints

    def flags_at(self, time_h: float) -> list[int]:
        """For each point, 1 if one of its spells covers this time."""
        covers = (self.spells["from_h"] <= time_h) & (self.spells["to_h"] > time_h)
        return (np.bincount(self.point, covers.to_numpy()) > 0).astype(int).tolist()


def playback(run: Run) -> Chart:
    """A map of a restoration, with a frame for each time at which anything changes."""
    network = run.scenario.network
    spells = _spells(run)
    curtailment = needed(run, "curtailment")
    drawn = Map(network, network.carriers)
    drawn.add_nodes()
    layers = _add_layers(drawn, spells)
    _add_names(drawn, spells)
    point_count = sum(len(drawn.traces[layer.trace]["x"]) for layer in layers.values())
    frames = []
    for time_h in _frame_times_h(spells, run.summary["hours"], point_count):
        shown = {layer.trace: layer.flags_at(time_h) for layer in layers.values()}
        out = sum(shown[layers["out"].trace]) if "out" in layers else 0
        caption = f"{counted(out, 'component')} out; {_served_in_words(curtailment, time_h)}."
        frames.append(Frame(when(run.summary.get("clock"), time_h), caption, shown, time_h))
    drawn.show(frames[0])
    note = f"The slider steps from one change to the next.{drawn.note}"
    title = "The restoration on the map"
    return Chart(
        "playback", title, note, drawn.traces, drawn.layout(), wide=True, zoomable=True, frames=frames
    )


def _add_layers(drawn: Map, spells: pd.DataFrame) -> dict[str, StateLayer]:
    """Add a trace for each of LAYERS that has any spell."""
    layers = {}
    for name, style in LAYERS.items():
        own = spells[spells["layer"] == name]
        if own.empty:
            continue
        numbers, point = np.unique(own["component"], return_inverse=True)
        components = [drawn.network.components[number] for number in numbers]
        hovers = [hover(component.name) for component in components]
        trace = drawn.add_points(name, list(map(drawn.position_of, components)), hovers, **style)
        layers[name] = StateLayer(own, trace, point)
    return layers


def _add_names(drawn: Map, spells: pd.DataFrame) -> None:
    """Star and name the critical loads, and then name what is damaged."""
    network = drawn.network
    points = {load.id: drawn.place[load.node] for load in network.loads if load.critical}
    if points:
        drawn.add_points("critical load", list(points.values()), list(map(hover, points)), **CRITICAL)
    damaged = spells.loc[spells["layer"].isin(["out", "derated"]), "component"]
    for number in damaged.unique():
        component = network.components[number]
        points[component.name] = drawn.position_of(component)
    drawn.add_names(points)


def _frame_times_h(spells: pd.DataFrame, hours: float, point_count: int) -> list[float]:
    """The times within the horizon at which a spell begins or ends, thinned to what a page can hold."""
    times_h = np.unique([0.0, *spells["from_h"], *spells["to_h"]])
    times_h = times_h[times_h < round(hours, 7)]
    affordable = max(MOST_FLAGS // (point_count + 1), 2)
    return times_h[thinned(len(times_h), min(MOST_FRAMES, affordable))].tolist()


def _served_in_words(curtailment: pd.DataFrame, time_h: float) -> str:
    covers = (curtailment["from_h"].round(7) <= time_h) & (curtailment["to_h"].round(7) > time_h)
    served = [
        f"{row.carrier} {1 - row.not_served_mw / row.demand_mw:.1%} served"
        for row in curtailment[covers].itertuples()
    ]
    return ", ".join(served) or "every load is served"


def _spells(run: Run) -> pd.DataFrame:
    """When each component is in each of LAYERS. A load's spells are those of its node."""
    network = run.scenario.network
    hours = run.summary["hours"]
    node_of = {load.id: network.find(f"nodes/{load.node}") for load in network.loads}
    rows = [
        (network.find(row.component), LAYER_OF_STATE.get(row.state, row.state), row.from_h, row.to_h)
        for row in needed(run, "states").itertuples()
    ]
    for load in run.summary["loads"]:
        back_h = hours if load["back_h"] is None else load["back_h"]
        rows.append((node_of[load["load"]], "short of supply", load["from_h"], back_h))
    for job in run.summary["repairs"]:
        if job["start_h"] is not None and job.get("task", "repair") == "repair":
            rows.append((network.find(job["component"]), "under repair", job["start_h"], job["end_h"]))
    return pd.DataFrame(rows, columns=["component", "layer", "from_h", "to_h"])
