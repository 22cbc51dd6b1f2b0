"""Pictures of a dispatch."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, axis, chosen, layout
from mes_des.report.charts.style import COLOURS, GREY, INK, OTHERS, carrier_of, label, tint
from mes_des.report.charts.traces import Trace, line, numbers
from mes_des.report.tables.day_ahead import balance_columns

MOST_SERIES = 9
# Past this many hours, bars would be thinner than a pixel.
MOST_BARS = 200
# The strength of the colour, and the hatching.
SHADES = ((1.0, ""), (0.45, ""), (0.75, "/"), (0.25, "."), (0.9, "x"), (0.55, "-"), (0.35, "|"), (0.65, "+"))


def balance(run: Run, carrier: str | None = None) -> Chart:
    """What feeds one carrier and what draws on it, stacked for each hour."""
    network = run.scenario.network
    carrier = chosen("carrier", carrier or network.load_carriers[0], network.carriers)
    rows = [row for row in run.summary["balance"] if row["carrier"] == carrier and any(row["mw"])]
    columns = balance_columns(rows, by_kind=len(rows) > MOST_SERIES)
    feeding_shades = cycle(SHADES)
    # What draws on it starts with the paler shade.
    drawing_shades = cycle((SHADES[1], SHADES[0], *SHADES[2:]))
    traces = []
    for name, mw in columns.items():
        if name == "not served":
            colour = INK
            pattern = ""
        elif max(mw) > 0:
            strength, pattern = next(feeding_shades)
            colour = tint(COLOURS[carrier], strength)
        else:
            strength, pattern = next(drawing_shades)
            colour = tint(GREY, strength)
        traces += _stack(label(name, 24, 1), mw, colour, pattern)
    xaxis = axis("Time, h", zeroline=False)
    drawn = layout(400, xaxis=xaxis, yaxis=axis("Flow, MW"), barmode="relative", bargap=0.08, hovermode="x")
    note = "What feeds it is above the line, and what draws on it below."
    return Chart(f"balance-{carrier}", f"The balance of {carrier}", note, traces, drawn)


def _stack(name: str, mw: Sequence[float], colour: str, pattern: str) -> list[Trace]:
    """One item's part of the stack: bars; or over many hours, an area on each side of the line that it reaches."""
    if len(mw) <= MOST_BARS:
        hatch = {"shape": pattern, "fgcolor": "#fff", "bgcolor": colour, "size": 6, "solidity": 0.25}
        bars = {"type": "bar", "name": name, "x0": 0.5, "dx": 1, "y": numbers(mw, 5)}
        return [bars | {"marker": {"color": colour, "pattern": hatch}}]
    areas: list[Trace] = []
    for side, values in (("in", np.maximum(mw, 0)), ("out", np.minimum(mw, 0))):
        if values.any():
            area = line(name, range(len(mw)), values, colour, shape="hv", width=0)
            area |= {"stackgroup": side, "fillcolor": colour, "legendgroup": name, "showlegend": not areas}
            areas.append(area)
    return areas


def store_levels(run: Run) -> Chart:
    """The levels of the stores that move most."""
    network = run.scenario.network
    traces = []
    stores = sorted(run.summary["levels"], key=lambda store: -np.ptp(store["mwh"]))[:MOST_SERIES]
    for store, (_, dash, _) in zip(stores, cycle(OTHERS)):
        carrier = carrier_of(network, store["store"])
        times_h = np.minimum(np.arange(len(store["mwh"])), run.summary["hours"])
        traces.append(line(label(store["store"], 24, 1), times_h, store["mwh"], COLOURS[carrier], dash=dash))
    drawn = layout(400, xaxis=axis("Time, h"), yaxis=axis("Held, MWh", rangemode="tozero"))
    return Chart("levels", "The stores", "The energy in each as an hour begins.", traces, drawn)
