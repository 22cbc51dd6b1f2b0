"""The readings in one column of a series."""

import math
import re
from typing import NamedTuple

import numpy as np

from mes_des.files.reading.columns import Column
from mes_des.files.reading.sheets import Sheet
from mes_des.model.arrays import Flags, Floats
from mes_des.model.errors import Problem

# What loggers and portals write for a missing reading.
NO_READING = re.compile(r"-+|\?|nan|#?n/?a|n/e|null|none|missing", re.IGNORECASE)
MARKS = (-999, -999.9, -999.99, -9900, -9999, -9999.9, -99999)


class Readings(NamedTuple):
    """By row: the value or NaN, and whether there is a cell at all. `faults` are the cells that are no numbers."""

    values: Floats
    present: Flags
    faults: list[Problem]

    @property
    def has_numbers(self) -> bool:
        return bool((~np.isnan(self.values)).any())


def readings_of(sheet: Sheet, place: int, column: Column) -> Readings:
    values, others = column
    present = ~np.isnan(values)
    faults: list[Problem] = []
    present[list(others)] = True
    for row, cell in others.items():
        try:
            values[row] = math.nan if NO_READING.fullmatch(cell) else number_in(sheet, cell, share=True)
        except ValueError as error:
            faults += [Problem(sheet.place(sheet.rows[row][0], sheet.header[place]), str(error))] * (
                len(faults) < 5
            )
    if (values <= MARKS[0]).any():
        values[np.isin(values, MARKS)] = np.nan
    return Readings(values, present, faults)


def number_in(
    sheet: Sheet, cell: str, lowest: float = -math.inf, highest: float = math.inf, *, share: bool = False
) -> float:
    """Raises ValueError, worded for the user."""
    text = sheet.number(cell, share=share)
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'"{cell}" is not a number. Give one.')
    if not lowest <= value <= highest:
        raise ValueError(out_of_range(cell, lowest, highest))
    return value


def out_of_range(cell: object, lowest: float, highest: float) -> str:
    return f"{cell} is out of range. Give {lowest:g} or more{f', up to {highest:g}' * (highest < math.inf)}."
