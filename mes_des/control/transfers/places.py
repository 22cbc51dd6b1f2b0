"""The *places* through which a transfer would flow: the nodes on each path, and on the live routes to its entry.

A dead node is a place once for each path that leads to its section.
"""

from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.paths import PathTree
from mes_des.model.arrays import Floats, Ints
from mes_des.operation.topology.forest import Forest
from mes_des.operation.topology.wiring import PLENTY_MW

# As the `path` of a place, this stands for one that is live already.
LIVE = -1


class _Place(NamedTuple):
    """One row of `Places`. `level` is the squared voltage that the place can count on before any transfer."""

    node: int
    parent: int
    branch: int
    path: int
    mw: float
    mvar: float
    voltage_margin: float
    lowest_node: int
    own_mw: float
    level: float


class Places(NamedTuple):
    """The places of a tree of paths as arrays, each after its `parent`.

    A place has its `node`, the `branch` into it, and the `path` that it lies on. Before any transfer, `mw` and `mvar`
    flow into it, and `voltage_margin` is the least that a squared voltage at it or below can fall, which is at
    `lowest_node`. `own_mw` is what the place itself would take once it is fed.
    """

    node: Ints
    parent: Ints
    branch: Ints
    path: Ints
    mw: Floats
    mvar: Floats
    voltage_margin: Floats
    lowest_node: Ints
    own_mw: Floats


class _InnerNode(NamedTuple):
    """A node of a section, with the number of the one `above` it, the branch from there, and its demand."""

    node: int
    above: int
    branch: int
    own_mw: float


class _SectionTree(NamedTuple):
    """The nodes of a section, each after the one above it, and the number among them of each at which a path leaves."""

    nodes: list[_InnerNode]
    number_of_exit: dict[int, int]


def places_of(tree: PathTree, forest: Forest, taken_mw: Floats, taken_mvar: Floats) -> Places:
    """The places of a tree of paths that the live `forest` feeds, given what each node takes."""
    floor = tree.case.wiring.floor
    places = _live_places(tree.area, forest, taken_mw, taken_mvar)
    live_place_of = {place.node: number for number, place in enumerate(places)}
    # For each path so far, the place of each node at which it can be left.
    exit_places: list[dict[int, int]] = []
    tree_by_entry: dict[int, _SectionTree] = {}
    for number, (section, parent_path, link, _, _) in enumerate(tree.paths):
        if link.end not in tree_by_entry:
            tree_by_entry[link.end] = _section_tree(tree, section, link.end, taken_mw)
        inner_nodes, number_of_exit = tree_by_entry[link.end]
        first = len(places)
        feeding_places = exit_places[parent_path] if parent_path >= 0 else live_place_of
        feeding = feeding_places.get(link.start, -1)
        level = places[feeding].level if feeding >= 0 else np.inf
        for node, above, inner_branch, own_mw in inner_nodes:
            parent = first + above if above >= 0 else feeding
            branch = inner_branch if above >= 0 else link.branch
            places.append(
                _Place(node, parent, branch, number, 0, 0, level - floor[node], node, own_mw, level)
            )
        exit_places.append({node: first + inner for node, inner in number_of_exit.items()})
    *columns, _levels = zip(*places, strict=True)
    return Places(*map(np.array, columns))


def _live_places(area: Area, forest: Forest, taken_mw: Floats, taken_mvar: Floats) -> list[_Place]:
    """The places from the roots of the forest down to each entry of an area."""
    wiring = area.case.wiring
    flows = forest.flows(taken_mw, taken_mvar)
    at_roots = np.where(forest.is_root, np.minimum(wiring.ceiling[forest.node], PLENTY_MW), 0.0)
    level = forest.along(at_roots) - flows.drop
    level[forest.looped[forest.cell] | ~wiring.has_voltage[forest.node]] = np.inf
    voltage_margin = level - wiring.floor[forest.node]
    places: list[_Place] = []
    # By their position in the forest.
    place_of: dict[int, int] = {}
    for entry in area.entries:
        route_up = []
        position = forest.place[entry.start]
        while position >= 0 and position not in place_of:
            route_up.append(position)
            position = forest.parent[position]
        for position in reversed(route_up):
            lowest = position + int(voltage_margin[position : forest.end[position]].argmin())
            place = _Place(
                node=forest.node[position],
                parent=-1 if forest.is_root[position] else place_of[forest.parent[position]],
                branch=forest.branch[position],
                path=LIVE,
                mw=flows.mw[position],
                mvar=flows.mvar[position],
                voltage_margin=voltage_margin[lowest],
                lowest_node=forest.node[lowest],
                own_mw=0.0,
                level=level[position],
            )
            place_of[position] = len(places)
            places.append(place)
    return places


def _section_tree(tree: PathTree, section: int, entry: int, taken_mw: Floats) -> _SectionTree:
    """A section as a tree from the node at which it is entered."""
    wiring = tree.case.wiring
    closed = tree.area.topology.branch_on
    nodes = [_InnerNode(entry, -1, -1, taken_mw.item(entry))]
    number_of = {entry: 0}
    for above, inner in enumerate(nodes):
        for branch, other in wiring.around[inner.node]:
            if other not in number_of and tree.section_of.get(other) == section and closed[branch]:
                number_of[other] = len(nodes)
                nodes.append(_InnerNode(other, above, branch, taken_mw.item(other)))
    number_of_exit = {node: number_of[node] for node in tree.exits(section) if node in number_of}
    whole = _SectionTree(nodes, number_of_exit)
    return whole if wiring.supports else _reduced(whole, _tightest_nodes(whole, tree.area))


def _tightest_nodes(section: _SectionTree, area: Area) -> set[int]:
    """The nodes of a section whose branches can bind, where there are no voltages.

    Of the branches that lead to the same exits, that is the one with least to spare. One that leads to no exit can
    bind only if it is overloaded.
    """
    nodes = section.nodes
    below_mw = [inner.own_mw for inner in nodes]
    exits_below = [0] * len(nodes)
    for number in section.number_of_exit.values():
        exits_below[number] += 1
    for number in range(len(nodes) - 1, 0, -1):
        above = nodes[number].above
        below_mw[above] += below_mw[number]
        exits_below[above] += exits_below[number]
    branches = [inner.branch for inner in nodes]
    spare_mw = np.where(area.on_loops[branches], np.inf, area.damage.branch_mw[branches] - below_mw).tolist()

    # Nodes in a row that have the same exits are a chain, which goes by the number of its first.
    chain_of = list(range(len(nodes)))
    tightest_of_chain: dict[int, int] = {}
    for number, inner in enumerate(nodes[1:], 1):
        exits = exits_below[number]
        if exits and exits == exits_below[inner.above] and inner.above > 0:
            chain_of[number] = chain_of[inner.above]
        chain = chain_of[number]
        least_mw = spare_mw[tightest_of_chain[chain]] if chain in tightest_of_chain else np.inf
        if spare_mw[number] < (least_mw if exits else 0.0):
            tightest_of_chain[chain] = number
    return set(tightest_of_chain.values())


def _reduced(section: _SectionTree, wanted: set[int]) -> _SectionTree:
    """A section with only its first node and the `wanted` ones. The demand of the rest moves up to the next kept."""
    kept: list[_InnerNode] = []
    new_number: list[int] = []
    for number, inner in enumerate(section.nodes):
        above = new_number[inner.above] if number else -1
        if number == 0 or number in wanted:
            new_number.append(len(kept))
            kept.append(inner._replace(above=above))
        else:
            new_number.append(above)
            host = kept[above]
            kept[above] = _InnerNode(host.node, host.above, host.branch, host.own_mw + inner.own_mw)
    return _SectionTree(kept, {node: new_number[number] for node, number in section.number_of_exit.items()})
