"""The limits that any transfer must keep, as sums along its ways.

They are exact for a feeder with one source and a few loops at most. Elsewhere they flatter: other plant gives all that
it can, and a mesh has no limit. So a plan that breaks them is out, and one that keeps them still has to be judged.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import NOISE_MW
from mes_des.control.transfers.ways import Ways
from mes_des.model.arrays import Floats
from mes_des.operation.topology.forest import FACES, TOLERANCE, Forest
from mes_des.operation.topology.wiring import PLENTY_MW

# The faces of a rating that more of either flow comes closer to.
RISING = FACES[(FACES > 0).all(axis=1)]
# More than any squared voltage can fall.
UNBOUND = 1e4


class Limits(NamedTuple):
    """`use` is ways × limits. `names` has each limit's column and component."""

    use: Floats
    room: Floats
    names: list[tuple[str, int]]


class _Place(NamedTuple):
    """A node on a way, or on the live path to one, with the branch into it and what that has before any transfer.

    `level` is the room above the lowest voltage allowed, at the node that has least.
    """

    node: int
    parent: int
    branch: int
    way: int
    mw: float = 0.0
    mvar: float = 0.0
    level: float = np.inf
    lowest: int = -1
    top: float = np.inf
    own_mw: float = 0.0


class _Step(NamedTuple):
    """A node of a section, with the number of the step `above` it, the branch from there, and its demand."""

    node: int
    above: int
    branch: int
    own_mw: float


class _Inside(NamedTuple):
    """The steps of a section, each after the one above it, and the step of each node at which a way may leave."""

    steps: list[_Step]
    of_exit: dict[int, int]


def limits_of(ways: Ways) -> Limits:
    """Only those that some choice of ways could break."""
    case = ways.case
    wiring = ways.case.wiring
    grid = ways.case.grid
    given_mw, given_mvar = wiring.most_given(case.damages.working(case.faults))
    taken_mw = wiring.at_nodes(case.demand_mw) - given_mw
    taken_mvar = wiring.at_nodes(case.demand_mw * wiring.mvar_per_mw) - given_mvar
    forest = _feeding(ways)
    places = _places(ways, forest, taken_mw, taken_mvar)
    node, parent, branch, way, mw, mvar, level, lowest, _, own_mw = map(np.array, zip(*places, strict=True))
    use_mw = _below(parent, way, own_mw, len(ways.ways))
    is_root = branch < 0
    meshed = ways.area.on_loops[branch] & (branch >= 0)
    rating_mw = np.where(is_root, 0.0, np.where(meshed, np.inf, ways.area.damage.branch_mw[branch]))
    at = np.where(is_root, node, grid.branches.start + branch)
    parts: list[tuple[np.ndarray, ...]] = [
        (use_mw, rating_mw - mw, np.where(is_root, "supply", "capacity_mw"), at)
    ]
    # Plant that gives or draws could relieve a line of a loop.
    nodes = list(ways.section)
    is_alone = not (wiring.passes_on[nodes].any() or given_mw[nodes].any())
    if grid.physics.power == "dc" and len(forest.chords) and is_alone:
        way_mw = np.bincount(way[way >= 0], own_mw[way >= 0], len(ways.ways)).astype(float)
        parts += _on_loops(ways, forest, way_mw, given_mw)
    if wiring.supports:
        use_mvar = _below(parent, way, taken_mvar[node], len(ways.ways))
        for face in RISING:
            room = np.where(is_root, np.inf, rating_mw - face[0] * mw - face[1] * mvar)
            parts.append((face[0] * use_mw + face[1] * use_mvar, room, np.full(len(at), "capacity_mw"), at))
        parts.append((use_mvar, np.where(is_root, -mvar, np.inf), np.full(len(at), "max_mvar"), at))
        drop = 2 * (wiring.resistance[branch, None] * use_mw + wiring.reactance[branch, None] * use_mvar)
        drop[is_root] = 0.0
        for place in np.flatnonzero(parent >= 0).tolist():
            drop[place] += drop[parent[place]]
            meshed[place] |= meshed[parent[place]]
        level = np.where(meshed, np.inf, level)
        # A node that stays dead has the voltage of the one before it here, which matters only if it asks for more.
        fussy = np.flatnonzero((way >= 0) & (wiring.floor[node] > wiring.floor[node].min()))
        drop[fussy, way[fussy]] += UNBOUND
        level[fussy] += UNBOUND
        parts.append((drop, level, np.full(len(at), "min_pu"), lowest))
    use, room, heading, component = (
        np.concatenate(part) if len(part) > 1 else part[0] for part in zip(*parts, strict=True)
    )
    binding = np.flatnonzero(use.sum(axis=1, where=use > 0) > room + TOLERANCE)
    binding = binding[_most_used(ways, use[binding]) > room[binding] + TOLERANCE]
    use = use[binding].round(10)
    room = room[binding].round(10)
    # Of limits that the ways use alike, only the tightest matters.
    tightest = {use[n].tobytes(): n for n in np.argsort(-room, kind="stable").tolist()}
    kept = sorted(tightest.values())
    return Limits(
        use[kept].T, room[kept], [(str(heading[binding[n]]), int(component[binding[n]])) for n in kept]
    )


def _feeding(ways: Ways) -> Forest:
    """The live cells that the entries start from. One that is short already is left to a solve."""
    area = ways.area
    cell = area.damage.topology.cell
    unserved_mw = ways.case.unserved_mw(area.damage)
    assert unserved_mw is not None
    short = cell[ways.case.grid.load_node[(unserved_mw > NOISE_MW) & area.damage.live_loads]]
    return Forest(
        ways.case.wiring, area.damage, np.setdiff1d(cell[[entry.start for entry in area.entries]], short)
    )


def _on_loops(
    ways: Ways, forest: Forest, way_mw: Floats, given_mw: Floats
) -> Iterator[tuple[np.ndarray, ...]]:
    """The ratings, both ways, of the lines on the loops of each feeding cell whose root is its only plant."""
    case = ways.case
    entry = np.maximum.accumulate([number * (way.parent < 0) for number, way in enumerate(ways.ways)])
    start = forest.place[[ways.ways[number].link.start for number in entry.tolist()]]
    for root in np.flatnonzero(forest.is_root & forest.looped[forest.cell]).tolist():
        nodes = forest.node[root : forest.end[root]]
        loops = (
            None if given_mw[nodes[1:]].any() or case.wiring.passes_on[nodes].any() else forest.loops(root)
        )
        if loops is None:
            continue
        is_fed = (start >= root) & (start < forest.end[root])
        use_mw = loops.shares[:, (start - root) * is_fed] * (way_mw * is_fed)
        flow_mw = loops.shares @ case.wiring.at_nodes(case.demand_mw)[nodes]
        rating_mw = forest.damage.branch_mw[loops.lines]
        names = np.full(len(flow_mw), "capacity_mw"), case.grid.branches.start + loops.lines
        yield use_mw, rating_mw - flow_mw, *names
        yield -use_mw, rating_mw + flow_mw, *names


def _places(ways: Ways, forest: Forest, taken_mw: Floats, taken_mvar: Floats) -> list[_Place]:
    """Each comes after its parent."""
    area = ways.area
    wiring = ways.case.wiring
    flows = forest.flows(taken_mw, taken_mvar)
    top = (
        forest.along(np.where(forest.is_root, np.minimum(wiring.ceiling[forest.node], PLENTY_MW), 0.0))
        - flows.drop
    )
    top[forest.looped[forest.cell] | ~wiring.has_voltage[forest.node]] = np.inf
    above = top - wiring.floor[forest.node]
    places: list[_Place] = []
    live_place: dict[int, int] = {}
    for entry in area.entries:
        path = []
        here = forest.place[entry.start]
        while here >= 0 and forest.node[here] not in live_place:
            path.append(here)
            here = forest.parent[here]
        for here in reversed(path):
            parent = -1 if forest.is_root[here] else live_place[forest.node[forest.parent[here]]]
            least = here + int(above[here : forest.end[here]].argmin())
            flow = (flows.mw[here], flows.mvar[here])
            live_place[forest.node[here]] = len(places)
            voltage = (above[least], forest.node[least], top[here])
            places.append(_Place(forest.node[here], parent, forest.branch[here], -1, *flow, *voltage))
    on_way: list[dict[int, int]] = []
    insides: dict[int, _Inside] = {}
    for number, (section, parent, link, _, _) in enumerate(ways.ways):
        if link.end not in insides:
            insides[link.end] = _inside(ways, section, link.end, taken_mw)
        steps, of_exit = insides[link.end]
        first = len(places)
        feeding = (on_way[parent] if parent >= 0 else live_place).get(link.start, -1)
        highest = places[feeding].top if feeding >= 0 else np.inf
        for node, step, branch, own_mw in steps:
            before, into = (first + step, branch) if step >= 0 else (feeding, link.branch)
            level = highest - wiring.floor[node]
            places.append(_Place(node, before, into, number, 0, 0, level, node, highest, own_mw))
        on_way.append({node: first + step for node, step in of_exit.items()})
    return places


def _inside(ways: Ways, section: int, entry: int, taken_mw: Floats) -> _Inside:
    """A section as a tree from the node at which it is entered."""
    wiring = ways.case.wiring
    closed = ways.area.damage.topology.branch_on
    steps = [_Step(entry, -1, -1, taken_mw.item(entry))]
    step_of = {entry: 0}
    for above, (node, *_) in enumerate(steps):
        for branch, other in wiring.around[node]:
            if other not in step_of and ways.section.get(other) == section and closed[branch]:
                step_of[other] = len(steps)
                steps.append(_Step(other, above, branch, taken_mw.item(other)))
    inside = _Inside(steps, {node: step_of[node] for node in ways.exits(section) if node in step_of})
    return inside if wiring.supports else _tightest_only(inside, ways.area)


def _tightest_only(inside: _Inside, area: Area) -> _Inside:
    """With no voltages, it is enough to keep the branch with least to spare of those that lead to the same exits.

    One that leads to none is kept only if it is overloaded. The demand of the rest moves up to the next that is kept.
    """
    steps, of_exit = inside
    below_mw = [step.own_mw for step in steps]
    exits = [0] * len(steps)
    for number in of_exit.values():
        exits[number] += 1
    for number in range(len(steps) - 1, 0, -1):
        below_mw[steps[number].above] += below_mw[number]
        exits[steps[number].above] += exits[number]
    branches = [step.branch for step in steps]
    spare_mw = np.where(area.on_loops[branches], np.inf, area.damage.branch_mw[branches] - below_mw).tolist()
    # Steps in a row that have the same exits are a chain, which goes by its first.
    chain = list(range(len(steps)))
    tightest: dict[int, int] = {}
    for number, step in enumerate(steps[1:], 1):
        if exits[number] and exits[number] == exits[step.above] and step.above:
            chain[number] = chain[step.above]
        least_mw = spare_mw[tightest[chain[number]]] if chain[number] in tightest else np.inf
        if spare_mw[number] < (least_mw if exits[number] else 0.0):
            tightest[chain[number]] = number
    is_kept = {0, *tightest.values()}
    kept: list[_Step] = []
    place: list[int] = []
    for number, step in enumerate(steps):
        above = place[step.above] if number else -1
        place.append(len(kept) if number in is_kept else above)
        if number in is_kept:
            kept.append(step._replace(above=above))
        else:
            kept[above] = _Step(*kept[above][:3], kept[above].own_mw + step.own_mw)
    return _Inside(kept, {node: place[number] for node, number in of_exit.items()})


def _below(parent: np.ndarray, way: np.ndarray, taken: Floats, count: int) -> Floats:
    """Places × ways: what each way takes through each place."""
    use = np.zeros((len(parent), count))
    owned = np.flatnonzero(way >= 0)
    use[owned, way[owned]] = taken[owned]
    if taken[owned].any():
        for place, above in reversed(list(enumerate(parent.tolist()))):
            if above >= 0:
                use[above] += use[place]
    return use


def _most_used(ways: Ways, use: Floats) -> Floats:
    """Of each limit, if every section came by the way that uses most of it."""
    section = np.array([way.section for way in ways.ways])
    columns = use.T.copy()
    return np.sum([columns[section == one].max(axis=0, initial=0.0) for one in np.unique(section)], axis=0)
