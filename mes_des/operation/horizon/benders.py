"""Wang's simplified Benders decomposition (eqs. 36 to 42): the stores are the master, and each period a subproblem.

A subproblem may stray from the plan at a high price, so it always has a solution, and its cuts also do the work of the
paper's feasibility cuts.
"""

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.errors import SolveError, refuse
from mes_des.model.libraries import pyo, sparse
from mes_des.operation.horizon.problem import HorizonProblem, Trajectory
from mes_des.operation.solver.program import Bounds, Program, Solver, checked
from mes_des.operation.solver.search import BranchAndBound

# Eq. 42.
TOLERANCE = 1e-10
MOST_ROUNDS = 2000


class Benders:
    """Solves a problem with linear periods by decomposition.

    With `early_stop`, it ends at the first schedule that curtails nothing, however dear that is.
    """

    def __init__(self, problem: HorizonProblem, *, early_stop: bool) -> None:
        if not problem.is_linear:
            cure = "Use --method direct."
            raise refuse(
                'option "method"',
                f"Benders needs linear periods: no gas pressures, heat losses or minimum loads. {cure}",
            )
        self.problem = problem
        self.early_stop = early_stop
        model = pyo.ConcreteModel()
        model.stores = pyo.Block()
        model.periods = pyo.Block()
        problem.schedule.build(model.stores)
        model.periods.cost = pyo.Var(range(len(problem.lengths_h)))
        model.periods.total = pyo.Constraint(expr=pyo.quicksum(model.periods.cost.values()) >= -1e18)
        self._master = Program(model)
        self._search = BranchAndBound(Solver(self._master), 0.0)
        self._cost = np.append(problem.cost[: problem.first], np.ones(len(problem.lengths_h)))
        self._costs = list(problem.periods(problem.cost))
        self._discharge = problem.schedule.columns(problem.program, "discharge")
        self._charge = problem.schedule.columns(problem.program, "charge")

    def solve(self, trajectory: Trajectory, bounds: Bounds) -> Floats:
        """The best schedule within these bounds, as a point of the whole problem."""
        problem = self.problem
        first = problem.first
        self._drop_cuts()
        problem.single.solver.rewind()
        period_cost = problem.periods(problem.cost)
        limits = self._master_bounds(bounds)
        best = np.empty(0)
        upper = np.inf
        for _ in range(MOST_ROUNDS):
            plan = self._search.optimum(limits, self._cost, [problem.one_way])
            if plan is None:
                raise SolveError("HiGHS found no feasible schedule for the stores.")
            planned_mw = plan[self._discharge] - plan[self._charge]
            periods, slopes = self._subproblems(trajectory, bounds, planned_mw)
            point = np.append(plan[:first], periods)
            costs = (periods * period_cost).sum(axis=1)
            follows_plan = problem.periods(point, "following.strayed").max(initial=0.0) <= 1e-6
            if follows_plan and self.early_stop and self._curtails_nothing(point):
                return point
            if follows_plan and problem.cost @ point < upper:
                best = point
                upper = float(problem.cost @ point)
            lower = float(self._cost @ plan)
            has_converged = upper - lower <= TOLERANCE * (abs(upper) + abs(lower))
            underrated = np.flatnonzero(costs - plan[first:] > TOLERANCE * np.abs(costs) + 1e-6)
            if len(best) and (has_converged or not len(underrated)):
                return best
            self._cut(underrated, costs - (slopes * planned_mw).sum(axis=1), slopes)
        raise SolveError(f"Benders did not converge in {MOST_ROUNDS:,} rounds. Use --method direct.")

    def _drop_cuts(self) -> None:
        """Put the master back as it was before the last solve."""
        highs = self._search.solver.highs
        rows = np.arange(self._master.matrix.shape[0], highs.getNumRow(), dtype=np.int32)
        checked(highs.deleteRows(len(rows), rows), "drop the cuts")
        self._search.solver.rewind()

    def _master_bounds(self, bounds: Bounds) -> Bounds:
        """The stores' own bounds, and for each period's cost the least that negative prices could bring it to."""
        problem = self.problem
        cost = problem.periods(problem.cost)
        rewarded = np.where(cost < 0, problem.periods(bounds.upper), 0.0)
        least = (np.minimum(cost, 0.0) * rewarded).sum(axis=1)
        lower = np.append(bounds.lower[: problem.first], least)
        upper = np.append(bounds.upper[: problem.first], np.full(len(least), np.inf))
        return Bounds(lower, upper)

    def _curtails_nothing(self, point: Floats) -> bool:
        """Whether every load is served, and every store ends at its level."""
        missed_mwh = point[self.problem.program["stores.missed"]].max(initial=0.0)
        return bool(missed_mwh <= 1e-6 and not self.problem.shed_mw(point).any())

    def _subproblems(
        self, trajectory: Trajectory, bounds: Bounds, planned_mw: Floats
    ) -> tuple[Floats, Floats]:
        """By period: its optimum under the plan, and how its cost changes with what each store gives."""
        problem = self.problem
        single = problem.single
        planned = single.program["following.planned"]
        points = []
        slopes = []
        for period, stores_mw in enumerate(planned_mw):
            limits = problem.period_bounds(bounds, period)
            limits.fix(planned, stores_mw)
            limits.upper[single.program["following.strayed"]] = np.inf
            problem.set_cops(single.solver, single.program, trajectory.conditions[period])
            points.append(single.solve(trajectory.damages[period], limits, self._costs[period]))
            slopes.append(single.solver.prices()[planned])
        return np.array(points), np.array(slopes)

    def _cut(self, periods: np.ndarray, intercepts: Floats, slopes: Floats) -> None:
        """Add the cuts of eq. 40: each of these periods costs at least its tangent at this plan."""
        cost_columns = self.problem.first + periods
        columns = np.column_stack([cost_columns, self._discharge[periods], self._charge[periods]])
        values = np.column_stack([np.ones(len(periods)), -slopes[periods], slopes[periods]])
        row_starts = np.arange(len(periods) + 1) * columns.shape[1]
        rows = sparse.csr_array((values.ravel(), columns.ravel(), row_starts))
        rows.data[np.abs(rows.data) < 1e-9] = 0.0
        rows.eliminate_zeros()
        entries = (rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data)
        no_limit = np.full(len(periods), np.inf)
        status = self._search.solver.highs.addRows(len(periods), intercepts[periods], no_limit, *entries)
        checked(status, "add cuts")
