"""A restoration, played on the map."""

from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, Frame, needed
from mes_des.report.charts.maps import Map
from mes_des.report.charts.style import GREY, INK, OTHERS, hover
from mes_des.report.charts.traces import thinned
from mes_des.report.figures import counted, when

MOST_FRAMES = 400
# Each takes two bytes of the page.
MOST_FLAGS = 1_500_000
WORK = OTHERS[1][0]
LAYERS: dict[str, dict[str, Any]] = {
    "short of supply": {"color": "#c5cad1", "line": {"color": INK, "width": 1}},
    "dead": {"color": INK, "line": {"color": INK, "width": 1}},
    "tie closed": {"symbol": "square", "color": WORK},
    "switch opened": {"symbol": "square", "color": "#fff", "line": {"color": WORK, "width": 2}},
    "derated": {"symbol": "triangle-down", "color": GREY, "line": {"color": "#fff", "width": 1}, "size": 14},
    "out": {"symbol": "x", "color": INK, "line": {"color": "#fff", "width": 1}, "size": 14},
    "under repair": {"symbol": "circle-open", "color": WORK, "line": {"width": 3}, "size": 24},
}
CRITICAL: dict[str, Any] = {"symbol": "star-open", "color": INK, "line": {"width": 1.5}, "size": 20}
LAYER_OF_STATE = {"down": "out", "taken out": "out", "closed": "tie closed", "opened": "switch opened"}


def playback(run: Run) -> Chart:
    network = run.scenario.network
    spells = _spells(run)
    pieces = needed(run, "curtailment")
    drawn = Map(network, network.carriers)
    drawn.mark_nodes()
    layers = {name: spells[spells["layer"] == name] for name in LAYERS if (spells["layer"] == name).any()}
    points = {name: np.unique(table["component"], return_inverse=True) for name, table in layers.items()}
    traces = {
        name: drawn.mark(
            name,
            [drawn.spot(network.components[n]) for n in numbers],
            [hover(network.components[n].name) for n in numbers],
            **LAYERS[name],
        )
        for name, (numbers, _) in points.items()
    }
    damaged = spells.loc[spells["layer"].isin(["out", "derated"]), "component"]
    nodes = {load.id: network.find(f"nodes/{load.node}") for load in network.loads if load.critical}
    critical = {name: drawn.spot(network.components[node]) for name, node in nodes.items()}
    if critical:
        drawn.mark("critical load", list(critical.values()), list(map(hover, critical)), **CRITICAL)
    drawn.name(
        critical | {network.components[n].name: drawn.spot(network.components[n]) for n in damaged.unique()}
    )

    times_h = np.unique([0.0, *spells["from_h"], *spells["to_h"]])
    times_h = times_h[times_h < round(run.summary["hours"], 7)]
    most = min(MOST_FRAMES, max(MOST_FLAGS // (sum(len(numbers) for numbers, _ in points.values()) + 1), 2))
    frames = []
    for time_h in times_h[thinned(len(times_h), most)].tolist():
        shown = {}
        for name, table in layers.items():
            now = ((table["from_h"] <= time_h) & (table["to_h"] > time_h)).to_numpy()
            shown[name] = (np.bincount(points[name][1], now) > 0).astype(int).tolist()
        short = pieces[(pieces["from_h"].round(7) <= time_h) & (pieces["to_h"].round(7) > time_h)]
        served = [
            f"{row.carrier} {1 - row.not_served_mw / row.demand_mw:.1%} served" for row in short.itertuples()
        ]
        caption = (
            f"{counted(sum(shown.get('out', ())), 'component')} out; "
            f"{', '.join(served) or 'every load is served'}."
        )
        frames.append(
            Frame(
                when(run.summary.get("clock"), time_h),
                caption,
                {traces[name]: flags for name, flags in shown.items()},
                time_h,
            )
        )
    for trace, flags in frames[0].shown.items():
        drawn.traces[trace]["marker"]["opacity"] = flags
    note = f"The slider steps from one change to the next.{drawn.note}"
    title = "The restoration on the map"
    data = drawn.traces
    return Chart("playback", title, note, data, drawn.layout(), wide=True, zoomable=True, frames=frames)


def _spells(run: Run) -> pd.DataFrame:
    network = run.scenario.network
    hours = run.summary["hours"]
    node_of = {load.id: network.find(f"nodes/{load.node}") for load in network.loads}
    rows = [
        (network.find(row.component), LAYER_OF_STATE.get(row.state, row.state), row.from_h, row.to_h)
        for row in needed(run, "states").itertuples()
    ]
    rows += [
        (node_of[x["load"]], "short of supply", x["from_h"], hours if x["back_h"] is None else x["back_h"])
        for x in run.summary["loads"]
    ]
    rows += [
        (network.find(x["component"]), "under repair", x["start_h"], x["end_h"])
        for x in run.summary["repairs"]
        if x["start_h"] is not None and x.get("task", "repair") == "repair"
    ]
    return pd.DataFrame(rows, columns=["component", "layer", "from_h", "to_h"])
