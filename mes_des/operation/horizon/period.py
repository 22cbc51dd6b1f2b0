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
    """The law that what a load is `asked` for is either served or `shed`, in slices that can each have a price."""

    name = "shedding"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add each load's demand and its slices."""
        loads = range(len(self.grid.load_node))
        count = len(SLICES)
        block.asked = amounts(len(loads))
        block.shed = amounts(len(loads) * count)
        block.law = pyo.ConstraintList()
        for load in loads:
            shed = sum(block.shed[load * count + part] for part in range(count))
            block.law.add(period.exchange.served[load] + shed == block.asked[load])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Let only the live loads be served."""
        bounds.upper[program["exchange.served"]] = np.where(damage.live_loads, np.inf, 0.0)


class Floor(Law):
    """The law that each load should get at `least` so much. What it is `lacking` of that has a price."""

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add each load's floor, and how far it stands below or above it."""
        count = len(self.grid.load_node)
        block.least = amounts(count)
        block.lacking = amounts(count)
        block.spare = amounts(count)
        block.law = pyo.ConstraintList()
        for load in range(count):
            served = period.exchange.served[load]
            block.law.add(served + block.lacking[load] == block.least[load] + block.spare[load])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Put every floor at 0, until the caller raises it."""
        bounds.upper[program[f"{self.name}.least"]] = 0.0


class Unaided(Floor):
    """A floor at what each load would get with the stores at rest."""

    name = "unaided"


class Untied(Floor):
    """A floor at what each load would get with the ties open."""

    name = "untied"


class Following(Law):
    """The law that each store gives what is `planned` for it. Only in Benders' subproblems may it stray, at a price."""

    name = "following"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add each store's planned net output, and how far it strays above and below that."""
        count = len(self.grid.store_node)
        block.planned = pyo.Var(range(count))
        block.strayed = amounts(2 * count)
        for store, node in enumerate(self.grid.store_node.tolist()):
            into[node].append(block.planned[store] + block.strayed[store] - block.strayed[count + store])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Forbid straying."""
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
        """The row of each of these columns, in the whole program."""
        return self._whole.rows_with(columns)
