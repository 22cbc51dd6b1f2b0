"""The search's quick estimate of what a layout does to one failure history.

The stores that can reach an island act as one pool, which covers what it can of the shortfall until it is empty.
docs/background/placement.md says what that leaves out.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mes_des.metrics.slices import classed, is_momentary, slices_of
from mes_des.metrics.yearly import spells
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.cache import Cache
from mes_des.model.libraries import sparse
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.placement.episodes import EpisodeTables, before_within
from mes_des.placement.pools import (
    Pooling,
    Pools,
)
from mes_des.placement.sites import Layout, Sites
from mes_des.stochastic.streams import stream

# The bound of the cache of families' results. A search meets millions, and each is far smaller than a usual entry.
CACHE_BUDGETS = 50
# The parts of a piece: before the pool delivers, while it does, and once it is empty.
WAITING, DELIVERING, EMPTY = range(3)


class _Left(NamedTuple):
    """The parts of rows in which a load is still short with the stores there, by family, load and time.

    `family` is a place among those being worked out. `left` is the share of the row's shortfall that is not relieved.
    """

    family: Ints
    row: Ints
    piece: Ints
    start_h: Floats
    end_h: Floats
    left: Floats
    lasting: Floats


class Estimator:
    """Estimates the chosen index and the yearly cost of any layout of stores.

    A family's *harm* is its part of both, as one complex number: the index is the real part and the cost the imaginary
    one, which sum far quicker than pairs. It is remembered by the pools that the family can reach.
    """

    def __init__(self, sites: Sites, episodes: EpisodeTables, objective: tuple[str, str], years: int) -> None:
        self.sites = sites
        self.episodes = episodes
        self._years = years
        self._pooling = Pooling(sites, episodes)
        network = sites.scenario.network
        scope, self._index = objective
        self._in_scope = np.array([scope in ("system", network.carrier(load.node)) for load in network.loads])
        customers = self._in_scope * np.array([load.customers for load in network.loads], dtype=float)
        self._customer_share = customers / (customers.sum() or 1.0)

        # The settings of all families in a row, and where those of each family start.
        self._settings = np.array(
            [setting for family in episodes.families for setting in family], dtype=np.intp
        )
        sizes = np.array([len(family) for family in episodes.families], dtype=np.intp)
        self._firsts = np.cumsum(sizes) - sizes
        self._salt = stream(0, "salt").integers(0, 2**64, len(self._settings), dtype=np.uint64)
        self._known = Cache[int, complex](CACHE_BUDGETS)

    def forget(self) -> None:
        """Empty the cache."""
        self._known.clear()

    def __call__(self, layout: Layout) -> tuple[float, float]:
        total = sum(self._by_family(layout), 0j) / self._years
        return total.real, total.imag + self.sites.yearly_cost(layout)

    def gain(self, layout: Layout, left: Floats) -> Floats:
        """How far the stores lower the index and the cost, if only the share `left` of each load's loss is there."""
        saved = self._without_stores - np.array(self._by_family(layout), dtype=complex)
        total = complex((self._loads_of_families @ left) @ saved) / self._years
        return np.array([total.real, total.imag])

    @cached_property
    def _without_stores(self) -> np.ndarray:
        return np.array(self._by_family(self.sites.empty), dtype=complex)

    @cached_property
    def _loads_of_families(self) -> Any:
        """Families × loads: each load's share of the hours that loads are off."""
        tables = self.episodes
        family = np.searchsorted(tables.row_ends, np.arange(len(tables.load)), side="right")
        hours = (tables.end_h - tables.start_h)[tables.piece] * tables.share + 1e-30
        shares = hours / np.bincount(family, hours)[family]
        shape = len(tables.families), len(self._in_scope)
        return sparse.csr_matrix((shares, (family, tables.load)), shape=shape)

    def _by_family(self, layout: Layout) -> list[complex]:
        """The harm of each family under a layout."""
        pools = self._pooling.pools(self.sites.built(layout))
        keys = self._keys(pools)
        harms: list[Any] = list(map(self._known.get, keys))
        missing = [family for family, harm in enumerate(harms) if harm is None]
        if missing:
            for family, harm in zip(missing, self._harm(np.array(missing), pools).tolist(), strict=True):
                harms[family] = self._known.keep(keys[family], harm)
        return harms

    def _keys(self, pools: Pools) -> list[int]:
        """For each family, a 64-bit hash of the pools of its settings."""
        by_setting = np.zeros(len(pools.mw), dtype=np.uint64)
        for figure in pools:
            by_setting = _scrambled(by_setting ^ figure.view(np.uint64))
        by_member = _scrambled(by_setting[self._settings] ^ self._salt)
        return np.add.reduceat(by_member, self._firsts).tolist()

    def _harm(self, families: Ints, pools: Pools) -> np.ndarray:
        """Work out the harm of some families, from what the pools leave of their interruptions."""
        parts = self._left(families, pools)
        if not len(parts.row):
            return np.zeros(len(families), dtype=complex)
        tables = self.episodes
        scenario = self.sites.scenario
        family = parts.family
        load = tables.load[parts.row]
        share = tables.share[parts.row] * parts.left
        counted = tables.counted[parts.piece]
        offset_h = tables.offset_h[parts.piece]
        hours = (parts.end_h - parts.start_h) * counted

        slices = slices_of(_begins_interruption(parts, load, offset_h), share)
        duration_h = parts.end_h[slices.last] - parts.start_h[slices.first]
        price = slices.mean_of(scenario.network.prices.per_mwh(load[slices.first], duration_h))
        cost = np.bincount(family, tables.priced_mw[parts.row] * parts.left * hours * price, len(families))

        amounts: np.ndarray
        if self._index in ("saidi", "saifi"):
            slices, sustained = classed(slices, is_momentary(duration_h, scenario.momentary_h), parts.lasting)
            if self._index == "saidi":
                amounts = share * slices.mean_of(sustained) * hours
            else:
                amounts = np.bincount(slices.first, slices.share * sustained, len(load)) * counted
            amounts = amounts * self._customer_share[load]
        elif self._index == "eens":
            amounts = tables.mw[parts.row] * parts.left * hours * self._in_scope[load]
        else:
            inside = np.flatnonzero(self._in_scope[load])
            family = family[inside]
            new_h, opens = spells(
                family, (offset_h + parts.start_h)[inside], (offset_h + parts.end_h)[inside]
            )
            amounts = (new_h if self._index == "lole" else opens) * counted[inside]
        return np.bincount(family, amounts, len(families)) + 1j * cost

    def _left(self, families: Ints, pools: Pools) -> _Left:
        """Cut each row of some families into its three parts, and keep those in which its load is still short."""
        tables = self.episodes
        periods = _ranges(tables.period_ends, families)
        pieces = _ranges(tables.piece_ends, families)
        rows = _ranges(tables.row_ends, families)
        edges_h, given_mw = self._delivery(periods, pieces, pools)
        piece = np.searchsorted(pieces, tables.piece[rows])
        left = _share_left(tables.mw[rows], tables.ahead_mw[rows], given_mw[piece])

        is_short = np.diff(edges_h, axis=1)[piece] > SAME_MOMENT_H
        is_short[:, DELIVERING] &= left > 0
        kept, part = is_short.nonzero()
        row = rows[kept]
        piece = piece[kept]
        left = left[kept]
        return _Left(
            family=np.searchsorted(tables.row_ends[families], row, side="right"),
            row=row,
            piece=pieces[piece],
            start_h=edges_h[piece, part],
            end_h=edges_h[piece, part + 1],
            left=np.where(part == DELIVERING, left, 1.0),
            lasting=self._lasting(row, left, part, pools),
        )

    def _lasting(self, rows: Ints, left: Floats, part: Ints, pools: Pools) -> Floats:
        """The share of each part that the mean repair would still have made sustained, with the pool there.

        The pool relieves all but the share `left`, unless it is too slow or has run empty.
        """
        tables = self.episodes
        period = tables.period[tables.piece[rows]]
        delay_h = pools.delay_h[tables.setting[period]]
        helps = is_momentary(delay_h, self.sites.scenario.momentary_h) & (part < EMPTY)
        return tables.lasting[rows] * np.where(helps, left, 1.0)

    def _delivery(self, periods: Ints, pieces: Ints, pools: Pools) -> tuple[Floats, Floats]:
        """For each piece: its start, when the pool starts and stops delivering, and its end; and the MW given."""
        tables = self.episodes
        setting = tables.setting[periods]
        parent = np.searchsorted(periods, tables.parent[periods])
        period = np.searchsorted(periods, tables.period[pieces])
        start_h = tables.start_h[pieces]
        end_h = tables.end_h[pieces]
        mw = pools.mw[setting]

        # A pool that is still running from the period before has no delay.
        is_running = (tables.depth[periods] > 0) & (tables.gap_h[periods] <= SAME_MOMENT_H) & (mw[parent] > 0)
        first_pieces = np.flatnonzero(np.diff(period, prepend=-1))
        ready_h = start_h[first_pieces] + pools.delay_h[setting] * ~is_running
        from_h = np.clip(ready_h[period], start_h, end_h)
        given_mw = np.minimum(tables.short_mw[pieces], mw[period])
        needed_mwh = given_mw * (end_h - from_h)

        by_period_mwh: Any = np.bincount(period, needed_mwh)
        held_mwh = self._held_mwh(periods, parent, pools.mwh[setting], by_period_mwh)
        left_mwh = np.maximum(held_mwh[period] - before_within(needed_mwh, period), 0.0)
        lasts = left_mwh >= needed_mwh * (1 - 1e-9)
        # Never quite 0, so that a pool which is there also relieves a load that has no demand at the time.
        given_mw = np.maximum(given_mw, 1e-300)
        empty_h = from_h + np.where(lasts, 0.0, left_mwh) / given_mw
        until_h = np.where(lasts, end_h, empty_h)
        return np.column_stack([start_h, from_h, until_h, end_h]), np.where(mw[period] > 0, given_mw, 0.0)

    def _held_mwh(self, periods: Ints, parent: Ints, full_mwh: Floats, needed_mwh: Floats) -> Floats:
        """What each period's pool holds as it begins.

        The share of its energy that a pool has given is handed from parent to child, less what it regains in between.
        The clipping keeps an endless or an empty pool from giving NaN.
        """
        tables = self.episodes
        setting = tables.setting[periods]
        depth = tables.depth[periods]
        drawn = needed_mwh / np.where(full_mwh > 0, full_mwh, np.inf)
        storable_mwh = np.minimum(tables.spare_mwh[periods], 1e100) * self._pooling.round_trip[setting]
        by_supply = storable_mwh / np.clip(full_mwh, 1e-100, 1e50)
        by_time = tables.gap_h[periods] / self._pooling.refill_h[setting]
        regained = np.minimum(by_time, by_supply)
        used = np.zeros(len(periods))
        for level in range(1, depth.max() + 1):
            now = np.flatnonzero(depth == level)
            before = np.minimum(used[parent[now]] + drawn[parent[now]], 1.0)
            used[now] = np.maximum(before - regained[now], 0.0)
        return np.where(np.isinf(full_mwh), np.inf, np.minimum(full_mwh, 1e300) * (1 - used))


def _share_left(mw: Floats, ahead_mw: Floats, given_mw: Floats) -> Floats:
    """The share of each row's shortfall that is left once the MW given have served the loads ahead of it, and it."""
    left_mw = np.clip(ahead_mw + mw - given_mw, 0.0, mw)
    share = left_mw * (left_mw > NEGLIGIBLE_MW) / np.maximum(mw, 1e-300)
    return np.where(mw > 0, share, given_mw == 0)


def _begins_interruption(parts: _Left, load: Ints, offset_h: Floats) -> Flags:
    """Which parts do not go straight on from the one before them."""
    begins = np.ones(len(load), dtype=bool)
    begins[1:] = (np.diff(load) != 0) | (np.diff(parts.family) != 0) | (np.diff(offset_h) != 0)
    begins[1:] |= parts.start_h[1:] > parts.end_h[:-1] + 3 * SAME_MOMENT_H
    return begins


def _scrambled(code: np.ndarray) -> np.ndarray:
    """Mix the bits of 64-bit numbers, as a hash does."""
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        code = (code ^ (code >> np.uint64(32))) * np.uint64(factor)
    return code ^ (code >> np.uint64(32))


def _ranges(ends: Ints, chosen: Ints) -> Ints:
    """The places of all members of the chosen groups, where groups lie in a row and stop at these `ends`."""
    sizes = np.diff(ends, prepend=0)[chosen]
    return np.repeat(ends[chosen] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
