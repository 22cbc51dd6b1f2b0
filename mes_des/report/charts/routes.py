"""Each crew's way through the network."""

from collections.abc import Mapping
from itertools import cycle, product
from typing import Any

import numpy as np

from mes_des.files.runs import Run
from mes_des.model.derived.crews import crew_names
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.maps import Map
from mes_des.report.charts.style import INK, hover, label
from mes_des.report.charts.traces import line
from mes_des.report.figures import job_name

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#7b4fb3", "#cc79a7", "#39424e", "#b8860b")
DASHES = ("solid", "dash", "dot", "dashdot")
# Past this many stops, only the first crews are drawn until the others are chosen in the legend.
MOST_STOPS = 70


def routes(run: Run) -> Chart:
    network = run.scenario.network
    jobs = sorted(run.summary["repairs"], key=lambda job: job["depart_h"])
    drawn = Map(network, network.carriers)
    drawn.traces[:] = [
        t | {"line": t["line"] | {"color": "#c5cad1"}, "showlegend": False} for t in drawn.traces
    ]
    crews = [(name, crew.depot) for crew in run.scenario.settings.crews for name in crew_names(crew)]
    depots = list(dict.fromkeys(depot for _, depot in crews if depot))
    stops = 0
    for (name, depot), (dash, colour) in zip(crews, cycle(product(DASHES, COLOURS))):
        own = [job for job in jobs if job["crew"] == name]
        if not own:
            continue
        start = [drawn.place[depot]] if depot else []
        spots = [drawn.spot(network.components[network.find(job["component"])]) for job in own]
        x, y = np.round([*start, *spots], 4).T
        told = [hover(job_name(job), f"{name}: {_hours(job)}") for job in own]
        is_shown = not stops or stops + len(own) <= MOST_STOPS
        stops += len(own)
        drawn.traces.append(
            line(label(name, 24, 1), x, y, colour, dash=dash, width=1.5)
            | {"mode": "lines+markers+text", "marker": {"size": 7}, "visible": is_shown or "legendonly"}
            | {
                "text": [""] * len(start) + [str(n) for n in range(1, len(own) + 1)],
                "textposition": "top center",
            }
            | {"textfont": {"size": 10, "color": colour}}
            | {"hovertext": ["depot"] * len(start) + told, "hoverinfo": "text"}
        )
    spots = [drawn.place[depot] for depot in depots]
    drawn.mark("depot", spots, list(map(hover, depots)), symbol="square", color=INK, size=11)
    note = "Stops are numbered in order, and joined by straight lines."
    note += " Choose more crews in the legend." * (stops > MOST_STOPS) + drawn.note
    return Chart("routes", "Each crew's route", note, drawn.traces, drawn.layout(), wide=True, zoomable=True)


def _hours(job: Mapping[str, Any]) -> str:
    if job["start_h"] is None:
        return f"called off at {job['end_h']:.2f} h"
    return f"{job['start_h']:.2f} to {job['end_h']:.2f} h"
