"""From the cells of a sheet to the rows of a network table, and back."""

import csv
import hashlib
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.model.columns import Row
from mes_des.model.derived.volumes import Gas
from mes_des.model.errors import Problem, explain, nearest

# As Excel writes them in other languages, and as a column of numbers does.
TRUE = "1.0 1,0 wahr vrai verdadero vero waar verdadeiro prawda pravda sant sand sann tosi igaz истина ja oui sí si"
FALSE = "0.0 0,0 falsch faux falso onwaar fałsz nepravda falskt falsk usann epätosi hamis ложь nein non nee"
TRUTHS = dict.fromkeys(TRUE.split(), "true") | dict.fromkeys(FALSE.split(), "false")
# By the first word of a heading, what it stands for in other programs.
USUAL_WORDS = {
    "open": "normally_open",
    "tie": "normally_open",
    "mttr": "repair_h",
    "lambda": "failures_per_year",
}
USUAL_WORDS |= dict.fromkeys(("rating", "rated", "ampacity"), "capacity_mw")
# Put before the heading of a user's column that a later format has taken.
OWN_COLUMN = "your own column "
MOST_CELLS_KEPT = 4096


@dataclass
class Findings:
    """What reading turned up. `unreadable` has the ids of faulty rows, by table; `passed_over` the unknown columns.

    `set_aside` is whether a column or table of the user's own has a name that a later format has taken.
    `read` has a digest of each file.
    """

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    unreadable: dict[str, set[str]] = field(default_factory=dict)
    passed_over: dict[str, list[str]] = field(default_factory=dict)
    set_aside: bool = False
    read: dict[Path, str] = field(default_factory=dict)

    def note_read(self, path: Path, data: bytes) -> None:
        self.read[path.resolve()] = hashlib.sha256(data).hexdigest()


def headings_of(kind: type[Row]) -> dict[str, str]:
    """The attribute behind each heading that a table may have."""
    return kind.columns() | {twin: kind.columns()[heading] for twin, heading in kind.volumes().items()}


def numeric_places(sheet: Sheet, kind: type[Row]) -> set[int]:
    known = headings_of(kind)
    fields = {
        n: kind.model_fields[known[key]]
        for n, key in enumerate(map(heading_key, sheet.header))
        if key in known
    }
    return {place for place, declared in fields.items() if _holds(declared.annotation, int, float)}


def read_table(sheet: Sheet, kind: type[Row], findings: Findings, gas: Gas) -> tuple[Row, ...]:
    columns = headings_of(kind)
    figures = numeric_places(sheet, kind)
    sheet = replace(sheet, worded=set(range(len(sheet.header))) - figures)
    findings.problems += sheet.problems
    findings.warnings += sheet.doubts()
    places = _find_columns(sheet, kind, findings)
    numeric = {
        h: kind.declared(columns[h], "unit") in ("", "pu") for h, place in places.items() if place in figures
    }
    flags = {h for h in places if _holds(kind.model_fields[columns[h]].annotation, bool)}
    rows: list[Row] = []
    sets_given: dict[frozenset[str], set[str]] = {}
    # Figures come again and again down a column, and each is read once.
    plain_number = lru_cache(maxsize=MOST_CELLS_KEPT, typed=True)(partial(_plain_number, sheet))
    has_volumes = not kind.volumes().keys().isdisjoint(places)
    for number, row in sheet.rows:
        cells = list(row)
        values = {heading: str(cells[place]) for heading, place in places.items() if cells[place]}
        for heading in flags:
            if heading in values:
                values[heading] = TRUTHS.get(values[heading].lower(), values[heading])
        faults = {}
        for heading, is_share in numeric.items():
            try:
                if heading in values:
                    values[heading] = plain_number(cells[places[heading]], is_share)
            except ValueError as error:
                faults[heading] = str(error)
        if has_volumes:
            faults = gas.to_energy(kind, values) | faults
        values["origin"] = sheet.place(number)
        try:
            rows.append(kind.model_validate(values))
            rows[-1].drop_defaults(sets_given)
        except ValidationError as error:
            given_as = {heading: twin for twin, heading in kind.volumes().items() if heading not in places}
            faults = {given_as.get(h := str(e["loc"][0]), h): explain(e) for e in error.errors()} | faults
            findings.unreadable.setdefault(kind.table, set()).add(values.get("id", ""))
        # A missing column is reported once, not for every row.
        for heading, text in faults.items():
            if heading in places:
                findings.problems.append(Problem(sheet.place(number, heading), text))
    return tuple(rows)


def _plain_number(sheet: Sheet, cell: str, is_share: bool) -> str:
    return str(sheet.number(cell, share=is_share))


def _holds(annotation: Any, *kinds: type) -> bool:
    parts = get_args(annotation)
    return annotation in kinds or (Ellipsis not in parts and any(_holds(part, *kinds) for part in parts))


def _find_columns(sheet: Sheet, kind: type[Row], findings: Findings) -> dict[str, int]:
    columns = headings_of(kind)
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
    for heading in (heading for heading in extra if not heading.startswith(OWN_COLUMN)):
        if (meant := _meant(heading_key(heading), absent)) and meant not in required:
            message = f'this column is not known, so it is ignored. Did you mean "{meant}"?'
            findings.warnings.append(Problem(f'{sheet.name}, column "{heading}"', message))
    if extra:
        findings.passed_over[sheet.name] = extra
    return places


def _meant(heading: str, absent: list[str]) -> str | None:
    """The known column that this looks like: misspelt, without its unit, with another, or by another name."""
    if (usual := USUAL_WORDS.get(heading.split("_")[0])) in absent:
        return usual
    same_stem = (known for known in absent if known.split("_")[0] == heading.split("_")[0])
    return nearest(heading, absent, cutoff=0.75) or nearest(heading, same_stem, cutoff=0.3)


def table_bytes(kind: type[Row], rows: Sequence[Row]) -> bytes:
    """The rows as CSV, with only the columns that some row sets."""
    dumps = [row.model_dump(by_alias=True, exclude_defaults=True) for row in rows]
    header = [heading for heading in kind.columns() if any(heading in dump for dump in dumps)]
    return csv_of([header, *([cell_of(dump.get(heading)) for heading in header] for dump in dumps)])


def cell_of(value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    return " ".join("/".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in value)


def csv_of(rows: Iterable[Sequence[Any]], delimiter: str = ",") -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
