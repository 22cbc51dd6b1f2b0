"""The picture of one event: its faults, its crews, and the customers who are off."""

from collections.abc import Iterator

import pandas as pd

from mes_des.files.runs import Run
from mes_des.report.charts import chronicle
from mes_des.report.charts.chart import Chart, axis, needed
from mes_des.report.charts.chronicle import Panel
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
    entries, off = worst_event(run)
    if off:
        title = "The worst year's costliest event"
        yield event_chart(run, title, entries, off, "worst_year_")


def event_chart(run: Run, title: str, entries: Rows, off: Rows, prefix: str = "") -> Chart:
    """Times count from its first interruption."""
    network = run.scenario.network
    zero_h = min(one["from_h"] for one in off)
    times_h = [zero_h, *(entry["time_h"] for entry in entries), *(one["back_h"] for one in off)]
    span_h = min(times_h), max(times_h)
    names = {entry["component"] for entry in entries}
    states = _own(needed(run, prefix + "states"), names, span_h, ("from_h", "to_h"), zero_h)
    jobs = _own(needed(run, prefix + "repairs"), names, span_h, ("depart_h", "end_h"), zero_h)
    faults = list(dict.fromkeys(states["component"]))[:MOST_FAULTS]
    crews = list(dict.fromkeys(jobs["crew"]))[:MOST_FAULTS]
    states = states[states["component"].isin(faults)].assign(row=lambda x: x["component"].map(faults.index))
    jobs = jobs[jobs["crew"].isin(crews)].assign(row=lambda x: x["crew"].map(crews.index) + len(faults) + 1)
    traces = [
        chronicle.spell_bars("out", own, "from_h", "to_h", COLOURS[carrier])
        for carrier, own in chronicle.with_carriers(network, states).groupby("carrier")
    ]
    traces += [_operations(entries, zero_h, len(faults)), *chronicle.job_bars(network, jobs)]
    rows = chronicle.rows_panel([*map(label, faults), "switching", *map(label, crews)], traces)
    curves = Panel(150, axis("Customers off", rangemode="tozero"), list(_customers_off(off, zero_h)))
    keys = [
        chronicle.swatch(carrier, COLOURS[carrier])
        for carrier in dict.fromkeys(one["carrier"] for one in off)
    ]
    margin_h = 0.04 * (span_h[1] - span_h[0])
    time = axis(
        "Time since supply was lost, h", range=[span_h[0] - zero_h - margin_h, span_h[1] - zero_h + margin_h]
    )
    data, drawn = chronicle.stacked([rows, curves], [*keys, *chronicle.travel_key(jobs)], time)
    return Chart("event", title, story(run.summary, entries, off), data, drawn, wide=True, zoomable=True)


def _own(
    table: pd.DataFrame, names: set[str], span_h: tuple[float, float], ends: tuple[str, str], zero_h: float
) -> pd.DataFrame:
    """The rows of the event, with its own times."""
    own = table[table["component"].isin(names) & (table[ends[1]] > span_h[0]) & (table[ends[0]] < span_h[1])]
    return own.assign(**{heading: own[heading] - zero_h for heading in own if heading.endswith("_h")})


def _operations(entries: Rows, zero_h: float, row: int) -> Trace:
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
    for carrier, own in pd.DataFrame(list(off)).groupby("carrier", sort=False):
        changes = pd.concat(
            [own.groupby("from_h")["customers"].sum(), -own.groupby("back_h")["customers"].sum()]
        )
        counts = changes.groupby(level=0).sum().cumsum()
        times_h = [counts.index[0] - zero_h, *(counts.index - zero_h)]
        yield line(carrier, times_h, [0, *counts], COLOURS[carrier], shape="hv") | {"showlegend": False}
