"""The limits that any transfer must keep, as sums along its paths.

They are exact for a feeder with one source and a few loops at most. Elsewhere they are a relaxation: other plant gives
all that it can, and a mesh has no limit. So a plan that breaks them is out, and one that keeps them must be evaluated.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import NOISE_MW
from mes_des.control.transfers.paths import PathTree
from mes_des.control.transfers.places import LIVE, Places, places_of
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.topology.forest import RATING_POLYGON, TOLERANCE, Forest
from mes_des.operation.topology.wiring import Wiring

# The sides of the polygon for a rating in MVA that more MW and more Mvar both come closer to.
FIRST_QUADRANT = RATING_POLYGON[(RATING_POLYGON > 0).all(axis=1)]
# More than any squared voltage can fall.
BIG_DROP = 1e4


class PathLimits(NamedTuple):
    """Linear limits on a choice of paths: their `use`, which is paths × limits, may not pass each `margin`.

    `names` has the column and the component that set each limit.
    """

    use: Floats
    margin: Floats
    names: list[tuple[str, int]]


class _LimitRows(NamedTuple):
    """Some limits of one kind, each with its column's `heading` and its `component`. `use` is limits × paths."""

    use: Floats
    margin: Floats
    heading: np.ndarray
    component: Ints


def limits_of(tree: PathTree) -> PathLimits:
    """The limits that some choice of a tree's paths could break."""
    area = tree.area
    case = tree.case
    wiring = case.wiring
    grid = case.grid
    given_mw, given_mvar = wiring.most_given(case.damages.working(case.faults))
    taken_mw = wiring.at_nodes(case.demand_mw) - given_mw
    taken_mvar = wiring.at_nodes(case.demand_mw * wiring.mvar_per_mw) - given_mvar
    forest = _feeding_cells(area)
    places = places_of(tree, forest, taken_mw, taken_mvar)

    # The flow into a root is net of its own plant, and so may not pass 0.
    is_root = places.branch < 0
    is_meshed = area.on_loops[places.branch] & ~is_root
    rating_mw = area.damage.branch_mw[places.branch]
    rating_mw[is_meshed] = np.inf
    rating_mw[is_root] = 0.0
    component = np.where(is_root, places.node, grid.branches.start + places.branch)
    use_mw = _flows_by_path(places, places.own_mw, len(tree.paths))
    rows = [_LimitRows(use_mw, rating_mw - places.mw, np.where(is_root, "supply", "capacity_mw"), component)]

    # Plant that gives or draws could relieve a line of a loop.
    dead_nodes = list(tree.section_of)
    has_plant = wiring.passes_on[dead_nodes].any() or given_mw[dead_nodes].any()
    if grid.physics.power == "dc" and len(forest.chords) and not has_plant:
        rows += _loop_limits(tree, forest, places, given_mw)

    if wiring.supports:
        use_mvar = _flows_by_path(places, taken_mvar[places.node], len(tree.paths))
        for mw_share, mvar_share in FIRST_QUADRANT:
            margin = np.where(is_root, np.inf, rating_mw - mw_share * places.mw - mvar_share * places.mvar)
            rows.append(_rows(mw_share * use_mw + mvar_share * use_mvar, margin, "capacity_mw", component))
        rows.append(_rows(use_mvar, np.where(is_root, -places.mvar, np.inf), "max_mvar", component))
        rows.append(_voltage_limits(wiring, places, use_mw, use_mvar, is_meshed))
    return _binding_only(tree, _stacked(rows))


def _rows(use: Floats, margin: Floats, heading: str, component: Ints) -> _LimitRows:
    return _LimitRows(use, margin, np.full(len(margin), heading), component)


def _stacked(rows: list[_LimitRows]) -> _LimitRows:
    if len(rows) == 1:
        return rows[0]
    return _LimitRows(*map(np.concatenate, zip(*rows, strict=True)))


def _feeding_cells(area: Area) -> Forest:
    """The live cells that an area's entries start from. One that is short already is left to a solve."""
    case = area.case
    cell = area.topology.cell
    is_short = (case.unserved_as_run_mw(area.damage) > NOISE_MW) & area.damage.live_loads
    short_cells = cell[case.grid.load_node[is_short]]
    feeding_cells = cell[[entry.start for entry in area.entries]]
    return Forest(case.wiring, area.damage, np.setdiff1d(feeding_cells, short_cells))


def _flows_by_path(places: Places, taken: Floats, path_count: int) -> Floats:
    """Places × paths: what flows into each place for the section of each path, given what each place takes."""
    flows = np.zeros((len(places.parent), path_count))
    dead = np.flatnonzero(places.path != LIVE)
    flows[dead, places.path[dead]] = taken[dead]
    if taken[dead].any():
        for place, parent in reversed(list(enumerate(places.parent.tolist()))):
            if parent >= 0:
                flows[parent] += flows[place]
    return flows


def _loop_limits(tree: PathTree, forest: Forest, places: Places, given_mw: Floats) -> Iterator[_LimitRows]:
    """The ratings, in both directions, of the lines on the loops of each feeding cell whose root is its only plant."""
    case = tree.case
    is_dead = places.path != LIVE
    path_mw = np.bincount(places.path[is_dead], places.own_mw[is_dead], len(tree.paths)).astype(float)
    # For each path, the position in the forest of the node that feeds its entry.
    fed_from = forest.place[[tree.paths[entry].link.start for entry in tree.entry_of.tolist()]]
    for root in np.flatnonzero(forest.is_root & forest.looped[forest.cell]).tolist():
        nodes = forest.node[root : forest.end[root]]
        has_other_plant = given_mw[nodes[1:]].any() or case.wiring.passes_on[nodes].any()
        loops = None if has_other_plant else forest.loops(root)
        if loops is None:
            continue
        is_fed_here = (fed_from >= root) & (fed_from < forest.end[root])
        column_of_path = np.where(is_fed_here, fed_from - root, 0)
        use_mw = loops.shares[:, column_of_path] * (path_mw * is_fed_here)
        flow_mw = loops.shares @ case.wiring.at_nodes(case.demand_mw)[nodes]
        rating_mw = forest.damage.branch_mw[loops.lines]
        components = case.grid.branches.start + loops.lines
        yield _rows(use_mw, rating_mw - flow_mw, "capacity_mw", components)
        yield _rows(-use_mw, rating_mw + flow_mw, "capacity_mw", components)


def _voltage_limits(
    wiring: Wiring, places: Places, use_mw: Floats, use_mvar: Floats, is_meshed: Flags
) -> _LimitRows:
    """The lowest voltage at or below each place, by linear DistFlow. Beyond a mesh there is no limit."""
    resistance = wiring.resistance[places.branch, None]
    reactance = wiring.reactance[places.branch, None]
    drop = 2 * (resistance * use_mw + reactance * use_mvar)
    drop[places.branch < 0] = 0.0
    is_beyond_mesh = is_meshed.copy()
    for place, parent in enumerate(places.parent.tolist()):
        if parent >= 0:
            drop[place] += drop[parent]
            is_beyond_mesh[place] |= is_beyond_mesh[parent]
    margin = np.where(is_beyond_mesh, np.inf, places.voltage_margin)
    # Here a node that stays dead has the voltage of the one before it. That matters only if it has a higher floor than
    # others, and then its limit is made to hold only when its path is chosen.
    floor = wiring.floor[places.node]
    demanding = np.flatnonzero((places.path != LIVE) & (floor > floor.min()))
    drop[demanding, places.path[demanding]] += BIG_DROP
    margin[demanding] += BIG_DROP
    return _rows(drop, margin, "min_pu", places.lowest_node)


def _binding_only(tree: PathTree, rows: _LimitRows) -> PathLimits:
    """Leave out the limits that no plan can break. Of those that the paths use alike, only the tightest is kept."""
    # The first test is quick, and the second is tighter.
    if_all_chosen = rows.use.sum(axis=1, where=rows.use > 0)
    binding = np.flatnonzero(if_all_chosen > rows.margin + TOLERANCE)
    binding = binding[_most_used(tree, rows.use[binding]) > rows.margin[binding] + TOLERANCE]
    use = rows.use[binding].round(10)
    margin = rows.margin[binding].round(10)
    tightest_last = np.argsort(-margin, kind="stable").tolist()
    tightest_by_use = {use[limit].tobytes(): limit for limit in tightest_last}
    kept = sorted(tightest_by_use.values())
    names = [(str(rows.heading[row]), int(rows.component[row])) for row in binding[kept]]
    return PathLimits(use[kept].T, margin[kept], names)


def _most_used(tree: PathTree, use: Floats) -> Floats:
    """The use of each limit if every section came by the path that uses most of it."""
    section_of_path = np.array([path.section for path in tree.paths])
    by_path = use.T.copy()
    by_section = [
        by_path[section_of_path == section].max(axis=0, initial=0.0) for section in np.unique(section_of_path)
    ]
    return np.sum(by_section, axis=0)
