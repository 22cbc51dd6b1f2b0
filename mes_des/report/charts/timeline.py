"""The picture of one year: outages, crews, stores and curtailment."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.network import Network
from mes_des.report.charts import panels
from mes_des.report.charts.chart import Chart, axis, needed
from mes_des.report.charts.panels import Panel
from mes_des.report.charts.style import COLOURS, GREY, label, tint
from mes_des.report.charts.traces import line

MOST_ROWS = 14


def year_chart(run: Run) -> Chart:
    """The outages, crews, stores and curtailment of a simulation's worst year, or of a timeline's year."""
    summary = run.summary
    network = run.scenario.network
    prefix = "worst_year_" if summary["study"] == "simulate" else ""
    states = needed(run, prefix + "states")
    repairs = needed(run, prefix + "repairs")
    levels = needed(run, prefix + "levels")
    pieces = needed(run, prefix + "curtailment")
    stack = [
        *_component_panel(network, states, pieces),
        *_crew_panel(network, repairs),
        *panels.store_panel(network, levels),
        _curtailment_panel(pieces),
    ]
    keys = [panels.swatch(carrier, COLOURS[carrier]) for carrier in network.carriers]
    if (states["state"] == "derated").any():
        keys.append(panels.swatch("derated (paler)", tint(GREY, 0.4)))
    keys += panels.task_keys(repairs)
    whole = [summary.get("from_h") or 0, summary.get("to_h") or run.scenario.settings.hours_per_year]
    data, drawn = panels.stacked(stack, keys, axis("Hour of the year, h", range=whole))
    title = f"The worst year: {summary['worst_year']:,}" if prefix else f"Year {summary['year']:,}"
    note = "From the top: components out, those out while most energy was lost first"
    if len(repairs):
        note += "; crews"
    if len(levels):
        note += "; stores"
    note += "; and demand not served."
    return Chart("timeline", title, note, data, drawn, wide=True, zoomable=True)


def _curtailment_panel(pieces: pd.DataFrame) -> Panel:
    curves = []
    for carrier, own in pieces.groupby("carrier", sort=False):
        x, y = panels.steps(own, own["not_served_mw"], 0.0)
        curves.append(line(carrier, x, y, COLOURS[carrier], width=1.5) | {"showlegend": False})
    # With no trace at all, Plotly would not draw the axis.
    return Panel(150, axis("Not served, MW", rangemode="nonnegative"), curves or [line("", [], [], GREY)])


def _rows(names: Sequence[str], owners: pd.Series, rest: str) -> tuple[list[str], list[int]]:
    """The labels of a panel's rows, and the row of each of the `owners`.

    The first names get a row each, and the `rest` share one.
    """
    own = list(names if len(names) <= MOST_ROWS else names[: MOST_ROWS - 1])
    labels = list(map(label, own))
    if len(own) < len(names):
        labels.append(f"{len(names) - len(own):,} {rest}")
    places = {name: row for row, name in enumerate(own)}
    return labels, [places.get(name, len(own)) for name in owners]


def _component_panel(network: Network, states: pd.DataFrame, pieces: pd.DataFrame) -> Iterator[Panel]:
    """The components' outages, with those that were out while most energy was lost at the top."""
    if not len(states):
        return
    lost = _lost_by(pieces, states["to_h"]) - _lost_by(pieces, states["from_h"])
    harm = states.assign(lost=lost, hours=states["to_h"] - states["from_h"])
    totals = harm.groupby("component")[["lost", "hours"]].sum()
    ranked = totals.round(9).sort_values(["lost", "hours"], ascending=False)
    labels, rows = _rows(list(ranked.index), states["component"], "others")
    spells = states.assign(row=rows, partly=states["state"] == "derated")
    groups = panels.with_carriers(network, spells).groupby(["carrier", "partly"])
    traces = [
        panels.spell_bars("out", own, "from_h", "to_h", tint(COLOURS[carrier], 0.4 if partly else 1))
        for (carrier, partly), own in groups
    ]
    yield panels.rows_panel(labels, traces)


def _crew_panel(network: Network, repairs: pd.DataFrame) -> Iterator[Panel]:
    if len(repairs):
        crews = repairs["crew"].map(lambda name: name if "crew" in name.lower() else f"crew {name}")
        labels, rows = _rows(sorted(set(crews)), crews, "other crews")
        traces = list(panels.job_bars(network, repairs.assign(row=rows)))
        yield panels.rows_panel(labels, traces)


def _lost_by(pieces: pd.DataFrame, times_h: pd.Series) -> np.ndarray:
    """The energy not served from the start until each time."""
    total = np.zeros(len(times_h))
    for _, own in pieces.groupby("carrier"):
        mwh = (own["not_served_mw"] * (own["to_h"] - own["from_h"])).to_numpy()
        # The energy lost so far, at the start and at the end of each piece in turn.
        edges_h = own[["from_h", "to_h"]].to_numpy().ravel()
        lost_mwh = np.column_stack([mwh.cumsum() - mwh, mwh.cumsum()]).ravel()
        total += np.interp(times_h, edges_h, lost_mwh)
    return total
