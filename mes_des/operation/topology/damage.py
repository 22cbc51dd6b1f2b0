"""What is left of a network: which nodes are live, and how much plant works."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.topology.grid import Grid, times
from mes_des.operation.topology.switchgear import Topology


@dataclass(frozen=True, eq=False)
class Damage:
    """`sources`, `converters` and `stores` count the units that work and stand at live nodes.

    `lost_outputs` counts the converters' units that run without their first (row 0) or second output (row 1).
    """

    topology: Topology
    island: Ints
    live: Flags
    carrying: Flags
    branch_mw: Floats
    sources: Floats
    converters: Floats
    stores: Floats
    live_loads: Flags
    dead_loads: Ints
    lost_outputs: Floats


def assess(
    grid: Grid, topology: Topology, working: Floats, lost_outputs: Floats, unstarted: Sequence[int] = ()
) -> Damage:
    """The damage of a topology. `working` has the units of each component, where a derated one counts by its share.

    Plant at the `unstarted` nodes starts no island.
    """
    gives = working[grid.converters] > lost_outputs
    live = _live_nodes(grid, topology, working, gives, unstarted)
    live_loads = live[grid.load_node]
    carrying = topology.branch_on & live[grid.branch_from] & live[grid.branch_drive]
    linked = carrying | (topology.branch_on & ~grid.one_way)
    return Damage(
        topology,
        grid.joined(linked) if grid.one_way.any() else topology.cell,
        live,
        carrying,
        grid.branch_mw
        if working[grid.branches].min(initial=1) == 1
        else times(grid.branch_mw, working[grid.branches]),
        working[grid.sources] * live[grid.source_node],
        working[grid.converters] * (live[grid.converter_input] & (live[grid.converter_output] | ~gives[0])),
        working[grid.stores] * live[grid.store_node],
        live_loads,
        np.flatnonzero(~live_loads),
        lost_outputs,
    )


def with_sources(grid: Grid, frame: Damage, units: Floats) -> Damage | None:
    """The same damage with fewer working sources, as long as each cell that had one to start it keeps one."""
    starts = grid.starts_island[grid.sources]
    cell = frame.topology.cell[grid.source_node]
    units = units * frame.live[grid.source_node]
    left = np.bincount(cell, units * starts)
    return replace(frame, sources=units) if left[cell[frame.sources * starts > 0]].all() else None


def without_ties(grid: Grid, damage: Damage) -> Damage:
    """The same with its closed ties open: what has supply of its own."""
    before = damage.topology
    working = np.ones(len(grid.units))
    branch_on = before.branch_on & ~grid.is_tie
    topology = replace(before, branch_on=branch_on, cell=grid.joined(branch_on & ~grid.one_way))
    working[grid.first_plant :] = np.concatenate([damage.sources, damage.converters, damage.stores])
    return replace(assess(grid, topology, working, damage.lost_outputs), branch_mw=damage.branch_mw)


def _live_nodes(
    grid: Grid, topology: Topology, working: Floats, gives: Flags, unstarted: Sequence[int]
) -> Flags:
    """Sources and stores start their cells. Converters, pumps and compressors pass that on, if they can run."""
    cell = topology.cell
    starts = grid.starts_island & (working > 0)
    started = np.zeros(len(cell), dtype=bool)
    barred = list(unstarted)

    def start(nodes: Ints) -> None:
        started[cell[nodes[~np.isin(nodes, barred)] if barred else nodes]] = True

    start(grid.source_node[starts[grid.sources]])
    start(grid.store_node[starts[grid.stores]])
    converters = starts[grid.converters] & topology.node_on[grid.converter_output]
    links = topology.branch_on & grid.one_way
    while True:
        live = started[cell] & topology.node_on
        converting = converters & live[grid.converter_input]
        pumping = links & live[grid.branch_from] & live[grid.branch_drive]
        if not (converting.any() or pumping.any()):
            return live
        for outputs, port in (
            (grid.converter_output, 0),
            (grid.converter_output2, 1),
            (grid.converter_output3, 1),
        ):
            # A converter with no third output has its first in that place.
            start(outputs[converting & np.where(outputs == grid.converter_output, gives[0], gives[port])])
        started[cell[grid.branch_to[pumping]]] = True
        converters = converters & ~converting
        links = links & ~pumping


def stores_with_supply(grid: Grid, damage: Damage) -> Flags:
    """Whether each store shares its island with a source or converter that works."""
    fed = [grid.source_node[damage.sources > 0]]
    fed += [
        nodes[damage.converters > 0]
        for nodes in (grid.converter_output, grid.converter_output2, grid.converter_output3)
    ]
    return np.isin(damage.island[grid.store_node], damage.island[np.concatenate(fed)])


def digest(*parts: np.ndarray) -> bytes:
    """A short name for the contents of some arrays."""
    return blake2b(b"".join(map(np.ndarray.tobytes, parts)), digest_size=24).digest()
