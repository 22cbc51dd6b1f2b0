"""A proof, once for each state of damage, that whole ranges of hours need no curtailment.

The *headroom* of a damaged network is a stress up to which every live load is served, whatever the mix of profiles,
with stores idle and varying plant at its worst.
"""

import math
from collections.abc import Sequence

import numpy as np

from mes_des.operation.allowances import Allowance, Allowances
from mes_des.operation.damage import Damage
from mes_des.operation.formulation import Formulation, Optimiser
from mes_des.operation.grid import Floats
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.program import Bounds
from mes_des.operation.stress import Stress
from mes_des.stochastic.extremes import Extremes

NONE = -1.0
# Hours this close to the limit are left to the curtailment model.
MARGIN = 1e-6
ATTEMPTS = 5


class Headroom:
    def __init__(self, formulation: Formulation, allowances: Allowances | None) -> None:
        hourly, plain = formulation.hourly, formulation.without(Pressure)
        self._allowances, self._stress = allowances, Stress(formulation.grid, hourly)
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
        """A quick proof, for every mix of the profiles."""
        best = NONE
        for allowance in self._options(damage):
            if allowance is None or allowance.stress - 2 * MARGIN > best:
                best = max(best, self._for_all_mixes(damage, allowance))
        return best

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
        program, bounds = self.program, self._optimiser.bounds(damage)
        if self._allowances and allowance:
            self._allowances.restrict(allowance, bounds, program)
        top = self._optimiser.attempt(damage, bounds, self._cost)
        if top is not None:
            for rule in self._optimiser.rules(damage):
                rule.guess(top, bounds, {})
            bounds.within(program["stress.excused"], np.inf)
        return top, bounds

    def _for_all_mixes(self, damage: Damage, allowance: Allowance | None) -> float:
        top, bounds = self._top(damage, allowance)
        if top is None or (self._groups and not self._moves_fit(top, bounds, damage)):
            return NONE
        stress = float(top[self.program["stress.level"]][0])
        return 1.0 if stress >= 1.0 else stress - MARGIN

    def _moves_fit(self, top: Floats, bounds: Bounds, damage: Damage) -> bool:
        """Whether each profile can fall to its lowest from `top`, whatever the others do.

        For each it finds a move that fits in the room that the earlier moves leave. All constraints are
        linear, so any sum of fractions of those moves is feasible too, and that covers every mix.
        """
        program, served = self.program, self.program["exchange.served"]
        bounds.fix(program["stress.level"], top[program["stress.level"]])
        for rising in ("exchange.supply", "conversion.output"):
            bounds.upper[program[rising]] = top[program[rising]]
        for members in self._groups:
            room = Bounds(np.minimum(bounds.lower, top), np.maximum(bounds.upper, top))
            room.fix(served, np.where(members & damage.live_loads, self._stress.lowest_mw, top[served]))
            lowered = self._optimiser.solver.attempt(room, self._cost)
            if lowered is None:
                return False
            bounds.lower[:] -= np.minimum(lowered - top, 0.0)
            bounds.upper[:] -= np.maximum(lowered - top, 0.0)
        return True

    def _first_failure(self, damage: Damage, bounds: Bounds, stress: float) -> float | None:
        """The stress of the easiest extreme hour that cannot be served."""
        hours, served = self._extremes.up_to(stress), self.program["exchange.served"]
        assert hours is not None
        grid, hourly = self._stress.grid, self._stress.hourly
        for level, multipliers in zip(*hours, strict=True):
            trial = bounds.copy()
            trial.lower[served] = grid.demand_mw * multipliers[hourly.group_of_load] * damage.live_loads
            trial.upper[served] = np.minimum(trial.upper[served], trial.lower[served])
            if self._optimiser.solver.attempt(trial, self._cost) is None:
                return float(level)
        return None
