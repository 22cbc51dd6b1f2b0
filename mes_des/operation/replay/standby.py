"""Standby units and line pack: supply that runs only while it is needed, and only for so long."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.cache import Cache
from mes_des.model.derived.line_pack import PackSource
from mes_des.model.events import Change, Event
from mes_des.model.settings.present import PlantNow
from mes_des.model.tables.plant import Machine
from mes_des.operation.replay.pipe_gas import PipeGas, PipePool
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.damage import damage_bytes
from mes_des.operation.topology.faults import Faults
from mes_des.operation.topology.grid import Grid, ranks_by_id
from mes_des.stochastic.streams import stream

# Less fuel than this is none.
EMPTY_MWH = 1e-9


def standby_rows(grid: Grid) -> dict[int, Machine]:
    """The rows of the standby sources and converters, by the number of the component."""
    rows = (*grid.network.sources, *grid.network.converters)
    return {number: row for number, row in enumerate(rows, grid.first_plant) if row.is_standby}


def sound_units(grid: Grid, number: int, faults: Faults) -> float:
    """The units of one standby component that could run."""
    lost = sum(1 - fault.share for fault in faults if fault.component == number and fault.share >= 0)
    return max(grid.installed[number] - lost, 0.0)


def with_running(states: States, state: State, units: Mapping[int, float]) -> State:
    """A state with so many units of each standby component running."""
    running = tuple(sorted((number, count) for number, count in units.items() if count > 0))
    return states.state(state.faults, state.moved, running)


def with_all_standby(states: States, state: State) -> State:
    """A state with every sound standby unit running."""
    grid = states.grid
    numbers = np.flatnonzero(grid.is_standby).tolist()
    units = {number: sound_units(grid, number, state.faults) for number in numbers}
    return with_running(states, state, units)


@dataclass
class Call:
    """One call on a standby component.

    From `ready_h` on, the `started` units run until they have given `left_mwh`. `told` is what was logged last.
    `spare_mwh` is the fuel in the tanks of the units that did not start.
    """

    ready_h: float
    started: int
    left_mwh: float
    spare_mwh: float = 0.0
    told: str = ""

    @property
    def is_spent(self) -> bool:
        """Whether it can give nothing more: no unit started, or the fuel is used up."""
        return not self.started or self.left_mwh < EMPTY_MWH


class FuelUse(NamedTuple):
    """Some components that draw on one tank, or on the gas in the same `pipes`, and how long that would last."""

    numbers: list[int]
    lasts_h: float
    pipes: Flags | None


class Standby:
    """The calls on standby units and line pack in one replay. What they do goes to the `log`.

    Whether a unit starts is drawn at random if `draws` is set. Otherwise every unit does.
    """

    def __init__(self, states: States, first_year: int, log: list[Event], *, draws: bool) -> None:
        self._states = states
        self._first_year = first_year
        self._log = log
        self._draws = draws
        self._grid = grid = states.grid
        self._rows = standby_rows(grid)
        self._packs = {number for number, row in self._rows.items() if isinstance(row, PackSource)}
        nodes = np.append(grid.source_node, grid.converter_output)
        self._node = {number: int(nodes[number - grid.first_plant]) for number in self._rows}
        components = grid.network.components
        self._fed_nodes = [
            grid.node_number[name] for number in self._rows for name in components[number].feeds
        ]
        self._feeder = states.feeders.label
        self._weights = self._merit_weights()
        self._gas = PipeGas(grid, self._feeder) if self._packs else None
        self._outputs = Cache[tuple, Floats](budgets=0.25)
        self.begin()

    def _merit_weights(self) -> Floats:
        """A cost for each source and converter. Standby units run last, and among them those with limited fuel."""
        grid = self._grid
        weights = np.zeros(grid.stores.start - grid.first_plant)
        ranks = ranks_by_id(list(self._rows.values())) / len(self._rows)
        for (number, row), rank in zip(self._rows.items(), ranks, strict=True):
            is_limited = row.fuel_mwh is not None or number in self._packs
            weights[number - grid.first_plant] = 10 + rank + (5 if is_limited else 0)
        return weights

    def begin(self) -> None:
        """Start afresh, with full tanks and pipes."""
        self._calls: dict[int, Call] = {}
        self._fuel_uses: list[FuelUse] = []
        # For each component whose last call has ended: when it will have been refuelled, and its fuel until then.
        self._tanks: dict[int, tuple[float, float]] = {}
        if self._gas:
            self._gas.level_mwh = self._gas.full_mwh.copy()
        for number, now in self._states.plant_now.items():
            self._go_on(number, now)

    def _go_on(self, number: int, now: PlantNow) -> None:
        """Begin with a component as it stands at the start of the horizon."""
        start_h = self._grid.settings.start_h
        row = self._rows.get(number)
        if row:
            full_mwh = math.inf if row.fuel_mwh is None else row.fuel_mwh * row.units
            fuel_mwh = full_mwh if now.fuel_mwh is None else now.fuel_mwh
            if now.ready_in_h is not None:
                self._calls[number] = Call(start_h + now.ready_in_h, row.units, fuel_mwh)
            else:
                refuel_h = row.refuel_h if now.refuelled_in_h is None else now.refuelled_in_h
                self._tanks[number] = start_h + refuel_h, fuel_mwh
        elif self._gas and number < self._grid.first_plant and now.level_mwh is not None:
            pipe = number - self._grid.branches.start
            self._gas.level_mwh[pipe] = min(now.level_mwh, self._gas.full_mwh[pipe])

    def plant_now(self, now_h: float) -> dict[int, PlantNow]:
        """The units that are called or not refuelled yet, and the pipes that are not full."""
        plant = {}
        for number, fuel_mwh in self.fuel_mwh(now_h).items():
            refuelled_h, _ = self._tanks.get(number, (now_h, 0.0))
            if refuelled_h > now_h:
                plant[number] = PlantNow(fuel_mwh=fuel_mwh, refuelled_in_h=refuelled_h - now_h)
        for number in self._calls.keys() - self._packs:
            ready_in_h = max(self._calls[number].ready_h - now_h, 0.0)
            plant[number] = PlantNow(fuel_mwh=self.fuel_mwh(now_h).get(number), ready_in_h=ready_in_h)
        if self._gas:
            levels_mwh = self._gas.level_mwh
            for pipe in np.flatnonzero(levels_mwh < self._gas.full_mwh).tolist():
                plant[self._grid.branches.start + pipe] = PlantNow(level_mwh=float(levels_mwh[pipe]))
        return plant

    def copy(self, log: list[Event]) -> "Standby":
        """A copy that goes on independently from here, and writes to another log."""
        other = copy(self)
        other._log = log
        other._calls = {number: copy(call) for number, call in self._calls.items()}
        other._tanks = dict(self._tanks)
        other._gas = self._gas.copy() if self._gas else None
        return other

    def fuel_mwh(self, now_h: float) -> dict[int, float]:
        """By component, the energy that the fuel in its tanks could still give."""
        in_tanks = {}
        for number, row in self._rows.items():
            if row.fuel_mwh is not None and number not in self._packs:
                call = self._calls.get(number)
                if call:
                    in_tanks[number] = call.left_mwh + call.spare_mwh
                else:
                    in_tanks[number] = self._in_tank_mwh(number, now_h)
        return in_tanks

    def _in_tank_mwh(self, number: int, now_h: float) -> float:
        """The fuel of a component that is at rest."""
        row = self._rows[number]
        refuelled_h, fuel_mwh = self._tanks.get(number, (-math.inf, 0.0))
        if now_h < refuelled_h - SAME_MOMENT_H:
            return fuel_mwh
        return (row.fuel_mwh or 0.0) * row.units

    def could_revive(self, state: State) -> bool:
        """Whether any standby unit feeds a node that is de-energised."""
        return not state.damage.live[self._fed_nodes].all()

    def release(self, state: State, now_h: float, needed: frozenset[int] = frozenset()) -> None:
        """End the calls on all but the `needed` components, and refill or vent the pipes."""
        self._fuel_uses = []
        for number in [number for number in self._calls if number not in needed]:
            if self._calls[number].told == "runs":
                self._tell(number, now_h, "stops")
            call = self._calls.pop(number)
            self._tanks[number] = now_h + self._rows[number].refuel_h, call.left_mwh + call.spare_mwh
        if self._gas:
            self._gas.refill_and_vent(state.damage, self._pools(state))

    def run(
        self, state: State, instant: Instant, span_h: tuple[float, float], *, is_served: bool
    ) -> tuple[State, float]:
        """Call the units that a span of constant demand needs. Returns the state with them, and until when it holds.

        Call `burn` afterwards.
        `is_served` says that the live loads are proven to need nothing.
        """
        now_h, until_h = span_h
        sound = {number: sound_units(self._grid, number, state.faults) for number in self._rows}
        needed = self._needed(state, instant, sound, is_served=is_served)
        spent = {number for number, call in self._calls.items() if call.is_spent}
        if needed & spent:
            needed |= self._needed(state, instant, sound | dict.fromkeys(spent, 0.0), is_served=is_served)
        self.release(state, now_h, needed)
        for number in sorted(needed - self._calls.keys()):
            self._calls[number] = self._called(number, now_h)
        pools = self._pools(state)
        if self._gas:
            for pipes, sources in pools:
                for number in sources:
                    self._calls[number].left_mwh = float(self._gas.level_mwh[pipes].sum())
        units = {}
        for number, call in self._calls.items():
            if call.ready_h > now_h + SAME_MOMENT_H:
                until_h = min(until_h, call.ready_h)
            elif call.is_spent:
                self._tell(number, now_h, "is used up" if call.started else "fails to start")
            else:
                self._tell(number, now_h, "runs")
                units[number] = min(call.started, sound[number])
        if not any(units.values()):
            return state, until_h
        running = with_running(self._states, state, units)
        self._fuel_uses = self._find_fuel_uses(running, instant, pools)
        empty_h = now_h + min((use.lasts_h for use in self._fuel_uses), default=math.inf)
        if empty_h < until_h - SAME_MOMENT_H:
            until_h = max(empty_h, now_h + SAME_MOMENT_H)
        return running, until_h

    def may_charge(self, state: State, running: State) -> Flags:
        """The stores that may charge while units are `running`. None is filled from a standby unit's fuel."""
        nodes = self._grid.store_node
        feeders = [self._feeder[number] for number, _ in running.running]
        return state.damage.live[nodes] & ~np.isin(self._feeder[nodes], feeders)

    def _needed(
        self, state: State, instant: Instant, units: dict[int, float], *, is_served: bool
    ) -> frozenset[int]:
        """The components to call, of those that have these `units`.

        They are those on the island and feeder of a load that would gain, and any others that it takes to serve it.
        """
        states = self._states
        grid = self._grid
        idle = instant._replace(can_discharge=instant.can_charge)
        lacking_mw = self._unserved_mw(state, idle, is_served=is_served)
        if not lacking_mw.any() or not any(units.values()):
            return frozenset()
        helped = with_running(states, state, units)
        gained_mw = lacking_mw - self._unserved_mw(helped, instant, is_served=False)
        gaining = grid.load_node[gained_mw > NEGLIGIBLE_MW]
        if not len(gaining):
            return frozenset()
        island = helped.damage.island
        places = set(zip(island[gaining].tolist(), self._feeder[gaining].tolist(), strict=True))
        sound = [number for number, count in units.items() if count]
        beside = set()
        for number in sound:
            node = self._node[number]
            if (island[node], self._feeder[node]) in places:
                beside.add(number)
        if len(beside) == len(sound):
            return frozenset(beside)
        output_mw = self._output_mw(helped, instant)
        giving = [number for number in sound if output_mw[number - grid.first_plant]]
        return frozenset(beside.union(giving))

    def _unserved_mw(self, state: State, instant: Instant, *, is_served: bool) -> Floats:
        """What each load lacks, whether it is de-energised or curtailed."""
        unserved_mw = self._states.curtailment.demand_mw(instant) * ~state.damage.live_loads
        if not is_served:
            dispatch = self._states.dispatch(state.damage, instant)
            unserved_mw[dispatch.short] = dispatch.shed_mw
        return unserved_mw

    def _output_mw(self, state: State, instant: Instant) -> Floats:
        """What each source and converter gives, with the standby units giving as little as they can."""
        key = state.damage, b"".join(map(np.ndarray.tobytes, instant))
        if key not in self._outputs:
            output_mw = self._states.curtailment.least_output_mw(state.damage, instant, self._weights)
            self._outputs.keep(key, output_mw, output_mw.nbytes + damage_bytes(self._grid))
        return self._outputs[key]

    def _called(self, number: int, now_h: float) -> Call:
        """A new call on a component.

        Its starts are drawn from a stream named by the unit and the moment, so they do not depend on how time is cut
        up.
        """
        row = self._rows[number]
        started = row.units
        if self._draws and row.start_success < 1:
            key = self._first_year, "start", row.table, row.id, round(now_h * 3600)
            draws = stream(self._grid.settings.seed, *key).random(row.units)
            started = int(np.count_nonzero(draws < row.start_success))
        ready_h = now_h + (row.starts_in_h or 0.0)
        if row.fuel_mwh is None:
            return Call(ready_h, started, math.inf)
        fuel_mwh = self._in_tank_mwh(number, now_h)
        own_mwh = fuel_mwh * started / row.units
        return Call(ready_h, started, own_mwh, fuel_mwh - own_mwh)

    def _pools(self, state: State) -> list[PipePool]:
        """The pools of pipes that the called sources of line pack draw on."""
        if self._gas is None:
            return []
        called = sorted(self._packs & self._calls.keys())
        return self._gas.pools(state.damage, {number: self._node[number] for number in called})

    def _find_fuel_uses(self, running: State, instant: Instant, pools: list[PipePool]) -> list[FuelUse]:
        """How long each tank and each pool of pipes would last at the present output."""
        limited: list[tuple[Flags | None, list[int]]] = []
        for number, call in self._calls.items():
            if call.left_mwh < math.inf and number not in self._packs:
                limited.append((None, [number]))
        limited += pools
        if not limited:
            return []
        output_mw = self._output_mw(running, instant)
        uses = []
        for pipes, numbers in limited:
            rate_mw = float(output_mw[np.array(numbers) - self._grid.first_plant].sum())
            lasts_h = self._calls[numbers[0]].left_mwh / rate_mw if rate_mw else math.inf
            uses.append(FuelUse(numbers, lasts_h, pipes))
        return uses

    def burn(self, hours: float) -> None:
        """Use the fuel for so long a part of the span that `run` gave."""
        if not hours:
            return
        for numbers, lasts_h, pipes in self._fuel_uses:
            kept = 0.0 if lasts_h <= hours + SAME_MOMENT_H else 1 - hours / lasts_h
            for number in numbers:
                self._calls[number].left_mwh *= kept
            if self._gas and pipes is not None:
                self._gas.level_mwh[pipes] *= kept

    def _tell(self, number: int, now_h: float, words: str) -> None:
        """Log what a called component does, unless that is what was logged last."""
        if self._calls[number].told != words:
            self._calls[number].told = words
            self._log.append(Event(now_h, Change.STANDBY, number, site=words))
