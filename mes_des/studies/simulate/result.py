"""The result of a simulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.runs import Tables
from mes_des.metrics.area_indices import area_indices
from mes_des.metrics.customers import customer_figures
from mes_des.metrics.entries import ENTRY_COLUMNS, Entry
from mes_des.metrics.estimates import Estimate, Moments
from mes_des.metrics.incidents import OFF_COLUMNS, SAME_H, incidents, shifted
from mes_des.metrics.indices import (
    ENOUGH_EVENTFUL_YEARS,
    INDICES,
    UNITS,
    crew_figures,
    differences_by_scope,
    indices,
    spread_over_years,
    typical_event,
)
from mes_des.metrics.interruptions import join
from mes_des.metrics.narrative import narrate
from mes_des.metrics.period import PERIOD_TABLES, TimelinePeriod, period_tables
from mes_des.metrics.records import BLAME_SKIPPED, interruption_tables
from mes_des.metrics.tally import BY_COMPONENT
from mes_des.metrics.yearly import BY_LOAD, YEARLY
from mes_des.model.checks.scenario import override
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.network import Network
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.ledger import Ledger
from mes_des.montecarlo.precision import Precision
from mes_des.montecarlo.years import year_replayed
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.simulate import convergence, spread
from mes_des.report.charts.timeline import year_chart
from mes_des.report.inputs import load_rows
from mes_des.results.indices import (
    RANKED_IN_SUMMARY,
    Indexed,
    event_in_scope,
    feeder_rows,
    indices_by_scope,
    region_rows,
)
from mes_des.results.result import long_table, paired_table, wide_table
from mes_des.results.warnings import gap_warnings, yearly_storm_warnings

WORST_YEAR = (*(f"worst_year_{name}" for name in PERIOD_TABLES), "worst_event", "worst_event_loads")


class Reliability(Indexed):
    """Reliability indices, as pandas tables.

    indices:        by scope (a carrier, or `system`) and index: mean, se, unit
    customer_indices: laid out alike: CAIFI, and CEMI and CELID at each threshold
    regions:        by region and scope: both kinds of index, laid out as for load_points
    feeders:        the same by feeder
    planned_indices: the part of `indices` that planned work causes; None if that takes the blame that was skipped
    load_points:    by load: each index, and its standard error in a column that ends in `_se`
    components:     the harm that each one does, the worst first; with no blame, one row of NaN that says so
    distribution:   percentiles and CVaR of the yearly energy not served
    years:          each simulated year's own indices
    crews:          the share of the time for which each has a job
    interruptions:  every slice of every interruption, with the failures that caused it
    without_storms: where storms come at a yearly rate, the indices without them, and what they add
    """

    def __init__(
        self,
        engine: Engine,
        ledger: Ledger,
        warnings: Sequence[str],
        target: Precision | None,
        calm: Ledger | None,
    ) -> None:
        scenario = override(engine.scenario, years=ledger.years)
        network = scenario.network
        settings = scenario.settings
        self._own_policy = engine.own_policy
        self._ledger = ledger
        event = typical_event(scenario, stormy=scenario.yearly_storms)

        estimates = indices_by_scope(scenario, ledger.series)
        self.indices = long_table(estimates, "scope", "index")
        spreads = {scope: spread_over_years(ledger.series(scope, "eens")) for scope in ledger.scopes}
        self.distribution = long_table(spreads, "scope", "statistic")
        planned = _planned(ledger, settings.hours_per_year) if engine.blame or not engine.maintained else None
        self.planned_indices = long_table(planned, "scope", "index") if planned else None

        by_area = list(area_indices(ledger.sums["areas"], engine.areas, settings, event))
        of_customers = {scope: by_area[number].customer_indices for number, scope in enumerate(ledger.scopes)}
        self.customer_indices = long_table(of_customers, "scope", "index")
        figures = [
            area.indices | area.customer_indices | {"too_few_events": area.too_few_events} for area in by_area
        ]
        regions = region_rows(engine.areas, figures)
        self.regions = wide_table(regions, "region", "scope")
        feeders = feeder_rows(engine.areas, figures)
        self.feeders = wide_table(feeders, "feeder", "scope")

        thresholds = customer_figures(settings)[1:]
        served_badly = _served_badly(ledger, thresholds, is_random=bool(event))
        self.load_points = _load_points(network, ledger.sums["loads"], event).assign(**served_badly)
        harm = ledger.sums["components"]
        harmful = _components(network, harm)
        self.components = harmful if engine.blame else harmful.reindex([BLAME_SKIPPED])
        ranked = _estimates(harmful.head(RANKED_IN_SUMMARY), BY_COMPONENT)

        names = all_crew_names(settings.crews)
        crews = crew_figures(ledger.crew_work.column, names, settings.hours_per_year) if names else None
        self.crews = _crew_table(crews["utilisation"] if crews else {})

        findings: dict[str, Any] = {
            "seed": settings.seed,
            "years": ledger.years,
            "hours_per_year": settings.hours_per_year,
            "physics": {carrier: settings.physics.of(carrier) for carrier in network.carriers},
            "policy": scenario.policy if settings.crews else None,
            "warnings": [
                *warnings,
                *gap_warnings(ledger.gaps),
                *(target.warnings(ledger) if target else ()),
                *yearly_storm_warnings(scenario),
            ],
            "precision": target and target.summary(ledger, cap_years=engine.scenario.settings.years),
            "indices": estimates,
            "customer_indices": of_customers,
            "planned_indices": planned,
            "regions": regions,
            "feeders": feeders,
            "too_few_events": _too_few(ledger) if event else {},
            "distribution": spreads,
            "worst_year": int(np.argmax(ledger.series("system", "eens"))) + 1,
            "blame": engine.blame,
            "components": [{"component": name, **figures} for name, figures in ranked.items()],
            "without_failure": _without_failure(harm) if engine.blame else None,
            "load_points": _estimates(self.load_points, [*BY_LOAD, *thresholds]),
            "crews": crews,
        }
        self.without_storms: pd.DataFrame | None = None
        if calm:
            without = indices_by_scope(scenario, calm.series)
            added = differences_by_scope(ledger.series, calm.series, estimates, settings.hours_per_year)
            if event:
                _widen_unseen(added, event, network, ledger.years)
            findings |= {"without_storms": without, "added_by_storms": added}
            headings = {"difference": "added", "difference_se": "added_se"}
            self.without_storms = paired_table(without, added).rename(columns=headings)
        super().__init__("simulate", scenario, findings)

    @cached_property
    def years(self) -> pd.DataFrame:
        """Each simulated year's own indices, by year and scope."""
        return pd.concat(self._years()).set_index(["year", "scope"])

    @cached_property
    def interruptions(self) -> pd.DataFrame:
        """Every slice of every interruption, with the failures that caused it."""
        return pd.concat(self._interruptions(), ignore_index=True)

    def plot_years(self, index: str = "eens") -> Figure:
        """The share of years that are at least so bad."""
        return spread(self._run, index).figure()

    def plot_convergence(self, index: str = "eens", scope: str = "system") -> Figure:
        """The mean and its interval as the years add up."""
        return convergence(self._run, index, scope).figure()

    def plot_timeline(self) -> Figure:
        """The worst year: outages, crews, stores and curtailment."""
        return year_chart(self._run).figure()

    @cached_property
    def _worst_year(self) -> dict[str, pd.DataFrame]:
        engine = Engine(self.scenario, own_policy=self._own_policy)
        period = year_replayed(engine, self.summary["worst_year"], blame=self.summary["blame"])
        tables = {f"worst_year_{name}": table for name, table in period_tables(period).items()}
        return tables | _worst_event(period, has_blame=self.summary["blame"])

    def _of_worst_year(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield one table of the worst year, which is replayed only once a table is read."""
        yield self._worst_year[name]

    def _years(self) -> Iterator[pd.DataFrame]:
        names = self._ledger.scopes
        first = 1
        for chunk in self._ledger.yearly.chunks():
            keys = {
                "year": np.repeat(np.arange(first, first + len(chunk)), len(names)),
                "scope": names * len(chunk),
            }
            columns = chunk.reshape(-1, len(YEARLY)).T
            yield pd.DataFrame(keys | dict(zip(YEARLY, columns, strict=True)))
            first += len(chunk)

    def _interruptions(self) -> Iterator[pd.DataFrame]:
        records = self._ledger.interruptions.chunks()
        return interruption_tables(records, self.scenario.network, blamed=self.summary["blame"])

    def _tables(self) -> Tables:
        names = ["indices", "load_points", "components", "distribution", "crews"]
        names += ["customer_indices", "regions", "feeders"]
        names += [name for name in ("planned_indices", "without_storms") if getattr(self, name) is not None]
        in_parts = {"years": self._years(), "interruptions": self._interruptions()}
        worst = {name: self._of_worst_year(name) for name in WORST_YEAR}
        return self._unindexed(*names) | in_parts | worst


def _worst_event(period: TimelinePeriod, *, has_blame: bool) -> dict[str, pd.DataFrame]:
    """The entries and the interruptions of a year's costliest event. Without blame, no event is known."""
    scenario = period.states.scenario
    entries: list[Entry] = []
    off = []
    if has_blame:
        interruptions = join(period.outcome.shortfalls, scenario).whole()
        for worst in incidents(interruptions, scenario.network, (period.start_h, period.end_h))[:1]:
            around = replace(period, start_h=worst.from_h - SAME_H, end_h=max(period.end_h, worst.to_h))
            entries = worst.entries(narrate(around, None).entries)
            off = shifted(worst.off, period.start_h)
    rows = [(entry.time_h - period.start_h, *entry[1 : len(ENTRY_COLUMNS)]) for entry in entries]
    return {
        "worst_event": pd.DataFrame(rows, columns=ENTRY_COLUMNS),
        "worst_event_loads": pd.DataFrame(off, columns=OFF_COLUMNS),
    }


def _planned(ledger: Ledger, hours_per_year: int) -> dict[str, dict[str, Estimate]]:
    return {
        scope: indices(partial(ledger.planned_series, scope), hours_per_year, None) for scope in ledger.scopes
    }


def _served_badly(ledger: Ledger, names: Sequence[str], *, is_random: bool) -> dict[str, np.ndarray]:
    """Columns of each load's CEMI and CELID. The error is the largest: that of customers who all fare alike."""
    shares = np.clip(ledger.customers_by_load[:, 1:] / ledger.years, 0.0, 1.0)
    errors = np.sqrt(shares * (1 - shares) / max(ledger.years - 1, 1))
    errors = np.maximum(errors, is_random / ledger.years)
    columns: dict[str, np.ndarray] = {}
    for name, share, error in zip(names, shares.T, errors.T, strict=True):
        columns |= {name: share, f"{name}_se": error}
    return columns


def _too_few(ledger: Ledger) -> dict[str, list[str]]:
    """The indices whose errors cannot be relied on, by scope."""
    by_scope = {}
    for scope, counts in zip(ledger.scopes, ledger.eventful, strict=True):
        seen = dict(zip(YEARLY, counts.tolist(), strict=True))
        # CAIDI and ASAI are made from SAIDI.
        rare = [name for name in INDICES if seen.get(name, seen["saidi"]) < ENOUGH_EVENTFUL_YEARS]
        if rare:
            by_scope[scope] = rare
    return by_scope


def _wide(moments: Moments, names: Sequence[str]) -> dict[str, Any]:
    """A column for the mean of each figure, and one for its standard error."""
    columns = {}
    for name, mean, se in zip(names, moments.mean.T, moments.se.T, strict=True):
        columns[name] = mean
        columns[f"{name}_se"] = se
    return columns


def _without_failure(harm: Moments) -> dict[str, Estimate]:
    """The harm that is laid to no component, which is the last row."""
    figures = zip(BY_COMPONENT, harm.mean[-1], harm.se[-1], strict=True)
    return {name: Estimate(mean, se, UNITS[name]) for name, mean, se in figures}


def _crew_table(utilisation: Mapping[str, Estimate]) -> pd.DataFrame:
    rows = [(crew, share.mean, share.se) for crew, share in utilisation.items()]
    return pd.DataFrame(rows, columns=["crew", "utilisation", "utilisation_se"]).set_index("crew")


def _widen_unseen(
    added: Mapping[str, dict[str, Estimate]], event: dict[str, np.ndarray], network: Network, years: int
) -> None:
    """Where storms were seen to add nothing, give that the error which one typical event would bring."""
    for scope, estimates in added.items():
        one_event = event_in_scope(event, network, scope)
        for name, estimate in estimates.items():
            if name in one_event and estimate.mean == estimate.se == 0:
                estimates[name] = Estimate(0.0, one_event[name] / years, estimate.unit)


def _estimates(table: pd.DataFrame, names: Sequence[str]) -> dict[str, dict[str, Estimate]]:
    """Read some figures of a wide table back as estimates, by the table's index."""
    return {
        key: {name: Estimate(row[name], row[f"{name}_se"], UNITS.get(name, "pu")) for name in names}
        for key, row in table.to_dict("index").items()
    }


def _load_points(network: Network, moments: Moments, event: dict[str, np.ndarray] | None) -> pd.DataFrame:
    """A table of each load's indices. One that is 0 gets the error which one typical `event` would bring."""
    figures = _wide(moments, BY_LOAD)
    if event:
        for name in BY_LOAD:
            one_event = event[name] / moments.years
            figures[f"{name}_se"] = np.where(figures[name] == 0, one_event, figures[f"{name}_se"])
    return pd.DataFrame(load_rows(network)).assign(**figures).set_index("load")


def _components(network: Network, moments: Moments) -> pd.DataFrame:
    """A table of the components that do any harm, the costliest first."""
    about = {
        "component": [component.name for component in network.components],
        "table": [component.row.table for component in network.components],
        "kind": [component.row.kind for component in network.components],
        "carrier": [component.carriers[0] for component in network.components],
    }
    harm = {name: values[:-1] for name, values in _wide(moments, BY_COMPONENT).items()}
    table = pd.DataFrame(about | harm).set_index("component")
    harmful = table[table[list(BY_COMPONENT)].sum(axis=1) > 0]
    return harmful.sort_values(["ecost", "eens"], ascending=False, kind="stable")
