"""Writes the tables of columns and keys from their declarations: python -m tools.reference"""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from mes_des.files.scenario_keys import record_in
from mes_des.importers.default_failures import DEFAULTS, PREFIX
from mes_des.model.columns import Record
from mes_des.model.figures.damage_costs import SECTOR_COSTS_PER_KW
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import TABLES, Asset, FailureColumns, FailureModel
from tools import python_reference
from tools.pages import fill, markdown_table

HEADINGS = ["Type", "Unit", "Default", "Meaning"]
TYPE_NAMES = {Any: "any of several", float: "number", int: "whole number", bool: "true or false", str: "text"}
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
        ("reference/scenario.md", "keys"): "\n\n".join(_keys(Settings, "")),
        ("reference/importers.md", "default-failures"): markdown_table(
            ["Model", "Failures a year", "Repair, h", "Basis"], defaults
        ),
        ("reference/rules.md", "sectors"): markdown_table(
            ["Sector", "1 min", "20 min", "1 h", "4 h", "8 h"], costs
        ),
    }


def _tables() -> Iterator[str]:
    failure = [name for name in FailureColumns.columns() if name != "id"]
    for name, kind in TABLES.items():
        own = [heading for heading in kind.columns() if heading not in failure]
        more = " It also takes the [failure columns](#failure-columns)." * issubclass(
            kind, Asset | FailureModel
        )
        yield from (
            f"### {name}.csv",
            f"{kind.__doc__}{more}{_since(kind.since)}",
            _table(kind, own, "Column"),
        )
    yield from ("### Failure columns", f"{FailureColumns.__doc__}", _table(FailureColumns, failure, "Column"))


def _keys(record: type[Record], path: str) -> Iterator[str]:
    if path:
        yield from (f"### {path}", f"{record.__doc__}")
    yield _table(record, list(record.columns()), "Key")
    for key, attribute in record.columns().items():
        if inner := record_in(record.model_fields[attribute].annotation):
            yield from _keys(inner, f"{path}.{key}" if path else key)


def _table(record: type[Record], headings: list[str], first: str) -> str:
    rows = []
    for heading in headings:
        attribute = record.columns()[heading]
        field = record.model_fields[attribute]
        target = record.declared(attribute, "names")
        limits = [
            f"{sign} {getattr(limit, key):,}"
            for limit in field.metadata
            for key, sign in LIMITS.items()
            if hasattr(limit, key)
        ]
        kind = f"id in `{target}`" if target else ", ".join([_type(field.annotation), *limits])
        default = "required" if field.is_required() else _default(field.default)
        twin = record.declared(attribute, "volume")
        meaning = f"{field.description}" + f" For gas, `{twin}` may stand in for it." * bool(twin)
        meaning += _since(record.format_of(attribute))
        row = (f"`{heading}`", kind, record.declared(attribute, "unit"), default, meaning)
        rows.append((not field.is_required(), row))
    return markdown_table([first, *HEADINGS], [row for _, row in sorted(rows, key=lambda pair: pair[0])])


def _since(version: int) -> str:
    return f" Since format {version}." if version > 1 else ""


def _type(annotation: Any) -> str:
    origin = get_origin(annotation)
    inner = get_args(annotation)
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in inner)
    if origin is tuple:
        return f"list of {_type(inner[0])}" if Ellipsis in inner else "pairs"
    if origin is dict:
        if inner[1] is Any:
            return "columns"
        return f"{_type(inner[1])} by name"
    return _type(inner[0]) if inner else TYPE_NAMES.get(annotation, "keys")


def _default(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:g}"
    return f"`{value}`" if value and isinstance(value, str) else ""


if __name__ == "__main__":
    for (page, name), content in parts().items():
        fill(page, name, content)
