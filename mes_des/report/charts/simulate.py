"""Pictures of a simulation."""

import math
from collections.abc import Iterable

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
    count = run.summary["years"]
    traces: list[Trace] = []
    for scope, yearly in _yearly(run, index, distinct(run.summary["indices"])).items():
        worst_first = np.sort(yearly)[::-1]
        if seen := int(np.count_nonzero(worst_first > 0)):
            ranks = _ever_sparser(1, seen)
            drawn = line(
                scope,
                worst_first[ranks - 1],
                ranks / count,
                COLOURS[scope],
                shape="hv",
                dash="dot" if scope == "system" else "solid",
            )
            traces.append(drawn | ({"mode": "lines+markers"} if seen < 20 else {}))
    ticks = [one_in for power in range(9) for one_in in (10**power, 3 * 10**power) if one_in <= count]
    ticks = ticks[:: 1 + (count >= 1000)]
    chance = axis("Share of years at least this bad", type="log", range=[-math.log10(count) - 0.15, 0.1])
    chance |= {
        "tickvals": [1 / n for n in ticks],
        "ticktext": [f"1 in {n:,}" if n > 1 else "all" for n in ticks],
    }
    tops = [trace["x"][0] for trace in traces] or [1.0]
    size = axis(index_title(run, index), rangemode="tozero")
    if max(tops) > 10 * min(tops):
        decades = [math.floor(math.log10(min(tops))) - 2, math.log10(max(tops)) + 0.2]
        size = axis(
            index_title(run, index),
            type="log",
            range=decades,
            dtick=math.ceil(np.ptp(decades) / 4),
            exponentformat="B",
        )
    drawn = layout(360, xaxis=size, yaxis=chance)
    return Chart("spread", "The spread over years", "A mean hides how bad the rare years are.", traces, drawn)


def convergence(run: Run, index: str = "eens", scope: str = "system") -> Chart:
    yearly = _yearly(run, index, [chosen("scope", scope, run.summary["indices"])])[scope]
    counts = _ever_sparser(max(len(yearly) // 50, 1), len(yearly), 60).tolist()
    mean, se = np.array([(e.mean, e.se) for e in (mean_of(yearly[:count], "") for count in counts)]).T
    reach = INTERVAL * np.nan_to_num(se)
    colour = COLOURS[scope]
    traces = [
        line(f"{scope}, mean so far", counts, mean, colour),
        band("95 % interval", counts, np.maximum(mean - reach, 0), mean + reach, colour),
    ]
    xaxis = axis("Simulated time, years", rangemode="tozero")
    drawn = layout(360, xaxis=xaxis, yaxis=axis(index_title(run, index), rangemode="tozero"))
    return Chart("convergence", "Convergence", "Four times the years halve the interval.", traces, drawn)


def _yearly(run: Run, index: str, scopes: Iterable[str]) -> dict[str, np.ndarray]:
    """Only this column is kept, since the table can be very long."""
    index = chosen("index", index, YEARLY)
    found = {scope: list[np.ndarray]() for scope in scopes}
    for part in run.parts("years"):
        for scope, values in found.items():
            values.append(part.loc[part["scope"] == scope, index].to_numpy(float))
    if not all(found.values()):
        raise missing("years")
    return {scope: np.concatenate(values) for scope, values in found.items()}


def _ever_sparser(first: int, last: int, most: int = POINTS) -> np.ndarray:
    return np.unique(np.geomspace(first, last, most).round().astype(int))
