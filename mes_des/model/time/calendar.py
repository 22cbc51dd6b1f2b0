"""The simulated years, and how a profile is laid over them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.time.dates import (
    LEAP_DAY,
    LEAP_YEAR_H,
    SHORTEST_YEAR_H,
    WEEK_H,
    WEEKDAYS,
    YEAR_H,
    date_text,
    is_leap_day,
    new_year_h,
    weekdays_of,
    year_of,
)
from mes_des.model.time.profile import Profile, dates_of, leading

# A series that overruns whole years by no more than this is cut back to them.
NEAR_H = 14 * 24

# Past this a float can hardly tell one hour from the next. Such a time stands for "never".
END_OF_CALENDAR_H = 1e12


class Calendar:
    """The simulated years take their weekdays from `starts_on`, or else from the dates of the first profile."""

    def __init__(
        self, profiles: Mapping[str, Sequence[float]], hours_per_year: int, starts_on: str | None = None
    ) -> None:
        self.hours = hours_per_year
        self._starts_on = starts_on
        self._lead = leading(profiles)

    @cached_property
    def weekdays(self) -> Ints:
        """By simulated year and by day, from 0 for Monday. The years come round."""
        days = np.arange(math.ceil(max(self.hours, WEEK_H) / 24))
        if self._starts_on or self._lead is None:
            return (WEEKDAYS.index(self._starts_on or "monday") + days[None, :]) % 7
        return self.weekdays_in(self._lead, len(days))

    def weekdays_in(self, profile: Profile, days: int) -> Ints:
        """The same, by a profile's own dates."""
        assert profile.dates_h is not None
        dates_h = self._dates_h(profile.dates_h)
        if self.hours < SHORTEST_YEAR_H:
            return (weekdays_of(dates_h[:, :1]) + np.arange(days)) % 7
        return weekdays_of(dates_h[:, np.minimum(24 * np.arange(days) + 12, self.hours - 1)])

    def laid_out(self, profile: Sequence[float]) -> Floats:
        """For one simulated year or several, from 1 January."""
        values = np.asarray(profile, float)
        dates_h = dates_of(profile)
        return self._undated(values) if dates_h is None else values[self._places(dates_h)]

    def _years(self, length: int) -> int:
        if self.hours < SHORTEST_YEAR_H:
            return max(length // self.hours, 1)
        return max(math.ceil((length - NEAR_H) / max(self.hours, YEAR_H + 6)), 1)

    def _undated(self, values: Floats) -> Floats:
        count = len(values)
        hours = self.hours
        if (count, hours) == (LEAP_YEAR_H, YEAR_H):
            return np.delete(values, LEAP_DAY)
        if (count, hours) == (YEAR_H, LEAP_YEAR_H):
            return np.insert(values, LEAP_DAY.start, values[LEAP_DAY.start - 24 : LEAP_DAY.start])
        if count < hours:
            return np.resize(values, hours)
        if hours < SHORTEST_YEAR_H or not count % hours:
            return values.view()
        own_h = next((h for h in (YEAR_H, LEAP_YEAR_H, SHORTEST_YEAR_H) if not count % h), hours)
        places = own_h * np.arange(self._years(count))[:, None] + np.arange(hours) % own_h
        return values[np.where(places < count, places, places - own_h).ravel()]

    def _dates_h(self, own_h: Ints) -> Ints:
        """By simulated year and hour, the date that it stands for in a series with these dates."""
        first_h = int(own_h[0])
        years = self._years(len(own_h))
        if self.hours < SHORTEST_YEAR_H:
            return first_h // 24 * 24 + np.arange(years * self.hours).reshape(years, -1)
        first_year = year_of(first_h)
        lead_h = own_h if self._lead is None or self._lead.dates_h is None else self._lead.dates_h
        # Series that cover the same years meet in them, and the first that is simulated is a whole one.
        start_year = year_of(lead_h[0] + NEAR_H)
        # One that runs into a new year has the start of its first year there.
        runs_on = year_of(own_h[-1]) > first_year
        found = []
        for number in range(years):
            year = first_year + (start_year + number - first_year) % years
            dates_h = self._of_year(year)
            found.append(np.where(runs_on & (dates_h < first_h), self._of_year(year + years), dates_h))
        return np.array(found)

    def _of_year(self, year: int) -> Ints:
        dates_h = np.arange(new_year_h(year), new_year_h(year + 1))
        if len(dates_h) == LEAP_YEAR_H and YEAR_H <= self.hours < LEAP_YEAR_H:
            dates_h = np.delete(dates_h, LEAP_DAY)
        elif len(dates_h) == YEAR_H and self.hours == LEAP_YEAR_H:
            dates_h = np.insert(dates_h, LEAP_DAY.start, dates_h[LEAP_DAY.start - 24 : LEAP_DAY.start])
        return np.resize(dates_h, self.hours)

    def _places(self, own_h: Ints) -> Ints:
        """For each simulated hour, its place in a series. One that it lacks is whole years, weeks or days away."""
        span_h = int(own_h[-1] - own_h[0]) + 1
        unit_h = next(unit for unit in (SHORTEST_YEAR_H, WEEK_H, 24, 1) if span_h >= unit)
        period_h = unit_h if unit_h == SHORTEST_YEAR_H else span_h // unit_h * unit_h
        into_h = self._dates_h(own_h).ravel() - own_h[0]
        back_h = np.maximum(into_h - span_h, -1) // period_h * period_h + period_h
        into_h = np.where(into_h < 0, into_h % period_h, into_h - back_h)
        places = np.searchsorted(own_h, own_h[0] + into_h)
        # Where 29 February is wanted and is not there, the day before stands in.
        return places - 24 * (own_h[places] != own_h[0] + into_h)

    def notes(self, profile: Sequence[float]) -> Iterator[str]:
        """What laying it out does to it, beyond repeating a day or a week."""
        count = len(profile)
        dates_h = dates_of(profile)
        hours = self.hours
        if hours < SHORTEST_YEAR_H:
            return
        if dates_h is None:
            yield from self._undated_notes(count)
            return
        places = self._places(dates_h)
        used = np.bincount(places, minlength=count)
        dropped = is_leap_day(dates_h) & (used == 0)
        if dropped.any():
            yield "29 February is dropped."
        if cut := np.count_nonzero((used == 0) & ~dropped):
            yield f"{cut:,} of its hours lie beyond whole years, and are not played."
        span = f"It runs from {date_text(dates_h[0])} to {date_text(dates_h[-1])}"
        if count > WEEK_H and used.max() > 1:
            yield f"{span}, and is repeated to fill whole years."
        elif count <= WEEK_H and places[0]:
            start_h = np.searchsorted(self._of_year(year_of(dates_h[0])), dates_h[0])
            yield f"{span}, and is repeated through the year. Its first row is at start_h: {start_h}."

    def _undated_notes(self, count: int) -> Iterator[str]:
        hours = self.hours
        cure = "Give it a column of dates, if that is wrong."
        if {count, hours} == {YEAR_H, LEAP_YEAR_H}:
            yield "29 February is dropped." if count > hours else "28 February stands for the 29th as well."
        elif hours - NEAR_H <= count < hours:
            yield f"It is {hours - count:,} h short of a year, which it ends with its own first hours. {cure}"
        elif count > hours and count % hours:
            over_h = count - self._years(count) * hours
            done = (
                f"{over_h:,} of them are not played"
                if over_h > 0
                else "its last year is filled up from the one before"
            )
            yield f"Its {count:,} hours are no whole number of years, so {done}. {cure}"
