"""The faults that are planned for together, with the devices of their feeders."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.control.room import Marks, Room
from mes_des.operation.topology.feeders import Feeders, Reach
from mes_des.operation.topology.switchgear import Switchgear
from mes_des.operation.topology.wiring import Wiring


class Group(NamedTuple):
    """One group's share of the room: as it was `before` an instant, and as it is.

    `causes` are the components whose events call for a plan. `after_repair` says that one of them is a repair.
    """

    before: Room
    room: Room
    reach: Reach
    causes: tuple[int, ...]
    after_repair: bool = False

    def renumbered(self, place: Mapping[int, int]) -> "Group":
        causes = tuple(place[cause] for cause in self.causes)
        return Group(
            self.before.renumbered(place), self.room.renumbered(place), self.reach, causes, self.after_repair
        )


class Groups:
    """Sorts the faults of a network into groups."""

    def __init__(self, gear: Switchgear, wiring: Wiring, feeders: Feeders) -> None:
        self._gear = gear
        self._wiring = wiring
        self._feeders = feeders
        self._label: list[int] = feeders.label.tolist()
        self._has_remote: dict[Reach, bool] = {}

    @cached_property
    def counts(self) -> list[bool]:
        """For each component, whether a plan takes account of its faults.

        It does not of standby units; nor of wind, PV and stores, unless they can start an island.
        """
        grid = self._gear.grid
        found = np.ones(len(grid.units), dtype=bool)
        found[grid.sources] = self._wiring.is_firm
        found[grid.stores] = False
        return ((found | grid.starts_island) & ~grid.is_standby).tolist()

    @cached_property
    def matters(self) -> list[bool]:
        """For each component, whether its faults can move a switch. Those of plant can do so only through a tie."""
        grid = self._gear.grid
        found = [not grid.looked_up] * grid.first_plant
        for number in range(grid.first_plant, len(grid.units)):
            found.append(self._gear.has_ties and self.counts[number] and self._feeders.is_near_tie(number))
        return found

    @cached_property
    def _with_remote(self) -> set[int]:
        """The feeders that have a remote device."""
        return {self._label[device.branch] for device in self._gear.devices.values() if device.remote}

    def has_remote_stage(self, component: int) -> bool:
        """Whether remote switches may do anything about its faults."""
        if self._gear.grid.looked_up:
            return True
        reach = self._feeders.reach(component)
        if reach not in self._has_remote:
            self._has_remote[reach] = not self._with_remote.isdisjoint(reach)
        return self.matters[component] and self._has_remote[reach]

    def _of(self, device: int) -> tuple[int, int]:
        """The feeders at the two ends of a device's branch."""
        grid = self._gear.grid
        start, end = grid.ends[device // 2 - grid.branches.start]
        return self._label[start], self._label[end]

    def of(
        self, before: Room, room: Room, causes: Iterable[int], repaired: Collection[int] = ()
    ) -> list[Group]:
        """Those that these components are in."""
        left = list(dict.fromkeys(causes))
        if self._feeders.is_one:
            return [Group(before, room, frozenset([0]), tuple(left), bool(repaired))] if left else []
        faulty = {r.component for r in (*before.reports, *room.reports) if self.matters[r.component]}
        found = []
        while left:
            reach = self._reach(left[0], faulty.union(left), room)
            own = tuple(cause for cause in left if self._label[cause] in reach)
            left = [cause for cause in left if cause not in own]
            after_repair = any(cause in repaired for cause in own)
            found.append(
                Group(self.within(before, reach), self.within(room, reach), reach, own, after_repair)
            )
        return found

    def _reach(self, component: int, faulty: Collection[int], room: Room) -> Reach:
        """That of a component's group. A tie that is closed brings in its other feeder, and any group there."""
        feeders = self._feeders
        reach = feeders.group(component, faulty)
        ties = (device for device in room.moved if self._gear.devices[device].normally_open)
        links = {frozenset(self._of(device)) for device in ties}
        while outward := [link for link in links if not (link <= reach or link.isdisjoint(reach))]:
            reach = reach.union(*outward)
            met = (other for other in faulty if not feeders.reach(other).isdisjoint(reach))
            reach = reach.union(*(feeders.group(other, faulty) for other in met))
        return reach

    def within(self, room: Room, reach: Reach) -> Room:
        """The share of a room that lies on some feeders."""

        def is_inside(device: int) -> bool:
            return self._label[device // 2] in reach

        def marks(some: Marks) -> Marks:
            return tuple(mark for mark in some if is_inside(mark[0]))

        reports = tuple(report for report in room.reports if self._label[report.component] in reach)
        moved = tuple(filter(is_inside, room.moved))
        return Room(reports, moved, marks(room.tripped), marks(room.held), room.by_crew)
