"""Heat lost from the pipes of heating and cooling networks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.branch_constants import heat_loss_mw
from mes_des.operation.physics.law import Injections, Law, amounts
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.search import TOLERANCE, Choices
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly


class PipeLosses(Law):
    """The law that pipes in service lose a fixed amount of heat, half at each end, whatever they carry.

    Pipes that are let go cold lose nothing, and carry nothing.
    """

    name = "losses"

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        super().__init__(grid, hourly)
        self.pipes = grid.branches_under("losses")
        self.loss_mw = np.array(
            [heat_loss_mw(grid.network, grid.network.branches[pipe]) for pipe in self.pipes]
        )

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add what each pipe loses, and take it from its two ends."""
        block.lost = amounts(len(self.pipes))
        for number, pipe in enumerate(self.pipes):
            for node in (self.grid.branch_from[pipe], self.grid.branch_to[pipe]):
                into[node].append(-0.5 * block.lost[number])

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Let each pipe in service lose up to its full loss."""
        bounds.upper[program["losses.lost"]] = self.loss_mw * damage.carrying[self.pipes]

    def choices(self, program: Program, damage: Damage) -> Choices | None:
        """The rule that each loop of pipes with a loss is either hot or cold."""
        carrying = np.flatnonzero(damage.carrying[self.pipes])
        pipes = self.pipes[carrying]
        # The pipes of a cell circulate together, and a pump's own pipe by itself.
        cell = damage.topology.cell[self.grid.branch_from[pipes]]
        loop = np.where(self.grid.one_way[pipes], -1 - pipes, cell)
        lost = program["losses.lost"].start + carrying
        flows = program["transport.flow"].start + pipes
        members = [loop == number for number in np.unique(loop[self.loss_mw[carrying] > 0])]
        loops = [Loop(lost[in_loop], flows[in_loop], self.loss_mw[carrying][in_loop]) for in_loop in members]
        return HotOrCold(loops) if loops else None

    @property
    def scales(self) -> bool:
        """True only if no pipe loses anything, since a loss does not shrink with the loads."""
        return not self.loss_mw.any()


@dataclass(frozen=True)
class Loop:
    """The columns of some pipes that are in service together."""

    lost: Ints
    flows: Ints
    loss_mw: Floats

    def is_hot(self, point: Floats) -> bool:
        """Whether every pipe has its full loss at this point."""
        return bool((self.loss_mw - point[self.lost]).max() <= TOLERANCE)

    def is_cold(self, point: Floats) -> bool:
        """Whether no pipe loses or carries anything at this point."""
        return bool(max(point[self.lost].max(), np.abs(point[self.flows]).max()) <= TOLERANCE)

    def put(self, bounds: Bounds, *, hot: bool) -> Bounds:
        """Hold the pipes hot or cold in these bounds, and return the bounds."""
        bounds.fix(self.lost, self.loss_mw * hot)
        if not hot:
            bounds.fix(self.flows, 0.0)
        return bounds


class HotOrCold(Choices):
    """The rule that each loop has all of its loss, or has none and carries nothing."""

    def __init__(self, loops: list[Loop]) -> None:
        self.loops = loops

    def met(self, point: Floats) -> bool:
        """Whether no loop is between the two."""
        return all(loop.is_hot(point) or loop.is_cold(point) for loop in self.loops)

    def split(self, point: Floats, bounds: Bounds, solver: Solver) -> list[Bounds]:
        """Branch on the first loop that is between the two, hot first."""
        loop = next(loop for loop in self.loops if not (loop.is_hot(point) or loop.is_cold(point)))
        return [loop.put(bounds.copy(), hot=hot) for hot in (True, False)]

    def guess(self, point: Floats, trial: Bounds, notes: dict[str, Any]) -> None:
        """Hold every loop hot that is not cold."""
        for loop in self.loops:
            loop.put(trial, hot=not loop.is_cold(point))
