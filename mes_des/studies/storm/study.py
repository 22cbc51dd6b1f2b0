"""Resilience to a windstorm, and what to harden."""

from collections.abc import Sequence
from typing import Unpack

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override_within
from mes_des.model.errors import refuse
from mes_des.montecarlo.options import RunOptions, running, takes_run_options, with_options
from mes_des.montecarlo.storms import USUAL_RUNS, StormDraw, run_draws, storm_of
from mes_des.montecarlo.work import StageProgress
from mes_des.results.storms import storm_runs_warnings
from mes_des.stochastic.storms import Winds
from mes_des.studies.storm import hardening
from mes_des.studies.storm.result import Resilience


@takes_run_options
def storm(
    scenario: ScenarioLike,
    *,
    runs: int | None = None,
    max_m_s: float | None = None,
    sweep: Sequence[float] | None = None,
    rank: bool | None = None,
    measures: bool | None = None,
    **options: Unpack[RunOptions[StageProgress]],
) -> Resilience:
    """Draw the scenario's storm many times. Arguments override the scenario's own keys.

    `sweep` lists maximum speeds to compare. `rank` ranks lines and pipes by what hardening each would save, and
    `measures` goes on to try redundancy, robustness and responsiveness on the best of them.
    `progress` is given the name of the stage first.
    """
    scenario = as_scenario(scenario)
    if runs is None:
        runs = scenario.settings.runs or USUAL_RUNS
    scenario, own_policy = with_options(scenario, options, runs=runs)
    if scenario.settings.storm or max_m_s is not None:
        speeds = None if sweep is None else list(sweep)
        scenario = override_within(
            scenario, ("storm",), max_m_s=max_m_s, sweep_m_s=speeds, rank=rank, measures=measures
        )
    keys = storm_of(scenario)
    if (keys.sweep_m_s or keys.max_m_s) and not Winds(scenario).gale(0).max_m_s:
        message = "the wind is calm throughout, so it cannot be scaled. Give speeds, or remove it."
        raise refuse("storm.wind_m_s", message)

    count = scenario.settings.runs or USUAL_RUNS
    scaled = [override_within(scenario, ("storm",), max_m_s=speed) for speed in sorted(set(keys.sweep_m_s))]
    scenarios = [scenario, *scaled]
    cases = [[StormDraw(number, run) for run in range(count)] for number in range(len(scenarios))]
    with running("storm", scenario, own_policy, options, tells_stages=True) as work:
        base, *swept = run_draws(work, "storms", scenarios, cases)
        ranked = hardening.ranking(base, work) if keys.rank or keys.measures else None
        tried = hardening.measures(scenario, keys, ranked or [], count, work) if keys.measures else None
    return Resilience(base, swept, ranked, tried, storm_runs_warnings([base, *swept]))
