"""The hours of the year, sorted into levels of demand and weather."""

import warnings
from math import ceil

import numpy as np

from mes_des.control.transfers.day_ahead import DAY_H, PEAK, DayAhead, DayAheadDemand
from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import ndimage, vq
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# Where hours must be merged, these shares of the busiest each get an equal part of the levels.
BANDS = (0.002, 0.02, 0.15, 1.0)
# The most day-ahead demands that transfers are planned for.
MOST_DAYS = 20


class Levels:
    """The hours of some `years`, sorted into `most` levels at most. They `are_exact` if none had to be merged.

    By level: `hours` has its hours in a year, `instants` its demand and weather, and `stress` its stress. `demand_mw`
    and `priced_mwh` are levels × loads, and `energy_mwh` has each load's yearly total.
    `steps` has how often in a year each level in `before` is followed by that in `after`.
    `days` has each demand that transfers are judged at, with the share of each level's hours for which it is.
    """

    def __init__(self, grid: Grid, hourly: Hourly, years: int, most: int) -> None:
        profile_count = len(hourly.groups)
        by_hour = _demand_and_weather(hourly, years)
        multipliers = by_hour[:, :profile_count]
        mw_by_profile = np.bincount(hourly.group_of_load, grid.demand_mw).astype(float)

        by_level, level_of_hour = np.unique(by_hour, axis=0, return_inverse=True)
        level_of_hour = level_of_hour.ravel()
        self.are_exact = len(by_level) <= most
        if not self.are_exact:
            level_of_hour = _merged(by_hour, multipliers @ mw_by_profile, most)
            by_level = _means_by_level(by_hour, level_of_hour)
        self.hours = np.bincount(level_of_hour) / years

        idle = np.zeros(len(grid.store_node), dtype=bool)
        self.instants = [Instant(row[:profile_count], row[profile_count:], idle, idle) for row in by_level]
        profile_ranges = np.maximum(hourly.highest - hourly.lowest, 1e-30)
        self.stress = ((by_level[:, :profile_count] - hourly.lowest) / profile_ranges).max(axis=1)
        self.demand_mw = by_level[:, hourly.group_of_load] * grid.demand_mw
        self.energy_mwh = self.hours @ self.demand_mw
        self.priced_mwh = _priced_hours(hourly, multipliers, level_of_hour, years) * grid.demand_mw / years

        hour_pairs = np.column_stack([np.roll(level_of_hour, 1), level_of_hour])
        level_pairs, step_counts = np.unique(hour_pairs, axis=0, return_counts=True)
        self.before, self.after = level_pairs.T
        self.steps = step_counts / years

        self.days: dict[DayAhead, Floats] = {PEAK: np.ones(len(self.hours))}
        if grid.is_tie.any():
            self.days, days_are_exact = _days(hourly, mw_by_profile, multipliers, level_of_hour)
            self.are_exact &= days_are_exact

    @property
    def day_shares(self) -> dict[DayAhead, float]:
        """The share of the year for which each day-ahead demand holds."""
        return {day: float(np.average(shares, weights=self.hours)) for day, shares in self.days.items()}


def years_of_profiles(states: States) -> int:
    """The number of years that the longest profile of a load or a source covers."""
    scenario = states.scenario
    hourly = states.hourly
    names = [*hourly.groups, *(source.profile for source in scenario.network.sources)]
    return max(ceil(hourly.profiles.length(name) / scenario.settings.hours_per_year) for name in names)


def _demand_and_weather(hourly: Hourly, years: int) -> Floats:
    """A row for each hour: the multiplier of each load profile, and then the conditions of the supply."""
    by_year = [
        np.hstack([hourly.demand(year).multipliers, hourly.supply(year).conditions]) for year in range(years)
    ]
    by_hour = np.vstack(by_year)
    # Stores give nothing, so a fleet's hours make no difference.
    by_hour[:, len(hourly.groups) + hourly.conditions.fleet_power.start :] = 0.0
    return by_hour


def _means_by_level(by_hour: Floats, level_of_hour: Ints) -> Floats:
    """The mean row of each level."""
    sums = np.column_stack([np.bincount(level_of_hour, column) for column in by_hour.T])
    return sums / np.bincount(level_of_hour)[:, None]


def _priced_hours(hourly: Hourly, multipliers: Floats, level_of_hour: Ints, years: int) -> Floats:
    """Levels × loads: the sum, over a level's hours, of the load's multiplier times its cost weight."""
    weights = np.vstack([hourly.demand(year).weights for year in range(years)])
    by_priced_group = []
    for profile, weight_profile in hourly.priced_groups:
        multiplier = multipliers[:, hourly.groups.index(profile)]
        weight = weights[:, hourly.weight_profiles.index(weight_profile)]
        by_priced_group.append(np.bincount(level_of_hour, multiplier * weight))
    return np.column_stack(by_priced_group).astype(float)[:, hourly.priced_group_of_load]


def _days(
    hourly: Hourly, mw_by_profile: Floats, multipliers: Floats, level_of_hour: Ints
) -> tuple[dict[DayAhead, Floats], bool]:
    """Each day-ahead demand with its share of each level's hours, and whether those are exact.

    Where there are too many, each stands for those of a like total demand.
    """
    demand = DayAheadDemand(hourly, has_ties=True)
    # An outage begins within an hour, so the day after it touches one hour more.
    highest = ndimage.maximum_filter1d(multipliers, DAY_H + 1, axis=0, mode="wrap", origin=-(DAY_H // 2))
    _, first_hour, day_of_hour = np.unique(
        demand.steps(highest), axis=0, return_index=True, return_inverse=True
    )
    day_of_hour = day_of_hour.ravel()
    are_exact = len(first_hour) <= MOST_DAYS
    if not are_exact:
        total_mw = highest[first_hour] @ mw_by_profile
        by_total = np.argsort(total_mw[day_of_hour], kind="stable")
        for hours in np.array_split(by_total, MOST_DAYS):
            day_of_hour[hours] = day_of_hour[hours[len(hours) // 2]]
    hours_of_level = np.bincount(level_of_hour)
    days = {}
    for day in np.unique(day_of_hour).tolist():
        day_ahead = demand.rounded(highest[first_hour[day]])
        days[day_ahead] = np.bincount(level_of_hour, day_of_hour == day) / hours_of_level
    return days, are_exact


def _merged(by_hour: Floats, demand_mw: Floats, most: int) -> Ints:
    """The level of each hour, by k-means within each band of demand, from starts that are evenly spread over it."""
    scaled = (by_hour - by_hour.min(axis=0)) / np.maximum(np.ptp(by_hour, axis=0), 1e-30)
    busiest_first = np.argsort(-demand_mw, kind="stable")
    band_ends = [round(share * len(by_hour)) for share in BANDS[:-1]]
    levels_per_band = max(most // len(BANDS), 1)
    level_of_hour = np.zeros(len(by_hour), dtype=np.intp)
    for band, hours in enumerate(np.split(busiest_first, band_ends)):
        if not len(hours):
            continue
        spread = np.linspace(0, len(hours) - 1, levels_per_band).astype(np.intp)
        starts = np.unique(scaled[hours[spread]], axis=0)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            _, clusters = vq.kmeans2(scaled[hours], starts, minit="matrix")
        level_of_hour[hours] = band * levels_per_band + clusters
    # A cluster may be empty, so the levels are numbered again.
    _, level_of_hour = np.unique(level_of_hour, return_inverse=True)
    return level_of_hour
