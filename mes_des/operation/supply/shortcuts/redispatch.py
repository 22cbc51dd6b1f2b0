"""A search for outputs that overload no line, which looks only at the lines that have been overloaded.

It solves nothing. Outputs that it finds are checked against every line, and so are a proof. A failure proves nothing.
"""

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.libraries import lapack, optimize
from mes_des.operation.supply.shortcuts.outage_factors import LineOutages, OutageFactors
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid

MOST_STEPS = 10
MOST_LINES_ADDED = 20
# A step aims to leave this share of a line's capacity spare, so that the outputs last for some more hours.
SPARE_SHARE = 0.02
TINY = 1e-12


class Redispatch:
    """Moves the outputs of a DC grid until no line is overloaded."""

    def __init__(self, grid: Grid, reactance: Floats) -> None:
        self._grid = grid
        self.factors = OutageFactors(grid, reactance)

    def overloads(self, damage: Damage, outage: LineOutages, injections_mw: Floats) -> bool:
        """Whether these injections, by node, take any line beyond its capacity."""
        flows_mw = self.factors.flows(outage, injections_mw)
        return not (np.abs(flows_mw) <= damage.branch_mw + TINY).all()

    def outputs(
        self, damage: Damage, outage: LineOutages, fixed_mw: Floats, most_mw: Floats, start_mw: Floats
    ) -> Floats | None:
        """Outputs near `start_mw` that keep every limit, or None if none are found.

        Each node injects `fixed_mw`, and an output of up to `most_mw`. That must be enough to balance its island.
        """
        island = damage.island
        limit_mw = damage.branch_mw
        output_mw = start_mw
        needed_mw = -sum_by(island, fixed_mw)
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
            has_stalled = step > 1 and total_mw > 0.9 * before_mw
            if not len(over) or has_stalled:
                break
            worst = over[np.argsort(-excess_mw[over])[:MOST_LINES_ADDED]]
            watched = np.union1d(watched, worst)
            before_mw = total_mw
            loading = self.factors.shift_factors(outage, watched) * np.sign(flows_mw[watched, None])
            inside = island[self._grid.branch_from[watched], None] == island
            relief_mw = excess_mw[watched] + SPARE_SHARE * limit_mw[watched]
            output_mw = _relieved(output_mw, most_mw, loading, inside, relief_mw)
        return None


def sum_by(places: Ints, mw: Floats, count: int = 0) -> Floats:
    """The sum of `mw` at each of at least `count` places, such as nodes or islands."""
    return np.bincount(places, mw, count).astype(float, copy=False)


def _balanced(output_mw: Floats, most_mw: Floats, island: Ints, needed_mw: Floats) -> Floats:
    """The outputs, moved so that each island has what it needs. Each moves in proportion to its own range."""
    lacking_mw = needed_mw - np.bincount(island, output_mw)
    range_mw = np.where(lacking_mw[island] > 0, most_mw - output_mw, output_mw)
    share = lacking_mw / np.maximum(np.bincount(island, range_mw), TINY)
    return output_mw + range_mw * share[island]


def _relieved(
    output_mw: Floats, most_mw: Floats, loading: Floats, inside: Flags, relief_mw: Floats
) -> Floats:
    """The least move, in squares and by each node's range, that takes `relief_mw` off some lines.

    `loading` has a row for each line with what each node's output adds to it, and `inside` marks its island.
    """
    nodes = np.flatnonzero(most_mw)
    loading = loading[:, nodes]
    inside = inside[:, nodes]
    now_mw = output_mw[nodes]
    top_mw = most_mw[nodes]
    range_mw = top_mw
    move = np.zeros(len(nodes))
    # The first round only finds which way each node goes.
    for _ in range(2):
        effect = _balanced_effect(loading, inside, range_mw)
        try:
            prices = _least_squares_prices(effect, range_mw, relief_mw)
        except RuntimeError:
            return output_mw
        move = -prices @ effect
        move_mw = move * range_mw
        range_mw = np.where(move > 0, top_mw - now_mw, now_mw)
    moved_mw = output_mw.copy()
    moved_mw[nodes] = np.clip(now_mw + move_mw, 0.0, top_mw)
    return moved_mw


def _balanced_effect(loading: Floats, inside: Flags, range_mw: Floats) -> Floats:
    """Lines × nodes: what a MW more at a node adds to a line, if its island takes that MW back by range."""
    weights = inside * range_mw
    mean = (loading * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), TINY)
    return (loading - mean[:, None]) * inside


def _least_squares_prices(effect: Floats, range_mw: Floats, relief_mw: Floats) -> Floats:
    """The dual of the least move: a price of at least 0 on each line, from non-negative least squares."""
    gram = (effect * range_mw) @ effect.T
    # A little on the diagonal keeps it positive definite where two lines respond alike.
    gram.flat[:: len(gram) + 1] += 1e-7 * (1 + gram.max())
    cholesky, _ = lapack.dpotrf(gram)
    target, _ = lapack.dtrtrs(cholesky, relief_mw, trans=1)
    prices, _ = optimize.nnls(cholesky, target)
    return prices
