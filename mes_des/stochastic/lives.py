"""The random history of one unit."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.figures.failures import Duration
from mes_des.stochastic.laws import quantile, remaining

MAX_BATCH = 512


@dataclass(frozen=True)
class LifeLaws:
    """The laws of a unit's times to failure, to repair and to switch."""

    failure: Duration
    repair: Duration
    switch: Duration


def cycles(
    laws: LifeLaws, draws: np.random.Generator, span_h: float, *, sound: bool = False, brief: bool = False
) -> Iterator[tuple[float, float, float]]:
    """Endless times to failure, to repair and to switch, from the steady state, or from a `sound` moment of it.

    If `brief`, a first failure beyond the span comes with no repair time, and ends the series.
    `span_h` only sizes the batches: the times do not depend on it.
    """
    up_h = laws.failure.mean_h
    down_h = laws.repair.mean_h
    state, share, position = draws.random(3).tolist()
    first_up_h: float | None = None
    if not sound and state < down_h / (up_h + down_h):
        yield 0.0, remaining(laws.repair, share, position), 0.0
    else:
        first_up_h = remaining(laws.failure, share, position)
        if brief and first_up_h > span_h:
            yield first_up_h, 0.0, 0.0
            return
    batch = min(MAX_BATCH, math.ceil(1.5 * span_h / (up_h + down_h)) + 4)
    while True:
        failure, repair, switch = draws.random((batch, 3)).T
        ups_h = quantile(laws.failure, failure)
        if first_up_h is not None:
            ups_h[0] = first_up_h
            first_up_h = None
        repairs_h = quantile(laws.repair, repair)
        switches_h = quantile(laws.switch, switch)
        # Views give plain floats one at a time, which spares the garbage collector long lists.
        yield from zip(ups_h.data, repairs_h.data, switches_h.data, strict=True)


def sure_to_outlast(up_h: Floats, down_h: Floats, draws: Floats, span_h: float) -> Flags:
    """Which units provably do not fail within a span, given exponential lives of these means.

    `draws` has the first three numbers of each life's stream, from which `cycles` takes the first failure.
    """
    state, share, position = draws
    # The spell that is met has a gamma law of shape 2, so its chance to be shorter than x means is under x² / 2.
    least_h = up_h * np.sqrt(2 * share) * position
    return (state >= down_h / (up_h + down_h)) & (least_h > span_h)


def dated_cycles(
    laws: LifeLaws, draws: np.random.Generator, span_h: float, shortest_h: float, now_h: Callable[[], float]
) -> Iterator[tuple[float, float, float]]:
    """Endless times as from `cycles`, in which a failure keeps its date when the rate or an earlier repair changes.

    The life must be exponential. Shocks come every `shortest_h` on average. The unit feels the share of them that
    gives its own rate, and none while it is out.
    """
    up_h = laws.failure.mean_h
    down_h = laws.repair.mean_h
    last_h = now_h()
    state, share, position = draws.random(3).tolist()
    if state < down_h / (up_h + down_h):
        yield 0.0, remaining(laws.repair, share, position), 0.0
    batch = min(MAX_BATCH, math.ceil(1.5 * span_h / shortest_h) + 4)
    while True:
        gap, thinning, repair, switch = draws.random((batch, 4)).T
        dates_h = last_h + np.cumsum(quantile(Duration("exponential", shortest_h), gap))
        felt = thinning * up_h < shortest_h
        last_h = float(dates_h[-1])
        times = dates_h[felt], quantile(laws.repair, repair[felt]), quantile(laws.switch, switch[felt])
        for date_h, repair_h, switch_h in zip(*(column.tolist() for column in times), strict=True):
            if date_h > now_h():
                yield date_h - now_h(), repair_h, switch_h
