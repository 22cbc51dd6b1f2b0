"""The risk of a shortfall in each coming hour, by time-sequential Monte Carlo: Wang et al. (2023), section V."""

from itertools import accumulate

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.effects import require_network
from mes_des.model.checks.present import require_fresh_start
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.montecarlo.policy_choice import PolicyChoice, with_policy
from mes_des.montecarlo.precision import share_of
from mes_des.montecarlo.work import Checkpoint, Progress, Work, in_one_stage, work_for
from mes_des.studies.outlook.days import BLOCK_DAYS, Days
from mes_des.studies.outlook.result import HourlyRisk
from mes_des.studies.outlook.sums import Sums

USUAL_RUNS = 2000
USUAL_CAP_RUNS = 100_000


def outlook(
    scenario: ScenarioLike,
    *,
    runs: int | None = None,
    hours: float | None = None,
    start: str | None = None,
    foresight: bool | None = None,
    refill: bool | None = None,
    method: str | None = None,
    precision: float | str | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> HourlyRisk:
    """Draw the horizon many times, and operate each draw at least cost. Arguments override the scenario's own keys.

    `precision` stops the run once each hour's EDNS has that relative standard error; `runs` is then the cap.
    """
    scenario = as_scenario(scenario)
    require_fresh_start(scenario)
    require_network(scenario, "outlook")
    target = None if precision is None else share_of(precision)
    own_runs = scenario.settings.runs
    if runs is None:
        runs = max(own_runs or 0, USUAL_CAP_RUNS) if target else own_runs or USUAL_RUNS
    scenario, own_policy = with_policy(override(scenario, runs=runs, hours=hours, seed=seed), policy)
    scenario = override_within(
        scenario, ("outlook",), start=start, foresight=foresight, refill=refill, method=method
    )
    require_crews_for_any_failure(scenario, in_years=False)
    days = Days(scenario, own_policy=own_policy)
    days.check()
    work = work_for(scenario, own_policy, workers, scheduler, in_one_stage(progress))
    with work.saved(checkpoint, scenario, resume=resume, study="outlook", precision=target) as work:
        sums = _run_days(days, runs, target, work)
    return HourlyRisk(override(scenario, runs=sums.runs), days, sums, target)


def _run_days(days: Days, runs: int, target: float | None, work: Work) -> Sums:
    """All the `runs`, or as many as meet the `target`."""
    blocks = list(enumerate(min(BLOCK_DAYS, runs - first) for first in range(0, runs, BLOCK_DAYS)))
    count = None if target else len(blocks)
    with work.results(f"blocks of {BLOCK_DAYS} runs", days.block, blocks, count) as results:
        for sums in accumulate(map(Sums.of_arrays, results)):
            work.progress("runs", sums.runs, runs)
            if target and sums.precision() <= target:
                break
    return sums
