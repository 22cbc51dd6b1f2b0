"""The capacity outage table, with frequencies, for one island whose network limits nothing and never fails."""

from collections.abc import Sequence

import numpy as np

from mes_des.analysis.modes import Unit
from mes_des.analysis.totals import Totals
from mes_des.model.arrays import Floats
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import nudged_weights
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW

# A longer table is laid on this many equal steps, keeping its mean.
MOST_LEVELS = 200_000


def applies(states: States, units: Sequence[Unit]) -> bool:
    grid = states.grid
    intact = states.intact.damage
    failing = np.array([unit.number - grid.sources.start for unit in units], dtype=np.intp)
    return bool(
        len(grid.network.carriers) == 1
        and not (
            grid.has_standby or grid.network.common_modes or states.scenario.field_work.has_temporary_faults
        )
        and grid.physics.of(grid.network.carriers[0]) in ("transport", "dc")
        and not (
            len(grid.converter_input) or grid.one_way.any() or np.ptp(intact.island) or not intact.live.all()
        )
        and np.isinf(grid.branch_mw).all()
        and np.isfinite(grid.source_mw).all()
        and (failing >= 0).all()
        and not np.isin(failing, states.hourly.conditions.sources).any()
        # Plant that cannot start the island gives nothing once all that can has failed.
        and (
            grid.starts_island[grid.sources].all()
            or np.delete(grid.starts_island[grid.sources], failing).any()
        )
    )


class OutageTable:
    """The chance of each level of available capacity. `crossings` sums, up to a level, to how often it is crossed."""

    def __init__(self, states: States, units: Sequence[Unit]) -> None:
        self.mw: Floats = np.zeros(1)
        self.chances: np.ndarray = np.ones(1)
        self.crossings: np.ndarray = np.zeros(1)
        self.is_rounded = False
        for unit in units:
            rating_mw = states.grid.source_mw[unit.number - states.grid.sources.start]
            mw = np.array([rating_mw * (faults[0].share if faults else 1.0) for faults in unit.faults])
            falls = np.zeros(len(mw))
            for start, end, per_h in (move for move in unit.moves if mw[move[1]] < mw[move[0]]):
                falls[[end, start]] += (per_h, -per_h)
            for _ in range(unit.copies):
                self._add(mw, np.array(unit.chances), falls)

    def _add(self, mw: Floats, chances: Floats, falls: Floats) -> None:
        levels = np.add.outer(self.mw, mw).ravel().round(9)
        parts = (
            np.outer(self.chances, chances).ravel(),
            (np.outer(self.crossings, chances) + np.outer(self.chances, falls)).ravel(),
        )
        self.mw, place = np.unique(levels, return_inverse=True)
        self.chances, self.crossings = (np.bincount(place, part) for part in parts)
        if len(self.mw) > MOST_LEVELS:
            step_mw = self.mw[-1] / (MOST_LEVELS // 2)
            self.is_rounded = True
            whole, share = np.divmod(self.mw / step_mw, 1)
            place = np.append(whole, whole + 1).astype(np.intp)
            self.chances, self.crossings = (
                np.bincount(place, np.append(v * (1 - share), v * share))
                for v in (self.chances, self.crossings)
            )
            self.mw = np.arange(len(self.chances)) * step_mw

    def below(self, weights: Floats, need_mw: Floats) -> tuple[Floats, Floats]:
        """Over the levels that fall short of each need: the sum of the weights, and of weight × shortfall."""
        place = self.mw.searchsorted(need_mw - NEGLIGIBLE_MW)
        total, moment = (np.append(0.0, np.cumsum(values))[place] for values in (weights, weights * self.mw))
        return total, np.maximum(need_mw * total - moment, 0.0)


def totals_from(table: OutageTable, states: States, units: Sequence[Unit], years: int) -> Totals:
    """Hour by hour. Loads are served in the order of their weights, and those of one weight lose one share."""
    grid = states.grid
    hourly = states.hourly
    weights = nudged_weights(grid) if grid.settings.shedding == "in-order" else states.curtailment.weights
    steady_mw = grid.source_mw * grid.units[grid.sources]
    steady_mw[[unit.number - grid.sources.start for unit in units]] = 0.0
    sums = np.zeros((4, len(weights) + 2))
    for year in range(years):
        demand = hourly.demand(year)
        varying = hourly.conditions
        lost_mw = (1 - hourly.supply(year).conditions[:, varying.shares]) @ steady_mw[varying.sources]
        need_mw = lost_mw - steady_mw.sum()
        for weight in np.unique(weights)[::-1]:
            loads = np.flatnonzero(weights == weight)
            by_group = np.bincount(hourly.group_of_load[loads], grid.demand_mw[loads], len(hourly.groups))
            mw = demand.multipliers @ by_group
            short_mw, crossed_mw = (
                table.below(w, need_mw + mw)[1] - table.below(w, need_mw)[1]
                for w in (table.chances, table.crossings)
            )
            share, crossed = (
                np.divide(values, mw, out=np.zeros_like(mw), where=mw > 0)
                for values in (short_mw, crossed_mw)
            )
            for load in loads.tolist():
                own_mw = grid.demand_mw[load] * demand.multipliers[:, hourly.group_of_load[load]]
                own_share = share * (own_mw > 0)
                lost_mwh = share * own_mw
                priced_mwh = lost_mwh @ demand.weights[:, hourly.weight_of_load[load]]
                rises = _rises(own_share) + crossed @ (own_mw > 0)
                sums[:, load] += (own_share.sum(), rises, lost_mwh.sum(), priced_mwh)
            need_mw = need_mw + mw
        chance, crossed = (table.below(w, need_mw)[0] for w in (table.chances, table.crossings))
        sums[:2, -2:] += [[chance.sum()], [_rises(chance) + crossed.sum()]]
    sums = np.maximum(sums, 0.0) / years
    return Totals(sums[0], sums[1], sums[2, :-2], sums[3, :-2])


def _rises(by_hour: Floats) -> float:
    return float(np.maximum(by_hour - np.roll(by_hour, 1), 0.0).sum())
