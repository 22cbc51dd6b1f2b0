"""What every carrier shares: sources, loads, stores, converters, and branches with a capacity."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from mes_des.operation.damage import Damage
from mes_des.operation.grid import times
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.program import Bounds, Program


def amounts(count: int) -> Any:
    return pyo.Var(range(count), domain=pyo.NonNegativeReals)


class Exchange(Law):
    """Energy enters at sources, leaves at loads, and does either at stores."""

    name = "exchange"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        grid = self.grid
        for name, nodes, sign in (
            ("supply", grid.source_node, 1),
            ("served", grid.load_node, -1),
            ("discharge", grid.store_node, 1),
            ("charge", grid.store_node, -1),
        ):
            block.add_component(name, variable := amounts(len(nodes)))
            for number, node in enumerate(nodes.tolist()):
                into[node].append(sign * variable[number])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        bounds.upper[program["exchange.supply"]] = times(self.grid.source_mw, damage.sources)
        for name in ("served", "discharge", "charge"):
            bounds.upper[program[f"exchange.{name}"]] = 0.0


class Transport(Law):
    """A branch carries any flow up to its capacity, in either direction."""

    name = "transport"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        grid = self.grid
        block.flow = pyo.Var(range(len(grid.branch_mw)))
        for number, (start, end) in enumerate(zip(grid.branch_from, grid.branch_to, strict=True)):
            into[start].append(-block.flow[number])
            into[end].append(block.flow[number])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        bounds.within(program["transport.flow"], np.where(damage.carrying, self.grid.branch_mw, 0.0))


class Conversion(Law):
    """Outputs are fixed shares of the input (Liao's eqs. 2.43 to 2.46). The second may be vented."""

    name = "conversion"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        grid, converters = self.grid, self.grid.network.converters
        block.draw, block.output, block.second, block.vented = (amounts(len(converters)) for _ in range(4))
        block.law = pyo.ConstraintList()
        for n, converter in enumerate(converters):
            block.law.add(block.output[n] == converter.efficiency * block.draw[n])
            block.law.add(block.second[n] + block.vented[n] == (converter.efficiency2 or 0.0) * block.draw[n])
            into[grid.converter_input[n]].append(-block.draw[n])
            into[grid.converter_output[n]].append(block.output[n])
            if converter.output2:
                into[grid.converter_output2[n]].append(block.second[n])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        bounds.upper[program["conversion.output"]] = times(self.grid.converter_mw, damage.converters)
        bounds.upper[program["conversion.second"]] = np.where(
            damage.live[self.grid.converter_output2], np.inf, 0
        )

    @property
    def sheds_freely(self) -> bool:
        # The second output flows only while something takes the first.
        return not any(converter.output2 for converter in self.grid.network.converters)
