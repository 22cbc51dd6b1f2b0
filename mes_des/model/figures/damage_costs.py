"""What an interruption costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.tables import Load, Sector

DEFAULT_COST_PER_MWH = 10_000.0
DURATIONS_H = (1 / 60, 1 / 3, 1.0, 4.0, 8.0)

# US$ per kW interrupted. Published: Liao (2022), Table 6.5.
SECTOR_COSTS_PER_KW = {
    "large_user": (1.005, 1.508, 2.225, 3.968, 8.240),
    "industrial": (1.625, 3.868, 9.085, 25.16, 55.81),
    "commercial": (0.381, 2.969, 8.552, 31.32, 83.01),
    "agriculture": (0.060, 0.343, 0.649, 2.064, 4.120),
    "residential": (0.001, 0.093, 0.482, 4.914, 15.69),
    "government": (0.044, 0.369, 1.492, 6.558, 26.04),
    "office": (4.778, 9.878, 21.06, 68.83, 119.2),
}


@dataclass(frozen=True)
class DamageFunction:
    """Cost per MW interrupted: straight lines from zero through the points, with the last one extended."""

    durations_h: tuple[float, ...]
    costs_per_mw: tuple[float, ...]
    weight_profile: str | None = None

    def per_mwh(self, duration_h: Floats) -> Floats:
        """The cost of each MWh of interruptions of these lengths."""
        hours = (0.0, *self.durations_h)
        costs = (0.0, *self.costs_per_mw)
        slope = (costs[-1] - costs[-2]) / (hours[-1] - hours[-2])
        beyond = np.maximum(duration_h - hours[-1], 0.0)
        return (np.interp(duration_h, hours, costs) + slope * beyond) / duration_h

    @property
    def one_hour_per_mwh(self) -> float:
        """The cost of each MWh of a one-hour interruption, which is a load's weight in curtailment."""
        return float(self.per_mwh(np.ones(1))[0])


class Prices:
    """What a MWh costs each load, by the duration of the interruption. No call looks at other loads than its own."""

    def __init__(self, functions: Sequence[DamageFunction]) -> None:
        distinct = dict.fromkeys(functions)
        weights = {function: function.one_hour_per_mwh for function in distinct}
        self.one_hour_per_mwh = np.array([weights[function] for function in functions])
        # A function of one point is a flat price. The others come from sectors, and so are few.
        self.curves = [function for function in distinct if len(function.durations_h) > 1]
        places = {function: place for place, function in enumerate(self.curves)}
        self._curve_of_load = np.array([places.get(function, -1) for function in functions], dtype=np.intp)

    def per_mwh(self, load: Ints, duration_h: Floats) -> Floats:
        """The price for each pair of a load and a duration."""
        price = self.one_hour_per_mwh[load]
        for curve, mine in self._by_curve(load):
            price[mine] = curve.per_mwh(duration_h[mine])
        return price

    def further_per_mwh(self, load: Ints, earlier_h: Floats, further_h: Floats) -> Floats:
        """The price of the further hours of interruptions that have lasted some time already."""
        whole_h = earlier_h + further_h
        return (self.per_mwh(load, whole_h) * whole_h - self.per_mwh(load, earlier_h) * earlier_h) / further_h

    def mean_per_mwh(self, load: Ints, durations_h: Floats) -> Floats:
        """Each load's price over all the energy of interruptions of these equally likely durations."""
        price = self.one_hour_per_mwh[load]
        for curve, mine in self._by_curve(load):
            price[mine] = np.average(curve.per_mwh(durations_h), weights=durations_h)
        return price

    def _by_curve(self, load: Ints) -> Iterator[tuple[DamageFunction, Flags]]:
        """Each curve that prices some of these loads, and which they are."""
        place = self._curve_of_load[load]
        for number in np.flatnonzero(np.bincount(place + 1)[1:]).tolist():
            yield self.curves[number], place == number


def damage_function(load: Load, sectors: dict[str, Sector]) -> DamageFunction:
    """A load's damage function: its own `cost_per_mwh`, else its sector's function, else the default."""
    if load.cost_per_mwh is not None:
        return DamageFunction((1.0,), (load.cost_per_mwh,))
    if load.sector is None:
        return DamageFunction((1.0,), (DEFAULT_COST_PER_MWH,))
    row = sectors.get(load.sector)
    own = row is not None and any(cost is not None for cost in row.costs_per_kw)
    costs = row.costs_per_kw if row and own else SECTOR_COSTS_PER_KW[load.sector]
    points = {hours: 1000 * cost for hours, cost in zip(DURATIONS_H, costs, strict=True) if cost is not None}
    return DamageFunction(tuple(points), tuple(points.values()), row.weight_profile if row else None)
