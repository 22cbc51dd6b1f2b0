"""A windstorm's hourly speeds, and the chance that they break things: Liao (2022), section 7.3."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import special
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Fragility, Storm
from mes_des.stochastic.streams import stream

M_S_PER_MPH = 0.44704
# Of a generated wind's scatter from one hour to the next. Assumed.
GUST_CORRELATION = 0.6


class Gale(NamedTuple):
    """One storm. `speeds` is regions × hours, and `key` names its random streams."""

    start_h: int
    speeds: Floats
    key: tuple[str | int, ...]

    @property
    def end_h(self) -> int:
        """The hour at which it has blown over."""
        return self.start_h + self.speeds.shape[1]

    @property
    def max_m_s(self) -> float:
        """Its highest speed in any region."""
        return float(self.speeds.max(initial=0.0))


class Winds:
    """A scenario's storm wind, by region. Nodes that have no region make up one of their own."""

    def __init__(self, scenario: Scenario) -> None:
        storm = scenario.settings.storm
        network = scenario.network
        assert storm is not None
        self.storm: Storm = storm
        self.network = network
        self.seed = scenario.settings.seed
        self.regions = list(dict.fromkeys(node.region or "" for node in network.nodes))
        self._given = None if storm.wind_m_s is None else self._given_speeds(storm.wind_m_s)

    def _given_speeds(self, wind: Any) -> Floats:
        """The scenario's own series, as regions × hours. Calm hours at the end are no part of the storm."""
        named = [wind.get(region, ()) if isinstance(wind, dict) else wind for region in self.regions]
        series = [self.network.profiles[given] if isinstance(given, str) else given for given in named]
        speeds = np.zeros((len(series), max(map(len, series))))
        for row, values in zip(speeds, series, strict=True):
            row[: len(values)] = values
        last_windy = np.flatnonzero(speeds.any(axis=0)).max(initial=0)
        return speeds[:, : last_windy + 1]

    def rows(self, nodes: Sequence[str]) -> list[int]:
        """For each node, its region's row in a storm's speeds."""
        return [self.regions.index(self.network.node[name].region or "") for name in nodes]

    def gale(self, start_h: int, *key: str | int) -> Gale:
        """One storm from an hour on: the given wind or a generated one, scaled to `max_m_s`."""
        speeds = self._given
        most = self.storm.max_m_s
        if speeds is None:
            speeds = np.array([self._generated(region, key) for region in self.regions])
        if most is not None and speeds.any():
            # Divided first, so that the peak is the very speed that was asked for.
            speeds = speeds / speeds.max() * most
        return Gale(start_h, speeds, key)

    def arrivals(self, block: int, years: range, hours_per_year: int) -> list[Gale]:
        """The storms of some years, as a Poisson stream on whole hours. Years count from the block's first."""
        gales = []
        for year in years:
            draws = stream(self.seed, block, year, "storms")
            hours = np.sort(draws.integers(0, hours_per_year, draws.poisson(self.storm.per_year))).tolist()
            gales += [self.gale(year * hours_per_year + hour, block, year, n) for n, hour in enumerate(hours)]
        return gales

    def _generated(self, region: str, key: tuple[str | int, ...]) -> Floats:
        """One region's wind: a bell of sin², times lognormal gusts, with a peak of 1."""
        hours = self.storm.duration_h
        gusts = stream(self.seed, *key, "gale", region).standard_normal(hours)
        for hour in range(1, hours):
            gusts[hour] = (
                GUST_CORRELATION * gusts[hour - 1] + math.sqrt(1 - GUST_CORRELATION**2) * gusts[hour]
            )
        speeds = np.sin(np.pi * (np.arange(hours) + 0.5) / hours) ** 2 * np.exp(self.storm.gustiness * gusts)
        return speeds / speeds.max()


def chances(curve: Fragility, speeds_m_s: Floats, shift_m_s: float = 0.0) -> Floats:
    """The chance of being broken in each hour. `shift_m_s` moves the curve to the right."""
    felt = np.maximum(speeds_m_s - shift_m_s, 0.0)
    if curve.table:
        chance = np.interp(felt, *np.array(curve.table).T)
    elif curve.mu is not None:
        unit = M_S_PER_MPH if curve.mu_unit == "mph" else 1.0
        chance = special.ndtr((np.log(np.maximum(felt, 1e-300) / unit) - curve.mu) / curve.sigma)
    else:
        chance = np.interp(felt, [curve.critical_m_s, curve.collapse_m_s], [0.0, 1.0])
    chance = chance * (speeds_m_s > 0)
    if curve.once and len(chance):
        is_peak = np.arange(len(chance)) == speeds_m_s.argmax()
        return chance * is_peak
    return chance


def unsafe_spans(winds: Winds, gales: Sequence[Gale]) -> dict[str, list[tuple[float, float]]]:
    """By region, the times in which no crew works there."""
    return {
        region: _spans_above(gales, row, winds.storm.safe_m_s) for row, region in enumerate(winds.regions)
    }


def _spans_above(gales: Sequence[Gale], row: int, safe_m_s: float) -> list[tuple[float, float]]:
    """The spans in which a region's wind is above the safe speed, in order and apart from each other."""
    hours = {g.start_h + hour for g in gales for hour in np.flatnonzero(g.speeds[row] > safe_m_s).tolist()}
    starts = sorted(hour for hour in hours if hour - 1 not in hours)
    ends = sorted(hour for hour in hours if hour + 1 not in hours)
    return [(float(start), end + 1.0) for start, end in zip(starts, ends, strict=True)]
