"""Takes a control room through a timeline: it takes in the events, and keeps two timers of its own."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from mes_des.control.control import Control
from mes_des.control.room import Operation, Room, apply, calls_for_plan
from mes_des.control.transfers.day_ahead import DAY_H, PEAK
from mes_des.model.events import TROUBLES, Change, Event, Kind
from mes_des.operation.replay.records import Outcome
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.feeders import Reach
from mes_des.operation.topology.switchgear import Device

# The changes that the control room makes itself.
ROOM_CHANGES = (Change.REMOTE, Change.REVIEW, Change.OPEN, Change.CLOSE)
ENDS_REMOTE_STAGE = (Change.REMOTE, Change.ISOLATION, Change.EARLY_REPAIR)
TIME_OF = attrgetter("time_h")


class Supplied(NamedTuple):
    """The outcome of the `feeders` whose supply was worked out as their timeline was drawn. None stands for all."""

    feeders: Reach | None
    outcome: Outcome


class Log(NamedTuple):
    """The events of a timeline, in order, with or without the control room's answers to them.

    Before `recorded_until_h` it holds all that the room did, and whoever reads it only applies that. From then on it
    holds what befalls the network, and the room has yet to react. One with any record has the changes of rating too.
    """

    events: Sequence[Event]
    recorded_until_h: float = -math.inf
    supplied: Supplied | None = None

    @property
    def has_record(self) -> bool:
        """Whether it holds what the room did, for any time at all."""
        return self.recorded_until_h > -math.inf

    def with_ratings(self, control: Control, first_year: int, start_h: float, end_h: float) -> "Log":
        """This log with the changes of the branches' ratings between two times."""
        if self.has_record:
            return self
        ratings = control.states.ratings
        return self._replace(events=ratings.laid_over(self.events, first_year, start_h, end_h))


class Step(NamedTuple):
    """One instant: its events with those of the room's timers, the operations that follow, and the room after them."""

    time_h: float
    events: Sequence[Event]
    operations: Sequence[Operation]
    room: Room


class TimedRoom:
    """One room as time passes, with its two timers. Times count from the start of `first_year`.

    It works the remote switches `remote_h` after a trip. Where demand varies, it reviews a group's plan a day after it
    was made, up to `end_h`. `due_h` is when the next timer runs out.
    With `in_parts` it plans each group on its own part of the network.
    """

    def __init__(
        self,
        control: Control,
        first_year: int,
        end_h: float,
        *,
        by_crew: bool = False,
        in_parts: bool = False,
    ) -> None:
        scenario = control.states.scenario
        self.room = Room(by_crew=by_crew)
        self.due_h = math.inf
        self._control = control
        self._first_year = first_year
        self._end_h = end_h
        self._in_parts = in_parts
        self._has_ties = control.switchgear.has_ties
        self._has_remote = bool(scenario.field_work.remote_carriers)
        self._remote_takes_h = scenario.settings.switching.remote_h
        # When the remote switches are due, by component and unit; and when a review is, by component.
        self._remote_h: dict[tuple[int, int], float] = {}
        self._review_h: dict[int, float] = {}

    def copy(self) -> "TimedRoom":
        """An independent copy, with the same room and timers."""
        other = copy(self)
        other._remote_h = dict(self._remote_h)
        other._review_h = dict(self._review_h)
        return other

    @property
    def reviews_h(self) -> Mapping[int, float]:
        """When the switching for each component is next reviewed."""
        return self._review_h

    def set_reviews(self, reviews_h: Mapping[int, float]) -> None:
        """Replace the times of all reviews, which are given by component."""
        self._review_h = dict(reviews_h)
        self._update_due()

    def after(self, events: Iterable[Event], end_h: float) -> "TimedRoom":
        """A new one with the same options, which has gone through these recorded events. It has no review due."""
        other = TimedRoom(
            self._control, self._first_year, end_h, by_crew=self.room.by_crew, in_parts=self._in_parts
        )
        for time_h, together in groupby(events, TIME_OF):
            other.apply(time_h, list(together))
        return other

    def react(self, time_h: float, events: Sequence[Event]) -> Step:
        """Deal with the events of one instant, and with whatever is due then."""
        control = self._control
        if self._has_remote:
            self._time_remote_stages(events)
        if self.due_h <= time_h + SAME_MOMENT_H:
            events = [*events, *self._pop_due(time_h)]
        news = [event for event in events if event.change in TROUBLES or event.change == Change.REVIEW]
        if not news:
            return Step(time_h, events, (), self.room)
        may_transfer = self._has_ties and any(map(calls_for_plan, news))
        day_ahead = control.day_ahead.at(self._first_year, time_h) if may_transfer else PEAK
        reaction = control.react(self.room, news, day_ahead, in_parts=self._in_parts)
        self.room = reaction.room
        if may_transfer and control.day_ahead.varies:
            self._time_reviews(time_h, reaction.causes, reaction.to_review)
        return Step(time_h, events, reaction.operations, self.room)

    def apply(self, time_h: float, events: Sequence[Event]) -> Step:
        """Go through an instant as it was recorded, and decide nothing."""
        if self._has_remote:
            self._time_remote_stages(events)
        if any(event.change in TROUBLES for event in events):
            self.room = apply(self.room, events)
        return Step(time_h, events, (), self.room)

    def _time_remote_stages(self, events: Iterable[Event]) -> None:
        """Start the remote timer of each new fault, and stop that of each one that has moved on."""
        for event in events:
            unit = event.component, event.unit
            if event.change == Change.FAILURE and self._control.groups.has_remote_stage(event.component):
                self._remote_h[unit] = event.time_h + self._remote_takes_h
                self._update_due()
            elif unit in self._remote_h and event.change in ENDS_REMOTE_STAGE:
                del self._remote_h[unit]
                self._update_due()

    def _time_reviews(self, time_h: float, causes: Iterable[int], to_review: Iterable[int]) -> None:
        """Drop the reviews of what has just been planned for, and set new ones for the faults that go on."""
        for component in (*causes, *to_review):
            self._review_h.pop(component, None)
        if time_h + DAY_H < self._end_h:
            self._review_h |= dict.fromkeys(to_review, time_h + DAY_H)
        self._update_due()

    def _pop_due(self, time_h: float) -> list[Event]:
        """Remove the timers that have run out, and return an event for each."""
        latest_h = time_h + SAME_MOMENT_H
        units = [unit for unit, due_h in self._remote_h.items() if due_h <= latest_h]
        components = [component for component, due_h in self._review_h.items() if due_h <= latest_h]
        events = []
        for component, unit in units:
            del self._remote_h[component, unit]
            events.append(Event(time_h, Change.REMOTE, component, unit))
        for component in components:
            del self._review_h[component]
            events.append(Event(time_h, Change.REVIEW, component))
        self._update_due()
        return events

    def _update_due(self) -> None:
        self.due_h = min([math.inf, *self._remote_h.values(), *self._review_h.values()])


def follow(control: Control, log: Log, first_year: int, end_h: float) -> Iterator[Step]:
    """Each instant of a timeline, from the intact network on. The log must have its changes of rating."""
    by_crew = log.has_record and control.states.scenario.field_work.by_crew
    timed_room = TimedRoom(control, first_year, end_h, by_crew=by_crew)
    for time_h, together in groupby(log.events, TIME_OF):
        if time_h < log.recorded_until_h:
            yield timed_room.apply(time_h, list(together))
            continue
        while timed_room.due_h < time_h - SAME_MOMENT_H:
            yield timed_room.react(timed_room.due_h, ())
        yield timed_room.react(time_h, list(together))
    while timed_room.due_h < end_h and log.recorded_until_h < end_h:
        yield timed_room.react(timed_room.due_h, ())


def rooms_at(control: Control, log: Log, times_h: Sequence[float], first_year: int = 0) -> list[Room]:
    """The room at each of some times, which are in order."""
    log = log.with_ratings(control, first_year, times_h[0], times_h[-1] + 1)
    just_after_last_h = math.nextafter(times_h[-1], math.inf)
    rooms: list[Room] = []
    room = Room()
    for step in follow(control, log, first_year, just_after_last_h):
        while len(rooms) < len(times_h) and times_h[len(rooms)] < step.time_h:
            rooms.append(room)
        if len(rooms) == len(times_h):
            break
        room = step.room
    return rooms + [room] * (len(times_h) - len(rooms))


def events_of(control: Control, step: Step) -> list[Event]:
    """The operations of a step as they are recorded, each with whoever does it."""
    if not step.operations:
        return []
    gear = control.switchgear
    # A temporary fault ends when a recloser, or a crew, closes the device that it tripped.
    closed_by = {
        (event.component, event.site): event.crew
        for event in step.events
        if event.change == Change.CONDITION_END and event.site
    }
    events = []
    for operation in step.operations:
        device = gear.devices[operation.device]
        actor = _usual_actor(operation, device)
        if closed_by and operation.closes:
            actor = closed_by.get((operation.cause, gear.site(device))) or actor
        events.append(operation.event(step.time_h, actor))
    return events


def _usual_actor(operation: Operation, device: Device) -> str:
    if operation.kind == Kind.TRIP:
        return "protection"
    return "remote" if device.remote else "operator"


def recorded(control: Control, log: Log, first_year: int, span_h: tuple[float, float]) -> Log:
    """A timeline with all that the room does about it."""
    if log.recorded_until_h == math.inf:
        return log
    start_h, end_h = span_h
    rated = log.with_ratings(control, first_year, start_h, end_h)
    events: list[Event] = []
    for step in follow(control, rated, first_year, end_h):
        events += step.events
        events += events_of(control, step)
    return Log(events, math.inf)
