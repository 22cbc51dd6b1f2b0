"""Reliability indices by sequential Monte Carlo."""

from collections.abc import Callable

import pandas as pd

from mes_des.metrics.tally import Totals
from mes_des.model.scenario import Scenario
from mes_des.model.scenario_checks import override, require_crews_for_any_failure
from mes_des.studies.blocks import blocks_of, run_blocks
from mes_des.studies.check import adequacy_warnings, gap_warnings
from mes_des.studies.engine import Engine
from mes_des.studies.policy_choice import PolicyChoice, with_policy
from mes_des.studies.reliability import Reliability

Progress = Callable[[int, int], None]


def simulate(
    scenario: Scenario,
    *,
    years: int | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    workers: int | None = None,
    exhaustive: bool = False,
    progress: Progress | None = None,
) -> Reliability:
    """Estimate reliability indices. Arguments that are given override the scenario's own settings.

    `policy` is a name, or a function from a `Situation` to one of its offers.
    `exhaustive` solves every hour with no shortcut: far slower, with the same answer.
    `progress` is called with the years done and the years in all.
    """
    scenario, own_policy = with_policy(override(scenario, years=years, seed=seed), policy)
    require_crews_for_any_failure(scenario)
    settings = scenario.settings
    # The number of workers changes no result, so the run folder does not record it.
    workers = override(scenario, workers=workers).settings.workers
    engine = Engine(scenario, exhaustive, own_policy)
    warnings = [str(warning) for warning in adequacy_warnings(engine.states)]

    totals, interruptions, gap = Totals(), [], 0.0
    for result in run_blocks(engine, blocks_of(settings.years, settings.hours_per_year), workers):
        totals.add(result.tally)
        interruptions.append(result.interruptions)
        gap = max(gap, result.worst_gap)
        if progress:
            progress(totals.years, settings.years)
    warnings += gap_warnings(gap)
    return Reliability(scenario, totals.tally(), pd.concat(interruptions, ignore_index=True), warnings)
