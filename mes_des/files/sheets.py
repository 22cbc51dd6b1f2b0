"""The one reader of CSV text: from bytes to a header and numbered rows of cells."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from mes_des.files.text import decode
from mes_des.model.errors import Problem, refuse

DELIMITERS = ",;\t|"
TITLE_ROWS = 20


@dataclass(frozen=True)
class Sheet:
    """Rows are numbered as a spreadsheet shows them, and are as wide as the header."""

    name: str
    header: list[str]
    rows: list[tuple[int, list[str]]]
    delimiter: str
    problems: list[Problem]

    def place(self, row: int, heading: str = "") -> str:
        return f"{self.name}, row {row}" + (f', column "{heading}"' if heading else "")

    @cached_property
    def has_decimal_commas(self) -> bool:
        """Whether some cell can only be read with one."""
        sure = re.compile(r"[+-]?(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d{3})")
        return any(sure.fullmatch(cell) for _, cells in self.rows for cell in cells)

    def number(self, cell: str) -> str:
        """A cell with a decimal point for its decimal comma. Raises ValueError if it could mean two things."""
        cell = cell.replace("−", "-")
        mark = "." if self.has_decimal_commas else ","
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}\{mark}\d{{3}}", cell):
            decimal = cell.replace(mark, "," if self.has_decimal_commas else ".")
            raise ValueError(f'"{cell}" could be {cell.replace(mark, "")} or {decimal}. Write one of those.')
        return cell.replace(",", ".") if re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", cell) else cell


def heading_key(heading: str) -> str:
    """Letter case, and spaces or dashes for underscores, do not matter in a known heading."""
    return re.sub(r"[\s_-]+", "_", heading.strip().lower())


def read_sheet(data: bytes, name: str, expected: Collection[str] = ()) -> Sheet:
    """The header is the first row with one of the `expected` headings, or else the first with anything."""
    text = decode(data, name)
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[hint.end() :], hint[1]
    else:
        delimiter = _delimiter(text, expected)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[tuple[int, list[str]]] = []
    try:
        for number, cells in enumerate(reader, 1):
            rows.append((number, [cell.strip() for cell in cells]))
    except csv.Error:
        message = "a quotation mark is not closed, or text follows it. Check the quotes in this row."
        raise refuse(f"{name}, row {len(rows) + 1}", message) from None
    filled = [(number, cells) for number, cells in rows if any(cells)]
    if not filled:
        return Sheet(name, [], [], delimiter, [])
    titles = next((n for n, (_, cells) in enumerate(filled[:TITLE_ROWS]) if _known(cells, expected)), 0)
    header = filled[titles][1]
    sheet = Sheet(name, header, [], delimiter, [])
    for number, cells in filled[titles + 1 :]:
        if any(cells[len(header) :]):
            message = f"it has {len(cells)} cells under {len(header)} headings. Quote any cell with a separator in it."
            sheet.problems.append(Problem(sheet.place(number), message))
        sheet.rows.append((number, (cells + [""] * len(header))[: len(header)]))
    return sheet


def _known(cells: list[str], expected: Collection[str]) -> int:
    return sum(heading_key(cell.strip('" ')) in expected for cell in cells)


def _delimiter(text: str, expected: Collection[str]) -> str:
    """The one that finds most known headings; failing that, the one that splits the first line most."""
    lines = [line for line in text[:100_000].splitlines() if line.strip()][:TITLE_ROWS] or [""]

    def merit(delimiter: str) -> tuple[int, int]:
        return max(_known(line.split(delimiter), expected) for line in lines), lines[0].count(delimiter)

    best = max(DELIMITERS, key=merit)
    # One column has no delimiter, so a comma in it is a decimal one.
    return best if any(best in line for line in lines[:1]) or merit(best)[0] > min(merit(";")[0], 1) else ";"
