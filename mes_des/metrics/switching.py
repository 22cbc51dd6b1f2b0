"""The switching of a timeline, as the list of operations and as the steps that a person reads."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from mes_des.control.control import Control
from mes_des.control.room import STATUS_OF_KIND, Report, Room, Status, apply, is_trip
from mes_des.control.sequence import SwitchingOrder, device_of
from mes_des.metrics.entries import Entry, entry_of, node_names
from mes_des.model.events import MOVEMENTS, REPAIRS, Change, Event, Kind

# The words of the steps.
STEPS = (
    "trip",
    "remote isolation",
    "manual switching",
    "isolation",
    "back in service",
    "not picked up",
    "tie opened",
    "tie closed",
    "switch opened",
    "switch closed",
)


class Movement(NamedTuple):
    """One row of the table `operations`: the device at one `node` of a `branch` is opened or closed."""

    time_h: float
    branch: str
    node: str
    action: str
    actor: str
    cause: str


def movement_of(control: Control, event: Event) -> Movement:
    """The row of an event that opens or closes a device."""
    components = control.states.grid.network.components
    device = device_of(control, event)
    action = "close" if event.change == Change.CLOSE else "open"
    branch = components[device.branch].row.id
    node = components[device.node].row.id
    return Movement(event.time_h, branch, node, action, actor=event.crew, cause=components[event.cause].name)


def operations_table(movements: Iterable[Movement], zero_h: float) -> pd.DataFrame:
    """The movements with their step numbers, and with times from `zero_h`. Any that came sooner stand at 0."""
    rows = [(round(max(time_h - zero_h, 0.0), 7), *rest) for time_h, *rest in movements]
    table = pd.DataFrame(rows, columns=list(Movement._fields))
    table.insert(0, "step", range(1, len(table) + 1))
    return table


class SwitchingSteps:
    """The steps of one instant, which are written from its operations, in their order."""

    def __init__(
        self, control: Control, before: Room, events: Sequence[Event], order: SwitchingOrder
    ) -> None:
        self._control = control
        self._gear = control.states.switchgear
        self._network = control.states.grid.network
        self._before = before
        self._events = events
        self._order = order
        self._time_h = events[0].time_h
        self._first_plant = control.states.grid.first_plant
        self._isolated = self._components(Change.ISOLATION, Change.SHUTDOWN)
        self._repaired = self._components(*REPAIRS)
        planned = [event for event in events if event.change not in MOVEMENTS]
        self._is_review = bool(planned) and all(event.change == Change.REVIEW for event in planned)

    def _components(self, *changes: Change) -> list[int]:
        """The nodes and branches that have such an event."""
        components = dict.fromkeys(event.component for event in self._events if event.change in changes)
        return [component for component in components if component < self._first_plant]

    def trips(self) -> Iterator[Entry]:
        """An entry for each new fault on a node or a branch, with the nodes that it takes out beyond earlier ones."""
        room = self._before
        trips = self._order.trips
        owners = {trip.cause for trip in trips}
        faults = [e for e in self._events if is_trip(e) and e.component < self._first_plant]
        untold = {device_of(self._control, trip).number: trip for trip in trips}
        # A device that several faults trip is put down to one of them, but clears them all.
        for event in sorted(faults, key=lambda event: event.component not in owners):
            was_live = self._control.state_of(room).damage.live
            own = [
                untold.pop(device) for device, trip in list(untold.items()) if trip.cause == event.component
            ]
            room = apply(room, [event, *own])
            if untold:
                shared = [untold.pop(device) for device in self._clearing(event, room) if device in untold]
                room = apply(room, shared)
                own += shared
            dead = np.flatnonzero(was_live & ~self._control.state_of(room).damage.live)
            detail = f"goes dead: {node_names(self._network, dead)}"
            if own:
                detail += f"; {self._in_words(own)}"
            yield self._entry("trip", event.component, detail)

    def _clearing(self, fault: Event, room: Room) -> list[int]:
        """The closed devices that would still feed a fault."""
        report = Report(fault.component, STATUS_OF_KIND.get(fault.kind, Status.TRIPPED))
        zone = self._control.protection.zone_of(report, set(room.moved), room.jammed(Status.STUCK))
        return [device.number for device in zone.feeding]

    def others(self) -> Iterator[Entry]:
        """The entries of all but the trips.

        A section that is cut out, or put back, with no operation of its own has its step too.
        """
        runs = [(step, list(run)) for step, run in groupby(self._order.others, self._step_of)]
        steps = {step for step, _ in runs}
        for component in self._isolated:
            if ("isolation", component) not in steps:
                detail = self._stays_off(component) or "it is cut out already"
                yield self._entry("isolation", component, detail)
        for component in self._repaired:
            if ("back in service", component) not in steps:
                yield self._entry("back in service", component, "")
        for (words, subject), run in runs:
            if words == "manual switching":
                yield from self._by_crews(run)
                continue
            details = [self._in_words(run)]
            if words == "isolation":
                details.append(self._stays_off(subject))
            if self._is_review:
                details.append("judged again after a day")
            yield self._entry(words, subject, "; ".join(filter(None, details)), run)

    def _by_crews(self, run: Sequence[Event]) -> Iterator[Entry]:
        """An entry for each of the crews' operations. One more says that a tie is closed, once it is at both ends."""
        moved = set(apply(self._before, self._events).moved)
        for event in run:
            entry = self._entry("manual switching", event.cause, self._in_words([event]), [event])
            yield entry._replace(crew=event.crew)
            device = device_of(self._control, event)
            line = self._gear.line_of(device)
            on_this_branch = [other for other in run if other.component == event.component]
            closes_tie = device.normally_open and event.change == Change.CLOSE
            if closes_tie and event is on_this_branch[-1] and self._gear.is_off_normal(line, moved):
                yield self._entry("tie closed", event.component, "", [event])

    def _step_of(self, event: Event) -> tuple[str, int]:
        """The words of the step that an operation belongs to, and the component that it is named for."""
        device = device_of(self._control, event)
        closes = event.change == Change.CLOSE
        if event.kind == Kind.TRIP:
            return "trip", event.cause
        if event.kind == Kind.BY_CREW:
            return "manual switching", event.cause
        if event.task == "isolate" and event.cause in self._isolated:
            return "isolation", event.cause
        if event.task == "isolate" and device.remote:
            return "remote isolation", event.cause
        if closes and event.cause in self._repaired and not device.normally_open and self._has_cut_out(event):
            return "back in service", event.cause
        thing = "tie" if device.normally_open else "switch"
        verb = "closed" if closes else "opened"
        return f"{thing} {verb}", event.component

    def _has_cut_out(self, event: Event) -> bool:
        """Whether a device has kept its cause off: it has tripped for it, or stands at its section."""
        device = device_of(self._control, event)
        is_beside = self._gear.section_of[event.cause] in self._gear.sides(device)
        return is_beside or (device.number, event.cause) in self._before.tripped

    def _stays_off(self, component: int) -> str:
        """Name the nodes of a component's section. Empty if it has none."""
        section = self._gear.section
        inside = np.flatnonzero(section[: len(self._network.nodes)] == section[component])
        return f"stays off: {node_names(self._network, inside)}" if len(inside) else ""

    def _in_words(self, run: Sequence[Event]) -> str:
        """Some operations of one kind, in words."""
        sites = ", ".join(self._gear.site(device_of(self._control, event)) for event in run)
        verb = "close" if run and run[0].change == Change.CLOSE else "open"
        return f"{verb} {sites}"

    def _entry(self, words: str, component: int, detail: str, run: Iterable[Event] = ()) -> Entry:
        """An entry of this instant, which is also about the causes of the operations in `run`."""
        about = tuple(dict.fromkeys(self._network.components[event.cause].name for event in run))
        return entry_of(self._network, self._time_h, words, component)._replace(detail=detail, about=about)
