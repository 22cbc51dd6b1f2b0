"""From the rows of a series to its hours: the one way for profiles, for weather, and for every fit."""

import math

import numpy as np

from mes_des.files.reading.sheets import MAX_ROWS
from mes_des.files.reading.stamps import PLAIN_YEAR, Stamps
from mes_des.files.reading.summer_time import SUMMER_TIME, ahead_by_zone_rules
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.errors import refuse
from mes_des.model.time.dates import is_leap_day, month_starts_h, months_of, new_year_h

# Assumed: a straight line across a longer gap would miss a peak of the day.
LONGEST_GAP_H = 6
# Times are rounded to whole seconds.
SECONDS_PER_H = 3600
# Long steps may differ by this factor, as months do.
UNEVEN = 1.15
TYPICAL_YEAR = "Its months come from different years, and make one typical year."


class Hours:
    """The steps of a series in order and on standard time, and the way from a value by row to one by hour.

    It is given the rows' `stamps`, and which rows are `filled` with any reading. `shift_h` moves it to another clock.
    Readings of `instants` stand for no step, so a closing one at midnight counts.

    kept:      the places of the rows that count, in order of time
    starts_h:  when each of their steps starts
    hours:     the whole hours that they cover
    offset_h:  that of its clock from UTC, or NaN
    notes:     what was done to it, as sentences
    """

    def __init__(
        self, stamps: Stamps, filled: Flags, *, shift_h: float = 0.0, instants: bool = False
    ) -> None:
        self.name = stamps.name
        self.dated = stamps.dated
        self.notes = list(stamps.notes)
        self.has_times = bool(stamps.places)
        self._rows = stamps.rows
        self._hours_filled_in = 0
        self._hours_incomplete = 0

        clock_h, self.offset_h = self._on_one_clock(stamps)
        self.step_h = _step_h(clock_h) if self.has_times else 1.0
        if self.dated and stamps.offset_h is None:
            clock_h = self._on_standard_time(clock_h, filled)
        if self._marks_ends(stamps, clock_h):
            clock_h = clock_h - self.step_h
        starts_h = _rounded(clock_h)
        if self.dated:
            starts_h = self._in_one_year(starts_h)
        self.kept, self.starts_h = self._in_order(starts_h)
        if self.has_times and not instants:
            self._drop_closing_midnight()
        self.starts_h += shift_h
        self.offset_h += shift_h
        if self.dated and not instants:
            self._keep_leap_days_out()
        self._cut_into_hours()

    def _on_one_clock(self, stamps: Stamps) -> tuple[Floats, float]:
        """The times on the clock of their least offset from UTC, and that offset. It is NaN if they state none."""
        if stamps.offset_h is None:
            return _rounded(stamps.clock_h), math.nan
        standard_h = float(stamps.offset_h.min())
        ahead_h = stamps.offset_h - standard_h
        if ahead_h.any():
            self.notes.append(SUMMER_TIME)
        return _rounded(stamps.clock_h - ahead_h), standard_h

    def _marks_ends(self, stamps: Stamps, clock_h: Floats) -> bool:
        """Whether the times end their steps: the file says so, or its days run from one step to midnight."""
        if stamps.ends is not None or not self.has_times:
            return bool(stamps.ends)
        first_h = np.nanmin(clock_h) % 24
        last_h = np.nanmax(clock_h) % 24
        runs_to_midnight = abs(first_h - self.step_h) <= 1 / SECONDS_PER_H and last_h == 0
        # A year of UTC that is written in the next zone looks just like that.
        if not runs_to_midnight or self.offset_h == first_h:
            return False
        self.notes.append("Each time is taken as the end of its step.")
        return True

    def _on_standard_time(self, clock_h: Floats, filled: Flags) -> Floats:
        """The times with any summer time taken off. A row in the hour that the clocks skip gets NaN."""
        steps_h = np.diff(np.sort(clock_h[filled]))
        skips_or_repeats = np.isclose(steps_h, self.step_h + 1) | (steps_h == 0)
        if self.step_h > 1 or not skips_or_repeats.any():
            return clock_h
        runs_backwards = np.median(np.diff(clock_h)) < 0
        forwards = slice(None, None, -1 if runs_backwards else 1)
        # The end of a step may be written on the clock of its start.
        for earlier_h in (0.0, self.step_h):
            ahead_h = ahead_by_zone_rules(clock_h[forwards] - earlier_h, filled[forwards], self.step_h)
            if ahead_h is not None:
                self.notes.append(SUMMER_TIME)
                return clock_h - ahead_h[forwards]
        return clock_h

    def _in_one_year(self, starts_h: Floats) -> Floats:
        """Move the months of a typical year, each of which is from a year of its own, into one year."""
        known = ~np.isnan(starts_h)
        months = months_of(starts_h[known])
        if not _is_typical_year(months):
            return starts_h
        self.notes.append(TYPICAL_YEAR)
        into_month_h = starts_h[known] - month_starts_h(months)
        january = months_of(new_year_h(PLAIN_YEAR))
        moved_h = month_starts_h(january + months % 12) + into_month_h
        typical_h = starts_h.copy()
        typical_h[known] = np.where(is_leap_day(starts_h[known]), np.nan, moved_h)
        return typical_h

    def _in_order(self, starts_h: Floats) -> tuple[Ints, Floats]:
        """The places of the rows that have a time, in order of it, and their times."""
        known = np.flatnonzero(~np.isnan(starts_h))
        kept = known[np.argsort(starts_h[known], kind="stable")]
        if (np.diff(kept) < 0).any() and TYPICAL_YEAR not in self.notes:
            self.notes.append("Its rows are put in order of time.")
        if repeats := int(np.count_nonzero(np.diff(starts_h[kept]) == 0)):
            self.notes.append(f"{counted(repeats, 'row repeats', 'rows repeat')} the time of another.")
        return kept, starts_h[kept]

    def _drop_closing_midnight(self) -> None:
        """Leave out the last row of a series that runs from midnight to midnight, both included."""
        first_h = self.starts_h[0]
        last_h = self.starts_h[-1]
        earlier = self.starts_h < last_h
        follows_on = (self.starts_h[earlier] >= last_h - 1).any()
        if self.step_h <= 1 and first_h % 24 == last_h % 24 == 0 and follows_on:
            self.notes.append("The closing row at midnight is left out.")
            self.kept = self.kept[earlier]
            self.starts_h = self.starts_h[earlier]

    def _keep_leap_days_out(self) -> None:
        """Where a file leaves out 29 February, take the steps that a change of clock has put on it across that gap."""
        if self.step_h >= 24:
            return
        days = self.starts_h // 24
        for before in np.flatnonzero(np.isclose(np.diff(self.starts_h), 24 + self.step_h)):
            for edge, move_h in ((before, 24), (before + 1, -24)):
                if is_leap_day(self.starts_h[edge]):
                    self.starts_h[days == days[edge]] += move_h
                    self.notes.append("It lacks a day at 29 February, so that day is left out.")

    def _step_bounds(self) -> tuple[Floats, Floats]:
        """When each step starts and ends. It lasts until the next, unless there is a gap."""
        # An hourly reading at ten past stands for its hour.
        starts_h = np.floor(self.starts_h) if self.step_h >= 1 else self.starts_h
        distinct_h = np.append(np.unique(starts_h), math.inf)
        to_next_h = distinct_h[np.searchsorted(distinct_h, starts_h, "right")] - starts_h
        lengths_h = np.where(to_next_h <= UNEVEN * self.step_h, to_next_h, self.step_h)
        return starts_h, _rounded(starts_h + lengths_h)

    def _cut_into_hours(self) -> None:
        """Cut the steps into pieces. A piece is the part of one step that lies in one hour."""
        starts_h, ends_h = self._step_bounds()
        if ends_h[-1] - starts_h[0] > MAX_ROWS:
            first_row, last_row = self._rows[self.kept[[0, -1]]]
            place = f"{self.name}, rows {first_row} and {last_row}"
            raise refuse(place, "these are centuries apart. Correct the date.")
        step, hour = _pieces(starts_h, ends_h)
        self.hours = np.arange(hour.min(), hour.max() + 1)
        if self.dated and not is_leap_day(hour).any():
            self.hours = self.hours[~is_leap_day(self.hours)]
        # For each piece: its length, its row's place, and its hour's place among `hours`.
        self._piece_lengths_h = np.minimum(ends_h[step], hour + 1) - np.maximum(starts_h[step], hour)
        self._piece_rows = self.kept[step]
        self._piece_hours = np.searchsorted(self.hours, hour)
        self._is_one_piece_an_hour = np.array_equal(self._piece_hours, np.arange(len(self.hours)))
        self._repeated = np.flatnonzero(np.diff(self.starts_h) == 0)
        if self.step_h < 1:
            self.notes.append(f"Its steps of {60 * self.step_h:.3g} minutes are averaged to hours.")
        elif self.step_h > 1:
            self.notes.append(f"Each reading is held for its step of {self.step_h:g} h.")

    def middles_h(self) -> Floats:
        """The middle of the time for which each kept row stands."""
        starts_h, ends_h = self._step_bounds()
        return (starts_h + ends_h) / 2

    def of_next_step(self, values: Floats) -> Floats:
        """Give each row the value of the step after its own, or NaN before a gap. The last gets that of the first."""
        times_h, first_of_time = np.unique(self.starts_h, return_index=True)
        following = np.roll(values[self.kept[first_of_time]], -1)
        steps_h = np.diff(times_h)
        skips_leap_day = is_leap_day(times_h[:-1] + self.step_h) & np.isclose(steps_h, 24 + self.step_h)
        following[:-1][(steps_h > UNEVEN * self.step_h) & ~skips_leap_day] = np.nan
        moved = np.full(len(values), np.nan)
        moved[self.kept] = following[np.searchsorted(times_h, self.starts_h)]
        return moved

    def covered(self, present: Flags) -> slice:
        """Which of `hours` a column covers, given the rows in which it has a cell. With dates, it may start late."""
        hours = self._piece_hours[present[self._piece_rows]]
        if not len(hours):
            return slice(0, 0)
        first = int(hours.min())
        end = int(hours.max()) + 1
        if not self.dated:
            return slice(0, end)
        # A few empty cells at either end are a gap, and no other start or end.
        if first <= LONGEST_GAP_H:
            first = 0
        if end >= len(self.hours) - LONGEST_GAP_H:
            end = len(self.hours)
        return slice(first, end)

    def means(self, heading: str, values: Floats) -> Floats:
        """A column's mean in each of `hours`, from its value in each row. NaN stands for no reading."""
        self._refuse_two_readings(heading, values)
        pieces = values[self._piece_rows]
        if self._is_one_piece_an_hour:
            return pieces
        known = ~np.isnan(pieces)
        hour = self._piece_hours[known]
        lengths_h = self._piece_lengths_h[known]
        seen_h = np.bincount(hour, lengths_h, len(self.hours))
        with np.errstate(invalid="ignore"):
            means = np.bincount(hour, lengths_h * pieces[known], len(self.hours)) / seen_h
        inner_h = seen_h[1:-1]
        self._hours_incomplete += int(np.count_nonzero((inner_h > 0) & (inner_h < 1 - 1 / SECONDS_PER_H)))
        # Twelve equal readings have that very mean.
        return means.round(12)

    def _refuse_two_readings(self, heading: str, values: Floats) -> None:
        """Raise `InputError` if two rows of one time differ in a column."""
        earlier = self.kept[self._repeated]
        later = self.kept[self._repeated + 1]
        differing = np.flatnonzero(np.abs(values[earlier] - values[later]) > 0)
        if len(differing):
            rows = f"{self._rows[earlier[differing[0]]]} and {self._rows[later[differing[0]]]}"
            place = f'{self.name}, rows {rows}, column "{heading}"'
            raise refuse(place, "one time has two different readings. Keep one series in a column.")

    def filled(self, heading: str, values: Floats, within: slice = slice(None)) -> Floats:
        """The `means` within some of the hours, with a straight line across each short gap. A long one is refused."""
        means = self.means(heading, values)[within]
        missing = np.isnan(means)
        if not missing.any():
            return means
        for first, end in _runs(missing):
            if end - first > min(LONGEST_GAP_H, len(means) - 1):
                place = f'{self.name}, row {self._row_at(first + (within.start or 0))}, column "{heading}"'
                fault = f"{end - first:,} hours on end have no reading, here or just above."
                cure = f"Fill them in: only gaps of up to {LONGEST_GAP_H} h are filled for you."
                raise refuse(place, f"{fault} {cure}")
        self._hours_filled_in += int(np.count_nonzero(missing))
        return np.interp(np.arange(len(means)), np.flatnonzero(~missing), means[~missing])

    def _row_at(self, hour: int) -> int:
        """The number of the first row at or after a place among `hours`, or else of the last."""
        piece = int(np.searchsorted(np.maximum.accumulate(self._piece_hours), hour))
        piece = min(piece, len(self._piece_rows) - 1)
        return int(self._rows[self._piece_rows[piece]])

    def from_midnight(self, hourly: Floats) -> Floats:
        """The hourly values of a series with no dates, turned so that they start at its first midnight."""
        return np.roll(hourly, self.hours[0] % 24)

    def said(self) -> list[str]:
        """All that was done to the series, and to the columns that have been asked for."""
        said = list(self.notes)
        if self._hours_filled_in:
            hours = counted(self._hours_filled_in, "missing hour is", "missing hours are")
            said.append(f"{hours} filled in from those on each side.")
        if self._hours_incomplete:
            hours = counted(self._hours_incomplete, "hour lacks", "hours lack")
            said.append(f"{hours} some readings, and the others are averaged.")
        return said


def counted(count: int, singular: str, plural: str) -> str:
    """A count with the words that agree with it: `1 row is`, `1,200 rows are`."""
    return f"{count:,} {singular if count == 1 else plural}"


def _rounded(hours: Floats) -> Floats:
    return np.round(hours * SECONDS_PER_H) / SECONDS_PER_H


def _step_h(clock_h: Floats) -> float:
    """The longest step that is common, so that a series may turn from hours to quarter hours."""
    steps_s = np.round(np.diff(np.unique(clock_h)) * SECONDS_PER_H)
    if not len(steps_s):
        return 1.0
    median_s = np.sort(steps_s)[(len(steps_s) - 1) // 2]
    is_hourly = (steps_s[1:] == SECONDS_PER_H) & (steps_s[:-1] == SECONDS_PER_H)
    if median_s < SECONDS_PER_H and np.count_nonzero(is_hourly) >= 24:
        return 1.0
    return float(median_s / SECONDS_PER_H)


def _is_typical_year(months: Ints) -> bool:
    """Whether rows in these months span more than a year, with no month of the calendar in two years."""
    distinct = np.unique(months)
    if len(distinct) < 2 or len(months) < 24 * len(distinct):
        return False
    return len(set(distinct % 12)) == len(distinct) and bool(np.ptp(distinct) >= 12)


def _pieces(starts_h: Floats, ends_h: Floats) -> tuple[Ints, Ints]:
    """For each part of a step that lies in one hour, the place of that step, and that hour."""
    first_hours = np.floor(starts_h).astype(np.intp)
    counts = np.maximum(np.ceil(ends_h).astype(np.intp) - first_hours, 1)
    step = np.repeat(np.arange(len(counts)), counts)
    first_pieces = np.cumsum(counts) - counts
    return step, first_hours[step] + np.arange(len(step)) - first_pieces[step]


def _runs(flags: Flags) -> list[list[int]]:
    """The first place and the end of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges.reshape(-1, 2).tolist()
