"""From the rows of a series to its hours: the one way for profiles, for weather, and for every fit."""

import math
from collections import Counter

import numpy as np

from mes_des.files.reading.sheets import MAX_ROWS
from mes_des.files.reading.stamps import PLAIN_YEAR, SUMMER_TIME, Stamps
from mes_des.files.reading.summer_time import summer_hours
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.errors import refuse
from mes_des.model.time.dates import is_leap_day, month_starts_h, months_of, new_year_h

# Assumed: a straight line across a longer gap would miss a peak of the day.
LONGEST_GAP_H = 6
# Times are rounded to this part of an hour, which is a second.
TICKS = 3600
# Long steps may differ by this much, as months do.
UNEVEN = 1.15


class Hours:
    """The steps of a series in order, on standard time. `filled` says which rows have any reading.

    `kept` are the places of the rows that count, by their `starts_h`. `hours` are the whole hours that they cover.
    `offset_h` is that of its clock from UTC, or NaN. `notes` say what was done.
    Readings of `instants` stand for no step, so a closing one at midnight counts.
    """

    def __init__(
        self, stamps: Stamps, filled: Flags, *, shift_h: float = 0.0, instants: bool = False
    ) -> None:
        self.name = stamps.name
        self.dated = stamps.dated
        self.notes = list(stamps.notes)
        self.has_times = bool(stamps.places)
        self._rows = stamps.rows
        self._mended = Counter[str]()
        clock_h, self.offset_h = self._on_one_clock(stamps)
        self.step_h = _step_h(clock_h) if self.has_times else 1.0
        if self.dated and stamps.offset_h is None:
            clock_h = self._on_standard_time(clock_h, filled)
        starts_h = _rounded(clock_h - self.step_h * self._marks_ends(stamps, clock_h))
        self.kept, self.starts_h = self._in_order(self._in_one_year(starts_h) if self.dated else starts_h)
        if self.has_times and not instants:
            self._drop_closing_midnight()
        self.starts_h += shift_h
        self.offset_h += shift_h
        self._cut_into_hours()

    def _on_one_clock(self, stamps: Stamps) -> tuple[Floats, float]:
        if stamps.offset_h is None:
            return _rounded(stamps.clock_h), math.nan
        ahead_h = stamps.offset_h - stamps.offset_h.min()
        if ahead_h.any():
            self.notes.append(SUMMER_TIME)
        return _rounded(stamps.clock_h - ahead_h), float(stamps.offset_h.min())

    def _marks_ends(self, stamps: Stamps, clock_h: Floats) -> bool:
        """It says so, or its days run from one step past midnight to midnight."""
        if stamps.ends is not None or not self.has_times:
            return bool(stamps.ends)
        first_h = np.nanmin(clock_h) % 24
        last_h = np.nanmax(clock_h) % 24
        # A year of UTC that is written in the next zone looks just like that.
        if abs(first_h - self.step_h) > 1 / TICKS or last_h or self.offset_h == first_h:
            return False
        self.notes.append("Each time is taken as the end of its step.")
        return True

    def _on_standard_time(self, clock_h: Floats, filled: Flags) -> Floats:
        """NaN for a row in the hour that the clocks skip."""
        steps_h = np.diff(np.sort(clock_h[filled]))
        if self.step_h > 1 or not (np.isclose(steps_h, self.step_h + 1) | (steps_h == 0)).any():
            return clock_h
        order = np.arange(len(clock_h))[:: -1 if np.median(np.diff(clock_h)) < 0 else 1]
        # The end of a step may be written on the clock of its start.
        for earlier_h in (0.0, self.step_h):
            ahead_h = summer_hours(clock_h[order] - earlier_h, filled[order], self.step_h)
            if ahead_h is not None:
                self.notes.append(SUMMER_TIME)
                return clock_h - ahead_h[order]
        return clock_h

    def _in_one_year(self, starts_h: Floats) -> Floats:
        """A typical year has each month from a year of its own."""
        known = ~np.isnan(starts_h)
        months = months_of(starts_h[known])
        seen = np.unique(months)
        if (
            len(seen) < 2
            or len(set(seen % 12)) < len(seen)
            or np.ptp(seen) < 12
            or len(months) < 24 * len(seen)
        ):
            return starts_h
        self.notes.append("Its months come from different years, and make one typical year.")
        into_h = starts_h[known] - month_starts_h(months)
        moved_h = month_starts_h(months_of(np.array(new_year_h(PLAIN_YEAR))) + months % 12) + into_h
        typical_h = starts_h.copy()
        typical_h[known] = np.where(is_leap_day(starts_h[known]), np.nan, moved_h)
        return typical_h

    def _in_order(self, starts_h: Floats) -> tuple[Ints, Floats]:
        known = np.flatnonzero(~np.isnan(starts_h))
        kept = known[np.argsort(starts_h[known], kind="stable")]
        if (np.diff(kept) < 0).any() and not any("typical" in note for note in self.notes):
            self.notes.append("Its rows are put in order of time.")
        if repeats := np.count_nonzero(np.diff(starts_h[kept]) == 0):
            self.notes.append(
                f"{repeats:,} row{' repeats' if repeats == 1 else 's repeat'} the time of another."
            )
        return kept, starts_h[kept]

    def _drop_closing_midnight(self) -> None:
        first_h, last_h = self.starts_h[[0, -1]]
        earlier = self.starts_h < last_h
        if (
            self.step_h <= 1
            and first_h % 24 == last_h % 24 == 0
            and (self.starts_h[earlier] >= last_h - 1).any()
        ):
            self.notes.append("The closing row at midnight is left out.")
            self.kept, self.starts_h = self.kept[earlier], self.starts_h[earlier]

    def _cut_into_hours(self) -> None:
        """Each step lasts until the next, unless there is a gap. A piece is the part of one step in one hour."""
        # An hourly reading at ten past stands for its hour.
        starts_h = np.floor(self.starts_h) if self.step_h >= 1 else self.starts_h
        distinct_h = np.append(np.unique(starts_h), math.inf)
        to_next_h = distinct_h[np.searchsorted(distinct_h, starts_h, "right")] - starts_h
        ends_h = _rounded(starts_h + np.where(to_next_h <= UNEVEN * self.step_h, to_next_h, self.step_h))
        if ends_h[-1] - starts_h[0] > MAX_ROWS:
            rows = self._rows[self.kept[[0, -1]]]
            raise refuse(
                f"{self.name}, rows {rows[0]} and {rows[1]}", "these are centuries apart. Correct the date."
            )
        firsts = np.floor(starts_h).astype(np.intp)
        counts = np.maximum(np.ceil(ends_h).astype(np.intp) - firsts, 1)
        step = np.repeat(np.arange(len(firsts)), counts)
        hour = firsts[step] + np.arange(len(step)) - np.repeat(np.cumsum(counts) - counts, counts)
        self._lengths_h = np.minimum(ends_h[step], hour + 1) - np.maximum(starts_h[step], hour)
        self.hours = np.arange(hour.min(), hour.max() + 1)
        if self.dated and not is_leap_day(hour).any():
            self.hours = self.hours[~is_leap_day(self.hours)]
        self._row, self._hour = self.kept[step], np.searchsorted(self.hours, hour)
        self._is_plain = np.array_equal(self._hour, np.arange(len(self.hours)))
        self._twins = np.flatnonzero(np.diff(self.starts_h) == 0)
        if self.step_h < 1:
            self.notes.append(f"Its steps of {60 * self.step_h:.3g} minutes are averaged to hours.")
        elif self.step_h > 1:
            self.notes.append(f"Each reading is held for its step of {self.step_h:g} h.")

    def covered(self, present: Flags) -> slice:
        """Which of `hours` a column covers, given the rows in which it has a cell. With dates, it may start late."""
        hours = self._hour[present[self._row]]
        if not len(hours):
            return slice(0, 0)
        first = int(hours.min())
        end = int(hours.max()) + 1
        if not self.dated:
            return slice(0, end)
        # A few empty cells at either end are a gap, and no other start or end.
        is_whole = end >= len(self.hours) - LONGEST_GAP_H
        return slice(first if first > LONGEST_GAP_H else 0, len(self.hours) if is_whole else end)

    def means(self, heading: str, values: Floats) -> Floats:
        """For each of `hours`, from a value for each row. NaN stands for no reading."""
        ones = self.kept[self._twins]
        others = self.kept[self._twins + 1]
        for twin in np.flatnonzero(np.abs(values[ones] - values[others]) > 0)[:1]:
            place = f'{self.name}, rows {self._rows[ones[twin]]} and {self._rows[others[twin]]}, column "{heading}"'
            raise refuse(place, "one time has two different readings. Keep one series in a column.")
        pieces = values[self._row]
        if self._is_plain:
            return pieces
        known = ~np.isnan(pieces)
        hour = self._hour[known]
        lengths_h = self._lengths_h[known]
        seen_h = np.bincount(hour, lengths_h, len(self.hours))
        with np.errstate(invalid="ignore"):
            means = np.bincount(hour, lengths_h * pieces[known], len(self.hours)) / seen_h
        self._mended["part"] += int(np.count_nonzero((seen_h[1:-1] > 0) & (seen_h[1:-1] < 1 - 1 / TICKS)))
        # Twelve equal readings have that very mean.
        return means.round(12)

    def filled(self, heading: str, values: Floats, within: slice = slice(None)) -> Floats:
        """The means, with a straight line across each short gap. A long one is refused."""
        means = self.means(heading, values)[within]
        missing = np.isnan(means)
        if not missing.any():
            return means
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
        for first, end in edges[np.diff(edges)[:, 0] > min(LONGEST_GAP_H, len(means) - 1)][:1]:
            piece = min(
                np.searchsorted(np.maximum.accumulate(self._hour), first + (within.start or 0)),
                len(self._row) - 1,
            )
            cure = f"Fill them in: only gaps of up to {LONGEST_GAP_H} h are filled for you."
            place = f'{self.name}, row {self._rows[self._row[piece]]}, column "{heading}"'
            raise refuse(place, f"{end - first:,} hours on end have no reading, here or just above. {cure}")
        self._mended["whole"] += int(np.count_nonzero(missing))
        return np.interp(np.arange(len(means)), np.flatnonzero(~missing), means[~missing])

    def said(self) -> list[str]:
        """All that was done to the series, and to the columns that have been asked for."""
        whole = self._mended["whole"]
        part = self._mended["part"]
        said = list(self.notes)
        if whole:
            said.append(
                f"{whole:,} missing hour{' is' if whole == 1 else 's are'} filled in from those on each side."
            )
        if part:
            said.append(
                f"{part:,} hour{' lacks' if part == 1 else 's lack'} some readings, and the others are averaged."
            )
        return said


def _rounded(hours: Floats) -> Floats:
    return np.round(hours * TICKS) / TICKS


def _step_h(clock_h: Floats) -> float:
    """The longest step that is common, so that a series may turn from hours to quarter hours."""
    steps = np.round(np.diff(np.unique(clock_h)) * TICKS)
    if not len(steps):
        return 1.0
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    hourly = (steps[1:] == TICKS) & (steps[:-1] == TICKS)
    return 1.0 if usual < TICKS and np.count_nonzero(hourly) >= 24 else float(usual / TICKS)
