"""What each period of a horizon has beside the physics."""

from typing import Any

import numpy as np

from mes_des.model.arrays import Ints
from mes_des.model.libraries import pyo
from mes_des.operation.physics.law import Injections, Law, amounts
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.topology.damage import Damage

# Curtailment comes in slices of these shares of the demand, each a shade dearer, so that it is spread over the hours.
SLICES = np.diff([0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1])


class Shedding(Law):
    name = "shedding"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        loads = range(len(self.grid.load_node))
        count = len(SLICES)
        block.asked = amounts(len(loads))
        block.shed = amounts(len(loads) * count)
        block.law = pyo.Constraint(
            loads,
            rule=lambda _, n: (
                period.exchange.served[n] + sum(block.shed[n * count + k] for k in range(count))
                == block.asked[n]
            ),
        )

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        bounds.upper[program["exchange.served"]] = np.where(damage.live_loads, np.inf, 0.0)


class Floor(Law):
    """Each load should get at `least` so much. What it is `lacking` of that has a price."""

    def build(self, block: Any, period: Any, into: Injections) -> None:
        count = len(self.grid.load_node)
        block.least, block.lacking, block.spare = (amounts(count) for _ in range(3))
        block.law = pyo.Constraint(
            range(count),
            rule=lambda _, n: period.exchange.served[n] + block.lacking[n] == block.least[n] + block.spare[n],
        )

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        bounds.upper[program[f"{self.name}.least"]] = 0.0


class Unaided(Floor):
    """What a load would get with the stores at rest."""

    name = "unaided"


class Untied(Floor):
    """What a load would get with the ties open."""

    name = "untied"


class Following(Law):
    """Each store gives what is `planned` for it. Only in Benders' subproblems may it stray, at a price."""

    name = "following"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        count = len(self.grid.store_node)
        block.planned = pyo.Var(range(count))
        block.strayed = amounts(2 * count)
        for n, node in enumerate(self.grid.store_node.tolist()):
            into[node].append(block.planned[n] + block.strayed[n] - block.strayed[count + n])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        bounds.upper[program["following.strayed"]] = 0.0


class Within(Program):
    """One period's columns as they lie in the whole horizon's program, for the laws that address them by name."""

    def __init__(self, whole: Program, single: Program, first: int) -> None:
        self._whole = whole
        self._single = single
        self._first = first

    def __getitem__(self, variable: str) -> slice:
        columns = self._single[variable]
        return slice(self._first + columns.start, self._first + columns.stop)

    def rows_with(self, columns: slice) -> Ints:
        return self._whole.rows_with(columns)
