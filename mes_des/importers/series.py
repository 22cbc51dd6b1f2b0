"""The time series of a file, as hourly profiles."""

from collections.abc import Sequence

import numpy as np

from mes_des.importers.draft import Draft
from mes_des.model.time.dates import LEAP_DAY, LEAP_YEAR_H, SHORTEST_YEAR_H, WEEK_H, YEAR_H, is_leap_day
from mes_des.model.time.profile import Profile

# A series that varies by less than this share of its peak is constant.
FLAT = 1e-9


def hourly_means(values: Sequence[float] | np.ndarray, lengths_h: np.ndarray | float) -> np.ndarray:
    """The mean in each hour of values that each last for their own length of time."""
    values = np.asarray(values, dtype=float)
    edges_h = np.append(0.0, np.cumsum(np.broadcast_to(lengths_h, values.shape)))
    hour_edges_h = np.minimum(np.arange(max(round(edges_h[-1]), 1) + 1), edges_h[-1])
    totals = np.interp(hour_edges_h, edges_h, np.append(0.0, (values * np.diff(edges_h)).cumsum()))
    return (np.diff(totals) / np.diff(hour_edges_h)).round(9)


def keeps_dates(hours: int) -> bool:
    """Whether a series of this length keeps its dates.

    By its dates a series repeats in whole weeks, so any other stays as it is, and all its hours count alike.
    """
    return hours >= SHORTEST_YEAR_H or not hours % WEEK_H


def shaped(draft: Draft, hourly: np.ndarray) -> tuple[float, str | None]:
    """The peak of an hourly series, and the name of its profile in shares of that: None if it is constant.

    Series of one shape share a profile.
    """
    dates_h = None
    dropped = np.zeros(len(hourly), dtype=bool)
    if draft.first_h is not None and keeps_dates(len(hourly)):
        dates_h = draft.first_h + np.arange(len(hourly))
        dropped = is_leap_day(dates_h) & (len(hourly) >= YEAR_H)
        dates_h = dates_h[~dropped]
    elif len(hourly) == LEAP_YEAR_H:
        dropped[LEAP_DAY] = True
    if dropped.any():
        draft.assume("29 February is dropped from the series, so that they keep to the calendar.")
        hourly = hourly[~dropped]
    peak = float(hourly.max())
    if peak <= 0 or not np.ptp(hourly) > FLAT * peak:
        return peak, None
    if len(hourly) != YEAR_H:
        draft.assume(f"A series of {len(hourly):,} hours repeats through the years.")
    return peak, draft.profile(Profile((hourly / peak).round(7), dates_h))


def multipliers(draft: Draft, name: str, hourly: np.ndarray) -> tuple[float, str | None]:
    """The peak and the profile of a series that may not be negative. Negative values become 0, and are named."""
    if (hourly < 0).any():
        draft.leave_out("The negative values of the series", name)
    return shaped(draft, np.maximum(hourly, 0.0))
