"""The time of a replay, and the demand and weather of the year that it has reached."""

import math
import sys

from mes_des.model.arrays import Flags, Floats
from mes_des.operation.supply.aims import Instant
from mes_des.stochastic.hourly import Hourly, SupplyYear


class ReplayClock:
    """The present time of a replay. Times count from the start of `first_year`, and an `hour` from that of this year.

    With `firm`, wind, sun and fleets are at their worst in every hour.
    """

    def __init__(self, hourly: Hourly, first_year: int, *, firm: bool) -> None:
        self._hourly = hourly
        self._first_year = first_year
        self._firm = firm
        self.now_h = -math.inf
        self.year_start_h = self.year_end_h = -sys.maxsize

    def enter_year(self, time_h: float) -> None:
        """Turn to the year that holds this time."""
        hours = self._hourly.hours_per_year
        years_passed = int(time_h // hours)
        self.year_start_h = years_passed * hours
        self.year_end_h = (years_passed + 1) * hours
        self._year = self._first_year + years_passed
        self.demand = self._hourly.demand(self._year)

    def hour_of(self, time_h: float) -> int:
        """The hour of the year in which a time lies."""
        return math.floor(time_h) - self.year_start_h

    def weather(self) -> SupplyYear:
        """This year's conditions of the plant, hour by hour."""
        return self._hourly.firm_supply if self._firm else self._hourly.supply(self._year)

    def instant(self, hour: int, can_discharge: Flags | Floats, can_charge: Flags) -> Instant:
        """One hour's demand and weather, with these stores available."""
        conditions = self.weather().conditions[hour]
        return Instant(self.demand.multipliers[hour], conditions, can_discharge, can_charge)

    def steady_until_h(self, hour: int) -> int:
        """The time at which the demand or the weather of this hour next changes."""
        return self.year_start_h + self.weather().steady_until(hour, self.demand.steady_until[hour])

    def is_within(self, headroom: float, start_h: float, end_h: float) -> bool:
        """Whether no hour of a span has a stress above this headroom."""
        if headroom >= 1:
            return True
        first = math.floor(start_h) - self.year_start_h
        end = math.ceil(end_h) - self.year_start_h
        return max(self.demand.stress[first:end]) <= headroom
