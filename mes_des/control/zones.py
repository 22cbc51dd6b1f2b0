"""What each fault of a group keeps off, once all is done that may be done for it."""

from collections.abc import Callable, Sequence

from mes_des.control.groups import Group
from mes_des.control.protection import clears
from mes_des.control.room import Report, Status
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.switchgear import Device, Sections, Switchgear


class Zones:
    """The faults by what may be switched for them, and the sections that they keep off.

    Those `by_hand` keep only their own sections off. The `remote` ones keep off all up to the nearest devices that
    protect, are remote or are open, and the `tripped` ones all up to those that protect or are open.
    With `crews`, it is what crews could do: every fault that has been found is switched by hand.
    `keeper` has the fault that keeps each section off.
    """

    def __init__(
        self, gear: Switchgear, feeders: Feeders, matters: Sequence[bool], group: Group, *, crews: bool
    ) -> None:
        self._gear = gear
        self._feeders = feeders
        self._group = group
        room = group.room
        self._moved = set(room.moved)
        self._stuck = room.jammed(Status.STUCK)
        self.by_hand: list[Report] = []
        self.remote: list[Report] = []
        self.tripped: list[Report] = []
        for report in room.reports:
            if report.is_damage and matters[report.component]:
                self._stage_of(report, crews=crews).append(report)
        self.keeper: dict[int, Report] = {}
        self.off_by_hand = self._cut_out(self.by_hand, lambda report: lambda device, beyond: True)
        self.off_remotely = self._cut_out(self.remote, self._stops_remote)
        self.off = self._cut_out(self.tripped, self._stops_trip)

    def _stage_of(self, report: Report, *, crews: bool) -> list[Report]:
        status = report.status
        if status == Status.PLANNED or (status == Status.SWITCHED and not self._group.room.by_crew):
            return self.by_hand
        if crews and report.found and status <= Status.SWITCHED:
            return self.by_hand
        return self.tripped if report.is_tripped else self.remote

    def _cut_out(
        self, reports: list[Report], stops: Callable[[Report], Callable[[Device, int], bool]]
    ) -> Sections:
        """Add the zones of these faults. Returns all that is off so far."""
        gear = self._gear
        keeper = self.keeper
        components = gear.grid.network.components
        earlier = frozenset(keeper)
        down = [report for report in reports if report.component < gear.grid.first_plant and not report.share]
        # Where faults share a zone, it is put down to the one that is being dealt with.
        down.sort(
            key=lambda report: (report.component not in self._group.causes, components[report.component].name)
        )
        for report in down:
            section = gear.section_of[report.component]
            if section not in earlier:
                for inside in gear.walk([section], self._moved, _or_at(earlier, stops(report))):
                    keeper.setdefault(inside, report)
        return frozenset(keeper)

    def _stops_trip(self, report: Report) -> Callable[[Device, int], bool]:
        is_cleared = clears(report, self._stuck)
        return lambda device, beyond: is_cleared(device, beyond) or self.is_spent(device, report)

    def _stops_remote(self, report: Report) -> Callable[[Device, int], bool]:
        stops_trip = self._stops_trip(report)
        return lambda device, beyond: device.remote or stops_trip(device, beyond)

    def is_spent(self, device: Device, report: Report) -> bool:
        """Whether it is a closed tie that goes back to normal, since no fault but this one is left at either end."""
        if not device.normally_open or any(device.number == number for number, _ in self._group.room.held):
            return False
        feeders = self._feeders
        ends = feeders.label[list(self._gear.grid.ends[self._gear.line_of(device)])].tolist()
        others = [*self.by_hand, *self.remote, *self.tripped]
        others.remove(report)
        return all(feeders.hit(other.component).isdisjoint(ends) for other in others)


def _or_at(sections: Sections, stops: Callable[[Device, int], bool]) -> Callable[[Device, int], bool]:
    return lambda device, beyond: beyond in sections or stops(device, beyond)
