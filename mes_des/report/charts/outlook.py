"""The picture of an outlook."""

import numpy as np

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, axis, chosen, layout
from mes_des.report.charts.style import COLOURS
from mes_des.report.charts.traces import band, line
from mes_des.report.figures import INTERVAL


def risk(run: Run, index: str = "edns") -> Chart:
    """Each carrier's EDNS or LOLP in each hour, as steps within their 95 % intervals."""
    names = {
        "edns": ("Expected demand not served", "EDNS, MW", 1),
        "lolp": ("The chance of a shortfall", "LOLP, %", 100),
    }
    title, unit, scale = names[chosen("index", index, names)]
    traces = []
    for carrier in run.scenario.network.load_carriers:
        hourly = run.summary["hourly"][carrier][index]
        # Each hour has a point at its start and one at its end.
        edges_h = np.minimum(np.repeat(np.arange(len(hourly) + 1), 2)[1:-1], run.summary["hours"]).tolist()
        mean = scale * np.repeat([estimate["mean"] for estimate in hourly], 2)
        se = scale * np.repeat([estimate["se"] for estimate in hourly], 2)
        half_width = INTERVAL * se * (mean > 0)
        name = carrier if mean.any() else f"{carrier} (none seen)"
        interval = band(name, edges_h, np.maximum(mean - half_width, 0), mean + half_width, COLOURS[carrier])
        traces += [interval | {"showlegend": False}, line(name, edges_h, mean, COLOURS[carrier])]
    drawn = layout(360, xaxis=axis("Time, h"), yaxis=axis(unit, rangemode="tozero"))
    return Chart(f"risk-{index}", title, "In each hour, with its 95 % interval.", traces, drawn)
