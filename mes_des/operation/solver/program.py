"""A Pyomo model compiled once to a matrix, and solved by HiGHS for ever new bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.errors import SolveError
from mes_des.model.libraries import highspy, pyo, sparse, standard_form

# HiGHS's own cost perturbation is about as large as the nudges of the tie rule, and undoing it can stall.
OPTIONS = {"presolve": "off", "solver": "simplex", "dual_simplex_cost_perturbation_multiplier": 0.0}
SECOND_TRIES: list[dict[str, Any]] = [
    {},
    {"presolve": "on"},
    {"presolve": "on", "dual_simplex_cost_perturbation_multiplier": 1.0},
    {"solver": "ipm"},
]


@dataclass(frozen=True)
class Bounds:
    """The lower and the upper limit of each column, or of each row. The arrays may be changed in place."""

    lower: Floats
    upper: Floats

    def copy(self) -> "Bounds":
        """Bounds with arrays of their own."""
        return Bounds(self.lower.copy(), self.upper.copy())

    def same_as(self, other: "Bounds") -> bool:
        """Whether every limit is equal."""
        return np.array_equal(self.lower, other.lower) and np.array_equal(self.upper, other.upper)

    def fix(self, columns: Any, values: Any) -> None:
        """Hold some columns at these values."""
        self.lower[columns] = self.upper[columns] = values

    def within(self, columns: Any, limit: Any) -> None:
        """Let some columns range from −`limit` to `limit`."""
        self.lower[columns] = -limit
        self.upper[columns] = limit


class Program:
    """The matrix of a Pyomo model, with its bounds and costs. `program[name]` gives the columns of a variable.

    Columns follow the order in which the variables were declared.
    """

    def __init__(self, model: Any) -> None:
        self._columns: dict[str, slice] = {}
        variables: list[Any] = []
        for var in model.component_objects(pyo.Var, sort=False):
            self._columns[var.name] = slice(len(variables), len(variables) + len(var))
            variables += var.values()
        self.variables = variables
        self.size = len(variables)
        lower = [-np.inf if variable.lb is None else variable.lb for variable in variables]
        upper = [np.inf if variable.ub is None else variable.ub for variable in variables]
        self.bounds = Bounds(np.array(lower, dtype=float), np.array(upper, dtype=float))
        mixed = standard_form.StandardFormFormat.MIXED_STANDARD_FORM
        compiled = standard_form.LinearStandardFormCompiler().write(model, format=mixed)
        # Pyomo orders the columns in its own way, and leaves out those that no row uses.
        place = {id(variable): number for number, variable in enumerate(variables)}
        column_of = np.array([place[id(variable)] for variable in compiled.columns], dtype=int)
        self.cost = np.zeros(self.size)
        self.offset = float(compiled.c_offset[0]) if compiled.objectives else 0.0
        if compiled.objectives:
            self.cost[column_of] = compiled.c.toarray()[0]
        entries = compiled.A.tocoo()
        self.matrix = sparse.csc_array(
            (entries.data.astype(float), (entries.row, column_of[entries.col])),
            shape=(entries.shape[0], self.size),
        )
        sense = np.array([int(row.bound_type) for row in compiled.rows])
        rhs = np.array(compiled.rhs, float)
        self.row_bounds = Bounds(np.where(sense > 0, -np.inf, rhs), np.where(sense < 0, np.inf, rhs))

    def __getitem__(self, variable: str) -> slice:
        return self._columns[variable]

    def __contains__(self, variable: str) -> bool:
        return variable in self._columns

    def rows_with(self, columns: slice) -> Ints:
        """The row of each of these columns, which must each stand in one constraint only."""
        return self.matrix.indices[self.matrix.indptr[columns]]


def as_lp(matrix: Any, bounds: Bounds, row_bounds: Bounds) -> Any:
    """A matrix in compressed columns, with its bounds, as a linear program of HiGHS that has no costs yet."""
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.zeros(matrix.shape[1])
    lp.col_lower_ = bounds.lower
    lp.col_upper_ = bounds.upper
    lp.row_lower_ = row_bounds.lower
    lp.row_upper_ = row_bounds.upper
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    return lp


class Solver:
    """One HiGHS instance. Every status is checked: highspy reports errors without raising them."""

    def __init__(self, program: Program) -> None:
        self._all = np.arange(program.size, dtype=np.int32)
        self._cost: Floats | None = None
        self._no_cost = np.zeros(program.size)
        self._start: Any = None
        self._last: Bounds | None = None
        self.highs = highspy.Highs()
        self._set({"output_flag": False, "threads": 1, "simplex_iteration_limit": 1000 + 100 * program.size})
        self._set(OPTIONS)
        # A small model is a few steps from its start, which do not repay working out exact edge weights.
        if "pressure.mix" not in program:
            self._set({"simplex_dual_edge_weight_strategy": 1})
        lp = as_lp(program.matrix, program.bounds, program.row_bounds)
        checked(self.highs.passModel(lp), "load the model")

    def keep_as_start(self) -> None:
        """Make the present basis the one that `rewind` returns to."""
        self._start = self.basis()

    def basis(self) -> Any:
        """The present basis, from which a like case can start."""
        return self.highs.getBasis()

    def rewind(self, basis: Any = None) -> None:
        """Go back to a basis, by default the kept start. Not even the last bit of the next solve depends on others."""
        checked(self.highs.clearSolver(), "clear the solver")
        self._last = None
        start = self._start if basis is None else basis
        if start is not None:
            checked(self.highs.setBasis(start), "set the basis")

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Overwrite some coefficients of the matrix."""
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            checked(self.highs.changeCoeff(row, column, value), "change a coefficient")

    def prices(self) -> Floats:
        """The reduced cost of each column at the last optimum."""
        return np.array(self.highs.getSolution().col_dual)

    def attempt(self, bounds: Bounds, cost: Floats) -> Floats | None:
        """The optimum, or None if the bounds are proven infeasible."""
        highs = self.highs
        size = len(self._all)
        if (bounds.lower > bounds.upper).any():
            return None
        if cost is not self._cost:
            checked(highs.changeColsCost(size, self._all, cost), "set the costs")
            self._cost = cost
        # HiGHS takes its time over each bound, and few change from one step of a search to the next.
        lower = bounds.lower
        upper = bounds.upper
        last = self._last
        moved = self._all[(lower != last.lower) | (upper != last.upper)] if last else self._all
        checked(highs.changeColsBounds(len(moved), moved, lower[moved], upper[moved]), "set the bounds")
        self._last = bounds.copy()
        optimal = self._run() == highspy.HighsModelStatus.kOptimal
        return np.array(highs.getSolution().col_value) if optimal else None

    def least_share(self, bounds: Bounds, columns: Ints, wanted: Floats) -> tuple[Floats, Floats] | None:
        """The point at which the largest share that any of these columns lacks of what is `wanted` is least.

        With it comes each column's price, which is 0 unless it holds that share up. None if there is no point.
        """
        highs = self.highs
        size = len(self._all)
        count = len(columns)
        rows = highs.getNumRow()
        nothing = np.empty(0)
        checked(highs.addCol(1.0, 0.0, np.inf, 0, nothing.astype(np.int32), nothing), "add a column")
        # The share counts in MW of the largest, so that the solver's tolerance means what it does elsewhere.
        places = np.column_stack([columns, np.full(count, size)]).ravel().astype(np.int32)
        values = np.column_stack([np.ones(count), wanted / wanted.max()]).ravel()
        starts = np.arange(0, 2 * count, 2, dtype=np.int32)
        no_limit = np.full(count, np.inf)
        checked(highs.addRows(count, wanted, no_limit, 2 * count, starts, places, values), "add rows")
        try:
            point = self.attempt(bounds, self._no_cost)
            solution = highs.getSolution()
            prices = np.array(solution.col_dual)
            of_rows = np.array(solution.row_dual)
        finally:
            checked(highs.deleteRows(count, np.arange(rows, rows + count, dtype=np.int32)), "delete rows")
            checked(highs.deleteCols(1, np.array([size], dtype=np.int32)), "delete a column")
        if point is None:
            return None
        prices[columns] = np.abs(prices[columns]) + np.abs(of_rows[rows:])
        return point[:size], prices[:size]

    def _run(self) -> Any:
        """Solve until HiGHS has an optimum or a proof that there is none, with other options if need be."""
        highs = self.highs
        if highs.run() != highspy.HighsStatus.kError:
            status = highs.getModelStatus()
            if _is_conclusive(status):
                return status
        # HiGHS refuses to run with one thread if other code in this process has started its shared pool
        # with more. So from here on, join whatever pool there is.
        self._set({"threads": 0})
        for options in SECOND_TRIES:
            self._set(options)
            checked(highs.clearSolver(), "clear the solver")
            failed = highs.run() == highspy.HighsStatus.kError
            status = highs.getModelStatus()
            self._set(OPTIONS)
            if not failed and _is_conclusive(status):
                return status
        raise SolveError(f"HiGHS stopped without an optimum: {highs.modelStatusToString(status)}.")

    def _set(self, options: dict[str, Any]) -> None:
        for option, value in options.items():
            checked(self.highs.setOptionValue(option, value), f"set {option}")


def _is_conclusive(status: Any) -> bool:
    return status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)


def checked(status: Any, action: str) -> None:
    """Raise an error if HiGHS reports that an action failed."""
    if status == highspy.HighsStatus.kError:
        raise SolveError(f"HiGHS failed to {action}.")
