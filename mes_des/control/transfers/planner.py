"""The plan for one group: which branches stand out of their normal position."""

import math

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import NOISE_MW, Case, Merit, Verdict
from mes_des.control.transfers.closings import helpful, towards_weak_islands, with_help, with_weak_supply
from mes_des.control.transfers.islands import short_islands
from mes_des.control.transfers.transfers import Known, Transfers
from mes_des.model.arrays import Flags
from mes_des.operation.topology.switchgear import Ties

# At an effort of 1, the solves for one plan times the square of its group's nodes; and the least for any group.
WORK = 20_000
LEAST_SOLVES = 10
# Some of the plans that are listed need no solve.
LISTED_FOR_A_SOLVE = 3
MOST_LIMITS_LEARNT = 4


def obvious(case: Case) -> Ties | None:
    """The plan, if sums along paths prove that closing ties brings all back. It then holds at any less demand."""
    area = Area(case, case.start)
    ties = _toggled(case.start, area.by_closing() if area.entries else ())
    damage = case.damage(ties)
    grid = case.grid
    closed = [branch for branch in {*ties, *case.start} if damage.carrying[branch]]
    relied_on = np.append(
        grid.branch_from[closed], grid.load_node[case.in_place > 0] if case.before.ties else []
    )
    if len(relied_on) and not case.sure(damage)[relied_on.astype(np.intp)].all():
        return None
    revived = ties and Area(case, ties).dead.any() and case.wiring.has_draws
    return None if revived or helpful(case, ties) or towards_weak_islands(case, ties) else ties


def _toggled(ties: Ties, branches: Ties) -> Ties:
    return tuple(sorted({*ties} ^ {*branches}))


class Planner:
    """The search for the best plan of a case."""

    def __init__(self) -> None:
        self._sweeps: Known = {}

    def plan(self, case: Case) -> Ties:
        ties = None if case.is_exhaustive else obvious(case)
        if ties is not None:
            return ties
        islands = short_islands(case)
        best = self._with_islands(case, islands) if islands.any() else self._keeping(case).ties
        return with_weak_supply(case, best)

    def _with_islands(self, case: Case, islands: Flags) -> Ties:
        """Parted islands are picked up as dead ones are, unless they do better as they are."""
        as_live = case.with_no_tie_to(islands) if case.whole else case
        as_dead = case.as_if_dead(islands)
        alone, picked_up = (case.verdict(self._keeping(one).ties, case.start) for one in (as_live, as_dead))
        case.stopped_short |= as_live.stopped_short or as_dead.stopped_short
        if case.whole:
            return picked_up.ties if picked_up.merit[1:] < alone.merit[1:] else alone.ties
        is_better = (
            picked_up.merit < alone.merit and not case.verdict(picked_up.ties, case.start, case.hopeful).harms
        )
        return picked_up.ties if is_better else alone.ties

    def _keeping(self, case: Case) -> Verdict:
        """Sections go back to their own supply, unless that would cut load that is on a transfer."""
        best = self._from(case, case.start)
        held = _boundary(case) if best.merit.cut else ()
        if not held:
            return best
        other = self._from(case, _toggled(case.start, held))
        return other if other.merit.cut < best.merit.cut else best

    def _from(self, case: Case, base: Ties) -> Verdict:
        """Round by round, since a pipe or a converter may bring back an island that has more to give."""
        most_solves = math.inf if case.is_exhaustive else case.solves + _solves_allowed(case)
        area = Area(case, base)
        best = self._round(area, most_solves)
        while best.ties != area.base and (best.helped or case.wiring.has_draws):
            reached = area.damage.live | area.reachable
            area = Area(case, best.ties)
            if not any(best.helped or not reached[entry.start] for entry in area.entries):
                break
            further = self._round(area, most_solves)
            if further.merit >= best.merit:
                break
            best = further
        return best

    def _round(self, area: Area, most_solves: float) -> Verdict:
        """The best plan within the sums along paths stands if it is judged sound. Else a list of plans is judged."""
        case = area.case
        base = area.base

        def judged(ties: Ties) -> Verdict:
            return with_help(case, case.verdict(ties, base), base, most_solves)

        best = judged(base)
        if not area.entries:
            return best
        transfers = Transfers(area, self._sweeps)
        alone = transfers.is_plain and (not helpful(case, base) or _only_dead_load_is_lost(area))
        limits = transfers.limits
        for attempt in range(MOST_LIMITS_LEARNT + 1) if case.whole else ():
            chosen = transfers.best(limits)
            verdict = judged(transfers.ways.switched(chosen))
            best = min(best, verdict, key=_merit)
            if alone and not attempt and not verdict.merit.breaks_rules:
                case.stopped_short |= not transfers.proven
                return best
            if not (verdict.merit.breaks_rules and chosen):
                break
            limits = transfers.tightened(limits, chosen, verdict)
        # Then a plan that overloads a line either harms a load, or picks up a part of one.
        is_sound_at_first = case.whole and not case.may_be_short(base)
        plain = [transfers.ways.switched(transfers.in_place())]
        plain.append(_toggled(plain[0], Area(case, plain[0]).by_closing()))
        for ties in (*plain, *transfers.listed(LISTED_FOR_A_SOLVE * _solves_allowed(case))):
            hope = _hope(area, ties, alone=alone)
            if hope < best.merit and is_sound_at_first and case.overloads(ties):
                continue
            if hope < best.merit and case.solves > most_solves:
                case.stopped_short |= hope[:3] < best.merit[:3]
            elif hope < best.merit:
                best = min(best, judged(ties), key=_merit)
        case.stopped_short |= not transfers.proven and _hope(area, None, alone=alone)[:3] < best.merit[:3]
        return best


def _solves_allowed(case: Case) -> int:
    return math.ceil(max(WORK / case.mine.sum() ** 2, LEAST_SOLVES) * case.grid.settings.switching.effort)


def _merit(verdict: Verdict) -> Merit:
    return verdict.merit


def _only_dead_load_is_lost(area: Area) -> bool:
    case = area.case
    unserved = area.case.unserved_mw(area.damage)
    assert unserved is not None
    return not (unserved > NOISE_MW)[case.counted & ~area.dead[case.grid.load_node]].any()


def _hope(area: Area, ties: Ties | None, *, alone: bool) -> Merit:
    """No better than this can a plan do, whatever ties close besides. With none given, any plan.

    If the area stands `alone`, nothing outside it can change.
    """
    case = area.case
    unserved = area.case.unserved_mw(area.damage)
    assert unserved is not None
    nodes = case.grid.load_node
    stays_dead = ~case.damage(ties).live_loads if ties is not None else np.False_
    off = np.where(area.reachable[nodes], stays_dead, case.shares(unserved) * alone)
    cut_off = area.dead & ~area.reachable & (not case.wiring.feeds_power)
    return case.merit(ties or (), np.maximum(off, (cut_off | ~area.damage.topology.node_on)[nodes]))


def _boundary(case: Case) -> Ties:
    """The branches to keep open so that nothing goes back to its own supply by itself."""
    grid = case.grid
    own = case.own_before
    across = case.damage(case.start).carrying & (own[grid.branch_from] != own[grid.branch_to])
    across &= case.wiring.is_power[grid.branch_from] & ~grid.is_tie
    return tuple(np.flatnonzero(across & case.damages.switchgear.can_open & ~case.fixed).tolist())
