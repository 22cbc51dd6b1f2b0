"""SAIFI, SAIDI and CAIDI as a log shows them, and the major event days of IEEE 1366."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.metrics.estimates import ratio_of
from mes_des.metrics.indices import UNITS
from mes_des.model.arrays import Floats

BETAS = 2.5
YEARS_OF_HISTORY = 5
# Assumed: with fewer days of interruption than this, the years before give no threshold to go by.
ENOUGH_DAYS = 30


class Period(NamedTuple):
    """The part of a year that a log covers. `share` is of the whole year."""

    year: int
    start_h: float
    end_h: float
    share: float


class Sustained(NamedTuple):
    """Interruptions by when they begin, with their customers and their customer hours, over the customers served."""

    start_h: Floats
    saifi: Floats
    saidi: Floats


def threshold(daily_saidi: Floats) -> float:
    """Above this, a day is a major event day. Days with no interruption do not count."""
    logs = np.log(daily_saidi[daily_saidi > 0])
    return math.exp(logs.mean() + BETAS * logs.std(ddof=1)) if len(logs) > 1 else math.inf


def observed_years(
    found: Sustained, periods: Sequence[Period]
) -> tuple[list[dict[str, Any]], list[tuple[int, float]]]:
    """The indices of each year, with and without its major event days; and those days with their SAIDI.

    An interruption belongs wholly to the day on which it begins.
    """
    days, day = np.unique(found.start_h // 24, return_inverse=True)
    saifi, saidi = (
        np.bincount(day, weights, len(days)).astype(float) for weights in (found.saifi, found.saidi)
    )
    starts_h = [period.start_h for period in periods]
    year = np.zeros(len(days), dtype=np.intp)
    year[day] = np.searchsorted(starts_h, found.start_h, "right") - 1
    rows = []
    major: list[tuple[int, float]] = []
    for number, period in enumerate(periods):
        history = saidi[(number - YEARS_OF_HISTORY <= year) & (year < number)]
        if np.count_nonzero(history) < ENOUGH_DAYS:
            history = saidi[year < max(number + 1, YEARS_OF_HISTORY)]
        limit = threshold(history)
        own = year == number
        # Equal days must not pass their own threshold by a rounding.
        is_major = own & (saidi > limit * (1 + 1e-9))
        major += zip(days[is_major].astype(int).tolist(), saidi[is_major].tolist(), strict=True)
        about: dict[str, Any] = {
            "year": period.year,
            "covered": period.share,
            "major_event_days": int(is_major.sum()),
        }
        about |= {"threshold": limit if limit < math.inf else None}
        usual = _indices(saifi[own & ~is_major].sum(), saidi[own & ~is_major].sum())
        rows.append(about | _indices(saifi[own].sum(), saidi[own].sum()) | {"without_major_events": usual})
    return rows, major


def _indices(saifi: float, saidi: float) -> dict[str, Any]:
    return {"saifi": float(saifi), "saidi": float(saidi), "caidi": float(saidi / saifi) if saifi else None}


def yearly_means(years: Sequence[dict[str, Any]], shares: Sequence[float]) -> dict[str, Any]:
    """For a whole year, with errors from the spread between the years."""
    covered = np.array(shares)
    saifi, saidi = (np.array([year[name] for year in years]) for name in ("saifi", "saidi"))
    found = {
        "saifi": ratio_of(saifi, covered, UNITS["saifi"]),
        "saidi": ratio_of(saidi, covered, UNITS["saidi"]),
    }
    return found | {"caidi": ratio_of(saidi, saifi, UNITS["caidi"])}
