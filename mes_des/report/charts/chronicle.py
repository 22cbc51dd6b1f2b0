"""Panels of spells and levels, stacked on one time axis."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from mes_des.model.network import Network
from mes_des.report.charts.chart import axis, layout, row_height, rows_axis
from mes_des.report.charts.style import COLOURS, OTHERS, carrier_of, hover, label, tint
from mes_des.report.charts.traces import Trace, key, line, numbers
from mes_des.report.figures import duration

MOST_STORES = 4
# The bars of a year with more than this are drawn without what the pointer would show.
MOST_HOVERS = 3000
GAP_PX = 22
TRAVEL = "#6b7480"
# The colour and the hatching of each task other than a repair.
ERRANDS = {
    "patrol": ("#8e6bbf", "/"),
    "switch": ("#22262b", ""),
    "shut_off": ("#6d7f5a", "-"),
    "relight": ("#a3672a", "x"),
    "connect": ("#2f6f9f", "."),
}


class Panel(NamedTuple):
    height: int
    axis: dict[str, Any]
    traces: list[Trace]


def rows_panel(labels: Sequence[str], traces: list[Trace]) -> Panel:
    return Panel(row_height(labels) * len(labels), rows_axis(labels), traces)


def stacked(
    panels: Sequence[Panel], keys: list[Trace], time: Mapping[str, Any]
) -> tuple[list[Trace], dict[str, Any]]:
    """The first panel is at the top."""
    # The legend and the time axis take their room from the panels.
    total = sum(panel.height + GAP_PX for panel in panels)
    data = list(keys)
    axes = {}
    bottom = 0
    for number, panel in enumerate(reversed(panels), 1):
        suffix = str(number) * (number > 1)
        axes[f"yaxis{suffix}"] = panel.axis | {
            "domain": [bottom / total, (bottom + panel.height) / total],
            "fixedrange": True,
        }
        data += [trace | {"yaxis": f"y{suffix}"} | _group(trace, keys) for trace in panel.traces]
        bottom += panel.height + GAP_PX
    return data, layout(total + 130, xaxis=dict(time, zeroline=False), barmode="overlay", **axes)


def _group(trace: Trace, keys: Sequence[Trace]) -> Trace:
    """A trace that is not in the legend hides with the key of its colour."""
    colour = (trace.get("marker") or trace.get("line") or {}).get("color")
    names = (
        key["name"] for key in keys if colour in (key["marker"]["color"], tint(key["marker"]["color"], 0.4))
    )
    name = None if trace.get("showlegend", True) else next(names, None)
    return {"legendgroup": name} if name else {}


def spell_bars(
    name: str, table: pd.DataFrame, first: str, last: str, colour: str, *, width: float = 0.7
) -> Trace:
    """The outline keeps a short spell in sight on a long axis."""
    table = table[table[last] > table[first]]
    told = zip(
        table.get("job", table["component"]),
        table.get("state", [name] * len(table)),
        table[first],
        table[last],
        strict=True,
    )
    hovers = [hover(who, f"{what} from {a:,.2f} h, for {duration(b - a)}") for who, what, a, b in told]
    return (
        {"type": "bar", "orientation": "h", "name": name, "showlegend": False, "width": width}
        | {
            "y": table["row"].tolist(),
            "base": numbers(table[first], 9),
            "x": numbers(table[last] - table[first], 7),
        }
        | {"marker": {"color": colour, "line": {"color": colour, "width": 1}}}
        | ({"hovertext": hovers, "hoverinfo": "text"} if len(table) <= MOST_HOVERS else {"hoverinfo": "skip"})
    )


def with_carriers(network: Network, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(carrier=[carrier_of(network, name) for name in table["component"]])


def job_bars(network: Network, jobs: pd.DataFrame) -> Iterator[Trace]:
    trips = jobs.assign(arrival_h=jobs[["start_h", "end_h"]].min(axis=1))
    yield spell_bars("travel", trips, "depart_h", "arrival_h", TRAVEL, width=0.45)
    tasks = _tasks(jobs)
    for carrier, own in with_carriers(network, jobs[tasks == "repair"]).groupby("carrier"):
        bars = spell_bars("work", own, "start_h", "end_h", COLOURS[carrier])
        yield _named(bars, own[own["end_h"] > own["start_h"]]) if "job" in own else bars
    for task in (task for task in ERRANDS if (tasks == task).any()):
        bars = spell_bars(task.replace("_", " "), jobs[tasks == task], "start_h", "end_h", ERRANDS[task][0])
        bars["marker"]["pattern"] = {
            "shape": ERRANDS[task][1],
            "size": 5,
            "fgcolor": "white",
            "fillmode": "overlay",
        }
        yield bars


def _named(bars: Trace, jobs: pd.DataFrame) -> Trace:
    """With a gap between one job and the next, and each name where it fits."""
    marker = bars["marker"] | {"line": {"color": "#fff", "width": 1}}
    names = {"text": [label(name, 40, 1) for name in jobs["job"]], "textposition": "inside", "textangle": 0}
    return (
        bars
        | names
        | {"marker": marker, "insidetextanchor": "middle", "textfont": {"size": 10}, "width": 0.8}
    )


def _tasks(jobs: pd.DataFrame) -> pd.Series:
    """A run from before format 3 has only repairs."""
    return jobs["task"] if "task" in jobs else pd.Series("repair", index=jobs.index)


def store_panel(network: Network, levels: pd.DataFrame) -> Iterator[Panel]:
    """The stores that run lowest."""
    traces = []
    lowest = levels.groupby("store")["share"].min().sort_values(kind="stable")
    for n, name in enumerate(lowest.index[:MOST_STORES]):
        own = levels[levels["store"] == name]
        carrier = carrier_of(network, name)
        style = {"dash": OTHERS[n][1], "width": 1.5}
        traces.append(line(label(name, 24, 1), own["time_h"], 100 * own["share"], COLOURS[carrier], **style))
    if traces:
        yield Panel(90, axis("Stored, %", range=[-5, 105], dtick=50), traces)


def steps(
    pieces: pd.DataFrame, values: pd.Series, rest: float, end_h: float | None = None
) -> tuple[list[float], list[float]]:
    """A line that holds each value over its piece, and is at `rest` between them."""
    points = [(0.0, rest)]
    last_h = 0.0
    for from_h, to_h, value in zip(pieces["from_h"], pieces["to_h"], values, strict=True):
        if from_h > last_h + 1e-7:
            points += [(last_h, rest), (from_h, rest)]
        points += [(from_h, value), (to_h, value)]
        last_h = to_h
    if end_h is None or last_h < end_h:
        points += [(last_h, rest), (end_h or last_h, rest)]
    return [x for x, _ in points], [y for _, y in points]


def swatch(name: str, colour: str) -> Trace:
    return key(name, color=colour, symbol="square")


def travel_key(jobs: pd.DataFrame) -> list[Trace]:
    """And the keys of the tasks other than repairs."""
    travel = [swatch("travel", TRAVEL)] if (jobs["start_h"] > jobs["depart_h"]).any() else []
    return [
        *travel,
        *(
            swatch(task.replace("_", " "), ERRANDS[task][0])
            for task in ERRANDS
            if (_tasks(jobs) == task).any()
        ),
    ]
