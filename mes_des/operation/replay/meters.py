"""From the supply that loads lack to what their customers feel: mobile units, relighting and riding through."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from mes_des.model.events import Change, Event
from mes_des.operation.replay.mobile import Connection, Tank, connections, feed
from mes_des.operation.replay.records import NOBODY, Loss, Shortfall
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# A smaller share of a load is none.
NO_SHARE = 1e-9


class Meters:
    """The loads whose customers feel something other than the lack of supply.

    `off_h` says how long each load's supply had been off as the time began, if it was off then.
    """

    def __init__(self, grid: Grid, hourly: Hourly, off_h: Sequence[float] | None = None) -> None:
        self._off_h = off_h
        self._grid = grid
        self._hourly = hourly
        self._is_special = np.array([bool(x.ride_through_h or x.relight_h) for x in grid.network.loads])
        self._relights = any(load.relight_h for load in grid.network.loads)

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
        if not (self._is_special.any() or connected):
            return shortfalls
        kept, by_load = self._parted(shortfalls, connected)
        for connection in connected:
            feed(connection, by_load, self._grid, self._hourly)
        of_loads = defaultdict(list)
        for event in events if self._relights else ():
            if event.change in (Change.UNLIT, Change.RELIT):
                of_loads[event.unit].append(event)
        for number in sorted(by_load.keys() | of_loads.keys()):
            losses = sorted(by_load[number], key=lambda loss: loss.start_h)
            if number in of_loads:
                losses = list(_deeper(losses, list(_unlit(of_loads[number], span_h))))
            if ride_through_h := self._grid.network.loads[number].ride_through_h * rides:
                spells = _spells(losses)
                if self._off_h and spells and spells[0][0].start_h <= span_h[0] + SAME_MOMENT_H:
                    earlier_h = min(self._off_h[number], ride_through_h)
                    spells[0][0] = spells[0][0]._replace(start_h=span_h[0] - earlier_h)
                losses = [felt for spell in spells for felt in _ridden(spell, ride_through_h)]
            by_load[number] = losses
        return sorted([*kept, *self._joined(by_load, first_year)], key=lambda shortfall: shortfall.start_h)

    def tanks(
        self, shortfalls: list[Shortfall], events: Sequence[Event], end_h: float
    ) -> dict[Connection, Tank]:
        """What became of the fuel of each mobile unit at each node, given the network's own shortfalls."""
        connected = connections(events, self._grid, end_h)
        _, by_load = self._parted(shortfalls, connected) if connected else ([], {})
        return {connection: feed(connection, by_load, self._grid, self._hourly) for connection in connected}

    def _parted(
        self, shortfalls: Iterable[Shortfall], connected: Sequence[Connection]
    ) -> tuple[list[Shortfall], dict[int, list[Loss]]]:
        """Those of the loads that feel just what the network does, and the losses of each of the others."""
        kept = []
        by_load = defaultdict[int, list[Loss]](list)
        are_special = self._is_special | np.isin(self._grid.load_node, [one.node for one in connected])
        for shortfall in shortfalls:
            start_h, end_h, loads, share, energy_mwh, priced_mwh, blame = shortfall
            is_special = are_special[loads]
            if not is_special.any():
                kept.append(shortfall)
                continue
            for place in np.flatnonzero(is_special).tolist() if end_h > start_h else ():
                by_load[int(loads[place])].append(Loss(start_h, end_h, float(share[place]), blame, place))
            if (rest := ~is_special).any():
                blamed = blame.among(np.flatnonzero(rest).tolist())
                kept.append(
                    Shortfall(
                        start_h, end_h, loads[rest], share[rest], energy_mwh[rest], priced_mwh[rest], blamed
                    )
                )
        return kept, by_load

    def _joined(self, by_load: dict[int, list[Loss]], first_year: int) -> Iterator[Shortfall]:
        """Loads that lose supply together, for the same cause, share a shortfall. Each lies within one year."""
        grid = self._grid
        hourly = self._hourly
        hours = self._hourly.hours_per_year
        alike = defaultdict[tuple[float, float, int], list[tuple[int, Loss]]](list)
        for number, losses in by_load.items():
            for loss in losses:
                new_years_h = range(hours * (int(loss.start_h // hours) + 1), math.ceil(loss.end_h), hours)
                for start_h, end_h in pairwise([loss.start_h, *new_years_h, loss.end_h]):
                    alike[start_h, end_h, id(loss.blame)].append((number, loss))
        for (start_h, end_h, _), found in sorted(alike.items(), key=lambda pair: pair[0][:2]):
            loads = np.array([number for number, _ in found])
            share = np.array([loss.share for _, loss in found])
            at_peak_h = hourly.at_peak_h(loads, first_year, start_h, end_h)
            energy_mwh, priced_mwh = at_peak_h * grid.demand_mw[loads] * share
            blame = found[0][1].blame.among([loss.place for _, loss in found])
            yield Shortfall(start_h, end_h, loads, share, energy_mwh, priced_mwh, blame)


def _unlit(events: Iterable[Event], span_h: tuple[float, float]) -> Iterator[Loss]:
    """The share of a load's customers who wait to be relit."""
    since_h = span_h[0]
    share = 0.0
    for event in [*events, Event(span_h[1], Change.UNLIT, 0)]:
        until_h = min(max(event.time_h, since_h), span_h[1])
        if share > NO_SHARE and until_h > since_h:
            yield Loss(since_h, until_h, share, NOBODY, 0)
        since_h = until_h
        share = 1.0 if event.change == Change.UNLIT else share - event.share


def _deeper(losses: Sequence[Loss], unlit: Sequence[Loss]) -> Iterator[Loss]:
    """At each time, the larger of the two. Those who wait are laid to the last cause before."""
    edges_h = sorted({time_h for loss in (*losses, *unlit) for time_h in loss[:2]})
    starts_h = [[loss.start_h for loss in some] for some in (losses, unlit)]
    for start_h, end_h in pairwise(edges_h):
        places = (bisect_right(own_h, start_h) - 1 for own_h in starts_h)
        begun = [some[place] for some, place in zip((losses, unlit), places, strict=True) if place >= 0]
        share = max((loss.share for loss in begun if loss.end_h > start_h), default=0.0)
        if share:
            yield begun[0]._replace(start_h=start_h, end_h=end_h, share=share)


def _spells(losses: Iterable[Loss]) -> list[list[Loss]]:
    """Those that follow each other with no break."""
    spells: list[list[Loss]] = []
    for loss in losses:
        if spells and loss.start_h <= spells[-1][-1].end_h + SAME_MOMENT_H:
            spells[-1].append(loss)
        else:
            spells.append([loss])
    return spells


def _ridden(spell: Sequence[Loss], hours: float) -> Iterator[Loss]:
    """A customer is off once supply has been off for all of the last `hours`."""
    first_h = spell[0].start_h + hours
    last_h = spell[-1].end_h
    if last_h <= first_h + SAME_MOMENT_H:
        return
    if len({loss.share for loss in spell}) == 1:
        yield from (
            loss._replace(start_h=max(loss.start_h, first_h)) for loss in spell if loss.end_h > first_h
        )
        return
    ends_h = np.array([loss.end_h for loss in spell])
    shares = np.array([*(loss.share for loss in spell), 1.0])
    edges_h = np.unique(np.concatenate([[first_h], ends_h, ends_h + hours]).clip(first_h, last_h))
    middles_h = (edges_h[:-1] + edges_h[1:]) / 2
    oldest, newest = (ends_h.searchsorted(times_h) for times_h in (middles_h - hours, middles_h))
    least = np.minimum.reduceat(shares, np.column_stack([oldest, newest + 1]).ravel())[::2]
    for (start_h, end_h), place, share in zip(
        pairwise(edges_h.tolist()), newest.tolist(), least.tolist(), strict=True
    ):
        yield spell[place]._replace(start_h=start_h, end_h=end_h, share=share)
