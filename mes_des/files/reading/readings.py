"""The readings in one column of a series."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mes_des.files.reading.columns import Column
from mes_des.files.reading.sheets import Sheet
from mes_des.model.arrays import Flags, Floats
from mes_des.model.errors import Problem

# What loggers and portals write for a missing reading.
NO_READING = re.compile(r"-+|\?|nan|#?n/?a|n/e|null|none|missing", re.IGNORECASE)
MISSING_VALUES = (-999, -999.9, -999.99, -9900, -9999, -9999.9, -99999)
MOST_FAULTS = 5


class Readings(NamedTuple):
    """One column of a series. For each row, it has the value or NaN, and whether a cell is `present` at all.

    `faults` are the first cells that are no numbers.
    """

    values: Floats
    present: Flags
    faults: list[Problem]

    @property
    def has_numbers(self) -> bool:
        """Whether any row has a reading."""
        return bool((~np.isnan(self.values)).any())


def readings_of(sheet: Sheet, place: int, column: Column) -> Readings:
    """Finish reading a column whose plain numbers have been converted. What stands for no reading becomes NaN."""
    values, others = column
    present = ~np.isnan(values)
    present[list(others)] = True
    faults: list[Problem] = []
    for row, cell in others.items():
        try:
            values[row] = math.nan if NO_READING.fullmatch(cell) else number_in(sheet, cell, share=True)
        except ValueError as error:
            if len(faults) < MOST_FAULTS:
                number, _ = sheet.rows[row]
                faults.append(Problem(sheet.place(number, sheet.header[place]), str(error)))
    if (values <= max(MISSING_VALUES)).any():
        values[np.isin(values, MISSING_VALUES)] = np.nan
    return Readings(values, present, faults)


def any_reading(columns: Iterable[Readings]) -> Flags:
    """For each row, whether any of these columns has a reading in it."""
    return np.any([~np.isnan(column.values) for column in columns], axis=0)


def number_in(
    sheet: Sheet, cell: str, lowest: float = -math.inf, highest: float = math.inf, *, share: bool = False
) -> float:
    """The number in a cell, which may be a percentage if it is a `share`. Raises ValueError, worded for the user."""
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
    """The message for a value that is beyond its limits."""
    upper_limit = f", up to {highest:g}" if highest < math.inf else ""
    return f"{cell} is out of range. Give {lowest:g} or more{upper_limit}."
