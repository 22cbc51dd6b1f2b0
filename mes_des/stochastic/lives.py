"""The random history of one unit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mes_des.model.failures import Duration
from mes_des.stochastic.laws import quantile, remaining

MAX_BATCH = 512


@dataclass(frozen=True)
class LifeLaws:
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
    up_h, down_h = laws.failure.mean_h, laws.repair.mean_h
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
            ups_h[0], first_up_h = first_up_h, None
        repairs_h, switches_h = quantile(laws.repair, repair), quantile(laws.switch, switch)
        # Views give plain floats one at a time, which spares the garbage collector long lists.
        yield from zip(ups_h.data, repairs_h.data, switches_h.data, strict=True)
