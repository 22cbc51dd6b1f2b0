"""Puts fitted models in the place of a network's own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mes_des.files.outages.update import table_of, update_table
from mes_des.model.errors import InputError, Problem
from mes_des.model.figures.failures import RATES
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.tables import FailureModel

# With one of these, a model's rate is not the plain rate that a log shows.
NOT_PLAIN = ("ageing_shape", "early_years", "wear_out_years", "weather_factor", "markov", "parts")
# A repair that falls by more than this factor gets a warning.
MUCH_SHORTER = 3
REPLACED = (*RATES, "repair_h", "repair_distribution", "repair_sd_h")


def update_network(
    scenario: Scenario, rows: Sequence[Mapping[str, Any]], warnings: list[str]
) -> dict[str, Any]:
    """Write fitted rows into a scenario's table of failure models, and say what was written. It adds to `warnings`.

    Nothing is written unless the network would be sound.
    """
    path = table_of(scenario)
    network = scenario.network
    models = dict(network.failure_model)
    changes = {}
    for row in rows:
        if not row.keys() & RATES:
            continue
        old = models.get(row["id"], FailureModel(id=row["id"]))
        if special := [name for name in NOT_PLAIN if getattr(old, name) is not None]:
            warnings.append(
                f'"{old.id}" is left as it was: with its {special[0]}, its rate is not that of a log.'
            )
            continue
        fitted = {name: value for name, value in row.items() if name != "id"}
        changes[old.id] = dict.fromkeys(REPLACED) | fitted
        if old.repair_h and row["repair_h"] < old.repair_h / MUCH_SHORTER:
            warnings.append(
                f'The repair_h of "{old.id}" falls from {old.repair_h:g} h to {row["repair_h"]:.3g} h. If the log '
                "says when customers were back, those may be times to switch. A column of customers tells them apart."
            )
        models[old.id] = old.model_copy(update=changes[old.id])
    _check_sound(replace(network, failure_models=tuple(models.values())))
    warnings += _without_effect(network, changes)
    backup = update_table(path, changes, scenario.origin.encoding) if changes else None
    return {"file": str(path), "copy": backup and str(backup), "models": list(changes)}


def _check_sound(changed: Network) -> None:
    """Raise `InputError` if the failure data of some component would be faulty."""
    problems = [problem for component in changed.components for problem in component.failure.problems()]
    if problems:
        message = "nothing is changed, since the fitted models would bring these faults."
        raise InputError([Problem('option "update"', message), *problems[:5]])


def _without_effect(network: Network, changes: Mapping[str, Any]) -> Iterator[str]:
    """Warnings for changed models that nothing uses, or whose figures something else overrides."""
    for name, cells in changes.items():
        users = [component.row for component in network.components if component.row.failure_model == name]
        columns = (*REPLACED, "switch_h") if "switch_h" in cells else REPLACED
        own = [row.id for row in users if any(getattr(row, column) is not None for column in columns)]
        if not users:
            yield f'No component has "{name}" as its failure_model, so its new row has no effect yet.'
        elif own:
            yield f'{len(own):,} of "{name}", such as "{own[0]}", have figures in their own rows, which still win.'
        old = network.failure_model.get(name)
        if old and ", key " in old.origin:
            yield f'The scenario itself changes "{name}", in {old.origin}, and that still wins.'
