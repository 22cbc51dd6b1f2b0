"""The running account of a timeline that is still being written: its cost so far, and what stores and tanks hold."""

import heapq
import math
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

from mes_des.control.replay import Replay
from mes_des.control.timeline import TimedRoom
from mes_des.model.events import Event
from mes_des.operation.replay.records import Shortfall
from mes_des.restoration.forecast import Forecast


class Account:
    """Operates the whole network from `start_h` on, and catches up with a growing `log` only when it is asked to.

    A log that `is_recorded` has the control room's operations and the changes of rating already.
    For any other, the account works them out.
    """

    def __init__(
        self, forecast: Forecast, log: Sequence[Event], start_h: float, *, is_recorded: bool
    ) -> None:
        states = forecast.states
        scenario = states.scenario
        self._log = log
        self._start_h = start_h
        self._is_recorded = is_recorded
        self._first_year = forecast.first_year
        self._ratings = states.ratings
        self._meters = states.meters
        self._meters_need_events = scenario.field_work.relights or scenario.settings.mobile
        by_crew = is_recorded and scenario.field_work.by_crew
        self.course = TimedRoom(
            forecast.control, forecast.first_year, math.inf, by_crew=by_crew, in_parts=True
        )
        self._replay = Replay(forecast.control, forecast.first_year, blame=False)
        self.supply = self._replay.supply
        self._now_h = start_h
        self._events_seen = 0
        self._ratings_seen = 0

    def advance(self, until_h: float) -> None:
        """Operate the network up to a time. The events of that very instant may not all be in, and wait."""
        end = len(self._log)
        while end > self._events_seen and self._log[end - 1].time_h >= until_h:
            end -= 1
        events = self._with_ratings(self._take_events(end), until_h)
        take_step = self.course.apply if self._is_recorded else self.course.react
        for time_h, together in groupby(events, attrgetter("time_h")):
            self._hold_until(time_h)
            step = take_step(time_h, list(together))
            for event in step.events:
                self.supply.note(event)
        self._hold_until(until_h)

    def catch_up(self, time_h: float) -> None:
        """Operate the network up to a time whose events are all in, and take those in too."""
        self.advance(time_h)
        events = self._take_events(len(self._log))
        if self._is_recorded:
            self.course.apply(time_h, events)
        else:
            just_after_h = math.nextafter(time_h, math.inf)
            self.course.react(time_h, self._with_ratings(events, just_after_h))

    @property
    def shortfalls(self) -> list[Shortfall]:
        """The shortfalls so far, as the customers feel them."""
        events = sorted(self._log, key=attrgetter("time_h")) if self._meters_need_events else ()
        span_h = self._start_h, self._now_h
        return self._meters.felt(self.supply.shortfalls, events, span_h, self._first_year)

    def _take_events(self, end: int) -> list[Event]:
        """The new events before a place in the log, in order of time. They then count as seen."""
        events = sorted(self._log[self._events_seen : end], key=attrgetter("time_h"))
        self._events_seen = end
        return events

    def _with_ratings(self, events: list[Event], until_h: float) -> list[Event]:
        """These events, merged with the changes of rating before a time that have not been seen yet."""
        if self._is_recorded or until_h <= self._start_h:
            return events
        changes = self._ratings.changes(self._first_year, self._start_h, until_h)
        due = [event for event in changes if event.time_h < until_h]
        new = due[self._ratings_seen :]
        self._ratings_seen += len(new)
        return list(heapq.merge(events, new, key=attrgetter("time_h")))

    def _hold_until(self, time_h: float) -> None:
        """Operate up to a time with no new event, but with whatever the control room's own clocks bring."""
        course = self.course
        while not self._is_recorded and course.due_h < time_h:
            self._operate_until(course.due_h)
            course.react(course.due_h, ())
        self._operate_until(time_h)

    def _operate_until(self, time_h: float) -> None:
        if time_h > self._now_h:
            self._now_h = self._replay.hold(self.course.room, self._now_h, time_h)
