"""SAIFI, SAIDI and CAIDI as a log shows them, and the major event days of IEEE 1366."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.metrics.estimates import ratio_of
from mes_des.metrics.indices import UNITS
from mes_des.model.arrays import Floats, Ints

# A major event day lies so many standard deviations above the mean of the logarithms.
BETAS = 2.5
YEARS_OF_HISTORY = 5
# Assumed: with fewer days of interruption than this, the years before give no threshold to go by.
ENOUGH_DAYS = 30


class CoveredYear(NamedTuple):
    """The part of a year that a log covers. `share` is of the whole year."""

    year: int
    start_h: float
    end_h: float
    share: float


class Sustained(NamedTuple):
    """Sustained interruptions: when each begins, and what it adds to the SAIFI and to the SAIDI."""

    start_h: Floats
    saifi: Floats
    saidi: Floats


def threshold(daily_saidi: Floats) -> float:
    """The daily SAIDI above which a day is a major event day. Days with no interruption do not count."""
    logs = np.log(daily_saidi[daily_saidi > 0])
    return math.exp(logs.mean() + BETAS * logs.std(ddof=1)) if len(logs) > 1 else math.inf


def observed_years(
    interruptions: Sustained, periods: Sequence[CoveredYear]
) -> tuple[list[dict[str, Any]], list[tuple[int, float]]]:
    """The indices of each year, with and without its major event days; and those days with their SAIDI.

    An interruption belongs wholly to the day on which it begins.
    """
    days, day_of = np.unique(interruptions.start_h // 24, return_inverse=True)
    saifi = np.bincount(day_of, interruptions.saifi, len(days)).astype(float)
    saidi = np.bincount(day_of, interruptions.saidi, len(days)).astype(float)
    starts_h = [period.start_h for period in periods]
    year_of_day = np.zeros(len(days), dtype=np.intp)
    year_of_day[day_of] = np.searchsorted(starts_h, interruptions.start_h, "right") - 1
    years = []
    major_days: list[tuple[int, float]] = []
    for number, period in enumerate(periods):
        limit = threshold(_history(saidi, year_of_day, number))
        in_year = year_of_day == number
        # Equal days must not pass their own threshold by a rounding.
        is_major = in_year & (saidi > limit * (1 + 1e-9))
        is_ordinary = in_year & ~is_major
        major_days += zip(days[is_major].astype(int).tolist(), saidi[is_major].tolist(), strict=True)
        year = {
            "year": period.year,
            "covered": period.share,
            "major_event_days": int(is_major.sum()),
            "threshold": limit if limit < math.inf else None,
            **_indices(saifi[in_year].sum(), saidi[in_year].sum()),
            "without_major_events": _indices(saifi[is_ordinary].sum(), saidi[is_ordinary].sum()),
        }
        years.append(year)
    return years, major_days


def _history(daily_saidi: Floats, year_of_day: Ints, year: int) -> Floats:
    """The days that set a year's threshold: those of the five years before it.

    If those are too few, they are the days of the log's first five years, or of all up to this one.
    """
    before = daily_saidi[(year - YEARS_OF_HISTORY <= year_of_day) & (year_of_day < year)]
    if np.count_nonzero(before) >= ENOUGH_DAYS:
        return before
    return daily_saidi[year_of_day < max(year + 1, YEARS_OF_HISTORY)]


def _indices(saifi: float, saidi: float) -> dict[str, Any]:
    return {"saifi": float(saifi), "saidi": float(saidi), "caidi": float(saidi / saifi) if saifi else None}


def yearly_means(years: Sequence[dict[str, Any]], shares: Sequence[float]) -> dict[str, Any]:
    """The indices of a mean whole year, from years of which these `shares` are covered.

    Their errors come from the spread between the years.
    """
    covered = np.array(shares)
    saifi = np.array([year["saifi"] for year in years])
    saidi = np.array([year["saidi"] for year in years])
    return {
        "saifi": ratio_of(saifi, covered, UNITS["saifi"]),
        "saidi": ratio_of(saidi, covered, UNITS["saidi"]),
        "caidi": ratio_of(saidi, saifi, UNITS["caidi"]),
    }
