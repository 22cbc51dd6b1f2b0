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
    """`indices` has INDICES, and `customer_indices` has CAIFI, CEMI and CELID."""

    indices: dict[str, Estimate]
    customer_indices: dict[str, Estimate]
    too_few_events: bool


def with_error_terms(indices: Floats, of_customers: Floats) -> Floats:
    """Along the last axis: YEARLY, then the `customer_figures`, then ERROR_TERMS."""
    saifi = indices[..., 0]
    saidi = indices[..., 1]
    interrupted = of_customers[..., 0]
    eventful = np.where(np.isnan(saifi), indices[..., YEARLY.index("lolf")], saifi) > 0
    return np.dstack([indices, of_customers, saidi + saifi, saifi + interrupted, eventful])


def area_indices(
    sums: Moments, areas: Areas, settings: Settings, event: dict[str, Floats] | None
) -> Iterator[AreaIndices]:
    """For each area in turn. `event` is what `typical_event` gives."""
    shares = customer_figures(settings)
    names = [*YEARLY, *shares, *ERROR_TERMS]
    means = sums.mean
    errors = sums.se
    if event:
        unseen = _one_event(areas, event, len(shares)) / sums.years
        figures = slice(unseen.shape[1])
        errors[:, figures] = np.where(means[:, figures] == 0, unseen, errors[:, figures])
    for mean, se in zip(means.tolist(), errors.tolist(), strict=True):
        found = {name: Estimate(mean[n], se[n], UNITS.get(name, "pu")) for n, name in enumerate(names)}
        eventful = round(found["eventful"].mean * sums.years)
        found["caidi"] = _ratio(found, "saidi", "saifi", UNITS["caidi"], eventful)
        found["caifi"] = _ratio(found, "saifi", "interrupted", UNITS["caifi"], eventful)
        found["asai"] = availability(found["saidi"], settings.hours_per_year)
        yield AreaIndices(
            {name: found[name] for name in INDICES},
            {name: found[name] for name in ("caifi", *shares[1:])},
            too_few_events=bool(event) and eventful < ENOUGH_EVENTFUL_YEARS,
        )


def _one_event(areas: Areas, event: dict[str, Floats], shares: int) -> Floats:
    """Areas × (YEARLY and the shares of customers): what it adds if one load of the area's mean size is off."""
    loads = np.maximum(areas.sum(np.ones(len(areas.group_of_load))), 1)
    added = np.column_stack([*(areas.sum(event[name]) / loads for name in YEARLY), *[1 / loads] * shares])
    added[:, :PER_CUSTOMER] /= loads[:, None]
    return added


def _ratio(found: dict[str, Estimate], above: str, below: str, unit: str, eventful: int) -> Estimate:
    """The ratio of two means, with its error by the delta method."""
    top = found[above]
    bottom = found[below]
    both = found[f"{above}+{below}"]
    if not bottom.mean > 0:
        return Estimate(math.nan, math.nan, unit)
    ratio = top.mean / bottom.mean
    if eventful < 2:
        return Estimate(ratio, math.nan, unit)
    apart = (1 + ratio) * (top.se**2 + ratio * bottom.se**2)
    variance = apart - ratio * both.se**2
    # What cancellation leaves of a constant ratio is not scatter.
    return Estimate(ratio, math.sqrt(variance) / bottom.mean if variance > 1e-11 * apart else 0.0, unit)
