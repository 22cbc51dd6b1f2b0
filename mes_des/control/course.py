"""The course of a control room through time: it takes in events, and keeps its own two clocks."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from mes_des.control.control import Control
from mes_des.control.room import Operation, Room, apply, calls_for_plan
from mes_des.control.transfers.ahead import DAY_H, PEAK
from mes_des.model.events import TROUBLES, Change, Event, Kind
from mes_des.operation.replay.records import Outcome
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.feeders import Reach

OWN = (Change.REMOTE, Change.REVIEW, Change.OPEN, Change.CLOSE)
ENDS_REMOTE_STAGE = (Change.REMOTE, Change.ISOLATION, Change.EARLY_REPAIR)


class Supplied(NamedTuple):
    """The outcome of the feeders whose supply was worked out as their timeline was drawn. None stands for all."""

    feeders: Reach | None
    outcome: Outcome


class Log(NamedTuple):
    """A timeline.

    Before `recorded_until_h` it holds all that the room did, and whoever reads it only applies that. From then on it
    holds what befalls the network, and the room has yet to react. One with any record has the changes of rating too.
    """

    events: Sequence[Event]
    recorded_until_h: float = -math.inf
    supplied: Supplied | None = None

    @property
    def has_record(self) -> bool:
        return self.recorded_until_h > -math.inf

    def with_ratings(self, control: Control, first_year: int, start_h: float, end_h: float) -> "Log":
        """With the changes of rating between two times."""
        if self.has_record:
            return self
        return self._replace(events=control.states.ratings.laid_over(self.events, first_year, start_h, end_h))


class Step(NamedTuple):
    """One instant: its events with those of the room's clocks, the operations that follow, and the room after them."""

    time_h: float
    events: Sequence[Event]
    operations: Sequence[Operation]
    room: Room


class Course:
    """One room as time passes. Times count from the start of `first_year`.

    It works the remote switches `remote_h` after a trip. Where demand varies, it reviews a group's plan a day after it
    was made, up to `end_h`. With `in_parts` it plans each group on its own part of the network.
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
        self.room = Room(by_crew=by_crew)
        self.due_h = math.inf
        self._control = control
        self._first_year = first_year
        self._end_h = end_h
        self._in_parts = in_parts
        self._has_ties = control.states.switchgear.has_ties
        self._has_remote = bool(control.states.scenario.field_work.remote_carriers)
        settings = control.states.scenario.settings
        self._remote_takes_h = settings.switching.remote_h
        # When the remote switches are due, by component and unit; and when a review is, by component.
        self._remote_h: dict[tuple[int, int], float] = {}
        self._review_h: dict[int, float] = {}

    def copy(self) -> "Course":
        """One that goes its own way from here."""
        other = copy(self)
        other._remote_h = dict(self._remote_h)
        other._review_h = dict(self._review_h)
        return other

    @property
    def reviews_h(self) -> Mapping[int, float]:
        """By component, when its switching is next judged."""
        return self._review_h

    def set_reviews(self, reviews_h: Mapping[int, float]) -> None:
        self._review_h = dict(reviews_h)
        self._wind_up()

    def after(self, events: Iterable[Event], end_h: float) -> "Course":
        """The same room and clocks if its record had been these events, and it had no review in hand."""
        other = Course(
            self._control, self._first_year, end_h, by_crew=self.room.by_crew, in_parts=self._in_parts
        )
        for time_h, together in groupby(events, itemgetter(0)):
            other.apply(time_h, list(together))
        return other

    def react(self, time_h: float, events: Sequence[Event]) -> Step:
        """Deal with the events of one instant, and with whatever is due then."""
        if self._has_remote:
            self._time_remote_stages(events)
        if self.due_h <= time_h + SAME_MOMENT_H:
            events = [*events, *self._due(time_h)]
        news = [event for event in events if event.change in TROUBLES or event.change == Change.REVIEW]
        if not news:
            return Step(time_h, events, (), self.room)
        is_planned = self._has_ties and any(map(calls_for_plan, news))
        ahead = self._control.ahead.at(self._first_year, time_h) if is_planned else PEAK
        reaction = self._control.react(self.room, news, ahead, in_parts=self._in_parts)
        self.room = reaction.room
        if is_planned and self._control.ahead.varies:
            self._time_reviews(time_h, reaction.causes, reaction.lasting)
        return Step(time_h, events, reaction.operations, self.room)

    def apply(self, time_h: float, events: Sequence[Event]) -> Step:
        """Go through an instant as it was recorded."""
        if self._has_remote:
            self._time_remote_stages(events)
        if any(event.change in TROUBLES for event in events):
            self.room = apply(self.room, events)
        return Step(time_h, events, (), self.room)

    def _time_remote_stages(self, events: Iterable[Event]) -> None:
        for event in events:
            unit = event.component, event.unit
            if event.change == Change.FAILURE and self._control.groups.has_remote_stage(event.component):
                self._remote_h[unit] = event.time_h + self._remote_takes_h
                self._wind_up()
            elif unit in self._remote_h and event.change in ENDS_REMOTE_STAGE:
                del self._remote_h[unit]
                self._wind_up()

    def _time_reviews(self, time_h: float, causes: Iterable[int], lasting: Iterable[int]) -> None:
        for component in (*causes, *lasting):
            self._review_h.pop(component, None)
        if time_h + DAY_H < self._end_h:
            self._review_h |= dict.fromkeys(lasting, time_h + DAY_H)
        self._wind_up()

    def _due(self, time_h: float) -> list[Event]:
        """The events of the room's clocks, which are taken off them."""
        latest_h = time_h + SAME_MOMENT_H
        units = [unit for unit, due_h in self._remote_h.items() if due_h <= latest_h]
        components = [component for component, due_h in self._review_h.items() if due_h <= latest_h]
        for unit in units:
            del self._remote_h[unit]
        for component in components:
            del self._review_h[component]
        self._wind_up()
        reviews = [Event(time_h, Change.REVIEW, component) for component in components]
        return [*(Event(time_h, Change.REMOTE, *unit) for unit in units), *reviews]

    def _wind_up(self) -> None:
        self.due_h = min([math.inf, *self._remote_h.values(), *self._review_h.values()])


def follow(control: Control, log: Log, first_year: int, end_h: float) -> Iterator[Step]:
    """Each instant of a timeline, from the intact network on. The log must have its changes of rating."""
    by_crew = log.has_record and control.states.scenario.field_work.by_crew
    course = Course(control, first_year, end_h, by_crew=by_crew)
    for time_h, together in groupby(log.events, itemgetter(0)):
        if time_h < log.recorded_until_h:
            yield course.apply(time_h, list(together))
            continue
        while course.due_h < time_h - SAME_MOMENT_H:
            yield course.react(course.due_h, ())
        yield course.react(time_h, list(together))
    while course.due_h < end_h and log.recorded_until_h < end_h:
        yield course.react(course.due_h, ())


def rooms_at(control: Control, log: Log, times_h: Sequence[float], first_year: int = 0) -> list[Room]:
    """The room at each of some times, which are in order."""
    log = log.with_ratings(control, first_year, times_h[0], times_h[-1] + 1)
    rooms: list[Room] = []
    room = Room()
    for step in follow(control, log, first_year, math.nextafter(times_h[-1], math.inf)):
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
    gear = control.states.switchgear
    # A temporary fault ends when a recloser, or a crew, closes the device that it tripped.
    closers = {(e.component, e.site): e.crew for e in step.events if e.change == Change.UNMARK and e.site}
    found = []
    for operation in step.operations:
        device = gear.devices[operation.device]
        actor = "protection" if operation.kind == Kind.TRIP else "remote" if device.remote else "operator"
        if closers and operation.closes:
            actor = closers.get((operation.cause, gear.site(device))) or actor
        found.append(operation.event(step.time_h, actor))
    return found


def recorded(control: Control, log: Log, first_year: int, span_h: tuple[float, float]) -> Log:
    """A timeline with all that the room does about it."""
    if log.recorded_until_h == math.inf:
        return log
    steps = follow(control, log.with_ratings(control, first_year, *span_h), first_year, span_h[1])
    return Log([event for step in steps for event in (*step.events, *events_of(control, step))], math.inf)
