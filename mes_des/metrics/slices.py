"""Cuts a load's lost share, drawn against time, into horizontal slices.

A load's customers stand in a line, and a share s takes the first s of them. A slice is some neighbours in that line
who go off together and come back together.
"""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.supply.reserves import SAME_MOMENT_H

# Shares that differ by less than this differ by a solver's rounding.
SAME_SHARE = 1e-7


class Slices(NamedTuple):
    """Slices as arrays.

    Each runs from its `first` piece to its `last`, between two shares, and lies on the slice `below`, or on −1. They
    are in the order of their first pieces, the lowest first. `top` has the highest slice of each piece.
    """

    first: Ints
    last: Ints
    floor: Floats
    ceiling: Floats
    below: Ints
    top: Ints

    @property
    def share(self) -> Floats:
        """The share of its load's customers that each slice holds."""
        return self.ceiling - self.floor

    def parts_of(self, amounts: Floats) -> Floats:
        """What falls to each slice of an amount, such as energy, that is given for each piece."""
        of_whole_load = np.append(amounts / self.ceiling[self.top], 0.0)
        edges = np.column_stack([self.first, self.last + 1]).ravel()
        # Every other sum covers the pieces between one slice's end and the next one's start.
        return self.share * np.add.reduceat(of_whole_load, edges)[::2]

    def mean_of(self, values: Floats | Flags) -> Floats:
        """For each piece, the mean of a value over the slices that pass through it, weighted by their shares."""
        total = self.share * values
        below = self.below.copy()
        # Each round doubles the number of slices that a total covers.
        upper = np.flatnonzero(below >= 0)
        while len(upper):
            total[upper] += total[below[upper]]
            below[upper] = below[below[upper]]
            upper = np.flatnonzero(below >= 0)
        return (total / self.ceiling)[self.top]


def slices_of(opens: Flags, share: Floats) -> Slices:
    """Cut pieces into slices.

    The pieces are in order of load and time, each with a share above 0, and `opens` flags those that follow full
    supply.
    """
    if (opens[1:] | (share[1:] == share[:-1])).all():
        return unsliced(opens, share)
    spell: Ints = np.cumsum(opens, dtype=np.intp)
    # The shares in a row, with a zero before and after each unbroken time.
    place = np.arange(len(share)) + spell
    row = np.zeros(place[-1] + 2)
    row[place] = _levelled(spell, share)
    # A piece's highest slice reaches, on each side, as far as the next lower share. Pieces that agree on both share it.
    before = _nearest_lower(row, place, -1)
    after = _nearest_lower(row, place, 1)
    _, piece, top = np.unique(before * len(row) - after, return_index=True, return_inverse=True)
    before = before[piece]
    after = after[piece]
    # A slice lies on the higher of the two shares beside it.
    support = np.where(row[before] > row[after], before, after)
    top_in_row = np.full(len(row), -1)
    top_in_row[place] = top
    first = before + 1 - spell[piece]
    last = after - 1 - spell[piece]
    return Slices(
        first, last, floor=row[support], ceiling=row[place[piece]], below=top_in_row[support], top=top
    )


def unsliced(opens: Flags, share: Floats) -> Slices:
    """One slice for each unbroken time, at its largest share."""
    first = np.flatnonzero(opens)
    last = np.append(first, len(opens))[1:] - 1
    largest = np.maximum.reduceat(share, first)
    count = len(first)
    return Slices(
        first,
        last,
        floor=np.zeros(count),
        ceiling=largest,
        below=np.full(count, -1),
        top=np.cumsum(opens) - 1,
    )


def is_momentary(duration_h: Floats, momentary_h: float) -> Flags:
    """Whether each duration is within the threshold of a momentary interruption."""
    return duration_h <= momentary_h + SAME_MOMENT_H


def classed(slices: Slices, brief: Flags, lasting: Floats) -> tuple[Slices, Flags]:
    """The slices, and which of them are sustained.

    A `brief` one is momentary, unless only a repair that was drawn very short has made it so. The `lasting` share of
    its last piece would have stayed off under the mean repair time, and counts as sustained. If that share lies
    inside the slice, the slice is cut there.
    """
    limit = np.where(brief, lasting[slices.last], np.inf)
    sustained = (limit > 0) & (limit >= slices.ceiling - SAME_SHARE)
    cut = ~sustained & (limit > slices.floor + SAME_SHARE)
    return _cut_in_two(slices, sustained, cut, limit) if cut.any() else (slices, sustained)


def _cut_in_two(slices: Slices, sustained: Flags, cut: Flags, limit: Floats) -> tuple[Slices, Flags]:
    """Divide each slice that is to be `cut` at its `limit`, into a sustained part and a momentary one on top of it."""
    old = np.repeat(np.arange(len(cut)), 1 + cut)
    # The new number of each old slice's highest part. The last entry keeps −1 as −1.
    highest = np.append(np.cumsum(1 + cut) - 1, -1)
    floor = slices.floor[old]
    ceiling = slices.ceiling[old]
    below = highest[slices.below[old]]
    sustained = sustained[old]
    upper = highest[:-1][cut]
    lower = upper - 1
    floor[upper] = limit[cut]
    ceiling[lower] = limit[cut]
    below[upper] = lower
    sustained[lower] = True
    return Slices(slices.first[old], slices.last[old], floor, ceiling, below, highest[slices.top]), sustained


def _levelled(spell: Ints, share: Floats) -> Floats:
    """The shares, with those of one unbroken time that are nearly equal all raised to the largest of them."""
    order = np.lexsort((-share, spell))
    falling = share[order]
    differs = (np.diff(spell, prepend=-1) != 0) | (np.diff(falling, prepend=np.inf) < -SAME_SHARE)
    levelled = np.empty(len(share))
    levelled[order] = falling[differs][np.cumsum(differs) - 1]
    return levelled


def _nearest_lower(row: Floats, places: Ints, step: int) -> Ints:
    """For each of the places in a row, the nearest one in the direction of `step` that has a lower value."""
    reached = np.arange(len(row)) + step
    searching = places
    while len(searching):
        searching = searching[row[reached[searching]] >= row[searching]]
        # All that the neighbour has passed over is at least as high as it is.
        reached[searching] = reached[reached[searching]]
    return reached[places]
