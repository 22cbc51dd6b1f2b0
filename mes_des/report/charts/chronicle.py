"""Outages, crews, stores and curtailment on one time axis."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.errors import InputError, refuse
from mes_des.model.network import Network
from mes_des.report.charts.style import (
    COLOURS,
    GREY,
    OTHERS,
    Chart,
    Trace,
    axis,
    hover,
    key,
    label,
    layout,
    line,
    numbers,
    row_height,
    rows_axis,
    tint,
)

MOST_ROWS, MOST_JOB_ROWS, MOST_STORES = 14, 60, 4
# The bars of a year with more than this are drawn without what the pointer would show.
MOST_HOVERS = 3000
GAP_PX = 22
WAIT, TRAVEL = "#d5d9de", "#6b7480"


class Panel(NamedTuple):
    height: int
    axis: dict[str, Any]
    traces: list[Trace]


def needed(run: Run, name: str) -> pd.DataFrame:
    if (table := run.table(name)) is None:
        raise missing(name)
    return table


def missing(name: str) -> InputError:
    return refuse(f"{name}.csv", "the run does not have this table. Run the study again to draw it.")


def year_chart(run: Run) -> Chart:
    """The worst year of a simulation, or the year of a timeline."""
    summary, network = run.summary, run.scenario.network
    prefix = "worst_year_" if summary["study"] == "simulate" else ""
    states, repairs, levels, pieces = (
        needed(run, prefix + n) for n in ("states", "repairs", "levels", "curtailment")
    )
    curves = [
        line(carrier, *_steps(own, own["not_served_mw"], 0.0), COLOURS[carrier], width=1.5)
        | {"showlegend": False}
        for carrier, own in pieces.groupby("carrier", sort=False)
    ]
    panels = [
        *_component_panel(network, states, pieces),
        *_crew_panel(network, repairs),
        *_store_panel(network, levels),
        Panel(150, axis("Not served, MW", rangemode="nonnegative"), curves or [line("", [], [], GREY)]),
    ]
    keys = [key(carrier, color=COLOURS[carrier], symbol="square") for carrier in network.carriers]
    keys += [key("derated (paler)", color=tint(GREY, 0.4), symbol="square")] * bool(
        (states["state"] == "derated").any()
    )
    keys += [key("travel", color=TRAVEL, symbol="square")] * bool(
        (repairs["start_h"] > repairs["depart_h"]).any()
    )
    whole = [summary.get("from_h") or 0, summary.get("to_h") or run.scenario.settings.hours_per_year]
    data, drawn = _stacked(panels, keys, axis("Hour of the year, h", range=whole))
    title = f"The worst year: {summary['worst_year']:,}" if prefix else f"Year {summary['year']:,}"
    note = "From the top: components out, those out while most energy was lost first"
    note += (
        "; crews" * bool(len(repairs))
        + "; stores" * bool(len(levels))
        + "; and demand not served. Drag to zoom."
    )
    return Chart(
        "timeline", title, note, data, drawn, True, True, {"Whole year": whole} | _worst_spell(pieces)
    )


def schedule(run: Run) -> Chart:
    network, hours = run.scenario.network, run.summary["hours"]
    jobs = pd.DataFrame(
        run.summary["repairs"], columns=["component", "crew", "reported_h", "depart_h", "start_h", "end_h"]
    )
    jobs = jobs.assign(crew=jobs["crew"].fillna("")).sort_values(
        ["crew", "depart_h"], kind="stable", ignore_index=True
    )
    # A job that is taken up again has waited only since it was left.
    left_h = jobs.sort_values("depart_h").groupby(["component", "reported_h"])["end_h"].shift().sort_index()
    jobs["reported_h"] = left_h.where(left_h <= jobs["depart_h"], jobs["reported_h"])
    few = len(jobs) <= MOST_JOB_ROWS
    crews = list(jobs["crew"].unique())
    rows = list(range(len(jobs))) if few else list(map(crews.index, jobs["crew"]))
    names = [" · ".join(filter(None, pair)) for pair in zip(jobs["crew"], jobs["component"], strict=True)]
    labels = [label(name or "repairs", 20) for name in (names if few else crews)]
    waits = [_bars("waiting", jobs.assign(row=rows), "reported_h", "depart_h", WAIT, 0.3)] * few
    bars = Panel(
        row_height(labels) * len(labels),
        rows_axis(labels),
        [*waits, *_job_bars(network, jobs.assign(row=rows))],
    )

    last_h = max([1.0, *jobs["end_h"], *(x["back_h"] or hours for x in run.summary["loads"])])
    panels = [bars] * bool(len(jobs))
    if (pieces := run.table("curtailment")) is not None:
        curves = []
        for carrier in network.load_carriers:
            own = pieces[pieces["carrier"] == carrier]
            x, y = _steps(own, 100 * (1 - own["not_served_mw"] / own["demand_mw"]), 100.0, hours)
            curves.append(line(carrier, x, y, COLOURS[carrier]) | {"showlegend": False})
        panels += [
            *_store_panel(network, needed(run, "levels")),
            Panel(200, axis("Demand served, %", range=[-3, 104]), curves),
        ]
    keys = [key("waiting", color=WAIT, symbol="square")] * bool(
        few and (jobs["depart_h"] > jobs["reported_h"]).any()
    )
    keys += [key("travel", color=TRAVEL, symbol="square")] * bool((jobs["start_h"] > jobs["depart_h"]).any())
    keys += [key(carrier, color=COLOURS[carrier], symbol="square") for carrier in network.carriers]
    data, drawn = _stacked(panels, keys, axis("Time, h", range=[0, 1.04 * last_h]))
    note = "Work is in the colour of the carrier that is repaired. Drag to zoom."
    return Chart("schedule", "The repairs, and the return of supply", note, data, drawn, True, True)


def _stacked(
    panels: Sequence[Panel], keys: list[Trace], time: Mapping[str, Any]
) -> tuple[list[Trace], dict[str, Any]]:
    """The first panel is at the top."""
    # The legend and the time axis take their room from the panels.
    total = sum(panel.height + GAP_PX for panel in panels)
    data, axes, bottom = list(keys), {}, 0
    for number, panel in enumerate(reversed(panels), 1):
        suffix = str(number) * (number > 1)
        axes[f"yaxis{suffix}"] = panel.axis | {
            "domain": [bottom / total, (bottom + panel.height) / total],
            "fixedrange": True,
        }
        data += [trace | {"yaxis": f"y{suffix}"} for trace in panel.traces]
        bottom += panel.height + GAP_PX
    return data, layout(total + 130, xaxis=dict(time, zeroline=False), barmode="overlay", **axes)


def _bars(name: str, table: pd.DataFrame, first: str, last: str, colour: str, width: float = 0.7) -> Trace:
    """The outline keeps a short spell in sight on a long axis."""
    table = table[table[last] > table[first]]
    told = zip(
        table["component"], table.get("state", [name] * len(table)), table[first], table[last], strict=True
    )
    hovers = [hover(who, f"{what} from {a:,.2f} to {b:,.2f} h") for who, what, a, b in told]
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


def _with_carriers(network: Network, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        carrier=[network.components[network.find(name)].carriers[0] for name in table["component"]]
    )


def _job_bars(network: Network, jobs: pd.DataFrame) -> Iterator[Trace]:
    yield _bars(
        "travel",
        jobs.assign(arrival_h=jobs[["start_h", "end_h"]].min(axis=1)),
        "depart_h",
        "arrival_h",
        TRAVEL,
        0.45,
    )
    for carrier, own in _with_carriers(network, jobs).groupby("carrier"):
        yield _bars("work", own, "start_h", "end_h", COLOURS[carrier])


def _rows(names: Sequence[str], owners: pd.Series, rest: str) -> tuple[list[str], list[int]]:
    """The first names get a row each, and the rest share one."""
    own = list(names if len(names) <= MOST_ROWS else names[: MOST_ROWS - 1])
    labels = [*map(label, own), *[f"{len(names) - len(own):,} {rest}"] * (len(own) < len(names))]
    places = {name: row for row, name in enumerate(own)}
    return labels, [places.get(name, len(own)) for name in owners]


def _component_panel(network: Network, states: pd.DataFrame, pieces: pd.DataFrame) -> Iterator[Panel]:
    if not len(states):
        return
    lost = _lost_by(pieces, states["to_h"]) - _lost_by(pieces, states["from_h"])
    ranked = (
        states.assign(lost=lost, hours=states["to_h"] - states["from_h"])
        .groupby("component")[["lost", "hours"]]
        .sum()
    )
    labels, rows = _rows(
        list(ranked.round(9).sort_values(["lost", "hours"], ascending=False).index),
        states["component"],
        "others",
    )
    groups = _with_carriers(network, states.assign(row=rows, partly=states["state"] == "derated")).groupby(
        ["carrier", "partly"]
    )
    traces = [
        _bars("out", own, "from_h", "to_h", tint(COLOURS[c], 0.4 if partly else 1))
        for (c, partly), own in groups
    ]
    yield Panel(row_height(labels) * len(labels), rows_axis(labels), traces)


def _crew_panel(network: Network, repairs: pd.DataFrame) -> Iterator[Panel]:
    if len(repairs):
        crews = repairs["crew"].map(lambda name: name if "crew" in name.lower() else f"crew {name}")
        labels, rows = _rows(sorted(set(crews)), crews, "other crews")
        yield Panel(
            row_height(labels) * len(labels),
            rows_axis(labels),
            list(_job_bars(network, repairs.assign(row=rows))),
        )


def _store_panel(network: Network, levels: pd.DataFrame) -> Iterator[Panel]:
    """The stores that run lowest."""
    traces = []
    for n, name in enumerate(
        levels.groupby("store")["share"].min().sort_values(kind="stable").index[:MOST_STORES]
    ):
        own, carrier = levels[levels["store"] == name], network.components[network.find(name)].carriers[0]
        traces.append(
            line(
                label(name, 24, 1),
                own["time_h"],
                100 * own["share"],
                COLOURS[carrier],
                dash=OTHERS[n][1],
                width=1.5,
            )
        )
    if traces:
        yield Panel(90, axis("Stored, %", range=[-5, 105], dtick=50), traces)


def _steps(
    pieces: pd.DataFrame, values: pd.Series, rest: float, end_h: float | None = None
) -> tuple[list[float], list[float]]:
    """A line that holds each value over its piece, and is at `rest` between them."""
    points, last_h = [(0.0, rest)], 0.0
    for from_h, to_h, value in zip(pieces["from_h"], pieces["to_h"], values, strict=True):
        if from_h > last_h + 1e-7:
            points += [(last_h, rest), (from_h, rest)]
        points += [(from_h, value), (last_h := to_h, value)]
    if end_h is None or last_h < end_h:
        points += [(last_h, rest), (end_h or last_h, rest)]
    return [x for x, _ in points], [y for _, y in points]


def _lost_by(pieces: pd.DataFrame, times_h: pd.Series) -> np.ndarray:
    """The energy not served from the start until each time."""
    total = np.zeros(len(times_h))
    for _, own in pieces.groupby("carrier"):
        mwh = (own["not_served_mw"] * (own["to_h"] - own["from_h"])).to_numpy()
        ends = np.column_stack([mwh.cumsum() - mwh, mwh.cumsum()]).ravel()
        total += np.interp(times_h, own[["from_h", "to_h"]].to_numpy().ravel(), ends)
    return total


def _worst_spell(pieces: pd.DataFrame) -> dict[str, list[float]]:
    """The range round the run of shortfalls, less than a day apart, that loses most energy."""
    if not len(pieces):
        return {}
    ordered = pieces.sort_values("from_h")
    spell = (ordered["from_h"] > ordered["to_h"].cummax().shift(fill_value=0.0) + 24).cumsum()
    worst = ordered[
        spell
        == (ordered["not_served_mw"] * (ordered["to_h"] - ordered["from_h"])).groupby(spell).sum().idxmax()
    ]
    from_h, to_h = float(worst["from_h"].min()), float(worst["to_h"].max())
    margin_h = max(0.3 * (to_h - from_h), 2.0)
    return {"Worst event": [from_h - margin_h, to_h + margin_h]}
