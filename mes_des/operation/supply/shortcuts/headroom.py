"""A proof, once for each state of damage, that whole ranges of hours need no curtailment.

The *headroom* of a damaged network is a stress up to which every live load is served, whatever the mix of profiles,
with stores idle and varying plant at its worst.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.operation.physics.formulation import Formulation, Optimiser
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Bounds
from mes_des.operation.supply.shortcuts.allowances import Allowance, Allowances
from mes_des.operation.supply.shortcuts.stress import Stress
from mes_des.operation.topology.damage import Damage
from mes_des.stochastic.extremes import Extremes

# The headroom of a damage for which nothing is proven. Every hour's stress is above it.
NO_HEADROOM = -1.0
# Hours this close to the limit are left to the curtailment model.
MARGIN = 1e-6
# The stresses that `improve` tries, each further below the last failure.
ATTEMPTS = 5


class Witness(NamedTuple):
    """What proves a headroom: every hour up to `stress` can be served by a point within these `ranges`."""

    stress: float
    ranges: Bounds | None


class Headroom:
    """Finds a headroom by linear programs. Gas pressures are left out, and the `allowances` stand in for them."""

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

        # Under such laws, the point of highest stress proves every lower mix of the profiles.
        sheds_freely = all(law.sheds_freely for law in plain.laws)
        scales = len(hourly.groups) == 1 and all(law.scales for law in plain.laws)
        self._groups: list[Flags] = []
        if not (sheds_freely or scales):
            swings_mw = np.bincount(hourly.group_of_load, self._stress.span_mw, len(hourly.groups))
            # The smallest swing goes first: it leaves the most slack to the others.
            swinging = [group for group in np.argsort(swings_mw) if swings_mw[group] > 0]
            self._groups = [hourly.group_of_load == group for group in swinging]

    def __call__(self, damage: Damage) -> float:
        """The headroom of a damage, for every mix of the profiles."""
        return self.witness(damage).stress

    def witness(self, damage: Damage) -> Witness:
        """The best headroom under any allowance, with the ranges that prove it."""
        best = Witness(NO_HEADROOM, None)
        for allowance in self._options(damage):
            if allowance is None or allowance.stress - 2 * MARGIN > best.stress:
                best = max(best, self._for_all_mixes(damage, allowance), key=lambda witness: witness.stress)
        return best

    def drawn_from_nodes(self, ranges: Bounds) -> tuple[Floats, Floats]:
        """The least and the most that converters and drives take from each node, within these ranges."""
        grid = self._stress.grid
        program = self.program
        least_mw, most_mw = np.zeros((2, grid.branches.start))
        for name, nodes, factor in (
            ("conversion.draw", grid.converter_input, 1.0),
            ("conversion.output", grid.converter_output, -1.0),
            ("conversion.second", grid.converter_output2, -1.0),
            ("conversion.third", grid.converter_output3, -1.0),
            ("transport.flow", grid.branch_drive, grid.drive_mw_per_mw),
        ):
            ends = [factor * end[program[name]] for end in (ranges.lower, ranges.upper)]
            np.add.at(least_mw, nodes, np.minimum(*ends))
            np.add.at(most_mw, nodes, np.maximum(*ends))
        return least_mw, most_mw

    @property
    def effort_to_improve(self) -> float:
        """Roughly how many solves `improve` takes."""
        hours = self._extremes.up_to(1.0) if len(self._stress.hourly.groups) > 1 else None
        if hours is None:
            return math.inf
        stresses, _ = hours
        return len(stresses)

    def improve(self, damage: Damage, known: float) -> float:
        """A headroom of at least `known`, from a slower proof for only the mixes that really occur.

        The constraints are linear, so if the extreme hours are served, all between them are.
        """
        for allowance in self._options(damage):
            top, bounds = self._top(damage, allowance)
            if top is None:
                continue
            stress = 1.0
            for attempt in range(ATTEMPTS):
                if stress <= known:
                    break
                failed = self._first_failure(damage, bounds, stress)
                if failed is None:
                    known = stress
                else:
                    stress = math.floor(100 * failed - 2**attempt) / 100
        return known

    def _options(self, damage: Damage) -> Sequence[Allowance | None]:
        """The allowances to try, or a single None where there are no gas pressures."""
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
        """The headroom under one allowance."""
        top, bounds = self._top(damage, allowance)
        if top is None:
            return Witness(NO_HEADROOM, None)
        # With no profile to move by itself, all that is needed lies between the top and nothing.
        ranges: Bounds | None = Bounds(np.minimum(top, 0), np.maximum(top, 0))
        if self._groups:
            ranges = self._moves(top, bounds, damage)
        if ranges is None:
            return Witness(NO_HEADROOM, None)
        stress = top[self.program["stress.level"]].item()
        return Witness(1.0 if stress >= 1.0 else stress - MARGIN, ranges)

    def _moves(self, top: Floats, bounds: Bounds, damage: Damage) -> Bounds | None:
        """The ranges within which each profile can fall to its lowest from `top`, whatever the others do.

        For each it finds a move that fits in the slack that the earlier moves leave. All constraints are
        linear, so any sum of fractions of those moves is feasible too, and that covers every mix.
        """
        program = self.program
        served = self.program["exchange.served"]
        bounds.fix(program["stress.level"], top[program["stress.level"]])
        for rising in ("exchange.supply", "conversion.output"):
            bounds.upper[program[rising]] = top[program[rising]]
        ranges = Bounds(top.copy(), top.copy())
        for members in self._groups:
            slack = Bounds(
                np.minimum(bounds.lower + (top - ranges.lower), top),
                np.maximum(bounds.upper - (ranges.upper - top), top),
            )
            slack.fix(served, np.where(members & damage.live_loads, self._stress.lowest_mw, top[served]))
            lowered = self._optimiser.solver.attempt(slack, self._cost)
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
