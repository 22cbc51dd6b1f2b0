"""Time on duty. The calendar's weeks start afresh with each year, as the load's do."""

import math
from collections.abc import Iterator
from itertools import takewhile

from mes_des.model.scenario import Shift

SAME_H = 1e-9


class Rota:
    def __init__(self, shift: Shift | None, hours_per_year: int) -> None:
        self.shift = shift
        # A year that is too short to hold a week of shifts is no calendar.
        self._year_h = hours_per_year if hours_per_year >= 14 * 24 else 168

    def _spells(self, time_h: float) -> Iterator[tuple[float, float]]:
        """The spells of duty from this time on."""
        shift = self.shift
        assert shift is not None
        year, into_h = divmod(time_h - 24, self._year_h)
        day = int(into_h // 24)
        while True:
            if 24 * day >= self._year_h:
                year, day = year + 1, 0
            start_h = year * self._year_h + 24 * day + shift.start_h
            if day % 7 + 1 in shift.days and start_h + shift.hours > time_h + SAME_H:
                yield max(start_h, time_h), start_h + shift.hours
                time_h = start_h + shift.hours
            day += 1

    def next_on_duty(self, time_h: float) -> float:
        return time_h if self.shift is None else next(self._spells(time_h))[0]

    def resume(self, time_h: float) -> float:
        """When a crew that has a job can next work on it."""
        return time_h if self.shift is None or self.shift.overtime else self.next_on_duty(time_h)

    def after(self, start_h: float, work_h: float) -> float:
        """When a crew that has a job will have put in this much time."""
        if self.shift is None or self.shift.overtime or not work_h:
            return start_h + work_h
        for begin_h, end_h in self._spells(start_h):
            if work_h <= end_h - begin_h + SAME_H:
                return begin_h + work_h
            work_h -= end_h - begin_h
        return math.inf

    def worked(self, start_h: float, end_h: float) -> float:
        if self.shift is None or self.shift.overtime:
            return end_h - start_h
        spells = takewhile(lambda spell: spell[0] < end_h, self._spells(start_h))
        return sum(min(until_h, end_h) - begin_h for begin_h, until_h in spells)
