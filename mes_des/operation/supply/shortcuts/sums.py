"""A proof by sums along paths that a state serves every live load in every hour. On a tree it needs no solver."""

from functools import lru_cache, partial

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.operation.topology.damage import Damage, digest
from mes_des.operation.topology.forest import Forest
from mes_des.operation.topology.grid import times
from mes_des.operation.topology.wiring import Wiring


class Sums:
    """Finds the cells that are *sure*: their root alone can serve them, whatever converters draw from them.

    A root is a node with firm sources, or with plain converters that draw on a cell that is sure already.
    """

    def __init__(self, wiring: Wiring, intact: Damage) -> None:
        self._wiring = wiring
        self._grid = grid = wiring.grid
        cell = intact.topology.cell
        self._root = np.arange(len(cell))
        self._root_mw = np.zeros(len(cell))
        self._stays_sure = np.zeros(len(cell), dtype=bool)
        self._tight = np.empty(0, dtype=np.intp)
        # The cells that are sure with nothing broken, and their supply, are what any damage is compared with.
        sure, firm_mw = self._with_converters(intact, wiring.peak_mw)
        forest = Forest(wiring, intact, np.unique(cell[intact.live]), firm_mw)
        self._root[forest.node] = forest.node[forest.is_root][np.cumsum(forest.is_root) - 1]
        self._root_mw = firm_mw[self._root]
        # Where it fails even with nothing broken, as in a transmission grid, it is not worth trying.
        self.proves_any = bool(sure.any())
        # What is left of a sure tree is sure. So is what is left of a mesh in which any one line could carry it all.
        # Any other stays sure while it has all its lines.
        self._stays_sure = sure
        on_loops = grid.meshes.inside & intact.carrying
        cell_of_branch = cell[grid.branch_from]
        self._tight = np.flatnonzero(
            on_loops & np.isin(cell_of_branch, cell_of_branch[on_loops & ~forest.carries_all()])
        )
        self._in_use = np.zeros(len(cell), dtype=bool)
        self._in_use[grid.load_node[wiring.peak_mw > 0]] = True
        # The same at the peak.
        self.sure = lru_cache(maxsize=32)(partial(self.sure_of, demand_mw=wiring.peak_mw))
        self._outlets = np.append(grid.converter_output, grid.branch_to[grid.one_way])

    def sure_of(self, damage: Damage, demand_mw: Floats) -> Flags:
        """The nodes whose cells are sure at this demand of each load."""
        return self._with_converters(damage, demand_mw)[0]

    def _with_converters(self, damage: Damage, demand_mw: Floats) -> tuple[Flags, Floats]:
        """The sure nodes, and the firm supply at each node. Each cell that is proven may prove those that it feeds."""
        wiring = self._wiring
        grid = self._grid
        firm_mw = wiring.starting_mw(damage.sources)
        sure = self._from_roots(damage, demand_mw, firm_mw, damage.live)
        unused = wiring.is_plain_converter & (damage.converters > 0) & (damage.lost_outputs[0] == 0)
        while (helping := unused & sure[grid.converter_input] & ~sure[grid.converter_output]).any():
            given_mw = times(grid.converter_mw, damage.converters * helping)
            firm_mw = firm_mw + np.bincount(grid.converter_output, given_mw, len(firm_mw))
            sure = sure | self._from_roots(damage, demand_mw, firm_mw, damage.live & ~sure)
            unused &= ~helping
        return sure, firm_mw

    def _from_roots(self, damage: Damage, demand_mw: Floats, firm_mw: Floats, asked: Flags) -> Flags:
        """The nodes whose cells are sure on this supply. Sums are made only for the cells of the `asked` nodes."""
        wiring = self._wiring
        grid = self._grid
        cell = damage.topology.cell
        as_before = (cell[self._root] == cell) & (firm_mw[self._root] >= self._root_mw)
        doubtful = np.zeros(len(cell), dtype=bool)
        doubtful[cell[~(self._stays_sure & as_before)]] = True
        changed = damage.carrying & (grid.is_tie | (damage.branch_mw < grid.branch_mw))
        doubtful[cell[grid.branch_from[changed]]] = True
        if len(self._tight):
            opened = self._tight[~damage.carrying[self._tight]]
            doubtful[cell[self._root[grid.branch_from[opened]]]] = True
        sure = ~doubtful[cell]
        fed = cell[~sure & asked & wiring.provable & (firm_mw > 0)]
        if not len(fed):
            return sure
        return sure | Forest(wiring, damage, np.unique(fed), firm_mw).sure_cells(demand_mw)[cell]

    def serves_all(self, damage: Damage, sure: Flags) -> bool:
        return not np.count_nonzero(self._in_use & damage.live & ~sure)

    def name_of_the_rest(self, damage: Damage, sure: Flags) -> bytes:
        """The same for all damages that differ only in sure cells which no converter or pump feeds."""
        grid = self._grid
        cell = damage.topology.cell
        rest = damage.live & (~sure | np.isin(cell, cell[self._outlets]))
        branches = damage.carrying & (rest[grid.branch_from] | rest[grid.branch_to])
        plant = (
            damage.sources * rest[grid.source_node],
            damage.stores * rest[grid.store_node],
            damage.converters,
        )
        return digest(rest, branches, damage.branch_mw[branches], *plant, damage.lost_outputs)
