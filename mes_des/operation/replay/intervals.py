"""Cuts the time spent in one state into intervals of constant operation, and finds the dispatch of each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags
from mes_des.model.errors import SolveError
from mes_des.operation.replay.clock import ReplayClock
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.supply.reserves import Rationing, Reserves, StoreCalls

# A store that empties or fills more often than this in an hour is caught in a loop.
MOST_STEPS_PER_HOUR = 100


class SteadyInterval(NamedTuple):
    """A time of constant operation, from now until `until_h` at most, in an `hour` of the year.

    It has no `dispatch` if the live loads are proven to be served with the stores at rest.
    """

    until_h: float
    hour: int = 0
    instant: Instant | None = None
    dispatch: Dispatch | None = None


class Intervals:
    """The intervals of one replay. It reads the clock and the stores' levels, which its caller moves on."""

    def __init__(
        self,
        states: States,
        clock: ReplayClock,
        reserves: Reserves,
        calls: StoreCalls,
        rationing: Rationing | None,
    ) -> None:
        self._states = states
        self._proofs = states.proofs
        self._grid = states.grid
        self._clock = clock
        self._reserves = reserves
        self._calls = calls
        self._rationing = rationing
        self._no_store = states.curtailment.peak.can_charge

    def until(self, state: State, end_h: float, may_charge: Flags | bool = True) -> Iterator[SteadyInterval]:
        """The intervals from now up to `end_h`, in which only the stores that `may_charge` do so.

        The caller lets the time of one pass before it takes the next.
        """
        clock = self._clock
        reserves = self._reserves
        while clock.now_h < end_h:
            resting = reserves.resting(state.damage)
            proven_h = self._proven_until_h(state, end_h) if resting else clock.now_h
            while clock.now_h < proven_h:
                yield SteadyInterval(proven_h)
            if clock.now_h >= end_h:
                return
            if self._grid.looked_up:
                yield self._charging(state, end_h, may_charge)
                continue
            hour = clock.hour_of(clock.now_h)
            change_h = math.floor(clock.now_h) + 1 if self._states.exhaustive else clock.steady_until_h(hour)
            until_h = min(end_h, change_h)
            if reserves.any_reservoir and clock.demand.stress[hour] <= self._proofs.headroom(state):
                yield from self._filling(state, hour, until_h)
            was_short = False
            for interval in self._solved(state, hour, until_h, may_charge):
                if interval.dispatch and len(interval.dispatch.short):
                    was_short = True
                yield interval
            if resting and not (was_short or state.running) and reserves.resting(state.damage):
                self._proofs.note_wasted_hour(state)

    def _proven_until_h(self, state: State, end_h: float) -> float:
        """How far from now the live loads are proven to be served with the stores at rest."""
        clock = self._clock
        proofs = self._proofs
        headroom = proofs.headroom(state)
        if clock.is_within(headroom, clock.now_h, end_h):
            return end_h
        stress = clock.demand.stress
        hour = clock.hour_of(clock.now_h)
        end_hour = math.ceil(end_h) - clock.year_start_h
        while hour < end_hour:
            if stress[hour] <= headroom:
                hour += 1
            elif proofs.weather_serves(state, clock.instant(hour, self._no_store, self._no_store)):
                hour = clock.steady_until_h(hour) - clock.year_start_h
                # Proving that hour may have led to a better headroom.
                headroom = proofs.headroom(state)
            else:
                break
        return min(end_h, clock.year_start_h + hour)

    def _charging(self, state: State, end_h: float, may_charge: Flags | bool) -> SteadyInterval:
        """The interval under a table of effects. No supply has a limit, so stores charge at full power."""
        charges = self._reserves.can_charge(state.damage) & may_charge
        charge_mw = self._grid.charge_mw * state.damage.stores * charges
        hour = self._clock.hour_of(self._clock.now_h)
        return SteadyInterval(end_h, hour, self._states.curtailment.peak, Dispatch.serving_all(charge_mw))

    def _filling(self, state: State, hour: int, end_h: float) -> Iterator[SteadyInterval]:
        """The intervals of a proven hour in which no store can charge, so that reservoirs fill with no solve."""
        idle = Dispatch.serving_all(np.zeros(len(self._no_store)))
        instant = self._clock.instant(hour, self._no_store, self._no_store)
        self._reserves.enter_hour(instant.conditions)
        while self._clock.now_h < end_h and not self._reserves.can_charge(state.damage).any():
            yield SteadyInterval(end_h, hour, instant, idle)

    def _solved(
        self, state: State, hour: int, end_h: float, may_charge: Flags | bool
    ) -> Iterator[SteadyInterval]:
        """The intervals of constant demand and weather. Each ends as a store empties, fills or can give again."""
        clock = self._clock
        damage = state.damage
        reserves = self._reserves
        reserves.enter_hour(clock.weather().conditions[hour])
        steps = MOST_STEPS_PER_HOUR * (math.ceil(end_h) - math.floor(clock.now_h))
        if self._rationing:
            steps += len(self._rationing.until_h)
        for _ in range(1 + steps * (1 + len(self._no_store))):
            now_h = clock.now_h
            if now_h >= end_h:
                return
            can_charge = reserves.can_charge(damage) & may_charge
            instant = clock.instant(hour, reserves.can_discharge(damage), can_charge)
            until_h = end_h
            if self._rationing:
                shares, changes_h = self._rationing.at(now_h)
                rationed = np.minimum(instant.can_discharge, shares).astype(float)
                instant = instant._replace(can_discharge=rationed)
                until_h = min(end_h, changes_h)
            dispatch = self._states.dispatch(damage, instant)
            while self._calls.any_slow:
                waiting = self._calls.call(dispatch, now_h)
                if not waiting.any():
                    break
                instant = instant._replace(can_discharge=instant.can_discharge * ~waiting)
                dispatch = self._states.dispatch(damage, instant)
                until_h = min(until_h, float(self._calls.ready_h[waiting].min()))
            next_hour_h = math.floor(now_h) + 1
            if next_hour_h < end_h and _fills_despite_need(instant, dispatch):
                until_h = min(until_h, next_hour_h)
            yield SteadyInterval(until_h, hour, instant, dispatch)
        raise SolveError("The stores keep switching between charge and discharge without time passing.")


def _fills_despite_need(instant: Instant, dispatch: Dispatch) -> bool:
    """Whether an empty store is filling while there is need. From the next hour on it can be asked to give."""
    needed = len(dispatch.short) or np.count_nonzero(dispatch.discharge_mw)
    return bool(needed and np.count_nonzero(dispatch.charge_mw[instant.can_discharge == 0]))
