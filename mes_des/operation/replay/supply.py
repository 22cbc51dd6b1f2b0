"""The supply of a network through a run of states: who goes short, and what stores and standby units give."""

from copy import copy, deepcopy
from typing import Protocol

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.events import Event
from mes_des.model.settings.present import PlantNow
from mes_des.operation.replay.clock import ReplayClock
from mes_des.operation.replay.intervals import Intervals, SteadyInterval
from mes_des.operation.replay.own_stores import MeterRelief, OwnStores, relieved
from mes_des.operation.replay.records import NOBODY, Blame, Outcome, Shortfall, StoreSpell, ones
from mes_des.operation.replay.standby import Standby
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.supply.reserves import SAME_MOMENT_H, Rationing, Reserves, StoreCalls


class Blamer(Protocol):
    """Says which faults are to blame for a shortfall."""

    def outage(self, state: State) -> Blame:
        """The blame for the loads that are de-energised in a state."""

    def shortage(
        self, state: State, instant: Instant, loads: Ints, stress: float, span_h: tuple[float, float]
    ) -> Blame:
        """The blame for the curtailment of these live loads at one instant, which lasts for `span_h`."""


class Watch(Protocol):
    """A function that sees the share that each load lacks before any time passes, and returns true to halt there."""

    def __call__(self, lacking: Floats) -> bool: ...


class Supply:
    """The one account of a network's energy as time passes. Times count from the start of `first_year`.

    A caller says with `hold` which state the network is in, and reads the `outcome`.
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
        judge: Blamer | None = None,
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
        self.clock = ReplayClock(self.hourly, first_year, firm=firm)
        self.reserves = Reserves(self.grid, self.hourly.conditions)
        self.reserves.set_levels(states.start_mwh)
        self._calls = StoreCalls(self.grid.storage.response_h)
        self._intervals = Intervals(states, self.clock, self.reserves, self._calls, rationing)
        self._own_stores = None if self.grid.on_grid.all() else OwnStores(self.grid, self.reserves)
        if states.present:
            self._resume_calls()
        self.shortfalls: list[Shortfall] = []
        self._store_log: list[StoreSpell] = []
        self._standby_log: list[Event] = []
        self._standby = None
        if self.grid.has_standby:
            self._standby = Standby(states, first_year, self._standby_log, draws=not (firm or states.certain))
        self._goes_by_intervals = bool(self._standby or self._own_stores or watch)
        self._unweighted = self.hourly.weight_profiles == [None]
        self._idle = states.curtailment.peak.can_charge

    def _resume_calls(self) -> None:
        """Take over the calls on stores that are under way in the scenario's `present`."""
        start_h = self.grid.settings.start_h
        for number, now in self.states.plant_now.items():
            store = number - self.grid.stores.start
            if store >= 0 and now.ready_in_h is not None:
                self._calls.go_on(store, start_h, now.ready_in_h)
        if self._own_stores:
            self._own_stores.go_on(start_h, self.states.scenario.off_h)

    @property
    def outcome(self) -> Outcome:
        """The shortfalls so far, and what the stores and standby units have done."""
        return Outcome(self.shortfalls, self._store_log, self._standby_log, self.reserves.all_full)

    def copy(self, watch: Watch | None = None) -> "Supply":
        """A supply that goes on independently from here. It blames nothing, and has its own watch."""
        other = copy(self)
        other._judge = None
        other._watch = watch
        other.reserves = self.reserves.copy()
        other._calls = deepcopy(self._calls)
        other.clock = copy(self.clock)
        other._intervals = Intervals(self.states, other.clock, other.reserves, other._calls, self._rationing)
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
        """By component, the state of each store, and of each standby unit and pipe that is in use or not full."""
        plant = self._standby.plant_now(now_h) if self._standby else {}
        for store, level_mwh in enumerate(self.reserves.level_mwh.tolist()):
            ready_in_h = self._calls.ready_in_h(store, now_h)
            plant[self.grid.stores.start + store] = PlantNow(level_mwh=level_mwh, ready_in_h=ready_in_h)
        return plant

    def note(self, event: Event) -> None:
        """Take note of an event, if it befalls a store."""
        store = event.component - self.grid.stores.start
        if store >= 0:
            self.reserves.follow(event.time_h, event.change, store, event.unit)

    def hold(self, state: State, start_h: float, end_h: float) -> float:
        """Pass the time from `start_h` to `end_h` in one state. Returns that, or the time at which the watch halts."""
        clock = self.clock
        while start_h < end_h:
            if not clock.year_start_h <= start_h < clock.year_end_h:
                clock.enter_year(start_h)
            until_h = min(end_h, clock.year_end_h)
            if self._goes_by_intervals:
                held, until_h = self._with_standby(state, start_h, until_h)
                self._hold_by_intervals(held, start_h, until_h, self._may_charge(state, held))
                if clock.now_h < until_h:
                    end_h = until_h = clock.now_h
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

    def _with_standby(self, state: State, start_h: float, end_h: float) -> tuple[State, float]:
        """The state with the standby units that run at `start_h`, and until when that holds."""
        standby = self._standby
        if standby is None:
            return state, end_h
        clock = self.clock
        headroom = self.states.proofs.headroom(state)
        if not standby.could_revive(state) and clock.is_within(headroom, start_h, end_h):
            standby.release(state, start_h)
            return state, end_h
        hour = clock.hour_of(start_h)
        holding = self.reserves.level_mwh > self.reserves.floor_mwh
        instant = clock.instant(hour, holding, self._idle)
        span_h = start_h, min(end_h, clock.steady_until_h(hour))
        return standby.run(state, instant, span_h, is_served=clock.demand.stress[hour] <= headroom)

    def _may_charge(self, state: State, with_standby: State) -> Flags | bool:
        """The stores that may charge: none from a standby unit's fuel, and none behind the meter of a dead load."""
        allowed: Flags | bool = True
        if self._standby and with_standby is not state:
            allowed = self._standby.may_charge(state, with_standby)
        if self._own_stores:
            allowed = allowed & self._own_stores.may_charge(with_standby.damage.live_loads)
        return allowed

    def _serve(self, state: State, start_h: float, end_h: float) -> None:
        """Solve every hour in which the live loads are not proven to be served with the stores at rest."""
        headroom = self.states.proofs.headroom(state)
        if self.clock.is_within(headroom, start_h, end_h) and self.reserves.resting(state.damage):
            return
        self.clock.now_h = start_h
        for interval in self._intervals.until(state, end_h):
            self._pass(state, interval)

    def _hold_by_intervals(
        self, state: State, start_h: float, end_h: float, may_charge: Flags | bool
    ) -> None:
        """Pass the time interval by interval, with dead loads and stores behind meters, until the watch halts."""
        own = self._own_stores
        clock = self.clock
        clock.now_h = start_h
        for interval in self._intervals.until(state, end_h, may_charge):
            since_h = clock.now_h
            lacking = self._lacking(state, interval)
            relief = self._relief(own, state, lacking) if own else None
            if relief:
                lacking[list(relief.lacking)] = list(relief.lacking.values())
                if relief.until_h < interval.until_h - SAME_MOMENT_H:
                    interval = interval._replace(until_h=relief.until_h)
            if self._watch and self._watch(lacking):
                return
            recorded = len(self.shortfalls)
            self._pass(state, interval)
            if len(state.damage.dead_loads) and clock.now_h > since_h:
                self._record_outage(state, since_h, clock.now_h)
            if own and relief and relief.lacking:
                left = [relieved(shortfall, relief.lacking) for shortfall in self.shortfalls[recorded:]]
                self.shortfalls[recorded:] = filter(None, left)
                self._log(own.draw(relief.rates_mw, since_h, clock.now_h))

    def _lacking(self, state: State, interval: SteadyInterval) -> Floats:
        """The share of each load that the network leaves unserved."""
        lacking = (~state.damage.live_loads).astype(float)
        dispatch = interval.dispatch
        if dispatch and interval.instant and len(dispatch.short):
            demand_mw = self.states.curtailment.demand_mw(interval.instant)
            lacking[dispatch.short] = dispatch.shed_mw / demand_mw[dispatch.short]
        return lacking

    def _relief(self, own: OwnStores, state: State, lacking: Floats) -> MeterRelief:
        """What the stores behind meters do from now on about these shares of lack."""
        in_need = {load: lacking.item(load) for load in own.loads if lacking[load]}
        multipliers = self.clock.demand.multipliers[self.clock.hour_of(self.clock.now_h)]
        demand_mw = self.grid.demand_mw * multipliers[self.hourly.group_of_load]
        units = self.states.damages.working(state.faults)[self.grid.stores]
        return own.relief(in_need, demand_mw, units, self.clock.now_h)

    def _pass(self, state: State, interval: SteadyInterval) -> None:
        """Let the time of an interval pass, or as much of it as goes by until a store is empty or full."""
        start_h = self.clock.now_h
        until_h, hour, instant, dispatch = interval
        if instant is None or dispatch is None:
            self.clock.now_h = until_h
            return
        self.clock.now_h = self._move_stores(state, dispatch, start_h, until_h)
        if len(dispatch.short) and self.clock.now_h > start_h:
            self._record_shortage(state, instant, dispatch, hour, start_h, self.clock.now_h)

    def _move_stores(self, state: State, dispatch: Dispatch, start_h: float, end_h: float) -> float:
        """Charge and discharge as dispatched, and return the time reached: `end_h`, or when a store meets a limit."""
        if not len(self.grid.store_node):
            return end_h
        reserves = self.reserves
        rates_mw = reserves.rates_mw(state.damage, dispatch)
        before_mwh = reserves.level_mwh.copy()
        reached_h = reserves.advance(state.damage, rates_mw, start_h, end_h)
        if self._calls.any_slow:
            self._calls.hold_until(reached_h)
        if self._log_stores:
            after_mwh = reserves.level_mwh.copy()
            floor_mwh = reserves.floor_mwh.copy()
            self._log(StoreSpell(start_h, reached_h, rates_mw, before_mwh, after_mwh, floor_mwh))
        return reached_h

    def _log(self, spell: StoreSpell) -> None:
        if self._log_stores and spell.rates_mw.any():
            self._store_log.append(spell)

    def _record_outage(self, state: State, start_h: float, end_h: float) -> None:
        """Record the shortfall of the de-energised loads."""
        loads = state.damage.dead_loads
        if state.dead_demand is None:
            state.dead_demand = self.hourly.priced_group_of_load[loads], self.grid.demand_mw[loads]
        groups, demand_mw = state.dead_demand
        clock = self.clock
        # Hours at the nominal demand, by group: row 0 is plain, and row 1 has the cost weights.
        at_peak_h = clock.demand.integrals(start_h - clock.year_start_h, end_h - clock.year_start_h)
        energy_mwh = at_peak_h[0][groups] * demand_mw
        # A long run on a large network keeps many of these, so what can be shared is.
        priced_mwh = energy_mwh if self._unweighted else at_peak_h[1][groups] * demand_mw
        blame = self._judge.outage(state) if self._judge else NOBODY
        share = ones(len(loads))
        self.shortfalls.append(Shortfall(start_h, end_h, loads, share, energy_mwh, priced_mwh, blame))

    def _record_shortage(
        self, state: State, instant: Instant, dispatch: Dispatch, hour: int, start_h: float, end_h: float
    ) -> None:
        """Record the shortfall of the live loads that a dispatch curtails."""
        loads = dispatch.short
        share = dispatch.shed_mw / self.states.curtailment.demand_mw(instant)[loads]
        energy_mwh = dispatch.shed_mw * (end_h - start_h)
        priced_mwh = energy_mwh * self.clock.demand.weights[hour, self.hourly.weight_of_load[loads]]
        blame = NOBODY
        if self._judge:
            stress = self.clock.demand.stress[hour]
            blame = self._judge.shortage(state, instant, loads, stress, (start_h, end_h))
        self.shortfalls.append(Shortfall(start_h, end_h, loads, share, energy_mwh, priced_mwh, blame))
