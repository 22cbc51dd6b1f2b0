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
from mes_des.stochastic.conditions import Conditions

# Moments closer than this are one. It stops rounding from leaving slivers of interruption.
SAME_MOMENT_H = 1e-8
# A reservoir whose outflow is this close to its inflow keeps its level.
IN_BALANCE_MW = 1e-6


class Reserves:
    """The working units of a row share one level. A unit that fails keeps its energy until it is back.

    A fleet's level counts as if all its vehicles were there and full. What it cannot depend on raises its floor.
    The units of a store with an inflow draw on one reservoir, which goes on filling whatever becomes of them.
    """

    def __init__(self, grid: Grid, conditions: Conditions) -> None:
        stores = grid.network.storage
        self._grid = grid
        self._conditions = conditions
        self.full_mwh = grid.store_mwh
        self.level_mwh = self.full_mwh.copy()
        self.kept_mwh = self.full_mwh * [store.min_level for store in stores]
        self.floor_mwh = self.kept_mwh.copy()
        self.all_full = True
        self._units = grid.units[grid.stores]
        self._set_aside: list[dict[int, tuple[float, float]]] = [{} for _ in stores]
        self._into = np.array([store.charge_efficiency for store in stores])
        self._out_of = np.array([store.discharge_efficiency for store in stores])
        self._decay = np.array([store.self_discharge_per_h for store in stores]) * grid.on_grid
        self.any_leak = bool(self._decay.any())
        self._fed = grid.inflow_mw > 0
        self._takes = grid.charge_mw > 0
        self.any_fed = bool(self._fed.any())
        self._inflow_mw = grid.inflow_mw.copy()

    def copy(self) -> "Reserves":
        other = copy(self)
        other.level_mwh = self.level_mwh.copy()
        other.floor_mwh = self.floor_mwh.copy()
        other._inflow_mw = self._inflow_mw.copy()
        other._set_aside = list(map(dict, self._set_aside))
        return other

    def follow(self, time_h: float, change: Change, store: int, unit: int) -> None:
        if self._fed[store]:
            return
        aside = self._set_aside[store]
        if change in (Change.FAILURE, Change.SHUTDOWN):
            aside[unit] = (time_h, self.level_mwh[store])
        elif change in (Change.REPAIR, Change.EARLY_REPAIR):
            since_h, held_mwh = aside.pop(unit)
            returning = held_mwh * math.exp(-self._decay[store] * (time_h - since_h))
            self.level_mwh[store] += (returning - self.level_mwh[store]) / max(
                self._units[store] - len(aside), 1
            )
            self._note_levels()

    def set_levels(self, level_mwh: Floats) -> None:
        self.level_mwh[:] = level_mwh
        self._note_levels()

    def enter_hour(self, conditions: Floats) -> None:
        if len(fleets := self._conditions.fleets):
            absent_mwh = self.full_mwh[fleets] * (1 - conditions[self._conditions.fleet_energy])
            self.floor_mwh[fleets] = (
                self.kept_mwh[fleets] * conditions[self._conditions.fleet_power] + absent_mwh
            )
        if len(reservoirs := self._conditions.reservoirs):
            self._inflow_mw[reservoirs] = (
                self._grid.inflow_mw[reservoirs] * conditions[self._conditions.inflows]
            )

    def can_discharge(self, damage: Damage) -> Flags | Floats:
        """An empty reservoir can still pass its inflow on, as a share of its power."""
        holding = self.level_mwh > self.floor_mwh
        if not self.any_fed:
            return holding
        passing_mw = (
            np.maximum(self._inflow_mw - self._decay * self.floor_mwh, 0.0) * self._units * self._out_of
        )
        power_mw = np.maximum(self._grid.store_mw * damage.stores, IN_BALANCE_MW)
        return np.where(holding, 1.0, np.minimum(passing_mw / power_mw, 1.0))

    def can_charge(self, damage: Damage) -> Flags:
        return (self.level_mwh < self.full_mwh) & (damage.stores > 0) & self._takes

    def resting(self, damage: Damage) -> bool:
        """Whether nothing would change in an hour without curtailment."""
        if self.any_leak and self._leaking(damage).any():
            return False
        return (
            self.all_full
            or not (self.can_charge(damage) | (self._fed & (self.level_mwh < self.full_mwh))).any()
        )

    def _leaking(self, damage: Damage) -> Flags:
        """Among the working stores and the reservoirs. A full one is kept topped up if it can charge from a supply."""
        topped_up = (self.level_mwh >= self.full_mwh) & stores_with_supply(self._grid, damage) & self._takes
        working = damage.stores > 0
        return (self._decay > 0) & (working | self._fed) & ~(topped_up & working)

    def rates_mw(self, damage: Damage, dispatch: Dispatch) -> Floats:
        """How fast each level rises, before self-discharge."""
        net = dispatch.charge_mw * self._into - dispatch.discharge_mw / self._out_of
        rates_mw = net / np.where(damage.stores > 0, damage.stores, 1.0)
        if not self.any_fed:
            return rates_mw
        fed_mw = net / self._units + self._inflow_mw
        leak_mw = self._decay * self.level_mwh
        spills = (self.level_mwh >= self.full_mwh) & (fed_mw > leak_mw)
        keeps_level = spills | (np.abs(fed_mw - leak_mw) < IN_BALANCE_MW)
        return np.where(self._fed, np.where(keeps_level, leak_mw, fed_mw), rates_mw)

    def leak_while_cut_off(self, damage: Damage, hours: float) -> None:
        self.level_mwh *= np.exp(-self._decay * hours * ((damage.stores == 0) & ~self._fed))
        self._note_levels()

    def advance(self, damage: Damage, rates_mw: Floats, start_h: float, end_h: float) -> float:
        """Run until `end_h`, or until a store is empty or full. Returns the time reached."""
        leaking = self._leaking(damage) if self.any_leak else False
        moving = {
            n: self._arrival(n, rates_mw[n]) for n in np.flatnonzero((rates_mw != 0) | leaking).tolist()
        }
        soonest_h = min((left_h for left_h, _ in moving.values()), default=math.inf)
        if start_h + soonest_h < end_h - SAME_MOMENT_H:
            end_h = start_h + soonest_h
        passed_h = end_h - start_h
        for n, (left_h, limit_mwh) in moving.items():
            decay = self._decay[n]
            effective_h = -math.expm1(-decay * passed_h) / decay if decay else passed_h
            gained_mwh = (rates_mw[n] - decay * self.level_mwh[n]) * effective_h
            self.level_mwh[n] = (
                limit_mwh if left_h <= passed_h + SAME_MOMENT_H else self.level_mwh[n] + gained_mwh
            )
        if moving:
            self._note_levels()
        return end_h

    def _arrival(self, store: int, rate_mw: float) -> tuple[float, float]:
        """When the level, with dE/dt = rate − decay·E, reaches the limit that it is driven towards; and that limit."""
        decay = self._decay[store]
        level = self.level_mwh[store]
        limit = self.full_mwh[store] if rate_mw > 0 else self.floor_mwh[store]
        at_limit_mw = rate_mw - decay * limit
        if at_limit_mw * rate_mw <= 0:
            return math.inf, limit
        plain_h = (limit - level) / at_limit_mw
        return float(math.log1p(decay * plain_h) / decay if decay else plain_h), limit

    def _note_levels(self) -> None:
        self.all_full = bool((self.level_mwh >= self.full_mwh).all())


class Calls:
    """A store with a response time delivers once it has been needed for that long without a break."""

    def __init__(self, grid: Grid) -> None:
        self._response_h = np.array([store.response_h for store in grid.network.storage])
        self.any_slow = bool(self._response_h.any())
        self.ready_h = np.zeros(len(self._response_h))
        self._needed_until_h = np.full(len(self._response_h), -np.inf)
        self._needed = np.zeros(len(self._response_h), dtype=bool)

    def call(self, dispatch: Dispatch, now_h: float) -> Flags:
        """The stores that this dispatch needs, but that cannot deliver yet."""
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
        self._needed_until_h[self._needed] = time_h
        self._needed[:] = False


class Rationing(NamedTuple):
    """A plan for the stores: up to each time, the share of its power that each may give. After the last, all of it."""

    until_h: list[float]
    shares: list[Floats]

    def at(self, time_h: float) -> tuple[Floats | float, float]:
        """The shares now, and when they next change."""
        place = bisect_right(self.until_h, time_h + SAME_MOMENT_H)
        return (self.shares[place], self.until_h[place]) if place < len(self.until_h) else (1.0, math.inf)
