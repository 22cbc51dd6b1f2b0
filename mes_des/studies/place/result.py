"""The result of a placement study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.networks import with_files_of
from mes_des.files.runs import Tables
from mes_des.model.arrays import Floats
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.model.settings.placement import Placement
from mes_des.placement.algorithms import SearchedFront
from mes_des.placement.episodes import EpisodeTables
from mes_des.placement.fronts import knee, undominated
from mes_des.placement.objectives import COST, Objectives
from mes_des.placement.sites import Sites
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.place import front, search_progress, stores_map
from mes_des.results.result import Result, paired_table, records, wide_table
from mes_des.studies.place.confirmed import Confirmed
from mes_des.studies.place.confirming import achieved, is_precise
from mes_des.studies.place.warnings import imprecise, misjudged, rare, thin_history

ESTIMATES = ("objective", "saidi", "cost", "interruption_cost", "objective_difference", "cost_difference")


class Siting(Result):
    """Layouts of new stores and upgrades. They are numbered from 1 for the cheapest, and 0 is the network with none.

    front:        by layout: its stores, investment, and confirmed figures with their standard errors
    stores:       one row for each store of each layout
    upgrades:     one row for each upgrade of each layout
    proposals:    by upgrade and component: its cost, the share of the layouts that have it, its own benefit,
                  that for each unit of its yearly cost, and its rank by this ratio
    indices:      by layout, scope and index: mean, se, and the paired difference from layout 0 with its se
    sites:        by node: the share of the layouts that have a store there, and the MWh/yr that it could reach
    algorithms:   the evaluations, hypervolume and time of each
    convergence:  each algorithm's hypervolume by evaluation
    """

    def __init__(
        self,
        placement: Placement,
        objectives: Objectives,
        episodes: EpisodeTables | None,
        outcomes: Mapping[str, SearchedFront],
        confirmed: Sequence[Confirmed],
        *,
        warnings: Sequence[str],
        appraisal: Mapping[str, Any] | None = None,
    ) -> None:
        sites = objectives.sites
        without = confirmed[0]
        objective = placement.objective
        scenario = sites.scenario
        fresh = without.scenario.settings
        scope, index = objective
        best, corner = _front_and_knee(confirmed, objective)
        self._layouts = [without, *(confirmed[number] for number in best)]
        self._named = {"cheapest": 1, "knee": None if corner is None else corner + 1}
        beaten = [confirmed[number] for number in range(1, len(confirmed)) if number not in best]

        def describe(layout: Confirmed) -> dict[str, Any]:
            found_by = [name for name, outcome in outcomes.items() if layout.layout in outcome.front]
            return layout.described(objective, without) | {"found_by": found_by}

        described = []
        for number, layout in enumerate(self._layouts):
            flags = {name: number == named for name, named in self._named.items()}
            described.append({"layout": number, **flags, **describe(layout)})
        self.front = wide_table(list(map(_front_row, described)), "layout")
        self.stores = _items_table(described, "stores", ["id", "node", "energy_mwh", "power_mw", "cost"])
        self.upgrades = _items_table(described, "upgrades", ["name", "component"])
        indices = {row["layout"]: paired_table(row["indices"], row["difference"]) for row in described}
        self.indices = pd.concat(indices, names=["layout"])

        not_empty = [layout.layout for layout in self._layouts if any(layout.layout)]
        shares = (np.array(not_empty or [sites.empty]) > 0).mean(axis=0)
        self.sites = _site_table(sites, episodes, shares[: len(sites.nodes)])
        self.proposals = _proposal_table(objectives, shares[len(sites.nodes) :], without.worth)
        self.convergence = _convergence_table(outcomes)
        self.algorithms = self.convergence.groupby("algorithm", sort=False).last()
        self.algorithms["seconds"] = [round(outcome.seconds, 2) for outcome in outcomes.values()]

        precision = _precision(scenario, placement, confirmed)
        findings = {
            "seed": scenario.settings.seed,
            "years": scenario.settings.years,
            "confirm_seed": fresh.seed,
            "confirm_years": fresh.years,
            "precision": precision,
            "warnings": [
                *warnings,
                *(thin_history(episodes) if episodes else ()),
                *rare(described, index),
                *imprecise(precision, fresh.years),
                *misjudged(objectives, confirmed, objective),
            ],
            "objective": {"scope": scope, "index": index},
            "budget": placement.budget,
            "appraisal": appraisal,
            "no_storage": described[0],
            "front": described[1:],
            "beaten": list(map(describe, beaten)),
            "sites": records(self.sites.reset_index()),
            "proposals": records(self.proposals.reset_index()),
            "algorithms": records(self.algorithms.reset_index()),
            "search": {
                "episodes": episodes.count if episodes else 0,
                "episodes_that_storage_reaches": episodes.within_reach if episodes else 0,
                "least": objectives.least.tolist(),
                "most": objectives.most.tolist(),
            },
        }
        super().__init__("place", scenario, findings)

    def layout(self, which: int | str = "cheapest") -> Scenario:
        """The scenario with one layout built: a number, "cheapest" or "knee". `simulate` gives its figures again."""
        number = self._number(which)
        scenario = self._layouts[number].scenario
        network = with_files_of(scenario.network, self.scenario.network)
        return replace(scenario, name=f"{scenario.name}-layout-{number}", network=network)

    def _number(self, which: int | str) -> int:
        number = self._named.get(which) if isinstance(which, str) else which
        if number is None or not 0 <= number < len(self._layouts):
            names = "".join(f', or "{name}"' for name, named in self._named.items() if named)
            message = f'this front has no layout "{which}". Give 0 to {len(self._layouts) - 1}{names}.'
            raise refuse("layout", message)
        return number

    def plot_front(self) -> Figure:
        """Reliability against cost."""
        return front(self._run).figure()

    def plot_map(self, which: int | str = "cheapest") -> Figure:
        """A layout's stores and upgrades on the map, with a slider to the others."""
        return stores_map(self._run, self._number(which)).figure()

    def plot_convergence(self) -> Figure:
        """Each algorithm's hypervolume by evaluation."""
        return search_progress(self._run).figure()

    def _scenarios(self) -> Mapping[str, Scenario]:
        return {f"layouts/{number}": self.layout(number) for number in range(len(self._layouts))}

    def _tables(self) -> Tables:
        indexed = self._unindexed("front", "indices", "sites", "algorithms")
        tables = indexed | {"stores": self.stores, "convergence": self.convergence}
        if len(self.proposals):
            tables |= {"upgrades": self.upgrades} | self._unindexed("proposals")
        return tables


def _front_and_knee(
    confirmed: Sequence[Confirmed], objective: tuple[str, str]
) -> tuple[list[int], int | None]:
    """The numbers of the layouts that no other beats, by rising cost; and the knee's place among them."""
    points = np.array([(layout.series(*objective).mean(), layout.cost.mean()) for layout in confirmed])
    # Two layouts that differ by the solver's noise alone are equally reliable.
    points[:, 0] = np.round(points[:, 0] / (points[:, 0].max() or 1.0), 9)
    best = undominated(points).tolist()
    return best, knee(points[best])


def _items_table(described: Sequence[Mapping[str, Any]], key: str, columns: list[str]) -> pd.DataFrame:
    """A row for each item that each layout lists under a key."""
    rows = [{"layout": layout["layout"], **item} for layout in described for item in layout[key]]
    return pd.DataFrame(rows, columns=["layout", *columns])


def _convergence_table(outcomes: Mapping[str, SearchedFront]) -> pd.DataFrame:
    rows = []
    for name, outcome in outcomes.items():
        for generation, (evaluations, volume) in enumerate(outcome.curve, 1):
            rows.append((name, generation, int(evaluations), volume))
    return pd.DataFrame(rows, columns=["algorithm", "generations", "evaluations", "hypervolume"])


def _site_table(sites: Sites, episodes: EpisodeTables | None, shares: Floats) -> pd.DataFrame:
    """A row for each node, with the share of the layouts that build there, and what its best size could reach."""
    scenario = sites.scenario
    sizes = sites.sizes[: len(sites.nodes)]
    reached_mwh = np.full(len(sizes), np.nan)
    if episodes:
        first_options = np.cumsum(sizes) - sizes
        reached_mwh = np.maximum.reduceat(episodes.reached_mwh, first_options)
    columns = {
        "node": sites.nodes,
        "carrier": list(map(scenario.network.carrier, sites.nodes)),
        "share": shares,
        "eens_in_reach": reached_mwh / scenario.settings.years,
    }
    return pd.DataFrame(columns).set_index("node").sort_values("share", ascending=False, kind="stable")


def _proposal_table(objectives: Objectives, shares: Floats, worth: float | None) -> pd.DataFrame:
    """A row for each upgrade, with its benefit by the search's estimate, with nothing else built.

    `worth` is the present value of 1 a year, if there is an appraisal.
    """
    sites = objectives.sites
    before = objectives.estimate(sites.empty)[COST]
    rows = []
    for decision, proposal in enumerate(sites.proposals, len(sites.nodes)):
        alone = sites.only(decision)
        per_year = sites.yearly_cost(alone)
        benefit = round(before - objectives.estimate(alone)[COST] + per_year, 6)
        ratio = benefit / per_year if per_year > 0 else np.nan
        rows.append(
            (proposal.upgrade.name, proposal.component, proposal.investment, per_year, benefit, ratio)
        )
    columns = ["name", "component", "cost", "cost_per_year", "benefit", "benefit_cost_ratio"]
    table = pd.DataFrame(rows, columns=columns)
    table.insert(3, "share", shares)
    if worth:
        table["npv"] = (table["benefit"] - table["cost_per_year"]) * worth
    # What costs nothing comes first if it does any good, and else last.
    if_free = pd.Series(np.where(table["benefit"] > table["cost_per_year"], np.inf, -np.inf))
    merit = table["benefit_cost_ratio"].astype(float).fillna(if_free)
    table["rank"] = merit.rank(ascending=False, method="first").astype(int)
    return table.set_index(["name", "component"]).sort_values("share", ascending=False, kind="stable")


def _front_row(described: Mapping[str, Any]) -> dict[str, Any]:
    names = ["layout", "cheapest", "knee", "investment", "investment_per_year", *ESTIMATES]
    if "npv" in described:
        names.append("npv")
    return {name: described[name] for name in names} | {
        "stores": len(described["storage"]),
        "storage": "; ".join(described["storage"]),
        "upgrades": len(described["upgrades"]),
    }


def _precision(
    scenario: Scenario, placement: Placement, confirmed: Sequence[Confirmed]
) -> dict[str, Any] | None:
    if not placement.precision:
        return None
    yearly = [layout.yearly for layout in confirmed]
    return {
        "target": placement.precision,
        "reached": is_precise(scenario, placement, yearly),
        "cap_years": placement.confirm_years or scenario.settings.years,
        "achieved": achieved(scenario, placement, yearly),
    }
