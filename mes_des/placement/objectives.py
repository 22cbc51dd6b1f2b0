"""The two objectives, each scaled from its least to its most: Liao (2022), eqs. 5.26 and 5.27."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.placement.fronts import thinned, undominated
from mes_des.placement.sites import Layout, Sites

Estimate = Callable[[Layout], tuple[float, float]]


class Objectives:
    """The extremes come from a search on each objective alone, which changes one site at a time."""

    def __init__(self, sites: Sites, estimate: Estimate) -> None:
        self.sites = sites
        self.estimate = estimate
        full = sites.within_budget(sites.sizes, range(len(sites.sizes)))
        starts = [(full, 0, 1), (sites.empty, 1, 1), (sites.empty, 0, -1), (full, 1, -1)]
        if sites.proposals:
            # A switch and a tie may pay only together, which no climb from nothing finds.
            paying = sites.within_budget(self._without_dear_ones(), reversed(range(len(sites.sizes))))
            starts += [(paying, 0, 1), (paying, 1, 1)]
        self.extremes = [self._climb(*start) for start in starts]
        values = np.array([estimate(layout) for layout in (*self.extremes, sites.empty, full)])
        self.least = values.min(axis=0)
        self.most = values.max(axis=0)
        self._span = np.where(self.most > self.least, self.most - self.least, 1.0)

    def __call__(self, layout: Layout) -> Floats:
        """Rounded, so that no store is bought for a gain in the last bits."""
        return np.round((np.array(self.estimate(layout)) - self.least) / self._span, 10)

    def _without_dear_ones(self) -> Layout:
        """Everything, whatever the budget, less each choice that costs more than it saves beside the rest."""
        layout = tuple(self.sites.sizes)
        for site in range(len(layout)):
            layout = min(
                layout, (*layout[:site], 0, *layout[site + 1 :]), key=lambda one: self.estimate(one)[1]
            )
        return layout

    def _climb(self, layout: Layout, which: int, sign: int) -> Layout:
        best = sign * self.estimate(layout)[which]
        moved = True
        while moved:
            moved = False
            for site, sizes in enumerate(self.sites.sizes):
                for choice in range(sizes + 1):
                    # Only a search for the least trades one choice for another.
                    for other in self._with_choice(layout, site, choice, may_trade=sign > 0):
                        value = sign * self.estimate(other)[which]
                        if value < best - 1e-9 * abs(best):
                            layout = other
                            best = value
                            moved = True
        return layout

    def _with_choice(self, layout: Layout, site: int, choice: int, *, may_trade: bool) -> list[Layout]:
        """For an upgrade, or if that is over budget, also the layouts that give up one other choice for it."""
        if layout[site] == choice:
            return []
        sites = self.sites
        added = (*layout[:site], choice, *layout[site + 1 :])
        found = [added]
        if may_trade and choice and (site >= len(sites.nodes) or not sites.fits(sites.investment(added))):
            found += [(*added[:n], 0, *added[n + 1 :]) for n in np.flatnonzero(layout).tolist() if n != site]
        return [other for other in found if sites.fits(sites.investment(other))]

    def shortlist(self, found: Iterable[Layout], most: int) -> list[Layout]:
        """The front of all that was found, thinned, and rid of stores and upgrades that do nothing.

        Places that are left go to its layouts with one store of a cheaper size, which the estimate may underrate.
        """
        front = self._front([self.sites.empty, *self.extremes, *found])
        front = [front[n] for n in thinned(np.array([self(layout) for layout in front]), most)]
        front = self._front(map(self._pruned, front))
        worse = [
            (float((self(other) - self(layout)).max()), other)
            for layout in front
            for other in self._downsized(layout)
        ]
        return list(dict.fromkeys([*front, *(other for _, other in sorted(worse))]))[:most]

    def _downsized(self, layout: Layout) -> Iterator[Layout]:
        for site in np.flatnonzero(layout).tolist():
            for size in range(1, self.sites.sizes[site] + 1):
                other = (*layout[:site], size, *layout[site + 1 :])
                cheaper = self.sites.yearly_cost(other) < self.sites.yearly_cost(layout)
                if cheaper and self.sites.fits(self.sites.investment(other)):
                    yield other

    def _front(self, layouts: Iterable[Layout]) -> list[Layout]:
        distinct = sorted(set(layouts), key=lambda layout: (np.count_nonzero(layout), layout))
        return [distinct[n] for n in undominated(np.array([self(layout) for layout in distinct]))]

    def _pruned(self, layout: Layout) -> Layout:
        for site in np.flatnonzero(layout).tolist():
            other = (*layout[:site], 0, *layout[site + 1 :])
            if (self(other) <= self(layout)).all():
                layout = other
        return layout
