"""What is left of a network: which nodes are live, and how much plant works."""

from dataclasses import dataclass

import numpy as np

from mes_des.operation.grid import Flags, Floats, Grid, Ints
from mes_des.operation.switchgear import Topology


@dataclass(frozen=True, eq=False)
class Damage:
    """`sources`, `converters` and `stores` count the units that work and stand at live nodes."""

    topology: Topology
    live: Flags
    carrying: Flags
    sources: Floats
    converters: Floats
    stores: Floats
    live_loads: Flags
    dead_loads: Ints


def assess(grid: Grid, topology: Topology, working: Floats) -> Damage:
    """`working` has the number of working units of each component."""
    live = _live_nodes(grid, topology, working)
    live_loads = live[grid.load_node]
    return Damage(
        topology,
        live,
        topology.branch_on & live[grid.branch_from],
        working[grid.sources] * live[grid.source_node],
        working[grid.converters] * (live[grid.converter_input] & live[grid.converter_output]),
        working[grid.stores] * live[grid.store_node],
        live_loads,
        np.flatnonzero(~live_loads),
    )


def _live_nodes(grid: Grid, topology: Topology, working: Floats) -> Flags:
    """Sources and stores start their islands. A converter passes that on, from a live input."""
    island, starts = topology.island, grid.starts_island & (working > 0)
    started = np.zeros(len(island), dtype=bool)
    started[island[grid.source_node[starts[grid.sources]]]] = True
    started[island[grid.store_node[starts[grid.stores]]]] = True
    live = started[island] & topology.node_on
    waiting = starts[grid.converters] & topology.node_on[grid.converter_output]
    while (running := waiting & live[grid.converter_input]).any():
        started[island[grid.converter_output[running]]] = True
        started[island[grid.converter_output2[running]]] = True
        live = started[island] & topology.node_on
        waiting &= ~running
    return live
