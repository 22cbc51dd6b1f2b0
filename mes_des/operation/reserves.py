"""The energy in each store, as it is drawn on and refilled."""

import numpy as np

from mes_des.model.events import Change
from mes_des.operation.curtailment import Dispatch
from mes_des.operation.damage import Damage
from mes_des.operation.grid import Flags, Floats, Grid

# Moments closer than this are one. It stops rounding from leaving slivers of interruption.
SAME_MOMENT_H = 1e-8


class Reserves:
    """The working units of a row share one level. A unit that fails keeps its energy until it is back."""

    def __init__(self, grid: Grid) -> None:
        stores = grid.network.storage
        self.full_mwh = grid.store_mwh
        self.level_mwh = self.full_mwh.copy()
        self.all_full = True
        self._units = grid.units[grid.stores]
        self._set_aside: list[dict[int, float]] = [{} for _ in stores]
        self._into = np.array([store.charge_efficiency for store in stores])
        self._out_of = np.array([store.discharge_efficiency for store in stores])

    def follow(self, change: Change, store: int, unit: int) -> None:
        aside = self._set_aside[store]
        if change == Change.FAILURE:
            aside[unit] = self.level_mwh[store]
        elif change in (Change.REPAIR, Change.EARLY_REPAIR):
            returning = aside.pop(unit)
            self.level_mwh[store] += (returning - self.level_mwh[store]) / (self._units[store] - len(aside))
            self.all_full = bool((self.level_mwh >= self.full_mwh).all())

    def can_discharge(self) -> Flags:
        return self.level_mwh > 0

    def can_charge(self, damage: Damage) -> Flags:
        return (self.level_mwh < self.full_mwh) & (damage.stores > 0)

    def resting(self, damage: Damage) -> bool:
        """Whether nothing would change in an hour without curtailment."""
        return self.all_full or not self.can_charge(damage).any()

    def rates_mw(self, damage: Damage, dispatch: Dispatch) -> Floats:
        """How fast each level rises."""
        net = dispatch.charge_mw * self._into - dispatch.discharge_mw / self._out_of
        return net / np.where(damage.stores > 0, damage.stores, 1.0)

    def advance(self, rates_mw: Floats, start_h: float, end_h: float) -> float:
        """Run until `end_h`, or until a store is empty or full. Returns the time reached."""
        moving = np.flatnonzero(rates_mw)
        if not len(moving):
            return end_h
        rates = rates_mw[moving]
        limits = np.where(rates > 0, self.full_mwh[moving], 0.0)
        left_h = (limits - self.level_mwh[moving]) / rates
        if start_h + left_h.min() < end_h - SAME_MOMENT_H:
            end_h = start_h + float(left_h.min())
        passed_h = end_h - start_h
        arrived = left_h <= passed_h + SAME_MOMENT_H
        self.level_mwh[moving] = np.where(arrived, limits, self.level_mwh[moving] + rates * passed_h)
        self.all_full = bool((self.level_mwh >= self.full_mwh).all())
        return end_h
