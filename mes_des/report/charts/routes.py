"""Each crew's route through the network."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np

from mes_des.files.runs import Run
from mes_des.model.derived.crews import crew_names
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.maps import Map
from mes_des.report.charts.style import INK, hover, label
from mes_des.report.charts.traces import Trace, hovering, line
from mes_des.report.figures import job_name

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#7b4fb3", "#cc79a7", "#39424e", "#b8860b")
DASHES = ("solid", "dash", "dot", "dashdot")
# Past this many stops, only the first crews are drawn until the others are chosen in the legend.
MOST_STOPS = 70


def routes(run: Run) -> Chart:
    """A map with a line through each crew's stops, in their order."""
    network = run.scenario.network
    jobs = sorted(run.summary["repairs"], key=lambda job: job["depart_h"])
    drawn = Map(network, network.carriers)
    drawn.fade_lines("#c5cad1", showlegend=False)
    crews = [(name, crew.depot) for crew in run.scenario.settings.crews for name in crew_names(crew)]
    depots = list(dict.fromkeys(depot for _, depot in crews if depot))
    stops = 0
    for (name, depot), (dash, colour) in zip(crews, cycle(product(DASHES, COLOURS))):
        own = [job for job in jobs if job["crew"] == name]
        if not own:
            continue
        is_shown = not stops or stops + len(own) <= MOST_STOPS
        stops += len(own)
        route = _route(drawn, name, depot, own, colour, dash)
        drawn.traces.append(route | {"visible": True if is_shown else "legendonly"})
    points = [drawn.place[depot] for depot in depots]
    drawn.add_points("depot", points, list(map(hover, depots)), symbol="square", color=INK, size=11)
    note = "Stops are numbered in order, and joined by straight lines."
    if stops > MOST_STOPS:
        note += " Choose more crews in the legend."
    note += drawn.note
    return Chart("routes", "Each crew's route", note, drawn.traces, drawn.layout(), wide=True, zoomable=True)


def _route(
    drawn: Map, crew: str, depot: str | None, jobs: Sequence[Mapping[str, Any]], colour: str, dash: str
) -> Trace:
    """One crew's line, from its depot if it has one, with a number at each stop."""
    network = drawn.network
    points = [drawn.position_of(network.components[network.find(job["component"])]) for job in jobs]
    numbers = [str(number) for number in range(1, len(jobs) + 1)]
    hovers = [hover(job_name(job), f"{crew}: {_hours(job)}") for job in jobs]
    if depot:
        points.insert(0, drawn.place[depot])
        numbers.insert(0, "")
        hovers.insert(0, "depot")
    x, y = np.round(points, 4).T
    route = line(label(crew, 24, 1), x, y, colour, dash=dash, width=1.5) | hovering(hovers)
    return route | {
        "mode": "lines+markers+text",
        "marker": {"size": 7},
        "text": numbers,
        "textposition": "top center",
        "textfont": {"size": 10, "color": colour},
    }


def _hours(job: Mapping[str, Any]) -> str:
    if job["start_h"] is None:
        return f"called off at {job['end_h']:.2f} h"
    return f"{job['start_h']:.2f} to {job['end_h']:.2f} h"
