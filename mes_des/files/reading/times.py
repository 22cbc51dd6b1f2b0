"""A date or a time in one cell. What could be read in two ways is refused."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from mes_des.model.errors import refuse, some

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
EPOCH = date(1970, 1, 1).toordinal()
# The years 1970 to 2099.
EXCEL_DAYS = (25_569, 73_051)
# A year of two digits is in the last century from this one on, as in POSIX.
FIRST_SHORT_YEAR = 69

NUMBER = re.compile(r"[+-]?\d+([.,]\d+)?")
ISO = re.compile(r"(\d{4})([./-])(\d\d?)\2(\d\d?)(.*)")
# 23-01-17 could start with its year or with its day, so a short year needs points or slashes.
LOCAL = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4}|(?<!-)\d\d(?!\d))(.*)")
DAY_NAMED = re.compile(r"(\d\d?)\.?[ -]?([a-z]{3})[a-z]*\.?[ -]?(\d{4}|\d\d(?!\d))(.*)", re.IGNORECASE)
MONTH_NAMED = re.compile(r"(?:[a-z]+, )?([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4})(.*)", re.IGNORECASE)
COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[:T _]?(\d\d)(?::?(\d\d)(?::?(\d\d))?)?)?(Z?)")
CLOCK = re.compile(
    r"[ T,:]*(?:(\d\d?)(?:[:h.](\d\d)(?::(\d\d(?:[.,]\d+)?))?)?\s*([ap]m)?)?"
    r"\s*(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?(?: \([a-z/]+\))?",
    re.IGNORECASE,
)
TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[ap]m)?|\d\d?\s*[ap]m", re.IGNORECASE)


class Moment(NamedTuple):
    """Hours since 1970 on the clock that is written, and that clock's offset from UTC, which may be NaN."""

    clock_h: float
    offset_h: float = math.nan

    @property
    def elapsed_h(self) -> float:
        """On a clock that never jumps, if the offset is known."""
        return self.clock_h if math.isnan(self.offset_h) else self.clock_h - self.offset_h


def some_rows(rows: Iterable[int]) -> str:
    numbers = [str(row) for row in sorted(set(rows))]
    return f"row{'s' * (len(numbers) > 1)} {some(numbers, 8)}"


def has_date(cell: str) -> bool:
    with suppress(ValueError):
        return bool(_date_of(cell, day_first=True))
    return False


def has_clock(cell: str) -> bool:
    """Whether a date goes on to a time of day. A workbook gives every bare date the time 00:00:00."""
    return bool(re.search(r"[1-9]|pm", _date_of(cell, day_first=True)[3], re.IGNORECASE))


def bare_clock(cell: str) -> str:
    """Without the date that a workbook may put before a time of day."""
    return cell[11:] if cell.startswith(("1899-12-", "1900-01-")) else cell


def joined(day: str, clock: str) -> str:
    """A date and a time of day from a cell each."""
    day = re.sub(r"[ T]00:00(:00)?$", "", day)
    return f"{day} {bare_clock(clock)}".strip() if day else ""


def _date_of(cell: str, *, day_first: bool) -> tuple[str, str | int, str, str]:
    """The year, the month, the day, and what follows them."""
    if found := ISO.fullmatch(cell):
        return found[1], found[3], found[4], found[5]
    if found := LOCAL.fullmatch(cell):
        day, month = found.group(1, 3) if day_first else found.group(3, 1)
        return found[4], month, day, found[5]
    if found := COMPACT.fullmatch(cell):
        hour, minute, second = (part or "00" for part in found.group(4, 5, 6))
        if 1 <= int(found[2]) <= 12 and 1 <= int(found[3]) <= 31:
            return found[1], found[2], found[3], f" {hour}:{minute}:{second}{found[7]}"
    if found := DAY_NAMED.fullmatch(cell):
        return found[3], MONTHS.index(found[2].lower()) + 1, found[1], found[4]
    if found := MONTH_NAMED.fullmatch(cell):
        return found[3], MONTHS.index(found[1].lower()) + 1, found[2], found[4]
    raise ValueError


def time_of_day(text: str) -> Moment:
    """From 00:00 to 24:00. Raises ValueError."""
    if not (found := CLOCK.fullmatch(text)):
        raise ValueError
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in found.group(1, 2, 3))
    if found[4]:
        hour = hour % 12 + 12 * (found[4].lower() == "pm")
    hours = hour + minute / 60 + second / 3600
    if hours > 24 or minute >= 60 or second >= 61:
        raise ValueError
    if found[6]:
        return Moment(hours, float(f"{found[6]}1") * (int(found[7]) + int(found[8] or 0) / 60))
    return Moment(hours, 0.0 if found[5] else math.nan)


def moment_of(cell: str, *, day_first: bool) -> Moment:
    """Raises ValueError, worded for the user."""
    try:
        year, month, day, rest = _date_of(cell, day_first=day_first)
        century = 0 if len(year) == 4 else 1900 if int(year) >= FIRST_SHORT_YEAR else 2000
        days = date(century + int(year), int(month), int(day)).toordinal() - EPOCH
        hours, offset_h = time_of_day(rest)
    except ValueError:
        raise ValueError(f'"{cell}" is not a time. Write it like 2024-03-04 17:30.') from None
    return Moment(24 * days + hours, offset_h)


def orders_of(name: str, cells: Sequence[tuple[int, str]]) -> tuple[list[bool], list[int]]:
    """Whether the day comes first, in each way that the dates allow; and the rows for which it matters."""
    local = [(row, int(found[1]), int(found[3])) for row, cell in cells if (found := LOCAL.fullmatch(cell))]
    days = [row for row, first, _ in local if first > 12]
    months = [row for row, _, second in local if second > 12]
    if days and months:
        raise refuse(
            name,
            f"the day comes first in {some_rows(days)}, and the month in {some_rows(months)}. Use one order.",
        )
    unsure = [] if days or months else [row for row, first, second in local if first != second]
    return [True, False] if unsure else [not months], unsure


def refuse_a_mix(name: str, rows: Sequence[int], count: int, kind: str) -> None:
    """Either all of `count` times are of this kind, or none."""
    if 0 < len(rows) < count:
        raise refuse(f"{name}, {some_rows(rows)}", f"these times are {kind}. Use one form.")


class Times:
    """Reads the times of a log: plain numbers as hours, and dates from 1970. `cells` are by row.

    `in_hours` is for a heading that says so.
    """

    def __init__(
        self, name: str, cells: Sequence[tuple[int, str]], day_first: bool | None, *, in_hours: bool
    ) -> None:
        orders, unsure = orders_of(name, cells) if day_first is None else ([day_first], [])
        if unsure:
            cure = "Give --day-first or --month-first, or write them like 2024-03-04."
            raise refuse(
                f"{name}, {some_rows(unsure)}", f"the day and the month could be either way round. {cure}"
            )
        numbers = [row for row, cell in cells if NUMBER.fullmatch(cell) and (in_hours or not has_date(cell))]
        zoned = [row for row, cell in cells if re.search(r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d:?(\d\d)?)$", cell)]
        self.day_first = orders[0]
        self.are_dates = not numbers
        refuse_a_mix(name, numbers, len(cells), "plain hours, and others are dates")
        refuse_a_mix(name, zoned, len(cells), "in a time zone, and others are not")
        values = [float(cell.replace(",", ".")) for _, cell in cells] if numbers and not in_hours else []
        if values and EXCEL_DAYS[0] < min(values) <= max(values) < EXCEL_DAYS[1]:
            cure = "Format them as dates and save again. If they are hours, end their headings in _h."
            raise refuse(f"{name}, {some_rows(numbers)}", f"these look like Excel's day numbers. {cure}")

    def moment(self, cell: str) -> Moment:
        """Raises ValueError, worded for the user."""
        if self.are_dates:
            return moment_of(cell, day_first=self.day_first)
        if NUMBER.fullmatch(cell) and not re.fullmatch(r"\d{1,3},\d{3}", cell):
            return Moment(float(cell.replace(",", ".")))
        raise ValueError(f'"{cell}" is not a time. Write it like 1250.5, in hours as the other times are.')
