"""What a state of damage, or a whole timeline, would cost. Each load's energy is priced at its weight."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.control.replay import Replay
from mes_des.control.room import Report, Reports
from mes_des.control.timeline import Log
from mes_des.control.transfers.day_ahead import PEAK, DayAhead, of_profiles
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.cache import Cache
from mes_des.model.settings.operation import PRESSURE_LAWS
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.reserves import Rationing


class Hour(NamedTuple):
    """The demand and the weather of one hour, at which damage is priced.

    `stress` is how far its demand stands between the lowest (0) and the highest (1). `demand_mw` and `prices` are
    by load, and a price is the load's weight times the hourly cost weight. `until_h` is when anything next changes.
    `ahead` is the demand that its transfers are planned for.
    """

    instant: Instant
    stress: float
    demand_mw: Floats
    prices: Floats
    until_h: float
    ahead: DayAhead


class LoadLoss(NamedTuple):
    """By load: the demand that is not served, and whether the load is de-energised."""

    unserved_mw: Floats
    dead: Flags


class _LosingLoads(NamedTuple):
    """The `loads` that lose anything by one group of faults, and what each of them loses."""

    loads: Ints
    unserved_mw: Floats
    dead: Flags


class Forecast:
    """Prices states of damage and whole timelines on one network.

    Times count from the start of `first_year`. With `firm`, the weather is unknown and taken at its worst.
    """

    def __init__(self, control: Control, first_year: int, *, firm: bool) -> None:
        self.control = control
        self.states = states = control.states
        self.first_year = first_year
        self.firm = firm
        self.grid = states.grid
        self.weights = states.grid.cost_per_mwh
        self.customers = states.wiring.customers
        self._hourly = states.hourly
        self._curtailment = states.curtailment
        # For each store, that it may neither charge nor discharge.
        self._idle = states.curtailment.peak.can_charge
        self._least_ahead = cache(partial(control.day_ahead.least_in_force, first_year))
        self._losses: Cache[tuple, _LosingLoads] = Cache()

    @property
    def has_stores(self) -> bool:
        """Whether the network has any store."""
        return len(self._idle) > 0

    @cached_property
    def has_rigid_meshes(self) -> bool:
        """Whether any loop is under a law by which flows divide as they must, and not as they are needed."""
        rigid_branches = self.grid.branches_under("dc", "distflow", *PRESSURE_LAWS)
        return bool(self.grid.meshes.inside[rigid_branches].any())

    @cached_property
    def has_own_supply(self) -> Flags:
        """For each load, whether it rides through for a while, or has a store behind its meter."""
        network = self.grid.network
        served = {store.serves for store in network.storage}
        return np.array([bool(load.ride_through_h) or load.id in served for load in network.loads])

    def state(self, faults: Iterable[Report], hour: Hour) -> State:
        """The state with these faults, and with its transfers planned afresh for this hour's demand."""
        return self.control.state_with(tuple(sorted(faults)), hour.ahead)

    def ratings_at(self, time_h: float) -> Iterable[tuple[int, float]]:
        """The branches that their profiles derate at a time, each with the share of its capacity that is left."""
        return self.states.ratings.faults(self.first_year, time_h)

    def hour(self, time_h: float) -> Hour:
        """The demand and the weather at a time."""
        hourly = self._hourly
        whole_h = math.floor(time_h + 1e-9)
        years_passed, hour = divmod(whole_h, hourly.hours_per_year)
        year = self.first_year + years_passed
        demand = hourly.demand(year)
        supply = hourly.firm_supply if self.firm else hourly.supply(year)
        instant = Instant(demand.multipliers[hour], supply.conditions[hour], self._idle, self._idle)
        next_change = supply.steady_until(hour, demand.steady_until[hour])
        return Hour(
            instant,
            stress=demand.stress[hour],
            demand_mw=self._curtailment.demand_mw(instant),
            prices=self.weights * demand.weights[hour, hourly.weight_of_load],
            until_h=years_passed * hourly.hours_per_year + next_change,
            ahead=self._least_ahead(whole_h),
        )

    def hours(self, start_h: float, end_h: float) -> Iterator[tuple[float, float, Hour]]:
        """The spans of constant demand and weather between two times: the start, the end and the hour of each."""
        while start_h < end_h - 1e-9:
            hour = self.hour(start_h)
            yield start_h, min(hour.until_h, end_h), hour
            start_h = hour.until_h

    def busiest(self, start_h: float, hours: float) -> Hour:
        """The hour of highest demand in this span, with no help from wind or sun."""
        hourly = self._hourly
        years_passed, first = divmod(math.floor(start_h), hourly.hours_per_year)
        demand = hourly.demand(self.first_year + years_passed)
        mw_by_profile = np.bincount(hourly.group_of_load, self.grid.demand_mw)
        totals_mw = demand.multipliers[first : first + math.ceil(hours) + 1] @ mw_by_profile
        hour = first + int(totals_mw.argmax())
        ahead = self.control.day_ahead.at(self.first_year, start_h)
        return self._firm_hour(demand.multipliers[hour], demand.stress[hour], ahead)

    def quietest_h(self, first_h: float, last_h: float, hours: float) -> float:
        """The whole hour between two times from which the demand of so many hours is least."""
        starts_h = range(math.ceil(first_h), math.floor(last_h) + 1)
        if not starts_h:
            return first_h
        width = math.ceil(hours)
        totals_mw = [self.hour(time_h).demand_mw.sum() for time_h in range(starts_h[0], starts_h[-1] + width)]
        quietest = int(_moving_sums(totals_mw, width).round(9).argmin())
        return float(starts_h[quietest])

    @property
    def peak(self) -> Hour:
        """An hour in which every profile of demand is at its highest, with no help from wind or sun."""
        # No proof covers this mix unless it covers them all, so the stress is beyond any.
        return self._firm_hour(self._hourly.highest, math.inf, PEAK)

    def _firm_hour(self, multipliers: Floats, stress: float, ahead: DayAhead) -> Hour:
        """An hour with this demand, and with no help from wind or sun."""
        instant = self._curtailment.peak._replace(multipliers=multipliers)
        return Hour(instant, stress, self._curtailment.demand_mw(instant), self.weights, math.inf, ahead)

    def unserved_mw(self, state: State, hour: Hour, stores: Floats | None = None) -> Floats:
        """The demand that goes unserved in a state, by load.

        `stores` is the share of its power that each store may give. By default they give nothing.
        """
        unserved_mw = hour.demand_mw * ~state.damage.live_loads
        if not self._is_proven_to_serve(state, hour):
            instant = hour.instant if stores is None else hour.instant._replace(can_discharge=stores)
            dispatch = self.states.dispatch(state.damage, instant)
            unserved_mw[dispatch.short] = dispatch.shed_mw
        return unserved_mw

    def _is_proven_to_serve(self, state: State, hour: Hour) -> bool:
        """Whether every live load is served with no need of a solve: by the headroom, or by sums along paths."""
        proofs = self.states.proofs
        if min(hour.stress, 1 + 1e-9) <= proofs.headroom(state):
            return True
        sums = proofs.prover.sums
        if self.states.exhaustive or not sums.proves_any:
            return False
        return sums.serves_all(state.damage, sums.proven(state.damage))

    def loss(self, faults: Iterable[Report], hour: Hour) -> LoadLoss:
        """What each load loses with these faults, and no help from stores.

        Each group of faults is worked out by itself, and remembered.
        """
        parts = self.control.parts
        reports = tuple(sorted(faults))
        if parts is None:
            return self._whole_loss(reports, hour)
        total = LoadLoss(np.zeros(len(self.weights)), np.zeros(len(self.weights), dtype=bool))
        for reach, group in parts.feeders.apart(reports):
            feeders = parts.covering(reach)
            key = (feeders, group, hour.instant.multipliers.tobytes(), hour.ahead)
            loss = self._losses.get(key)
            if loss is None:
                loss = self._loss_in(parts.of(feeders), group, hour)
                self._losses.keep(key, loss, sum(array.nbytes for array in loss))
            total.unserved_mw[loss.loads] = loss.unserved_mw
            total.dead[loss.loads] = loss.dead
        return total

    def _loss_in(self, part: Part[Control] | None, faults: Reports, hour: Hour) -> _LosingLoads:
        """What one group of faults takes away, worked out on its own part of the network."""
        if part is None:
            return _LosingLoads(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0, dtype=bool))
        forecast = Forecast(part.control, self.first_year, firm=True)
        ahead = of_profiles(hour.ahead, part.profiles)
        own_hour = forecast._firm_hour(hour.instant.multipliers[part.profiles], hour.stress, ahead)
        unserved_mw, dead = forecast._whole_loss(part.own(faults), own_hour)
        losing = np.flatnonzero(dead | (unserved_mw > 0))
        return _LosingLoads(part.loads[losing], unserved_mw[losing], dead[losing])

    def _whole_loss(self, faults: Reports, hour: Hour) -> LoadLoss:
        state = self.state(faults, hour)
        return LoadLoss(self.unserved_mw(state, hour), ~state.damage.live_loads)

    def rate(self, state: State, hour: Hour, stores: Floats | None = None) -> float:
        """The cost per hour of what goes unserved in a state."""
        return float(hour.prices @ self.unserved_mw(state, hour, stores))

    def refill_mw(self, state: State, hour: Hour, store: int) -> float:
        """What one store could draw from spare supply."""
        only_this = np.arange(len(self._idle)) == store
        dispatch = self.states.dispatch(state.damage, hour.instant._replace(can_charge=only_this))
        return float(dispatch.charge_mw[store])

    def store_mw(self, state: State, hour: Hour) -> Floats:
        """The most that each store could give in a state."""
        return self._curtailment.plain.store_mw(state.damage, hour.instant)

    def inflow_mw(self, hour: Hour) -> Floats:
        """What reaches each store from outside."""
        conditions = self._hourly.conditions
        mw = self.grid.inflow_mw * self.grid.units[self.grid.stores]
        mw[conditions.reservoirs] *= hour.instant.conditions[conditions.inflows]
        return mw

    def play(
        self, log: Log, start_h: float, end_h: float, rationing: Rationing | None = None
    ) -> list[Shortfall]:
        """The shortfalls that a timeline brings between two times."""
        replay = Replay(self.control, self.first_year, rationing=rationing, firm=self.firm, blame=False)
        return replay.run(log, start_h, end_h).shortfalls

    def cost(self, shortfalls: Iterable[Shortfall]) -> float:
        """The cost of some shortfalls, with each load's energy at its weight."""
        return sum(float(shortfall.priced_mwh @ self.weights[shortfall.loads]) for shortfall in shortfalls)


def _moving_sums(values: list[float], width: int) -> Floats:
    """The sum of each run of so many values in a row."""
    return np.convolve(values, np.ones(width), "valid")
