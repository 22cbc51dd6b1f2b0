"""The straight segments that stand in for each gas pipe's parabola."""

import math

import numpy as np

from mes_des.model.arrays import Floats, Ints

# Near zero flow no relative error can be kept. There it counts against this share of the pressure range.
SMALL_DROP = 1 / 40


def curve(
    k: float, usual_mw: float, reach_mw: float, span: float, error: float, *, one_way: bool
) -> tuple[Floats, Floats]:
    """Points of drop = f·|f|/k², up to `reach_mw`, whose chords overstate the drop by at most the share `error`.

    `span` is the largest drop there can be. A one-way branch starts with an upright segment: its shut valve.
    One point lies at `usual_mw`, the reach without stores, so that a new store adds points and moves none.
    """
    if math.isinf(k):
        flows = np.array([0.0, reach_mw])
    else:
        # A chord from f to g·f lies at most (g − 1)²/4g above the parabola, and one from 0 to f at most f²/4.
        growth = (math.sqrt(error) + math.sqrt(1 + error)) ** 2
        first_mw = min(2 * k * math.sqrt(error * SMALL_DROP * span), usual_mw / 10)
        below = math.ceil(math.log(usual_mw / first_mw, growth))
        above = math.ceil(math.log(reach_mw / usual_mw, growth))
        flows = np.append(0.0, usual_mw * growth ** np.arange(-below, above + 1.0))
    drops = (flows / k) ** 2
    if one_way:
        return np.append(0.0, flows), np.append(-span, drops)
    return np.append(-flows[:0:-1], flows), np.append(-drops[:0:-1], drops)


class Curves:
    """The points of all pipes in one row. A segment is known by the number of its first point."""

    def __init__(self, curves: list[tuple[Floats, Floats]]) -> None:
        sizes = np.array([len(flows) for flows, _ in curves])
        self.flows, self.drops = (np.concatenate(part) for part in zip(*curves, strict=True))
        self.pipe = np.repeat(np.arange(len(curves)), sizes)
        self.last = np.cumsum(sizes) - 1
        self.first = self.last - sizes + 1
        self.zero = np.flatnonzero((self.flows == 0) & (self.drops == 0))
        self.reach_mw = self.flows[self.last]
        self.number = np.arange(len(self.flows))
        # A flow's share of its pipe's reach lies in [−1, 1]. With the pipes 4 apart, all points are in one sorted row.
        self._keys = 4 * self.pipe + self.flows / self.reach_mw[self.pipe]
        widths = np.diff(self.flows)
        self._slopes = np.diff(self.drops) / np.where(widths > 0, widths, np.inf)

    def segment(self, flows: Floats) -> Ints:
        """For each pipe, the segment in which its flow lies."""
        keys = 4 * np.arange(len(flows)) + np.clip(flows / self.reach_mw, -1, 1)
        return np.clip(np.searchsorted(self._keys, keys, side="right") - 1, self.first, self.last - 1)

    def drop(self, flows: Floats) -> Floats:
        """For each pipe, the drop on its segments at this flow."""
        segment = self.segment(flows)
        return self.drops[segment] + self._slopes[segment] * (flows - self.flows[segment])

    def between(self, low: Ints, high: Ints) -> Floats:
        """Upper bounds that let each pipe use only its points from `low` to `high`."""
        return np.where((self.number >= low[self.pipe]) & (self.number <= high[self.pipe]), np.inf, 0.0)

    def usable(self, upper: Floats) -> tuple[Ints, Ints]:
        """For each pipe, the first and the last point that these upper bounds allow. It is the reverse of `between`."""
        low = np.minimum.reduceat(np.where(upper > 0, self.number, len(upper)), self.first)
        high = np.maximum.reduceat(np.where(upper > 0, self.number, 0), self.first)
        return low, high
