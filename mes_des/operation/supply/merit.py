"""The order in which stores are drawn on and refilled: the one that would last longest first, then by id."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.columns import Row
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.outlets import Outlets, intake_mw, outlets
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, ranks_by_id
from mes_des.stochastic.hourly import Hourly

# Within a pool, the most by which the order outweighs a difference in MW.
NUDGE = 1e-2
# Hours that agree to this many decimals are equal, whatever the order in which they were summed.
DECIMALS = 6


class Rank(NamedTuple):
    """Stores that are drawn on in one solve, since their pools cannot stand in for each other.

    Within each pool, `priority` is highest for the store that goes first.
    """

    stores: Ints
    priority: Floats


def pools(grid: Grid, damage: Damage) -> Ints:
    """The *pool* of each store: a number that is shared by the stores of one island."""
    return damage.island[grid.store_node]


class StoreOrder:
    """Ranks the stores by how many hours each would last.

    A store's hours depend on no other store, and on no island but its own. The shortcuts rely on both.
    """

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        self._grid = grid
        self._hourly = hourly
        self._deliverable_mwh = grid.storage.deliverable_mwh
        self._by_id = np.argsort(ranks_by_id(grid.network.storage))

    def ranks(self, damage: Damage, chosen: Flags) -> list[Rank]:
        """The `chosen` stores in ranks, in the order in which they are drawn on.

        A MW in one island is no match for a MW in another. So pools that converters link each get a rank, in the order
        of their longest-lasting stores. Pools that stand alone join the first.
        """
        stores = self._by_id[chosen[self._by_id]]
        pool = pools(self._grid, damage)
        if len(stores) == 1:
            return [Rank(stores, np.ones(1))]
        lasting_h, among_pool_h = self._hours(damage)
        members = defaultdict[int, list[int]](list)
        for store in sorted(stores.tolist(), key=lambda store: -lasting_h[store]):
            members[pool[store]].append(store)
        priority = np.zeros(len(pool))
        for number in members:
            by_id = stores[pool[stores] == number]
            priority[by_id] = spread(among_pool_h[by_id])
        is_linked = self._linked(damage)
        first: list[int] = []
        linked = []
        for in_pool in members.values():
            if is_linked[in_pool[0]]:
                linked.append(in_pool)
            else:
                first += in_pool
        if linked:
            first += linked.pop(0)
        return [Rank(np.array(rank), priority[rank]) for rank in (first, *linked)]

    @cached_property
    def _outlets(self) -> Outlets:
        return outlets(self._grid, self._hourly)

    def _hours(self, damage: Damage) -> tuple[Floats, Floats]:
        """How long each lasts from full at the most that can be drawn; and the same if its island took all it gave.

        The second orders a pool. Its demand holds all its stores back alike, and the one with power to spare is
        best kept for last.
        """
        wanted_mw, carried_mw = self._outlets
        wanted_mw = np.minimum(wanted_mw, intake_mw(self._grid, self._hourly, damage))
        branches_mw = np.where(carried_mw < wanted_mw - NEGLIGIBLE_MW, carried_mw, np.inf)
        own_mw = np.minimum(self._grid.store_mw * damage.stores, branches_mw)
        held_mwh = self._deliverable_mwh * damage.stores
        return _lasting_h(held_mwh, np.minimum(own_mw, wanted_mw)), _lasting_h(held_mwh, own_mw)

    def _linked(self, damage: Damage) -> Flags:
        """Whether a converter or a drive links each store's island to another."""
        grid = self._grid
        driven = damage.carrying & (grid.branch_drive != grid.branch_from)
        links = [grid.branch_from[driven], grid.branch_drive[driven]]
        links += [nodes[damage.converters > 0] for nodes in grid.converter_ports]
        return np.isin(pools(grid, damage), damage.island[np.concatenate(links)])


def _lasting_h(mwh: Floats, mw: Floats) -> Floats:
    """Energy over power. It is 0 for a store that nothing can draw on, which so goes last."""
    return np.round(mwh / np.where(mw > NEGLIGIBLE_MW, mw, np.inf), DECIMALS)


def spread(merit: Floats) -> Floats:
    """Numbers in (0, 1] that rise with merit, and among equals are higher for the one listed first.

    The steps are uneven, or one item would be worth exactly the mean of its two neighbours.
    """
    order = np.lexsort((-np.arange(len(merit)), merit))
    steps = np.cumsum(1.5 + 0.5 * np.sin(np.arange(len(merit)) ** 2 + 1.0))
    numbers = np.empty(len(merit))
    numbers[order] = steps / steps.max(initial=1.0)
    return numbers


def spread_by_id(rows: Sequence[Row]) -> Floats:
    """Uneven numbers in (0, 1] that rise with the id. As a cost, they have the first id used first."""
    return spread(ranks_by_id(rows).astype(float))
