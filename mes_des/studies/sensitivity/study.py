"""Which input matters: the elasticity of each index, after Liao (2022), eq. 6.1."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS, INDICES, by_year
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.columns import names_in
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.policy_choice import PolicyChoice, with_policy
from mes_des.montecarlo.work import Checkpoint, Progress, Work, in_one_stage, simulated, work_for
from mes_des.operation.replay.states import States
from mes_des.results.indices import indices_by_scope
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.simulation.pairing import shortest_lives
from mes_des.studies.analyze.study import analyze
from mes_des.studies.sensitivity.result import Sensitivity
from mes_des.studies.sensitivity.variations import Variation, variations, varied

# By scope and index, the value in each year.
Yearly = dict[str, dict[str, Floats]]
# The indices with nothing changed, the years of every scenario, and warnings.
Found = tuple[dict[str, dict[str, Estimate]], list[Yearly], list[str]]


def sensitivity(
    scenario: ScenarioLike,
    *,
    classes: Iterable[str] | str = (),
    parameters: Iterable[str] | str = (),
    step: float | None = None,
    analytic: bool | None = None,
    years: int | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Sensitivity:
    """Change the failure rate, repair time and switching time of each class in turn, by the share `step`.

    The times and chances of the work in the field follow, where the scenario has them.
    A class is a kind, a table, a failure model or one component; by default, each kind. Every case is simulated on the
    same random numbers, or with `analytic` is worked out by `analyze`.
    """
    scenario = as_scenario(scenario)
    keys = scenario.settings.sensitivity
    step = keys.step if step is None else step
    analytic = keys.analytic if analytic is None else analytic
    if not (-1 < step <= 10 and abs(step) >= 1e-6):
        message = f"{step} cannot be used. Give a share above -1 and not 0, such as -0.1."
        raise refuse('option "step"', message)
    scenario, own_policy = with_policy(override(scenario, years=years, seed=seed), policy)
    classes = names_in(classes) or keys.classes
    parameters = names_in(parameters) or keys.parameters
    cases = variations(scenario, classes, parameters)
    scenario = override_within(
        scenario, ("sensitivity",), classes=classes, parameters=parameters, step=step, analytic=analytic
    )
    scenarios = [scenario, *(varied(scenario, case, 1 + step) for case in cases)]
    work = work_for(scenario, own_policy, workers, scheduler, in_one_stage(progress))
    with work.saved(checkpoint, scenario, resume=resume, study="sensitivity") as work:
        indices, (base, *changed), warnings = (_analysed if analytic else _simulated)(scenarios, work)
    described = [
        _described(case, one, base, step, exact=analytic) for case, one in zip(cases, changed, strict=True)
    ]
    findings = {
        "seed": scenario.settings.seed,
        "years": None if analytic else scenario.settings.years,
        "step": step,
        "warnings": [*warnings, *_doubts(scenario, described)],
        "indices": indices,
        "cases": described,
    }
    return Sensitivity(scenario, findings)


def _simulated(scenarios: Sequence[Scenario], work: Work) -> Found:
    require_crews_for_any_failure(scenarios[0])
    names = scopes(scenarios[0].network)
    hours = scenarios[0].settings.hours_per_year
    yearly, gap = simulated(scenarios, work, "cases", shortest_h=shortest_lives(scenarios))
    columns = [
        {scope: dict(zip(YEARLY, one[:, n].T, strict=True)) for n, scope in enumerate(names)}
        for one in yearly
    ]
    series = [
        {scope: {i: by_year(found.__getitem__, i, hours) for i in INDICES} for scope, found in one.items()}
        for one in columns
    ]
    rare = [
        scope
        for scope, found in columns[0].items()
        if np.count_nonzero(found["eens"]) < ENOUGH_EVENTFUL_YEARS
    ]
    warnings = [*adequacy_warnings(States(scenarios[0])), *gap_warnings(gap)]
    if rare:
        warnings.append(f"Too few events to estimate the elasticities of {', '.join(rare)}. Raise years.")
    return indices_by_scope(scenarios[0], lambda scope, index: columns[0][scope][index]), series, warnings


def _analysed(scenarios: Sequence[Scenario], work: Work) -> Found:
    results = [analyze(scenarios[0])]
    for done, one in enumerate(scenarios[1:], 1):
        work.progress("cases", done, len(scenarios))
        results.append(analyze(one, order=results[0].summary["order"]))
    names = scopes(scenarios[0].network)
    base = results[0]
    series = [
        {s: {i: np.array([one.indices.loc[(s, i), "mean"]]) for i in INDICES} for s in names}
        for one in results
    ]
    indices = {s: {i: Estimate(*base.indices.loc[(s, i)]) for i in INDICES} for s in names}
    return indices, series, [*base.summary["warnings"], *base.summary["not_represented"]]


def _described(case: Variation, changed: Yearly, base: Yearly, step: float, *, exact: bool) -> dict[str, Any]:
    return {
        "class": case.name,
        "components": len(case.members),
        "parameter": case.parameter,
        "too_few_events": not exact and _seldom_seen(case.parameter, changed["system"], base["system"]),
        "elasticity": {
            scope: {i: _elasticity(values[i], base[scope][i], step, exact=exact) for i in INDICES}
            for scope, values in changed.items()
        },
    }


def _doubts(scenario: Scenario, cases: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    components = scenario.network.components
    if fixed := [c.name for c in components if c.failure.is_multi_state and not c.failure.has_subsystems]:
        yield f'The rates of Markov tables and of rooms, such as those of "{fixed[0]}", are not varied.'
    if unsure := [f"{c['class']}, {c['parameter'].replace('_', ' ')}" for c in cases if c["too_few_events"]]:
        yield (
            f"These changes showed in fewer than {ENOUGH_EVENTFUL_YEARS} years, so their effect may be far larger "
            f"than it seems: {'; '.join(unsure)}. Raise years, or the step."
        )


def _seldom_seen(parameter: str, changed: Mapping[str, Floats], base: Mapping[str, Floats]) -> bool:
    """A time shows in every failure that it matters to, but a rate only in the few that it adds or takes away."""
    years = max(
        np.count_nonzero(~np.isclose(changed[index], base[index])) for index in ("eens", "ecost", "lolf")
    )
    return bool(years < ENOUGH_EVENTFUL_YEARS and (years > 0 or parameter.endswith(("_rate", "_failure"))))


def _elasticity(changed: Floats, base: Floats, step: float, *, exact: bool) -> Estimate:
    """The error is the delta method's, on the paired years."""
    if not base.mean() > 0 or np.isnan(changed).any():
        return Estimate(math.nan, math.nan, "")
    ratio = float(changed.mean() / base.mean())
    se = (
        0.0 if exact else mean_of(changed - ratio * base, "", paired=True).se / float(base.mean()) / abs(step)
    )
    return Estimate(round((ratio - 1) / step, 10) + 0.0, round(se, 10), "")
