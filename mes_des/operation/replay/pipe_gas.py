"""The gas that pipes hold as line pack, through one replay."""

from collections.abc import Mapping
from copy import copy
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Ints
from mes_des.model.derived.line_pack import pack_mwh
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid

WHOLE_CELL = -1


class PipePool(NamedTuple):
    """Some `pipes` that hang together, and the numbers of the `sources` of line pack that draw on them."""

    pipes: Flags
    sources: list[int]


class PipeGas:
    """The usable gas in each branch, as `level_mwh`. `feeder` has the feeder of each component."""

    def __init__(self, grid: Grid, feeder: Ints) -> None:
        self._grid = grid
        self._feeder = feeder
        self.full_mwh = np.array(pack_mwh(grid.network))
        self.level_mwh = self.full_mwh.copy()

    def copy(self) -> "PipeGas":
        """Pipes that start from these levels, and change independently."""
        other = copy(self)
        other.level_mwh = self.level_mwh.copy()
        return other

    def pools(self, damage: Damage, node_of_source: Mapping[int, int]) -> list[PipePool]:
        """The pools of pipes that these sources draw on.

        A de-energised cell is one pool. Where there is still some supply, a feeder draws only on its own pipes.
        """
        grid = self._grid
        cell = damage.topology.cell
        sources_by_place: dict[tuple[int, int], list[int]] = {}
        for number, node in node_of_source.items():
            feeder = int(self._feeder[node]) if damage.live[node] else WHOLE_CELL
            sources_by_place.setdefault((int(cell[node]), feeder), []).append(number)
        pools = []
        for (own_cell, feeder), sources in sources_by_place.items():
            pipes = damage.topology.branch_on & (cell[grid.branch_from] == own_cell)
            if feeder != WHOLE_CELL:
                pipes &= self._feeder[grid.branches] == feeder
            pools.append(PipePool(pipes, sources))
        return pools

    def refill_and_vent(self, damage: Damage, in_use: list[PipePool]) -> None:
        """Fill the pipes that have supply and are not drawn on. Those that are cut out lose their gas."""
        drawn_on = np.any([pool.pipes for pool in in_use], axis=0)
        refilled = damage.carrying & ~drawn_on
        self.level_mwh = np.where(refilled, self.full_mwh, self.level_mwh) * damage.topology.branch_on
