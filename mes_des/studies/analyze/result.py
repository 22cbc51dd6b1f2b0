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
from mes_des.analysis.radial import Radial
from mes_des.analysis.totals import Felt, Harm, Totals, as_felt
from mes_des.control.control import Control
from mes_des.control.transfers.ahead import PEAK, Ahead
from mes_des.files.folders import write_file
from mes_des.files.runs import Tables
from mes_des.files.tables import csv_of
from mes_des.metrics.areas import Areas
from mes_des.metrics.estimates import Estimate, plain_number
from mes_des.metrics.indices import INDICES, UNITS
from mes_des.metrics.yearly import BY_LOAD, PER_CUSTOMER
from mes_des.model.arrays import Floats
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.report.inputs import load_rows
from mes_des.results.indices import RANKED_IN_SUMMARY, Indexed, feeder_rows, region_rows
from mes_des.results.result import long_table, wide_table
from mes_des.stochastic.hazards import Hazards

# A warning is given if the time left out is more than this share of the hours found short in some carrier.
DOUBTFUL = 0.1


def _exact(name: str, value: float) -> Estimate:
    return Estimate(float(value), math.nan if math.isnan(value) else 0.0, UNITS[name])


class Analysis(NamedTuple):
    """What a method found. An outage table has no `order`. `left_out` is the probability of the states beyond it.

    `days` has the share of the year of each outlook that transfers were planned for. `intact` has the totals with
    nothing out, and `planned` those with planned work alone, if there is any.
    """

    totals: Totals
    intact: Totals
    limits: list[str]
    order: int | None = None
    left_out: float = 0.0
    days: Mapping[Ahead, float] = {PEAK: 1.0}
    radial: Radial | None = None
    planned: Totals | None = None


class AnalyticIndices(Indexed):
    """Indices that are worked out, and not sampled.

    indices, planned_indices, regions, feeders, load_points and components are laid out as in a simulation, with
    standard errors of 0.

    composites:  for each unit that is made of parts, its failure rate, repair rate and forced outage rate
    """

    def __init__(
        self,
        scenario: Scenario,
        control: Control,
        units: Sequence[Unit],
        analysis: Analysis,
        warnings: Sequence[str],
    ) -> None:
        totals, intact, limits, order, left_out, days, radial, of_planned = analysis
        network = scenario.network
        hours = scenario.settings.hours_per_year
        lengths = Lengths(control, days, radial)
        felt = as_felt(totals, units, lengths)
        figures = felt.figures
        areas = Areas(network)
        by_area = list(_by_area(areas, felt, hours))
        indices = dict(zip(areas.scopes, by_area, strict=False))
        regions = region_rows(areas, by_area)
        feeders = feeder_rows(areas, by_area)
        when_intact = as_felt(intact, (), lengths)
        intact_indices = list(_by_area(areas, when_intact, hours))[areas.scopes.index("system")]
        planned_by_area = list(_by_area(areas, _planned_part(of_planned, when_intact, lengths), hours))
        planned = dict(zip(areas.scopes, planned_by_area, strict=False))
        loads = {
            load.id: {name: _exact(name, value) for name, value in zip(BY_LOAD, row, strict=True)}
            for load, row in zip(network.loads, figures.tolist(), strict=True)
        }
        harms = _harms(network, totals.harms, areas.customers_of_load, felt)
        composites = list(_composites(scenario))

        self.indices = long_table(indices, "scope", "index")
        self.components = wide_table(harms, "component")
        self.load_points = wide_table([row | loads[row["load"]] for row in load_rows(network)], "load")
        self.regions = wide_table(regions, "region", "scope")
        self.feeders = wide_table(feeders, "feeder", "scope")
        self.planned_indices = long_table(planned, "scope", "index")
        self.composites = wide_table(composites, "component")
        doubtful = [
            s
            for s, found in indices.items()
            if s != "system" and left_out * hours > DOUBTFUL * found["lole"].mean
        ]
        error = "too low or too high" if left_out > DOUBTFUL else "far too low"
        doubt = (
            f"For {plain_number(left_out * hours, 3)} h a year, {(order or 0) + 1} or more units are out, "
            "and what only such states cause is "
            f"left out. The indices of {', '.join(doubtful)} may be {error}. "
            "Raise the order (analyze.order in the scenario), or use simulate."
        )
        findings = {
            "method": "outage table" if order is None else "enumeration",
            "order": order,
            "probability_left_out": left_out,
            "not_represented": limits,
            "hours_per_year": hours,
            "warnings": [*warnings, *[doubt] * bool(doubtful)],
            "indices": indices,
            "planned_indices": planned,
            "regions": regions,
            "planned_regions": region_rows(areas, planned_by_area) if of_planned else [],
            "feeders": feeders,
            "components": harms[:RANKED_IN_SUMMARY],
            "without_failure": {name: intact_indices[name] for name in ("saidi", "eens", "ecost")},
            "load_points": loads,
            "composites": composites,
        }
        super().__init__("analyze", scenario, findings)

    def save_effects(self, file: str | PathLike[str], *, overwrite: bool = False) -> list[str]:
        """Write the network's table of effects as CSV. Returns what the network has that the table cannot hold."""
        rows, limits = effects_of(self.scenario)
        data = csv_of([("component", "load", "until"), *rows])
        write_file(Path(file), data, overwrite=overwrite, inputs=self.scenario.origin.read)
        return limits

    def _tables(self) -> Tables:
        return self._unindexed(
            "indices", "planned_indices", "regions", "feeders", "load_points", "components", "composites"
        )


def _planned_part(of_planned: Totals | None, without: Felt, lengths: Lengths) -> Felt:
    """What planned work adds to a network in which nothing fails, and which is felt as `without`."""
    with_work = as_felt(of_planned, (), lengths) if of_planned else without
    figures = np.maximum(with_work.figures - without.figures, 0.0)
    return with_work._replace(figures=figures, short=np.maximum(with_work.short - without.short, 0.0))


def _harms(network: Network, harms: Sequence[Harm], customers: Floats, felt: Felt) -> list[dict[str, Any]]:
    """A row for each component that does any, the costliest first."""
    by_number: dict[int, Floats] = defaultdict(lambda: np.zeros(3))
    # What one of each load's hours, MWh and priced MWh adds to SAIDI, EENS and ECOST.
    worth = felt.kept * np.array([customers / (customers.sum() or 1.0), np.ones(len(customers)), felt.price])
    for loads, figures, parts in harms:
        indices = (figures * worth[:, loads]).sum(axis=1)
        for number, part in parts.items():
            by_number[number] += part * indices
    rows: list[dict[str, Any]] = [
        {"component": network.components[number].name}
        | {
            name: _exact(name, value)
            for name, value in zip(("saidi", "eens", "ecost"), own.tolist(), strict=True)
        }
        for number, own in sorted(by_number.items())
        if own[1] > 1e-12
    ]
    # Those that differ only by rounding keep the order of their rows.
    return sorted(rows, key=lambda row: -float(f"{row['ecost'].mean:.10g}"))


def _by_area(areas: Areas, felt: Felt, hours: int) -> Iterator[dict[str, Estimate]]:
    """The hours and the spells of a shortage are known only for the whole network."""
    figures = felt.figures
    saifi, saidi, maifi = (
        areas.per_customer(areas.sum(figure * areas.customers_of_load)) for figure in figures.T[:PER_CUSTOMER]
    )
    eens, ecost = map(areas.sum, figures.T[PER_CUSTOMER:])
    unknown = np.full(areas.count - len(areas.scopes), math.nan)
    lole, lolf = (np.append(figure, unknown) for figure in felt.short)
    found = {
        "saifi": saifi,
        "saidi": saidi,
        "maifi": maifi,
        "lole": lole,
        "lolf": lolf,
        "eens": eens,
        "ecost": ecost,
    }
    found |= {"caidi": saidi / np.where(saifi > 0, saifi, math.nan), "asai": 1 - saidi / hours}
    for area in range(areas.count):
        yield {name: _exact(name, found[name][area]) for name in INDICES}


def _composites(scenario: Scenario) -> Iterator[dict[str, Any]]:
    """Fang's eqs. 12, 15 and 23."""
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
