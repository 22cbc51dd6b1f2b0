"""The one formulation: every law that applies to a network, and the balance at each node."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from mes_des.operation.damage import Damage
from mes_des.operation.grid import Grid
from mes_des.operation.physics.dc import DcFlow
from mes_des.operation.physics.devices import Conversion, Exchange, Transport
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.program import Bounds, Program

FLOW_LAWS: dict[str, type[Law]] = {"dc": DcFlow}


class Formulation:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        chosen = dict.fromkeys(law for name, law in FLOW_LAWS.items() if len(grid.branches_under(name)))
        kinds: list[type[Law]] = [Exchange, Transport, Conversion, *chosen]
        self.laws = [kind(grid) for kind in kinds]

    def build(self, period: Any) -> Any:
        """Fill a Pyomo block or model with the physics of one instant."""
        into: Injections = defaultdict(list)
        for law in self.laws:
            period.add_component(law.name, block := pyo.Block())
            law.build(block, period, into)
        nodes = sorted(map(int, into))
        period.balance = pyo.Constraint(nodes, rule=lambda _, node: pyo.quicksum(into[node]) == 0)
        return period

    def bounds(self, program: Program, damage: Damage) -> Bounds:
        """The limits under this damage, with sources at their ratings, stores idle and no demand."""
        bounds = program.bounds.copy()
        for law in self.laws:
            law.limit(bounds, program, damage)
        return bounds
