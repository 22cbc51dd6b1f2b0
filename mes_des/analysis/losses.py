"""What some faults take from the loads, at each level of the year. Each group of feeders is worked out by itself.

A load is off by a share of its demand. Each *onset*, a rise of that share, interrupts as large a share of its
customers. So the sum of the onsets is the number of interruptions. A *scope* is a carrier, or the whole system.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.analysis.levels import Levels
from mes_des.analysis.on_demand import variants_by_day
from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.control.room import Reports
from mes_des.control.transfers.day_ahead import of_profiles
from mes_des.metrics.areas import scopes
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.cache import Cache, cached
from mes_des.model.network import Network
from mes_des.operation.replay.state import State
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.feeders import Reach

# The rows of a year's sums: hours off, onsets, energy not served, and that energy with its hourly cost weights.
HOURS, ONSETS, ENERGY, PRICED = range(4)
ROWS = 4
# The series comes back to each group again and again, so its caches take this many budgets each.
BUDGETS = 12
# What a dispatch takes besides its arrays of loads.
DISPATCH_BYTES = 800

# The feeders that a group of faults reaches, and those faults.
FaultGroup = tuple[Reach, Reports]


def scope_members(network: Network) -> Flags:
    """Loads × scopes: whether the load belongs to the scope."""
    carriers = np.array([network.carrier(load.node) for load in network.loads])
    return np.column_stack([(carriers == scope) | (scope == "system") for scope in scopes(network)])


class SharesOff(NamedTuple):
    """The loads that lose anything, in order, and levels × their shares off."""

    loads: Ints
    shares: Floats

    def among(self, loads: Ints) -> Floats:
        """The shares, with a column for each of these loads, which include its own."""
        shares = np.zeros((len(self.shares), len(loads)))
        shares[:, loads.searchsorted(self.loads)] = self.shares
        return shares


class GroupLoss(NamedTuple):
    """What one group of faults takes. `off` is the mean over the days' plans.

    `sums` has a year's `ROWS` for each of its loads. `short` is the chance of a shortage, as days × levels × scopes.
    """

    off: SharesOff
    sums: Floats
    short: Floats


class Losses:
    """Works out what any set of faults would take from the loads if it lasted all year.

    Its figures have a column for each load, and then one for each scope's being short at all.
    `members` is loads × scopes.
    """

    def __init__(self, control: Control, levels: Levels) -> None:
        self.levels = levels
        self.members = scope_members(control.grid.network)
        self._control = control
        self._feeders = control.feeders
        self._load_node = control.grid.load_node
        # Days × levels.
        self._day_chances = np.array(list(levels.days.values()))
        self._by_group = Cache[FaultGroup, GroupLoss](BUDGETS)
        # For each damage: the shortage of live loads at each level that has been tried, or None if there is none.
        self._by_damage = Cache[Damage, dict[int, Dispatch | None]](BUDGETS)
        self._groups = cached(self._find_groups)

    @cached_property
    def intact(self) -> Floats:
        """The `sums` with every unit sound."""
        return self.sums(())

    @property
    def is_short_when_intact(self) -> bool:
        """Whether any load goes short with every unit sound."""
        return bool(self.intact.any())

    def sums(self, faults: Reports) -> Floats:
        """A year's `ROWS` with these faults. The onsets are those that changes of demand and weather bring."""
        levels = self.levels
        load_count, scope_count = self.members.shape
        sums = np.zeros((ROWS, load_count + scope_count))
        losses = list(map(self._loss_of, self._groups(faults)))
        for loss in losses:
            sums[:, loss.off.loads] = loss.sums
        if not any(len(loss.off.loads) for loss in losses):
            return sums
        short = self._chance_short(losses)
        sums[HOURS, load_count:] = levels.hours @ self._mean_over_days(short)
        varies_by_level = (short != short[:, :1]).any()
        if varies_by_level:
            onsets = np.maximum(short[:, levels.after] - short[:, levels.before], 0.0)
            steps_by_day = levels.steps * self._day_chances[:, levels.after]
            sums[ONSETS, load_count:] = np.einsum("ds,dsc->c", steps_by_day, onsets)
        return sums

    def onsets(self, before: Reports, after: Reports) -> Floats:
        """The onset of each column when the faults change from `before` to `after`, summed over a year's hours."""
        hours = self.levels.hours
        load_count, scope_count = self.members.shape
        old = {group: self._loss_of(group) for group in self._groups(before)}
        new = {group: self._loss_of(group) for group in self._groups(after)}
        ended = [loss.off for group, loss in old.items() if group not in new]
        begun = [loss.off for group, loss in new.items() if group not in old]
        onsets = np.zeros(load_count + scope_count)
        if begun:
            loads = _loads_of([*ended, *begun])
            change = sum(off.among(loads) for off in begun) - sum(off.among(loads) for off in ended)
            onsets[loads] = hours @ np.maximum(change, 0.0)
            was_short = self._mean_over_days(self._chance_short(list(old.values())))
            is_short = self._mean_over_days(self._chance_short(list(new.values())))
            onsets[load_count:] = hours @ np.maximum(is_short - was_short, 0.0)
        return onsets

    def _find_groups(self, faults: Reports) -> list[FaultGroup]:
        return list(self._feeders.apart(faults))

    def _chance_short(self, losses: list[GroupLoss]) -> Floats:
        """Days × levels × scopes: the chance that the scope is short in any of these groups."""
        if len(losses) == 1:
            return losses[0].short
        served = np.ones((*self._day_chances.shape, self.members.shape[1]))
        for loss in losses:
            served *= 1 - loss.short
        return 1 - served

    def _mean_over_days(self, short: Floats) -> Floats:
        """Levels × scopes, from days × levels × scopes."""
        return np.einsum("dl,dlc->lc", self._day_chances, short)

    def _loss_of(self, group: FaultGroup) -> GroupLoss:
        loss = self._by_group.get(group)
        if loss is None:
            loss = self._find_loss(*group)
            self._by_group.keep(group, loss, loss.off.shares.nbytes + loss.sums.nbytes + loss.short.nbytes)
        return loss

    def _find_loss(self, reach: Reach, faults: Reports) -> GroupLoss:
        levels = self.levels
        short = self._chance_short([])
        part = self._control.part_for(reach)
        if part is None:
            nobody = SharesOff(np.empty(0, dtype=np.intp), np.empty((len(levels.hours), 0)))
            return GroupLoss(nobody, np.empty((ROWS, 0)), short)
        chances_by_state = self._states_after(part, part.own(faults))
        off_by_state = [
            self._shares_off(reach, part, state, by_day @ self._day_chances)
            for state, by_day in chances_by_state.items()
        ]
        loads = _loads_of(off_by_state)
        mean_shares = np.zeros((len(levels.hours), len(loads)))
        onsets = np.zeros(len(loads))
        for by_day, off in zip(chances_by_state.values(), off_by_state, strict=True):
            by_level = by_day @ self._day_chances
            shares = off.among(loads)
            mean_shares += by_level[:, None] * shares
            is_short = shares @ self.members[loads] > 0
            short += by_day[:, None, None] * is_short
            if np.ptp(shares, axis=0).any():
                at_steps = np.maximum(shares[levels.after] - shares[levels.before], 0.0)
                onsets += (levels.steps * by_level[levels.after]) @ at_steps
        energy_mwh = levels.hours @ (mean_shares * levels.demand_mw[:, loads])
        priced_mwh = (mean_shares * levels.priced_mwh[:, loads]).sum(axis=0)
        sums = np.array([levels.hours @ mean_shares, onsets, energy_mwh, priced_mwh])
        return GroupLoss(SharesOff(loads, mean_shares), sums, short)

    def _states_after(self, part: Part[Control], faults: Reports) -> dict[State, Floats]:
        """Each state that some faults may lead to, with its chance on each kind of day."""
        chances = defaultdict[State, Floats](lambda: np.zeros(len(self.levels.days)))
        days = (of_profiles(day_ahead, part.profiles) for day_ahead in self.levels.days)
        for day, variants in enumerate(variants_by_day(part.control, [faults], days)):
            for variant in variants:
                chances[variant.state(part.states, 0)][day] += variant.chance
        return chances

    def _shares_off(self, reach: Reach, part: Part[Control], state: State, chance: Floats) -> SharesOff:
        """What the loads of a group lose in a state, at the levels at which it has any `chance`, and just before."""
        levels = self.levels
        is_wanted = chance > 0
        leads_to_wanted = levels.before[is_wanted[levels.after]]
        is_wanted[leads_to_wanted] = True
        dead = state.damage.dead_loads
        shortages = self._shortages(part, state, np.flatnonzero(is_wanted))
        loads = dead
        if shortages:
            loads = np.unique(np.concatenate([dead, *(dispatch.short for dispatch in shortages.values())]))
        shares = np.zeros((len(levels.hours), len(loads)))
        shares[:, loads.searchsorted(dead)] = 1.0
        for level, dispatch in shortages.items():
            demand_mw = levels.demand_mw[level, part.loads[dispatch.short]]
            shares[level, loads.searchsorted(dispatch.short)] = dispatch.shed_mw / demand_mw
        in_whole = part.loads[loads]
        in_group = self._feeders.nodes_in(reach)[self._load_node[in_whole]]
        if in_group.all():
            return SharesOff(in_whole, shares)
        return SharesOff(in_whole[in_group], shares[:, in_group])

    def _shortages(self, part: Part[Control], state: State, wanted: Ints) -> dict[int, Dispatch]:
        """The dispatch at each of the `wanted` levels at which live loads go short."""
        headroom = part.states.proofs.headroom(state)
        unproven = wanted[self.levels.stress[wanted] > headroom].tolist()
        if not unproven:
            return {}
        known = self._by_damage.get(state.damage, {})
        new = {level: self._shortage(part, state, level) for level in unproven if level not in known}
        if new:
            # The damage is kept too, as the key.
            damage_bytes = 0 if known else 16 * len(state.damage.live)
            dispatch_bytes = sum(
                DISPATCH_BYTES + 16 * len(dispatch.short) for dispatch in new.values() if dispatch
            )
            known = self._by_damage.keep(state.damage, known | new, damage_bytes + dispatch_bytes)
        return {level: dispatch for level in unproven if (dispatch := known[level])}

    def _shortage(self, part: Part[Control], state: State, level: int) -> Dispatch | None:
        """The dispatch at one level, or None if it serves every live load."""
        proofs = part.states.proofs
        instant = part.instant(self._control.states, self.levels.instants[level])
        # The headroom may have grown with the levels that were solved before this one.
        if self.levels.stress[level] <= proofs.headroom(state) or proofs.weather_serves(state, instant):
            return None
        dispatch = part.states.curtailment.dispatch(state.damage, instant)
        if len(dispatch.short):
            return dispatch
        proofs.note_wasted_hour(state)
        return None


def _loads_of(several: list[SharesOff]) -> Ints:
    """The loads that lose anything in any of these, in order."""
    if len(several) == 1:
        return several[0].loads
    return np.unique(np.concatenate([off.loads for off in several]))
