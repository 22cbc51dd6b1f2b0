"""From drafts to the files of one scenario."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml

from mes_des.files.csv_writing import marked
from mes_des.files.locations import SCENARIO_FILE
from mes_des.files.network_sources import README
from mes_des.files.profiles import profiles_bytes
from mes_des.files.reading.text import decode
from mes_des.files.tables import csv_of
from mes_des.importers.coordinates import locate
from mes_des.importers.default_failures import PREFIX
from mes_des.importers.demand import complete_loads, shape_rows
from mes_des.importers.draft import NODE_COLUMNS, PROFILE_COLUMNS, Draft, Row
from mes_des.importers.physics import choose_power_physics
from mes_des.importers.placeholders import FALLIBLE, assume_failures, failure_models, failures_per_year
from mes_des.importers.ratings import set_usable_shares
from mes_des.importers.switchgear import assume_protection
from mes_des.model.tables import TABLES
from mes_des.model.version import INPUT_FORMAT

# A first run should be quick, and still see about this many failures.
FAILURES = 3000
YEARS = (10, 20, 50, 100, 200, 500)


def complete(drafts: Sequence[Draft], *, customers: bool, load_shape: bool) -> None:
    """Fill in what the files lack: protection, physics, usable ratings, failure data, customers and positions."""
    for draft in drafts:
        assume_protection(draft)
        choose_power_physics(draft)
        set_usable_shares(draft)
        assume_failures(draft)
        complete_loads(draft, customers=customers, load_shape=load_shape)
    locate(drafts)
    _keep_apart(drafts)


def _scenario_text(drafts: Sequence[Draft], years: int, physics: Mapping[str, str]) -> str:
    keys = {
        "format": INPUT_FORMAT,
        "description": f"Imported from {', '.join(draft.name for draft in drafts)}.",
        "network": "network",
        "seed": 1,
        "years": years,
        "physics": physics,
    }
    maps = [draft.map for draft in drafts if draft.map]
    if maps:
        keys["map"] = maps[0]
    return yaml.safe_dump(keys, sort_keys=False, allow_unicode=True)


def assembled(drafts: Sequence[Draft], converters: bytes | None = None) -> dict[str, bytes]:
    """The files of the scenario, by their paths in its folder.

    `converters` is the user's own table, which may name the placeholders too.
    """
    tables = {table: [row for draft in drafts for row in draft.tables[table]] for table in TABLES}
    named = re.findall(rf"{PREFIX}[a-z-]+", decode(converters or b"", "converters"))
    tables["failure_models"] = failure_models([row for rows in tables.values() for row in rows], named)
    tables["fluids"] = _one_fluid_each(drafts)
    shapes = {name: carrier for draft in drafts for carrier, name in draft.shapes.items()}
    tables["shapes"] = [row for name, carrier in shapes.items() for row in shape_rows(carrier, name)]
    physics = _physics(drafts)
    files = {f"network/{table}.csv": _table(table, rows) for table, rows in tables.items() if rows}
    if converters is not None:
        files["network/converters.csv"] = converters
    if profiles := {name: values for draft in drafts for name, values in draft.profiles.items()}:
        files["network/profiles.csv"] = profiles_bytes(profiles)
    text = _scenario_text(drafts, _years(tables), physics)
    return files | {SCENARIO_FILE: text.encode(), f"network/{README}": _readme(drafts).encode()}


def _years(tables: Mapping[str, Sequence[Row]]) -> int:
    """The fewest years in which a first run sees enough failures."""
    per_year = sum(failures_per_year(row) for table in FALLIBLE for row in tables[table])
    return next((years for years in YEARS if years * per_year >= FAILURES), YEARS[-1])


def _keep_apart(drafts: Sequence[Draft]) -> None:
    """Put a file's name in front of all its ids, if it shares any with an earlier file."""
    taken: set[str] = set()
    for place, draft in enumerate(drafts, 1):
        rows = [row for table, rows in draft.tables.items() if table != "fluids" for row in rows]
        ids = {*(row["id"] for row in rows), *draft.profiles}
        stem = re.sub(r"^\W+", "", Path(draft.name).stem)
        choices = ("", f"{stem}:", f"{stem}-{place}:")
        prefix = next(start for start in choices if taken.isdisjoint(start + name for name in ids))
        for row in rows:
            row |= {key: prefix + row[key] for key in ("id", *NODE_COLUMNS) if key in row}
            row |= {key: prefix + row[key] for key in PROFILE_COLUMNS if row.get(key) in draft.profiles}
        draft.profiles = {prefix + name: values for name, values in draft.profiles.items()}
        taken |= {prefix + name for name in ids}
        if prefix:
            draft.assume(f'Its ids start with "{prefix}", since an earlier file has some of them.')


def _one_fluid_each(drafts: Sequence[Draft]) -> list[Row]:
    """The row of each carrier's fluid, from the first file that has one."""
    fluids: dict[str, Row] = {}
    for draft in drafts:
        for fluid in draft.tables["fluids"]:
            if fluids.setdefault(fluid["id"], fluid) != fluid:
                draft.assume(
                    f"Its {fluid['id']} pipes take the row of fluids.csv from an earlier file, which differs."
                )
    return list(fluids.values())


def _physics(drafts: Sequence[Draft]) -> dict[str, str]:
    """The law of each carrier. Where the files differ, it is the one that holds for all."""
    chosen = {}
    for carrier in dict.fromkeys(carrier for draft in drafts for carrier in draft.physics):
        with_carrier = [draft for draft in drafts if carrier in draft.physics]
        laws = {draft.physics[carrier] for draft in with_carrier}
        common = "dc" if carrier == "power" else "losses"
        law = laws.pop() if len(laws) == 1 else common
        for draft in with_carrier:
            if draft.physics[carrier] != law:
                draft.assume(f"For the sake of the other files, {carrier} follows {law} physics after all.")
        chosen[carrier] = law
    return chosen


def _table(table: str, rows: Sequence[Row]) -> bytes:
    """A table as CSV, with the columns that any row uses: the declared ones first."""
    used = dict.fromkeys(key for row in rows for key in row)
    header = [heading for heading in TABLES[table].columns() if heading in used]
    header += [heading for heading in used if heading not in header]
    lines = [[_cell(row.get(heading)) for heading in header] for row in rows]
    return marked(csv_of([header, *lines]))


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    # Adding zero turns -0.0 into 0.0.
    return f"{value + 0.0:.10g}" if isinstance(value, float) else value


def _readme(drafts: Sequence[Draft]) -> str:
    lines = [
        "# An imported network\n",
        "The rows of `failure_models` are placeholders for the failure data that the files lacked: replace them",
        "with your own figures, and rename them. `imported_from` says where in the file each row came from.",
    ]
    for draft in drafts:
        lines += [f"\n## {draft.name}"]
        for title, notes in (("Assumed", draft.assumed), ("Left out", draft.left_out)):
            if notes:
                lines += [f"\n**{title}**\n", *(f"- {note}" for note in notes)]
    return "\n".join(lines) + "\n"
