"""Outages that only cut off what hangs below them. Most of those of a distribution network do, and need no plan.

With the sections laid out depth first, the loads that such an outage leaves dead are a range. A section's *place* is
its number in that order.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mes_des.analysis.modes import Unit
from mes_des.control.control import Control
from mes_des.control.protection import ProtectionScheme
from mes_des.control.room import Reports, Status
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.switchgear import Sections, Switchgear
from mes_des.operation.topology.trees import Trees


class LoadRange(NamedTuple):
    """The loads from `first` up to `end`, among `Radial.loads`."""

    first: int
    end: int

    @property
    def is_empty(self) -> bool:
        """Whether it has no load."""
        return self.first >= self.end


NO_LOADS = LoadRange(0, 0)


class Radial:
    """Says which range of loads an outage cuts off. `loads` has their numbers, in the order of their sections.

    `trees` are those of the sections, and `live` has the nodes that have supply with nothing broken.
    """

    def __init__(
        self, gear: Switchgear, trees: Trees, protection: ProtectionScheme, feeders: Feeders, live: Flags
    ) -> None:
        self._gear = gear
        self._grid = gear.grid
        self._trees = trees
        self._protection = protection
        self._spare = feeders.spare
        self._place_of: list[int] = trees.place.tolist()

        place_of_load = trees.place[gear.section[self._grid.load_node]]
        self.loads: Ints = np.argsort(place_of_load, kind="stable")
        first_load = place_of_load[self.loads].searchsorted(np.arange(len(trees.node) + 1))
        self._loads_below = list(map(LoadRange, first_load[:-1].tolist(), first_load[trees.end].tolist()))

        # For each place, whether all below it goes dead when it is cut off, and whether no tie can then bring it back.
        _, sides, is_open = gear.table
        is_closed = ~is_open & (sides[:, 0] != sides[:, 1])
        unproven_nodes = ~live | feeders.nodes_in(feeders.unproven)
        has_exception = self._any_below(self._exceptions(unproven_nodes))
        goes_dead = ~self._has_second_path(sides[is_closed]) & ~has_exception
        has_tie = self._any_below(sides[is_open].ravel())
        self._goes_dead: list[bool] = goes_dead.tolist()
        self._stays_dead: list[bool] = (goes_dead & ~has_tie).tolist()

        self._known: dict[Reports, LoadRange | None] = {(): NO_LOADS}
        self._top_of_zone: dict[Sections, int] = {}

    def _exceptions(self, unproven_nodes: Flags) -> Ints:
        """The sections whose being cut off is more than a loss of their load.

        They have plant that could keep them alive or passes supply on, or are not proven to be served. Or they have
        a load that rides through, so that its carrier may be short for less than it is off.
        """
        grid = self._grid
        trees = self._trees
        section_of = self._gear.section
        could_feed = grid.starts_island | grid.is_standby
        source_nodes = grid.source_node[could_feed[grid.sources]]
        roots = trees.node[trees.parent < 0]
        rides_through = [load.ride_through_h > 0 for load in grid.network.loads]
        nodes = [
            source_nodes[~np.isin(section_of[source_nodes], roots)],
            grid.source_node[grid.is_standby[grid.sources]],
            grid.store_node[could_feed[grid.stores]],
            *(grid.converter_input, grid.converter_output, grid.converter_output2, grid.converter_output3),
            *(ends[grid.one_way] for ends in (grid.branch_from, grid.branch_to, grid.branch_drive)),
            grid.load_node[rides_through],
            np.flatnonzero(unproven_nodes),
        ]
        return section_of[np.concatenate(nodes)]

    def _any_below(self, sections: Ints) -> Flags:
        """For each place, whether any of these sections lies at it or below."""
        places = self._trees.place[sections]
        by_place = np.bincount(places[places >= 0], minlength=len(self._trees.node))
        return _sums_below(self._trees, by_place) > 0

    def _has_second_path(self, sides: Ints) -> Flags:
        """For each place, whether a second path leads up from it or from below. `sides` has the closed devices."""
        trees = self._trees
        upper, lower = np.sort(trees.place[sides], axis=1).T
        in_trees = upper >= 0
        leaving = np.bincount(lower[in_trees], minlength=len(trees.node))
        arriving = np.bincount(upper[in_trees], minlength=len(trees.node))
        return _sums_below(trees, leaving - arriving) > 1

    def cut_off(self, reports: Reports) -> LoadRange | None:
        """The loads that lose anything to one stage of an outage, if they are a range and lose all. Else None."""
        if reports not in self._known:
            self._known[reports] = self._find_range(reports)
        return self._known[reports]

    def ranges_of(self, stages: Iterable[Reports]) -> list[LoadRange]:
        """The range that each mode or stage cuts off, for a unit that `split` has found to be radial."""
        return [self.cut_off(stage) or NO_LOADS for stage in stages]

    def _find_range(self, reports: Reports) -> LoadRange | None:
        faults = [report for report in reports if report.status != Status.STUCK]
        if len(faults) != 1:
            return None
        (fault,) = faults
        if fault.component in self._spare:
            return NO_LOADS
        if fault.share or fault.component >= self._grid.first_plant or fault.status == Status.REMOTE:
            return None
        place = self._place_of[self._gear.section_of[fault.component]]
        if place < 0:
            return None
        if not fault.is_tripped:
            return self._loads_below[place] if self._stays_dead[place] else None
        stuck = {report.component for report in reports if report.status == Status.STUCK}
        zone = self._protection.zone_of(fault, (), stuck).sections
        if zone not in self._top_of_zone:
            self._top_of_zone[zone] = min(self._place_of[section] for section in zone)
        top = self._top_of_zone[zone]
        return self._loads_below[top] if self._goes_dead[top] else None

    def split(self, units: Iterable[Unit]) -> tuple[list[Unit], list[Unit]]:
        """The units all of whose outages cut off ranges, and the others."""
        radial: list[Unit] = []
        others: list[Unit] = []
        for unit in units:
            stages = [stage for sequence in unit.sequences for stage in sequence.stages]
            if None in map(self.cut_off, unit.faults + stages):
                others.append(unit)
            else:
                radial.append(unit)
        return radial, others


def radial_of(control: Control) -> Radial | None:
    """The radial shortcut of a network. None where no shortcut may be taken, or a table says who is cut off."""
    states = control.states
    if states.exhaustive or control.grid.looked_up:
        return None
    live = states.intact.damage.live
    return Radial(control.switchgear, states.upstream.sections, control.protection, states.feeders, live)


class RangeSums:
    """Sums of amounts that are added to ranges of loads."""

    def __init__(self) -> None:
        self._by_range: dict[tuple[int, int], float] = defaultdict(float)

    def add(self, loads: LoadRange, amount: float, *, but: LoadRange = NO_LOADS) -> None:
        """Add an amount to each of the `loads`, `but` for those of another range."""
        gap_first = max(loads.first, but.first)
        gap_end = min(loads.end, but.end)
        pieces = [(loads.first, gap_first), (gap_end, loads.end)] if gap_first < gap_end else [loads]
        for first, end in pieces:
            if first < end:
                self._by_range[first, end] += amount

    def by_load(self, loads: Ints) -> Floats:
        """The total of each load, by its number. `loads` has the numbers in the order that the ranges refer to."""
        in_order = np.zeros(len(loads))
        for (first, end), amount in self._by_range.items():
            in_order[first:end] += amount
        by_number = np.empty(len(loads))
        by_number[loads] = in_order
        return by_number

    def by_scope(self, loads: Ints, members: Flags) -> Floats:
        """The total of each scope, given loads × scopes. The loads of a range are all of one carrier."""
        first_loads = loads[[first for first, _ in self._by_range]]
        return np.array(list(self._by_range.values())) @ members[first_loads]


def _sums_below(trees: Trees, by_place: Ints) -> Ints:
    """For each place, the sum of the values at it and at all below it."""
    running = np.append(0, np.cumsum(by_place))
    return running[trees.end] - running[:-1]
