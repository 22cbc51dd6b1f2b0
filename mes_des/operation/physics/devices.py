"""What every carrier shares: sources, loads, stores, and branches with a capacity."""

from typing import Any

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import pyo
from mes_des.operation.physics.law import Injections, Law, amounts
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import times


class Exchange(Law):
    """Energy enters at sources, leaves at loads, and does either at stores."""

    name = "exchange"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add a variable for each source and each load, and two for each store."""
        grid = self.grid
        for name, nodes, sign in (
            ("supply", grid.source_node, 1),
            ("served", grid.load_node, -1),
            ("discharge", grid.store_node, 1),
            ("charge", grid.store_node, -1),
        ):
            variable = amounts(len(nodes))
            block.add_component(name, variable)
            for number, node in enumerate(nodes.tolist()):
                into[node].append(sign * variable[number])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Let each source give up to the rating of its working units. Loads and stores are opened by the caller."""
        bounds.upper[program["exchange.supply"]] = times(self.grid.source_mw, damage.sources)
        for name in ("served", "discharge", "charge"):
            bounds.upper[program[f"exchange.{name}"]] = 0.0

    def vary(self, bounds: Bounds, program: Program, conditions: Floats) -> None:
        """Scale the varying sources to this hour's share of their rating."""
        varying = self.hourly.conditions
        bounds.upper[program["exchange.supply"].start + varying.sources] *= conditions[varying.shares]


class Transport(Law):
    """A branch carries any flow up to its capacity. A pump or compressor carries it one way, and draws power."""

    name = "transport"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add a flow for each branch, which is positive from its from end to its to end."""
        grid = self.grid
        block.flow = pyo.Var(range(len(grid.branch_mw)))
        for number, (start, end) in enumerate(zip(grid.branch_from, grid.branch_to, strict=True)):
            into[start].append(-block.flow[number])
            into[end].append(block.flow[number])
            branch = grid.network.branches[number]
            if branch.powered_by:
                into[grid.branch_drive[number]].append(-branch.drive_mw_per_mw * block.flow[number])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Keep each branch in service within its capacity, and the others at no flow."""
        bounds.within(program["transport.flow"], np.where(damage.carrying, damage.branch_mw, 0.0))
        bounds.lower[program["transport.flow"]][self.grid.one_way] = 0.0
