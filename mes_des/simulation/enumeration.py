"""Every way in which a small restoration can go, decision by decision, for as long as it could still be the best."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mes_des.control.course import Log
from mes_des.model.derived.crews import RELIGHT
from mes_des.restoration.offers import Offer
from mes_des.restoration.situation import NOISE, Policy, Situation
from mes_des.simulation.present import Present
from mes_des.simulation.rollout import Move, is_change_of_job, made, move_of, stopped
from mes_des.simulation.utility import Utility

# The cost of a timeline up to a time.
Price = Callable[[Log, float], float]


class Best(NamedTuple):
    """The cheapest timeline, if any beat the cost that was known; and whether every other was ruled out."""

    log: Log | None
    is_proven: bool


class _Decision(Exception):
    """Breaks a run off where there is a choice. Waiting is one of the `moves`."""

    def __init__(self, present: Present, moves: list[Move | None]) -> None:
        self.present = present
        self.moves = moves


def best_of_all(start: Present, rule: Policy, cost: float, price: Price, most_runs: int) -> Best:
    """By branch and bound, from a known `cost`. The `rule` only says whether a crew at work changes its job."""
    best = None
    seen: set[frozenset] = set()
    # Each with the moves that have led to it. Those of one instant lead to the same in any order.
    stack: list[tuple[Present, tuple[Move | None, ...], frozenset]] = [(start, (), frozenset())]
    for _ in range(most_runs):
        if not stack:
            break
        present, moves, history = stack.pop()
        utility = Utility.resumed(present, _until_next_choice(moves, rule))
        try:
            log = utility.run()
        except _Decision as decision:
            if _cost_so_far(utility, decision.present, price) < cost * (1 - NOISE):
                stack += _unseen(decision, history, seen)
        else:
            if utility.is_done and (own := price(log, math.inf)) < cost * (1 - NOISE):
                cost = own
                best = log
    return Best(best, not stack)


def _until_next_choice(moves: tuple[Move | None, ...], rule: Policy) -> Policy:
    left = list(moves)

    def policy(situation: Situation) -> Offer | None:
        if is_change_of_job(situation):
            return rule(situation)
        if left:
            return made(left.pop(), situation)
        offers = (offer for job in situation._jobs for offer in situation._offers_of(job, every=False))
        raise _Decision(stopped(situation), [*map(move_of, offers), None])

    return policy


def _cost_so_far(utility: Utility, present: Present, price: Price) -> float:
    """Customers who are relit are logged only when their crew stops, so until then nothing is known."""
    if any(stage.under_way and job.task == RELIGHT for job, stage in present.stages.items()):
        return 0.0
    return price(utility.timeline(), present.time_h)


def _unseen(decision: _Decision, history: frozenset, seen: set[frozenset]) -> Iterator[tuple]:
    """The branches that no other order of moves has led to, the first move last."""
    present = decision.present
    waits = sum(move is None for _, move, _ in history)
    for move in reversed(decision.moves):
        further = history | {(present.time_h, move, waits)}
        if further == history:
            # The same move has been made once already, as with the stints of relighting.
            further = history | {(present.time_h, move, -len(history))}
        if further not in seen:
            seen.add(further)
            yield present, (move,), further
