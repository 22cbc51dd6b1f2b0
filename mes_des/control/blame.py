"""Which of the failures present are to blame for a shortfall, and for what share of it."""

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mes_des.control.blame_shares import HarmFunction, out_of_reach, shared_out
from mes_des.control.control import Control
from mes_des.control.permits import lost_capacity
from mes_des.control.protection import clears
from mes_des.control.room import Report, Reports, Room, Status
from mes_des.control.transfers.day_ahead import PEAK
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.replay.records import NOBODY, Blame, ones
from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.topology.faults import Configuration, Fault
from mes_des.operation.topology.switchgear import Sections, Ties


class Suspects(NamedTuple):
    """The faults of one group, the nodes that they can reach, and which of some loads lie there."""

    faults: Reports
    nodes: Flags
    loads: Flags


class Blaming:
    """Finds the faults to blame for a supply's shortfalls, by asking what the `room` would do without each."""

    def __init__(self, control: Control) -> None:
        self.room = Room()
        self._control = control
        self._states = control.states
        self._grid = control.grid
        self._gear = control.switchgear
        # The shortage that was judged last: what it consisted of, when it ended, and its blame.
        self._last_shortage: Hashable = None
        self._last_end_h = math.nan
        self._last_blame = NOBODY
        # The blame by island for each group of that shortage.
        self._last_by_group: dict[Hashable, Blame] = {}

    @property
    def _faults(self) -> Reports:
        """The faults that can be blamed. What a failed device or tie adds is laid to the one that called on it."""
        return tuple(report for report in self.room.reports if report.is_damage)

    def _suspects(self, loads: Ints) -> Iterator[Suspects]:
        """The suspects of each group that has any of these loads. Last come the loads that no fault can reach."""
        feeders = self._control.feeders
        node_count = self._grid.branches.start
        load_nodes = self._grid.load_node[loads]
        ungrouped = self._faults
        unreached = np.ones(len(loads), dtype=bool)
        if ungrouped and feeders.is_one:
            yield Suspects(ungrouped, np.ones(node_count, dtype=bool), unreached)
            return
        while ungrouped and unreached.any():
            reach = feeders.group(ungrouped[0].component, (fault.component for fault in ungrouped))
            members = []
            others = []
            for fault in ungrouped:
                if feeders.reach(fault.component) <= reach:
                    members.append(fault)
                else:
                    others.append(fault)
            nodes = feeders.nodes_in(reach)
            reached = nodes[load_nodes]
            if reached.any():
                yield Suspects(tuple(members), nodes, reached)
                unreached &= ~reached
            ungrouped = tuple(others)
        if unreached.any():
            yield Suspects((), np.zeros(node_count, dtype=bool), unreached)

    def _shared_out(self, group: Reports, harm: HarmFunction, no_relief: set[Report]) -> Blame:
        return shared_out(group, harm, no_relief | out_of_reach(self._gear, group))

    def _failed_plant_at(self, nodes: Flags) -> set[Report]:
        """The failed sources and stores at these nodes, unless their repair could move a switch."""
        grid = self._grid
        if self._states.exhaustive or self._gear.has_ties or grid.looked_up:
            return set()
        failed = set[Report]()
        for report in self.room.reports:
            for table, node_of in ((grid.sources, grid.source_node), (grid.stores, grid.store_node)):
                is_in_table = table.start <= report.component < table.stop
                if is_in_table and nodes[node_of[report.component - table.start]]:
                    failed.add(report)
        return failed

    def outage(self, state: State) -> Blame:
        """The blame for each dead load of a state."""
        known = self._control.outage_blames
        blame = known.get((self.room, state))
        if blame is None:
            blame = self._judge_outage(state)
            known[self.room, state] = blame
        return blame

    def _judge_outage(self, state: State) -> Blame:
        dead = state.damage.dead_loads
        faults = self._faults
        if len(faults) == 1:
            usually_live = self._states.intact.damage.live_loads[dead]
            shares = ones(len(dead)) if usually_live.all() else usually_live.astype(float)
            return Blame(np.array([faults[0].component]), shares[None])
        no_relief = self._failed_plant_at(state.damage.live)
        by_group = []
        for group in self._suspects(dead):
            harm = self._loss_of_path(group.faults, dead[group.loads])
            by_group.append((group.loads, self._shared_out(group.faults, harm, no_relief)))
        return _side_by_side(by_group)

    def _zones(self, faults: Reports) -> dict[Report, Sections]:
        """The sections that each of these faults keeps off, as the devices stand."""
        gear = self._gear
        moved = set(self.room.moved)
        stuck = self.room.jammed(Status.STUCK)
        return {
            fault: gear.zone(gear.sections_of([fault.component]), moved, clears(fault, stuck))
            for fault in faults
            if not fault.share
        }

    def _loss_of_path(self, group: Reports, loads: Ints) -> HarmFunction:
        """The harm to some dead loads: 1 for each that lacks the kind of path to a supply that it lacks now.

        That is a path through any tie; else one through the ties that are closed; else its own, with no tie.
        """
        grid = self._grid
        zones = {} if grid.looked_up else self._zones(group)

        def are_dead(faults: Reports, ties: Ties) -> Flags:
            if grid.looked_up:
                return ~self._control.state_of(Room(faults)).damage.live_loads[loads]
            off = frozenset[int]().union(*(zones.get(fault, ()) for fault in faults))
            outline = Configuration(lost_capacity(faults, grid.first_plant), off, ties)
            return ~self._states.damages.outlined(outline).live_loads[loads]

        closed_ties = tuple(
            line for line in self._gear.lines_moved(set(self.room.moved)) if grid.is_tie[line]
        )
        is_switched = not any(fault.is_tripped for fault in group)
        usable_ties = tuple(np.flatnonzero(grid.is_tie).tolist()) if is_switched else closed_ties
        unexplained = np.ones(len(loads), dtype=bool)
        judged_with: dict[Ties, Flags] = {}
        for ties in dict.fromkeys((usable_ties, closed_ties, ())):
            lack_path = unexplained & are_dead(group, ties)
            if lack_path.any():
                judged_with[ties] = lack_path
            unexplained = unexplained & ~lack_path

        def harm(faults: Reports) -> Floats:
            # A load that is held off for a transfer's sake is laid to all the faults.
            total = unexplained * float(faults == group)
            for ties, judged in judged_with.items():
                total = total + (judged & are_dead(faults, ties))
            return total

        return harm

    def shortage(
        self, state: State, instant: Instant, loads: Ints, stress: float, span_h: tuple[float, float]
    ) -> Blame:
        """The blame for each of some live loads that go short.

        It is decided when a group's shortage begins, and stands while that goes on unchanged.
        """
        start_h, end_h = span_h
        shortage = (self.room, state, loads.tobytes(), instant.can_discharge.tobytes())
        goes_on = start_h == self._last_end_h
        if not goes_on:
            self._last_by_group = {}
        if not (goes_on and shortage == self._last_shortage):
            self._last_blame = self._judge_shortage(state, instant, loads, stress)
        self._last_shortage = shortage
        self._last_end_h = end_h
        return self._last_blame

    def _judge_shortage(self, state: State, instant: Instant, loads: Ints, stress: float) -> Blame:
        """Judge a shortage group by group. A group whose shortage goes on unchanged keeps its blame."""
        earlier = self._last_by_group
        self._last_by_group = {}
        by_group = []
        for group in self._suspects(loads):
            island_of_load = state.damage.island[self._grid.load_node[loads[group.loads]]]
            islands = np.array(sorted(set(island_of_load.tolist())))
            key = self._key_of_shortage(state, instant, group, islands)
            by_island = earlier.get(key) or self._blame_by_island(state, group, instant, stress, islands)
            self._last_by_group[key] = by_island
            by_load = by_island.shares.take(islands.searchsorted(island_of_load), axis=1)
            by_group.append((group.loads, Blame(by_island.components, by_load)))
        return _side_by_side(by_group)

    def _key_of_shortage(self, state: State, instant: Instant, group: Suspects, islands: Ints) -> Hashable:
        """What must stay the same for a group's shortage to count as unchanged."""
        if group.faults:
            # An island is known by its first node, since its number may change with a fault elsewhere.
            lies_in_island = state.damage.island[group.nodes, None] == islands
            islands = lies_in_island.argmax(axis=0)
        devices = self._gear.devices
        moved = tuple(number for number in self.room.moved if group.nodes[devices[number].node])
        can_discharge = instant.can_discharge[group.nodes[self._grid.store_node]]
        return group.faults, moved, islands.tobytes(), can_discharge.tobytes()

    def _state_with(self, state: State, group: Reports, faults: Reports, instant: Instant) -> State:
        """The state if only these `faults` were left of a group's.

        With just one mended, the room goes on from where it stands. With more, it plans afresh.
        """
        control = self._control
        if faults == group:
            return state
        day_ahead = control.day_ahead.rounded(instant.multipliers) if self._gear.has_ties else PEAK
        if len(faults) < len(group) - 1:
            return control.state_with(faults, day_ahead)
        mended = _first_missing(group, faults)
        if mended.component >= self._grid.first_plant and not control.groups.matters[mended.component]:
            remaining = list(state.faults)
            remaining.remove(Fault(mended.component, mended.share))
            return self._states.state(tuple(remaining), state.moved, state.running)
        other = control.state_of(control.without(self.room, mended, day_ahead))
        return self._states.state(other.faults, other.moved, state.running) if state.running else other

    def _blame_by_island(
        self, state: State, group: Suspects, instant: Instant, stress: float, islands: Ints
    ) -> Blame:
        """The blame for the group's part of each island. Its loads share one shortage, however that is spread."""
        states = self._states
        curtailment = states.curtailment
        island_of_load = state.damage.island[self._grid.load_node]
        is_in_group = group.nodes[self._grid.load_node]
        instant = instant._replace(can_charge=np.zeros_like(instant.can_charge))
        demand_mw = curtailment.demand_mw(instant)
        victim_of_load = np.where(is_in_group, island_of_load, -1)
        # A quick solve, which gives the prices of supply too. Not every state has one.
        priced = curtailment.shortage(state.damage, instant, victim_of_load)

        def is_proven_served(other: State) -> bool:
            return stress <= states.proofs.headroom(other) or states.proofs.weather_serves(other, instant)

        def shed_mw(other: State) -> Floats | float:
            """What each live load lacks in a state."""
            if priced:
                if other is state:
                    return priced.shed_mw
                if nearby := curtailment.shortage(other.damage, instant, victim_of_load, priced):
                    return nearby.shed_mw
            elif other is not state and is_proven_served(other):
                return 0.0
            dispatch = states.dispatch(other.damage, instant)
            return np.bincount(dispatch.short, dispatch.shed_mw, len(demand_mw)).astype(float)

        def shortage_mw(faults: Reports) -> Floats:
            other = self._state_with(state, group.faults, faults, instant)
            unserved_mw = np.where(other.damage.live_loads, shed_mw(other), demand_mw)
            return np.bincount(island_of_load, unserved_mw * is_in_group)[islands].astype(float)

        # Where supply has no price, more of it leaves the same prices optimal, and so the same shortage.
        no_relief = self._failed_plant_at(state.damage.live & ~priced.scarce) if priced else set()
        return self._shared_out(group.faults, shortage_mw, no_relief)


def _first_missing(group: Reports, fewer: Reports) -> Report:
    """The one report that has been taken out of a group to leave `fewer`."""
    for report, other in zip(group, fewer, strict=False):
        if report != other:
            return report
    return group[-1]


def _side_by_side(by_group: Iterable[tuple[Flags, Blame]]) -> Blame:
    """One blame for all victims, from that of each group, which comes with flags for its own victims."""
    components = []
    rows = []
    for is_own, blame in by_group:
        shares = np.zeros((len(blame.components), len(is_own)))
        shares[:, is_own] = blame.shares
        components.append(blame.components)
        rows.append(shares)
    return Blame(np.concatenate(components), np.concatenate(rows))
