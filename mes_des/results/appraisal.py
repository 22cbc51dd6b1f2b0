"""Costs over the years of an appraisal, from a few years that are worked out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mes_des.metrics.estimates import mean_of
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import override
from mes_des.model.libraries import interpolate
from mes_des.model.scenario import Scenario
from mes_des.model.settings.investment import Appraisal

# More years are worked out around one that moves a present value by more than this share, and by more than chance.
CLOSE_ENOUGH = 0.005
CHANCE_ERRORS = 2.0


def in_year(scenario: Scenario, appraisal: Appraisal, year: int) -> Scenario:
    """The scenario with the ages and the demand of one year of the appraisal. The first year is 1."""
    if year == 1:
        return scenario
    scenario = override(scenario, years_ahead=scenario.settings.years_ahead + year - 1)
    if not appraisal.demand_growth:
        return scenario
    growth = (1 + appraisal.demand_growth) ** (year - 1)
    loads = []
    for load in scenario.network.loads:
        grown = {"demand_mw": load.demand_mw * growth, "demand_mvar": load.demand_mvar * growth}
        loads.append(load.model_copy(update=grown))
    return replace(scenario, network=replace(scenario.network, loads=tuple(loads)))


def has_ageing(scenario: Scenario) -> bool:
    """Whether any component's failure rate changes with its age."""
    return any(component.failure.ages for component in scenario.network.components)


class Horizon:
    """The years of an appraisal. A cost that is `worked` out has an array of samples for each of some of them."""

    def __init__(self, appraisal: Appraisal, *, ages: bool) -> None:
        self.appraisal = appraisal
        self.years = np.arange(1, appraisal.years + 1)
        self.discount = (1 + appraisal.discount_rate) ** -self.years.astype(float)
        self._growth = (1 + appraisal.demand_growth) ** (self.years - 1.0)
        self._varies = ages or bool(appraisal.demand_growth)

    def filled(self, worked: Mapping[int, Floats], *, grows: bool = True) -> Floats:
        """Fill in a cost for every year from the years that are `worked` out, as years × samples.

        A cost that `grows` is filled in per unit of demand, so that plain growth is exact. The means lie on a cubic
        that never overshoots them. The scatter about them is filled in along straight lines.
        """
        known = np.array(sorted(worked))
        growth = self._growth if grows else np.ones(len(self.years))
        samples = np.array([worked[year] / growth[year - 1] for year in known])
        means = samples.mean(axis=1)
        # Years × known years: what each known year counts for on a straight line between its neighbours.
        weights = np.array([np.interp(self.years, known, row) for row in np.eye(len(known))]).T
        curve = interpolate.pchip_interpolate(known, means, self.years) if len(known) > 1 else weights @ means
        scatter = weights @ (samples - means[:, None])
        return (curve[:, None] + scatter) * growth[:, None]

    def level(self, yearly: Floats) -> Floats:
        """The levelised amount: the same sum in each year that has the same present value."""
        return self.discount @ yearly / self.discount.sum()

    def work_out(self, benefits_in: Callable[[int], Floats]) -> list[int]:
        """Ask for the first year, the last, and as many between as the curves need, and return those years.

        `benefits_in` gives cases × samples. A span is halved for as long as its middle year is far from what was
        foretold.
        """
        worked = {1: benefits_in(1)}
        last = self.appraisal.years
        if not self._varies or last == 1:
            return [1]
        worked[last] = benefits_in(last)
        spans = [(1, last)]
        while spans:
            first, end = spans.pop(0)
            if end - first < 2:
                continue
            middle = (first + end) // 2
            benefits = benefits_in(middle)
            for case, in_middle in enumerate(benefits):
                earlier = {year: cases[case] for year, cases in worked.items()}
                if self._is_far_off(earlier, in_middle, first, end):
                    spans += pairwise((first, middle, end))
                    break
            worked[middle] = benefits
        return sorted(worked)

    def _is_far_off(self, earlier: Mapping[int, Floats], in_middle: Floats, first: int, end: int) -> bool:
        """Whether the samples of a span's middle year are far from what the `earlier` years foretold."""
        middle = (first + end) // 2
        foretold = self.filled(earlier)
        miss = mean_of(in_middle - foretold[middle - 1], "", paired=True)
        if abs(miss.mean) <= CHANCE_ERRORS * np.nan_to_num(miss.se):
            return False
        means = self.filled({**earlier, middle: in_middle}).mean(axis=1)
        # A jump just beside the middle would shift the whole of one half of the span.
        at_stake = abs(miss.mean) * self.discount[first : end - 1].sum() / 2
        return bool(at_stake > CLOSE_ENOUGH * (self.discount @ np.abs(means)) + 1e-6)
