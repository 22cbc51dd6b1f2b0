"""A scenario's `events`, given as a table."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mes_des.files.reading.sheets import Sheet, heading_key, read_csv_bytes, read_sheet
from mes_des.files.tables import Findings
from mes_des.model.errors import InputError, Problem, nearest, refuse
from mes_des.model.settings.damage import ScriptedEvent

WORDS = ("component", "state", "crew", "found", "taken_out")


def read_damage(path: Path, findings: Findings, version: int) -> tuple[list[dict[str, Any]], list[str]]:
    """Each event's keys, and where it stands. A column that came after the format `version` is the user's own."""
    data = read_csv_bytes(path)
    known = ScriptedEvent.columns()
    findings.note_read(path, data)
    sheet = read_sheet(data, path.name, known)
    places = _places(sheet, findings)
    for heading in [heading for heading in places if ScriptedEvent.format_of(heading) > version]:
        del places[heading]
        cure = f"To have it read, write format: {ScriptedEvent.format_of(heading)} where the table is named."
        message = f"it is taken to be your own, and is ignored. {cure}"
        findings.warnings.append(Problem(f'{sheet.name}, column "{heading}"', message))
    figures = {place for heading, place in places.items() if heading not in WORDS}
    sheet = replace(sheet, worded=set(range(len(sheet.header))) - figures)
    findings.warnings += sheet.doubts()
    problems = list(sheet.problems)
    events = []
    for number, cells in sheet.rows:
        event: dict[str, Any] = {heading: cells[place] for heading, place in places.items() if cells[place]}
        for heading in [heading for heading in event if heading not in WORDS]:
            try:
                event[heading] = sheet.number(event[heading], share=heading == "share")
            except ValueError as error:
                problems.append(Problem(sheet.place(number, heading), str(error)))
        events.append(event)
    if problems:
        raise InputError(problems)
    return events, [sheet.place(number) for number, _ in sheet.rows]


def _places(sheet: Sheet, findings: Findings) -> dict[str, int]:
    known = ScriptedEvent.columns()
    headings = list(map(heading_key, sheet.header))
    if "component" not in headings:
        raise refuse(sheet.name, 'the column "component" is missing. Add it to the header row.')
    if twice := [heading for heading in known if headings.count(heading) > 1]:
        raise refuse(f'{sheet.name}, column "{twice[0]}"', "it stands twice. Remove one.")
    absent = [heading for heading in known if heading not in headings]
    for heading in (heading for heading in sheet.header if heading and heading_key(heading) not in known):
        meant = nearest(heading_key(heading), absent, cutoff=0.6)
        message = "this column is not known, so it is ignored." + f' Did you mean "{meant}"?' * bool(meant)
        findings.warnings.append(Problem(f'{sheet.name}, column "{heading}"', message))
    return {heading: place for place, heading in enumerate(headings) if heading in known}
