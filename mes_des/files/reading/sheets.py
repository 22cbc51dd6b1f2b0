"""The one reader of tables: from CSV text, or a workbook's cells, to a header and numbered rows."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from mes_des.files.reading.cells import BETWEEN, WideRow, is_filled, picked, row_of, trimmed
from mes_des.files.reading.numbers import Marks
from mes_des.files.reading.text import MAX_CHARACTERS, decode, read_bytes
from mes_des.model.errors import Problem, refuse

DELIMITERS = ",;\t|"
# The header is looked for among so many filled rows.
TITLE_ROWS = 20
MAX_ROWS = 2_000_000
MAX_CELLS = 100_000_000
CELL_TOO_LONG = f"a cell is longer than the limit of {MAX_CHARACTERS:,} characters."
# A first line with which Excel is told the delimiter.
STATED_DELIMITER = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)
TOTAL = re.compile(r"(grand )?(total|totale|totaal|sum|summe|somme|suma|gesamt):?", re.IGNORECASE)
# These may also be remarks on an hour, so they count only where a time or a number would stand.
STATISTIC = re.compile(r"(mean|average|max|maximum|min|minimum):?", re.IGNORECASE)
# How a number is read depends on where its zeros are, but not on which other digits it has.
TO_FORM = str.maketrans("23456789", "1" * 8)

# The number of each row, and its cells.
Rows = list[tuple[int, Sequence[str]]]


@dataclass(frozen=True)
class Sheet:
    """A table as text: its header, and rows that are as wide and are numbered as a spreadsheet shows them.

    `name` is for messages. `delimiter` is empty for a workbook's sheet. `problems` has the rows with too many cells.
    The columns at the places in `worded` say nothing of how numbers are written.
    """

    name: str
    header: list[str]
    rows: Rows
    delimiter: str
    problems: list[Problem]
    worded: Collection[int] = field(default=())

    def place(self, row: int, heading: str = "") -> str:
        """A row, or one of its cells, as a message names it."""
        column = f', column "{heading}"' if heading else ""
        return f"{self.name}, row {row}{column}"

    def with_figures_in(self, places: Iterable[int]) -> "Sheet":
        """The same sheet, in which only the columns at these places show how numbers are written."""
        return replace(self, worded=set(range(len(self.header))) - set(places))

    @cached_property
    def marks(self) -> Marks:
        """The decimal marks, and the marks between thousands, that its figures show."""
        return Marks.of(self._forms, self.delimiter)

    def number(self, cell: str, *, share: bool = False) -> str:
        """One of its figures as Python reads it. Raises ValueError if it is ambiguous. A `share` may be in percent."""
        return cell if cell.isdecimal() else self.marks.plain(cell, share=share)

    def doubts(self) -> list[Problem]:
        """A warning of the first figure that is read on weak evidence, if there is one."""
        if any(map(self.marks.warning_of, self._forms)):
            for row, heading, cell in self._figures():
                if warning := self.marks.warning_of(cell):
                    return [Problem(self.place(row, heading), warning)]
        return []

    def without_totals(self) -> tuple["Sheet", list[int]]:
        """The sheet less the rows at its foot that are labelled as sums or the like, and the numbers of those rows."""
        kept = len(self.rows)
        while kept > 1:
            _, first_cells = self.rows[0]
            _, last_cells = self.rows[kept - 1]
            if not any(map(_labels_a_total, last_cells, first_cells)):
                break
            kept -= 1
        return replace(self, rows=self.rows[:kept]), [number for number, _ in self.rows[kept:]]

    def _figures(self) -> Iterator[tuple[int, str, str]]:
        """The row, the heading and the text of each filled cell in its columns of figures."""
        for row, cells in self.rows:
            for place, cell in enumerate(cells):
                if cell and place not in self.worded:
                    yield row, self.header[place], cell

    @cached_property
    def _forms(self) -> set[str]:
        """The ways in which its figures are written, such as 1.10 for 3.50. They are far fewer than the figures."""
        places = [place for place in range(len(self.header)) if place not in self.worded]
        if not places:
            return set()
        texts: set[str] = set()
        for _, cells in self.rows:
            if isinstance(cells, WideRow) and not self.worded:
                texts.update(cells.text.translate(TO_FORM).split(BETWEEN))
            else:
                # A workbook's own numbers are of the subclass `Stored`, and show nothing.
                texts.update([cell for cell in picked(cells, places) if type(cell) is str])
        return {trimmed(text).translate(TO_FORM) for text in texts}


def _labels_a_total(cell: str, in_first_row: str) -> bool:
    if cell == in_first_row:
        return False
    stands_for_a_figure = in_first_row[:1].isdecimal()
    return bool(TOTAL.fullmatch(cell) or (stands_for_a_figure and STATISTIC.fullmatch(cell)))


def heading_key(heading: str) -> str:
    """A heading as it is looked up: in lower case, and with underscores for spaces and dashes."""
    return re.sub(r"[\s_-]+", "_", trimmed(heading).lower())


def heading_words(heading: str) -> list[str]:
    """The words and numbers in a heading, in lower case. Capitals, digits and all punctuation part them."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return re.findall(r"[^\W\d_]+|\d+", parted.lower())


def check_size(name: str, rows: int, cells: int, most_cells: int = MAX_CELLS) -> None:
    """Refuse a table that is past the limit on rows or on cells."""
    for count, most, unit in ((rows, MAX_ROWS, "rows"), (cells, most_cells, "cells")):
        if count > most:
            cure = "Delete the rows and columns that are not in use."
            raise refuse(name, f"it has more than the limit of {most:,} {unit}. {cure}")


def read_csv_bytes(path: Path) -> bytes:
    """Read a table's file, which is refused if its lines and separators show it to be past the limits."""
    data = read_bytes(path)
    lines = data.count(b"\n") or data.count(b"\r")
    separators = max(data.count(delimiter.encode()) for delimiter in DELIMITERS)
    check_size(path.name, lines, separators + lines)
    return data


def read_sheet(data: bytes, name: str, expected: Collection[str] = (), encoding: str | None = None) -> Sheet:
    """The table in a CSV file. Its delimiter and its header are found by the `expected` headings."""
    text = decode(data, name, encoding)
    if stated := STATED_DELIMITER.match(text):
        text = text[stated.end() :]
        delimiter = stated[1]
    else:
        delimiter = _find_delimiter(text, expected)
    rows: Rows = []
    try:
        # A StringIO would take four bytes for each character.
        lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        for number, cells in enumerate(reader, 1):
            rows.append((number, row_of(cells)))
    except (csv.Error, ValueError) as error:
        if "field limit" in str(error):
            message = f"{CELL_TOO_LONG} Shorten it, or close its quotation mark if that was left open."
        else:
            message = "a quotation mark is not closed, or text follows it. Check the quotes in this row."
        raise refuse(f"{name}, row {len(rows) + 1}", message) from None
    return sheet_of(rows, name, expected, delimiter)


def sheet_of(rows: Rows, name: str, expected: Collection[str], delimiter: str = "") -> Sheet:
    """The table in some rows of cells. Empty rows, and a title above the header, are left out."""
    filled = [(number, cells) for number, cells in rows if is_filled(cells)]
    if not filled:
        return Sheet(name, [], [], delimiter, [])
    title_rows = _find_header([cells for _, cells in filled[:TITLE_ROWS]], expected)
    _, header = filled[title_rows]
    width = len(header)
    check_size(name, len(filled), len(filled) * width)
    sheet = Sheet(name, list(header), [], delimiter, [])
    for number, cells in filled[title_rows + 1 :]:
        if len(cells) > width and any(cells[width:]):
            message = (
                f"it has {len(cells)} cells under {width} headings. Quote any cell with a separator in it."
            )
            sheet.problems.append(Problem(sheet.place(number), message))
        sheet.rows.append((number, _fitted(cells, width)))
    return sheet


def _fitted(cells: Sequence[str], width: int) -> Sequence[str]:
    """A row, cut or padded to a width."""
    if len(cells) == width:
        return cells
    fitted = list(cells[:width])
    fitted += [""] * (width - len(fitted))
    return WideRow(fitted) if isinstance(cells, WideRow) else fitted


def _find_header(rows: Sequence[Sequence[str]], expected: Collection[str]) -> int:
    """The place of the header among the top rows: the row with most of the `expected` headings.

    With no such heading to go by, a title is a lone cell above a row of several words.
    """
    counts = [_count_expected(cells, expected) for cells in rows]
    if any(counts):
        return counts.index(max(counts))
    for place, cells in enumerate(rows):
        texts = list(filter(None, cells))
        if len(texts) > 1:
            are_words = all(re.match(r"[^\W\d]", text) for text in texts)
            return place if are_words else 0
    return 0


def _count_expected(cells: Iterable[str], expected: Collection[str]) -> int:
    headings = {heading_key(cell.strip('" ')) for cell in cells}
    return sum(heading in expected for heading in headings)


def _find_delimiter(text: str, expected: Collection[str]) -> str:
    """The delimiter that gives most of the `expected` headings; failing that, the one that splits the header most."""
    lines = [line for line in text[:1_000_000].splitlines() if line.strip()]
    top = lines[:TITLE_ROWS] or [""]
    headings_found = {}
    splits = {}
    for delimiter in DELIMITERS:
        rows = [line.split(delimiter) for line in top]
        header = rows[_find_header(rows, expected)]
        headings_found[delimiter] = _count_expected(header, expected)
        splits[delimiter] = len(header) - 1
    best = max(DELIMITERS, key=lambda delimiter: (headings_found[delimiter], splits[delimiter]))
    # One column has no delimiter, so a comma in it is a decimal one.
    return best if splits[best] else ";"
