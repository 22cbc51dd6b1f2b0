"""The sets of loads that indices are given for."""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.feeder_names import feeder_of_nodes
from mes_des.model.network import Network

NO_REGION = "(no region)"


def scopes(network: Network) -> tuple[str, ...]:
    """The names under which indices are given: each carrier that has loads, and then "system" for all loads."""
    return (*network.load_carriers, "system")


class LoadGroup(NamedTuple):
    """The loads that lie in the same areas. A network with no regions has None, and one with no feeders has ""."""

    region: str | None
    feeder: str
    carrier: str


def _groups_of_loads(network: Network, *, whole_only: bool) -> list[LoadGroup]:
    """The group of each load."""
    nodes = [network.node[load.node] for load in network.loads]
    has_regions = not whole_only and any(node.region for node in nodes)
    heads = {} if whole_only else feeder_of_nodes(network)
    has_feeders = any(heads.get(node.id, node.id) != node.id for node in nodes)
    groups = []
    for node in nodes:
        region = (node.region or NO_REGION) if has_regions else None
        feeder = heads[node.id] if has_feeders else ""
        if feeder == node.id:
            feeder = f"(no {node.carrier} feeder)"
        groups.append(LoadGroup(region, feeder, node.carrier))
    return groups


class Areas:
    """The sets of loads that get indices: the scopes of the whole network, those of each region, and the feeders.

    Areas are numbered in that order. `keys` has the region and the scope of all but the feeders, with a region of None
    for the whole network. `feeders` has the name and the carrier of each. `of_group` has a column for each `LoadGroup`,
    with the areas that it lies in.
    """

    def __init__(self, network: Network, *, whole_only: bool = False) -> None:
        load_groups = _groups_of_loads(network, whole_only=whole_only)
        groups = list(dict.fromkeys(load_groups))
        self.scopes = scopes(network)
        self.keys = self._keys(groups)
        self.feeders = sorted({(group.feeder, group.carrier) for group in groups if group.feeder})
        self.count = len(self.keys) + len(self.feeders)
        self.of_group = self._memberships(groups)
        number_of = {group: number for number, group in enumerate(groups)}
        self.group_of_load = np.array([number_of[group] for group in load_groups], dtype=np.intp)
        self.customers_of_load = np.array([load.customers for load in network.loads], dtype=float)
        self.customers = self.sum(self.customers_of_load)

    def _keys(self, groups: list[LoadGroup]) -> list[tuple[str | None, str]]:
        """The region and the scope of each area but the feeders. A region has only the carriers that serve it."""
        served = {(group.region, group.carrier) for group in groups}
        regions = {group.region for group in groups if group.region}
        keys: list[tuple[str | None, str]] = [(None, scope) for scope in self.scopes]
        for region in sorted(regions, key=lambda name: (name == NO_REGION, name)):
            keys += [
                (region, scope) for scope in self.scopes if scope == "system" or (region, scope) in served
            ]
        return keys

    def _memberships(self, groups: list[LoadGroup]) -> Ints:
        """The numbers of the areas that each group lies in, with a column for each group."""
        area_of = {key: number for number, key in enumerate(self.keys)}
        area_of_feeder = {key: number for number, key in enumerate(self.feeders, len(self.keys))}
        memberships = []
        for region, feeder, carrier in groups:
            areas = [area_of[None, carrier], area_of[None, "system"]]
            if region:
                areas += [area_of[region, carrier], area_of[region, "system"]]
            if feeder:
                areas.append(area_of_feeder[feeder, carrier])
            memberships.append(areas)
        return np.array(memberships, dtype=np.intp).T if groups else np.empty((2, 0), dtype=np.intp)

    def sum(self, by_load: Floats) -> Floats:
        """Add up a figure of the loads for each area."""
        by_group = np.bincount(self.group_of_load, by_load, self.of_group.shape[1])
        return self.sum_of_groups(by_group.astype(float))

    def sum_of_groups(self, by_group: Floats) -> Floats:
        """Add up the figures of the groups for each area. Groups and areas run along the first axis."""
        total = np.zeros((self.count, *by_group.shape[1:]))
        for area in self.of_group:
            np.add.at(total, area, by_group)
        return total

    def per_customer(self, by_area: Floats) -> Floats:
        """Divide each area's figures, along the first axis, by its customers. With none, they are NaN."""
        return (by_area.T / np.where(self.customers > 0, self.customers, np.nan)).T
