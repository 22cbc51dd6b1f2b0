"""The demand that a transfer is judged at: each profile's highest of the coming day, rounded up to 5 % of its peak."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.time.calendar import END_OF_CALENDAR_H
from mes_des.stochastic.hourly import DemandYear, Hourly

DAY_H = 24
STEPS = 20
# The step that each load profile stands at.
Ahead = bytes
PEAK: Ahead = b""


def of_profiles(ahead: Ahead, profiles: Ints) -> Ahead:
    """The same for a network that has only some of the profiles."""
    return bytes([ahead[profile] for profile in profiles.tolist()]) if ahead else PEAK


class DemandAhead:
    """The demand ahead at any time. Unless it `varies`, a plan is as good on one day as on another."""

    def __init__(self, hourly: Hourly, *, has_ties: bool) -> None:
        self._hourly = hourly
        self.varies = has_ties and bool((hourly.highest > hourly.lowest).any())
        self._steps: WeakKeyDictionary[DemandYear, list[bytes]] = WeakKeyDictionary()
        self._per_step = np.maximum(hourly.highest, 1e-300) / STEPS

    def at(self, first_year: int, time_h: float) -> Ahead:
        """Time counts from the start of `first_year`."""
        if not self.varies or time_h > END_OF_CALENDAR_H:
            return PEAK
        hours_per_year = self._hourly.hours_per_year
        first = math.floor(time_h + 1e-9)
        passed, hour = divmod(first, hours_per_year)
        end = hour + math.ceil(time_h + DAY_H - 1e-9) - first
        highest = [max(steps[hour:end]) for steps in self._hourly_steps(first_year + passed)]
        while (end := end - hours_per_year) > 0:
            passed += 1
            later = (max(steps[:end]) for steps in self._hourly_steps(first_year + passed))
            highest = list(map(max, highest, later))
        return PEAK if min(highest) == STEPS else bytes(highest)

    def _hourly_steps(self, year: int) -> list[bytes]:
        """For each profile, its step in every hour of a year."""
        demand = self._hourly.demand(year)
        if demand not in self._steps:
            self._steps[demand] = [column.tobytes() for column in self.steps(demand.multipliers).T]
        return self._steps[demand]

    def least_in_force(self, first_year: int, time_h: float) -> Ahead:
        """No plan that holds at this time was made for less."""
        made_h = range(max(math.floor(time_h) - DAY_H + 1, 0), math.floor(time_h) + 1) if self.varies else [0]
        return self.rounded(np.min([self.multipliers(self.at(first_year, hour)) for hour in made_h], axis=0))

    def steps(self, multipliers: Floats) -> np.ndarray:
        """For one row of multipliers, or many."""
        found = np.ceil(multipliers / self._per_step - 1e-9)
        return np.where(self._hourly.highest > 0, found, STEPS).astype(np.uint8)

    def rounded(self, multipliers: Floats) -> Ahead:
        steps = self.steps(multipliers)
        return PEAK if steps.min() == STEPS else steps.tobytes()

    def multipliers(self, ahead: Ahead) -> Floats:
        return self._hourly.highest * (np.frombuffer(ahead, np.uint8) / STEPS if ahead else 1.0)
