"""Reliability indices by sequential Monte Carlo."""

from collections.abc import Iterable

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.memory import collector_paused
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.ledger import Ledger
from mes_des.montecarlo.policy_choice import PolicyChoice, with_policy
from mes_des.montecarlo.precision import USUAL_CAP_YEARS, target_of
from mes_des.montecarlo.work import Checkpoint, Progress, Work, in_one_stage, work_for
from mes_des.montecarlo.years import run_years
from mes_des.results.warnings import adequacy_warnings
from mes_des.studies.simulate.result import Reliability


def simulate(
    scenario: ScenarioLike,
    *,
    years: int | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    precision: float | str | None = None,
    indices: Iterable[str] | str = (),
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    exhaustive: bool = False,
    blame: bool = True,
    progress: Progress | None = None,
) -> Reliability:
    """Estimate reliability indices. Arguments that are given override the scenario's own settings.

    `policy` is a name, or a function from a `Situation` to one of its offers.
    `precision` stops the run once the `indices` have that relative standard error; `years` is then the cap.
    `scheduler` is the address of a Dask cluster.
    `checkpoint` is a folder in which finished blocks are saved, and from which `resume` goes on.
    `exhaustive` solves every hour with no shortcut: far slower, with the same answer.
    `blame=False` does not work out which failures caused each loss: faster, with the same indices.
    `progress` is called with the years done and the years in all.
    """
    scenario = as_scenario(scenario)
    target = target_of(precision, indices, scenario.network)
    if target and years is None:
        years = max(scenario.settings.years, USUAL_CAP_YEARS)
    scenario, own_policy = with_policy(override(scenario, years=years, seed=seed), policy)
    require_crews_for_any_failure(scenario)
    work = work_for(scenario, own_policy, workers, scheduler, in_one_stage(progress))

    engine = Engine(scenario, exhaustive, own_policy, blame)
    with collector_paused():
        warnings = adequacy_warnings(engine.states)
    options = {"exhaustive": exhaustive, "blame": blame, "precision": target and (target.share, target.names)}
    with work.saved(checkpoint, scenario, resume=resume, study="simulate", **options) as work:
        ledger = run_years(engine, work, target)
        calm = _without_storms(engine, ledger.years, work) if scenario.yearly_storms else None
    with collector_paused():
        return Reliability(engine, ledger, warnings, target, calm)


def _without_storms(engine: Engine, years: int, work: Work) -> Ledger:
    scenario = override_within(override(engine.scenario, years=years), ("storm",), per_year=0)
    return run_years(Engine(scenario, engine.exhaustive, engine.own_policy, engine.blame), work)
