"""Critical loads, and the standby and mobile units that carry load until the mains return."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mes_des.model.arrays import Floats
from mes_des.model.events import Change
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.mobile import connections
from mes_des.restoration.account import Account
from mes_des.restoration.forecast import Forecast
from mes_des.studies.restore.playouts import Playout

# The draw on a tank is measured over so long.
MOMENT_H = 1e-4


class BackupRun(NamedTuple):
    """A time in which a standby or mobile unit carries load at a node.

    Its fuel would last `fuel_left_h` more at the end.
    """

    unit: str
    node: str
    from_h: float
    until_h: float
    fuel_left_h: float
    is_mobile: bool = False


class _StandbySpan(NamedTuple):
    """A time in which the standby unit of that number runs, and whether it ends because the tank `is_empty`."""

    number: int
    from_h: float
    until_h: float
    is_empty: bool


def back_h(playout: Playout, scenario: Scenario) -> Floats:
    """When each load is wholly back on the mains for good: 0 if it is never off, and infinite if not in the horizon.

    One that a standby unit, a mobile unit or a store of its own carries is back when that is no longer needed.
    """
    settings = scenario.settings
    grid = playout.grid
    network = grid.network
    times_h = np.full(len(network.loads), float(settings.start_h))
    np.maximum.at(times_h, playout.interruptions.load, playout.interruptions.end_h)
    carried_until_h = _carried_until_h(playout, settings.start_h + settings.hours)
    times_h = np.maximum(times_h, carried_until_h[grid.load_node])
    for number, store in enumerate(network.storage):
        if store.serves:
            giving = (period for period in playout.outcome.stores if period.rates_mw[number] < 0)
            last_h = max((period.end_h for period in giving), default=0.0)
            is_served = [load.id == store.serves for load in network.loads]
            times_h[is_served] = np.maximum(times_h[is_served], last_h)
    hours = np.round(times_h - settings.start_h, 7)
    return np.where(hours < round(settings.hours, 7), hours, math.inf)


def _carried_until_h(playout: Playout, end_h: float) -> Floats:
    """For each node, when a standby or a mobile unit last runs there. It is 0 where none does."""
    grid = playout.grid
    until_h = np.zeros(len(grid.network.nodes))
    for span in _standby_spans(playout, end_h):
        node = grid.network.components[span.number].nodes[0]
        until_h[grid.node_number[node]] = span.until_h
    for connection in connections(playout.log.events, grid, end_h):
        until_h[connection.node] = max(until_h[connection.node], connection.until_h)
    return until_h


def _standby_spans(playout: Playout, end_h: float) -> list[_StandbySpan]:
    """The times in which standby units run, by when they end. Line pack is left out."""
    components = playout.grid.network.components
    running_since_h: dict[int, float] = {}
    spans = []
    for event in sorted(playout.outcome.standby, key=lambda event: event.time_h):
        number = event.component
        if event.site == "runs" and not components[number].row.derived:
            running_since_h.setdefault(number, event.time_h)
        elif number in running_since_h:
            from_h = running_since_h.pop(number)
            spans.append(_StandbySpan(number, from_h, event.time_h, is_empty=event.site == "is used up"))
    for number, from_h in running_since_h.items():
        spans.append(_StandbySpan(number, from_h, end_h, is_empty=False))
    return spans


def backup_runs(playout: Playout, scenario: Scenario) -> list[BackupRun]:
    """Each time that a standby or a mobile unit carries load, in order.

    Times count from the start of the horizon. A run that lasts beyond it has no end.
    """
    start_h = scenario.settings.start_h
    end_h = start_h + scenario.settings.hours
    runs = [*_of_standby(playout, scenario, end_h), *_of_mobile(playout, end_h)]
    runs.sort(key=lambda run: (run.from_h, run.unit))
    return [
        run._replace(
            from_h=round(run.from_h - start_h, 7),
            until_h=round(run.until_h - start_h, 7) if run.until_h < end_h else math.nan,
        )
        for run in runs
    ]


def _of_standby(playout: Playout, scenario: Scenario, end_h: float) -> Iterator[BackupRun]:
    log = playout.log
    forecast = Forecast(playout.control, 0, firm=False)
    for span in _standby_spans(playout, end_h):
        component = scenario.network.components[span.number]
        has_tank = getattr(component.row, "fuel_mwh", None) is not None
        if span.is_empty:
            left_h = 0.0
        elif has_tank:
            account = Account(forecast, log.events, scenario.settings.start_h, is_recorded=log.has_record)
            left_h = _fuel_left_h(account, span.number, span.until_h)
        else:
            left_h = math.nan
        yield BackupRun(component.name, component.nodes[0], span.from_h, span.until_h, left_h)


def _fuel_left_h(account: Account, number: int, time_h: float) -> float:
    """How long a standby unit's fuel would last from a time on, at its draw just before then."""

    def fuel_mwh(until_h: float) -> float:
        account.advance(until_h)
        return account.supply.fuel_mwh(until_h)[number]

    before_mwh = fuel_mwh(time_h - MOMENT_H)
    left_mwh = fuel_mwh(time_h)
    burnt_mwh = before_mwh - left_mwh
    return round(left_mwh / burnt_mwh * MOMENT_H, 3) if burnt_mwh > 0 else math.nan


def _of_mobile(playout: Playout, end_h: float) -> Iterator[BackupRun]:
    log = playout.log
    if not (log.supplied and any(event.change == Change.CONNECT for event in log.events)):
        return
    meters = playout.control.states.meters
    nodes = playout.grid.network.nodes
    for connection, tank in meters.tanks(log.supplied.outcome.shortfalls, log.events, end_h).items():
        left_h = math.nan
        if tank.output_mw and tank.left_mwh < math.inf:
            left_h = round(tank.left_mwh / tank.output_mw, 3)
        until_h = min(connection.until_h, tank.empty_h)
        yield BackupRun(
            connection.name, nodes[connection.node].id, connection.from_h, until_h, left_h, is_mobile=True
        )


def critical_table(
    playout: Playout, scenario: Scenario, states: pd.DataFrame, backups: list[BackupRun]
) -> pd.DataFrame:
    """A row for each critical load. `states` is the table of states, which says until when its node is dead."""
    network = scenario.network
    whole = playout.interruptions.whole()
    durations_h = whole.end_h - whole.start_h
    returns_h = back_h(playout, scenario)
    dead_until_h = states[states["state"] == "dead"].groupby("component")["to_h"].max()
    last_fuel_left_h = {run.node: run.fuel_left_h for run in backups}
    rows = []
    for number, load in enumerate(network.loads):
        if not load.critical:
            continue
        off_h = round(float(durations_h[whole.load == number].sum()), 7)
        node = network.components[network.find(f"nodes/{load.node}")].name
        mains_h = max(float(returns_h[number]), float(dead_until_h.get(node, 0.0)))
        if mains_h >= round(scenario.settings.hours, 7):
            mains_h = math.nan
        rows.append((load.id, off_h, mains_h, last_fuel_left_h.get(load.node, math.nan)))
    return pd.DataFrame(rows, columns=["load", "off_h", "mains_h", "fuel_left_h"])
