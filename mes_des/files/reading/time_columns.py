"""Which columns of a series say when each row is."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mes_des.files.reading.sheets import Sheet, heading_words
from mes_des.files.reading.times import (
    EXCEL_DAYS,
    NUMBER,
    TIME_OF_DAY,
    bare_clock,
    has_clock,
    has_date,
    read_moments,
)

TIME_HEADINGS = ("time", "timestamp", "datetime", "date_time", "date", "hour", "time_h")
# By the part of a time, the headings of a column of whole numbers that holds it.
PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mon?|monat",
    "day": "day|dy|tag",
    "hour": "hour|hr|he|hour (of day|ending|beginning)|hourending|stunde",
    "minute": "minute|min",
    "period": "(settlement |trading )?(period|interval)( id| no| number)?|settlementperiod|sp|half hour",
}
# The year 2001 and the year 2100, in seconds since 1970.
FIRST_UNIX_S = 1e9
LAST_UNIX_S = 4.1e9
# Two times with a dash, a slash or "to" between them. Either group is the first time.
RANGE = re.compile(
    r"(.*:\d\d[^ /]*(?: [ap]m)?(?: \(\w+\))?)(?: - | to | ?– ?|/).*:\d\d.*|(\d\d?:\d\d)-\d\d?:\d\d", re.I
)
ROWS_LOOKED_AT = 30


def start_of(cell: str) -> str:
    """The start of a range of times, or else the cell's own time."""
    if cell.count(":") > 1 and (time_range := RANGE.fullmatch(cell)):
        return time_range[1] or time_range[2]
    return bare_clock(cell)


def time_columns(sheet: Sheet, readings: Collection[int] = ()) -> dict[str, list[int]]:
    """The places of a sheet's columns of time, by what they hold.

    That is a `stamp` (a date with its time of day), a `date`, a `clock`, one of `PARTS`, or a `number`.
    The columns at the places in `readings` are known to be none of these.
    """
    stride = max(len(sheet.rows) // ROWS_LOOKED_AT, 1)
    sample = [list(cells) for _, cells in (*sheet.rows[:3], *sheet.rows[::stride])]
    places: dict[str, list[int]] = {}
    for place, heading in enumerate(sheet.header):
        cells = [start_of(row[place]) for row in sample if row[place]]
        if cells and place not in readings and (kind := _kind(" ".join(heading_words(heading)), cells)):
            places.setdefault(kind, []).append(place)
    return places


def written_form(cells: Sequence[str]) -> str | None:
    """Whether a column's cells are each a `stamp`, a `date` or a `clock`, or else None.

    Half of them decide it. One faulty cell must not hide a column, or it would never be named.
    """
    dates = [cell for cell in cells if has_date(cell)]
    if 2 * len(dates) >= len(cells) > 0:
        return "stamp" if any(map(has_clock, dates)) else "date"
    clocks = [cell for cell in cells if TIME_OF_DAY.fullmatch(cell)]
    return "clock" if 2 * len(clocks) >= len(cells) > 0 else None


def _kind(heading: str, cells: Sequence[str]) -> str | None:
    """What a column holds, as `time_columns` names it. A column of numbers needs a heading of time."""
    if not all(NUMBER.fullmatch(cell) for cell in cells):
        return written_form(cells)
    for part, headings in PARTS.items():
        if re.fullmatch(headings, heading) and all(cell.isdecimal() for cell in cells):
            return part
    if not re.search(r"\b(time|timestamp|datetime|date|datum|zeit\w*|hours?)\b", heading):
        return None
    if all(map(has_date, cells)) and not np.isnan(read_moments(cells).day_first_h).any():
        return written_form(cells)
    return "number" if _are_times(heading, cells) else None


def _are_times(heading: str, cells: Sequence[str]) -> bool:
    """Whether these numbers are plain hours, Excel's day numbers, or seconds or milliseconds since 1970."""
    first = float(cells[0].replace(",", "."))
    is_date = EXCEL_DAYS[0] < first < EXCEL_DAYS[1] or first > FIRST_UNIX_S
    return heading.replace(" ", "_") in TIME_HEADINGS or (is_date and heading.startswith(("time", "date")))
