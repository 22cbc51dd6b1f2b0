"""From the cells of a sheet to the rows of a network table, and back."""

import csv
import hashlib
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.model.cache import cached
from mes_des.model.columns import Row
from mes_des.model.derived.volumes import Gas
from mes_des.model.errors import Problem, explain, nearest
from mes_des.model.tables import Effect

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
    "rating": "capacity_mw",
    "rated": "capacity_mw",
    "ampacity": "capacity_mw",
}
# Put before the heading of a user's column that a later format has taken.
OWN_COLUMN = "your own column "


@dataclass
class Findings:
    """What reading turned up besides the model: its errors, which are `problems`, and its `warnings`."""

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    # By table, the ids of its faulty rows.
    unreadable: dict[str, set[str]] = field(default_factory=dict)
    # By file or sheet, the headings that are not known.
    passed_over: dict[str, list[str]] = field(default_factory=dict)
    # Whether a column or table of the user's own has a name that a later format has taken.
    set_aside: bool = False
    # A digest of each file.
    read: dict[Path, str] = field(default_factory=dict)
    # That of the network's tables that are not Unicode.
    encoding: str | None = None

    def note_read(self, path: Path, data: bytes) -> None:
        """Record that a file with these bytes went into the model."""
        self.read[path.resolve()] = hashlib.sha256(data).hexdigest()

    def add(self, other: "Findings") -> None:
        """Take over the outcome of reading a network apart."""
        self.problems += other.problems
        self.warnings += other.warnings
        self.passed_over |= other.passed_over
        self.read |= other.read
        self.encoding = other.encoding


@cache
def headings_of(kind: type[Row]) -> dict[str, str]:
    """The attribute behind each heading that a table may have."""
    columns = kind.columns()
    return columns | {by_volume: columns[heading] for by_volume, heading in kind.volumes().items()}


def numeric_places(sheet: Sheet, kind: type[Row]) -> set[int]:
    """The places of the sheet's columns that this table declares as numbers."""
    known = headings_of(kind)
    headings = enumerate(map(heading_key, sheet.header))
    return {
        place
        for place, heading in headings
        if heading in known and _holds(_type_of(kind, heading), int, float)
    }


def _type_of(kind: type[Row], heading: str) -> Any:
    return kind.model_fields[headings_of(kind)[heading]].annotation


def _holds(annotation: Any, *types: type) -> bool:
    """Whether a declared type may be a single value of one of these types. A list of them is not."""
    parts = get_args(annotation)
    return annotation in types or (Ellipsis not in parts and any(_holds(part, *types) for part in parts))


def read_table(sheet: Sheet, kind: type[Row], findings: Findings, gas: Gas) -> tuple[Row, ...]:
    """The sound rows of a sheet. The faults of the others go to `findings`. `gas` turns volumes into energy."""
    figures = numeric_places(sheet, kind)
    sheet = sheet.with_figures_in(figures)
    findings.problems += sheet.problems
    findings.warnings += sheet.doubts()
    places = _find_columns(sheet, kind, findings)
    cell_reader = _CellReader(sheet, kind, places, figures, gas)
    # A fault in a column that was given by volume is laid to the heading that the user typed.
    typed_as = {heading: by_volume for by_volume, heading in kind.volumes().items() if heading not in places}
    rows: list[Row] = []
    sets_given: dict[frozenset[str], set[str]] = {}
    for number, cells in sheet.rows:
        values, faults = cell_reader.read(list(cells))
        values["origin"] = sheet.place(number)
        try:
            row = kind.model_validate(values)
        except ValidationError as error:
            invalid = {str(fault["loc"][0]): explain(fault) for fault in error.errors()}
            faults = {
                typed_as.get(heading, heading): message for heading, message in invalid.items()
            } | faults
            findings.unreadable.setdefault(kind.table, set()).add(values.get("id", ""))
        else:
            row.drop_defaults(sets_given)
            rows.append(row)
        # A missing column is reported once, not for every row.
        for heading, message in faults.items():
            if heading in places:
                findings.problems.append(Problem(sheet.place(number, heading), message))
    return tuple(rows)


class _CellReader:
    """Turns the cells of each row of one sheet into texts that pydantic reads: plain numbers, true and false."""

    def __init__(
        self, sheet: Sheet, kind: type[Row], places: dict[str, int], figures: set[int], gas: Gas
    ) -> None:
        self._kind = kind
        self._places = places
        self._gas = gas
        self._flags = [heading for heading in places if _holds(_type_of(kind, heading), bool)]
        # By the heading of each number, whether it may be a percentage.
        self._is_share = {
            heading: kind.declared(headings_of(kind)[heading], "unit") in ("", "pu")
            for heading, place in places.items()
            if place in figures
        }
        self._has_volumes = not kind.volumes().keys().isdisjoint(places)
        # Figures come again and again down a column, and each is read once. A workbook's own number equals its text,
        # and is read otherwise, so its type is part of the key.
        self._number = cached(lambda cell, _, is_share: str(sheet.number(cell, share=is_share)))

    def read(self, cells: Sequence[str]) -> tuple[dict[str, Any], dict[str, str]]:
        """The values of one row by heading, and the faults of those that cannot be read."""
        values = {heading: str(cells[place]) for heading, place in self._places.items() if cells[place]}
        faults = {}
        for heading in self._flags:
            if heading in values:
                values[heading] = TRUTHS.get(values[heading].lower(), values[heading])
        for heading, is_share in self._is_share.items():
            if heading in values:
                try:
                    cell = cells[self._places[heading]]
                    values[heading] = self._number(cell, type(cell), is_share)
                except ValueError as error:
                    faults[heading] = str(error)
        if self._has_volumes:
            faults = self._gas.to_energy(self._kind, values) | faults
        return values, faults


def _find_columns(sheet: Sheet, kind: type[Row], findings: Findings) -> dict[str, int]:
    """The place of each known column, by its heading. What is amiss with the header goes to `findings`."""
    known = headings_of(kind)
    places: dict[str, int] = {}
    for place, heading in enumerate(map(heading_key, sheet.header)):
        if heading in places:
            findings.problems.append(
                Problem(f'{sheet.name}, column "{heading}"', "it stands twice. Remove one.")
            )
        elif heading in known:
            places[heading] = place
    given = {known[heading] for heading in places}
    missing = [
        heading
        for heading, attribute in kind.columns().items()
        if attribute not in given and kind.model_fields[attribute].is_required()
    ]
    unknown = [heading for heading in sheet.header if heading and heading_key(heading) not in known]
    for heading in missing if sheet.header else ():
        typo = nearest(heading, unknown)
        cure = f'Is "{typo}" meant to be it?' if typo else "Add it to the header row."
        findings.problems.append(Problem(sheet.name, f'the column "{heading}" is missing. {cure}'))
    if unknown:
        absent = [heading for heading in known if heading not in places]
        findings.warnings += _misnamed_columns(sheet, kind, unknown, absent, missing)
        findings.passed_over[sheet.name] = unknown
    return places


def _misnamed_columns(
    sheet: Sheet, kind: type[Row], unknown: list[str], absent: list[str], missing: list[str]
) -> Iterator[Problem]:
    """Warnings of the unknown columns that may be meant as an `absent` one. Those that are `missing` have an error."""
    # Without its one optional column, a table of effects means something else altogether.
    lacks_until = kind is Effect and "until" in absent
    for heading in unknown:
        if heading.startswith(OWN_COLUMN):
            continue
        meant = _meant_by_heading(heading_key(heading), absent) or _meant_by_cells(
            sheet, heading, kind, absent
        )
        if meant in missing or not (meant or lacks_until):
            continue
        message = "this column is not known, so it is ignored."
        if lacks_until:
            message += ' With no column "until", every load waits for the repair.'
        if meant:
            message += f' Did you mean "{meant}"?'
        yield Problem(f'{sheet.name}, column "{heading}"', message)


def _meant_by_heading(heading: str, absent: list[str]) -> str | None:
    """The known column that this looks like: misspelt, without its unit, with another, or by another name."""
    first_word = heading.split("_")[0]
    if USUAL_WORDS.get(first_word) in absent:
        return USUAL_WORDS[first_word]
    same_start = [known for known in absent if known.split("_")[0] == first_word]
    return nearest(heading, absent, cutoff=0.75) or nearest(heading, same_start, cutoff=0.3)


def _meant_by_cells(sheet: Sheet, heading: str, kind: type[Row], absent: list[str]) -> str | None:
    """The known column whose keywords are all that this one holds."""
    place = sheet.header.index(heading)
    for known in absent:
        if keywords := _keywords_of(_type_of(kind, known)):
            words = (cells[place].lower() for _, cells in sheet.rows if cells[place])
            if next(words, None) in keywords and keywords.issuperset(words):
                return known
    return None


def _keywords_of(annotation: Any) -> set[str]:
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {keyword for part in get_args(annotation) for keyword in _keywords_of(part)}


def table_bytes(kind: type[Row], rows: Sequence[Row]) -> bytes:
    """The rows as CSV, with only the columns that some row sets."""
    dumps = [row.model_dump(by_alias=True, exclude_defaults=True) for row in rows]
    header = [heading for heading in kind.columns() if any(heading in dump for dump in dumps)]
    lines = [[cell_of(dump.get(heading)) for heading in header] for dump in dumps]
    return csv_of([header, *lines])


def cell_of(value: Any) -> Any:
    """A column's value as its cell holds it: a list with spaces between its items, and a pair as a/b."""
    if not isinstance(value, tuple):
        return value
    items = ["/".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in value]
    return " ".join(items)


def csv_of(rows: Iterable[Sequence[Any]], delimiter: str = ",") -> bytes:
    """Rows as CSV in UTF-8, just as they are. It is for inputs: results go through `csv_writing`."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
