"""Designs, crew policies and numbers of crews, on the same failure draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np

from mes_des.files.scenarios import ScenarioLike
from mes_des.metrics.indices import INDICES, UNITS, crew_figures
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.errors import InputError, refuse
from mes_des.model.scenario import Scenario
from mes_des.model.settings.studies import Compare
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.fingerprint import fingerprint
from mes_des.montecarlo.policy_choice import Policies, PolicyChoice, as_list, name_of, with_policy
from mes_des.montecarlo.storms import USUAL_RUNS, Draw, run_draws, storm_of
from mes_des.montecarlo.work import Checkpoint, Progress, StageProgress, Work, work_for
from mes_des.montecarlo.years import run_years
from mes_des.report.figures import Summary, estimate_from
from mes_des.restoration.policies import RULES
from mes_des.restoration.situation import Policy
from mes_des.results.appraisal import in_year
from mes_des.results.indices import indices_by_scope
from mes_des.results.storms import storm_crew_figures, storm_doubts, storm_indices, storm_runs_warnings
from mes_des.results.warnings import adequacy_warnings, gap_warnings, yearly_storm_warnings
from mes_des.simulation.lifecycle import LifeKey
from mes_des.simulation.pairing import shortest_lives
from mes_des.studies.analyze.study import analyze
from mes_des.studies.compare import loads
from mes_des.studies.compare.cases import Case
from mes_des.studies.compare.cash_flow import CashFlow, ageing_warnings
from mes_des.studies.compare.damage import of_damage
from mes_des.studies.compare.designs import load_warnings, require_comparable, with_designs
from mes_des.studies.compare.result import Comparison
from mes_des.studies.compare.staffing import with_crews, with_mobile_units


def compare(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    *,
    policy: Policies | None = None,
    crews: int | Sequence[int] | None = None,
    outside: int | Sequence[int] | None = None,
    arrives_h: float | Sequence[float] | None = None,
    mobile: int | Sequence[int] | None = None,
    analytic: bool | None = None,
    years: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate each scenario under each policy with each number of crews. A number applies to every group of crews.

    Outside help has numbers of its own, `outside`, and each is tried with each of `arrives_h`. With one scenario and
    none of these, the policies that follow a rule are compared. The first scenario sets the seed and the years.
    A scenario with a storm is compared over `runs` draws of it, unless `years` are asked for or it has a yearly rate.
    One with `events` is compared on that damage, with each number of `mobile` units, unless `years` are asked for.
    With `analytic`, each scenario is worked out by `analyze`. With an `appraisal`, the verdict goes by present value.
    """
    scenario = with_designs(scenario)
    counts = {"crews": _distinct(crews), "outside": _distinct(outside), "arrives_h": _distinct(arrives_h)}
    counts["mobile"] = _distinct(mobile)
    sampled = {"policy": as_list(policy) or None, **counts, "years": years, "runs": runs}
    given = [name for name, value in sampled.items() if value is not None]
    if analytic and given:
        raise refuse(
            f'option "{given[0]}"', "an analysis samples nothing, and has no crews. Leave one of the two out."
        )
    if analytic or (analytic is None and scenario.settings.compare.analytic and not given):
        return _analysed(override(scenario, seed=seed), progress)

    is_damage = _is_of_damage(scenario, years, runs)
    stormy = not is_damage and _is_per_storm(scenario, years, runs)
    runs = (scenario.settings.runs or USUAL_RUNS) if stormy and runs is None else runs
    scenario = override_within(override(scenario, years=years, runs=runs, seed=seed), ("compare",), **counts)
    require_comparable(scenario, stormy=stormy or is_damage)
    keys = scenario.settings.compare
    designs = _designs_of(scenario)
    usual = (
        [scenario.settings.policy] if keys.crews or keys.outside or keys.arrives_h or keys.mobile else RULES
    )
    policies = list(dict.fromkeys(as_list(policy) or keys.policies or (() if scenario.designs else usual)))
    needs_crews = not (scenario.designs or keys.mobile) or len(policies) > 1
    choices: Sequence[PolicyChoice | None] = [*policies] or [None]
    todo = [
        (count, *with_policy(equipped, choice))
        for design in designs
        for choice in choices
        for count, one in _staffed(design, keys, stormy=stormy or is_damage, needs_crews=needs_crews)
        for equipped in _equipped(one, keys, is_damage=is_damage)
    ]
    # Every case is checked before the first is run.
    for _, one, _ in () if is_damage else todo:
        (storm_of if stormy else require_crews_for_any_failure)(one)
    written = {
        "policies": list(map(name_of, policies)),
        "per": "damage" if is_damage else "storm" if stormy else "year",
    }
    scenario = override_within(scenario, ("compare",), **written, analytic=False if keys.analytic else None)

    doubts = list(load_warnings(scenario))
    if scenario.settings.appraisal and (is_damage or stormy):
        doubts.append(
            "The appraisal is passed over, since single events are compared. Give --years for whole years."
        )
    if is_damage:
        return Comparison(scenario, _on_damage(todo, progress), doubts)
    run = _over_storms if stormy else _over_years
    work = work_for(scenario, None, workers, scheduler, None)
    options = {"policies": policies, "designs": [fingerprint(design, {}) for design in scenario.designs]}

    def cases_in(year: int) -> list[Case]:
        versions = [_in_year(design, scenario, year) for design in designs]
        shortest_h = shortest_lives(versions, only_differing=True) if scenario.designs else {}
        cases = []
        for number, (count, one, own_policy) in enumerate(todo):
            report = _part_of(progress, number, len(todo)) if progress else work.progress
            own_work = replace(work, own_policy=own_policy, progress=report)
            cases.append(run(count, _in_year(one, scenario, year), own_work, shortest_h))
        return cases

    with work.saved(checkpoint, scenario, resume=resume, study="compare", **options) as work:
        if stormy:
            return Comparison(scenario, cases_in(1), doubts)
        cases, cash_flow = _over_appraisal(scenario, cases_in)
    return Comparison(scenario, cases, [*doubts, *ageing_warnings(scenario)], cash_flow)


def _in_year(design: Scenario, first: Scenario, year: int) -> Scenario:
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
    """Itself and the others, all with its draws."""
    draws = {key: getattr(scenario.settings, key) for key in ("seed", "years", "runs")}
    return [replace(scenario, designs=()), *(override(design, **draws) for design in scenario.designs)]


def _distinct(values: float | Sequence[float] | None) -> list[float] | None:
    return [values] if isinstance(values, int | float) else list(dict.fromkeys(values or ())) or None


def _staffed(
    scenario: Scenario, keys: Compare, *, stormy: bool, needs_crews: bool
) -> list[tuple[int, Scenario]]:
    """Each case's number of the utility's own crews, and its scenario."""
    crews = scenario.settings.crews
    if needs_crews and not keys.crews and not crews:
        message = (
            "with no crews every repair starts at once, whatever the policy. List crews, give --crews 1,2,3, "
            "or name a second scenario to compare it with."
        )
        raise InputError([scenario.origin.fault(("crews",), message)])
    if keys.outside or keys.arrives_h:
        if not any(crew.arrives_h for crew in crews):
            message = "there is no outside help to vary. Add a group with arrives_h, and its costs."
            raise InputError([scenario.origin.fault(("crews",), message)])
        if not stormy:
            raise refuse(
                'option "outside"',
                "outside help is compared per storm, or on known damage. Give events; or a storm, and --runs.",
            )
    groups = scenario.keys().get("crews") or [{"name": "crew"}]
    found = {}
    for own, outside, hour in product(keys.crews or [None], keys.outside or [None], keys.arrives_h or [None]):
        changed = []
        for group in groups:
            changes = {"count": outside, "arrives_h": hour} if group.get("arrives_h") else {"count": own}
            changed.append(group | {key: value for key, value in changes.items() if value is not None})
        count = sum(crew.count for crew in crews if not crew.arrives_h) if own is None else own
        is_changed = (own, outside, hour) != (None, None, None)
        key = own, outside, None if outside == 0 else hour
        found[key] = count, with_crews(scenario, changed) if is_changed else scenario
    return list(found.values())


def _part_of(progress: Progress, case: int, cases: int) -> StageProgress:
    """Reports one case as its part of the whole."""
    return lambda _, done, total: progress(case * total + done, cases * total)


def _equipped(scenario: Scenario, keys: Compare, *, is_damage: bool) -> list[Scenario]:
    if not keys.mobile:
        return [scenario]
    groups = scenario.keys().get("mobile")
    if not (groups and is_damage):
        raise refuse(
            'option "mobile"', "it needs known damage, and mobile units to vary. Give events and mobile."
        )
    return [with_mobile_units(scenario, count) for count in keys.mobile]


def _is_of_damage(scenario: Scenario, years: int | None, runs: int | None) -> bool:
    settings = scenario.settings
    if years is not None or runs is not None:
        return False
    if settings.compare.per:
        return settings.compare.per == "damage"
    return bool(settings.events or settings.present) and not (settings.storm and not settings.restore.storm)


def _on_damage(todo: Sequence[tuple[int, Scenario, Policy | None]], progress: Progress | None) -> list[Case]:
    cases = []
    for case in todo:
        cases.append(of_damage(*case))
        if progress:
            _part_of(progress, len(cases) - 1, len(todo))("cases", 1, 1)
    return cases


def _is_per_storm(scenario: Scenario, years: int | None, runs: int | None) -> bool:
    settings = scenario.settings
    if runs is not None and years is not None:
        message = "it compares single storms, and --years whole years. Give one of the two."
        raise refuse('option "runs"', message)
    if runs is not None or years is not None:
        return runs is not None
    if settings.compare.per:
        return settings.compare.per == "storm"
    if not settings.storm or scenario.yearly_storms:
        return False
    return settings.runs is not None or "years" not in settings.model_fields_set


def _over_years(count: int, scenario: Scenario, work: Work, shortest_h: Mapping[LifeKey, float]) -> Case:
    settings = scenario.settings
    engine = Engine(scenario, own_policy=work.own_policy, blame=False, shortest_h=shortest_h)
    warnings = adequacy_warnings(engine.states)
    ledger = run_years(engine, work)
    return Case(
        crews=count,
        scenario=scenario,
        series=ledger.series,
        on_jobs_h=ledger.crew_work.column,
        indices=indices_by_scope(scenario, ledger.series),
        loads=cache(partial(loads.of_years, scenario.network, ledger)),
        crew_work=crew_figures(
            ledger.crew_work.column, all_crew_names(settings.crews), settings.hours_per_year
        ),
        warnings=[*warnings, *gap_warnings(ledger.gaps), *yearly_storm_warnings(scenario)],
    )


def _over_storms(count: int, scenario: Scenario, work: Work, shortest_h: Mapping[LifeKey, float]) -> Case:
    draws = [Draw(0, n) for n in range(scenario.settings.runs or USUAL_RUNS)]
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
        warnings=[*storm_runs_warnings([runs]), *(label + doubt for doubt in storm_doubts(runs))],
        period="storm",
        over_h=runs["over_h"],
    )


def _analysed(scenario: Scenario, progress: Progress | None) -> Comparison:
    """All to the order that the first is analysed to."""
    if not scenario.designs:
        raise refuse('option "analytic"', "it compares designs. Name at least two scenarios.")
    require_comparable(scenario, stormy=False)
    designs = _designs_of(scenario)
    order = None

    def cases_in(year: int) -> list[Case]:
        nonlocal order
        cases = []
        for number, design in enumerate(_in_year(design, scenario, year) for design in designs):
            told = partial(_part_of(progress, number, len(designs)), "") if progress else None
            summary = analyze(
                design, order=order, levels=scenario.settings.analyze.levels, progress=told
            ).summary
            order = summary["order"]
            cases.append(_exact_case(design, summary))
        return cases

    cases, cash_flow = _over_appraisal(scenario, cases_in)
    doubts = [*load_warnings(scenario), *ageing_warnings(scenario)]
    return Comparison(override_within(scenario, ("compare",), analytic=True), cases, doubts, cash_flow)


def _exact_case(scenario: Scenario, summary: Summary) -> Case:
    indices = {
        scope: {name: estimate_from(found[name] | {"unit": UNITS[name]}) for name in INDICES}
        for scope, found in summary["indices"].items()
    }
    return Case(
        crews=sum(crew.count for crew in scenario.settings.crews if not crew.arrives_h),
        scenario=scenario,
        series=lambda scope, index: np.array([indices[scope][index].mean]),
        on_jobs_h=lambda _: np.zeros(1),
        indices=indices,
        loads=partial(loads.of_analysis, scenario.network, summary["load_points"]),
        crew_work=None,
        warnings=[*summary["warnings"], *summary["not_represented"]],
        exact=True,
    )
