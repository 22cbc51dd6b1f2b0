"""The picture of one operating point."""

from collections.abc import Mapping
from typing import Any

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, axis, chosen, layout
from mes_des.report.charts.style import COLOURS, hover
from mes_des.report.charts.traces import line
from mes_des.report.terminal.flow import LEVELS


def has_levels(node: Mapping[str, Any]) -> bool:
    """Whether a node of a summary has a voltage, pressure or temperature, linear or not."""
    return node["linear"] is not None or node["nonlinear"] is not None


def node_levels(run: Run, carrier: str | None = None) -> Chart:
    """The linear and the nonlinear level at each node of a carrier, by default the first that has any."""
    nodes = [node for node in run.summary["nodes"] if has_levels(node)]
    known = list(dict.fromkeys(node["carrier"] for node in nodes))
    carrier = chosen("carrier", carrier or next(iter(known), "power"), known)
    nodes = [node for node in nodes if node["carrier"] == carrier]
    colour = COLOURS[carrier]
    traces = []
    for model, symbol, size in (("linear", "circle-open", 10), ("nonlinear", "circle", 5)):
        trace = line(model, range(1, len(nodes) + 1), (node[model] for node in nodes), colour)
        trace |= {"mode": "markers", "marker": {"symbol": symbol, "size": size, "color": colour}}
        trace |= {"hovertext": [hover(node["node"]) for node in nodes], "hoverinfo": "text+y"}
        traces.append(trace)
    level = axis(f"{LEVELS[carrier].capitalize()}, {nodes[0]['unit']}", zeroline=False)
    drawn = layout(340, xaxis=axis("Node, number in the table", zeroline=False), yaxis=level)
    return Chart(f"nodes-{carrier}", f"The {LEVELS[carrier]} at each {carrier} node", "", traces, drawn)
