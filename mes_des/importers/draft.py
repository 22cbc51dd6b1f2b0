"""A network on its way in: rows that are still plain data, and what has to be said about them."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from importlib import import_module
from typing import Any

from mes_des.files.runs import FORMULA_STARTS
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
    """A node's `place` is its position as the file has it, in whatever unit. `gauge_bar` is its level of pressure.

    `shapes` has the name of the bundled shape that each carrier's loads use. A format with failure data has its
    switchgear too, so less of that is assumed. `first_h` is the date at which its series start, if it says.
    With a `crs` of its own, the places are degrees, and `map` is the scenario's key of that name.
    `to_check` lists what a person must look at. The carriers
    `with_own_switches` have all theirs in the file.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.tables = defaultdict[str, list[Row]](list)
        self.profiles: dict[str, Profile] = {}
        self.first_h: int | None = None
        self.physics: dict[str, str] = {}
        self.place: dict[str, tuple[float, float]] = {}
        self.gauge_bar: dict[str, float] = {}
        self.shapes: dict[str, str] = {}
        self.in_degrees = self.has_failure_data = False
        self.is_for_dc_flow = False
        self.crs: str | None = None
        self.map: Row | None = None
        self.to_check: list[Row] = []
        self.with_own_switches: set[str] = set()
        self.warnings: list[str] = []
        self.assumed: list[str] = []
        self._left_out = defaultdict[str, dict[str, None]](dict)
        self._profile_of: dict[Profile, str] = {}
        self._ids: set[str] = set()

    def add(self, table: str, name: str, source: str, /, **cells: Any) -> Row:
        """The id is the name, made unique and safe to open in a spreadsheet. Empty cells are dropped."""
        name = " ".join(re.sub(r"[\x00-\x1f\ufeff\u200b]", " ", name).split())
        stem = name = f"_{name}" if name.startswith(FORMULA_STARTS) or not name else name
        count = 1
        while name in self._ids:
            name = f"{stem}~{(count := count + 1)}"
        self._ids.add(name)
        row = {"id": name} | {key.rstrip("_"): value for key, value in cells.items() if given(value)}
        self.tables[table].append(row := row | {SOURCE: source})
        return row

    def assume(self, words: str) -> None:
        if words not in self.assumed:
            self.assumed.append(words)

    def leave_out(self, why: str, *names: str) -> None:
        self._left_out[why] |= dict.fromkeys(names)

    def profile(self, shares: Profile) -> str:
        """The name of the profile with these values, which is added if it is new."""
        name = self._profile_of.setdefault(shares, f"profile-{len(self.profiles) + 1}")
        self.profiles[name] = shares
        return name

    @property
    def left_out(self) -> list[str]:
        return [f"{why}{': ' * bool(names)}{some(list(names))}." for why, names in self._left_out.items()]

    def demand(self, name: str, source: str, node: str, mw: float, **cells: Any) -> None:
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
        nodes = {node["id"] for node in self.tables["nodes"] if node["carrier"] == carrier}
        key = {"nodes": "id", "branches": "from"}.get(table, "node")
        return [row for row in self.tables[table] if row[key] in nodes]


def _opposite(mvar: float | None) -> float | None:
    return -mvar if mvar else None


def given(value: Any) -> bool:
    """Not empty, and not infinite."""
    return (
        value is not None
        and value is not pd.NA
        and not (isinstance(value, float) and not math.isfinite(value))
    )


def number(row: Any, column: str, otherwise: float = math.nan) -> float:
    """A cell that may be absent, empty or infinite."""
    try:
        value = float(row.get(column))
    except (TypeError, ValueError):
        return otherwise
    return value if math.isfinite(value) else otherwise


def named_rows(table: Any, noun: str) -> Iterable[tuple[Hashable, str, Row]]:
    """The index, a name and the cells of each row. The file's names are used if they tell all the rows apart."""
    rows = table.to_dict("index")
    names = [cell_text(row.get("name")) for row in rows.values()]
    usable = all(names) and max(Counter(names).values(), default=0) < 2
    for (index, row), name in zip(rows.items(), names, strict=True):
        yield index, f"{noun}-{index}" if not usable else f"{noun}-{name}" if name.isdecimal() else name, row


def cell_text(name: Any) -> str:
    """A cell as a name. A whole number reads alike however it is stored."""
    if isinstance(name, float):
        return f"{name:.15g}" if math.isfinite(name) else ""
    return str(name).strip() if isinstance(name, str | int) else ""


def plant_kind(label: Any) -> str:
    """Each line of the label may be a description, or a code like SimBench's WP4 or PV3."""
    words = str(label).lower()
    if re.search(r"wind|^w[pt]\d*$", words, re.MULTILINE):
        return "wind"
    return "pv" if re.search(r"solar|(?<![a-z])pv(?![a-z])", words) else "generator"


def library(name: str, extra: str, file: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise refuse(
            file, f'reading it needs {name}. In your clone of mes-des, run: pip install ".[{extra}]"'
        ) from None
