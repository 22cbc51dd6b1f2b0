"""Lines, bands and bars, as Plotly takes them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mes_des.report.charts.style import COLOURS, GREY, INK, hover, with_unit
from mes_des.report.figures import INTERVAL

Trace = dict[str, Any]


def numbers(values: Iterable[float | None], digits: int = 6) -> list[float | None]:
    """Short in JSON, and with None for a gap."""
    return [None if v is None or not math.isfinite(v) else float(f"{v:.{digits}g}") for v in values]


def means(estimates: Iterable[Mapping[str, Any]]) -> list[float | None]:
    return numbers((estimate["mean"] for estimate in estimates), 9)


def whiskers(
    estimates: Iterable[Mapping[str, Any]], colour: str = INK, *, signed: bool = False
) -> dict[str, Any]:
    """The 95 % intervals, which stop at 0 unless the figure is `signed`. There is none where nothing was seen."""
    estimates = list(estimates)
    reach = numbers(INTERVAL * (e["se"] or 0.0) * bool(e["mean"]) for e in estimates)
    down = [
        far if signed else min(far or 0.0, abs(e["mean"] or 0.0))
        for far, e in zip(reach, estimates, strict=True)
    ]
    return {
        "type": "data",
        "array": reach,
        "arrayminus": numbers(down),
        "symmetric": False,
        "color": colour,
        "thickness": 1.2,
        "width": 3,
        "visible": any(reach),
    }


def line(name: str, x: Iterable[Any], y: Iterable[Any], colour: str, **style: Any) -> Trace:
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
    """Added to a line, it marks each point with its interval."""
    marker = {"symbol": symbol, "size": 9}
    return {"mode": "lines+markers", "marker": marker, "error_y": whiskers(estimates, colour)}


def band(name: str, x: Sequence[float], low: Iterable[float], high: Iterable[float], colour: str) -> Trace:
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
    for carrier in (carrier for carrier in COLOURS if carrier in carriers):
        rows = [n for n, own in enumerate(carriers) if own == carrier]
        own = [estimates[n] for n in rows]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": carrier,
                "marker": {"color": GREY if carrier == "system" else COLOURS[carrier]},
                "y": rows,
                "x": means(own),
                "error_x": whiskers(own, signed=signed),
                "hovertext": [hover(names[n], with_unit(estimates[n])) for n in rows],
                "hoverinfo": "text",
                "width": 0.7,
            }
        )
    return traces


def thinned(count: int, most: int) -> list[int]:
    """Evenly spread places, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()
