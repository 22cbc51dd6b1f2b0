"""Means with their standard errors."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats

# Neighbouring years share long outages, so errors come from batches of years where there are enough.
BATCH_YEARS = (1, 2, 5, 10, 25, 50)
ENOUGH_BATCHES = 200
# Under two policies the same failures drift apart in time, so only long batches pair them well.
ENOUGH_PAIRED_BATCHES = 20


@dataclass(frozen=True, slots=True)
class Estimate:
    """A mean with its standard error and its unit.

    NaN stands for a figure that is undefined, such as the standard error of one year.
    """

    mean: float
    se: float
    unit: str

    def to_json(self) -> dict[str, Any]:
        """The estimate as a summary holds it, with None for NaN."""
        return {"mean": _none_for_nan(self.mean), "se": _none_for_nan(self.se), "unit": self.unit}

    def __str__(self) -> str:
        """Write the standard error to two digits, and the mean to the same place."""
        if math.isnan(self.mean):
            return "n/a"
        if self.mean == 0 and self.se > 0:
            return "none seen"
        if math.isnan(self.se):
            return f"{_rounded(self.mean, _places(self.mean))} ± ?"
        if self.se <= 1e-12 * abs(self.mean):
            return plain_number(self.mean)
        places = _places(self.se)
        return f"{_rounded(self.mean, places)} ± {_rounded(self.se, places)}"


def plain_number(value: float, digits: int = 6) -> str:
    """Write an exact figure to so many significant digits, with no exponent and no trailing zeros."""
    text = _rounded(value, max(0, _places(value) + digits - 2))
    return text.rstrip("0").rstrip(".") if "." in text else text


def _places(value: float) -> int:
    """The decimal place of the second significant digit."""
    return 1 - int(f"{value:.1e}".partition("e")[2]) if value else 0


def _rounded(value: float, places: int) -> str:
    return f"{round(value, places):z,.{max(places, 0)}f}"


def _none_for_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


@dataclass(frozen=True)
class Moments:
    """Running sums over batches of years, from which a mean and its error follow. Memory stays fixed.

    For each batch length, `counts` has the number of batches and the sum of their squared lengths,
    and `sums` has the sums of total² and of total × length.
    """

    years: int
    total: Floats
    counts: Floats
    sums: Floats

    @classmethod
    def of(cls, yearly: Floats) -> "Moments":
        """The sums of an array that has one row for each year."""
        years = len(yearly)
        counts = []
        sums = []
        for length in BATCH_YEARS:
            starts = np.arange(0, years, length)
            totals = np.add.reduceat(yearly, starts, axis=0) if length > 1 else yearly
            lengths = np.minimum(years - starts, float(length))
            counts.append((len(starts), (lengths**2).sum()))
            squares = np.einsum("b...,b...->...", totals, totals)
            products = np.einsum("b...,b->...", totals, lengths)
            sums.append((squares, products))
        return cls(years, yearly.sum(axis=0), np.array(counts), np.array(sums))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.years + other.years,
            self.total + other.total,
            self.counts + other.counts,
            self.sums + other.sums,
        )

    @property
    def mean(self) -> Floats:
        """The mean of each figure over the years."""
        return self.total / self.years

    @property
    def se(self) -> Floats:
        """The standard error of each mean."""
        return self.se_from(ENOUGH_BATCHES)

    def se_from(self, enough: int) -> Floats:
        """The standard error of each mean, from the longest batches of which there are `enough`."""
        level = max(0, int((self.counts[:, 0] >= enough).sum()) - 1)
        batches, squared_lengths = self.counts[level]
        squares, products = self.sums[level]
        if batches < 2:
            return np.full_like(self.total, np.nan)
        scatter = squares - 2 * self.mean * products + self.mean**2 * squared_lengths
        # What cancellation leaves of a constant series is not scatter.
        scatter = np.where(scatter > 1e-13 * squares, scatter, 0.0)
        return np.sqrt(scatter * batches / (batches - 1)) / self.years


def mean_of(yearly: Floats, unit: str, *, paired: bool = False) -> Estimate:
    """Estimate the mean of a yearly series. A `paired` one holds the differences between two cases."""
    moments = Moments.of(yearly)
    se = moments.se_from(ENOUGH_PAIRED_BATCHES if paired else ENOUGH_BATCHES)
    return Estimate(float(moments.mean), float(se), unit)


def means_of(yearly: Floats, unit: str) -> list[Estimate]:
    """Estimate the mean of each column of years × figures."""
    moments = Moments.of(yearly)
    return [Estimate(*pair, unit) for pair in zip(moments.mean.tolist(), moments.se.tolist(), strict=True)]


def ratio_of(above: Floats, below: Floats, unit: str) -> Estimate:
    """Estimate the ratio of the means of two yearly series."""
    return ratios_of(above[:, None], below[:, None], unit)[0]


def ratios_of(above: Floats, below: Floats, unit: str) -> list[Estimate]:
    """For each column, the ratio of two means, with its error by the delta method."""
    total = below.sum(axis=0)
    total = np.where(total > 0, total, math.nan)
    ratio = above.sum(axis=0) / total
    se = Moments.of(above - ratio * below).se / (total / len(below))
    se = np.where(np.count_nonzero(below, axis=0) > 1, se, math.nan)
    return [Estimate(*pair, unit) for pair in zip(ratio.tolist(), se.tolist(), strict=True)]


def percentile_of(yearly: Floats, share: float, unit: str) -> Estimate:
    """Estimate the value that a `share` of the years stay below.

    The error is Woodruff's: a quarter of the span from two binomial deviations below to two above.
    """
    spread = 2 * math.sqrt(share * (1 - share) / len(yearly))
    low, middle, high = np.quantile(yearly, [max(share - spread, 0), share, min(share + spread, 1)])
    enough = len(yearly) * min(share, 1 - share) >= 2
    return Estimate(float(middle), float(high - low) / 4 if enough else math.nan, unit)


def cvar_of(yearly: Floats, share: float, unit: str) -> Estimate:
    """The mean of the worst (1 − share) of the years, in Rockafellar and Uryasev's form."""
    threshold = float(np.quantile(yearly, share, method="inverted_cdf"))
    excess = mean_of(np.maximum(yearly - threshold, 0.0) / (1 - share), unit)
    enough = len(yearly) * (1 - share) >= 2
    return Estimate(threshold + excess.mean, excess.se if enough else math.nan, unit)
