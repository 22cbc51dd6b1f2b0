"""A search for outputs that overload no line, which looks only at the lines that have been overloaded.

It solves nothing. Outputs that it finds are checked against every line, and so are a proof. A failure proves nothing.
"""

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import lapack, optimize
from mes_des.operation.supply.shortcuts.outage_factors import Outage, OutageFactors
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid

MOST_STEPS = 10
MOST_LINES_ADDED = 20
# A step aims to leave this share of a line's capacity spare, so that the outputs last for some more hours.
SPARE = 0.02
TINY = 1e-12


class Redispatch:
    """Each node injects `fixed_mw`, and an output of up to `most_mw`. That must be enough to balance its island."""

    def __init__(self, grid: Grid, reactance: Floats) -> None:
        self._grid = grid
        self.factors = OutageFactors(grid, reactance)

    def overloads(self, damage: Damage, outage: Outage, injections_mw: Floats) -> bool:
        return not (np.abs(self.factors.flows(outage, injections_mw)) <= damage.branch_mw + TINY).all()

    def outputs(
        self, damage: Damage, outage: Outage, fixed_mw: Floats, most_mw: Floats, start_mw: Floats
    ) -> Floats | None:
        """Some that are near `start_mw` and keep every limit, or None."""
        island = damage.island
        limit_mw = damage.branch_mw
        output_mw = start_mw
        needed_mw = -sums(island, fixed_mw)
        watched = np.empty(0, dtype=np.intp)
        before_mw = np.inf
        for step in range(MOST_STEPS):
            output_mw = _balanced(output_mw, most_mw, island, needed_mw)
            flows_mw = self.factors.flows(outage, fixed_mw + output_mw)
            excess_mw = np.abs(flows_mw) - limit_mw
            if excess_mw.max(initial=-np.inf) <= 0:
                return output_mw
            over = np.flatnonzero(excess_mw > 0)
            total_mw = excess_mw[over].sum()
            if not len(over) or (step > 1 and total_mw > 0.9 * before_mw):
                break
            worst = over[np.argsort(-excess_mw[over])[:MOST_LINES_ADDED]]
            watched = np.union1d(watched, worst)
            before_mw = total_mw
            loading = self.factors.shift_factors(outage, watched) * np.sign(flows_mw[watched, None])
            inside = island[self._grid.branch_from[watched], None] == island
            relief_mw = excess_mw[watched] + SPARE * limit_mw[watched]
            output_mw = _relieved(output_mw, most_mw, loading, inside, relief_mw)
        return None


def sums(places: Ints, mw: Floats, count: int = 0) -> Floats:
    return np.bincount(places, mw, count).astype(float, copy=False)


def _balanced(output_mw: Floats, most_mw: Floats, island: Ints, needed_mw: Floats) -> Floats:
    """What an island lacks is shared by the room to rise, and what it has over by the room to fall."""
    lacking_mw = needed_mw - np.bincount(island, output_mw)
    room_mw = np.where(lacking_mw[island] > 0, most_mw - output_mw, output_mw)
    share = lacking_mw / np.maximum(np.bincount(island, room_mw), TINY)
    return output_mw + room_mw * share[island]


def _relieved(
    output_mw: Floats, most_mw: Floats, loading: Floats, inside: np.ndarray, relief_mw: Floats
) -> Floats:
    """The least move, in squares and by each node's room, that takes `relief_mw` off some lines.

    `loading` has a row for each line with what each node's output adds to it, and `inside` marks its island.
    """
    nodes = np.flatnonzero(most_mw)
    loading = loading[:, nodes]
    inside = inside[:, nodes]
    now_mw = output_mw[nodes]
    top_mw = most_mw[nodes]
    room_mw = top_mw
    move = np.zeros(len(nodes))
    # The first round only finds which way each node goes.
    for _ in range(2):
        weights = inside * room_mw
        mean = (loading * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), TINY)
        effect = (loading - mean[:, None]) * inside
        together = (effect * room_mw) @ effect.T
        together.flat[:: len(together) + 1] += 1e-7 * (1 + together.max())
        root = lapack.dpotrf(together)[0]
        try:
            prices = optimize.nnls(root, lapack.dtrtrs(root, relief_mw, trans=1)[0])[0]
        except RuntimeError:
            return output_mw
        move = -prices @ effect
        move_mw = move * room_mw
        room_mw = np.where(move > 0, top_mw - now_mw, now_mw)
    moved_mw = output_mw.copy()
    moved_mw[nodes] = np.clip(now_mw + move_mw, 0.0, top_mw)
    return moved_mw
