"""Dates and times as they are written in cells.

pandas reads them, by explicit formats. Left to infer, it swaps the day and the month of any cell that fits no other
way, and puts a short year in a century that depends on today's date. So the patterns here say what may be a date or
a time of day, and where the one ends and the other begins.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.errors import refuse, some
from mes_des.model.libraries import pd

# Excel's day numbers of the years 1970 to 2099.
EXCEL_DAYS = (25_569, 73_051)
NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")

MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# 23-01-17 could start with its year or with its day, so a short year needs points or slashes.
DATE = re.compile(
    rf"""(?:[a-z]+,[ ](?={MONTH}))?                                                # Tuesday,
    (?P<date>
        \d{{4}} ([./-]) \d\d? \2 \d\d?                                             # 2023-01-17
      | \d\d? ([./-]) \d\d? \3 (?:\d{{4}} | (?<!-)\d\d(?!\d))                      # 17.01.2023, 1/17/23
      | (?:19|20)\d\d (?:0[1-9]|1[0-2]) (?:0[1-9]|[12]\d|3[01])                    # 20230117
        (?=(?:[:T _]?\d\d(?::?\d\d){{0,2}})?Z?$)
      | \d\d? \.?[ -]? {MONTH} [ -]? (?:\d{{4}} | \d\d(?!\d))                      # 17 Jan 2023
      | {MONTH} [ ] \d\d? ,?[ ] \d{{4}}                                            # January 17, 2023
    )""",
    re.IGNORECASE | re.VERBOSE,
)
CLOCK = re.compile(
    r"^[ t,:]*(?P<clock>\d\d?(?:[:h.]\d\d(?::\d\d(?:[.,]\d+)?)?)?|)(?:(?<=\d)\s*(?P<half>[ap]m))?"
    r"\s*(?P<zone>(?:z|utc|gmt)?(?:[+-]\d\d:?(?:\d\d)?)?)(?: \([a-z/]+\))?$"
)
TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[ap]m)?|\d\d?\s*[ap]m", re.IGNORECASE)

# The formats of a date once spaces part its fields, and of a time of day once colons do.
PLAIN_FORMATS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %b %y", "%b %d %Y")
DAY_FIRST_FORMATS = ("%d %m %Y", "%d %m %y", *PLAIN_FORMATS)
MONTH_FIRST_FORMATS = ("%m %d %Y", "%m %d %y", *PLAIN_FORMATS)
CLOCK_FORMATS = ("%H:%M", "%H:%M:%S", "%H:%M:%S:%f", "%H")
# The calendar repeats after so many years, which have so many hours.
CYCLE_YEARS = 400
CYCLE_H = 146_097 * 24


class TimesOfDay(NamedTuple):
    """For each cell, its hours since midnight and its offset from UTC.

    The hours are NaN if the cell cannot be read, and the offset is NaN if it states none.
    """

    clock_h: Floats
    offset_h: Floats


class WrittenTimes(NamedTuple):
    """For each cell, its hours since 1970 on the clock that is written, with the day first and with the month first.

    They are NaN where a cell cannot be read in that order. `offset_h` is from UTC, and NaN where none is stated.
    """

    day_first_h: Floats
    month_first_h: Floats
    offset_h: Floats

    def clock_h(self, day_first: bool) -> Floats:
        """The hours in one of the two orders."""
        return self.day_first_h if day_first else self.month_first_h


def has_date(cell: str) -> bool:
    """Whether a cell starts with something in the shape of a date, be it a real day or not."""
    return DATE.match(cell) is not None


def has_clock(cell: str) -> bool:
    """Whether a date goes on to a time of day. A workbook gives every bare date the time 00:00:00."""
    _, clock = _split(cell)
    return bool(re.search(r"[1-9]|pm", clock, re.IGNORECASE))


def bare_clock(cell: str) -> str:
    """A cell without the date that a workbook may put before a time of day."""
    return cell[11:] if cell.startswith(("1899-12-", "1900-01-")) else cell


def joined(day: str, clock: str) -> str:
    """One text for a date and a time of day that have a cell each. It is empty if the date is."""
    day = re.sub(r"[ T]00:00(:00)?$", "", day)
    return f"{day} {bare_clock(clock)}".strip() if day else ""


def read_moments(cells: Sequence[str]) -> WrittenTimes:
    """Read cells that each have a date, and perhaps a time of day and an offset."""
    parts = [_split(cell) for cell in cells]
    clock_h, offset_h = read_times_of_day([clock for _, clock in parts])
    places, dates = _distinct([date for date, _ in parts])
    # A month's name counts by its first three letters, which many languages share.
    fields = dates.str.findall(r"\d+|(?<![a-z])[a-z]{3}").map(" ".join)
    fields, beyond_h = _within_reach(fields)
    day_first_h = _hours_since("1970", fields, DAY_FIRST_FORMATS) + beyond_h
    month_first_h = _hours_since("1970", fields, MONTH_FIRST_FORMATS) + beyond_h
    return WrittenTimes(day_first_h[places] + clock_h, month_first_h[places] + clock_h, offset_h)


def read_times_of_day(cells: Sequence[str]) -> TimesOfDay:
    """Read times from 00:00 to 24:00, each perhaps with an offset. An empty cell is midnight."""
    places, texts = _distinct(cells)
    # A text that does not fit has no parts, and no format reads what stands in for them.
    parts = texts.str.extract(CLOCK)
    parts = parts.where(parts.notna(), "?")
    clocks = parts["clock"].replace("", "0").str.replace(r"[h.,]", ":", regex=True)
    hours = _hours_since("1900", clocks.str[: len("23:59:59:999999")], CLOCK_FORMATS)
    # pandas has no format for 24:00, nor for 0:30 PM or 13:00 PM.
    hours = np.where(clocks.str.fullmatch(r"24[:0]*"), 24.0, hours)
    hours = np.where(parts["half"] == "am", hours % 12, hours)
    hours = np.where(parts["half"] == "pm", hours % 12 + 12, hours)
    # The offsets are read apart, since a column of pandas has only one, and summer time brings two.
    zones = parts["zone"].str.replace(r"^[a-z]+(?=[+-])|:", "", regex=True)
    zones = zones.str.replace(r"[a-z]+", "Z", regex=True)
    is_zoned = (zones != "").to_numpy()
    offset_h = np.where(is_zoned, 0.0 - _hours_since("1970", "1970-01-01T00:00" + zones, ["ISO8601"]), np.nan)
    hours = np.where(is_zoned & np.isnan(offset_h), np.nan, hours)
    return TimesOfDay(hours[places], offset_h[places])


def _split(cell: str) -> tuple[str, str]:
    """A cell's date, and what follows it. Both are empty if it starts with no date."""
    match = DATE.match(cell)
    if match is None:
        return "", ""
    date = match["date"]
    rest = cell[match.end() :]
    if date.isdecimal():
        # The time of 202301172200 has no colons.
        rest = re.sub(r"(\d\d)(?=\d)", r"\1:", rest.lstrip("_"))
    return date, rest


def _distinct(cells: Sequence[str]) -> tuple[Ints, "pd.Series"]:
    """For each cell its place among the distinct texts, and those texts, in lower case and Western digits."""
    places, distinct = pd.factorize(np.array(cells, dtype=object))
    texts = pd.Series(distinct, dtype=object).str.lower()
    return places, texts.str.replace(r"(?![0-9])\d", lambda digit: str(int(digit[0])), regex=True)


def _within_reach(dates: "pd.Series") -> tuple["pd.Series", Floats]:
    """The dates moved by whole cycles of the calendar to the years 1800 to 2199, and the hours that undo that.

    pandas 2 reads only the years 1678 to 2261, but a log may end an open outage on 9999-12-31.
    """
    year = r"\b(\d{4})\b"

    def cycles_of(digits: str) -> int:
        return (int(digits) - 1800) // CYCLE_YEARS

    cycles = dates.str.extract(year, expand=False).map(cycles_of, na_action="ignore").to_numpy(float)
    moved = dates.str.replace(year, lambda y: str(int(y[0]) - CYCLE_YEARS * cycles_of(y[0])), regex=True)
    return moved, CYCLE_H * np.nan_to_num(cycles)


def _hours_since(year: str, texts: "pd.Series", formats: Sequence[str]) -> Floats:
    """For each text, the hours since the start of a year, by the first format that fits it. NaN if none does."""
    hours = np.full(len(texts), np.nan)
    for form in formats:
        unread = np.isnan(hours)
        if unread.any():
            times = pd.to_datetime(texts[unread], format=form, errors="coerce", utc=True)
            hours[unread] = (times - pd.Timestamp(year, tz="UTC")) / pd.Timedelta(hours=1)
    return hours


def not_a_time(cell: str) -> str:
    """The message for a cell that `read_moments` cannot read."""
    return f'"{cell}" is not a time. Write it like 2024-03-04 17:30.'


def possible_orders(name: str, rows: Ints, moments: WrittenTimes) -> tuple[list[bool], list[int]]:
    """The values of `day_first` that a file's dates allow, and the rows that read differently if both do.

    Raises `InputError` if some rows need one order and some the other.
    """
    by_day = ~np.isnan(moments.day_first_h)
    by_month = ~np.isnan(moments.month_first_h)
    day_rows = rows[by_day & ~by_month].tolist()
    month_rows = rows[by_month & ~by_day].tolist()
    if day_rows and month_rows:
        fault = f"the day comes first in {some_rows(day_rows)}, and the month in {some_rows(month_rows)}."
        raise refuse(name, f"{fault} Use one order.")
    if day_rows or month_rows:
        return [not month_rows], []
    ambiguous = rows[by_day & (moments.day_first_h != moments.month_first_h)].tolist()
    return [True, False] if ambiguous else [True], ambiguous


def refuse_a_mix(name: str, rows: Sequence[int], count: int, kind: str) -> None:
    """Raise `InputError` if some of `count` times, those in `rows`, are of a kind that the others are not."""
    if 0 < len(rows) < count:
        raise refuse(f"{name}, {some_rows(rows)}", f"these times are {kind}. Use one form.")


def some_rows(rows: Iterable[int]) -> str:
    """The first few of these rows, for a message: `rows 2, 3`."""
    numbers = [str(row) for row in sorted(set(rows))]
    noun = "rows" if len(numbers) > 1 else "row"
    return f"{noun} {some(numbers, 8)}"
