"""The laws of a row of `weather`, from hourly measurements. Intervals come from resampling whole weeks."""

import math
from collections.abc import Callable

import numpy as np

from mes_des.fitting.outages import Interval
from mes_des.model.arrays import Floats
from mes_des.model.libraries import optimize, special, stats
from mes_des.model.time.dates import WEEK_H
from mes_des.stochastic.streams import stream

RESAMPLES = 200
# Less than this is the sensor's noise at night.
DARK_W_M2 = 5.0


def fit_wind(speeds_m_s: Floats) -> dict[str, Interval]:
    """Weibull by maximum likelihood, on the hours that are not calm. NaN is an hour with no reading."""
    scores = normal_scores(speeds_m_s)

    def laws(hours: np.ndarray) -> list[float]:
        logs = np.log(speeds_m_s[hours][speeds_m_s[hours] > 0])
        logs, middle = logs - logs.mean(), logs.mean()

        def slope(shape: float) -> float:
            return float(special.softmax(shape * logs) @ logs) - 1 / shape

        shape = optimize.brentq(slope, 0.05, 1e4, xtol=1e-6)
        scale = math.exp(middle + (special.logsumexp(shape * logs) - math.log(len(logs))) / shape)
        return [shape, scale, _memory(scores, hours)]

    return _with_intervals(("wind_shape", "wind_scale_m_s", "wind_correlation"), laws, len(speeds_m_s))


def daylight(irradiance_w_m2: Floats, clock_h: np.ndarray) -> tuple[int, int]:
    """The hours of the day that are lit more often than not."""
    lit = [
        h
        for h in range(24)
        if (seen := irradiance_w_m2[(clock_h == h) & ~np.isnan(irradiance_w_m2)]).size
        and np.median(seen) > DARK_W_M2
    ]
    return (lit[0], lit[-1] + 1) if lit else (0, 0)


def fit_sun(shares: Floats) -> dict[str, Interval]:
    """Beta by its mean and variance, as in the thesis. `shares` are of the peak, and NaN at night."""
    scores = normal_scores(shares)

    def laws(hours: np.ndarray) -> list[float]:
        mean = np.nanmean(shares[hours])
        variance = np.nanvar(shares[hours])
        size = mean * (1 - mean) / variance - 1
        return [mean * size, (1 - mean) * size, _memory(scores, hours)]

    return _with_intervals(("sun_alpha", "sun_beta", "sun_correlation"), laws, len(shares))


def normal_scores(values: Floats) -> Floats:
    """The simulator lays each law over a normal series, so correlations are those of the ranks' normal scores."""
    return special.ndtri(
        (stats.rankdata(values, nan_policy="omit") - 0.5) / np.count_nonzero(~np.isnan(values))
    )


def correlation(one: Floats, other: Floats) -> float:
    both = ~np.isnan(one + other)
    return float(np.corrcoef(one[both], other[both])[0, 1]) if both.sum() > 2 else 0.0


def _memory(scores: Floats, hours: np.ndarray) -> float:
    return correlation(scores[hours[hours > 0] - 1], scores[hours[hours > 0]])


def _with_intervals(
    names: tuple[str, ...], laws: Callable[[np.ndarray], list[float]], count: int
) -> dict[str, Interval]:
    draws = stream(0, "resamples")
    weeks = math.ceil(count / WEEK_H)
    again = [
        laws((draws.integers(0, count, (weeks, 1)) + np.arange(WEEK_H)).ravel() % count)
        for _ in range(RESAMPLES)
    ]
    best = np.array(laws(np.arange(count)))
    reach = stats.t.ppf(0.975, weeks - 1) * np.std(again, axis=0, ddof=1)
    return {
        name: Interval(*map(float, row))
        for name, *row in zip(names, best, best - reach, best + reach, strict=True)
    }
