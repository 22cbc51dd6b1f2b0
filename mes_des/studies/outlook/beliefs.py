"""How the network stands in each hour of one day, and what an operator with no foresight expects of the rest."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property

from mes_des.control.control import Control
from mes_des.control.room import Report, Reports, Room, Status, apply
from mes_des.control.timeline import Log, recorded, rooms_at
from mes_des.model.events import MOVEMENTS, REPAIRS, SCHEDULED, TROUBLES, Change
from mes_des.operation.topology.damage import Damage

# A component and one of its units.
UnitKey = tuple[int, int]
ByUnit = dict[UnitKey, Reports]


class Day:
    """One drawn timeline, as it stands at some times.

    A scripted event that comes later is played on a *double*, a stand-in for its unit, so that the real one can fail
    until then. `doubles` has the real unit of each. While both are in trouble, only the worse counts.
    """

    def __init__(
        self, control: Control, log: Log, times_h: Sequence[float], doubles: Mapping[UnitKey, UnitKey]
    ) -> None:
        self._control = control
        self._log = log
        self._times_h = times_h
        self._doubles = doubles

    @cached_property
    def damages(self) -> list[Damage]:
        """The network's damage at each of the times."""
        rooms = rooms_at(self._control, self._log, self._times_h)
        if self._doubles:
            rooms = [
                self._without_lesser(room, units) for room, units in zip(rooms, self._by_unit, strict=True)
            ]
        return [self._control.state_of(room).damage for room in rooms]

    def _without_lesser(self, room: Room, units: ByUnit) -> Room:
        """The room without the reports of the units that are `_hidden`."""
        reports = list(room.reports)
        for key in self._hidden(units):
            for hidden in units[key]:
                same = hidden.component, hidden.share
                reports.remove(next(report for report in reports if (report.component, report.share) == same))
        return room._replace(reports=tuple(reports))

    def _hidden(self, units: ByUnit) -> set[UnitKey]:
        """Of each unit and double that are both in trouble, the one with more capacity left."""

        def left(key: UnitKey) -> float:
            return min(1.0 if report.share < 0 else report.share for report in units[key])

        return {max(pair, key=left) for pair in self._doubles.items() if units.keys() >= set(pair)}

    @cached_property
    def _by_unit(self) -> list[ByUnit]:
        """At each of the times, the reports of each unit that has any. Each unit is followed in a room of its own."""
        record = recorded(self._control, self._log, 0, (self._times_h[0], self._times_h[-1] + 1))
        passed_over = (*MOVEMENTS, Change.CONDITION, Change.CONDITION_END)
        events = deque(
            event for event in record.events if event.change in TROUBLES and event.change not in passed_over
        )
        rooms: dict[UnitKey, Room] = {}
        by_time = []
        for time_h in self._times_h:
            while events and events[0].time_h <= time_h:
                event = events.popleft()
                if event.unit != SCHEDULED:
                    key = event.component, event.unit
                    rooms[key] = apply(rooms.get(key, Room()), [event])
            by_time.append({key: room.reports for key, room in rooms.items() if room.reports})
        return by_time

    @cached_property
    def _first_repair_h(self) -> dict[UnitKey, float]:
        repairs = (event for event in reversed(self._log.events) if event.change in REPAIRS)
        return {(event.component, event.unit): event.time_h for event in repairs}

    def _in_first_life(self, keys: Iterable[UnitKey], now: int) -> set[UnitKey]:
        """Those of some units that have not yet been repaired by the time of that number."""
        return {key for key in keys if self._times_h[now] < self._first_repair_h.get(key, math.inf)}

    def beliefs(
        self, *, planned: Set[UnitKey], timed: Set[UnitKey], usual_h: Mapping[int, float]
    ) -> tuple[tuple[Damage, ...], ...]:
        """For each of the times, the damage that is expected from then on. Nothing new is expected to fail.

        Of the first outage of each unit, a `planned` one is known in advance, and the end of a `timed` one once it
        begins. Anything else is taken to last its component's `usual_h` from now.
        """
        times_h = self._times_h
        ratings = [self._control.states.ratings.faults(0, time_h) for time_h in times_h]
        known = set(planned)
        by_time = []
        for now, present in enumerate(self._by_unit):
            known = self._in_first_life(known | (timed & present.keys()), now)
            ahead = [self.damages[now]]
            last = None
            for later in range(now + 1, len(times_h)):
                then = self._by_unit[later]
                units = {key: then[key] for key in self._in_first_life(known & then.keys(), later)}
                for key, own in present.items():
                    component, _ = key
                    if key not in known and times_h[later] - times_h[now] < usual_h.get(component, 0.0):
                        units[key] = tuple(report._replace(status=Status.SWITCHED) for report in own)
                expected = units, ratings[later]
                ahead.append(ahead[-1] if expected == last else self._supposing(*expected, times_h[later]))
                last = expected
            by_time.append(tuple(ahead))
        return tuple(by_time)

    def _supposing(self, units: ByUnit, ratings: Iterable[tuple[int, float]], time_h: float) -> Damage:
        """The damage that there would be at a time, with these units in trouble and these ratings."""
        own = (report for key in units.keys() - self._hidden(units) for report in units[key])
        reports = sorted([*own, *(Report(component, share=share) for component, share in ratings)])
        return self._control.state_with(tuple(reports), self._control.day_ahead.at(0, time_h)).damage
