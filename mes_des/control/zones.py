"""What each fault of a group keeps off, once all is done that may be done for it."""

from collections.abc import Callable, Sequence

from mes_des.control.groups import Group
from mes_des.control.protection import StopRule, clears
from mes_des.control.room import Report, Status
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.switchgear import Device, Sections, Switchgear


class Zones:
    """A group's faults, sorted by what may be switched for them, and the sections that they keep off.

    The faults switched `by_hand` keep only their own sections off. The `remote` ones keep off all up to the nearest
    devices that protect, are remote or are open, and the `tripped` ones all up to those that protect or are open.
    `off_by_hand` has the sections of the first kind, `off_remotely` those of the first two, and `off` those of all.
    `fault_of` has the fault that keeps each section off.

    With `crews`, it is what crews could do: every fault that has been found is switched by hand.
    """

    def __init__(
        self, gear: Switchgear, feeders: Feeders, matters: Sequence[bool], group: Group, *, crews: bool
    ) -> None:
        self._gear = gear
        self._grid = gear.grid
        self._feeders = feeders
        self._causes = group.causes
        self._room = group.room
        self._moved = set(group.room.moved)
        self._stuck = group.room.jammed(Status.STUCK)
        self.by_hand: list[Report] = []
        self.remote: list[Report] = []
        self.tripped: list[Report] = []
        for report in group.room.reports:
            if report.is_damage and matters[report.component]:
                self._list_for(report, crews=crews).append(report)
        self.faults = [*self.by_hand, *self.remote, *self.tripped]
        self.fault_of: dict[int, Report] = {}
        self.off_by_hand = self._cut_out(self.by_hand, _stops_by_hand)
        self.off_remotely = self._cut_out(self.remote, self._stops_remote)
        self.off = self._cut_out(self.tripped, self._stops_trip)

    def _list_for(self, report: Report, *, crews: bool) -> list[Report]:
        """The one of `by_hand`, `remote` and `tripped` that a fault belongs in."""
        status = report.status
        if status == Status.PLANNED or (status == Status.SWITCHED and not self._room.by_crew):
            return self.by_hand
        if crews and report.found and status <= Status.SWITCHED:
            return self.by_hand
        return self.tripped if report.is_tripped else self.remote

    def _cut_out(self, reports: list[Report], stop_rule_for: Callable[[Report], StopRule]) -> Sections:
        """Add the zones of these faults to `fault_of`. Returns all the sections that are off so far."""
        gear = self._gear
        grid = self._grid
        components = grid.network.components
        off_already = frozenset(self.fault_of)
        down = [report for report in reports if report.component < grid.first_plant and not report.share]
        # Where faults share a zone, it is put down to the one that is being dealt with.
        down.sort(
            key=lambda report: (report.component not in self._causes, components[report.component].name)
        )
        for report in down:
            section = gear.section_of[report.component]
            if section in off_already:
                continue
            stops = _also_stopping_at(off_already, stop_rule_for(report))
            for inside in gear.walk([section], self._moved, stops):
                self.fault_of.setdefault(inside, report)
        return frozenset(self.fault_of)

    def _stops_trip(self, report: Report) -> StopRule:
        """The devices that bound the zone of a fault on which only protection has acted."""
        is_cleared = clears(report, self._stuck)
        return lambda device, beyond: is_cleared(device, beyond) or self.is_spent_tie(device, report)

    def _stops_remote(self, report: Report) -> StopRule:
        """The devices that bound the zone of a fault for which the remote switches may be worked."""
        stops_trip = self._stops_trip(report)
        return lambda device, beyond: device.remote or stops_trip(device, beyond)

    def is_spent_tie(self, device: Device, report: Report) -> bool:
        """Whether a device is a closed tie that goes back to normal, as only this fault is left at either end."""
        if not device.normally_open or any(device.number == number for number, _ in self._room.held):
            return False
        feeders = self._feeders
        ends = list(self._grid.ends[self._gear.line_of(device)])
        at_ends = feeders.label[ends].tolist()
        others = self.faults.copy()
        others.remove(report)
        return all(feeders.hit(other.component).isdisjoint(at_ends) for other in others)


def _stops_by_hand(_report: Report) -> StopRule:
    """Any device bounds the zone of a fault that is switched by hand."""
    return lambda device, beyond: True


def _also_stopping_at(sections: Sections, stops: StopRule) -> StopRule:
    return lambda device, beyond: beyond in sections or stops(device, beyond)
