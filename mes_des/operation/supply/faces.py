"""Patterns of shortage that are tried before the solver is called, where equal loads lose equal shares.

An optimum's prices pin some columns to their bounds. Only bounds change from one solve to the next, so any feasible
point with those columns pinned is optimal again. If the loads that are left all lose one share, it is the fair one too.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.vertices import MOST_COLUMNS, TOLERANCE
from mes_des.operation.supply.fairness import priced

MOST_KEPT = 8


class Face(NamedTuple):
    """`picks` are the places of the pinned values among the lower and upper bounds. `loads` are the free ones.

    `worth` turns the pinned values into the value of what the free loads get. `to_point` turns those values and the
    loads' into every column, followed by what is left of each row.
    """

    picks: Ints
    loads: Ints
    weights: Floats
    worth: Floats
    to_point: Floats


class Faces:
    """They come from fixed trials, and never from the run, so that no answer depends on what was asked before."""

    def __init__(self, program: Program, solver: Solver, cost: Floats, trials: Iterable[Bounds]) -> None:
        self._size = program.size
        self._faces: list[Face] = []
        if program.size > MOST_COLUMNS or program.row_bounds.upper.any():
            return
        seen = Counter[bytes]()
        prices_of: dict[bytes, Floats] = {}
        for bounds in trials:
            solver.rewind()
            if solver.attempt(bounds, cost) is not None:
                prices = solver.prices() * priced(solver, cost)
                sides = np.where(bounds.lower == bounds.upper, -1, -np.sign(prices)).astype(np.int8)
                supply = program["exchange.supply"]
                sides[supply] = -np.sign(prices[supply])
                seen[sides.tobytes()] += 1
                prices_of.setdefault(sides.tobytes(), prices)
        for key, _ in seen.most_common(MOST_KEPT):
            face = _face(program, cost, np.frombuffer(key, np.int8), prices_of[key])
            self._faces += [face] * bool(len(face.loads))

    def optimum(self, bounds: Bounds) -> Floats | None:
        """None if no pattern fits."""
        ends = np.concatenate([bounds.lower, bounds.upper])
        for picks, loads, weights, worth, to_point in self._faces:
            pinned = ends[picks]
            demand_mw = bounds.upper[loads]
            if np.count_nonzero(np.isinf(pinned)):
                continue
            value = worth.dot(pinned)
            most = weights.dot(demand_mw)
            if not 0 <= value < most:
                continue
            found = to_point.dot(np.concatenate([pinned, demand_mw * (value / most)]))
            point = found[: self._size]
            left = found[self._size :]
            outside = (point < bounds.lower - TOLERANCE) | (point > bounds.upper + TOLERANCE)
            if not np.count_nonzero(outside) and not np.count_nonzero(np.abs(left) > TOLERANCE):
                return point
        return None


def _face(program: Program, cost: Floats, sides: np.ndarray, prices: Floats) -> Face:
    matrix = program.matrix.toarray()
    pinned = np.flatnonzero(sides)
    served = np.r_[program["exchange.served"]]
    loads = served[sides[served] == 0]
    given = np.append(pinned, loads)
    rest = np.setdiff1d(np.arange(program.size), given)
    to_point = np.zeros((program.size, len(given)))
    to_point[given, np.arange(len(given))] = 1.0
    to_point[rest] = -np.linalg.pinv(matrix[:, rest]) @ matrix[:, given]
    left = matrix @ to_point
    rows = np.vstack([to_point, left[np.abs(left).max(axis=1) > 1e-11]])
    return Face(
        pinned + program.size * (sides[pinned] > 0), loads, -cost[loads], (cost - prices)[pinned], rows
    )
