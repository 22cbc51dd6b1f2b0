"""The damage that a restoration starts from: the scenario's events, or one draw of its storm."""

from dataclasses import replace

from mes_des.model.checks.scenario import override
from mes_des.model.errors import InputError, refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.storms import storm_of
from mes_des.stochastic.storm_damage import damage_of


def with_damage(scenario: Scenario, runs: int | None = None) -> Scenario:
    """The scenario, with the draw of the storm that it names as its events."""
    settings = scenario.settings
    keys = settings.restore
    if not keys.storm:
        scenario = override(scenario, runs=runs)
        if keys.draws and (scenario.settings.runs or settings.cases):
            raise refuse(
                'option "draws"', "it needs known damage. Give events or --storm, and no runs or cases."
            )
        return scenario
    # This refuses a scenario that has no storm.
    storm_of(scenario)
    events = damage_of(scenario, keys.storm - 1)
    if runs or settings.cases or (settings.events and list(settings.events) != events):
        raise refuse('option "storm"', "it takes the place of events, cases and --runs. Leave those out.")
    if not events:
        raise refuse('option "storm"', f"draw {keys.storm} breaks nothing. Take another, or a stronger wind.")
    # Here the scenario's runs count the storm's draws.
    scenario = replace(scenario, settings=settings.model_copy(update={"runs": None}))
    return override(scenario, events=[event.model_dump(exclude_unset=True) for event in events])


def require_events(scenario: Scenario) -> None:
    """Refuse a scenario that has neither events nor a present state."""
    settings = scenario.settings
    if settings.events or settings.present:
        return
    message = "restore needs damage. List events or cases, or draw cases with --runs."
    if settings.storm:
        message += " For one draw of the storm, give --storm 1."
    raise InputError([scenario.origin.fault(("events",), message)])
