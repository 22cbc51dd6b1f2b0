"""A sheet by columns, with its plain numbers converted in bulk."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes_des.files.reading.cells import BETWEEN, joined, picked
from mes_des.files.reading.sheets import Sheet
from mes_des.model.arrays import Floats

ROWS_AT_ONCE = 128
# By a file's decimal marks, what makes its plain numbers readable and leaves all others unreadable.
# A file that has both marks is read cell by cell.
TO_POINT = {frozenset(): {}, frozenset("."): {}, frozenset(","): str.maketrans(",.", ".x")}
PLAIN = re.compile(r"\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*")


class Column(NamedTuple):
    """One column of a sheet. `values` has a number for each row, which is NaN unless the cell is a plain number.

    `others` has the other cells that are not empty, by their place among the rows.
    """

    values: Floats
    others: dict[int, str]


def columns_of(sheet: Sheet) -> list[Column]:
    """The columns of a sheet, in the order of its header."""
    table = np.full((len(sheet.header), len(sheet.rows)), np.nan)
    columns = [Column(values, {}) for values in table]
    to_point = TO_POINT.get(sheet.marks.decimal)
    for start in range(0, len(sheet.rows), ROWS_AT_ONCE):
        rows = [cells for _, cells in sheet.rows[start : start + ROWS_AT_ONCE]]
        plain: list[int] = []
        if to_point is not None:
            plain, values = _plain_numbers(rows, to_point)
            table[plain, start : start + len(rows)] = values.T
        other_places = sorted(set(range(len(columns))) - set(plain))
        for row, cells in enumerate(rows, start):
            for place, cell in zip(other_places, picked(cells, other_places), strict=True):
                if cell:
                    columns[place].others[row] = cell
    return columns


def _plain_numbers(rows: Sequence[Sequence[str]], to_point: dict[int, int]) -> tuple[list[int], Floats]:
    """The columns that have a plain number in each of these rows, and those numbers. Some may be missed."""
    lines = [joined(cells) for cells in rows]
    if to_point:
        lines = [line.translate(to_point) for line in lines]
    places = list(range(len(rows[0])))
    # The last row mostly shows which columns those are. If not, every row is looked at.
    for sample in (lines[-1:], lines):
        for line in sample:
            cells = line.split(BETWEEN)
            places = [place for place in places if PLAIN.fullmatch(cells[place])]
        if not places:
            break
        try:
            values = np.loadtxt(lines, delimiter=BETWEEN, comments=None, usecols=places, ndmin=2)
        except ValueError:
            continue
        if len(values) == len(rows) and np.isfinite(values).all():
            return places, values
    return [], np.empty((len(rows), 0))
