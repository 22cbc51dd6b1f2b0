"""The result of a simulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mes_des.metrics.estimates import Estimate, Moments
from mes_des.metrics.indices import UNITS, crew_figures, indices, spread_over_years
from mes_des.metrics.tally import BY_COMPONENT, BY_LOAD, YEARLY, Tally, scopes
from mes_des.model.crews import all_crew_names
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.studies.result import Result, long_table

RANKED_IN_SUMMARY = 100


class Reliability(Result):
    """Reliability indices, as pandas tables.

    indices:        by scope (a carrier, or `system`) and index: mean, se, unit
    load_points:    by load: each index, and its standard error in a column that ends in `_se`
    components:     the harm that each one does, the worst first
    distribution:   percentiles and CVaR of the yearly energy not served
    years:          each simulated year's own indices
    crews:          the share of the time for which each has a job
    interruptions:  every interruption, with the failures that caused it
    """

    def __init__(
        self, scenario: Scenario, tally: Tally, interruptions: pd.DataFrame, warnings: Sequence[str]
    ) -> None:
        network, settings = scenario.network, scenario.settings
        years = len(tally.yearly)
        by_scope = dict(zip(scopes(network), tally.yearly.swapaxes(0, 1), strict=True))
        found = {scope: indices(yearly, settings.hours_per_year) for scope, yearly in by_scope.items()}
        spread = {scope: spread_over_years(yearly) for scope, yearly in by_scope.items()}

        self.indices = long_table(found, "scope", "index")
        self.distribution = long_table(spread, "scope", "statistic")
        self.interruptions = interruptions
        self.load_points = _load_points(network, tally.loads)
        self.components = _components(network, tally.components)
        self.years = pd.DataFrame(
            tally.yearly.reshape(-1, len(YEARLY)),
            pd.MultiIndex.from_product([range(1, years + 1), by_scope], names=["year", "scope"]),
            list(YEARLY),
        )
        ranked = _estimates(self.components.head(RANKED_IN_SUMMARY), BY_COMPONENT)
        unexplained = zip(BY_COMPONENT, tally.components.mean[-1], tally.components.se[-1], strict=True)
        findings: dict[str, Any] = {
            "seed": settings.seed,
            "years": years,
            "hours_per_year": settings.hours_per_year,
            "physics": {carrier: settings.physics.of(carrier) for carrier in network.carriers},
            "policy": settings.policy if settings.crews else None,
            "warnings": list(warnings),
            "indices": found,
            "distribution": spread,
            "worst_year": int(np.argmax(by_scope["system"][:, YEARLY.index("eens")])) + 1,
            "components": [{"component": name, **harm} for name, harm in ranked.items()],
            "without_failure": {name: Estimate(mean, se, UNITS[name]) for name, mean, se in unexplained},
            "load_points": _estimates(self.load_points, BY_LOAD),
        }
        names = all_crew_names(settings.crews)
        findings["crews"] = crews = (
            crew_figures(tally.crew_work, names, settings.hours_per_year) if names else None
        )
        shares = crews["utilisation"] if crews else {}
        self.crews = pd.DataFrame(
            [(name, e.mean, e.se) for name, e in shares.items()],
            columns=["crew", "utilisation", "utilisation_se"],
        ).set_index("crew")
        self._tally = tally
        super().__init__("simulate", scenario, findings)

    def _tables(self) -> dict[str, pd.DataFrame]:
        indexed = ("indices", "load_points", "components", "distribution", "years", "crews")
        return {name: getattr(self, name).reset_index() for name in indexed} | {
            "interruptions": self.interruptions
        }


def _wide(moments: Moments, names: Sequence[str]) -> dict[str, Any]:
    mean, se = moments.mean, moments.se
    return {name + end: of[:, n] for n, name in enumerate(names) for end, of in (("", mean), ("_se", se))}


def _estimates(table: pd.DataFrame, names: Sequence[str]) -> dict[str, dict[str, Estimate]]:
    return {
        key: {name: Estimate(row[name], row[f"{name}_se"], UNITS[name]) for name in names}
        for key, row in table.to_dict("index").items()
    }


def _load_points(network: Network, moments: Moments) -> pd.DataFrame:
    about = {
        "load": [load.id for load in network.loads],
        "carrier": [network.carrier(load.node) for load in network.loads],
        "customers": [load.customers for load in network.loads],
    }
    return pd.DataFrame(about | _wide(moments, BY_LOAD)).set_index("load")


def _components(network: Network, moments: Moments) -> pd.DataFrame:
    about = {
        "component": [c.name for c in network.components],
        "table": [c.row.table for c in network.components],
        "kind": [c.row.kind for c in network.components],
        "carrier": [c.carriers[0] for c in network.components],
    }
    harm = {name: values[:-1] for name, values in _wide(moments, BY_COMPONENT).items()}
    table = pd.DataFrame(about | harm).set_index("component")
    harmful = table[table[list(BY_COMPONENT)].sum(axis=1) > 0]
    return harmful.sort_values(["ecost", "eens"], ascending=False, kind="stable")
