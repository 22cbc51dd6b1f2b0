"""The faults that are planned for together, with the devices of their feeders."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.control.room import DeviceCauses, Room
from mes_des.operation.topology.feeders import Feeders, Reach
from mes_des.operation.topology.switchgear import Switchgear
from mes_des.operation.topology.wiring import Wiring


class Group(NamedTuple):
    """The share of the room that lies on the feeders in `reach`: as it was `before` an instant, and as it is.

    `causes` are the components whose events call for a plan. `after_repair` says that one of them is a repair.
    """

    before: Room
    room: Room
    reach: Reach
    causes: tuple[int, ...]
    after_repair: bool = False

    def renumbered(self, place: Mapping[int, int]) -> "Group":
        """This group in another network, in which each component has the number that `place` gives."""
        before = self.before.renumbered(place)
        room = self.room.renumbered(place)
        causes = tuple(place[cause] for cause in self.causes)
        return Group(before, room, self.reach, causes, self.after_repair)


class Groups:
    """Sorts the faults of a network into groups, which share no feeder."""

    def __init__(self, gear: Switchgear, wiring: Wiring, feeders: Feeders) -> None:
        self._gear = gear
        self._grid = gear.grid
        self._wiring = wiring
        self._feeders = feeders
        self._feeder_of: list[int] = feeders.label.tolist()
        self._has_remote: dict[Reach, bool] = {}

    @cached_property
    def counts_in_plan(self) -> list[bool]:
        """For each component, whether a plan takes account of its faults.

        It does not of standby units; nor of wind, PV and stores, unless they can start an island.
        """
        grid = self._grid
        is_firm = np.ones(len(grid.units), dtype=bool)
        is_firm[grid.sources] = self._wiring.is_firm
        is_firm[grid.stores] = False
        return ((is_firm | grid.starts_island) & ~grid.is_standby).tolist()

    @cached_property
    def matters(self) -> list[bool]:
        """For each component, whether its faults can move a switch. Those of plant can do so only through a tie."""
        grid = self._grid
        has_ties = self._gear.has_ties
        of_nodes_and_branches = [not grid.looked_up] * grid.first_plant
        of_plant = [
            has_ties and self.counts_in_plan[plant] and self._feeders.is_near_tie(plant)
            for plant in range(grid.first_plant, len(grid.units))
        ]
        return of_nodes_and_branches + of_plant

    @cached_property
    def _feeders_with_remote(self) -> set[int]:
        return {self._feeder_of[device.branch] for device in self._gear.devices.values() if device.remote}

    def has_remote_stage(self, component: int) -> bool:
        """Whether remote switches may do anything about a component's faults."""
        if self._grid.looked_up:
            return True
        reach = self._feeders.reach(component)
        if reach not in self._has_remote:
            self._has_remote[reach] = not self._feeders_with_remote.isdisjoint(reach)
        return self.matters[component] and self._has_remote[reach]

    def of(
        self, before: Room, room: Room, causes: Iterable[int], repaired: Collection[int] = ()
    ) -> list[Group]:
        """The groups that the components in `causes` belong to, as the room goes from `before` to `room`."""
        ungrouped = list(dict.fromkeys(causes))
        if self._feeders.is_one:
            return (
                [Group(before, room, frozenset([0]), tuple(ungrouped), bool(repaired))] if ungrouped else []
            )
        reports = (*before.reports, *room.reports)
        faulty = {report.component for report in reports if self.matters[report.component]}
        groups = []
        while ungrouped:
            reach = self._reach_of_group(ungrouped[0], faulty.union(ungrouped), room)
            members = tuple(cause for cause in ungrouped if self._feeder_of[cause] in reach)
            ungrouped = [cause for cause in ungrouped if cause not in members]
            after_repair = any(cause in repaired for cause in members)
            group = Group(self.within(before, reach), self.within(room, reach), reach, members, after_repair)
            groups.append(group)
        return groups

    def _reach_of_group(self, component: int, faulty: Collection[int], room: Room) -> Reach:
        """The feeders of a component's group. A closed tie brings in its other feeder, and any group there."""
        feeders = self._feeders
        reach = feeders.group(component, faulty)
        closed_ties = (device for device in room.moved if self._gear.devices[device].normally_open)
        tied_pairs = set(map(self._feeders_at_ends, closed_ties))
        while leading_out := [pair for pair in tied_pairs if not (pair <= reach or pair.isdisjoint(reach))]:
            reach = reach.union(*leading_out)
            faults_met = [other for other in faulty if not feeders.reach(other).isdisjoint(reach)]
            reach = reach.union(*(feeders.group(other, faulty) for other in faults_met))
        return reach

    def _feeders_at_ends(self, device: int) -> Reach:
        """The feeders at the two ends of a device's branch."""
        line = self._gear.line_of(self._gear.devices[device])
        start, end = self._grid.ends[line]
        return frozenset((self._feeder_of[start], self._feeder_of[end]))

    def within(self, room: Room, reach: Reach) -> Room:
        """The share of a room that lies on some feeders."""

        def is_inside(device: int) -> bool:
            branch = device // 2
            return self._feeder_of[branch] in reach

        def inside(causes: DeviceCauses) -> DeviceCauses:
            return tuple((device, cause) for device, cause in causes if is_inside(device))

        reports = tuple(report for report in room.reports if self._feeder_of[report.component] in reach)
        moved = tuple(filter(is_inside, room.moved))
        return Room(reports, moved, inside(room.tripped), inside(room.held), room.by_crew)
