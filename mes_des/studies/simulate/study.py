"""Reliability indices by sequential Monte Carlo."""

from collections.abc import Iterable
from typing import Unpack

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.memory import collector_paused
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.ledger import Ledger
from mes_des.montecarlo.options import RunOptions, running, takes_run_options, with_options
from mes_des.montecarlo.precision import USUAL_CAP_YEARS, target_of
from mes_des.montecarlo.work import Progress, Work
from mes_des.montecarlo.years import run_years
from mes_des.results.warnings import adequacy_warnings
from mes_des.studies.simulate.result import Reliability


@takes_run_options
def simulate(
    scenario: ScenarioLike,
    *,
    years: int | None = None,
    precision: float | str | None = None,
    indices: Iterable[str] | str = (),
    exhaustive: bool = False,
    blame: bool = True,
    **options: Unpack[RunOptions[Progress]],
) -> Reliability:
    """Estimate reliability indices by sequential Monte Carlo. Arguments override the scenario's own keys.

    `precision` stops the run once the `indices` have that relative standard error; `years` is then the cap.
    `exhaustive` solves every hour with no shortcut: far slower, with the same answer.
    `blame=False` does not work out which failures caused each loss: faster, with the same indices.
    `progress` counts years.
    """
    scenario = as_scenario(scenario)
    target = target_of(precision, indices, scenario.network)
    if target and years is None:
        years = max(scenario.settings.years, USUAL_CAP_YEARS)
    scenario, own_policy = with_options(scenario, options, years=years)
    require_crews_for_any_failure(scenario)

    engine = Engine(scenario, exhaustive, own_policy, blame)
    with collector_paused():
        warnings = adequacy_warnings(engine.states)
    stop_rule = (target.share, target.names) if target else None
    with running(
        "simulate", scenario, own_policy, options, exhaustive=exhaustive, blame=blame, precision=stop_rule
    ) as work:
        ledger = run_years(engine, work, target)
        calm = _without_storms(engine, ledger.years, work) if scenario.yearly_storms else None
    with collector_paused():
        return Reliability(engine, ledger, warnings, target, calm)


def _without_storms(engine: Engine, years: int, work: Work) -> Ledger:
    """Run the same years again with no storms, to tell what they add."""
    scenario = override_within(override(engine.scenario, years=years), ("storm",), per_year=0)
    return run_years(Engine(scenario, engine.exhaustive, engine.own_policy, engine.blame), work)
