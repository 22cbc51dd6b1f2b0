"""A search over every order of the tasks of a small restoration, for as long as each could still be the best."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mes_des.control.timeline import Log
from mes_des.model.derived.crews import RELIGHT
from mes_des.restoration.offers import Offer
from mes_des.restoration.situation import NOISE, Policy, Situation
from mes_des.simulation.crew_run import CrewRun
from mes_des.simulation.present import Present
from mes_des.simulation.rollout import Move, is_change_of_job, move_of, offer_for, stopped

# The cost of a timeline up to a time.
Price = Callable[[Log, float], float]
# The decisions that have led to a branch: the time, the move and the count of earlier waits of each.
# It is a set, since the moves of one instant lead to the same in any order.
History = frozenset[tuple[float, Move | None, int]]


class Best(NamedTuple):
    """The cheapest timeline, if any beat the cost that was known; and whether every other was ruled out."""

    log: Log | None
    is_proven: bool


class _Decision(Exception):
    """Breaks a run off where there is a choice. Waiting is one of the `moves`, as None."""

    def __init__(self, present: Present, moves: list[Move | None]) -> None:
        self.present = present
        self.moves = moves


class _Continuation(NamedTuple):
    """A run to be played on from the `present`. It makes its `moves`, and stops at the next choice."""

    present: Present
    moves: tuple[Move | None, ...]
    history: History


def best_of_all(start: Present, rule: Policy, cost: float, price: Price, most_runs: int) -> Best:
    """Search for a timeline that beats a known `cost`, by branch and bound.

    The `rule` only says whether a crew at work changes its job.
    """
    best = None
    seen: set[History] = set()
    stack = [_Continuation(start, (), frozenset())]
    for _ in range(most_runs):
        if not stack:
            break
        branch = stack.pop()
        run = CrewRun.resumed(branch.present, _until_next_choice(branch.moves, rule))
        try:
            log = run.run()
        except _Decision as decision:
            if _cost_so_far(run, decision.present, price) < cost * (1 - NOISE):
                stack += _unseen(decision, branch.history, seen)
            continue
        own_cost = price(log, math.inf) if run.is_done else math.inf
        if own_cost < cost * (1 - NOISE):
            cost = own_cost
            best = log
    return Best(best, is_proven=not stack)


def _until_next_choice(moves: tuple[Move | None, ...], rule: Policy) -> Policy:
    """A policy that makes these moves, and then breaks the run off."""
    left = list(moves)

    def policy(situation: Situation) -> Offer | None:
        if is_change_of_job(situation):
            return rule(situation)
        if left:
            return offer_for(left.pop(), situation)
        offers = (offer for job in situation._jobs for offer in situation._offers_of(job, every=False))
        raise _Decision(stopped(situation), [*map(move_of, offers), None])

    return policy


def _cost_so_far(run: CrewRun, present: Present, price: Price) -> float:
    """A lower bound on the cost of a run that has been broken off.

    Customers who are relit are logged only when their crew stops, so until then nothing is known.
    """
    if any(stage.under_way and job.task == RELIGHT for job, stage in present.stages.items()):
        return 0.0
    return price(run.timeline(), present.time_h)


def _unseen(decision: _Decision, history: History, seen: set[History]) -> Iterator[_Continuation]:
    """The branches that no other order of moves has led to, the first move last."""
    present = decision.present
    waits = sum(move is None for _, move, _ in history)
    for move in reversed(decision.moves):
        further = history | {(present.time_h, move, waits)}
        if further == history:
            # The same move has been made once already, as with the batches of relighting.
            further = history | {(present.time_h, move, -len(history))}
        if further not in seen:
            seen.add(further)
            yield _Continuation(present, (move,), further)
