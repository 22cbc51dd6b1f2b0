"""Reads and writes the table of profiles."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, zip_longest

import numpy as np

from mes_des.files.reading.columns import columns_of
from mes_des.files.reading.hours import Hours
from mes_des.files.reading.readings import MOST_FAULTS, Readings, any_reading, readings_of
from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.files.reading.stamps import Stamps, by_rows, stamps_of
from mes_des.files.reading.time_columns import TIME_HEADINGS
from mes_des.files.tables import Findings, csv_of
from mes_des.model.arrays import Floats
from mes_des.model.errors import InputError, Problem
from mes_des.model.time.dates import LEAP_YEAR_H, YEAR_H, date_text, new_year_h, year_of
from mes_des.model.time.profile import Profile, dates_of, leading

QUARTER_HOURS_IN_A_YEAR = (4 * YEAR_H, 4 * LEAP_YEAR_H)


def read_profiles(
    sheet: Sheet, findings: Findings, used: Collection[str], *, as_run: bool = False
) -> dict[str, Profile]:
    """The profiles of a sheet by heading, with those that are `used` first. A fault in any other only leaves it out.

    `as_run` is for a run that was stored before times were read: if they are unfit, each row is an hour.
    """
    sheet, totals = sheet.without_totals()
    findings.problems += sheet.problems
    findings.warnings += sheet.doubts()
    for row in totals:
        findings.warnings.append(Problem(sheet.place(row), "this looks like a total, and is left out."))
    if not sheet.rows:
        return {}
    columns = [readings_of(sheet, place, column) for place, column in enumerate(columns_of(sheet))]
    profiles, own = _profiles(sheet, columns, used, timed=True)
    if own.problems and as_run:
        first = own.problems[0]
        message = f"{first.message} In this stored run, each row is read as the next hour."
        findings.warnings.append(Problem(first.place, message))
        profiles, own = _profiles(sheet, columns, used, timed=False)
    findings.problems += own.problems
    findings.warnings += own.warnings
    findings.passed_over |= own.passed_over
    return profiles


def _profiles(
    sheet: Sheet, columns: Sequence[Readings], used: Collection[str], *, timed: bool
) -> tuple[dict[str, Profile], Findings]:
    """The profiles by heading, and what reading them turned up. Unless they are `timed`, each row is an hour.

    One that is used and faulty has a single value, so that the rows which name it are not blamed as well.
    """
    findings = Findings()
    in_use = [place for place, heading in enumerate(sheet.header) if heading_key(heading) in used]
    try:
        stamps = stamps_of(sheet, readings=set(in_use)) if timed else _row_after_row(sheet)
        unused = _other_numbers(sheet, columns, taken={*in_use, *stamps.places})
        hours = Hours(stamps, any_reading(columns[place] for place in in_use or unused or [0]))
    except InputError as error:
        reported = findings.problems if in_use else findings.warnings
        reported.extend(error.problems[:MOST_FAULTS])
        return {str(sheet.header[place]): Profile([1.0]) for place in in_use}, findings
    if not stamps.places:
        findings.warnings += _unread_times(sheet, columns)

    profiles: dict[str, Profile] = {}

    def add(place: int) -> None:
        heading = str(sheet.header[place])
        profiles[heading] = _profile(sheet, heading, columns[place], hours, stands_twice=heading in profiles)
        findings.warnings.extend(_value_doubts(sheet, heading, columns[place], hours))

    for place in in_use:
        try:
            add(place)
        except InputError as error:
            findings.problems += error.problems
            profiles[str(sheet.header[place])] = Profile([1.0])
    # Gaps in a profile that nothing uses are not worth a word.
    said = hours.said()
    for place in unused:
        try:
            add(place)
        except InputError:
            findings.passed_over.setdefault(sheet.name, []).append(str(sheet.header[place]))
    if said:
        findings.warnings.append(Problem(sheet.name, " ".join(said)))
    return profiles, findings


def _other_numbers(sheet: Sheet, columns: Sequence[Readings], taken: Collection[int]) -> list[int]:
    """The places of the columns that have a heading and numbers, but for those that are `taken`."""
    free = [place for place, heading in enumerate(sheet.header) if heading and place not in taken]
    return [place for place in free if columns[place].has_numbers]


def _row_after_row(sheet: Sheet) -> Stamps:
    """An hour for each row, whatever its time and whichever rows are empty."""
    return Stamps(sheet.name, by_rows(sheet).rows, np.arange(len(sheet.rows), dtype=float))


def _profile(sheet: Sheet, heading: str, readings: Readings, hours: Hours, *, stands_twice: bool) -> Profile:
    """One column as a profile, over the hours that it covers. Raises `InputError` if it is faulty."""
    place = f'{sheet.name}, column "{heading}"'
    if stands_twice:
        raise InputError([Problem(place, "it stands twice. Remove or rename one.")])
    if readings.faults or not readings.has_numbers:
        raise InputError(readings.faults or [Problem(place, "it has no numbers. Fill it in.")])
    within = hours.covered(readings.present)
    values = hours.filled(heading, readings.values, within)
    if hours.dated:
        return Profile(values, hours.hours[within], offset_h=hours.offset_h, source=sheet.name)
    return Profile(hours.from_midnight(values), source=sheet.name)


def _unread_times(sheet: Sheet, columns: Sequence[Readings]) -> Iterator[Problem]:
    """A warning for each column that is headed as a time, in a sheet whose times were not found."""
    for heading, readings in zip(sheet.header, columns, strict=True):
        if heading_key(heading) in TIME_HEADINGS and readings.faults and not readings.has_numbers:
            message = "these times cannot be read, so each row is the next hour. Write 2024-03-04 17:00."
            yield Problem(readings.faults[0].place, message)


def _value_doubts(sheet: Sheet, heading: str, readings: Readings, hours: Hours) -> Iterator[Problem]:
    """Warnings for a column that seems to have steps shorter than an hour, or to end in a total."""
    values = readings.values[readings.present]
    if not hours.has_times and (per_hour := _rows_in_an_hour(values)) > 1:
        message = f"it looks like a year with {per_hour} rows to the hour, but each row is read as one hour."
        yield Problem(f'{sheet.name}, column "{heading}"', f"{message} Give it a column of times.")
    above = values[:-1]
    last = float(values[-1])
    stands_out = len(above) >= 8 and last > 2 * float(above.max()) > 0
    if stands_out and math.isclose(last, sum(above.tolist()), rel_tol=1e-3):
        last_row, _ = sheet.rows[np.flatnonzero(readings.present)[-1]]
        message = "it is the sum of those above, but is read as one more hour. If it is a total, delete it."
        yield Problem(sheet.place(last_row, heading), message)


def _rows_in_an_hour(values: Floats) -> int:
    """How many rows to the hour a year with no times seems to have.

    Several years of hours have as many rows as one of shorter steps, but their days repeat after 24 rows.
    """

    def change_over(rows: int) -> float:
        return np.abs(values[rows:] - values[:-rows]).mean()

    if len(values) in QUARTER_HOURS_IN_A_YEAR:
        return 4
    for per_hour in (2, 6, 12):
        is_a_year = len(values) in (per_hour * YEAR_H, per_hour * LEAP_YEAR_H)
        if is_a_year and change_over(24) > 1.5 * change_over(24 * per_hour):
            return per_hour
    return 1


def profiles_bytes(profiles: Mapping[str, Sequence[float]]) -> bytes:
    """The table of profiles as CSV, without those that follow from other files.

    Beside a profile with dates, one without starts on its 1 January.
    """
    own = {name: profile for name, profile in profiles.items() if not _is_derived(profile)}
    lead = leading({name: profile for name, profile in own.items() if dates_of(profile) is not None})
    if lead is None or lead.dates_h is None:
        return csv_of(chain([list(own)], zip_longest(*own.values(), fillvalue="")))
    new_year = new_year_h(year_of(lead.dates_h[0]))
    dates = []
    for profile in own.values():
        stated_h = dates_of(profile)
        dates.append(new_year + np.arange(len(profile)) if stated_h is None else stated_h)
    all_h = np.unique(np.concatenate(dates))
    columns = np.full((len(own), len(all_h)), "", dtype=object)
    for cells, dates_h, values in zip(columns, dates, own.values(), strict=True):
        cells[np.searchsorted(all_h, dates_h)] = list(values)
    offset = _offset_text(lead.offset_h)
    times = [date_text(hour) + offset for hour in all_h.tolist()]
    heading = next(name for name in TIME_HEADINGS if name not in own)
    return csv_of(chain([[heading, *own]], zip(times, *columns, strict=True)))


def _is_derived(profile: Sequence[float]) -> bool:
    return isinstance(profile, Profile) and profile.derived


def _offset_text(offset_h: float) -> str:
    """An offset from UTC as it follows a time, such as `+05:30`. It is empty for NaN."""
    if math.isnan(offset_h):
        return ""
    hours, minutes = divmod(round(abs(offset_h) * 60), 60)
    return f"{'-' if offset_h < 0 else '+'}{hours:02}:{minutes:02}"
