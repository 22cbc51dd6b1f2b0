"""The indices of each area, year by year."""

from typing import NamedTuple

import numpy as np

from mes_des.metrics.areas import Areas
from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.pieces import Pieces
from mes_des.model.arrays import Floats, Ints
from mes_des.operation.supply.reserves import SAME_MOMENT_H

YEARLY = ("saifi", "saidi", "maifi", "lole", "lolf", "eens", "ecost")
BY_LOAD = ("frequency", "outage_time", "momentary_frequency", "eens", "ecost")
# The first so many of both are means over customers.
PER_CUSTOMER = 3


class Years(NamedTuple):
    """The years that count. Hour 0 starts the first."""

    number: int
    hours: int

    def of(self, time_h: Floats) -> Ints:
        """The year of each time, or −1 if it is in none."""
        year = (time_h // self.hours).astype(np.intp)
        return np.where((year >= 0) & (year < self.number), year, -1)


class Entries(NamedTuple):
    """Amounts to be added up by year and by item, such as a load or an area.

    `amounts` has a row for each figure, and a column for each entry. Entries of year −1 do not count.
    """

    year: Ints
    item: Ints
    amounts: Floats


def load_entries(interruptions: Interruptions, years: Years) -> Entries:
    """The figures of BY_LOAD, with an entry for each piece of an interruption.

    A sustained slice counts towards SAIFI, and a momentary one towards MAIFI, in the year in which it begins. Hours
    (SAIDI), energy and cost count as they fall.
    """
    pieces = interruptions.pieces
    first_piece = interruptions.slices.first
    share = interruptions.share
    sustained = np.bincount(first_piece, share * interruptions.sustained, len(pieces.load))
    momentary = np.bincount(first_piece, share * ~interruptions.sustained, len(pieces.load))
    off_h = interruptions.sustained_share * (pieces.end_h - pieces.start_h)
    amounts = np.array(
        [sustained, off_h, momentary, pieces.energy_mwh, interruptions.piece_cost], dtype=float
    )
    return Entries(years.of(pieces.start_h), pieces.load, amounts)


def sums_by_item(entries: Entries, items: int, years: Years) -> Floats:
    """Add entries up, as items × years × figures."""
    # Each item has one more cell, before its first year, for what does not count.
    cell = entries.item * (years.number + 1) + entries.year + 1
    cell_count = items * (years.number + 1)
    sums = np.array([np.bincount(cell, row, cell_count) for row in entries.amounts], dtype=float)
    return sums.T.reshape(items, years.number + 1, len(sums))[:, 1:]


class YearlyIndices:
    """Adds up the YEARLY indices of each area, a batch at a time."""

    def __init__(self, areas: Areas, years: Years) -> None:
        self._areas = areas
        self._years = years
        self._sums = np.zeros((areas.of_group.shape[1], years.number, len(BY_LOAD)))
        # For each batch: the groups that go short, and from when until when.
        self._short: list[tuple[Ints, Floats, Floats]] = []

    def add(self, pieces: Pieces, entries: Entries) -> None:
        """Count some pieces, whose `load_entries` are given with them."""
        areas = self._areas
        amounts = entries.amounts.copy()
        amounts[:PER_CUSTOMER] *= areas.customers_of_load[entries.item]
        group = areas.group_of_load[entries.item]
        self._sums += sums_by_item(Entries(entries.year, group, amounts), len(self._sums), self._years)
        # The loads of a group that share a shortfall go short at the same time, so one of them will do.
        _, once = np.unique(pieces.shortfall * len(self._sums) + group, return_index=True)
        self._short.append((group[once], pieces.start_h[once], pieces.end_h[once]))

    def result(self) -> Floats:
        """The indices, as areas × years × YEARLY."""
        sums = self._areas.sum_of_groups(self._sums)
        per_customer = self._areas.per_customer(sums[..., :PER_CUSTOMER])
        return np.concatenate([per_customer, self._loss_of_load(), sums[..., PER_CUSTOMER:]], axis=2)

    def _loss_of_load(self) -> Floats:
        """The hours and the spells with any curtailment, as areas × years × (LOLE, LOLF)."""
        areas = self._areas
        years = self._years
        group, start_h, end_h = map(np.concatenate, zip(*self._short, strict=True))
        area = areas.of_group[:, group].ravel()
        start_h = np.tile(start_h, len(areas.of_group))
        end_h = np.tile(end_h, len(areas.of_group))
        entries = Entries(years.of(start_h), area, np.array(spells(area, start_h, end_h)))
        return sums_by_item(entries, areas.count, years)


def spells(owner: Ints, start_h: Floats, end_h: Floats) -> tuple[Floats, Floats]:
    """Merge the overlapping intervals of each owner into spells.

    Returns, for each interval, the time that it adds to the earlier ones, and 1 if it opens a spell.
    """
    covered_h = _latest_earlier_end(owner, start_h, end_h)
    new_h = np.maximum(end_h - np.maximum(start_h, covered_h), 0.0)
    opens = start_h > covered_h + SAME_MOMENT_H
    return new_h, opens.astype(float)


def _latest_earlier_end(owner: Ints, start_h: Floats, end_h: Floats) -> Floats:
    """For each interval, the latest end among those of its owner that start before it, or −∞."""
    count = len(owner)
    by_start = np.lexsort((start_h, owner))
    # A running maximum over the ranks of the ends starts afresh with each owner, and loses no digits.
    by_end = np.lexsort((end_h, owner))
    rank = np.empty(count, dtype=np.intp)
    rank[by_end] = np.arange(count)
    latest = by_end[np.maximum.accumulate(rank[by_start])][:-1]
    following = by_start[1:]
    latest_h = np.full(count, -np.inf)
    latest_h[following] = np.where(owner[latest] == owner[following], end_h[latest], -np.inf)
    return latest_h
