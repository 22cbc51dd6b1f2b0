"""The risk of a shortfall in each coming hour, by time-sequential Monte Carlo: Wang et al. (2023), section V."""

from itertools import accumulate
from typing import Unpack

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.effects import require_network
from mes_des.model.checks.present import require_fresh_start
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.montecarlo.options import RunOptions, running, takes_run_options, with_options
from mes_des.montecarlo.precision import share_of
from mes_des.montecarlo.work import Progress, Work
from mes_des.studies.outlook.days import BLOCK_DAYS, Days
from mes_des.studies.outlook.result import HourlyRisk
from mes_des.studies.outlook.sums import ShedSums

USUAL_RUNS = 2000
USUAL_CAP_RUNS = 100_000


@takes_run_options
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
    **options: Unpack[RunOptions[Progress]],
) -> HourlyRisk:
    """Draw the horizon many times, and operate each draw at least cost. Arguments override the scenario's own keys.

    `precision` stops the run once each hour's EDNS has that relative standard error; `runs` is then the cap.
    """
    scenario = as_scenario(scenario)
    require_fresh_start(scenario)
    require_network(scenario, "outlook")
    target = None if precision is None else share_of(precision)
    if runs is None:
        runs = _usual_runs(scenario.settings.runs, target)
    scenario, own_policy = with_options(scenario, options, runs=runs, hours=hours)
    scenario = override_within(
        scenario, ("outlook",), start=start, foresight=foresight, refill=refill, method=method
    )
    require_crews_for_any_failure(scenario, in_years=False)

    days = Days(scenario, own_policy=own_policy)
    days.check()
    with running("outlook", scenario, own_policy, options, precision=target) as work:
        sums = _run_days(days, runs, target, work)
    return HourlyRisk(override(scenario, runs=sums.runs), days, sums, target)


def _usual_runs(in_scenario: int | None, target: float | None) -> int:
    """The number of runs where the caller gives none. With a target, it is the cap."""
    if target:
        return max(in_scenario or 0, USUAL_CAP_RUNS)
    return in_scenario or USUAL_RUNS


def _run_days(days: Days, runs: int, target: float | None, work: Work) -> ShedSums:
    """Draw and operate all the `runs`, or as many as meet the `target`, and add them up."""
    sizes = [min(BLOCK_DAYS, runs - first) for first in range(0, runs, BLOCK_DAYS)]
    blocks = list(enumerate(sizes))
    count = None if target else len(blocks)
    with work.results(f"blocks of {BLOCK_DAYS} runs", days.block, blocks, count) as results:
        for sums in accumulate(map(ShedSums.of_arrays, results)):
            work.progress("runs", sums.runs, runs)
            if target and sums.precision() <= target:
                break
    return sums
