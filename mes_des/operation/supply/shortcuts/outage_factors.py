"""DC flows in a damaged grid. The intact grid is factorised once, and an outage only updates that (LODF)."""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.cache import Cache, cached
from mes_des.model.libraries import sparse, sparse_linalg
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.switchgear import Topology

# Less than this of a transfer finds a way round some open lines only if they split the grid.
NO_WAY_ROUND = 1e-9


class LineOutages(NamedTuple):
    """The lines that are `out`, and the share of the intact flow of each that moves to every line."""

    out: Ints
    moved: Floats


class OutageFactors:
    """The line outage distribution factors of a grid with no ties.

    Injections are by node, and must balance in each island. DC flows are linear, so opening some lines is exactly the
    same as adding, to the intact grid, the transfers between their ends that bring their flows to nothing.
    """

    def __init__(self, grid: Grid, reactance: Floats) -> None:
        self._grid = grid
        count = int(grid.branches.start)
        self._admittance = 1 / reactance
        starts = grid.branch_from
        ends = grid.branch_to
        admittance = self._admittance
        _, roots = np.unique(grid.joined(np.ones(len(starts), dtype=bool)), return_index=True)
        rows = np.concatenate([starts, ends, starts, ends, roots])
        columns = np.concatenate([starts, ends, ends, starts, roots])
        # One node of each island is earthed, which fixes its angle.
        values = np.concatenate([admittance, admittance, -admittance, -admittance, np.ones(len(roots))])
        matrix = sparse.csc_matrix((values, (rows, columns)), shape=(count, count))
        self._angles = sparse_linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", relax=1).solve
        self._islands = len(roots)
        self._transfer = cached(self._find_transfer, array_bytes=8 * (count + len(starts)))
        self._outages = Cache[Topology, LineOutages | None](budgets=0.5)

    def outage(self, topology: Topology) -> LineOutages | None:
        """The factors for the lines that are out in a topology. None if rounding hides where the grid has split."""
        if topology not in self._outages:
            outage = self._find_outage(topology)
            factor_bytes = outage.moved.nbytes if outage else 0
            self._outages.keep(topology, outage, factor_bytes + 2 * topology.cell.nbytes)
        return self._outages[topology]

    def flows(self, outage: LineOutages, injections_mw: Floats) -> Floats:
        """The flow on every line, from its from end to its to end."""
        flows_mw = self._across(self._angles(injections_mw))
        return flows_mw + outage.moved.dot(flows_mw[outage.out]) if len(outage.out) else flows_mw

    def shift_factors(self, outage: LineOutages, lines: Ints) -> Floats:
        """For each of these lines, what it carries of each node's injection."""
        wanted = np.append(lines, outage.out)
        intact = np.array([self._transfer(line) for line in wanted.tolist()]) * self._admittance[wanted, None]
        return intact[: len(lines)] + outage.moved[lines] @ intact[len(lines) :]

    def _across(self, angles: Floats) -> Floats:
        """The flow on every line of the intact grid at these voltage angles."""
        return self._admittance * (angles[self._grid.branch_from] - angles[self._grid.branch_to])

    def _find_transfer(self, line: int) -> Floats:
        """The angles in the intact grid when 1 MW goes from one end of a line to the other."""
        start, end = self._grid.ends[line]
        injections_mw = np.zeros(self._grid.branches.start)
        injections_mw[start] += 1.0
        injections_mw[end] -= 1.0
        return self._angles(injections_mw)

    def _find_outage(self, topology: Topology) -> LineOutages | None:
        """Solve for the transfers that empty the open lines, with a pseudo-inverse in case the grid splits."""
        out = np.flatnonzero(~topology.branch_on)
        if not len(out):
            return LineOutages(out, np.empty((len(self._admittance), 0)))
        carried = np.column_stack([self._across(self._transfer(line)) for line in out.tolist()])
        left, singular_values, right = np.linalg.svd(np.eye(len(out)) - carried[out])
        # Each new island makes one equation idle, and its own balance takes that place.
        kept = singular_values > NO_WAY_ROUND
        if np.count_nonzero(~kept) != topology.cell.max() + 1 - self._islands:
            return None
        moved = carried @ (right[kept].T / singular_values[kept] @ left[:, kept].T)
        moved[out] = -np.eye(len(out))
        return LineOutages(out, moved)
