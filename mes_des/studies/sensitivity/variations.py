"""The changes that are tried: one parameter of one class of components at a time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mes_des.model.errors import refuse, suggest
from mes_des.model.figures.failures import RATES, TEMPORARY
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.model.tables import Plant
from mes_des.studies.sensitivity.field import FIELD, field_variations, field_varied

# The power of the factor that each column is multiplied by.
PARAMETERS = {
    "failure_rate": {"failures_per_year": 1, "failures_per_km_year": 1, "derated_per_year": 1}
    | dict.fromkeys(("mttf_h", "failure_sd_h", "output_mttf_h", "output2_mttf_h"), -1),
    "repair_time": dict.fromkeys(
        ("repair_h", "repair_sd_h", "derated_repair_h", "output_repair_h", "output2_repair_h"), 1
    ),
    "switching_time": {"switch_h": 1, "switch_sd_h": 1},
    "temporary_rate": dict.fromkeys(TEMPORARY, 1),
}


class Variation(NamedTuple):
    """One parameter of the `members` of the class `name`."""

    name: str
    parameter: str
    members: Sequence[Any]


def variations(scenario: Scenario, classes: Sequence[str], parameters: Sequence[str]) -> list[Variation]:
    """Those that are asked for and can matter. With no tie, the time to switch a plant does not."""
    known = [*PARAMETERS, *FIELD]
    asked = list(dict.fromkeys(name.replace("-", "_") for name in parameters)) or known
    for name in (name for name in asked if name not in known):
        raise refuse('option "parameter"', f'no parameter "{name}". {suggest(name, known)}')
    has_ties = any(branch.normally_open for branch in scenario.network.branches)

    def matters(parameter: str, members: Sequence[Component]) -> bool:
        if parameter == "switching_time":
            return has_ties or not all(
                isinstance(c.row, Plant) and not c.failure.temporary_per_year for c in members
            )
        if parameter == "temporary_rate":
            return any(c.failure.temporary_per_year for c in members)
        return any(map(_breaks, members))

    in_the_field = [Variation(*found) for found in field_variations(scenario) if found[1] in asked]
    own_classes = {variation.name for variation in in_the_field}
    of_components = [name for name in classes if name not in own_classes]
    by_class = (
        {}
        if classes and not of_components
        else _classes(scenario, of_components, may_be_none=bool(in_the_field))
    )
    found = [
        Variation(name, parameter, members)
        for name, members in by_class.items()
        for parameter in asked
        if parameter in PARAMETERS and matters(parameter, members)
    ]
    is_named = {name for name in parameters if name.replace("-", "_") in FIELD}
    found += [one for one in in_the_field if not classes or is_named or one.name in classes]
    if not found and parameters:
        raise refuse('option "parameter"', "nothing in this scenario has it, so there is nothing to vary.")
    return found


def _breaks(component: Component) -> bool:
    return any(map(component.failure.value, (*RATES, "derated_per_year"))) or component.failure.has_subsystems


def varied(scenario: Scenario, variation: Variation, factor: float) -> Scenario:
    if not isinstance(variation.members[0], Component):
        return field_varied(scenario, variation.parameter, variation.members, factor)
    network = scenario.network
    powers = PARAMETERS[variation.parameter]
    rows = {table: list(network.rows(table)) for table in {c.row.table for c in variation.members}}
    for component in variation.members:
        data = component.failure
        # A row's own rate hides its model's, whichever columns they are in.
        givers = {name: data.giver(*group) for group in (RATES, TEMPORARY) for name in group}
        values = {name: getattr(givers.get(name) or data.giver(name), name) for name in powers}
        values |= {"switch_h": data.time_to_switch.mean_h} if "switch_h" in powers else {}
        update = {name: value * factor ** powers[name] for name, value in values.items() if value is not None}
        rows[component.row.table][component.position] = component.row.model_copy(update=update)
    changes: dict[str, Any] = {table: tuple(changed) for table, changed in rows.items()}
    return replace(scenario, network=replace(network, **changes))


def _classes(scenario: Scenario, asked: Sequence[str], *, may_be_none: bool) -> dict[str, list[Component]]:
    """A kind that several carriers have, such as `pipe`, is also a class in each, such as `gas pipe`."""
    network = scenario.network
    known: dict[str, list[Component]] = {}
    usual: list[str] = []
    failing = [c for c in network.components if _breaks(c) or c.failure.temporary_per_year]
    carriers: dict[str, set[str]] = {}
    for component in failing:
        carriers.setdefault(component.row.kind or component.row.table, set()).add(component.carriers[0])
    for component in failing:
        kind = component.row.kind or component.row.table
        usual.append(f"{component.carriers[0]} {kind}" if len(carriers[kind]) > 1 else kind)
        for name in dict.fromkeys((usual[-1], kind)):
            known.setdefault(name, []).append(component)
    if not asked and failing:
        return {
            name: [c for c, its in zip(failing, usual, strict=True) if its == name]
            for name in dict.fromkeys(usual)
        }
    if not failing and not may_be_none:
        raise refuse("network", "nothing here has a failure rate, so there is nothing to vary.")
    found = {}
    for name in asked:
        in_table = [c for c in failing if c.row.table == name]
        found[name] = (
            in_table or known.get(name) or [c for c in failing if name in (c.row.failure_model, c.name)]
        )
        if not found[name]:
            raise refuse('option "class"', f'nothing that can fail is a "{name}". {suggest(name, known)}')
    return found
