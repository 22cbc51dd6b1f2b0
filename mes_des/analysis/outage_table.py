"""The capacity outage table, with frequencies, for one island whose network limits nothing and never fails."""

from collections.abc import Sequence

import numpy as np

from mes_des.analysis.losses import ENERGY, HOURS, ONSETS, PRICED, ROWS
from mes_des.analysis.modes import Unit
from mes_des.analysis.totals import Totals
from mes_des.model.arrays import Floats
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import nudged_weights
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# A table with more levels than this is laid on equal steps, keeping its mean.
MOST_LEVELS = 200_000
# The one carrier, and the whole system.
SCOPES = 2


def applies(states: States, units: Sequence[Unit]) -> bool:
    """Whether an outage table is exact for a network, in which these units can be out."""
    grid = states.grid
    network = grid.network
    intact = states.intact.damage
    field = states.scenario.field_work
    if len(network.carriers) != 1 or grid.physics.of(network.carriers[0]) not in ("transport", "dc"):
        return False
    if grid.has_standby or network.common_modes or field.has_temporary_faults:
        return False
    if len(grid.converter_input) or grid.one_way.any() or np.ptp(intact.island) or not intact.live.all():
        return False
    if not (np.isinf(grid.branch_mw).all() and np.isfinite(grid.source_mw).all()):
        return False
    failing = np.array([unit.number - grid.sources.start for unit in units], dtype=np.intp)
    follows_weather = np.isin(failing, states.hourly.conditions.sources)
    if (failing < 0).any() or follows_weather.any():
        return False
    # Plant that cannot start the island gives nothing once all that can has failed.
    starts_island = grid.starts_island[grid.sources]
    return bool(starts_island.all() or np.delete(starts_island, failing).any())


class OutageTable:
    """The levels `mw` of the capacity that some units have available, and the `chances` of each.

    The sum of the `crossings` up to a level is how often in an hour the capacity falls from above it to it or below.
    """

    def __init__(self, grid: Grid, units: Sequence[Unit]) -> None:
        self.mw: Floats = np.zeros(1)
        self.chances: np.ndarray = np.ones(1)
        self.crossings: np.ndarray = np.zeros(1)
        self.is_rounded = False
        for unit in units:
            rating_mw = grid.source_mw[unit.number - grid.sources.start]
            mw = np.array([rating_mw * (faults[0].share if faults else 1.0) for faults in unit.faults])
            crossings = np.zeros(len(mw))
            for before, after, per_h in unit.moves:
                if mw[after] < mw[before]:
                    crossings[after] += per_h
                    crossings[before] -= per_h
            for _ in range(unit.copies):
                self._convolve(mw, np.array(unit.chances), crossings)

    def _convolve(self, mw: Floats, chances: Floats, crossings: Floats) -> None:
        """Add one unit, which has this table of its own."""
        joint_mw = np.add.outer(self.mw, mw).round(9)
        joint_chances = np.outer(self.chances, chances)
        joint_crossings = np.outer(self.crossings, chances) + np.outer(self.chances, crossings)
        self.mw, level = np.unique(joint_mw.ravel(), return_inverse=True)
        self.chances = np.bincount(level, joint_chances.ravel())
        self.crossings = np.bincount(level, joint_crossings.ravel())
        if len(self.mw) > MOST_LEVELS:
            self._round()

    def _round(self) -> None:
        """Lay the table on equal steps. Each level is shared between the two steps beside it."""
        step_mw = self.mw[-1] / (MOST_LEVELS // 2)
        step_below, share_above = np.divmod(self.mw / step_mw, 1)
        steps = np.append(step_below, step_below + 1).astype(np.intp)

        def on_steps(values: Floats) -> np.ndarray:
            return np.bincount(steps, np.append(values * (1 - share_above), values * share_above))

        self.chances = on_steps(self.chances)
        self.crossings = on_steps(self.crossings)
        self.mw = np.arange(len(self.chances)) * step_mw
        self.is_rounded = True

    def below(self, weights: Floats, need_mw: Floats) -> tuple[Floats, Floats]:
        """Two sums over the levels that fall short of each need: of their weights, and of weight × shortfall."""
        levels_short = self.mw.searchsorted(need_mw - NEGLIGIBLE_MW)
        total = np.append(0.0, np.cumsum(weights))[levels_short]
        moment = np.append(0.0, np.cumsum(weights * self.mw))[levels_short]
        return total, np.maximum(need_mw * total - moment, 0.0)

    def share_short(self, weights: Floats, served_first_mw: Floats, demand_mw: Floats) -> Floats:
        """The share of a demand that is not met when another is served first, summed over the weighted levels."""
        _, with_it_mw = self.below(weights, served_first_mw + demand_mw)
        _, without_it_mw = self.below(weights, served_first_mw)
        return np.divide(
            with_it_mw - without_it_mw, demand_mw, out=np.zeros_like(demand_mw), where=demand_mw > 0
        )


def totals_from(table: OutageTable, states: States, units: Sequence[Unit], years: int) -> Totals:
    """The mean totals of some years, hour by hour, from the table of these units."""
    grid = states.grid
    weights = nudged_weights(grid) if grid.settings.shedding == "in-order" else states.curtailment.weights
    unfailing_mw = grid.source_mw * grid.units[grid.sources]
    unfailing_mw[[unit.number - grid.sources.start for unit in units]] = 0.0
    sums = np.zeros((ROWS, len(weights) + SCOPES))
    for year in range(years):
        sums += _sums_of_year(table, grid, states.hourly, year, weights, unfailing_mw)
    sums = np.maximum(sums, 0.0) / years
    return Totals(sums[HOURS], sums[ONSETS], sums[ENERGY, :-SCOPES], sums[PRICED, :-SCOPES])


def _sums_of_year(
    table: OutageTable, grid: Grid, hourly: Hourly, year: int, weights: Floats, unfailing_mw: Floats
) -> Floats:
    """One year's `ROWS`. Loads are served in the order of their `weights`, and those of one weight lose one share."""
    demand = hourly.demand(year)
    varying = hourly.conditions
    lost_to_weather_mw = (1 - hourly.supply(year).conditions[:, varying.shares]) @ unfailing_mw[
        varying.sources
    ]
    # In each hour, what the loads so far need of the table's units.
    need_mw = lost_to_weather_mw - unfailing_mw.sum()
    sums = np.zeros((ROWS, len(weights) + SCOPES))
    for weight in np.unique(weights)[::-1]:
        loads = np.flatnonzero(weights == weight)
        mw_by_profile = np.bincount(hourly.group_of_load[loads], grid.demand_mw[loads], len(hourly.groups))
        demand_mw = demand.multipliers @ mw_by_profile
        share_off = table.share_short(table.chances, need_mw, demand_mw)
        onsets_by_failures = table.share_short(table.crossings, need_mw, demand_mw)
        for load in loads.tolist():
            own_mw = grid.demand_mw[load] * demand.multipliers[:, hourly.group_of_load[load]]
            has_demand = own_mw > 0
            own_share_off = share_off * has_demand
            lost_mwh = share_off * own_mw
            sums[HOURS, load] = own_share_off.sum()
            sums[ONSETS, load] = _onsets_between_hours(own_share_off) + onsets_by_failures @ has_demand
            sums[ENERGY, load] = lost_mwh.sum()
            sums[PRICED, load] = lost_mwh @ demand.weights[:, hourly.weight_of_load[load]]
        need_mw = need_mw + demand_mw
    chance_short, _ = table.below(table.chances, need_mw)
    crossings, _ = table.below(table.crossings, need_mw)
    sums[HOURS, -SCOPES:] = chance_short.sum()
    sums[ONSETS, -SCOPES:] = _onsets_between_hours(chance_short) + crossings.sum()
    return sums


def _onsets_between_hours(by_hour: Floats) -> float:
    """The sum of the rises from each hour to the next, with the year taken as a circle."""
    return float(np.maximum(by_hour - np.roll(by_hour, 1), 0.0).sum())
