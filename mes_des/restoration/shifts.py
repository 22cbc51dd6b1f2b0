"""Time on duty, by the same weekdays as the load's."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import takewhile
from operator import itemgetter

from mes_des.model.settings.crews import Shift
from mes_des.model.time.calendar import END_OF_CALENDAR_H

SAME_H = 1e-9
FORTNIGHT_H = 336

Span = tuple[float, float]


def joined(spans: Iterable[Span]) -> list[Span]:
    """The time that is in any of some spans, in order."""
    found: list[Span] = []
    for start_h, end_h in sorted(spans):
        if found and start_h <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], end_h)
        else:
            found.append((start_h, end_h))
    return found


def shared(one: Sequence[Span], other: Sequence[Span]) -> Sequence[Span]:
    """The time that is in both."""
    if one == other:
        return one
    overlaps = ((max(a[0], b[0]), min(a[1], b[1])) for a in one for b in other)
    return [(start_h, end_h) for start_h, end_h in overlaps if start_h < end_h]


class Rota:
    """`halts` are the spans, in order, in which the wind lets nobody work or travel.

    `weekdays` are those of a `Calendar`, from the year in which the time is 0.
    Outside help takes jobs only during its `stays`.
    """

    def __init__(
        self,
        shift: Shift | None,
        hours_per_year: int,
        halts: Sequence[Span] = (),
        weekdays: Sequence[Sequence[int]] = (range(7),),
        stays: Sequence[Span] | None = None,
    ) -> None:
        self.shift = shift
        self._halts = halts
        self._weekdays = weekdays
        self._stays = stays
        self._unbroken = (shift is None or shift.overtime) and not halts
        # A year that is too short to hold a week of shifts is no calendar.
        self._year_h = hours_per_year if hours_per_year >= 14 * 24 else 168
        # The shifts come round after so long, and no halt breaks them from `_calm_from_h` on.
        self._cycle_h = self._year_h * max(len(weekdays), 1)
        self._calm_from_h = halts[-1][1] if halts else 0.0

    @cached_property
    def _cycle_work_h(self) -> float:
        """The hours of work in one cycle of the calendar, with no halt."""
        return self.with_halts(()).worked(0.0, self._cycle_h)

    def with_halts(self, halts: Sequence[Span]) -> "Rota":
        return Rota(self.shift, self._year_h, halts, self._weekdays, self._stays)

    def _spells(self, time_h: float) -> Iterator[Span]:
        """The spells of duty from this time on."""
        shift = self.shift
        if shift is None or time_h > END_OF_CALENDAR_H:
            yield time_h, math.inf
            return
        year, into_h = divmod(time_h, self._year_h)
        # A year starts within the shift of the weekday before its first, whichever day the last year ended on.
        day = int(into_h // 24) - 1
        while True:
            if 24 * day >= self._year_h:
                year = year + 1
                day = -1
            weekdays = self._weekdays[int(year) % len(self._weekdays)]
            first_h = year * self._year_h
            weekday = weekdays[day % len(weekdays)] if day >= 0 else (weekdays[0] - 1) % 7
            start_h = first_h + 24 * day + shift.start_h
            end_h = min(start_h + shift.hours, first_h + self._year_h)
            if weekday + 1 in shift.days and end_h > max(time_h, first_h, start_h) + SAME_H:
                yield max(start_h, time_h, first_h), end_h
                time_h = end_h
            day += 1

    def next_on_duty(self, time_h: float) -> float:
        """Infinite for outside help that will not come again."""
        if self._stays is None:
            return self._next_spell_h(time_h)
        starts_h = (
            (self._next_spell_h(max(time_h, first_h)), last_h)
            for first_h, last_h in self._stays
            if last_h > time_h
        )
        return next((start_h for start_h, last_h in starts_h if start_h < last_h), math.inf)

    def _next_spell_h(self, time_h: float) -> float:
        return time_h if self.shift is None and not self._halts else next(self._safe(self._spells(time_h)))[0]

    def breaks_off_h(self, time_h: float) -> float:
        """When a crew that has a job next leaves it at the end of a shift. The time itself, if it is off duty."""
        if self.shift is None or self.shift.overtime:
            return math.inf
        week_h = time_h + 168
        for begin_h, end_h in self._spells(time_h):
            if begin_h > time_h + SAME_H or time_h > week_h:
                break
            time_h = end_h
        return time_h if time_h <= week_h else math.inf

    def starts_shift(self, since_h: float, until_h: float) -> bool:
        """Whether a shift begins, after some time off duty, later than `since_h` and by `until_h`."""
        if self.shift is None or until_h <= since_h:
            return False
        for begin_h, end_h in self._spells(since_h):
            if begin_h > since_h + SAME_H or begin_h > until_h:
                return begin_h <= until_h + SAME_H
            since_h = end_h
        return False

    def resume(self, time_h: float) -> float:
        """When a crew that has a job can next work on it."""
        return time_h if self._unbroken else next(self._at_work(time_h))[0]

    def after(self, start_h: float, work_h: float) -> float:
        """When a crew that has a job will have put in this much time."""
        if self._unbroken or not work_h:
            return start_h + work_h
        first_h = max(self._calm_from_h - start_h, 0.0)
        calm_work_h = work_h - first_h
        if 2 * self._cycle_h < calm_work_h < math.inf:
            last_h = self._cycle_work_h + calm_work_h % self._cycle_work_h
            cycles = round((calm_work_h - last_h) / self._cycle_work_h)
            return self.after(start_h, first_h + last_h) + cycles * self._cycle_h
        for begin_h, end_h in self._at_work(start_h):
            if work_h <= end_h - begin_h + SAME_H:
                return begin_h + work_h
            work_h -= end_h - begin_h
        return math.inf

    def worked(self, start_h: float, end_h: float) -> float:
        if self._unbroken:
            return end_h - start_h
        calm_h = max(start_h, self._calm_from_h)
        if 2 * self._cycle_h < end_h - calm_h < math.inf:
            cycles, left_h = divmod(end_h - calm_h, self._cycle_h)
            return self.worked(start_h, calm_h + left_h) + cycles * self._cycle_work_h
        spells = takewhile(lambda spell: spell[0] < end_h, self._at_work(start_h))
        return sum(min(until_h, end_h) - begin_h for begin_h, until_h in spells)

    def tires_h(self, start_h: float, worked_h: float, limit_h: float, rest_h: float) -> float:
        """When a crew with a job, and `worked_h` behind it, reaches its limit. A break of `rest_h` is a rest."""
        last_h = start_h
        for begin_h, end_h in self._at_work(start_h):
            worked_h *= begin_h - last_h < rest_h - SAME_H
            if worked_h + end_h - begin_h > limit_h + SAME_H:
                return begin_h + max(limit_h - worked_h, 0.0)
            if begin_h > start_h + FORTNIGHT_H:
                break
            worked_h += end_h - begin_h
            last_h = end_h
        return math.inf

    def unrested_h(self, start_h: float, end_h: float, worked_h: float, rest_h: float) -> float:
        """The work since its last rest, of a crew that has a job from one time to another."""
        last_h = start_h
        for begin_h, until_h in takewhile(lambda spell: spell[0] < end_h, self._at_work(start_h)):
            worked_h *= begin_h - last_h < rest_h - SAME_H
            last_h = min(until_h, end_h)
            worked_h += last_h - begin_h
        return worked_h * (end_h - last_h < rest_h - SAME_H)

    def _at_work(self, time_h: float) -> Iterator[Span]:
        return self._safe(
            [(time_h, math.inf)] if self.shift and self.shift.overtime else self._spells(time_h)
        )

    def _safe(self, spells: Iterable[Span]) -> Iterator[Span]:
        """What is left of them between the halts."""
        for begin_h, end_h in spells:
            place = bisect_right(self._halts, begin_h, key=itemgetter(1))
            while place < len(self._halts) and (halt := self._halts[place])[0] < end_h:
                if halt[0] > begin_h + SAME_H:
                    yield begin_h, halt[0]
                begin_h = halt[1]
                place = place + 1
            if begin_h < end_h or begin_h == math.inf:
                yield begin_h, end_h
