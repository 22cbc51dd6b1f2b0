"""The search's quick estimate of what a layout does to one failure history.

The stores that can reach a pocket act as one pool, which covers what it can of the shortfall until it is empty.
docs/background/placement.md says what that leaves out.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mes_des.metrics.slices import classed, is_momentary, slices_of
from mes_des.metrics.yearly import spells
from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import sparse
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.placement.episodes import Episodes, before_within
from mes_des.placement.sites import Layout, Sites
from mes_des.stochastic.streams import stream

# Pools are rounded up to this many binary digits, so that nearly equal ones share their results.
DIGITS = 10
# A pool with this many times the energy of a setting's longest episode is taken as endless.
AMPLE = 4
MOST_REMEMBERED = 2_000_000


class Pools(NamedTuple):
    """For each setting, in terms of the load that they relieve."""

    mw: Floats
    mwh: Floats
    delay_h: Floats


class Estimator:
    """Gives the chosen index and the yearly cost. A family's result is remembered by the pools that it can reach."""

    def __init__(self, sites: Sites, episodes: Episodes, objective: tuple[str, str], years: int) -> None:
        self.sites = sites
        self.episodes = episodes
        self._years = years
        network = sites.scenario.network
        stores = [option.store for option in sites.options]
        scope, self._index = objective
        self._members = np.array([scope in ("system", network.carrier(load.node)) for load in network.loads])
        customers = self._members * np.array([load.customers for load in network.loads], dtype=float)
        self._customer_share = customers / (customers.sum() or 1.0)

        gain, limit_mw, way, self._needy, self._enabler = (
            np.array([one[part] for one in episodes.settings]).reshape(-1, len(stores)).T
            for part in ("gain", "limit_mw", "way", "needy", "enabler")
        )
        self._any_needy = bool(self._needy.any())
        self._mwh = gain * np.array(
            [[s.energy_mwh * (1 - s.min_level) * s.discharge_efficiency] for s in stores]
        )
        self._delay_h = np.where(gain > 0, [[store.response_h] for store in stores], np.inf)
        self._any_slow = any(store.response_h for store in stores)
        refill_h = np.array([refill_hours(sites, n) for n in range(len(stores))])
        round_trip = np.array([s.charge_efficiency * s.discharge_efficiency for s in stores])
        self._refill_h, self._round_trip = (
            (each @ self._mwh + 1e-30) / (self._mwh.sum(axis=0) + 1e-30) for each in (refill_h, round_trip)
        )
        # A column for each way of each setting. The stores on one way together give at most what the best site could.
        ways = [
            (n, number) for n in range(gain.shape[1]) for number in np.unique(way[gain[:, n] > 0, n]).tolist()
        ]
        self._owner, numbers = np.array(ways, dtype=np.intp).reshape(-1, 2).T
        on_way = (way[:, self._owner] == numbers) & (gain[:, self._owner] > 0)
        self._mw = np.where(on_way, gain[:, self._owner] * [[store.power_mw] for store in stores], 0.0)
        self._limit_mw = np.where(on_way, limit_mw[:, self._owner], 0.0)

        sizes = np.array([len(family) for family in episodes.families], dtype=np.intp)
        self._in_family = np.array([n for family in episodes.families for n in family], dtype=np.intp)
        self._firsts = np.cumsum(sizes) - sizes
        self._salt = stream(0, "salt").integers(0, 2**64, len(self._in_family), dtype=np.uint64)
        self.forget()

    def forget(self) -> None:
        # The index is the real part and the cost the imaginary one, which sum far quicker than pairs.
        self._known: dict[int, complex] = {}

    def __call__(self, layout: Layout) -> tuple[float, float]:
        total = sum(self._by_family(layout), 0j) / self._years
        return total.real, total.imag + self.sites.yearly_cost(layout)

    def gain(self, layout: Layout, left: Floats) -> Floats:
        """How far the stores lower the index and the cost, if only the share `left` of each load's loss is there."""
        saved = self._bare - np.array(self._by_family(layout), dtype=complex)
        total = complex((self._loads_of_families @ left) @ saved) / self._years
        return np.array([total.real, total.imag])

    @cached_property
    def _bare(self) -> np.ndarray:
        return np.array(self._by_family(self.sites.empty), dtype=complex)

    @cached_property
    def _loads_of_families(self) -> Any:
        """Families × loads: each load's share of the hours that loads are off."""
        e = self.episodes
        family = np.searchsorted(e.ends[2], np.arange(len(e.load)), side="right")
        hours = (e.end_h - e.start_h)[e.piece] * e.share + 1e-30
        shape = len(e.families), len(self._members)
        return sparse.csr_matrix((hours / np.bincount(family, hours)[family], (family, e.load)), shape=shape)

    def _by_family(self, layout: Layout) -> list[complex]:
        if len(self._known) > MOST_REMEMBERED:
            self.forget()
        pools = self._pools(self.sites.built(layout))
        keys = self._keys(pools)
        if missing := [family for family, key in enumerate(keys) if key not in self._known]:
            harms = self._harm(np.array(missing), pools).tolist()
            self._known.update(zip((keys[family] for family in missing), harms, strict=True))
        return list(map(self._known.__getitem__, keys))

    def _pools(self, built: Ints) -> Pools:
        each_mw = self._mw[built]
        each_mwh = self._mwh[built]
        limit_mw = self._limit_mw[built]
        if self._any_needy:
            works = ~self._needy[built] | self._enabler[built].any(axis=0)
            each_mw = each_mw * works[:, self._owner]
            each_mwh = each_mwh * works
        by_way = np.minimum(each_mw.sum(axis=0), limit_mw.max(axis=0, initial=0.0))
        mw = np.bincount(self._owner, by_way, len(self._refill_h)).astype(float)
        mwh = each_mwh.sum(axis=0)
        mw = _rounded_up(np.minimum(mw, self.episodes.most_mw))
        mwh = np.where(mwh >= AMPLE * self.episodes.most_mwh, np.inf, _rounded_up(mwh))
        delay_h = self._delay_h[built].min(axis=0, initial=np.inf) if self._any_slow else np.zeros(len(mw))
        return Pools(mw, mwh, np.where(mw > 0, delay_h, 0.0))

    def _keys(self, pools: Pools) -> list[int]:
        """A 64-bit hash for each family."""
        code = np.zeros(len(pools.mw), dtype=np.uint64)
        for part in pools:
            code = _scrambled(code ^ part.view(np.uint64))
        return np.add.reduceat(_scrambled(code[self._in_family] ^ self._salt), self._firsts).tolist()

    def _harm(self, families: Ints, pools: Pools) -> np.ndarray:
        """What is left of these families' interruptions."""
        e = self.episodes
        stretches, pieces, rows = (_ranges(ends, families) for ends in e.ends)
        edges_h, given_mw = self._help(stretches, pieces, pools)
        piece = np.searchsorted(pieces, e.piece[rows])
        mw = e.mw[rows]
        left_mw = np.clip(e.ahead_mw[rows] + mw - given_mw[piece], 0.0, mw)
        # Each row has three parts: before the pool delivers, while it does, and once it is empty.
        parts = np.diff(edges_h, axis=1)[piece] > SAME_MOMENT_H
        left = np.where(
            mw > 0, left_mw * (left_mw > NEGLIGIBLE_MW) / np.maximum(mw, 1e-300), given_mw[piece] == 0
        )
        parts[:, 1] &= left > 0
        row, part = parts.nonzero()
        if not len(row):
            return np.zeros(len(families), dtype=complex)
        start_h = edges_h[piece[row], part]
        end_h = edges_h[piece[row], part + 1]
        lasting = self._lasting(rows[row], left[row], part, pools)
        left = np.where(part == 1, left[row], 1.0)
        piece = pieces[piece[row]]
        row = rows[row]
        family = np.searchsorted(e.ends[2][families], row, side="right")
        load = e.load[row]
        share = e.share[row] * left
        counted = e.counted[piece]
        offset_h = e.offset_h[piece]

        begins = np.ones(len(row), dtype=bool)
        begins[1:] = (np.diff(load) != 0) | (np.diff(family) != 0) | (np.diff(offset_h) != 0)
        begins[1:] |= start_h[1:] > end_h[:-1] + 3 * SAME_MOMENT_H
        scenario = self.sites.scenario
        slices = slices_of(begins, share)
        price = scenario.network.prices.per_mwh(
            load[slices.first], end_h[slices.last] - start_h[slices.first]
        )
        hours = (end_h - start_h) * counted
        cost = np.bincount(family, e.priced_mw[row] * left * hours * slices.mean_of(price), len(families))

        if self._index in ("saidi", "saifi"):
            brief = is_momentary(end_h[slices.last] - start_h[slices.first], scenario.momentary_h)
            slices, sustained = classed(slices, brief, lasting)
            if self._index == "saidi":
                amounts = share * slices.mean_of(sustained) * hours
            else:
                amounts = np.bincount(slices.first, slices.share * sustained, len(row)) * counted
            amounts = amounts * self._customer_share[load]
        elif self._index == "eens":
            amounts = e.mw[row] * left * hours * self._members[load]
        else:
            mine = np.flatnonzero(self._members[load])
            new_h, opens = spells(family[mine], (offset_h + start_h)[mine], (offset_h + end_h)[mine])
            amounts = (new_h if self._index == "lole" else opens) * counted[mine]
            family = family[mine]
        return np.bincount(family, amounts, len(families)) + 1j * cost

    def _lasting(self, rows: Ints, left: Floats, part: Ints, pools: Pools) -> Floats:
        """Of what the mean repair would have kept off, the pool would have relieved all but the share `left`.

        It does not if it is too slow, or if it has run empty, as it has in a row's last part.
        """
        e = self.episodes
        delay_h = pools.delay_h[e.setting[e.stretch[e.piece[rows]]]]
        helps = is_momentary(delay_h, self.sites.scenario.momentary_h) & (part < 2)
        return e.lasting[rows] * np.where(helps, left, 1.0)

    def _help(self, stretches: Ints, pieces: Ints, pools: Pools) -> tuple[Floats, Floats]:
        """For each piece: its start, when the pool starts and stops delivering, and its end; and the MW given."""
        e = self.episodes
        setting = e.setting[stretches]
        gap_h = e.gap_h[stretches]
        depth = e.depth[stretches]
        parent = np.searchsorted(stretches, e.parent[stretches])
        stretch = np.searchsorted(stretches, e.stretch[pieces])
        start_h = e.start_h[pieces]
        end_h = e.end_h[pieces]
        mw = pools.mw[setting]
        mwh = pools.mwh[setting]
        running = (depth > 0) & (gap_h <= SAME_MOMENT_H) & (mw[parent] > 0)
        ready_h = start_h[np.flatnonzero(np.diff(stretch, prepend=-1))] + pools.delay_h[setting] * ~running
        from_h = np.clip(ready_h[stretch], start_h, end_h)
        given_mw = np.minimum(e.short_mw[pieces], mw[stretch])
        needed_mwh = given_mw * (end_h - from_h)

        # The share of its energy that a pool has given is handed down a chain, less what it regains in the gaps.
        drawn = np.bincount(stretch, needed_mwh) / np.where(mwh > 0, mwh, np.inf)
        used = np.zeros(len(stretches))
        stored = (
            np.minimum(e.spare_mwh[stretches], 1e100) * self._round_trip[setting] / np.clip(mwh, 1e-100, 1e50)
        )
        regained = np.minimum(gap_h / self._refill_h[setting], stored)
        for level in range(1, depth.max() + 1):
            now = np.flatnonzero(depth == level)
            before = np.minimum(used[parent[now]] + drawn[parent[now]], 1.0)
            used[now] = np.maximum(before - regained[now], 0.0)
        left_mwh = np.where(np.isinf(mwh), np.inf, np.minimum(mwh, 1e300) * (1 - used))[stretch]
        left_mwh = np.maximum(left_mwh - before_within(needed_mwh, stretch), 0.0)
        lasts = left_mwh >= needed_mwh * (1 - 1e-9)
        until_h = np.where(
            lasts, end_h, from_h + np.where(lasts, 0.0, left_mwh) / np.maximum(given_mw, 1e-300)
        )
        return np.column_stack([start_h, from_h, until_h, end_h]), np.where(
            mw[stretch] > 0, np.maximum(given_mw, 1e-300), 0.0
        )


def refill_hours(sites: Sites, option: int) -> float:
    """From empty, at full power."""
    store = sites.options[option].store
    return store.energy_mwh * (1 - store.min_level) / (store.power_mw * store.charge_efficiency)


def _rounded_up(values: Floats) -> Floats:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.ceil(np.ldexp(mantissa, DIGITS) - math.ldexp(1, -20)), exponent - DIGITS) + 0.0


def _scrambled(code: np.ndarray) -> np.ndarray:
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        code = (code ^ (code >> np.uint64(32))) * np.uint64(factor)
    return code ^ (code >> np.uint64(32))


def _ranges(ends: Ints, chosen: Ints) -> Ints:
    """All places in the chosen ones of some runs that stop at these ends."""
    sizes = np.diff(ends, prepend=0)[chosen]
    return np.repeat(ends[chosen] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
