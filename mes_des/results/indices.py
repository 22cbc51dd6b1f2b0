"""Reliability indices by scope, and what a simulation and an analysis both show of them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mes_des.metrics.areas import Areas, scopes
from mes_des.metrics.estimates import Estimate
from mes_des.metrics.indices import indices, typical_event
from mes_des.metrics.yearly import PER_CUSTOMER, YEARLY
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.indices import harm
from mes_des.report.charts.maps import outage_map
from mes_des.results.result import Result

RANKED_IN_SUMMARY = 100


class Indexed(Result):
    """A result with indices by load and by component: that of a simulation or of an analysis."""

    def plot_map(self, carrier: str | None = None) -> Figure:
        """Draw one carrier's network with its couplings, coloured by outage time."""
        return outage_map(self._run, carrier).figure()

    def plot_components(self, index: str = "ecost") -> Figure:
        """Draw the components that do most harm, by ecost, eens or saidi."""
        return harm(self._run, index).figure()


def indices_by_scope(
    scenario: Scenario, series: Callable[[str, str], np.ndarray], hours: float | None = None
) -> dict[str, dict[str, Estimate]]:
    """Estimate the indices of each scope.

    `series` gives the values of a scope and an index in each year, or in each storm of some `hours`.
    """
    event = typical_event(scenario, stormy=scenario.yearly_storms or hours is not None)
    network = scenario.network
    hours = hours or scenario.settings.hours_per_year
    by_scope = {}
    for scope in scopes(network):
        one_event = event_in_scope(event, network, scope) if event else None
        by_scope[scope] = indices(partial(series, scope), hours, one_event)
    return by_scope


def region_rows(areas: Areas, by_area: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A row for each scope of each region, from the figures of all areas."""
    return [
        {"region": region, "scope": scope, "customers": round(areas.customers[area]), **by_area[area]}
        for area, (region, scope) in enumerate(areas.keys)
        if region is not None
    ]


def feeder_rows(areas: Areas, by_area: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A row for each scope of each feeder, from the figures of all areas. A feeder's two scopes are alike."""
    return [
        {"feeder": feeder, "scope": scope, "customers": round(areas.customers[area]), **by_area[area]}
        for area, (feeder, carrier) in enumerate(areas.feeders, len(areas.keys))
        for scope in (carrier, "system")
    ]


def event_in_scope(event: dict[str, np.ndarray], network: Network, scope: str) -> dict[str, float]:
    """What a `typical_event` adds to a scope's yearly figures, if one load of its mean size is off."""
    members = in_scope(network, scope)
    added = {name: float(event[name][members].mean()) for name in YEARLY}
    for name in YEARLY[:PER_CUSTOMER]:
        added[name] /= members.sum()
    return added


def in_scope(network: Network, scope: str) -> np.ndarray:
    """For each load, whether it is in a scope."""
    return np.array([scope in ("system", network.carrier(load.node)) for load in network.loads])
