"""The best use of the stores along a known timeline: with the physics of each span in which they could help."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mes_des.control.course import Log, follow
from mes_des.model.arrays import Flags
from mes_des.model.libraries import pyo
from mes_des.operation.physics.formulation import bounded
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.replay.state import State
from mes_des.operation.solver.milp import minimise
from mes_des.operation.supply.reserves import Rationing
from mes_des.restoration.forecast import Forecast, Hour

MOST_COLUMNS = 150_000
KEEP_CALLED = 1e-6

Span = tuple[float, float, State, Hour]


def best_rationing(forecast: Forecast, log: Log, start_h: float, end_h: float) -> Rationing | None:
    """Holding energy back for later, dearer loads. None if there is nothing to decide.

    Gas pressures and self-discharge are left to the replay, which judges the result.
    """
    grid = forecast.grid
    aims = forecast.states.curtailment.plain
    stores = grid.network.storage
    everything = np.ones(len(grid.store_node))
    spans: Sequence[Span] = list(_spans(forecast, log, start_h, end_h)) if stores else []
    helps: Sequence[bool] = [
        forecast.rate(state, hour, everything) < (1 - 1e-9) * forecast.rate(state, hour)
        for _, _, state, hour in spans
    ]
    if not any(helps) or sum(helps) * aims.program.size > MOST_COLUMNS:
        return None
    spans = spans[: len(helps) - helps[::-1].index(True)]
    spans, helps, ready = zip(
        *_with_responses(spans, helps, [store.response_h for store in stores]), strict=True
    )

    model = pyo.ConcreteModel()
    model.period = pyo.Block(range(len(spans)))
    model.level = pyo.VarList()
    model.rules = pyo.ConstraintList()
    full_mwh = grid.store_mwh * grid.units[grid.stores]
    plain = forecast.states.formulation.without(Pressure)
    level_mwh: list[Any] = (forecast.states.start_mwh * grid.units[grid.stores]).tolist()
    values = []
    given = {}
    for n, (from_h, to_h, state, hour) in enumerate(spans):
        inflow_mw = forecast.inflow_mw(hour).tolist()
        gains_mw: list[Any] = [
            forecast.refill_mw(state, hour, k) * store.charge_efficiency + inflow_mw[k]
            for k, store in enumerate(stores)
        ]
        if helps[n]:
            columns = bounded(
                plain,
                model.period[n],
                aims.bounds(state.damage, hour.instant._replace(can_discharge=ready[n])),
            )
            # A slight discount prefers the earlier hour.
            prices = hour.prices / forecast.weights.max() * (1 - 1e-6 * n / len(spans))
            values += [
                (to_h - from_h) * price * mw
                for price, mw in zip(prices.tolist(), columns[aims.served], strict=True)
            ]
            given[n] = columns[aims.discharge]
            gains_mw = [
                gain - mw / store.discharge_efficiency
                for gain, mw, store in zip(gains_mw, given[n], stores, strict=True)
            ]
        for k, store in enumerate(stores):
            after = model.level.add()
            after.bounds = (store.min_level * full_mwh[k], full_mwh[k])
            model.rules.add(after <= level_mwh[k] + (to_h - from_h) * gains_mw[k])
            level_mwh[k] = after
    model.cost = pyo.Objective(expr=-1e3 * pyo.quicksum(values))
    if not minimise(model).found:
        return None
    shares = []
    for n, (_, _, state, hour) in enumerate(spans):
        most_mw = np.maximum(aims.store_mw(state.damage, hour.instant), 1e-12)
        planned = np.clip([mw.value for mw in given[n]] / most_mw, 0, 1) if n in given else everything
        # A slow store must be called for all of its response time, and must not be let go afterwards.
        shares.append(
            np.where(ready[n], np.maximum(planned, [KEEP_CALLED * bool(s.response_h) for s in stores]), 1.0)
        )
    return Rationing([to_h for _, to_h, _, _ in spans], shares)


def _with_responses(
    spans: Sequence[Span], helps: Sequence[bool], responses_h: list[float]
) -> Iterator[tuple[Span, bool, Flags]]:
    """The spans, cut where a store has responded, each with the stores that can deliver in it."""
    called_h = None
    for (from_h, to_h, state, hour), helped in zip(spans, helps, strict=False):
        called_h = None if not helped else from_h if called_h is None else called_h
        ready_h = (from_h if called_h is None else called_h) + helped * np.array(responses_h)
        for a, b in pairwise([from_h, *sorted({t for t in ready_h.tolist() if from_h < t < to_h}), to_h]):
            yield (a, b, state, hour), helped, ready_h <= a


def _spans(forecast: Forecast, log: Log, start_h: float, end_h: float) -> Iterator[Span]:
    control = forecast.control
    state = forecast.states.intact
    steps = follow(
        control, log.with_ratings(control, forecast.first_year, start_h, end_h), forecast.first_year, end_h
    )
    changes = ((min(step.time_h, end_h), control.state_of(step.room)) for step in steps)
    for time_h, after in (*changes, (end_h, state)):
        if time_h > start_h:
            yield from ((a, b, state, hour) for a, b, hour in forecast.hours(start_h, time_h))
            start_h = time_h
        state = after
