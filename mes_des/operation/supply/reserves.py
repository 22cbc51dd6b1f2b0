"""The energy in each store, as it is drawn on and refilled."""

import math
from bisect import bisect_right
from copy import copy
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.events import Change
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.topology.damage import Damage, stores_with_supply
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.storage import hours_to_reach, level_after_mwh
from mes_des.stochastic.conditions import Conditions

# Moments closer than this are one. It stops rounding from leaving slivers of interruption.
SAME_MOMENT_H = 1e-8
# A reservoir whose outflow is this close to its inflow keeps its level.
IN_BALANCE_MW = 1e-6


class Reserves:
    """The level of each store through a replay, under the rules of `Storage`. Levels are those of one unit.

    The working units of a row share one level. A unit that fails keeps its energy until it is back.
    A fleet's level counts as if all its vehicles were there and full. The energy that cannot be depended on raises its
    `floor_mwh` above the `lowest_mwh` of its row.
    A store with an inflow is a *reservoir*. Its units draw on one volume, which fills whatever becomes of them.
    """

    def __init__(self, grid: Grid, conditions: Conditions) -> None:
        self._grid = grid
        self._storage = storage = grid.storage
        self._conditions = conditions
        self.full_mwh = storage.full_mwh
        self.level_mwh = self.full_mwh.copy()
        self.lowest_mwh = storage.floor_mwh
        self.floor_mwh = self.lowest_mwh.copy()
        self.all_full = True
        self._units = grid.units[grid.stores]
        # By store and by unit that is out: when it went out, and the energy that it took with it.
        self._set_aside: list[dict[int, tuple[float, float]]] = [{} for _ in self.full_mwh]
        self._decay = storage.decay_per_h * storage.on_grid
        self.any_leak = bool(self._decay.any())
        self._is_reservoir = storage.inflow_mw > 0
        self.any_reservoir = bool(self._is_reservoir.any())
        self._is_chargeable = storage.charge_mw > 0
        self._inflow_mw = storage.inflow_mw.copy()

    def copy(self) -> "Reserves":
        """Reserves that start from these levels, and change independently."""
        other = copy(self)
        other.level_mwh = self.level_mwh.copy()
        other.floor_mwh = self.floor_mwh.copy()
        other._inflow_mw = self._inflow_mw.copy()
        other._set_aside = list(map(dict, self._set_aside))
        return other

    def follow(self, time_h: float, change: Change, store: int, unit: int) -> None:
        """Set aside the energy of a unit that goes out, or pool what is left of it when the unit is back."""
        if self._is_reservoir[store]:
            return
        aside = self._set_aside[store]
        if change in (Change.FAILURE, Change.SHUTDOWN):
            aside[unit] = (time_h, self.level_mwh[store])
        elif change in (Change.REPAIR, Change.EARLY_REPAIR):
            since_h, held_mwh = aside.pop(unit)
            returning_mwh = held_mwh * math.exp(-self._decay[store] * (time_h - since_h))
            in_service = max(self._units[store] - len(aside), 1)
            self.level_mwh[store] += (returning_mwh - self.level_mwh[store]) / in_service
            self._note_levels()

    def set_levels(self, level_mwh: Floats) -> None:
        """Put every store at a given level."""
        self.level_mwh[:] = level_mwh
        self._note_levels()

    def enter_hour(self, conditions: Floats) -> None:
        """Take the floors of the fleets and the inflows of the reservoirs from one hour's conditions."""
        columns = self._conditions
        fleets = columns.fleets
        if len(fleets):
            absent_mwh = self.full_mwh[fleets] * (1 - conditions[columns.fleet_energy])
            self.floor_mwh[fleets] = self.lowest_mwh[fleets] * conditions[columns.fleet_power] + absent_mwh
        reservoirs = columns.reservoirs
        if len(reservoirs):
            self._inflow_mw[reservoirs] = self._storage.inflow_mw[reservoirs] * conditions[columns.inflows]

    def can_discharge(self, damage: Damage) -> Flags | Floats:
        """The share of its power that each store can give now. An empty reservoir can still pass its inflow on."""
        holding = self.level_mwh > self.floor_mwh
        if not self.any_reservoir:
            return holding
        net_inflow_mw = np.maximum(self._inflow_mw - self._decay * self.floor_mwh, 0.0)
        passing_mw = net_inflow_mw * self._units * self._storage.discharge_efficiency
        power_mw = np.maximum(self._grid.store_mw * damage.stores, IN_BALANCE_MW)
        return np.where(holding, 1.0, np.minimum(passing_mw / power_mw, 1.0))

    def can_charge(self, damage: Damage) -> Flags:
        """Whether each store works, has a charger and is not full."""
        return (self.level_mwh < self.full_mwh) & (damage.stores > 0) & self._is_chargeable

    def resting(self, damage: Damage) -> bool:
        """Whether no level would change in an hour without curtailment."""
        if self.any_leak and self._leaking(damage).any():
            return False
        if self.all_full:
            return True
        fills_by_itself = self._is_reservoir & (self.level_mwh < self.full_mwh)
        return not (self.can_charge(damage) | fills_by_itself).any()

    def _leaking(self, damage: Damage) -> Flags:
        """The working stores and reservoirs that self-discharge lowers. A full store with a supply stays topped up."""
        is_full = self.level_mwh >= self.full_mwh
        topped_up = is_full & stores_with_supply(self._grid, damage) & self._is_chargeable
        working = damage.stores > 0
        return (self._decay > 0) & (working | self._is_reservoir) & ~(topped_up & working)

    def rates_mw(self, damage: Damage, dispatch: Dispatch) -> Floats:
        """How fast each level rises, before self-discharge."""
        storage = self._storage
        net_mw = storage.stored_mw(dispatch.charge_mw) - storage.withdrawn_mw(dispatch.discharge_mw)
        rates_mw = net_mw / np.where(damage.stores > 0, damage.stores, 1.0)
        if not self.any_reservoir:
            return rates_mw
        with_inflow_mw = net_mw / self._units + self._inflow_mw
        leak_mw = self._decay * self.level_mwh
        spills = (self.level_mwh >= self.full_mwh) & (with_inflow_mw > leak_mw)
        keeps_level = spills | (np.abs(with_inflow_mw - leak_mw) < IN_BALANCE_MW)
        reservoir_mw = np.where(keeps_level, leak_mw, with_inflow_mw)
        return np.where(self._is_reservoir, reservoir_mw, rates_mw)

    def leak_while_cut_off(self, damage: Damage, hours: float) -> None:
        """Apply self-discharge to the stores that are broken or de-energised, which `advance` passes over."""
        is_cut_off = (damage.stores == 0) & ~self._is_reservoir
        self.level_mwh *= np.exp(-self._decay * hours * is_cut_off)
        self._note_levels()

    def advance(self, damage: Damage, rates_mw: Floats, start_h: float, end_h: float) -> float:
        """Run until `end_h`, or until a store is empty or full. Returns the time reached."""
        leaking = self._leaking(damage) if self.any_leak else False
        arrivals = []
        soonest_h = math.inf
        for store in np.flatnonzero((rates_mw != 0) | leaking).tolist():
            limit_mwh = self.full_mwh[store] if rates_mw[store] > 0 else self.floor_mwh[store]
            left_h = hours_to_reach(limit_mwh, self.level_mwh[store], rates_mw[store], self._decay[store])
            arrivals.append((store, limit_mwh, left_h))
            soonest_h = min(soonest_h, left_h)
        if start_h + soonest_h < end_h - SAME_MOMENT_H:
            end_h = start_h + soonest_h
        passed_h = end_h - start_h
        levels = self.level_mwh
        for store, limit_mwh, left_h in arrivals:
            if left_h <= passed_h + SAME_MOMENT_H:
                levels[store] = limit_mwh
            else:
                levels[store] = level_after_mwh(levels[store], rates_mw[store], self._decay[store], passed_h)
        if arrivals:
            self._note_levels()
        return end_h

    def _note_levels(self) -> None:
        self.all_full = bool((self.level_mwh >= self.full_mwh).all())


class StoreCalls:
    """The calls on stores that have a response time. Each delivers once it has been needed that long with no break."""

    def __init__(self, response_h: Floats) -> None:
        self._response_h = response_h
        self.any_slow = bool(response_h.any())
        self.ready_h = np.zeros(len(response_h))
        self._needed_until_h = np.full(len(response_h), -np.inf)
        self._needed = np.zeros(len(response_h), dtype=bool)

    def call(self, dispatch: Dispatch, now_h: float) -> Flags:
        """Call the stores that this dispatch needs, and return those that cannot deliver yet."""
        needed = dispatch.discharge_mw > 0
        afresh = needed & (self._needed_until_h < now_h - SAME_MOMENT_H)
        self.ready_h[afresh] = now_h + self._response_h[afresh]
        self._needed |= needed
        return needed & (self.ready_h > now_h + SAME_MOMENT_H)

    def ready_in_h(self, store: int, now_h: float) -> float | None:
        """The time until a slow store delivers, if it is being called."""
        is_called = self._response_h[store] and self._needed_until_h[store] >= now_h - SAME_MOMENT_H
        return max(float(self.ready_h[store]) - now_h, 0.0) if is_called else None

    def go_on(self, store: int, now_h: float, ready_in_h: float) -> None:
        """Begin in the middle of a call."""
        self.ready_h[store] = now_h + ready_in_h
        self._needed_until_h[store] = now_h

    def hold_until(self, time_h: float) -> None:
        """Note that the stores that were just called stay needed up to this time."""
        self._needed_until_h[self._needed] = time_h
        self._needed[:] = False


class Rationing(NamedTuple):
    """A plan for the stores: up to each time, the share of its power that each may give. After the last, all of it."""

    until_h: list[float]
    shares: list[Floats]

    def at(self, time_h: float) -> tuple[Floats | float, float]:
        """The shares now, and when they next change."""
        place = bisect_right(self.until_h, time_h + SAME_MOMENT_H)
        if place == len(self.until_h):
            return 1.0, math.inf
        return self.shares[place], self.until_h[place]
