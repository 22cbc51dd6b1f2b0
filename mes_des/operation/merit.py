"""The order in which stores are drawn on and refilled: most hours at full power first, then the one listed first."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from mes_des.operation.grid import Flags, Floats, Grid, Ints

# Among the stores of one rank, the most by which the order outweighs a difference in MW.
NUDGE = 1e-2


class Rank(NamedTuple):
    """Stores of one carrier that follow each other in the order. `turn` is highest for the first of them."""

    stores: Ints
    turn: Floats


def ranks(grid: Grid, chosen: Flags) -> list[Rank]:
    """A rank goes strictly before the next, since a MW of one carrier is no match for a MW of another."""
    hours = grid.store_mwh / np.maximum(grid.store_mw, 1e-7)
    order = sorted(np.flatnonzero(chosen).tolist(), key=lambda store: -hours[store])
    runs = groupby(order, lambda store: grid.network.carrier(grid.network.storage[store].node))
    return [Rank(stores := np.array(list(run)), spread(hours[stores])) for _, run in runs]


def spread(merit: Floats) -> Floats:
    """Numbers in (0, 1] that rise with merit, and among equals are higher for the one listed first.

    The steps are uneven, or one item would be worth exactly the mean of its two neighbours.
    """
    order = np.lexsort((-np.arange(len(merit)), merit))
    steps = np.cumsum(1.5 + 0.5 * np.sin(np.arange(len(merit)) ** 2 + 1.0))
    found = np.empty(len(merit))
    found[order] = steps / steps.max(initial=1.0)
    return found
