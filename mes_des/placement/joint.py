"""The search's estimate for upgrades and stores together. Each takes its share of what the others leave to a load."""

from collections.abc import Mapping

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.placement.estimate import Estimator
from mes_des.placement.feeder_gains import FeederGains
from mes_des.placement.sites import Layout, Sites


class JointEstimate:
    """Estimates the chosen index and the yearly cost of any layout of upgrades and stores.

    `simulated` has loads × (index, cost) under each choice that was simulated, and under None with nothing built.
    """

    def __init__(
        self,
        sites: Sites,
        analysed: FeederGains,
        simulated: Mapping[int | None, Floats],
        stores: Estimator | None,
    ) -> None:
        self.sites = sites
        self.analysed = analysed
        self._stores = stores
        self._analysed_before = analysed.harm(())
        self._before = simulated.get(None, self._analysed_before)
        self._left = {
            choice: _share(after, self._before) for choice, after in simulated.items() if choice is not None
        }
        self._start = np.array(stores(sites.empty)) if stores else self._before.sum(axis=0)

    def forget(self) -> None:
        """Empty the cache of the stores' estimate."""
        if self._stores:
            self._stores.forget()

    def __call__(self, layout: Layout) -> tuple[float, float]:
        after = self.analysed.harm(self.sites.upgraded(layout))
        total = self._start - (self._analysed_before - after).sum(axis=0)
        left = _share(after, self._analysed_before)
        simulated = self._left.keys() & self.sites.chosen(layout).tolist()
        for choice in sorted(simulated):
            total -= (self._before * left * (1 - self._left[choice])).sum(axis=0)
            left = left * self._left[choice]
        if self._stores:
            total -= self._stores.gain(layout, left[:, 1])
        index, cost = total.tolist()
        return index, cost + self.sites.yearly_cost(layout)


def _share(after: Floats, before: Floats) -> Floats:
    """The share of each harm that is left. Where there was none, it is 1."""
    return np.divide(after, before, out=np.ones_like(before), where=before > 0)
