"""The control room's state, and the one function that changes it."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from mes_des.model.events import MOVEMENTS, REPAIRS, SCHEDULED, Change, Event, Kind
from mes_des.operation.topology.faults import Fault, Faults
from mes_des.operation.topology.switchgear import Moved, device_number

MOST_FAULTS_KEPT = 10_000


class Status(IntEnum):
    """How far a fault has come, which settles what may be switched for it."""

    TRIPPED = 0  # Only protection has acted.
    REMOTE = 1  # The remote switches may be worked.
    SWITCHED = 2  # Its time to switch has passed.
    PLANNED = 3  # It is no fault, but a planned outage or a rating that follows a profile.
    TEMPORARY = 4  # It needs no repair.
    SAVED = 5  # A temporary one that a recloser clears before any fuse can.
    # These two are no damage, but devices that do not work.
    STUCK = 6  # The branch's protection has failed to clear a fault.
    BLOCKED = 7  # The tie cannot be closed.


MARKED = {
    Kind.TEMPORARY: Status.TEMPORARY,
    Kind.SAVED: Status.SAVED,
    Kind.STUCK: Status.STUCK,
    Kind.BLOCKED: Status.BLOCKED,
}
KIND_OF = {status: kind for kind, status in MARKED.items()}


class Report(NamedTuple):
    """What the room knows of one unit that is out, or that runs at a `share` of its capacity."""

    component: int
    status: Status = Status.SWITCHED
    share: float = 0.0
    found: bool = True

    @property
    def is_damage(self) -> bool:
        return self.status < Status.STUCK

    @property
    def is_tripped(self) -> bool:
        """Whether nothing but protection may act on it yet."""
        return self.status in (Status.TRIPPED, Status.TEMPORARY, Status.SAVED)


Reports = tuple[Report, ...]
# Devices, each with the component for whose sake it was moved.
Marks = tuple[tuple[int, int], ...]


class Room(NamedTuple):
    """The state of a network: what is wrong with it, and the devices that stand off normal. It is a plain value.

    `tripped` are the devices that protection has opened, and `held` those that crews have moved, each until its cause
    is mended. With `by_crew`, only a crew moves a manual device for a fault.
    """

    reports: Reports = ()
    moved: Moved = ()
    tripped: Marks = ()
    held: Marks = ()
    by_crew: bool = False

    @property
    def faults(self) -> Faults:
        """The physical damage."""
        return faults_of(self.reports)

    def jammed(self, status: Status) -> set[int]:
        """The branches whose devices are stuck, or blocked."""
        return {report.component for report in self.reports if report.status == status}

    def renumbered(self, place: Mapping[int, int]) -> "Room":
        """The same in a network that has this number for each component."""

        def marks(some: Marks) -> Marks:
            return tuple((device_in(place, device), place.get(cause, -1)) for device, cause in some)

        return Room(
            tuple(report._replace(component=place[report.component]) for report in self.reports),
            tuple(device_in(place, device) for device in self.moved),
            marks(self.tripped),
            marks(self.held),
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
        change = Change.CLOSE if self.closes else Change.OPEN
        branch, end = divmod(self.device, 2)
        task = "isolate" if self.isolates else "transfer"
        return Event(time_h, change, branch, end, actor, 0.0, self.kind, task, "", self.cause)

    def renumbered(self, place: Mapping[int, int]) -> "Operation":
        return self._replace(device=device_in(place, self.device), cause=place[self.cause])


def device_in(place: Mapping[int, int], device: int) -> int:
    """A device's number in a network that has this number for each component."""
    branch, end = divmod(device, 2)
    return device_number(place[branch], end)


def faults_of(reports: Iterable[Report]) -> Faults:
    return tuple(sorted(filter(None, map(_fault_of, reports))))


@lru_cache(maxsize=MOST_FAULTS_KEPT)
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
            if _update(reports, event):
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
        mended.difference_update(report.component for report in reports if report.is_damage)
    reports.sort()
    return Room(
        tuple(reports), tuple(sorted(moved)), _marks(tripped, mended), _marks(held, mended), room.by_crew
    )


def _marks(causes: dict[int, int], mended: set[int]) -> Marks:
    """Those whose cause is still there."""
    return tuple(sorted([mark for mark in causes.items() if mark[1] not in mended])) if causes else ()


def _update(reports: list[Report], event: Event) -> bool:
    """Bring the reports up to date with one event. Returns whether it ends one."""
    change = event.change
    component = event.component
    at_once = Status.PLANNED if event.unit == SCHEDULED else Status.SWITCHED
    if change == Change.FAILURE:
        reports.append(Report(component, Status.TRIPPED, 0.0, event.kind != Kind.UNFOUND))
    elif change == Change.SHUTDOWN:
        reports.append(Report(component, Status.PLANNED))
    elif change == Change.DERATE and event.share < 1:
        reports.append(Report(component, at_once, event.share))
    elif change == Change.MARK:
        reports.append(Report(component, MARKED[event.kind]))
    elif change == Change.FOUND:
        report = _take(reports, component, (Status.REMOTE, Status.TRIPPED), found=(False,))
        reports.append(report._replace(found=True))
    elif change == Change.REMOTE:
        reports.append(
            _take(reports, component, (Status.TRIPPED, Status.REMOTE))._replace(status=Status.REMOTE)
        )
    elif change == Change.ISOLATION:
        _take(reports, component, (Status.REMOTE, Status.TRIPPED))
        reports.append(Report(component))
    else:
        return _end(reports, event, at_once)
    return False


def _end(reports: list[Report], event: Event, at_once: Status) -> bool:
    if event.change == Change.REPAIR:
        _take(reports, event.component, (at_once, Status.PLANNED, Status.SWITCHED))
    elif event.change == Change.EARLY_REPAIR:
        _take(reports, event.component, (Status.REMOTE, Status.TRIPPED))
    elif event.change == Change.DERATE_END and event.share < 1:
        reports.remove(Report(event.component, at_once, event.share))
    elif event.change == Change.UNMARK:
        reports.remove(Report(event.component, MARKED[event.kind]))
    else:
        return False
    return True


def _take(
    reports: list[Report], component: int, statuses: Sequence[Status], found: Iterable[bool] = (True, False)
) -> Report:
    """Take out one report of a component that is down, the first that there is of these kinds."""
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
        return [Event(0.0, Change.MARK, component, kind=KIND_OF[status])]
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
        return Event(0.0, Change.UNMARK, component, kind=KIND_OF[status])
    if share:
        return Event(0.0, Change.DERATE_END, component, unit, share=share)
    is_switched = status in (Status.SWITCHED, Status.PLANNED)
    return Event(0.0, Change.REPAIR if is_switched else Change.EARLY_REPAIR, component, unit)


def is_trip(event: Event) -> bool:
    """Whether it is a fault that protection must clear."""
    is_temporary = event.change == Change.MARK and event.kind in (Kind.TEMPORARY, Kind.SAVED)
    return event.change == Change.FAILURE or is_temporary


def calls_for_plan(event: Event) -> bool:
    """Whether the room plans again after it. A trip moves no switch."""
    if event.change in (Change.DERATE, Change.DERATE_END):
        return event.share < 1
    if event.change == Change.UNMARK:
        # A device that has failed is mended as its fault is switched or ends, and that calls for the plan.
        return event.kind in (Kind.TEMPORARY, Kind.SAVED)
    return event.change in PLANNED_AFTER


PLANNED_AFTER = frozenset(
    [Change.ISOLATION, Change.SHUTDOWN, Change.REMOTE, Change.REVIEW, *REPAIRS, *MOVEMENTS]
)
