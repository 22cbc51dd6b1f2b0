"""DC power flow."""

from typing import Any

import numpy as np

from mes_des.model.derived.branch_constants import reactance_pu
from mes_des.model.libraries import pyo
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly


class DcFlow(Law):
    """The law of DC flow: x·flow = θ₁ − θ₂. The gap across an open line is free, which lifts the law from it."""

    name = "dc"

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        super().__init__(grid, hourly)
        self.lines = grid.branches_under("dc")

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add an angle for each node, and a gap and the law for each line."""
        grid = self.grid
        network = self.grid.network
        block.angle = pyo.Var(grid.nodes_under("dc").tolist())
        block.gap = pyo.Var(self.lines.tolist())

        def law(_: Any, line: int) -> Any:
            across = block.angle[grid.branch_from[line]] - block.angle[grid.branch_to[line]]
            reactance = reactance_pu(network, network.branches[line])
            return reactance * period.transport.flow[line] + block.gap[line] == across

        block.law = pyo.Constraint(self.lines.tolist(), rule=law)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Close the gap of each line in service."""
        bounds.within(program["dc.gap"], np.where(damage.carrying[self.lines], 0.0, np.inf))

    @property
    def sheds_freely(self) -> bool:
        """False wherever there are lines, since a load can relieve one by drawing a counterflow."""

        return not len(self.lines)
