"""A proof, once for each state of damage, that whole ranges of hours need no curtailment.

The *headroom* of a damaged network is a stress up to which every live load is served, whatever the mix of profiles,
with stores idle and varying plant at its worst.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.physics.formulation import Formulation, Optimiser
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Bounds
from mes_des.operation.supply.shortcuts.allowances import Allowance, Allowances
from mes_des.operation.supply.shortcuts.stress import Stress
from mes_des.operation.topology.damage import Damage
from mes_des.stochastic.extremes import Extremes

NONE = -1.0
# Hours this close to the limit are left to the curtailment model.
MARGIN = 1e-6
ATTEMPTS = 5


class Witness(NamedTuple):
    """Every hour up to `stress` can be served by a point within these `ranges`."""

    stress: float
    ranges: Bounds | None


class Headroom:
    def __init__(self, formulation: Formulation, allowances: Allowances | None) -> None:
        hourly = formulation.hourly
        plain = formulation.without(Pressure)
        self._allowances = allowances
        self._stress = Stress(formulation.grid, hourly)
        self._extremes = Extremes(hourly)
        self._optimiser = Optimiser(plain.plus(self._stress))
        self.program = program = self._optimiser.program
        self._cost = np.zeros(program.size)
        self._cost[program["stress.level"]] = -max(1.0, self._stress.span_mw.sum())

        proven_by_the_top = all(law.sheds_freely for law in plain.laws) or (
            len(hourly.groups) == 1 and all(law.scales for law in plain.laws)
        )
        group = hourly.group_of_load
        swings = np.bincount(group, self._stress.span_mw, len(hourly.groups))
        # The smallest swing goes first: it takes the least room from the others.
        self._groups = [] if proven_by_the_top else [group == g for g in np.argsort(swings) if swings[g] > 0]

    def __call__(self, damage: Damage) -> float:
        """For every mix of the profiles."""
        return self.witness(damage).stress

    def witness(self, damage: Damage) -> Witness:
        best = Witness(NONE, None)
        for allowance in self._options(damage):
            if allowance is None or allowance.stress - 2 * MARGIN > best.stress:
                best = max(best, self._for_all_mixes(damage, allowance), key=lambda witness: witness.stress)
        return best

    def drawn_from_nodes(self, ranges: Bounds) -> tuple[Floats, Floats]:
        """The least and the most that converters and drives take from each node, within these ranges."""
        grid = self._stress.grid
        program = self.program
        drives = np.array([b.drive_mw_per_mw if b.powered_by else 0.0 for b in grid.network.branches])
        least_mw, most_mw = np.zeros((2, grid.branches.start))
        for name, nodes, factor in (
            ("conversion.draw", grid.converter_input, 1.0),
            ("conversion.output", grid.converter_output, -1.0),
            ("conversion.second", grid.converter_output2, -1.0),
            ("conversion.third", grid.converter_output3, -1.0),
            ("transport.flow", grid.branch_drive, drives),
        ):
            ends = [factor * end[program[name]] for end in (ranges.lower, ranges.upper)]
            np.add.at(least_mw, nodes, np.minimum(*ends))
            np.add.at(most_mw, nodes, np.maximum(*ends))
        return least_mw, most_mw

    @property
    def effort_to_improve(self) -> float:
        """Roughly how many solves `improve` takes."""
        hours = self._extremes.up_to(1.0) if len(self._stress.hourly.groups) > 1 else None
        return math.inf if hours is None else len(hours[0])

    def improve(self, damage: Damage, known: float) -> float:
        """A slower proof, for the mixes that really occur: the extreme ones hold, so all between them do."""
        for allowance in self._options(damage):
            top, bounds = self._top(damage, allowance)
            stress = 1.0
            for attempt in range(0 if top is None else ATTEMPTS):
                if stress <= known:
                    break
                if (failed := self._first_failure(damage, bounds, stress)) is None:
                    known = stress
                else:
                    stress = math.floor(100 * failed - 2**attempt) / 100
        return known

    def _options(self, damage: Damage) -> Sequence[Allowance | None]:
        return [None] if self._allowances is None else self._allowances.of(damage)

    def _top(self, damage: Damage, allowance: Allowance | None) -> tuple[Floats | None, Bounds]:
        """The point of highest common stress, and bounds around it within which all is linear and loads are free."""
        program = self.program
        bounds = self._optimiser.bounds(damage)
        if self._allowances and allowance:
            self._allowances.restrict(allowance, bounds, program)
        top = self._optimiser.attempt(damage, bounds, self._cost)
        if top is not None:
            for rule in self._optimiser.rules(damage):
                rule.guess(top, bounds, {})
            bounds.within(program["stress.excused"], np.inf)
        return top, bounds

    def _for_all_mixes(self, damage: Damage, allowance: Allowance | None) -> Witness:
        top, bounds = self._top(damage, allowance)
        if top is None:
            return Witness(NONE, None)
        ranges = (
            self._moves(top, bounds, damage)
            if self._groups
            else Bounds(np.minimum(top, 0), np.maximum(top, 0))
        )
        stress = float(top[self.program["stress.level"]][0])
        return Witness(NONE if ranges is None else 1.0 if stress >= 1.0 else stress - MARGIN, ranges)

    def _moves(self, top: Floats, bounds: Bounds, damage: Damage) -> Bounds | None:
        """The ranges within which each profile can fall to its lowest from `top`, whatever the others do.

        For each it finds a move that fits in the room that the earlier moves leave. All constraints are
        linear, so any sum of fractions of those moves is feasible too, and that covers every mix.
        """
        program = self.program
        served = self.program["exchange.served"]
        bounds.fix(program["stress.level"], top[program["stress.level"]])
        for rising in ("exchange.supply", "conversion.output"):
            bounds.upper[program[rising]] = top[program[rising]]
        ranges = Bounds(top.copy(), top.copy())
        for members in self._groups:
            room = Bounds(
                np.minimum(bounds.lower + (top - ranges.lower), top),
                np.maximum(bounds.upper - (ranges.upper - top), top),
            )
            room.fix(served, np.where(members & damage.live_loads, self._stress.lowest_mw, top[served]))
            lowered = self._optimiser.solver.attempt(room, self._cost)
            if lowered is None:
                return None
            ranges.lower[:] += np.minimum(lowered - top, 0.0)
            ranges.upper[:] += np.maximum(lowered - top, 0.0)
        return ranges

    def _first_failure(self, damage: Damage, bounds: Bounds, stress: float) -> float | None:
        """The stress of the easiest extreme hour that cannot be served."""
        hours = self._extremes.up_to(stress)
        served = self.program["exchange.served"]
        assert hours is not None
        grid = self._stress.grid
        hourly = self._stress.hourly
        for level, multipliers in zip(*hours, strict=True):
            trial = bounds.copy()
            trial.lower[served] = grid.demand_mw * multipliers[hourly.group_of_load] * damage.live_loads
            trial.upper[served] = np.minimum(trial.upper[served], trial.lower[served])
            if self._optimiser.solver.attempt(trial, self._cost) is None:
                return float(level)
        return None
