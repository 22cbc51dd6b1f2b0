"""A table, as plain text with the values to sort it by."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from mes_des.metrics.estimates import plain_number
from mes_des.model.libraries import pd
from mes_des.report.figures import figure, money, when

MOST_ROWS = 1000
# The keys that name something on the map.
SUBJECTS = ("component", "load", "node", "branch")


class Cell(NamedTuple):
    """One cell's text.

    A cell with a `value` is sorted by it. One with a `subject` names a component or a load, which a map can show.
    """

    text: str
    value: float | None = None
    subject: str = ""


class Table(NamedTuple):
    """A table that a page or the terminal can show.

    It keeps the first of its rows, of `length` in all, and the run's CSV `file` has them all. One that `is_for_paper`
    is printed whole.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    file: str = ""
    length: int = 0
    is_for_paper: bool = False

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds figures."""
        return [
            any(row[column].value is not None for row in self.rows) for column in range(len(self.headings))
        ]

    def without(self, *headings: str) -> "Table":
        """The table without some columns, for a narrow view."""
        kept = [number for number, heading in enumerate(self.headings) if heading not in headings]
        rows = [[row[number] for number in kept] for row in self.rows]
        return self._replace(headings=[self.headings[number] for number in kept], rows=rows)

    def for_paper(self) -> "Table":
        """The table, marked to be printed whole."""
        return self._replace(is_for_paper=True)


def table(
    title: str, headings: Sequence[str], rows: Iterable[Iterable[Any]], file: str = "", note: str = ""
) -> Table:
    """Make a table from plain rows. A cell may be a `Cell`, text, a number, an estimate or None."""
    all_rows = list(rows)
    cells = [list(map(_cell, row)) for row in all_rows[:MOST_ROWS]]
    return Table(title, headings, cells, note, file, len(all_rows))


def named(name: str, text: str | None = None) -> Cell:
    """The cell of a component or a load. It shows the name, or else the `text`."""
    return Cell(name if text is None else text, subject=name)


def keyed_table(
    title: str, columns: Mapping[str, str], rows: Iterable[Mapping[str, Any]], file: str = "", note: str = ""
) -> Table:
    """Make a table from rows that are mappings. `columns` has the heading of each key."""

    def cell(row: Mapping[str, Any], key: str) -> Any:
        return named(row[key]) if key in SUBJECTS and row.get(key) else row.get(key)

    cells = ([cell(row, key) for key in columns] for row in rows)
    return table(title, list(columns.values()), cells, file, note)


def amount(value: float) -> Cell:
    """The cell of an exact amount, in whole units unless it is small."""
    return Cell(money(value), value)


def rows_of(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    """The rows of one of a run's tables, with None for what is missing."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def hour(time_h: float | None, clock: str | None = None) -> Cell:
    """The cell of a time, with the time on the `clock` if there is one. None is a time that has not come."""
    if time_h is None:
        return Cell("not yet", math.inf)
    return Cell(when(clock, time_h) if clock else f"{time_h:,.2f}", time_h)


def _cell(value: Any) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, Mapping):
        return Cell(figure(value), -math.inf if value["mean"] is None else value["mean"])
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    if isinstance(value, int | float):
        return Cell(plain_number(value, 5), value) if math.isfinite(value) else Cell("")
    return Cell("" if value is None else str(value))
