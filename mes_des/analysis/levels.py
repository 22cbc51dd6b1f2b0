"""The hours of the year, sorted into levels of demand and weather."""

import warnings
from math import ceil

import numpy as np

from mes_des.control.transfers.ahead import DAY_H, PEAK, Ahead, DemandAhead
from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import ndimage, vq
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant

# Where hours must be merged, these shares of the busiest each get an equal part of the levels.
BANDS = (0.002, 0.02, 0.15, 1.0)


# The most outlooks on the coming day that transfers are planned for.
MOST_DAYS = 20


class Levels:
    """`hours` counts those of each level in a year, and `steps` how often level `before` is followed by `after`.

    `days` has each demand that transfers are judged at, with the share of each level's hours for which it is.
    """

    def __init__(self, states: States, years: int, most: int) -> None:
        hourly = states.hourly
        grid = states.grid
        idle = states.curtailment.peak.can_charge
        rows = np.vstack(
            [np.hstack([hourly.demand(y).multipliers, hourly.supply(y).conditions]) for y in range(years)]
        )
        weights = np.vstack([hourly.demand(year).weights for year in range(years)])
        groups = len(hourly.groups)
        # Stores give nothing, so a fleet's hours make no difference.
        rows[:, groups + hourly.conditions.fleet_power.start :] = 0.0
        distinct, level = np.unique(rows, axis=0, return_inverse=True)
        self.are_exact = len(distinct) <= most
        if not self.are_exact:
            level = _merged(rows, rows[:, :groups] @ np.bincount(hourly.group_of_load, grid.demand_mw), most)
        level = level.ravel()
        counts = np.bincount(level)
        means = (
            distinct
            if self.are_exact
            else np.column_stack([np.bincount(level, c) for c in rows.T]) / counts[:, None]
        )
        self.hours = counts / years
        self.instants = [Instant(row[:groups], row[groups:], idle, idle) for row in means]
        self.stress = (
            (means[:, :groups] - hourly.lowest) / np.maximum(hourly.highest - hourly.lowest, 1e-30)
        ).max(axis=1)
        self.demand_mw = means[:, hourly.group_of_load] * grid.demand_mw
        self.energy_mwh = self.hours @ self.demand_mw
        priced = [
            np.bincount(level, rows[:, hourly.groups.index(p)] * weights[:, hourly.weight_profiles.index(w)])
            for p, w in hourly.priced_groups
        ]
        self.priced_mwh = np.column_stack(priced)[:, hourly.priced_group_of_load] * grid.demand_mw / years
        pairs, steps = np.unique(np.column_stack([np.roll(level, 1), level]), axis=0, return_counts=True)
        (self.before, self.after) = pairs.T
        self.steps = steps / years
        self.days: dict[Ahead, Floats] = {PEAK: np.ones(len(counts))}
        if states.switchgear.has_ties:
            self.days, exact = _days(states, rows[:, :groups], level)
            self.are_exact &= exact

    @property
    def day_shares(self) -> dict[Ahead, float]:
        """Of the year."""
        return {ahead: float(np.average(chance, weights=self.hours)) for ahead, chance in self.days.items()}


def years_of_profiles(states: States) -> int:
    scenario = states.scenario
    names = [*states.hourly.groups, *(source.profile for source in scenario.network.sources)]
    return max(ceil(states.hourly.profiles.length(name) / scenario.settings.hours_per_year) for name in names)


def _days(states: States, multipliers: Floats, level: Ints) -> tuple[dict[Ahead, Floats], bool]:
    """Where there are too many, each stands for those of a like total demand. The flag says that none does."""
    hourly = states.hourly
    ahead = DemandAhead(hourly, has_ties=True)
    # An outage begins within an hour, so the day after it touches one hour more.
    highest = ndimage.maximum_filter1d(multipliers, DAY_H + 1, axis=0, mode="wrap", origin=-(DAY_H // 2))
    distinct, first, day = np.unique(ahead.steps(highest), axis=0, return_index=True, return_inverse=True)
    day = day.ravel()
    exact = len(distinct) <= MOST_DAYS
    if not exact:
        totals_mw = highest[first] @ np.bincount(hourly.group_of_load, states.grid.demand_mw)
        for hours in np.array_split(np.argsort(totals_mw[day], kind="stable"), MOST_DAYS):
            day[hours] = day[hours[len(hours) // 2]]
    counts = np.bincount(level)
    shares = {n: np.bincount(level, day == n) / counts for n in np.unique(day).tolist()}
    return {ahead.rounded(highest[first[n]]): share for n, share in shares.items()}, exact


def _merged(rows: Floats, demand_mw: Floats, most: int) -> Ints:
    """By k-means within each band, from starts that are evenly spread over its hours."""
    scaled = (rows - rows.min(axis=0)) / np.maximum(np.ptp(rows, axis=0), 1e-30)
    order = np.argsort(-demand_mw, kind="stable")
    level = np.zeros(len(rows), dtype=np.intp)
    each = max(most // len(BANDS), 1)
    for band, hours in enumerate(np.split(order, [round(share * len(rows)) for share in BANDS[:-1]])):
        if len(hours):
            starts = np.unique(scaled[hours[np.linspace(0, len(hours) - 1, each).astype(np.intp)]], axis=0)
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                level[hours] = band * each + vq.kmeans2(scaled[hours], starts, minit="matrix")[1]
    return np.unique(level, return_inverse=True)[1]
