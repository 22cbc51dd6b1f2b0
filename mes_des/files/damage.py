"""A scenario's `events`: reads them from a table, and points out those that stand twice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mes_des.files.reading.sheets import Sheet, heading_key, read_csv_bytes, read_sheet
from mes_des.files.reading.text import read_bytes
from mes_des.files.reading.workbooks import Workbook, is_workbook
from mes_des.files.tables import Findings
from mes_des.model.errors import InputError, Problem, nearest, refuse
from mes_des.model.origin import KeyPath
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent

# The columns that hold no numbers.
WORDED = ("component", "state", "crew", "found", "taken_out")
SHEET_TITLES = ("events", "damage")
MOST_REPEATS_TOLD = 10


class DamageTable(NamedTuple):
    """The keys of each event in a table, and the file and row in which each stands."""

    events: list[dict[str, Any]]
    places: tuple[str, ...]


def read_damage(path: Path, findings: Findings, version: int, encoding: str | None) -> DamageTable:
    """Read the events in a CSV file or a workbook. A column that came after the format `version` is the user's own."""
    sheet = _sheet_in(path, findings, encoding)
    columns = _find_columns(sheet, findings)
    columns = _without_later_columns(columns, version, sheet.name, findings)
    sheet = sheet.with_figures_in(place for heading, place in columns.items() if heading not in WORDED)
    findings.warnings += sheet.doubts()
    problems = list(sheet.problems)
    events = []
    for number, cells in sheet.rows:
        event = {heading: str(cells[place]) for heading, place in columns.items() if cells[place]}
        for heading in [heading for heading in event if heading not in WORDED]:
            try:
                event[heading] = str(sheet.number(cells[columns[heading]], share=heading == "share"))
            except ValueError as error:
                problems.append(Problem(sheet.place(number, heading), str(error)))
        events.append(event)
    if problems:
        raise InputError(problems)
    return DamageTable(events, tuple(sheet.place(number) for number, _ in sheet.rows))


def _sheet_in(path: Path, findings: Findings, encoding: str | None) -> Sheet:
    data = read_bytes(path) if is_workbook(path) else read_csv_bytes(path)
    findings.note_read(path, data)
    if is_workbook(path):
        return _damage_sheet(Workbook(data, path.name))
    return read_sheet(data, path.name, ScriptedEvent.columns(), encoding)


def _damage_sheet(book: Workbook) -> Sheet:
    """The sheet that is named for the damage, or else the only one that lists components."""
    titles = [title for title in book.titles if heading_key(title) in SHEET_TITLES] or book.titles
    sheets = {title: book.sheet(title, ScriptedEvent.columns()) for title in titles}
    fitting = [title for title, sheet in sheets.items() if "component" in map(heading_key, sheet.header)]
    if not fitting:
        raise refuse(book.name, 'the column "component" is missing. Add it to the header row of a sheet.')
    if len(fitting) > 1:
        message = f'several sheets could be meant: {", ".join(fitting)}. Name only the right one "events".'
        raise refuse(book.name, message)
    return sheets[fitting[0]]


def _find_columns(sheet: Sheet, findings: Findings) -> dict[str, int]:
    """The place of each known column, by its heading. Any other gets a warning."""
    known = ScriptedEvent.columns()
    headings = list(map(heading_key, sheet.header))
    if "component" not in headings:
        raise refuse(sheet.name, 'the column "component" is missing. Add it to the header row.')
    if twice := [heading for heading in known if headings.count(heading) > 1]:
        raise refuse(f'{sheet.name}, column "{twice[0]}"', "it stands twice. Remove one.")
    absent = [heading for heading in known if heading not in headings]
    for typed, heading in zip(sheet.header, headings, strict=True):
        if typed and heading not in known:
            message = "this column is not known, so it is ignored."
            if meant := nearest(heading, absent):
                message += f' Did you mean "{meant}"?'
            findings.warnings.append(Problem(f'{sheet.name}, column "{typed}"', message))
    return {heading: place for place, heading in enumerate(headings) if heading in known}


def _without_later_columns(
    columns: dict[str, int], version: int, name: str, findings: Findings
) -> dict[str, int]:
    kept = {}
    for heading, place in columns.items():
        since = ScriptedEvent.format_of(heading)
        if since <= version:
            kept[heading] = place
            continue
        cure = f"To have it read, write format: {since} where the table is named."
        message = f"it is taken to be your own, and is ignored. {cure}"
        findings.warnings.append(Problem(f'{name}, column "{heading}"', message))
    return kept


def repeated_events(scenario: Scenario) -> list[Problem]:
    """Warnings of events that seem to stand twice, as in a list that was merged from two reports."""
    settings = scenario.settings
    repeats = list(_repeats(scenario, ("events",), settings.events))
    for number, case in enumerate(settings.cases):
        repeats += _repeats(scenario, ("cases", number, "events"), case.events)
    told = repeats[:MOST_REPEATS_TOLD]
    if untold := repeats[MOST_REPEATS_TOLD:]:
        told.append(Problem(untold[0].place, f"{len(untold):,} more from here on repeat an earlier event."))
    return told


def _repeats(scenario: Scenario, path: KeyPath, events: Sequence[ScriptedEvent]) -> Iterator[Problem]:
    """The events in one list that do the same to a component at the same time, beyond one for each of its units."""
    network = scenario.network
    alike = defaultdict[tuple[object, ...], list[int]](list)
    for number, event in enumerate(events):
        component = network.components[network.find(event.component)]
        earlier = alike[component.name, event.state, event.at_h, event.ago_h]
        if len(earlier) >= component.units:
            first = scenario.origin.place((*path, earlier[0]))
            units = "" if component.units == 1 else f" for each of its {component.units} units"
            message = (
                f'"{event.component}" has this event at this hour already{units} ({first}), '
                "and each is played as a job of its own. If they are one, remove this."
            )
            yield scenario.origin.fault((*path, number), message)
        earlier.append(number)
