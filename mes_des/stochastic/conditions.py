"""What the weather and the time of day do to plant: one row of numbers for each hour."""

from collections.abc import Callable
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
    """`sources`, `heat_pumps`, `fleets` and `reservoirs` number the plant that varies.

    A row has their `shares` of capacity, their `cops`, their `fleet_power` and `fleet_energy` shares, and
    the multipliers of their `inflows`.
    """

    def __init__(self, network: Network, profiles: Profiles, seed: int, *, stormy: bool = False) -> None:
        self.network = network
        self.profiles = profiles
        self._climates = {row.id: Climate(row, profiles, seed) for row in network.weather}
        # A storm can stop any turbine, even one whose output otherwise never varies.
        stoppable = [stormy and VARIABLE_KINDS.get(s.kind) == "wind" for s in network.sources]
        self.sources = np.flatnonzero(
            [
                bool(s.profile or network.weather_of(s) or stops)
                for s, stops in zip(network.sources, stoppable, strict=True)
            ]
        )
        self.turbines = {place: network.sources[n] for place, n in enumerate(self.sources) if stoppable[n]}
        self.heat_pumps = np.flatnonzero([c.heat_source is not None for c in network.converters])
        self.fleets = np.flatnonzero([store.vehicles is not None for store in network.storage])
        self.reservoirs = np.flatnonzero([store.inflow_profile is not None for store in network.storage])
        varying = (self.sources, self.heat_pumps, self.fleets, self.fleets, self.reservoirs)
        ends = np.cumsum([0, *map(len, varying)]).tolist()
        self.shares, self.cops, self.fleet_power, self.fleet_energy, self.inflows = map(
            slice, ends[:-1], ends[1:]
        )

        sources = [network.sources[n] for n in self.sources]
        self.worst = np.zeros(ends[-1])
        self.worst[self.shares] = [profiles.extremes(s.profile)[0] if s.profile else 0.0 for s in sources]
        self.worst[list(self.turbines)] = 0.0
        self.worst[self.cops] = [self._lowest_cop(network.converters[n]) for n in self.heat_pumps]
        inflows = [network.storage[n].inflow_profile for n in self.reservoirs]
        self.worst[self.inflows] = [profiles.extremes(name)[0] for name in inflows]

        named = (
            inflows + [s.profile for s in sources] + [network.storage[n].away_profile for n in self.fleets]
        )
        named += [self._climate(network.converters[n]).weather.temperature_profile for n in self.heat_pumps]
        self.repeat_yearly = all(s.profile for s in sources) and all(map(profiles.repeats_yearly, named))
        self._fleet_tables: dict[int, Floats] = {}

    def year(self, year: int) -> Floats:
        network = self.network
        series = self.profiles.year
        table = np.empty((self.profiles.hours_per_year, len(self.worst)))
        for place, source in enumerate(network.sources[n] for n in self.sources):
            drawn = source.profile is None and network.weather_of(source)
            table[:, place] = (
                output_share(source, self._climate(source), year) if drawn else series(source.profile, year)
            )
        for place, pump in enumerate((network.converters[n] for n in self.heat_pumps), self.cops.start):
            table[:, place] = cop(pump, self._climate(pump), year)
        for place, number in enumerate(self.fleets.tolist()):
            fleet = network.storage[number]
            if number not in self._fleet_tables or not self.profiles.repeats_yearly(fleet.away_profile):
                self._fleet_tables[number] = fleet_shares(fleet, series(fleet.away_profile, year))
            table[:, [self.fleet_power.start + place, self.fleet_energy.start + place]] = self._fleet_tables[
                number
            ]
        for place, number in enumerate(self.reservoirs.tolist(), self.inflows.start):
            table[:, place] = series(network.storage[number].inflow_profile, year)
        return table

    def in_storm(self, rows: Floats, by_region: Floats, regions: Callable[[list[str]], list[int]]) -> None:
        """Change some hours for a storm's wind. A turbine that follows no weather only cuts out.

        A speed of 0 means that the storm is not there.
        """
        for place, turbine in self.turbines.items():
            speeds = by_region[regions([turbine.node])[0]]
            follows = self.network.weather_of(turbine)
            rows[:, place] = (
                np.where(speeds > 0, turbine_share(turbine, speeds), rows[:, place])
                if follows
                else rows[:, place] * (speeds < turbine.cut_out_m_s)
            )

    def _climate(self, plant: Source | Converter) -> Climate:
        weather = self.network.weather_of(plant)
        assert weather is not None
        return self._climates[weather.id]

    def _lowest_cop(self, pump: Converter) -> float:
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
