"""Damage within one horizon, drawn from the failure rates."""

import math
from collections import defaultdict

import numpy as np

from mes_des.model.figures.failures import Duration
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.stochastic.hazards import Clock, Hazards
from mes_des.stochastic.laws import quantile
from mes_des.stochastic.streams import stream


class DamageDraws:
    """The horizon starts with everything sound, and rates are constant. A unit's clocks stop during its repair.

    Every draw has some damage. `chance` is the probability of that.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.settings = settings = scenario.settings
        hazards = Hazards(scenario)
        self._ways = [
            (component, state, 1 / life.mean_h, unit)
            for component in scenario.network.components
            for state, life in (
                ("down", _in_horizon(scenario, *hazards.of(component))),
                ("derated", component.failure.time_to_derate(settings.hours_per_year)),
            )
            if life and not component.failure.is_multi_state
            for unit in range(component.units)
        ]
        self._ways_of_unit = defaultdict(list)
        for n, (component, _, _, unit) in enumerate(self._ways):
            self._ways_of_unit[component.name, unit].append(n)
        self._rates = np.array([rate for _, _, rate, _ in self._ways])
        self.chance = -math.expm1(-self._rates.sum() * settings.hours)

    def draw(self, run: int) -> list[ScriptedEvent]:
        draws = stream(self.settings.seed, run, "damage")
        total = self._rates.sum()
        # The first failure is made to fall within the horizon. From there the others' clocks run as usual.
        first_h = -math.log1p(-draws.random() * self.chance) / total
        times_h = first_h + draws.exponential(1 / self._rates)
        times_h[draws.choice(len(times_h), p=self._rates / total)] = first_h
        events = []
        while (now_h := times_h[way := int(times_h.argmin())]) < self.settings.hours:
            component, state, _, unit = self._ways[way]
            law = (
                component.failure.time_to_repair
                if state == "down"
                else component.failure.time_to_repair_derated
            )
            repair_h = max(float(quantile(law, np.array(draws.random()))), 1e-6)
            event = {"component": component.name, "at_h": now_h, "repair_h": repair_h, "state": state}
            events.append(ScriptedEvent.model_validate(event))
            for n in self._ways_of_unit[component.name, unit]:
                times_h[n] = now_h + repair_h + draws.exponential(1 / self._rates[n])
        return events


def _in_horizon(scenario: Scenario, life: Duration | None, clock: Clock | None) -> Duration | None:
    """A rate that varies is taken at its mean over the horizon."""
    if life is None or clock is None:
        return life
    start_h = scenario.settings.start_h
    hours = scenario.settings.hours
    pace = (clock.reading(start_h + hours) - clock.reading(start_h)) / hours
    return Duration("exponential", life.mean_h / pace) if pace > 0 else None
