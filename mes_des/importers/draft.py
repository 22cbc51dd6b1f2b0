"""A network on its way in: rows that are still plain data, and what has to be said about them."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from importlib import import_module
from typing import Any

from mes_des.files.csv_writing import FORMULA_STARTS
from mes_des.model.errors import refuse, some
from mes_des.model.libraries import pd
from mes_des.model.time.profile import Profile

Row = dict[str, Any]
# An extra column, which says where in the file each row came from.
SOURCE = "imported_from"
TO_CHECK = "to_check.csv"
NODE_COLUMNS = ("node", "from", "to", "input", "output", "output2")
SHUNT_COLUMNS = ("shunt_mw", "shunt_mvar")
PROFILE_COLUMNS = ("profile", "inflow_profile", "price_profile")


class Draft:
    """The network of one file as plain rows, with notes of what was assumed and left out."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.tables = defaultdict[str, list[Row]](list)
        self.physics: dict[str, str] = {}
        self.profiles: dict[str, Profile] = {}
        # The date at which its series start, in hours from 1970, if it says.
        self.first_h: int | None = None
        # By carrier, the name of the bundled shape that its loads use.
        self.shapes: dict[str, str] = {}
        # By node, its position as the file has it, in whatever unit, and its level of pressure.
        self.place: dict[str, tuple[float, float]] = {}
        self.gauge_bar: dict[str, float] = {}
        # Whether the format means its positions as degrees. With a `crs` of its own, they certainly are.
        self.in_degrees = False
        self.crs: str | None = None
        # The scenario's key of this name.
        self.map: Row | None = None
        # A format with failure data has its switchgear too, so less of that is assumed.
        self.has_failure_data = False
        # The carriers that have all their switches in the file.
        self.with_own_switches: set[str] = set()
        # A file with no reactive power means its ratings as MW.
        self.is_for_dc_flow = False
        # What a person must look at on a map.
        self.to_check: list[Row] = []
        self.warnings: list[str] = []
        self.assumed: list[str] = []
        self._left_out = defaultdict[str, dict[str, None]](dict)
        self._profile_of: dict[Profile, str] = {}
        self._ids: set[str] = set()

    def add(self, table: str, name: str, source: str, /, **cells: Any) -> Row:
        """Add a row without its empty cells, and return it. `source` says where in the file it came from."""
        filled = {key: value for key, value in cells.items() if given(value)}
        row = {"id": self._new_id(name), **filled, SOURCE: source}
        self.tables[table].append(row)
        return row

    def _new_id(self, name: str) -> str:
        """The name, made unique and safe to open in a spreadsheet."""
        stem = " ".join(re.sub(r"[\x00-\x1f\ufeff\u200b]", " ", name).split())
        if not stem or stem.startswith(FORMULA_STARTS):
            stem = f"_{stem}"
        unique = stem
        count = 1
        while unique in self._ids:
            count += 1
            unique = f"{stem}~{count}"
        self._ids.add(unique)
        return unique

    def assume(self, words: str) -> None:
        """Note an assumption, once."""
        if words not in self.assumed:
            self.assumed.append(words)

    def leave_out(self, why: str, *names: str) -> None:
        """Note that these elements are left out, under a heading that says what or why."""
        self._left_out[why] |= dict.fromkeys(names)

    def profile(self, shares: Profile) -> str:
        """The name of the profile with these values, which is added if it is new."""
        name = self._profile_of.setdefault(shares, f"profile-{len(self.profiles) + 1}")
        self.profiles[name] = shares
        return name

    @property
    def left_out(self) -> list[str]:
        """A sentence for each heading of what is left out, with the first few names."""
        return [
            f"{why}: {some(list(names))}." if names else f"{why}." for why, names in self._left_out.items()
        ]

    def node(self, node_id: str) -> Row:
        """The row of the node with this id."""
        return next(row for row in self.tables["nodes"] if row["id"] == node_id)

    def demand(self, name: str, source: str, node: str, mw: float, **cells: Any) -> None:
        """Add a load of this peak. A negative one becomes a source, and one of 0 is left out."""
        if mw < 0:
            self.assume("A negative load is a source that cannot start an island, and never fails.")
            self.add(
                "sources",
                name,
                source,
                node=node,
                kind="embedded",
                capacity_mw=-mw,
                black_start=False,
                profile=cells.get("profile"),
                fixed_output=True if "demand_mvar" in cells else None,
                output_mvar=_opposite(cells.get("demand_mvar")),
            )
        elif mw > 0:
            self.add("loads", name, source, node=node, demand_mw=mw, **cells)
        else:
            self.leave_out("Loads with no active demand", name)

    def supply(self, name: str, source: str, node: str, mw: float, **cells: Any) -> None:
        """Add a source of this capacity. A negative one becomes a load, and one of 0 is left out."""
        if mw < 0:
            self.assume("A generator with a negative output is a load.")
            demand = {"demand_mw": -mw, "demand_mvar": _opposite(cells.get("output_mvar"))}
            self.add("loads", name, source, node=node, **demand, profile=cells.get("profile"))
        elif mw > 0:
            self.add("sources", name, source, node=node, capacity_mw=mw, **cells)
        else:
            self.leave_out("Sources that can give no active power", name)

    def resistance(self, name: str, value: float) -> float:
        """A branch's resistance as it can be held. A negative one, as of an equivalent, is named and is 0."""
        if value < 0:
            self.leave_out("The negative resistance of", name)
        return max(value, 0.0)

    def rows(self, table: str, carrier: str) -> list[Row]:
        """The rows of a table that belong to one carrier."""
        nodes = {node["id"] for node in self.tables["nodes"] if node["carrier"] == carrier}
        key = {"nodes": "id", "branches": "from"}.get(table, "node")
        return [row for row in self.tables[table] if row[key] in nodes]


def _opposite(mvar: float | None) -> float | None:
    return -mvar if mvar else None


def circuit_names(name: str, count: int) -> list[str]:
    """A name for each of some parallel circuits. A single one keeps its own."""
    return [name] if count == 1 else [f"{name}#{circuit}" for circuit in range(1, count + 1)]


def given(value: Any) -> bool:
    """Whether a cell is neither empty nor infinite."""
    if isinstance(value, float):
        return math.isfinite(value)
    return value is not None and value is not pd.NA


def starts_island(plant: Row) -> bool:
    """Whether a source or store can energise an island by itself."""
    return plant.get("black_start", plant.get("kind") not in ("wind", "pv"))


def number(row: Any, column: str, otherwise: float = math.nan) -> float:
    """A cell as a finite number, or `otherwise` if it is absent, empty or infinite."""
    try:
        value = float(row.get(column))
    except (TypeError, ValueError):
        return otherwise
    return value if math.isfinite(value) else otherwise


def named_rows(table: Any, noun: str) -> Iterable[tuple[Hashable, str, Row]]:
    """The index, a name and the cells of each row. The file's names are used if they tell all the rows apart."""
    rows = table.to_dict("index")
    names = [cell_text(row.get("name")) for row in rows.values()]
    are_usable = all(names) and len(set(names)) == len(names)
    for (index, row), name in zip(rows.items(), names, strict=True):
        if not are_usable:
            yield index, f"{noun}-{index}", row
        elif name.isdecimal():
            yield index, f"{noun}-{name}", row
        else:
            yield index, name, row


def cell_text(name: Any) -> str:
    """A cell as a name. A whole number reads alike however it is stored."""
    if isinstance(name, float):
        return f"{name:.15g}" if math.isfinite(name) else ""
    return str(name).strip() if isinstance(name, str | int) else ""


def plant_kind(label: Any) -> str:
    """The kind of a source by its label: wind, pv or generator.

    Each line of the label may be a description, or a code like SimBench's WP4 or PV3.
    """
    words = str(label).lower()
    if re.search(r"wind|^w[pt]\d*$", words, re.MULTILINE):
        return "wind"
    return "pv" if re.search(r"solar|(?<![a-z])pv(?![a-z])", words) else "generator"


def library(name: str, extra: str, file: str) -> Any:
    """Import the library that reads a file, or say which extra installs it."""
    try:
        return import_module(name)
    except ImportError:
        message = f'reading it needs {name}. In your clone of mes-des, run: pip install ".[{extra}]"'
        raise refuse(file, message) from None
