"""Live cells as trees, each hanging from the strongest firm source that can start it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.supports import SIDES
from mes_des.operation.topology.wiring import Wiring

TOLERANCE = 1e-9
# A cell with more loops, or with more lines on them times nodes, is left to the proofs for meshes.
MOST_LOOPS = 20
MOST_FACTORS = 500_000
# The sides of the polygon that stands for a line's rating in MVA, each as a row of shares of MW and Mvar.
_ANGLES = (2 * np.arange(SIDES) + 1) * math.pi / SIDES
RATING_POLYGON = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / math.cos(math.pi / SIDES)


class Flows(NamedTuple):
    """What flows into each place of a forest, and by how much the squared voltage has fallen there."""

    mw: Floats
    mvar: Floats
    drop: Floats


class Loops(NamedTuple):
    """The `lines` on the loops of a cell. `shares` is lines × the cell's places: what each carries of each demand."""

    lines: Ints
    shares: Floats


class Forest:
    """The spanning trees of some cells, on which flows and voltage drops are sums along paths.

    A *place* is a position in their depth-first order. `node`, `parent`, `branch`, `end` and `place` are those of
    `Trees`.
    A cell hangs from the node that has most `firm_mw`, by default that of the sources that can start it. One with none
    has no tree. Of a cell that is `looped`, the `chords`, which would close the loops, are left out.
    """

    def __init__(self, wiring: Wiring, damage: Damage, cells: Ints, firm_mw: Floats | None = None) -> None:
        self.wiring = wiring
        self.damage = damage
        self.firm_mw = wiring.starting_mw(damage.sources) if firm_mw is None else firm_mw
        grid = wiring.grid
        cell = damage.topology.cell
        fed = self.firm_mw.nonzero()[0]
        root = np.full(len(cell), -1)
        # The strongest comes last, and so stays.
        fed = fed[np.lexsort((-grid.node_rank[fed], self.firm_mw[fed]))]
        root[cell[fed]] = fed
        roots = root[cells]
        closed = damage.carrying & ~grid.one_way
        trees = grid.graph.trees(roots[roots >= 0], closed)
        self.node, self.parent, self.branch, self.end, self.place = trees
        self.cell = cell[self.node]
        self.is_root = self.parent < 0
        closed[self.branch[~self.is_root]] = False
        left_out = closed.nonzero()[0]
        self.chords = left_out[self.place[grid.branch_from[left_out]] >= 0]
        self.looped = np.zeros(len(cell), dtype=bool)
        self.looped[cell[grid.branch_from[self.chords]]] = True

    def root_nodes(self) -> Ints:
        """For each place, the node at the root of its tree."""
        tree = np.cumsum(self.is_root) - 1
        return self.node[self.is_root][tree]

    def below(self, by_node: Floats) -> Floats:
        """For each place, the sum over itself and all below it. Those are a range, so it is a difference of running
        sums.
        """
        running = np.concatenate([(0.0,), np.cumsum(by_node[self.node])])
        return running[self.end] - running[:-1]

    def along(self, by_place: Floats) -> Floats:
        """For each place, the sum along the path from its root.

        In a running sum, each place's value comes in at that place, and goes out again at the end of its range.
        """
        return np.cumsum(by_place - np.bincount(self.end, by_place, len(self.end) + 1)[:-1])

    def flows(self, taken_mw: Floats, taken_mvar: Floats) -> Flows:
        """The lossless flows and voltage drops, given what each node takes."""
        wiring = self.wiring
        mw = self.below(taken_mw)
        if not wiring.supports or self.is_root.all():
            return Flows(mw, self.below(taken_mvar), 0 * mw)
        mvar = self.below(taken_mvar)
        steps = 2 * (wiring.resistance[self.branch] * mw + wiring.reactance[self.branch] * mvar)
        return Flows(mw, mvar, self.along(np.where(self.is_root, 0.0, steps)))

    @cached_property
    def limit_mw(self) -> Floats:
        """For each place, the capacity of the branch into it, or for a root that of its sources."""
        limit_mw = self.firm_mw[self.node]
        limit_mw[~self.is_root] = self.damage.branch_mw[self.branch[~self.is_root]]
        return limit_mw

    def proven_cells(self, demand_mw: Floats) -> Flags:
        """By cell, whether its root alone can serve this demand or any less, with converters at full draw."""
        wiring = self.wiring
        taken_mw = wiring.most_taken_mw(self.damage, demand_mw)
        flows = self.flows(taken_mw, wiring.at_nodes(demand_mw * wiring.mvar_per_mw))
        within = flows.mw <= self.limit_mw + TOLERANCE
        fine = within & wiring.provable[self.node]
        if wiring.supports:
            fine &= ~wiring.has_voltage[self.node] | self._voltages_hold(flows)
        has_dc_loops = wiring.grid.physics.power == "dc" and len(self.chords) > 0
        if has_dc_loops:
            fine &= self._meshes_hold(flows)
        proven = np.zeros(len(self.looped), dtype=bool)
        proven[self.cell] = True
        proven[self.cell[~fine]] = False
        if has_dc_loops:
            unproven_roots = self.is_root & within & self.looped[self.cell] & ~proven[self.cell]
            for root in (unproven_roots & wiring.is_power[self.node]).nonzero()[0].tolist():
                proven[self.cell[root]] = self._loops_hold(root, taken_mw, within)
        return proven

    def is_overloaded(self, demand_mw: Floats, margin_mw: float) -> bool:
        """Whether DC flows from the roots alone pass some limit at this demand, by more than a margin."""
        taken_mw = self.wiring.at_nodes(demand_mw)
        is_over = self.below(taken_mw) > self.limit_mw + margin_mw
        for root in (self.is_root & self.looped[self.cell]).nonzero()[0].tolist():
            places = slice(root, self.end[root])
            loops = self.loops(root)
            if loops is None:
                is_over[places] = False
                continue
            flows_mw = loops.shares @ taken_mw[self.node[places]]
            if (np.abs(flows_mw) > self.damage.branch_mw[loops.lines] + margin_mw).any():
                return True
            is_over[places] &= ~np.isin(self.branch[places], loops.lines)
        return bool((is_over & ~self.is_root).any())

    def carries_all(self) -> Flags:
        """For each branch, whether it could carry all that its cell takes at the peak."""
        cell = self.damage.topology.cell
        taken_mw = self.wiring.most_taken_mw(self.damage, self.wiring.peak_mw)
        by_cell_mw = np.bincount(cell, taken_mw)
        return self.damage.branch_mw >= by_cell_mw[cell[self.wiring.grid.branch_from]]

    def _loops_hold(self, root: int, taken_mw: Floats, within: Flags) -> bool:
        """Whether a cell with a few loops keeps its ratings under DC flow, whichever of its demand is there.

        The places that are `within` their ratings as branches of a tree need no more proof if they are on no loop.
        """
        places = slice(root, self.end[root])
        if not self.wiring.provable[self.node[places]].all():
            return False
        loops = self.loops(root)
        if loops is None or not (within[places] | np.isin(self.branch[places], loops.lines)).all():
            return False
        demand_mw = taken_mw[self.node[places]]
        forth_mw = np.maximum(loops.shares, 0.0) @ demand_mw
        back_mw = np.maximum(-loops.shares, 0.0) @ demand_mw
        return bool((np.maximum(forth_mw, back_mw) <= self.damage.branch_mw[loops.lines] + TOLERANCE).all())

    def loops(self, root: int) -> Loops | None:
        """The shift factors on the loops of a root's cell, under DC flow from the root alone. None if they are too
        many.
        """
        wiring = self.wiring
        grid = wiring.grid
        chords = self.chords[self.damage.topology.cell[grid.branch_from[self.chords]] == self.cell[root]]
        if len(chords) > MOST_LOOPS or not (wiring.reactance[chords] > 0).all():
            return None
        places = np.arange(root, self.end[root])
        # Chords × places: how a flow through each chord changes that into each place.
        loops = self._passes(places, self.place[grid.branch_from[chords]]).T.astype(float)
        loops -= self._passes(places, self.place[grid.branch_to[chords]]).T
        is_on_loop = loops.any(axis=0)
        lines = self.branch[places[is_on_loop]]
        if len(lines) * len(places) > MOST_FACTORS or (wiring.reactance[lines] < 0).any():
            return None
        loops = loops[:, is_on_loop]
        in_tree = self._passes(places[is_on_loop], places)
        drops = loops * wiring.reactance[lines]
        # Round each loop the drops add up to nothing. That gives each chord's share of each place's demand.
        loop_reactance = np.diag(wiring.reactance[chords]) + drops @ loops.T
        in_chords = np.linalg.solve(loop_reactance, -drops @ in_tree)
        return Loops(np.append(lines, chords), np.vstack([in_tree + loops.T @ in_chords, in_chords]))

    def _passes(self, places: Ints, targets: Ints) -> Flags:
        """Places × targets: whether the path from the root to the target leads through the place."""
        return (places[:, None] <= targets) & (targets < self.end[places, None])

    def _voltages_hold(self, flows: Flows) -> Flags:
        """For each place, whether it keeps its rating in MVA and its lowest voltage, with the root at its highest."""
        wiring = self.wiring
        top = np.full(len(self.looped), np.inf)
        np.minimum.at(top, self.cell, wiring.ceiling[self.node])
        apparent_mva = (np.column_stack([flows.mw, flows.mvar]) @ RATING_POLYGON.T).max(axis=1)
        supported = flows.mvar <= wiring.firm_mvar(self.damage.sources * wiring.starts)[self.node] + TOLERANCE
        within = np.where(self.is_root, supported, apparent_mva <= self.limit_mw + TOLERANCE)
        high_enough = top[self.cell] - flows.drop >= wiring.floor[self.node] - TOLERANCE
        return within & high_enough & ~self.looped[self.cell]

    def _meshes_hold(self, flows: Flows) -> Flags:
        """For each place, whether every line in the meshes of its cell could carry all that enters its mesh.

        That is a proof, since however the flow divides, no line carries more.
        """
        grid = self.wiring.grid
        damage = self.damage
        lines = np.flatnonzero(damage.carrying & self.wiring.divides)
        if damage.carrying[grid.is_tie].any():
            # A tie is known to make no loop only where the loops are no more than those of the other lines.
            others = grid.joined(damage.carrying & ~grid.is_tie & ~grid.one_way)
            closed = np.flatnonzero(damage.carrying & grid.is_tie & ~grid.one_way)
            cells_joined = others.max() - grid.joined(damage.carrying & ~grid.one_way).max()
            if cells_joined < len(closed):
                return ~self.looped[self.cell]
        entering_mw = np.zeros(len(grid.meshes.nodes))
        mesh = self.wiring.mesh_of_node[self.node]
        np.maximum.at(entering_mw, mesh[mesh >= 0], flows.mw[mesh >= 0])
        starts = grid.branch_from[lines]
        is_too_weak = entering_mw[self.wiring.mesh_of_node[starts]] > damage.branch_mw[lines] + TOLERANCE
        broken = starts[is_too_weak]
        return ~np.isin(self.cell, damage.topology.cell[broken]) | ~self.looped[self.cell]
