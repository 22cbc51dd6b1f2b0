"""Failure-mode analysis: every set of up to `order` units that can be out together.

The mean of any figure is a series: what each unit adds when it is out alone, what each pair adds to that, and so on.
Its first terms are the textbook's sums of λ and λ·r. Unlike a plain sum over states, it does not lose the effect of a
failure in the hours when unrelated ones are out too.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from mes_des.analysis.levels import Levels
from mes_des.analysis.losses import BUDGETS, ENERGY, HOURS, ONSETS, PRICED, Losses
from mes_des.analysis.modes import Unit
from mes_des.analysis.overlaps import OwnShortages, beyond_order
from mes_des.analysis.radial import LoadRange, Radial, RangeSums
from mes_des.analysis.totals import Harm, Totals
from mes_des.control.room import Reports
from mes_des.model.arrays import Flags, Floats
from mes_des.model.cache import Cache

# The faults of each unit that is out. All the sets of units that have the same faults are one contingency.
Contingency = tuple[Reports, ...]
# A unit's place in the list of units, and one of its modes.
UnitMode = tuple[int, int]
# A figure below this is what rounding has left of nothing.
ROUNDING = 1e-14


class Weight(NamedTuple):
    """The weight of a contingency in the series.

    `total` is the sum, over the `sets` of units that make the contingency, of the product of their chances.
    `by_place` has that sum for each unit, with each set counted once for each copy of the unit that is in it.
    `by_component` has the same for the components that are to blame.
    """

    total: float
    by_place: dict[int, float]
    sets: int
    by_component: dict[int, float]


def count_cases(units: Sequence[Unit], order: int) -> int:
    """An upper bound on the number of sets of up to `order` failure modes."""
    return math.comb(sum(len(unit.faults) - 1 for unit in units) + order, order)


def totals_of(
    units: Sequence[Unit],
    losses: Losses,
    order: int,
    radial: Radial | None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Totals:
    """Sum the series for these units. At order 1, those that only cut off a range of loads are added up directly."""
    direct: Sequence[Unit] = ()
    others = units
    if radial and order == 1 and not losses.is_short_when_intact:
        direct, others = radial.split(units)
    enumeration = Enumeration(others, losses, order)
    totals = enumeration.totals(progress)
    own_shortages = enumeration.own_shortages
    if radial and direct:
        totals = totals.plus(_totals_of_ranges(radial, direct, losses.levels, losses.members))
        own_shortages = own_shortages.joined(
            _shortages_of_ranges(radial, direct, losses.levels, losses.members)
        )
    return _with_overlaps(totals, own_shortages, losses, order)


class Enumeration:
    """The series for some units, up to one `order`. Summing it with `totals` also fills in `own_shortages`."""

    def __init__(self, units: Sequence[Unit], losses: Losses, order: int) -> None:
        self.own_shortages = _no_shortages(units, losses.members)
        self._units = units
        self._losses = losses
        self._order = order
        self._loads = slice(len(losses.members))
        self._scopes = slice(len(losses.members), None)
        self._known_sums = Cache[Reports, Floats](BUDGETS)
        self._modes_with: dict[Reports, list[UnitMode]] = defaultdict(list)
        for place, unit in enumerate(units):
            for mode, faults in enumerate(unit.faults[1:], 1):
                self._modes_with[faults].append((place, mode))

    def _sums(self, faults: Reports) -> Floats:
        """What `Losses.sums` gives, remembered if it can come up again."""
        if not faults:
            return self._losses.intact
        sums = self._known_sums.get(faults)
        if sums is None:
            sums = self._losses.sums(faults)
            if self._order > 1:
                self._known_sums.keep(faults, sums, sums.nbytes)
        return sums

    def totals(self, progress: Callable[[int, int], None] = lambda *_: None) -> Totals:
        """Sum the series. `progress` is told how many sets of units are done, and how many there may be."""
        sums = self._sums(()).copy()
        done = 0
        most = count_cases(self._units, self._order)
        harms = []
        # There may be far more joint terms than components, so they are added up by component.
        joint: dict[int, Floats] = {}
        for contingency, weight in self._contingencies(self._order):
            added = _added(contingency, self._sums)
            if added.any():
                sums += weight.total * added
                figures = added[[HOURS, ENERGY, PRICED], self._loads]
                parts = {number: own / len(contingency) for number, own in weight.by_component.items()}
                if len(contingency) == 1:
                    harms.append(_harm(figures, parts))
                    self._note_own_hours(weight, added[HOURS, self._scopes])
                elif figures.any():
                    for number, part in parts.items():
                        joint[number] = joint.get(number, 0.0) + part * figures
            done += weight.sets
            progress(done, most)
        harms += [_harm(figures, {number: 1.0}) for number, figures in joint.items()]
        sums[ONSETS] += self._onsets_at_moves()
        of_loads = sums[:, self._loads]
        of_loads[of_loads <= ROUNDING] = 0.0
        return Totals(sums[HOURS], sums[ONSETS], of_loads[ENERGY], of_loads[PRICED], harms)

    def _note_own_hours(self, weight: Weight, short_h: Floats) -> None:
        """Note what one copy of each unit of a single contingency adds to the hours that each scope is short."""
        for place, chance in weight.by_place.items():
            own_chance = chance / self._units[place].copies
            self.own_shortages.hours[place] += own_chance * short_h

    def _contingencies(self, order: int) -> Iterator[tuple[Contingency, Weight]]:
        """The contingencies of up to `order` units that can happen, each with its weight."""
        for size in range(1, order + 1):
            for contingency in combinations_with_replacement(self._modes_with, size):
                weight = self._weight(contingency)
                if weight.total:
                    yield contingency, weight

    def _weight(self, contingency: Contingency) -> Weight:
        choices = [
            combinations_with_replacement(self._modes_with[faults], count)
            for faults, count in Counter(contingency).items()
        ]
        total = 0.0
        by_place = defaultdict[int, float](float)
        sets = 0
        by_component = defaultdict[int, float](float)
        for chosen in product(*choices):
            modes = list(chain.from_iterable(chosen))
            chance = self._chance(modes)
            if not chance:
                continue
            total += chance
            sets += 1
            for place, mode in modes:
                by_place[place] += chance
                blamed = self._units[place].blamed(mode)
                for number in blamed:
                    by_component[number] += chance / len(blamed)
        return Weight(total, by_place, sets, by_component)

    def _chance(self, modes: list[UnitMode]) -> float:
        """The product of the chances of some modes, times the number of ways to choose the copies that are in them."""
        chance = 1.0
        places = [place for place, _ in modes]
        for earlier, (place, mode) in enumerate(modes):
            unit = self._units[place]
            copies_left = unit.copies - places[:earlier].count(place)
            alike = modes[: earlier + 1].count((place, mode))
            chance *= unit.chances[mode] * copies_left / alike
        return chance

    def _onsets_at_moves(self) -> Floats:
        """The yearly onsets that come as units change their modes. Each move has a series over the other units."""
        movers_by_change: dict[tuple[Reports, Reports], list[tuple[int, float]]] = defaultdict(list)
        for place, unit in enumerate(self._units):
            for move in unit.moves:
                movers_by_change[unit.faults[move.before], unit.faults[move.after]].append(
                    (place, move.per_h)
                )
        total = np.zeros(self._sums(()).shape[1])
        backgrounds = [((), Weight(1.0, {}, 1, {})), *self._contingencies(self._order - 1)]
        for (before, after), movers in movers_by_change.items():
            onsets = cache(partial(self._onsets, before, after))
            for place, per_h in movers:
                self.own_shortages.starts[place] += per_h * onsets(())[self._scopes]
            for background, weight in backgrounds:
                # A copy that is out already cannot make the move.
                rate = sum(
                    per_h * (self._units[place].copies * weight.total - weight.by_place.get(place, 0.0))
                    for place, per_h in movers
                )
                if rate > 0:
                    total += rate * _added(background, onsets)
        return total

    def _onsets(self, before: Reports, after: Reports, others: Reports) -> Floats:
        """The onsets of one move while some `others` are out too."""
        return self._losses.onsets(_together((before, others)), _together((after, others)))


def _added(contingency: Contingency, figure: Callable[[Reports], Floats]) -> Floats:
    """What some units add to a figure together, beyond what every smaller set does: by inclusion and exclusion."""
    total = figure(_together(contingency))
    for size in range(len(contingency)):
        is_subtracted = (len(contingency) - size) % 2
        for subset in combinations(contingency, size):
            of_subset = figure(_together(subset))
            total = total - of_subset if is_subtracted else total + of_subset
    return total


def _together(contingency: Contingency) -> Reports:
    return tuple(sorted(chain.from_iterable(contingency)))


def _harm(figures: Floats, parts: dict[int, float]) -> Harm:
    """A harm that lists only the loads that have any figure."""
    loads = np.flatnonzero(figures.any(axis=0))
    return Harm(loads, figures[:, loads], parts)


def _with_overlaps(totals: Totals, own_shortages: OwnShortages, losses: Losses, order: int) -> Totals:
    """The totals with each scope's hours and number of shortages carried beyond the order."""
    scopes = slice(len(losses.members), None)
    year_h = losses.levels.hours.sum()
    served_h = year_h - losses.intact[HOURS, scopes]
    more_h, more_onsets = beyond_order(own_shortages, served_h, order)
    hours = totals.hours.copy()
    onsets = totals.onsets.copy()
    hours[scopes] = np.minimum(hours[scopes] + more_h, year_h)
    onsets[scopes] += more_onsets
    hours[hours <= ROUNDING] = 0.0
    onsets[onsets <= ROUNDING] = 0.0
    return replace(totals, hours=hours, onsets=onsets)


def _no_shortages(units: Sequence[Unit], members: Flags) -> OwnShortages:
    shape = len(units), members.shape[1]
    copies = np.array([unit.copies for unit in units], dtype=float)
    return OwnShortages(np.zeros(shape), np.zeros(shape), copies)


def _shortages_of_ranges(
    radial: Radial, units: Sequence[Unit], levels: Levels, members: Flags
) -> OwnShortages:
    """What each unit that only cuts off a range of loads adds to the shortages of their scopes."""
    chances = np.zeros(len(units))
    starts_per_h = np.zeros(len(units))
    first_places = np.zeros(len(units), dtype=np.intp)
    for place, unit in enumerate(units):
        ranges = radial.ranges_of(unit.faults)
        cutting = [mode for mode, loads in enumerate(ranges) if not loads.is_empty]
        if cutting:
            first_places[place] = ranges[cutting[0]].first
            chances[place] = sum(unit.chances[mode] for mode in cutting)
            starts_per_h[place] = sum(
                per_h for before, after, per_h in unit.moves if after in cutting and before not in cutting
            )
    own_shortages = _no_shortages(units, members)
    if chances.any() or starts_per_h.any():
        scope_h = levels.hours.sum() * members[radial.loads[first_places]]
        own_shortages.hours[:] = chances[:, None] * scope_h
        own_shortages.starts[:] = starts_per_h[:, None] * scope_h
    return own_shortages


def _totals_of_ranges(radial: Radial, units: Sequence[Unit], levels: Levels, members: Flags) -> Totals:
    """The first terms of the series, for units that only cut off ranges of loads. `members` is loads × scopes."""
    chances = RangeSums()
    load_onsets = RangeSums()
    scope_onsets = RangeSums()
    parts_by_range: dict[LoadRange, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for unit in units:
        ranges = radial.ranges_of(unit.faults)
        for mode, (loads, chance) in enumerate(zip(ranges, unit.chances, strict=True)):
            if not loads.is_empty:
                chances.add(loads, unit.copies * chance)
                blamed = unit.blamed(mode)
                for number in blamed:
                    parts_by_range[loads][number] += unit.copies * chance / len(blamed)
        for before, after, per_h in unit.moves:
            load_onsets.add(ranges[after], unit.copies * per_h, but=ranges[before])
            if ranges[before].is_empty:
                scope_onsets.add(ranges[after], unit.copies * per_h)

    year_h = levels.hours.sum()
    if_off_all_year = np.array(
        [np.full(len(members), year_h), levels.energy_mwh, levels.priced_mwh.sum(axis=0)]
    )
    in_order = if_off_all_year[:, radial.loads]
    harms = [
        Harm(radial.loads[first:end], in_order[:, first:end], parts)
        for (first, end), parts in parts_by_range.items()
    ]
    hours, energy_mwh, priced_mwh = if_off_all_year * chances.by_load(radial.loads)
    short_h = year_h * chances.by_scope(radial.loads, members)
    onsets_per_h = np.append(load_onsets.by_load(radial.loads), scope_onsets.by_scope(radial.loads, members))
    return Totals(np.append(hours, short_h), year_h * onsets_per_h, energy_mwh, priced_mwh, harms)
