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
    """The cheapest and least supply, then the least reactive support, then the highest voltages and pressures.

    With `local_first`, the least import of power comes before all.
    """
    aims = curtailment.full
    grid = curtailment.grid
    formulation = curtailment.formulation
    program = aims.program
    optimiser = aims.optimiser
    supply = aims.program["exchange.supply"]
    bounds, point = aims.meet_all(damage, instant, curtailment.least_mw(damage, instant))
    bounds = aims.hold(bounds, point)

    prices = np.array([source.cost_per_mwh or 0.0 for source in grid.network.sources])
    cost = np.zeros(program.size)
    # Among equal prices, wind and sun go first, and then the first id.
    cost[supply] = 1 + 1e3 * (prices - prices.min(initial=0)) / (np.abs(prices).max(initial=0) or 1)
    cost[supply] += 1e-2 * spread_by_id(grid.network.sources)
    cost[supply][curtailment.hourly.conditions.sources] -= 0.5
    cost[supply] += IMPORT_WEIGHT * local_first * imports(grid)
    cost[program["conversion.draw"]] = 1e-3 * (1 + 1e-2 * spread_by_id(grid.network.converters))
    point = optimiser.solve(damage, bounds, cost, point)
    for name in ("exchange.supply", "conversion.draw"):
        bounds.upper[program[name]] = np.minimum(bounds.upper[program[name]], point[program[name]] + SLACK_MW)

    point = _without_circling(optimiser, damage, bounds, point, grid.branches_under("transport", "losses"))
    if law := formulation.law(DistFlow):
        point = _least_support(optimiser, damage, bounds, point, law)
        point = _raised(optimiser, damage, bounds, point, program["distflow.level"], damage.live[law.nodes])
    if pressure := formulation.law(Pressure):
        point = _raised(
            optimiser, damage, bounds, point, program["pressure.level"], damage.live[pressure.nodes]
        )
    return point


def _without_circling(
    optimiser: Optimiser, damage: Damage, bounds: Bounds, point: Floats, branches: Ints
) -> Floats:
    """Where no law divides the flow, it might run round a loop for nothing."""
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
    """Each unit in turn, the smallest first and then by id, comes as near to no reactive power as the others allow."""
    columns = optimiser.program["distflow.support"]
    network = law.grid.network
    by_id = ranks_by_id([*network.sources, *network.converters, *network.storage])
    order = np.lexsort(
        (by_id[[s.plant for s in law.supports]], bounds.upper[columns] - bounds.lower[columns])
    )
    for column in columns.start + order:
        if abs(point[column]) > SLACK_MW:
            cost = np.zeros(len(point))
            cost[column] = np.sign(point[column])
            (bounds.lower if point[column] > 0 else bounds.upper)[column] = 0.0
            point = optimiser.solve(damage, bounds, cost, point)
        bounds.lower[column] = min(point[column], 0.0)
        bounds.upper[column] = max(point[column], 0.0)
    return point


def _raised(
    optimiser: Optimiser, damage: Damage, bounds: Bounds, point: Floats, levels: slice, live: Flags
) -> Floats:
    cost = np.zeros(len(point))
    cost[levels] = -1.0 * live
    point = optimiser.solve(damage, bounds, cost, point)
    bounds.lower[levels] = np.maximum(bounds.lower[levels], point[levels] - SLACK_MW)
    return point
