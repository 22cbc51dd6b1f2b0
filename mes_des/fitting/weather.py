"""The laws of a row of `weather`, from hourly measurements. Intervals come from resampling whole weeks."""

import math
from collections.abc import Callable

import numpy as np

from mes_des.fitting.intervals import Interval
from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import optimize, special, stats
from mes_des.model.time.dates import WEEK_H
from mes_des.stochastic.streams import stream

RESAMPLES = 200
# Less than this is the sensor's noise at night.
NIGHT_W_M2 = 5.0


def fit_wind(speeds_m_s: Floats) -> dict[str, Interval]:
    """Fit a Weibull law by maximum likelihood to the hours that are not calm. NaN is an hour with no reading."""
    scores = normal_scores(speeds_m_s)

    def estimates(hours: Ints) -> list[float]:
        sample = speeds_m_s[hours]
        shape, scale = _weibull(sample[sample > 0])
        return [shape, scale, _hourly_correlation(scores, hours)]

    return _with_intervals(("wind_shape", "wind_scale_m_s", "wind_correlation"), estimates, len(speeds_m_s))


def _weibull(values: Floats) -> tuple[float, float]:
    """The most likely shape and scale. It works on centred logarithms, so that no power overflows."""
    logs = np.log(values)
    mean_log = logs.mean()
    logs = logs - mean_log

    def likelihood_equation(shape: float) -> float:
        return float(special.softmax(shape * logs) @ logs) - 1 / shape

    shape = optimize.brentq(likelihood_equation, 0.05, 1e4, xtol=1e-6)
    log_mean_power = special.logsumexp(shape * logs) - math.log(len(logs))
    return shape, math.exp(mean_log + log_mean_power / shape)


def daylight(irradiance_w_m2: Floats, hour_of_day: Ints) -> tuple[int, int]:
    """The hours of the day at which daylight starts and ends: those between are lit more often than not."""
    known = ~np.isnan(irradiance_w_m2)
    lit = []
    for hour in range(24):
        readings = irradiance_w_m2[known & (hour_of_day == hour)]
        if readings.size and np.median(readings) > NIGHT_W_M2:
            lit.append(hour)
    return (lit[0], lit[-1] + 1) if lit else (0, 0)


def fit_sun(shares: Floats) -> dict[str, Interval]:
    """Fit a Beta law by its mean and variance, as in the thesis. `shares` are of the peak, and NaN at night."""
    scores = normal_scores(shares)

    def estimates(hours: Ints) -> list[float]:
        mean = np.nanmean(shares[hours])
        variance = np.nanvar(shares[hours])
        alpha_plus_beta = mean * (1 - mean) / variance - 1
        return [mean * alpha_plus_beta, (1 - mean) * alpha_plus_beta, _hourly_correlation(scores, hours)]

    return _with_intervals(("sun_alpha", "sun_beta", "sun_correlation"), estimates, len(shares))


def normal_scores(values: Floats) -> Floats:
    """For each value, the quantile of the normal law at its rank.

    The simulator lays each law over a normal series, so its correlations are those of these scores.
    """
    ranks = stats.rankdata(values, nan_policy="omit")
    return special.ndtri((ranks - 0.5) / np.count_nonzero(~np.isnan(values)))


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation over the hours in which both have a value. It is 0 if those are too few."""
    both = ~np.isnan(first + second)
    return float(np.corrcoef(first[both], second[both])[0, 1]) if both.sum() > 2 else 0.0


def _hourly_correlation(scores: Floats, hours: Ints) -> float:
    """The correlation between these hours and those just before them."""
    later = hours[hours > 0]
    return correlation(scores[later - 1], scores[later])


def _with_intervals(
    names: tuple[str, ...], estimates: Callable[[Ints], list[float]], count: int
) -> dict[str, Interval]:
    """The `estimates` from all of `count` hours by name, with 95 % intervals from a block bootstrap."""
    draws = stream(0, "resamples")
    weeks = math.ceil(count / WEEK_H)
    resampled = []
    for _ in range(RESAMPLES):
        starts = draws.integers(0, count, (weeks, 1))
        hours = (starts + np.arange(WEEK_H)).ravel() % count
        resampled.append(estimates(hours))
    best = estimates(np.arange(count))
    half_widths = stats.t.ppf(0.975, weeks - 1) * np.std(resampled, axis=0, ddof=1)
    return {
        name: Interval(float(value), float(value - half_width), float(value + half_width))
        for name, value, half_width in zip(names, best, half_widths, strict=True)
    }
