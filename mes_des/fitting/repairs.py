"""The law of the time to repair, from repairs that are finished and outages that are still open."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mes_des.fitting.intervals import Interval, SeenDuration, exponential_mean
from mes_des.model.arrays import Floats
from mes_des.model.libraries import optimize, special, stats

# With fewer finished repairs, no law but the exponential is tried.
ENOUGH_FOR_A_SHAPE = 10
# A law is passed over if the logarithm of its mean has a larger variance.
MOST_VARIANCE = 4
TAIL_POINTS = 200


def fit_repair(durations: Sequence[SeenDuration]) -> dict[str, Any]:
    """The columns of a failure model that describe its repair. There are none if no repair is finished.

    The law is chosen by maximum likelihood and the least Bayesian information criterion (BIC).
    Its mean and its spread are those observed, since a law's own tail can put them far off.
    """
    exponential = exponential_mean(durations)
    if exponential is None:
        return {}
    finished_h = np.array([hours for hours, finished in durations if finished])
    open_h = np.array([hours for hours, finished in durations if not finished])
    observed_h = float(finished_h.mean())
    count = len(finished_h)

    def columns(mean_h: Interval, law: str) -> dict[str, Any]:
        return {"repair_h": mean_h, "observed_repair_h": observed_h, "repair_distribution": law}

    best = columns(exponential, "exponential")
    if count < ENOUGH_FOR_A_SHAPE:
        return best
    if np.ptp(finished_h) <= 1e-9 * finished_h.max() and (open_h <= finished_h.max()).all():
        return columns(Interval(observed_h, observed_h, observed_h), "fixed")
    least_bic = 2 * count * (math.log(exponential.estimate) + 1) + math.log(count)
    for name in ("lognormal", "weibull", "gamma"):
        misfit = partial(_negative_log_likelihood, name, finished_h, open_h)
        fitted = optimize.minimize(misfit, [math.log(exponential.estimate), 0.0], method="Nelder-Mead")
        variance = _first_variance(misfit, fitted.x)
        bic = 2 * fitted.fun + 2 * math.log(count)
        if bic < least_bic and 0 < variance < MOST_VARIANCE:
            least_bic = bic
            mean_h, sd_h = _moments(finished_h, open_h, *_law(name, *np.exp(fitted.x)))
            relative_error = max(math.sqrt(variance), sd_h / mean_h / math.sqrt(count))
            factor = math.exp(stats.t.ppf(0.975, count - 1) * relative_error)
            best = columns(Interval(mean_h, mean_h / factor, mean_h * factor), name) | {"repair_sd_h": sd_h}
    return best


def _law(name: str, mean_h: float, shape: float) -> tuple[Any, tuple[float, float, float]]:
    """SciPy's law of this name, and the shape, location and scale that give it this mean."""
    if name == "lognormal":
        return stats.lognorm, (shape, 0.0, mean_h * math.exp(-min(shape**2 / 2, 500)))
    if name == "weibull":
        return stats.weibull_min, (shape, 0.0, mean_h / special.gamma(1 + 1 / shape))
    return stats.gamma, (shape, 0.0, mean_h / shape)


def _negative_log_likelihood(name: str, finished_h: Floats, open_h: Floats, logs: Floats) -> float:
    """How badly a law fits the durations. `logs` are the logarithms of its mean and of its shape."""
    law, arguments = _law(name, *np.exp(np.clip(logs, -20, 20)))
    with np.errstate(all="ignore"):
        value = -float(law.logpdf(finished_h, *arguments).sum() + law.logsf(open_h, *arguments).sum())
    return value if math.isfinite(value) else 1e300


def _first_variance(misfit: Callable[[Floats], float], best: Floats, step: float = 1e-3) -> float:
    """The variance of the first of two fitted parameters, from the curvature of the likelihood at its peak."""

    def second_difference(move: Floats, other: Floats) -> float:
        return (
            misfit(best + move + other)
            - misfit(best + move - other)
            - misfit(best - move + other)
            + misfit(best - move - other)
        )

    moves = step * np.eye(2)
    differences = [[second_difference(move, other) for other in moves] for move in moves]
    curvature = np.array(differences) / (4 * step**2)
    return float(np.linalg.pinv(curvature)[0, 0])


def _moments(
    finished_h: Floats, open_h: Floats, law: Any, arguments: tuple[float, float, float]
) -> tuple[float, float]:
    """The mean and the standard deviation, by Kaplan and Meier: an open outage is like those that lasted longer.

    Only one that outlasts all that have ended takes its length from the law, as the mean of the tail beyond it.
    """
    outlasts = open_h >= finished_h.max()
    tail_chances = (
        law.sf(open_h[outlasts], *arguments)[:, None] * (np.arange(TAIL_POINTS) + 0.5) / TAIL_POINTS
    )
    expected_h = np.nan_to_num(law.isf(tail_chances, *arguments), posinf=0.0).mean(axis=1)
    ended_h = np.append(finished_h, np.maximum(expected_h, open_h[outlasts]))
    estimate = stats.ecdf(stats.CensoredData(ended_h, right=open_h[~outlasts])).cdf
    chances = np.diff(estimate.probabilities, prepend=0.0)
    mean_h = float(chances @ estimate.quantiles)
    variance = chances @ (estimate.quantiles - mean_h) ** 2
    return mean_h, math.sqrt(variance * len(ended_h) / (len(ended_h) - 1))
