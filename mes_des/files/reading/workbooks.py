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
from typing import Any

from mes_des.files.reading.cells import trimmed
from mes_des.files.reading.numbers import Stored
from mes_des.files.reading.sheets import CELL_TOO_LONG, Sheet, check_size, sheet_of
from mes_des.files.reading.text import MAX_CHARACTERS, read_bytes
from mes_des.model.errors import InputError, refuse

MAX_UNPACKED_BYTES = 300_000_000
MAX_SHEET_CELLS = 10_000_000
# Searched for in a sheet's XML, which is far quicker than parsing it.
FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")

# The texts of the rows that have any, by their numbers. Each ends with its last text.
RowTexts = dict[int, list[str]]


def is_workbook(path: Path) -> bool:
    """Whether a file is named as an Excel workbook."""
    return path.suffix.lower() in (".xlsx", ".xlsm")


def first_headings(path: Path) -> dict[str, tuple[Any, ...]]:
    """The first row of each sheet, by its title. Nothing if the file is no workbook."""
    with suppress(InputError):
        return Workbook(read_bytes(path), path.name).first_rows()
    return {}


class Workbook:
    """An Excel workbook, whose sheets are parsed only when they are asked for. `name` is for errors."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        self._data = data
        with self._opening():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(part.file_size for part in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                message = f"unpacked, it is larger than the limit of {MAX_UNPACKED_BYTES // 10**6} MB."
                raise refuse(name, f"{message} Save its tables as CSV.")
            self._as_typed = _RowReader(data, saved_results=False)
        self.titles = list(self._as_typed.parts)

    def sheet(self, title: str, expected: Collection[str] = ()) -> Sheet:
        """The table in one sheet. Its header is found by the `expected` headings."""
        name = f'{self.name}, sheet "{title}"'
        with self._opening():
            xml = self._xml(title)
            check_size(name, 0, _count_values(xml), MAX_SHEET_CELLS)
            merged = MERGED.findall(xml)
            has_formulas = bool(FORMULA.search(xml))
            del xml
            rows = self._texts(name, title, has_formulas=has_formulas)
        _fill_down(name, rows, merged)
        width = max(map(len, rows.values()), default=0)
        check_size(name, len(rows), len(rows) * width, MAX_SHEET_CELLS)
        for cells in rows.values():
            cells += [""] * (width - len(cells))
        return sheet_of(sorted(rows.items()), name, expected)

    def first_rows(self) -> dict[str, tuple[Any, ...]]:
        """The values in the first row of each sheet, by its title."""
        with self._opening():
            rows = {title: next(self._as_typed.rows(title), ()) for title in self.titles}
        return {title: tuple(cell.value for cell in row) for title, row in rows.items()}

    def is_plain(self) -> bool:
        """Whether it has only cells with no formulas, and so can be saved again whole."""
        has_extras = any(re.search("drawings|charts|pivot|vba", name) for name in self._archive.namelist())
        return not has_extras and not any(FORMULA.search(self._xml(title)) for title in self.titles)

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

    @cached_property
    def _as_saved(self) -> "_RowReader":
        return _RowReader(self._data, saved_results=True)

    def _xml(self, title: str) -> bytes:
        return self._archive.read(self._as_typed.parts[title])

    def _texts(self, name: str, title: str, *, has_formulas: bool) -> RowTexts:
        saved_rows = self._as_saved.rows(title) if has_formulas else repeat(())
        rows = RowTexts()
        width = 0
        for number, (typed, saved) in enumerate(zip(self._as_typed.rows(title), saved_rows, strict=False), 1):
            texts = [
                "" if cell.value is None else _text(name, cell, saved[place] if saved else cell)
                for place, cell in enumerate(typed)
            ]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                rows[number] = texts
                width = max(width, len(texts))
                check_size(name, len(rows), len(rows) * width, MAX_SHEET_CELLS)
        return rows


class _RowReader:
    """openpyxl's reader, without its search for the size of each sheet. `parts` has their XML files, by title.

    The size that a sheet states takes in its empty cells, and one that states none would be parsed whole to find it.
    With `saved_results`, a formula's result stands in its place.
    """

    def __init__(self, data: bytes, *, saved_results: bool) -> None:
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet

        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=saved_results, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        self._reader = reader
        self.parts: dict[str, str] = {
            sheet.name: link.target
            for sheet, link in reader.parser.find_sheets()
            if link.target in reader.valid_files and "chartsheet" not in link.Type
        }

    def rows(self, title: str) -> Iterator[tuple[Any, ...]]:
        from openpyxl.worksheet._read_only import ReadOnlyWorksheet

        class Unsized(ReadOnlyWorksheet):
            def _get_size(self) -> None:
                pass

        if not self._reader.shared_strings:
            self._reader.read_strings()
        page = Unsized(self._reader.wb, title, self.parts[title], self._reader.shared_strings)
        return iter(page.iter_rows())


def _count_values(xml: bytes) -> int:
    """How many cells of a sheet have a value. Some programs put a prefix before each tag, as in <x:v> and </x:v>."""
    return xml.count(b"</v>") + xml.count(b"</is>") + (xml.count(b":v>") + xml.count(b":is>")) // 2


def _fill_down(name: str, rows: RowTexts, merged: list[tuple[bytes, bytes, bytes]]) -> None:
    """Give the top one's text to all cells that are merged downwards. `merged` has a column, and two rows."""
    from openpyxl.utils import column_index_from_string

    last_row = max(rows, default=0)
    filled = 0
    for letters, first, last in merged:
        place = column_index_from_string(letters.decode()) - 1
        top = rows.get(int(first), [])
        if place >= len(top) or not top[place]:
            continue
        below = range(int(first) + 1, min(int(last), last_row) + 1)
        filled += len(below) * (place + 1)
        check_size(name, 0, filled, MAX_SHEET_CELLS)
        for number in below:
            cells = rows.setdefault(number, [])
            cells += [""] * (place + 1 - len(cells))
            cells[place] = top[place]


def _text(name: str, cell: Any, saved: Any) -> str:
    """A cell's value as text. `saved` is the same cell, with a formula's saved result in its place."""
    value = saved.value
    if cell.data_type == "f" and value is None and saved.data_type == "n":
        message = "this formula has no saved result. Open the workbook in a spreadsheet, and save it."
        raise refuse(f"{name}, cell {cell.coordinate}", message)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return _number_text(value, cell.number_format)
    if isinstance(value, datetime):
        # A time that was filled down drifts by a few milliseconds.
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    text = "" if value is None else str(value)
    if len(text) > MAX_CHARACTERS:
        raise refuse(f"{name}, cell {cell.coordinate}", f"{CELL_TOO_LONG} Shorten it.")
    return trimmed(text)


def _number_text(value: float, number_format: str) -> Stored:
    """A number as text, with the zeros in front that a format such as 000 shows."""
    is_whole = float(value).is_integer() and abs(value) < 1e15
    text = str(int(value)) if is_whole else repr(value)
    return Stored(text.zfill(len(number_format)) if set(number_format) == {"0"} else text)
