"""Which of the failures present are to blame for a shortfall, and for what share of it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.permits import lost_capacity
from mes_des.control.protection import clears
from mes_des.control.room import Report, Reports, Room, Status
from mes_des.control.transfers.ahead import PEAK
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.replay.records import NOBODY, Blame, ones
from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.topology.faults import Fault, Outline
from mes_des.operation.topology.switchgear import Sections, Switchgear, Ties

# Up to this many faults, trying each repair is quicker than sorting out those that cannot help.
FEW = 3

# To each victim, with these of its group's faults.
Harm = Callable[[Reports], Floats]


class Suspects(NamedTuple):
    """The faults of one group, the nodes that they can reach, and which of some loads lie there."""

    faults: Reports
    nodes: Flags
    loads: Flags


class Blaming:
    """Judges the shortfalls of a supply. It asks what the `room` of the moment would do without each fault."""

    def __init__(self, control: Control) -> None:
        self.room = Room()
        self._control = control
        self._states = control.states
        self._grid = control.states.grid
        self._gear = control.states.switchgear
        self._shortages: dict[object, tuple[float, Blame]] = {}
        self._last_shortage: tuple[object, float, Blame] = None, math.nan, NOBODY

    @property
    def _culprits(self) -> Reports:
        """The faults. What a failed device or tie adds is laid to the one that called on it."""
        return tuple(report for report in self.room.reports if report.is_damage)

    def _suspects(self, loads: Ints) -> Iterator[Suspects]:
        """For each group that has any of these loads, and last for the loads that no fault can reach."""
        feeders = self._control.feeders
        nodes = self._grid.load_node[loads]
        left = self._culprits
        unreached = np.ones(len(loads), dtype=bool)
        if left and feeders.is_one:
            yield Suspects(left, np.ones(self._grid.branches.start, dtype=bool), unreached)
            return
        while left and unreached.any():
            reach = feeders.group(left[0].component, (fault.component for fault in left))
            inside = [feeders.reach(fault.component) <= reach for fault in left]
            reached = feeders.nodes_in(reach)
            if reached[nodes].any():
                yield Suspects(tuple(compress(left, inside)), reached, reached[nodes])
                unreached &= ~reached[nodes]
            left = tuple(fault for fault, gone in zip(left, inside, strict=True) if not gone)
        if unreached.any():
            yield Suspects((), np.zeros(self._grid.branches.start, dtype=bool), unreached)

    def outage(self, state: State) -> Blame:
        """For each dead load of the state."""
        known = self._control.outage_blames
        blame = known.get((self.room, state))
        if blame is None:
            blame = known[self.room, state] = self._outage(state)
        return blame

    def _outage(self, state: State) -> Blame:
        dead = state.damage.dead_loads
        culprits = self._culprits
        if len(culprits) == 1:
            usually_live = self._states.intact.damage.live_loads[dead]
            shares = ones(len(dead)) if usually_live.all() else usually_live.astype(float)
            return Blame(np.array([culprits[0].component]), shares[None])
        components = []
        rows = []
        no_relief = self._plant_at(state.damage.live)
        for faults, _, mine in self._suspects(dead):
            found = self._shared_out(faults, self._way_to_supply(faults, dead[mine]), no_relief)
            components.append(found.components)
            rows.append(np.zeros((len(found.components), len(dead))))
            rows[-1][:, mine] = found.shares
        return Blame(np.concatenate(components), np.vstack(rows))

    def _plant_at(self, nodes: Flags) -> set[Report]:
        """The failed sources and stores at these nodes, unless their repair could move a switch."""
        grid = self._grid
        found = set[Report]()
        for fault in (
            () if self._states.exhaustive or self._gear.has_ties or grid.looked_up else self.room.reports
        ):
            for table, node_of in ((grid.sources, grid.source_node), (grid.stores, grid.store_node)):
                if (
                    table.start <= fault.component < table.stop
                    and nodes[node_of[fault.component - table.start]]
                ):
                    found.add(fault)
        return found

    def _zones(self, faults: Reports) -> dict[Report, Sections]:
        """What each of these faults keeps off, as the devices stand."""
        moved = set(self.room.moved)
        stuck = self.room.jammed(Status.STUCK)
        down = (fault for fault in faults if not fault.share)
        return {
            f: self._gear.zone(self._gear.sections_of([f.component]), moved, clears(f, stuck)) for f in down
        }

    def _way_to_supply(self, group: Reports, loads: Ints) -> Harm:
        """Whether each load lacks the way that it lacks now: through any tie, else the closed ones, else its own."""
        is_tie = self._grid.is_tie
        zones = {} if self._grid.looked_up else self._zones(group)

        def are_dead(faults: Reports, ties: Ties) -> Flags:
            if self._grid.looked_up:
                return ~self._control.state_of(Room(faults)).damage.live_loads[loads]
            off = frozenset[int]().union(*(zones.get(fault, ()) for fault in faults))
            outline = Outline(lost_capacity(faults, self._grid.first_plant), off, ties)
            return ~self._states.damages.outlined(outline).live_loads[loads]

        closed = tuple(line for line in self._gear.lines_moved(set(self.room.moved)) if is_tie[line])
        is_switched = not any(fault.is_tripped for fault in group)
        every = tuple(np.flatnonzero(is_tie).tolist()) if is_switched else closed
        left = np.ones(len(loads), dtype=bool)
        judged = []
        for ties in dict.fromkeys((every, closed, ())):
            off = left & are_dead(group, ties)
            judged += [(ties, off)] * bool(off.any())
            left = left & ~off

        def harm(faults: Reports) -> Floats:
            # A load that is held off for a transfer's sake is laid to all the faults.
            found = left * float(faults == group)
            for ties, mine in judged:
                found = found + (mine & are_dead(faults, ties))
            return found

        return harm

    def shortage(
        self, state: State, instant: Instant, loads: Ints, stress: float, span_h: tuple[float, float]
    ) -> Blame:
        """For live loads. It is settled when a group's shortage begins, and stands while that goes on unchanged."""
        same = (self.room, state, loads.tobytes(), instant.can_discharge.tobytes())
        if self._last_shortage[:2] == (same, span_h[0]):
            self._shortages = {case: (span_h[1], blame) for case, (_, blame) in self._shortages.items()}
            blame = self._last_shortage[2]
        else:
            blame = self._by_group(state, instant, loads, stress, span_h)
        self._last_shortage = same, span_h[1], blame
        return blame

    def _by_group(
        self, state: State, instant: Instant, loads: Ints, stress: float, span_h: tuple[float, float]
    ) -> Blame:
        grid = self._grid
        before = self._shortages
        self._shortages = {}
        components = []
        rows = []
        for group in self._suspects(loads):
            island_of_load = state.damage.island[grid.load_node[loads[group.loads]]]
            islands = np.array(sorted(set(island_of_load.tolist())))
            # An island is known by its first node, since its number may change with a fault elsewhere.
            in_islands = (
                (state.damage.island[group.nodes, None] == islands).argmax(axis=0)
                if group.faults
                else islands
            )
            moved = tuple(
                device for device in self.room.moved if group.nodes[self._gear.devices[device].node]
            )
            stores = instant.can_discharge[group.nodes[grid.store_node]]
            case = (group.faults, moved, in_islands.tobytes(), stores.tobytes())
            until_h, blame = before.get(case, (None, NOBODY))
            if until_h != span_h[0]:
                blame = self._of_islands(state, group, instant, stress, islands)
            self._shortages[case] = span_h[1], blame
            components.append(blame.components)
            rows.append(np.zeros((len(blame.components), len(loads))))
            rows[-1][:, group.loads] = blame.shares.take(islands.searchsorted(island_of_load), axis=1)
        return Blame(np.concatenate(components), np.concatenate(rows))

    def _state_with(self, state: State, group: Reports, faults: Reports, instant: Instant) -> State:
        """If only these were left of a group's faults: as the room would go on with one mended, or else afresh."""
        control = self._control
        if faults == group:
            return state
        ahead = control.ahead.rounded(instant.multipliers) if self._gear.has_ties else PEAK
        if len(faults) < len(group) - 1:
            return control.state_with(faults, ahead)
        mended = next((one for one, other in zip(group, faults, strict=False) if one != other), group[-1])
        if mended.component >= self._grid.first_plant and not control.groups.matters[mended.component]:
            left = list(state.faults)
            left.remove(Fault(mended.component, mended.share))
            return self._states.state(tuple(left), state.moved, state.running)
        other = control.state_of(control.without(self.room, mended, ahead))
        return self._states.state(other.faults, other.moved, state.running) if state.running else other

    def _of_islands(
        self, state: State, group: Suspects, instant: Instant, stress: float, islands: Ints
    ) -> Blame:
        """For the group's part of each of the islands. Its loads share one shortage, however it is spread over them."""
        states = self._states
        curtailment = states.curtailment
        island_of_load = state.damage.island[self._grid.load_node]
        counted = group.nodes[self._grid.load_node]
        instant = instant._replace(can_charge=np.zeros_like(instant.can_charge))
        demand_mw = curtailment.demand_mw(instant)
        part_of_load = np.where(counted, island_of_load, -1)
        present = curtailment.shortage(state.damage, instant, part_of_load)

        def shed_mw(other: State) -> Floats | float:
            """At each live load."""
            if present:
                found = (
                    present
                    if other is state
                    else curtailment.shortage(other.damage, instant, part_of_load, present)
                )
                if found:
                    return found.shed_mw
            elif other is not state and (
                stress <= states.proofs.headroom(other) or states.proofs.weather_serves(other, instant)
            ):
                return 0.0
            dispatch = states.dispatch(other.damage, instant)
            return np.bincount(dispatch.short, dispatch.shed_mw, len(demand_mw)).astype(float)

        def shortage_mw(faults: Reports) -> Floats:
            other = self._state_with(state, group.faults, faults, instant)
            unserved = np.where(other.damage.live_loads, shed_mw(other), demand_mw)
            return np.bincount(island_of_load, unserved * counted)[islands].astype(float)

        # Where supply has no price, more of it leaves the same prices optimal, and so the same shortage.
        no_relief = self._plant_at(state.damage.live & ~present.scarce) if present else set()
        return self._shared_out(group.faults, shortage_mw, no_relief)

    def _shared_out(self, group: Reports, harm: Harm, no_relief: set[Report]) -> Blame:
        """Share each victim's harm among the faults of a group, by the first test that finds a culprit.

        1. The relief that repairing one fault alone would bring.
        2. The harm that one fault alone would do.
        3. Equally, unless the intact network would do as badly.

        The faults in `no_relief` are known to fail the first.
        """
        units = Counter(group)
        faults = list(units)
        present = harm(group)
        if not faults:
            return Blame(np.empty(0, dtype=np.intp), np.empty((0, len(present))))

        def without(fault: Report) -> Reports:
            place = group.index(fault)
            return group[:place] + group[place + 1 :]

        futile = set(no_relief)
        if len(faults) > FEW and faults[0].component < self._grid.first_plant and not self._grid.looked_up:
            futile.update(_out_of_reach(self._gear, faults))
        eased = [present if fault in futile else harm(without(fault)) for fault in faults]
        merit = _excess(present, np.array(eased))
        if not merit.any(axis=0).all():
            usual = harm(())
            alone = np.array([_excess(harm((fault,)), usual) for fault in faults])
            merit = np.where(merit.any(axis=0), merit, alone)
            merit = np.where(merit.any(axis=0), merit, _excess(present, usual) > 0)
        merit *= np.array(list(units.values()), dtype=float)[:, None]
        total = merit.sum(axis=0)
        return Blame(np.array([fault.component for fault in faults]), merit / np.where(total > 0, total, 1.0))


def _excess(worse: Floats, better: Floats) -> Floats:
    relief = worse - better
    return relief * (relief > NEGLIGIBLE_MW / 2)


def _out_of_reach(gear: Switchgear, faults: list[Report]) -> list[Report]:
    """The isolated faults that lie so deep among dead sections that the repair of one alone brings nothing back."""
    grid = gear.grid
    is_switched = (Status.SWITCHED, Status.PLANNED)
    isolated = [
        f for f in faults if f.status in is_switched and not f.share and f.component < grid.first_plant
    ]
    part = grid.joined(gear.usable(gear.sections_of(fault.component for fault in isolated))[1])
    supplies = [
        grid.source_node[grid.starts_island[grid.sources]],
        grid.store_node[grid.starts_island[grid.stores]],
        grid.converter_output,
        grid.converter_output2,
        grid.converter_output3,
    ]
    is_fed = np.isin(part, part[np.concatenate(supplies)])
    beside = np.flatnonzero(is_fed[grid.branch_from] | is_fed[grid.branch_to])
    elements = (
        np.flatnonzero(is_fed),
        grid.branches.start + beside,
        grid.branch_from[beside],
        grid.branch_to[beside],
    )
    near = np.zeros(len(gear.section), dtype=bool)
    near[gear.section[np.concatenate(elements)]] = True
    return [fault for fault in isolated if not near[gear.section_of[fault.component]]]
