"""Power islands that a fault has parted from their normal supply, and that plant of their own keeps alive."""

import numpy as np

from mes_des.control.transfers.case import NOISE_MW, Case
from mes_des.model.arrays import Flags
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.wiring import Wiring


def on_normal_supply(wiring: Wiring, intact: Damage, damage: Damage) -> Flags:
    """The live nodes whose cell has a normal supply: a largest firm source of a cell of the intact network.

    Where the intact network has no such source, any supply is normal.
    """
    node = wiring.grid.source_node
    intact_cell = intact.topology.cell
    size_mw = wiring.firm_mw_by_source(intact.sources * wiring.starts)
    largest_mw = np.zeros(len(intact_cell))
    np.maximum.at(largest_mw, intact_cell[node], size_mw)
    is_normal = (size_mw > 0) & (size_mw >= largest_mw[intact_cell[node]]) & (damage.sources > 0)
    cell = damage.topology.cell
    return damage.live & (np.isin(cell, cell[node[is_normal]]) | (largest_mw[intact_cell] == 0))


def short_islands(case: Case) -> Flags:
    """The nodes of the group's parted islands that go short with no transfer."""
    damage = case.damage(case.start)
    parted = damage.live & case.mine & case.wiring.is_power
    parted &= ~on_normal_supply(case.wiring, case.damages.intact, damage)
    unserved_mw = case.unserved_mw(damage) if parted.any() else None
    if unserved_mw is None:
        return np.zeros(len(parted), dtype=bool)
    cell = damage.topology.cell
    is_short = (unserved_mw > NOISE_MW) & damage.live_loads & case.counted
    return parted & np.isin(cell, cell[case.grid.load_node[is_short]])
