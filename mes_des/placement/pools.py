"""The stores of a layout that can reach a shortfall, added up to one pool."""

import math
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.operation.topology.storage import Storage
from mes_des.placement.episodes import EpisodeTables
from mes_des.placement.sites import Sites

# Pools are rounded up to this many binary digits, so that nearly equal ones share their results.
DIGITS = 10
# A pool with this many times the energy of a setting's longest episode is taken as endless.
AMPLE = 4


class Pools(NamedTuple):
    """What the pool of each setting can give and how late it starts, in terms of the load that it relieves."""

    mw: Floats
    mwh: Floats
    delay_h: Floats


class Pooling:
    """Adds up a layout's stores to one pool for each setting. Its arrays are options × settings."""

    def __init__(self, sites: Sites, episodes: EpisodeTables) -> None:
        stores = [option.store for option in sites.options]
        self._most_mw = episodes.most_mw
        self._most_mwh = episodes.most_mwh

        def reach(name: str) -> np.ndarray:
            return episodes.of_settings(name, len(stores)).T

        gain = reach("gain")
        self._needy = reach("needy")
        self._enabler = reach("enabler")
        self._any_needy = bool(self._needy.any())
        storage = Storage(stores)
        self._mwh = gain * storage.deliverable_mwh[:, None]
        self._delay_h = np.where(gain > 0, [[store.response_h] for store in stores], np.inf)
        self._any_slow = any(store.response_h for store in stores)
        self.refill_h = self._mean_by_energy(storage.refill_h)
        self.round_trip = self._mean_by_energy(storage.round_trip)

        # Power has a column for each corridor of each setting.
        corridor = reach("corridor")
        self._setting, numbers = _corridors_in_use(corridor, gain)
        is_behind = (corridor[:, self._setting] == numbers) & (gain[:, self._setting] > 0)
        relief_mw = gain[:, self._setting] * [[store.power_mw] for store in stores]
        self._mw = np.where(is_behind, relief_mw, 0.0)
        self._limit_mw = np.where(is_behind, reach("limit_mw")[:, self._setting], 0.0)

    def _mean_by_energy(self, by_option: Floats) -> Floats:
        """For each setting, the mean of a figure over the options, weighted by the energy that each can give there."""
        return (by_option @ self._mwh + 1e-30) / (self._mwh.sum(axis=0) + 1e-30)

    def pools(self, built: Ints) -> Pools:
        """The pools of these options. The stores behind one corridor together give at most what the best site could."""
        each_mw = self._mw[built]
        each_mwh = self._mwh[built]
        if self._any_needy:
            works = ~self._needy[built] | self._enabler[built].any(axis=0)
            each_mw = each_mw * works[:, self._setting]
            each_mwh = each_mwh * works
        limit_mw = self._limit_mw[built].max(axis=0, initial=0.0)
        by_corridor = np.minimum(each_mw.sum(axis=0), limit_mw)
        mw = np.bincount(self._setting, by_corridor, len(self._most_mw)).astype(float)
        mw = _rounded_up(np.minimum(mw, self._most_mw))
        mwh = each_mwh.sum(axis=0)
        mwh = np.where(mwh >= AMPLE * self._most_mwh, np.inf, _rounded_up(mwh))
        delay_h = self._delay_h[built].min(axis=0, initial=np.inf) if self._any_slow else np.zeros(len(mw))
        return Pools(mw, mwh, np.where(mw > 0, delay_h, 0.0))


def _corridors_in_use(corridor: Ints, gain: Floats) -> tuple[Ints, Ints]:
    """The setting and the number of each corridor through which any option helps."""
    pairs = []
    for setting in range(gain.shape[1]):
        numbers = np.unique(corridor[gain[:, setting] > 0, setting])
        pairs += [(setting, number) for number in numbers.tolist()]
    settings, numbers = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return settings, numbers


def _rounded_up(values: Floats) -> Floats:
    """Round up to DIGITS binary digits."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.ceil(np.ldexp(mantissa, DIGITS) - math.ldexp(1, -20)), exponent - DIGITS) + 0.0
