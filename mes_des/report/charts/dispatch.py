"""Pictures of a dispatch."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, axis, chosen, layout
from mes_des.report.charts.style import COLOURS, GREY, INK, OTHERS, carrier_of, label, tint
from mes_des.report.charts.traces import Trace, line, numbers
from mes_des.report.terminal.dispatch import balance_columns

MOST_SERIES = 9
# Past this many hours, bars would be thinner than a pixel.
MOST_BARS = 200
SHADES = ((1.0, ""), (0.45, ""), (0.75, "/"), (0.25, "."), (0.9, "x"), (0.55, "-"), (0.35, "|"), (0.65, "+"))


def balance(run: Run, carrier: str | None = None) -> Chart:
    carrier = chosen(
        "carrier", carrier or run.scenario.network.load_carriers[0], run.scenario.network.carriers
    )
    rows = [row for row in run.summary["balance"] if row["carrier"] == carrier and any(row["mw"])]
    columns = balance_columns(rows, by_kind=len(rows) > MOST_SERIES)
    own = cycle(SHADES)
    drawing = cycle(SHADES[1::-1] + SHADES[2:])
    traces = []
    for name, mw in columns.items():
        feeds = max(mw) > 0
        strength, pattern = (1.0, "") if name == "not served" else next(own if feeds else drawing)
        colour = INK if name == "not served" else tint(COLOURS[carrier] if feeds else GREY, strength)
        traces += _stack(label(name, 24, 1), mw, colour, pattern)
    xaxis = axis("Time, h", zeroline=False)
    drawn = layout(400, xaxis=xaxis, yaxis=axis("Flow, MW"), barmode="relative", bargap=0.08, hovermode="x")
    note = "What feeds it is above the line, and what draws on it below."
    return Chart(f"balance-{carrier}", f"The balance of {carrier}", note, traces, drawn)


def _stack(name: str, mw: Sequence[float], colour: str, pattern: str) -> list[Trace]:
    if len(mw) <= MOST_BARS:
        hatch = {"shape": pattern, "fgcolor": "#fff", "bgcolor": colour, "size": 6, "solidity": 0.25}
        bars = {"type": "bar", "name": name, "x0": 0.5, "dx": 1, "y": numbers(mw, 5)}
        return [bars | {"marker": {"color": colour, "pattern": hatch}}]
    sides = {
        side: values
        for side, values in (("in", np.maximum(mw, 0)), ("out", np.minimum(mw, 0)))
        if values.any()
    }
    return [
        line(name, range(len(mw)), values, colour, shape="hv", width=0)
        | {"stackgroup": side, "fillcolor": colour, "legendgroup": name, "showlegend": not n}
        for n, (side, values) in enumerate(sides.items())
    ]


def store_levels(run: Run) -> Chart:
    network = run.scenario.network
    traces = []
    stores = sorted(run.summary["levels"], key=lambda one: -np.ptp(one["mwh"]))[:MOST_SERIES]
    for one, (_, dash, _) in zip(stores, cycle(OTHERS)):
        carrier = carrier_of(network, one["store"])
        times_h = np.minimum(np.arange(len(one["mwh"])), run.summary["hours"])
        traces.append(line(label(one["store"], 24, 1), times_h, one["mwh"], COLOURS[carrier], dash=dash))
    drawn = layout(400, xaxis=axis("Time, h"), yaxis=axis("Held, MWh", rangemode="tozero"))
    return Chart("levels", "The stores", "The energy in each as an hour begins.", traces, drawn)
