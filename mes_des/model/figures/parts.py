"""A unit that is down whenever any of its parts is: Fang et al. (2022), eqs. 12 and 15."""

import math
from collections.abc import Iterator, Mapping, Sequence

from mes_des.model.columns import listed_ids
from mes_des.model.errors import Problem, suggest
from mes_des.model.figures.failures import RATES
from mes_des.model.tables import FailureColumns, FailureModel

# Where the parts mix rates by the year with times in hours.
HOURS_PER_YEAR = 8760
PLAIN = {"id", "origin", "failures_per_year", "mttf_h", "repair_h"}


def part_names(text: str, models: Mapping[str | None, FailureModel]) -> list[str]:
    """The names in a cell of `parts`. A model that has parts itself is no part, though it may be named like a+b."""
    return listed_ids(text, lambda name: name in models and not models[name].parts)


def _usable(part: FailureModel | None) -> bool:
    return bool(part and (part.failures_per_year or part.mttf_h) and part.repair_h and not part.parts)


def in_series(text: str, models: Mapping[str | None, FailureModel]) -> dict[str, float]:
    """The columns of one unit with the availability and the failure frequency of the parts' whole chain."""
    parts: Sequence[FailureModel] = [
        models[name] for name in part_names(text, models) if _usable(models.get(name))
    ]
    per_h = [
        1 / part.mttf_h if part.mttf_h else (part.failures_per_year or 0.0) / HOURS_PER_YEAR for part in parts
    ]
    if not parts:
        return {"failures_per_year": 0.0}
    down_over_up = (
        math.prod(1 + rate * (part.repair_h or 0.0) for rate, part in zip(per_h, parts, strict=True)) - 1
    )
    rate = (
        {"mttf_h": 1 / sum(per_h)}
        if all(part.mttf_h for part in parts)
        else {"failures_per_year": sum(per_h) * HOURS_PER_YEAR}
    )
    return rate | {"repair_h": down_over_up / sum(per_h)}


def part_problems(row: FailureColumns, models: Mapping[str | None, FailureModel]) -> Iterator[Problem]:
    """The faults of a row's `parts`."""
    if row.parts is None:
        return
    if own := [name for name in (*RATES, "repair_h") if getattr(row, name) is not None]:
        yield row.fault(own[0], "this follows from its parts. Empty one of the two.")
    for name in part_names(row.parts, models):
        if name not in models:
            cure = suggest(
                name, filter(None, models), "Add it to failure_models.csv, and put + between the parts."
            )
            yield row.fault("parts", f'no failure model "{name}". {cure}')
        elif not _usable(models[name]):
            yield row.fault("parts", f'"{name}" needs failures_per_year or mttf_h, and repair_h, of its own.')
        elif more := sorted(models[name].model_fields_set - PLAIN):
            yield row.fault(
                "parts", f'"{name}" has {more[0]}, which a part cannot. Give it to the whole unit.'
            )
