"""An hour's *stress* is how far its busiest load profile stands between that profile's lowest (0) and highest (1)."""

from typing import Any

import numpy as np

from mes_des.model.arrays import Flags
from mes_des.model.libraries import pyo
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly


class Stress(Law):
    """The law that the `chosen` loads, if live, take their demand at one common stress, its `level`.

    Any other load is `excused` by a free variable.
    """

    name = "stress"

    def __init__(self, grid: Grid, hourly: Hourly, chosen: Flags | bool = True) -> None:
        super().__init__(grid, hourly)
        self.chosen = chosen
        self.lowest_mw = grid.demand_mw * hourly.lowest[hourly.group_of_load]
        self.span_mw = grid.demand_mw * hourly.highest[hourly.group_of_load] - self.lowest_mw

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Tie what each load is served to the common level."""
        loads = range(len(self.span_mw))
        block.level = pyo.Var(bounds=(0, 1))
        block.excused = pyo.Var(loads)
        block.law = pyo.ConstraintList()
        for load in loads:
            demand = self.lowest_mw[load] + self.span_mw[load] * block.level
            block.law.add(period.exchange.served[load] + block.excused[load] == demand)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Serve only the chosen live loads, and excuse the others."""
        taking = damage.live_loads & self.chosen
        bounds.upper[program["exchange.served"]] = np.where(taking, np.inf, 0.0)
        bounds.within(program["stress.excused"], np.where(taking, 0.0, np.inf))
