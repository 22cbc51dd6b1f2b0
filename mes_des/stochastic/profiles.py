"""A network's named hourly series."""

from collections.abc import Iterable

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.network import Network
from mes_des.model.tables import Shape
from mes_des.model.time.calendar import Calendar


class Profiles:
    """A network's profiles as its calendar lays them out, over one year or several that then come round.

    Only those that are asked for cost anything, so small networks can share the profiles of a large one.
    """

    def __init__(self, network: Network, hours_per_year: int, starts_on: str | None = None) -> None:
        self._network = network
        self.hours_per_year = hours_per_year
        self._calendar = Calendar(network.profiles, hours_per_year, starts_on)
        self._known: dict[str, Floats] = {}

    def _values(self, name: str) -> Floats:
        """All the hours of a profile or shape, which make a year at least."""
        if name not in self._known:
            shapes = [shape for shape in self._network.shapes if shape.id == name]
            if shapes:
                years = [week_day_hour(shapes, self.hours_per_year, days) for days in self._calendar.weekdays]
                values = np.concatenate(years)
            else:
                values = self._calendar.laid_out(self._network.profiles[name])
            values.flags.writeable = False
            self._known[name] = values
        return self._known[name]

    def year(self, name: str | None, year: int) -> Floats:
        """The hours of one year, not to be written to. No name means 1 throughout."""
        if name is None:
            return np.ones(self.hours_per_year)
        values = self._values(name)
        if len(values) == self.hours_per_year:
            return values
        start = year * self.hours_per_year % len(values)
        return values.take(start + np.arange(self.hours_per_year), mode="wrap")

    def repeats_yearly(self, name: str | None) -> bool:
        """Whether a profile is the same in every year."""
        return self.length(name) == self.hours_per_year

    def length(self, name: str | None) -> int:
        """The hours after which a profile comes round."""
        return self.hours_per_year if name is None else len(self._values(name))

    def extremes(self, name: str | None) -> tuple[float, float]:
        """The lowest and the highest value of a profile."""
        if name is None:
            return 1.0, 1.0
        return float(self._values(name).min()), float(self._values(name).max())


def week_day_hour(rows: Iterable[Shape], hours_per_year: int, weekdays: Ints) -> Floats:
    """The load model of Liao's eq. 3.8. Weeks count from 1 January, and a year's last days extend week 52."""
    hour = np.arange(hours_per_year)
    position = {"week": np.minimum(hour // 168, 51), "day": weekdays[hour // 24], "hour": hour % 24}
    values = np.ones(hours_per_year)
    for row in rows:
        covered = np.ones(hours_per_year, dtype=bool)
        if row.weeks is not None:
            covered &= np.isin(position["week"] + 1, row.weeks)
        if row.days is not None:
            covered &= np.isin(position["day"] + 1, row.days)
        values[covered] *= np.array(row.factors)[position[row.per][covered]]
    return values
