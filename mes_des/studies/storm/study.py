"""Resilience to a windstorm, and what to harden."""

from collections.abc import Sequence

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.errors import refuse
from mes_des.montecarlo.policy_choice import PolicyChoice, with_policy
from mes_des.montecarlo.storms import USUAL_RUNS, Draw, run_draws, storm_of
from mes_des.montecarlo.work import Checkpoint, StageProgress, work_for
from mes_des.results.storms import storm_runs_warnings
from mes_des.stochastic.storms import Winds
from mes_des.studies.storm import hardening
from mes_des.studies.storm.result import Resilience


def storm(
    scenario: ScenarioLike,
    *,
    runs: int | None = None,
    max_m_s: float | None = None,
    sweep: Sequence[float] | None = None,
    rank: bool | None = None,
    measures: bool | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    progress: StageProgress | None = None,
) -> Resilience:
    """Draw the scenario's storm many times. Arguments that are given override the scenario's own settings.

    `sweep` lists maximum speeds to compare. `rank` ranks lines and pipes by what hardening each would save, and
    `measures` goes on to try redundancy, robustness and responsiveness on the best of them.
    `progress` is called with the stage, and how much of it is done out of how much.
    """
    scenario = as_scenario(scenario)
    runs = (scenario.settings.runs or USUAL_RUNS) if runs is None else runs
    scenario, own_policy = with_policy(override(scenario, runs=runs, seed=seed), policy)
    if scenario.settings.storm or max_m_s is not None:
        speeds = None if sweep is None else list(sweep)
        scenario = override_within(
            scenario, ("storm",), max_m_s=max_m_s, sweep_m_s=speeds, rank=rank, measures=measures
        )
    keys = storm_of(scenario)
    count = scenario.settings.runs or USUAL_RUNS
    if (keys.sweep_m_s or keys.max_m_s) and not Winds(scenario).gale(0).max_m_s:
        message = "the wind is calm throughout, so it cannot be scaled. Give speeds, or remove it."
        raise refuse("storm.wind_m_s", message)
    work = work_for(scenario, own_policy, workers, scheduler, progress)

    swept = [override_within(scenario, ("storm",), max_m_s=speed) for speed in sorted(set(keys.sweep_m_s))]
    cases = [[Draw(which, n) for n in range(count)] for which in range(1 + len(swept))]
    with work.saved(checkpoint, scenario, resume=resume, study="storm") as work:
        base, *others = run_draws(work, "storms", [scenario, *swept], cases)
        ranked = hardening.ranking(base, work) if keys.rank or keys.measures else None
        tried = hardening.measures(scenario, keys, ranked or [], count, work) if keys.measures else None
    return Resilience(base, others, ranked, tried, storm_runs_warnings([base, *others]))
