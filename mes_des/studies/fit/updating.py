"""Puts fitted models in the place of a network's own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mes_des.files.outages.update import table_of, update_table
from mes_des.model.errors import InputError, Problem
from mes_des.model.figures.failures import RATES
from mes_des.model.scenario import Scenario
from mes_des.model.tables import FailureModel

# With one of these, a model's rate is not the plain rate that a log shows.
NOT_PLAIN = ("ageing_shape", "early_years", "wear_out_years", "weather_factor", "markov", "parts")
MUCH_SHORTER = 3
REPLACED = (*RATES, "repair_h", "repair_distribution", "repair_sd_h")


def update_network(
    scenario: Scenario, rows: Sequence[Mapping[str, Any]], warnings: list[str]
) -> dict[str, Any]:
    """Nothing is written unless the network would be sound."""
    path = table_of(scenario)
    models = dict(scenario.network.failure_model)
    changes = {}
    for row in (row for row in rows if row.keys() & RATES):
        old = models.get(row["id"], FailureModel(id=row["id"]))
        if special := [name for name in NOT_PLAIN if getattr(old, name) is not None]:
            warnings.append(
                f'"{old.id}" is left as it was: with its {special[0]}, its rate is not that of a log.'
            )
            continue
        changes[old.id] = dict.fromkeys(REPLACED) | {
            name: value for name, value in row.items() if name != "id"
        }
        if old.repair_h and row["repair_h"] < old.repair_h / MUCH_SHORTER:
            warnings.append(
                f'The repair_h of "{old.id}" falls from {old.repair_h:g} h to {row["repair_h"]:.3g} h. If the log '
                "says when customers were back, those may be times to switch. A column of customers tells them apart."
            )
        models[old.id] = old.model_copy(update=changes[old.id])
    changed = replace(scenario.network, failure_models=tuple(models.values()))
    problems = [problem for component in changed.components for problem in component.failure.problems()]
    if problems:
        cause = Problem(
            'option "update"', "nothing is changed, since the fitted models would bring these faults."
        )
        raise InputError([cause, *problems[:5]])
    warnings += _without_effect(scenario, changes)
    copy = update_table(path, changes) if changes else None
    return {"file": str(path), "copy": copy and str(copy), "models": list(changes)}


def _without_effect(scenario: Scenario, changes: Mapping[str, Any]) -> Iterator[str]:
    for name in changes:
        users = [c.row for c in scenario.network.components if c.row.failure_model == name]
        columns = (*REPLACED, "switch_h") if "switch_h" in changes[name] else REPLACED
        own = [row.id for row in users if any(getattr(row, column) is not None for column in columns)]
        old = scenario.network.failure_model.get(name)
        if not users:
            yield f'No component has "{name}" as its failure_model, so its new row has no effect yet.'
        elif own:
            yield f'{len(own):,} of "{name}", such as "{own[0]}", have figures in their own rows, which still win.'
        if old and ", key " in old.origin:
            yield f'The scenario itself changes "{name}", in {old.origin}, and that still wins.'
