"""Estimates with 95 % intervals, and the two that have a closed form."""

from collections.abc import Sequence
from typing import NamedTuple

from mes_des.model.libraries import special


class Interval(NamedTuple):
    """An estimate with its 95 % confidence interval."""

    estimate: float
    low: float
    high: float


class SeenDuration(NamedTuple):
    """How long an outage was seen to last. One that is not `finished` lasts at least so long."""

    hours: float
    finished: bool


def poisson_rate(events: int, exposure: float) -> Interval:
    """The rate of events over an exposure, with Garwood's exact interval."""
    exposure = max(exposure, 1e-12)
    fewest = float(special.gammaincinv(events, 0.025)) if events else 0.0
    most = float(special.gammaincinv(events + 1, 0.975))
    return Interval(events / exposure, fewest / exposure, most / exposure)


def exponential_mean(durations: Sequence[SeenDuration]) -> Interval | None:
    """The most likely mean of an exponential law, or None if no duration is finished."""
    total_h = sum(duration.hours for duration in durations)
    finished = sum(duration.finished for duration in durations)
    if not finished:
        return None
    fewest = float(special.gammaincinv(finished, 0.025))
    most = float(special.gammaincinv(finished, 0.975))
    return Interval(total_h / finished, total_h / most, total_h / fewest)
