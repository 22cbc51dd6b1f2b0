"""The result of a storm study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.runs import Tables
from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Estimate, mean_of, means_of, ratios_of
from mes_des.metrics.resilience import PHASES, phase_estimates
from mes_des.model.derived.crews import all_crew_names
from mes_des.montecarlo.storms import Runs
from mes_des.report.charts import storm
from mes_des.report.charts.chart import Figure
from mes_des.results.result import Result, long_table, wide_table
from mes_des.results.storms import (
    short_horizon_warnings,
    storm_crew_figures,
    storm_indices,
    storm_result_warnings,
)

NODAL_INDEX = {"power": "EELC", "heat": "EHLC", "gas": "EGLC", "cooling": "ECLC"}
BAND = (5, 50, 95)
# The system has given way once, on average, this share of its demand is off at the worst hour.
GIVES_WAY = 0.1


class Resilience(Result):
    """What a storm does, as pandas tables. Each figure is per storm, with its standard error in a column `_se`.

    indices:      by scope and index: mean, se, unit
    phases:       the same for the phases of the performance curve
    performance:  by scope and hour: the share of demand served, as mean and percentiles; and the wind
    nodes:        EELC, EHLC and EGLC, the worst first
    components:   the chance that wind breaks each, and that it is still down at the horizon
    runs:         each draw's own figures
    sweep, ranking, measures, pairs: empty unless they were asked for
    """

    def __init__(
        self,
        base: Runs,
        swept: Sequence[Runs],
        ranked: list[dict[str, Any]] | None,
        tried: dict[str, Any] | None,
        warnings: Sequence[str],
    ) -> None:
        scenario = base.scenario
        settings = scenario.settings
        outcome = _outcome(base)
        self.indices = long_table(outcome["indices"], "scope", "index")
        self.phases = long_table(outcome["phases"], "scope", "phase")
        self.runs = _run_table(base)

        bands = {
            scope: _band(base["curve"][:, number].astype(float))
            for number, scope in enumerate(scopes(scenario.network))
        }
        wind = _mean_wind(base)
        curves = {scope: pd.DataFrame(band | {"wind_m_s": wind}) for scope, band in bands.items()}
        self.performance = pd.concat(curves, names=["scope", "hour"])
        nodes = _nodes(base)
        self.nodes = wide_table(nodes, "node")
        components = _components(base)
        self.components = wide_table(components, "component")

        sweep = list(map(_outcome, swept))
        self.sweep = wide_table(list(map(_sweep_row, sweep)), "max_m_s")
        self.ranking = wide_table(ranked or [], "component")
        cases = tried["cases"] if tried else []
        rows = [case | {"components": "; ".join(case["components"])} for case in cases]
        self.measures = wide_table(rows, "branches", "measure")
        self.pairs = wide_table(tried["pairs"] if tried else [], "branches", "measure", "against")

        warnings = [*warnings, *storm_result_warnings(base)]
        for at_speed, runs in zip(sweep, swept, strict=True):
            warnings += [
                f"At {at_speed['max_m_s']:g} m/s: {warning}" for warning in short_horizon_warnings(runs)
            ]
        findings = {
            "seed": settings.seed,
            "runs": len(self.runs),
            "hours": settings.hours,
            "policy": scenario.policy if settings.crews else None,
            "warnings": warnings,
            **outcome,
            "performance": {scope: _as_lists(band) for scope, band in bands.items()},
            "wind_m_s": wind.round(2).tolist(),
            "nodes": nodes,
            "components": components,
            "crews": storm_crew_figures(base) if all_crew_names(settings.crews) else None,
            "sweep": sweep,
            "gives_way_m_s": _gives_way_m_s(sweep),
            "ranking": ranked,
            "measures": tried,
        }
        super().__init__("storm", scenario, findings)

    def plot_performance(self, scope: str = "system") -> Figure:
        """The share of demand served through the storm, with its band."""
        return storm.performance(self._run, scope).figure()

    def plot_sweep(self) -> Figure:
        """Energy not served against the highest wind speed."""
        return storm.sweep(self._run).figure()

    def plot_ranking(self) -> Figure:
        """What hardening each branch would save."""
        return storm.hardening(self._run).figure()

    def plot_measures(self) -> Figure:
        """What each measure saves."""
        return storm.measures(self._run).figure()

    def plot_damage(self) -> Figure:
        """What the wind breaks most often."""
        return storm.breakage(self._run).figure()

    def _tables(self) -> Tables:
        always = self._unindexed("indices", "phases", "performance", "nodes", "components", "runs")
        on_request = self._unindexed("sweep", "ranking", "measures", "pairs")
        return {name: table for name, table in (always | on_request).items() if len(table)}


def _outcome(runs: Runs) -> dict[str, Any]:
    """The figures of the storm at one strength, as the summary gives them."""
    indices = storm_indices(runs)
    hours = runs.scenario.settings.hours
    counts = {
        "failures": runs["broken"].sum(axis=1),
        "ordinary_failures": runs["ordinary"],
        "unrepaired": runs["unrepaired"].sum(axis=1),
    }
    # A carrier with no loads loses nothing, for certain.
    nothing = dict.fromkeys(runs.scenario.network.carriers, Estimate(0.0, 0.0, "MWh/storm"))
    lost = {scope: of_scope["eens"] for scope, of_scope in indices.items() if scope != "system"}
    return {
        "max_m_s": float(runs["wind"].max(initial=0.0)),
        **{name: mean_of(values.astype(float), "1/storm") for name, values in counts.items()},
        "energy_not_served_mwh": nothing | lost,
        "cost": {scope: of_scope["ecost"] for scope, of_scope in indices.items()},
        "lolf": {scope: of_scope["lolf"] for scope, of_scope in indices.items()},
        "indices": indices,
        "phases": {
            scope: phase_estimates(runs["phases"][:, number], hours) for number, scope in enumerate(indices)
        },
    }


def _sweep_row(outcome: Mapping[str, Any]) -> dict[str, Any]:
    row = {name: outcome[name] for name in ("max_m_s", "failures", "unrepaired")}
    for scope, indices in outcome["indices"].items():
        row[f"{scope}_not_served_mwh"] = indices["eens"]
    system = outcome["indices"]["system"]
    depth = outcome["phases"]["system"]["depth"]
    return row | {"cost": system["ecost"], "lolf": system["lolf"], "depth": depth}


def _gives_way_m_s(sweep: Sequence[Mapping[str, Any]]) -> float | None:
    """The lowest of the swept speeds at which the system gives way, if it does at any."""
    for outcome in sweep:
        if outcome["phases"]["system"]["depth"].mean > GIVES_WAY:
            return outcome["max_m_s"]
    return None


def _run_table(runs: Runs) -> pd.DataFrame:
    columns = {"failures": runs["broken"].sum(axis=1), "unrepaired": runs["unrepaired"].sum(axis=1)}
    for scope in scopes(runs.scenario.network):
        columns[f"{scope}_not_served_mwh"] = runs.series(scope, "eens")
    columns["cost"] = runs.series("system", "ecost")
    system_phases = runs["phases"][:, -1]
    columns.update(zip(PHASES, system_phases.T, strict=True))
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(system_phases) + 1, name="run"))


def _mean_wind(runs: Runs) -> np.ndarray:
    """The highest wind speed in each hour of the horizon, as a mean over the runs. It is 0 after the storm."""
    hours = runs["curve"].shape[2]
    blowing = runs["wind"].mean(axis=0)[:hours]
    wind = np.zeros(hours)
    wind[: len(blowing)] = blowing
    return wind


def _band(curves: np.ndarray) -> dict[str, np.ndarray]:
    """The mean and the percentiles by hour, of curves that are runs × hours."""
    percentiles = {f"p{percent}": np.percentile(curves, percent, axis=0) for percent in BAND}
    return {"mean": curves.mean(axis=0)} | percentiles


def _as_lists(band: Mapping[str, np.ndarray]) -> dict[str, list[float]]:
    return {name: curve.round(6).tolist() for name, curve in band.items()}


def _nodes(runs: Runs) -> list[dict[str, Any]]:
    """A row for each node with demand, the worst first.

    Its curtailment is the energy not served, in hours of the node's mean demand: Liao's eqs. 7.11 to 7.13.
    """
    network = runs.scenario.network
    hours = runs.scenario.settings.hours
    nodes = dict.fromkeys(load.node for load in network.loads)
    number_of = {node: number for number, node in enumerate(nodes)}
    node_of_load = np.array([number_of[load.node] for load in network.loads])

    def by_node(name: str) -> np.ndarray:
        return np.array([np.bincount(node_of_load, by_load) for by_load in runs[name]], dtype=np.float64)

    lost = by_node("lost_mwh")
    demand = by_node("demand_mwh")
    shares = ratios_of(lost, demand, "pu")
    energies = means_of(lost, "MWh/storm")
    rows: list[dict[str, Any]] = []
    for node, demand_mwh, share, energy in zip(nodes, demand.sum(axis=0), shares, energies, strict=True):
        if demand_mwh:
            carrier = network.carrier(node)
            row = {
                "node": node,
                "carrier": carrier,
                "index": NODAL_INDEX[carrier],
                "curtailment": Estimate(share.mean * hours, share.se * hours, "h/storm"),
                "share": share,
                "energy_not_served_mwh": energy,
            }
            rows.append(row)
    return sorted(rows, key=lambda row: -row["share"].mean)


def _components(runs: Runs) -> list[dict[str, Any]]:
    """A row for each component that some run broke or left unrepaired, with both chances; the likeliest first."""
    broken = runs["broken"] > 0
    unrepaired = runs["unrepaired"] > 0
    numbers = np.flatnonzero((broken | unrepaired).any(axis=0))
    chances_broken = means_of(broken[:, numbers].astype(float), "pu")
    chances_unrepaired = means_of(unrepaired[:, numbers].astype(float), "pu")
    rows: list[dict[str, Any]] = []
    for number, breaks, stays in zip(numbers, chances_broken, chances_unrepaired, strict=True):
        component = runs.scenario.network.components[number]
        about = {"component": component.name, "kind": component.row.kind}
        rows.append(about | {"broken": breaks, "unrepaired": stays})
    return sorted(rows, key=lambda row: (-row["broken"].mean, -row["unrepaired"].mean))
