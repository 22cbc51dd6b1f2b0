"""A proof, once for each state of damage, that whole ranges of hours need no curtailment.

An hour's *stress* is how far its busiest load profile stands between that profile's lowest value (0) and
its highest (1). The *headroom* of a damaged network is a stress up to which every live load is served,
whatever the mix of profiles, with stores idle and varying sources at their lowest.
"""

import numpy as np
import pyomo.environ as pyo

from mes_des.operation.damage import Damage
from mes_des.operation.formulation import Formulation
from mes_des.operation.grid import Floats
from mes_des.operation.program import Bounds, Program, Solver
from mes_des.stochastic.hourly import Hourly

NONE = -1.0
# Hours this close to the limit are left to the curtailment model.
MARGIN = 1e-6


class Headroom:
    def __init__(self, formulation: Formulation, hourly: Hourly) -> None:
        self.formulation, self.hourly = formulation, hourly
        demand_mw, group = formulation.grid.demand_mw, hourly.group_of_load
        self._lowest_mw = lowest_mw = demand_mw * hourly.lowest[group]
        span_mw = demand_mw * hourly.highest[group] - lowest_mw

        model = formulation.build(pyo.ConcreteModel())
        model.proof = proof = pyo.Block()
        proof.stress = pyo.Var(bounds=(0, 1))
        proof.excused = pyo.Var(range(len(demand_mw)))
        proof.law = pyo.Constraint(
            range(len(demand_mw)),
            rule=lambda _, n: (
                model.exchange.served[n] + proof.excused[n] == lowest_mw[n] + span_mw[n] * proof.stress
            ),
        )
        self.program = program = Program(model)
        self._solver = Solver(program)
        self._cost = np.zeros(program.size)
        self._cost[program["proof.stress"]] = -max(1.0, span_mw.sum())

        laws = formulation.laws
        proven_by_the_top = all(law.sheds_freely for law in laws) or (
            len(hourly.groups) == 1 and all(law.scales for law in laws)
        )
        swings = np.bincount(group, span_mw, len(hourly.groups))
        # The smallest swing goes first: it takes the least room from the others.
        self._groups = [] if proven_by_the_top else [group == g for g in np.argsort(swings) if swings[g] > 0]

    def __call__(self, damage: Damage) -> float:
        program = self.program
        bounds = self.formulation.bounds(program, damage)
        bounds.upper[program["exchange.supply"].start + self.hourly.varying] *= self.hourly.least_supply
        bounds.upper[program["exchange.served"]] = np.where(damage.live_loads, np.inf, 0.0)
        bounds.within(program["proof.excused"], np.where(damage.live_loads, 0.0, np.inf))
        top = self._solver.attempt(bounds, self._cost)
        if top is None or not self._lowers(top, bounds, damage):
            return NONE
        stress = float(top[program["proof.stress"]][0])
        return 1.0 if stress >= 1.0 else stress - MARGIN

    def _lowers(self, top: Floats, bounds: Bounds, damage: Damage) -> bool:
        """Whether each profile can fall to its lowest from `top`, whatever the others do.

        For each it finds a move that fits in the room that the earlier moves leave. All constraints are
        linear, so any sum of fractions of those moves is feasible too, and that covers every mix.
        """
        if not self._groups:
            return True
        program, served = self.program, self.program["exchange.served"]
        bounds.within(program["proof.excused"], np.inf)
        bounds.fix(program["proof.stress"], top[program["proof.stress"]])
        for rising in ("exchange.supply", "conversion.output"):
            bounds.upper[program[rising]] = top[program[rising]]
        for members in self._groups:
            room = Bounds(np.minimum(bounds.lower, top), np.maximum(bounds.upper, top))
            room.fix(served, np.where(members & damage.live_loads, self._lowest_mw, top[served]))
            lowered = self._solver.attempt(room, self._cost)
            if lowered is None:
                return False
            bounds.lower[:] -= np.minimum(lowered - top, 0.0)
            bounds.upper[:] -= np.maximum(lowered - top, 0.0)
        return True
