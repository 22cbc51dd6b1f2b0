"""Least-cost load curtailment at one instant, over all carriers together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from mes_des.operation.damage import Damage
from mes_des.operation.formulation import Formulation
from mes_des.operation.grid import Flags, Floats, Ints
from mes_des.operation.program import Bounds, Program, Solver
from mes_des.stochastic.hourly import Hourly

# Less than this is solver noise: HiGHS keeps bounds to 1e-7.
NEGLIGIBLE_MW = 2e-7
# The most by which the tie rule raises a load's weight.
TIE_NUDGE = 1e-4


class Instant(NamedTuple):
    """Everything but damage that an answer depends on."""

    multipliers: Floats
    shares: Floats
    can_discharge: Flags
    can_charge: Flags


@dataclass(frozen=True)
class Dispatch:
    """`short` lists the live loads that go without some demand. Stores' flows are at their nodes."""

    short: Ints
    shed_mw: Floats
    discharge_mw: Floats
    charge_mw: Floats


class Curtailment:
    """Three aims, each second to the one before: serve the loads, spare the stores, refill the stores."""

    def __init__(self, formulation: Formulation, hourly: Hourly, intact: Damage) -> None:
        self.formulation, self.hourly = formulation, hourly
        self.grid = grid = formulation.grid
        self.program = program = Program(formulation.build(pyo.ConcreteModel()))
        self._served = program["exchange.served"]
        self._discharge, self._charge = program["exchange.discharge"], program["exchange.charge"]
        self._varying = program["exchange.supply"].start + hourly.varying

        self.weights = load_weights(np.array([f.one_hour_per_mwh for f in grid.network.damage_functions]))
        turn = _spread(grid.store_mwh / np.maximum(grid.store_mw, NEGLIGIBLE_MW))
        self._serve, self._spare, self._refill = np.zeros((3, program.size))
        self._serve[self._served] = -self.weights
        self._spare[self._discharge] = 1e3 * (1 - 1e-2 * turn)
        self._refill[self._charge] = -1e3 * (1 + 1e-2 * turn)

        self._last: tuple[Damage, Bounds] = (intact, formulation.bounds(program, intact))
        self._solver = Solver(program)
        self.shed(intact, self.peak)
        self._solver.mark()

    @property
    def peak(self) -> Instant:
        """Every load at its highest, varying sources at their lowest, and no help from stores."""
        idle = np.zeros(len(self.grid.store_node), dtype=bool)
        return Instant(self.hourly.highest, self.hourly.least_supply, idle, idle)

    def demand_mw(self, instant: Instant) -> Floats:
        return self.grid.demand_mw * instant.multipliers[self.hourly.group_of_load]

    def shed(self, damage: Damage, instant: Instant) -> Floats:
        """The demand not served at each load, dead ones included."""
        return self._unserved(instant, self._serve_loads(damage, instant)[1])

    def dispatch(self, damage: Damage, instant: Instant) -> Dispatch:
        solution = self.operating_point(damage, instant)
        shed = self._unserved(instant, solution) * damage.live_loads
        short = np.flatnonzero(shed)
        return Dispatch(short, shed[short], _clean(solution[self._discharge]), _clean(solution[self._charge]))

    def operating_point(self, damage: Damage, instant: Instant) -> Floats:
        """The value of every column of `program`."""
        bounds, solution = self._serve_loads(damage, instant)
        if not len(self.grid.store_node):
            return solution
        bounds.fix(self._served, solution[self._served])
        if _clean(solution[self._discharge]).any():
            solution = self._solver.solve(bounds, self._spare)
        free = instant.can_charge & (_clean(solution[self._discharge]) == 0)
        if free.any():
            bounds.fix(self._discharge, solution[self._discharge])
            bounds.upper[self._charge] = self.grid.store_mw * damage.stores * free
            solution = self._solver.solve(bounds, self._refill)
        return solution

    def _serve_loads(self, damage: Damage, instant: Instant) -> tuple[Bounds, Floats]:
        if self._last[0] is not damage:
            self._last = (damage, self.formulation.bounds(self.program, damage))
        bounds = self._last[1].copy()
        bounds.upper[self._served] = self.demand_mw(instant) * damage.live_loads
        bounds.upper[self._varying] *= instant.shares
        bounds.upper[self._discharge] = self.grid.store_mw * damage.stores * instant.can_discharge
        self._solver.rewind()
        return bounds, self._solver.solve(bounds, self._serve)

    def _unserved(self, instant: Instant, solution: Floats) -> Floats:
        demand = self.demand_mw(instant)
        return np.minimum(_clean(demand - solution[self._served]), demand)


def load_weights(cost_per_mwh: Floats) -> Floats:
    """Objective weights that are all different and all positive, in the order of the costs."""
    cheapest = cost_per_mwh[cost_per_mwh > 0].min(initial=np.inf)
    relative = np.maximum(cost_per_mwh / cheapest, 1e-3)
    # Large weights keep the nudges well above the solver's tolerance.
    return min(1e4, 1e9 / relative.max()) * relative * (1 + TIE_NUDGE * _spread(cost_per_mwh))


def _spread(merit: Floats) -> Floats:
    """Numbers in (0, 1] that rise with merit, and among equals are higher for the one listed first.

    The steps are uneven, or one item would be worth exactly the mean of its two neighbours.
    """
    order = np.lexsort((-np.arange(len(merit)), merit))
    steps = np.cumsum(1.5 + 0.5 * np.sin(np.arange(len(merit)) ** 2 + 1.0))
    spread = np.empty(len(merit))
    spread[order] = steps / steps.max(initial=1.0)
    return spread


def _clean(mw: Floats) -> Floats:
    return np.where(mw > NEGLIGIBLE_MW, mw, 0.0)
