"""The simulated years, and how a profile is laid over them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    """The weekdays of the simulated years, and which hour of a profile is played in each of their hours.

    The weekdays follow from `starts_on`, or else from the dates of the first profile. The simulated years come round:
    after as many as a profile has, it starts again.
    """

    def __init__(
        self, profiles: Mapping[str, Sequence[float]], hours_per_year: int, starts_on: str | None = None
    ) -> None:
        self.hours = hours_per_year
        self._starts_on = starts_on
        self._lead = leading(profiles)

    @cached_property
    def weekdays(self) -> Ints:
        """The weekdays in force, by simulated year and by day, from 0 for Monday."""
        days = np.arange(math.ceil(max(self.hours, WEEK_H) / 24))
        if self._starts_on or self._lead is None:
            return (WEEKDAYS.index(self._starts_on or "monday") + days[None, :]) % 7
        return self.weekdays_in(self._lead, len(days))

    def weekdays_in(self, profile: Profile, days: int) -> Ints:
        """The weekdays that a profile's own dates give, by simulated year and by day."""
        assert profile.dates_h is not None
        dates_h = self._simulated_dates_h(profile.dates_h)
        if self.hours < SHORTEST_YEAR_H:
            return (weekdays_of(dates_h[:, :1]) + np.arange(days)) % 7
        noons = np.minimum(24 * np.arange(days) + 12, self.hours - 1)
        return weekdays_of(dates_h[:, noons])

    def laid_out(self, profile: Sequence[float]) -> Floats:
        """A profile's value in each hour of one simulated year or several, from 1 January."""
        values = np.asarray(profile, float)
        dates_h = dates_of(profile)
        return self._undated(values) if dates_h is None else values[self._places(dates_h)]

    def _years(self, length_h: int) -> int:
        """How many simulated years a series of this length fills."""
        if self.hours < SHORTEST_YEAR_H:
            return max(length_h // self.hours, 1)
        # With leap days, a real year has six hours more on average.
        year_h = max(self.hours, YEAR_H + 6)
        return max(math.ceil((length_h - NEAR_H) / year_h), 1)

    def _undated(self, values: Floats) -> Floats:
        """Lay out a series with no dates, so that each of its years starts on 1 January."""
        count = len(values)
        if (count, self.hours) == (LEAP_YEAR_H, YEAR_H):
            return np.delete(values, LEAP_DAY)
        if (count, self.hours) == (YEAR_H, LEAP_YEAR_H):
            return _with_leap_day(values)
        if count < self.hours:
            return np.resize(values, self.hours)
        if self.hours < SHORTEST_YEAR_H or not count % self.hours:
            return values.view()
        real_years_h = (YEAR_H, LEAP_YEAR_H, SHORTEST_YEAR_H)
        own_year_h = next((year_h for year_h in real_years_h if not count % year_h), self.hours)
        new_years = own_year_h * np.arange(self._years(count))
        places = new_years[:, None] + np.arange(self.hours) % own_year_h
        # A last year that is not whole is filled up from the one before.
        places = np.where(places < count, places, places - own_year_h)
        return values[places.ravel()]

    def _simulated_dates_h(self, own_h: Ints) -> Ints:
        """By simulated year and hour, the date that it stands for in a series with these dates."""
        first_h = int(own_h[0])
        years = self._years(len(own_h))
        if self.hours < SHORTEST_YEAR_H:
            first_midnight_h = first_h // 24 * 24
            return first_midnight_h + np.arange(years * self.hours).reshape(years, -1)
        first_year = year_of(first_h)
        lead_h = own_h if self._lead is None or self._lead.dates_h is None else self._lead.dates_h
        # Series that cover the same years meet in them, and the first that is simulated is a whole one.
        start_year = year_of(lead_h[0] + NEAR_H)
        # One that runs into a new year has the start of its first year there.
        runs_on = year_of(own_h[-1]) > first_year
        by_year = []
        for number in range(years):
            year = first_year + (start_year + number - first_year) % years
            dates_h = self._of_year(year)
            by_year.append(np.where(runs_on & (dates_h < first_h), self._of_year(year + years), dates_h))
        return np.array(by_year)

    def _of_year(self, year: int) -> Ints:
        """The dates of a real year, fitted to the length of a simulated one."""
        dates_h = np.arange(new_year_h(year), new_year_h(year + 1))
        if len(dates_h) == LEAP_YEAR_H and YEAR_H <= self.hours < LEAP_YEAR_H:
            dates_h = np.delete(dates_h, LEAP_DAY)
        elif len(dates_h) == YEAR_H and self.hours == LEAP_YEAR_H:
            dates_h = _with_leap_day(dates_h)
        return np.resize(dates_h, self.hours)

    def _places(self, own_h: Ints) -> Ints:
        """For each simulated hour, its place in a series with these dates."""
        wanted_h = self._simulated_dates_h(own_h).ravel()
        span_h = int(own_h[-1] - own_h[0]) + 1
        played_h = own_h[0] + _folded(wanted_h - own_h[0], span_h)
        places = np.searchsorted(own_h, played_h)
        # Where 29 February is wanted and is not there, the day before stands in.
        return np.where(own_h[places] == played_h, places, places - 24)

    def notes(self, profile: Sequence[float]) -> Iterator[str]:
        """What laying out a profile does to it, beyond repeating a day or a week."""
        if self.hours < SHORTEST_YEAR_H:
            return
        dates_h = dates_of(profile)
        yield from self._undated_notes(len(profile)) if dates_h is None else self._dated_notes(dates_h)

    def _dated_notes(self, dates_h: Ints) -> Iterator[str]:
        count = len(dates_h)
        places = self._places(dates_h)
        times_played = np.bincount(places, minlength=count)
        dropped = is_leap_day(dates_h) & (times_played == 0)
        if dropped.any():
            yield "29 February is dropped."
        if cut := np.count_nonzero((times_played == 0) & ~dropped):
            yield f"{cut:,} of its hours lie beyond whole years, and are not played."
        span = f"It runs from {date_text(dates_h[0])} to {date_text(dates_h[-1])}"
        if count > WEEK_H and times_played.max() > 1:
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
            if over_h > 0:
                outcome = f"{over_h:,} of them are not played"
            else:
                outcome = "its last year is filled up from the one before"
            yield f"Its {count:,} hours are no whole number of years, so {outcome}. {cure}"


def _with_leap_day(year: NDArray[Any]) -> NDArray[Any]:
    """A year of 365 days by the hour, with 28 February repeated as the 29th."""
    return np.insert(year, LEAP_DAY.start, year[LEAP_DAY.start - 24 : LEAP_DAY.start])


def _folded(hours: Ints, span_h: int) -> Ints:
    """Bring hours into a span that starts at 0, by 52 weeks if it has them, and else by its whole weeks or days."""
    unit_h = next(unit for unit in (SHORTEST_YEAR_H, WEEK_H, 24, 1) if span_h >= unit)
    period_h = unit_h if unit_h == SHORTEST_YEAR_H else span_h // unit_h * unit_h
    periods_beyond = np.maximum(hours - span_h, -1) // period_h + 1
    return np.where(hours < 0, hours % period_h, hours - periods_beyond * period_h)
