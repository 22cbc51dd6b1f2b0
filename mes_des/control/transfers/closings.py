"""Ties that close with nothing opened: pipes, help for a live island that is short, and islands on weak supply."""

from dataclasses import replace

import numpy as np

from mes_des.control.transfers.case import NOISE_MW, Case, Verdict
from mes_des.model.arrays import Flags
from mes_des.operation.topology.damage import Damage, assess
from mes_des.operation.topology.switchgear import Ties


def helpful(case: Case, ties: Ties) -> list[int]:
    """The open ties that could be of use to a feeder with a fault, other than to pick up dead power sections."""
    grid = case.grid
    damage = case.damage(ties)
    power = case.wiring.is_power[case.grid.branch_from]
    start = grid.branch_from
    end = grid.branch_to
    live = damage.live
    cell = damage.topology.cell
    found = _at_hand(case, ties) & (live[start] | (live[end] & ~grid.one_way))
    found &= ~power | (live[start] & live[end] & ((cell[start] != cell[end]) | grid.meshes.may_loop))
    if found.any():
        sure = case.sure(damage)
        found &= ~(sure[start] & sure[end])
    return _by_id(case, found)


def _at_hand(case: Case, ties: Ties) -> Flags:
    grid = case.grid
    found = grid.is_tie & case.usable(ties) & (case.hit[grid.branch_from] | case.hit[grid.branch_to])
    found[list(ties)] = False
    return found


def _by_id(case: Case, branches: Flags) -> list[int]:
    return sorted(np.flatnonzero(branches).tolist(), key=case.grid.branch_rank.__getitem__)


def with_help(case: Case, start: Verdict, base: Ties, most_solves: float) -> Verdict:
    """Closes one tie after another while each does good. The best first, and the others as far as solves are left."""
    grid = case.grid
    wiring = case.wiring
    own = ~case.picked_up(start.damage, case.damage(base))
    best = start
    seen = {start.ties}
    todo = [start]
    first_path = True
    while todo:
        now = todo.pop()
        if not first_path and case.solves > most_solves:
            case.stopped_short = True
            break
        options = []
        for tie in _worth_trying(case, now):
            closed = tuple(sorted((*now.ties, tie)))
            if closed not in seen:
                seen.add(closed)
                after = case.verdict(closed, base)
                # A second power tie is no way to make a transfer fit.
                counted = case.value * (own if wiring.is_power[grid.branch_from[tie]] else 1.0)
                gain = counted @ (case.shares(now.unserved_mw) - case.shares(after.unserved_mw))
                if not after.harms and (gain > 1e-8 or after.damage.live.sum() > now.damage.live.sum()):
                    options.append(replace(after, helped=True))
        first_path &= bool(options)
        todo += sorted(options, key=lambda one: one.merit, reverse=True)
        best = min([best, *options], key=lambda one: one.merit)
    return best


def _worth_trying(case: Case, now: Verdict) -> list[int]:
    """Where some load does worse than it would with nothing broken. Between live nodes, power helps only live loads."""
    ties = helpful(case, now.ties)
    if not ties or not (now.unserved_mw[case.counted] > NOISE_MW).any():
        return []
    is_power = case.wiring.is_power[case.grid.branch_from]
    short = now.unserved_mw > NOISE_MW
    if not (short & case.counted & now.damage.live_loads).any():
        ties = [tie for tie in ties if not is_power[tie]]
    usual = case.unserved_mw(case.damages.intact) if ties else now.unserved_mw
    assert usual is not None
    return ties if (now.unserved_mw > usual + NOISE_MW)[case.counted].any() else []


def weak_islands(case: Case, damage: Damage) -> Flags:
    """The power nodes that are live only by wind, PV or stores."""
    grid = case.grid
    working = case.damages.working(case.faults)
    weak = np.zeros(len(working), dtype=bool)
    weak[grid.sources] = ~case.wiring.is_firm
    weak[grid.stores] = True
    if not (weak & grid.starts_island & (working > 0)).any():
        return np.zeros(len(damage.live), dtype=bool)
    firm = assess(grid, damage.topology, working * ~weak, damage.lost_outputs)
    return damage.live & ~firm.live & case.wiring.is_power


def towards_weak_islands(case: Case, ties: Ties) -> list[int]:
    """The open ties between dead sections and an island on supply that is not firm."""
    damage = case.damage(ties)
    start = case.grid.branch_from
    end = case.grid.branch_to
    found = _at_hand(case, ties) & (damage.live[start] != damage.live[end]) & ~case.grid.one_way
    if found.any():
        weak = weak_islands(case, damage)
        found &= weak[start] | weak[end]
    return _by_id(case, found)


def with_weak_supply(case: Case, ties: Ties) -> Ties:
    """Dead sections join such islands, if that would serve more with wind, PV and stores at their best."""
    hopeful = case.hopeful
    best = None
    while joining := towards_weak_islands(case, ties):
        best = best or case.verdict(ties, ties, hopeful)
        options = [case.verdict(tuple(sorted((*ties, tie))), ties, hopeful) for tie in joining]
        chosen = min(options, key=lambda one: one.merit)
        if chosen.harms:
            break
        # An empty section may be the way to others. It stays closed only if those follow.
        ties = chosen.ties
        best = min(best, chosen, key=lambda one: (one.damage.live_loads @ -case.value, one.merit))
    return best.ties if best else ties
