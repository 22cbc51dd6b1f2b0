"""When each row of a series is, from its one or several columns of time."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import numpy as np

from mes_des.files.reading.sheets import Sheet, heading_words
from mes_des.files.reading.time_columns import UNIX_S, start_of, time_columns
from mes_des.files.reading.times import (
    EPOCH,
    EXCEL_DAYS,
    Moment,
    bare_clock,
    joined,
    moment_of,
    orders_of,
    refuse_a_mix,
    time_of_day,
)
from mes_des.model.arrays import Floats, Ints
from mes_des.model.errors import InputError, Problem, refuse
from mes_des.model.time.dates import SUNDAY, months_of, weekdays_of

PERIODS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
# For dates with no year. Both start on a Monday.
PLAIN_YEAR = 2001
LEAP_YEAR = 2024
MOST_FAULTS = 20
SUMMER_TIME = "The hours of summer time are put back by one, to standard time."

Cells = list[tuple[int, str]]


@dataclass(frozen=True)
class Stamps:
    """For each row, the hours on its clock: since 1970 if they are `dated`, and else since a midnight.

    `ends` says whether they mark the end of each step, if that is known, and
    `places` are the columns that they came from.
    With no `places`, each row is an hour.
    """

    name: str
    rows: Ints
    clock_h: Floats
    dated: bool = False
    offset_h: Floats | None = None
    ends: bool | None = None
    places: Sequence[int] = ()
    notes: list[str] = field(default_factory=list)


def stamps_of(sheet: Sheet, day_first: bool | None = None, readings: Collection[int] = ()) -> Stamps:
    """Raises `InputError` for a time that cannot be read. The columns of `readings` hold no times."""
    found = time_columns(sheet, readings)
    stamps = _read(sheet, {kind: _first(sheet, places) for kind, places in found.items()}, day_first)
    if stamps is None:
        return by_rows(sheet)
    return replace(stamps, places=sorted(place for places in found.values() for place in places))


def by_rows(sheet: Sheet) -> Stamps:
    """An empty row is a missing hour, unless there is one after every row."""
    rows = _rows(sheet)
    apart = 2 if len(rows) > 2 and not ((rows - rows[0]) % 2).any() else 1
    return Stamps(sheet.name, rows, (rows - rows[0]) / apart)


def _rows(sheet: Sheet) -> Ints:
    return np.array([number for number, _ in sheet.rows], dtype=np.intp)


def _is_end(heading: str) -> bool:
    return bool({"end", "ending", "hourending", "he", "to", "bis", "woz"} & set(heading_words(heading)))


def _first(sheet: Sheet, places: Sequence[int]) -> int:
    """Of several columns of one kind: the local time before UTC, and the start before the end."""

    def rank(place: int) -> tuple[bool, bool, bool]:
        words = set(heading_words(sheet.header[place]))
        return not words & {"local", "woz"}, bool(words & {"utc", "gmt"}), _is_end(sheet.header[place])

    return min(places, key=rank)


def _read(sheet: Sheet, at: dict[str, int], day_first: bool | None) -> Stamps | None:
    def cells(kind: str) -> Cells:
        return [(row, start_of(cells[at[kind]])) for row, cells in sheet.rows]

    if "stamp" in at:
        return _of_cells(sheet, at["stamp"], cells("stamp"), day_first)
    if "date" in at and "clock" in at:
        both = [
            (row, joined(day, clock))
            for (row, day), (_, clock) in zip(cells("date"), cells("clock"), strict=True)
        ]
        return _of_cells(sheet, at["clock"], both, day_first)
    if "date" in at:
        return _within_days(sheet, at, _of_cells(sheet, at["date"], cells("date"), day_first))
    if "month" in at and "day" in at:
        return _within_days(sheet, at, _of_parts(sheet, at))
    if "number" in at:
        return _of_numbers(sheet, at)
    if "clock" in at or ("hour" in at and "minute" in at):
        clock_h = _times_of_day(sheet, at)
        days = np.cumsum(np.diff(clock_h, prepend=clock_h[0]) < -1)
        return Stamps(sheet.name, _rows(sheet), 24 * days + clock_h, ends=_close_days(clock_h))
    periods = _numbers(sheet, at["period"]) if "period" in at else np.zeros(1)
    if np.ptp(periods) + 1 in PERIODS_IN_A_DAY and (np.diff(periods) < 0).any():
        days = np.cumsum(np.diff(periods, prepend=periods[0]) < 0)
        return _of_periods(Stamps(sheet.name, _rows(sheet), 24 * days.astype(float)), periods)
    return None


def _each(sheet: Sheet, place: int, cells: Cells, read: Callable[[str], object]) -> Floats:
    found = []
    faults = []
    for row, cell in cells:
        try:
            found.append(read(cell))
        except ValueError as error:
            is_worded = " is not a time" in str(error)
            message = str(error) if is_worded else f'"{cell}" is not a time. Write it as in the other rows.'
            faults.append(Problem(sheet.place(row, sheet.header[place]), message))
    if faults:
        raise InputError(faults[:MOST_FAULTS])
    return np.array(found, dtype=float)


def _numbers(sheet: Sheet, place: int) -> Floats:
    def number(cell: str) -> float:
        if not re.fullmatch(r"\d{1,15}([.,]\d+)?", cell):
            raise ValueError
        return float(cell.replace(",", "."))

    return _each(sheet, place, [(row, cells[place]) for row, cells in sheet.rows], number)


def _of_cells(sheet: Sheet, place: int, cells: Cells, day_first: bool | None) -> Stamps:
    """Where the day and the month could be either way round, it is the way that keeps the rows closest together."""
    orders, unsure = orders_of(sheet.name, cells) if day_first is None else ([day_first], [])
    readings = {order: _each(sheet, place, cells, partial(moment_of, day_first=order)) for order in orders}
    order = min(orders, key=lambda order: np.ptp(readings[order][:, 0]))
    clock_h, offset_h = readings[order].T
    is_usual = order and "." in cells[0][1][:3]
    notes = [f"The {'day' if order else 'month'} is taken to come first."] if unsure and not is_usual else []
    zoned = _rows(sheet)[~np.isnan(offset_h)].tolist()
    refuse_a_mix(sheet.name, zoned, len(cells), "in a time zone, and others are not")
    if not zoned and {"utc", "gmt"} & set(heading_words(sheet.header[place])):
        offset_h = np.zeros(len(cells))
    first = sheet.rows[0][1][place]
    is_range = start_of(first) != bare_clock(first)
    midnights = [cell for (_, cell), hours in zip(cells, clock_h.tolist(), strict=True) if not hours % 24]
    closing = bool(midnights) and all(re.search(r"[ T:]24[:h.]?00", cell) for cell in midnights)
    return Stamps(
        sheet.name,
        _rows(sheet),
        clock_h,
        dated=True,
        offset_h=None if np.isnan(offset_h[0]) else offset_h,
        ends=False if is_range else (closing or _is_end(sheet.header[place]) or None),
        notes=notes,
    )


def _of_parts(sheet: Sheet, at: dict[str, int]) -> Stamps:
    """The dates, from a column each for the month, the day, and perhaps the year."""
    months = _numbers(sheet, at["month"])
    days = _numbers(sheet, at["day"])
    usual_year = LEAP_YEAR if ((months == 2) & (days == 29)).any() else PLAIN_YEAR
    years = _numbers(sheet, at["year"]) if "year" in at else np.full(len(days), usual_year)
    years = np.where(years < 100, years + 2000, years)
    texts = [
        f"{year:.0f}-{month:02.0f}-{day:02.0f}" for year, month, day in zip(years, months, days, strict=True)
    ]
    cells = list(zip(_rows(sheet).tolist(), texts, strict=True))
    ordinals = _each(sheet, at["day"], cells, lambda text: date.fromisoformat(text).toordinal())
    return Stamps(sheet.name, _rows(sheet), 24 * (ordinals - EPOCH), dated=True)


def _of_numbers(sheet: Sheet, at: dict[str, int]) -> Stamps | None:
    """None for numbers that only count the rows, or whose unit is not known."""
    numbers = _numbers(sheet, at["number"])
    rows = _rows(sheet)
    if numbers.min() > UNIX_S[0]:
        seconds = numbers / (1000 if numbers.min() > UNIX_S[1] else 1)
        return Stamps(sheet.name, rows, seconds / 3600, dated=True, offset_h=np.zeros(len(rows)))
    if (
        EXCEL_DAYS[0] < numbers.min() <= numbers.max() < EXCEL_DAYS[1]
        and sheet.header[at["number"]] != "time_h"
    ):
        # A spreadsheet may have saved only a few decimals of the day.
        stamps = Stamps(sheet.name, rows, np.round((numbers - EXCEL_DAYS[0]) * 1440) / 60, dated=True)
        return stamps if (stamps.clock_h % 24).any() else _within_days(sheet, at, stamps)
    steps = np.diff(numbers)
    in_hours = bool({"h", "hour"} & set(heading_words(sheet.header[at["number"]])))
    if len(steps) and (steps > 0).all() and (in_hours or np.median(steps) < 1):
        return Stamps(sheet.name, rows, numbers - (numbers[0] == 1 == np.median(steps)))
    return None


def _times_of_day(sheet: Sheet, at: dict[str, int]) -> Floats:
    if "clock" not in at:
        return _numbers(sheet, at["hour"]) + _numbers(sheet, at["minute"]) / 60

    def read(cell: str) -> Moment:
        return time_of_day(start_of(cell) or "empty")

    return _each(sheet, at["clock"], [(row, cells[at["clock"]]) for row, cells in sheet.rows], read)[:, 0]


def _close_days(hours: Floats) -> bool | None:
    """Whether these times of day run to 24:00, and not from 00:00."""
    return True if hours.max() >= 24 and hours.min() > 0 else None


def _within_days(sheet: Sheet, at: dict[str, int], days: Stamps) -> Stamps:
    """With the time of day, from another column or else from the order of each date's rows."""
    if "clock" in at or ("hour" in at and "minute" in at):
        hours = _times_of_day(sheet, at)
        return replace(days, clock_h=days.clock_h + hours, ends=_close_days(hours))
    if "hour" in at:
        return _of_periods(days, _numbers(sheet, at["hour"]), 24)
    if "period" in at:
        return _of_periods(days, _numbers(sheet, at["period"]))
    order = np.argsort(days.clock_h, kind="stable")
    periods = np.empty(len(order))
    periods[order] = np.arange(len(order)) - np.searchsorted(days.clock_h[order], days.clock_h[order])
    return _of_periods(days, periods) if periods.any() else days


def _of_periods(days: Stamps, periods: Floats, count: int | None = None) -> Stamps:
    """Periods are counted from midnight, so a day on which the clocks change has an hour's more or fewer."""
    periods = periods - (periods.min() > 0 and periods.max() != 23)
    midnights_h, day = np.unique(days.clock_h, return_inverse=True)
    counts = np.zeros(len(midnights_h))
    np.maximum.at(counts, day, periods + 1)
    usual = np.sort(counts)[len(counts) // 2]
    count = count or next((n for n in PERIODS_IN_A_DAY if abs(usual - n) <= n / 24), None)
    if count is None:
        cure = "Give the time of day, or all the periods of each day."
        raise refuse(
            days.name, f"its days have {usual:.0f} rows or periods, so their length is not known. {cure}"
        )
    may_change = (weekdays_of(midnights_h) == SUNDAY) & np.isin(
        months_of(midnights_h) % 12 + 1, (3, 4, 9, 10, 11)
    )
    extra_h = (counts - count) * 24 / count
    extra_h = np.where(may_change & days.dated & (np.abs(extra_h) == 1), extra_h, 0.0)
    ahead_h = np.cumsum(extra_h) - extra_h
    notes = [SUMMER_TIME] if ahead_h.any() else []
    clock_h = days.clock_h + (ahead_h - ahead_h.max())[day] + periods * 24 / count
    return replace(days, clock_h=clock_h, ends=False, notes=[*days.notes, *notes])
