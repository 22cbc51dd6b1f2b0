"""The figures and the warnings of many draws of one storm."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.metrics.estimates import Estimate
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS, crew_figures
from mes_des.metrics.resilience import PHASES
from mes_des.model.checks.storm import storm_warnings
from mes_des.model.derived.crews import all_crew_names
from mes_des.montecarlo.storms import Runs
from mes_des.operation.replay.states import States
from mes_des.results.indices import indices_by_scope
from mes_des.results.warnings import adequacy_warnings, gap_warnings


def per_storm(estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    """The estimates with their units per storm. A run is tallied as a year is, so they come per year."""
    return {name: Estimate(e.mean, e.se, e.unit.replace("/yr", "/storm")) for name, e in estimates.items()}


def storm_indices(runs: Runs) -> dict[str, dict[str, Estimate]]:
    """Estimate each scope's indices per storm."""
    by_scope = indices_by_scope(runs.scenario, runs.series, runs.scenario.settings.hours)
    return {scope: per_storm(estimates) for scope, estimates in by_scope.items()}


def storm_crew_figures(runs: Runs) -> dict[str, Any]:
    """Estimate the crews' utilisation, jobs and waits in a storm."""
    settings = runs.scenario.settings
    names = all_crew_names(settings.crews)
    figures = crew_figures(lambda column: runs["crew_work"][:, column], names, settings.hours)
    return figures | per_storm({"jobs": figures["jobs"]})


def short_horizon_warnings(runs: Runs) -> Iterator[str]:
    """Warn if the horizon ends too soon for all the losses to be counted."""
    count = len(runs["totals"])
    hours = runs.scenario.settings.hours
    # The last scope is the system.
    time_to_full = runs["phases"][:, -1, list(PHASES).index("time_to_full")]
    is_short = np.array(time_to_full >= hours - 1e-9)
    is_unrepaired = runs["unrepaired"].any(axis=1)
    if cut_short := np.count_nonzero(is_short & is_unrepaired):
        yield (
            f"In {cut_short} of {count} runs, load is still off and damage unrepaired when the horizon of {hours:g} h "
            "ends. What is lost after it is not counted, so energy, cost and times are too low. Raise hours."
        )
    elif open_runs := np.count_nonzero(is_unrepaired & (runs["stores_drawn"] > 0)):
        yield (
            f"In {open_runs} of {count} runs, damage is unrepaired when the horizon of {hours:g} h ends. "
            "A store that still carries load may run empty after it. Raise hours."
        )


def storm_result_warnings(runs: Runs) -> Iterator[str]:
    """Warn of a horizon that is too short, and of too few runs with a loss."""
    yield from short_horizon_warnings(runs)
    count = len(runs["totals"])
    losing = np.count_nonzero(runs.series("system", "eens"))
    if 0 < losing < min(ENOUGH_EVENTFUL_YEARS, count):
        yield f"Only {losing} of {count} runs lost any load, too few to trust the errors. Raise runs."


def storm_runs_warnings(cases: Sequence[Runs]) -> list[str]:
    """The warnings about the scenario that some cases share, and about the searches in any of them."""
    scenario = cases[0].scenario
    assert scenario.settings.storm is not None
    return [
        *adequacy_warnings(States(scenario)),
        *storm_warnings(scenario.settings.storm, scenario.network),
        *gap_warnings(Gaps.worst(row for runs in cases for row in runs["gap"])),
    ]
