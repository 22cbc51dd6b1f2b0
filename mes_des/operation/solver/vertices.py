"""Optimal bases that are tried before the solver is called.

Only bounds change from one solve to the next. So a basis that was optimal once is optimal again whenever its point is
within the new bounds, and that takes one product of a matrix and a vector to find out.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.operation.solver.program import Bounds, Program, Solver

MOST_COLUMNS = 400
MOST_KEPT = 30
TOLERANCE = 1e-9

# A free column at zero gets 2.
SIDES = {"kBasic": 0, "kLower": -1, "kUpper": 1}


class Vertices:
    """The bases come from fixed trials, and never from the run, so that no answer depends on what was asked before."""

    def __init__(self, program: Program, solver: Solver, cost: Floats, trials: Iterable[Bounds]) -> None:
        self._vertices: list[tuple[Ints, Floats, Floats]] = []
        if program.size > MOST_COLUMNS:
            return
        seen: Counter[tuple[bytes, bytes]] = Counter()
        for bounds in trials:
            solver.rewind()
            if solver.attempt(bounds, cost) is not None:
                basis = solver.highs.getBasis()
                prices = solver.prices()
                sides = np.array([SIDES.get(status.name, 2) for status in basis.col_status])
                sides = np.where((sides != 0) & (np.abs(prices) > TOLERANCE), -np.sign(prices), sides).astype(
                    np.int8
                )
                seen[sides.tobytes(), bytes(status.name != "kBasic" for status in basis.row_status)] += 1
        matrix = program.matrix.toarray()
        rhs = program.row_bounds.upper
        watched = np.r_[program["exchange.supply"], program["exchange.served"]]
        signs: list[tuple[int, int, np.ndarray]] = []
        for (columns, rows), _ in seen.most_common(MOST_KEPT):
            sides = np.frombuffer(columns, np.int8)
            tight = np.frombuffer(rows, bool)
            basic = np.flatnonzero(sides == 0)
            bounded = np.flatnonzero(np.abs(sides) == 1)
            # From the bounded columns and a constant 1 to all columns, and on to what is left of each other row.
            to_point = np.zeros((program.size, len(bounded) + 1))
            to_point[bounded, np.arange(len(bounded))] = 1.0
            to_point[basic] = np.linalg.solve(
                matrix[tight][:, basic], np.column_stack([-matrix[tight][:, bounded], rhs[tight]])
            )
            left = matrix[~tight] @ to_point
            left[:, -1] -= rhs[~tight]
            picks = np.append(bounded + program.size * (sides[bounded] > 0), 2 * program.size)
            for column in np.intersect1d(basic, watched).tolist():
                signs.append((len(self._vertices), column, np.bincount(picks, to_point[column])))
            self._vertices.append((picks, to_point, left[np.abs(left).max(axis=1) > 1e-12]))
        # Most bases fail at their marginal sources and loads, and those of all bases are tested in one product.
        self._owner, self._marginal = (np.array([sign[n] for sign in signs], dtype=np.intp) for n in (0, 1))
        to_marginal = np.array([row for *_, row in signs]).reshape(-1, 2 * program.size + 1)
        self._used = np.flatnonzero(to_marginal.any(axis=0))
        self._to_marginal = to_marginal[:, self._used]

    def optimum(self, bounds: Bounds) -> Floats | None:
        """None if no basis fits."""
        if not self._vertices:
            return None
        ends = np.concatenate([bounds.lower, bounds.upper, (1.0,)])
        lower = bounds.lower - TOLERANCE
        upper = bounds.upper + TOLERANCE
        used = ends[self._used]
        used[np.isinf(used)] = 0.0
        marginal = self._to_marginal.dot(used)
        unfit = set(
            self._owner[(marginal < lower[self._marginal]) | (marginal > upper[self._marginal])].tolist()
        )
        for number, (picks, to_point, left) in enumerate(self._vertices):
            if number in unfit:
                continue
            values = ends[picks]
            if np.count_nonzero(np.isinf(values)):
                continue
            point = to_point.dot(values)
            if not np.count_nonzero((point < lower) | (point > upper)) and not np.count_nonzero(
                np.abs(left.dot(values)) > TOLERANCE
            ):
                return point
        return None
