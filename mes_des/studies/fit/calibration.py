"""Scales a network's failure rates and times until it gives the indices that were reported."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.metrics.areas import NO_REGION, Areas
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import override_within
from mes_des.model.errors import InputError, InputWarning, refuse, suggest
from mes_des.model.scenario import Scenario
from mes_des.report.figures import Summary
from mes_des.studies.analyze.study import analyze
from mes_des.studies.fit.calibrated import Calibration
from mes_des.studies.fit.factors import FACTORS, Target, scale_of
from mes_des.studies.simulate.study import simulate

CLOSE_ENOUGH = 0.001
MOST_STEPS = 25
# No factor goes beyond the first, or its inverse. One beyond the second gets a warning.
MOST_FACTOR = 100.0
BELIEVABLE_FACTOR = 3.0
Reported = float | Mapping[str, float] | None


def fit_indices(
    scenario: ScenarioLike,
    *,
    saifi: Reported = None,
    saidi: Reported = None,
    carrier: str | None = None,
    planned: bool = False,
    storms: bool = False,
) -> Calibration:
    """Scale failure rates to meet a reported SAIFI, and times to repair and to switch to meet a SAIDI, in hours.

    Each is one figure, or a figure by region. They are of one `carrier`, or of all customers. They are taken to leave
    out planned work and storms, unless `planned` or `storms` say that they hold them.
    """
    scenario = as_scenario(scenario)
    scope = carrier or "system"
    targets = _targets(scenario, scope, {"saifi": saifi, "saidi": saidi})
    if storms and not scenario.yearly_storms:
        raise refuse('option "storms"', "no storms come in this scenario. Give it a storm with a per_year.")
    reported = np.array([target.reported for target in targets])
    doubts: list[str] = []

    def varied(factors: Floats) -> Scenario:
        return scenario.vary(scale=scale_of(scenario, targets, factors, carrier))

    def analysed(one: Scenario) -> Floats:
        summary = analyze(one).summary
        doubts[:] = summary["warnings"] + [
            line for line in summary["not_represented"] if "states outages" in line
        ]
        of_work = _figures(summary, targets, scope, "planned_")
        return _figures(summary, targets, scope) - (0.0 if planned else of_work)

    with warnings.catch_warnings():
        # The scenario's own warnings came as it was read.
        warnings.simplefilter("ignore", InputWarning)
        before = analysed(scenario)
        of_storms = _added_by_storms(scenario, targets, scope) if storms else np.zeros(len(targets))
        before_all = before + of_storms
        factors, after = _solved(lambda one: analysed(varied(one)), targets, before, of_storms)
        if storms:
            # Storms last longer too where repairs do.
            of_storms = _added_by_storms(varied(factors), targets, scope)
            factors, after = _solved(lambda one: analysed(varied(one)), targets, before, of_storms)
        rows = [
            {
                "region": target.region,
                "index": target.index,
                "reported": target.reported,
                "before": old,
                "after": new,
            }
            | {"scaled": FACTORS[target.index], "factor": factor}
            for target, old, new, factor in zip(
                targets, before_all.tolist(), (after + of_storms).tolist(), factors.tolist(), strict=True
            )
        ]
        keys = {
            "description": _in_words(scenario, rows),
            "scale": scale_of(scenario, targets, factors, carrier),
        }
        calibrated = scenario.vary(name=f"{scenario.name}-calibrated", **keys)
    assert np.allclose(after + of_storms, reported, rtol=2 * CLOSE_ENOUGH)
    left_out = [line for line in doubts if not line.startswith("Storms")]
    findings = {
        "scope": scope,
        "planned": planned,
        "storms": storms,
        "warnings": [*_hard_to_believe(rows), *left_out],
    }
    return Calibration(scenario, calibrated, keys, rows, findings)


def _targets(scenario: Scenario, scope: str, reported: Mapping[str, Reported]) -> list[Target]:
    areas = Areas(scenario.network)
    if scope not in areas.scopes:
        raise refuse(
            'option "carrier"', f'"{scope}" is no carrier with loads here. {suggest(scope, areas.scopes)}'
        )
    regions = [region for region, own in areas.keys if own == scope and region and region != NO_REGION]
    targets = []
    for index, figures in reported.items():
        by_region: Mapping[Any, Any] = figures if isinstance(figures, Mapping) else {None: figures}
        for region, figure in by_region.items() if figures is not None else ():
            if region is not None and region not in regions:
                cure = suggest(region, regions) if regions else "Give the nodes a region."
                raise refuse(f'option "{index}"', f'no load lies in a region "{region}". {cure}')
            if not (isinstance(figure, int | float) and 0 < figure < math.inf):
                raise refuse(f'option "{index}"', f"{figure} is out of range. Give a number above 0.")
            targets.append(Target(region, index, float(figure)))
    if not targets:
        raise refuse('option "saifi"', "there is nothing to meet. Give a reported SAIFI, a SAIDI, or both.")
    if len({target.region is None for target in targets}) > 1:
        raise refuse('option "saidi"', "give both indices for the whole network, or both by region.")
    return targets


def _figures(summary: Summary, targets: list[Target], scope: str, part: str = "") -> Floats:
    """The targets' indices in a study's summary, or a `part` of them."""
    by_region = {row["region"]: row for row in summary[f"{part}regions"] if row["scope"] == scope}
    by_region[None] = summary[f"{part}indices"][scope]
    return np.array(
        [(by_region[t.region][t.index]["mean"] or 0.0) if t.region in by_region else 0.0 for t in targets]
    )


def _added_by_storms(scenario: Scenario, targets: list[Target], scope: str) -> Floats:
    """By simulation, with and without them."""
    calm = override_within(scenario, ("storm",), per_year=0)
    stormy, without = (
        _figures(simulate(one, blame=False).summary, targets, scope) for one in (scenario, calm)
    )
    return stormy - without


def _solved(
    indices_with: Callable[[Floats], Floats], targets: list[Target], before: Floats, of_storms: Floats
) -> tuple[Floats, Floats]:
    """The factors, and the indices that they give, by Broyden's method on the logarithms.

    It starts from the textbook's slopes: SAIFI goes with the rates, and SAIDI with both the rates and the times.
    """
    goal = np.array([target.reported for target in targets]) - of_storms
    for target, own, left in zip(targets, before, goal, strict=True):
        if own <= 0:
            raise _out_of_reach(
                target, "no failure in the scenario interrupts a customer there. Give failure data."
            )
        if left <= 0:
            raise _out_of_reach(target, f"storms alone give {target.reported - left:.3g}.")
    slopes = np.array(
        [
            [one.region == by.region and (one == by or by.index == "saifi") for by in targets]
            for one in targets
        ],
        float,
    )
    logs = np.zeros(len(targets))
    found = before
    bound = math.log(MOST_FACTOR)
    for _ in range(MOST_STEPS):
        miss = np.log(found / goal)
        if np.abs(miss).max() < CLOSE_ENOUGH:
            return _rounded(logs), found
        step = np.clip(logs - np.linalg.lstsq(slopes, miss, rcond=None)[0].clip(-2, 2), -bound, bound) - logs
        if np.abs(step).max() < 1e-6:
            break
        logs = logs + step
        found = np.maximum(indices_with(_rounded(logs)), 1e-12)
        slopes += np.outer(np.log(found / goal) - miss - slopes @ step, step) / (step @ step)
    worst = int(np.abs(np.log(found / goal)).argmax())
    cause = (
        f"with its {FACTORS[targets[worst].index]} times {math.exp(logs[worst]):.3g}, the scenario still gives "
        f"{found[worst] + of_storms[worst]:.3g}. Check that a SAIDI is in hours, and what else interrupts these "
        "customers: other regions, planned work, temporary faults or too little supply."
    )
    raise _out_of_reach(targets[worst], cause)


def _rounded(logs: Floats) -> Floats:
    """The factors, to the digits that are written down."""
    return np.array([float(f"{factor:.5g}") for factor in np.exp(logs)])


def _out_of_reach(target: Target, cause: str) -> InputError:
    where = f' in "{target.region}"' if target.region else ""
    return refuse(f'option "{target.index}"', f"no scaling reaches {target.reported:g}{where}: {cause}")


def _hard_to_believe(rows: list[dict[str, Any]]) -> Iterator[str]:
    for row in rows:
        if not 1 / BELIEVABLE_FACTOR <= row["factor"] <= BELIEVABLE_FACTOR:
            where = f' in "{row["region"]}"' if row["region"] else ""
            yield (
                f"A factor of {row['factor']:.3g} on the {row['scaled']}{where} is hard to believe. Check that a SAIDI "
                "is in hours, that the report counts the same events, and that the network has its switches and fuses."
            )


def _in_words(scenario: Scenario, rows: list[dict[str, Any]]) -> str:
    parts = []
    for row in rows:
        where = f" in {row['region']}" if row["region"] else ""
        parts.append(
            f"{row['scaled']}{where} times {row['factor']:.3g}, for a {row['index'].upper()} of {row['reported']:g}"
        )
    return f"{scenario.name} with its {'; '.join(parts)}."
