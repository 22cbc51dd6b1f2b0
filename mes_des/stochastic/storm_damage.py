"""What the storms of one timeline do to each unit.

Each unit has its own draws for each hour of each storm. So a stronger wind or a weaker line breaks it in the same
hours and more, and comparisons are paired.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.checks.storm import exposed_nodes
from mes_des.model.figures.failures import Duration
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.model.settings.storm import Fragility
from mes_des.stochastic.laws import quantile
from mes_des.stochastic.storms import Gale, Winds, chances, unsafe_spans
from mes_des.stochastic.streams import stream


class Hardening(NamedTuple):
    """Measures against storms, as sets of component numbers.

    Those `spared` cannot fail, the `robust` have their curve moved, and the `responsive` are repaired in the ordinary
    time.
    """

    spared: frozenset[int] = frozenset()
    robust: frozenset[int] = frozenset()
    responsive: frozenset[int] = frozenset()


class RepairTime(NamedTuple):
    """The work that a repair really takes, and what the dispatcher expects it to."""

    actual_h: float
    expected_h: float


class Threats(NamedTuple):
    """A component's curve, and each gale that may break it with the chance of that in each hour."""

    curve: Fragility | None
    gales: list[tuple[Gale, Floats]]


class Storms:
    """The storms of one timeline.

    `broken` fills, as the timeline runs, with the component and time of each failure that wind causes.
    """

    def __init__(self, winds: Winds, gales: Sequence[Gale], hardening: Hardening = Hardening()) -> None:  # noqa: B008
        self.winds = winds
        self.gales = gales
        self.hardening = hardening
        self.network: Network = winds.network
        self.unsafe = unsafe_spans(winds, gales)
        self.broken: list[tuple[int, float]] = []
        self._starts_h = [gale.start_h for gale in gales]
        self._threats: dict[tuple, Threats] = {}

    def threats_to(self, number: int) -> Threats:
        """What the storms may do to a component.

        The curve is read once for all components of one kind in the same regions.
        """
        component = self.network.components[number]
        storm = self.winds.storm
        rows = self.winds.rows(exposed_nodes(component))
        shift_m_s = storm.shift_m_s if number in self.hardening.robust else 0.0
        alike = (component.row.table, component.row.kind, component.carriers, shift_m_s, *rows)
        if alike not in self._threats:
            curve = storm.curve_of(component)
            by_gale = []
            for gale in self.gales if curve else ():
                assert curve is not None
                chance = chances(curve, gale.speeds[rows].max(axis=0), shift_m_s)
                if chance.any():
                    by_gale.append((gale, chance))
            self._threats[alike] = Threats(curve, by_gale)
        curve, gales = self._threats[alike]
        if curve and (lengths := curve.lengths(component)) != 1:
            gales = [(gale, 1 - (1 - chance) ** lengths) for gale, chance in gales]
        return Threats(curve, gales)

    def blowing(self, time_h: float) -> Gale | None:
        """The storm that blows at a time, if any. What fails at a storm's very first instant was down before it."""
        place = bisect_left(self._starts_h, time_h) - 1
        return self.gales[place] if place >= 0 and time_h <= self.gales[place].end_h else None


def damage_of(scenario: Scenario, run: int) -> list[ScriptedEvent]:
    """What wind breaks in one draw of the storm, each unit once."""
    winds = Winds(scenario)
    start_h = scenario.whole_start_h
    storms = Storms(winds, [winds.gale(start_h, "storm", run)])
    events = []
    for number, component in enumerate(scenario.network.components):
        for unit in range(component.units if winds.storm.curve_of(component) else 0):
            exposure = Exposure(storms, number, unit)
            if (hit_h := exposure.next_hit_h(-math.inf)) < math.inf:
                work_h = max(exposure.struck(hit_h)[0].actual_h, 1e-6)
                event = {"component": component.name, "at_h": hit_h - start_h, "repair_h": work_h}
                events.append(ScriptedEvent.model_validate(event))
    return sorted(events, key=lambda event: event.at_h)


class Exposure:
    """One unit's exposure to the storms: when the wind hits it, and how long it then takes to repair."""

    def __init__(self, storms: Storms, number: int, unit: int) -> None:
        self._storms = storms
        self._number = number
        self._component = component = storms.network.components[number]
        self._name = (component.row.table, component.row.id, unit)
        self._draws: dict[tuple[str | int, ...], np.random.Generator] = {}
        self._curve, threats = storms.threats_to(number)
        self._hits_h: list[float] = []
        for gale, chance in threats:
            draws = stream(storms.winds.seed, *gale.key, *self._name, "wind")
            drawn = 1 - draws.random(1 if self._curve and self._curve.once else len(chance))
            if (hits := drawn <= chance).any():
                hours = np.flatnonzero(hits)
                # Given that it is below the chance, the same draw is uniform over the hour.
                into_hour = drawn / np.maximum(chance, 1e-300)
                self._hits_h += (gale.start_h + hours + into_hour[hours]).tolist()
        self._hits_h.sort()

    def next_hit_h(self, now_h: float) -> float:
        """When the wind next hits it. A hit on a unit that is already broken does nothing."""
        place = bisect_right(self._hits_h, now_h)
        return self._hits_h[place] if place < len(self._hits_h) else math.inf

    def struck(self, hit_h: float) -> tuple[RepairTime, float]:
        """Note a failure by wind, and draw its repair and its time to switch."""
        assert self._curve is not None
        self._storms.broken.append((self._number, hit_h))
        data = self._component.failure
        draws = self._stream(hit_h)
        law = data.time_to_repair
        if mean_h := self._curve.repair_h:
            law = Duration(law.distribution, mean_h, law.sd_h * mean_h / (law.mean_h or 1.0))
        work_h = float(quantile(law, np.array(draws.random())))
        switch_h = float(quantile(data.time_to_switch, np.array(draws.random())))
        return self.slowed(RepairTime(work_h, law.mean_h), hit_h), switch_h

    def slowed(self, repair: RepairTime, failed_h: float) -> RepairTime:
        """A repair as a storm lengthens it, by the wind of its own region (Liao's eq. 7.6).

        That holds for any failure that comes while a storm blows.
        """
        if (gale := self._storms.blowing(failed_h)) is None:
            return repair
        share = self._stream(failed_h).random()
        winds = self._storms.winds
        highest_m_s = gale.speeds[winds.rows(exposed_nodes(self._component))].max(initial=0.0)
        passed = [factor for factor in winds.storm.repair_factors if highest_m_s > factor.above_m_s]
        if not passed or self._number in self._storms.hardening.responsive:
            return repair
        factor = max(passed, key=lambda factor: factor.above_m_s)
        drawn = factor.low + share * (factor.high - factor.low)
        mean = (factor.low + factor.high) / 2
        return RepairTime(repair.actual_h * drawn, repair.expected_h * mean)

    def _stream(self, time_h: float) -> np.random.Generator:
        key = (self._storms.blowing(time_h) or self._storms.gales[0]).key
        if key not in self._draws:
            self._draws[key] = stream(self._storms.winds.seed, *key, *self._name, "storm repair")
        return self._draws[key]
