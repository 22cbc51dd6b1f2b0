"""The look of the terminal output. A user's text is never read as markup or as control codes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from mes_des.report.tables.table import Table as Described

HOURS_SHOWN = 48
# What a view gives, to be printed in turn.
Parts = Iterator[RenderableType]


def text(value: object, style: str = "") -> Text:
    """A value as plain text in one style, with any control code replaced."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", str(value)), style)


def shown(described: "Described", most: int | None = None, title: str | None = None) -> Parts:
    """Draw the first rows of a table that a page has too.

    With a `title` of its own, it does not say that there are more.
    """
    rows = described.rows[:most]
    if rows:
        figures = described.numeric
        cells = ([cell.text for cell in row] for row in rows)
        yield table(described.title if title is None else title, described.headings, cells, figures=figures)
    if title is None and len(rows) < described.length:
        saved = f" With --out, {described.file}.csv has them all." if described.file else ""
        yield text(f"And {described.length - len(rows):,} more.{saved}\n", "dim")


def table(
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    labels: int = 1,
    figures: Sequence[bool] = (),
) -> Table:
    """Draw rows as a table in which nothing is cut off.

    The first `labels` columns are words, and the rest are figures, unless `figures` has a flag for each column.
    """
    drawn = Table(
        title=text(title, "bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
        min_width=min(len(title) + 2, 78),
    )
    for number, heading in enumerate(headings):
        is_figure = figures[number] if figures else number >= labels
        drawn.add_column(text(heading), justify="right" if is_figure else "left", overflow="fold")
    for row in rows:
        drawn.add_row(*map(text, row))
    return drawn
