"""From the supply that loads lack to what their customers feel: mobile units, relighting and riding through."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.events import Change, Event
from mes_des.operation.replay.mobile import Connection, Tank, connections, feed
from mes_des.operation.replay.records import NO_SHARE, NOBODY, LoadShortfall, Shortfall
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly


class Meters:
    """Turns the network's shortfalls into those that customers feel.

    `off_h` says how long each load's supply had been off as the time began, if it was off then.
    """

    def __init__(self, grid: Grid, hourly: Hourly, off_h: Sequence[float] | None = None) -> None:
        self._off_h = off_h
        self._grid = grid
        self._hourly = hourly
        loads = grid.network.loads
        self._has_delay = np.array([bool(load.ride_through_h or load.relight_h) for load in loads])
        self._relights = any(load.relight_h for load in loads)

    def felt(
        self,
        shortfalls: list[Shortfall],
        events: Sequence[Event],
        span_h: tuple[float, float],
        first_year: int,
        *,
        rides: bool = True,
    ) -> list[Shortfall]:
        """The shortfalls as customers feel them, or would if no load `rides` through.

        Times count from the start of `first_year`.
        """
        connected = connections(events, self._grid, span_h[1])
        if not (self._has_delay.any() or connected):
            return shortfalls
        kept, by_load = self._split_off(shortfalls, connected)
        for connection in connected:
            feed(connection, by_load, self._grid, self._hourly)
        relighting = self._relighting_by_load(events)
        for load in sorted(by_load.keys() | relighting.keys()):
            losses = sorted(by_load[load], key=lambda loss: loss.start_h)
            if load in relighting:
                unlit = list(_unlit(relighting[load], span_h))
                losses = list(_with_unlit(losses, unlit))
            by_load[load] = self._ridden_through(load, losses, span_h[0]) if rides else losses
        return sorted([*kept, *self._joined(by_load, first_year)], key=lambda shortfall: shortfall.start_h)

    def tanks(
        self, shortfalls: list[Shortfall], events: Sequence[Event], end_h: float
    ) -> dict[Connection, Tank]:
        """What became of the fuel of each mobile unit at each node, given the network's own shortfalls."""
        connected = connections(events, self._grid, end_h)
        if not connected:
            return {}
        _, by_load = self._split_off(shortfalls, connected)
        return {connection: feed(connection, by_load, self._grid, self._hourly) for connection in connected}

    def _relighting_by_load(self, events: Sequence[Event]) -> dict[int, list[Event]]:
        """The events in which each load's pilot lights go out or are relit."""
        by_load = defaultdict(list)
        if self._relights:
            for event in events:
                if event.change in (Change.UNLIT, Change.RELIT):
                    by_load[event.unit].append(event)
        return by_load

    def _ridden_through(self, load: int, losses: list[LoadShortfall], start_h: float) -> list[LoadShortfall]:
        """What is left of one load's losses, in a replay that begins at `start_h`, after its ride-through time."""
        ride_through_h = self._grid.network.loads[load].ride_through_h
        if not ride_through_h:
            return losses
        if self._off_h and losses and losses[0].start_h <= start_h + SAME_MOMENT_H:
            already_off_h = min(self._off_h[load], ride_through_h)
            losses = [losses[0]._replace(start_h=start_h - already_off_h), *losses[1:]]
        felt: list[LoadShortfall] = []
        for run in _unbroken_runs(losses):
            felt += _after_ride_through(run, ride_through_h)
        return felt

    def _split_off(
        self, shortfalls: Iterable[Shortfall], connected: Sequence[Connection]
    ) -> tuple[list[Shortfall], dict[int, list[LoadShortfall]]]:
        """The shortfalls of the loads that feel just what the network does, and the losses of each other load."""
        kept = []
        by_load = defaultdict[int, list[LoadShortfall]](list)
        has_mobile_unit = np.isin(self._grid.load_node, [connection.node for connection in connected])
        feels_otherwise = self._has_delay | has_mobile_unit
        for shortfall in shortfalls:
            start_h, end_h, loads, share, energy_mwh, priced_mwh, blame = shortfall
            is_split_off = feels_otherwise[loads]
            if not is_split_off.any():
                kept.append(shortfall)
                continue
            if end_h > start_h:
                for place in np.flatnonzero(is_split_off).tolist():
                    loss = LoadShortfall(start_h, end_h, float(share[place]), blame, place)
                    by_load[int(loads[place])].append(loss)
            rest = ~is_split_off
            if rest.any():
                blamed = blame.among(np.flatnonzero(rest).tolist())
                of_rest = loads[rest], share[rest], energy_mwh[rest], priced_mwh[rest]
                kept.append(Shortfall(start_h, end_h, *of_rest, blamed))
        return kept, by_load

    def _joined(self, by_load: dict[int, list[LoadShortfall]], first_year: int) -> Iterator[Shortfall]:
        """The losses as shortfalls, cut at each new year. Loads that lose supply together for one cause share one."""
        grid = self._grid
        hourly = self._hourly
        hours = self._hourly.hours_per_year
        alike = defaultdict[tuple[float, float, int], list[tuple[int, LoadShortfall]]](list)
        for number, losses in by_load.items():
            for loss in losses:
                next_year_h = hours * (int(loss.start_h // hours) + 1)
                new_years_h = range(next_year_h, math.ceil(loss.end_h), hours)
                for start_h, end_h in pairwise([loss.start_h, *new_years_h, loss.end_h]):
                    alike[start_h, end_h, id(loss.blame)].append((number, loss))
        for (start_h, end_h, _), members in sorted(alike.items(), key=lambda pair: pair[0][:2]):
            numbers, together = zip(*members, strict=True)
            loads = np.array(numbers)
            share = np.array([loss.share for loss in together])
            at_peak_h = hourly.at_peak_h(loads, first_year, start_h, end_h)
            energy_mwh, priced_mwh = at_peak_h * grid.demand_mw[loads] * share
            blame = together[0].blame.among([loss.place for loss in together])
            yield Shortfall(start_h, end_h, loads, share, energy_mwh, priced_mwh, blame)


def _unlit(events: Iterable[Event], span_h: tuple[float, float]) -> Iterator[LoadShortfall]:
    """The times in which some share of a load's customers wait to be relit."""
    since_h = span_h[0]
    share = 0.0
    for event in [*events, Event(span_h[1], Change.UNLIT, 0)]:
        until_h = min(max(event.time_h, since_h), span_h[1])
        if share > NO_SHARE and until_h > since_h:
            yield LoadShortfall(since_h, until_h, share, NOBODY, 0)
        since_h = until_h
        share = 1.0 if event.change == Change.UNLIT else share - event.share


def _with_unlit(losses: Sequence[LoadShortfall], unlit: Sequence[LoadShortfall]) -> Iterator[LoadShortfall]:
    """At each time, the larger of the share that lacks supply and the share that waits to be relit.

    Those who wait are blamed on the cause of the last loss before.
    """
    loss_starts_h = [loss.start_h for loss in losses]
    unlit_starts_h = [loss.start_h for loss in unlit]
    ends_h = [loss.end_h for loss in (*losses, *unlit)]
    for start_h, end_h in pairwise(sorted({*loss_starts_h, *unlit_starts_h, *ends_h})):
        latest = []
        for series, starts_h in ((losses, loss_starts_h), (unlit, unlit_starts_h)):
            begun = bisect_right(starts_h, start_h)
            if begun:
                latest.append(series[begun - 1])
        share = max((loss.share for loss in latest if loss.end_h > start_h), default=0.0)
        if share:
            yield latest[0]._replace(start_h=start_h, end_h=end_h, share=share)


def _unbroken_runs(losses: Iterable[LoadShortfall]) -> list[list[LoadShortfall]]:
    """The losses, in groups that follow each other with no break."""
    runs: list[list[LoadShortfall]] = []
    for loss in losses:
        if runs and loss.start_h <= runs[-1][-1].end_h + SAME_MOMENT_H:
            runs[-1].append(loss)
        else:
            runs.append([loss])
    return runs


def _after_ride_through(run: Sequence[LoadShortfall], hours: float) -> Iterator[LoadShortfall]:
    """What customers feel of an unbroken run of losses. Each is off once supply has been off for all of `hours`."""
    first_h = run[0].start_h + hours
    last_h = run[-1].end_h
    if last_h <= first_h + SAME_MOMENT_H:
        return
    if len({loss.share for loss in run}) == 1:
        for loss in run:
            if loss.end_h > first_h:
                yield loss._replace(start_h=max(loss.start_h, first_h))
        return
    ends_h = np.array([loss.end_h for loss in run])
    edges_h = np.unique(np.concatenate([[first_h], ends_h, ends_h + hours]).clip(first_h, last_h))
    middles_h = (edges_h[:-1] + edges_h[1:]) / 2
    oldest = ends_h.searchsorted(middles_h - hours)
    newest = ends_h.searchsorted(middles_h)
    least = _least_in_windows(np.array([loss.share for loss in run]), oldest, newest)
    spans_h = pairwise(edges_h.tolist())
    for (start_h, end_h), place, share in zip(spans_h, newest.tolist(), least.tolist(), strict=True):
        yield run[place]._replace(start_h=start_h, end_h=end_h, share=share)


def _least_in_windows(values: Floats, firsts: Ints, lasts: Ints) -> Floats:
    """The least of the values from each of `firsts` to its match in `lasts`, both included."""
    # `reduceat` runs from each index to the next, so every second result is a window. The padding ends the last.
    edges = np.column_stack([firsts, lasts + 1]).ravel()
    return np.minimum.reduceat(np.append(values, 1.0), edges)[::2]
