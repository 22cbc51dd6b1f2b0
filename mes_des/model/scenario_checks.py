"""Faults in how a scenario's settings fit its network."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from mes_des.model.columns import CARRIERS
from mes_des.model.crews import can_repair, skills_for
from mes_des.model.errors import InputError, Problem, explain, suggest
from mes_des.model.network import Network
from mes_des.model.physics_checks import physics_problems
from mes_des.model.scenario import KeyPath, Scenario, Settings

POLICIES = ("fifo", "nearest", "shortest-repair", "most-customers", "greedy", "optimal")
MAX_FAILURES_PER_YEAR = 1_000_000


def override(scenario: Scenario, **changes: Any) -> Scenario:
    """The scenario with some settings changed, checked again. None leaves a setting alone."""
    changes = {key: value for key, value in changes.items() if value is not None}
    try:
        settings = Settings.model_validate(scenario.keys() | changes)
    except ValidationError as error:
        raise InputError(Problem(f'option "{e["loc"][0]}"', explain(e)) for e in error.errors()) from None
    lines = {path: line for path, line in scenario.origin.lines.items() if path and path[0] not in changes}
    changed = replace(scenario, settings=settings, origin=replace(scenario.origin, lines=lines))
    if problems := scenario_problems(changed):
        raise InputError(problems)
    return changed


def scenario_problems(scenario: Scenario) -> list[Problem]:
    """Every fault, given a network that is sound in itself."""
    settings, network = scenario.settings, scenario.network
    faults = [*_crew_faults(settings, network), *_study_faults(settings, network)]
    if settings.policy not in POLICIES:
        faults.append((("policy",), f'no policy "{settings.policy}". {suggest(settings.policy, POLICIES)}'))
    return [
        *physics_problems(network, settings.physics),
        *_rate_problems(settings, network),
        *(scenario.origin.fault(path, message) for path, message in faults),
    ]


def _no_node(name: str, network: Network) -> str:
    return f'no node "{name}". {suggest(name, network.node, "Name a row of nodes.csv.")}'


def _rate_problems(settings: Settings, network: Network) -> Iterator[Problem]:
    per_year = [c.failures_per_year(settings.hours_per_year) for c in network.components]
    if sum(per_year) > MAX_FAILURES_PER_YEAR:
        worst = per_year.index(max(per_year))
        yield network.components[worst].row.fault(
            "failures_per_year",
            f"it fails {per_year[worst]:,.0f} times a year, and the limit for the whole network is "
            f"{MAX_FAILURES_PER_YEAR:,}. Check the unit of its rate.",
        )


def _crew_faults(settings: Settings, network: Network) -> Iterator[tuple[KeyPath, str]]:
    skills = sorted({*CARRIERS, *(skill for c in network.components for skill in skills_for(c))})
    for number, crew in enumerate(settings.crews):
        if any(crew.name == other.name for other in settings.crews[:number]):
            yield ("crews", number, "name"), f'two crews are called "{crew.name}". Rename one of them.'
        if crew.depot is not None and crew.depot not in network.node:
            yield ("crews", number, "depot"), _no_node(crew.depot, network)
        if crew.speed_km_h is not None and crew.depot is None:
            yield ("crews", number, "depot"), "a crew that travels needs a start. Name a node as its depot."
        for skill in crew.skills:
            if skill not in skills:
                message = f'"{skill}" is no carrier and no kind in this network. {suggest(skill, skills)}'
                yield ("crews", number, "skills"), message
    scripted = {event.component for event in settings.events}
    stranded = [
        c
        for c in network.components
        if settings.crews
        and (
            c.failure.time_to_failure(settings.hours_per_year)
            or {c.name, f"{c.row.table}/{c.row.id}"} & scripted
        )
        and not any(crew.count and can_repair(crew, c) for crew in settings.crews)
    ]
    for carrier in dict.fromkeys(c.carriers[0] for c in stranded):
        names = [f'"{c.name}"' for c in stranded if c.carriers[0] == carrier]
        shown = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
        yield ("crews",), f'no crew can repair {shown}. Give a crew the skill "{carrier}".'


def _study_faults(settings: Settings, network: Network) -> Iterator[tuple[KeyPath, str]]:
    for number, event in enumerate(settings.events):
        try:
            component = network.components[network.find(event.component)]
        except LookupError as error:
            yield ("events", number, "component"), str(error)
            continue
        if event.repair_h is None and not component.failure.time_to_repair.mean_h:
            yield ("events", number, "repair_h"), f'"{event.component}" has no repair time. Give one here.'
    for number, candidate in enumerate(settings.placement.candidates if settings.placement else ()):
        for node in candidate.nodes:
            if node not in network.node:
                yield ("placement", "candidates", number, "nodes"), _no_node(node, network)
    for kind, curve in settings.storm.fragility.items() if settings.storm else ():
        if curve.collapse_m_s <= curve.critical_m_s:
            message = "it is not above critical_m_s. Correct one of them."
            yield ("storm", "fragility", kind, "collapse_m_s"), message
