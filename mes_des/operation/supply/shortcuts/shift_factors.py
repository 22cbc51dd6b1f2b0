"""A proof of headroom that needs no solve, for a power grid under `dc` or `transport` physics.

It tries one dispatch: in each island, every source gives the same share of what it has. The flows that follow are
linear in the loads, so the stress at which the first line or the supply gives out is a ratio of sums. Many
combinations of working sources are tested at once. Where this dispatch fails, a better one may still exist.
"""

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.branch_constants import reactance_pu
from mes_des.model.libraries import pd, sparse, sparse_linalg
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.shortcuts.headroom import MARGIN, NONE
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# Stands in for no limit, so that shares of it can be taken.
PLENTY_MW = 1e9
MOST_CELLS = 1_000_000
# Setting up sparse matrices takes longer than solving a dense one of this size.
MOST_FOR_DENSE = 80
LEAST_ROWS_REMEMBERED = 200
MOST_ROWS_REMEMBERED = 30_000


class PowerGrid:
    """What the proof needs of the network, whatever its damage."""

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        self.grid = grid
        self.nodes = grid.carries("power")
        self.lines = self.nodes[grid.branch_from]
        self.sources = np.flatnonzero(self.nodes[grid.source_node])
        firm = np.ones(len(grid.source_mw))
        firm[hourly.conditions.sources] = hourly.conditions.worst[hourly.conditions.shares]
        self._hourly = hourly
        self._rated_mw = np.minimum(grid.source_mw, PLENTY_MW)
        self.unit_mw = (self._rated_mw * firm)[self.sources]
        self.reactance = np.ones(len(self.lines))
        for line in grid.branches_under("dc"):
            self.reactance[line] = reactance_pu(grid.network, grid.network.branches[line])
        loads = np.flatnonzero(self.nodes[grid.load_node])
        groups, column = np.unique(hourly.group_of_load[loads], return_inverse=True)
        self._groups = groups
        self.applies = bool(
            grid.physics.power != "distflow"
            and len(loads)
            and (self.reactance > 0).all()
            and len(groups) * len(self.nodes) <= MOST_CELLS
        )
        by_group = np.zeros((len(self.nodes), len(groups) * self.applies))
        if self.applies:
            np.add.at(by_group, (grid.load_node[loads], column), grid.demand_mw[loads])
            self.lowest_mw = by_group @ hourly.lowest[groups]
            self.span_mw = by_group * (hourly.highest - hourly.lowest)[groups]

    def in_hour(self, damage: Damage, instant: Instant) -> tuple[Floats, Floats, float]:
        """What each power source has, where each power profile stands from 0 to 1, and the stress."""
        hourly = self._hourly
        available_mw = self._rated_mw * damage.sources
        available_mw[hourly.conditions.sources] *= instant.conditions[hourly.conditions.shares]
        levels = (instant.multipliers - hourly.lowest) / np.maximum(hourly.highest - hourly.lowest, 1e-30)
        return available_mw[self.sources], levels[self._groups], float(levels.max())


class ShiftFactors:
    """For one topology. `drawn_mw` is the least and the most that the other carriers take from each node."""

    def __init__(
        self,
        power: PowerGrid,
        damage: Damage,
        drawn_mw: tuple[Floats, Floats] | None = None,
        cap: float = 1.0,
    ) -> None:
        grid = power.grid
        live = damage.live & power.nodes
        self.power = power
        self.cap = cap
        self._codes = np.array([np.inf])
        self._known = np.array([NONE])
        least_mw, most_mw = drawn_mw or (np.zeros(len(live)),) * 2
        unsure = np.flatnonzero((most_mw > least_mw + 1e-9) & live)
        # Columns of demand: what is always there; each profile's swing, to be scaled by the stress; each unsure draw.
        demand = np.column_stack(
            [power.lowest_mw + least_mw, power.span_mw, np.zeros((len(live), len(unsure)))]
        )
        self._swings = slice(1, 1 + power.span_mw.shape[1])
        demand[unsure, self._swings.stop + np.arange(len(unsure))] = (most_mw - least_mw)[unsure]
        demand[~live] = 0.0

        islands, roots = np.unique(damage.island[live], return_index=True)
        source_node = grid.source_node[power.sources]
        self._members = (damage.island[source_node][:, None] == islands) * live[source_node][:, None].astype(
            float
        )
        self._starts = self._members * grid.starts_island[grid.sources][power.sources][:, None]
        self._totals = np.column_stack([np.bincount(damage.island, column)[islands] for column in demand.T])

        lines = np.flatnonzero(damage.carrying & power.lines)
        rated = np.isfinite(damage.branch_mw[lines])
        self._limit_mw = damage.branch_mw[lines[rated]]
        self._both_ways_mw = np.tile(self._limit_mw, 2)
        self._island_of_line = np.searchsorted(islands, damage.island[grid.branch_from[lines[rated]]])
        self._per_source = np.zeros((len(source_node), 0))
        self._per_demand = np.zeros((demand.shape[1], 0))
        if rated.any():
            # Lines with no limit need not be followed, unless they take part in dividing the flow.
            divides = grid.physics.power == "dc" and len(lines) > np.count_nonzero(live) - len(islands)
            unlimited = np.zeros(len(damage.carrying), dtype=bool)
            unlimited[lines[~rated]] = not divides
            block = grid.joined(unlimited) if unlimited.any() else np.arange(len(live))
            feeds = np.zeros((block.max() + 1, len(source_node) + demand.shape[1]))
            feeds[block[source_node], np.arange(len(source_node))] = 1.0
            feeds[:, len(source_node) :] = np.column_stack(
                [np.bincount(block, column) for column in demand.T]
            )
            free = np.setdiff1d(block[live], block[live][roots])
            flows = _flows(power, lines[rated | divides], block, free, feeds)[rated[rated | divides]].T
            self._per_source = flows[: len(source_node)]
            self._per_demand = flows[len(source_node) :]

    @property
    def cells(self) -> int:
        return self._per_source.size + self._per_demand.size + 2 * self._members.size

    def headroom(self, units: Floats) -> Floats:
        """For each row of working units of the power sources."""
        step = max(1, MOST_CELLS // max(self._per_demand.size, 1))
        return np.concatenate(
            [self._headroom(units[first : first + step]) for first in range(0, len(units), step)]
        )

    def remembered_headroom(self, down: np.ndarray, units: Floats) -> Floats:
        """For each row of units that are down. A row is known by one number, which is quick to look up."""
        if np.log2(units + 1).sum() > 52 or len(down) < LEAST_ROWS_REMEMBERED:
            return self.headroom(units - down)
        if len(self._codes) > MOST_ROWS_REMEMBERED:
            self._codes = np.array([np.inf])
            self._known = np.array([NONE])
        radix = np.cumprod(np.append(1, units[:-1] + 1))
        row, codes = pd.factorize(down.astype(float) @ radix)
        places = np.searchsorted(self._codes, codes)
        found = self._known[places]
        if len(new := np.flatnonzero(self._codes[places] != codes)):
            new = new[np.argsort(codes[new])]
            found[new] = self.headroom(units - codes[new, None] // radix % (units + 1))
            self._known = np.insert(self._known, places[new], found[new])
            self._codes = np.insert(self._codes, places[new], codes[new])
        return found[row]

    def serves(self, available_mw: Floats, levels: Floats) -> bool:
        """Whether one hour is served, given what each power source has in it and where each profile stands."""
        room, slopes = self._margins(available_mw[None])
        return bool((room[0] - levels @ slopes[0] > MARGIN).all() and (self._totals[:, 0] >= 0).all())

    def carries(self, available_mw: Floats, levels: Floats, draws: Floats) -> bool:
        """The same for known draws, each as a multiple of the way from its least to its most."""
        taken, supply = self._taken(available_mw[None])
        mw = np.concatenate([(1.0,), levels, draws]) @ taken[0]
        lines = len(self._both_ways_mw)
        within = mw + MARGIN < np.concatenate([self._both_ways_mw, supply[0]])
        return bool(within.all() and (mw[lines:] >= 0).all())

    def _headroom(self, units: Floats) -> Floats:
        room, slopes = self._margins(units * self.power.unit_mw)
        slope = np.maximum(slopes, 0.0).sum(axis=1)
        binding = np.divide(room, slope, out=np.full_like(room, 2.0), where=(room < slope) & (room >= 0))
        stress = np.minimum(binding.min(axis=1, initial=2.0) - MARGIN, self.cap)
        sound = (
            (room >= 0).all(axis=1) & (units @ self._starts > 0).all(axis=1) & (self._totals[:, 0] >= 0).all()
        )
        return np.where(sound, stress, NONE)

    def _margins(self, available_mw: Floats) -> tuple[Floats, Floats]:
        """For each direction of each line and each supply: its room at the lowest demand, and what each swing takes."""
        (taken, supply) = self._taken(available_mw)
        lines = len(self._limit_mw)
        room = -taken[:, 0]
        room[:, : 2 * lines] += self._both_ways_mw
        room[:, 2 * lines :] += supply
        if taken.shape[1] > self._swings.stop:
            room -= np.maximum(taken[:, self._swings.stop :], 0.0).sum(axis=1)
        return room, taken[:, self._swings]

    def _taken(self, available_mw: Floats) -> tuple[Floats, Floats]:
        """What each column of demand takes of each direction of each line, and of each supply; and those supplies."""
        supply = available_mw @ self._members
        lines = len(self._limit_mw)
        taken = np.empty((len(supply), self._totals.shape[1], supply.shape[1] + 2 * lines))
        taken[:, :, 2 * lines :] = self._totals.T
        if lines:
            per_mw = available_mw @ self._per_source / np.maximum(supply, 1e-12)[:, self._island_of_line]
            taken[:, :, :lines] = per_mw[:, None, :] * self._totals[self._island_of_line].T - self._per_demand
            np.negative(taken[:, :, :lines], out=taken[:, :, lines : 2 * lines])
        return taken, supply


def _flows(power: PowerGrid, lines: Ints, block: Ints, free: Ints, feeds: Floats) -> Floats:
    """On each line, for each column of injections into the blocks. The blocks that are not `free` take them back."""
    count = len(lines)
    ends = block[np.concatenate([power.grid.branch_from[lines], power.grid.branch_to[lines]])]
    if not len(free):
        return np.zeros((count, feeds.shape[1]))
    if len(feeds) <= MOST_FOR_DENSE:
        unit = np.eye(len(feeds))[:, free]
        across = unit[ends[:count]] - unit[ends[count:]]
        weighted = across / power.reactance[lines][:, None]
        return weighted @ np.linalg.solve(across.T @ weighted, feeds[free])
    signs = np.repeat([1.0, -1.0], count)
    rows = np.tile(np.arange(count), 2)
    incidence = sparse.csc_array((signs, (rows, ends)), shape=(count, len(feeds)))[:, free]
    admittance = sparse.csr_array(incidence.multiply(1 / power.reactance[lines][:, None]))
    return admittance @ sparse_linalg.splu(sparse.csc_matrix(incidence.T @ admittance)).solve(feeds[free])
