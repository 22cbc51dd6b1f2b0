"""Writes fitted failure models into a network's own table, and keeps a backup of it."""

import csv
import io
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from mes_des.files.bundled import bundled_networks
from mes_des.files.commands import command_line
from mes_des.files.csv_writing import marked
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
    """The file that has the network's failure models, or that would. Raises `InputError` if it may not be changed."""
    read = {path.name.lower(): path for path in scenario.origin.read}
    books = [path for path in scenario.origin.read if is_workbook(path)]
    home = read.get(f"{TABLE}.csv") or read.get("nodes.csv") or next(iter(books), None)
    if home is None or home.parent in {folder.resolve() for folder in bundled_networks().values()}:
        cure = f"Make your own copy with: {command_line('new', scenario.name, 'FOLDER')}"
        raise refuse('option "update"', f"a bundled network is never changed. {cure}")
    if home.parent.parent.name == "inputs" and (home.parents[2] / SUMMARY_FILE).is_file():
        cure = "Name the scenario that it came from."
        raise refuse('option "update"', f"the inputs of a run are never changed. {cure}")
    return home.with_name(f"{TABLE}.csv") if home.name.lower() == "nodes.csv" else home


def update_table(path: Path, changes: Changes, encoding: str | None = None) -> Path | None:
    """Make the changes, and return the backup of the file, if there was a file. On a failure, nothing is changed."""
    old = read_bytes(path) if path.exists() else b"id\n"
    new = _workbook(old, path, changes) if is_workbook(path) else _text(old, path.name, changes, encoding)
    if not path.exists():
        write_file(path, new)
        return None
    names = (path.with_name(f"{path.stem}.before-fit-{number}{path.suffix}") for number in count(1))
    backup = next(name for name in names if not name.exists())
    write_file(backup, old)
    try:
        # Some shared drives keep no dates or permissions.
        with suppress(OSError):
            shutil.copystat(path, backup)
        write_file(path, new, overwrite=True)
    except BaseException:
        with suppress(OSError):
            if path.read_bytes() == old:
                backup.unlink()
        raise
    return backup


def undo_update(path: Path, backup: Path | None) -> None:
    """Put a table back as it was before `update_table`. This needs no room on the disk."""
    try:
        if backup is None:
            path.unlink()
        else:
            backup.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None


def _edits(rows: Sequence[Sequence[Any]], changes: Changes) -> dict[tuple[int, int], Any]:
    """The new cells of a table, by row and column from 0. New rows and columns go at the end."""
    keys = [[heading_key(str(cell or "")) for cell in row] for row in rows]
    header_row = next((number for number, row in enumerate(keys) if "id" in row), 0)
    header = _padded(keys[header_row], max(map(len, rows)))
    id_column = header.index("id")
    row_of = {
        str(row[id_column]).strip(): number
        for number, row in enumerate(rows)
        if number > header_row and len(row) > id_column
    }
    last_row = max(number for number, row in enumerate(keys) if any(row))
    edits: dict[tuple[int, int], Any] = {}
    for name, cells in changes.items():
        if name not in row_of:
            last_row += 1
            row_of[name] = last_row
            edits[last_row, id_column] = name
        for heading, value in cells.items():
            if heading not in header and value is not None:
                edits[header_row, len(header)] = heading
                header.append(heading)
            if heading in header:
                edits[row_of[name], header.index(heading)] = value
    return edits


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _text(data: bytes, name: str, changes: Changes, encoding: str | None) -> bytes:
    """A CSV file with the changes made, and with its own separator and decimal mark."""
    sheet = read_sheet(data, name, FailureModel.columns(), encoding)
    delimiter = sheet.delimiter if len(sheet.header) > 1 else ","
    lines = io.StringIO(decode(data, name, encoding), newline="")
    rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True)) if sheet.header else [["id"]]
    edits = _edits(rows, changes)
    width = max(max(map(len, rows)), *(column + 1 for _, column in edits))
    height = max(row for row, _ in edits) + 1
    rows += [[] for _ in range(len(rows), height)]
    for (row, column), value in edits.items():
        rows[row] = _padded(rows[row], width)
        rows[row][column] = _written(value, comma=sheet.marks.decimal == {","})
    # A row of one cell is a title, and stays as it is.
    rows = [_padded(row, width) if len(row) > 1 else row for row in rows]
    return marked(csv_of(rows, delimiter))


def _written(value: Any, *, comma: bool) -> str:
    """A value as a cell of text, with a decimal `comma` or a point."""
    if not isinstance(value, float):
        return value or ""
    text = f"{value:g}"
    _, _, decimals = text.partition(".")
    if len(decimals) == 3 and value >= 1:
        # 1.234 could be read as thousands, and 1.2340 cannot.
        text += "0"
    return text.replace(".", ",") if comma else text


def _workbook(data: bytes, path: Path, changes: Changes) -> bytes:
    """A workbook with the changes made in its sheet of failure models, which is added if need be."""
    import openpyxl

    if path.suffix.lower() != ".xlsx" or not Workbook(data, path.name).is_plain():
        cure = "Write the models to a file with --out, and paste them in."
        raise refuse(path.name, f"saving it would lose its formulas' results, charts or macros. {cure}")
    book = openpyxl.load_workbook(io.BytesIO(data))
    titles = [title for title in book.sheetnames if heading_key(title).removesuffix(".csv") == TABLE]
    if titles:
        page = book[titles[0]]
    else:
        page = book.create_sheet(TABLE)
        page.append(["id"])
    for (row, column), value in _edits(list(page.iter_rows(values_only=True)), changes).items():
        cell = page.cell(row + 1, column + 1)
        cell.value = value
        if isinstance(value, str):
            cell.data_type = "s"
    saved = io.BytesIO()
    try:
        book.save(saved)
    except OSError as error:
        # Each sheet goes through a temporary file.
        raise unwritable(path, error) from None
    return saved.getvalue()
