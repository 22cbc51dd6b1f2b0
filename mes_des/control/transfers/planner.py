"""The plan for one group: which branches stand out of their normal position."""

import math

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import NOISE_MW, Evaluation, PlanMerit, TransferCase, merit_of
from mes_des.control.transfers.closings import helpful, with_help
from mes_des.control.transfers.islands import short_islands, towards_weak_islands, with_weak_supply
from mes_des.control.transfers.transfers import KnownSweeps, Transfers
from mes_des.model.arrays import Flags
from mes_des.operation.topology.switchgear import Ties

# At an effort of 1, the solves for one plan times the square of its group's nodes; and the least for any group.
WORK = 20_000
LEAST_SOLVES = 10
# The plans that are listed for each solve that is allowed, since some need none.
LISTED_FOR_A_SOLVE = 3
MOST_LIMITS_LEARNT = 4


def obvious(case: TransferCase) -> Ties | None:
    """The plan, if sums along paths prove that closing ties brings all back. It then holds at any less demand."""
    grid = case.grid
    area = Area(case, case.start)
    ties = _toggled(case.start, area.by_closing() if area.entries else ())
    damage = case.damage(ties)
    closed = [branch for branch in {*ties, *case.start} if damage.carrying[branch]]
    relied_on = grid.branch_from[closed]
    if case.before.ties:
        relied_on = np.append(relied_on, grid.load_node[case.in_place > 0])
    if len(relied_on) and not case.proven(damage)[relied_on].all():
        return None
    # A converter that comes back may bring back more.
    may_revive_more = ties and Area(case, ties).dead.any() and case.wiring.has_draws
    if may_revive_more or helpful(case, ties) or towards_weak_islands(case, ties):
        return None
    return ties


def _toggled(ties: Ties, branches: Ties) -> Ties:
    """A plan with each of some branches moved to its other position."""
    return tuple(sorted(set(ties) ^ set(branches)))


class Planner:
    """Searches for the best plan of any case of one network, and remembers its sweeps."""

    def __init__(self) -> None:
        self._sweeps = KnownSweeps()

    def plan(self, case: TransferCase) -> Ties:
        """The best plan that is found. If it may not be the best there is, the case is told that it `stopped_short`."""
        ties = None if case.is_exhaustive else obvious(case)
        if ties is not None:
            return ties
        islands = short_islands(case)
        best = self._with_islands(case, islands) if islands.any() else self._keeping_transfers(case)
        return with_weak_supply(case, best.ties)

    def _with_islands(self, case: TransferCase, islands: Flags) -> Evaluation:
        """The best plan if some parted islands go short. They are picked up as dead ones are, unless that is worse."""
        as_live = case.with_no_tie_to(islands) if case.whole_sections else case
        as_dead = case.as_if_dead(islands)
        left_alone = case.evaluate(self._keeping_transfers(as_live).ties, case.start)
        picked_up = case.evaluate(self._keeping_transfers(as_dead).ties, case.start)
        case.stopped_short |= as_live.stopped_short or as_dead.stopped_short
        if case.whole_sections:
            # Each plan keeps the rules of the case that it was made for.
            is_better = picked_up.merit._replace(breaks_rules=False) < left_alone.merit._replace(
                breaks_rules=False
            )
        else:
            is_better = picked_up.merit < left_alone.merit
            is_better = is_better and not case.evaluate(picked_up.ties, case.start, case.optimistic).harms
        return picked_up if is_better else left_alone

    def _keeping_transfers(self, case: TransferCase) -> Evaluation:
        """The best plan in which sections go back to their own supply, unless that cuts load that is on a transfer."""
        best = self._starting_from(case, case.start)
        held_open = _boundary_of_own_supply(case) if best.merit.cut else ()
        if not held_open:
            return best
        other = self._starting_from(case, _toggled(case.start, held_open))
        return other if other.merit.cut < best.merit.cut else best

    def _starting_from(self, case: TransferCase, base: Ties) -> Evaluation:
        """Improve on a plan round by round, since a pipe or a converter may bring back an island with more to give."""
        most_solves = math.inf if case.is_exhaustive else case.solves + _solves_allowed(case)
        area = Area(case, base)
        best = _Round(area, most_solves).search(self._sweeps)
        while best.ties != area.base and (best.helped or case.wiring.has_draws):
            was_within_reach = area.damage.live | area.reachable
            area = Area(case, best.ties)
            has_new_entry = any(best.helped or not was_within_reach[entry.start] for entry in area.entries)
            if not has_new_entry:
                break
            further = _Round(area, most_solves).search(self._sweeps)
            if further.merit >= best.merit:
                break
            best = further
        return best


class _Round:
    """One round of the search: the best transfers into one area, for no more than about `most_solves` in all."""

    def __init__(self, area: Area, most_solves: float) -> None:
        self._area = area
        self._case = area.case
        self._most_solves = most_solves
        self._best = self._evaluate(area.base)

    def _evaluate(self, ties: Ties) -> Evaluation:
        """Evaluate a plan, with any ties that help it."""
        base = self._area.base
        return with_help(self._case, self._case.evaluate(ties, base), base, self._most_solves)

    def _try(self, ties: Ties) -> Evaluation:
        evaluation = self._evaluate(ties)
        self._best = min(self._best, evaluation, key=merit_of)
        return evaluation

    def search(self, sweeps: KnownSweeps) -> Evaluation:
        """The best plan. That of the sums along paths stands if it is judged sound, and else a list is tried."""
        area = self._area
        case = self._case
        if not area.entries:
            return self._best
        transfers = Transfers(area, sweeps)
        # Whether nothing outside the area can change with its plan.
        stands_alone = transfers.is_plain and (not helpful(case, area.base) or self._only_dead_load_is_lost())
        is_first_sound = case.whole_sections and self._try_best_within_limits(transfers)
        if stands_alone and is_first_sound:
            case.stopped_short |= not transfers.is_proven
        else:
            self._try_listed(transfers, stands_alone=stands_alone)
        return self._best

    def _try_best_within_limits(self, transfers: Transfers) -> bool:
        """Try the best plan within the limits, and tighten them while it fails. True if the first was sound."""
        limits = transfers.limits
        for attempt in range(MOST_LIMITS_LEARNT + 1):
            chosen = transfers.best(limits)
            evaluation = self._try(transfers.tree.switched(chosen))
            if not evaluation.merit.breaks_rules:
                return attempt == 0
            if not chosen:
                break
            limits = transfers.tightened(limits, chosen, evaluation)
        return False

    def _try_listed(self, transfers: Transfers, *, stands_alone: bool) -> None:
        """Try what is in place, then that with all closed that can be, and then the plans that the limits leave."""
        case = self._case
        # If nothing is short to begin with, a plan that overloads a line either harms a load or picks up a part of one.
        overload_rules_out = case.whole_sections and not case.may_be_short(self._area.base)
        in_place = transfers.tree.switched(transfers.in_place())
        all_closed = _toggled(in_place, Area(case, in_place).by_closing())
        listed = transfers.listed(LISTED_FOR_A_SOLVE * _solves_allowed(case))
        for ties in (in_place, all_closed, *listed):
            bound = self._bound(ties, stands_alone=stands_alone)
            if bound >= self._best.merit or (overload_rules_out and case.overloads(ties)):
                continue
            if case.solves > self._most_solves:
                case.stopped_short |= bound.losses < self._best.merit.losses
            else:
                self._try(ties)
        if not transfers.is_proven:
            bound = self._bound(None, stands_alone=stands_alone)
            case.stopped_short |= bound.losses < self._best.merit.losses

    def _only_dead_load_is_lost(self) -> bool:
        case = self._case
        is_short = case.unserved_as_run_mw(self._area.damage) > NOISE_MW
        is_outside = case.counted & ~self._area.dead[case.grid.load_node]
        return not is_short[is_outside].any()

    def _bound(self, ties: Ties | None, *, stands_alone: bool) -> PlanMerit:
        """The best merit that a plan can have, whatever ties close besides. With None, that any plan can have."""
        area = self._area
        case = self._case
        nodes = case.grid.load_node
        off_now = case.shares(case.unserved_as_run_mw(area.damage))
        off_within_reach = np.False_ if ties is None else ~case.damage(ties).live_loads
        shares_off = np.where(area.reachable[nodes], off_within_reach, off_now if stands_alone else 0.0)
        is_lost = ~area.topology.node_on
        if not case.wiring.feeds_power:
            is_lost |= area.dead & ~area.reachable
        return case.merit(ties or (), np.maximum(shares_off, is_lost[nodes]))


def _solves_allowed(case: TransferCase) -> int:
    """The number of solves for one search, which is less for a large group."""
    at_usual_effort = max(WORK / case.in_group.sum() ** 2, LEAST_SOLVES)
    return math.ceil(at_usual_effort * case.effort)


def _boundary_of_own_supply(case: TransferCase) -> Ties:
    """The branches to keep open so that nothing goes back to its own supply by itself."""
    grid = case.grid
    had_own = case.own_supply_before
    across = case.damage(case.start).carrying & (had_own[grid.branch_from] != had_own[grid.branch_to])
    across &= case.wiring.is_power[grid.branch_from] & ~grid.is_tie
    can_open = case.damages.switchgear.can_open & ~case.fixed
    return tuple(np.flatnonzero(across & can_open).tolist())
