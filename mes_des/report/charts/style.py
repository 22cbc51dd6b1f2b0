"""What all pictures share. A user's text is never read as markup."""

import html
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ForwardRef

import numpy as np

from mes_des.model.errors import refuse, suggest
from mes_des.report.figures import INTERVAL, figure

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as Figure
else:
    # Plotly is imported only when a figure is asked for.
    Figure = ForwardRef("plotly.graph_objects.Figure")

Trace = dict[str, Any]

# Three are from Okabe and Ito's set. Heat is darker than their vermilion, to stand clear of power and gas.
COLOURS = {"power": "#e69f00", "gas": "#009e73", "heat": "#9e1b32", "cooling": "#56b4e9", "system": "#39424e"}
INK, GREY, FAINT = "#1c232b", "#8a939e", "#e4e7eb"
# For series that are not carriers. The dash and the symbol tell them apart too.
OTHERS = (
    ("#39424e", "solid", "circle"),
    ("#7b4fb3", "dash", "square"),
    ("#8a939e", "dot", "diamond"),
    ("#c9a3d9", "dashdot", "triangle-up"),
)
LABEL_WIDTH = 18


@dataclass(frozen=True)
class Frame:
    """One moment or choice. `shown` has, by trace, a 1 for each point that is seen then."""

    name: str
    caption: str
    shown: Mapping[int, list[int]]
    time_h: float | None = None


@dataclass(frozen=True)
class Chart:
    """`zooms` are named ranges of the x axis. A point's `customdata` picks a frame of the chart that it `drives`."""

    key: str
    title: str
    note: str
    data: list[Trace]
    layout: dict[str, Any]
    wide: bool = False
    zoomable: bool = False
    zooms: Mapping[str, Sequence[float]] = field(default_factory=dict)
    frames: Sequence[Frame] = ()
    first_frame: int = 0
    drives: str = ""

    def figure(self) -> Figure:
        """With the title and the controls that a page draws round it."""
        from plotly.graph_objects import Figure

        layout = self.layout | {
            "title": {"text": safe(self.title), "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 12}},
            "template": "none",
            "height": self.layout["height"] + 70,
            "margin": self.layout["margin"] | {"t": 90},
        }
        frames = [
            {
                "name": str(number),
                "traces": list(frame.shown),
                "data": [{"marker": {"opacity": shown}} for shown in frame.shown.values()],
            }
            for number, frame in enumerate(self.frames)
        ]
        at_once = {
            "mode": "immediate",
            "frame": {"duration": 0, "redraw": True},
            "transition": {"duration": 0},
        }
        steps = [
            {"label": safe(frame.name), "method": "animate", "args": [[str(number)], at_once]}
            for number, frame in enumerate(self.frames)
        ]
        sliders = [{"steps": steps, "active": self.first_frame, "pad": {"t": 40}}] if steps else []
        return Figure({"data": self.data, "layout": layout | {"sliders": sliders}, "frames": frames})


def safe(text: object) -> str:
    """Plotly reads some HTML in a label, and a notebook reads TeX between dollar signs."""
    return (
        html.escape(re.sub(r"\s+", " ", str(text)), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")
    )


def label(text: object, width: int = LABEL_WIDTH, lines: int = 2) -> str:
    """Short enough for a phone. A long name loses its middle, since names differ most at their ends."""
    name, room = " ".join(str(text).split()), width * lines
    name = name if len(name) <= room else f"{name[: room // 2 - 1]}…{name[-(room // 2) :]}"
    wrapped = textwrap.wrap(name, width)
    parts = wrapped if len(wrapped) <= lines else [name[n : n + width] for n in range(0, len(name), width)]
    return "<br>".join(map(safe, parts))


def hover(title: object, *lines: object) -> str:
    return "<br>".join([f"<b>{safe(title)}</b>", *map(safe, lines)])


def with_unit(estimate: Mapping[str, Any]) -> str:
    return f"{figure(estimate)} {estimate['unit']}"


def numbers(values: Iterable[float | None], digits: int = 6) -> list[float | None]:
    """Short in JSON, and with None for a gap."""
    return [None if v is None or not math.isfinite(v) else float(f"{v:.{digits}g}") for v in values]


def means(estimates: Iterable[Mapping[str, Any]]) -> list[float | None]:
    return numbers((estimate["mean"] for estimate in estimates), 9)


def whiskers(estimates: Iterable[Mapping[str, Any]], colour: str = INK) -> dict[str, Any]:
    """The 95 % intervals. None is drawn for a figure of which nothing was seen."""
    reach = numbers(INTERVAL * (e["se"] or 0.0) * bool(e["mean"]) for e in estimates)
    return {
        "type": "data",
        "array": reach,
        "color": colour,
        "thickness": 1.2,
        "width": 3,
        "visible": any(reach),
    }


def tint(colour: str, strength: float) -> str:
    """Mixed with white."""
    parts = (round(255 - strength * (255 - int(colour[n : n + 2], 16))) for n in (1, 3, 5))
    return "#" + "".join(f"{part:02x}" for part in parts)


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8},
        "type": "linear",
        "automargin": True,
        "gridcolor": FAINT,
        "zerolinecolor": GREY,
        "ticklabelstandoff": 4,
        "tickangle": 0,
        "exponentformat": "B" if "money" in title else "none",
        "separatethousands": True,
    } | more


def rows_axis(names: Sequence[str], **more: Any) -> dict[str, Any]:
    """Row 0 is at the top. `names` are labels already."""
    places = {"tickmode": "array", "tickvals": list(range(len(names))), "ticktext": list(names)}
    return (
        axis("", **places, range=[len(names) - 0.4, -0.6], showgrid=False, zeroline=False, fixedrange=True)
        | more
    )


def row_height(names: Iterable[str]) -> int:
    return 34 if any("<br>" in name for name in names) else 22


def layout(height: int, **parts: Any) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 10, "r": 24, "t": 12, "b": 10},
        "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#fff", "bordercolor": GREY, "font": {"color": INK}, "align": "left"},
        "showlegend": True,
        "legend": {
            "bgcolor": "rgba(0,0,0,0)",
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "traceorder": "normal",
        },
    } | parts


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


def band(name: str, x: Sequence[float], low: Iterable[float], high: Iterable[float], colour: str) -> Trace:
    outline = line(name, [*x, *reversed(x)], [*high, *reversed(list(low))], colour, width=0)
    return outline | {"fill": "toself", "fillcolor": colour, "opacity": 0.22, "hoverinfo": "skip"}


def key(name: str, **marker: Any) -> Trace:
    """An entry of the legend alone."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": [None],
        "y": [None],
        "marker": {"size": 10} | marker,
    }


def by_carrier(
    names: Sequence[str], carriers: Sequence[str], estimates: Sequence[Mapping[str, Any]]
) -> list[Trace]:
    """One bar in each row, in its carrier's colour, with its interval."""
    traces = []
    for carrier in (carrier for carrier in COLOURS if carrier in carriers):
        rows = [n for n, own in enumerate(carriers) if own == carrier]
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": carrier,
                "marker": {"color": GREY if carrier == "system" else COLOURS[carrier]},
            }
            | {
                "y": rows,
                "x": means(estimates[n] for n in rows),
                "error_x": whiskers(estimates[n] for n in rows),
            }
            | {
                "hovertext": [hover(names[n], with_unit(estimates[n])) for n in rows],
                "hoverinfo": "text",
                "width": 0.7,
            }
        )
    return traces


def ranking(names: Sequence[str], traces: list[Trace], title: str, **more: Any) -> dict[str, Any]:
    """The layout of bars in named rows."""
    labels = list(map(label, names))
    height = 100 + max(row_height(labels), 26) * len(labels)
    return layout(
        height,
        xaxis=axis(title, **more),
        yaxis=rows_axis(labels),
        barmode="overlay",
        showlegend=len(traces) > 1,
    )


def thinned(count: int, most: int) -> list[int]:
    """Evenly spread places, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


def chosen(option: str, value: str, known: Iterable[str]) -> str:
    if value not in (names := list(known)):
        raise refuse(f'option "{option}"', f'this run has no "{value}". {suggest(str(value), names)}')
    return value
