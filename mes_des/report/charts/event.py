"""The picture of one event: its faults, its crews, and the customers who are off."""

from collections.abc import Iterator

import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.network import Network
from mes_des.report.charts import panels
from mes_des.report.charts.chart import Chart, axis, needed
from mes_des.report.charts.panels import Panel
from mes_des.report.charts.style import COLOURS, INK, hover, label
from mes_des.report.charts.traces import Trace, line
from mes_des.report.figures import shortened
from mes_des.report.tables.events import Rows, story, worst_event

MOST_FAULTS = 12
SWITCHING = (
    "trip",
    "remote isolation",
    "manual switching",
    "isolation",
    "tie closed",
    "tie opened",
    "back in service",
)


def worst_event_chart(run: Run) -> Iterator[Chart]:
    """The picture of the costliest event in a simulation's worst year, if the run has one."""
    entries, off = worst_event(run)
    if off:
        title = "The worst year's costliest event"
        yield event_chart(run, title, entries, off, "worst_year_")


def event_chart(run: Run, title: str, entries: Rows, off: Rows, prefix: str = "") -> Chart:
    """The faults, switching, crews and customers off of one event, from its first interruption.

    `prefix` starts the names of the run's tables that it is drawn from.
    """
    network = run.scenario.network
    zero_h = min(row["from_h"] for row in off)
    times_h = [zero_h, *(entry["time_h"] for entry in entries), *(row["back_h"] for row in off)]
    first_h = min(times_h)
    last_h = max(times_h)
    names = {entry["component"] for entry in entries}

    def of_event(name: str, begin: str, end: str) -> pd.DataFrame:
        """The rows of a table that overlap the event, with times that count from `zero_h`."""
        table = needed(run, prefix + name)
        own = table[table["component"].isin(names) & (table[end] > first_h) & (table[begin] < last_h)]
        return own.assign(**{heading: own[heading] - zero_h for heading in own if heading.endswith("_h")})

    states = of_event("states", "from_h", "to_h")
    jobs = of_event("repairs", "depart_h", "end_h")
    jobs = jobs[jobs["crew"].isin(jobs["crew"].unique()[:MOST_FAULTS])]
    rows = _work_panel(network, states, jobs, entries, zero_h)
    curves = Panel(150, axis("Customers off", rangemode="tozero"), list(_customers_off(off, zero_h)))
    carriers = dict.fromkeys(row["carrier"] for row in off)
    keys = [panels.swatch(carrier, COLOURS[carrier]) for carrier in carriers]
    margin_h = 0.04 * (last_h - first_h)
    shown_h = [first_h - zero_h - margin_h, last_h - zero_h + margin_h]
    time = axis("Time since supply was lost, h", range=shown_h)
    data, drawn = panels.stacked([rows, curves], [*keys, *panels.task_keys(jobs)], time)
    return Chart("event", title, story(run.summary, entries, off), data, drawn, wide=True, zoomable=True)


def _work_panel(
    network: Network, states: pd.DataFrame, jobs: pd.DataFrame, entries: Rows, zero_h: float
) -> Panel:
    """A row for each of the first faults, one for the switching, and one for each crew."""
    faults = list(dict.fromkeys(states["component"]))[:MOST_FAULTS]
    crews = list(dict.fromkeys(jobs["crew"]))
    switching_row = len(faults)
    states = states[states["component"].isin(faults)]
    states = states.assign(row=states["component"].map(faults.index))
    jobs = jobs.assign(row=jobs["crew"].map(crews.index) + switching_row + 1)
    traces = [
        panels.spell_bars("out", own, "from_h", "to_h", COLOURS[carrier])
        for carrier, own in panels.with_carriers(network, states).groupby("carrier")
    ]
    traces.append(_switching_points(entries, zero_h, switching_row))
    traces += panels.job_bars(network, jobs)
    return panels.rows_panel([*map(label, faults), "switching", *map(label, crews)], traces)


def _switching_points(entries: Rows, zero_h: float, row: int) -> Trace:
    steps = [entry for entry in entries if entry["event"] in SWITCHING]
    return {
        "type": "scatter",
        "mode": "markers",
        "x": [round(step["time_h"] - zero_h, 6) for step in steps],
        "y": [row] * len(steps),
        "marker": {"symbol": "diamond", "size": 9, "color": INK},
        "showlegend": False,
        "hoverinfo": "text",
        "hovertext": [
            hover(f"{step['event']}: {step['component']}", *shortened(step["detail"] or "", 3).split("; "))
            for step in steps
        ],
    }


def _customers_off(off: Rows, zero_h: float) -> Iterator[Trace]:
    """The number of customers who are off, as a stepped line for each carrier."""
    for carrier, own in pd.DataFrame(list(off)).groupby("carrier", sort=False):
        going_off = own.groupby("from_h")["customers"].sum()
        coming_back = own.groupby("back_h")["customers"].sum()
        counts = pd.concat([going_off, -coming_back]).groupby(level=0).sum().cumsum()
        times_h = [counts.index[0] - zero_h, *(counts.index - zero_h)]
        yield line(carrier, times_h, [0, *counts], COLOURS[carrier], shape="hv") | {"showlegend": False}
