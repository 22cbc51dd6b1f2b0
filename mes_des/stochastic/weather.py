"""Hourly wind, sun and temperature, drawn or measured."""

import math

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import signal, special
from mes_des.model.tables import Weather
from mes_des.stochastic.profiles import Profiles
from mes_des.stochastic.streams import stream

COLDEST_HOUR = 15 * 24
WARMEST_OCLOCK = 15
# The depth at which the yearly wave of temperature in ordinary soil has fallen to 1/e. Assumed.
DAMPING_DEPTH_M = 2.5


class Climate:
    """The weather of one row of `weather`. Each year has its own streams, so any year can be drawn alone."""

    def __init__(self, weather: Weather, profiles: Profiles, seed: int) -> None:
        self.weather = weather
        self.profiles = profiles
        self.seed = seed
        self.hour = np.arange(profiles.hours_per_year)

    def wind_m_s(self, year: int) -> Floats:
        """The wind in each hour of a year: measured, or drawn from a Weibull law."""
        row = self.weather
        if row.wind_profile:
            return self.profiles.year(row.wind_profile, year)
        assert row.wind_shape and row.wind_scale_m_s
        draws = stream(self.seed, year, "wind", row.id)
        if not row.wind_correlation:
            return row.wind_scale_m_s * draws.weibull(row.wind_shape, len(self.hour))
        above = special.log_ndtr(-self._autocorrelated(draws, row.wind_correlation))
        return row.wind_scale_m_s * (-above) ** (1 / row.wind_shape)

    def irradiance_w_m2(self, year: int) -> Floats:
        """The sun in each hour of a year: measured, or drawn by day from a beta law."""
        row = self.weather
        if row.sun_profile:
            return self.profiles.year(row.sun_profile, year)
        assert row.sun_alpha and row.sun_beta
        draws = stream(self.seed, year, "sun", row.id)
        day = (row.sunrise_h <= self.hour % 24) & (self.hour % 24 < row.sunset_h)
        irradiance = np.zeros(len(self.hour))
        if row.sun_correlation:
            below = special.ndtr(self._autocorrelated(draws, row.sun_correlation)[day])
            irradiance[day] = special.betaincinv(row.sun_alpha, row.sun_beta, below)
        else:
            irradiance[day] = draws.beta(row.sun_alpha, row.sun_beta, np.count_nonzero(day))
        return row.sun_peak_w_m2 * irradiance

    def air_c(self, year: int) -> Floats:
        """The air temperature in each hour of a year: measured, or a yearly and a daily wave."""
        row = self.weather
        if row.temperature_profile:
            return self.profiles.year(row.temperature_profile, year)
        assert row.mean_c is not None
        season = np.cos(2 * math.pi * (self.hour - COLDEST_HOUR) / len(self.hour))
        daytime = np.cos(2 * math.pi * (self.hour - WARMEST_OCLOCK) / 24)
        return row.mean_c - row.yearly_swing_c * season + row.daily_swing_c * daytime

    def ground_c(self, year: int, depth_m: float) -> Floats:
        """The soil's temperature at a depth: the air's yearly wave, damped and delayed as heat conducts down."""
        air = self.air_c(year)
        turn = np.exp(2j * math.pi * self.hour / len(self.hour))
        wave = 2 * np.mean((air - air.mean()) / turn)
        return air.mean() + (wave * turn * np.exp(-(1 + 1j) * depth_m / DAMPING_DEPTH_M)).real

    def _autocorrelated(self, draws: np.random.Generator, correlation: float) -> Floats:
        """A stationary first-order series of standard normal numbers. Any law can be laid over it."""
        shocks = draws.standard_normal(len(self.hour))
        shocks[1:] *= math.sqrt(1 - correlation**2)
        return signal.lfilter([1.0], [1.0, -correlation], shocks)
