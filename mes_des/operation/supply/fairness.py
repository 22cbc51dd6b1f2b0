"""Equal shares of a shortage: the least-cost answer whose largest share lost is least, then its next, and so on."""

from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.errors import SolveError
from mes_des.operation.solver.program import Bounds, Solver

# Less than this is solver noise: HiGHS keeps bounds to 1e-7.
NEGLIGIBLE_MW = 2e-7
# A smaller price than this, in the units of `objective_weights`, is a tie.
NO_PRICE = 1e-3
# A smaller price than this is the solver's noise.
LEAST_PRICE = 1e-9
SLACK = 1e-6


class Shortage(NamedTuple):
    """The demand not served, at least cost. The fair answer differs from it only among the `open_loads`.

    More supply would lower its cost at the `scarce` nodes at most.
    A like case can start from the solver's `basis`, or from the `shares` of a redispatch.
    """

    shed_mw: Floats
    open_loads: Flags
    scarce: Flags
    basis: Any = None
    shares: Floats | None = None


def priced(solver: Solver, cost: Floats) -> Flags:
    """The columns that cannot leave their values at the last optimum without raising its cost."""
    return np.abs(solver.prices()) > NO_PRICE + 1e-12 * np.abs(cost).max()


def shared_equally(solver: Solver, bounds: Bounds, cost: Floats, served: slice, point: Floats) -> Floats:
    """The optimum that shares the shortage most equally among the loads.

    `point` must be the solver's last optimum, for these bounds and this cost. `served` is bounded by the demands.
    """
    optimal = bounds.copy()
    demand_mw = bounds.upper[served]
    # With the priced columns pinned, every point within these bounds has the least cost.
    pinned = priced(solver, cost)
    optimal.fix(pinned, np.clip(point, bounds.lower, bounds.upper)[pinned])
    while True:
        loads = np.flatnonzero(optimal.upper[served] - optimal.lower[served] > NEGLIGIBLE_MW)
        if len(loads) < 2 or (demand_mw - point[served])[loads].max() <= NEGLIGIBLE_MW:
            return point
        columns = served.start + loads
        found = solver.least_share(optimal, columns, demand_mw[loads])
        if found is None:
            found = solver.least_share(_loosened(optimal, served), columns, demand_mw[loads])
        if found is None:
            raise SolveError("HiGHS lost the least curtailment while sharing it out.")
        point, prices = found
        # What holds the largest share up stays where it is, and the other loads go on to the next.
        pinned = np.abs(prices) > LEAST_PRICE
        dearest = np.abs(prices[columns] * demand_mw[loads]).argmax()
        pinned[columns[dearest]] = True
        optimal.fix(pinned, np.clip(point, optimal.lower, optimal.upper)[pinned])


def _loosened(optimal: Bounds, served: slice) -> Bounds:
    """These bounds, a little wider for all but the loads.

    A point keeps its bounds only to the solver's tolerance, so what is pinned at it may leave no point at all.
    """
    slack = np.full(len(optimal.lower), SLACK)
    slack[served] = 0.0
    loose = optimal.copy()
    loose.lower[:] = optimal.lower - slack
    loose.upper[:] = optimal.upper + slack
    return loose
