"""Each area's indices with their standard errors, from running sums that do not grow with the years."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes_des.metrics.areas import Areas
from mes_des.metrics.customers import customer_figures
from mes_des.metrics.estimates import Estimate, Moments
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS, INDICES, UNITS, availability
from mes_des.metrics.yearly import PER_CUSTOMER, YEARLY
from mes_des.model.arrays import Floats
from mes_des.model.settings.keys import Settings

# The error of a ratio follows from those of its two parts and of their sum.
ERROR_TERMS = ("saidi+saifi", "saifi+interrupted", "eventful")


class AreaIndices(NamedTuple):
    """The estimates of one area. `indices` has INDICES, and `customer_indices` has CAIFI, CEMI and CELID."""

    indices: dict[str, Estimate]
    customer_indices: dict[str, Estimate]
    too_few_events: bool


def with_error_terms(indices: Floats, of_customers: Floats) -> Floats:
    """Join each area's yearly figures with the sums from which the errors of their ratios follow.

    The result is areas × years × (YEARLY, then the `customer_figures`, then ERROR_TERMS).
    """
    saifi = indices[..., YEARLY.index("saifi")]
    saidi = indices[..., YEARLY.index("saidi")]
    lolf = indices[..., YEARLY.index("lolf")]
    interrupted = of_customers[..., 0]
    # An area with no customers has no SAIFI.
    eventful = np.where(np.isnan(saifi), lolf, saifi) > 0
    return np.dstack([indices, of_customers, saidi + saifi, saifi + interrupted, eventful])


def area_indices(
    sums: Moments, areas: Areas, settings: Settings, event: dict[str, Floats] | None
) -> Iterator[AreaIndices]:
    """Estimate the indices of each area in turn. `event` is what `typical_event` gives."""
    shares = customer_figures(settings)
    names = [*YEARLY, *shares, *ERROR_TERMS]
    means = sums.mean
    errors = sums.se
    if event:
        unseen = _one_event(areas, event, len(shares)) / sums.years
        figures = slice(unseen.shape[1])
        errors[:, figures] = np.where(means[:, figures] == 0, unseen, errors[:, figures])
    units = [UNITS.get(name, "pu") for name in names]
    for area_means, area_errors in zip(means.tolist(), errors.tolist(), strict=True):
        estimates = dict(zip(names, map(Estimate, area_means, area_errors, units), strict=True))
        eventful_years = round(estimates["eventful"].mean * sums.years)
        estimates["caidi"] = _ratio(estimates, "saidi", "saifi", UNITS["caidi"], eventful_years)
        estimates["caifi"] = _ratio(estimates, "saifi", "interrupted", UNITS["caifi"], eventful_years)
        estimates["asai"] = availability(estimates["saidi"], settings.hours_per_year)
        yield AreaIndices(
            {name: estimates[name] for name in INDICES},
            {name: estimates[name] for name in ("caifi", *shares[1:])},
            too_few_events=bool(event) and eventful_years < ENOUGH_EVENTFUL_YEARS,
        )


def _one_event(areas: Areas, event: dict[str, Floats], shares: int) -> Floats:
    """What it adds to each area's figures if one load of the area's mean size is off once.

    The result is areas × (YEARLY and the `shares` of customers).
    """
    loads = np.maximum(areas.sum(np.ones(len(areas.group_of_load))), 1)
    to_yearly = [areas.sum(event[name]) / loads for name in YEARLY]
    to_shares = [1 / loads] * shares
    added = np.column_stack([*to_yearly, *to_shares])
    added[:, :PER_CUSTOMER] /= loads[:, None]
    return added


def _ratio(
    estimates: dict[str, Estimate], above: str, below: str, unit: str, eventful_years: int
) -> Estimate:
    """The ratio of two means, with its error by the delta method."""
    top = estimates[above]
    bottom = estimates[below]
    both = estimates[f"{above}+{below}"]
    if not bottom.mean > 0:
        return Estimate(math.nan, math.nan, unit)
    ratio = top.mean / bottom.mean
    if eventful_years < 2:
        return Estimate(ratio, math.nan, unit)
    gross_variance = (1 + ratio) * (top.se**2 + ratio * bottom.se**2)
    variance = gross_variance - ratio * both.se**2
    # What cancellation leaves of a constant ratio is not scatter.
    se = math.sqrt(variance) / bottom.mean if variance > 1e-11 * gross_variance else 0.0
    return Estimate(ratio, se, unit)
