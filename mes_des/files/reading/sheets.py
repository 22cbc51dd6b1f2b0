"""The one reader of tables: from CSV text, or a workbook's cells, to a header and numbered rows."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from mes_des.files.reading.cells import BETWEEN, WideRow, is_filled, picked, row_of, trimmed
from mes_des.files.reading.numbers import Marks
from mes_des.files.reading.text import MAX_CHARACTERS, decode, read_bytes
from mes_des.model.errors import Problem, refuse

DELIMITERS = ",;\t|"
TITLE_ROWS = 20
MAX_ROWS = 2_000_000
MAX_CELLS = 100_000_000
CELL_TOO_LONG = f"a cell is longer than the limit of {MAX_CHARACTERS:,} characters."
TOTAL = re.compile(r"(grand )?(total|totale|totaal|sum|summe|somme|suma|gesamt):?", re.IGNORECASE)
# These may also be remarks on an hour, so they count only where a time or a number would stand.
STATISTIC = re.compile(r"(mean|average|max|maximum|min|minimum):?", re.IGNORECASE)

# How a number is read depends on where its zeros are, but not on which other digits it has.
TO_FORM = str.maketrans("23456789", "1" * 8)

Rows = list[tuple[int, Sequence[str]]]


@dataclass(frozen=True)
class Sheet:
    """Rows are numbered as a spreadsheet shows them, and are as wide as the header.

    The columns in `worded` say nothing of how numbers are written.
    """

    name: str
    header: list[str]
    rows: Rows
    delimiter: str
    problems: list[Problem]
    worded: Collection[int] = field(default=())

    def place(self, row: int, heading: str = "") -> str:
        return f"{self.name}, row {row}" + (f', column "{heading}"' if heading else "")

    def with_figures_in(self, places: Iterable[int]) -> "Sheet":
        """The same sheet, in which only the columns at these places show how numbers are written."""
        return replace(self, worded=set(range(len(self.header))) - set(places))

    def _figures(self) -> Iterator[tuple[int, str, str]]:
        for row, cells in self.rows:
            yield from (
                (row, self.header[n], cell) for n, cell in enumerate(cells) if cell and n not in self.worded
            )

    @cached_property
    def _forms(self) -> set[str]:
        """The ways in which its figures are written, which are far fewer than the figures."""
        places = [place for place in range(len(self.header)) if place not in self.worded]
        found: set[str] = set()
        for _, cells in self.rows if places else ():
            if isinstance(cells, WideRow) and not self.worded:
                found.update(cells.text.translate(TO_FORM).split(BETWEEN))
            else:
                found.update([cell for cell in picked(cells, places) if type(cell) is str])
        return {trimmed(cell).translate(TO_FORM) for cell in found}

    @cached_property
    def marks(self) -> Marks:
        return Marks.of(self._forms, self.delimiter)

    def number(self, cell: str, *, share: bool = False) -> str:
        return cell if cell.isdecimal() else self.marks.plain(cell, share=share)

    def without_totals(self) -> tuple["Sheet", list[int]]:
        """Less the rows at its foot that are labelled as sums or the like; and the numbers of those rows."""

        def is_label(cell: str, first: str) -> bool:
            return cell != first and bool(
                TOTAL.fullmatch(cell) or (first[:1].isdecimal() and STATISTIC.fullmatch(cell))
            )

        kept = len(self.rows)
        while kept > 1 and any(map(is_label, self.rows[kept - 1][1], self.rows[0][1])):
            kept -= 1
        return replace(self, rows=self.rows[:kept]), [number for number, _ in self.rows[kept:]]

    def doubts(self) -> list[Problem]:
        if not any(map(self.marks.doubt, self._forms)):
            return []
        doubted = (
            Problem(self.place(row, heading), doubt)
            for row, heading, cell in self._figures()
            if (doubt := self.marks.doubt(cell))
        )
        return list(islice(doubted, 1))


def heading_key(heading: str) -> str:
    """Letter case, and spaces or dashes for underscores, do not matter in a known heading."""
    return re.sub(r"[\s_-]+", "_", trimmed(heading).lower())


def heading_words(heading: str) -> list[str]:
    """In lower case. Capitals, digits and all marks part them."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W\d_]+|\d+", parted.lower())


def read_csv_bytes(path: Path) -> bytes:
    """A table's file, once its lines and separators show that it is within the limits."""
    data = read_bytes(path)
    lines = data.count(b"\n") or data.count(b"\r")
    separators = max(data.count(delimiter.encode()) for delimiter in DELIMITERS)
    check_size(path.name, lines, separators + lines)
    return data


def read_sheet(data: bytes, name: str, expected: Collection[str] = (), encoding: str | None = None) -> Sheet:
    text = decode(data, name, encoding)
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text = text[hint.end() :]
        delimiter = hint[1]
    else:
        delimiter = _delimiter(text, expected)
    rows: Rows = []
    try:
        # A StringIO would take four bytes for each character.
        lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        for number, cells in enumerate(reader, 1):
            rows.append((number, row_of(cells)))
    except (csv.Error, ValueError) as error:
        message = "a quotation mark is not closed, or text follows it. Check the quotes in this row."
        if "field limit" in str(error):
            message = f"{CELL_TOO_LONG} Shorten it, or close its quotation mark if that was left open."
        raise refuse(f"{name}, row {len(rows) + 1}", message) from None
    return sheet_of(rows, name, expected, delimiter)


def check_size(name: str, rows: int, cells: int, most_cells: int = MAX_CELLS) -> None:
    for count, most, unit in ((rows, MAX_ROWS, "rows"), (cells, most_cells, "cells")):
        if count > most:
            cure = "Delete the rows and columns that are not in use."
            raise refuse(name, f"it has more than the limit of {most:,} {unit}. {cure}")


def sheet_of(rows: Rows, name: str, expected: Collection[str], delimiter: str = "") -> Sheet:
    """The header is the row near the top with most of the `expected` headings. What stands above it is a title."""
    filled = [(number, cells) for number, cells in rows if is_filled(cells)]
    if not filled:
        return Sheet(name, [], [], delimiter, [])
    merits = [_known(cells, expected) for _, cells in filled[:TITLE_ROWS]]
    titles = (
        merits.index(max(merits)) if any(merits) else _untitled([cells for _, cells in filled[:TITLE_ROWS]])
    )
    header = list(filled[titles][1])
    check_size(name, len(filled), len(filled) * len(header))
    sheet = Sheet(name, header, [], delimiter, [])
    for number, cells in filled[titles + 1 :]:
        if len(cells) > len(header) and any(cells[len(header) :]):
            message = f"it has {len(cells)} cells under {len(header)} headings. Quote any cell with a separator in it."
            sheet.problems.append(Problem(sheet.place(number), message))
        sheet.rows.append((number, _fitted(cells, len(header))))
    return sheet


def _fitted(cells: Sequence[str], width: int) -> Sequence[str]:
    if len(cells) == width:
        return cells
    fitted = [*cells, *[""] * width][:width]
    return WideRow(fitted) if isinstance(cells, WideRow) else fitted


def _untitled(rows: Sequence[Sequence[str]]) -> int:
    """With no heading to go by, a title is a lone cell above a row of several words."""
    for place, cells in enumerate(rows):
        if len(words := list(filter(None, cells))) > 1:
            return place if all(re.match(r"[^\W\d]", word) for word in words) else 0
    return 0


def _known(cells: Iterable[str], expected: Collection[str]) -> int:
    return len({key for cell in cells if (key := heading_key(cell.strip('" '))) in expected})


def _delimiter(text: str, expected: Collection[str]) -> str:
    """The one that finds most known headings; failing that, the one that splits the header most."""
    lines = [line for line in text[:1_000_000].splitlines() if line.strip()][:TITLE_ROWS] or [""]

    def merit(delimiter: str) -> tuple[int, int]:
        known = [_known(line.split(delimiter), expected) for line in lines]
        header = (
            known.index(max(known)) if any(known) else _untitled([line.split(delimiter) for line in lines])
        )
        return max(known), lines[header].count(delimiter)

    best = max(DELIMITERS, key=merit)
    # One column has no delimiter, so a comma in it is a decimal one.
    return best if merit(best)[1] else ";"
