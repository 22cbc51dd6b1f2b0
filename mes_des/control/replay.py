"""Takes a network's supply through the states that its control room passes through."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice

import numpy as np

from mes_des.control.blame import Blaming
from mes_des.control.control import Control
from mes_des.control.room import Room
from mes_des.control.screen import Screen, screen_of
from mes_des.control.timeline import Log, follow
from mes_des.model.events import TROUBLES, Event
from mes_des.operation.replay.records import Outcome
from mes_des.operation.replay.supply import Supply


class Replay:
    """Plays a timeline on one supply, and finds the faults to blame for what it lacks.

    Times count from the start of `first_year`. The supply is made by `make`, with the `options`.
    """

    def __init__(
        self,
        control: Control,
        first_year: int = 0,
        *,
        blame: bool = True,
        make: Callable[..., Supply] = Supply,
        **options: object,
    ) -> None:
        self.control = control
        self.first_year = first_year
        self._first_store = control.grid.stores.start
        self._has_stores = len(control.grid.store_node) > 0
        self._blaming = Blaming(control) if blame else None
        self.supply = make(control.states, first_year, judge=self._blaming, **options)

    def run(self, log: Log, start_h: float, end_h: float) -> Outcome:
        """Play a timeline, and return the outcome at the customers' meters.

        Events before `start_h` only set the state that it starts in.
        """
        self.play(log.with_ratings(self.control, self.first_year, start_h, end_h), start_h, end_h)
        outcome = self.supply.outcome
        meters = self.control.states.meters
        shortfalls = meters.felt(outcome.shortfalls, log.events, (start_h, end_h), self.first_year)
        return outcome._replace(shortfalls=shortfalls)

    def hold(self, room: Room, start_h: float, end_h: float) -> float:
        """Pass some time in one state, as `Supply.hold` does."""
        if self._blaming:
            self._blaming.room = room
        return self.supply.hold(self.control.state_of(room), start_h, end_h)

    def play(self, log: Log, start_h: float, end_h: float, *, goes_on: bool = False) -> None:
        """Take the supply through a timeline that has its changes of rating.

        If another replay `goes_on` from `end_h`, the stores that are mended at that very time are noted too.
        """
        self.supply.refuel()
        may_screen = not (self.supply.reserves.any_leak or log.has_record)
        screen = screen_of(self.control, log.events, start_h, end_h, self.first_year) if may_screen else None
        if screen:
            self._play_screened(log.events, screen, end_h)
        else:
            self._play_each_step(log, start_h, end_h)
        if goes_on and self._has_stores:
            for event in log.events:
                if event.time_h == end_h:
                    self.supply.note(event)

    def _play_each_step(self, log: Log, start_h: float, end_h: float) -> None:
        has_stores = self._has_stores
        recent: Iterable[Event] = log.events
        if log.events and log.events[0].time_h < start_h:
            recent = since_all_was_sound(log.events, start_h, self._first_store)
        log = Log([event for event in recent if event.time_h < end_h], log.recorded_until_h)
        room = Room()
        now_h = start_h
        for step in follow(self.control, log, self.first_year, end_h):
            if step.time_h > now_h and (step.room is not room or has_stores):
                self.hold(room, now_h, step.time_h)
                now_h = step.time_h
            room = step.room
            if has_stores:
                for event in step.events:
                    self.supply.note(event)
        self.hold(room, now_h, end_h)

    def _play_screened(self, events: Sequence[Event], screen: Screen, last_h: float) -> None:
        """Play only the spans that are unproven or end at a store's event, and any in which a store is not full."""
        reserves = self.supply.reserves
        of_stores = set(np.flatnonzero(screen.components >= self._first_store).tolist())
        span = 0
        for needed in sorted({*screen.unproven_spans, *of_stores, len(events)}):
            if reserves.all_full:
                span = needed
            while span <= needed:
                start_h, end_h = screen.times_h[span : span + 2].tolist()
                if end_h > start_h:
                    self.hold(screen.room(span), start_h, end_h)
                if span in of_stores and events[span].time_h < last_h:
                    self.supply.note(events[span])
                span = max(span + 1, needed) if reserves.all_full else span + 1


def since_all_was_sound(events: Sequence[Event], time_h: float, first_store: int) -> Iterable[Event]:
    """The events from the last instant before `time_h` at which nothing was out, after the stores' earlier ones.

    No other earlier event has left a trace.
    """
    first = 0
    troubles = 0
    last_h = -math.inf
    for number, event in enumerate(events):
        if event.time_h >= time_h:
            break
        if not troubles and event.time_h > last_h:
            first = number
        troubles += TROUBLES.get(event.change, 0)
        last_h = event.time_h
    of_stores = (event for event in islice(events, first) if event.component >= first_store)
    return chain(of_stores, islice(events, first, None))
