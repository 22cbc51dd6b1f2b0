"""Rollout: try each promising task, play the rest under a rule, and take the cheapest (Li et al., arXiv:2512.18885)."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from mes_des.control.course import Log
from mes_des.control.outcome import outcome_of
from mes_des.restoration.offers import Offer
from mes_des.restoration.policies import greedy, ratio
from mes_des.restoration.situation import NOISE, Policy, Situation
from mes_des.simulation.present import Present
from mes_des.simulation.utility import Utility

# At an effort of 1: the tasks that are tried at one decision beside the rule's own, and the chains that they head.
RIVALS = 3
CHAINS_RANKED = 12
# With more open repairs, `greedy` is too slow to play on under.
FEW_JOBS = 8


class Move(NamedTuple):
    """A decision, in terms that hold in any copy of a run: a task with its crew, or with the hour it is put off to."""

    task: tuple
    crew: str
    put_off_h: float = -math.inf


def task_of(offer: Offer) -> tuple:
    job = offer._job
    return job.task, job.component, job.unit, job.site, job.reported_h


def move_of(offer: Offer) -> Move:
    return Move(task_of(offer), offer.crew)


def made(move: Move | None, situation: Situation) -> Offer | None:
    """The offer that a move takes."""
    jobs = (job for job in situation._takers if move and job.component == move.task[1])
    offers = (situation._offers_of(job, every=True) for job in jobs)
    return next((offer for some in offers for offer in some if move_of(offer) == move), None)


def is_change_of_job(situation: Situation) -> bool:
    """Whether it is a crew at work that is being offered other jobs."""
    return any(teams[0].job for takers in situation._takers.values() for teams in takers)


def putting_off(task: tuple, until_h: float, rule: Policy) -> Policy:
    """A rule that leaves one task alone until a time."""

    def policy(situation: Situation) -> Offer | None:
        if situation.time_h >= until_h - 1e-9:
            return rule(situation)
        situation.ask_again_at(until_h)
        others = [offer for offer in situation.offers if task_of(offer) != task]
        return rule(situation.among(others)) if others else None

    return policy


def beginning_with(move: Move, rule: Policy) -> Policy:
    """One move, and a rule from then on."""
    if move.put_off_h > -math.inf:
        return putting_off(move.task, move.put_off_h, rule)
    moves = [move]
    return lambda situation: made(moves.pop(), situation) if moves else rule(situation)


def promising(situation: Situation, own: Offer | None, most: int) -> Iterator[Move]:
    """Other moves than a rule's `own`: the starts of the best chains, the nearest job, and hours for running units."""
    chains = [chain for chain in islice(situation.chains(), CHAINS_RANKED) if chain.start]
    chains.sort(key=lambda chain: -chain.brings_back / max(chain.crew_h, NOISE))
    nearest = sorted(situation.nearest_offers(), key=lambda offer: offer.travel_h)
    starts = [chain.start for chain in chains if chain.start]
    ranked = [*starts[: most - 1], *nearest[:1], *starts, *nearest]
    moves = dict.fromkeys(move_of(offer) for offer in ranked if own is None or task_of(offer) != task_of(own))
    yield from islice(moves, most)
    if own and own.state != "down":
        yield from (Move(task_of(own), "", time_h) for time_h in _better_hours(situation, own))


def _better_hours(situation: Situation, offer: Offer) -> Iterable[float]:
    """At which to set out for a unit that runs on: for the quietest hours of the next day, and at the last moment."""
    board = situation._board
    first_h = situation.time_h + offer.travel_h
    last_h = min(offer.deadline_h, first_h + board.scenario.settings.hours)
    starts_h = [board.forecast.quietest_h(first_h, min(last_h, first_h + 24), offer.repair_h), last_h]
    return dict.fromkeys(start_h - offer.travel_h for start_h in starts_h if start_h > first_h + 1e-6)


class Rollout:
    """A policy that sees the whole run, and does no worse than its `rule`. `price` gives the cost of a timeline.

    It knows that the rule costs `cost` from the start. It plays `trials` runs on at most, and then keeps to the rule.
    """

    def __init__(
        self, rule: Policy, cost: float, price: Callable[[Log], float], trials: int, rivals: int
    ) -> None:
        self.trials = trials
        self._rule = rule
        self._cost = cost
        self._price = price
        self._rivals = rivals

    def __call__(self, situation: Situation) -> Offer | None:
        own = self._rule(situation)
        if self.trials <= 0 or not self._cost or is_change_of_job(situation) or not _is_at_stake(situation):
            return own
        moves = list(promising(situation, own, self._rivals))[: self.trials]
        if not moves:
            return own
        present = stopped(situation)
        best = None
        for move in moves:
            self.trials -= 1
            cost = self._price(Utility.resumed(present, beginning_with(move, self._rule)).run())
            if cost < self._cost * (1 - NOISE):
                self._cost = cost
                best = move
        if best and best.put_off_h > -math.inf:
            self._rule = putting_off(best.task, best.put_off_h, self._rule)
            return self._rule(situation)
        return made(best, situation) if best else own


class Lookahead:
    """A policy that sees only what the control room knows. At each decision it plays that on, for `hours` ahead."""

    def __init__(self) -> None:
        self._put_off: dict[tuple, float] = {}

    def __call__(self, situation: Situation) -> Offer | None:
        self._put_off = {
            task: time_h for task, time_h in self._put_off.items() if time_h > situation.time_h + 1e-9
        }
        own = self._holding(greedy)(situation)
        if is_change_of_job(situation) or not _is_at_stake(situation) or situation._board.temporary_faults:
            return own
        settings = situation._board.scenario.settings
        rivals = promising(situation, own, max(round(RIVALS * settings.optimal.effort), 1))
        moves = [move for move in rivals if move.task not in self._put_off]
        if own is None or not moves:
            return own
        end_h = situation.time_h + settings.hours
        known = stopped(situation).as_known(end_h)
        # Where load is only cut off, the quicker rule sees all that matters.
        is_limited = situation.cost_per_h() > situation.cost_per_h(limits=False) * (1 + NOISE) + NOISE
        rule = self._holding(greedy if is_limited and len(situation.open_repairs) <= FEW_JOBS else ratio)
        costs = {
            move: _expected_cost(known, beginning_with(move, rule), end_h) for move in (move_of(own), *moves)
        }
        best = next(move for move, cost in costs.items() if cost <= min(costs.values()) * (1 + NOISE))
        if best.put_off_h > -math.inf:
            self._put_off[best.task] = best.put_off_h
            return self(situation)
        return made(best, situation)

    def _holding(self, rule: Policy) -> Policy:
        for task, time_h in self._put_off.items():
            rule = putting_off(task, time_h, rule)
        return rule


def _expected_cost(known: Present, policy: Policy, end_h: float) -> float:
    forecast = known.board.forecast
    log = Utility.resumed(known, policy).run(end_h)
    span_h = known.time_h, end_h
    outcome = outcome_of(forecast.control, log, span_h, forecast.first_year, blame=False, firm=forecast.firm)
    return forecast.cost(outcome.shortfalls)


def stopped(situation: Situation) -> Present:
    """The run that a policy is being asked about."""
    assert situation._knowledge.stop is not None
    return situation._knowledge.stop()


def _is_at_stake(situation: Situation) -> bool:
    """Whether any load is off, or could be, for want of what is on offer."""
    if situation.has_running_units or next(situation.chains(), None):
        return True
    return bool(situation.cost_per_h() or situation.cost_per_h(at_peak=True))
