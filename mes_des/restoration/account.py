"""The running account of a timeline that is still being written: its cost so far, and what stores and tanks hold."""

import heapq
import math
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter, itemgetter

from mes_des.control.course import Course
from mes_des.control.replay import Replay
from mes_des.model.events import Event
from mes_des.operation.replay.records import Shortfall
from mes_des.restoration.forecast import Forecast


class Account:
    """One supply of the whole network from `start_h` on, which catches up with the `log` only when it is asked to.

    A log that `is_recorded` has the control room's operations and the changes of rating already.
    """

    def __init__(
        self, forecast: Forecast, log: Sequence[Event], start_h: float, *, is_recorded: bool
    ) -> None:
        self._forecast = forecast
        self._log = log
        self._start_h = start_h
        self._is_recorded = is_recorded
        by_crew = is_recorded and forecast.states.scenario.field_work.by_crew
        self.course = Course(forecast.control, forecast.first_year, math.inf, by_crew=by_crew, in_parts=True)
        self._replay = Replay(forecast.control, forecast.first_year, blame=False)
        self.supply = self._replay.supply
        self._now_h = start_h
        self._seen = 0
        self._ratings_seen = 0

    def advance(self, until_h: float) -> None:
        """Operate the network up to a time. The events of that very instant may not all be in, and wait."""
        end = len(self._log)
        while end > self._seen and self._log[end - 1].time_h >= until_h:
            end -= 1
        events = sorted(self._log[self._seen : end], key=attrgetter("time_h"))
        self._seen = end
        course = self.course
        for time_h, together in groupby(self._with_ratings(events, until_h), itemgetter(0)):
            self._hold_until(time_h)
            step = (course.apply if self._is_recorded else course.react)(time_h, list(together))
            for event in step.events:
                self.supply.note(event)
        self._hold_until(until_h)

    def catch_up(self, time_h: float) -> None:
        """As `advance`, once all the events of that instant are in."""
        self.advance(time_h)
        events = sorted(self._log[self._seen :], key=attrgetter("time_h"))
        self._seen = len(self._log)
        if self._is_recorded:
            self.course.apply(time_h, events)
        else:
            self.course.react(time_h, self._with_ratings(events, math.nextafter(time_h, math.inf)))

    def _with_ratings(self, events: list[Event], until_h: float) -> list[Event]:
        if self._is_recorded or until_h <= self._start_h:
            return events
        changes = self._forecast.states.ratings.changes(self._forecast.first_year, self._start_h, until_h)
        new = [event for event in changes if event.time_h < until_h][self._ratings_seen :]
        self._ratings_seen += len(new)
        return list(heapq.merge(events, new, key=attrgetter("time_h")))

    def _hold_until(self, time_h: float) -> None:
        """With whatever the room's own clocks bring before then."""
        course = self.course
        while not self._is_recorded and course.due_h < time_h:
            self._pass(course.due_h)
            course.react(course.due_h, ())
        self._pass(time_h)

    def _pass(self, time_h: float) -> None:
        if time_h > self._now_h:
            self._now_h = self._replay.hold(self.course.room, self._now_h, time_h)

    @property
    def shortfalls(self) -> list[Shortfall]:
        """So far, as the customers feel them."""
        forecast = self._forecast
        scenario = forecast.states.scenario
        is_told = scenario.field_work.relights or scenario.settings.mobile
        events = sorted(self._log, key=attrgetter("time_h")) if is_told else ()
        span_h = self._start_h, self._now_h
        return forecast.states.meters.felt(self.supply.shortfalls, events, span_h, forecast.first_year)
