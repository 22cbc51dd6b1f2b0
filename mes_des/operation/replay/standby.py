"""Standby units and line pack: supply that runs only while it is needed, and only for so long."""

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.derived.line_pack import PackSource, pack_mwh
from mes_des.model.events import Change, Event
from mes_des.model.settings.present import PlantNow
from mes_des.model.tables.plant import Machine
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.faults import Faults
from mes_des.operation.topology.grid import Grid, ranks_by_id
from mes_des.stochastic.streams import stream

# Less fuel than this is none.
EMPTY_MWH = 1e-9
MOST_REMEMBERED = 2000


def standby_rows(grid: Grid) -> dict[int, Machine]:
    """By the number of the component."""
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
    return with_running(
        states, state, {number: sound_units(grid, number, state.faults) for number in numbers}
    )


@dataclass
class Call:
    """One call on a standby component.

    From `ready_h` on, the `started` units run until they have given `left_mwh`. `told` was logged last.
    `spare_mwh` is the fuel in the tanks of the units that did not start.
    """

    ready_h: float
    started: int
    left_mwh: float
    spare_mwh: float = 0.0
    told: str = ""


class Draw(NamedTuple):
    """Some components that draw on one tank, or on the gas in the same `pipes`, and how long that would last."""

    numbers: list[int]
    lasts_h: float
    pipes: Flags | None


class Standby:
    """The calls of one replay. Without `draws`, every unit starts. What they do goes to the `log`."""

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
        self._fed = [grid.node_number[name] for number in self._rows for name in components[number].feeds]
        self._label = states.feeders.label
        # Those whose fuel has no limit go first, and the rest by their ids.
        self._weights = np.zeros(len(nodes))
        ranks = ranks_by_id(list(self._rows.values())) / len(self._rows)
        for (number, row), rank in zip(self._rows.items(), ranks, strict=True):
            self._weights[number - grid.first_plant] = (
                10 + rank + 5 * (row.fuel_mwh is not None or number in self._packs)
            )
        self._full_mwh = np.array(pack_mwh(grid.network)) if self._packs else np.zeros(0)
        self._outputs: dict[tuple, Floats] = {}
        self.begin()

    def begin(self) -> None:
        """Start afresh, with full tanks and pipes."""
        self._calls: dict[int, Call] = {}
        self._drawn: list[Draw] = []
        # For each component whose last call has ended: when it will have been refuelled, and its fuel until then.
        self._tanks: dict[int, tuple[float, float]] = {}
        self._pack_mwh = self._full_mwh.copy()
        for number, now in self._states.plant_now.items():
            self._go_on(number, now)

    def _go_on(self, number: int, now: PlantNow) -> None:
        """Begin with a component as it stands at the start of the horizon."""
        start_h = self._grid.settings.start_h
        if row := self._rows.get(number):
            full_mwh = math.inf if row.fuel_mwh is None else row.fuel_mwh * row.units
            fuel_mwh = full_mwh if now.fuel_mwh is None else now.fuel_mwh
            if now.ready_in_h is not None:
                self._calls[number] = Call(start_h + now.ready_in_h, row.units, fuel_mwh)
            else:
                refuel_h = row.refuel_h if now.refuelled_in_h is None else now.refuelled_in_h
                self._tanks[number] = start_h + refuel_h, fuel_mwh
        elif self._packs and number < self._grid.first_plant and now.level_mwh is not None:
            pipe = number - self._grid.branches.start
            self._pack_mwh[pipe] = min(now.level_mwh, self._full_mwh[pipe])

    def plant_now(self, now_h: float) -> dict[int, PlantNow]:
        """The units that are called or not refuelled yet, and the pipes that are not full."""
        found = {}
        for number, fuel_mwh in self.fuel_mwh(now_h).items():
            refuelled_h = self._tanks.get(number, (now_h, 0.0))[0]
            if refuelled_h > now_h:
                found[number] = PlantNow(fuel_mwh=fuel_mwh, refuelled_in_h=refuelled_h - now_h)
        for number in self._calls.keys() - self._packs:
            ready_in_h = max(self._calls[number].ready_h - now_h, 0.0)
            found[number] = PlantNow(fuel_mwh=self.fuel_mwh(now_h).get(number), ready_in_h=ready_in_h)
        for pipe in np.flatnonzero(self._pack_mwh < self._full_mwh).tolist():
            found[self._grid.branches.start + pipe] = PlantNow(level_mwh=float(self._pack_mwh[pipe]))
        return found

    def copy(self, log: list[Event]) -> "Standby":
        """One that goes its own way from here, and writes to another log."""
        other = copy(self)
        other._log = log
        other._calls = {number: copy(call) for number, call in self._calls.items()}
        other._tanks = dict(self._tanks)
        other._pack_mwh = self._pack_mwh.copy()
        return other

    def fuel_mwh(self, now_h: float) -> dict[int, float]:
        """What is in each tank."""
        found = {}
        for number, row in self._rows.items():
            if row.fuel_mwh is not None and number not in self._packs:
                call = self._calls.get(number)
                found[number] = call.left_mwh + call.spare_mwh if call else self._in_tank_mwh(number, now_h)
        return found

    def _in_tank_mwh(self, number: int, now_h: float) -> float:
        """Of a component that is at rest."""
        row = self._rows[number]
        refuelled_h, fuel_mwh = self._tanks.get(number, (-math.inf, 0.0))
        return (row.fuel_mwh or 0.0) * row.units if now_h >= refuelled_h - SAME_MOMENT_H else fuel_mwh

    def could_revive(self, state: State) -> bool:
        return not state.damage.live[self._fed].all()

    def release(self, state: State, now_h: float, needed: frozenset[int] = frozenset()) -> None:
        """Those that are not needed stop. Pipes that are cut out lose their gas."""
        self._drawn = []
        for number in [number for number in self._calls if number not in needed]:
            if self._calls[number].told == "runs":
                self._tell(number, now_h, "stops")
            call = self._calls.pop(number)
            self._tanks[number] = now_h + self._rows[number].refuel_h, call.left_mwh + call.spare_mwh
        if self._packs:
            drawn = np.any([pipes for pipes, _ in self._pools(state)], axis=0)
            refilled = state.damage.carrying & ~drawn
            self._pack_mwh = (
                np.where(refilled, self._full_mwh, self._pack_mwh) * state.damage.topology.branch_on
            )

    def run(
        self, state: State, instant: Instant, span_h: tuple[float, float], *, is_served: bool
    ) -> tuple[State, float]:
        """The state at the start of a span of constant demand, and until when it holds. Call `burn` afterwards.

        `is_served` says that the live loads are proven to need nothing.
        """
        now_h, until_h = span_h
        sound = {number: sound_units(self._grid, number, state.faults) for number in self._rows}
        needed = self._needed(state, instant, sound, is_served=is_served)
        spent = {
            number for number, call in self._calls.items() if not call.started or call.left_mwh < EMPTY_MWH
        }
        if needed & spent:
            needed |= self._needed(state, instant, sound | dict.fromkeys(spent, 0.0), is_served=is_served)
        self.release(state, now_h, needed)
        for number in sorted(needed - self._calls.keys()):
            self._calls[number] = self._called(number, now_h)
        pools = self._pools(state)
        for pipes, numbers in pools:
            for number in numbers:
                self._calls[number].left_mwh = float(self._pack_mwh[pipes].sum())
        units = {}
        for number, call in self._calls.items():
            if call.ready_h > now_h + SAME_MOMENT_H:
                until_h = min(until_h, call.ready_h)
            elif not call.started or call.left_mwh < EMPTY_MWH:
                self._tell(number, now_h, "is used up" if call.started else "fails to start")
            else:
                self._tell(number, now_h, "runs")
                units[number] = min(call.started, sound[number])
        if not any(units.values()):
            return state, until_h
        running = with_running(self._states, state, units)
        self._drawn = self._draws_on_fuel(running, instant, pools)
        empty_h = now_h + min((draw.lasts_h for draw in self._drawn), default=math.inf)
        if empty_h < until_h - SAME_MOMENT_H:
            until_h = max(empty_h, now_h + SAME_MOMENT_H)
        return running, until_h

    def may_charge(self, state: State, running: State) -> Flags:
        """No store is filled from a standby unit's fuel."""
        nodes = self._grid.store_node
        labels = [self._label[number] for number, _ in running.running]
        return state.damage.live[nodes] & ~np.isin(self._label[nodes], labels)

    def _needed(
        self, state: State, instant: Instant, units: dict[int, float], *, is_served: bool
    ) -> frozenset[int]:
        """Those beside a load that would gain from these units, and those that it would take to serve it."""
        states = self._states
        grid = self._grid
        idle = instant._replace(can_discharge=instant.can_charge)
        lacking_mw = self._unserved_mw(state, idle, is_served=is_served)
        if not lacking_mw.any() or not any(units.values()):
            return frozenset()
        helped = with_running(states, state, units)
        gaining = grid.load_node[
            lacking_mw - self._unserved_mw(helped, instant, is_served=False) > NEGLIGIBLE_MW
        ]
        if not len(gaining):
            return frozenset()
        island = helped.damage.island
        places = set(zip(island[gaining].tolist(), self._label[gaining].tolist(), strict=True))
        sound = [number for number, count in units.items() if count]
        beside = {n for n in sound if (island[self._node[n]], self._label[self._node[n]]) in places}
        if len(beside) == len(sound):
            return frozenset(beside)
        output_mw = self._output_mw(helped, instant)
        return frozenset(beside.union(n for n in sound if output_mw[n - grid.first_plant]))

    def _unserved_mw(self, state: State, instant: Instant, *, is_served: bool) -> Floats:
        unserved_mw = self._states.curtailment.demand_mw(instant) * ~state.damage.live_loads
        if not is_served:
            dispatch = self._states.dispatch(state.damage, instant)
            unserved_mw[dispatch.short] = dispatch.shed_mw
        return unserved_mw

    def _output_mw(self, state: State, instant: Instant) -> Floats:
        key = state.damage, b"".join(map(np.ndarray.tobytes, instant))
        if key not in self._outputs:
            if len(self._outputs) > MOST_REMEMBERED:
                self._outputs.clear()
            self._outputs[key] = self._states.curtailment.least_output_mw(
                state.damage, instant, self._weights
            )
        return self._outputs[key]

    def _called(self, number: int, now_h: float) -> Call:
        """A start is drawn by the unit and the moment, so that it is the same however the timeline is cut up."""
        row = self._rows[number]
        started = row.units
        if self._draws and row.start_success < 1:
            key = self._first_year, "start", row.table, row.id, round(now_h * 3600)
            started = int(
                np.count_nonzero(stream(self._grid.settings.seed, *key).random(row.units) < row.start_success)
            )
        ready_h = now_h + (row.starts_in_h or 0.0)
        if row.fuel_mwh is None:
            return Call(ready_h, started, math.inf)
        fuel_mwh = self._in_tank_mwh(number, now_h)
        own_mwh = fuel_mwh * started / row.units
        return Call(ready_h, started, own_mwh, fuel_mwh - own_mwh)

    def _pools(self, state: State) -> list[tuple[Flags, list[int]]]:
        """The pipes that hang together, each with the called sources of line pack that draw on them.

        Where there is still some supply, a feeder draws only on its own pipes.
        """
        grid = self._grid
        cell = state.damage.topology.cell
        live = state.damage.live
        pools: dict[tuple[int, int], list[int]] = {}
        for number in sorted(self._packs & self._calls.keys()):
            node = self._node[number]
            pools.setdefault((int(cell[node]), int(self._label[node]) if live[node] else -1), []).append(
                number
            )
        found = []
        for (own_cell, label), numbers in pools.items():
            pipes = state.damage.topology.branch_on & (cell[grid.branch_from] == own_cell)
            found.append((pipes & (self._label[grid.branches] == label) if label >= 0 else pipes, numbers))
        return found

    def _draws_on_fuel(
        self, running: State, instant: Instant, pools: list[tuple[Flags, list[int]]]
    ) -> list[Draw]:
        """Those of the units whose fuel has a limit."""
        tanks = [n for n, call in self._calls.items() if call.left_mwh < math.inf and n not in self._packs]
        limited: list[tuple[Flags | None, list[int]]] = [(None, [number]) for number in tanks]
        limited += pools
        if not limited:
            return []
        output_mw = self._output_mw(running, instant)
        draws = []
        for pipes, numbers in limited:
            rate_mw = float(output_mw[np.array(numbers) - self._grid.first_plant].sum())
            lasts_h = self._calls[numbers[0]].left_mwh / rate_mw if rate_mw else math.inf
            draws.append(Draw(numbers, lasts_h, pipes))
        return draws

    def burn(self, hours: float) -> None:
        """Use the fuel for so long a part of the span that `run` gave."""
        for numbers, lasts_h, pipes in self._drawn if hours else ():
            kept = 0.0 if lasts_h <= hours + SAME_MOMENT_H else 1 - hours / lasts_h
            for number in numbers:
                self._calls[number].left_mwh *= kept
            if pipes is not None:
                self._pack_mwh[pipes] *= kept

    def _tell(self, number: int, now_h: float, words: str) -> None:
        if self._calls[number].told != words:
            self._calls[number].told = words
            self._log.append(Event(now_h, Change.STANDBY, number, site=words))
