"""A row with some of its columns changed."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from mes_des.model.columns import Row
from mes_des.model.derived.volumes import Gas
from mes_des.model.errors import explain, suggest
from mes_des.model.figures.failures import RATES, TEMPORARY


def row_with(
    kind: type[Row], old: Row | None, values: Mapping[str, Any], *, gas: Callable[[], Gas], origin: str
) -> tuple[Row | None, dict[str, str]]:
    """A row with new values, or None if they are at fault; and the faults by heading.

    `''` empties a column, and a rate replaces the other forms of it.
    """
    known = kind.columns() | kind.volumes()
    if unknown := [heading for heading in values if heading not in known]:
        cures = {heading: suggest(heading.replace("mttr", "repair"), known) for heading in unknown}
        return None, {
            heading: f"{kind.table}.csv has no such column. {cure}" for heading, cure in cures.items()
        }
    replaced = {kind.volumes().get(heading, heading) for heading in values}
    for rates in (RATES, TEMPORARY):
        replaced |= set(rates) if any(values.get(rate) for rate in rates) else set()
    before = old.model_dump(by_alias=True, exclude_unset=True) if old else {}
    cells = {heading: cell for heading, cell in before.items() if heading not in replaced}
    cells |= {heading: cell for heading, cell in values.items() if cell != ""}
    faults = gas().to_energy(kind, cells) if cells.keys() & kind.volumes() else {}
    try:
        return kind.model_validate(cells | {"origin": origin}), faults
    except ValidationError as error:
        return None, {str(e["loc"][0]): explain(e) for e in error.errors()} | faults
