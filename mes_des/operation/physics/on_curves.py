"""Keeps each gas pipe on its curve, which the linear constraints leave open."""

from typing import Any

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.physics.pipe_curves import Curves
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.search import TOLERANCE, Choices


class OnCurves(Choices):
    """The rule that each pipe's drop in pressure is the one that its curve gives for its flow."""

    def __init__(self, curves: Curves, program: Program, pipes: Ints, one_way: Flags, loads: Ints) -> None:
        self.curves = curves
        self.one_way = one_way
        self.served = program["exchange.served"].start + loads
        self.flows = program["transport.flow"].start + pipes
        self.drops = program["pressure.drop"]
        self.gaps = program["pressure.gap"]
        self.mix = program["pressure.mix"]

    def _misses(self, point: Floats) -> Floats:
        """How far each drop is from the curve. A one-way branch may throttle, or be shut."""
        flows = point[self.flows]
        short = self.curves.drop(flows) - point[self.drops]
        misses = np.where(self.one_way, short * (flows > TOLERANCE), np.abs(short))
        return np.where(misses > 10 * TOLERANCE, misses, 0.0)

    def met(self, point: Floats) -> bool:
        """Whether every pipe is on its curve."""
        return not self._misses(point).any()

    def approximate(self, point: Floats, bounds: Bounds) -> bool:
        """Whether some gas load is short, so that how much it gets depends on the straight segments."""
        return bool((point[self.served] < bounds.upper[self.served] - TOLERANCE).any())

    def split(self, point: Floats, bounds: Bounds, solver: Solver) -> list[Bounds]:
        """Cut the range of the pipe whose miss is worth most: at zero if it has both directions, else at its flow."""
        curves = self.curves
        low, high = curves.usable(bounds.upper[self.mix])
        misses = self._misses(point) * (high - low > 1)
        if not misses.any():
            # What is left is the solver's own tolerance.
            return []
        prices = np.abs(solver.prices()[self.gaps])
        worth = misses * (prices + 1e-6 * (prices.max() or 1.0))
        pipe = int(np.argmax(worth))
        cut = curves.zero[pipe]
        if not low[pipe] < cut < high[pipe]:
            cut = curves.segment(point[self.flows])[pipe]
            if point[self.flows[pipe]] > curves.flows[cut : cut + 2].mean():
                cut += 1
            cut = min(max(cut, low[pipe] + 1), high[pipe] - 1)
        below = bounds.copy()
        above = bounds.copy()
        below.upper[self.mix][cut + 1 : high[pipe] + 1] = 0.0
        above.upper[self.mix][low[pipe] : cut] = 0.0
        return [above, below] if point[self.flows[pipe]] > curves.flows[cut] else [below, above]

    def guess(self, point: Floats, trial: Bounds, notes: dict[str, Any]) -> None:
        """Take a step of Newton's method: each pipe follows the line of the segment that its flow is in.

        A flow that turns back may not pass again the segment that it turned at. So it cannot swing for ever.
        """
        curves = self.curves
        flows = point[self.flows]
        low, high = notes.get("range") or curves.usable(trial.upper[self.mix])
        free = high > low
        segment = np.clip(curves.segment(flows), low, np.maximum(high - 1, low))
        shut = self.one_way & (flows <= TOLERANCE)
        segment = np.where(shut, low, segment)
        if "segment" in notes:
            before = notes["segment"]
            heading = notes["heading"]
            move = np.sign(segment - before) * ~shut
            low = np.where((move > 0) & (heading < 0), before + 1, low)
            high = np.where((move < 0) & (heading > 0), before, high)
            notes["heading"] = np.where(move != 0, move, heading)
        else:
            notes["heading"] = np.zeros(len(segment), dtype=np.intp)
        notes["range"] = (low, high)
        notes["segment"] = segment
        upper = curves.between(segment, segment + free)
        trial.upper[self.mix] = upper
        # Negative weights let a flow run on along the line, beyond the segment's own two points.
        trial.lower[self.mix] = np.where((free & ~shut)[curves.pipe], -upper, 0.0)
        trial.lower[self.flows] = np.maximum(trial.lower[self.flows], curves.flows[low] * ~shut)
        trial.upper[self.flows] = np.minimum(trial.upper[self.flows], curves.flows[high])
