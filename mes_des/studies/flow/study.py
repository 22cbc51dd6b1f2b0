"""The linear answer for one hour and set of outages, beside the nonlinear state of the same dispatch."""

from collections.abc import Iterable

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import Report, Reports
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.effects import require_network
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.columns import names_in
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.policy_choice import with_policy
from mes_des.montecarlo.work import Progress, in_one_stage, work_for
from mes_des.operation.replay.states import States
from mes_des.results.warnings import gap_warnings
from mes_des.studies.flow.harmful import Rerun
from mes_des.studies.flow.point import snapshot_of
from mes_des.studies.flow.result import Flow
from mes_des.studies.flow.worst import WorstStates


def flow(
    scenario: ScenarioLike,
    *,
    hour: int | None = None,
    outages: Iterable[str] | str = (),
    year: int | None = None,
    local_first: bool | None = None,
    worst: int | None = None,
    years: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Flow | WorstStates:
    """The state in one hour of a year, by default that of highest demand. Hours count from 0, and years from 1.

    The `outages` have been switched, and the stores are full. Naming a plant twice takes out two of its units.
    With `worst`, the scenario is played for its `years` or `runs`, and so many of its most harmful states are checked.
    """
    scenario = as_scenario(scenario)
    require_network(scenario, "flow")
    scenario = override_within(override(scenario, seed=seed), ("flow",), local_first=local_first, worst=worst)
    is_one_hour = hour is not None or year is not None or bool(outages)
    if worst is not None and is_one_hour:
        raise refuse('option "worst"', "it finds the hours and the outages itself. Leave those out.")
    if scenario.settings.flow.worst and not is_one_hour:
        return _worst(override(scenario, years=years, runs=runs), progress)
    if years is not None or runs is not None:
        option = "runs" if years is None else "years"
        raise refuse(f'option "{option}"', "it applies to --worst. Give that too.")
    return _one_hour(scenario, hour, outages, year)


def _worst(scenario: Scenario, progress: Progress | None) -> WorstStates:
    scenario, _ = with_policy(scenario, None)
    run = Rerun(scenario, scenario.settings.flow.worst or 1)
    work = work_for(scenario, None, None, None, in_one_stage(progress))
    return WorstStates(run, run.most_harmful(work))


def _one_hour(scenario: Scenario, hour: int | None, outages: Iterable[str] | str, year: int | None) -> Flow:
    keys = scenario.settings.flow
    states = States(scenario)
    network = scenario.network
    year = keys.year if year is None else year
    asked = keys.hour if hour is None else hour
    hour = _hour(states, year, asked, last_hour=scenario.settings.hours_per_year - 1)
    outages = names_in(outages) or keys.outages
    faults = _faults(states, outages)
    rated = (Report(component, share=share) for component, share in states.ratings.faults(year - 1, hour))
    control = Control(states)
    state = control.state_with((*faults, *rated), control.day_ahead.at(year - 1, hour))
    scenario = override_within(scenario, ("flow",), year=year, hour=asked, outages=outages)
    snapshot, demand_mw = snapshot_of(states, state, year - 1, hour)
    branches = network.components[states.grid.branches]
    head = {
        "seed": scenario.settings.seed,
        "year": year,
        "hour": hour,
        "outages": [network.components[fault.component].name for fault in faults],
        "ties_closed": [branches[n].name for n in state.ties if states.grid.is_tie[n]],
        "switches_opened": [branches[n].name for n in state.ties if not states.grid.is_tie[n]],
        "warnings": gap_warnings(control.gaps),
    }
    return Flow(scenario, head, snapshot, demand_mw)


def _hour(states: States, year: int, hour: int | None, *, last_hour: int) -> int:
    """The hour that is asked for, once it is checked, or else that of the year's highest demand."""
    if year < 1:
        raise refuse('option "year"', f"there is no year {year}. Give a whole number from 1.")
    if hour is None:
        group_mw = np.bincount(states.hourly.group_of_load, states.grid.demand_mw)
        hour = int(np.argmax(states.hourly.demand(year - 1).multipliers @ group_mw))
    if hour not in range(last_hour + 1):
        raise refuse('option "hour"', f"there is no hour {hour}. Give a whole number from 0 to {last_hour}.")
    return hour


def _faults(states: States, outages: Iterable[str]) -> Reports:
    """A report of one unit out for each name, in the order of the components."""
    network = states.grid.network
    numbers: list[int] = []
    for name in outages:
        try:
            number = network.find(name)
        except LookupError as error:
            raise refuse('option "outage"', str(error)) from None
        numbers.append(number)
        if numbers.count(number) > network.components[number].units:
            message = f'"{name}" is named more often than it has units. Name it once for each.'
            raise refuse('option "outage"', message)
    return tuple(Report(number) for number in sorted(numbers))
