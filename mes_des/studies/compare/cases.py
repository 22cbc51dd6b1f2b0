"""One case of a comparison: a design, under a policy, with a number of crews."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.studies.compare.loads import LoadFigures


class LevelCosts(NamedTuple):
    """The constant yearly costs that have the same present values as those over an appraisal, for each sample."""

    interruptions: Floats
    crews: Floats


@dataclass(frozen=True, kw_only=True)
class Case:
    """What one case costs and loses in each `period`: a year ("yr"), a "storm", or one known "damage".

    `series` gives an index of a scope, and `on_jobs_h` a crew's hours of work, with a figure for each period.
    `over_h` is when each storm's last repair ends, at the latest at the horizon.
    An analysis has one `exact` year, and no `crew_work`.
    Known damage is exact too, and has the `spending` and the `milestones` of its restoration.
    `level_costs` stand for the first year's over an appraisal.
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
    level_costs: LevelCosts | None = None

    @property
    def is_analysis(self) -> bool:
        """Whether `analyze` worked it out."""
        return self.exact and self.period == "yr"

    @property
    def outside(self) -> dict[str, Any]:
        """How many outside crews come, when the first do, and how many mobile units there are, where it has any."""
        settings = self.scenario.settings
        figures: dict[str, Any] = {}
        groups = [crew for crew in settings.crews if crew.arrives_h]
        if groups:
            figures["outside"] = sum(crew.count for crew in groups)
            figures["arrives_h"] = min((crew.arrives_h for crew in groups if crew.count), default=0.0)
        if settings.mobile and self.period == "damage":
            figures["mobile"] = sum(group.count for group in settings.mobile)
        return figures

    @cached_property
    def crew_cost(self) -> Floats:
        """What the crews cost in each period.

        Keeping a crew for a year is no cost of one storm. Outside help is paid until the storm is over.
        """
        if self.level_costs:
            return self.level_costs.crews
        if self.spending is not None:
            return np.array([sum(self.spending.values())])
        settings = self.scenario.settings
        is_yearly = self.period == "yr"
        calls = 1.0
        if is_yearly:
            calls = settings.storm.per_year if settings.storm else 0.0
        crews = [crew for crew in settings.crews for _ in range(crew.count)]
        cost = np.zeros(len(self.series("system", "ecost")))
        for number, crew in enumerate(crews):
            paid_h = self.on_jobs_h(number)
            if crew.arrives_h and self.over_h is not None:
                paid_h = np.maximum(paid_h, self.over_h - crew.arrives_h)
            keeping = crew.cost_per_year if is_yearly else 0.0
            calling = crew.cost_per_call * calls if crew.arrives_h else 0.0
            cost += keeping + calling + crew.cost_per_h * paid_h
        return cost

    @property
    def investment_per_year(self) -> float:
        """The annuity and the upkeep of the design's investment."""
        investment = self.scenario.settings.investment
        return investment.per_year if investment else 0.0

    @cached_property
    def running_cost(self) -> Floats:
        """What crews and interruptions cost in each period."""
        interruptions = self.level_costs.interruptions if self.level_costs else self.series("system", "ecost")
        return self.crew_cost + interruptions

    @cached_property
    def total_cost(self) -> Floats:
        """The running cost and the investment in each period. An investment is no cost of one storm."""
        return self.running_cost + self.investment_per_year * (self.period == "yr")

    def money(self, amounts: Floats, *, paired: bool = False) -> Estimate:
        """The mean of an amount for each period, with its error and its unit."""
        unit = "money" if self.period == "damage" else f"money/{self.period}"
        return self.with_due_error(mean_of(amounts, unit, paired=paired))

    def with_due_error(self, estimate: Estimate) -> Estimate:
        """The estimate as it is if the case was sampled, and else with no error."""
        return replace(estimate, se=0.0) if self.exact else estimate
