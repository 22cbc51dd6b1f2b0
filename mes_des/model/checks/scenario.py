"""Faults in how a scenario's settings fit its network."""

from collections.abc import Iterator, Set
from dataclasses import replace
from itertools import islice
from typing import Any

from pydantic import ValidationError

from mes_des.model.checks.crew import crew_faults, event_faults, trip_problems
from mes_des.model.checks.effects import look_up_faults, store_faults
from mes_des.model.checks.field import field_faults
from mes_des.model.checks.physics import physics_problems
from mes_des.model.checks.present import present_faults
from mes_des.model.checks.rates import rate_problems
from mes_des.model.checks.storm import repair_faults, storm_faults
from mes_des.model.checks.upgrades import upgrade_faults
from mes_des.model.errors import InputError, Problem, explain, root_causes, suggest
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings

POLICIES = (
    "fifo",
    "nearest",
    "shortest-repair",
    "most-customers",
    "greedy",
    "ratio",
    "run-to-deadline",
    "optimal",
)
# A run folder records a policy that was passed as a function under this prefix.
OWN_POLICY = "python:"
UNRELATED_TO_THE_NETWORK = {
    "years",
    "seed",
    "workers",
    "runs",
    "description",
    "currency",
    "investment",
    "optimal",
}
# The keys by which a row of a table may be at fault.
OF_THE_TABLES = {"physics", "hours_per_year"}
OF_CANDIDATES = {
    "ideal": "an ideal store needs a table of effects. Take ideal out.",
    "node": "with a table of effects a store serves one load, and a node here has several. Give each its own.",
}
DOLLARS = ("USD", "US$", "$")


def override(scenario: Scenario, **changes: Any) -> Scenario:
    """The scenario with some settings changed, checked again. None leaves a setting alone."""
    changes = {key: value for key, value in changes.items() if value is not None}
    if not changes:
        return scenario
    try:
        settings = Settings.model_validate(scenario.keys() | changes)
    except ValidationError as error:
        raise InputError(Problem(f'option "{e["loc"][0]}"', explain(e)) for e in root_causes(error)) from None
    lines = {path: line for path, line in scenario.origin.lines.items() if path and path[0] not in changes}
    rows = () if "events" in changes else scenario.origin.event_rows
    origin = replace(scenario.origin, lines=lines, event_rows=rows)
    changed = replace(scenario, settings=settings, origin=origin)
    if problems := problems_after(changed, changes.keys()):
        raise InputError(problems)
    return changed


def override_within(scenario: Scenario, path: tuple[str, ...], **changes: Any) -> Scenario:
    """The scenario with some keys of a group, such as `placement`, changed. A fault is laid to the option of that
    name.
    """
    changes = {key: value for key, value in changes.items() if value is not None}
    if not changes:
        return scenario
    keys = group = scenario.keys()
    for key in path:
        group = group.setdefault(key, {})
    group |= changes
    try:
        changed = replace(scenario, settings=Settings.model_validate(keys))
    except ValidationError as error:
        names = [str(e["loc"][len(path)]).removesuffix("_m_s").replace("_", "-") for e in root_causes(error)]
        raise InputError(
            Problem(f'option "{n}"', explain(e)) for n, e in zip(names, root_causes(error), strict=True)
        ) from None
    if faults := list(_study_faults(changed.settings, changed.network)):
        raise InputError(Problem(f'option "{place[-1]}"', message) for place, message in faults)
    return changed


def problems_after(scenario: Scenario, changed: Set[str]) -> list[Problem]:
    """The faults of a scenario that had none until some keys were changed."""
    if changed <= UNRELATED_TO_THE_NETWORK:
        return []
    return scenario_problems(scenario) if changed & OF_THE_TABLES else _key_problems(scenario, travel=True)


def scenario_problems(scenario: Scenario) -> list[Problem]:
    """Every fault of a scenario whose network is sound in itself."""
    settings = scenario.settings
    network = scenario.network
    trips = list(trip_problems(network))
    problems = [
        *physics_problems(network, settings.physics),
        *trips,
        *rate_problems(network, settings.hours_per_year),
        *_key_problems(scenario, travel=not trips),
    ]
    return list(dict.fromkeys(problems))


def _key_problems(scenario: Scenario, *, travel: bool) -> list[Problem]:
    settings = scenario.settings
    network = scenario.network
    faults = [
        *event_faults(settings, network),
        *crew_faults(settings, network, travel=travel),
        *_study_faults(settings, network),
        *field_faults(settings, network),
        *present_faults(settings, network),
    ]
    if settings.policy not in POLICIES and not settings.policy.startswith(OWN_POLICY):
        faults.append((("policy",), f'no policy "{settings.policy}". {suggest(settings.policy, POLICIES)}'))
    return [scenario.origin.fault(path, message) for path, message in faults]


def currency_warnings(scenario: Scenario) -> Iterator[Problem]:
    """A warning where the built-in costs, in dollars, meet another currency."""
    currency = scenario.settings.currency
    sectors = scenario.network.built_in_sectors
    if sectors and currency and currency.upper() not in DOLLARS:
        message = (
            f'the built-in sectors, such as "{sectors[0]}", are in US dollars, and are not converted. '
            f"Give their costs in {currency} in sectors.csv."
        )
        yield scenario.origin.fault(("currency",), message)


def _study_faults(settings: Settings, network: Network) -> Iterator[tuple[KeyPath, str]]:
    yield from look_up_faults(settings, network)
    if placement := settings.placement:
        for number, candidate in enumerate(placement.candidates):
            stores = (candidate.store(node, "candidate") for node in candidate.nodes)
            for heading, _ in islice(
                (fault for store in stores for fault in store_faults(store, network)), 1
            ):
                yield ("placement", "candidates", number), OF_CANDIDATES[heading]
        for path, message in (*placement.faults(network), *upgrade_faults(placement, network)):
            yield ("placement", *path), message
    for path, message in storm_faults(settings.storm, network) if settings.storm else ():
        yield ("storm", *path), message


def require_crews_for_any_failure(scenario: Scenario, *, in_years: bool = True) -> None:
    """Refuse crews that could not repair all that may fail, for the studies that draw failures.

    Scripted damage does not count. With `in_years`, outside help does not either.
    """
    crews = scenario.settings.crews
    if in_years and any(crew.arrives_h for crew in crews):
        own = [crew.model_copy(update={"count": 0}) if crew.arrives_h else crew for crew in crews]
        settings = scenario.settings.model_copy(update={"events": (), "cases": (), "crews": own})
        for path, message in crew_faults(settings, scenario.network, travel=False):
            message += " Crews with arrives_h come only for a restoration or a storm."
            raise InputError([scenario.origin.fault(path, message)])
    if scenario.settings.events or scenario.settings.cases:
        override(
            replace(scenario, settings=scenario.settings.model_copy(update={"present": None})),
            events=[],
            cases=[],
        )
    if scenario.yearly_storms:
        require_repairs_after_storms(scenario)


def require_repairs_after_storms(scenario: Scenario) -> None:
    """Refuse a storm that can break something that has no repair time or no crew."""
    settings = scenario.settings.model_copy(update={"events": (), "cases": ()})
    network = scenario.network
    storm = settings.storm
    assert storm is not None
    fragile = [number for number, component in enumerate(network.components) if storm.curve_of(component)]
    faults = [
        *((("storm", *path), message) for path, message in repair_faults(storm, network)),
        *crew_faults(settings, network, travel=True, more_jobs=fragile),
    ]
    if faults:
        raise InputError(scenario.origin.fault(path, message) for path, message in faults)
