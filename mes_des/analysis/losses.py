"""What some faults take from the loads, at each level of the year. Each group of feeders is worked out by itself."""

from collections import defaultdict
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mes_des.analysis.levels import Levels
from mes_des.analysis.luck import outcomes
from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.control.room import Reports
from mes_des.control.transfers.ahead import of_profiles
from mes_des.metrics.areas import scopes
from mes_des.model.arrays import Floats, Ints
from mes_des.operation.replay.state import State
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.feeders import Reach

Group = tuple[Reach, Reports]
MOST_NUMBERS_KEPT = 30_000_000
MOST_CASES_KEPT = 20_000
# What an answer takes besides its arrays, counted as so many numbers.
OVERHEAD = 100


class Cut(NamedTuple):
    """The loads that lose anything, in order, and levels × their shares off."""

    loads: Ints
    shares: Floats

    def among(self, loads: Ints) -> Floats:
        """The shares, with a column for each of these loads. They include its own."""
        shares = np.zeros((len(self.shares), len(loads)))
        shares[:, loads.searchsorted(self.loads)] = self.shares
        return shares


class Loss(NamedTuple):
    """Of one group. `cut` is the mean over the days' plans, and `short` is the chance for days × levels × scopes.

    `sums` has a year's hours, rises, MWh and priced MWh for each load of the cut.
    """

    cut: Cut
    sums: Floats
    short: Floats


class Losses:
    def __init__(self, control: Control, levels: Levels) -> None:
        self._control = control
        self._states = states = control.states
        self.levels = levels
        self._feeders = control.feeders
        network = states.grid.network
        names = scopes(states.grid.network)
        carriers = np.array([network.carrier(load.node) for load in network.loads])
        self.members = np.column_stack([(carriers == scope) | (scope == "system") for scope in names])
        self._chances = np.array(list(levels.days.values()))
        self._by_group: dict[Group, Loss] = {}
        self._by_damage: dict[Damage, dict[int, Dispatch | None]] = {}
        self._numbers_kept = 0
        self._groups = lru_cache(maxsize=MOST_CASES_KEPT)(self._find_groups)

    @cached_property
    def intact(self) -> Floats:
        """The `sums` with every unit sound."""
        return self.sums(())

    @property
    def is_short_when_intact(self) -> bool:
        return bool(self.intact.any())

    def sums(self, faults: Reports) -> Floats:
        """A year's hours, rises, MWh and priced MWh × (each load, then each scope's being short at all)."""
        levels = self.levels
        loads, scope_count = self.members.shape
        sums = np.zeros((4, loads + scope_count))
        losses = list(map(self._of, self._groups(faults)))
        for loss in losses:
            sums[:, loss.cut.loads] = loss.sums
        if not any(len(loss.cut.loads) for loss in losses):
            return sums
        short = self._short(losses)
        sums[0, loads:] = levels.hours @ self._mean(short)
        if (short != short[:, :1]).any():
            begins = np.maximum(short[:, levels.after] - short[:, levels.before], 0.0)
            sums[1, loads:] = np.einsum("ds,dsc->c", levels.steps * self._chances[:, levels.after], begins)
        return sums

    def rises(self, before: Reports, after: Reports) -> Floats:
        """How far each share rises when the faults change, summed over the hours. Laid out as a row of `sums`."""
        hours = self.levels.hours
        loads, scope_count = self.members.shape
        old, new = ({group: self._of(group) for group in self._groups(faults)} for faults in (before, after))
        gone = [loss.cut for group, loss in old.items() if group not in new]
        come = [loss.cut for group, loss in new.items() if group not in old]
        rises = np.zeros(loads + scope_count)
        if come:
            moved = _loads_of([*gone, *come])
            step = sum(cut.among(moved) for cut in come) - sum(cut.among(moved) for cut in gone)
            rises[moved] = hours @ np.maximum(step, 0.0)
            was_short, is_short = (self._mean(self._short(list(some.values()))) for some in (old, new))
            rises[loads:] = hours @ np.maximum(is_short - was_short, 0.0)
        return rises

    def _find_groups(self, faults: Reports) -> list[Group]:
        return list(self._feeders.apart(faults))

    def _short(self, losses: list[Loss]) -> Floats:
        """A scope is short if it is in any group."""
        if len(losses) == 1:
            return losses[0].short
        served = np.ones((*self._chances.shape, self.members.shape[1]))
        for loss in losses:
            served *= 1 - loss.short
        return 1 - served

    def _mean(self, short: Floats) -> Floats:
        """Over the days."""
        return np.einsum("dl,dlc->lc", self._chances, short)

    def _of(self, group: Group) -> Loss:
        if group not in self._by_group:
            if self._numbers_kept > MOST_NUMBERS_KEPT:
                self._by_group.clear()
                self._by_damage.clear()
                self._numbers_kept = 0
            loss = self._by_group[group] = self._find(*group)
            self._numbers_kept += OVERHEAD + loss.cut.shares.size + loss.sums.size + loss.short.size
        return self._by_group[group]

    def _find(self, reach: Reach, faults: Reports) -> Loss:
        levels = self.levels
        part = self._control.part_for(reach)
        if part is None:
            nobody = Cut(np.empty(0, dtype=np.intp), np.empty((len(levels.hours), 0)))
            return Loss(nobody, np.empty((4, 0)), self._short([]))
        plans = self._plans(part, part.own(faults))
        cuts = [self._within(reach, part, state, days @ self._chances) for state, days in plans.items()]
        loads = _loads_of(cuts)
        short = self._short([])
        shares = np.zeros((len(levels.hours), len(loads)))
        rises = np.zeros(len(loads))
        for days, cut in zip(plans.values(), cuts, strict=True):
            chance = days @ self._chances
            own = cut.among(loads)
            shares += chance[:, None] * own
            short += days[:, None, None] * (own @ self.members[loads] > 0)
            if np.ptp(own, axis=0).any():
                steps = np.maximum(own[levels.after] - own[levels.before], 0.0)
                rises += (levels.steps * chance[levels.after]) @ steps
        energy_mwh = levels.hours @ (shares * levels.demand_mw[:, loads])
        priced_mwh = (shares * levels.priced_mwh[:, loads]).sum(axis=0)
        return Loss(
            Cut(loads, shares), np.array([levels.hours @ shares, rises, energy_mwh, priced_mwh]), short
        )

    def _plans(self, part: Part[Control], faults: Reports) -> dict[State, Floats]:
        """Each state that may come of them, with its chance on each kind of day."""
        plans = defaultdict[State, Floats](lambda: np.zeros(len(self.levels.days)))
        days = (of_profiles(ahead, part.profiles) for ahead in self.levels.days)
        for day, found in enumerate(outcomes(part.control, [faults], days)):
            for outcome in found:
                plans[outcome.state(part.states, 0)][day] += outcome.chance
        return plans

    def _within(self, reach: Reach, part: Part[Control], state: State, chance: Floats) -> Cut:
        """What the loads of a group lose in a state, at the levels at which it has any `chance`, and just before."""
        levels = self.levels
        is_wanted = chance > 0
        is_wanted[levels.before[is_wanted[levels.after]]] = True
        dead = state.damage.dead_loads
        shortages = self._shortages(part, state, np.flatnonzero(is_wanted))
        loads = (
            np.unique(np.concatenate([dead, *(one.short for one in shortages.values())]))
            if shortages
            else dead
        )
        shares = np.zeros((len(levels.hours), len(loads)))
        shares[:, loads.searchsorted(dead)] = 1.0
        for level, dispatch in shortages.items():
            demand_mw = levels.demand_mw[level, part.loads[dispatch.short]]
            shares[level, loads.searchsorted(dispatch.short)] = dispatch.shed_mw / demand_mw
        in_whole = part.loads[loads]
        inside = self._feeders.nodes_in(reach)[self._states.grid.load_node[in_whole]]
        return Cut(in_whole, shares) if inside.all() else Cut(in_whole[inside], shares[:, inside])

    def _shortages(self, part: Part[Control], state: State, wanted: Ints) -> dict[int, Dispatch]:
        """Those of live loads, at any of the `wanted` levels."""
        levels = self.levels
        states = part.states
        proofs = states.proofs
        doubtful = wanted[levels.stress[wanted] > proofs.headroom(state)].tolist()
        if not doubtful:
            return {}
        known = self._by_damage.setdefault(state.damage, {})
        # The damage is kept too.
        self._numbers_kept += 0 if known else OVERHEAD + 2 * len(state.damage.live)
        for level in (level for level in doubtful if level not in known):
            known[level] = None
            instant = part.instant(self._states, levels.instants[level])
            if levels.stress[level] > proofs.headroom(state) and not proofs.weather_serves(state, instant):
                dispatch = states.curtailment.dispatch(state.damage, instant)
                if len(dispatch.short):
                    known[level] = dispatch
                    self._numbers_kept += OVERHEAD + 2 * len(dispatch.short)
                else:
                    proofs.note_wasted_hour(state)
        return {level: shortage for level in doubtful if (shortage := known[level])}


def _loads_of(cuts: list[Cut]) -> Ints:
    return cuts[0].loads if len(cuts) == 1 else np.unique(np.concatenate([cut.loads for cut in cuts]))
