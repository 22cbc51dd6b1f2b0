"""Plans as policies, so that the simulator plays them like any other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mes_des.restoration.board import Job
from mes_des.restoration.offers import Offer
from mes_des.restoration.optimal.problem import Plan, Problem
from mes_des.restoration.policies import ratio
from mes_des.restoration.situation import Policy, Situation

Key = tuple[int, int, float]
# The kind of a task, its component and its site. A switch goes by its site alone, whichever fault it is named for.
TaskKey = tuple[str, int, str]


def _key(job: Job) -> Key:
    return job.component, job.unit, job.reported_h


def task_key(task: str, component: int, site: str) -> TaskKey:
    return task, -1 if task == "switch" else component, site


class Follow:
    """Each crew takes its stops in order, and leaves no sooner than it must. It never drops a job.

    A plan has only repairs. A crew with none to go to does other tasks by `ratio`, and a job that is handed over is
    taken up at once.
    """

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._stops: dict[Key, tuple[str, list[Key], float]] = {}
        for worker, route in zip(problem.workers, plan, strict=True):
            ahead = [_key(stop.job) for stop in route]
            self._stops |= {_key(stop.job): (worker.team.name, ahead, stop.not_before_h) for stop in route}

    def _covers(self, offer: Offer) -> bool:
        return offer.task == "repair" and _key(offer._job) in self._stops

    def __call__(self, situation: Situation) -> Offer | None:
        if at_work := [offer for offer in situation.offers if offer._team.job is offer._job]:
            return at_work[0]
        others = [offer for offer in situation.offers if offer.task != "repair"]
        return self._next_stop(situation) or (ratio(situation.among(others)) if others else None)

    def _next_stop(self, situation: Situation) -> Offer | None:
        for offer in filter(self._covers, situation.offers):
            if offer._job.team and self._stops[_key(offer._job)][2] <= situation.time_h:
                return offer
        for offer in filter(self._covers, situation.offers):
            crew, ahead, not_before_h = self._stops[_key(offer._job)]
            ahead[:] = [key for key in ahead if key[:2] not in situation._board.merged]
            if crew != offer.crew or ahead[:1] != [_key(offer._job)]:
                continue
            leave_h = not_before_h - offer.travel_h
            rota = offer._team.rota
            # If hours off duty would make it late, it leaves now and waits at the site.
            if (
                leave_h <= situation.time_h + 1e-9
                or rota.after(rota.next_on_duty(leave_h), offer.travel_h) > not_before_h + 1e-9
            ):
                del ahead[0]
                return replace(offer, _not_before_h=not_before_h)
            situation.ask_again_at(leave_h)
        return None


def repairing_in_order(jobs: Sequence[Job], rule: Policy) -> Policy:
    """The rule says when a crew repairs, and the order says what."""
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
    """Each crew takes the first task of its route that is on offer. One that is in no route goes by `ratio`."""
    places = {crew: {task: route.index(task) for task in route} for crew, route in routes.items()}
    planned = set[TaskKey]().union(*routes.values())

    def key(offer: Offer) -> TaskKey:
        return task_key(offer.task, offer._job.component, offer.site)

    def policy(situation: Situation) -> Offer | None:
        own = [offer for offer in situation.offers if key(offer) in places.get(offer.crew, ())]
        if own:
            return min(
                own, key=lambda offer: (offer._team.job is not offer._job, places[offer.crew][key(offer)])
            )
        is_all_idle = not any(crew.task for crew in situation.crews)
        others = [offer for offer in situation.offers if is_all_idle or key(offer) not in planned]
        return ratio(situation.among(others)) if others else None

    return policy
