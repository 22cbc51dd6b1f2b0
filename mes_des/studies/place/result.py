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
from mes_des.placement.algorithms import Outcome
from mes_des.placement.episodes import Episodes
from mes_des.placement.fronts import knee, undominated
from mes_des.placement.objectives import Objectives
from mes_des.placement.sites import Sites
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.place import front, search_progress, stores_map
from mes_des.results.result import Result, paired_table, records, wide_table
from mes_des.studies.place import doubts
from mes_des.studies.place.confirmed import Confirmed
from mes_des.studies.place.precision import achieved, is_precise

ESTIMATES = ("objective", "saidi", "cost", "interruption_cost", "objective_difference", "cost_difference")


class Siting(Result):
    """Layouts of new stores and upgrades. They are numbered from 1 for the cheapest, and 0 is the network with none.

    front:        by layout: its stores, investment, and confirmed figures with their standard errors
    stores:       one row for each store of each layout
    upgrades:     one row for each upgrade of each layout
    proposals:       by upgrade and component: its cost, the share of the layouts that have it, its own benefit,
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
        episodes: Episodes | None,
        outcomes: Mapping[str, Outcome],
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
        points = np.array([(one.series(*objective).mean(), one.cost.mean()) for one in confirmed])
        # Two layouts that differ by the solver's noise alone are equally reliable.
        points[:, 0] = np.round(points[:, 0] / (points[:, 0].max() or 1.0), 9)
        best = undominated(points).tolist()
        corner = knee(points[best])
        self._layouts = [without, *(confirmed[n] for n in best)]
        self._marked = {"cheapest": 1, "knee": None if corner is None else corner + 1}

        def describe(one: Confirmed) -> dict[str, Any]:
            found_by = [name for name, outcome in outcomes.items() if one.layout in outcome.front]
            return one.described(objective, without) | {"found_by": found_by}

        described = [
            {"layout": number, **{mark: number == n for mark, n in self._marked.items()}, **describe(one)}
            for number, one in enumerate(self._layouts)
        ]

        self.front = wide_table(list(map(_row, described)), "layout")
        rows = [{"layout": d["layout"], **store} for d in described for store in d["stores"]]
        self.stores = pd.DataFrame(rows, columns=["layout", "id", "node", "energy_mwh", "power_mw", "cost"])
        self.indices = pd.concat(
            {d["layout"]: paired_table(d["indices"], d["difference"]) for d in described}, names=["layout"]
        )
        rows = [{"layout": d["layout"], **upgrade} for d in described for upgrade in d["upgrades"]]
        self.upgrades = pd.DataFrame(rows, columns=["layout", "name", "component"])
        with_any = [one.layout for one in self._layouts if any(one.layout)]
        chosen = (np.array(with_any or [sites.empty]) > 0).mean(axis=0)
        self.sites = _site_table(sites, episodes, chosen[: len(sites.nodes)])
        self.proposals = _proposal_table(objectives, chosen[len(sites.nodes) :], without.worth)
        curves = [
            (name, n, int(done), volume)
            for name, o in outcomes.items()
            for n, (done, volume) in enumerate(o.curve, 1)
        ]
        columns = ["algorithm", "generations", "evaluations", "hypervolume"]
        self.convergence = pd.DataFrame(curves, columns=columns)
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
                *(doubts.history_doubts(episodes) if episodes else ()),
                *doubts.rare(described, objective[1]),
                *doubts.imprecise(precision, fresh.years),
                *doubts.misjudged(objectives, confirmed, objective),
            ],
            "objective": dict(zip(("scope", "index"), objective, strict=True)),
            "budget": placement.budget,
            "appraisal": appraisal,
            "no_storage": described[0],
            "front": described[1:],
            "beaten": [describe(one) for n, one in enumerate(confirmed) if n and n not in best],
            "sites": records(self.sites.reset_index()),
            "proposals": records(self.proposals.reset_index()),
            "algorithms": records(self.algorithms.reset_index()),
            "search": {
                "episodes": episodes.count if episodes else 0,
                "episodes_that_storage_reaches": episodes.kept if episodes else 0,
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
        number = self._marked.get(which) if isinstance(which, str) else which
        if number is None or not 0 <= number < len(self._layouts):
            marks = "".join(f', or "{mark}"' for mark, n in self._marked.items() if n)
            message = f'this front has no layout "{which}". Give 0 to {len(self._layouts) - 1}{marks}.'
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
        upgrades = {"upgrades": self.upgrades, **self._unindexed("proposals")} if len(self.proposals) else {}
        return indexed | {"stores": self.stores, "convergence": self.convergence} | upgrades


def _site_table(sites: Sites, episodes: Episodes | None, shares: Floats) -> pd.DataFrame:
    scenario = sites.scenario
    sizes = sites.sizes[: len(sites.nodes)]
    reached_mwh = (
        np.maximum.reduceat(episodes.reached_mwh, np.cumsum(sizes) - sizes)
        if episodes
        else np.full(len(sizes), np.nan)
    )
    about = {"node": sites.nodes, "carrier": list(map(scenario.network.carrier, sites.nodes))}
    figures = {"share": shares, "eens_in_reach": reached_mwh / scenario.settings.years}
    return (
        pd.DataFrame(about | figures).set_index("node").sort_values("share", ascending=False, kind="stable")
    )


def _proposal_table(objectives: Objectives, shares: Floats, worth: float | None) -> pd.DataFrame:
    """The benefit of each is the search's estimate, with nothing else built. `worth` is that of 1 a year."""
    sites = objectives.sites
    before = objectives.estimate(sites.empty)[1]
    rows = []
    for decision, proposal in enumerate(sites.proposals, len(sites.nodes)):
        alone = sites.only(decision)
        per_year = sites.yearly_cost(alone)
        benefit = round(before - objectives.estimate(alone)[1] + per_year, 6)
        ratio = benefit / per_year if per_year > 0 else np.nan
        rows.append(
            (proposal.upgrade.name, proposal.component, proposal.investment, per_year, benefit, ratio)
        )
    table = pd.DataFrame(
        rows, columns=["name", "component", "cost", "cost_per_year", "benefit", "benefit_cost_ratio"]
    )
    table.insert(3, "share", shares)
    if worth:
        table["npv"] = (table["benefit"] - table["cost_per_year"]) * worth
    # What costs nothing comes first if it does any good, and else last.
    if_free = pd.Series(np.where(table["benefit"] > table["cost_per_year"], np.inf, -np.inf))
    merit = table["benefit_cost_ratio"].astype(float).fillna(if_free)
    table["rank"] = merit.rank(ascending=False, method="first").astype(int)
    return table.set_index(["name", "component"]).sort_values("share", ascending=False, kind="stable")


def _row(described: Mapping[str, Any]) -> dict[str, Any]:
    names: tuple[str, ...] = ("layout", "cheapest", "knee", "investment", "investment_per_year", *ESTIMATES)
    names += ("npv",) * ("npv" in described)
    stores = {"stores": len(described["storage"]), "storage": "; ".join(described["storage"])}
    return {name: described[name] for name in names} | stores | {"upgrades": len(described["upgrades"])}


def _precision(
    scenario: Scenario, placement: Placement, confirmed: Sequence[Confirmed]
) -> dict[str, Any] | None:
    if not placement.precision:
        return None
    yearly = [one.yearly for one in confirmed]
    return {
        "target": placement.precision,
        "reached": is_precise(scenario, placement, yearly),
        "cap_years": placement.confirm_years or scenario.settings.years,
        "achieved": achieved(scenario, placement, yearly),
    }
