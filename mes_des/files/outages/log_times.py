"""The times of an outage log, which are all dates or all plain hours."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes_des.files.reading.readings import NO_READING
from mes_des.files.reading.times import (
    EXCEL_DAYS,
    NUMBER,
    TIME_OF_DAY,
    WrittenTimes,
    has_date,
    not_a_time,
    possible_orders,
    read_moments,
    read_times_of_day,
    refuse_a_mix,
    some_rows,
)
from mes_des.model.errors import refuse
from mes_des.model.libraries import pd

# A duration such as 1:35 or "2 days, 1:35:10".
TIME_SPAN = re.compile(r"([0-9]{1,5} days?,? )?[0-9]{1,5}:[0-9]{2}(?P<seconds>:[0-9]{2}(\.[0-9]+)?)?")


class Moment(NamedTuple):
    """A time in hours on the clock that is written, and that clock's offset from UTC, which may be NaN."""

    clock_h: float
    offset_h: float = math.nan

    @property
    def elapsed_h(self) -> float:
        """The time on a clock that never jumps, if the offset is known."""
        return self.clock_h if math.isnan(self.offset_h) else self.clock_h - self.offset_h


class LogTimes:
    """Reads the times of a log: plain numbers as hours, and dates as hours since 1970.

    `cells` are all its starts and ends, each with its row. `in_hours` is for a heading that says that they are hours.
    Raises `InputError` if they are of several forms, or could be read in two ways.
    """

    def __init__(
        self, name: str, cells: Sequence[tuple[int, str]], day_first: bool | None, *, in_hours: bool
    ) -> None:
        clocks = [cell for _, cell in cells if TIME_OF_DAY.fullmatch(cell)]
        self._clocks_h = dict(zip(clocks, read_times_of_day(clocks).clock_h.tolist(), strict=True))
        cells = [(row, cell) for row, cell in cells if cell and cell not in self._clocks_h]
        cells = [(row, cell) for row, cell in cells if not NO_READING.fullmatch(cell)]
        rows = np.array([row for row, _ in cells], dtype=np.intp)
        texts = [cell for _, cell in cells]
        moments = read_moments(texts)
        if day_first is None:
            orders, ambiguous = possible_orders(name, rows, moments)
            if ambiguous:
                fault = "the day and the month could be either way round."
                cure = "Give --day-first or --month-first, or write them like 2024-03-04."
                raise refuse(f"{name}, {some_rows(ambiguous)}", f"{fault} {cure}")
            (day_first,) = orders
        self._day_first = day_first
        self._moments = dict(zip(texts, self._listed(moments), strict=True))

        numbers = [row for row, cell in cells if NUMBER.fullmatch(cell) and (in_hours or not has_date(cell))]
        self.are_dates = not numbers
        refuse_a_mix(name, numbers, len(cells), "plain hours, and others are dates")
        is_read = ~np.isnan(moments.clock_h(day_first))
        zoned = rows[is_read & ~np.isnan(moments.offset_h)].tolist()
        refuse_a_mix(name, zoned, int(is_read.sum()), "in a time zone, and others are not")
        if numbers and not in_hours and _are_excel_days(texts):
            cure = "Format them as dates and save again. If they are hours, end their headings in _h."
            raise refuse(f"{name}, {some_rows(numbers)}", f"these look like Excel's day numbers. {cure}")

    def _listed(self, moments: WrittenTimes) -> list[Moment]:
        """One moment for each cell, in the log's order of day and month."""
        return list(map(Moment, moments.clock_h(self._day_first).tolist(), moments.offset_h.tolist()))

    def moment(self, cell: str) -> Moment:
        """Read one of the log's times, or any that is written as they are. Raises ValueError, worded for the user."""
        if self.are_dates:
            moment = self._moments.get(cell) or self._listed(read_moments([cell]))[0]
            if math.isnan(moment.clock_h):
                raise ValueError(not_a_time(cell))
            return moment
        if NUMBER.fullmatch(cell) and not re.fullmatch(r"\d{1,3},\d{3}", cell):
            return Moment(float(cell.replace(",", ".")))
        raise ValueError(f'"{cell}" is not a time. Write it like 1250.5, in hours as the other times are.')

    def hours_until(self, start: Moment, cell: str) -> float:
        """The hours from a start to one of the log's ends. An end that is only a time of day is the next such time."""
        if cell not in self._clocks_h:
            return self.moment(cell).elapsed_h - start.elapsed_h
        if math.isnan(self._clocks_h[cell]):
            raise ValueError(f'"{cell}" is not a time. Write it like 17:30.')
        return round((self._clocks_h[cell] - start.clock_h) % 24, 8) % 24


def time_span_h(cell: str) -> float | None:
    """The hours of a duration that is written like 1:35, or None for any other cell."""
    span = TIME_SPAN.fullmatch(cell)
    if span is None:
        return None
    return float(pd.Timedelta(cell if span["seconds"] else f"{cell}:00") / pd.Timedelta(hours=1))


def _are_excel_days(cells: Sequence[str]) -> bool:
    numbers = [float(cell.replace(",", ".")) for cell in cells]
    first_day, last_day = EXCEL_DAYS
    return first_day < min(numbers) <= max(numbers) < last_day
