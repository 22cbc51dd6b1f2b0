"""Panels of spells and levels, stacked on one time axis."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from mes_des.model.network import Network
from mes_des.report.charts.chart import axis, layout, row_height, rows_axis
from mes_des.report.charts.style import COLOURS, OTHERS, carrier_of, hover, label, tint
from mes_des.report.charts.traces import Trace, hovering, key, line, numbers
from mes_des.report.figures import duration

MOST_STORES = 4
# The bars of a year with more than this are drawn without what the pointer would show.
MOST_HOVERS = 3000
GAP_PX = 22
TRAVEL = "#6b7480"


class TaskStyle(NamedTuple):
    """The look of the bars of a task other than a repair."""

    colour: str
    hatching: str


TASK_STYLES = {
    "patrol": TaskStyle("#8e6bbf", "/"),
    "switch": TaskStyle("#22262b", ""),
    "shut_off": TaskStyle("#6d7f5a", "-"),
    "relight": TaskStyle("#a3672a", "x"),
    "connect": TaskStyle("#2f6f9f", "."),
}


class Panel(NamedTuple):
    """One strip of a stacked chart, with its height in pixels and its own y axis."""

    height: int
    axis: dict[str, Any]
    traces: list[Trace]


def rows_panel(labels: Sequence[str], traces: list[Trace]) -> Panel:
    """A panel of named rows."""
    return Panel(row_height(labels) * len(labels), rows_axis(labels), traces)


def stacked(
    panels: Sequence[Panel], keys: list[Trace], time: Mapping[str, Any]
) -> tuple[list[Trace], dict[str, Any]]:
    """The data and the layout of panels on one `time` axis, the first at the top. `keys` are the legend's entries."""
    # The legend and the time axis take their space from the panels.
    total = sum(panel.height + GAP_PX for panel in panels)
    data = list(keys)
    axes = {}
    bottom = 0
    for number, panel in enumerate(reversed(panels), 1):
        suffix = str(number) if number > 1 else ""
        axes[f"yaxis{suffix}"] = panel.axis | {
            "domain": [bottom / total, (bottom + panel.height) / total],
            "fixedrange": True,
        }
        data += [trace | {"yaxis": f"y{suffix}"} | _legend_group(trace, keys) for trace in panel.traces]
        bottom += panel.height + GAP_PX
    return data, layout(total + 130, xaxis=dict(time, zeroline=False), barmode="overlay", **axes)


def _legend_group(trace: Trace, keys: Sequence[Trace]) -> Trace:
    """Tie a trace that is not in the legend to the key of its colour, so that it hides with that key."""
    if trace.get("showlegend", True):
        return {}
    colour = (trace.get("marker") or trace.get("line") or {}).get("color")
    for entry in keys:
        own = entry["marker"]["color"]
        if colour in (own, tint(own, 0.4)):
            return {"legendgroup": entry["name"]}
    return {}


def spell_bars(
    name: str, table: pd.DataFrame, first: str, last: str, colour: str, *, width: float = 0.7
) -> Trace:
    """A bar for each spell, in its `row`, from its column `first` to its column `last`.

    The outline keeps a short spell in sight on a long axis.
    """
    table = table[table[last] > table[first]]
    bars = {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "showlegend": False,
        "width": width,
        "y": table["row"].tolist(),
        "base": numbers(table[first], 9),
        "x": numbers(table[last] - table[first], 7),
        "marker": {"color": colour, "line": {"color": colour, "width": 1}},
    }
    if len(table) > MOST_HOVERS:
        return bars | {"hoverinfo": "skip"}
    subjects = table.get("job", table["component"])
    states = table.get("state", [name] * len(table))
    return bars | hovering(
        hover(subject, f"{state} from {from_h:,.2f} h, for {duration(to_h - from_h)}")
        for subject, state, from_h, to_h in zip(subjects, states, table[first], table[last], strict=True)
    )


def with_carriers(network: Network, table: pd.DataFrame) -> pd.DataFrame:
    """The table with a further column, for the carrier of each row's component."""
    return table.assign(carrier=[carrier_of(network, name) for name in table["component"]])


def job_bars(network: Network, jobs: pd.DataFrame) -> Iterator[Trace]:
    """The bars of the crews' travel, of their repairs by carrier, and of their other tasks."""
    trips = jobs.assign(arrival_h=jobs[["start_h", "end_h"]].min(axis=1))
    yield spell_bars("travel", trips, "depart_h", "arrival_h", TRAVEL, width=0.45)
    tasks = _tasks(jobs)
    for carrier, own in with_carriers(network, jobs[tasks == "repair"]).groupby("carrier"):
        bars = spell_bars("work", own, "start_h", "end_h", COLOURS[carrier])
        yield _named(bars, own[own["end_h"] > own["start_h"]]) if "job" in own else bars
    for task, style in _other_tasks(jobs).items():
        bars = spell_bars(task.replace("_", " "), jobs[tasks == task], "start_h", "end_h", style.colour)
        bars["marker"]["pattern"] = {
            "shape": style.hatching,
            "size": 5,
            "fgcolor": "white",
            "fillmode": "overlay",
        }
        yield bars


def _named(bars: Trace, jobs: pd.DataFrame) -> Trace:
    """The bars with a gap between one job and the next, and each job's name where it fits."""
    return bars | {
        "marker": bars["marker"] | {"line": {"color": "#fff", "width": 1}},
        "width": 0.8,
        "text": [label(name, 40, 1) for name in jobs["job"]],
        "textposition": "inside",
        "textangle": 0,
        "insidetextanchor": "middle",
        "textfont": {"size": 10},
    }


def _other_tasks(jobs: pd.DataFrame) -> dict[str, TaskStyle]:
    """The styles of the tasks other than repairs that some jobs have."""
    present = set(_tasks(jobs))
    return {task: style for task, style in TASK_STYLES.items() if task in present}


def _tasks(jobs: pd.DataFrame) -> pd.Series:
    """The task of each job. A run from before format 3 has only repairs."""
    return jobs["task"] if "task" in jobs else pd.Series("repair", index=jobs.index)


def store_panel(network: Network, levels: pd.DataFrame) -> Iterator[Panel]:
    """A panel with the levels of the stores that run lowest, if there are stores."""
    traces = []
    lowest = levels.groupby("store")["share"].min().sort_values(kind="stable")
    for name, style in zip(lowest.index[:MOST_STORES], OTHERS, strict=False):
        own = levels[levels["store"] == name]
        colour = COLOURS[carrier_of(network, name)]
        per_cent = 100 * own["share"]
        traces.append(line(label(name, 24, 1), own["time_h"], per_cent, colour, dash=style.dash, width=1.5))
    if traces:
        yield Panel(90, axis("Stored, %", range=[-5, 105], dtick=50), traces)


def steps(
    pieces: pd.DataFrame, values: pd.Series, rest: float, end_h: float | None = None
) -> tuple[list[float], list[float]]:
    """The x and the y of a line that holds each value over its piece of time, and is at `rest` between them."""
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
    """An entry of the legend that shows a colour."""
    return key(name, color=colour, symbol="square")


def task_keys(jobs: pd.DataFrame) -> list[Trace]:
    """The legend's entries for travel and for the tasks other than repairs, where some jobs have them."""
    keys = [swatch("travel", TRAVEL)] if (jobs["start_h"] > jobs["depart_h"]).any() else []
    return keys + [swatch(task.replace("_", " "), style.colour) for task, style in _other_tasks(jobs).items()]
