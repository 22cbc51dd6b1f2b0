"""Writes Excel workbooks. Text is always written as text, and never as a formula."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any

ROWS_IN_A_SHEET = 1_048_576


def workbook_bytes(sheets: Mapping[str, Iterable[Sequence[Any]]]) -> bytes:
    """Each starts with its header. One that is too long for Excel goes on in further sheets."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    bold = Font(bold=True)

    def cell(page: Any, value: Any, font: Any = None) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        made = WriteOnlyCell(page, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", value))
        made.data_type = "s"
        made.number_format = "@"
        if font:
            made.font = font
        return made if value else None

    for title, table in sheets.items():
        rows = iter(table)
        number = 1
        header = next(rows, ())
        ahead = list(islice(rows, 50))
        while ahead or number == 1:
            page = book.create_sheet(title if number == 1 else f"{title[:27]} {number}")
            page.freeze_panes = "A2"
            for place, column in enumerate(zip(header, *ahead, strict=True), 1):
                widest = max(len(value) if isinstance(value, str) else 10 for value in column)
                page.column_dimensions[get_column_letter(place)].width = min(widest, 60) + 2
            page.append([cell(page, heading, bold) for heading in header])
            for row in islice(chain(ahead, rows), ROWS_IN_A_SHEET - 1):
                page.append([cell(page, value) for value in row])
            ahead = list(islice(rows, 50))
            number = number + 1
    book.save(data := io.BytesIO())
    return data.getvalue()
