"""Writes Excel workbooks. Text is always written as text, and never as a formula."""

import errno
import io
import math
import os
import re
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, count, islice
from typing import Any

from mes_des.model.errors import InputError, refuse, unwritable

# Excel's limits.
ROWS_IN_A_SHEET = 1_048_576
COLUMNS_IN_A_SHEET = 16_384
CHARACTERS_IN_A_CELL = 32_767
# The first rows of a sheet set the widths of its columns.
ROWS_MEASURED = 50
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def workbook_bytes(tables: Mapping[str, Iterable[Sequence[Any]]], *, may_split: bool = True) -> bytes:
    """A workbook with a sheet for each table, whose first row is its header.

    A table that is too long for Excel goes on in further sheets if it `may_split`. Whatever else Excel cannot hold
    is refused.
    """
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    data = io.BytesIO()
    try:
        for title, table in tables.items():
            _TableWriter(book, title).write(table, may_split=may_split)
        book.save(data)
    except Exception as error:
        _abandon(book)
        if disk_fault := _as_disk_fault(error):
            raise unwritable(tempfile.tempdir or "the temporary folder", disk_fault) from None
        raise
    return data.getvalue()


def _abandon(book: Any) -> None:
    """Close and remove the temporary file in which openpyxl keeps each sheet."""
    for page in book.worksheets:
        with suppress(Exception):
            page.close()
        with suppress(Exception):
            page._writer.close()
        with suppress(Exception):
            page._writer.cleanup()


def _as_disk_fault(error: Exception) -> OSError | None:
    """The fault of the disk behind an error, if any. Where openpyxl uses lxml, that words it like IO_ENOSPC."""
    if type(error).__name__ == "SerialisationError":
        number = getattr(errno, str(error).removeprefix("IO_"), errno.EIO)
        return OSError(number, os.strerror(number))
    return error if isinstance(error, OSError) else None


class _TableWriter:
    """Adds one table to a workbook."""

    def __init__(self, book: Any, title: str) -> None:
        from openpyxl.cell import WriteOnlyCell

        self._book = book
        self._title = title
        self._new_cell = WriteOnlyCell

    def write(self, table: Iterable[Sequence[Any]], *, may_split: bool) -> None:
        rows = iter(table)
        header = next(rows, ())
        if len(header) > COLUMNS_IN_A_SHEET:
            raise self._unfit(f"it has {len(header):,} columns, and a sheet holds {COLUMNS_IN_A_SHEET:,}.")
        for number in count(1):
            share = islice(rows, ROWS_IN_A_SHEET - 1)
            first_rows = list(islice(share, ROWS_MEASURED))
            if number > 1 and not first_rows:
                return
            if number > 1 and not may_split:
                raise self._unfit(f"it has more than the {ROWS_IN_A_SHEET:,} rows that a sheet holds.")
            title = self._title if number == 1 else f"{self._title[:27]} {number}"
            page = self._begin_sheet(title, header, first_rows)
            for row in chain(first_rows, share):
                page.append([self._cell(page, value) for value in row])

    def _begin_sheet(self, title: str, header: Sequence[Any], first_rows: Sequence[Sequence[Any]]) -> Any:
        from openpyxl.styles import Font
        from openpyxl.utils import get_column_letter

        page = self._book.create_sheet(title)
        page.freeze_panes = "A2"
        for place, column in enumerate(zip(header, *first_rows, strict=True), 1):
            widest = max(len(value) if isinstance(value, str) else 10 for value in column)
            page.column_dimensions[get_column_letter(place)].width = min(widest, 60) + 2
        bold = Font(bold=True)
        page.append([self._cell(page, heading, bold) for heading in header])
        return page

    def _cell(self, page: Any, value: Any, font: Any = None) -> Any:
        """What openpyxl takes for a value. None leaves the cell empty."""
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        if not value:
            return None
        text = NOT_IN_XML.sub("\ufffd", value)
        # Excel counts in UTF-16, where some characters take two places.
        if len(text.encode("utf-16-le")) > 2 * CHARACTERS_IN_A_CELL:
            limit = f"the {CHARACTERS_IN_A_CELL:,} characters that a cell holds"
            raise self._unfit(f'the text that begins "{text[:30]}" is longer than {limit}.')
        cell = self._new_cell(page, text)
        cell.data_type = "s"
        cell.number_format = "@"
        if font:
            cell.font = font
        return cell

    def _unfit(self, fault: str) -> InputError:
        return refuse(f'table "{self._title}"', f"{fault} Write a folder of CSV files, and no workbook.")
