"""What an outage would have been if the very short repair that ended it had taken its mean time.

A repair law has a tail of a few minutes that no real repair has. Those minutes are played again with the mean in
place of the draw, so that switching, stores and other faults all have their say on what is momentary.
"""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np

from mes_des.control.control import Control
from mes_des.control.outcome import outcome_of
from mes_des.control.timeline import ROOM_CHANGES, Log
from mes_des.metrics.slices import Slices, is_momentary
from mes_des.model.arrays import Floats, Ints
from mes_des.model.events import TROUBLES, Change, Event, ShortRepair, ShortRepairs, columns_of, units_of
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.supply.reserves import SAME_MOMENT_H

# A load must be off for this much longer than the threshold.
BEYOND_H = 100 * SAME_MOMENT_H
BEGINNINGS = (Change.FAILURE, Change.SHUTDOWN, Change.DERATE, Change.CONDITION)
ENDINGS = (Change.REPAIR, Change.EARLY_REPAIR, Change.DERATE_END, Change.CONDITION_END)


class MeanRepairs:
    """Replays the very short repairs of one timeline with their mean times.

    The timeline is operated from `start_h` on, and times count from the start of `first_year`.
    """

    def __init__(
        self, control: Control, log: Log, short: ShortRepairs, *, first_year: int, start_h: float
    ) -> None:
        self._control = control
        self._log = log
        self._events = log.events
        self._first_year = first_year
        self._momentary_h = short.within_h
        self._repairs = sorted(short.found, key=attrgetter("end_h"))
        self._ends_h = np.array([*(repair.end_h for repair in self._repairs), np.inf])
        self._since_h = np.array([max(repair.since_h, start_h) for repair in self._repairs])

    def lasting(self, slices: Slices, load: Ints, start_h: Floats, end_h: Floats) -> Floats:
        """For each piece, the share that a mean repair would have kept off past the threshold.

        It is 0 unless a very short repair ends the piece.
        """
        lasting = np.zeros(len(load))
        from_h = start_h[slices.first]
        until_h = end_h[slices.last]
        brief = np.flatnonzero(is_momentary(until_h - from_h, self._momentary_h))
        repair = self._ends_h.searchsorted(until_h[brief] - SAME_MOMENT_H)
        ended = self._ends_h[repair] <= until_h[brief] + SAME_MOMENT_H
        brief = brief[ended]
        repair = repair[ended]
        for number in np.unique(repair).tolist():
            ended_by_it = brief[repair == number]
            last = slices.last[ended_by_it]
            limit_h = from_h[ended_by_it] + self._momentary_h + BEYOND_H
            shortfalls = self._played_again(number, float(limit_h.max()))
            least = _least_share(shortfalls, load[last], self._ends_h[number], limit_h)
            np.maximum.at(lasting, last, np.minimum(least, slices.ceiling[ended_by_it]))
        return lasting

    def _played_again(self, number: int, until_h: float) -> list[Shortfall]:
        """The shortfalls if one repair takes its mean time.

        They run from the start of its outage, with the stores as any replay starts them.
        """
        since_h = float(self._since_h[number])
        repair = self._repairs[number]
        if self._log.has_record:
            # The record stands until the repair. From then on, the room is asked what it would have done.
            events = self._since_all_was_sound(since_h, until_h)
            kept = [
                event for event in events if event.time_h < repair.end_h or event.change not in ROOM_CHANGES
            ]
            log = Log(_with_mean(kept, repair), repair.end_h)
        else:
            times_h, earlier = self._history
            meanwhile = range(times_h.searchsorted(since_h), times_h.searchsorted(until_h))
            events_then = [self._events[place] for place in (*earlier[number].tolist(), *meanwhile)]
            log = Log(_with_mean(events_then, repair))
        return outcome_of(self._control, log, (since_h, until_h), self._first_year, blame=False).shortfalls

    def _since_all_was_sound(self, since_h: float, until_h: float) -> Sequence[Event]:
        """The events before `until_h`, from the last instant before `since_h` at which nothing was wrong."""
        times_h, sound = self._sound
        begin = times_h.searchsorted(since_h)
        first = sound[sound.searchsorted(begin, "right") - 1]
        return self._events[int(first) : int(times_h.searchsorted(until_h))]

    @cached_property
    def _sound(self) -> tuple[Floats, Ints]:
        """The times of all events, and the places of those that begin an instant with nothing wrong."""
        times_h, changes, _ = columns_of(self._events)
        steps = np.array([TROUBLES.get(change, 0) for change in Change])[changes]
        is_sound = (np.cumsum(steps) == steps) & (np.diff(times_h, prepend=-np.inf) > 0)
        return times_h, np.flatnonzero(is_sound)

    @cached_property
    def _history(self) -> tuple[Floats, list[Ints]]:
        """The times of all events; and for each repair, the earlier events of what is out as its outage begins."""
        times_h, changes, components = columns_of(self._events)
        units = units_of(self._events)
        unit_keys = components * (units.max() + 1) + units
        over_h = _over_h(times_h, changes, unit_keys)
        return times_h, _intervals_covering(self._since_h, times_h, over_h)


def _intervals_covering(moments_h: Floats, from_h: Floats, to_h: Floats) -> list[Ints]:
    """For each moment, the numbers of the intervals that begin before it, and end at it or later."""
    by_time = np.argsort(moments_h)
    first = moments_h[by_time].searchsorted(from_h, "right")
    end = moments_h[by_time].searchsorted(to_h, "right")
    counts = end - first
    # One row for each pair of an interval and a moment in it.
    interval = np.repeat(np.arange(len(counts)), counts)
    moment = by_time[np.arange(len(interval)) + np.repeat(end - np.cumsum(counts), counts)]
    edges = np.cumsum(np.bincount(moment, minlength=len(by_time)))
    return np.split(interval[np.argsort(moment, kind="stable")], edges[:-1])


def _over_h(times_h: Floats, changes: Ints, unit: Ints) -> Floats:
    """For each event, when its unit is next sound."""
    order = np.argsort(unit, kind="stable")
    step = (np.isin(changes, BEGINNINGS).astype(np.intp) - np.isin(changes, ENDINGS))[order]
    firsts = np.flatnonzero(np.diff(unit[order], prepend=-1))
    sizes = np.diff(firsts, append=len(order))
    running = np.cumsum(step)
    # A unit is sound where the count of troubles is back at what it was before the unit's first event.
    sound = running == np.repeat((running - step)[firsts], sizes)
    # What is out at a unit's last event is out for good.
    closes = sound.copy()
    closes[firsts + sizes - 1] = True
    closing_h = np.where(sound, times_h[order], np.inf)[closes]
    over_h = np.empty(len(order))
    over_h[order] = closing_h[np.cumsum(closes) - closes]
    return over_h


def _with_mean(events: list[Event], repair: ShortRepair) -> list[Event]:
    """The events as they would be with a repair of the mean time.

    The repair ends at its mean, the switching that it forestalled is done, and the unit has no later event.
    """
    kept = []
    ending = []
    for event in events:
        is_own = (event.component, event.unit) == (repair.component, repair.unit)
        if not is_own or event.time_h < repair.end_h:
            kept.append(event)
        elif event.time_h == repair.end_h and event.change in ENDINGS:
            ending.append(event._replace(time_h=repair.mean_end_h))
    if repair.switched_h < repair.mean_end_h:
        kept.append(Event(repair.switched_h, Change.ISOLATION, repair.component, repair.unit))
        ending = [e._replace(change=Change.REPAIR) if e.change == Change.EARLY_REPAIR else e for e in ending]
    return sorted([*kept, *ending], key=attrgetter("time_h"))


def _least_share(shortfalls: list[Shortfall], load: Ints, from_h: float, until_h: Floats) -> Floats:
    """The least share that each load loses from `from_h` to its own `until_h`.

    It is 0 for a load that is served at any time between.
    """
    least = np.ones(len(load))
    short_h = np.zeros(len(load))
    for shortfall in shortfalls:
        if shortfall.end_h <= from_h:
            continue
        lost = dict(zip(shortfall.loads.tolist(), shortfall.share.tolist(), strict=True))
        share = np.array([lost.get(number, 0.0) for number in load.tolist()])
        hours = np.minimum(until_h, shortfall.end_h) - max(from_h, shortfall.start_h)
        within = (share > 0) & (hours > 0)
        least[within] = np.minimum(least, share)[within]
        short_h[within] += hours[within]
    return np.where(short_h > until_h - from_h - BEYOND_H / 2, least, 0.0)
