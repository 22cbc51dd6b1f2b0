"""A layout with its figures from the full simulator."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS, UNITS, differences_by_scope
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.placement.sites import Layout, Option, Sites
from mes_des.results.indices import indices_by_scope


@dataclass(frozen=True)
class Confirmed:
    """A layout as the full simulator found it.

    Over an appraisal, `level_cost` is that of its interruptions, and `worth` the present value of 1 a year.
    """

    sites: Sites
    layout: Layout
    scenario: Scenario
    yearly: Floats
    level_cost: Floats | None = None
    worth: float | None = None

    def series(self, scope: str, index: str) -> Floats:
        """One index of one scope, in each simulated year."""
        return self.yearly[:, scopes(self.scenario.network).index(scope), YEARLY.index(index)]

    @cached_property
    def cost(self) -> Floats:
        """The cost of interruptions and of the layout itself, in each simulated year."""
        interruptions = self.series("system", "ecost") if self.level_cost is None else self.level_cost
        return interruptions + self.sites.yearly_cost(self.layout)

    def described(self, objective: tuple[str, str], without: "Confirmed") -> dict[str, Any]:
        """The layout as the summary lists it, with its paired differences from the network `without` it."""
        scope, index = objective
        options = [self.sites.options[number] for number in self.sites.built(self.layout)]
        hours = self.scenario.settings.hours_per_year
        indices = indices_by_scope(self.scenario, self.series)
        differences = differences_by_scope(self.series, without.series, indices, hours)
        interruptions = indices["system"]["ecost"]
        annuity = self.sites.yearly_cost(self.layout)
        appraised = {}
        if self.level_cost is not None and self.worth:
            interruptions = mean_of(self.level_cost, interruptions.unit)
            appraised["npv"] = mean_of((without.cost - self.cost) * self.worth, "money", paired=True)
        return appraised | {
            "storage": [option.store.node for option in options],
            "stores": list(map(_described_store, options)),
            "upgrades": [
                {"name": proposal.upgrade.name, "component": proposal.component}
                for proposal in self.sites.upgrades(self.layout)
            ],
            "investment": self.sites.investment(self.layout),
            "investment_per_year": annuity,
            "objective": indices[scope][index],
            "saidi": indices["system"]["saidi"],
            "cost": Estimate(interruptions.mean + annuity, interruptions.se, interruptions.unit),
            "interruption_cost": interruptions,
            "objective_difference": differences[scope][index],
            "cost_difference": mean_of(self.cost - without.cost, UNITS["ecost"], paired=True),
            "too_few_events": bool(np.count_nonzero(self.series(*objective)) < ENOUGH_EVENTFUL_YEARS),
            "indices": indices,
            "difference": differences,
        }


def _described_store(option: Option) -> dict[str, Any]:
    columns = option.store.model_dump(include={"id", "node", "energy_mwh", "power_mw"})
    return columns | {"cost": option.investment}
