"""What a state of damage, or a whole timeline, would cost. Each load's energy is priced at its weight."""

import math
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.course import Log
from mes_des.control.parts import Part
from mes_des.control.replay import Replay
from mes_des.control.room import Report, Reports
from mes_des.control.transfers.ahead import PEAK, Ahead, of_profiles
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.settings.operation import PRESSURE_LAWS
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.reserves import Rationing


class Hour(NamedTuple):
    """`prices` are the loads' weights, with the hourly cost weights. `until_h` is when anything next changes.

    `ahead` is the demand that its transfers are planned for.
    """

    instant: Instant
    stress: float
    demand_mw: Floats
    prices: Floats
    until_h: float
    ahead: Ahead


class Loss(NamedTuple):
    """By load."""

    unserved_mw: Floats
    dead: Flags


class Forecast:
    """Times count from the start of `first_year`. With `firm`, the weather is unknown and taken at its worst."""

    def __init__(self, control: Control, first_year: int, *, firm: bool) -> None:
        self.control = control
        self.states = states = control.states
        self.first_year = first_year
        self.firm = firm
        self.grid = states.grid
        self.hourly = states.hourly
        self.idle = states.curtailment.peak.can_charge
        self.weights = states.grid.cost_per_mwh
        self.customers = states.wiring.customers
        self._least_ahead = cache(partial(control.ahead.least_in_force, first_year))
        self._losses: dict[tuple, tuple[Ints, Floats, Flags]] = {}

    @cached_property
    def has_rigid_meshes(self) -> bool:
        """Whether any loop is under a law by which flows divide as they must, and not as they are needed."""
        return bool(self.grid.meshes.inside[self.grid.branches_under("dc", "distflow", *PRESSURE_LAWS)].any())

    @cached_property
    def has_own_supply(self) -> Flags:
        """For each load, whether it rides through for a while, or has a store behind its meter."""
        network = self.grid.network
        served = {store.serves for store in network.storage}
        return np.array([bool(load.ride_through_h) or load.id in served for load in network.loads])

    def state(self, faults: Iterable[Report], hour: Hour) -> State:
        """With its transfers planned afresh, for this hour's demand."""
        return self.control.state_with(tuple(sorted(faults)), hour.ahead)

    def hour(self, time_h: float) -> Hour:
        passed, hour = divmod(math.floor(time_h + 1e-9), self.hourly.hours_per_year)
        demand = self.hourly.demand(self.first_year + passed)
        supply = self.hourly.firm_supply if self.firm else self.hourly.supply(self.first_year + passed)
        instant = Instant(demand.multipliers[hour], supply.conditions[hour], self.idle, self.idle)
        return Hour(
            instant,
            demand.stress[hour],
            self.states.curtailment.demand_mw(instant),
            self.weights * demand.weights[hour, self.hourly.weight_of_load],
            passed * self.hourly.hours_per_year + supply.steady_until(hour, demand.steady_until[hour]),
            self._least_ahead(math.floor(time_h + 1e-9)),
        )

    def hours(self, start_h: float, end_h: float) -> Iterator[tuple[float, float, Hour]]:
        """The spans of constant demand and weather."""
        while start_h < end_h - 1e-9:
            hour = self.hour(start_h)
            yield start_h, min(hour.until_h, end_h), hour
            start_h = hour.until_h

    def busiest(self, start_h: float, hours: float) -> Hour:
        """The hour of highest demand in this span, with no help from wind or sun."""
        passed, first = divmod(math.floor(start_h), self.hourly.hours_per_year)
        demand = self.hourly.demand(self.first_year + passed)
        totals = demand.multipliers[first : first + math.ceil(hours) + 1] @ np.bincount(
            self.hourly.group_of_load, self.grid.demand_mw
        )
        hour = first + int(totals.argmax())
        ahead = self.control.ahead.at(self.first_year, start_h)
        return self._firm(demand.multipliers[hour], demand.stress[hour], ahead)

    def quietest_h(self, first_h: float, last_h: float, hours: float) -> float:
        """The whole hour between two times from which the demand of so many hours is least."""
        starts_h = range(math.ceil(first_h), math.floor(last_h) + 1)
        if not starts_h:
            return first_h
        width = math.ceil(hours)
        totals_mw = [self.hour(time_h).demand_mw.sum() for time_h in range(starts_h[0], starts_h[-1] + width)]
        return float(starts_h[int(np.convolve(totals_mw, np.ones(width), "valid").round(9).argmin())])

    @property
    def peak(self) -> Hour:
        # No proof covers this mix unless it covers them all, so the stress is beyond any.
        return self._firm(self.hourly.highest, math.inf, PEAK)

    def _firm(self, multipliers: Floats, stress: float, ahead: Ahead) -> Hour:
        instant = self.states.curtailment.peak._replace(multipliers=multipliers)
        return Hour(
            instant, stress, self.states.curtailment.demand_mw(instant), self.weights, math.inf, ahead
        )

    def unserved_mw(self, state: State, hour: Hour, stores: Floats | None = None) -> Floats:
        """`stores` is the share of its power that each store may give. By default they give nothing."""
        unserved = hour.demand_mw * ~state.damage.live_loads
        if min(hour.stress, 1 + 1e-9) > self.states.proofs.headroom(state) and not self._is_sure(state):
            instant = hour.instant if stores is None else hour.instant._replace(can_discharge=stores)
            dispatch = self.states.dispatch(state.damage, instant)
            unserved[dispatch.short] = dispatch.shed_mw
        return unserved

    def _is_sure(self, state: State) -> bool:
        sums = self.states.proofs.prover.sums
        return (
            not self.states.exhaustive
            and sums.proves_any
            and sums.serves_all(state.damage, sums.sure(state.damage))
        )

    def loss(self, faults: Iterable[Report], hour: Hour) -> Loss:
        """With these faults, and no help from stores. Each group is worked out by itself, and remembered."""
        parts = self.control.parts
        present = tuple(sorted(faults))
        if parts is None:
            return self._own_loss(present, hour)
        total = Loss(np.zeros(len(self.weights)), np.zeros(len(self.weights), dtype=bool))
        for reach, group in parts.feeders.apart(present):
            feeders = parts.covering(reach)
            key = (feeders, group, hour.instant.multipliers.tobytes(), hour.ahead)
            if key not in self._losses:
                if len(self._losses) > self.states.capacity:
                    self._losses.clear()
                self._losses[key] = self._loss_in(parts.of(feeders), group, hour)
            loads, unserved_mw, dead = self._losses[key]
            total.unserved_mw[loads] = unserved_mw
            total.dead[loads] = dead
        return total

    def _loss_in(self, part: Part[Control] | None, faults: Reports, hour: Hour) -> tuple[Ints, Floats, Flags]:
        """The loads that lose anything, and what they lose."""
        if part is None:
            return np.empty(0, dtype=np.intp), np.empty(0), np.empty(0, dtype=bool)
        own = Forecast(part.control, self.first_year, firm=True)
        ahead = of_profiles(hour.ahead, part.profiles)
        unserved_mw, dead = own._own_loss(
            part.own(faults), own._firm(hour.instant.multipliers[part.profiles], hour.stress, ahead)
        )
        losing = np.flatnonzero(dead | (unserved_mw > 0))
        return part.loads[losing], unserved_mw[losing], dead[losing]

    def _own_loss(self, faults: Reports, hour: Hour) -> Loss:
        state = self.state(faults, hour)
        return Loss(self.unserved_mw(state, hour), ~state.damage.live_loads)

    def rate(self, state: State, hour: Hour, stores: Floats | None = None) -> float:
        return float(hour.prices @ self.unserved_mw(state, hour, stores))

    def refill_mw(self, state: State, hour: Hour, store: int) -> float:
        """What one store could draw from spare supply."""
        instant = hour.instant._replace(can_charge=np.arange(len(self.idle)) == store)
        return float(self.states.dispatch(state.damage, instant).charge_mw[store])

    def inflow_mw(self, hour: Hour) -> Floats:
        """What reaches each store from outside."""
        conditions = self.hourly.conditions
        mw = self.grid.inflow_mw * self.grid.units[self.grid.stores]
        mw[conditions.reservoirs] *= hour.instant.conditions[conditions.inflows]
        return mw

    def play(
        self, log: Log, start_h: float, end_h: float, rationing: Rationing | None = None
    ) -> list[Shortfall]:
        replay = Replay(self.control, self.first_year, rationing=rationing, firm=self.firm, blame=False)
        return replay.run(log, start_h, end_h).shortfalls

    def cost(self, shortfalls: Iterable[Shortfall]) -> float:
        return sum(float(shortfall.priced_mwh @ self.weights[shortfall.loads]) for shortfall in shortfalls)
