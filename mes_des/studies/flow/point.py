"""The linear model's operating point in one state and hour."""

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.nonlinear.snapshot import Snapshot
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.operation.supply.normal_point import normal_point
from mes_des.operation.supply.reserves import Reserves
from mes_des.operation.topology.damage import Damage


def snapshot_of(states: States, state: State, year: int, hour: int) -> tuple[Snapshot, Floats]:
    """The operating point with the stores full, and each load's demand in MW. Years count from 0."""
    curtailment = states.curtailment
    damage = state.damage
    conditions = states.hourly.supply(year).conditions[hour]
    reserves = Reserves(states.grid, states.hourly.conditions)
    reserves.enter_hour(conditions)
    multipliers = states.hourly.demand(year).multipliers[hour]
    instant = Instant(multipliers, conditions, reserves.can_discharge(damage), reserves.can_charge(damage))
    point = normal_point(curtailment, damage, instant, local_first=states.scenario.settings.flow.local_first)
    if any(source.fixed_output for source in states.grid.network.sources):
        point = _with_fixed_outputs(curtailment, damage, instant, point)
    upper = curtailment.full.bounds(damage, instant).upper
    snapshot = Snapshot(states.formulation, curtailment.full.program, damage, point, upper)
    return snapshot, curtailment.demand_mw(instant)


def _with_fixed_outputs(curtailment: Curtailment, damage: Damage, instant: Instant, point: Floats) -> Floats:
    """The same point, but each source with a `fixed_output` gives all that the linear limits let it.

    The grid connections give less for that, or take the surplus.
    """
    grid = curtailment.grid
    aims = curtailment.full
    program = aims.program
    sources = grid.network.sources
    is_power = grid.carries("power")
    is_running = is_power[grid.source_node] & (damage.sources > 0)
    is_outside = is_running & (np.isinf(grid.source_mw) | [source.kind == "grid" for source in sources])
    is_fixed = is_running & ~is_outside & [source.fixed_output for source in sources]
    supplies = program["exchange.supply"].start + np.arange(len(sources))
    flows = program["transport.flow"].start + np.arange(len(grid.branch_from))

    bounds = aims.hold(aims.bounds(damage, instant), point)
    held = [supplies[~is_fixed], flows[~is_power[grid.branch_from]], program["conversion.draw"]]
    if curtailment.formulation.law(Pressure):
        held.append(program["pressure.level"])
    if distflow := curtailment.formulation.law(DistFlow):
        is_fed = np.isin(distflow.nodes, grid.source_node[is_outside])
        is_local = ~np.isin([support.node for support in distflow.supports], grid.source_node[is_outside])
        held.append(program["distflow.level"].start + np.flatnonzero(is_fed))
        held.append(program["distflow.support"].start + np.flatnonzero(is_local))
    for columns in held:
        bounds.fix(columns, point[columns])
    bounds.lower[supplies[is_outside]] = -np.inf
    cost = np.zeros(len(point))
    cost[supplies[is_fixed]] = -1.0
    point = aims.optimiser.solve(damage, bounds, cost, point)

    # Where no law divides the flow, it might now run round a loop for nothing.
    undivided = flows[grid.branches_under("transport")]
    bounds.fix(supplies[is_fixed], point[supplies[is_fixed]])
    bounds.lower[undivided] = np.minimum(point[undivided], 0.0)
    bounds.upper[undivided] = np.maximum(point[undivided], 0.0)
    cost[undivided] = np.sign(point[undivided])
    return aims.optimiser.solve(damage, bounds, cost, point)
