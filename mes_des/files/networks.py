"""A network, from its tables and back."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from pathlib import Path
from typing import Any

from mes_des.files.csv_writing import marked, unguarded
from mes_des.files.formats import Reading
from mes_des.files.network_sources import (
    TABLE_NAMES,
    WORKBOOK,
    Held,
    NetworkSource,
    expected_headings,
    files_of_sheets,
    find_tables,
    table_of_file,
)
from mes_des.files.profiles import profiles_bytes, read_profiles
from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.files.tables import Findings, read_table, table_bytes
from mes_des.files.variants import Edits
from mes_des.files.weather.rows import with_weather_files
from mes_des.model.checks.network import network_problems, network_warnings
from mes_des.model.checks.profiles import named_profiles
from mes_des.model.columns import Row, given_in
from mes_des.model.derived.look_up import with_look_up
from mes_des.model.derived.rooms import with_rooms
from mes_des.model.derived.volumes import Gas
from mes_des.model.errors import InputError, Problem
from mes_des.model.network import Network
from mes_des.model.settings.storm import Storm
from mes_des.model.tables import TABLES

COMPONENT_TABLES = ("nodes", "branches", "sources", "converters", "storage")


def read_network(
    place: Path | Held,
    findings: Findings,
    reading: Reading,
    *,
    storm: Storm | None,
    edits: Edits,
    beside: Path,
) -> Network:
    """Read as much of a network as can be read, make the `edits`, and check it. Its faults go to `findings`.

    The `storm` may name profiles. `beside` is the folder of its scenario, where weather files may lie too.
    """
    source = find_tables(place, findings, reading)
    sheets, tables = _read_tables(source, reading, findings)
    is_readable = sheets.keys() == source.readers.keys()
    # Which profiles are read in earnest depends on the edits, so until then their headings stand for them.
    _match_spellings(tables, sheets["profiles"].header if "profiles" in sheets else [])
    if is_readable and not findings.unreadable:
        findings.problems += edits.apply(tables)
    if "profiles" in sheets:
        used = set(map(heading_key, named_profiles(Network(**tables), storm)))
        tables["profiles"] = read_profiles(sheets["profiles"], findings, used, as_run=reading.as_run)
    network = _with_weather(tables, place, beside, findings)
    # If a whole table or an id could not be read, every reference to it would be reported as well.
    if is_readable:
        findings.problems += _missing_tables(network, place, source, findings.unreadable)
        if network.nodes and not any("" in ids for ids in findings.unreadable.values()):
            findings.problems += map(edits.explained, network_problems(network, findings.unreadable))
    if not findings.problems:
        findings.warnings += network_warnings(network, storm)
        network = with_rooms(network) if network.rooms else network
        network = with_look_up(network) if network.effects else network
    # They will be saved in the newest format, which must not take up what was set aside.
    files = files_of_sheets(sheets, source.files) if findings.set_aside else source.files
    network.files.update(_rewritten(files, network, edits.changed))
    return network


def _read_tables(
    source: NetworkSource, reading: Reading, findings: Findings
) -> tuple[dict[str, Sheet], dict[str, Any]]:
    """The sheet of each table that can be read, and the rows of each but the profiles."""
    sheets: dict[str, Sheet] = {}
    tables: dict[str, Any] = {}
    for table, read in source.readers.items():
        try:
            sheet = reading.renamed(table, read(expected_headings(table, tables)), findings)
        except InputError as error:
            findings.problems += error.problems
            continue
        sheets[table] = sheet
        if table != "profiles":
            gas = Gas(Network(nodes=tables.get("nodes", ()), fluids=tables.get("fluids", ())))
            tables[table] = read_table(sheet, TABLES[table], findings, gas)
    return sheets, tables


def _with_weather(tables: dict[str, Any], place: Path | Held, beside: Path, findings: Findings) -> Network:
    if isinstance(place, Held):
        return with_weather_files(Network(**tables, weather_files=place.weather), [beside], findings)
    folder = place if place.is_dir() else place.parent
    return with_weather_files(Network(**tables), [folder, beside], findings)


def _missing_tables(
    network: Network, place: Path | Held, source: NetworkSource, unreadable: Collection[str]
) -> Iterator[Problem]:
    """The faults of a network with no nodes, or with no loads. Rooms with an outside temperature make their own."""
    rooms_make_loads = any(rooms.outside_c is not None or rooms.outside_profile for rooms in network.rooms)
    for table in ("nodes",) if rooms_make_loads else ("nodes", "loads"):
        if network.rows(table) or table in unreadable:
            continue
        if isinstance(place, Held):
            wanted = f'a table "{table}"'
        elif _has_workbook(source.files):
            wanted = f'a sheet "{table}"'
        else:
            wanted = f"{table}.csv"
        yield Problem(str(place), f"it has no {table}. Add {wanted}, with a header and at least one row.")


def _match_spellings(tables: dict[str, Any], profiles: Collection[str]) -> None:
    """Spell each reference as the id that it means is spelt, where only one can be meant."""
    ids = {table: {row.id for row in tables.get(table, ())} for table in TABLES}
    ids["profiles"] = {*map(str, profiles), *ids["shapes"]}
    for table in tables:
        kind = TABLES[table]
        for attribute in given_in(tables[table]) & set(kind.columns().values()):
            target = kind.declared(attribute, "names")
            if target in ids:
                tables[table] = _respelt(
                    tables[table], attribute, ids[target], by_heading=target == "profiles"
                )
    if "effects" in tables:
        components = {name for table in COMPONENT_TABLES for name in ids[table]}
        tables["effects"] = _respelt(tables["effects"], "component", components)


def _respelt(
    rows: tuple[Row, ...], attribute: str, ids: Set[str], *, by_heading: bool = False
) -> tuple[Row, ...]:
    """The rows, with each name in one column that is none of the `ids` replaced by the one id that it resembles."""
    strays = {getattr(row, attribute) for row in rows} - ids - {None}
    if not strays:
        return rows
    alike = defaultdict[str, list[str]](list)
    for name in ids:
        alike[_bare(name, by_heading=by_heading)].append(name)
    meant = {stray: alike[_bare(stray, by_heading=by_heading)] for stray in strays}

    def corrected(row: Row) -> Row:
        match meant.get(getattr(row, attribute)):
            case [only]:
                return row.model_copy(update={attribute: only})
        return row

    return tuple(map(corrected, rows))


def _bare(name: str, *, by_heading: bool) -> str:
    """A name without what saving may do to it: 1.0 for 1, an accent apart from its letter, or a formula's guard.

    A profile is named `by_heading`, so its letter case does not matter either.
    """
    name = unicodedata.normalize("NFC", unguarded(name))
    name = re.sub(r"^(\d+)[.,]0+$", r"\1", name)
    return heading_key(name) if by_heading else name


def network_files(network: Network) -> dict[str, bytes]:
    """The files that a network was read from, byte for byte, or else its tables written out."""
    return dict(network.files) or _written(network, TABLE_NAMES)


def with_files_of(network: Network, original: Network) -> Network:
    """A copy of a changed network, which keeps the original's files for the tables that have not changed."""
    copy = replace(network)
    if original.files:
        differing = [table for table in TABLES if network.rows(table) != original.rows(table)]
        copy.files.update(_rewritten(original.files, network, differing))
    return copy


def _has_workbook(files: Iterable[str]) -> bool:
    return any(name.lower() == WORKBOOK for name in files)


def _rewritten(files: Mapping[str, bytes], network: Network, changed: Collection[str]) -> dict[str, bytes]:
    """The files, with the `changed` tables written anew. A workbook that has one of them gives way to CSV files."""
    if changed and _has_workbook(files):
        changed = (*TABLE_NAMES, WORKBOOK)
    kept = {name: data for name, data in files.items() if table_of_file(name) not in changed}
    return kept | _written(network, changed)


def _written(network: Network, tables: Collection[str]) -> dict[str, bytes]:
    """Those of some tables that have rows, as CSV files by their names."""
    files = {}
    for table, kind in TABLES.items():
        if table in tables and (rows := network.typed_rows(table)):
            files[f"{table}.csv"] = marked(table_bytes(kind, rows))
    if "profiles" in tables and (data := profiles_bytes(network.profiles)).strip():
        files["profiles.csv"] = marked(data)
    return files
