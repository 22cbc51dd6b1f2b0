"""The five laws of time, sampled by their quantile functions.

One uniform number gives one time under every law. So a change of rate or law moves a history
smoothly, which is what paired comparisons need.
"""

import math

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.cache import cached
from mes_des.model.figures.failures import WITH_SPREAD, Duration
from mes_des.model.libraries import optimize, special


def quantile(law: Duration, share: Floats) -> Floats:
    """The time that this share of draws falls below."""
    if _is_fixed(law):
        return np.full_like(share, law.mean_h)
    if law.distribution == "exponential":
        return -law.mean_h * np.log1p(-share)
    if law.distribution == "lognormal":
        variance = math.log1p((law.sd_h / law.mean_h) ** 2)
        return law.mean_h * np.exp(math.sqrt(variance) * special.ndtri(share) - variance / 2)
    if law.distribution == "gamma":
        shape = (law.mean_h / law.sd_h) ** 2
        return law.mean_h / shape * special.gammaincinv(shape, share)
    shape, scale = _weibull(law)
    return scale * (-np.log1p(-share)) ** (1 / shape)


def remaining(law: Duration, share: float, position: float) -> float:
    """The time left of a spell that is met at a random instant, from two uniform numbers.

    Long spells are met more often, in proportion to their length; the instant is uniform within one.
    """
    if _is_fixed(law):
        whole = law.mean_h
    elif law.distribution == "lognormal":
        whole = float(quantile(law, np.array(share))) * (1 + (law.sd_h / law.mean_h) ** 2)
    elif law.distribution == "weibull":
        shape, scale = _weibull(law)
        whole = scale * special.gammaincinv(1 + 1 / shape, share) ** (1 / shape)
    else:
        shape = 1.0 if law.distribution == "exponential" else (law.mean_h / law.sd_h) ** 2
        whole = law.mean_h / shape * special.gammaincinv(shape + 1, share)
    return float(whole * position)


def _is_fixed(law: Duration) -> bool:
    narrow = law.distribution in WITH_SPREAD and law.sd_h <= 1e-5 * law.mean_h
    return law.distribution == "fixed" or law.mean_h == 0 or narrow


@cached
def _weibull(law: Duration) -> tuple[float, float]:
    """The shape and scale that give this mean and standard deviation."""
    target = math.log1p((law.sd_h / law.mean_h) ** 2)
    shape = optimize.brentq(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - target, 1e-2, 1e6)
    return shape, law.mean_h / math.gamma(1 + 1 / shape)
