"""A network, from its tables and back."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mes_des.files.formats import Reading
from mes_des.files.network_sources import (
    TABLE_NAMES,
    WORKBOOK,
    Held,
    expected_headings,
    files_of_sheets,
    find_tables,
)
from mes_des.files.profiles import profiles_bytes, read_profiles
from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.files.tables import Findings, read_table, table_bytes
from mes_des.files.variants import Edits
from mes_des.files.weather.rows import with_weather_files
from mes_des.model.checks.network import network_problems, network_warnings
from mes_des.model.checks.profiles import named_profiles
from mes_des.model.columns import given_in
from mes_des.model.derived.look_up import with_look_up
from mes_des.model.derived.rooms import with_rooms
from mes_des.model.derived.volumes import Gas
from mes_des.model.errors import InputError, Problem
from mes_des.model.network import Network
from mes_des.model.settings.storm import Storm
from mes_des.model.tables import TABLES


def read_network(
    place: Path | Held,
    findings: Findings,
    reading: Reading,
    *,
    storm: Storm | None = None,
    edits: Edits | None = None,
    elsewhere: str = "",
    beside: Path | None = None,
) -> Network:
    """Whatever could be read. Its faults go to `findings`.

    `elsewhere` is the text of its scenario, and `beside` that file's folder.
    """
    tables: dict[str, Any] = {}
    sheets: dict[str, Sheet] = {}
    readable = True
    source = find_tables(place, findings, reading, elsewhere)
    for table, read in source.readers.items():
        try:
            expected = expected_headings(table, tables)
            sheet = sheets[table] = reading.renamed(table, read(expected), findings)
            if table != "profiles":
                gas = Gas(Network(nodes=tables.get("nodes", ()), fluids=tables.get("fluids", ())))
                tables[table] = read_table(sheet, TABLES[table], findings, gas)
        except InputError as error:
            findings.problems += error.problems
            readable = False
    # Which profiles are read in earnest depends on the changes, so until then their headings stand for them.
    headings = sheets["profiles"].header if "profiles" in sheets else []
    _match_spellings(tables, headings)
    if edits and readable and not findings.unreadable:
        findings.problems += edits.apply(tables)
    if "profiles" in sheets:
        used = set(map(heading_key, named_profiles(Network(**tables), storm)))
        tables["profiles"] = read_profiles(sheets["profiles"], findings, used, as_run=reading.as_run)
    folders = [] if isinstance(place, Held) else [place if place.is_dir() else place.parent]
    folders += [beside] if beside else []
    held = place.weather if isinstance(place, Held) else {}
    network = with_weather_files(Network(**tables, weather_files=held), folders, findings)
    own_loads = any(rooms.outside_c is not None or rooms.outside_profile for rooms in network.rooms)
    for table in ("nodes", "loads"):
        if (
            readable
            and not (network.rows(table) or (table == "loads" and own_loads))
            and table not in findings.unreadable
        ):
            wanted = f'a sheet "{table}"' if _has_workbook(source.files) else f"{table}.csv"
            wanted = f'a table "{table}"' if isinstance(place, Held) else wanted
            message = f"it has no {table}. Add {wanted}, with a header and at least one row."
            findings.problems.append(Problem(str(place), message))
    # If a whole table could not be read, every reference to it would be reported as well.
    if readable and network.nodes and not any("" in ids for ids in findings.unreadable.values()):
        problems = network_problems(network, findings.unreadable)
        findings.problems += map(edits.explained, problems) if edits else problems
    if not findings.problems:
        findings.warnings += network_warnings(network, storm)
        network = with_rooms(network) if network.rooms else network
        network = with_look_up(network) if network.effects else network
    # They will be saved in the newest format, which must not take up what was set aside.
    files = files_of_sheets(sheets, source.files) if findings.set_aside else source.files
    network.files.update(_rewritten(files, network, edits.changed if edits else ()))
    return network


def _match_spellings(tables: dict[str, Any], profiles: Collection[str]) -> None:
    """One table may have the id 1 where another has 1.0, or store an accent apart from its letter.

    A profile is named by a heading, so its letter case does not matter either.
    """

    def plain(name: str, target: str) -> str:
        name = re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFC", name))
        return heading_key(name) if target == "profiles" else name

    ids = {table: {row.id for row in tables.get(table, ())} for table in TABLES}
    ids["profiles"] = {*map(str, profiles), *ids["shapes"]}
    for table, kind in ((table, kind) for table, kind in TABLES.items() if table in tables):
        given = given_in(tables[table])
        for attribute in kind.columns().values():
            if attribute not in given or (target := kind.declared(attribute, "names")) not in ids:
                continue
            if strays := {getattr(row, attribute) for row in tables[table]} - ids[target] - {None}:
                known: dict[str, list[str]] = {}
                for name in sorted(ids[target]):
                    known.setdefault(plain(name, target), []).append(name)
                meant = {
                    name: found[0] for name in strays if len(found := known.get(plain(name, target), [])) == 1
                }
                tables[table] = tuple(
                    row.model_copy(update={attribute: meant[name]})
                    if (name := getattr(row, attribute)) in meant
                    else row
                    for row in tables[table]
                )


def network_files(network: Network) -> dict[str, bytes]:
    """The files that it was read from, byte for byte, or else its tables written out."""
    return dict(network.files) or _written(network, TABLE_NAMES)


def with_files_of(network: Network, original: Network) -> Network:
    """A copy that differs from the original in some tables, and keeps its other files as they were typed."""
    copy = replace(network)
    if original.files:
        differing = [table for table in TABLES if network.rows(table) != original.rows(table)]
        copy.files.update(_rewritten(original.files, network, differing))
    return copy


def _has_workbook(files: Mapping[str, bytes]) -> bool:
    return any(name.lower() == WORKBOOK for name in files)


def _rewritten(files: Mapping[str, bytes], network: Network, changed: Collection[str]) -> dict[str, bytes]:
    """A workbook with a table that has changed gives way to CSV files."""
    if changed and _has_workbook(files):
        changed = (*TABLE_NAMES, WORKBOOK)
    kept = {name: data for name, data in files.items() if name.lower().removesuffix(".csv") not in changed}
    return kept | _written(network, changed)


def _written(network: Network, tables: Collection[str]) -> dict[str, bytes]:
    files = {
        f"{name}.csv": table_bytes(kind, rows)
        for name, kind in TABLES.items()
        if name in tables and (rows := network.typed_rows(name))
    }
    if "profiles" in tables and (data := profiles_bytes(network.profiles)).strip():
        files["profiles.csv"] = data
    return files
