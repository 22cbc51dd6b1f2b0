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
from mes_des.results.storms import horizon_doubts, storm_crew_figures, storm_doubts, storm_indices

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
        count = len(base["totals"])
        settings = scenario.settings
        names = scopes(scenario.network)
        outcome = _outcome(base)
        sweep = list(map(_outcome, swept))
        nodes = _nodes(base)
        components = _components(base)
        crews = all_crew_names(settings.crews)
        bands = {scope: _band(base["curve"][:, n].astype(float)) for n, scope in enumerate(names)}
        wind = np.zeros(base["curve"].shape[2])
        wind[: base["wind"].shape[1]] = base["wind"].mean(axis=0)[: len(wind)]

        self.indices = long_table(outcome["indices"], "scope", "index")
        self.phases = long_table(outcome["phases"], "scope", "phase")
        curves = {scope: pd.DataFrame(band | {"wind_m_s": wind}) for scope, band in bands.items()}
        self.performance = pd.concat(curves, names=["scope", "hour"])
        self.nodes = wide_table(nodes, "node")
        self.components = wide_table(components, "component")
        self.runs = pd.DataFrame(
            {"failures": base["broken"].sum(axis=1), "unrepaired": base["unrepaired"].sum(axis=1)}
            | {f"{scope}_not_served_mwh": base.series(scope, "eens") for scope in names}
            | {"cost": base.series("system", "ecost")}
            | dict(zip(PHASES, base["phases"][:, -1].T, strict=True)),
            index=pd.RangeIndex(1, count + 1, name="run"),
        )
        self.sweep = wide_table(list(map(_sweep_row, sweep)), "max_m_s")
        self.ranking = wide_table(ranked or [], "component")
        cases = [
            case | {"components": "; ".join(case["components"])} for case in (tried["cases"] if tried else ())
        ]
        self.measures = wide_table(cases, "branches", "measure")
        self.pairs = wide_table(tried["pairs"] if tried else [], "branches", "measure", "against")
        findings = {
            "seed": settings.seed,
            "runs": count,
            "hours": settings.hours,
            "policy": scenario.policy if settings.crews else None,
            "warnings": [
                *warnings,
                *storm_doubts(base),
                *(
                    f"At {one['max_m_s']:g} m/s: {doubt}"
                    for one, runs in zip(sweep, swept, strict=True)
                    for doubt in horizon_doubts(runs)
                ),
            ],
            **outcome,
            "performance": {
                scope: {k: v.round(6).tolist() for k, v in band.items()} for scope, band in bands.items()
            },
            "wind_m_s": wind.round(2).tolist(),
            "nodes": nodes,
            "components": components,
            "crews": storm_crew_figures(base) if crews else None,
            "sweep": sweep,
            "gives_way_m_s": next(
                (s["max_m_s"] for s in sweep if s["phases"]["system"]["depth"].mean > GIVES_WAY), None
            ),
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
    indices = storm_indices(runs)
    hours = runs.scenario.settings.hours
    counts = {
        "failures": runs["broken"].sum(axis=1),
        "ordinary_failures": runs["ordinary"],
        "unrepaired": runs["unrepaired"].sum(axis=1),
    }
    # A carrier with no loads loses nothing, for certain.
    nothing = dict.fromkeys(runs.scenario.network.carriers, Estimate(0.0, 0.0, "MWh/storm"))
    lost = {scope: found["eens"] for scope, found in indices.items() if scope != "system"}
    return {
        "max_m_s": float(runs["wind"].max(initial=0.0)),
        **{name: mean_of(values.astype(float), "1/storm") for name, values in counts.items()},
        "energy_not_served_mwh": nothing | lost,
        "cost": {scope: found["ecost"] for scope, found in indices.items()},
        "lolf": {scope: found["lolf"] for scope, found in indices.items()},
        "indices": indices,
        "phases": {scope: phase_estimates(runs["phases"][:, n], hours) for n, scope in enumerate(indices)},
    }


def _sweep_row(outcome: Mapping[str, Any]) -> dict[str, Any]:
    system = outcome["indices"]["system"]
    return (
        {name: outcome[name] for name in ("max_m_s", "failures", "unrepaired")}
        | {f"{scope}_not_served_mwh": found["eens"] for scope, found in outcome["indices"].items()}
        | {"cost": system["ecost"], "lolf": system["lolf"], "depth": outcome["phases"]["system"]["depth"]}
    )


def _band(curves: np.ndarray) -> dict[str, np.ndarray]:
    return {"mean": curves.mean(axis=0)} | {
        f"p{percent}": np.percentile(curves, percent, axis=0) for percent in BAND
    }


def _nodes(runs: Runs) -> list[dict[str, Any]]:
    """Liao's eqs. 7.11 to 7.13: the energy not served, in hours of the node's mean demand."""
    network = runs.scenario.network
    hours = runs.scenario.settings.hours
    rows = []
    places = {node: place for place, node in enumerate(dict.fromkeys(load.node for load in network.loads))}
    place_of_load = np.array([places[load.node] for load in network.loads])
    lost, demand = (
        np.array([np.bincount(place_of_load, by_load) for by_load in runs[name]], dtype=np.float64)
        for name in ("lost_mwh", "demand_mwh")
    )
    shares = ratios_of(lost, demand, "pu")
    energies = means_of(lost, "MWh/storm")
    for node, demand_mwh, share, energy in zip(places, demand.sum(axis=0), shares, energies, strict=True):
        if demand_mwh:
            carrier = network.carrier(node)
            hours_off = Estimate(share.mean * hours, share.se * hours, "h/storm")
            rows.append(
                {"node": node, "carrier": carrier, "index": NODAL_INDEX[carrier], "curtailment": hours_off}
                | {"share": share, "energy_not_served_mwh": energy}
            )
    return sorted(rows, key=lambda row: -row["share"].mean)


def _components(runs: Runs) -> list[dict[str, Any]]:
    broken = runs["broken"] > 0
    left = runs["unrepaired"] > 0
    components = runs.scenario.network.components
    numbers = np.flatnonzero((broken | left).any(axis=0))
    chances = (means_of(flags[:, numbers].astype(float), "pu") for flags in (broken, left))
    rows: list[dict[str, Any]] = [
        {
            "component": components[n].name,
            "kind": components[n].row.kind,
            "broken": breaks,
            "unrepaired": stays,
        }
        for n, breaks, stays in zip(numbers, *chances, strict=True)
    ]
    return sorted(rows, key=lambda row: (-row["broken"].mean, -row["unrepaired"].mean))
