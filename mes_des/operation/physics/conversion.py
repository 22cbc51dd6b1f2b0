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
    """Outputs are shares of the input (Liao's eqs. 2.43 to 2.46). The second and third share the waste heat."""

    name = "conversion"

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        super().__init__(grid, hourly)
        self.converters = converters = grid.network.converters
        self._has_second = np.array([c.output2 is not None for c in converters], dtype=bool)
        self._has_third = np.array([c.output3 is not None for c in converters], dtype=bool)
        self._has_region = np.array([c.corners_mw is not None for c in converters], dtype=bool)
        components = grid.network.components[grid.converters]
        self._splits = (
            np.flatnonzero([c.failure.is_multi_state for c in components] & self._has_second)
            if converters
            else np.empty(0, np.intp)
        )
        # A region that leaves out the origin has a minimum load, so each unit is either on or off.
        self._on_or_off = np.flatnonzero(
            [bool(c.corners_mw and (0, 0) not in c.corners_mw) for c in converters]
        )

    def build(self, block: Any, period: Any, into: Injections) -> None:
        grid = self.grid
        conditions = self.hourly.conditions
        for name in ("draw", "output", "second", "third", "running"):
            block.add_component(name, amounts(len(self.converters)))
        block.unused_cop = amounts(len(conditions.heat_pumps))
        block.forgone = amounts(len(self._splits))
        forgone = dict(zip(self._splits.tolist(), block.forgone.values(), strict=True))
        block.corner = pyo.VarList(domain=pyo.NonNegativeReals)
        block.spare = pyo.VarList(domain=pyo.NonNegativeReals)
        block.law = pyo.ConstraintList()
        pumps = conditions.heat_pumps.tolist()
        for n, converter in enumerate(self.converters):
            if n in pumps:
                # Any COP from its lowest up to this hour's, which `set_cops` writes into the first row.
                lowest = conditions.worst[conditions.cops][pumps.index(n)]
                block.law.add(
                    block.output[n] + block.unused_cop[pumps.index(n)] - lowest * block.draw[n] == 0
                )
                block.law.add(block.output[n] == lowest * block.draw[n] + block.spare.add())
            else:
                for law in _laws(block, n, converter, forgone.get(n, 0)):
                    block.law.add(law)
            into[grid.converter_input[n]].append(-block.draw[n])
            for node, given in zip(
                converter.outputs, (block.output, block.second, block.third), strict=False
            ):
                into[grid.node_number[node]].append(given[n])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        grid = self.grid
        units = damage.converters
        if not self.converters:
            return
        bounds.upper[program["conversion.output"]] = times(grid.converter_mw, units)
        bounds.upper[program["conversion.forgone"]] = 0.0
        bounds.upper[program["conversion.running"]] = np.ceil(units) * self._has_region
        bounds.upper[program["conversion.draw"]][self._has_region] = times(grid.converter_draw_mw, units)[
            self._has_region
        ]
        for name, present, nodes in (
            ("second", self._has_second, grid.converter_output2),
            ("third", self._has_third, grid.converter_output3),
        ):
            bounds.upper[program[f"conversion.{name}"]] = np.where(present & damage.live[nodes], np.inf, 0.0)
        if damage.lost_outputs.any():
            self._lose_outputs(bounds, program, damage)

    def _lose_outputs(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Wang's eqs. 13 to 16: a unit keeps the whole range of its other output."""
        first, second = np.maximum(damage.converters - damage.lost_outputs, 0.0)
        rated_mw = self.grid.converter_mw
        bounds.upper[program["conversion.output"]] = times(rated_mw, first)
        bounds.upper[program["conversion.forgone"]] = times(rated_mw, damage.converters - first)[self._splits]
        for n in np.flatnonzero(damage.lost_outputs[1]).tolist():
            converter = self.converters[n]
            draw_mw = times(self.grid.converter_draw_mw, second)[n]
            most_mw = (
                max(mw for _, mw in converter.corners_mw) * second[n] if converter.corners_mw else np.inf
            )
            heat_mw = min(draw_mw * (converter.efficiency2 or 1.0), most_mw)
            for name, factor in (
                ("second", 1.0),
                ("third", (converter.efficiency3 or 1.0) / (converter.efficiency2 or 1.0)),
            ):
                column = program[f"conversion.{name}"].start + n
                bounds.upper[column] = min(bounds.upper[column], heat_mw * factor)

    def set_cops(self, solver: Solver, program: Program, cops: Floats) -> None:
        rows = program.rows_with(program["conversion.unused_cop"])
        draws = program["conversion.draw"]
        solver.set_entries(rows, draws.start + self.hourly.conditions.heat_pumps, -cops)

    def choices(self, program: Program, damage: Damage) -> Choices | None:
        return (
            WholeNumbers(program["conversion.running"].start + self._on_or_off)
            if len(self._on_or_off)
            else None
        )

    @property
    def scales(self) -> bool:
        return not len(self._on_or_off)

    @property
    def sheds_freely(self) -> bool:
        # The second output flows only while something takes the first.
        return not self._has_second.any()


def _laws(block: Any, n: int, converter: Converter, forgone: Any) -> Iterator[Any]:
    """A spare variable stands for what is vented, and `forgone` for the first output of units that have lost it."""
    draw = block.draw[n]
    output = block.output[n]
    yield output + (block.spare.add() if converter.corners_mw else forgone) == converter.efficiency * draw
    if converter.efficiency2 is None:
        return
    heat = block.second[n] + block.third[n] * converter.efficiency2 / (converter.efficiency3 or 1.0)
    yield heat + block.spare.add() == converter.efficiency2 * draw
    if converter.corners_mw:
        mix = [(block.corner.add(), first, second) for first, second in converter.corners_mw]
        yield sum(weight for weight, _, _ in mix) == block.running[n]
        yield sum(weight * mw for weight, mw, _ in mix) == output + forgone
        yield sum(weight * mw for weight, _, mw in mix) == heat + block.spare.add()
