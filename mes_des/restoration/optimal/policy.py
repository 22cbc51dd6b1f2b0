"""Plans as policies, so that the simulator plays them like any other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mes_des.restoration.jobs import Job
from mes_des.restoration.offers import Offer
from mes_des.restoration.optimal.problem import Plan, RepairProblem
from mes_des.restoration.policies import ratio
from mes_des.restoration.situation import Policy, Situation


class JobKey(NamedTuple):
    """What names a repair in a plan and in the run that follows it."""

    component: int
    unit: int
    reported_h: float


class _Assignment(NamedTuple):
    """The crew that is to do a repair, the repairs that are still `ahead` of that crew, and the earliest start."""

    crew: str
    ahead: list[JobKey]
    not_before_h: float


# The kind of a task, its component and its site. A switch goes by its site alone, whichever fault it is named for.
TaskKey = tuple[str, int, str]


def _key(job: Job) -> JobKey:
    return JobKey(job.component, job.unit, job.reported_h)


def task_key(task: str, component: int, site: str) -> TaskKey:
    """What names a task in one timeline and in another that is drawn from the same damage."""
    return task, -1 if task == "switch" else component, site


class Follow:
    """A policy under which each crew takes the stops of a plan in order, and leaves no sooner than it must.

    It never drops a job. A plan has only repairs. A crew with none to go to does other tasks by `ratio`, and a job that
    is handed over is taken up at once.
    """

    def __init__(self, problem: RepairProblem, plan: Plan) -> None:
        self._assignments: dict[JobKey, _Assignment] = {}
        for worker, route in zip(problem.workers, plan, strict=True):
            ahead = [_key(stop.job) for stop in route]
            for stop in route:
                self._assignments[_key(stop.job)] = _Assignment(worker.crew.name, ahead, stop.not_before_h)

    def __call__(self, situation: Situation) -> Offer | None:
        for offer in situation.offers:
            if offer._is_in_hand:
                return offer
        if next_stop := self._next_stop(situation):
            return next_stop
        others = [offer for offer in situation.offers if offer.task != "repair"]
        return ratio(situation.among(others)) if others else None

    def _next_stop(self, situation: Situation) -> Offer | None:
        """A planned repair that is due: one that is handed over, or else the next of a crew's own."""
        repairs = [offer for offer in situation.offers if offer.task == "repair"]
        planned = [offer for offer in repairs if _key(offer._job) in self._assignments]
        for offer in planned:
            is_handed_over = offer._job.crew is not None
            if is_handed_over and self._assignments[_key(offer._job)].not_before_h <= situation.time_h:
                return offer
        merged = situation._board.merged
        for offer in planned:
            crew, ahead, not_before_h = self._assignments[_key(offer._job)]
            ahead[:] = [key for key in ahead if (key.component, key.unit) not in merged]
            is_next = crew == offer.crew and ahead[:1] == [_key(offer._job)]
            if not is_next:
                continue
            leave_h = not_before_h - offer.travel_h
            # If hours off duty would make it late, it leaves now and waits at the site.
            if leave_h <= situation.time_h + 1e-9 or _arrival_h(offer, leave_h) > not_before_h + 1e-9:
                del ahead[0]
                return replace(offer, _not_before_h=not_before_h)
            situation.ask_again_at(leave_h)
        return None


def _arrival_h(offer: Offer, leave_h: float) -> float:
    """When an offer's crew arrives, if it sets out as soon after a time as it is on duty."""
    roster = offer._crew.roster
    return roster.after(roster.next_on_duty(leave_h), offer.travel_h)


def repairing_in_order(jobs: Sequence[Job], rule: Policy) -> Policy:
    """A policy in which a rule says when a crew repairs, and the order of these jobs says what."""
    place = {_key(job): number for number, job in enumerate(jobs)}

    def policy(situation: Situation) -> Offer | None:
        own = rule(situation)
        if own is None or own.task != "repair" or own.state != "down":
            return own
        down = (offer for offer in situation.nearest_offers("repair") if offer.state == "down")
        first = min(down, key=lambda offer: place.get(_key(offer._job), math.inf))
        return own if situation.would_shed(first) else first

    return policy


def keeping_to(routes: Mapping[str, Sequence[TaskKey]]) -> Policy:
    """A policy in which each crew takes the first task of its route that is on offer.

    A task that is in no route goes by `ratio`.
    """
    places = {crew: {task: route.index(task) for task in route} for crew, route in routes.items()}
    planned = set[TaskKey]().union(*routes.values())

    def key(offer: Offer) -> TaskKey:
        return task_key(offer.task, offer._job.component, offer.site)

    def policy(situation: Situation) -> Offer | None:
        own = [offer for offer in situation.offers if key(offer) in places.get(offer.crew, ())]
        if own:
            return min(own, key=lambda offer: (not offer._is_in_hand, places[offer.crew][key(offer)]))
        is_all_idle = not any(crew.task for crew in situation.crews)
        others = [offer for offer in situation.offers if is_all_idle or key(offer) not in planned]
        return ratio(situation.among(others)) if others else None

    return policy
