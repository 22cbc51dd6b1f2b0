"""What mobile units give the loads that they are connected to."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mes_des.model.events import Change, Event
from mes_des.operation.replay.records import Loss
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

NO_SHARE = 1e-9


class Connection(NamedTuple):
    """One unit's time at one node."""

    name: str
    node: int
    from_h: float
    until_h: float
    capacity_mw: float
    fuel_mwh: float


class Tank(NamedTuple):
    """A unit's fuel at the end of its time at a node, its output last, and when it ran out, if it did."""

    left_mwh: float
    output_mw: float
    empty_h: float = math.inf


def connections(events: Iterable[Event], grid: Grid, end_h: float) -> list[Connection]:
    """Those of a timeline, up to a time."""
    groups = [group for group in grid.settings.mobile for _ in range(group.count)]
    found: list[Connection] = []
    last: dict[int, int] = {}
    for event in events if groups else ():
        if event.change == Change.CONNECT and event.time_h <= end_h:
            last[event.unit] = len(found)
            capacity_mw = groups[event.unit].capacity_mw
            found.append(
                Connection(event.site, event.component, event.time_h, end_h, capacity_mw, event.share)
            )
        elif event.change == Change.DISCONNECT and event.time_h < end_h:
            found[last[event.unit]] = found[last[event.unit]]._replace(until_h=event.time_h)
    return found


def feed(connection: Connection, by_load: dict[int, list[Loss]], grid: Grid, hourly: Hourly) -> Tank:
    """Take what a unit gives off the losses of the loads at its node. Each gets the same share of what it lacks."""
    loads = np.flatnonzero(grid.load_node == connection.node)
    losses = [loss for load in loads.tolist() for loss in by_load[load]]
    hours = range(math.ceil(connection.from_h), math.ceil(connection.until_h))
    edges_h = [
        connection.from_h,
        connection.until_h,
        *hours,
        *(time_h for loss in losses for time_h in loss[:2]),
    ]
    tank = Tank(connection.fuel_mwh, 0.0)
    # For each span of time, the share of the lack that is left.
    spans: list[tuple[float, float, float]] = []
    for start_h, end_h in pairwise(
        np.unique(np.clip(edges_h, connection.from_h, connection.until_h)).tolist()
    ):
        shares = [
            sum(x.share for x in by_load[load] if x.start_h <= start_h < x.end_h) for load in loads.tolist()
        ]
        demand_mwh = hourly.at_peak_h(loads, 0, start_h, end_h)[0] * grid.demand_mw[loads]
        lacking_mw = float(demand_mwh @ shares) / (end_h - start_h)
        if not lacking_mw or tank.empty_h < math.inf:
            continue
        output_mw = min(lacking_mw, connection.capacity_mw)
        empty_h = start_h + tank.left_mwh / output_mw
        if empty_h > start_h:
            spans.append((start_h, min(end_h, empty_h), 1 - output_mw / lacking_mw))
        left_mwh = max(tank.left_mwh - output_mw * (end_h - start_h), 0.0)
        tank = Tank(left_mwh, output_mw, empty_h if empty_h < end_h - NO_SHARE else math.inf)
    for load in loads.tolist():
        by_load[load] = [piece for loss in by_load[load] for piece in _lessened(loss, spans)]
    return tank


def _lessened(loss: Loss, spans: Sequence[tuple[float, float, float]]) -> Iterator[Loss]:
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
