"""The changes that are tried: one parameter of one class of components at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mes_des.model.errors import refuse, suggest
from mes_des.model.figures.failures import RATES, TEMPORARY
from mes_des.model.network import Component, Network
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
    """List the variations that are asked for and can matter: first of components, then of the work in the field."""
    asked = _parameters(parameters)
    in_the_field = [
        Variation(name, parameter, members)
        for name, parameter, members in field_variations(scenario)
        if parameter in asked
    ]
    field_classes = {variation.name for variation in in_the_field}
    of_components = [name for name in classes if name not in field_classes]
    by_class = {}
    if of_components or not classes:
        by_class = _classes(scenario.network, of_components, may_be_none=bool(in_the_field))

    has_ties = any(branch.normally_open for branch in scenario.network.branches)
    chosen = [
        Variation(name, parameter, members)
        for name, members in by_class.items()
        for parameter in asked
        if parameter in PARAMETERS and _matters(parameter, members, has_ties=has_ties)
    ]
    names_field_parameter = any(name.replace("-", "_") in FIELD for name in parameters)
    if classes and not names_field_parameter:
        in_the_field = [variation for variation in in_the_field if variation.name in classes]
    chosen += in_the_field
    if parameters and not chosen:
        raise refuse('option "parameter"', "nothing in this scenario has it, so there is nothing to vary.")
    return chosen


def _parameters(given: Sequence[str]) -> list[str]:
    """Check the names of the parameters that are asked for. With none, all are."""
    known = [*PARAMETERS, *FIELD]
    asked = list(dict.fromkeys(name.replace("-", "_") for name in given))
    for name in asked:
        if name not in known:
            raise refuse('option "parameter"', f'no parameter "{name}". {suggest(name, known)}')
    return asked or known


def _matters(parameter: str, members: Sequence[Component], *, has_ties: bool) -> bool:
    """Whether a parameter of a class can change a result. With no tie, the time to switch a plant cannot."""
    has_temporary_faults = any(member.failure.temporary_per_year for member in members)
    if parameter == "switching_time":
        return (
            has_ties or has_temporary_faults or not all(isinstance(member.row, Plant) for member in members)
        )
    if parameter == "temporary_rate":
        return has_temporary_faults
    return any(map(_breaks, members))


def _breaks(component: Component) -> bool:
    return any(map(component.failure.value, (*RATES, "derated_per_year"))) or component.failure.has_subsystems


def varied(scenario: Scenario, variation: Variation, factor: float) -> Scenario:
    """The scenario with the variation's parameter multiplied by a factor."""
    if not isinstance(variation.members[0], Component):
        return field_varied(scenario, variation.parameter, variation.members, factor)
    network = scenario.network
    tables = {member.row.table for member in variation.members}
    rows = {table: list(network.rows(table)) for table in tables}
    for component in variation.members:
        update = _scaled_columns(component, PARAMETERS[variation.parameter], factor)
        rows[component.row.table][component.position] = component.row.model_copy(update=update)
    changes: dict[str, Any] = {table: tuple(changed) for table, changed in rows.items()}
    return replace(scenario, network=replace(network, **changes))


def _scaled_columns(component: Component, powers: Mapping[str, int], factor: float) -> dict[str, float]:
    """The new values of those columns that a component has, in its own row or in its failure model."""
    data = component.failure
    # A row's own rate hides its model's, whichever columns they are in.
    givers = {name: data.giver(*group) for group in (RATES, TEMPORARY) for name in group}
    values = {name: getattr(givers.get(name) or data.giver(name), name) for name in powers}
    if "switch_h" in powers:
        values["switch_h"] = data.time_to_switch.mean_h
    return {name: value * factor ** powers[name] for name, value in values.items() if value is not None}


def _classes(network: Network, asked: Sequence[str], *, may_be_none: bool) -> dict[str, list[Component]]:
    """The components that can fail in each class that is asked for, or by default in each usual class."""
    failing = [
        component
        for component in network.components
        if _breaks(component) or component.failure.temporary_per_year
    ]
    if not failing and not may_be_none:
        raise refuse("network", "nothing here has a failure rate, so there is nothing to vary.")
    usual: dict[str, list[Component]] = {}
    known: dict[str, list[Component]] = {}
    for component, own in zip(failing, _usual_classes(failing), strict=True):
        usual.setdefault(own, []).append(component)
        for name in dict.fromkeys((own, _kind(component))):
            known.setdefault(name, []).append(component)
    if not asked:
        return usual
    by_class = {}
    for name in asked:
        in_table = [component for component in failing if component.row.table == name]
        named = [component for component in failing if name in (component.row.failure_model, component.name)]
        by_class[name] = in_table or known.get(name) or named
        if not by_class[name]:
            raise refuse('option "class"', f'nothing that can fail is a "{name}". {suggest(name, known)}')
    return by_class


def _usual_classes(components: Sequence[Component]) -> list[str]:
    """Each component's class. It is its kind, such as `pipe`; or `gas pipe`, where several carriers have that kind."""
    carriers: dict[str, set[str]] = {}
    for component in components:
        carriers.setdefault(_kind(component), set()).add(component.carriers[0])
    classes = []
    for component in components:
        kind = _kind(component)
        classes.append(f"{component.carriers[0]} {kind}" if len(carriers[kind]) > 1 else kind)
    return classes


def _kind(component: Component) -> str:
    return component.row.kind or component.row.table
