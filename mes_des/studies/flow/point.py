"""The linear model's operating point in one state and hour."""

from mes_des.model.arrays import Floats
from mes_des.operation.nonlinear.snapshot import Snapshot
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.normal_point import normal_point
from mes_des.operation.supply.reserves import Reserves


def snapshot_of(states: States, state: State, year: int, hour: int) -> tuple[Snapshot, Floats]:
    """With the stores full; and each load's demand. Years count from 0."""
    conditions = states.hourly.supply(year).conditions[hour]
    curtailment = states.curtailment
    reserves = Reserves(states.grid, states.hourly.conditions)
    reserves.enter_hour(conditions)
    stores = reserves.can_discharge(state.damage), reserves.can_charge(state.damage)
    instant = Instant(states.hourly.demand(year).multipliers[hour], conditions, *stores)
    point = normal_point(
        curtailment, state.damage, instant, local_first=states.scenario.settings.flow.local_first
    )
    upper = curtailment.full.bounds(state.damage, instant).upper
    snapshot = Snapshot(states.formulation, curtailment.full.program, state.damage, point, upper)
    return snapshot, curtailment.demand_mw(instant)
