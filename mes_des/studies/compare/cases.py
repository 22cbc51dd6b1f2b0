"""One case of a comparison: a design, under a policy, with a number of crews."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.studies.compare.loads import LoadFigures


@dataclass(frozen=True, kw_only=True)
class Case:
    """`series` and `on_jobs_h` give a figure for each year, or for each storm. `period` is "yr" or "storm".

    `over_h` is when each storm's last repair ends, at the latest at the horizon.
    An analysis has one `exact` year, and no `crew_work`.
    Known "damage" is exact too, and has the `spending` and the `milestones` of its restoration.
    `level_costs` are those of interruptions and of crews over an appraisal, which then stand for the first year's.
    """

    crews: int
    scenario: Scenario
    series: Callable[[str, str], Floats]
    on_jobs_h: Callable[[int], Floats]
    indices: dict[str, dict[str, Estimate]]
    loads: Callable[[], LoadFigures]
    crew_work: dict[str, Any] | None
    warnings: Sequence[str]
    period: str = "yr"
    over_h: Floats | None = None
    exact: bool = False
    spending: Mapping[str, float] | None = None
    milestones: Sequence[Mapping[str, Any]] = ()
    level_costs: tuple[Floats, Floats] | None = None

    @property
    def is_analysis(self) -> bool:
        return self.exact and self.period == "yr"

    @property
    def outside(self) -> dict[str, Any]:
        """How many outside crews come, when the first do, and how many mobile units there are, if it knows of any."""
        groups = [crew for crew in self.scenario.settings.crews if crew.arrives_h]
        first_h = min((crew.arrives_h for crew in groups if crew.count), default=0.0)
        found = {"outside": sum(crew.count for crew in groups), "arrives_h": first_h} if groups else {}
        mobile = self.scenario.settings.mobile if self.period == "damage" else ()
        return found | ({"mobile": sum(group.count for group in mobile)} if mobile else {})

    @cached_property
    def crew_cost(self) -> Floats:
        """What it costs to keep a crew for a year is no cost of one storm. Outside help is paid until that is over."""
        if self.level_costs:
            return self.level_costs[1]
        if self.spending is not None:
            return np.array([sum(self.spending.values())])
        crews = [crew for crew in self.scenario.settings.crews for _ in range(crew.count)]
        yearly = self.period == "yr"
        storm = self.scenario.settings.storm
        calls = (storm.per_year if storm else 0.0) if yearly else 1.0
        cost = np.zeros(len(self.series("system", "ecost")))
        for number, crew in enumerate(crews):
            paid_h = self.on_jobs_h(number)
            if crew.arrives_h and self.over_h is not None:
                paid_h = np.maximum(paid_h, self.over_h - crew.arrives_h)
            called = crew.cost_per_call * calls * bool(crew.arrives_h)
            cost += crew.cost_per_year * yearly + called + crew.cost_per_h * paid_h
        return cost

    @property
    def investment_per_year(self) -> float:
        investment = self.scenario.settings.investment
        return investment.per_year if investment else 0.0

    @cached_property
    def running_cost(self) -> Floats:
        return self.crew_cost + (self.level_costs[0] if self.level_costs else self.series("system", "ecost"))

    @cached_property
    def total_cost(self) -> Floats:
        """Nor is an investment a cost of one storm."""
        return self.running_cost + self.investment_per_year * (self.period == "yr")

    def money(self, amounts: Floats, *, paired: bool = False) -> Estimate:
        return self.settled(mean_of(amounts, f"money/{self.period}".removesuffix("/damage"), paired=paired))

    def settled(self, estimate: Estimate) -> Estimate:
        """With no error, if nothing was sampled."""
        return replace(estimate, se=0.0) if self.exact else estimate
