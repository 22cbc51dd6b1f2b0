"""Power islands that a fault has parted from their normal supply, and that plant of their own keeps alive.

An island is *weak* if only wind, PV or stores keep it alive.
"""

import numpy as np

from mes_des.control.transfers.case import NOISE_MW, Evaluation, PlanMerit, TransferCase, merit_of
from mes_des.model.arrays import Flags
from mes_des.operation.topology.damage import Damage, assess
from mes_des.operation.topology.switchgear import Ties
from mes_des.operation.topology.wiring import Wiring


def on_normal_supply(wiring: Wiring, intact: Damage, damage: Damage) -> Flags:
    """The live nodes whose cell has a normal supply: a largest firm source of a cell of the intact network.

    Where the intact network has no such source, any supply is normal.
    """
    source_node = wiring.grid.source_node
    intact_cell = intact.topology.cell
    size_mw = wiring.firm_mw_by_source(intact.sources * wiring.starts)
    largest_mw = np.zeros(len(intact_cell))
    np.maximum.at(largest_mw, intact_cell[source_node], size_mw)
    is_largest = (size_mw > 0) & (size_mw >= largest_mw[intact_cell[source_node]])
    cell = damage.topology.cell
    normal_cells = cell[source_node[is_largest & (damage.sources > 0)]]
    return damage.live & (np.isin(cell, normal_cells) | (largest_mw[intact_cell] == 0))


def short_islands(case: TransferCase) -> Flags:
    """The nodes of the group's parted islands that go short with no transfer."""
    damage = case.damage(case.start)
    parted = damage.live & case.in_group & case.wiring.is_power
    parted &= ~on_normal_supply(case.wiring, case.damages.intact, damage)
    unserved_mw = case.unserved_mw(damage) if parted.any() else None
    if unserved_mw is None:
        return np.zeros(len(parted), dtype=bool)
    cell = damage.topology.cell
    is_short = (unserved_mw > NOISE_MW) & damage.live_loads & case.counted
    return parted & np.isin(cell, cell[case.grid.load_node[is_short]])


def _weak_islands(case: TransferCase, damage: Damage) -> Flags:
    """The power nodes that are live only by wind, PV or stores."""
    grid = case.grid
    working = case.damages.working(case.faults)
    is_weak = np.zeros(len(working), dtype=bool)
    is_weak[grid.sources] = ~case.wiring.is_firm
    is_weak[grid.stores] = True
    if not (is_weak & grid.starts_island & (working > 0)).any():
        return np.zeros(len(damage.live), dtype=bool)
    with_firm_only = assess(grid, damage.topology, working * ~is_weak, damage.lost_outputs)
    return damage.live & ~with_firm_only.live & case.wiring.is_power


def towards_weak_islands(case: TransferCase, ties: Ties) -> list[int]:
    """The open ties between dead sections and a weak island."""
    damage = case.damage(ties)
    start = case.grid.branch_from
    end = case.grid.branch_to
    joining = case.open_ties_at_faults(ties) & (damage.live[start] != damage.live[end]) & ~case.grid.one_way
    if joining.any():
        weak = _weak_islands(case, damage)
        joining &= weak[start] | weak[end]
    return case.by_id(joining)


def with_weak_supply(case: TransferCase, ties: Ties) -> Ties:
    """A plan with dead sections joined to weak islands, if that serves more with wind, PV and stores at their best."""

    def most_live_first(evaluation: Evaluation) -> tuple[float, PlanMerit]:
        return float(evaluation.damage.live_loads @ -case.value), evaluation.merit

    best = None
    while joining := towards_weak_islands(case, ties):
        best = best or case.evaluate(ties, ties, case.optimistic)
        options = [case.evaluate(tuple(sorted((*ties, tie))), ties, case.optimistic) for tie in joining]
        chosen = min(options, key=merit_of)
        if chosen.harms:
            break
        # An empty section may lead on to others. It stays closed only if those follow.
        ties = chosen.ties
        best = min(best, chosen, key=most_live_first)
    return best.ties if best else ties
