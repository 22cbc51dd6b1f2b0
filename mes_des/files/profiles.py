"""The table of hourly profiles."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mes_des.files.sheets import Sheet
from mes_des.files.tables import Findings
from mes_des.files.times import Times
from mes_des.model.errors import Problem

QUARTER_HOURS_IN_A_YEAR = (35_040, 35_136)

Cells = list[tuple[int, str]]


def read_profiles(sheet: Sheet, findings: Findings) -> dict[str, tuple[float, ...]]:
    """A column may end early. One that holds no number at all is passed over, but its times are checked."""
    findings.problems += sheet.problems
    findings.warnings += sheet.doubts()
    profiles: dict[str, tuple[float, ...]] = {}
    worded: dict[int, Cells] = {}
    for place, heading in enumerate(sheet.header):
        cells, faults = [(number, row[place]) for number, row in sheet.rows if row[place]], list[Problem]()
        values = tuple(_multiplier(sheet, number, heading, cell, faults) for number, cell in cells)
        if cells and all(math.isnan(value) for value in values):
            worded[place] = cells
        if place in worded or not heading or not cells:
            continue
        column = f'{sheet.name}, column "{heading}"'
        if len(values) in QUARTER_HOURS_IN_A_YEAR:
            message = "it has as many rows as a year has quarter hours, but each row is read as one hour."
            findings.warnings.append(Problem(column, message))
        if gap := _first_gap(sheet, [number for number, _ in cells]):
            faults.append(Problem(sheet.place(gap, heading), "an hour has no value. Fill it in."))
        if heading in profiles:
            faults.append(Problem(column, "it stands twice. Remove or rename one."))
        findings.problems += faults[:5]
        profiles[str(heading)] = values
    for place, cells in worded.items():
        heading = sheet.header[place]
        if len({clock[1] for _, cell in cells[:8] if (clock := re.search(r"\d:(\d\d)", cell))}) > 1:
            message = "these times are less than an hour apart. Average the rows to one for each hour."
            (findings.problems if heading else findings.warnings).append(
                Problem(sheet.place(cells[1][0], heading), message)
            )
        else:
            findings.warnings += _time_doubts(sheet, heading, cells)
    return profiles


def _first_gap(sheet: Sheet, numbers: list[int]) -> int | None:
    """Blank lines after every row are an artefact of saving. Any other gap would shift the hours."""
    first = sheet.rows[0][0]
    step = 2 if len(sheet.rows) > 2 and all((number - first) % 2 == 0 for number, _ in sheet.rows) else 1
    return min(set(range(first, numbers[-1] + 1, step)) - set(numbers), default=None)


def _multiplier(sheet: Sheet, number: int, heading: str, cell: str, faults: list[Problem]) -> float:
    try:
        text = sheet.number(cell, share=True)
    except ValueError as error:
        faults.append(Problem(sheet.place(number, heading), str(error)))
        return 0.0
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        faults.append(Problem(sheet.place(number, heading), f'"{cell}" is not a number. Give one.'))
    return value


def _time_doubts(sheet: Sheet, heading: str, cells: Cells) -> Iterator[Problem]:
    """The rows are taken as hours from midnight, whatever the times say. Either order of day and month will do."""
    readings = []
    for day_first in (True, False):
        with suppress(ValueError):
            times = Times(sheet.name, cells, day_first, in_hours=False)
            readings.append(np.array([times.hours(cell) for _, cell in cells]))
    if not readings:
        return
    steps_h = min(map(np.diff, readings), key=lambda steps_h: np.count_nonzero(steps_h.round(2) != 1)).round(
        2
    )
    clock = re.search(r"(\d+):\d\d(?::\d\d)?\s*(am)?", cells[0][1], re.IGNORECASE)
    # A date may stand beside a column with the hours of its day.
    if not clock and set(steps_h) <= {0, 24} and np.count_nonzero(steps_h) <= len(cells) // 23:
        return
    if len(odd := np.flatnonzero(steps_h != 1)):
        message = f"it is {steps_h[odd[0]]:g} h after the row before, but each row is read as the next hour."
        yield Problem(sheet.place(cells[odd[0] + 1][0], heading), f"{message} Give one row for each hour.")
    elif clock and int(clock[1]) % (12 if clock[2] else 24) > 1:
        yield Problem(
            sheet.place(cells[0][0], heading), "the first row is read as the hour from midnight. Start there."
        )
