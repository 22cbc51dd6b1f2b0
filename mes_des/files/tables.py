"""From the cells of a sheet to the rows of a network table, and back."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from pydantic import ValidationError

from mes_des.files.sheets import Sheet, heading_key, read_sheet
from mes_des.files.volumes import Gas
from mes_des.model.columns import Row
from mes_des.model.errors import Problem, explain, nearest

QUARTER_HOURS_IN_A_YEAR = (35_040, 35_136)


@dataclass
class Findings:
    """What reading turned up. `unreadable` has the ids of faulty rows, by table."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    unreadable: dict[str, set[str]] = field(default_factory=dict)


def read_table(data: bytes, name: str, kind: type[Row], findings: Findings, gas: Gas) -> tuple[Row, ...]:
    columns = kind.columns() | kind.volumes()
    sheet = read_sheet(data, name, columns)
    findings.problems += sheet.problems
    places = _find_columns(sheet, kind, findings)
    numeric = {h for h in places if _is_numeric(kind.model_fields[columns[h]].annotation)}
    rows = []
    for number, cells in sheet.rows:
        values = {heading: cells[place] for heading, place in places.items() if cells[place]}
        faults = {}
        for heading in numeric & values.keys():
            try:
                values[heading] = sheet.number(values[heading])
            except ValueError as error:
                faults[heading] = str(error)
        faults = gas.to_energy(kind, values) | faults
        try:
            rows.append(kind.model_validate(values | {"origin": sheet.place(number)}))
        except ValidationError as error:
            given_as = {heading: twin for twin, heading in kind.volumes().items() if heading not in places}
            faults = {given_as.get(h := str(e["loc"][0]), h): explain(e) for e in error.errors()} | faults
            findings.unreadable.setdefault(kind.table, set()).add(values.get("id", ""))
        # A missing column is reported once, not for every row.
        findings.problems += [
            Problem(sheet.place(number, h), text) for h, text in faults.items() if h in places
        ]
    return tuple(rows)


def _is_numeric(annotation: Any) -> bool:
    if annotation in (int, float):
        return True
    parts = get_args(annotation)
    return Ellipsis not in parts and any(map(_is_numeric, parts))


def _find_columns(sheet: Sheet, kind: type[Row], findings: Findings) -> dict[str, int]:
    columns = kind.columns() | kind.volumes()
    places: dict[str, int] = {}
    for place, heading in enumerate(map(heading_key, sheet.header)):
        if heading in columns and places.setdefault(heading, place) != place:
            findings.problems.append(
                Problem(f'{sheet.name}, column "{heading}"', "it stands twice. Remove one.")
            )
    absent = [heading for heading in columns if heading not in places]
    given = {columns[heading] for heading in places}
    required = [
        h for h in kind.columns() if columns[h] not in given and kind.model_fields[columns[h]].is_required()
    ]
    extra = [heading for heading in sheet.header if heading and heading_key(heading) not in columns]
    for heading in required if sheet.header else ():
        typo = nearest(heading, extra)
        cure = f'Is "{typo}" meant to be it?' if typo else "Add it to the header row."
        findings.problems.append(Problem(sheet.name, f'the column "{heading}" is missing. {cure}'))
    for heading in extra:
        if (meant := _meant(heading_key(heading), absent)) and meant not in required:
            message = f'this column is not known, so it is ignored. Did you mean "{meant}"?'
            findings.warnings.append(Problem(f'{sheet.name}, column "{heading}"', message))
    return places


def _meant(heading: str, absent: list[str]) -> str | None:
    """The known column that this looks like: misspelt, without its unit, or with another."""
    same_stem = (known for known in absent if known.split("_")[0] == heading.split("_")[0])
    return nearest(heading, absent, cutoff=0.75) or nearest(heading, same_stem, cutoff=0.3)


def read_profiles(data: bytes, name: str, findings: Findings) -> dict[str, tuple[float, ...]]:
    """A column may end early. One that holds no number at all, such as a timestamp, is passed over."""
    sheet = read_sheet(data, name)
    findings.problems += sheet.problems
    profiles: dict[str, tuple[float, ...]] = {}
    for place, heading in enumerate(sheet.header):
        cells = [(number, row[place]) for number, row in sheet.rows if row[place]]
        if not heading or not cells:
            continue
        faults: list[Problem] = []
        values = tuple(_multiplier(sheet, number, heading, cell, faults) for number, cell in cells)
        if all(math.isnan(value) for value in values):
            if len({clock[1] for _, cell in cells[:8] if (clock := re.search(r"\d:(\d\d)", cell))}) > 1:
                message = "these times are less than an hour apart. Average the rows to one for each hour."
                findings.problems.append(Problem(sheet.place(cells[1][0], heading), message))
            continue
        if len(values) in QUARTER_HOURS_IN_A_YEAR:
            message = "it has as many rows as a year has quarter hours, but each row is read as one hour."
            findings.warnings.append(Problem(f'{name}, column "{heading}"', message))
        numbers = [number for number, _ in cells]
        # Blank lines after every row are an artefact of saving. Any other gap would shift the hours.
        step = 2 if len(sheet.rows) > 2 and all(number % 2 for number, _ in sheet.rows) else 1
        expected = range(sheet.rows[0][0], numbers[-1] + 1, step)
        if gaps := sorted(set(expected) - set(numbers)):
            faults.append(Problem(sheet.place(gaps[0], heading), "an hour has no value. Fill it in."))
        if heading in profiles:
            faults.append(Problem(f'{name}, column "{heading}"', "it stands twice. Remove or rename one."))
        findings.problems += faults[:5]
        profiles[heading] = values
    return profiles


def _multiplier(sheet: Sheet, number: int, heading: str, cell: str, faults: list[Problem]) -> float:
    try:
        text = sheet.number(cell)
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


def table_bytes(kind: type[Row], rows: Sequence[Row]) -> bytes:
    """The rows as CSV, with only the columns that some row sets."""
    dumps = [row.model_dump(by_alias=True, exclude_defaults=True) for row in rows]
    header = [heading for heading in kind.columns() if any(heading in dump for dump in dumps)]
    return _csv([header, *([_cell(dump.get(heading)) for heading in header] for dump in dumps)])


def profiles_bytes(profiles: Mapping[str, Sequence[float]]) -> bytes:
    hours = range(max(map(len, profiles.values())))
    rows = ([values[hour] if hour < len(values) else "" for values in profiles.values()] for hour in hours)
    return _csv([list(profiles), *rows])


def _cell(value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    return " ".join("/".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in value)


def _csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
