"""The few hours whose mixes of demand enclose those of all the others."""

from functools import cached_property, lru_cache
from math import lcm

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import spatial
from mes_des.stochastic.hourly import DemandYear, Hourly

MOST_YEARS = 40
# Beyond this, nearly every hour is a corner of the hull, and finding them takes too long.
MOST_DIMENSIONS = 5


class Extremes:
    def __init__(self, hourly: Hourly) -> None:
        self.hourly = hourly
        self.up_to = lru_cache(maxsize=64)(self._up_to)

    @cached_property
    def _hours(self) -> tuple[Floats, Floats] | None:
        """The stress and the multipliers of each distinct hour that can ever occur, by rising stress."""
        hourly = self.hourly
        count = (
            lcm(hourly.hours_per_year, *map(hourly.profiles.length, hourly.groups)) // hourly.hours_per_year
        )
        if count > MOST_YEARS:
            return None
        years = [DemandYear(hourly, year) for year in range(count)]
        rows = np.unique(
            np.vstack([np.column_stack([year.stress, year.multipliers]) for year in years]), axis=0
        )
        return rows[:, 0], rows[:, 1:]

    def _up_to(self, stress: float) -> tuple[Floats, Floats] | None:
        """The same for the corners of the hull of the hours up to this stress. None if the hours never repeat."""
        if self._hours is None:
            return None
        stresses, rows = (part[self._hours[0] <= stress] for part in self._hours)
        if len(rows) < 10:
            return stresses, rows
        centred = rows - rows.mean(axis=0)
        _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
        points = centred @ axes[sizes > 1e-11].T
        corners = np.arange(len(rows))
        if points.shape[1] == 1:
            corners = np.array([points.argmin(), points.argmax()])
        elif 1 < points.shape[1] <= MOST_DIMENSIONS:
            try:
                corners = spatial.ConvexHull(points).vertices
            except spatial.QhullError:
                return stresses, rows
        return stresses[np.sort(corners)], rows[np.sort(corners)]
