"""Which input matters: the elasticity of each index, after Liao (2022), eq. 6.1."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS, INDICES, by_year
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import override_within, require_crews_for_any_failure
from mes_des.model.columns import names_in
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.options import RunOptions, running, takes_run_options, with_options
from mes_des.montecarlo.work import Progress, Work
from mes_des.montecarlo.years import simulated
from mes_des.operation.replay.states import States
from mes_des.results.indices import indices_by_scope
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.simulation.pairing import shortest_lives
from mes_des.studies.analyze.study import analyze
from mes_des.studies.sensitivity.result import Sensitivity
from mes_des.studies.sensitivity.variations import Variation, variations, varied

# By scope and index, the value in each year.
Yearly = dict[str, dict[str, Floats]]


class _Cases(NamedTuple):
    """The `indices` with nothing changed; and the `yearly` figures of that scenario, and then of each varied one."""

    indices: dict[str, dict[str, Estimate]]
    yearly: list[Yearly]
    warnings: list[str]


@takes_run_options
def sensitivity(
    scenario: ScenarioLike,
    *,
    classes: Iterable[str] | str = (),
    parameters: Iterable[str] | str = (),
    step: float | None = None,
    analytic: bool | None = None,
    years: int | None = None,
    **options: Unpack[RunOptions[Progress]],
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
    scenario, own_policy = with_options(scenario, options, years=years)
    classes = names_in(classes) or keys.classes
    parameters = names_in(parameters) or keys.parameters
    cases = variations(scenario, classes, parameters)
    scenario = override_within(
        scenario, ("sensitivity",), classes=classes, parameters=parameters, step=step, analytic=analytic
    )

    scenarios = [scenario, *(varied(scenario, case, 1 + step) for case in cases)]
    with running("sensitivity", scenario, own_policy, options) as work:
        results = _analysed(scenarios, work) if analytic else _simulated(scenarios, work)
    base, *changed = results.yearly
    described = [
        _described(case, yearly, base, step, exact=analytic)
        for case, yearly in zip(cases, changed, strict=True)
    ]
    findings = {
        "seed": scenario.settings.seed,
        "years": None if analytic else scenario.settings.years,
        "step": step,
        "warnings": [*results.warnings, *_warnings(scenario, described)],
        "indices": results.indices,
        "cases": described,
    }
    return Sensitivity(scenario, findings)


def _simulated(scenarios: Sequence[Scenario], work: Work) -> _Cases:
    """Simulate all scenarios, with their failures on the same dates."""
    base = scenarios[0]
    require_crews_for_any_failure(base)
    names = scopes(base.network)
    tallies, gaps = simulated(scenarios, work, "cases", shortest_h=shortest_lives(scenarios))

    def series(tally: Floats, scope: str, index: str) -> Floats:
        return tally[:, names.index(scope), YEARLY.index(index)]

    def indices_by_year(tally: Floats, scope: str) -> dict[str, Floats]:
        hours = base.settings.hours_per_year
        return {index: by_year(partial(series, tally, scope), index, hours) for index in INDICES}

    yearly = [{scope: indices_by_year(tally, scope) for scope in names} for tally in tallies]
    base_series = partial(series, tallies[0])
    warnings = [*adequacy_warnings(States(base)), *gap_warnings(gaps)]
    rare = [scope for scope in names if np.count_nonzero(base_series(scope, "eens")) < ENOUGH_EVENTFUL_YEARS]
    if rare:
        warnings.append(f"Too few events to estimate the elasticities of {', '.join(rare)}. Raise years.")
    return _Cases(indices_by_scope(base, base_series), yearly, warnings)


def _analysed(scenarios: Sequence[Scenario], work: Work) -> _Cases:
    """Analyse all scenarios to the order of the first. Each then counts as one year."""
    base = analyze(scenarios[0])
    tables = [base.indices]
    for done, scenario in enumerate(scenarios[1:], 1):
        work.progress("cases", done, len(scenarios))
        tables.append(analyze(scenario, order=base.summary["order"]).indices)

    indices = {}
    yearly: list[Yearly] = [{} for _ in tables]
    for scope in scopes(scenarios[0].network):
        indices[scope] = {index: Estimate(*base.indices.loc[(scope, index)]) for index in INDICES}
        for figures, table in zip(yearly, tables, strict=True):
            figures[scope] = {index: np.array([table.loc[(scope, index), "mean"]]) for index in INDICES}
    return _Cases(indices, yearly, [*base.summary["warnings"], *base.summary["not_represented"]])


def _described(case: Variation, changed: Yearly, base: Yearly, step: float, *, exact: bool) -> dict[str, Any]:
    """One variation with its elasticities, as the summary lists it."""
    return {
        "class": case.name,
        "components": len(case.members),
        "parameter": case.parameter,
        "too_few_events": not exact and _seldom_seen(case.parameter, changed["system"], base["system"]),
        "elasticity": {
            scope: {
                index: _elasticity(values[index], base[scope][index], step, exact=exact) for index in INDICES
            }
            for scope, values in changed.items()
        },
    }


def _warnings(scenario: Scenario, cases: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    fixed = [
        component.name
        for component in scenario.network.components
        if component.failure.is_multi_state and not component.failure.has_subsystems
    ]
    if fixed:
        yield f'The rates of Markov tables and of rooms, such as those of "{fixed[0]}", are not varied.'
    rare = [
        f"{case['class']}, {case['parameter'].replace('_', ' ')}" for case in cases if case["too_few_events"]
    ]
    if rare:
        yield (
            f"These changes showed in fewer than {ENOUGH_EVENTFUL_YEARS} years, so their effect may be far larger "
            f"than it seems: {'; '.join(rare)}. Raise years, or the step."
        )


def _seldom_seen(parameter: str, changed: Mapping[str, Floats], base: Mapping[str, Floats]) -> bool:
    """Whether a change showed in too few years for its elasticity to be trusted.

    A time shows in every failure that it matters to, but a rate only in the few that it adds or takes away. So a time
    that never shows has no effect, while a rate may have.
    """
    years = max(
        np.count_nonzero(~np.isclose(changed[index], base[index])) for index in ("eens", "ecost", "lolf")
    )
    return bool(years < ENOUGH_EVENTFUL_YEARS and (years > 0 or parameter.endswith(("_rate", "_failure"))))


def _elasticity(changed: Floats, base: Floats, step: float, *, exact: bool) -> Estimate:
    """The relative change in an index over the `step`. The error is the delta method's, on the paired years."""
    if not base.mean() > 0 or np.isnan(changed).any():
        return Estimate(math.nan, math.nan, "")
    ratio = float(changed.mean() / base.mean())
    se = 0.0
    if not exact:
        residual = mean_of(changed - ratio * base, "", paired=True)
        se = residual.se / float(base.mean()) / abs(step)
    return Estimate(round((ratio - 1) / step, 10) + 0.0, round(se, 10), "")
