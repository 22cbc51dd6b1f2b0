"""Where a network's tables lie: in CSV files, in the sheets of a workbook, or some in each."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mes_des.files.formats import Name, Reading
from mes_des.files.reading.numbers import Stored
from mes_des.files.reading.readings import NO_READING
from mes_des.files.reading.sheets import Sheet, heading_key, read_csv_bytes, read_sheet
from mes_des.files.reading.text import WESTERN, code_page, legacy_words, read_bytes
from mes_des.files.reading.workbooks import Workbook
from mes_des.files.tables import Findings, csv_of, headings_of, numeric_places
from mes_des.files.workbook_writing import workbook_bytes
from mes_des.model.errors import Problem, nearest
from mes_des.model.network import Network
from mes_des.model.tables import TABLES

# Gas volumes in the other tables need the first two, and the header of the last is found by the names that they use.
TABLE_NAMES = tuple(dict.fromkeys(("nodes", "fluids", *TABLES, "profiles")))
WORKBOOK = "network.xlsx"
README = "README.md"


@dataclass(frozen=True)
class Tables:
    """`files` has the bytes by name. Each of `readers` takes the headings to look for."""

    files: dict[str, bytes]
    readers: dict[str, Callable[[Collection[str]], Sheet]]


class Held(NamedTuple):
    """A network's files in memory: its `tables`, and the `weather` files that they name."""

    tables: dict[str, bytes]
    weather: Mapping[str, bytes]

    def __str__(self) -> str:
        return "network"


def find_tables(place: Path | Held, findings: Findings, reading: Reading, elsewhere: str = "") -> Tables:
    """In a folder or a workbook. A folder's workbook is read only if there is no nodes.csv."""
    if isinstance(place, Held):
        return tables_in(place.tables, findings, reading, in_memory=True)
    if place.is_file():
        return tables_in({WORKBOOK: _read(place, findings)}, findings, reading, shown=place.name)
    paths = [path for path in sorted(place.iterdir()) if path.is_file()]
    wanted = {f"{table}.csv" for table in TABLE_NAMES}
    wanted |= set() if any(path.name.lower() == "nodes.csv" for path in paths) else {WORKBOOK}
    read = [path for path in paths if path.name.lower() in wanted or path.name == README]
    files = {path.name: _read(path, findings) for path in read}
    found = tables_in(reading.recoded(files), findings, reading, elsewhere)
    for path in (path for path in paths if path not in read):
        if meant := _meant(path.name.lower().partition(".")[0], found.readers):
            findings.warnings.append(
                Problem(path.name, f'this file is not read. Did you mean "{meant}.csv"?')
            )
    return found


def _read(path: Path, findings: Findings) -> bytes:
    data = read_csv_bytes(path) if path.suffix.lower() == ".csv" else read_bytes(path)
    findings.note_read(path, data)
    return data


def tables_in(
    files: dict[str, bytes],
    findings: Findings,
    reading: Reading,
    elsewhere: str = "",
    shown: str = "",
    *,
    in_memory: bool = False,
) -> Tables:
    files = {
        name: data
        for name, data in files.items()
        if not reading.sets_aside(Name(name.lower().removesuffix(".csv")), name, findings)
    }
    texts = {name: data for name, data in files.items() if name.lower().endswith(".csv")}
    page = code_page(texts.values(), elsewhere)
    if page != WESTERN:
        name, words = next((name, words) for name, data in texts.items() if (words := legacy_words(data)))
        message = (
            f'it is not UTF-8, and is read in the code page {page}, which gives "{words[0].decode(page)}".'
        )
        findings.warnings.append(Problem(name, f"{message} If that is wrong, save the tables as UTF-8."))
    offers: list[tuple[str, str, Callable[[Collection[str]], Sheet]]] = []
    for name, data in texts.items():
        table = name.lower().removesuffix(".csv")
        title = f'table "{table}"' if in_memory else name
        offers.append((table, title, partial(read_sheet, data, title, code_page=page)))
    for book in (Workbook(data, shown or name) for name, data in files.items() if name.lower() == WORKBOOK):
        offers += [
            (heading_key(t).removesuffix(".csv"), f'{book.name}, sheet "{t}"', partial(book.sheet, t))
            for t in book.titles
        ]
    offers = [offer for offer in offers if not reading.sets_aside(Name(offer[0]), offer[1], findings)]
    first = {table: (name, reader) for table, name, reader in reversed(offers) if table in TABLE_NAMES}
    for table, name, _ in offers:
        if table in first and first[table][0] != name:
            findings.problems.append(Problem(name, f"{first[table][0]} is the same table. Remove one."))
        elif table not in first and (meant := _meant(table, first)):
            findings.warnings.append(Problem(name, f'this sheet is not read. Did you mean "{meant}"?'))
    return Tables(files, {table: first[table][1] for table in TABLE_NAMES if table in first})


def _meant(stem: str, present: Collection[str]) -> str | None:
    return nearest({"stores": "storage"}.get(stem, stem), set(TABLE_NAMES) - set(present), cutoff=0.75)


def expected_headings(table: str, earlier: Mapping[str, Any]) -> Collection[str]:
    if table != "profiles":
        return headings_of(TABLES[table])
    users = (
        (name, a)
        for name, kind in TABLES.items()
        for a in kind.columns().values()
        if kind.declared(a, "names") == table
    )
    return {
        heading_key(used)
        for name, attribute in users
        for row in earlier.get(name, ())
        if (used := getattr(row, attribute))
    }


def files_of_sheets(sheets: Mapping[str, Sheet], files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The tables as they were read from `files`, each again as CSV or in the workbook."""
    written = {name: data for name, data in files.items() if name == README}
    pages = {}
    for table, sheet in sheets.items():
        rows = [sheet.header, *(cells for _, cells in sheet.rows)]
        if sheet.delimiter:
            written[f"{table}.csv"] = csv_of(rows, sheet.delimiter)
        else:
            pages[table] = [list(map(_as_stored, cells)) for cells in rows]
    return written | ({WORKBOOK: workbook_bytes(pages)} if pages else {})


def _as_stored(cell: str) -> str | float:
    """A number that is shown with zeros in front is an id, and keeps them."""
    is_padded = cell.isdecimal() and cell != str(int(cell))
    return float(cell) if isinstance(cell, Stored) and not is_padded else str(cell)


def as_workbook(files: dict[str, bytes], network: Network) -> dict[str, bytes]:
    """The same tables, with the user's own columns, as the sheets of one file."""
    rows = {table: network.rows(table) for table in TABLES}
    readers = tables_in(files, Findings(), Reading()).readers
    sheets = {
        table: _cells(read(expected_headings(table, rows)), table, network) for table, read in readers.items()
    }
    return {WORKBOOK: workbook_bytes(sheets)} | {name: data for name, data in files.items() if name == README}


def _cells(sheet: Sheet, table: str, network: Network) -> Iterator[list[Any]]:
    profiles = {n for n, heading in enumerate(sheet.header) if heading in network.profiles}
    figures = profiles if table == "profiles" else numeric_places(sheet, TABLES[table])
    sheet = sheet.without_totals()[0] if table == "profiles" else sheet
    sheet = replace(sheet, worded=set(range(len(sheet.header))) - figures)
    yield sheet.header
    for _, cells in sheet.rows:
        yield [
            float(sheet.number(cell, share=True))
            if cell and n in figures and not NO_READING.fullmatch(cell)
            else str(cell)
            for n, cell in enumerate(cells)
        ]
