"""Writes fitted failure models into a network's own table, and keeps a copy of it."""

import csv
import io
import shutil
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from mes_des.files.bundled import bundled_networks
from mes_des.files.folders import write_file
from mes_des.files.reading.sheets import heading_key, read_sheet
from mes_des.files.reading.text import decode, read_bytes
from mes_des.files.reading.workbooks import Workbook, is_workbook
from mes_des.files.scenarios import SUMMARY_FILE
from mes_des.files.tables import csv_of
from mes_des.model.errors import refuse, unwritable
from mes_des.model.scenario import Scenario
from mes_des.model.tables import FailureModel

TABLE = "failure_models"
# By id, the new cells of a row. None empties one.
Changes = Mapping[str, Mapping[str, Any]]


def table_of(scenario: Scenario) -> Path:
    """The file that has the network's failure models, or that would."""
    read = {path.name.lower(): path for path in scenario.origin.read}
    books = [path for path in scenario.origin.read if is_workbook(path)]
    home = read.get(f"{TABLE}.csv") or read.get("nodes.csv") or next(iter(books), None)
    if home is None or home.parent in {folder.resolve() for folder in bundled_networks().values()}:
        cure = f'Make your own copy with "mes-des new {scenario.name} FOLDER".'
        raise refuse('option "update"', f"a bundled network is never changed. {cure}")
    if home.parent.parent.name == "inputs" and (home.parents[2] / SUMMARY_FILE).is_file():
        raise refuse(
            'option "update"', "the inputs of a run are never changed. Name the scenario that it came from."
        )
    return home.with_name(f"{TABLE}.csv") if home.name.lower() == "nodes.csv" else home


def update_table(path: Path, changes: Changes) -> Path | None:
    """Returns the copy of the file as it was, if there was one."""
    old = read_bytes(path) if path.exists() else b"id\n"
    new = _workbook(old, path.name, changes) if is_workbook(path) else _text(old, path.name, changes)
    copies = (path.with_name(f"{path.stem}.before-fit-{number}{path.suffix}") for number in count(1))
    copy = next(one for one in copies if not one.exists()) if path.exists() else None
    try:
        if copy:
            shutil.copy2(path, copy)
    except OSError as error:
        raise unwritable(path.parent, error) from None
    write_file(path, new, overwrite=True)
    return copy


def _edits(rows: Sequence[Sequence[Any]], changes: Changes) -> dict[tuple[int, int], Any]:
    """By row and column. New rows and columns go at the end."""
    keys = [[heading_key(str(cell or "")) for cell in row] for row in rows]
    top = next((number for number, row in enumerate(keys) if "id" in row), 0)
    header = keys[top] + [""] * (max(map(len, rows)) - len(keys[top]))
    edits: dict[tuple[int, int], Any] = {}
    at = header.index("id")
    numbers = {str(row[at]).strip(): number for number, row in enumerate(rows) if number > top and row[at:]}
    below = count(max(number for number, row in enumerate(keys) if any(row)) + 1)
    for name, cells in changes.items():
        if name not in numbers:
            numbers[name] = next(below)
            edits[numbers[name], at] = name
        for heading, value in cells.items():
            if heading not in header and value is not None:
                edits[top, len(header)] = heading
                header.append(heading)
            if heading in header:
                edits[numbers[name], header.index(heading)] = value
    return edits


def _text(data: bytes, name: str, changes: Changes) -> bytes:
    """With the file's own separator and decimal mark."""
    sheet = read_sheet(data, name, FailureModel.columns())
    delimiter = sheet.delimiter if len(sheet.header) > 1 else ","
    rows = list(
        csv.reader(io.StringIO(decode(data, name), newline=""), delimiter=delimiter, skipinitialspace=True)
    )
    rows = rows if sheet.header else [["id"]]
    edits = _edits(rows, changes)
    width = max(max(map(len, rows)), *(column + 1 for _, column in edits))
    rows += [[] for _ in range(len(rows), max(row for row, _ in edits) + 1)]
    for (row, column), value in edits.items():
        rows[row] += [""] * (width - len(rows[row]))
        rows[row][column] = _written(value, comma=sheet.marks.decimal == {","})
    rows = [row + [""] * (width - len(row)) if len(row) > 1 else row for row in rows]
    written = csv_of(rows, delimiter)
    # Excel takes UTF-8 for what it is only with a mark.
    return written if written.isascii() else "\ufeff".encode() + written


def _written(value: Any, *, comma: bool) -> str:
    if not isinstance(value, float):
        return value or ""
    # 1.234 could be read as thousands, and 1.2340 cannot.
    text = f"{value:g}" + "0" * (len(f"{value:g}".partition(".")[2]) == 3 and value >= 1)
    return text.replace(".", ",") if comma else text


def _workbook(data: bytes, name: str, changes: Changes) -> bytes:
    import openpyxl

    if not name.lower().endswith(".xlsx") or not Workbook(data, name).is_plain():
        cure = "Write the models to a file with --out, and paste them in."
        raise refuse(name, f"saving it would lose its formulas' results, charts or macros. {cure}")
    book = openpyxl.load_workbook(io.BytesIO(data))
    title = next(
        (title for title in book.sheetnames if heading_key(title).removesuffix(".csv") == TABLE), None
    )
    page = book[title] if title else book.create_sheet(TABLE)
    if not title:
        page.append(["id"])
    for (row, column), value in _edits(list(page.iter_rows(values_only=True)), changes).items():
        cell = page.cell(row + 1, column + 1)
        cell.value = value
        if isinstance(value, str):
            cell.data_type = "s"
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()
