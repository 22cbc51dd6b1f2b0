"""The supply of a network through a run of states: who goes short, and what stores and standby units give."""

import math
import sys
from collections.abc import Iterator
from copy import copy, deepcopy
from typing import NamedTuple, Protocol

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.errors import SolveError
from mes_des.model.events import Event
from mes_des.model.settings.present import PlantNow
from mes_des.operation.replay.own_stores import OwnStores, Relief, relieved
from mes_des.operation.replay.records import NOBODY, Blame, Outcome, Shortfall, StoreSpell, ones
from mes_des.operation.replay.standby import Standby
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.supply.reserves import SAME_MOMENT_H, Calls, Rationing, Reserves


class Judge(Protocol):
    """Says which faults are to blame for a shortfall."""

    def outage(self, state: State) -> Blame: ...

    def shortage(
        self, state: State, instant: Instant, loads: Ints, stress: float, span_h: tuple[float, float]
    ) -> Blame: ...


class Watch(Protocol):
    """Is shown the share that each load lacks before any time passes. If it answers true, the supply halts there."""

    def __call__(self, lacking: Floats) -> bool: ...


class Spell(NamedTuple):
    """A time of constant operation, from now until `until_h` at most, in an `hour` of the year.

    It has no `dispatch` if the live loads are proven to be served with the stores at rest.
    """

    until_h: float
    hour: int = 0
    instant: Instant | None = None
    dispatch: Dispatch | None = None


class Supply:
    """The one account of a network's energy as time passes. Times count from the start of `first_year`.

    A planner who does not know the weather sets `firm`, which keeps varying plant at its worst.
    """

    def __init__(
        self,
        states: States,
        first_year: int = 0,
        *,
        log_stores: bool = False,
        rationing: Rationing | None = None,
        firm: bool = False,
        judge: Judge | None = None,
        watch: Watch | None = None,
    ) -> None:
        self.states = states
        self.first_year = first_year
        self.grid = states.grid
        self.hourly = states.hourly
        self._log_stores = log_stores
        self._rationing = rationing
        self._judge = judge
        self._watch = watch
        self._weather = (lambda _: states.hourly.firm_supply) if firm else states.hourly.supply
        self.reserves = Reserves(self.grid, self.hourly.conditions)
        self.reserves.set_levels(states.start_mwh)
        self._calls = Calls(self.grid)
        for number, now in states.plant_now.items():
            if number >= self.grid.stores.start and now.ready_in_h is not None:
                self._calls.go_on(number - self.grid.stores.start, self.grid.settings.start_h, now.ready_in_h)
        self._own_stores = None if self.grid.on_grid.all() else OwnStores(self.grid, self.reserves)
        if self._own_stores and states.present:
            self._own_stores.go_on(self.grid.settings.start_h, states.scenario.off_h)
        self.shortfalls: list[Shortfall] = []
        self._store_log: list[StoreSpell] = []
        self._standby_log: list[Event] = []
        self._standby = None
        if self.grid.has_standby:
            self._standby = Standby(states, first_year, self._standby_log, draws=not (firm or states.certain))
        self._goes_by_spells = bool(self._standby or self._own_stores or watch)
        self._unweighted = self.hourly.weight_profiles == [None]
        self._idle = states.curtailment.peak.can_charge
        self._may_charge: Flags | bool = True
        self._now_h = -math.inf
        self._year_start_h = self._year_end_h = -sys.maxsize

    @property
    def outcome(self) -> Outcome:
        """All so far."""
        return Outcome(self.shortfalls, self._store_log, self._standby_log, self.reserves.all_full)

    def copy(self, watch: Watch | None = None) -> "Supply":
        """One that goes its own way from here. It blames nothing, and has its own watch."""
        other = copy(self)
        other._judge = None
        other._watch = watch
        other.reserves = self.reserves.copy()
        other._calls = deepcopy(self._calls)
        other._own_stores = self._own_stores.copy(other.reserves) if self._own_stores else None
        other.shortfalls = list(self.shortfalls)
        other._store_log = list(self._store_log)
        other._standby_log = list(self._standby_log)
        other._standby = self._standby.copy(other._standby_log) if self._standby else None
        return other

    def refuel(self) -> None:
        """Fill every standby unit's tank, as after a long time with no call."""
        if self._standby:
            self._standby.begin()

    def fuel_mwh(self, now_h: float) -> dict[int, float]:
        """By component, what each standby unit with a tank could still give."""
        return self._standby.fuel_mwh(now_h) if self._standby else {}

    def plant_now(self, now_h: float) -> dict[int, PlantNow]:
        """By component, each store; and each standby unit and pipe that is in use, or not full."""
        found = self._standby.plant_now(now_h) if self._standby else {}
        for store, level_mwh in enumerate(self.reserves.level_mwh.tolist()):
            ready_in_h = self._calls.ready_in_h(store, now_h)
            found[self.grid.stores.start + store] = PlantNow(level_mwh=level_mwh, ready_in_h=ready_in_h)
        return found

    def note(self, event: Event) -> None:
        """Take note of an event, if it befalls a store."""
        store = event.component - self.grid.stores.start
        if store >= 0:
            self.reserves.follow(event.time_h, event.change, store, event.unit)

    def hold(self, state: State, start_h: float, end_h: float) -> float:
        """Pass the time from `start_h` to `end_h` in one state. Returns that, or the time at which the watch halts."""
        while start_h < end_h:
            if not self._year_start_h <= start_h < self._year_end_h:
                self._enter_year(start_h)
            until_h = min(end_h, self._year_end_h)
            if self._goes_by_spells:
                held, until_h = self._with_standby(state, start_h, until_h)
                self._hold_by_spells(held, start_h, until_h)
                if self._now_h < until_h:
                    end_h = until_h = self._now_h
                if self._standby:
                    self._standby.burn(until_h - start_h)
            else:
                held = state
                if len(state.damage.dead_loads):
                    self._record_outage(state, start_h, until_h)
                self._serve(state, start_h, until_h)
            if self.reserves.any_leak:
                self.reserves.leak_while_cut_off(held.damage, until_h - start_h)
            start_h = until_h
        return end_h

    def _enter_year(self, time_h: float) -> None:
        hours = self.hourly.hours_per_year
        passed = int(time_h // hours)
        self._year_start_h = passed * hours
        self._year_end_h = (passed + 1) * hours
        self._year = self.first_year + passed
        self._demand = self.hourly.demand(self._year)

    def _hour_of(self, time_h: float) -> int:
        """Within the year."""
        return math.floor(time_h) - self._year_start_h

    def _is_proven(self, state: State, start_h: float, end_h: float) -> bool:
        """Whether the state's headroom covers every hour of a span."""
        headroom = self.states.proofs.headroom(state)
        if headroom >= 1:
            return True
        last = math.ceil(end_h) - self._year_start_h
        return max(self._demand.stress[self._hour_of(start_h) : last]) <= headroom

    def _with_standby(self, state: State, start_h: float, end_h: float) -> tuple[State, float]:
        """The state with the standby units that run at `start_h`, and until when that holds."""
        standby = self._standby
        self._may_charge = True
        if standby is None:
            return state, end_h
        if not standby.could_revive(state) and self._is_proven(state, start_h, end_h):
            standby.release(state, start_h)
            return state, end_h
        hour = self._hour_of(start_h)
        holding = self.reserves.level_mwh > self.reserves.floor_mwh
        instant = self._instant(hour, holding, self._idle)
        span_h = start_h, min(end_h, self._steady_until_h(hour))
        is_served = self._demand.stress[hour] <= self.states.proofs.headroom(state)
        running, until_h = standby.run(state, instant, span_h, is_served=is_served)
        if running is not state:
            self._may_charge = standby.may_charge(state, running)
        return running, until_h

    def _instant(self, hour: int, can_discharge: Flags | Floats, can_charge: Flags) -> Instant:
        conditions = self._weather(self._year).conditions[hour]
        return Instant(self._demand.multipliers[hour], conditions, can_discharge, can_charge)

    def _steady_until_h(self, hour: int) -> int:
        """When the demand or the weather next changes."""
        return self._year_start_h + self._weather(self._year).steady_until(
            hour, self._demand.steady_until[hour]
        )

    def _serve(self, state: State, start_h: float, end_h: float) -> None:
        """Solve every hour in which the live loads are not proven to be served with the stores at rest."""
        if self._is_proven(state, start_h, end_h) and self.reserves.resting(state.damage):
            return
        self._now_h = start_h
        for spell in self._spells(state, end_h):
            self._pass(state, spell)

    def _hold_by_spells(self, state: State, start_h: float, end_h: float) -> None:
        """As `_serve`, with the dead loads, the stores behind meters and the watch. It stops where the watch says."""
        own = self._own_stores
        damage = state.damage
        if own:
            self._may_charge = self._may_charge & own.may_charge(damage.live_loads)
        self._now_h = start_h
        for spell in self._spells(state, end_h):
            since_h = self._now_h
            lacking = self._lacking(state, spell)
            relief = self._relief(own, state, lacking) if own else None
            if relief:
                lacking[list(relief.lacking)] = list(relief.lacking.values())
                if relief.until_h < spell.until_h - SAME_MOMENT_H:
                    spell = spell._replace(until_h=relief.until_h)
            if self._watch and self._watch(lacking):
                return
            recorded = len(self.shortfalls)
            self._pass(state, spell)
            if len(damage.dead_loads) and self._now_h > since_h:
                self._record_outage(state, since_h, self._now_h)
            if own and relief and relief.lacking:
                left = [relieved(shortfall, relief.lacking) for shortfall in self.shortfalls[recorded:]]
                self.shortfalls[recorded:] = filter(None, left)
                self._log(own.draw(relief.rates_mw, since_h, self._now_h))

    def _lacking(self, state: State, spell: Spell) -> Floats:
        """The share of each load that the network leaves unserved."""
        lacking = (~state.damage.live_loads).astype(float)
        if spell.dispatch and spell.instant and len(short := spell.dispatch.short):
            lacking[short] = spell.dispatch.shed_mw / self.states.curtailment.demand_mw(spell.instant)[short]
        return lacking

    def _relief(self, own: OwnStores, state: State, lacking: Floats) -> Relief:
        in_need = {load: lacking.item(load) for load in own.loads if lacking[load]}
        multipliers = self._demand.multipliers[self._hour_of(self._now_h)]
        demand_mw = self.grid.demand_mw * multipliers[self.hourly.group_of_load]
        units = self.states.damages.working(state.faults)[self.grid.stores]
        return own.relief(in_need, demand_mw, units, self._now_h)

    def _spells(self, state: State, end_h: float) -> Iterator[Spell]:
        """Each from the present time, up to `end_h`. The caller passes the time of one before it takes the next."""
        reserves = self.reserves
        while self._now_h < end_h:
            resting = reserves.resting(state.damage)
            proven_h = self._proven_until_h(state, end_h) if resting else self._now_h
            while self._now_h < proven_h:
                yield Spell(proven_h)
            if self._now_h >= end_h:
                return
            if self.grid.looked_up:
                yield self._charging(state, end_h)
                continue
            hour = self._hour_of(self._now_h)
            following_h = (
                math.floor(self._now_h) + 1 if self.states.exhaustive else self._steady_until_h(hour)
            )
            until_h = min(end_h, following_h)
            if reserves.any_fed and self._demand.stress[hour] <= self.states.proofs.headroom(state):
                yield from self._filling(state, hour, until_h)
            was_short = False
            for spell in self._solved(state, hour, until_h):
                was_short |= bool(spell.dispatch and len(spell.dispatch.short))
                yield spell
            if resting and not (was_short or state.running) and reserves.resting(state.damage):
                self.states.proofs.note_wasted_hour(state)

    def _proven_until_h(self, state: State, end_h: float) -> float:
        """How far from now the live loads are proven to be served with the stores at rest."""
        if self._is_proven(state, self._now_h, end_h):
            return end_h
        proofs = self.states.proofs
        stress = self._demand.stress
        headroom = proofs.headroom(state)
        hour = self._hour_of(self._now_h)
        last = math.ceil(end_h) - self._year_start_h
        while hour < last:
            if stress[hour] <= headroom:
                hour += 1
            elif proofs.weather_serves(state, self._instant(hour, self._idle, self._idle)):
                hour = self._steady_until_h(hour) - self._year_start_h
                headroom = proofs.headroom(state)
            else:
                break
        return min(end_h, self._year_start_h + hour)

    def _charging(self, state: State, end_h: float) -> Spell:
        """Under a table of effects no supply has a limit, so the stores of the live loads charge at full power."""
        charges = self.reserves.can_charge(state.damage) & self._may_charge
        charge_mw = self.grid.charge_mw * state.damage.stores * charges
        dispatch = Dispatch(np.empty(0, dtype=np.intp), np.empty(0), np.zeros(len(charges)), charge_mw)
        return Spell(end_h, self._hour_of(self._now_h), self.states.curtailment.peak, dispatch)

    def _filling(self, state: State, hour: int, end_h: float) -> Iterator[Spell]:
        """While every load is proven to be served and no store can charge, the reservoirs fill with no solve."""
        none = np.zeros(len(self._idle))
        idle = Dispatch(np.empty(0, dtype=np.intp), np.empty(0), none, none)
        instant = self._instant(hour, self._idle, self._idle)
        self.reserves.enter_hour(instant.conditions)
        while self._now_h < end_h and not self.reserves.can_charge(state.damage).any():
            yield Spell(end_h, hour, instant, idle)

    def _solved(self, state: State, hour: int, end_h: float) -> Iterator[Spell]:
        """Under constant demand and weather, the answer changes only when a store empties, fills or can give again."""
        damage = state.damage
        reserves = self.reserves
        reserves.enter_hour(self._weather(self._year).conditions[hour])
        steps = 100 * (math.ceil(end_h) - math.floor(self._now_h))
        steps += len(self._rationing.until_h) if self._rationing else 0
        for _ in range(1 + steps * (1 + len(self.grid.store_node))):
            now_h = self._now_h
            if now_h >= end_h:
                return
            can_charge = reserves.can_charge(damage) & self._may_charge
            instant = self._instant(hour, reserves.can_discharge(damage), can_charge)
            until_h = end_h
            if self._rationing:
                shares, changes_h = self._rationing.at(now_h)
                instant = instant._replace(
                    can_discharge=np.minimum(instant.can_discharge, shares).astype(float)
                )
                until_h = min(end_h, changes_h)
            dispatch = self.states.dispatch(damage, instant)
            while self._calls.any_slow and (waiting := self._calls.call(dispatch, now_h)).any():
                instant = instant._replace(can_discharge=instant.can_discharge * ~waiting)
                dispatch = self.states.dispatch(damage, instant)
                until_h = min(until_h, float(self._calls.ready_h[waiting].min()))
            if math.floor(now_h) + 1 < end_h and _may_turn(instant, dispatch):
                until_h = min(until_h, math.floor(now_h) + 1)
            yield Spell(until_h, hour, instant, dispatch)
        raise SolveError("The stores keep switching between charge and discharge without time passing.")

    def _pass(self, state: State, spell: Spell) -> None:
        """Let the time of a spell pass, or as much of it as goes by until a store is empty or full."""
        start_h = self._now_h
        until_h, hour, instant, dispatch = spell
        if instant is None or dispatch is None:
            self._now_h = until_h
            return
        self._now_h = self._move_stores(state, dispatch, start_h, until_h)
        if len(dispatch.short) and self._now_h > start_h:
            self._record_shortage(state, instant, dispatch, hour, start_h, self._now_h)

    def _move_stores(self, state: State, dispatch: Dispatch, start_h: float, end_h: float) -> float:
        if not len(self.grid.store_node):
            return end_h
        reserves = self.reserves
        rates_mw = reserves.rates_mw(state.damage, dispatch)
        before_mwh = reserves.level_mwh.copy()
        reached_h = reserves.advance(state.damage, rates_mw, start_h, end_h)
        if self._calls.any_slow:
            self._calls.hold_until(reached_h)
        if self._log_stores:
            levels = (before_mwh, reserves.level_mwh.copy(), reserves.floor_mwh.copy())
            self._log(StoreSpell(start_h, reached_h, rates_mw, *levels))
        return reached_h

    def _log(self, spell: StoreSpell) -> None:
        if self._log_stores and spell.rates_mw.any():
            self._store_log.append(spell)

    def _record_outage(self, state: State, start_h: float, end_h: float) -> None:
        loads = state.damage.dead_loads
        if state.dead_demand is None:
            state.dead_demand = self.hourly.priced_group_of_load[loads], self.grid.demand_mw[loads]
        groups, demand_mw = state.dead_demand
        hours = self._demand.integrals(start_h - self._year_start_h, end_h - self._year_start_h)
        energy = hours[0][groups] * demand_mw
        # A long run on a large network keeps many of these, so what can be shared is.
        priced = energy if self._unweighted else hours[1][groups] * demand_mw
        blame = self._judge.outage(state) if self._judge else NOBODY
        self.shortfalls.append(Shortfall(start_h, end_h, loads, ones(len(loads)), energy, priced, blame))

    def _record_shortage(
        self, state: State, instant: Instant, dispatch: Dispatch, hour: int, start_h: float, end_h: float
    ) -> None:
        loads = dispatch.short
        share = dispatch.shed_mw / self.states.curtailment.demand_mw(instant)[loads]
        energy = dispatch.shed_mw * (end_h - start_h)
        priced = energy * self._demand.weights[hour, self.hourly.weight_of_load[loads]]
        blame = NOBODY
        if self._judge:
            blame = self._judge.shortage(state, instant, loads, self._demand.stress[hour], (start_h, end_h))
        self.shortfalls.append(Shortfall(start_h, end_h, loads, share, energy, priced, blame))


def _may_turn(instant: Instant, dispatch: Dispatch) -> bool:
    """Whether an empty store is filling while there is need. From the next hour on it can be asked to give."""
    needed = len(dispatch.short) or np.count_nonzero(dispatch.discharge_mw)
    return bool(needed and np.count_nonzero(dispatch.charge_mw[instant.can_discharge == 0]))
