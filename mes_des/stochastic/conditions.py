"""What the weather and the time of day do to plant: one row of numbers for each hour."""

from collections.abc import Callable
from itertools import pairwise
from math import lcm

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.network import Network
from mes_des.model.tables import VARIABLE_KINDS, Converter, Source
from mes_des.stochastic.devices import cop, fleet_shares, output_share, turbine_share
from mes_des.stochastic.profiles import Profiles
from mes_des.stochastic.weather import Climate

# A measured series that is no whole number of years meets the calendar afresh each year. If it takes longer than
# this to come round, the lowest COP is bounded instead of searched for.
YEARS_SEARCHED = 60


class Conditions:
    """The hourly conditions of the plant that varies, as a table with a column for each figure.

    `sources`, `heat_pumps`, `fleets` and `reservoirs` number the plant that varies.

    A row has their `shares` of capacity, their `cops`, their `fleet_power` and `fleet_energy` shares, and
    the multipliers of their `inflows`.
    """

    def __init__(self, network: Network, profiles: Profiles, seed: int, *, stormy: bool = False) -> None:
        self.network = network
        self.profiles = profiles
        self._climates = {row.id: Climate(row, profiles, seed) for row in network.weather}
        # A storm can stop any turbine, even one whose output otherwise never varies.
        stoppable = [stormy and VARIABLE_KINDS.get(source.kind) == "wind" for source in network.sources]
        follows = [bool(source.profile or network.weather_of(source)) for source in network.sources]
        self.sources = np.flatnonzero(np.logical_or(follows, stoppable))
        self.heat_pumps = np.flatnonzero([row.heat_source is not None for row in network.converters])
        self.fleets = np.flatnonzero([store.vehicles is not None for store in network.storage])
        self.reservoirs = np.flatnonzero([store.inflow_profile is not None for store in network.storage])
        self._source_rows = [network.sources[number] for number in self.sources]
        self._pump_rows = [network.converters[number] for number in self.heat_pumps]
        self._fleet_rows = [network.storage[number] for number in self.fleets]
        self._inflow_profiles = [network.storage[number].inflow_profile for number in self.reservoirs]
        self.turbines = {
            column: network.sources[number] for column, number in enumerate(self.sources) if stoppable[number]
        }

        varying = (self.sources, self.heat_pumps, self.fleets, self.fleets, self.reservoirs)
        edges = np.cumsum([0, *map(len, varying)]).tolist()
        columns = [slice(first, end) for first, end in pairwise(edges)]
        self.shares, self.cops, self.fleet_power, self.fleet_energy, self.inflows = columns
        self.worst = self._worst_row()
        self.repeat_yearly = self._repeat_yearly()
        self._fleet_tables: dict[int, Floats] = {}

    def _worst_row(self) -> Floats:
        """The lowest value that each column can take."""
        extremes = self.profiles.extremes
        worst = np.zeros(self.inflows.stop)
        worst[self.shares] = [extremes(row.profile)[0] if row.profile else 0.0 for row in self._source_rows]
        worst[list(self.turbines)] = 0.0
        worst[self.cops] = [self._lowest_cop(pump) for pump in self._pump_rows]
        worst[self.inflows] = [extremes(name)[0] for name in self._inflow_profiles]
        return worst

    def _repeat_yearly(self) -> bool:
        """Whether every year has the same table: nothing is drawn, and no profile is longer than a year."""
        if not all(source.profile for source in self._source_rows):
            return False
        names = [
            *self._inflow_profiles,
            *(source.profile for source in self._source_rows),
            *(fleet.away_profile for fleet in self._fleet_rows),
            *(self._climate(pump).weather.temperature_profile for pump in self._pump_rows),
        ]
        return all(map(self.profiles.repeats_yearly, names))

    def year(self, year: int) -> Floats:
        """The table of one year, with a row for each hour."""
        table = np.empty((self.profiles.hours_per_year, len(self.worst)))
        for column, source in enumerate(self._source_rows):
            if source.profile is None and self.network.weather_of(source):
                table[:, column] = output_share(source, self._climate(source), year)
            else:
                table[:, column] = self.profiles.year(source.profile, year)
        for column, pump in enumerate(self._pump_rows, self.cops.start):
            table[:, column] = cop(pump, self._climate(pump), year)
        for place, fleet in enumerate(self._fleet_rows):
            if place not in self._fleet_tables or not self.profiles.repeats_yearly(fleet.away_profile):
                self._fleet_tables[place] = fleet_shares(fleet, self.profiles.year(fleet.away_profile, year))
            columns = [self.fleet_power.start + place, self.fleet_energy.start + place]
            table[:, columns] = self._fleet_tables[place]
        for column, name in enumerate(self._inflow_profiles, self.inflows.start):
            table[:, column] = self.profiles.year(name, year)
        return table

    def in_storm(self, rows: Floats, by_region: Floats, regions: Callable[[list[str]], list[int]]) -> None:
        """Change some hours for a storm's wind. A turbine that follows no weather only cuts out.

        A speed of 0 means that the storm is not there.
        """
        for place, turbine in self.turbines.items():
            speeds = by_region[regions([turbine.node])[0]]
            if self.network.weather_of(turbine):
                rows[:, place] = np.where(speeds > 0, turbine_share(turbine, speeds), rows[:, place])
            else:
                rows[:, place] *= speeds < turbine.cut_out_m_s

    def _climate(self, plant: Source | Converter) -> Climate:
        weather = self.network.weather_of(plant)
        assert weather is not None
        return self._climates[weather.id]

    def _lowest_cop(self, pump: Converter) -> float:
        """A heat pump's lowest COP in any hour, or a bound below it."""
        climate = self._climate(pump)
        hours = self.profiles.hours_per_year
        measured = climate.weather.temperature_profile
        years = lcm(self.profiles.length(measured), hours) // hours
        if years <= YEARS_SEARCHED:
            return min(float(cop(pump, climate, year).min()) for year in range(years))
        assert pump.delivery_c is not None and pump.rated_c is not None
        low_c, high_c = self.profiles.extremes(measured)
        # A fitted wave can overshoot the extremes of the series, but by less than half its span.
        widest_k = max(abs(pump.delivery_c - low_c), abs(pump.delivery_c - high_c)) + (high_c - low_c) / 2
        return pump.efficiency * min(1.0, abs(pump.delivery_c - pump.rated_c) / max(widest_k, 1.0))
