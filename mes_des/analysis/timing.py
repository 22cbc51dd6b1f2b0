"""The laws of time of an outage, each as a fixed set of equally likely times."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.cache import cached
from mes_des.model.figures.failures import Duration
from mes_des.stochastic.laws import quantile

# The number of times that stand for one law.
POINTS = 4000
POINTS_BYTES = 8 * POINTS
# A shuffle that pairs every part of one law with every part of another, nearly.
SHUFFLE = np.arange(POINTS) * 1527 % POINTS


class Timing(NamedTuple):
    """The laws of an outage's end and of its switching. Each stage but the last ends at the switching or at its cap.

    One that is not `is_repaired` ends by itself, after `longest_h` at most.
    """

    repair: Duration
    switch: Duration
    caps_h: tuple[float, ...] = ()
    is_repaired: bool = True
    longest_h: float = math.inf


class StageEnd(NamedTuple):
    """The mean time from a failure to the end of one of its stages, and the chance that another stage follows."""

    mean_h: float
    goes_on: float


class Phase(NamedTuple):
    """A period within a `stage` of an outage. The standby units that start within `started_h` are running in it."""

    stage: int
    started_h: float


class PhaseTimes(NamedTuple):
    """The phases of an outage. `edges_h` has a row of equally likely times for the start of each, and one for the end.

    `classed_edges_h` has the same for telling momentary from sustained. In it, a repair that is drawn as short as a
    momentary interruption takes its mean time.
    """

    phases: tuple[Phase, ...]
    edges_h: Floats
    classed_edges_h: Floats


@partial(cached, array_bytes=POINTS_BYTES)
def points(law: Duration) -> Floats:
    """Equally likely times of a law, in order, and with the law's very mean."""
    times_h = quantile(law, (np.arange(POINTS) + 0.5) / POINTS)
    return times_h * (law.mean_h / times_h.mean()) if np.ptp(times_h) else times_h


@cached
def stage_ends(timing: Timing) -> tuple[StageEnd, ...]:
    """The end of each stage of an outage."""
    earlier = [_race(timing.repair, timing.switch, cap_h) for cap_h in timing.caps_h]
    end_h = np.minimum(points(timing.repair), timing.longest_h)
    return (*earlier, StageEnd(float(end_h.mean()), 0.0))


def _race(repair: Duration, switch: Duration, cap_h: float) -> StageEnd:
    """The end of a stage in which the repair and the switching run side by side. It goes on if switching is first."""
    repair_h = points(repair)
    switch_h = np.minimum(points(switch), cap_h)
    # For each time to repair: how many of the times to switch are shorter, and their sum.
    shorter = switch_h.searchsorted(repair_h)
    shorter_h = np.append(0.0, np.cumsum(switch_h))[shorter]
    total_h = shorter_h + (POINTS - shorter) * repair_h
    return StageEnd(float(total_h.mean()) / POINTS, float(shorter.mean()) / POINTS)


class _PhaseChange(NamedTuple):
    """The times at which a stage ends, or else at which the standby units with one `delay_h` start."""

    times_h: Floats
    ends_stage: bool
    delay_h: float


@partial(cached, array_bytes=3 * POINTS_BYTES)
def phase_times(timing: Timing, delays_h: tuple[float, ...], momentary_h: float) -> PhaseTimes:
    """Cut an outage into phases, at the ends of its stages and at the `delays_h` of the standby units."""
    switch_h = points(timing.switch)[SHUFFLE]
    changes = [_PhaseChange(np.minimum(switch_h, cap_h), True, 0.0) for cap_h in timing.caps_h]
    changes += [_PhaseChange(np.full(POINTS, delay_h), False, delay_h) for delay_h in delays_h]
    changes.sort(key=lambda change: change.times_h.mean())
    phases = [Phase(0, 0.0)]
    for change in changes:
        last = phases[-1]
        phases.append(Phase(last.stage + change.ends_stage, max(last.started_h, change.delay_h)))
    starts_h = np.maximum.accumulate([np.zeros(POINTS), *(change.times_h for change in changes)])

    def edges_until(end_h: Floats) -> Floats:
        return np.vstack([np.minimum(starts_h, end_h), end_h])

    repair_h = np.minimum(points(timing.repair), timing.longest_h)
    is_too_short = (repair_h <= momentary_h) & timing.is_repaired
    classed_h = np.where(is_too_short, np.maximum(repair_h, repair_h.mean()), repair_h)
    return PhaseTimes(tuple(phases), edges_until(repair_h), edges_until(classed_h))
