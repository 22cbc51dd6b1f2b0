"""Writes the tables of columns and keys from their declarations: python -m tools.reference"""

import re
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import NaiveDatetime
from pydantic.fields import FieldInfo

from mes_des.files.scenario_keys import record_in
from mes_des.importers.default_failures import DEFAULTS, PREFIX
from mes_des.model.columns import Record, Row
from mes_des.model.figures.damage_costs import SECTOR_COSTS_PER_KW
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import TABLES, Asset, FailureColumns, Plant
from tools import python_reference
from tools.pages import fill, markdown_table

UNIT_IN_NAME = re.compile(
    r"(_|^)(h|hours|s|min|km|mm|m|m2|mw|mwh|mva|mvar|kv|kw|pu|ohm|bar|c|k|m3|years?|deg)$|_per_"
)
TYPE_NAMES = {
    Any: "various",
    float: "number",
    int: "whole",
    bool: "true/false",
    str: "text",
    NaiveDatetime: "date and time",
}
LIMITS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def parts() -> dict[tuple[str, str], str]:
    """The content of each generated part, by page and name."""
    costs = [(f"`{sector}`", *points) for sector, points in SECTOR_COSTS_PER_KW.items()]
    defaults = [
        (f"`{PREFIX}{name}`", f"{d.rate:g}{' per km' * d.per_km}", d.repair_h, d.basis)
        for name, d in DEFAULTS.items()
    ]
    return {
        ("reference/network.md", "tables"): "\n\n".join(_tables()),
        ("reference/python.md", "names"): python_reference.names(),
        ("reference/scenario.md", "keys"): "\n\n".join(_keys(Settings, "", set())),
        ("reference/importers.md", "default-failures"): markdown_table(
            ["Model", "Failures a year", "Repair, h", "Basis"], defaults
        ),
        ("reference/rules.md", "sectors"): markdown_table(
            ["Sector", "1 min", "20 min", "1 h", "4 h", "8 h"], costs
        ),
    }


def _tables() -> Iterator[str]:
    """Each table with its own columns, and then the columns that several tables share."""
    of_assets = [heading for heading in Asset.columns() if heading != "id"]
    of_plant = [heading for heading in Plant.columns() if heading not in Asset.columns()]
    for name, kind in TABLES.items():
        shared = []
        links = []
        if issubclass(kind, Plant):
            shared += of_plant
            links.append("[plant columns](#plant-columns)")
        if issubclass(kind, FailureColumns):
            shared += of_assets
            links.append("[failure columns](#failure-columns)")
        if kind.model_fields["id"].description == Row.model_fields["id"].description:
            shared.append("id")
        also = f" It also takes the {' and the '.join(links)}." if links else ""
        yield f"### {name}.csv"
        yield f"{kind.__doc__}{also}{_since(kind.since)}"
        if own := [heading for heading in kind.columns() if heading not in shared]:
            yield _table(kind, own)
    yield from ("### Plant columns", "Sources, converters and stores take these.", _table(Plant, of_plant))
    yield from ("### Failure columns", f"{FailureColumns.__doc__}", _table(Asset, of_assets))


def _keys(record: type[Record], path: str, seen: set[type[Record]]) -> Iterator[str]:
    """The table of a group of keys, and those of the groups inside it. A group that recurs is told once."""
    seen.add(record)
    if path:
        yield from (f"### {path}", f"{record.__doc__}")
    groups = {key: record_in(record.model_fields[name].annotation) for key, name in record.columns().items()}
    # At the top, a single group is told well enough by its own heading.
    kinds = {key: _type(record.model_fields[name].annotation) for key, name in record.columns().items()}
    yield _table(record, [key for key in groups if path or kinds[key] != "keys"])
    for key, inner in groups.items():
        if inner and inner not in seen:
            yield from _keys(inner, f"{path}.{key}" if path else key, seen)


def _table(record: type[Record], headings: list[str]) -> str:
    """The table of some columns or keys, with the required ones first."""
    rows = [_row(record, heading) for heading in headings]
    rows.sort(key=lambda row: row[2] != "required")
    return markdown_table(["Name", "Value", "Default", "Meaning"], rows)


def _row(record: type[Record], heading: str) -> tuple[str, str, str, str]:
    attribute = record.columns()[heading]
    field = record.model_fields[attribute]
    target = record.declared(attribute, "names")
    value = f"id in `{target}`" if target else _value(field)
    unit = record.declared(attribute, "unit")
    if unit and not UNIT_IN_NAME.search(heading):
        value += f", in {unit}"
    meaning = f"{field.description}"
    if twin := record.declared(attribute, "volume"):
        meaning += f" Gas may use `{twin}`."
    # A later key works in a scenario of any format, so only a column needs its format told.
    if issubclass(record, Row) and record.format_of(attribute) > record.since:
        meaning += _since(record.format_of(attribute))
    default = "required" if field.is_required() else _default(field.default)
    return f"`{heading}`", value, default, meaning


def _value(field: FieldInfo) -> str:
    """A field's type and limits. A number that has limits is told by those alone."""
    limits = {key: getattr(limit, key) for limit in field.metadata for key in LIMITS if hasattr(limit, key)}
    kind = _type(field.annotation)
    if not limits:
        return kind
    if limits.keys() == {"ge", "le"}:
        span = f"{limits['ge']:,} to {limits['le']:,}"
    else:
        span = ", ".join(f"{LIMITS[key]} {limit:,}" for key, limit in limits.items())
    return span if kind == "number" else f"{kind}, {span}"


def _since(version: int) -> str:
    return f" (Format {version})" if version > 1 else ""


def _type(annotation: Any) -> str:
    origin = get_origin(annotation)
    inner = get_args(annotation)
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in inner)
    if origin is tuple:
        return f"list of {_type(inner[0])}" if Ellipsis in inner else "pairs"
    if origin is dict:
        if inner[1] is Any or get_origin(inner[1]) is dict:
            return "columns" if inner[1] is Any else "columns by name"
        return f"{_type(inner[1])} by name"
    return _type(inner[0]) if inner else TYPE_NAMES.get(annotation, "keys")


def _default(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:g}"
    if isinstance(value, tuple) and all(isinstance(item, int | float) for item in value):
        return ", ".join(map(_default, value))
    return f"`{value}`" if value and isinstance(value, str) else ""


if __name__ == "__main__":
    for (page, name), content in parts().items():
        fill(page, name, content)
