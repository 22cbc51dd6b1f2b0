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
    """Pools that cannot stand in for each other. In each, `turn` is highest for the store that goes first."""

    stores: Ints
    turn: Floats


def pools(grid: Grid, damage: Damage) -> Ints:
    """A number for each store, shared by those of one island."""
    return damage.island[grid.store_node]


class Merit:
    """A store's hours depend on no other store, and on no island but its own. The shortcuts rely on both."""

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        self._grid = grid
        self._hourly = hourly
        stores = grid.network.storage
        self._usable_mwh = grid.store_mwh * [(1 - s.min_level) * s.discharge_efficiency for s in stores]
        self._by_id = np.argsort(ranks_by_id(stores))

    def ranks(self, damage: Damage, chosen: Flags) -> list[Rank]:
        """A MW in one island is no match for a MW in another. So linked pools go strictly by their best."""
        stores = self._by_id[chosen[self._by_id]]
        pool = pools(self._grid, damage)
        if len(stores) == 1:
            return [Rank(stores, np.ones(1))]
        lasting_h, among_pool_h = self._hours(damage)
        members = defaultdict[int, list[int]](list)
        for store in sorted(stores.tolist(), key=lambda n: -lasting_h[n]):
            members[pool[store]].append(store)
        turn = np.zeros(len(pool))
        for number in members:
            by_id = stores[pool[stores] == number]
            turn[by_id] = spread(among_pool_h[by_id])
        is_linked = self._linked(damage)
        linked = [some for some in members.values() if is_linked[some[0]]]
        alone = [store for some in members.values() for store in some if not is_linked[store]]
        first = alone + (linked[0] if linked else [])
        return [Rank(np.array(rank), turn[rank]) for rank in (first, *linked[1:])]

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
        held_mwh = self._usable_mwh * damage.stores
        return _lasting_h(held_mwh, np.minimum(own_mw, wanted_mw)), _lasting_h(held_mwh, own_mw)

    def _linked(self, damage: Damage) -> Flags:
        """Whether a converter or a drive links each store's island to another."""
        grid = self._grid
        driven = damage.carrying & (grid.branch_drive != grid.branch_from)
        ports = (grid.converter_input, grid.converter_output, grid.converter_output2, grid.converter_output3)
        links = [
            grid.branch_from[driven],
            grid.branch_drive[driven],
            *(n[damage.converters > 0] for n in ports),
        ]
        return np.isin(pools(grid, damage), damage.island[np.concatenate(links)])


def _lasting_h(mwh: Floats, mw: Floats) -> Floats:
    """A store that nothing can draw on goes last."""
    return np.round(mwh / np.where(mw > NEGLIGIBLE_MW, mw, np.inf), DECIMALS)


def spread(merit: Floats) -> Floats:
    """Numbers in (0, 1] that rise with merit, and among equals are higher for the one listed first.

    The steps are uneven, or one item would be worth exactly the mean of its two neighbours.
    """
    order = np.lexsort((-np.arange(len(merit)), merit))
    steps = np.cumsum(1.5 + 0.5 * np.sin(np.arange(len(merit)) ** 2 + 1.0))
    found = np.empty(len(merit))
    found[order] = steps / steps.max(initial=1.0)
    return found


def spread_by_id(rows: Sequence[Row]) -> Floats:
    """The same, rising with the id. As a cost, it has the first id used first."""
    return spread(ranks_by_id(rows).astype(float))
