"""Everything that changes by the hour, one year at a time."""

from array import array
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.scenario import Scenario
from mes_des.stochastic.conditions import Conditions
from mes_des.stochastic.profiles import Profiles
from mes_des.stochastic.storm_damage import Storms


class Hourly:
    """Demand multipliers, by group of loads with one profile, and the conditions of varying plant."""

    def __init__(self, scenario: Scenario, *, stormy: bool = False) -> None:
        self.network = network = scenario.network
        self.hours_per_year = scenario.settings.hours_per_year
        self.profiles = Profiles(network, self.hours_per_year, scenario.settings.starts_on)
        self.conditions = Conditions(
            network, self.profiles, scenario.settings.seed, stormy=stormy or scenario.yearly_storms
        )

        demand_profiles = [load.profile for load in network.loads]
        self.groups, self.group_of_load = _numbered(demand_profiles)
        self.lowest, self.highest = np.array([self.profiles.extremes(name) for name in self.groups]).T
        weight_profiles = [function.weight_profile for function in network.damage_functions]
        # The loads of a priced group share both their profile and the profile of their cost.
        pairs = list(zip(demand_profiles, weight_profiles, strict=True))
        self.priced_groups, self.priced_group_of_load = _numbered(pairs)
        self.weight_profiles, self.weight_of_load = _numbered(weight_profiles)

        self._repeats = all(map(self.profiles.repeats_yearly, [*self.groups, *self.weight_profiles]))
        self._demand: DemandYear | None = None
        self._supply: SupplyYear | None = None
        self._storms: tuple[Storms, int] | None = None

    def blow(self, storms: Storms, first_year: int) -> None:
        """Expose the turbines to these storms from now on. Their times count from the start of `first_year`."""
        if self.conditions.turbines:
            self._storms = (storms, first_year)
            self._supply = None

    def blow_as(self, whole: "Hourly") -> None:
        """Expose the turbines of a part of a network to the whole network's storms."""
        if whole._storms is not self._storms and self.conditions.turbines:
            self._storms = whole._storms
            self._supply = None

    def demand(self, year: int) -> "DemandYear":
        """The demand of one simulated year. The latest is kept."""
        year = 0 if self._repeats else year
        if self._demand is None or self._demand.year != year:
            self._demand = DemandYear(self, year)
        return self._demand

    def at_peak_h(self, loads: Ints, first_year: int, start_h: float, end_h: float) -> Floats:
        """Each load's demand over a span, in hours at its rated demand: plain (row 0) and cost-weighted (row 1).

        The span lies within one year, and counts from the start of `first_year`.
        """
        passed, within_h = divmod(start_h, self.hours_per_year)
        integrals = self.demand(first_year + int(passed)).integrals(
            within_h, end_h - passed * self.hours_per_year
        )
        return integrals[:, self.priced_group_of_load[loads]]

    def supply(self, year: int) -> "SupplyYear":
        """The conditions of varying plant in one simulated year, storms included. The latest is kept."""
        year = 0 if self.conditions.repeat_yearly and not self._storms else year
        if self._supply is None or self._supply.year != year:
            self._supply = SupplyYear(year, self.conditions.year(year))
            if self._storms:
                self._lay_over(self._supply.conditions, self._storms[0], year - self._storms[1])
        return self._supply

    def _lay_over(self, table: Floats, storms: Storms, year: int) -> None:
        """Write the storms' effect on the turbines into a year's table."""
        for gale in storms.gales:
            first = gale.start_h - year * self.hours_per_year
            start = max(first, 0)
            end = min(first + gale.speeds.shape[1], self.hours_per_year)
            if start < end:
                speeds = gale.speeds[:, start - first : end - first]
                self.conditions.in_storm(table[start:end], speeds, storms.winds.rows)

    @cached_property
    def firm_supply(self) -> "SupplyYear":
        """A year in which all varying plant is always at its lowest."""
        worst = self.conditions.worst
        return SupplyYear(-1, np.broadcast_to(worst, (self.hours_per_year, len(worst))))


class DemandYear:
    """One year's demand: `multipliers` is hours × groups of loads, and `weights` is hours × profiles of cost."""

    def __init__(self, hourly: Hourly, year: int) -> None:
        self._hourly = hourly
        self.year = year
        self.multipliers = np.column_stack([hourly.profiles.year(name, year) for name in hourly.groups])
        self.weights = np.column_stack([hourly.profiles.year(name, year) for name in hourly.weight_profiles])

    @cached_property
    def stress(self) -> Sequence[float]:
        """For each hour, how far the busiest group stands between its lowest (0) and its highest (1)."""
        # Plain floats in a quarter of a list's memory: a large network has such a year for each of its parts.
        return array("d", self.padded_stress[:-1].tobytes())

    @cached_property
    def padded_stress(self) -> Floats:
        """The `stress` as an array with one hour more, so that the end of the year is a valid index."""
        lowest = self._hourly.lowest
        span = self._hourly.highest - self._hourly.lowest
        by_group = (self.multipliers - lowest) / np.where(span > 0, span, 1.0)
        return np.append(by_group.max(axis=1), 0.0)

    @cached_property
    def steady_until(self) -> Sequence[int]:
        """For each hour, the next one in which any demand or cost differs."""
        return _steady_until(self.multipliers, self.weights)

    def integrals(self, start_h: float, end_h: float) -> Floats:
        """For each priced group, multiplier × time (row 0) and the same with the cost weight (row 1)."""
        if self._flat is not None:
            return self._flat * (end_h - start_h)
        rates, totals = self._running
        first = int(start_h)
        last = min(int(end_h), len(rates) - 1)
        whole = totals[last] - totals[first]
        return whole + (end_h - last) * rates[last] - (start_h - first) * rates[first]

    @cached_property
    def _flat(self) -> Floats | None:
        """The rates of `_running`, if they are the same in every hour."""
        rates, _ = self._running
        return rates[0].copy() if (rates == rates[0]).all() else None

    @cached_property
    def _running(self) -> tuple[Floats, Floats]:
        """The hourly rates of `integrals`, and their sums up to the start of each hour."""
        series = self._hourly.profiles.year
        pairs = self._hourly.priced_groups
        if self._hourly.weight_profiles == [None]:
            # With no weights the priced groups are the groups, and one table serves as both rows.
            rates = self.multipliers[:, None, :]
        else:
            plain = np.column_stack([series(profile, self.year) for profile, _ in pairs])
            weights = np.column_stack([series(weight, self.year) for _, weight in pairs])
            rates = np.stack([plain, plain * weights], axis=1)
        totals = np.cumsum(rates, axis=0)
        totals -= rates
        shape = (len(rates), 2, len(pairs))
        return np.broadcast_to(rates, shape), np.broadcast_to(totals, shape)


class SupplyYear:
    """One year's table of `Conditions`."""

    def __init__(self, year: int, conditions: Floats) -> None:
        self.year = year
        self.conditions = conditions

    def steady_until(self, hour: int, most: int) -> int:
        """The next hour whose row differs, or `most` if that comes first."""
        return most if most == hour + 1 else min(self._steady_until[hour], most)

    @cached_property
    def _steady_until(self) -> Sequence[int]:
        return _steady_until(self.conditions)


def _steady_until(*tables: Floats) -> Sequence[int]:
    """For each hour, the next one whose row differs in any of these."""
    differs = np.any([(table[1:] != table[:-1]).any(axis=1) for table in tables], axis=0)
    changes = np.append(np.flatnonzero(differs) + 1, len(tables[0]))
    run_lengths = np.diff(changes, prepend=0)
    return array("i", np.repeat(changes, run_lengths).astype(np.intc).tobytes())


def _numbered(items: list) -> tuple[list, Ints]:
    """The distinct items, and the place of each item among them."""
    places = {item: place for place, item in enumerate(dict.fromkeys(items))}
    return list(places), np.array([places[item] for item in items], dtype=np.intp)
