"""Protection zones so wide that a device is probably missing from the tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from mes_des.model.arrays import Flags, Ints
from mes_des.model.errors import Problem
from mes_des.model.network import Component
from mes_des.model.tables import Converter, Source
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.switchgear import Switchgear

# A supply that comes in through one transformer or cable is lost with it, wherever the breaker is.
FEWEST_BRANCHES = 2


def zone_problems(switchgear: Switchgear) -> Iterator[Problem]:
    """Warn of a main supply, or most of a mesh, that any of many faults would trip.

    A carrier gets one warning at most.
    """
    grid = switchgear.grid
    zone = _zones(switchgear)
    closed = ~switchgear.is_tie
    island = grid.joined(closed)
    supplies = list(_main_supplies(grid, island))
    for carrier in grid.network.carriers:
        nodes = grid.carries(carrier)
        branches = closed & nodes[grid.branch_from]
        faults = Counter(zone[_liable(grid, np.flatnonzero(branches))].tolist())
        exposed = [
            (name, node) for name, node in supplies if nodes[node] and faults[zone[node]] >= FEWEST_BRANCHES
        ]
        widest, size = Counter(zone[np.flatnonzero(nodes)].tolist()).most_common(1)[0]
        is_meshed = _has_loop(grid, nodes, branches, island)
        if is_meshed and size > nodes.sum() / 2 and faults[widest] >= FEWEST_BRANCHES:
            what = f"Most of the meshed {carrier} network, {size:,} of {nodes.sum():,} nodes,"
            count = faults[widest]
        elif exposed:
            name, node = exposed[0]
            what = f'The source "{name}"'
            count = faults[zone[node]]
        else:
            continue
        finding = (
            f"{what} lies in one unprotected zone with {count:,} branches: a fault on any of them trips it."
        )
        yield Problem("", f"{finding} {_cure(grid, carrier)}")


def _has_loop(grid: Grid, nodes: Flags, branches: Flags, island: Ints) -> bool:
    """Whether these nodes have more branches among them than a forest has. Parallel circuits are no loop."""
    ends = zip(grid.branch_from[branches], grid.branch_to[branches], strict=True)
    spans = set(map(frozenset, ends))
    return bool(len(spans) > nodes.sum() - len(set(island[nodes])))


def _zones(switchgear: Switchgear) -> Ints:
    """A number for each node and branch, shared by those that trip together while nothing is switched."""
    zone = np.full(switchgear.section.max() + 1, -1, dtype=np.intp)
    for section in range(len(zone)):
        if zone[section] < 0:
            tripped = switchgear.zone([section], (), lambda device, _: device.protects)
            zone[list(tripped)] = section
    return zone[switchgear.section]


def _main_supplies(grid: Grid, island: Ints) -> Iterator[tuple[str, int]]:
    """Plant that can start its island, and is the largest there or could serve half of it. Each with its node.

    A small unit out on a feeder trips with that feeder, as it should.
    """
    demand_mw = np.bincount(island[grid.load_node], grid.demand_mw, minlength=island.max() + 1)
    plants = defaultdict(list)
    for component in grid.network.components:
        if isinstance(component.row, Source | Converter) and component.row.starts_island:
            node = grid.node_number[component.feeds[0]]
            plants[island[node]].append((component.name, node, _rating_mw(component.row)))
    for number, rivals in plants.items():
        enough_mw = min(demand_mw[number] / 2, max(mw for _, _, mw in rivals))
        yield from ((name, node) for name, node, mw in rivals if mw >= enough_mw)


def _rating_mw(plant: Source | Converter) -> float:
    """The rating of all a plant's units together, which is infinite if it has none."""
    each = plant.capacity_mw if isinstance(plant, Source) else plant.rating_mw
    return math.inf if each is None else each * plant.units


def _liable(grid: Grid, branches: Ints) -> list[int]:
    """The component numbers of the branches that can fail. If none has a rate, a storm or an event may break any."""
    numbers = (branches + grid.branches.start).tolist()
    components = grid.network.components
    return [
        number for number in numbers if _can_fail(components[number], grid.settings.hours_per_year)
    ] or numbers


def _can_fail(component: Component, hours_per_year: int) -> bool:
    return component.failure.is_multi_state or component.failures_per_year(hours_per_year) > 0


def _cure(grid: Grid, carrier: str) -> str:
    """Say how to enter the missing devices.

    It is the same whether the scenario states its protection or not, since a run folder always does.
    """
    network = grid.network
    equipped = [
        branch.id
        for branch in network.branches
        if (branch.switched_ends or branch.protected_ends) and network.carrier(branch.start) == carrier
    ]
    cause = ""
    if equipped:
        cause = f'A listed device, as on "{equipped[0]}", ends the default protection of {carrier}. '
    return (
        f'{cause}Enter the devices that are missing in the column "protection" of branches.csv, '
        f"or write protection: {{{carrier}: every-branch}}."
    )
