"""Lines, bands and bars, as Plotly takes them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mes_des.report.charts.style import COLOURS, GREY, INK, hover, with_unit
from mes_des.report.figures import INTERVAL

Trace = dict[str, Any]


def numbers(values: Iterable[float | None], digits: int = 6) -> list[float | None]:
    """Round values to so many significant digits, to keep the JSON short. What is not finite becomes a gap."""
    return [
        None if value is None or not math.isfinite(value) else float(f"{value:.{digits}g}")
        for value in values
    ]


def means(estimates: Iterable[Mapping[str, Any]]) -> list[float | None]:
    """The means of some estimates, as coordinates."""
    return numbers((estimate["mean"] for estimate in estimates), 9)


def whiskers(
    estimates: Iterable[Mapping[str, Any]], colour: str = INK, *, signed: bool = False
) -> dict[str, Any]:
    """Error bars of some estimates' 95 % intervals.

    They stop at 0 unless the figure is `signed`, and there is none where nothing was seen.
    """
    estimates = list(estimates)
    up = numbers(INTERVAL * (estimate["se"] or 0.0) if estimate["mean"] else 0.0 for estimate in estimates)
    down = up
    if not signed:
        down = [
            min(far or 0.0, abs(estimate["mean"] or 0.0)) for far, estimate in zip(up, estimates, strict=True)
        ]
    return {
        "type": "data",
        "array": up,
        "arrayminus": numbers(down),
        "symmetric": False,
        "color": colour,
        "thickness": 1.2,
        "width": 3,
        "visible": any(up),
    }


def line(name: str, x: Iterable[Any], y: Iterable[Any], colour: str, **style: Any) -> Trace:
    """A line through some points. `style` has further keys of Plotly's `line`."""
    drawn = {"color": colour, "width": 2} | style
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": numbers(x, 9),
        "y": numbers(y),
        "line": drawn,
    }


def markers(symbol: str, estimates: Iterable[Mapping[str, Any]], colour: str) -> Trace:
    """The keys that, added to a line, mark each of its points with a symbol and an interval."""
    marker = {"symbol": symbol, "size": 9}
    return {"mode": "lines+markers", "marker": marker, "error_y": whiskers(estimates, colour)}


def hovering(texts: Iterable[str]) -> Trace:
    """The keys that, added to a trace, give the text that the pointer shows at each of its points."""
    return {"hovertext": list(texts), "hoverinfo": "text"}


def band(name: str, x: Sequence[float], low: Iterable[float], high: Iterable[float], colour: str) -> Trace:
    """The shaded area between a low curve and a high one."""
    outline = line(name, [*x, *reversed(x)], [*high, *reversed(list(low))], colour, width=0)
    return outline | {"fill": "toself", "fillcolor": colour, "opacity": 0.22, "hoverinfo": "skip"}


def key(name: str, **marker: Any) -> Trace:
    """An entry of the legend alone."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "legendgroup": name,
        "x": [None],
        "y": [None],
        "marker": {"size": 10} | marker,
    }


def by_carrier(
    names: Sequence[str],
    carriers: Sequence[str],
    estimates: Sequence[Mapping[str, Any]],
    *,
    signed: bool = False,
) -> list[Trace]:
    """One bar in each row, in its carrier's colour, with its interval."""
    traces = []
    for carrier in COLOURS:
        rows = [row for row, of_row in enumerate(carriers) if of_row == carrier]
        if not rows:
            continue
        own = [estimates[row] for row in rows]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": carrier,
                "marker": {"color": GREY if carrier == "system" else COLOURS[carrier]},
                "y": rows,
                "x": means(own),
                "error_x": whiskers(own, signed=signed),
                "hovertext": [hover(names[row], with_unit(estimates[row])) for row in rows],
                "hoverinfo": "text",
                "width": 0.7,
            }
        )
    return traces


def thinned(count: int, most: int) -> list[int]:
    """At most so many evenly spread places among `count`, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()
