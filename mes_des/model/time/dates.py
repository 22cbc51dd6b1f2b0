"""Arithmetic on dates. A date is a count of hours from 1970, on a clock with no summer time."""

import numpy as np
from numpy.typing import ArrayLike

from mes_des.model.arrays import Flags, Ints

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
THURSDAY = 3
SUNDAY = 6
WEEK_H = 168
YEAR_H = 8760
LEAP_YEAR_H = 8784
# A year of fewer hours than 52 weeks is a made-up one, and has no dates.
SHORTEST_YEAR_H = 52 * WEEK_H
# The hours of 29 February, within a leap year.
LEAP_DAY = slice(59 * 24, 60 * 24)


def weekdays_of(dates_h: ArrayLike) -> Ints:
    """The weekday of each date, from 0 for Monday. The year 1970 began on a Thursday."""
    return ((np.asarray(dates_h) // 24 + THURSDAY) % 7).astype(np.intp)


def months_of(dates_h: ArrayLike) -> Ints:
    """The month of each date, counted from 0 for January 1970."""
    hours = np.floor(dates_h).astype(np.int64).astype("datetime64[h]")
    return hours.astype("datetime64[M]").astype(np.intp)


def month_starts_h(months: ArrayLike) -> Ints:
    """The date at which each month begins. They are counted as by `months_of`."""
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[h]").astype(np.intp)


def year_of(date_h: float) -> int:
    """The year in which a date lies, such as 2024."""
    return 1970 + int(months_of(date_h)) // 12


def new_year_h(year: int) -> int:
    """The date at which a year begins."""
    return int(month_starts_h(12 * (year - 1970)))


def is_leap_day(dates_h: ArrayLike) -> Flags:
    """Whether each date lies on a 29 February."""
    months = months_of(dates_h)
    into_month_h = np.asarray(dates_h) - month_starts_h(months)
    return (months % 12 == 1) & (into_month_h >= 28 * 24)


def date_text(date_h: float) -> str:
    """A date as files have it, to the minute: `2024-03-04 17:30`."""
    return str(np.datetime64(round(date_h * 60), "m")).replace("T", " ")
