"""A row's figures times factors."""

from collections.abc import Mapping
from typing import Any, get_args

from mes_des.model.columns import Row
from mes_des.model.figures.failures import RATES, TEMPORARY, FailureData
from mes_des.model.network import Network
from mes_des.model.tables import Asset, FailureColumns

# What an empty column stands for.
UNSTATED = {"switch_h": 1.0}


def is_figure(kind: type[Row], heading: str) -> bool:
    """Whether a table has such a column, and it holds one number."""
    attribute = kind.columns().get(kind.volumes().get(heading, heading))
    return attribute is not None and bool(_numbers(kind.model_fields[attribute].annotation))


def _numbers(annotation: Any) -> set[type]:
    """The types of single number that an annotation allows."""
    parts = get_args(annotation)
    if Ellipsis in parts:
        return set()
    return {annotation} if annotation in (int, float) else set().union(*map(_numbers, parts))


def scaled(row: Row, factors: Mapping[str, float], models: Network) -> dict[str, Any]:
    """The new value of each column that has one, in the row or in its failure model, which is among the `models`.

    A factor on a rate holds for whichever form of it the row has.
    """
    data = models.failure_data(row) if isinstance(row, Asset) else None
    values: dict[str, Any] = {}
    for asked, factor in factors.items():
        heading = row.volumes().get(asked, asked)
        if isinstance(row, FailureColumns) and heading in (*RATES, *TEMPORARY):
            values |= _scaled_rate(row, data, heading, factor)
            continue
        attribute = row.columns()[heading]
        is_shared = data is not None and attribute in FailureColumns.model_fields
        value = data.value(attribute) if data and is_shared else getattr(row, attribute)
        value = UNSTATED.get(heading) if value is None and is_shared else value
        if value is not None:
            is_whole = _numbers(type(row).model_fields[attribute].annotation) == {int}
            values[heading] = round(value * factor) if is_whole else value * factor
    if data and data.row.parts and not values.keys().isdisjoint([*RATES, "repair_h"]):
        # The row's parts give way to the figures that they came to.
        whole = {name: data.value(name) for name in (*RATES, "repair_h") if data.value(name) is not None}
        if not values.keys().isdisjoint(RATES):
            whole = {"repair_h": whole["repair_h"]} if "repair_h" in whole else {}
        values = whole | values | {"parts": ""}
    return values


def _scaled_rate(row: FailureColumns, data: FailureData | None, asked: str, factor: float) -> dict[str, Any]:
    """A rate or time to failure, scaled in the form that the row has it."""
    forms = RATES if asked in RATES else TEMPORARY
    giver = data.giver(*forms) if data else row
    form = next((form for form in forms if getattr(giver, form) is not None), None)
    if form is None:
        return {}
    value = getattr(giver, form)
    if (form == "mttf_h") == (asked == "mttf_h"):
        return {form: value * factor}
    if factor:
        return {form: value / factor}
    return {"mttf_h": "", "failures_per_year": 0.0} if form == "mttf_h" else {"mttf_h": 0.0}
