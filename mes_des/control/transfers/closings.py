"""Ties that close with nothing opened: those of pipes, and those that help a live island that is short."""

from dataclasses import replace

from mes_des.control.transfers.case import NOISE_MW, Evaluation, TransferCase, merit_of
from mes_des.operation.topology.switchgear import Ties

# A tie must bring back more than this share of the group's value, unless it makes more nodes live.
LEAST_GAIN = 1e-8


def helpful(case: TransferCase, ties: Ties) -> list[int]:
    """The open ties that could be of use to a feeder with a fault, other than to pick up dead power sections."""
    grid = case.grid
    damage = case.damage(ties)
    start = grid.branch_from
    end = grid.branch_to
    live = damage.live
    cell = damage.topology.cell
    has_supply = live[start] | (live[end] & ~grid.one_way)
    # A power tie must join two live cells, or close a loop where one is allowed.
    may_parallel = live[start] & live[end] & ((cell[start] != cell[end]) | grid.meshes.may_loop)
    could_help = case.open_ties_at_faults(ties) & has_supply & (~case.wiring.is_power[start] | may_parallel)
    if could_help.any():
        proven = case.proven(damage)
        could_help &= ~(proven[start] & proven[end])
    return case.by_id(could_help)


def with_help(case: TransferCase, start: Evaluation, base: Ties, most_solves: float) -> Evaluation:
    """The best plan that comes of closing one helpful tie after another, while each does good.

    The search is depth first. It follows the best ties to the end, and the others as far as solves are left.
    """
    # A second power tie is no way to make a transfer fit, so what it does for picked-up load is no gain.
    value_for_power = case.value * ~case.picked_up(start.damage, case.damage(base))
    best = start
    seen = {start.ties}
    stack = [start]
    is_first_descent = True
    while stack:
        now = stack.pop()
        if not is_first_descent and case.solves > most_solves:
            case.stopped_short = True
            break
        options = []
        for tie in _worth_trying(case, now):
            ties = tuple(sorted((*now.ties, tie)))
            if ties in seen:
                continue
            seen.add(ties)
            after = case.evaluate(ties, base)
            is_power = case.wiring.is_power[case.grid.branch_from[tie]]
            value = value_for_power if is_power else case.value
            gain = value @ (case.shares(now.unserved_mw) - case.shares(after.unserved_mw))
            if not after.harms and (gain > LEAST_GAIN or after.damage.live.sum() > now.damage.live.sum()):
                options.append(replace(after, helped=True))
        is_first_descent &= bool(options)
        stack += sorted(options, key=merit_of, reverse=True)
        best = min([best, *options], key=merit_of)
    return best


def _worth_trying(case: TransferCase, now: Evaluation) -> list[int]:
    """The helpful ties, if some load does worse than with nothing broken. A power tie helps only live loads."""
    ties = helpful(case, now.ties)
    if not ties:
        return []
    is_short = (now.unserved_mw > NOISE_MW) & case.counted
    if not (is_short & now.damage.live_loads).any():
        is_power = case.wiring.is_power[case.grid.branch_from]
        ties = [tie for tie in ties if not is_power[tie]]
    if not (ties and is_short.any()):
        return []
    when_intact_mw = case.unserved_as_run_mw(case.damages.intact)
    does_worse = now.unserved_mw > when_intact_mw + NOISE_MW
    return ties if does_worse[case.counted].any() else []
