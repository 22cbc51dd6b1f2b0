"""Rollout: try each promising task, play the rest under a rule, and take the cheapest (Li et al., arXiv:2512.18885)."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from mes_des.control.outcome import outcome_of
from mes_des.control.timeline import Log
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.offers import Offer
from mes_des.restoration.policies import greedy, ratio
from mes_des.restoration.situation import NOISE, Policy, Situation
from mes_des.simulation.crew_run import CrewRun
from mes_des.simulation.present import Present

# At an effort of 1: the tasks that are tried at one decision beside the rule's own, and the chains that they head.
RIVALS = 3
CHAINS_RANKED = 12
# With more open repairs, `greedy` is too slow to play on under.
FEW_JOBS = 8


class TaskId(NamedTuple):
    """What names one job in any copy of a run."""

    task: str
    component: int
    unit: int
    site: str
    reported_h: float


class Move(NamedTuple):
    """A decision, in terms that hold in any copy of a run: a task with its crew, or with the hour it is put off to."""

    task: TaskId
    crew: str
    put_off_h: float = -math.inf

    @property
    def puts_off(self) -> bool:
        """Whether it leaves its task for later."""
        return self.put_off_h > -math.inf


def task_of(offer: Offer) -> TaskId:
    """The name of an offer's job."""
    job = offer._job
    return TaskId(job.task, job.component, job.unit, job.site, job.reported_h)


def move_of(offer: Offer) -> Move:
    """The move that takes an offer."""
    return Move(task_of(offer), offer.crew)


def offer_for(move: Move | None, situation: Situation) -> Offer | None:
    """The offer that a move takes. None for no move, and for one that is not on offer."""
    if move is None:
        return None
    for job in situation._takers:
        if job.component == move.task.component:
            for offer in situation._offers_of(job, every=True):
                if move_of(offer) == move:
                    return offer
    return None


def is_change_of_job(situation: Situation) -> bool:
    """Whether it is a crew at work that is being offered other jobs."""
    return any(crews[0].job for takers in situation._takers.values() for crews in takers)


def putting_off(task: TaskId, until_h: float, rule: Policy) -> Policy:
    """A rule that leaves one task alone until a time."""

    def policy(situation: Situation) -> Offer | None:
        if situation.time_h >= until_h - 1e-9:
            return rule(situation)
        situation.ask_again_at(until_h)
        others = [offer for offer in situation.offers if task_of(offer) != task]
        return rule(situation.among(others)) if others else None

    return policy


def beginning_with(move: Move, rule: Policy) -> Policy:
    """A policy that makes one move, and follows a rule from then on."""
    if move.puts_off:
        return putting_off(move.task, move.put_off_h, rule)
    moves = [move]

    def policy(situation: Situation) -> Offer | None:
        return offer_for(moves.pop(), situation) if moves else rule(situation)

    return policy


def promising(situation: Situation, own: Offer | None, most: int) -> Iterator[Move]:
    """Other moves than a rule's `own`: the starts of the best chains, the nearest job, and hours for running units."""
    chains = list(islice(situation.chains(), CHAINS_RANKED))
    chains.sort(key=lambda chain: -chain.brings_back / max(chain.crew_h, NOISE))
    starts = [chain.start for chain in chains if chain.start]
    nearest = sorted(situation.nearest_offers(), key=lambda offer: offer.travel_h)
    ranked = [*starts[: most - 1], *nearest[:1], *starts, *nearest]
    own_task = task_of(own) if own else None
    moves = dict.fromkeys(move_of(offer) for offer in ranked if task_of(offer) != own_task)
    yield from islice(moves, most)
    if own and own.state != "down":
        for time_h in _better_hours(situation, own):
            yield Move(task_of(own), "", time_h)


def _better_hours(situation: Situation, offer: Offer) -> Iterable[float]:
    """Other hours at which to set out for a unit that runs on: for the next day's quietest, and at the last moment."""
    first_h = situation.time_h + offer.travel_h
    last_h = min(offer.deadline_h, first_h + situation._board.settings.hours)
    quietest_h = situation._forecast.quietest_h(first_h, min(last_h, first_h + 24), offer.repair_h)
    later_h = [start_h for start_h in (quietest_h, last_h) if start_h > first_h + 1e-6]
    return dict.fromkeys(start_h - offer.travel_h for start_h in later_h)


class Rollout:
    """A policy that sees the whole run, and does no worse than its `rule`. `price` gives the cost of a timeline.

    It knows that the rule costs `cost` from the start. At each decision it tries so many `rivals` to the rule's own
    move. It plays `trials` runs on at most, and then keeps to the rule.
    """

    def __init__(
        self, rule: Policy, cost: float, price: Callable[[Log], float], trials: int, rivals: int
    ) -> None:
        self._rule = rule
        self._cost = cost
        self._price = price
        self._trials_left = trials
        self._rivals = rivals

    def __call__(self, situation: Situation) -> Offer | None:
        own = self._rule(situation)
        may_improve = self._trials_left > 0 and self._cost
        if not may_improve or is_change_of_job(situation) or not _is_at_stake(situation):
            return own
        moves = list(promising(situation, own, self._rivals))[: self._trials_left]
        best = self._cheapest(stopped(situation), moves) if moves else None
        if best is None:
            return own
        if best.puts_off:
            self._rule = putting_off(best.task, best.put_off_h, self._rule)
            return self._rule(situation)
        return offer_for(best, situation)

    def _cheapest(self, present: Present, moves: Iterable[Move]) -> Move | None:
        """Play on after each move. Returns the cheapest, if it beats the best run that is known."""
        best = None
        for move in moves:
            self._trials_left -= 1
            log = CrewRun.resumed(present, beginning_with(move, self._rule)).run()
            cost = self._price(log)
            if cost < self._cost * (1 - NOISE):
                self._cost = cost
                best = move
        return best


class Lookahead:
    """A policy that sees only what the control room knows. At each decision it plays that on, for `hours` ahead."""

    def __init__(self) -> None:
        # The hour to which each task has been put off.
        self._put_off: dict[TaskId, float] = {}

    def __call__(self, situation: Situation) -> Offer | None:
        now_h = situation.time_h
        self._put_off = {task: time_h for task, time_h in self._put_off.items() if time_h > now_h + 1e-9}
        own = self._holding_back(greedy)(situation)
        board = situation._board
        if is_change_of_job(situation) or not _is_at_stake(situation) or board.temporary_faults:
            return own
        most = max(round(RIVALS * board.settings.optimal.effort), 1)
        rivals = [move for move in promising(situation, own, most) if move.task not in self._put_off]
        if own is None or not rivals:
            return own
        best = self._cheapest(situation, [move_of(own), *rivals], now_h + board.settings.hours)
        if best.puts_off:
            self._put_off[best.task] = best.put_off_h
            return self(situation)
        return offer_for(best, situation)

    def _cheapest(self, situation: Situation, moves: Iterable[Move], end_h: float) -> Move:
        """The first of the moves whose expected cost until a time is least."""
        known = stopped(situation).as_known(end_h)
        # Where load is only cut off, the quicker rule sees all that matters.
        is_limited = situation.cost_per_h() > situation.cost_per_h(limits=False) * (1 + NOISE) + NOISE
        rule = self._holding_back(greedy if is_limited and len(situation.open_repairs) <= FEW_JOBS else ratio)
        costs = {}
        for move in moves:
            log = CrewRun.resumed(known, beginning_with(move, rule)).run(end_h)
            costs[move] = _cost_between(known.forecast, log, known.time_h, end_h)
        least = min(costs.values())
        return next(move for move, cost in costs.items() if cost <= least * (1 + NOISE))

    def _holding_back(self, rule: Policy) -> Policy:
        """A rule that leaves alone the tasks that have been put off."""
        for task, time_h in self._put_off.items():
            rule = putting_off(task, time_h, rule)
        return rule


def _cost_between(forecast: Forecast, log: Log, start_h: float, end_h: float) -> float:
    span_h = start_h, end_h
    outcome = outcome_of(forecast.control, log, span_h, forecast.first_year, blame=False, firm=forecast.firm)
    return forecast.cost(outcome.shortfalls)


def stopped(situation: Situation) -> Present:
    """The run that a policy is being asked about, as it stands."""
    return situation._knowledge.stop()


def _is_at_stake(situation: Situation) -> bool:
    """Whether any load is off, or could be, for want of what is on offer."""
    if situation.has_running_units or next(situation.chains(), None):
        return True
    return bool(situation.cost_per_h() or situation.cost_per_h(at_peak=True))
