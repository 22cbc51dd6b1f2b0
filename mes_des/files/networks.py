"""A network as a folder of CSV tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mes_des.files.tables import Findings, profiles_bytes, read_profiles, read_table, table_bytes
from mes_des.files.text import read_bytes
from mes_des.files.variants import Edits
from mes_des.files.volumes import Gas
from mes_des.model.errors import InputError, Problem, nearest
from mes_des.model.network import Network
from mes_des.model.network_checks import network_problems, network_warnings
from mes_des.model.rooms import with_rooms
from mes_des.model.storm import Storm
from mes_des.model.tables import TABLES

# Gas volumes in the other tables need the first two.
TABLE_NAMES = tuple(dict.fromkeys(("nodes", "fluids", *TABLES, "profiles")))


def read_network(
    folder: Path, findings: Findings, storm: Storm | None = None, edits: Edits | None = None
) -> Network:
    """Whatever could be read. Its faults go to `findings`."""
    tables: dict[str, Any] = {}
    files = {}
    readable = True
    for table, path in _table_files(folder, findings).items():
        try:
            files[path.name] = data = read_bytes(path)
            if table == "profiles":
                tables[table] = read_profiles(data, path.name, findings)
            else:
                gas = Gas(Network(nodes=tables.get("nodes", ()), fluids=tables.get("fluids", ())))
                tables[table] = read_table(data, path.name, TABLES[table], findings, gas)
        except InputError as error:
            findings.problems += error.problems
            readable = False
    if edits and readable and not findings.unreadable:
        findings.problems += edits.apply(tables)
        files = {
            name: data
            for name, data in files.items()
            if name.lower().removesuffix(".csv") not in edits.changed
        }
        files |= {
            f"{name}.csv": table_bytes(TABLES[name], tables[name])
            for name in sorted(edits.changed)
            if tables[name]
        }
    network = Network(**tables)
    own_loads = any(rooms.outside_c is not None or rooms.outside_profile for rooms in network.rooms)
    for table in ("nodes", "loads"):
        if (
            readable
            and not (network.rows(table) or (table == "loads" and own_loads))
            and table not in findings.unreadable
        ):
            message = f"it has no {table}. Add {table}.csv, with a header and at least one row."
            findings.problems.append(Problem(str(folder), message))
    # If a whole table could not be read, every reference to it would be reported as well.
    if readable and network.nodes and not any("" in ids for ids in findings.unreadable.values()):
        problems = network_problems(network, findings.unreadable)
        findings.problems += map(edits.explained, problems) if edits else problems
    if not findings.problems:
        findings.warnings += network_warnings(network, storm)
        network = with_rooms(network) if network.rooms else network
    if (readme := folder / "README.md").is_file():
        files[readme.name] = read_bytes(readme)
    network.files.update(files)
    return network


def _table_files(folder: Path, findings: Findings) -> dict[str, Path]:
    csv_files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() == ".csv"]
    found: dict[str, Path] = {}
    for path in csv_files:
        table = path.stem.lower()
        if table in TABLE_NAMES and found.setdefault(table, path) != path:
            findings.problems.append(
                Problem(path.name, f"{found[table].name} is the same table. Remove one.")
            )
    for path in sorted(folder.iterdir()):
        stem = path.name.lower().partition(".")[0]
        meant = nearest({"stores": "storage"}.get(stem, stem), set(TABLE_NAMES) - set(found), cutoff=0.75)
        if meant and path.is_file() and path not in found.values():
            findings.warnings.append(
                Problem(path.name, f'this file is not read. Did you mean "{meant}.csv"?')
            )
    return {table: found[table] for table in TABLE_NAMES if table in found}


def network_files(network: Network) -> dict[str, bytes]:
    """The files that it was read from, byte for byte, or else its tables written out."""
    if network.files:
        return dict(network.files)
    files = {
        f"{name}.csv": table_bytes(kind, rows)
        for name, kind in TABLES.items()
        if (rows := network.typed_rows(name))
    }
    if network.profiles:
        files["profiles.csv"] = profiles_bytes(network.profiles)
    return files


def with_files_of(network: Network, original: Network, changed: str) -> Network:
    """A copy that differs from the original in one table, and keeps its other files as they were typed."""
    copy = replace(network)
    if original.files and network.rows(changed) != original.rows(changed):
        copy.files.update(
            {name: data for name, data in original.files.items() if name.lower() != f"{changed}.csv"}
        )
        copy.files[f"{changed}.csv"] = table_bytes(TABLES[changed], network.typed_rows(changed))
    else:
        copy.files.update(original.files)
    return copy
