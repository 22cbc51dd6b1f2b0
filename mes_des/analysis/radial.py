"""Outages that only cut off what hangs below them. Most of those of a distribution network do, and need no plan.

With the sections laid out depth first, the loads that such an outage leaves dead are a range.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mes_des.analysis.modes import Unit
from mes_des.control.control import Control
from mes_des.control.room import Reports, Status
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.topology.switchgear import Sections
from mes_des.operation.topology.trees import Trees

# From the first up to the second, among `Radial.loads`.
Range = tuple[int, int]
NO_LOADS: Range = 0, 0


class Radial:
    """The sections of a network as trees. `loads` has the numbers of the loads, in the order of their sections."""

    def __init__(self, control: Control) -> None:
        self._control = control
        states = control.states
        self._gear = gear = states.switchgear
        self._grid = grid = states.grid
        _, sides, is_open = gear.table
        is_closed = ~is_open & (sides[:, 0] != sides[:, 1])
        self._trees = trees = states.upstream.sections
        place_of_load = trees.place[gear.section[grid.load_node]]
        self.loads: Ints = np.argsort(place_of_load, kind="stable")
        firsts = place_of_load[self.loads].searchsorted(np.arange(len(trees.node) + 1))
        self._ranges: list[Range] = list(zip(firsts[:-1].tolist(), firsts[trees.end].tolist(), strict=True))
        self._place: list[int] = trees.place.tolist()
        goes_dead = ~self._loops_out(sides[is_closed]) & ~self._any_below(self._doubtful_sections())
        self._goes_dead: list[bool] = goes_dead.tolist()
        self._stays_dead: list[bool] = (goes_dead & ~self._any_below(sides[is_open].ravel())).tolist()
        self._known: dict[Reports, Range | None] = {(): NO_LOADS}
        self._tops: dict[Sections, int] = {}

    def _doubtful_sections(self) -> Ints:
        """Those with plant that could keep them alive or passes supply on, and those not proven to be served.

        So are those with a load that rides through, since its carrier may then be short for less than it is off.
        """
        grid = self._grid
        states = self._control.states
        trees = self._trees
        could_feed = grid.starts_island | grid.is_standby
        sources = grid.source_node[could_feed[grid.sources]]
        roots = trees.node[trees.parent < 0]
        nodes = [
            sources[~np.isin(self._gear.section[sources], roots)],
            grid.source_node[grid.is_standby[grid.sources]],
            grid.store_node[could_feed[grid.stores]],
            *(grid.converter_input, grid.converter_output, grid.converter_output2, grid.converter_output3),
            *(ends[grid.one_way] for ends in (grid.branch_from, grid.branch_to, grid.branch_drive)),
            grid.load_node[[load.ride_through_h > 0 for load in grid.network.loads]],
            np.flatnonzero(~states.intact.damage.live | states.feeders.nodes_in(states.feeders.unproven)),
        ]
        return self._gear.section[np.concatenate(nodes)]

    def _any_below(self, sections: Ints) -> Flags:
        """For each place, whether any of these sections lies at it or below."""
        places = self._trees.place[sections]
        return _sums_below(self._trees, np.bincount(places[places >= 0], minlength=len(self._ranges))) > 0

    def _loops_out(self, sides: Ints) -> Flags:
        """For each place, whether a second way leads up from it or from below. `sides` has the closed devices."""
        trees = self._trees
        upper, lower = np.sort(trees.place[sides], axis=1).T
        count = len(trees.node)
        leaving = np.bincount(lower[upper >= 0], minlength=count) - np.bincount(
            upper[upper >= 0], minlength=count
        )
        return _sums_below(trees, leaving) > 1

    def cut_off(self, reports: Reports) -> Range | None:
        """The loads that lose anything to one stage of an outage, if they are a range and lose all. Else None."""
        if reports not in self._known:
            self._known[reports] = self._find(reports)
        return self._known[reports]

    def _find(self, reports: Reports) -> Range | None:
        faults = [report for report in reports if report.status != Status.STUCK]
        if len(faults) != 1:
            return None
        fault = faults[0]
        if fault.component in self._control.feeders.spare:
            return NO_LOADS
        if fault.share or fault.component >= self._grid.first_plant or fault.status == Status.REMOTE:
            return None
        place = self._place[self._gear.section_of[fault.component]]
        if place < 0:
            return None
        if not fault.is_tripped:
            return self._ranges[place] if self._stays_dead[place] else None
        stuck = {report.component for report in reports if report.status == Status.STUCK}
        zone = self._control.protection.zone_of(fault, (), stuck).sections
        if zone not in self._tops:
            self._tops[zone] = min(self._place[section] for section in zone)
        top = self._tops[zone]
        return self._ranges[top] if self._goes_dead[top] else None

    def split(self, units: Iterable[Unit]) -> tuple[list[Unit], list[Unit]]:
        """The units all of whose outages cut off ranges, and the others."""
        radial: list[Unit] = []
        others: list[Unit] = []
        for unit in units:
            stages = [*unit.faults, *(stage for course in unit.courses for stage in course.stages)]
            (others if None in map(self.cut_off, stages) else radial).append(unit)
        return radial, others


def radial_of(control: Control) -> Radial | None:
    """None where no shortcut may be taken, or a table says who is cut off."""
    states = control.states
    return None if states.exhaustive or states.grid.looked_up else Radial(control)


class RangeSums:
    """Amounts that are added to ranges of loads."""

    def __init__(self) -> None:
        self.by_range: dict[Range, float] = defaultdict(float)

    def add(self, loads: Range, amount: float, *, but: Range = NO_LOADS) -> None:
        """To the `loads`, `but` for some."""
        first, end = loads
        left_out = max(first, but[0]), min(end, but[1])
        pieces = [(first, left_out[0]), (left_out[1], end)] if left_out[0] < left_out[1] else [loads]
        for piece in pieces:
            if piece[0] < piece[1]:
                self.by_range[piece] += amount

    def by_load(self, loads: Ints) -> Floats:
        """The total of each load. `loads` has their numbers, in the order that the ranges refer to."""
        totals = np.zeros(len(loads))
        for (first, end), amount in self.by_range.items():
            totals[first:end] += amount
        found = np.empty(len(loads))
        found[loads] = totals
        return found

    def by_scope(self, loads: Ints, members: Flags) -> Floats:
        """The total of each scope, given loads × scopes. The loads of a range are all of one carrier."""
        firsts = loads[[first for first, _ in self.by_range]]
        return np.array(list(self.by_range.values())) @ members[firsts]


def _sums_below(trees: Trees, by_place: Ints) -> Ints:
    running = np.append(0, np.cumsum(by_place))
    return running[trees.end] - running[:-1]
