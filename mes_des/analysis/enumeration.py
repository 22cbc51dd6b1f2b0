"""Failure-mode analysis: every set of up to `order` units that can be out together.

The mean of any figure is a series: what each unit adds when it is out alone, what each pair adds to that, and so on.
Its first terms are the textbook's sums of λ and λ·r. Unlike a plain sum over states, it does not lose the effect of a
failure in the hours when unrelated ones are out too.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain, combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from mes_des.analysis.levels import Levels
from mes_des.analysis.losses import MOST_NUMBERS_KEPT, Losses
from mes_des.analysis.modes import Unit
from mes_des.analysis.overlaps import OwnShortages, beyond_order
from mes_des.analysis.radial import NO_LOADS, Radial, Range, RangeSums
from mes_des.analysis.totals import Harm, Totals
from mes_des.control.room import Reports
from mes_des.model.arrays import Flags, Floats

# The faults of each unit that is out. All the sets of units that have the same are one case.
Case = tuple[Reports, ...]
# A unit's place in the list of units, and one of its modes.
Mode = tuple[int, int]
ROUNDING = 1e-14


class Weight(NamedTuple):
    """Over the sets of units that make a case, the sum of the product of their chances.

    `by_place` has that sum for each unit, with each set counted once for each copy of the unit that is in it.
    `by_component` has the same for the components that are to blame.
    """

    total: float
    by_place: dict[int, float]
    sets: int
    by_component: dict[int, float]


def count_cases(units: Sequence[Unit], order: int) -> int:
    """At most."""
    return math.comb(sum(len(unit.faults) - 1 for unit in units) + order, order)


class Enumeration:
    """The series up to one `order`."""

    def __init__(self, units: Sequence[Unit], losses: Losses, order: int) -> None:
        self.units = units
        self._losses = losses
        self._order = order
        self._loads = len(losses.members)
        # At order 1, only the intact network comes up twice.
        kept = MOST_NUMBERS_KEPT // (4 * self._loads + 50) if order > 1 else 2
        self._sums = lru_cache(maxsize=kept)(self._losses.sums)
        # `totals` fills it in.
        self.own_shortages = _no_shortages(units, losses.members)
        self._modes: dict[Reports, list[Mode]] = defaultdict(list)
        for place, unit in enumerate(units):
            for mode, faults in enumerate(unit.faults[1:], 1):
                self._modes[faults].append((place, mode))

    def totals(self, progress: Callable[[int, int], None] = lambda *_: None) -> Totals:
        order = self._order
        sums = self._sums(()).copy()
        done = 0
        most = count_cases(self.units, order)
        harms = []
        joint: dict[int, Floats] = {}
        for case, weight in self._cases(order):
            added = _added(case, self._sums)
            if added.any():
                sums += weight.total * added
                figures = added[[0, 2, 3], : self._loads]
                parts = {number: own / len(case) for number, own in weight.by_component.items()}
                if len(case) == 1:
                    harms.append(_harm(figures, parts))
                    for place, chance in weight.by_place.items():
                        own_chance = chance / self.units[place].copies
                        self.own_shortages.hours[place] += own_chance * added[0, self._loads :]
                elif figures.any():
                    # There may be far more joint terms than components.
                    joint |= {
                        number: joint.get(number, 0.0) + part * figures for number, part in parts.items()
                    }
            done += weight.sets
            progress(done, most)
        harms += [_harm(figures, {number: 1.0}) for number, figures in joint.items()]
        sums[1] += self._rises_at_moves(order)
        of_loads = sums[:, : self._loads]
        of_loads[of_loads <= ROUNDING] = 0.0
        return Totals(sums[0], sums[1], sums[2, : self._loads], sums[3, : self._loads], harms)

    def _cases(self, order: int) -> Iterator[tuple[Case, Weight]]:
        """Those that can happen."""
        for size in range(1, order + 1):
            for case in combinations_with_replacement(self._modes, size):
                weight = self._weight(case)
                if weight.total:
                    yield case, weight

    def _weight(self, case: Case) -> Weight:
        choices = [
            combinations_with_replacement(self._modes[faults], n) for faults, n in Counter(case).items()
        ]
        total = 0.0
        by_place = defaultdict[int, float](float)
        sets = 0
        by_component = defaultdict[int, float](float)
        for chosen in product(*choices):
            modes = list(chain.from_iterable(chosen))
            chance = self._chance(modes)
            if chance:
                total = total + chance
                sets = sets + 1
                for place, mode in modes:
                    by_place[place] += chance
                    blamed = self.units[place].blamed(mode)
                    for number in blamed:
                        by_component[number] += chance / len(blamed)
        return Weight(total, by_place, sets, by_component)

    def _chance(self, modes: list[Mode]) -> float:
        """The product of their chances, times the ways to choose the copies."""
        chance = 1.0
        places = [place for place, _ in modes]
        for n, (place, mode) in enumerate(modes):
            unit = self.units[place]
            free = unit.copies - places[:n].count(place)
            chance *= unit.chances[mode] * free / modes[: n + 1].count((place, mode))
        return chance

    def _rises_at_moves(self, order: int) -> Floats:
        """The same series for each move of each unit, over the other units."""
        moves: dict[tuple[Reports, Reports], list[tuple[int, float]]] = defaultdict(list)
        for place, unit in enumerate(self.units):
            for start, end, per_h in unit.moves:
                moves[unit.faults[start], unit.faults[end]].append((place, per_h))
        total = np.zeros(self._sums(()).shape[1])
        rests = [((), Weight(1.0, {}, 1, {})), *self._cases(order - 1)]
        for (before, after), movers in moves.items():
            rises = lru_cache(maxsize=len(rests))(partial(self._rises, before, after))
            for place, per_h in movers:
                self.own_shortages.starts[place] += per_h * rises(())[self._loads :]
            for rest, weight in rests:
                # A copy that is out already cannot make the move.
                rate = sum(
                    per_h * (self.units[place].copies * weight.total - weight.by_place.get(place, 0.0))
                    for place, per_h in movers
                )
                if rate > 0:
                    total += rate * _added(rest, rises)
        return total

    def _rises(self, before: Reports, after: Reports, others: Reports) -> Floats:
        return self._losses.rises(_together((before, others)), _together((after, others)))


def _harm(figures: Floats, parts: dict[int, float]) -> Harm:
    """With only the loads that have any figure."""
    loads = np.flatnonzero(figures.any(axis=0))
    return Harm(loads, figures[:, loads], parts)


def totals_of(
    units: Sequence[Unit],
    losses: Losses,
    order: int,
    radial: Radial | None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Totals:
    """The series for these units. At order 1, those that only cut off a range of loads are added up directly."""
    direct: Sequence[Unit] = ()
    others = units
    if radial and order == 1 and not losses.is_short_when_intact:
        direct, others = radial.split(units)
    enumeration = Enumeration(others, losses, order)
    totals = enumeration.totals(progress)
    own_shortages = enumeration.own_shortages
    if radial and direct:
        totals = totals.plus(_of_ranges(radial, direct, losses.levels, losses.members))
        own_shortages = own_shortages.joined(_shortages_of_ranges(radial, direct, losses))
    return _with_overlaps(totals, own_shortages, losses, order)


def _with_overlaps(totals: Totals, own_shortages: OwnShortages, losses: Losses, order: int) -> Totals:
    """The totals with each scope's hours and number of shortages carried beyond the order."""
    scopes = slice(len(losses.members), None)
    year_h = losses.levels.hours.sum()
    served_h = year_h - losses.intact[0, scopes]
    more_h, more_rises = beyond_order(own_shortages, served_h, order)
    hours = totals.hours.copy()
    rises = totals.rises.copy()
    hours[scopes] = np.minimum(hours[scopes] + more_h, year_h)
    rises[scopes] += more_rises
    hours[hours <= ROUNDING] = 0.0
    rises[rises <= ROUNDING] = 0.0
    return replace(totals, hours=hours, rises=rises)


def _no_shortages(units: Sequence[Unit], members: Flags) -> OwnShortages:
    shape = len(units), members.shape[1]
    copies = np.array([unit.copies for unit in units], dtype=float)
    return OwnShortages(np.zeros(shape), np.zeros(shape), copies)


def _shortages_of_ranges(radial: Radial, units: Sequence[Unit], losses: Losses) -> OwnShortages:
    """What each unit that only cuts off a range of loads adds to the shortages of their scopes."""
    chances = np.zeros(len(units))
    starts_per_h = np.zeros(len(units))
    first_places = np.zeros(len(units), dtype=np.intp)
    for place, unit in enumerate(units):
        ranges = [radial.cut_off(faults) or NO_LOADS for faults in unit.faults]
        cutting = [mode for mode, (first, end) in enumerate(ranges) if first < end]
        if cutting:
            first_places[place] = ranges[cutting[0]][0]
            chances[place] = sum(unit.chances[mode] for mode in cutting)
            starts_per_h[place] = sum(
                per_h for before, after, per_h in unit.moves if after in cutting and before not in cutting
            )
    own_shortages = _no_shortages(units, losses.members)
    if chances.any() or starts_per_h.any():
        scope_h = losses.levels.hours.sum() * losses.members[radial.loads[first_places]]
        own_shortages.hours[:] = chances[:, None] * scope_h
        own_shortages.starts[:] = starts_per_h[:, None] * scope_h
    return own_shortages


def _of_ranges(radial: Radial, units: Sequence[Unit], levels: Levels, members: Flags) -> Totals:
    """The first terms of the series. `members` is loads × scopes."""
    chances = RangeSums()
    rises = RangeSums()
    begins = RangeSums()
    parts: dict[Range, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for unit in units:
        ranges = [radial.cut_off(faults) or NO_LOADS for faults in unit.faults]
        for mode, (loads, chance) in enumerate(zip(ranges, unit.chances, strict=True)):
            if loads[0] < loads[1]:
                chances.add(loads, unit.copies * chance)
                blamed = unit.blamed(mode)
                for number in blamed:
                    parts[loads][number] += unit.copies * chance / len(blamed)
        for before, after, per_h in unit.moves:
            rises.add(ranges[after], unit.copies * per_h, but=ranges[before])
            if ranges[before][0] == ranges[before][1]:
                begins.add(ranges[after], unit.copies * per_h)
    year_h = levels.hours.sum()
    # For a load that is off all year.
    yearly = np.array([np.full(len(members), year_h), levels.energy_mwh, levels.priced_mwh.sum(axis=0)])
    in_order = yearly[:, radial.loads]
    harms = [Harm(radial.loads[a:b], in_order[:, a:b], own) for (a, b), own in parts.items()]
    hours, energy_mwh, priced_mwh = yearly * chances.by_load(radial.loads)
    short_h = year_h * chances.by_scope(radial.loads, members)
    all_rises = year_h * np.append(rises.by_load(radial.loads), begins.by_scope(radial.loads, members))
    return Totals(np.append(hours, short_h), all_rises, energy_mwh, priced_mwh, harms)


def _added(case: Case, figure: Callable[[Reports], Floats]) -> Floats:
    """What these units add together, beyond what every smaller set of them does."""
    total = figure(_together(case))
    for size in range(len(case)):
        for part in combinations(case, size):
            own = figure(_together(part))
            total = total - own if (len(case) - size) % 2 else total + own
    return total


def _together(case: Case) -> Reports:
    return tuple(sorted(chain.from_iterable(case)))
