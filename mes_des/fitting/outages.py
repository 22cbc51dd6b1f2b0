"""A failure model from the outages and deratings of some components, with 95 % intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.fitting.intervals import SeenDuration, exponential_mean, poisson_rate
from mes_des.fitting.repairs import fit_repair
from mes_des.model.arrays import Floats
from mes_des.model.time.dates import YEAR_H

# A metered unit counts as sound above, and as down below, these shares of its rating.
SOUND_SHARE = 0.95
DOWN_SHARE = 0.05
DOWN, DERATED, SOUND = range(3)
NO_TIME_H = 1e-6


class OutagePeriod(NamedTuple):
    """A time for which a unit is down or derated. Its start or its end may be infinite.

    `share` is the capacity left: 0 if it is down, and NaN for a derating of unknown depth.
    """

    start_h: float
    end_h: float
    share: float = 0.0


class ComponentRecord(NamedTuple):
    """The outages of one component, which has some `units` that are alike. `length_km` may be NaN."""

    periods: Sequence[OutagePeriod]
    units: int = 1
    length_km: float = math.nan


def metered_periods(times_h: Floats, shares: Floats) -> list[OutagePeriod]:
    """The outages that a unit's metered capacity shows, in shares of its rating.

    One that is under way at the first or the last reading has no known start or end.
    """
    states = np.select([shares >= SOUND_SHARE, shares <= DOWN_SHARE], [SOUND, DOWN], DERATED)
    # The first reading of each run of one state.
    firsts = np.flatnonzero(np.diff(states, prepend=-1))
    starts_h = np.where(firsts > 0, times_h[firsts], -math.inf)
    ends_h = np.append(starts_h[1:], math.inf)
    mean_shares = np.add.reduceat(shares, firsts) / np.diff(firsts, append=len(shares))
    periods = []
    for state, start_h, end_h, share in zip(states[firsts], starts_h, ends_h, mean_shares, strict=True):
        if state != SOUND:
            periods.append(OutagePeriod(start_h, end_h, float(share) if state == DERATED else 0.0))
    return periods


def fit_pool(members: Sequence[ComponentRecord], start_h: float, end_h: float) -> dict[str, Any]:
    """One failure model for components that were observed between two times, with the counts behind it.

    A unit can fail while it is not down, and can be derated while it is sound. The rate is per km if all have a length.
    """
    per_km = all(member.length_km > 0 for member in members)
    exposure_h = 0.0
    in_service_h = 0.0
    sound_h = 0.0
    outages: list[SeenDuration] = []
    deratings: list[SeenDuration] = []
    shares: list[float] = []
    for periods, units, length_km in members:
        down = [period for period in periods if period.share == 0]
        derated = [period for period in periods if period.share != 0]
        up_h = units * (end_h - start_h) - _hours_within(down, start_h, end_h)
        exposure_h += up_h * (length_km if per_km else 1)
        in_service_h += up_h
        sound_h = sound_h + up_h - _hours_within(derated, start_h, end_h)
        outages += [_duration(period, end_h) for period in down if start_h <= period.start_h <= end_h]
        failures_h = {period.start_h for period in down}
        for period in derated:
            if start_h <= period.start_h <= end_h:
                # A derating that ends in an outage was never repaired.
                deratings.append(_duration(period, end_h, is_cut_short=period.end_h in failures_h))
                if period.share > 0:
                    shares.append(period.share)

    model: dict[str, Any] = {
        "components": len(members),
        "years_in_service": in_service_h / YEAR_H,
        "failures": len(outages),
        "open": sum(not outage.finished for outage in outages),
    }
    # A log that spans one outage and no more has seen no time in which to fail.
    if in_service_h > NO_TIME_H:
        rate = poisson_rate(len(outages), exposure_h / YEAR_H)
        model["failures_per_km_year" if per_km else "failures_per_year"] = rate
    model |= fit_repair(outages)
    if deratings:
        model["derated_per_year"] = poisson_rate(len(deratings), sound_h / YEAR_H)
        if mean_h := exponential_mean(deratings):
            model["derated_repair_h"] = mean_h
        if shares:
            model["derated_share"] = float(np.mean(shares))
    return model


def _hours_within(periods: Sequence[OutagePeriod], start_h: float, end_h: float) -> float:
    """How much of these periods lies between two times."""
    return sum(max(min(period.end_h, end_h) - max(period.start_h, start_h), 0.0) for period in periods)


def _duration(period: OutagePeriod, last_h: float, *, is_cut_short: bool = False) -> SeenDuration:
    """How long a period was seen to last, by a record that ends at `last_h`."""
    seen_h = min(period.end_h, last_h) - period.start_h
    return SeenDuration(seen_h, finished=period.end_h <= last_h and not is_cut_short)
