"""The few hours whose mixes of demand enclose those of all the others."""

from functools import cached_property
from math import lcm

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.cache import cached
from mes_des.model.libraries import spatial
from mes_des.stochastic.hourly import DemandYear, Hourly

MOST_YEARS = 40
# Beyond this, nearly every hour is a corner of the hull, and finding them takes too long.
MOST_DIMENSIONS = 5


class Extremes:
    """The extreme hours of demand. A network that serves these serves every hour whose mix lies between them."""

    def __init__(self, hourly: Hourly) -> None:
        self.hourly = hourly
        self.up_to = cached(self._up_to, 8 * hourly.hours_per_year * (len(hourly.groups) + 1))

    @cached_property
    def _hours(self) -> tuple[Floats, Floats] | None:
        """The stress and the multipliers of each distinct hour that can ever occur, by rising stress."""
        hourly = self.hourly
        lengths_h = map(hourly.profiles.length, hourly.groups)
        count = lcm(hourly.hours_per_year, *lengths_h) // hourly.hours_per_year
        if count > MOST_YEARS:
            return None
        years = [DemandYear(hourly, year) for year in range(count)]
        tables = [np.column_stack([year.stress, year.multipliers]) for year in years]
        rows = np.unique(np.vstack(tables), axis=0)
        return rows[:, 0], rows[:, 1:]

    def _up_to(self, stress: float) -> tuple[Floats, Floats] | None:
        """The stresses and multipliers of the extreme hours up to a stress. None if the hours never repeat."""
        if self._hours is None:
            return None
        stresses, rows = self._hours
        within = np.flatnonzero(stresses <= stress)
        corners = within[np.sort(_corners(rows[within]))]
        return stresses[corners], rows[corners]


def _corners(rows: Floats) -> Ints:
    """The places of the rows at the corners of their convex hull, or of all rows where that is not worth finding."""
    everything = np.arange(len(rows))
    if len(rows) < 10:
        return everything
    # Qhull needs points that span their space, so they are taken along their principal axes.
    centred = rows - rows.mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    points = centred @ axes[sizes > 1e-11].T
    if points.shape[1] == 1:
        return np.array([points.argmin(), points.argmax()])
    if not 1 < points.shape[1] <= MOST_DIMENSIONS:
        return everything
    try:
        return spatial.ConvexHull(points).vertices
    except spatial.QhullError:
        return everything
