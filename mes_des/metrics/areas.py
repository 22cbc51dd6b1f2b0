"""The sets of loads that indices are given for."""

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.derived.feeder_names import feeder_of_nodes
from mes_des.model.network import Network

NO_REGION = "(no region)"


def scopes(network: Network) -> tuple[str, ...]:
    return (*network.load_carriers, "system")


class Areas:
    """The scopes of the whole network, then those of each region, and then the feeders.

    `keys` has the region and the scope of all but the feeders, with a region of None for the whole network. `feeders`
    has the name and the carrier of each. A *group* is the loads that lie in the same areas. `of_group` has a column
    for each, with those areas.
    """

    def __init__(self, network: Network, *, whole_only: bool = False) -> None:
        nodes = [network.node[load.node] for load in network.loads]
        has_regions = not whole_only and any(node.region for node in nodes)
        heads = {} if whole_only else feeder_of_nodes(network)
        has_feeders = any(heads.get(node.id, node.id) != node.id for node in nodes)
        homes = []
        for node in nodes:
            region = (node.region or NO_REGION) if has_regions else None
            feeder = heads[node.id] if has_feeders else ""
            homes.append(
                (region, f"(no {node.carrier} feeder)" if feeder == node.id else feeder, node.carrier)
            )
        groups = {home: number for number, home in enumerate(dict.fromkeys(homes))}
        served = {(region, carrier) for region, _, carrier in groups}
        regions = sorted(
            {region for region, _ in served if region}, key=lambda name: (name == NO_REGION, name)
        )

        self.scopes = scopes(network)
        self.keys: list[tuple[str | None, str]] = [(None, scope) for scope in self.scopes]
        for region in regions:
            self.keys += [(region, s) for s in self.scopes if s == "system" or (region, s) in served]
        feeders = {(feeder, carrier) for _, feeder, carrier in groups if feeder}
        self.feeders = sorted(feeders)
        self.count = len(self.keys) + len(self.feeders)
        place = {key: number for number, key in enumerate(self.keys)}
        place_of_feeder = {key: number for number, key in enumerate(self.feeders, len(self.keys))}
        memberships = []
        for region, feeder, carrier in groups:
            own = [
                place[part, scope] for part in dict.fromkeys((None, region)) for scope in (carrier, "system")
            ]
            memberships.append([*own, place_of_feeder[feeder, carrier]] if feeder else own)
        self.of_group = np.array(memberships, dtype=np.intp).reshape(-1, 2 + 2 * has_regions + has_feeders).T
        self.group_of_load = np.array([groups[home] for home in homes], dtype=np.intp)
        self.customers_of_load = np.array([load.customers for load in network.loads], dtype=float)
        self.customers = self.sum(self.customers_of_load)

    def sum(self, by_load: Floats) -> Floats:
        """For each area."""
        by_group = np.bincount(self.group_of_load, by_load, self.of_group.shape[1])
        return self.sum_of_groups(by_group.astype(float))

    def sum_of_groups(self, by_group: Floats) -> Floats:
        """For each area, along the first axis."""
        total = np.zeros((self.count, *by_group.shape[1:]))
        for area in self.of_group:
            np.add.at(total, area, by_group)
        return total

    def per_customer(self, by_area: Floats) -> Floats:
        """Along the first axis. NaN for an area that has no customers."""
        return (by_area.T / np.where(self.customers > 0, self.customers, np.nan)).T
