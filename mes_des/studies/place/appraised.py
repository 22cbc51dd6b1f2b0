"""A placement over the years of an appraisal. The yearly cost of a layout is then the level one."""

from collections.abc import Callable, Mapping

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.settings.placement import Placement
from mes_des.placement.estimate import Estimator
from mes_des.placement.joint import JointEstimate
from mes_des.placement.sites import Layout, Sites
from mes_des.results.appraisal import Horizon, in_year

OfOneYear = Estimator | JointEstimate


def sites_in(sites: Sites, placement: Placement, horizon: Horizon, year: int) -> Sites:
    """The same decisions, on the network as it stands in one year of the appraisal."""
    return sites if year == 1 else Sites(in_year(sites.scenario, horizon.appraisal, year), placement)


def level_cost(horizon: Horizon, without: Mapping[int, Floats], built: Mapping[int, Floats]) -> Floats:
    """The level yearly cost of a layout's interruptions, from the years worked out `without` it and with it `built`."""
    more = {year: cost - without[year] for year, cost in built.items()}
    return horizon.level(horizon.filled(without) + horizon.filled(more))


class LevelEstimate:
    """Estimates a layout over an appraisal: the index of the first year, and the level cost.

    The years to work out are chosen by what the candidates save, each by itself and added up.
    """

    def __init__(self, sites: Sites, horizon: Horizon, estimate_in: Callable[[int], OfOneYear]) -> None:
        self.sites = sites
        self.by_year: dict[int, OfOneYear] = {}
        self._horizon = horizon
        self._without: dict[int, Floats] = {}
        singles = [sites.only(decision) for decision in range(len(sites.sizes))]

        def benefits_in(year: int) -> Floats:
            self.by_year[year] = estimate_in(year)
            self._without[year] = self._interruptions(year, sites.empty)
            saved = [self._without[year] - self._interruptions(year, layout) for layout in singles]
            return np.sum(saved, axis=0).reshape(1, 1)

        horizon.work_out(benefits_in)

    def _interruptions(self, year: int, layout: Layout) -> Floats:
        """The cost of interruptions in one year, as a single sample."""
        _, cost = self.by_year[year](layout)
        return np.array([cost - self.sites.yearly_cost(layout)])

    def forget(self) -> None:
        """Empty the cache of each year's estimate."""
        for estimate in self.by_year.values():
            estimate.forget()

    def __call__(self, layout: Layout) -> tuple[float, float]:
        built = {year: self._interruptions(year, layout) for year in self.by_year}
        cost = level_cost(self._horizon, self._without, built).item()
        index, _ = self.by_year[1](layout)
        return index, cost + self.sites.yearly_cost(layout)
