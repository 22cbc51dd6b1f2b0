"""The control room's state, and the one function that changes it.

A *room* is all that the control room knows at one moment: a report for each unit that is out, and the devices that
stand off their normal position.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from mes_des.model.cache import cached
from mes_des.model.events import MOVEMENTS, REPAIRS, SCHEDULED, Change, Event, Kind
from mes_des.operation.topology.faults import Fault, Faults
from mes_des.operation.topology.switchgear import Moved, device_number


class Status(IntEnum):
    """How far the handling of a fault has come, which decides what may be switched for it."""

    TRIPPED = 0  # Only protection has acted.
    REMOTE = 1  # The remote switches may be worked.
    SWITCHED = 2  # Its time to switch has passed.
    PLANNED = 3  # It is no fault, but a planned outage or a rating that follows a profile.
    TEMPORARY = 4  # It needs no repair.
    SAVED = 5  # A temporary one that a recloser clears before any fuse can.
    # These two are no damage, but devices that do not work.
    STUCK = 6  # The branch's protection has failed to clear a fault.
    BLOCKED = 7  # The tie cannot be closed.


# The status that an event of `Change.CONDITION` gives a component, by the kind of that event.
STATUS_OF_KIND = {
    Kind.TEMPORARY: Status.TEMPORARY,
    Kind.SAVED: Status.SAVED,
    Kind.STUCK: Status.STUCK,
    Kind.BLOCKED: Status.BLOCKED,
}
KIND_OF = {status: kind for kind, status in STATUS_OF_KIND.items()}
# The changes after which the room always plans again.
PLANNED_AFTER = frozenset(
    [Change.ISOLATION, Change.SHUTDOWN, Change.REMOTE, Change.REVIEW, *REPAIRS, *MOVEMENTS]
)


class Report(NamedTuple):
    """What the room knows of one unit that is out, or that runs at a `share` of its capacity.

    A fault is not `found` while a patrol has yet to locate it.
    """

    component: int
    status: Status = Status.SWITCHED
    share: float = 0.0
    found: bool = True

    @property
    def is_damage(self) -> bool:
        """Whether it takes the unit out or derates it, and is not just a device that does not work."""
        return self.status < Status.STUCK

    @property
    def is_tripped(self) -> bool:
        """Whether nothing but protection may act on it yet."""
        return self.status in (Status.TRIPPED, Status.TEMPORARY, Status.SAVED)


Reports = tuple[Report, ...]
# Pairs of a device and the component for whose sake it was moved.
DeviceCauses = tuple[tuple[int, int], ...]


class Room(NamedTuple):
    """The state of a network: what is wrong with it, and the devices that stand off normal. It is a plain value.

    `tripped` are the devices that protection has opened, and `held` those that crews have moved, each until its cause
    is mended. With `by_crew`, only a crew moves a manual device for a fault.
    """

    reports: Reports = ()
    moved: Moved = ()
    tripped: DeviceCauses = ()
    held: DeviceCauses = ()
    by_crew: bool = False

    @property
    def faults(self) -> Faults:
        """The physical damage that its reports stand for, in order."""
        return faults_of(self.reports)

    def jammed(self, status: Status) -> set[int]:
        """The branches whose devices do not work, for a `status` of `STUCK` or `BLOCKED`."""
        return {report.component for report in self.reports if report.status == status}

    def renumbered(self, place: Mapping[int, int]) -> "Room":
        """This room in another network, in which each component has the number that `place` gives."""

        def renumbered_causes(causes: DeviceCauses) -> DeviceCauses:
            return tuple((device_in(place, device), place.get(cause, -1)) for device, cause in causes)

        return Room(
            tuple(report._replace(component=place[report.component]) for report in self.reports),
            tuple(device_in(place, device) for device in self.moved),
            renumbered_causes(self.tripped),
            renumbered_causes(self.held),
            self.by_crew,
        )


class Operation(NamedTuple):
    """One movement of one device, for the sake of the component `cause`. It `isolates` that, or serves a transfer."""

    device: int
    closes: bool
    cause: int
    kind: Kind = Kind.ORDINARY
    isolates: bool = False

    def event(self, time_h: float = 0.0, actor: str = "") -> Event:
        """The entry of a timeline that records this operation, as done by `actor`."""
        change = Change.CLOSE if self.closes else Change.OPEN
        branch, end = divmod(self.device, 2)
        task = "isolate" if self.isolates else "transfer"
        return Event(time_h, change, branch, end, actor, 0.0, self.kind, task, "", self.cause)

    def renumbered(self, place: Mapping[int, int]) -> "Operation":
        """This operation in another network, in which each component has the number that `place` gives."""
        return self._replace(device=device_in(place, self.device), cause=place[self.cause])


def device_in(place: Mapping[int, int], device: int) -> int:
    """A device's number in another network, in which each component has the number that `place` gives."""
    branch, end = divmod(device, 2)
    return device_number(place[branch], end)


def faults_of(reports: Iterable[Report]) -> Faults:
    """The physical damage that some reports stand for, in order."""
    return tuple(sorted(filter(None, map(_fault_of, reports))))


@cached
def _fault_of(report: Report) -> Fault | None:
    return Fault(report.component, report.share) if report.is_damage else None


def apply(room: Room, events: Iterable[Event | Operation]) -> Room:
    """The room after some events and operations. This is the only way to a new state, and it decides nothing."""
    reports = list(room.reports)
    moved = set(room.moved)
    tripped = dict(room.tripped)
    held = dict(room.held)
    mended = set()
    for event in events:
        if isinstance(event, Operation):
            device = event.device
        elif event.change in MOVEMENTS:
            device = device_number(event.component, event.unit)
        else:
            has_ended = _update_reports(reports, event)
            if has_ended:
                mended.add(event.component)
            continue
        moved ^= {device}
        tripped.pop(device, None)
        held.pop(device, None)
        if event.kind == Kind.TRIP:
            tripped[device] = event.cause
        elif event.kind == Kind.BY_CREW:
            held[device] = event.cause
    if mended and (tripped or held):
        # A component may have another unit that is still out.
        mended.difference_update(report.component for report in reports if report.is_damage)
    reports.sort()
    return Room(
        tuple(reports),
        tuple(sorted(moved)),
        _still_caused(tripped, mended),
        _still_caused(held, mended),
        room.by_crew,
    )


def _still_caused(cause_of_device: dict[int, int], mended: set[int]) -> DeviceCauses:
    """The devices whose cause has not been mended, each with that cause."""
    if not cause_of_device:
        return ()
    return tuple(
        sorted([(device, cause) for device, cause in cause_of_device.items() if cause not in mended])
    )


def _update_reports(reports: list[Report], event: Event) -> bool:
    """Bring the reports up to date with one event. Returns whether it ends a report."""
    change = event.change
    component = event.component
    derated_status = Status.PLANNED if event.unit == SCHEDULED else Status.SWITCHED
    if change == Change.FAILURE:
        is_found = event.kind != Kind.UNFOUND
        reports.append(Report(component, Status.TRIPPED, 0.0, is_found))
    elif change == Change.SHUTDOWN:
        reports.append(Report(component, Status.PLANNED))
    elif change == Change.DERATE and event.share < 1:
        reports.append(Report(component, derated_status, event.share))
    elif change == Change.CONDITION:
        reports.append(Report(component, STATUS_OF_KIND[event.kind]))
    elif change == Change.FOUND:
        report = _pop_report(reports, component, (Status.REMOTE, Status.TRIPPED), found=(False,))
        reports.append(report._replace(found=True))
    elif change == Change.REMOTE:
        report = _pop_report(reports, component, (Status.TRIPPED, Status.REMOTE))
        reports.append(report._replace(status=Status.REMOTE))
    elif change == Change.ISOLATION:
        _pop_report(reports, component, (Status.REMOTE, Status.TRIPPED))
        reports.append(Report(component))
    else:
        return _end_report(reports, event, derated_status)
    return False


def _end_report(reports: list[Report], event: Event, derated_status: Status) -> bool:
    """Remove the report that an event ends. Returns whether it ends any."""
    if event.change == Change.REPAIR:
        _pop_report(reports, event.component, (derated_status, Status.PLANNED, Status.SWITCHED))
    elif event.change == Change.EARLY_REPAIR:
        _pop_report(reports, event.component, (Status.REMOTE, Status.TRIPPED))
    elif event.change == Change.DERATE_END and event.share < 1:
        reports.remove(Report(event.component, derated_status, event.share))
    elif event.change == Change.CONDITION_END:
        reports.remove(Report(event.component, STATUS_OF_KIND[event.kind]))
    else:
        return False
    return True


def _pop_report(
    reports: list[Report], component: int, statuses: Sequence[Status], found: Iterable[bool] = (True, False)
) -> Report:
    """Remove and return one report of a component that is down. `found` and `statuses` are tried in their order."""
    for is_found in found:
        for status in statuses:
            report = Report(component, status, 0.0, is_found)
            if report in reports:
                reports.remove(report)
                return report
    raise LookupError(f"Component {component} is not down.")


def beginning(report: Report) -> list[Event]:
    """Events that bring a report about. One that has been switched begins as a planned outage, with no trip."""
    component, status, share, _ = report
    if status in KIND_OF:
        return [Event(0.0, Change.CONDITION, component, kind=KIND_OF[status])]
    if share:
        return [Event(0.0, Change.DERATE, component, share=share)]
    if status in (Status.SWITCHED, Status.PLANNED):
        return [Event(0.0, Change.SHUTDOWN, component)]
    failure = Event(0.0, Change.FAILURE, component)
    return [failure] if status == Status.TRIPPED else [failure, Event(0.0, Change.REMOTE, component)]


def ending(report: Report) -> Event:
    """An event that ends a report."""
    component, status, share, _ = report
    unit = SCHEDULED if status == Status.PLANNED else 0
    if status in KIND_OF:
        return Event(0.0, Change.CONDITION_END, component, kind=KIND_OF[status])
    if share:
        return Event(0.0, Change.DERATE_END, component, unit, share=share)
    is_switched = status in (Status.SWITCHED, Status.PLANNED)
    return Event(0.0, Change.REPAIR if is_switched else Change.EARLY_REPAIR, component, unit)


def is_trip(event: Event) -> bool:
    """Whether an event is a fault that protection must clear."""
    is_temporary = event.change == Change.CONDITION and event.kind in (Kind.TEMPORARY, Kind.SAVED)
    return event.change == Change.FAILURE or is_temporary


def calls_for_plan(event: Event) -> bool:
    """Whether the room plans its switching again after an event. It does not after a trip."""
    if event.change in (Change.DERATE, Change.DERATE_END):
        return event.share < 1
    if event.change == Change.CONDITION_END:
        # A device that has failed is mended as its fault is switched or ends, and that calls for the plan.
        return event.kind in (Kind.TEMPORARY, Kind.SAVED)
    return event.change in PLANNED_AFTER
