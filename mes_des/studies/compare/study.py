"""Designs, crew policies and numbers of crews, on the same failure draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Unpack

import numpy as np

from mes_des.files.scenarios import ScenarioLike
from mes_des.metrics.indices import INDICES, UNITS, crew_figures
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.fingerprint import fingerprint
from mes_des.montecarlo.options import RunOptions, running, takes_run_options
from mes_des.montecarlo.policy_choice import as_list, name_of
from mes_des.montecarlo.storms import USUAL_RUNS, StormDraw, run_draws, storm_of
from mes_des.montecarlo.work import Progress, StageProgress, Work, in_one_stage
from mes_des.montecarlo.years import run_years
from mes_des.report.figures import Summary, estimate_from
from mes_des.restoration.policies import RULES
from mes_des.results.appraisal import in_year
from mes_des.results.indices import indices_by_scope
from mes_des.results.storms import (
    storm_crew_figures,
    storm_indices,
    storm_result_warnings,
    storm_runs_warnings,
)
from mes_des.results.warnings import adequacy_warnings, gap_warnings, yearly_storm_warnings
from mes_des.simulation.life_laws import LifeKey
from mes_des.simulation.pairing import shortest_lives
from mes_des.studies.analyze.study import analyze
from mes_des.studies.compare import loads
from mes_des.studies.compare.cases import Case
from mes_des.studies.compare.cash_flow import CashFlow, ageing_warnings
from mes_des.studies.compare.damage import of_damage
from mes_des.studies.compare.designs import load_warnings, require_comparable, with_designs
from mes_des.studies.compare.result import Comparison
from mes_des.studies.compare.staffing import Setup, own_crews, setups


@takes_run_options
def compare(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    *,
    crews: int | Sequence[int] | None = None,
    outside: int | Sequence[int] | None = None,
    arrives_h: float | Sequence[float] | None = None,
    mobile: int | Sequence[int] | None = None,
    analytic: bool | None = None,
    years: int | None = None,
    runs: int | None = None,
    **options: Unpack[RunOptions[Progress]],
) -> Comparison:
    """Simulate each scenario under each policy with each number of crews, on the same draws.

    `policy` may list several. A number of `crews` applies to every group of crews.
    Outside help has numbers of its own, `outside`, and each is tried with each of `arrives_h`. With one scenario and
    none of these, the policies that follow a rule are compared. The first scenario sets the seed and the years.
    A scenario with a storm is compared over `runs` draws of it, unless `years` are asked for or it has a yearly rate.
    One with `events` is compared on that damage, with each number of `mobile` units, unless `years` are asked for.
    With `analytic`, each scenario is worked out by `analyze`. With an `appraisal`, the verdict goes by present value.
    """
    scenario = with_designs(scenario)
    seed = options.get("seed")
    asked = as_list(options.get("policy"))
    progress = in_one_stage(options.get("progress")) or (lambda *_: None)
    counts = {
        "crews": _distinct(crews),
        "outside": _distinct(outside),
        "arrives_h": _distinct(arrives_h),
        "mobile": _distinct(mobile),
    }
    if _is_analytic(scenario, analytic, {"policy": asked or None, **counts, "years": years, "runs": runs}):
        return _analysed(override(scenario, seed=seed), progress)

    per = _period(scenario, years, runs)
    if per == "storm" and runs is None:
        runs = scenario.settings.runs or USUAL_RUNS
    scenario = override(scenario, years=years, runs=runs, seed=seed)
    scenario = override_within(scenario, ("compare",), **counts)
    require_comparable(scenario, stormy=per != "year")
    keys = scenario.settings.compare
    designs = _designs_of(scenario)
    policies = list(dict.fromkeys(asked or _usual_policies(scenario)))
    to_run = setups(designs, policies, keys, per)
    _require_runnable(to_run, per)
    names = list(map(name_of, policies))
    scenario = override_within(
        scenario, ("compare",), policies=names, per=per, analytic=False if keys.analytic else None
    )

    warnings = list(load_warnings(scenario))
    if scenario.settings.appraisal and per != "year":
        warnings.append(
            "The appraisal is passed over, since single events are compared. Give --years for whole years."
        )
    if per == "damage":
        return Comparison(scenario, _on_damage(to_run, progress), warnings)
    others = [fingerprint(design, {}) for design in scenario.designs]
    with running("compare", scenario, None, options, policies=policies, designs=others) as work:
        cases_in = partial(_simulated_in, scenario, designs, to_run, work)
        if per == "storm":
            return Comparison(scenario, cases_in(1), warnings)
        cases, cash_flow = _over_appraisal(scenario, cases_in)
    return Comparison(scenario, cases, [*warnings, *ageing_warnings(scenario)], cash_flow)


def _is_analytic(scenario: Scenario, analytic: bool | None, of_sampling: Mapping[str, object]) -> bool:
    """Whether to analyse the designs. An argument `of_sampling` that is given overrules the scenario's key."""
    given = [name for name, value in of_sampling.items() if value is not None]
    if analytic and given:
        message = "an analysis samples nothing, and has no crews. Leave one of the two out."
        raise refuse(f'option "{given[0]}"', message)
    if analytic is None:
        return scenario.settings.compare.analytic and not given
    return analytic


def _period(scenario: Scenario, years: int | None, runs: int | None) -> str:
    """What the cases are compared on: each "year", each "storm", or the known "damage"."""
    settings = scenario.settings
    if runs is not None and years is not None:
        message = "it compares single storms, and --years whole years. Give one of the two."
        raise refuse('option "runs"', message)
    if runs is not None:
        return "storm"
    if years is not None:
        return "year"
    if settings.compare.per:
        return settings.compare.per
    draws_storms = settings.storm and not settings.restore.storm
    if (settings.events or settings.present) and not draws_storms:
        return "damage"
    if not settings.storm or scenario.yearly_storms:
        return "year"
    gives_only_years = settings.runs is None and "years" in settings.model_fields_set
    return "year" if gives_only_years else "storm"


def _usual_policies(scenario: Scenario) -> Sequence[str]:
    """The policies to compare where the caller gives none. If the list is empty, each design keeps its own."""
    keys = scenario.settings.compare
    if keys.policies or scenario.designs:
        return keys.policies
    if keys.crews or keys.outside or keys.arrives_h or keys.mobile:
        return [scenario.settings.policy]
    return list(RULES)


def _require_runnable(to_run: Sequence[Setup], per: str) -> None:
    """Check every case before the first is run."""
    for setup in to_run:
        if per == "storm":
            storm_of(setup.scenario)
        elif per == "year":
            require_crews_for_any_failure(setup.scenario)


def _simulated_in(
    scenario: Scenario, designs: Sequence[Scenario], to_run: Sequence[Setup], work: Work, year: int
) -> list[Case]:
    """Simulate every case as it stands in one year of the appraisal, with the designs' failures on the same dates."""
    simulate = _over_storms if scenario.settings.compare.per == "storm" else _over_years
    versions = [_in_year(design, scenario, year) for design in designs]
    shortest_h = shortest_lives(versions, only_differing=True) if scenario.designs else {}
    cases = []
    for number, setup in enumerate(to_run):
        progress = _part_of(work.progress, number, len(to_run))
        own_work = replace(work, own_policy=setup.own_policy, progress=progress)
        cases.append(simulate(setup.crews, _in_year(setup.scenario, scenario, year), own_work, shortest_h))
    return cases


def _in_year(design: Scenario, first: Scenario, year: int) -> Scenario:
    """A design as it stands in one year of the first scenario's appraisal."""
    appraisal = first.settings.appraisal
    return in_year(design, appraisal, year) if appraisal else design


def _over_appraisal(
    scenario: Scenario, cases_in: Callable[[int], list[Case]]
) -> tuple[list[Case], CashFlow | None]:
    """The cases in the first year, and in all years if there is an appraisal."""
    if scenario.settings.appraisal is None:
        return cases_in(1), None
    cash_flow = CashFlow(scenario, cases_in)
    return cash_flow.worked[1], cash_flow


def _designs_of(scenario: Scenario) -> list[Scenario]:
    """The scenario and its other designs, all with its seed, years and runs."""
    draws = {key: getattr(scenario.settings, key) for key in ("seed", "years", "runs")}
    return [replace(scenario, designs=()), *(override(design, **draws) for design in scenario.designs)]


def _distinct(values: float | Sequence[float] | None) -> list[float] | None:
    """List one number or several, each once. None if there are none."""
    if isinstance(values, int | float):
        return [values]
    return list(dict.fromkeys(values)) if values else None


def _part_of(progress: StageProgress, case: int, cases: int) -> StageProgress:
    """Report the progress of one case as its part of the whole."""
    return lambda stage, done, total: progress(stage, case * total + done, cases * total)


def _on_damage(to_run: Sequence[Setup], progress: StageProgress) -> list[Case]:
    cases = []
    for done, setup in enumerate(to_run, 1):
        cases.append(of_damage(setup.crews, setup.scenario, setup.own_policy))
        progress("cases", done, len(to_run))
    return cases


def _over_years(count: int, scenario: Scenario, work: Work, shortest_h: Mapping[LifeKey, float]) -> Case:
    settings = scenario.settings
    engine = Engine(scenario, own_policy=work.own_policy, blame=False, shortest_h=shortest_h)
    warnings = adequacy_warnings(engine.states)
    ledger = run_years(engine, work)
    crews = all_crew_names(settings.crews)
    return Case(
        crews=count,
        scenario=scenario,
        series=ledger.series,
        on_jobs_h=ledger.crew_work.column,
        indices=indices_by_scope(scenario, ledger.series),
        loads=cache(partial(loads.of_years, scenario.network, ledger)),
        crew_work=crew_figures(ledger.crew_work.column, crews, settings.hours_per_year),
        warnings=[*warnings, *gap_warnings(ledger.gaps), *yearly_storm_warnings(scenario)],
    )


def _over_storms(count: int, scenario: Scenario, work: Work, shortest_h: Mapping[LifeKey, float]) -> Case:
    draws = [StormDraw(0, run) for run in range(scenario.settings.runs or USUAL_RUNS)]
    (runs,) = run_draws(work, "storms", [scenario], [draws], shortest_h)
    label = f"Under {scenario.policy} with {count}: "
    return Case(
        crews=count,
        scenario=scenario,
        series=runs.series,
        on_jobs_h=lambda crew: runs["crew_work"][:, crew],
        indices=storm_indices(runs),
        loads=partial(loads.of_storms, runs),
        crew_work=storm_crew_figures(runs),
        warnings=[
            *storm_runs_warnings([runs]),
            *(label + warning for warning in storm_result_warnings(runs)),
        ],
        period="storm",
        over_h=runs["over_h"],
    )


def _analysed(scenario: Scenario, progress: StageProgress) -> Comparison:
    """Compare designs by analysis, all to the order that the first is analysed to."""
    if not scenario.designs:
        raise refuse('option "analytic"', "it compares designs. Name at least two scenarios.")
    require_comparable(scenario, stormy=False)
    designs = _designs_of(scenario)
    levels = scenario.settings.analyze.levels
    order = None

    def cases_in(year: int) -> list[Case]:
        nonlocal order
        cases = []
        for number, design in enumerate(designs):
            version = _in_year(design, scenario, year)
            report = partial(_part_of(progress, number, len(designs)), "states")
            summary = analyze(version, order=order, levels=levels, progress=report).summary
            order = summary["order"]
            cases.append(_exact_case(version, summary))
        return cases

    cases, cash_flow = _over_appraisal(scenario, cases_in)
    warnings = [*load_warnings(scenario), *ageing_warnings(scenario)]
    return Comparison(override_within(scenario, ("compare",), analytic=True), cases, warnings, cash_flow)


def _exact_case(scenario: Scenario, summary: Summary) -> Case:
    """Make a case from the summary of an analysis."""
    indices = {
        scope: {name: estimate_from(figures[name] | {"unit": UNITS[name]}) for name in INDICES}
        for scope, figures in summary["indices"].items()
    }
    return Case(
        crews=own_crews(scenario),
        scenario=scenario,
        series=lambda scope, index: np.array([indices[scope][index].mean]),
        on_jobs_h=lambda _: np.zeros(1),
        indices=indices,
        loads=partial(loads.of_analysis, scenario.network, summary["load_points"]),
        crew_work=None,
        warnings=[*summary["warnings"], *summary["not_represented"]],
        exact=True,
    )
