"""Checks a weather file's clock against its own sun."""

import math

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.time.dates import months_of

# Light counts up to this, so that noon is told from dawn and dusk, and hardly moves with clouds or a tilted plane.
FULL_DAYLIGHT_W_M2 = 30.0
# A reading of one instant stands for its whole hour, so half an hour is no fault. A wrong clock is an hour off.
TOLERANCE_H = 0.75
# With that tolerance, solar noon lies between these hours on nearly all standard time.
USUAL_NOON_H = (11.0, 13.75)
# A month is judged if it has so many readings, and day and night differ by so much. Twelve hours of each give 0.32.
LEAST_READINGS = 72
LEAST_CONTRAST = 0.05


def misplaced_sun(times_h: Floats, sun_w_m2: Floats, noon_h: float, *, is_local: bool) -> str | None:
    """A warning if the daylight is not where it should be, in a quarter of the months or more.

    `times_h` are the dates of the readings. `noon_h` is the site's mean solar noon on their clock. If that is NaN, the
    months are held against each other, and against the usual noon too if the clock `is_local`.
    """
    noons_h = _monthly_noons_h(times_h, sun_w_m2)
    if not len(noons_h):
        return None
    reference = "its place and its clock put solar noon at"
    if math.isnan(noon_h):
        noon_h = float(np.sort(noons_h)[len(noons_h) // 2])
        reference = "in its other months that is"
        earliest_h, latest_h = USUAL_NOON_H
        if is_local and not earliest_h - TOLERANCE_H <= noon_h <= latest_h + TOLERANCE_H:
            noon_h = 12.0
            reference = "on a local clock that is near"
    late_h = (noons_h - noon_h + 12) % 24 - 12
    is_off = np.abs(late_h) > TOLERANCE_H
    if 4 * is_off.sum() < len(noons_h):
        return None
    seen_h = noon_h + float(np.sort(late_h[is_off])[is_off.sum() // 2])
    months = "" if is_off.all() else f" in {is_off.sum()} of its {len(noons_h)} months"
    return (
        f"The middle of its daylight is at {_clock(seen_h)}{months}, but {reference} {_clock(noon_h)}. "
        "Check its time zone, its summer time, and whether its times mark the start or the end of each step."
    )


def _monthly_noons_h(times_h: Floats, sun_w_m2: Floats) -> Floats:
    """The middle of the daylight in each month of the calendar that shows one, in hours of mean time from midnight.

    It is a mean round the clock, so daylight may run across midnight.
    """
    known = ~np.isnan(sun_w_m2)
    times_h = times_h[known]
    light = np.clip(sun_w_m2[known] / FULL_DAYLIGHT_W_M2, 0, 1)
    angles = 2 * np.pi * ((times_h + _equation_of_time_h(times_h)) % 24) / 24
    months = months_of(times_h) % 12
    readings = np.bincount(months, minlength=12)
    sines = np.bincount(months, light * np.sin(angles), 12)
    cosines = np.bincount(months, light * np.cos(angles), 12)
    is_judged = (readings >= LEAST_READINGS) & (np.hypot(sines, cosines) > LEAST_CONTRAST * readings)
    return np.arctan2(sines, cosines)[is_judged] * 24 / (2 * np.pi) % 24


def _equation_of_time_h(dates_h: Floats) -> Floats:
    """How far the sun runs ahead of mean time, to within a minute or two. It is up to a quarter of an hour."""
    since_equinox = 2 * np.pi * (dates_h / 24 - 80) / 365.2425
    minutes = 9.87 * np.sin(2 * since_equinox) - 7.53 * np.cos(since_equinox) - 1.5 * np.sin(since_equinox)
    return minutes / 60


def _clock(hours: float) -> str:
    """A time of day to the nearest ten minutes, such as `12:30`."""
    hour, tens = divmod(round(hours * 6) % (24 * 6), 6)
    return f"{hour:02}:{tens}0"
