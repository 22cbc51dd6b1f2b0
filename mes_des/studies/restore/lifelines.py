"""Critical loads, and the standby and mobile units that carry load until the mains return."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mes_des.model.arrays import Floats
from mes_des.model.events import Change
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.mobile import connections
from mes_des.restoration.account import Account
from mes_des.restoration.forecast import Forecast
from mes_des.studies.restore.episodes import Episode

# The draw on a tank is measured over so long.
MOMENT_H = 1e-4


class Stint(NamedTuple):
    """A time in which a unit with fuel carries load at a node. Its fuel would last `fuel_left_h` more at the end."""

    unit: str
    node: str
    from_h: float
    until_h: float
    fuel_left_h: float
    is_mobile: bool = False


def back_h(episode: Episode, scenario: Scenario) -> Floats:
    """When each load is wholly back on the mains for good: 0 if it is never off, and infinite if not in the horizon.

    One that a standby unit, a mobile unit or a store of its own carries is back when that is no longer needed.
    """
    settings = scenario.settings
    grid = episode.control.states.grid
    end_h = settings.start_h + settings.hours
    times_h = np.full(len(grid.load_node), float(settings.start_h))
    np.maximum.at(times_h, episode.found.load, episode.found.end_h)
    carried_h = np.zeros(len(grid.network.nodes))
    for number, _, until_h, _ in _standby_spans(episode, end_h):
        carried_h[grid.node_number[grid.network.components[number].nodes[0]]] = until_h
    for one in connections(episode.log.events, grid, end_h):
        carried_h[one.node] = max(carried_h[one.node], one.until_h)
    times_h = np.maximum(times_h, carried_h[grid.load_node])
    for store, row in enumerate(grid.network.storage):
        ends_h = (spell.end_h for spell in episode.outcome.stores if row.serves and spell.rates_mw[store] < 0)
        if last_h := max(ends_h, default=0.0):
            served = [load.id == row.serves for load in grid.network.loads]
            times_h[served] = np.maximum(times_h[served], last_h)
    hours = np.round(times_h - settings.start_h, 7)
    return np.where(hours < round(settings.hours, 7), hours, math.inf)


def _standby_spans(episode: Episode, end_h: float) -> list[tuple[int, float, float, bool]]:
    """Each unit's times of running, by when they end, and whether its fuel ran out. Line pack is left out."""
    components = episode.control.states.grid.network.components
    since_h: dict[int, float] = {}
    spans = []
    for event in sorted(episode.outcome.standby, key=lambda event: event.time_h):
        if event.site == "runs" and not components[event.component].row.derived:
            since_h.setdefault(event.component, event.time_h)
        elif event.component in since_h:
            spans.append(
                (event.component, since_h.pop(event.component), event.time_h, event.site == "is used up")
            )
    return spans + [(number, start_h, end_h, False) for number, start_h in since_h.items()]


def stints(episode: Episode, scenario: Scenario) -> list[Stint]:
    """Times count from the start of the horizon. One that lasts beyond it has no end."""
    settings = scenario.settings
    end_h = settings.start_h + settings.hours
    found = [*_of_standby(episode, scenario, end_h), *_of_mobile(episode, end_h)]
    return [
        one._replace(
            from_h=round(one.from_h - settings.start_h, 7),
            until_h=round(one.until_h - settings.start_h, 7) if one.until_h < end_h else math.nan,
        )
        for one in sorted(found, key=lambda one: (one.from_h, one.unit))
    ]


def _of_standby(episode: Episode, scenario: Scenario, end_h: float) -> Iterator[Stint]:
    log = episode.log
    forecast = Forecast(episode.control, 0, firm=False)
    for number, from_h, until_h, is_empty in _standby_spans(episode, end_h):
        component = scenario.network.components[number]
        left_h = 0.0 if is_empty else math.nan
        if not is_empty and getattr(component.row, "fuel_mwh", None) is not None:
            account = Account(forecast, log.events, scenario.settings.start_h, is_recorded=log.has_record)
            left_h = _fuel_left_h(account, number, until_h)
        yield Stint(component.name, component.nodes[0], from_h, until_h, left_h)


def _fuel_left_h(account: Account, number: int, time_h: float) -> float:
    """At the draw just before a time."""
    fuel_mwh = []
    for until_h in (time_h - MOMENT_H, time_h):
        account.advance(until_h)
        fuel_mwh.append(account.supply.fuel_mwh(until_h)[number])
    burnt_mwh = fuel_mwh[0] - fuel_mwh[1]
    return round(fuel_mwh[1] / burnt_mwh * MOMENT_H, 3) if burnt_mwh > 0 else math.nan


def _of_mobile(episode: Episode, end_h: float) -> Iterator[Stint]:
    states = episode.control.states
    log = episode.log
    if log.supplied and any(event.change == Change.CONNECT for event in log.events):
        for one, tank in states.meters.tanks(log.supplied.outcome.shortfalls, log.events, end_h).items():
            left_h = (
                tank.left_mwh / tank.output_mw if tank.output_mw and tank.left_mwh < math.inf else math.nan
            )
            node = states.grid.network.nodes[one.node].id
            yield Stint(one.name, node, one.from_h, min(one.until_h, tank.empty_h), round(left_h, 3), True)


def critical_rows(
    episode: Episode, scenario: Scenario, states: pd.DataFrame, carried: list[Stint]
) -> list[dict[str, Any]]:
    """A row for each critical load. `states` is the chronicle, which says until when its node is dead."""
    network = scenario.network
    whole = episode.found.whole()
    returns_h = back_h(episode, scenario)
    dead_until_h = states[states["state"] == "dead"].groupby("component")["to_h"].max()
    rows = []
    for number, load in enumerate(network.loads):
        if load.critical:
            node = network.components[network.find(f"nodes/{load.node}")].name
            mains_h = max(float(returns_h[number]), float(dead_until_h.get(node, 0.0)))
            last = [one.fuel_left_h for one in carried if one.node == load.node][-1:]
            rows.append(
                {
                    "load": load.id,
                    "off_h": round(float((whole.end_h - whole.start_h)[whole.load == number].sum()), 7),
                    "mains_h": mains_h if mains_h < round(scenario.settings.hours, 7) else math.nan,
                    "fuel_left_h": last[0] if last else math.nan,
                }
            )
    return rows
