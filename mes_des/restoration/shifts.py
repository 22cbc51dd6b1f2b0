"""A crew's working hours: its shifts, by the same weekdays as the load's, less the halts for the wind."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from operator import itemgetter

from mes_des.model.settings.crews import Shift
from mes_des.model.time.calendar import END_OF_CALENDAR_H

# Two times that are closer than this are the same.
SAME_H = 1e-9
WEEK_H = 168
FORTNIGHT_H = 336

# A start and an end, in hours.
Span = tuple[float, float]


def joined(spans: Iterable[Span]) -> list[Span]:
    """The union of some spans, as spans in order."""
    union: list[Span] = []
    for start_h, end_h in sorted(spans):
        if union:
            last_start_h, last_end_h = union[-1]
            if start_h <= last_end_h:
                union[-1] = last_start_h, max(last_end_h, end_h)
                continue
        union.append((start_h, end_h))
    return union


def shared(first: Sequence[Span], second: Sequence[Span]) -> Sequence[Span]:
    """The intersection of two lists of spans."""
    if first == second:
        return first
    overlaps = []
    for (first_start_h, first_end_h), (second_start_h, second_end_h) in product(first, second):
        start_h = max(first_start_h, second_start_h)
        end_h = min(first_end_h, second_end_h)
        if start_h < end_h:
            overlaps.append((start_h, end_h))
    return overlaps


class Roster:
    """A crew's duty roster: when it can take a job, and when it can work on one. With overtime the two differ.

    `halts` are the spans, in order, in which the wind lets nobody work or travel.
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
        self._year_h = hours_per_year if hours_per_year >= FORTNIGHT_H else WEEK_H
        # The shifts come round after so long, and no halt breaks them from `_calm_from_h` on.
        self._cycle_h = self._year_h * max(len(weekdays), 1)
        self._calm_from_h = halts[-1][1] if halts else 0.0

    @cached_property
    def _cycle_work_h(self) -> float:
        """The hours of work in one cycle of the calendar, with no halt."""
        return self.with_halts(()).worked(0.0, self._cycle_h)

    def with_halts(self, halts: Sequence[Span]) -> "Roster":
        """The same shifts with other halts."""
        return Roster(self.shift, self._year_h, halts, self._weekdays, self._stays)

    def _shifts(self, time_h: float) -> Iterator[Span]:
        """The shifts from this time on, for ever, with no regard to halts."""
        shift = self.shift
        if shift is None or time_h > END_OF_CALENDAR_H:
            yield time_h, math.inf
            return
        year, into_h = divmod(time_h, self._year_h)
        # A year starts within the shift of the weekday before its first, whichever day the last year ended on.
        day = int(into_h // 24) - 1
        while True:
            if 24 * day >= self._year_h:
                year += 1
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
        """When a crew can next take a job. It is infinite for outside help that will not come again."""
        if self._stays is None:
            return self._next_in_shift_h(time_h)
        for arrives_h, leaves_h in self._stays:
            if leaves_h > time_h:
                start_h = self._next_in_shift_h(max(time_h, arrives_h))
                if start_h < leaves_h:
                    return start_h
        return math.inf

    def _next_in_shift_h(self, time_h: float) -> float:
        """The first time from this one on that lies in a shift and in no halt."""
        if self.shift is None and not self._halts:
            return time_h
        start_h, _ = next(self._between_halts(self._shifts(time_h)))
        return start_h

    def breaks_off_h(self, time_h: float) -> float:
        """When a crew that has a job next leaves it at the end of a shift. The time itself, if it is off duty."""
        if self.shift is None or self.shift.overtime:
            return math.inf
        week_h = time_h + WEEK_H
        for begin_h, end_h in self._shifts(time_h):
            if begin_h > time_h + SAME_H or time_h > week_h:
                break
            time_h = end_h
        return time_h if time_h <= week_h else math.inf

    def starts_shift(self, since_h: float, until_h: float) -> bool:
        """Whether a shift begins, after some time off duty, later than `since_h` and by `until_h`."""
        if self.shift is None or until_h <= since_h:
            return False
        for begin_h, end_h in self._shifts(since_h):
            if begin_h > since_h + SAME_H or begin_h > until_h:
                return begin_h <= until_h + SAME_H
            since_h = end_h
        return False

    def resume(self, time_h: float) -> float:
        """When a crew that has a job can next work on it."""
        if self._unbroken:
            return time_h
        start_h, _ = next(self._at_work(time_h))
        return start_h

    def after(self, start_h: float, work_h: float) -> float:
        """When a crew that has a job will have put in this much time."""
        if self._unbroken or not work_h:
            return start_h + work_h
        until_calm_h = max(self._calm_from_h - start_h, 0.0)
        calm_work_h = work_h - until_calm_h
        if 2 * self._cycle_h < calm_work_h < math.inf:
            # Whole cycles of the calendar are counted, and only the rest is stepped through.
            rest_h = self._cycle_work_h + calm_work_h % self._cycle_work_h
            cycles = round((calm_work_h - rest_h) / self._cycle_work_h)
            return self.after(start_h, until_calm_h + rest_h) + cycles * self._cycle_h
        for begin_h, end_h in self._at_work(start_h):
            if work_h <= end_h - begin_h + SAME_H:
                return begin_h + work_h
            work_h -= end_h - begin_h
        return math.inf

    def worked(self, start_h: float, end_h: float) -> float:
        """The hours that a crew with a job puts in between two times."""
        if self._unbroken:
            return end_h - start_h
        calm_h = max(start_h, self._calm_from_h)
        if 2 * self._cycle_h < end_h - calm_h < math.inf:
            cycles, left_h = divmod(end_h - calm_h, self._cycle_h)
            return self.worked(start_h, calm_h + left_h) + cycles * self._cycle_work_h
        return sum(until_h - begin_h for begin_h, until_h in self._at_work_between(start_h, end_h))

    def tires_h(self, start_h: float, worked_h: float, limit_h: float, rest_h: float) -> float:
        """When a crew with a job, and `worked_h` behind it, reaches its limit. A break of `rest_h` is a rest."""
        last_h = start_h
        for begin_h, end_h in self._at_work(start_h):
            worked_h = _after_break_h(worked_h, begin_h - last_h, rest_h)
            if worked_h + end_h - begin_h > limit_h + SAME_H:
                return begin_h + max(limit_h - worked_h, 0.0)
            if begin_h > start_h + FORTNIGHT_H:
                break
            worked_h += end_h - begin_h
            last_h = end_h
        return math.inf

    def unrested_h(self, start_h: float, end_h: float, worked_h: float, rest_h: float) -> float:
        """The work since its last rest, of a crew that has a job from one time to another and `worked_h` before."""
        last_h = start_h
        for begin_h, until_h in self._at_work_between(start_h, end_h):
            worked_h = _after_break_h(worked_h, begin_h - last_h, rest_h)
            worked_h += until_h - begin_h
            last_h = until_h
        return _after_break_h(worked_h, end_h - last_h, rest_h)

    def _at_work(self, time_h: float) -> Iterator[Span]:
        """The periods in which a crew that has a job works on it, from this time on."""
        if self.shift and self.shift.overtime:
            return self._between_halts([(time_h, math.inf)])
        return self._between_halts(self._shifts(time_h))

    def _at_work_between(self, start_h: float, end_h: float) -> Iterator[Span]:
        for begin_h, until_h in self._at_work(start_h):
            if not begin_h < end_h:
                return
            yield begin_h, min(until_h, end_h)

    def _between_halts(self, periods: Iterable[Span]) -> Iterator[Span]:
        """What the halts leave of some periods."""
        halts = self._halts
        for begin_h, end_h in periods:
            first_not_over = bisect_right(halts, begin_h, key=itemgetter(1))
            for number in range(first_not_over, len(halts)):
                halt_start_h, halt_end_h = halts[number]
                if halt_start_h >= end_h:
                    break
                if halt_start_h > begin_h + SAME_H:
                    yield begin_h, halt_start_h
                begin_h = halt_end_h
            if begin_h < end_h or begin_h == math.inf:
                yield begin_h, end_h


def _after_break_h(worked_h: float, break_h: float, rest_h: float) -> float:
    """The work since a crew's last rest, after a break. It is none if the break is long enough to be a rest."""
    return worked_h if break_h < rest_h - SAME_H else 0.0
