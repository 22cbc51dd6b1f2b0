"""Where a network's tables lie: in CSV files, in the sheets of a workbook, or some in each."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mes_des.files.csv_writing import marked
from mes_des.files.formats import Name, Reading
from mes_des.files.reading.numbers import Stored
from mes_des.files.reading.readings import NO_READING
from mes_des.files.reading.sheets import Sheet, heading_key, read_csv_bytes, read_sheet
from mes_des.files.reading.text import (
    CODE_PAGES,
    WESTERN,
    guess_encoding,
    is_unicode,
    read_bytes,
    words_beyond_ascii,
)
from mes_des.files.reading.workbooks import MAX_SHEET_CELLS, Workbook
from mes_des.files.tables import Findings, csv_of, headings_of, numeric_places
from mes_des.files.workbook_writing import workbook_bytes
from mes_des.model.errors import Problem, nearest, refuse
from mes_des.model.network import Network
from mes_des.model.tables import TABLES

# Gas volumes in the other tables need the first two, and the header of the last is found by the names that they use.
TABLE_NAMES = tuple(dict.fromkeys(("nodes", "fluids", *TABLES, "profiles")))
WORKBOOK = "network.xlsx"
README = "README.md"

# Reads one table, given the headings by which to find its header.
SheetReader = Callable[[Collection[str]], Sheet]


@dataclass(frozen=True)
class NetworkSource:
    """The bytes of a network's files by their names, and a reader for each table in them."""

    files: dict[str, bytes]
    readers: dict[str, SheetReader]


class Held(NamedTuple):
    """A network's files in memory: its `tables`, and the `weather` files that they name."""

    tables: dict[str, bytes]
    weather: Mapping[str, bytes]

    def __str__(self) -> str:
        return "network"


class _TableCandidate(NamedTuple):
    """A CSV file or a sheet that may be one of the tables. `shown` is its name in messages."""

    table: str
    shown: str
    read: SheetReader


def find_tables(place: Path | Held, findings: Findings, reading: Reading) -> NetworkSource:
    """Find the tables in a folder, a workbook or memory. A folder's workbook is read only if there is no nodes.csv."""
    if isinstance(place, Held):
        return _tables_in(place.tables, findings, reading, in_memory=True)
    if place.is_file():
        return _tables_in({WORKBOOK: _read(place, findings)}, findings, reading, book_name=place.name)
    paths = [path for path in sorted(place.iterdir()) if path.is_file()]
    has_nodes = any(path.name.lower() == "nodes.csv" for path in paths)
    wanted = [
        path
        for path in paths
        if _is_csv_table(path) or path.name == README or (path.name.lower() == WORKBOOK and not has_nodes)
    ]
    source = _tables_in({path.name: _read(path, findings) for path in wanted}, findings, reading)
    for path in paths:
        stem, _, _ = path.name.lower().partition(".")
        if path not in wanted and (meant := _table_meant(stem, source.readers)):
            message = f'this file is not read. Did you mean "{meant}.csv"?'
            findings.warnings.append(Problem(path.name, message))
    return source


def csv_tables_in(place: Path) -> list[Path]:
    """The CSV files among the tables of a network's folder. A workbook has none."""
    paths = sorted(place.iterdir()) if place.is_dir() else []
    return [path for path in paths if _is_csv_table(path) and path.is_file()]


def _is_csv_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv" and path.stem.lower() in TABLE_NAMES


def _read(path: Path, findings: Findings) -> bytes:
    data = read_csv_bytes(path) if path.suffix.lower() == ".csv" else read_bytes(path)
    findings.note_read(path, data)
    return data


def shared_encoding(
    files: Iterable[tuple[str, bytes]], findings: Findings, among: Sequence[str] = CODE_PAGES
) -> str | None:
    """Guess one encoding for those of some named files that are not Unicode. Any but the Western gets a warning."""
    legacy = [(name, data) for name, data in files if not is_unicode(data)]
    if not legacy:
        return None
    encoding = guess_encoding([data for _, data in legacy], among)
    if encoding != WESTERN:
        name, data = legacy[0]
        example = next(words_beyond_ascii(data)).decode(encoding, "replace")[:60]
        message = f'it is not UTF-8, and is read in the code page {encoding}, which gives "{example}".'
        cure = "Give the scenario the key encoding to confirm or correct that, or save the files as UTF-8."
        findings.warnings.append(Problem(name, f"{message} {cure}"))
    return encoding


def _tables_in(
    files: dict[str, bytes],
    findings: Findings,
    reading: Reading,
    *,
    book_name: str = "",
    in_memory: bool = False,
) -> NetworkSource:
    """Find the tables among some files. `book_name` is the workbook's in messages, if it is not the usual one."""
    files = {
        name: data
        for name, data in files.items()
        if not reading.sets_aside(Name(table_of_file(name)), name, findings)
    }
    texts = {name: data for name, data in files.items() if name.lower().endswith(".csv")}
    encoding = reading.encoding or shared_encoding(texts.items(), findings)
    findings.encoding = encoding
    candidates = []
    for name, data in texts.items():
        table = table_of_file(name)
        shown = f'table "{table}"' if in_memory else name
        candidates.append(_TableCandidate(table, shown, partial(read_sheet, data, shown, encoding=encoding)))
    for name, data in files.items():
        if name.lower() == WORKBOOK:
            candidates += _sheets_of(Workbook(data, book_name or name), findings, reading)
    return NetworkSource(files, _one_reader_each(candidates, findings))


def table_of_file(name: str) -> str:
    """The table that a CSV file of this name would hold."""
    return name.lower().removesuffix(".csv")


def _sheets_of(book: Workbook, findings: Findings, reading: Reading) -> Iterator[_TableCandidate]:
    for title in book.titles:
        table = table_of_file(heading_key(title))
        shown = f'{book.name}, sheet "{title}"'
        if not reading.sets_aside(Name(table), shown, findings):
            yield _TableCandidate(table, shown, partial(book.sheet, title))


def _one_reader_each(candidates: list[_TableCandidate], findings: Findings) -> dict[str, SheetReader]:
    """The reader of each table that is there, in the order in which they must be read."""
    first: dict[str, _TableCandidate] = {}
    for candidate in candidates:
        if candidate.table in TABLE_NAMES:
            first.setdefault(candidate.table, candidate)
    for table, shown, _ in candidates:
        if table in first and first[table].shown != shown:
            findings.problems.append(Problem(shown, f"{first[table].shown} is the same table. Remove one."))
        elif table not in first and (meant := _table_meant(table, first)):
            findings.warnings.append(Problem(shown, f'this sheet is not read. Did you mean "{meant}"?'))
    return {table: first[table].read for table in TABLE_NAMES if table in first}


def _table_meant(name: str, present: Collection[str]) -> str | None:
    """The absent table that a file or a sheet of this name may be meant to be."""
    name = "storage" if name == "stores" else name
    return nearest(name, set(TABLE_NAMES) - set(present), cutoff=0.75)


def expected_headings(table: str, earlier: Mapping[str, Any]) -> Collection[str]:
    """The headings by which a table's header is found. Those of profiles are the names that `earlier` tables use."""
    if table != "profiles":
        return headings_of(TABLES[table])
    names = set()
    for user, kind in TABLES.items():
        for attribute in kind.columns().values():
            if kind.declared(attribute, "names") == "profiles":
                names |= {getattr(row, attribute) for row in earlier.get(user, ())}
    return {heading_key(name) for name in names if name}


def files_of_sheets(sheets: Mapping[str, Sheet], files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The tables as they were read from `files`, each again as CSV or in the workbook."""
    written = _readme_in(files)
    pages = {}
    for table, sheet in sheets.items():
        rows = [sheet.header, *(cells for _, cells in sheet.rows)]
        if sheet.delimiter:
            written[f"{table}.csv"] = marked(csv_of(rows, sheet.delimiter))
        else:
            pages[table] = [list(map(_as_stored, cells)) for cells in rows]
    if pages:
        written[WORKBOOK] = workbook_bytes(pages, may_split=False)
    return written


def _readme_in(files: Mapping[str, bytes]) -> dict[str, bytes]:
    return {README: files[README]} if README in files else {}


def _as_stored(cell: str) -> str | float:
    """A workbook's cell as the value that it held. A number with zeros in front is an id, and keeps them."""
    is_padded = cell.isdecimal() and cell != str(int(cell))
    return float(cell) if isinstance(cell, Stored) and not is_padded else str(cell)


def as_workbook(files: dict[str, bytes], network: Network, encoding: str | None) -> dict[str, bytes]:
    """The same tables, with the user's own columns, as the sheets of one file."""
    rows = {table: network.rows(table) for table in TABLES}
    readers = _tables_in(files, Findings(), Reading(encoding=encoding)).readers
    pages = {}
    for table, read in readers.items():
        sheet = read(expected_headings(table, rows))
        if (len(sheet.rows) + 1) * len(sheet.header) > MAX_SHEET_CELLS:
            message = (
                f"it has more than the {MAX_SHEET_CELLS:,} cells that are read from a sheet. Keep it as CSV."
            )
            raise refuse(sheet.name, message)
        pages[table] = _workbook_rows(sheet, table, network)
    return {WORKBOOK: workbook_bytes(pages, may_split=False)} | _readme_in(files)


def _workbook_rows(sheet: Sheet, table: str, network: Network) -> Iterator[list[Any]]:
    """A table's header and rows, with its figures as numbers and all else as text."""
    if table == "profiles":
        figures = {place for place, heading in enumerate(sheet.header) if heading in network.profiles}
        sheet, _ = sheet.without_totals()
    else:
        figures = numeric_places(sheet, TABLES[table])
    sheet = sheet.with_figures_in(figures)

    def value_of(place: int, cell: str) -> float | str:
        is_number = cell and place in figures and not NO_READING.fullmatch(cell)
        return float(sheet.number(cell, share=True)) if is_number else str(cell)

    yield sheet.header
    for _, cells in sheet.rows:
        yield [value_of(place, cell) for place, cell in enumerate(cells)]
