"""The demand that a transfer is judged at: each profile's highest of the coming day, rounded up to 5 % of its peak."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.time.calendar import END_OF_CALENDAR_H
from mes_des.stochastic.hourly import DemandYear, Hourly

DAY_H = 24
# A profile's peak is cut into this many steps.
STEPS = 20
# A day-ahead demand: one byte for each load profile, with the step that it reaches.
DayAhead = bytes
# Stands for every profile at its peak.
PEAK: DayAhead = b""


def of_profiles(day_ahead: DayAhead, profiles: Ints) -> DayAhead:
    """A day-ahead demand for a network that has only some of the profiles."""
    return bytes([day_ahead[profile] for profile in profiles.tolist()]) if day_ahead else PEAK


class DayAheadDemand:
    """Gives the day-ahead demand at any time. Unless it `varies`, a plan is as good on one day as on another.

    Times count from the start of `first_year`.
    """

    def __init__(self, hourly: Hourly, *, has_ties: bool) -> None:
        self._hourly = hourly
        self.varies = has_ties and bool((hourly.highest > hourly.lowest).any())
        self._steps: WeakKeyDictionary[DemandYear, list[bytes]] = WeakKeyDictionary()
        self._per_step = np.maximum(hourly.highest, 1e-300) / STEPS

    def at(self, first_year: int, time_h: float) -> DayAhead:
        """The highest demand of the 24 hours from a time."""
        if not self.varies or time_h > END_OF_CALENDAR_H:
            return PEAK
        hours_per_year = self._hourly.hours_per_year
        first_hour = math.floor(time_h + 1e-9)
        hours_touched = math.ceil(time_h + DAY_H - 1e-9) - first_hour
        years_passed, start = divmod(first_hour, hours_per_year)
        year = first_year + years_passed
        end = start + hours_touched
        highest = [max(steps[start:end]) for steps in self._hourly_steps(year)]
        # The day may run on into the next year, or into several very short ones.
        while end > hours_per_year:
            end -= hours_per_year
            year += 1
            later = (max(steps[:end]) for steps in self._hourly_steps(year))
            highest = list(map(max, highest, later))
        return PEAK if min(highest) == STEPS else bytes(highest)

    def _hourly_steps(self, year: int) -> list[bytes]:
        """For each profile, its step in every hour of a year."""
        demand = self._hourly.demand(year)
        if demand not in self._steps:
            self._steps[demand] = [column.tobytes() for column in self.steps(demand.multipliers).T]
        return self._steps[demand]

    def least_in_force(self, first_year: int, time_h: float) -> DayAhead:
        """The least demand that a plan which still holds at this time can have been made for."""
        hour = math.floor(time_h)
        planned_at_h = range(max(hour - DAY_H + 1, 0), hour + 1) if self.varies else [0]
        planned_for = [self.multipliers(self.at(first_year, planned_h)) for planned_h in planned_at_h]
        return self.rounded(np.min(planned_for, axis=0))

    def steps(self, multipliers: Floats) -> np.ndarray:
        """The step that each profile's multiplier is rounded up to. There may be one row of them, or many."""
        steps = np.ceil(multipliers / self._per_step - 1e-9)
        return np.where(self._hourly.highest > 0, steps, STEPS).astype(np.uint8)

    def rounded(self, multipliers: Floats) -> DayAhead:
        """The day-ahead demand that one multiplier for each profile is rounded up to."""
        steps = self.steps(multipliers)
        return PEAK if steps.min() == STEPS else steps.tobytes()

    def multipliers(self, day_ahead: DayAhead) -> Floats:
        """The multiplier of each profile at a day-ahead demand."""
        shares_of_peak = np.frombuffer(day_ahead, np.uint8) / STEPS if day_ahead else 1.0
        return self._hourly.highest * shares_of_peak
