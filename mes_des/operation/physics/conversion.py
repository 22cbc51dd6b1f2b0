"""Converters between carriers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import pyo
from mes_des.model.tables import Converter
from mes_des.operation.physics.law import Injections, Law, amounts
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.search import Choices, WholeNumbers
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, times
from mes_des.stochastic.hourly import Hourly


class Conversion(Law):
    """The law that a converter's outputs are shares of its input (Liao's eqs. 2.43 to 2.46).

    The second and third outputs share the waste heat.
    """

    name = "conversion"

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        super().__init__(grid, hourly)
        self.converters = converters = grid.network.converters
        self._has_second = np.array([row.output2 is not None for row in converters], dtype=bool)
        self._has_third = np.array([row.output3 is not None for row in converters], dtype=bool)
        self._has_region = np.array([row.corners_mw is not None for row in converters], dtype=bool)
        components = grid.network.components[grid.converters]
        is_multi_state = np.array([component.failure.is_multi_state for component in components], dtype=bool)
        self._may_lose_output = np.flatnonzero(is_multi_state & self._has_second)
        # A region that leaves out the origin has a minimum load, so each unit is either on or off.
        has_minimum = [bool(row.corners_mw and (0, 0) not in row.corners_mw) for row in converters]
        self._on_or_off = np.flatnonzero(has_minimum)

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add each converter's draw and outputs, and the equalities that tie them together."""
        grid = self.grid
        conditions = self.hourly.conditions
        for name in ("draw", "output", "second", "third", "running"):
            block.add_component(name, amounts(len(self.converters)))
        block.unused_cop = amounts(len(conditions.heat_pumps))
        block.forgone = amounts(len(self._may_lose_output))
        forgone = dict(zip(self._may_lose_output.tolist(), block.forgone.values(), strict=True))
        block.corner = pyo.VarList(domain=pyo.NonNegativeReals)
        block.spare = pyo.VarList(domain=pyo.NonNegativeReals)
        block.law = pyo.ConstraintList()
        pumps = conditions.heat_pumps.tolist()
        for number, converter in enumerate(self.converters):
            if number in pumps:
                # Any COP from its lowest up to this hour's, which `set_cops` writes into the first row.
                pump = pumps.index(number)
                lowest = conditions.worst[conditions.cops][pump]
                block.law.add(
                    block.output[number] + block.unused_cop[pump] - lowest * block.draw[number] == 0
                )
                block.law.add(block.output[number] == lowest * block.draw[number] + block.spare.add())
            else:
                for law in _laws(block, number, converter, forgone.get(number, 0)):
                    block.law.add(law)
            into[grid.converter_input[number]].append(-block.draw[number])
            outputs = block.output, block.second, block.third
            for node, given in zip(converter.outputs, outputs, strict=False):
                into[grid.node_number[node]].append(given[number])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Keep each converter within the rating of its working units, and shut any output into a de-energised node."""
        grid = self.grid
        units = damage.converters
        if not self.converters:
            return
        bounds.upper[program["conversion.output"]] = times(grid.converter_mw, units)
        bounds.upper[program["conversion.forgone"]] = 0.0
        bounds.upper[program["conversion.running"]] = np.ceil(units) * self._has_region
        most_drawn_mw = times(grid.converter_draw_mw, units)
        bounds.upper[program["conversion.draw"]][self._has_region] = most_drawn_mw[self._has_region]
        for name, present, nodes in (
            ("second", self._has_second, grid.converter_output2),
            ("third", self._has_third, grid.converter_output3),
        ):
            bounds.upper[program[f"conversion.{name}"]] = np.where(present & damage.live[nodes], np.inf, 0.0)
        if damage.lost_outputs.any():
            self._lose_outputs(bounds, program, damage)

    def _lose_outputs(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Bound the units that have lost one output. Each keeps the whole range of its other (Wang's eqs. 13 to 16)."""
        first, second = np.maximum(damage.converters - damage.lost_outputs, 0.0)
        rated_mw = self.grid.converter_mw
        bounds.upper[program["conversion.output"]] = times(rated_mw, first)
        forgone_mw = times(rated_mw, damage.converters - first)
        bounds.upper[program["conversion.forgone"]] = forgone_mw[self._may_lose_output]
        for number in np.flatnonzero(damage.lost_outputs[1]).tolist():
            converter = self.converters[number]
            draw_mw = times(self.grid.converter_draw_mw, second)[number]
            heat_mw = draw_mw * (converter.efficiency2 or 1.0)
            if converter.corners_mw:
                heat_mw = min(heat_mw, max(mw for _, mw in converter.corners_mw) * second[number])
            third_per_second = (converter.efficiency3 or 1.0) / (converter.efficiency2 or 1.0)
            for name, factor in (("second", 1.0), ("third", third_per_second)):
                column = program[f"conversion.{name}"].start + number
                bounds.upper[column] = min(bounds.upper[column], heat_mw * factor)

    def set_cops(self, solver: Solver, program: Program, cops: Floats) -> None:
        """Write one hour's COP of each heat pump into the solver's matrix."""
        rows = program.rows_with(program["conversion.unused_cop"])
        draws = program["conversion.draw"]
        solver.set_entries(rows, draws.start + self.hourly.conditions.heat_pumps, -cops)

    def choices(self, program: Program, damage: Damage) -> Choices | None:
        """The rule that a converter with a minimum load runs a whole number of units."""
        if not len(self._on_or_off):
            return None
        return WholeNumbers(program["conversion.running"].start + self._on_or_off)

    @property
    def scales(self) -> bool:
        """True unless some converter has a minimum load."""
        return not len(self._on_or_off)

    @property
    def sheds_freely(self) -> bool:
        """True unless some converter has a second output, which flows only while something takes the first."""

        return not self._has_second.any()


def _laws(block: Any, number: int, converter: Converter, forgone: Any) -> Iterator[Any]:
    """The equalities of one converter whose efficiencies are fixed.

    A spare variable stands for what is vented, and `forgone` for the first output of units that have lost it.
    """
    draw = block.draw[number]
    output = block.output[number]
    yield output + (block.spare.add() if converter.corners_mw else forgone) == converter.efficiency * draw
    if converter.efficiency2 is None:
        return
    heat = block.second[number] + block.third[number] * converter.efficiency2 / (converter.efficiency3 or 1.0)
    yield heat + block.spare.add() == converter.efficiency2 * draw
    if converter.corners_mw:
        mix = [(block.corner.add(), first, second) for first, second in converter.corners_mw]
        yield sum(weight for weight, _, _ in mix) == block.running[number]
        yield sum(weight * mw for weight, mw, _ in mix) == output + forgone
        yield sum(weight * mw for weight, _, mw in mix) == heat + block.spare.add()
