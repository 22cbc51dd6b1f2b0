"""Failure rates and repair laws from spells of outage, with 95 % intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import optimize, special, stats

# With fewer finished repairs, no law but the exponential is tried.
ENOUGH_FOR_A_SHAPE = 10
# A metered unit counts as sound above, and as down below, these shares of its rating.
SOUND = 0.95
DOWN = 0.05
NO_TIME_H = 1e-6


class Spell(NamedTuple):
    """`share` is the capacity left: 0 for an outage, and NaN for a derating of unknown depth. It may never end."""

    start_h: float
    end_h: float
    share: float = 0.0


class Watched(NamedTuple):
    """One component's record. `units` are alike, and `length_km` may be NaN."""

    spells: Sequence[Spell]
    units: int = 1
    length_km: float = math.nan


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def spells_of(times_h: Floats, shares: Floats) -> list[Spell]:
    """From a metered series. What is under way at the first or last reading has no known start or end."""
    state = np.where(shares >= SOUND, 2, np.where(shares <= DOWN, 0, 1))
    firsts = np.flatnonzero(np.diff(state, prepend=-1))
    edges_h = np.append(np.where(firsts > 0, times_h[firsts], -math.inf), math.inf)
    means = np.add.reduceat(shares, firsts) / np.diff(firsts, append=len(shares))
    return [
        Spell(edges_h[n], edges_h[n + 1], float(means[n] * state[first]))
        for n, first in enumerate(firsts)
        if state[first] < 2
    ]


def fit_group(
    members: Sequence[Watched], start_h: float, end_h: float, hours_per_year: int = 8760
) -> dict[str, Any]:
    """The clock of failures runs while a unit is not down, and that of deratings while it is sound."""
    per_km = all(member.length_km > 0 for member in members)
    running_h = 0.0
    sound_h = 0.0
    unit_h = 0.0
    lengths: dict[bool, list[tuple[float, bool]]] = {True: [], False: []}
    shares = []
    for spells, units, length_km in members:
        out_h = {True: 0.0, False: 0.0}
        fails_h = {spell.start_h for spell in spells if spell.share == 0}
        for spell in spells:
            down = spell.share == 0
            out_h[down] += max(min(spell.end_h, end_h) - max(spell.start_h, start_h), 0.0)
            if start_h <= spell.start_h <= end_h:
                # A derating that ends in an outage was never repaired.
                finished = spell.end_h <= end_h and (down or spell.end_h not in fails_h)
                lengths[down].append((min(spell.end_h, end_h) - spell.start_h, finished))
                shares += [spell.share] * (spell.share > 0)
        up_h = units * (end_h - start_h) - out_h[True]
        running_h += up_h * (length_km if per_km else 1)
        sound_h = sound_h + up_h - out_h[False]
        unit_h += up_h
    found: dict[str, Any] = {
        "components": len(members),
        "years_in_service": unit_h / hours_per_year,
        "failures": len(lengths[True]),
        "open": sum(not finished for _, finished in lengths[True]),
    }
    # A log that spans one outage and no more has seen no time in which to fail.
    if unit_h > NO_TIME_H:
        rate = _rate(len(lengths[True]), running_h / hours_per_year)
        found["failures_per_km_year" if per_km else "failures_per_year"] = rate
    found |= _repair(lengths[True])
    if lengths[False]:
        found["derated_per_year"] = _rate(len(lengths[False]), sound_h / hours_per_year)
        found |= {"derated_repair_h": mean} if (mean := _exponential(lengths[False])) else {}
        found |= {"derated_share": float(np.mean(shares))} if shares else {}
    return found


def _rate(events: int, exposure: float) -> Interval:
    """Garwood's exact interval for a Poisson count."""
    low = special.gammaincinv(events, 0.025) if events else 0.0
    return Interval(
        *(
            float(count) / max(exposure, 1e-12)
            for count in (events, low, special.gammaincinv(events + 1, 0.975))
        )
    )


def _exponential(lengths: Sequence[tuple[float, bool]]) -> Interval | None:
    total_h = sum(hours for hours, _ in lengths)
    done = sum(finished for _, finished in lengths)
    if not done:
        return None
    return Interval(
        *(
            total_h / float(n)
            for n in (done, special.gammaincinv(done, 0.975), special.gammaincinv(done, 0.025))
        )
    )


def _repair(lengths: Sequence[tuple[float, bool]]) -> dict[str, Any]:
    """The law is chosen by maximum likelihood and the least BIC. An open outage lasts at least so long.

    Its mean and its spread are those observed, since a law's own tail can put them far off.
    """
    if not (plain := _exponential(lengths)):
        return {}
    done, still = (
        np.array([hours for hours, finished in lengths if finished == kind]) for kind in (True, False)
    )
    seen = {"observed_repair_h": float(done.mean())}
    best: dict[str, Any] = {"repair_h": plain, **seen, "repair_distribution": "exponential"}
    if len(done) < ENOUGH_FOR_A_SHAPE:
        return best
    if np.ptp(done) <= 1e-9 * done.max() and (still <= done.max()).all():
        return {"repair_h": Interval(*[float(done.mean())] * 3), **seen, "repair_distribution": "fixed"}
    least = 2 * len(done) * (math.log(plain.estimate) + 1) + math.log(len(done))
    for name in ("lognormal", "weibull", "gamma"):

        def misfit(logs: Floats, name: str = name) -> float:
            law, arguments = _law(name, *np.exp(np.clip(logs, -20, 20)))
            with np.errstate(all="ignore"):
                value = -float(law.logpdf(done, *arguments).sum() + law.logsf(still, *arguments).sum())
            return value if math.isfinite(value) else 1e300

        fitted = optimize.minimize(misfit, [math.log(plain.estimate), 0.0], method="Nelder-Mead")
        variance = _first_variance(misfit, fitted.x)
        if (bic := 2 * fitted.fun + 2 * math.log(len(done))) < least and 0 < variance < 4:
            mean_h, sd_h = _moments(done, still, *_law(name, *np.exp(fitted.x)))
            error = max(math.sqrt(variance), sd_h / mean_h / math.sqrt(len(done)))
            reach = math.exp(stats.t.ppf(0.975, len(done) - 1) * error)
            spread: dict[str, Any] = {"repair_distribution": name, "repair_sd_h": sd_h}
            least = bic
            best = {"repair_h": Interval(mean_h, mean_h / reach, mean_h * reach)} | seen | spread
    return best


def _moments(
    done: Floats, still: Floats, law: Any, arguments: tuple[float, float, float]
) -> tuple[float, float]:
    """The mean and the standard deviation, by Kaplan and Meier: an open outage is like those that lasted longer.

    Only one that outlasts all that have ended takes its length from the law.
    """
    beyond = still >= done.max()
    tails = law.sf(still[beyond], *arguments)[:, None] * (np.arange(200) + 0.5) / 200
    expected = np.nan_to_num(law.isf(tails, *arguments), posinf=0.0).mean(axis=1)
    ended = np.append(done, np.maximum(expected, still[beyond]))
    seen = stats.ecdf(stats.CensoredData(ended, right=still[~beyond])).cdf
    chances = np.diff(seen.probabilities, prepend=0.0)
    mean_h = float(chances @ seen.quantiles)
    return mean_h, math.sqrt(chances @ (seen.quantiles - mean_h) ** 2 * len(ended) / (len(ended) - 1))


def _law(name: str, mean_h: float, shape: float) -> tuple[Any, tuple[float, float, float]]:
    """SciPy's law, with its shape, location and scale."""
    if name == "lognormal":
        return stats.lognorm, (shape, 0.0, mean_h * math.exp(-min(shape**2 / 2, 500)))
    if name == "weibull":
        return stats.weibull_min, (shape, 0.0, mean_h / special.gamma(1 + 1 / shape))
    return stats.gamma, (shape, 0.0, mean_h / shape)


def _first_variance(misfit: Any, best: Floats, step: float = 1e-3) -> float:
    """From the curvature of the likelihood."""
    moves = step * np.eye(2)
    curvature = [
        [
            misfit(best + a + b) - misfit(best + a - b) - misfit(best - a + b) + misfit(best - a - b)
            for b in moves
        ]
        for a in moves
    ]
    return float(np.linalg.pinv(np.array(curvature) / (4 * step**2))[0, 0])
