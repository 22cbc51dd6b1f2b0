"""When each row of a series is, from its one or several columns of time."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mes_des.files.reading.sheets import Sheet, heading_words
from mes_des.files.reading.summer_time import SUMMER_TIME, ahead_by_day_lengths
from mes_des.files.reading.time_columns import FIRST_UNIX_S, LAST_UNIX_S, start_of, time_columns
from mes_des.files.reading.times import (
    EXCEL_DAYS,
    bare_clock,
    joined,
    not_a_time,
    possible_orders,
    read_moments,
    read_times_of_day,
    refuse_a_mix,
)
from mes_des.model.arrays import Floats, Ints
from mes_des.model.errors import InputError, Problem, refuse

PERIODS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
# For dates with no year. Both start on a Monday.
PLAIN_YEAR = 2001
LEAP_YEAR = 2024
MOST_FAULTS = 20
LARGEST_OFFSET_H = 14
# The words of a heading that tell its clock, and that its times end their steps.
LOCAL_WORDS = {"local", "woz"}
UTC_WORDS = {"utc", "gmt"}
END_WORDS = {"end", "ending", "hourending", "he", "to", "bis", "woz"}

# By each kind that `time_columns` names, the place of the column that is read.
TimePlaces = Mapping[str, int]


@dataclass(frozen=True)
class Stamps:
    """The time of each row of a series, as its file has it.

    `clock_h` is in hours since 1970 if the rows are `dated`, and else since a midnight. `offset_h` is each row's
    offset from UTC, and `ends` says whether the times mark the ends of their steps; either is None if not known.
    `places` are the columns that they came from. With none, each row is an hour.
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
    """Find a sheet's columns of time, and read them. The columns at the places in `readings` hold no times.

    Raises `InputError` for a time that cannot be read.
    """
    columns = time_columns(sheet, readings)
    chosen = {kind: _preferred(sheet, places) for kind, places in columns.items()}
    stamps = _read(sheet, chosen, day_first)
    if stamps is None:
        return by_rows(sheet)
    if "stamp" in chosen and stamps.offset_h is None:
        offset_h = _offsets_by_utc_column(sheet, stamps, chosen["stamp"], columns["stamp"], day_first)
        stamps = replace(stamps, offset_h=offset_h)
    return replace(stamps, places=sorted(place for places in columns.values() for place in places))


def by_rows(sheet: Sheet) -> Stamps:
    """An hour for each row. An empty row is a missing hour, unless there is one after every row."""
    rows = _rows(sheet)
    from_first = rows - rows[0]
    is_double_spaced = len(rows) > 2 and not (from_first % 2).any()
    return Stamps(sheet.name, rows, from_first / (2 if is_double_spaced else 1))


def _rows(sheet: Sheet) -> Ints:
    return np.array([number for number, _ in sheet.rows], dtype=np.intp)


def _cells(sheet: Sheet, place: int) -> list[str]:
    """A column's times as text, with the start of each range."""
    return [start_of(cells[place]) for _, cells in sheet.rows]


def _says(sheet: Sheet, place: int, words: set[str]) -> bool:
    """Whether a column's heading has one of these words."""
    return not words.isdisjoint(heading_words(sheet.header[place]))


def _preferred(sheet: Sheet, places: Sequence[int]) -> int:
    """The one to read of several columns of one kind: the local time before UTC, and the start before the end."""

    def rank(place: int) -> tuple[bool, bool, bool]:
        is_local = _says(sheet, place, LOCAL_WORDS)
        return not is_local, _says(sheet, place, UTC_WORDS), _says(sheet, place, END_WORDS)

    return min(places, key=rank)


def _offsets_by_utc_column(
    sheet: Sheet, local: Stamps, own: int, places: Sequence[int], day_first: bool | None
) -> Floats | None:
    """The offsets of local times, if another of the columns at `places` has the same moments in UTC."""
    for place in places:
        # This is how renewables.ninja heads the two.
        is_ninja = (sheet.header[place], sheet.header[own]) == ("time", "local_time")
        is_utc = is_ninja or _says(sheet, place, UTC_WORDS)
        if not is_utc or _says(sheet, place, END_WORDS) != _says(sheet, own, END_WORDS):
            continue
        with suppress(InputError):
            utc = _of_cells(sheet, place, _cells(sheet, place), day_first)
            offset_h = np.round((local.clock_h - utc.clock_h) * 60) / 60
            if np.abs(offset_h).max() <= LARGEST_OFFSET_H and np.ptp(offset_h) <= 1:
                return offset_h
    return None


def _read(sheet: Sheet, columns: TimePlaces, day_first: bool | None) -> Stamps | None:
    """The times from the fullest set of columns that the sheet has. None if they tell no time."""
    if "stamp" in columns:
        return _of_cells(sheet, columns["stamp"], _cells(sheet, columns["stamp"]), day_first)
    if "date" in columns:
        dates = _cells(sheet, columns["date"])
        if "clock" not in columns:
            return _within_days(sheet, columns, _of_cells(sheet, columns["date"], dates, day_first))
        clocks = _cells(sheet, columns["clock"])
        return _of_cells(sheet, columns["clock"], list(map(joined, dates, clocks)), day_first)
    if "month" in columns and "day" in columns:
        return _within_days(sheet, columns, _of_parts(sheet, columns))
    if "number" in columns:
        return _of_numbers(sheet, columns)
    if _has_times_of_day(columns):
        clock_h = _times_of_day(sheet, columns)
        days = _count_of_falls(clock_h, by_more_than=1)
        return Stamps(sheet.name, _rows(sheet), 24 * days + clock_h, ends=_close_days(clock_h))
    if "period" in columns:
        periods = _numbers(sheet, columns["period"])
        days = _count_of_falls(periods, by_more_than=0)
        if np.ptp(periods) + 1 in PERIODS_IN_A_DAY and days.any():
            return _of_periods(Stamps(sheet.name, _rows(sheet), 24 * days.astype(float)), periods)
    return None


def _count_of_falls(values: Floats, by_more_than: float) -> Ints:
    """For each value, how often the series has fallen up to it. A time of day falls at each midnight."""
    return np.cumsum(np.diff(values, prepend=values[0]) < -by_more_than)


def _checked(
    sheet: Sheet, place: int, cells: Sequence[str], values: Floats, *, dated: bool = False
) -> Floats:
    """The values that a column's cells were read as. Raises `InputError` for those that are NaN."""
    faults = []
    for faulty in np.flatnonzero(np.isnan(values))[:MOST_FAULTS].tolist():
        row, _ = sheet.rows[faulty]
        cell = cells[faulty]
        message = not_a_time(cell) if dated else f'"{cell}" is not a time. Write it as in the other rows.'
        faults.append(Problem(sheet.place(row, sheet.header[place]), message))
    if faults:
        raise InputError(faults)
    return values


def _numbers(sheet: Sheet, place: int) -> Floats:
    """A column of time that has plain numbers."""
    cells = [cells[place] for _, cells in sheet.rows]
    plain = re.compile(r"\d{1,15}([.,]\d+)?")
    numbers = [float(cell.replace(",", ".")) if plain.fullmatch(cell) else math.nan for cell in cells]
    return _checked(sheet, place, cells, np.array(numbers))


def _of_cells(sheet: Sheet, place: int, cells: Sequence[str], day_first: bool | None) -> Stamps:
    """The times from one text for each row, which stands at `place` or ends there.

    Where the day and the month could be either way round, it is the way that keeps the rows closest together.
    """
    rows = _rows(sheet)
    moments = read_moments(cells)
    orders = [day_first] if day_first is not None else possible_orders(sheet.name, rows, moments)[0]
    order = min(orders, key=lambda order: np.ptp(moments.clock_h(order)))
    clock_h = _checked(sheet, place, cells, moments.clock_h(order), dated=True)
    notes = []
    # Wherever dates are written with points, the day comes first, so that is no guess.
    is_customary = order and "." in cells[0][:3]
    if len(orders) > 1 and not is_customary:
        notes.append(f"The {'day' if order else 'month'} is taken to come first.")

    zoned = rows[~np.isnan(moments.offset_h)].tolist()
    refuse_a_mix(sheet.name, zoned, len(cells), "in a time zone, and others are not")
    offset_h = moments.offset_h if zoned else None
    if not zoned and _says(sheet, place, UTC_WORDS):
        offset_h = np.zeros(len(cells))
    ends = _marks_ends(sheet, place, cells, clock_h)
    return Stamps(sheet.name, rows, clock_h, dated=True, offset_h=offset_h, ends=ends, notes=notes)


def _marks_ends(sheet: Sheet, place: int, cells: Sequence[str], clock_h: Floats) -> bool | None:
    """Whether written times end their steps, as their heading or 24:00 shows. None if nothing shows it."""
    _, first_row = sheet.rows[0]
    is_range = start_of(first_row[place]) != bare_clock(first_row[place])
    if is_range:
        return False
    midnights = [cells[row] for row in np.flatnonzero(clock_h % 24 == 0).tolist()]
    closes_days = bool(midnights) and all(re.search(r"[ T:]24[:h.]?00", cell) for cell in midnights)
    return closes_days or _says(sheet, place, END_WORDS) or None


def _of_parts(sheet: Sheet, columns: TimePlaces) -> Stamps:
    """The dates, from a column each for the month, the day, and perhaps the year."""
    months = _numbers(sheet, columns["month"])
    days = _numbers(sheet, columns["day"])
    if "year" in columns:
        years = _numbers(sheet, columns["year"])
        years = np.where(years < 100, years + 2000, years)
    else:
        has_leap_day = ((months == 2) & (days == 29)).any()
        years = np.full(len(days), LEAP_YEAR if has_leap_day else PLAIN_YEAR)
    parts = np.column_stack([years, months, days]).tolist()
    # The time of day keeps a third digit of the day from passing for an hour.
    moments = read_moments([f"{year:.0f}-{month:.0f}-{day:.0f} 00:00" for year, month, day in parts])
    if np.isnan(moments.day_first_h).any():
        dates = [f"{year:.0f}-{month:02.0f}-{day:02.0f}" for year, month, day in parts]
        _checked(sheet, columns["day"], dates, moments.day_first_h)
    return Stamps(sheet.name, _rows(sheet), moments.day_first_h, dated=True)


def _of_numbers(sheet: Sheet, columns: TimePlaces) -> Stamps | None:
    """The times from Unix times, Excel's day numbers or plain hours.

    None for numbers that only count the rows, or whose unit is not known.
    """
    place = columns["number"]
    numbers = _numbers(sheet, place)
    rows = _rows(sheet)
    if numbers.min() > FIRST_UNIX_S:
        seconds = numbers / 1000 if numbers.min() > LAST_UNIX_S else numbers
        return Stamps(sheet.name, rows, seconds / 3600, dated=True, offset_h=np.zeros(len(rows)))
    first_day, last_day = EXCEL_DAYS
    if first_day < numbers.min() <= numbers.max() < last_day and sheet.header[place] != "time_h":
        # A spreadsheet may have saved only a few decimals of the day.
        minutes = np.round((numbers - first_day) * 1440)
        stamps = Stamps(sheet.name, rows, minutes / 60, dated=True)
        return stamps if (stamps.clock_h % 24).any() else _within_days(sheet, columns, stamps)
    steps = np.diff(numbers)
    if not len(steps) or (steps <= 0).any():
        return None
    usual_step = np.median(steps)
    if usual_step >= 1 and not _says(sheet, place, {"h", "hour"}):
        return None
    counts_from_one = numbers[0] == 1 and usual_step == 1
    return Stamps(sheet.name, rows, numbers - 1 if counts_from_one else numbers)


def _has_times_of_day(columns: TimePlaces) -> bool:
    return "clock" in columns or ("hour" in columns and "minute" in columns)


def _times_of_day(sheet: Sheet, columns: TimePlaces) -> Floats:
    """The hours since midnight, from a column of them or from one each for the hour and the minute."""
    if "clock" not in columns:
        return _numbers(sheet, columns["hour"]) + _numbers(sheet, columns["minute"]) / 60
    cells = _cells(sheet, columns["clock"])
    times = read_times_of_day([cell or "empty" for cell in cells])
    return _checked(sheet, columns["clock"], cells, times.clock_h)


def _close_days(hours: Floats) -> bool | None:
    """True if these times of day run to 24:00, and not from 00:00. Otherwise they show nothing."""
    return True if hours.max() >= 24 and hours.min() > 0 else None


def _within_days(sheet: Sheet, columns: TimePlaces, days: Stamps) -> Stamps:
    """Add the time of day to dates, from another column or else from the order of each date's rows."""
    if _has_times_of_day(columns):
        hours = _times_of_day(sheet, columns)
        return replace(days, clock_h=days.clock_h + hours, ends=_close_days(hours))
    if "hour" in columns:
        return _of_periods(days, _numbers(sheet, columns["hour"]), per_day=24)
    if "period" in columns:
        return _of_periods(days, _numbers(sheet, columns["period"]))
    periods = _places_among_equals(days.clock_h)
    return _of_periods(days, periods) if periods.any() else days


def _places_among_equals(values: Floats) -> Floats:
    """For each value, how many equal ones stand before it."""
    order = np.argsort(values, kind="stable")
    in_order = values[order]
    places = np.empty(len(order))
    places[order] = np.arange(len(order)) - np.searchsorted(in_order, in_order)
    return places


def _of_periods(days: Stamps, periods: Floats, per_day: int | None = None) -> Stamps:
    """Add the time of day to dates, from the numbers of their periods, which count from 0 or 1.

    They count from midnight, so a day on which the clocks change has an hour's more or fewer.
    """
    counts_from_one = periods.min() > 0 and periods.max() != 23
    if counts_from_one:
        periods = periods - 1
    midnights_h, day_of_row = np.unique(days.clock_h, return_inverse=True)
    counts = np.zeros(len(midnights_h))
    np.maximum.at(counts, day_of_row, periods + 1)
    per_day = per_day or _periods_per_day(days.name, counts)
    ahead_h = np.zeros(len(counts))
    if days.dated:
        ahead_h = ahead_by_day_lengths(midnights_h, counts * 24 / per_day)
    notes = [*days.notes, SUMMER_TIME] if ahead_h.any() else days.notes
    clock_h = days.clock_h - ahead_h[day_of_row] + periods * 24 / per_day
    return replace(days, clock_h=clock_h, ends=False, notes=notes)


def _periods_per_day(name: str, counts: Floats) -> int:
    """The known number of periods in a day that is within an hour's of the median count."""
    usual = np.sort(counts)[len(counts) // 2]
    for per_day in PERIODS_IN_A_DAY:
        if abs(usual - per_day) <= per_day / 24:
            return per_day
    cure = "Give the time of day, or all the periods of each day."
    raise refuse(name, f"its days have {usual:.0f} rows or periods, so their length is not known. {cure}")
