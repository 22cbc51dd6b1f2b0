"""A proof of headroom that needs no solve, for a power grid under `dc` or `transport` physics.

It tries one dispatch: in each island, every source gives the same share of what it has. The flows that follow are
linear in the loads, so the stress at which the first line or the supply gives out is a ratio of sums. Many
combinations of working sources are tested at once. Where this dispatch fails, a better one may still exist.
"""

import numpy as np

from mes_des.model import cache
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.derived.branch_constants import reactance_pu
from mes_des.model.libraries import pd, sparse, sparse_linalg
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.shortcuts.headroom import MARGIN, NO_HEADROOM
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# Stands in for no limit, so that shares of it can be taken.
PLENTY_MW = 1e9
# The most numbers in one working array.
MOST_CELLS = 1_000_000
# Setting up sparse matrices takes longer than solving a dense one of this size.
MOST_FOR_DENSE = 80
# Fewer combinations than this are worked out more quickly than they are looked up.
LEAST_ROWS_REMEMBERED = 200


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
        is_linear = grid.physics.power != "distflow" and (self.reactance > 0).all()
        self.applies = bool(is_linear and len(loads) and len(groups) * len(self.nodes) <= MOST_CELLS)
        if self.applies:
            by_group_mw = np.zeros((len(self.nodes), len(groups)))
            np.add.at(by_group_mw, (grid.load_node[loads], column), grid.demand_mw[loads])
            # By node, the demand with every profile at its lowest; and by node and profile, the swing above that.
            self.lowest_mw = by_group_mw @ hourly.lowest[groups]
            self.span_mw = by_group_mw * (hourly.highest - hourly.lowest)[groups]

    def in_hour(self, damage: Damage, instant: Instant) -> tuple[Floats, Floats, float]:
        """What each power source has, where each power profile stands from 0 to 1, and the stress."""
        hourly = self._hourly
        available_mw = self._rated_mw * damage.sources
        available_mw[hourly.conditions.sources] *= instant.conditions[hourly.conditions.shares]
        levels = (instant.multipliers - hourly.lowest) / np.maximum(hourly.highest - hourly.lowest, 1e-30)
        return available_mw[self.sources], levels[self._groups], float(levels.max())


class ShiftFactors:
    """The flows of one topology, as linear functions of what the sources have and the loads take.

    `drawn_mw` is the least and the most that the other carriers take from each node, at any stress up to `cap`.
    Demand is kept in columns: what is always there, then each profile's swing, then each draw that may vary.
    """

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
        self._forget_rows()
        self._swings = slice(1, 1 + power.span_mw.shape[1])
        demand = _demand_columns(power, live, drawn_mw)

        islands, roots = np.unique(damage.island[live], return_index=True)
        source_node = grid.source_node[power.sources]
        # Sources × islands: 1 where a source stands in an island, and where it could start it.
        in_island = damage.island[source_node][:, None] == islands
        self._members = in_island * live[source_node][:, None].astype(float)
        self._starts = self._members * grid.starts_island[grid.sources][power.sources][:, None]
        # Islands × columns of demand.
        self._totals = np.column_stack([np.bincount(damage.island, column)[islands] for column in demand.T])

        lines = np.flatnonzero(damage.carrying & power.lines)
        rated = np.isfinite(damage.branch_mw[lines])
        self._limit_mw = damage.branch_mw[lines[rated]]
        self._both_ways_mw = np.tile(self._limit_mw, 2)
        self._island_of_line = np.searchsorted(islands, damage.island[grid.branch_from[lines[rated]]])
        flows = np.zeros((len(source_node) + demand.shape[1], 0))
        if rated.any():
            flows = _rated_flows(power, live, roots, lines, rated, demand)
        self._per_source = flows[: len(source_node)]
        self._per_demand = flows[len(source_node) :]

    def _forget_rows(self) -> None:
        """Empty the sorted table of codes and their headrooms. Its last entry only ends each search."""
        self._codes = np.array([np.inf])
        self._known = np.array([NO_HEADROOM])

    @property
    def nbytes(self) -> int:
        """Roughly the memory that the factors take."""
        return self._per_source.nbytes + self._per_demand.nbytes + 2 * self._members.nbytes

    def headroom(self, units: Floats) -> Floats:
        """The headroom for each row of `units`, which has the working units of each power source."""
        step = max(1, MOST_CELLS // max(self._per_demand.size, 1))
        batches = [units[first : first + step] for first in range(0, len(units), step)]
        return np.concatenate([self._headroom(batch) for batch in batches])

    def remembered_headroom(self, down: np.ndarray, units: Floats) -> Floats:
        """The headroom for each row of `down`, which has how many of each power source's `units` are out.

        A row is known by its *code*: the number whose digits it is, where each source's digit counts from 0 to its
        units. Codes of up to 52 bits are exact as floats, so no two rows share one.
        """
        if np.log2(units + 1).sum() > 52 or len(down) < LEAST_ROWS_REMEMBERED:
            return self.headroom(units - down)
        # The table is arrays, so that a whole block is looked up at once. It counts as a cache of as many entries.
        if len(self._codes) * cache.ENTRY_BYTES > cache.BUDGET_BYTES:
            self._forget_rows()
        place_values = np.cumprod(np.append(1, units[:-1] + 1))
        code_of_row, codes = pd.factorize(down.astype(float) @ place_values)
        places = np.searchsorted(self._codes, codes)
        headrooms = self._known[places]
        new = np.flatnonzero(self._codes[places] != codes)
        if len(new):
            new = new[np.argsort(codes[new])]
            new_down = codes[new, None] // place_values % (units + 1)
            headrooms[new] = self.headroom(units - new_down)
            self._known = np.insert(self._known, places[new], headrooms[new])
            self._codes = np.insert(self._codes, places[new], codes[new])
        return headrooms[code_of_row]

    def serves(self, available_mw: Floats, levels: Floats) -> bool:
        """Whether one hour is served, given what each power source has in it and where each profile stands."""
        slack, slopes = self._margins(available_mw[None])
        left_mw = slack[0] - levels @ slopes[0]
        return bool((left_mw > MARGIN).all() and (self._totals[:, 0] >= 0).all())

    def carries(self, available_mw: Floats, levels: Floats, draws: Floats) -> bool:
        """Whether one hour is served with known `draws`, each as a multiple of the way from its least to its most."""
        taken, supply = self._taken(available_mw[None])
        mw = np.concatenate([(1.0,), levels, draws]) @ taken[0]
        lines = len(self._both_ways_mw)
        within = mw + MARGIN < np.concatenate([self._both_ways_mw, supply[0]])
        return bool(within.all() and (mw[lines:] >= 0).all())

    def _headroom(self, units: Floats) -> Floats:
        """The stress at which the first limit is met, if every swing that adds to a limit rises and no other does.

        That is the worst mix of the profiles for each limit, so the answer holds for every mix.
        """
        slack, slopes = self._margins(units * self.power.unit_mw)
        slope = np.maximum(slopes, 0.0).sum(axis=1)
        binding = np.divide(slack, slope, out=np.full_like(slack, 2.0), where=(slack < slope) & (slack >= 0))
        stress = np.minimum(binding.min(axis=1, initial=2.0) - MARGIN, self.cap)
        holds_at_lowest = (slack >= 0).all(axis=1) & (self._totals[:, 0] >= 0).all()
        is_started = (units @ self._starts > 0).all(axis=1)
        return np.where(holds_at_lowest & is_started, stress, NO_HEADROOM)

    def _margins(self, available_mw: Floats) -> tuple[Floats, Floats]:
        """For each direction of each line, and each supply: its slack at the lowest demand, and each swing's use."""
        taken, supply = self._taken(available_mw)
        lines = len(self._limit_mw)
        slack = -taken[:, 0]
        slack[:, : 2 * lines] += self._both_ways_mw
        slack[:, 2 * lines :] += supply
        if taken.shape[1] > self._swings.stop:
            slack -= np.maximum(taken[:, self._swings.stop :], 0.0).sum(axis=1)
        return slack, taken[:, self._swings]

    def _taken(self, available_mw: Floats) -> tuple[Floats, Floats]:
        """What each column of demand takes of each limit, as rows × columns × limits; and each island's supply.

        The limits are the lines forwards, the lines backwards, and then the supplies.
        """
        supply = available_mw @ self._members
        lines = len(self._limit_mw)
        taken = np.empty((len(supply), self._totals.shape[1], supply.shape[1] + 2 * lines))
        taken[:, :, 2 * lines :] = self._totals.T
        if lines:
            per_mw = available_mw @ self._per_source / np.maximum(supply, 1e-12)[:, self._island_of_line]
            taken[:, :, :lines] = per_mw[:, None, :] * self._totals[self._island_of_line].T - self._per_demand
            np.negative(taken[:, :, :lines], out=taken[:, :, lines : 2 * lines])
        return taken, supply


def _demand_columns(power: PowerGrid, live: Flags, drawn_mw: tuple[Floats, Floats] | None) -> Floats:
    """Nodes × columns: the demand that is always there, each profile's swing, and each draw that may vary."""
    least_mw, most_mw = drawn_mw or np.zeros((2, len(live)))
    varying = np.flatnonzero((most_mw > least_mw + 1e-9) & live)
    draws_mw = np.zeros((len(live), len(varying)))
    draws_mw[varying, np.arange(len(varying))] = (most_mw - least_mw)[varying]
    demand = np.column_stack([power.lowest_mw + least_mw, power.span_mw, draws_mw])
    demand[~live] = 0.0
    return demand


def _rated_flows(
    power: PowerGrid, live: Flags, roots: Ints, lines: Ints, rated: Flags, demand: Floats
) -> Floats:
    """The flow on each `rated` line: a row for a MW from each source, and then one for each column of demand.

    Each is taken back at its island's root. `roots` are places among the `live` nodes.
    Where no loop divides the flow, lines with no limit change no other flow, and their ends are merged into *blocks*.
    """
    grid = power.grid
    source_node = grid.source_node[power.sources]
    has_loops = len(lines) > np.count_nonzero(live) - len(roots)
    divides = grid.physics.power == "dc" and has_loops
    merged = np.zeros(len(power.lines), dtype=bool)
    merged[lines[~rated]] = not divides
    block = grid.joined(merged) if merged.any() else np.arange(len(live))
    feeds = np.zeros((block.max() + 1, len(source_node) + demand.shape[1]))
    feeds[block[source_node], np.arange(len(source_node))] = 1.0
    feeds[:, len(source_node) :] = np.column_stack([np.bincount(block, column) for column in demand.T])
    free = np.setdiff1d(block[live], block[live][roots])
    followed = rated | divides
    return _flows(power, lines[followed], block, free, feeds)[rated[followed]].T


def _flows(power: PowerGrid, lines: Ints, block: Ints, free: Ints, feeds: Floats) -> Floats:
    """The DC flow on each line, for each column of `feeds` into the blocks. Those not `free` take them back."""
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
    susceptance = sparse.csc_matrix(incidence.T @ admittance)
    angles = sparse_linalg.splu(susceptance).solve(feeds[free])
    return admittance @ angles
