"""The picture of an outlook."""

import numpy as np

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, axis, chosen, layout
from mes_des.report.charts.style import COLOURS
from mes_des.report.charts.traces import band, line
from mes_des.report.figures import INTERVAL


def risk(run: Run, index: str = "edns") -> Chart:
    names = {
        "edns": ("Expected demand not served", "EDNS, MW", 1),
        "lolp": ("The chance of a shortfall", "LOLP, %", 100),
    }
    (title, unit, scale) = names[chosen("index", index, names)]
    traces = []
    for carrier in run.scenario.network.load_carriers:
        mean, se = scale * np.array([(e["mean"], e["se"]) for e in run.summary["hourly"][carrier][index]]).T
        edges_h = np.minimum(np.repeat(np.arange(len(mean) + 1), 2)[1:-1], run.summary["hours"]).tolist()
        mean, reach = np.repeat(mean, 2), np.repeat(INTERVAL * se * (mean > 0), 2)
        name = carrier if mean.any() else f"{carrier} (none seen)"
        traces += [
            band(name, edges_h, np.maximum(mean - reach, 0), mean + reach, COLOURS[carrier])
            | {"showlegend": False},
            line(name, edges_h, mean, COLOURS[carrier]),
        ]
    drawn = layout(360, xaxis=axis("Time, h"), yaxis=axis(unit, rangemode="tozero"))
    return Chart(f"risk-{index}", title, "In each hour, with its 95 % interval.", traces, drawn)
