"""The most that a network can draw from its stores at peak demand, by the ratings of its plant."""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.physics.conversion import Conversion
from mes_des.operation.physics.devices import Exchange, Transport
from mes_des.operation.physics.formulation import Formulation, Optimiser
from mes_des.operation.solver.program import Bounds
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, times
from mes_des.operation.topology.switchgear import Topology
from mes_des.stochastic.hourly import Hourly

# For each MW, the store stands in for any source that it can, and gives nothing that would be wasted.
SERVED_COST = -1e7
SUPPLY_COST = 1e3
DISCHARGE_COST = 1.0


class Outlets(NamedTuple):
    """For each store, whatever its own rating: what the loads could take, and how much of that its branches let out."""

    wanted_mw: Floats
    carried_mw: Floats


def outlets(grid: Grid, hourly: Hourly) -> Outlets:
    """What could be drawn from each store, with all plant at work and all ties closed. Each is taken by itself."""
    laws = [kind(grid, hourly) for kind in (Exchange, Transport, Conversion)]
    optimiser = Optimiser(Formulation(grid, hourly, laws))
    program = optimiser.program
    discharge = np.r_[program["exchange.discharge"]]
    flows = np.r_[program["transport.flow"]]
    cost = np.zeros(program.size)
    cost[program["exchange.served"]] = SERVED_COST
    cost[program["exchange.supply"]] = SUPPLY_COST
    cost[discharge] = DISCHARGE_COST
    at_peak = optimiser.bounds(_all_at_work(grid))
    at_peak.upper[program["exchange.served"]] = _peak_mw(grid, hourly)

    def drawn_mw(bounds: Bounds, store: int) -> float:
        optimiser.solver.rewind()
        point = optimiser.solver.attempt(bounds, cost)
        assert point is not None
        return float(point[discharge[store]])

    wanted_mw, carried_mw = np.zeros((2, len(discharge)))
    nodes, first_stores = np.unique(grid.store_node, return_index=True)
    for node, store in zip(nodes, first_stores, strict=True):
        rated = at_peak.copy()
        rated.upper[discharge[store]] = np.inf
        unrated = rated.copy()
        own_carrier = grid.carries(grid.network.nodes[node].carrier)[grid.branch_from]
        unrated.within(flows[own_carrier], np.inf)
        at_node = grid.store_node == node
        wanted_mw[at_node] = drawn_mw(unrated, store)
        carried_mw[at_node] = drawn_mw(rated, store)
    return Outlets(wanted_mw, carried_mw)


def intake_mw(grid: Grid, hourly: Hourly, damage: Damage) -> Floats:
    """For each store, the most that the loads, converters and drives left in its island could take."""
    nodes = np.concatenate([grid.load_node, grid.converter_input, grid.branch_drive])
    taken_mw = np.concatenate(
        [
            _peak_mw(grid, hourly) * damage.live_loads,
            times(grid.converter_draw_mw, damage.converters),
            times(damage.branch_mw, grid.drive_mw_per_mw * damage.carrying),
        ]
    )
    part = damage.island + 1
    by_part_mw = np.zeros(len(part) + 1)
    np.add.at(by_part_mw, part[nodes], taken_mw)
    return by_part_mw[part[grid.store_node]]


def _peak_mw(grid: Grid, hourly: Hourly) -> Floats:
    return grid.demand_mw * hourly.highest[hourly.group_of_load]


def _all_at_work(grid: Grid) -> Damage:
    """The network with every branch closed and every node live, since which are live may depend on the stores."""
    nodes = np.ones(len(grid.network.nodes), bool)
    branches = np.ones(len(grid.branch_mw), bool)
    topology = Topology(nodes, branches, grid.joined(~grid.one_way), branches)
    return Damage(
        topology=topology,
        island=grid.joined(branches),
        live=nodes,
        carrying=branches,
        branch_mw=grid.branch_mw,
        sources=grid.units[grid.sources],
        converters=grid.units[grid.converters],
        stores=grid.units[grid.stores],
        live_loads=nodes[grid.load_node],
        dead_loads=np.empty(0, np.intp),
        lost_outputs=np.zeros((2, len(grid.converter_mw))),
    )
