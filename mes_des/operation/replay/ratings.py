"""Branches whose rating follows a profile. Each change of it is an event, like a derating or a planned outage."""

import heapq
import math
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.events import SCHEDULED, Change, Event
from mes_des.operation.topology.faults import Fault, Faults
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.profiles import Profiles


class Ratings:
    """The ratings of the branches that follow a profile. Times count from the start of `first_year`."""

    def __init__(self, grid: Grid, profiles: Profiles) -> None:
        numbered = enumerate(grid.network.branches, grid.branches.start)
        self._profile_of = {number: branch.profile for number, branch in numbered if branch.profile}
        self._profiles = profiles

    def faults(self, first_year: int, time_h: float) -> Faults:
        """The deratings that the profiles impose at one time."""
        hour = math.floor(time_h)
        shares = {
            number: self._shares(number, first_year, hour, hour + 1).item() for number in self._profile_of
        }
        return tuple(Fault(number, share) for number, share in shares.items() if share < 1)

    def changes(self, first_year: int, start_h: float, end_h: float) -> Iterator[Event]:
        """The changes of rating between two times, in order."""
        by_branch = (self._changes(number, first_year, start_h, end_h) for number in self._profile_of)
        return heapq.merge(*by_branch, key=attrgetter("time_h"))

    def laid_over(
        self, events: Sequence[Event], first_year: int, start_h: float, end_h: float
    ) -> Sequence[Event]:
        """A timeline with the changes of rating between two times."""
        if not self._profile_of:
            return events
        return list(heapq.merge(events, self.changes(first_year, start_h, end_h), key=attrgetter("time_h")))

    def _changes(self, number: int, first_year: int, start_h: float, end_h: float) -> Iterator[Event]:
        """One branch's changes of rating. Each ends the derating or shutdown before it, and begins the next."""
        first = math.floor(start_h)
        shares = self._shares(number, first_year, first, max(math.ceil(end_h), first + 1))
        before = 1.0
        for hour in np.flatnonzero(np.diff(shares, prepend=1.0)).tolist():
            time_h = float(max(first + hour, start_h))
            share = shares.item(hour)
            if before < 1:
                ending = Change.DERATE_END if before else Change.REPAIR
                yield Event(time_h, ending, number, SCHEDULED, "", before)
            if share < 1:
                beginning = Change.DERATE if share else Change.SHUTDOWN
                yield Event(time_h, beginning, number, SCHEDULED, "", share)
            before = share

    def _shares(self, number: int, first_year: int, first: int, end: int) -> Floats:
        """The share of its rating that a branch has in each hour from `first` up to `end`."""
        hours = self._profiles.hours_per_year
        years = range(first // hours, (end - 1) // hours + 1)
        profile = self._profile_of[number]
        series = np.concatenate([self._profiles.year(profile, first_year + year) for year in years])
        skipped = first % hours
        return series[skipped : skipped + end - first]
