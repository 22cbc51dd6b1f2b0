"""The table of profiles."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, zip_longest

import numpy as np

from mes_des.files.reading.columns import columns_of
from mes_des.files.reading.hours import Hours
from mes_des.files.reading.readings import Readings, readings_of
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
    """Those that are `used` come first. A fault in any other only leaves it out.

    `as_run` is for a run that was stored before times were read: if they are unfit, each row is an hour.
    """
    sheet, totals = sheet.without_totals()
    findings.problems += sheet.problems
    findings.warnings += sheet.doubts()
    findings.warnings += [
        Problem(sheet.place(row), "this looks like a total, and is left out.") for row in totals
    ]
    if not sheet.rows:
        return {}
    columns = [readings_of(sheet, place, column) for place, column in enumerate(columns_of(sheet))]
    profiles, found = _profiles(sheet, columns, used, timed=True)
    if found.problems and as_run:
        message = f"{found.problems[0].message} In this stored run, each row is read as the next hour."
        findings.warnings.append(Problem(found.problems[0].place, message))
        profiles, found = _profiles(sheet, columns, used, timed=False)
    findings.problems += found.problems
    findings.warnings += found.warnings
    findings.passed_over |= found.passed_over
    return profiles


def _profiles(
    sheet: Sheet, columns: Sequence[Readings], used: Collection[str], *, timed: bool
) -> tuple[dict[str, Profile], Findings]:
    """One that is used and faulty has a single value, so that the rows which name it are not blamed as well."""
    found = Findings()
    profiles: dict[str, Profile] = {}
    wanted = [place for place, heading in enumerate(sheet.header) if heading_key(heading) in used]
    try:
        stamps = stamps_of(sheet, readings=set(wanted)) if timed else _row_after_row(sheet)
        others = [place for place in range(len(columns)) if place not in {*wanted, *stamps.places}]
        others = [place for place in others if sheet.header[place] and columns[place].has_numbers]
        filled = np.any([~np.isnan(columns[place].values) for place in wanted or others or [0]], axis=0)
        hours = Hours(stamps, filled)
    except InputError as error:
        (found.problems if wanted else found.warnings).extend(error.problems[:5])
        return {str(sheet.header[place]): Profile([1.0]) for place in wanted}, found
    found.warnings += _unread_times(sheet, columns, stamps)
    said = hours.said()
    for place in (*wanted, *others):
        heading = str(sheet.header[place])
        try:
            profile = _profile(sheet, heading, columns[place], hours, stands_twice=heading in profiles)
            found.warnings += _value_doubts(sheet, heading, columns[place], hours)
        except InputError as error:
            if place in others:
                found.passed_over.setdefault(sheet.name, []).append(heading)
                continue
            found.problems += error.problems
            profile = Profile([1.0])
        profiles[heading] = profile
        said = hours.said() if place in wanted else said
    found.warnings += [Problem(sheet.name, " ".join(said))] if said else []
    return profiles, found


def _row_after_row(sheet: Sheet) -> Stamps:
    return Stamps(sheet.name, by_rows(sheet).rows, np.arange(len(sheet.rows), dtype=float))


def _profile(sheet: Sheet, heading: str, readings: Readings, hours: Hours, *, stands_twice: bool) -> Profile:
    """A column may end early."""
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


def _unread_times(sheet: Sheet, columns: Sequence[Readings], stamps: Stamps) -> Iterator[Problem]:
    for heading, readings in zip(sheet.header, columns, strict=True) if not stamps.places else ():
        if heading_key(heading) in TIME_HEADINGS and readings.faults and not readings.has_numbers:
            message = "these times cannot be read, so each row is the next hour. Write 2024-03-04 17:00."
            yield Problem(readings.faults[0].place, message)


def _value_doubts(sheet: Sheet, heading: str, readings: Readings, hours: Hours) -> Iterator[Problem]:
    values = readings.values[readings.present]
    if not hours.has_times and (each := _rows_in_an_hour(values)) > 1:
        message = f"it looks like a year with {each} rows to the hour, but each row is read as one hour."
        yield Problem(f'{sheet.name}, column "{heading}"', f"{message} Give it a column of times.")
    others = values[:-1]
    last = float(values[-1])
    stands_out = len(others) >= 8 and last > 2 * float(others.max()) > 0
    if stands_out and math.isclose(last, sum(others.tolist()), rel_tol=1e-3):
        message = "it is the sum of those above, but is read as one more hour. If it is a total, delete it."
        yield Problem(sheet.place(sheet.rows[np.flatnonzero(readings.present)[-1]][0], heading), message)


def _rows_in_an_hour(values: Floats) -> int:
    """Several years of hours have as many rows, but a daily rhythm of 24."""
    if len(values) in QUARTER_HOURS_IN_A_YEAR:
        return 4
    each = next((n for n in (2, 6, 12) if len(values) in (n * YEAR_H, n * LEAP_YEAR_H)), 1)
    if each == 1:
        return 1
    by_hours, by_steps = (np.abs(values[lag:] - values[:-lag]).mean() for lag in (24, 24 * each))
    return each if by_hours > 1.5 * by_steps else 1


def profiles_bytes(profiles: Mapping[str, Sequence[float]]) -> bytes:
    """Without those that follow from other files. Beside one with dates, one without starts on its 1 January."""
    own = {name: one for name, one in profiles.items() if not (isinstance(one, Profile) and one.derived)}
    lead = leading(dict(sorted(own.items(), key=lambda pair: dates_of(pair[1]) is None)))
    if lead is None or lead.dates_h is None:
        return csv_of(chain([list(own)], zip_longest(*own.values(), fillvalue="")))
    new_year = new_year_h(year_of(lead.dates_h[0]))
    stated = map(dates_of, own.values())
    dates = [
        new_year + np.arange(len(one)) if dates_h is None else dates_h
        for one, dates_h in zip(own.values(), stated, strict=True)
    ]
    all_h = np.unique(np.concatenate(dates))
    table = np.full((len(own), len(all_h)), "", dtype=object)
    for cells, dates_h, values in zip(table, dates, own.values(), strict=True):
        cells[np.searchsorted(all_h, dates_h)] = list(values)
    zone = (
        ""
        if math.isnan(lead.offset_h)
        else f"{int(lead.offset_h):+03}:{round(abs(lead.offset_h) % 1 * 60):02}"
    )
    times = [date_text(hour) + zone for hour in all_h.tolist()]
    heading = next(name for name in TIME_HEADINGS if name not in own)
    return csv_of(chain([[heading, *own]], zip(times, *table, strict=True)))
