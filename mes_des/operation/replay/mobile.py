"""What mobile units give the loads that they are connected to."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mes_des.model.events import Change, Event
from mes_des.operation.replay.records import NO_SHARE, LoadShortfall
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly


class Connection(NamedTuple):
    """One unit's time at one node."""

    name: str
    node: int
    from_h: float
    until_h: float
    capacity_mw: float
    fuel_mwh: float


class Tank(NamedTuple):
    """A unit's fuel at the end of its time at a node, its last output, and when it ran out, if it did."""

    left_mwh: float
    output_mw: float
    empty_h: float = math.inf


class _Feeding(NamedTuple):
    """A time of constant output, and the share of the loads' lack that is `left` in it."""

    start_h: float
    end_h: float
    left: float


def connections(events: Iterable[Event], grid: Grid, end_h: float) -> list[Connection]:
    """The connections of mobile units in a timeline, up to `end_h`."""
    capacities_mw = [group.capacity_mw for group in grid.settings.mobile for _ in range(group.count)]
    if not capacities_mw:
        return []
    made: list[Connection] = []
    latest_of_unit: dict[int, int] = {}
    for event in events:
        if event.change == Change.CONNECT and event.time_h <= end_h:
            latest_of_unit[event.unit] = len(made)
            capacity_mw = capacities_mw[event.unit]
            made.append(
                Connection(event.site, event.component, event.time_h, end_h, capacity_mw, event.share)
            )
        elif event.change == Change.DISCONNECT and event.time_h < end_h:
            latest = latest_of_unit[event.unit]
            made[latest] = made[latest]._replace(until_h=event.time_h)
    return made


def feed(connection: Connection, by_load: dict[int, list[LoadShortfall]], grid: Grid, hourly: Hourly) -> Tank:
    """Take what a unit gives off the losses of the loads at its node. Each gets the same share of what it lacks."""
    loads = np.flatnonzero(grid.load_node == connection.node)
    losses = [loss for load in loads.tolist() for loss in by_load[load]]
    tank = Tank(connection.fuel_mwh, 0.0)
    spans: list[_Feeding] = []
    for start_h, end_h in pairwise(_edges_h(connection, losses)):
        shares = [_share_at(by_load[load], start_h) for load in loads.tolist()]
        demand_mwh = hourly.at_peak_h(loads, 0, start_h, end_h)[0] * grid.demand_mw[loads]
        lacking_mw = float(demand_mwh @ shares) / (end_h - start_h)
        if not lacking_mw or tank.empty_h < math.inf:
            continue
        output_mw = min(lacking_mw, connection.capacity_mw)
        empty_h = start_h + tank.left_mwh / output_mw
        if empty_h > start_h:
            spans.append(_Feeding(start_h, min(end_h, empty_h), 1 - output_mw / lacking_mw))
        left_mwh = max(tank.left_mwh - output_mw * (end_h - start_h), 0.0)
        tank = Tank(left_mwh, output_mw, empty_h if empty_h < end_h - NO_SHARE else math.inf)
    for load in loads.tolist():
        by_load[load] = [piece for loss in by_load[load] for piece in _lessened(loss, spans)]
    return tank


def _edges_h(connection: Connection, losses: Iterable[LoadShortfall]) -> list[float]:
    """The times within a connection at which what its loads lack may change, in order."""
    edges_h = [connection.from_h, connection.until_h]
    edges_h += range(math.ceil(connection.from_h), math.ceil(connection.until_h))
    for loss in losses:
        edges_h += (loss.start_h, loss.end_h)
    return np.unique(np.clip(edges_h, connection.from_h, connection.until_h)).tolist()


def _share_at(losses: Iterable[LoadShortfall], time_h: float) -> float:
    return sum(loss.share for loss in losses if loss.start_h <= time_h < loss.end_h)


def _lessened(loss: LoadShortfall, spans: Sequence[_Feeding]) -> Iterator[LoadShortfall]:
    """The pieces that are left of a loss once a unit has fed its load for these spans."""
    since_h = loss.start_h
    for start_h, end_h, left in spans:
        if loss.start_h <= start_h < loss.end_h:
            if start_h > since_h:
                yield loss._replace(start_h=since_h, end_h=start_h)
            if left > NO_SHARE:
                yield loss._replace(start_h=start_h, end_h=end_h, share=loss.share * left)
            since_h = end_h
    if loss.end_h > since_h:
        yield loss._replace(start_h=since_h)
