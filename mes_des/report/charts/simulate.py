"""Pictures of a simulation."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mes_des.files.runs import Run
from mes_des.metrics.estimates import mean_of
from mes_des.metrics.yearly import YEARLY
from mes_des.report.charts.chart import Chart, axis, chosen, layout, missing
from mes_des.report.charts.indices import index_title
from mes_des.report.charts.style import COLOURS
from mes_des.report.charts.traces import Trace, band, line
from mes_des.report.figures import INTERVAL, distinct

POINTS = 200


def spread(run: Run, index: str = "eens") -> Chart:
    """The exceedance curve of each scope: the share of years in which an index is at least so large."""
    years = run.summary["years"]
    traces: list[Trace] = []
    for scope, yearly in _yearly(run, index, distinct(run.summary["indices"])).items():
        worst_first = np.sort(yearly)[::-1]
        eventful = int(np.count_nonzero(worst_first > 0))
        if not eventful:
            continue
        ranks = _ever_sparser(1, eventful)
        dash = "dot" if scope == "system" else "solid"
        curve = line(scope, worst_first[ranks - 1], ranks / years, COLOURS[scope], shape="hv", dash=dash)
        if eventful < 20:
            curve["mode"] = "lines+markers"
        traces.append(curve)
    worst = [trace["x"][0] for trace in traces] or [1.0]
    drawn = layout(360, xaxis=_size_axis(index_title(run, index), worst), yaxis=_chance_axis(years))
    return Chart("spread", "The spread over years", "A mean hides how bad the rare years are.", traces, drawn)


def _chance_axis(years: int) -> dict[str, Any]:
    """A logarithmic axis from "all" down to one in so many years."""
    ticks = [one_in for power in range(9) for one_in in (10**power, 3 * 10**power) if one_in <= years]
    if years >= 1000:
        ticks = ticks[::2]
    return axis(
        "Share of years at least this bad",
        type="log",
        range=[-math.log10(years) - 0.15, 0.1],
        tickvals=[1 / one_in for one_in in ticks],
        ticktext=[f"1 in {one_in:,}" if one_in > 1 else "all" for one_in in ticks],
    )


def _size_axis(title: str, worst: list[float]) -> dict[str, Any]:
    """The axis of the index. It is logarithmic if the scopes' `worst` years lie more than tenfold apart."""
    if max(worst) <= 10 * min(worst):
        return axis(title, rangemode="tozero")
    decades = [math.floor(math.log10(min(worst))) - 2, math.log10(max(worst)) + 0.2]
    return axis(title, type="log", range=decades, dtick=math.ceil(np.ptp(decades) / 4), exponentformat="B")


def convergence(run: Run, index: str = "eens", scope: str = "system") -> Chart:
    """The mean of an index over the first years, and its 95 % interval, as the years grow."""
    yearly = _yearly(run, index, [chosen("scope", scope, run.summary["indices"])])[scope]
    counts = _ever_sparser(max(len(yearly) // 50, 1), len(yearly), 60).tolist()
    estimates = [mean_of(yearly[:count], "") for count in counts]
    mean = np.array([estimate.mean for estimate in estimates])
    se = np.array([estimate.se for estimate in estimates])
    half_width = INTERVAL * np.nan_to_num(se)
    colour = COLOURS[scope]
    traces = [
        line(f"{scope}, mean so far", counts, mean, colour),
        band("95 % interval", counts, np.maximum(mean - half_width, 0), mean + half_width, colour),
    ]
    xaxis = axis("Simulated time, years", rangemode="tozero")
    drawn = layout(360, xaxis=xaxis, yaxis=axis(index_title(run, index), rangemode="tozero"))
    return Chart("convergence", "Convergence", "Four times the years halve the interval.", traces, drawn)


def _yearly(run: Run, index: str, scopes: Iterable[str]) -> dict[str, np.ndarray]:
    """The yearly values of one index, by scope. Only that column is kept, since the table can be very long."""
    index = chosen("index", index, YEARLY)
    by_scope = {scope: list[np.ndarray]() for scope in scopes}
    for part in run.parts("years"):
        for scope, values in by_scope.items():
            values.append(part.loc[part["scope"] == scope, index].to_numpy(float))
    if not all(by_scope.values()):
        raise missing("years")
    return {scope: np.concatenate(values) for scope, values in by_scope.items()}


def _ever_sparser(first: int, last: int, most: int = POINTS) -> np.ndarray:
    """At most so many whole numbers from `first` to `last`, evenly spread on a logarithmic scale."""
    return np.unique(np.geomspace(first, last, most).round().astype(int))
