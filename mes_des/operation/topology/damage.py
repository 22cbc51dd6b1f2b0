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
    """What is left of a network in one state. Two damages are equal only if they are the same object.

    By node, `live` says whether it is energised, and `island` numbers the parts that branches in service join.
    By branch, `carrying` says whether it is closed and energised, and `branch_mw` is its capacity after any derating.
    `sources`, `converters` and `stores` count the units that work and stand at live nodes.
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


def damage_bytes(grid: Grid) -> int:
    """Roughly the memory that one damage of this network takes, for the caches that keep damages alive."""
    return 1000 + 12 * (len(grid.units) + len(grid.load_node))


def assess(
    grid: Grid, topology: Topology, working: Floats, lost_outputs: Floats, unstarted: Sequence[int] = ()
) -> Damage:
    """The damage of a topology. `working` has the units of each component, where a derated one counts by its share.

    Plant at the `unstarted` nodes starts no island.
    """
    # For the first output (row 0) and the second (row 1): whether some unit of each converter still has it.
    gives = working[grid.converters] > lost_outputs
    live = _live_nodes(grid, topology, working, gives, unstarted)
    live_loads = live[grid.load_node]
    carrying = topology.branch_on & live[grid.branch_from] & live[grid.branch_drive]
    island = topology.cell
    if grid.one_way.any():
        island = grid.joined(carrying | (topology.branch_on & ~grid.one_way))
    branch_mw = grid.branch_mw
    if working[grid.branches].min(initial=1) != 1:
        branch_mw = times(grid.branch_mw, working[grid.branches])
    can_convert = live[grid.converter_input] & (live[grid.converter_output] | ~gives[0])
    return Damage(
        topology=topology,
        island=island,
        live=live,
        carrying=carrying,
        branch_mw=branch_mw,
        sources=working[grid.sources] * live[grid.source_node],
        converters=working[grid.converters] * can_convert,
        stores=working[grid.stores] * live[grid.store_node],
        live_loads=live_loads,
        dead_loads=np.flatnonzero(~live_loads),
        lost_outputs=lost_outputs,
    )


def with_sources(grid: Grid, frame: Damage, units: Floats) -> Damage | None:
    """The same damage with fewer working sources. None if some cell loses the last source that could start it."""
    starts = grid.starts_island[grid.sources]
    cell = frame.topology.cell[grid.source_node]
    units = units * frame.live[grid.source_node]
    starters_left = np.bincount(cell, units * starts)
    started_cells = cell[frame.sources * starts > 0]
    return replace(frame, sources=units) if starters_left[started_cells].all() else None


def has_closed_tie(grid: Grid, damage: Damage) -> bool:
    """Whether any normally open branch is in service."""
    return bool((damage.topology.branch_on & grid.is_tie).any())


def without_ties(grid: Grid, damage: Damage) -> Damage:
    """The same damage with its closed ties open again, which shows what has a supply of its own."""
    before = damage.topology
    working = np.ones(len(grid.units))
    branch_on = before.branch_on & ~grid.is_tie
    topology = replace(before, branch_on=branch_on, cell=grid.joined(branch_on & ~grid.one_way))
    working[grid.first_plant :] = np.concatenate([damage.sources, damage.converters, damage.stores])
    return replace(assess(grid, topology, working, damage.lost_outputs), branch_mw=damage.branch_mw)


def _live_nodes(
    grid: Grid, topology: Topology, working: Floats, gives: Flags, unstarted: Sequence[int]
) -> Flags:
    """The nodes that are energised.

    Sources and stores start their cells. Converters, pumps and compressors pass that on, if they can run.
    """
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
        for outputs, port in zip(grid.converter_outputs, (0, 1, 1), strict=True):
            # A converter with no second or third output has its first in that place.
            has_output = np.where(outputs == grid.converter_output, gives[0], gives[port])
            start(outputs[converting & has_output])
        started[cell[grid.branch_to[pumping]]] = True
        converters = converters & ~converting
        links = links & ~pumping


def stores_with_supply(grid: Grid, damage: Damage) -> Flags:
    """Whether each store shares its island with a source or converter that works."""
    fed = [grid.source_node[damage.sources > 0]]
    fed += [nodes[damage.converters > 0] for nodes in grid.converter_outputs]
    return np.isin(damage.island[grid.store_node], damage.island[np.concatenate(fed)])


def digest(*parts: np.ndarray) -> bytes:
    """A short name for the contents of some arrays."""
    return blake2b(b"".join(map(np.ndarray.tobytes, parts)), digest_size=24).digest()
