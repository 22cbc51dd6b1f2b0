"""A scenario with other numbers of crews or of mobile units."""

from typing import Any

from mes_des.model.checks.scenario import override
from mes_des.model.derived.crews import crew_names
from mes_des.model.scenario import Scenario
from mes_des.model.settings.crews import Crew
from mes_des.model.settings.mobile import Mobile

Keys = dict[str, Any]


def with_crews(scenario: Scenario, groups: list[Keys]) -> Scenario:
    """Each crew that is still there keeps its place and its job. The jobs of the others are open again."""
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


def with_mobile_units(scenario: Scenario, count: int) -> Scenario:
    """So many in each group. Likewise, each that is still there stays where it is."""
    keys = scenario.keys()
    groups = [group | {"count": count} for group in keys["mobile"]]
    names: dict[str, str] = {}
    for old, new in zip(scenario.settings.mobile, groups, strict=True):
        names.update(zip(old.names, Mobile.model_validate(new).names, strict=False))
    if present := keys.get("present"):
        units = {names[name]: state for name, state in present.get("mobile", {}).items() if name in names}
        tasks = [
            task for task in present.get("tasks", ()) if task["task"] != "connect" or task["site"] in names
        ]
        tasks = [
            task | {"site": names[task["site"]]} if task["task"] == "connect" else task for task in tasks
        ]
        present |= {"mobile": units, "tasks": tasks}
    return override(scenario, mobile=groups, present=present)
