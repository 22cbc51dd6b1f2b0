"""The sheets of a file of records, and the measured series in one of them."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from mes_des.files.reading.columns import columns_of
from mes_des.files.reading.hours import Hours
from mes_des.files.reading.readings import MOST_FAULTS, Readings, any_reading, out_of_range, readings_of
from mes_des.files.reading.sheets import Sheet, read_csv_bytes, read_sheet
from mes_des.files.reading.stamps import Stamps, stamps_of
from mes_des.files.reading.text import read_bytes
from mes_des.files.reading.time_columns import TIME_HEADINGS
from mes_des.files.reading.workbooks import Workbook, is_workbook
from mes_des.model.arrays import Floats
from mes_des.model.errors import InputError, Problem, refuse, suggest


def read_sheets(
    path: Path, expected: Collection[str] = TIME_HEADINGS, titles: Sequence[str] = ()
) -> dict[str, Sheet]:
    """A file's sheets by title: those that are asked for, or else all with rows. A CSV file has one, with no title."""
    if is_workbook(path):
        return sheets_in(Workbook(read_bytes(path), path.name), expected, titles)
    if titles:
        raise refuse('option "sheet"', f"{path.name} is no workbook. Leave the option out.")
    return {"": read_sheet(read_csv_bytes(path), path.name, expected)}


def sheets_in(book: Workbook, expected: Collection[str], titles: Sequence[str] = ()) -> dict[str, Sheet]:
    """A workbook's sheets by title: those that are asked for, or else all with rows."""
    for title in titles:
        if title not in book.titles:
            raise refuse(
                'option "sheet"', f'{book.name} has no sheet "{title}". {suggest(title, book.titles)}'
            )
    sheets = {title: book.sheet(title, expected) for title in titles or book.titles}
    return {title: sheet for title, sheet in sheets.items() if sheet.rows or titles}


def only_sheet(file: str, sheets: dict[str, Sheet]) -> Sheet:
    """The one sheet of a file. Raises `InputError` if it has several, or if that one is not `sound`."""
    if len(sheets) > 1:
        raise refuse(file, f"several sheets could be meant: {', '.join(sheets)}. Name one with --sheet.")
    empty = Sheet(file, [], [], "", [])
    return sound(file, next(iter(sheets.values()), empty))


def sound(file: str, sheet: Sheet) -> Sheet:
    """The sheet itself, if it has rows and no faults. Otherwise it raises `InputError`."""
    if sheet.problems or not sheet.rows:
        raise InputError(sheet.problems[:20] or [Problem(file, "it has no rows under a header.")])
    return sheet


class Series:
    """The columns of numbers in a sheet, with their times. `names` are their headings.

    With no times, each row is an hour from midnight. `stamps` stand in for the sheet's own,
    and the other keywords are those of `Hours`.
    """

    def __init__(
        self,
        sheet: Sheet,
        day_first: bool | None,
        *,
        stamps: Stamps | None = None,
        shift_h: float = 0.0,
        instants: bool = False,
    ) -> None:
        sheet, totals = sheet.without_totals()
        self.sheet = sheet
        self.stamps = stamps or stamps_of(sheet, day_first)
        self._columns: dict[str, Readings] = {}
        for place, column in enumerate(columns_of(sheet)):
            heading = sheet.header[place]
            if heading and place not in self.stamps.places:
                readings = readings_of(sheet, place, column)
                if readings.has_numbers:
                    self._columns.setdefault(heading, readings)
        self.names = list(self._columns)
        if not self.names:
            raise refuse(sheet.name, "it has no column of readings. Check its headings and its separators.")
        filled = any_reading(self._columns.values())
        self.hours = Hours(self.stamps, filled, shift_h=shift_h, instants=instants)
        self.hours.notes += [f"Row {row} looks like a total, and is left out." for row in totals]
        self.hours.notes += map(str, sheet.doubts())

    def choose(self, asked: str | None, option: str, fitting: Sequence[str]) -> str | None:
        """The column that was asked for, or else the only one that is `fitting`. `option` is how to ask."""
        if asked is not None and asked not in self.names:
            cure = suggest(asked, self.names)
            raise refuse(self.sheet.name, f'it has no column "{asked}" of numbers. {cure}')
        if asked is None and len(fitting) > 1:
            message = f"several columns could be meant: {', '.join(fitting[:8])}. Name one with {option}."
            raise refuse(self.sheet.name, message)
        return asked or next(iter(fitting), None)

    def values(self, name: str) -> Floats:
        """A column's value in each row, with NaN for no reading. Raises `InputError` if the column is faulty."""
        if self.sheet.header.count(name) > 1:
            raise refuse(f'{self.sheet.name}, column "{name}"', "it stands twice. Remove or rename one.")
        if self._columns[name].faults:
            raise InputError(self._columns[name].faults)
        return self._columns[name].values

    def in_range(self, name: str, values: Floats, lowest: float = 0.0, highest: float = math.inf) -> Floats:
        """The values of a column, if all are within these limits. Otherwise it raises `InputError`."""
        faults = []
        for place in np.flatnonzero((values < lowest) | (values > highest))[:MOST_FAULTS].tolist():
            row, _ = self.sheet.rows[place]
            message = out_of_range(f"{values[place]:g}", lowest, highest)
            faults.append(Problem(self.sheet.place(row, name), message))
        if faults:
            raise InputError(faults)
        return values

    def covered(self, name: str) -> slice:
        """The part of the series' hours that a column covers."""
        return self.hours.covered(self._columns[name].present)

    def said(self) -> list[str]:
        """What was done to it, as one warning or none."""
        notes = self.hours.said()
        return [f"{self.sheet.name}: {' '.join(notes)}"] if notes else []
