"""Optimal bases that are tried before the solver is called.

Only bounds change from one solve to the next. So a basis that was optimal once is optimal again whenever its point is
within the new bounds, and that takes one product of a matrix and a vector to find out.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.solver.program import Bounds, Program, Solver

# In a larger program, the dense products take longer than a solve.
MOST_COLUMNS = 400
# The commonest bases, up to this many, are tried in turn.
MOST_TRIED = 30
TOLERANCE = 1e-9
# Where a column stands in a basis. A free column that is not basic stands at zero.
SIDES = {"kBasic": 0, "kLower": -1, "kUpper": 1}
AT_ZERO = 2


class _Vertex(NamedTuple):
    """One basis, as linear maps from the values of its bounded columns and a constant 1.

    `picks` are the places of those values among the lower bounds, the upper bounds and that 1. `to_point` gives every
    column from them, and `to_residuals` what is left of each row that the basis does not hold tight.
    """

    picks: Ints
    to_point: Floats
    to_residuals: Floats


class Vertices:
    """The commonest optimal bases of one program.

    They come from fixed trials, and never from the run, so that no answer depends on what was asked before.
    """

    def __init__(self, program: Program, solver: Solver, cost: Floats, trials: Iterable[Bounds]) -> None:
        self._vertices: list[_Vertex] = []
        if program.size > MOST_COLUMNS:
            return
        seen: Counter[tuple[bytes, bytes]] = Counter()
        for bounds in trials:
            solver.rewind()
            if solver.attempt(bounds, cost) is not None:
                seen[_last_basis(solver)] += 1
        matrix = program.matrix.toarray()
        watched = np.r_[program["exchange.supply"], program["exchange.served"]]
        # Most bases fail at their marginal sources and loads, and those of all bases are tested in one product.
        owners = []
        marginal = []
        rows = []
        for (side_bytes, tight_bytes), _ in seen.most_common(MOST_TRIED):
            sides = np.frombuffer(side_bytes, np.int8)
            vertex = _vertex(matrix, program.row_bounds.upper, sides, np.frombuffer(tight_bytes, bool))
            for column in np.intersect1d(np.flatnonzero(sides == 0), watched).tolist():
                owners.append(len(self._vertices))
                marginal.append(column)
                rows.append(np.bincount(vertex.picks, vertex.to_point[column]))
            self._vertices.append(vertex)
        self._owner = np.array(owners, dtype=np.intp)
        self._marginal = np.array(marginal, dtype=np.intp)
        to_marginal = np.array(rows).reshape(-1, 2 * program.size + 1)
        self._used = np.flatnonzero(to_marginal.any(axis=0))
        self._to_marginal = to_marginal[:, self._used]

    def optimum(self, bounds: Bounds) -> Floats | None:
        """The optimum within these bounds, or None if no basis fits."""
        if not self._vertices:
            return None
        ends = np.concatenate([bounds.lower, bounds.upper, (1.0,)])
        lower = bounds.lower - TOLERANCE
        upper = bounds.upper + TOLERANCE
        used = ends[self._used]
        used[np.isinf(used)] = 0.0
        marginal = self._to_marginal.dot(used)
        is_outside = (marginal < lower[self._marginal]) | (marginal > upper[self._marginal])
        unfit = set(self._owner[is_outside].tolist())
        for number, (picks, to_point, to_residuals) in enumerate(self._vertices):
            if number in unfit:
                continue
            values = ends[picks]
            if np.count_nonzero(np.isinf(values)):
                continue
            point = to_point.dot(values)
            if np.count_nonzero((point < lower) | (point > upper)):
                continue
            if not np.count_nonzero(np.abs(to_residuals.dot(values)) > TOLERANCE):
                return point
        return None


def _last_basis(solver: Solver) -> tuple[bytes, bytes]:
    """The last optimum's basis: the side of each column, and whether each row is tight."""
    basis = solver.basis()
    prices = solver.prices()
    sides = np.array([SIDES.get(status.name, AT_ZERO) for status in basis.col_status])
    # A column whose two bounds were equal may be at either. Its price says at which it is optimal.
    is_priced = (sides != 0) & (np.abs(prices) > TOLERANCE)
    sides = np.where(is_priced, -np.sign(prices), sides).astype(np.int8)
    return sides.tobytes(), bytes(status.name != "kBasic" for status in basis.row_status)


def _vertex(matrix: Floats, rhs: Floats, sides: np.ndarray, tight: Flags) -> _Vertex:
    """Solve the `tight` rows for the basic columns, in terms of the others."""
    size = len(sides)
    basic = np.flatnonzero(sides == 0)
    bounded = np.flatnonzero(np.abs(sides) == 1)
    to_point = np.zeros((size, len(bounded) + 1))
    to_point[bounded, np.arange(len(bounded))] = 1.0
    given = np.column_stack([-matrix[tight][:, bounded], rhs[tight]])
    to_point[basic] = np.linalg.solve(matrix[tight][:, basic], given)
    residuals = matrix[~tight] @ to_point
    residuals[:, -1] -= rhs[~tight]
    picks = np.append(bounded + size * (sides[bounded] > 0), 2 * size)
    return _Vertex(picks, to_point, residuals[np.abs(residuals).max(axis=1) > 1e-12])
