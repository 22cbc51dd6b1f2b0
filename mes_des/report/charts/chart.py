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
    """One step of a chart's slider: a moment, or a choice.

    `shown` has, by trace, a 1 for each point that is seen then.
    """

    name: str
    caption: str
    shown: Mapping[int, list[int]]
    time_h: float | None = None


@dataclass(frozen=True)
class Chart:
    """A picture, as the data and the layout that Plotly takes, with its title and its note.

    A point's `customdata` picks a frame of the chart that it `drives`. `zooms` are named ranges of the x axis.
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
        """Give a trace that has no words for the pointer those of its axes."""
        for trace in self.data:
            has_words = {"hovertext", "hovertemplate", "hoverinfo"} & trace.keys()
            is_legend_key = trace.get("x") == [None]
            if not has_words and not is_legend_key:
                trace["hovertemplate"] = self._hover_template(trace)

    def _hover_template(self, trace: Trace) -> str:
        lines = [f"<b>{trace.get('name', '')}</b>"]
        y_axis = trace.get("yaxis", "y").replace("y", "yaxis")
        for letter, name in (("x", "xaxis"), ("y", y_axis)):
            if title := self.layout.get(name, {}).get("title", {}).get("text"):
                # A title is words, and then perhaps a unit.
                words, _, unit = title.partition(", ")
                lines.append(f"{words}: %{{{letter}:,.4~r}} {unit}".strip())
        return "<br>".join(lines) + "<extra></extra>"

    def figure(self) -> Figure:
        """The chart as a Plotly figure, with the title and the slider that a page would draw round it."""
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
        return Figure({"data": self.data, "layout": layout | {"sliders": self._sliders()}, "frames": frames})

    def _sliders(self) -> list[dict[str, Any]]:
        """Plotly's own slider over the frames, if there are any."""
        at_once = {
            "mode": "immediate",
            "frame": {"duration": 0, "redraw": True},
            "transition": {"duration": 0},
        }
        steps = [
            {"label": safe(frame.name), "method": "animate", "args": [[str(number)], at_once]}
            for number, frame in enumerate(self.frames)
        ]
        return [{"steps": steps, "active": self.first_frame, "pad": {"t": 40}}] if steps else []


def axis(title: str, **more: Any) -> dict[str, Any]:
    """A linear axis in the reports' style. `more` has further keys of Plotly's axis."""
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
    """An axis of named rows, with row 0 at the top. `names` are labels already."""
    places = {"tickmode": "array", "tickvals": list(range(len(names))), "ticktext": list(names)}
    fixed = {"range": [len(names) - 0.4, -0.6], "showgrid": False, "zeroline": False, "fixedrange": True}
    return axis("", **places, **fixed) | more


def row_height(names: Iterable[str]) -> int:
    """The pixels that each row needs, which are more if any label has two lines."""
    return 34 if any("<br>" in name for name in names) else 22


def layout(height: int, **parts: Any) -> dict[str, Any]:
    """A layout of so many pixels' height in the reports' style. `parts` has further keys of Plotly's layout."""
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
    names = list(known)
    if value not in names:
        raise refuse(f'option "{option}"', f'this run has no "{value}". {suggest(str(value), names)}')
    return value


def needed(run: Run, name: str) -> pd.DataFrame:
    """One of a run's tables. A run that lacks it is refused."""
    table = run.table(name)
    if table is None:
        raise missing(name)
    return table


def missing(name: str) -> InputError:
    """The error for a table that a picture needs and the run lacks."""
    return refuse(f"{name}.csv", "the run does not have this table. Run the study again to draw it.")
