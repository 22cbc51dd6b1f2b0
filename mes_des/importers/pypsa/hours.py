"""PyPSA's snapshots as hours."""

from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.reading.sheets import MAX_ROWS
from mes_des.importers.draft import Draft
from mes_des.importers.series import FLAT, hourly_means, keeps_dates
from mes_des.model.errors import refuse


class Snapshots:
    """Reads a network's values by snapshot, and turns them into values by hour.

    Each snapshot lasts for its weighting of stores; or, if those are all 1, until the next timestamp.
    The weighting of generators says for how many hours of the year it stands. `weighted_h` is their sum.
    """

    def __init__(self, network: Any, draft: Draft) -> None:
        self.network = network
        self.draft = draft
        lengths_h = network.snapshot_weightings["stores"].to_numpy(float)
        if isinstance(network.snapshots, pd.DatetimeIndex) and len(lengths_h) > 1 and (lengths_h == 1).all():
            steps_h = np.diff(network.snapshots.to_numpy()) / np.timedelta64(1, "h")
            if (steps_h == steps_h[0]).all():
                lengths_h = np.full(len(lengths_h), steps_h[0])
        if not (0 < lengths_h.sum() <= MAX_ROWS and (lengths_h >= 0).all()):
            raise refuse(
                draft.name,
                f"its snapshots last {lengths_h.sum():g} h in all. Give each its hours as its weighting of stores.",
            )
        weights = network.snapshot_weightings["generators"].to_numpy(float)
        self._lengths_h = lengths_h
        self.total_h = float(lengths_h.sum())
        self.weighted_h = float(weights.sum())
        if not np.allclose(weights * self.total_h, lengths_h * self.weighted_h):
            draft.leave_out(
                "The weightings of generators, by which some snapshots count for more than their hours"
            )
        self._first_hour = 0
        if isinstance(network.snapshots, pd.DatetimeIndex):
            first = network.snapshots[0].tz_localize(None)
            draft.first_h = (first - pd.Timestamp(0)) // pd.Timedelta(hours=1)
            self._first_hour = 0 if keeps_dates(round(self.total_h)) else first.hour

    def values(self, component: str, name: str, key: str) -> np.ndarray:
        """An element's attribute in each snapshot, or its one value if it has no series."""
        elements = self.network.components[component]
        if key in elements.dynamic and name in elements.dynamic[key]:
            return elements.dynamic[key][name].to_numpy(float)
        return np.array([float(elements.static.at[name, key])])

    def series(self, component: str, name: str, key: str) -> np.ndarray:
        """An element's attribute in each hour, or its one value if it has no series."""
        return self.hourly(self.values(component, name, key), f'the {key} of "{name}"')

    def hourly(self, values: np.ndarray, what: str) -> np.ndarray:
        """Values by snapshot as means by hour. A single value stays as it is. `what` names them in an error."""
        if len(values) == 1:
            return values
        if not np.isfinite(values).all():
            raise refuse(self.draft.name, f"{what} has gaps. Fill them in.")
        hourly = hourly_means(values, self._lengths_h)
        if self._first_hour and len(hourly) % 24:
            self.draft.assume(
                "The snapshots are no whole days from midnight, so they do not keep their times of day."
            )
        # A profile starts at midnight.
        return hourly if len(hourly) % 24 else np.roll(hourly, self._first_hour)

    def mean(self, component: str, name: str, key: str) -> float:
        """The mean of an attribute that can have no profile here. A series that varies is named as left out."""
        values = self.series(component, name, key)
        if len(values) > 1 and np.ptp(values) > FLAT:
            self.draft.leave_out(f"The series, which is held at its mean, of the {key} of", name)
        return float(values.mean())
