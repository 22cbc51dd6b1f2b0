"""Scales a network's failure rates and times until it gives the indices that were reported."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.metrics.areas import NO_REGION, Areas
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import override_within
from mes_des.model.errors import InputWarning, refuse, suggest
from mes_des.model.scenario import Scenario
from mes_des.report.figures import Summary
from mes_des.studies.analyze.study import analyze
from mes_des.studies.fit.calibrated import Calibration
from mes_des.studies.fit.factors import CLOSE_ENOUGH, FACTORS, ReportedIndex, find_factors, scale_of
from mes_des.studies.simulate.study import simulate

# A factor beyond this, or its inverse, gets a warning.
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
    # The warnings of the last analysis.
    doubts: list[str] = []

    def varied(factors: Floats) -> Scenario:
        return scenario.vary(scale=scale_of(scenario, targets, factors, carrier))

    def analysed(variant: Scenario) -> Floats:
        summary = analyze(variant).summary
        of_stated_outages = [line for line in summary["not_represented"] if "states outages" in line]
        doubts[:] = summary["warnings"] + of_stated_outages
        indices = _figures(summary, targets, scope)
        return indices if planned else indices - _figures(summary, targets, scope, "planned_")

    def indices_with(factors: Floats) -> Floats:
        return analysed(varied(factors))

    with warnings.catch_warnings():
        # The scenario's own warnings came as it was read.
        warnings.simplefilter("ignore", InputWarning)
        unscaled = analysed(scenario)
        of_storms = _added_by_storms(scenario, targets, scope) if storms else np.zeros(len(targets))
        before = unscaled + of_storms
        factors, scaled = find_factors(indices_with, targets, unscaled, of_storms)
        if storms:
            # Storms last longer too where repairs do.
            of_storms = _added_by_storms(varied(factors), targets, scope)
            factors, scaled = find_factors(indices_with, targets, unscaled, of_storms)
        after = scaled + of_storms
        rows = list(map(_row, targets, before.tolist(), after.tolist(), factors.tolist()))
        keys = {
            "description": _in_words(scenario, rows),
            "scale": scale_of(scenario, targets, factors, carrier),
        }
        calibrated = scenario.vary(name=f"{scenario.name}-calibrated", **keys)
    assert np.allclose(after, [target.reported for target in targets], rtol=2 * CLOSE_ENOUGH)
    left_out = [line for line in doubts if not line.startswith("Storms")]
    findings = {
        "scope": scope,
        "planned": planned,
        "storms": storms,
        "warnings": [*_hard_to_believe(rows), *left_out],
    }
    return Calibration(scenario, calibrated, keys, rows, findings)


def _targets(scenario: Scenario, scope: str, reported: Mapping[str, Reported]) -> list[ReportedIndex]:
    """The figures that are to be met, one by one. Raises `InputError` for any that cannot be used."""
    areas = Areas(scenario.network)
    if scope not in areas.scopes:
        cure = suggest(scope, areas.scopes)
        raise refuse('option "carrier"', f'"{scope}" is no carrier with loads here. {cure}')
    regions = [region for region, own in areas.keys if own == scope and region and region != NO_REGION]
    targets = []
    for index, figures in reported.items():
        if figures is None:
            continue
        by_region: Mapping[Any, Any] = figures if isinstance(figures, Mapping) else {None: figures}
        for region, figure in by_region.items():
            if region is not None and region not in regions:
                cure = suggest(region, regions) if regions else "Give the nodes a region."
                raise refuse(f'option "{index}"', f'no load lies in a region "{region}". {cure}')
            if not (isinstance(figure, int | float) and 0 < figure < math.inf):
                raise refuse(f'option "{index}"', f"{figure} is out of range. Give a number above 0.")
            targets.append(ReportedIndex(region, index, float(figure)))
    if not targets:
        raise refuse('option "saifi"', "there is nothing to meet. Give a reported SAIFI, a SAIDI, or both.")
    if len({target.region is None for target in targets}) > 1:
        raise refuse('option "saidi"', "give both indices for the whole network, or both by region.")
    return targets


def _figures(summary: Summary, targets: Sequence[ReportedIndex], scope: str, part: str = "") -> Floats:
    """The targets' indices in a study's summary, or a `part` of them. One that it lacks is 0."""
    by_region = {row["region"]: row for row in summary[f"{part}regions"] if row["scope"] == scope}
    by_region[None] = summary[f"{part}indices"][scope]
    figures = np.zeros(len(targets))
    for place, target in enumerate(targets):
        if target.region in by_region:
            figures[place] = by_region[target.region][target.index]["mean"] or 0.0
    return figures


def _added_by_storms(scenario: Scenario, targets: Sequence[ReportedIndex], scope: str) -> Floats:
    """What storms add to the targets' indices, from simulations with and without them."""
    calm = override_within(scenario, ("storm",), per_year=0)
    with_storms = _figures(simulate(scenario, blame=False).summary, targets, scope)
    without_storms = _figures(simulate(calm, blame=False).summary, targets, scope)
    return with_storms - without_storms


def _row(target: ReportedIndex, before: float, after: float, factor: float) -> dict[str, Any]:
    """One row of a calibration's table."""
    return {
        **target._asdict(),
        "before": before,
        "after": after,
        "scaled": FACTORS[target.index],
        "factor": factor,
    }


def _hard_to_believe(rows: list[dict[str, Any]]) -> Iterator[str]:
    """A warning for each factor that is far from 1."""
    for row in rows:
        if not 1 / BELIEVABLE_FACTOR <= row["factor"] <= BELIEVABLE_FACTOR:
            where = f' in "{row["region"]}"' if row["region"] else ""
            yield (
                f"A factor of {row['factor']:.3g} on the {row['scaled']}{where} is hard to believe. Check that a SAIDI "
                "is in hours, that the report counts the same events, and that the network has its switches and fuses."
            )


def _in_words(scenario: Scenario, rows: list[dict[str, Any]]) -> str:
    """The calibrated scenario's description."""
    parts = []
    for row in rows:
        where = f" in {row['region']}" if row["region"] else ""
        aim = f"{row['index'].upper()} of {row['reported']:g}"
        parts.append(f"{row['scaled']}{where} times {row['factor']:.3g}, for a {aim}")
    return f"{scenario.name} with its {'; '.join(parts)}."
