"""Hourly wind and sun, and the share of its rating that a turbine or a PV plant makes of them."""

import numpy as np
from numpy.typing import NDArray

from mes_des.model.tables import VARIABLE_KINDS, Source, Weather
from mes_des.stochastic.streams import stream

Floats = NDArray[np.float64]
RATED_IRRADIANCE_W_M2 = 1000.0


def wind_m_s(weather: Weather, seed: int, year: int, hours: int) -> Floats:
    assert weather.wind_shape and weather.wind_scale_m_s
    return weather.wind_scale_m_s * stream(seed, year, "wind", weather.id).weibull(weather.wind_shape, hours)


def irradiance_w_m2(weather: Weather, seed: int, year: int, hours: int) -> Floats:
    assert weather.sun_alpha and weather.sun_beta
    share = stream(seed, year, "sun", weather.id).beta(weather.sun_alpha, weather.sun_beta, hours)
    clock = np.arange(hours) % 24
    return weather.sun_peak_w_m2 * share * ((weather.sunrise_h <= clock) & (clock < weather.sunset_h))


def turbine_share(source: Source, speed_m_s: Floats) -> Floats:
    """Liao's eq. 3.2."""
    rising = np.interp(speed_m_s, [source.cut_in_m_s, source.rated_m_s], [0.0, 1.0])
    return np.where(speed_m_s < source.cut_out_m_s, rising, 0.0)


def output_share(source: Source, weather: Weather, seed: int, year: int, hours: int) -> Floats:
    if VARIABLE_KINDS[source.kind] == "wind":
        return turbine_share(source, wind_m_s(weather, seed, year, hours))
    return np.minimum(irradiance_w_m2(weather, seed, year, hours) / RATED_IRRADIANCE_W_M2, 1.0)
