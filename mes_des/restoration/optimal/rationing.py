"""The best use of the stores along a known timeline: with the physics of each span in which they could help."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mes_des.control.timeline import Log, follow
from mes_des.model.arrays import Flags, Floats
from mes_des.model.libraries import pyo
from mes_des.operation.physics.formulation import bounded
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.replay.state import State
from mes_des.operation.solver.milp import minimise
from mes_des.operation.supply.reserves import Rationing
from mes_des.restoration.forecast import Forecast, Hour

# A larger model is not solved, and the stores then give whenever they can.
MOST_COLUMNS = 150_000
# The least share of its power that a slow store is asked for, which keeps it called.
KEEP_CALLED = 1e-6


class _StorePeriod(NamedTuple):
    """A time of one state and of constant demand.

    It says whether `stores_help` then, and which are `ready` to deliver.
    """

    from_h: float
    to_h: float
    state: State
    hour: Hour
    stores_help: bool
    ready: Flags


def best_rationing(forecast: Forecast, log: Log, start_h: float, end_h: float) -> Rationing | None:
    """Find how the stores should hold energy back for later, dearer loads. None if there is nothing to decide.

    Gas pressures and self-discharge are left to the replay, which judges the result.
    """
    stores = forecast.grid.network.storage
    if not stores:
        return None
    periods = list(_periods(forecast, log, start_h, end_h))
    helped = [number for number, period in enumerate(periods) if period.stores_help]
    program = forecast.states.curtailment.plain.program
    if not helped or len(helped) * program.size > MOST_COLUMNS:
        return None
    responses_h = np.array([store.response_h for store in stores])
    periods = list(_cut_at_responses(periods[: helped[-1] + 1], responses_h))
    model, discharges = _model(forecast, periods)
    if not minimise(model).found:
        return None
    least_shares = np.where(responses_h > 0, KEEP_CALLED, 0.0)
    shares = []
    for number, period in enumerate(periods):
        planned = np.ones(len(stores))
        if number in discharges:
            most_mw = np.maximum(forecast.store_mw(period.state, period.hour), 1e-12)
            planned = np.clip([mw.value for mw in discharges[number]] / most_mw, 0, 1)
        # A slow store must be called for all of its response time, and must not be let go afterwards.
        shares.append(np.where(period.ready, np.maximum(planned, least_shares), 1.0))
    return Rationing([period.to_h for period in periods], shares)


def _model(forecast: Forecast, periods: Sequence[_StorePeriod]) -> tuple[Any, dict[int, Any]]:
    """The linear program that serves most worth, and by period its variables for the stores' discharge."""
    grid = forecast.grid
    states = forecast.states
    stores = grid.network.storage
    aims = states.curtailment.plain
    physics = states.formulation.without(Pressure)
    model = pyo.ConcreteModel()
    model.period = pyo.Block(range(len(periods)))
    model.level = pyo.VarList()
    model.rules = pyo.ConstraintList()
    full_mwh = grid.store_mwh * grid.units[grid.stores]
    level_mwh: list[Any] = (states.start_mwh * grid.units[grid.stores]).tolist()
    worth_served = []
    discharges = {}
    for number, (from_h, to_h, state, hour, stores_help, ready) in enumerate(periods):
        hours = to_h - from_h
        gains_mw: list[Any] = _gains_mw(forecast, state, hour)
        if stores_help:
            bounds = aims.bounds(state.damage, hour.instant._replace(can_discharge=ready))
            columns = bounded(physics, model.period[number], bounds)
            # A slight discount prefers the earlier hour.
            prices = hour.prices / forecast.weights.max() * (1 - 1e-6 * number / len(periods))
            for price, served_mw in zip(prices.tolist(), columns[aims.served], strict=True):
                worth_served.append(hours * price * served_mw)
            discharges[number] = columns[aims.discharge]
            gains_mw = [
                gain_mw - given_mw / store.discharge_efficiency
                for gain_mw, given_mw, store in zip(gains_mw, discharges[number], stores, strict=True)
            ]
        for place, store in enumerate(stores):
            after_mwh = model.level.add()
            after_mwh.bounds = (store.min_level * full_mwh[place], full_mwh[place])
            model.rules.add(after_mwh <= level_mwh[place] + hours * gains_mw[place])
            level_mwh[place] = after_mwh
    model.cost = pyo.Objective(expr=-1e3 * pyo.quicksum(worth_served))
    return model, discharges


def _gains_mw(forecast: Forecast, state: State, hour: Hour) -> list[float]:
    """The most that each store could gain, from spare supply and from outside."""
    inflow_mw = forecast.inflow_mw(hour).tolist()
    return [
        forecast.refill_mw(state, hour, place) * store.charge_efficiency + inflow_mw[place]
        for place, store in enumerate(forecast.grid.network.storage)
    ]


def _periods(forecast: Forecast, log: Log, start_h: float, end_h: float) -> Iterator[_StorePeriod]:
    """The periods of a timeline, with every store taken to be ready."""
    control = forecast.control
    rated = log.with_ratings(control, forecast.first_year, start_h, end_h)
    steps = follow(control, rated, forecast.first_year, end_h)
    changes = [(min(step.time_h, end_h), control.state_of(step.room)) for step in steps]
    state = forecast.states.intact
    full_power = np.ones(len(forecast.grid.store_node))
    for time_h, next_state in (*changes, (end_h, state)):
        if time_h > start_h:
            for from_h, to_h, hour in forecast.hours(start_h, time_h):
                stores_help = forecast.rate(state, hour, full_power) < (1 - 1e-9) * forecast.rate(state, hour)
                yield _StorePeriod(from_h, to_h, state, hour, stores_help, ready=full_power > 0)
            start_h = time_h
        state = next_state


def _cut_at_responses(periods: Sequence[_StorePeriod], responses_h: Floats) -> Iterator[_StorePeriod]:
    """The periods, cut where a store has responded, each with the stores that can deliver in it.

    The stores are called when they begin to help, and let go when they cease to.
    """
    called_h = None
    for period in periods:
        if not period.stores_help:
            called_h = None
            yield period
            continue
        if called_h is None:
            called_h = period.from_h
        ready_h = called_h + responses_h
        cuts_h = sorted({time_h for time_h in ready_h.tolist() if period.from_h < time_h < period.to_h})
        for from_h, to_h in pairwise([period.from_h, *cuts_h, period.to_h]):
            yield period._replace(from_h=from_h, to_h=to_h, ready=ready_h <= from_h)
