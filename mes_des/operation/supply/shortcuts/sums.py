"""A proof by sums along paths that a state serves every live load in every hour. On a tree it needs no solver."""

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.cache import Cache
from mes_des.operation.topology.damage import Damage, damage_bytes, digest
from mes_des.operation.topology.forest import Forest
from mes_des.operation.topology.grid import times
from mes_des.operation.topology.wiring import Wiring


class PathSums:
    """Finds the cells that are *proven*: their root alone can serve them, whatever converters draw from them.

    A root is a node with firm sources, or with plain converters that draw on a cell that is proven already.
    On a tree, a branch carries the sum of the demand below it. Less demand lowers every such sum and every voltage
    drop,
    so a cell that keeps its limits at the peak keeps them in every hour.
    """

    def __init__(self, wiring: Wiring, intact: Damage) -> None:
        self._wiring = wiring
        self._grid = grid = wiring.grid
        cell = intact.topology.cell
        self._root = np.arange(len(cell))
        self._root_mw = np.zeros(len(cell))
        self._stays_proven = np.zeros(len(cell), dtype=bool)
        self._needed_lines = np.empty(0, dtype=np.intp)
        # The cells that are proven with nothing broken, and their supply, are what any damage is compared with.
        proven, firm_mw = self._with_converters(intact, wiring.peak_mw)
        forest = Forest(wiring, intact, np.unique(cell[intact.live]), firm_mw)
        self._root[forest.node] = forest.root_nodes()
        self._root_mw = firm_mw[self._root]
        # Where it fails even with nothing broken, as in a transmission grid, it is not worth trying.
        self.proves_any = bool(proven.any())
        # What is left of a proven tree is proven. So is that of a mesh in which any one line could carry it all.
        # Any other stays proven while it has all its lines.
        self._stays_proven = proven
        on_loops = grid.meshes.inside & intact.carrying
        cell_of_branch = cell[grid.branch_from]
        cells_with_weak_line = cell_of_branch[on_loops & ~forest.carries_all()]
        self._needed_lines = np.flatnonzero(on_loops & np.isin(cell_of_branch, cells_with_weak_line))
        self._in_use = np.zeros(len(cell), dtype=bool)
        self._in_use[grid.load_node[wiring.peak_mw > 0]] = True
        self._fed_from_outside = np.append(grid.converter_output, grid.branch_to[grid.one_way])
        self._at_peak = Cache[Damage, Flags](budgets=0.25)

    def proven(self, damage: Damage) -> Flags:
        """The nodes whose cells are proven at the peak, and so in every hour."""
        proven = self._at_peak.get(damage)
        if proven is None:
            proven = self.proven_at(damage, self._wiring.peak_mw)
            self._at_peak.keep(damage, proven, damage_bytes(self._grid))
        return proven

    def proven_at(self, damage: Damage, demand_mw: Floats) -> Flags:
        """The nodes whose cells are proven at this demand of each load."""
        proven, _ = self._with_converters(damage, demand_mw)
        return proven

    def _with_converters(self, damage: Damage, demand_mw: Floats) -> tuple[Flags, Floats]:
        """The proven nodes, and the firm supply at each node. A proven cell may prove those that it feeds."""
        wiring = self._wiring
        grid = self._grid
        firm_mw = wiring.starting_mw(damage.sources)
        proven = self._from_roots(damage, demand_mw, firm_mw, damage.live)
        unused = wiring.is_plain_converter & (damage.converters > 0) & (damage.lost_outputs[0] == 0)
        while True:
            helping = unused & proven[grid.converter_input] & ~proven[grid.converter_output]
            if not helping.any():
                return proven, firm_mw
            given_mw = times(grid.converter_mw, damage.converters * helping)
            firm_mw = firm_mw + np.bincount(grid.converter_output, given_mw, len(firm_mw))
            proven = proven | self._from_roots(damage, demand_mw, firm_mw, damage.live & ~proven)
            unused &= ~helping

    def _from_roots(self, damage: Damage, demand_mw: Floats, firm_mw: Floats, asked: Flags) -> Flags:
        """The nodes whose cells are proven on this supply. Sums are made only for the cells of the `asked` nodes."""
        wiring = self._wiring
        cell = damage.topology.cell
        proven = self._proven_as_when_intact(damage, firm_mw)
        to_sum = cell[~proven & asked & wiring.provable & (firm_mw > 0)]
        if not len(to_sum):
            return proven
        forest = Forest(wiring, damage, np.unique(to_sum), firm_mw)
        return proven | forest.proven_cells(demand_mw)[cell]

    def _proven_as_when_intact(self, damage: Damage, firm_mw: Floats) -> Flags:
        """The nodes whose cells are only what is left of a proven cell, on the same root with no less supply.

        Such a cell has no closed tie and no derated branch, and has lost no line that its mesh needs.
        """
        grid = self._grid
        cell = damage.topology.cell
        keeps_root = (cell[self._root] == cell) & (firm_mw[self._root] >= self._root_mw)
        is_changed = np.zeros(len(cell), dtype=bool)
        is_changed[cell[~(self._stays_proven & keeps_root)]] = True
        tied_or_derated = damage.carrying & (grid.is_tie | (damage.branch_mw < grid.branch_mw))
        is_changed[cell[grid.branch_from[tied_or_derated]]] = True
        if len(self._needed_lines):
            opened = self._needed_lines[~damage.carrying[self._needed_lines]]
            is_changed[cell[self._root[grid.branch_from[opened]]]] = True
        return ~is_changed[cell]

    def serves_all(self, damage: Damage, proven: Flags) -> bool:
        """Whether every live node that has demand is among the `proven` ones."""
        return not np.count_nonzero(self._in_use & damage.live & ~proven)

    def name_of_the_rest(self, damage: Damage, proven: Flags) -> bytes:
        """A key that is shared by damages which differ only in proven cells that no converter or pump feeds."""
        grid = self._grid
        cell = damage.topology.cell
        rest = damage.live & (~proven | np.isin(cell, cell[self._fed_from_outside]))
        branches = damage.carrying & (rest[grid.branch_from] | rest[grid.branch_to])
        plant = (
            damage.sources * rest[grid.source_node],
            damage.stores * rest[grid.store_node],
            damage.converters,
        )
        return digest(rest, branches, damage.branch_mw[branches], *plant, damage.lost_outputs)
