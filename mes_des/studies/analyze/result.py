"""The result of an analysis."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mes_des.analysis.effects import effects_of
from mes_des.analysis.lengths import Lengths
from mes_des.analysis.modes import Unit
from mes_des.analysis.totals import Experienced, Harm, Totals, as_experienced
from mes_des.files.csv_writing import csv_bytes
from mes_des.files.folders import write_file
from mes_des.files.runs import Tables
from mes_des.metrics.areas import Areas
from mes_des.metrics.estimates import Estimate, plain_number
from mes_des.metrics.indices import INDICES, UNITS
from mes_des.metrics.yearly import BY_LOAD
from mes_des.model.arrays import Floats
from mes_des.model.libraries import pd
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.report.inputs import load_rows
from mes_des.results.indices import RANKED_IN_SUMMARY, Indexed, feeder_rows, region_rows
from mes_des.results.result import long_table, wide_table
from mes_des.stochastic.hazards import Hazards

# A warning is given if the time left out is more than this share of the hours found short in some carrier.
MOST_LEFT_OUT = 0.1
# The indices that are laid to components, and that are given for the network with no failure.
ADDITIVE = ("saidi", "eens", "ecost")


class Analysis(NamedTuple):
    """What a method found, and the `limits` of that, in words.

    `intact` has the totals with nothing out, and `planned` those with planned work alone, if there is any. `lengths`
    classes and prices them. An outage table has no `order`. `left_out` is the probability of the states beyond it.
    """

    totals: Totals
    intact: Totals
    planned: Totals | None
    lengths: Lengths
    limits: list[str]
    order: int | None = None
    left_out: float = 0.0


class AnalyticIndices(Indexed):
    """Indices that are worked out, and not sampled.

    indices, planned_indices, regions, feeders, load_points and components are laid out as in a simulation, with
    standard errors of 0.

    composites:  for each unit that is made of parts, its failure rate, repair rate and forced outage rate
    """

    def __init__(
        self, scenario: Scenario, units: Sequence[Unit], analysis: Analysis, warnings: Sequence[str]
    ) -> None:
        network = scenario.network
        hours = scenario.settings.hours_per_year
        areas = Areas(network)
        experienced = as_experienced(analysis.totals, units, analysis.lengths)
        when_intact = as_experienced(analysis.intact, (), analysis.lengths)
        by_area = _indices_by_area(areas, experienced, hours)
        planned_by_area = _indices_by_area(areas, _planned_part(analysis, when_intact), hours)
        intact_indices = _indices_by_area(areas, when_intact, hours)[areas.scopes.index("system")]
        # The scopes of the whole network are the first areas.
        indices = dict(zip(areas.scopes, by_area, strict=False))
        planned_indices = dict(zip(areas.scopes, planned_by_area, strict=False))
        regions = region_rows(areas, by_area)
        feeders = feeder_rows(areas, by_area)
        loads = {
            load.id: _exact_figures(BY_LOAD, figures)
            for load, figures in zip(network.loads, experienced.figures, strict=True)
        }
        components = _component_rows(network, analysis.totals.harms, areas.customers_of_load, experienced)
        composites = list(_composite_rows(scenario))

        self.indices = long_table(indices, "scope", "index")
        self.components = wide_table(components, "component")
        self.load_points = wide_table([row | loads[row["load"]] for row in load_rows(network)], "load")
        self.regions = wide_table(regions, "region", "scope")
        self.feeders = wide_table(feeders, "feeder", "scope")
        self.planned_indices = long_table(planned_indices, "scope", "index")
        self.composites = wide_table(composites, "component")
        findings = {
            "method": "outage table" if analysis.order is None else "enumeration",
            "order": analysis.order,
            "probability_left_out": analysis.left_out,
            "not_represented": analysis.limits,
            "hours_per_year": hours,
            "warnings": [*warnings, *_order_warnings(analysis, indices, hours)],
            "indices": indices,
            "planned_indices": planned_indices,
            "regions": regions,
            "planned_regions": region_rows(areas, planned_by_area) if analysis.planned else [],
            "feeders": feeders,
            "components": components[:RANKED_IN_SUMMARY],
            "without_failure": {name: intact_indices[name] for name in ADDITIVE},
            "load_points": loads,
            "composites": composites,
        }
        super().__init__("analyze", scenario, findings)

    def save_effects(self, file: str | PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the network's table of effects as CSV. Returns what the network has that the table cannot hold."""
        rows, limits = effects_of(self.scenario)
        data = csv_bytes(pd.DataFrame(rows, columns=["component", "load", "until"]))
        write_file(Path(file), data, overwrite=overwrite, inputs=self.scenario.origin.read)
        return limits

    def _tables(self) -> Tables:
        return self._unindexed(
            "indices", "planned_indices", "regions", "feeders", "load_points", "components", "composites"
        )


def _exact(name: str, value: float) -> Estimate:
    """An index as an estimate with no error."""
    return Estimate(float(value), math.nan if math.isnan(value) else 0.0, UNITS[name])


def _exact_figures(names: Sequence[str], values: Floats) -> dict[str, Estimate]:
    return {name: _exact(name, value) for name, value in zip(names, values.tolist(), strict=True)}


def _order_warnings(analysis: Analysis, indices: Mapping[str, dict[str, Estimate]], hours: int) -> list[str]:
    """A warning if the states beyond the order last long enough to change the indices of some carrier."""
    left_out_h = analysis.left_out * hours
    carriers = [
        scope
        for scope, of_scope in indices.items()
        if scope != "system" and left_out_h > MOST_LEFT_OUT * of_scope["lole"].mean
    ]
    if not carriers:
        return []
    error = "too low or too high" if analysis.left_out > MOST_LEFT_OUT else "far too low"
    return [
        f"For {plain_number(left_out_h, 3)} h a year, {(analysis.order or 0) + 1} or more units are out, "
        f"and what only such states cause is left out. The indices of {', '.join(carriers)} may be {error}. "
        "Raise the order (analyze.order in the scenario), or use simulate."
    ]


def _planned_part(analysis: Analysis, when_intact: Experienced) -> Experienced:
    """What planned work adds to the losses of a network in which nothing fails."""
    with_work = as_experienced(analysis.planned, (), analysis.lengths) if analysis.planned else when_intact
    figures = np.maximum(with_work.figures - when_intact.figures, 0.0)
    short = np.maximum(with_work.short - when_intact.short, 0.0)
    return with_work._replace(figures=figures, short=short)


def _component_rows(
    network: Network, harms: Sequence[Harm], customers: Floats, experienced: Experienced
) -> list[dict[str, Any]]:
    """A row for each component that does any harm, the costliest first."""
    # What one of each load's hours, MWh and priced MWh adds to SAIDI, EENS and ECOST.
    customer_shares = customers / (customers.sum() or 1.0)
    worth = experienced.kept * np.array([customer_shares, np.ones(len(customers)), experienced.price])
    by_component: dict[int, Floats] = defaultdict(lambda: np.zeros(len(ADDITIVE)))
    for loads, figures, parts in harms:
        indices = (figures * worth[:, loads]).sum(axis=1)
        for number, part in parts.items():
            by_component[number] += part * indices
    rows: list[dict[str, Any]] = [
        {"component": network.components[number].name, **_exact_figures(ADDITIVE, indices)}
        for number, indices in sorted(by_component.items())
        if indices[ADDITIVE.index("eens")] > 1e-12
    ]
    # Those that differ only by rounding keep the order of their rows.
    return sorted(rows, key=lambda row: -float(f"{row['ecost'].mean:.10g}"))


def _indices_by_area(areas: Areas, experienced: Experienced, hours: int) -> list[dict[str, Estimate]]:
    """The indices of each area. LOLE and LOLF are known only for the scopes of the whole network."""

    def per_customer(by_load: Floats) -> Floats:
        return areas.per_customer(areas.sum(by_load * areas.customers_of_load))

    sustained, sustained_h, momentary, energy_mwh, cost = experienced.figures.T
    short_h, shortages = experienced.short
    unknown = np.full(areas.count - len(areas.scopes), math.nan)
    saifi = per_customer(sustained)
    saidi = per_customer(sustained_h)
    by_index = {
        "saifi": saifi,
        "saidi": saidi,
        "caidi": saidi / np.where(saifi > 0, saifi, math.nan),
        "asai": 1 - saidi / hours,
        "maifi": per_customer(momentary),
        "lole": np.append(short_h, unknown),
        "lolf": np.append(shortages, unknown),
        "eens": areas.sum(energy_mwh),
        "ecost": areas.sum(cost),
    }
    return [{name: _exact(name, by_index[name][area]) for name in INDICES} for area in range(areas.count)]


def _composite_rows(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """The rates of each component that is made of parts, by Fang's eqs. 12, 15 and 23."""
    hazards = Hazards(scenario)
    hours = scenario.settings.hours_per_year
    for component in scenario.network.components:
        if component.failure.value("parts") and (life := hazards.of(component)[0]):
            repair_h = component.failure.time_to_repair.mean_h
            yield {
                "component": component.name,
                "failures_per_year": hours / life.mean_h,
                "repairs_per_year": hours / repair_h,
                "forced_outage_rate": repair_h / (repair_h + life.mean_h),
            }
