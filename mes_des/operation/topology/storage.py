"""The one model of a store: what it holds, what it loses, and how long it takes to empty or to fill.

The level E of one unit follows dE/dt = rate − decay·E, between a floor and its full energy. The rate is what
charging stores, plus any inflow, less what discharging takes out.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.tables import Store

EVERY_STORE = slice(None)


class Storage:
    """The ratings of one unit of each store, as arrays in the order of the rows.

    `discharge_mw` and `charge_mw` are limits at the node. A store behind a meter is not `on_grid`: it charges from
    the network, and gives it nothing. An ideal one never runs down, and so never charges.
    """

    def __init__(self, stores: Sequence[Store]) -> None:
        self.on_grid = np.array([store.serves is None for store in stores], dtype=bool)
        self.response_h = _floats(store.response_h for store in stores)

        self.discharge_mw = _floats(store.power_mw for store in stores)
        self.charge_mw = _floats(map(_charge_limit_mw, stores))
        self.inflow_mw = _floats(store.inflow_mw for store in stores)

        self.charge_efficiency = _floats(store.charge_efficiency for store in stores)
        self.discharge_efficiency = _floats(store.discharge_efficiency for store in stores)
        self.decay_per_h = _floats(store.self_discharge_per_h for store in stores)

        self.full_mwh = _floats(store.energy_mwh for store in stores)
        self.min_level = _floats(store.min_level for store in stores)
        self.floor_mwh = self.full_mwh * self.min_level
        self.usable_mwh = self.full_mwh * (1 - self.min_level)
        # Every replay of a network shares these, so one that moves a level or a floor must copy it.
        for array in (self.full_mwh, self.floor_mwh, self.usable_mwh):
            array.flags.writeable = False

    @property
    def deliverable_mwh(self) -> Floats:
        """What reaches the node as a full unit is run down to its floor, self-discharge aside."""
        return self.usable_mwh * self.discharge_efficiency

    @property
    def round_trip(self) -> Floats:
        """The share of what is charged that can be delivered again."""
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def refill_h(self) -> Floats:
        """The time from the floor to full at the highest rate of charge, self-discharge aside."""
        return self.usable_mwh / self.stored_mw(self.charge_mw)

    def stored_mw(self, charge_mw: Any, store: int | slice = EVERY_STORE) -> Any:
        """The rate at which charging raises the level. It takes numbers, arrays or Pyomo expressions."""
        return charge_mw * self.charge_efficiency[store]

    def withdrawn_mw(self, discharge_mw: Any, store: int | slice = EVERY_STORE) -> Any:
        """The rate at which discharging lowers the level. It takes numbers, arrays or Pyomo expressions."""
        return discharge_mw / self.discharge_efficiency[store]


def level_after_mwh(level_mwh: float, rate_mw: float, decay_per_h: float, hours: float) -> float:
    """The level after some hours at a constant rate, if it meets no limit."""
    effective_h = -math.expm1(-decay_per_h * hours) / decay_per_h if decay_per_h else hours
    return level_mwh + (rate_mw - decay_per_h * level_mwh) * effective_h


def hours_to_reach(limit_mwh: float, level_mwh: float, rate_mw: float, decay_per_h: float) -> float:
    """The time until a constant rate takes a level to a limit. It is infinite if the rate never does."""
    at_limit_mw = rate_mw - decay_per_h * limit_mwh
    if at_limit_mw * rate_mw <= 0:
        return math.inf
    linear_h = (limit_mwh - level_mwh) / at_limit_mw
    return float(math.log1p(decay_per_h * linear_h) / decay_per_h if decay_per_h else linear_h)


def _charge_limit_mw(store: Store) -> float:
    if store.ideal:
        return 0.0
    return store.power_mw if store.charge_mw is None else store.charge_mw


def _floats(values: Iterable[float]) -> Floats:
    return np.array(list(values), dtype=float)
