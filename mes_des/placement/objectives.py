"""The two objectives, each scaled from its least to its most: Liao (2022), eqs. 5.26 and 5.27."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.placement.fronts import thinned, undominated
from mes_des.placement.sites import Layout, Sites

LayoutEstimate = Callable[[Layout], tuple[float, float]]
# The places of the two objectives, and the signs with which a climb looks for the least or for the most.
INDEX = 0
COST = 1
LEAST = 1
MOST = -1


def _with(layout: Layout, site: int, choice: int) -> Layout:
    return (*layout[:site], choice, *layout[site + 1 :])


class Objectives:
    """Scores a layout by its index and its yearly cost, each from 0 at its `least` to 1 at its `most`.

    Those extremes come from a climb on each objective alone.
    """

    def __init__(self, sites: Sites, estimate: LayoutEstimate) -> None:
        self.sites = sites
        self.estimate = estimate
        full = sites.within_budget(sites.sizes, range(len(sites.sizes)))
        starts = [
            (full, INDEX, LEAST),
            (sites.empty, COST, LEAST),
            (sites.empty, INDEX, MOST),
            (full, COST, MOST),
        ]
        if sites.proposals:
            # A switch and a tie may pay only together, which no climb from nothing finds.
            paying = sites.within_budget(self._without_dear_ones(), reversed(range(len(sites.sizes))))
            starts += [(paying, INDEX, LEAST), (paying, COST, LEAST)]
        self.extremes = [self._climb(*start) for start in starts]
        values = np.array([estimate(layout) for layout in (*self.extremes, sites.empty, full)])
        self.least = values.min(axis=0)
        self.most = values.max(axis=0)
        self._span = np.where(self.most > self.least, self.most - self.least, 1.0)

    def __call__(self, layout: Layout) -> Floats:
        """A layout's scaled objectives, rounded so that no store is bought for a gain in the last bits."""
        return np.round((np.array(self.estimate(layout)) - self.least) / self._span, 10)

    def points(self, layouts: Iterable[Layout]) -> Floats:
        """The scaled objectives of some layouts, with a row for each."""
        return np.array([self(layout) for layout in layouts])

    def _without_dear_ones(self) -> Layout:
        """Build everything, whatever the budget, and drop each choice that costs more than it saves beside the rest."""
        layout = tuple(self.sites.sizes)
        for site in range(len(layout)):
            layout = min(layout, _with(layout, site, 0), key=lambda other: self.estimate(other)[COST])
        return layout

    def _climb(self, layout: Layout, which: int, sign: int) -> Layout:
        """Change one site at a time for as long as that lowers one objective, or with the sign MOST raises it."""
        best = sign * self.estimate(layout)[which]
        moved = True
        while moved:
            moved = False
            for site, sizes in enumerate(self.sites.sizes):
                for choice in range(sizes + 1):
                    # Only a search for the least trades one choice for another.
                    for other in self._with_choice(layout, site, choice, may_trade=sign == LEAST):
                        value = sign * self.estimate(other)[which]
                        if value < best - 1e-9 * abs(best):
                            layout = other
                            best = value
                            moved = True
        return layout

    def _with_choice(self, layout: Layout, site: int, choice: int, *, may_trade: bool) -> list[Layout]:
        """The affordable layouts that have another choice at one site.

        For an upgrade, or if that is over budget, these include those that give up one other choice for it.
        """
        if layout[site] == choice:
            return []
        changed = _with(layout, site, choice)
        layouts = [changed]
        is_upgrade = site >= len(self.sites.nodes)
        if may_trade and choice and (is_upgrade or not self._is_affordable(changed)):
            layouts += [
                _with(changed, other, 0) for other in np.flatnonzero(layout).tolist() if other != site
            ]
        return list(filter(self._is_affordable, layouts))

    def _is_affordable(self, layout: Layout) -> bool:
        return self.sites.fits(self.sites.investment(layout))

    def shortlist(self, found: Iterable[Layout], most: int) -> list[Layout]:
        """Choose the layouts to confirm: the front of all that was found, thinned, and rid of choices that do nothing.

        Places that are left go to its layouts with one store of a cheaper size, which the estimate may underrate.
        """
        front = self._front([self.sites.empty, *self.extremes, *found])
        spread_out = thinned(self.points(front), most)
        front = self._front(self._pruned(front[number]) for number in spread_out)
        worse = [
            (float((self(other) - self(layout)).max()), other)
            for layout in front
            for other in self._downsized(layout)
        ]
        least_worse_first = [other for _, other in sorted(worse)]
        return list(dict.fromkeys(front + least_worse_first))[:most]

    def _downsized(self, layout: Layout) -> Iterator[Layout]:
        """Yield the layout with one of its stores in a cheaper size, in every way."""
        for site in np.flatnonzero(layout).tolist():
            for size in range(1, self.sites.sizes[site] + 1):
                other = _with(layout, site, size)
                cheaper = self.sites.yearly_cost(other) < self.sites.yearly_cost(layout)
                if cheaper and self._is_affordable(other):
                    yield other

    def _front(self, layouts: Iterable[Layout]) -> list[Layout]:
        """The layouts that no other beats, by rising cost. Of equal ones, that which builds least is kept."""
        distinct = sorted(set(layouts), key=lambda layout: (np.count_nonzero(layout), layout))
        return [distinct[number] for number in undominated(self.points(distinct))]

    def _pruned(self, layout: Layout) -> Layout:
        """Drop each choice without which the layout is no worse in either objective."""
        for site in np.flatnonzero(layout).tolist():
            other = _with(layout, site, 0)
            if (self(other) <= self(layout)).all():
                layout = other
        return layout
