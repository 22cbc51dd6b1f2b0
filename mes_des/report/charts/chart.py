"""A picture, with its axes and its layout."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, ForwardRef

import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.errors import InputError, refuse, suggest
from mes_des.report.charts.style import FAINT, GREY, INK, label, safe
from mes_des.report.charts.traces import Trace

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as Figure
else:
    # Plotly is imported only when a figure is asked for.
    Figure = ForwardRef("plotly.graph_objects.Figure")


@dataclass(frozen=True)
class Frame:
    """One moment or choice. `shown` has, by trace, a 1 for each point that is seen then."""

    name: str
    caption: str
    shown: Mapping[int, list[int]]
    time_h: float | None = None


@dataclass(frozen=True)
class Chart:
    """A point's `customdata` picks a frame of the chart that it `drives`.

    `zooms` are named ranges of the x axis.
    """

    key: str
    title: str
    note: str
    data: list[Trace]
    layout: dict[str, Any]
    _: KW_ONLY
    wide: bool = False
    zoomable: bool = False
    zooms: Mapping[str, Sequence[float]] = field(default_factory=dict)
    frames: Sequence[Frame] = ()
    first_frame: int = 0
    drives: str = ""

    def __post_init__(self) -> None:
        """A trace that has no words for the pointer gets those of its axes."""
        for trace in self.data:
            if not {"hovertext", "hovertemplate", "hoverinfo"} & trace.keys() and trace.get("x") != [None]:
                axes = (
                    self.layout.get("xaxis", {}),
                    self.layout.get(trace.get("yaxis", "y").replace("y", "yaxis"), {}),
                )
                lines = [
                    _told(own, letter)
                    for own, letter in zip(axes, "xy", strict=True)
                    if own.get("title", {}).get("text")
                ]
                trace["hovertemplate"] = (
                    "<br>".join([f"<b>{trace.get('name', '')}</b>", *lines]) + "<extra></extra>"
                )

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


def _told(drawn: Mapping[str, Any], letter: str) -> str:
    """A point's value on an axis whose title is words, and then perhaps a unit."""
    words, _, unit = drawn["title"]["text"].partition(", ")
    return f"{words}: %{{{letter}:,.4~r}} {unit}".strip()


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8},
        "type": "linear",
        "automargin": True,
        "gridcolor": FAINT,
        "zerolinecolor": GREY,
        "ticklabelstandoff": 4,
        "tickangle": 0,
        "exponentformat": "B" if "cost" in title.lower() else "none",
        "separatethousands": True,
    } | more


def rows_axis(names: Sequence[str], **more: Any) -> dict[str, Any]:
    """Row 0 is at the top. `names` are labels already."""
    places = {"tickmode": "array", "tickvals": list(range(len(names))), "ticktext": list(names)}
    fixed = {"range": [len(names) - 0.4, -0.6], "showgrid": False, "zeroline": False, "fixedrange": True}
    return axis("", **places, **fixed) | more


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


def chosen(option: str, value: str, known: Iterable[str]) -> str:
    """The value of an option, if this run has it."""
    if value not in (names := list(known)):
        raise refuse(f'option "{option}"', f'this run has no "{value}". {suggest(str(value), names)}')
    return value


def needed(run: Run, name: str) -> pd.DataFrame:
    if (table := run.table(name)) is None:
        raise missing(name)
    return table


def missing(name: str) -> InputError:
    return refuse(f"{name}.csv", "the run does not have this table. Run the study again to draw it.")
