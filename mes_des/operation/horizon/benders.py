"""Wang's simplified Benders decomposition (eqs. 36 to 42): the stores are the master, and each period a subproblem.

A subproblem may stray from the plan at a high price, so it always has a solution, and its cuts also do the work of the
paper's feasibility cuts.
"""

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.errors import SolveError, refuse
from mes_des.model.libraries import pyo, sparse
from mes_des.operation.horizon.problem import Course, Problem
from mes_des.operation.solver.program import Bounds, Program, Solver, checked
from mes_des.operation.solver.search import Search

# Eq. 42.
TOLERANCE = 1e-10
MOST_ROUNDS = 2000


class Benders:
    """With `early_stop`, it ends at the first schedule that curtails nothing, however dear that is."""

    def __init__(self, problem: Problem, *, early_stop: bool) -> None:
        if not problem.is_linear:
            cure = "Use --method direct."
            raise refuse(
                'option "method"',
                f"Benders needs linear periods: no gas pressures, heat losses or minimum loads. {cure}",
            )
        self.problem = problem
        self.early_stop = early_stop
        self.rounds = 0
        model = pyo.ConcreteModel()
        model.stores = pyo.Block()
        model.periods = pyo.Block()
        problem.schedule.build(model.stores)
        model.periods.cost = pyo.Var(range(len(problem.lengths_h)))
        model.periods.total = pyo.Constraint(expr=pyo.quicksum(model.periods.cost.values()) >= -1e18)
        self._master = Program(model)
        self._search = Search(Solver(self._master), 0.0)
        self._cost = np.append(problem.cost[: problem.first], np.ones(len(problem.lengths_h)))
        self._costs = list(problem.periods(problem.cost))
        self._flows = [problem.schedule.columns(problem.program, name) for name in ("discharge", "charge")]

    def solve(self, course: Course, bounds: Bounds) -> Floats:
        """A point of the whole problem."""
        problem = self.problem
        first = self.problem.first
        highs = self._search.solver.highs
        rows = np.arange(self._master.matrix.shape[0], highs.getNumRow(), dtype=np.int32)
        checked(highs.deleteRows(len(rows), rows), "drop the cuts")
        self._search.solver.rewind()
        problem.single.solver.rewind()
        priced = problem.periods(problem.cost)
        least = (np.minimum(priced, 0.0) * np.where(priced < 0, problem.periods(bounds.upper), 0.0)).sum(
            axis=1
        )
        limits = Bounds(
            np.append(bounds.lower[:first], least),
            np.append(bounds.upper[:first], np.full(len(least), np.inf)),
        )
        best = np.empty(0)
        upper = np.inf
        for self.rounds in range(1, MOST_ROUNDS + 1):
            if (plan := self._search.optimum(limits, self._cost, [problem.one_way])) is None:
                raise SolveError("HiGHS found no feasible schedule for the stores.")
            planned_mw = plan[self._flows[0]] - plan[self._flows[1]]
            periods, slopes = map(
                np.array,
                zip(*(self._period(t, course, bounds, mw) for t, mw in enumerate(planned_mw)), strict=True),
            )
            point = np.append(plan[:first], periods)
            costs = (periods * priced).sum(axis=1)
            follows = problem.periods(point, "following.strayed").max(initial=0.0) <= 1e-6
            if follows and self.early_stop and not problem.shed_mw(point).any() and not self._misses(point):
                return point
            if follows and problem.cost @ point < upper:
                best = point
                upper = float(problem.cost @ point)
            lower = float(self._cost @ plan)
            short = np.flatnonzero(costs - plan[first:] > TOLERANCE * np.abs(costs) + 1e-6)
            if len(best) and (upper - lower <= TOLERANCE * (abs(upper) + abs(lower)) or not len(short)):
                return best
            self._cut(short, costs - (slopes * planned_mw).sum(axis=1), slopes)
        raise SolveError(f"Benders did not converge in {MOST_ROUNDS:,} rounds. Use --method direct.")

    def _misses(self, point: Floats) -> bool:
        return bool(point[self.problem.program["stores.missed"]].max(initial=0.0) > 1e-6)

    def _period(self, t: int, course: Course, bounds: Bounds, planned_mw: Floats) -> tuple[Floats, Floats]:
        """Its optimum under the plan, and how its cost changes with what each store gives."""
        problem = self.problem
        single = self.problem.single
        limits = problem.period_bounds(bounds, t)
        limits.fix(single.program["following.planned"], planned_mw)
        limits.upper[single.program["following.strayed"]] = np.inf
        problem.set_cops(single.solver, single.program, course.conditions[t])
        point = single.solve(course.damages[t], limits, self._costs[t])
        return point, single.solver.prices()[single.program["following.planned"]]

    def _cut(self, periods: np.ndarray, intercepts: Floats, slopes: Floats) -> None:
        """Eq. 40: each period costs at least its tangent at this plan."""
        columns = np.column_stack(
            [self.problem.first + periods, self._flows[0][periods], self._flows[1][periods]]
        )
        values = np.column_stack([np.ones(len(periods)), -slopes[periods], slopes[periods]])
        rows = sparse.csr_array(
            (values.ravel(), columns.ravel(), np.arange(len(periods) + 1) * columns.shape[1])
        )
        rows.data[np.abs(rows.data) < 1e-9] = 0.0
        rows.eliminate_zeros()
        entries = (rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data)
        checked(
            self._search.solver.highs.addRows(
                len(periods), intercepts[periods], np.full(len(periods), np.inf), *entries
            ),
            "add cuts",
        )
