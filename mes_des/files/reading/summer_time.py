"""Finds summer time in times that state no offset from UTC, and the standard time of a zone."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.libraries import pd
from mes_des.model.time.dates import SUNDAY, months_of, new_year_h, weekdays_of

SUMMER_TIME = "The hours of summer time are put back by one, to standard time."
# One for each rule that is in wide use.
ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Mexico_City",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "Asia/Jerusalem",
)
MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)


def standard_offset_h(zone: str, year: int) -> float:
    """The offset from UTC of a zone such as `Europe/Berlin` outside summer time. NaN if there is no such zone."""
    try:
        rules = ZoneInfo(zone)
        offsets = [rules.utcoffset(datetime(year, month, 15)) or timedelta() for month in range(1, 13)]
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return math.nan
    return min(offsets) / timedelta(hours=1)


def ahead_by_day_lengths(midnights_h: Floats, lengths_h: Floats) -> Floats:
    """For each day, how far its clock is ahead of standard time at midnight, as days of 23 and 25 hours show."""
    months = months_of(midnights_h) % 12 + 1
    may_change = (weekdays_of(midnights_h) == SUNDAY) & np.isin(months, MONTHS_OF_CHANGE)
    extra_h = lengths_h - 24
    extra_h = np.where(may_change & (np.abs(extra_h) == 1), extra_h, 0.0)
    gained_before_h = np.cumsum(extra_h) - extra_h
    return gained_before_h.max() - gained_before_h


def ahead_by_zone_rules(clock_h: Floats, filled: Flags, step_h: float) -> Floats | None:
    """For each row, how far its clock is ahead of standard time: 0, 1, or NaN in the hour that is skipped.

    None unless the rows skip or repeat the very hours that some zone does. They are in the order of their file,
    and `filled` says which have a reading.
    """
    # These are the years that pandas 2 can hold.
    if clock_h.min() < new_year_h(1678) or clock_h.max() > new_year_h(2262):
        return None
    times = pd.to_datetime(np.round(clock_h * 3600), unit="s")
    is_repeat = times.duplicated()
    for zone in ZONES:
        first_pass_h = _offsets_h(times, zone, summer=True)
        second_pass_h = _offsets_h(times, zone, summer=False)
        is_skipped = np.isnan(first_pass_h)
        is_second_pass = is_repeat & (first_pass_h > second_pass_h)
        offsets_h = np.where(is_second_pass, second_pass_h, first_pass_h)
        skips = _skips(clock_h[~is_skipped], offsets_h[~is_skipped], step_h)
        if is_second_pass.any() or (skips and not (is_skipped & filled).any()):
            standard_h = np.nanmin(np.append(offsets_h, second_pass_h))
            return offsets_h - standard_h
    return None


def _offsets_h(times: "pd.DatetimeIndex", zone: str, *, summer: bool) -> Floats:
    """The offsets from UTC of a zone's local times. `summer` says which is meant of an hour that comes twice."""
    local = times.tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
    return ((times - local.tz_convert(None)) / pd.Timedelta(hours=1)).to_numpy()


def _skips(clock_h: Floats, offsets_h: Floats, step_h: float) -> bool:
    """Whether the clocks go forward between two rows that would otherwise follow each other."""
    order = np.argsort(clock_h, kind="stable")
    goes_forward = np.diff(offsets_h[order]) > 0
    steps_h = np.diff(clock_h[order])
    return bool(np.isclose(steps_h[goes_forward], step_h + 1).any())
