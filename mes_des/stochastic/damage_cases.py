"""Damage within one horizon, drawn from the failure rates."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes_des.model.figures.failures import Duration
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.stochastic.hazards import Clock, Hazards
from mes_des.stochastic.laws import quantile
from mes_des.stochastic.streams import stream


class _Hazard(NamedTuple):
    """One way for a unit to be damaged: the state that it enters, how often, and the law of its repair."""

    component: Component
    unit: int
    state: str
    per_h: float
    repair: Duration


class DamageDraws:
    """Draws of the failures within one horizon, given that there is any. `chance` is the probability of that.

    The horizon starts with everything sound, and rates are constant. A unit's clocks stop during its repair.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.settings = scenario.settings
        self._hazards = list(_hazards_of(scenario))
        self._places_of_unit = defaultdict(list)
        for place, hazard in enumerate(self._hazards):
            self._places_of_unit[hazard.component.name, hazard.unit].append(place)
        self._rates = np.array([hazard.per_h for hazard in self._hazards])
        self.chance = -math.expm1(-self._rates.sum() * self.settings.hours)

    def draw(self, run: int) -> list[ScriptedEvent]:
        """The damage of one run, in the order of time."""
        draws = stream(self.settings.seed, run, "damage")
        total = self._rates.sum()
        # The first failure is made to fall within the horizon. From there the others' clocks run as usual.
        first_h = -math.log1p(-draws.random() * self.chance) / total
        times_h = first_h + draws.exponential(1 / self._rates)
        times_h[draws.choice(len(times_h), p=self._rates / total)] = first_h
        events = []
        while (now_h := times_h.min()) < self.settings.hours:
            hazard = self._hazards[times_h.argmin()]
            name = hazard.component.name
            repair_h = max(float(quantile(hazard.repair, np.array(draws.random()))), 1e-6)
            event = {"component": name, "at_h": now_h, "repair_h": repair_h, "state": hazard.state}
            events.append(ScriptedEvent.model_validate(event))
            for place in self._places_of_unit[name, hazard.unit]:
                times_h[place] = now_h + repair_h + draws.exponential(1 / self._rates[place])
        return events


def _hazards_of(scenario: Scenario) -> Iterator[_Hazard]:
    """The failures and deratings of every unit that has no Markov model."""
    hazards = Hazards(scenario)
    for component in scenario.network.components:
        data = component.failure
        to_failure = _in_horizon(scenario, *hazards.of(component))
        to_derate = data.time_to_derate(scenario.settings.hours_per_year)
        laws = [
            ("down", to_failure, data.time_to_repair),
            ("derated", to_derate, data.time_to_repair_derated),
        ]
        for state, life, repair in laws:
            if life and not data.is_multi_state:
                for unit in range(component.units):
                    yield _Hazard(component, unit, state, 1 / life.mean_h, repair)


def _in_horizon(scenario: Scenario, life: Duration | None, clock: Clock | None) -> Duration | None:
    """The law of the time to failure, with a rate that varies taken at its mean over the horizon."""
    if life is None or clock is None:
        return life
    start_h = scenario.settings.start_h
    hours = scenario.settings.hours
    pace = (clock.reading(start_h + hours) - clock.reading(start_h)) / hours
    return Duration("exponential", life.mean_h / pace) if pace > 0 else None
