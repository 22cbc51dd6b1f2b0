"""Reads Excel workbooks, a row at a time. A cell that has a format and no value is not there."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

from mes_des.files.reading.cells import trimmed
from mes_des.files.reading.numbers import Stored
from mes_des.files.reading.sheets import Sheet, check_size, sheet_of
from mes_des.files.reading.text import read_bytes
from mes_des.model.errors import InputError, refuse

MAX_UNPACKED_BYTES = 300_000_000
MAX_SHEET_CELLS = 10_000_000
VALUE = re.compile(rb"</(?:\w+:)?(?:v|is)>")
FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")

# The texts of the rows that have any, by their numbers. Each ends with its last text.
Texts = dict[int, list[str]]


class Outline(NamedTuple):
    """What a sheet's XML shows without being parsed. `merged` has a column, and a first and a last row."""

    values: int
    has_formulas: bool
    merged: list[tuple[bytes, bytes, bytes]]


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def first_headings(path: Path) -> dict[str, tuple[Any, ...]]:
    """The first row of each sheet, by its title. Nothing if the file is no workbook."""
    with suppress(InputError):
        return Workbook(read_bytes(path), path.name).first_rows()
    return {}


class Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        self._data = data
        with self._opening():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = f"{MAX_UNPACKED_BYTES // 10**6} MB"
                raise refuse(
                    name, f"unpacked, it is larger than the limit of {limit}. Save its tables as CSV."
                )
            self._book = self._load(values=False)
        self.titles: list[str] = [sheet.title for sheet in self._book.worksheets]

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # They are about styles and drawings that are not kept.
                warnings.simplefilter("ignore")
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            # A damaged archive raises whatever its parser happens to.
            message = "it cannot be opened as a workbook. Save it again as .xlsx, with no password."
            raise refuse(self.name, message) from error

    def _load(self, *, values: bool) -> Any:
        import openpyxl

        book = openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=values, keep_links=False
        )
        for page in book.worksheets:
            # The size that a sheet states takes in its empty cells, and may be wrong.
            page.reset_dimensions()
        return book

    @cached_property
    def _results(self) -> Any:
        return self._load(values=True)

    def is_plain(self) -> bool:
        """Whether it has only cells with no formulas, and so can be saved again whole."""
        extras = any(re.search("drawings|charts|pivot|vba", name) for name in self._archive.namelist())
        return not extras and not any(self._outline(title).has_formulas for title in self.titles)

    def first_rows(self) -> dict[str, tuple[Any, ...]]:
        with self._opening():
            return {page.title: next(page.iter_rows(values_only=True), ()) for page in self._book.worksheets}

    def sheet(self, title: str, expected: Collection[str] = ()) -> Sheet:
        name = f'{self.name}, sheet "{title}"'
        with self._opening():
            outline = self._outline(title)
            check_size(name, 0, outline.values, MAX_SHEET_CELLS)
            rows = self._texts(name, title, has_formulas=outline.has_formulas)
        _fill_down(name, rows, outline)
        width = max(map(len, rows.values()), default=0)
        check_size(name, len(rows), len(rows) * width, MAX_SHEET_CELLS)
        for cells in rows.values():
            cells += [""] * (width - len(cells))
        return sheet_of(sorted(rows.items()), name, expected)

    def _outline(self, title: str) -> Outline:
        xml = self._archive.read(self._book[title]._worksheet_path)
        return Outline(sum(1 for _ in VALUE.finditer(xml)), bool(FORMULA.search(xml)), MERGED.findall(xml))

    def _texts(self, name: str, title: str, *, has_formulas: bool) -> Texts:
        results = self._results[title].iter_rows() if has_formulas else repeat(())
        rows = Texts()
        width = 0
        for number, (cells, saved) in enumerate(zip(self._book[title].iter_rows(), results, strict=False), 1):
            texts = [
                "" if cell.value is None else _text(name, cell, saved[place] if saved else cell)
                for place, cell in enumerate(cells)
            ]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                rows[number] = texts
                width = max(width, len(texts))
                check_size(name, len(rows), len(rows) * width, MAX_SHEET_CELLS)
        return rows


def _fill_down(name: str, rows: Texts, outline: Outline) -> None:
    """Cells that are merged downwards all get the top one's text."""
    from openpyxl.utils import column_index_from_string

    last_row = max(rows, default=0)
    filled = 0
    for letters, first, last in outline.merged:
        place = column_index_from_string(letters.decode()) - 1
        top = rows.get(int(first), [])
        below = range(int(first) + 1, min(int(last), last_row) + 1) if any(top[place : place + 1]) else ()
        filled += len(below) * (place + 1)
        check_size(name, 0, filled, MAX_SHEET_CELLS)
        for number in below:
            cells = rows.setdefault(number, [])
            cells += [""] * (place + 1 - len(cells))
            cells[place] = top[place]


def _text(name: str, cell: Any, saved: Any) -> str:
    """`saved` is the same cell, with a formula's saved result in its place."""
    value = saved.value
    if cell.data_type == "f" and value is None and saved.data_type == "n":
        message = "this formula has no saved result. Open the workbook in a spreadsheet, and save it."
        raise refuse(f"{name}, cell {cell.coordinate}", message)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        text = str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(value)
        return Stored(text.zfill(len(cell.number_format)) if set(cell.number_format) == {"0"} else text)
    if isinstance(value, datetime):
        # A time that was filled down drifts by a few milliseconds.
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return "" if value is None else trimmed(str(value))
