"""Among the operating points that serve the same load, the one that an operator would choose."""

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.formulation import Optimiser
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Bounds
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.operation.supply.merit import spread_by_id
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, ranks_by_id

# Keeping an earlier aim exactly would leave no room for the solver's tolerance.
SLACK_MW = 1e-7
# Far above the weight of any price.
IMPORT_WEIGHT = 1e5


def imports(grid: Grid) -> Flags:
    """The power sources that are of the kind `grid`, or have no limit."""
    is_outside = [source.kind == "grid" or source.capacity_mw is None for source in grid.network.sources]
    return np.array(is_outside, dtype=bool) & grid.carries("power")[grid.source_node]


def normal_point(
    curtailment: Curtailment, damage: Damage, instant: Instant, *, local_first: bool = False
) -> Floats:
    """The point with the cheapest and least supply, then the least reactive support, then the highest levels.

    Levels are voltages and pressures.
    With `local_first`, the least import of power comes before all.
    """
    aims = curtailment.full
    grid = curtailment.grid
    formulation = curtailment.formulation
    program = aims.program
    optimiser = aims.optimiser
    bounds, point = aims.meet_all(damage, instant, curtailment.least_mw(damage, instant))
    bounds = aims.hold(bounds, point)

    cost = np.zeros(program.size)
    cost[program["exchange.supply"]] = _supply_cost(grid, curtailment.hourly.conditions.sources, local_first)
    cost[program["conversion.draw"]] = 1e-3 * (1 + 1e-2 * spread_by_id(grid.network.converters))
    point = optimiser.solve(damage, bounds, cost, point)
    for name in ("exchange.supply", "conversion.draw"):
        bounds.upper[program[name]] = np.minimum(bounds.upper[program[name]], point[program[name]] + SLACK_MW)

    point = _without_circling(optimiser, damage, bounds, point, grid.branches_under("transport", "losses"))
    if law := formulation.law(DistFlow):
        point = _least_support(optimiser, damage, bounds, point, law)
        point = _raised(optimiser, damage, bounds, point, program["distflow.level"], damage.live[law.nodes])
    if pressure := formulation.law(Pressure):
        live = damage.live[pressure.nodes]
        point = _raised(optimiser, damage, bounds, point, program["pressure.level"], live)
    return point


def _supply_cost(grid: Grid, varying: Ints, local_first: bool) -> Floats:
    """A positive cost for each source, by its price. Among equals, `varying` ones go first, and then the first id."""
    prices = np.array([source.cost_per_mwh or 0.0 for source in grid.network.sources])
    scale = np.abs(prices).max(initial=0) or 1
    cost = 1 + 1e3 * (prices - prices.min(initial=0)) / scale
    cost += 1e-2 * spread_by_id(grid.network.sources)
    cost[varying] -= 0.5
    if local_first:
        cost += IMPORT_WEIGHT * imports(grid)
    return cost


def _without_circling(
    optimiser: Optimiser, damage: Damage, bounds: Bounds, point: Floats, branches: Ints
) -> Floats:
    """The point with the least flow on these branches. With no law to divide it, it might run round a loop."""
    flows = optimiser.program["transport.flow"].start + branches
    cost = np.zeros(len(point))
    cost[flows] = np.sign(point[flows])
    bounds.lower[flows] = np.minimum(point[flows], 0.0)
    bounds.upper[flows] = np.maximum(point[flows], 0.0)
    point = optimiser.solve(damage, bounds, cost, point)
    bounds.fix(flows, point[flows])
    return point


def _least_support(
    optimiser: Optimiser, damage: Damage, bounds: Bounds, point: Floats, law: DistFlow
) -> Floats:
    """The point at which each unit in turn, by size and then by id, gives the least reactive power that it can."""
    columns = optimiser.program["distflow.support"]
    network = law.grid.network
    by_id = ranks_by_id([*network.sources, *network.converters, *network.storage])
    rank = by_id[[support.plant for support in law.supports]]
    range_mvar = bounds.upper[columns] - bounds.lower[columns]
    order = np.lexsort((rank, range_mvar))
    for column in columns.start + order:
        if abs(point[column]) > SLACK_MW:
            cost = np.zeros(len(point))
            cost[column] = np.sign(point[column])
            far_side = bounds.lower if point[column] > 0 else bounds.upper
            far_side[column] = 0.0
            point = optimiser.solve(damage, bounds, cost, point)
        bounds.lower[column] = min(point[column], 0.0)
        bounds.upper[column] = max(point[column], 0.0)
    return point


def _raised(
    optimiser: Optimiser, damage: Damage, bounds: Bounds, point: Floats, levels: slice, live: Flags
) -> Floats:
    """The point with the highest `levels` at the live nodes. The bounds then keep them there."""
    cost = np.zeros(len(point))
    cost[levels] = -1.0 * live
    point = optimiser.solve(damage, bounds, cost, point)
    bounds.lower[levels] = np.maximum(bounds.lower[levels], point[levels] - SLACK_MW)
    return point
