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

# The commonest patterns, up to this many, are tried in turn.
MOST_TRIED = 8


class ShortagePattern(NamedTuple):
    """The columns that an optimum pins to their bounds, and the linear maps that give the whole point from them.

    `picks` are the places of the pinned values among the lower and upper bounds. `loads` are the free ones, with their
    `weights`. `worth` turns the pinned values into the value of what the free loads get. `to_point` turns those values
    and the loads' into every column, followed by the residual of each row.
    """

    picks: Ints
    loads: Ints
    weights: Floats
    worth: Floats
    to_point: Floats


class ShortagePatterns:
    """The commonest patterns of one program.

    They come from fixed trials, and never from the run, so that no answer depends on what was asked before.
    """

    def __init__(self, program: Program, solver: Solver, cost: Floats, trials: Iterable[Bounds]) -> None:
        self._size = program.size
        self._patterns: list[ShortagePattern] = []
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
        for key, _ in seen.most_common(MOST_TRIED):
            pattern = _pattern(program, cost, np.frombuffer(key, np.int8), prices_of[key])
            if len(pattern.loads):
                self._patterns.append(pattern)

    def optimum(self, bounds: Bounds) -> Floats | None:
        """The fair optimum within these bounds, or None if no pattern fits."""
        ends = np.concatenate([bounds.lower, bounds.upper])
        for picks, loads, weights, worth, to_point in self._patterns:
            pinned = ends[picks]
            demand_mw = bounds.upper[loads]
            if np.count_nonzero(np.isinf(pinned)):
                continue
            value = worth.dot(pinned)
            full_value = weights.dot(demand_mw)
            if not 0 <= value < full_value:
                continue
            columns_and_rows = to_point.dot(np.concatenate([pinned, demand_mw * (value / full_value)]))
            point = columns_and_rows[: self._size]
            residuals = columns_and_rows[self._size :]
            outside = (point < bounds.lower - TOLERANCE) | (point > bounds.upper + TOLERANCE)
            if not np.count_nonzero(outside) and not np.count_nonzero(np.abs(residuals) > TOLERANCE):
                return point
        return None


def _pattern(program: Program, cost: Floats, sides: np.ndarray, prices: Floats) -> ShortagePattern:
    """The pattern in which each column stands at its lower bound (side −1) or its upper one (1), or is free (0)."""
    matrix = program.matrix.toarray()
    pinned = np.flatnonzero(sides)
    served = np.r_[program["exchange.served"]]
    loads = served[sides[served] == 0]
    given = np.append(pinned, loads)
    rest = np.setdiff1d(np.arange(program.size), given)
    to_point = np.zeros((program.size, len(given)))
    to_point[given, np.arange(len(given))] = 1.0
    to_point[rest] = -np.linalg.pinv(matrix[:, rest]) @ matrix[:, given]
    residuals = matrix @ to_point
    can_be_broken = np.abs(residuals).max(axis=1) > 1e-11
    return ShortagePattern(
        picks=pinned + program.size * (sides[pinned] > 0),
        loads=loads,
        weights=-cost[loads],
        worth=(cost - prices)[pinned],
        to_point=np.vstack([to_point, residuals[can_be_broken]]),
    )
