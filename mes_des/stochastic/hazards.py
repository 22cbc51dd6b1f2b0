"""Failure rates that vary with age and weather: Fang et al. (2022), eqs. 6 to 8.

Every simulated year is a draw of the same year of each component's life. A repair leaves its age as it was.
"""

from math import lcm

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.checks.rates import MAX_FAILURES_PER_YEAR
from mes_des.model.errors import InputError
from mes_des.model.figures.failures import Duration, FailureData
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.stochastic.profiles import Profiles

MOST_YEARS_IN_A_ROUND = 400
LAW = (
    "age_years",
    "ageing_shape",
    "early_years",
    "early_fall",
    "wear_out_years",
    "wear_out_rise",
    "weather_factor",
)


class Clock:
    """The operational time of a component whose failure rate varies.

    It runs in proportion to the hourly rate, and on average as fast as real time. On it the rate is constant, so that
    one exponential draw gives a time to failure exactly.
    """

    def __init__(self, factors: Floats) -> None:
        self.mean = float(factors.mean())
        self._reading = np.append(0.0, np.cumsum(factors / (self.mean or 1.0)))
        self._hours = len(factors)

    def reading(self, time_h: float) -> float:
        """The operational time at a real time."""
        rounds, into_h = divmod(time_h, self._hours)
        hour = min(int(into_h), self._hours - 1)
        low, high = self._reading[hour : hour + 2].tolist()
        return rounds * float(self._reading[-1]) + low + (into_h - hour) * (high - low)

    def wait_h(self, time_h: float, amount: float) -> float:
        """The real time from `time_h` until the clock has run on by an amount."""
        if not amount:
            return 0.0
        rounds, into = divmod(self.reading(time_h) + amount, float(self._reading[-1]))
        hour = int(self._reading.searchsorted(into, side="right")) - 1
        low, high = self._reading[hour : hour + 2].tolist()
        return max(rounds * self._hours + hour + (into - low) / (high - low) - time_h, 0.0)


class Hazards:
    """The failure laws of a scenario, with age and weather. Components with the same law share a clock."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._hours = scenario.settings.hours_per_year
        self._clocks: dict[tuple, Clock] = {}

    def of(self, component: Component) -> tuple[Duration | None, Clock | None]:
        """The time to failure at its mean rate, and its clock if the rate varies."""
        data = component.failure
        life = component.failure.time_to_failure(self._hours)
        if life is None or not data.varies_in_time:
            return life, None
        per_year = self._hours / life.mean_h
        key = (*map(data.value, LAW), data.value("weather_law") == "power" and per_year)
        if key not in self._clocks:
            self._clocks[key] = Clock(self._factors(component, per_year))
        clock = self._clocks[key]
        if not per_year * clock.mean <= MAX_FAILURES_PER_YEAR:
            message = (
                f"age and weather raise its rate to {per_year * clock.mean:.3g} a year. Check their columns."
            )
            heading = "age_years" if data.ages else "weather_factor"
            raise InputError([data.giver(heading).fault(heading, message)])
        return (Duration("exponential", life.mean_h / clock.mean), clock) if clock.mean else (None, None)

    def _factors(self, component: Component, per_year: float) -> Floats:
        """The factor on a component's rate in each hour, for as many years as its weather takes to come round."""
        data = component.failure
        hours = self._hours
        ages = (
            (data.value("age_years") or 0.0)
            + self._scenario.settings.years_ahead
            + np.arange(hours + 1) / hours
        )
        with np.errstate(over="ignore", invalid="ignore"):
            by_age = np.diff(_integral(data, ages)) * hours
        if not (name := data.value("weather_factor")):
            return by_age
        profiles = Profiles(self._scenario.network, hours, self._scenario.settings.starts_on)
        if (years := lcm(profiles.length(name), hours) // hours) > MOST_YEARS_IN_A_ROUND:
            message = f"its profile is longer than a year, and no whole number of years of {hours:,} hours. Trim it."
            raise InputError([data.giver("weather_factor").fault("weather_factor", message)])
        weather = np.concatenate([profiles.year(name, year) for year in range(years)])
        by_age = np.tile(by_age, years)
        if data.value("weather_law") == "power":
            return (per_year * by_age) ** weather / per_year
        return by_age * weather


def age_factor(data: FailureData, years_ahead: float) -> float:
    """The mean factor that age puts on a failure rate, over the year that begins so many years ahead."""
    age = data.value("age_years") + years_ahead
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.diff(_integral(data, np.array([age, age + 1.0])))[0])


def _integral(data: FailureData, ages: Floats) -> Floats:
    """The integral over age of the factor on the rate. The bathtub's three parts join, where eq. 7's would jump."""
    if shape := data.value("ageing_shape"):
        return ages**shape / shape
    total = ages - ages[0]
    if fall := data.value("early_fall"):
        left = np.maximum(data.value("early_years") - ages, 0.0)
        total -= np.expm1(fall * left) / fall - left
    if rise := data.value("wear_out_rise"):
        past = np.maximum(ages - data.value("wear_out_years"), 0.0)
        total += np.expm1(rise * past) / rise - past
    return total
