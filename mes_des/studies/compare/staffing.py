"""The cases that a comparison runs: each design under each policy, with each number of crews and mobile units."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from mes_des.model.checks.scenario import override
from mes_des.model.derived.crews import crew_names
from mes_des.model.errors import InputError, refuse
from mes_des.model.scenario import Scenario
from mes_des.model.settings.crews import Crew, Mobile
from mes_des.model.settings.studies import CompareKeys
from mes_des.montecarlo.policy_choice import with_policy
from mes_des.restoration.situation import Policy

Keys = dict[str, Any]


class Setup(NamedTuple):
    """A case that is yet to be run. `crews` is the number of the utility's own."""

    crews: int
    scenario: Scenario
    own_policy: Policy | None


def setups(
    designs: Sequence[Scenario], policies: Sequence[str | Policy], keys: CompareKeys, per: str
) -> list[Setup]:
    """List every case, design by design. With no `policies`, each design keeps its own.

    `per` is "year", "storm" or "damage".
    """
    needs_crews = len(policies) > 1 or not (len(designs) > 1 or keys.mobile)
    choices: Sequence[str | Policy | None] = policies or [None]
    listed = []
    for design, policy in product(designs, choices):
        _require_crews_to_vary(design, keys, per, needs_crews=needs_crews)
        for crews, staffed in _staffed(design, keys):
            for equipped in _equipped(staffed, keys, per):
                listed.append(Setup(crews, *with_policy(equipped, policy)))
    return listed


def own_crews(scenario: Scenario) -> int:
    """The number of crews that are not outside help."""
    return sum(crew.count for crew in scenario.settings.crews if not crew.arrives_h)


def _require_crews_to_vary(scenario: Scenario, keys: CompareKeys, per: str, *, needs_crews: bool) -> None:
    crews = scenario.settings.crews
    if needs_crews and not keys.crews and not crews:
        message = (
            "with no crews every repair starts at once, whatever the policy. List crews, give --crews 1,2,3, "
            "or name a second scenario to compare it with."
        )
        raise InputError([scenario.origin.fault(("crews",), message)])
    if keys.outside or keys.arrives_h:
        if not any(crew.arrives_h for crew in crews):
            message = "there is no outside help to vary. Add a group with arrives_h, and its costs."
            raise InputError([scenario.origin.fault(("crews",), message)])
        if per == "year":
            message = (
                "outside help is compared per storm, or on known damage. Give events; or a storm, and --runs."
            )
            raise refuse('option "outside"', message)


def _staffed(scenario: Scenario, keys: CompareKeys) -> list[tuple[int, Scenario]]:
    """The number of own crews and the scenario, for each mix of own crews, outside crews and their hour."""
    if not (keys.crews or keys.outside or keys.arrives_h):
        return [(own_crews(scenario), scenario)]
    groups = scenario.keys().get("crews") or [{"name": "crew"}]
    by_mix = {}
    for own, outside, hour in product(keys.crews or [None], keys.outside or [None], keys.arrives_h or [None]):
        changed = []
        for group in groups:
            changes = {"count": outside, "arrives_h": hour} if group.get("arrives_h") else {"count": own}
            changed.append(group | {key: value for key, value in changes.items() if value is not None})
        count = own_crews(scenario) if own is None else own
        # With no outside crews, all their hours are one case.
        mix = own, outside, None if outside == 0 else hour
        by_mix[mix] = count, _with_crews(scenario, changed)
    return list(by_mix.values())


def _equipped(scenario: Scenario, keys: CompareKeys, per: str) -> list[Scenario]:
    """The scenario with each number of mobile units."""
    if not keys.mobile:
        return [scenario]
    if per != "damage" or not scenario.keys().get("mobile"):
        message = "it needs known damage, and mobile units to vary. Give events and mobile."
        raise refuse('option "mobile"', message)
    return [_with_mobile_units(scenario, count) for count in keys.mobile]


def _with_crews(scenario: Scenario, groups: list[Keys]) -> Scenario:
    """The scenario with these groups of crews.

    Each crew that is still there keeps its place and its job. The jobs of the others are open again.
    """
    names: dict[str | None, str] = {}
    for old, new in zip(scenario.settings.crews, groups, strict=False):
        names.update(zip(crew_names(old), crew_names(Crew.model_validate(new)), strict=False))
    keys = scenario.keys()
    changes: Keys = {"crews": groups}
    if any(event.crew for event in scenario.settings.events):
        changes["events"] = [event | {"crew": names.get(event.get("crew"))} for event in keys["events"]]
    if present := keys.get("present"):
        crews = {names[name]: state for name, state in present.get("crews", {}).items() if name in names}
        tasks = [task | {"crew": names.get(task.get("crew"))} for task in present.get("tasks", ())]
        changes["present"] = present | {"crews": crews, "tasks": tasks}
    return override(scenario, **changes)


def _with_mobile_units(scenario: Scenario, count: int) -> Scenario:
    """The scenario with so many mobile units in each group.

    Each unit that is still there stays where it is. The tasks of connecting the others are dropped.
    """
    keys = scenario.keys()
    groups = [group | {"count": count} for group in keys["mobile"]]
    names: dict[str, str] = {}
    for old, new in zip(scenario.settings.mobile, groups, strict=True):
        names.update(zip(old.names, Mobile.model_validate(new).names, strict=False))
    if present := keys.get("present"):
        units = {names[name]: state for name, state in present.get("mobile", {}).items() if name in names}
        tasks = []
        for task in present.get("tasks", ()):
            if task["task"] != "connect":
                tasks.append(task)
            elif task["site"] in names:
                tasks.append(task | {"site": names[task["site"]]})
        present |= {"mobile": units, "tasks": tasks}
    return override(scenario, mobile=groups, present=present)
