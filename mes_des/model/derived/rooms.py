"""Rooms as equivalent storage: Wang et al. (2023), eqs. 3 to 6."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mes_des.model.errors import Problem
from mes_des.model.libraries import special
from mes_des.model.network import Network
from mes_des.model.tables import Load, Rooms, Store
from mes_des.model.tables.rules import at_most_one, together
from mes_des.model.time.profile import Profile, dates_of

# Dry air at 20 °C: 1.205 kg/m³ × 1.005 kJ/(kg K).
AIR_MWH_M3_K = 1.205 * 1.005 / 3.6e6
# Eq. 47 is this times the square of the distance from the comfortable temperature.
PPD_PER_K2 = 0.3222
SHARED = ("node", "comfort_c", "min_c", "max_c", "link_mttf_h", "link_repair_h", "order")
MOST_STATES = 50_000


class RoomStore(Store):
    """A group of rooms, as a store of heat or cold.

    `energy_mwh` is what they give from comfort to the limit, and `ahead_mwh` what they can take beforehand.
    """

    derived = True

    clusters: tuple[Rooms, ...]
    mwh_per_k: float
    ahead_mwh: float

    @property
    def fallible(self) -> bool:
        """Whether the links that control its rooms can fail."""
        return self.clusters[0].link_mttf_h is not None

    @property
    def discomfort_per_k2_h(self) -> float:
        """The cost of an hour at 1 K from the comfortable temperature. It grows with the square."""
        return PPD_PER_K2 * sum(rooms.count * rooms.discomfort_cost for rooms in self.clusters)


class RoomLoad(Load):
    """The heating or cooling that keeps a cluster of rooms comfortable."""

    derived = True


def mwh_per_k(rooms: Rooms) -> float:
    """The heat capacity of one room's air."""
    return AIR_MWH_M3_K * rooms.floor_m2 * rooms.height_m


def mw_per_k(rooms: Rooms) -> float:
    """What one room exchanges with the outside, through its wall and its air."""
    wall_m2 = math.sqrt(rooms.floor_m2) * rooms.height_m if rooms.wall_m2 is None else rooms.wall_m2
    return rooms.wall_w_m2_k * wall_m2 / 1e6 + mwh_per_k(rooms) * rooms.air_changes_per_h


def _groups(network: Network) -> dict[str, list[Rooms]]:
    groups: dict[str, list[Rooms]] = {}
    for rooms in network.rooms:
        groups.setdefault(rooms.group or rooms.id, []).append(rooms)
    return groups


def with_rooms(network: Network) -> Network:
    """The network with a store for each group of rooms, and a load for each cluster that has an outside temperature."""
    stores = []
    loads = []
    profiles = dict(network.profiles)
    for name, clusters in _groups(network).items():
        cools = network.carrier(clusters[0].node) == "cooling"
        stores.append(_store_of(name, clusters, cools=cools))
        for rooms in clusters:
            if rooms.outside_profile:
                outside_c = network.profiles[rooms.outside_profile]
            elif rooms.outside_c is not None:
                outside_c = (rooms.outside_c,)
            else:
                continue
            profile = f"rooms.csv/{rooms.id}"
            profiles[profile] = _dissipation_mw(rooms, outside_c, cools=cools)
            loads.append(_load_of(rooms, profile))
    return replace(
        network, storage=(*network.storage, *stores), loads=(*network.loads, *loads), profiles=profiles
    )


def _store_of(name: str, clusters: list[Rooms], *, cools: bool) -> RoomStore:
    """The store that a group's air makes, within its band of temperatures."""
    first = clusters[0]
    above_k = first.max_c - first.comfort_c
    below_k = first.comfort_c - first.min_c
    gives_k = above_k if cools else below_k
    takes_k = below_k if cools else above_k
    group_mwh_per_k = sum(rooms.count * mwh_per_k(rooms) for rooms in clusters)
    group_mw_per_k = sum(rooms.count * mw_per_k(rooms) for rooms in clusters)
    columns = {
        "id": name,
        "node": first.node,
        "kind": "rooms",
        "origin": first.origin,
        "clusters": clusters,
        "energy_mwh": group_mwh_per_k * gives_k,
        "ahead_mwh": group_mwh_per_k * takes_k,
        # Eqs. 5 and 6 give each side its own power. The wider serves both, or a one-sided band could never recover.
        "power_mw": group_mw_per_k * max(gives_k, takes_k),
        "mwh_per_k": group_mwh_per_k,
    }
    return RoomStore.model_validate(columns)


def _load_of(rooms: Rooms, profile: str) -> RoomLoad:
    """The load of a cluster, whose profile has the MW of one room."""
    columns = {
        "id": rooms.id,
        "node": rooms.node,
        "origin": rooms.origin,
        "profile": profile,
        "demand_mw": rooms.count,
        "customers": rooms.count,
        "cost_per_mwh": rooms.cost_per_mwh,
    }
    return RoomLoad.model_validate(columns)


def _dissipation_mw(rooms: Rooms, outside_c: Sequence[float], *, cools: bool) -> Profile:
    """What one room needs at the comfortable temperature (eq. 4).

    People and appliances warm it, whatever the paper's sign.
    """
    per_k = mw_per_k(rooms)
    gains_mw = rooms.gains_w_m2 * rooms.floor_m2 / 1e6
    warming_mw = per_k * (np.asarray(outside_c) - rooms.comfort_c) + gains_mw
    return Profile(np.maximum(warming_mw if cools else -warming_mw, 0.0), dates_of(outside_c), derived=True)


def room_problems(network: Network) -> Iterator[Problem]:
    """The faults of the table of rooms."""
    stores = {store.id for store in network.storage}
    loads = {load.id for load in network.loads}
    for name, clusters in _groups(network).items():
        first = clusters[0]
        if name in stores:
            yield first.fault(
                "group" if first.group else "id", f'storage.csv has a "{name}" too. Rename one of them.'
            )
        if first.link_mttf_h and math.comb(len(clusters) + first.order, first.order) > MOST_STATES:
            yield first.fault(
                "order", f"its group would have over {MOST_STATES:,} states. Lower this, or split the group."
            )
        for rooms in clusters:
            yield from together(rooms, "link_mttf_h", "link_repair_h")
            yield from at_most_one(rooms, "outside_c", "outside_profile")
            if (node := network.node.get(rooms.node)) and node.carrier not in ("heat", "cooling"):
                yield rooms.fault("node", f'"{node.id}" carries {node.carrier}. Name a heat or cooling node.')
            if not rooms.min_c <= rooms.comfort_c <= rooms.max_c:
                yield rooms.fault(
                    "comfort_c",
                    f"it is outside min_c to max_c, {rooms.min_c:g} to {rooms.max_c:g}. Give all three.",
                )
            if (rooms.outside_c is not None or rooms.outside_profile) and rooms.id in loads:
                yield rooms.fault("id", f'loads.csv has a "{rooms.id}" too. Rename one of them.')
            if rooms.outside_profile in {shape.id for shape in network.shapes}:
                yield rooms.fault("outside_profile", "it names a shape. Give temperatures in profiles.csv.")
            for heading in (key for key in SHARED if getattr(rooms, key) != getattr(first, key)):
                yield rooms.fault(
                    heading,
                    f'it differs from that of "{first.id}" in the same group. Give it a group of its own.',
                )


def room_warnings(network: Network) -> Iterator[Problem]:
    """A warning for each group whose `order` leaves out too much of the time."""
    for clusters in _groups(network).values():
        first = clusters[0]
        count = sum(rooms.count for rooms in clusters)
        if first.link_mttf_h and first.link_repair_h and count > first.order:
            down = first.link_repair_h / (first.link_mttf_h + first.link_repair_h)
            if (beyond := float(special.bdtrc(first.order, count, down))) > 0.01:
                message = f"over {first.order} links are down {beyond:.0%} of the time, which is left out. Raise it."
                yield first.fault("order", message)
