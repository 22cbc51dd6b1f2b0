"""The policy `optimal` on known damage: the MILP's plan of repairs, and a search over the order of all tasks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.control.control import Control
from mes_des.control.transfers.ahead import DAY_H
from mes_des.control.transfers.reconfiguration import reconfigured
from mes_des.metrics.crew_work import visits
from mes_des.metrics.interruptions import join
from mes_des.model.derived.crews import hand_over
from mes_des.model.events import Event
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.restoration.board import Job
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.optimal.outline import Outline
from mes_des.restoration.optimal.planner import EXACT, Planned, best_plan, trials_for
from mes_des.restoration.optimal.policy import Follow, TaskKey, keeping_to, repairing_in_order, task_key
from mes_des.restoration.optimal.polish import polished
from mes_des.restoration.optimal.problem import Plan, Problem, Stop
from mes_des.restoration.policies import RULES, leaning, ratio
from mes_des.restoration.situation import Policy
from mes_des.simulation.enumeration import best_of_all
from mes_des.simulation.rollout import RIVALS, Lookahead, Rollout
from mes_des.simulation.scripted import script_board, scripted_jobs
from mes_des.studies.restore.episodes import Episode, Episodes

# With more jobs than this, `most-customers` is too slow to start from.
MANY_JOBS = 20
# At an effort of 1: the runs that rollout plays on, and the same times the tasks of a plan, whichever is fewer.
TRIALS = 80
TASKS_TRIED = 14_000
# Besides the rules, it starts from `ratio` with patrols or switching put forward or back.
LEANINGS = ({"patrol": 1 / 3}, {"patrol": 3}, {"switch": 1 / 3}, {"switch": 3})
# Every order is tried for a plan of up to so many tasks, in up to so many steps.
FEW_TASKS = 12
STEPS = 3000

Damage = Sequence[ScriptedEvent]
# The outcome of each rule, by its name.
Rivals = dict[str, Episode]


class Optimal:
    """For the damage of one scenario."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._scenario = episodes.scenario
        self._keys = episodes.scenario.settings.optimal
        field = episodes.scenario.field_work
        self._has_field_tasks = field.by_crew or field.patrols

    @cached_property
    def free_switching(self) -> Forecast:
        """It may also move open points, unless crews would have to go to them."""
        forecast = self._episodes.forecast
        if not forecast.states.switchgear.has_ties or self._has_field_tasks:
            return forecast
        ahead = forecast.control.ahead
        days_h = np.arange(*self._episodes.span, DAY_H).tolist()
        highest = ahead.rounded(np.max([ahead.multipliers(ahead.at(0, day_h)) for day_h in days_h], axis=0))
        return Forecast(
            Control(self._episodes.new_states(), reconfiguration=(reconfigured, highest)), 0, firm=False
        )

    def _problem(self, events: Damage) -> Problem:
        board = script_board(self._scenario, lambda: self.free_switching)
        return Problem(board, scripted_jobs(self._scenario, events), (), *self._episodes.span)

    def play(self, events: Damage) -> Episode:
        """The best plan that is found, with what is proven of it."""
        if not self._keys.foresight:
            episode = self._episodes.played(events, Lookahead())
            return replace(episode, solver=_solver("no foresight", episode))
        names = [name for name in RULES if name != "most-customers" or len(events) <= MANY_JOBS]
        rivals = {name: self._episodes.under(events, name) for name in names}
        if not _has_a_model(self._scenario, events):
            return self._by_search(events, None, (), rivals)
        problem = self._problem(events)
        ranked = sorted(rivals.values(), key=lambda episode: episode.weighted_cost)
        known = list(dict.fromkeys(_plan_behind(episode.log.events, problem) for episode in ranked))
        if _is_all_in_the_model(self._scenario, events):
            return self._by_model(events, problem, known, rivals)
        return self._by_search(events, problem, known, rivals)

    def play_again(self, events: Damage, planned: Sequence[Event], factors: Sequence[float]) -> Episode:
        """With the work of each job times its factor. The crews keep to the routes of the `planned` timeline."""
        if self._has_field_tasks or not _has_a_model(self._scenario, events):
            return self._episodes.played(events, keeping_to(_routes_behind(planned)), factors=factors)
        problem = self._problem(events)
        follow = Follow(problem, _plan_behind(planned, problem, on_time=True))
        forecast = problem.forecast if self._keys.foresight else None
        return self._episodes.played(events, follow, forecast, factors=factors)

    def _planned(
        self, events: Damage, problem: Problem, known: Sequence[Plan]
    ) -> tuple[Planned, list[Episode]]:
        """The model's best plan, and its outcome; and that of a plan that is polished by the damage functions."""
        forecast = problem.forecast
        planned = best_plan(problem, known, gap=self._keys.gap, effort=self._keys.effort)
        outcomes = [self._episodes.played(events, Follow(problem, planned.plan), forecast, planned.rationing)]
        if self._scenario.network.prices.curves:
            # A damage function makes a long outage dearer than its energy says.
            def priced(plan: Plan) -> float:
                shortfalls = forecast.play(problem.timeline(plan), *self._episodes.span)
                return float(join(shortfalls, self._scenario).cost.sum())

            trials = trials_for(problem, self._keys.effort / 4)
            plan = polished(problem, min([planned.plan, *known], key=priced), priced, trials)
            outcomes.append(self._episodes.played(events, Follow(problem, plan), forecast))
        return planned, outcomes

    def _by_model(self, events: Damage, problem: Problem, known: Sequence[Plan], rivals: Rivals) -> Episode:
        planned, outcomes = self._planned(events, problem, known)
        best = _cheapest([*outcomes, *rivals.values()])
        status = self._status(best, planned.bound)
        is_proven = planned.bound >= planned.cost * (1 - max(self._keys.gap, EXACT))
        if best is not outcomes[0] and status == "effort limit" and is_proven:
            status = "cheaper by damage functions"
        return replace(best, solver=_solver(status, best, planned.bound))

    def _by_search(
        self, events: Damage, problem: Problem | None, known: Sequence[Plan], rivals: Rivals
    ) -> Episode:
        """The model only proposes, and bounds a relaxation. The simulator has the last word."""
        episodes = self._episodes
        effort = self._keys.effort
        orders, bound = Outline(problem, effort, loose=True).relaxed(known[0]) if problem else ([], 0.0)
        rules: list[tuple[Policy, Episode]] = [(RULES[name], rivals[name]) for name in rivals]
        for plan in orders:
            assert problem is not None
            jobs = [slot.job for slot in sorted(problem.slots(plan), key=lambda slot: slot.start_h)]
            policy = repairing_in_order(jobs, ratio)
            rules.append((policy, episodes.played(events, policy)))
        for weights in LEANINGS if self._has_field_tasks else ():
            rules.append((leaning(weights), episodes.played(events, leaning(weights))))
        found = [episode for _, episode in rules]
        if problem and not self._has_field_tasks:
            found += self._planned(events, problem, known)[1]
        rule, start = min(rules, key=lambda pair: pair[1].cost)
        tasks = max(len(visits(start.log.events)), 1)
        if start.weighted_cost * (1 - EXACT) > bound:
            trials = round(effort * min(TRIALS, TASKS_TRIED / tasks))
            rollout = Rollout(rule, start.cost, episodes.price, trials, max(round(RIVALS * effort), 1))
            found.append(episodes.played(events, rollout))
        best = _cheapest(found)
        if tasks <= FEW_TASKS and best.weighted_cost * (1 - EXACT) > bound:
            beginning = episodes.begun(events, rule).stop()
            log, is_proven = best_of_all(beginning, rule, best.cost, episodes.price, round(effort * STEPS))
            best = episodes.of(log) if log else best
            if is_proven and self._has_only_orders(events):
                bound = best.weighted_cost
        is_bounded = problem is not None or bound >= best.weighted_cost
        return replace(best, solver=_solver(self._status(best, bound), best, bound if is_bounded else None))

    def _has_only_orders(self, events: Damage) -> bool:
        """Whether nothing but the order of the tasks is left to choose: no hour, no use of stores, no open point."""
        scenario = self._scenario
        has_hours = any(event.state != "down" for event in events) or self._episodes.forecast.has_rigid_meshes
        has_more = scenario.settings.preemption or self.free_switching is not self._episodes.forecast
        return not (has_hours or has_more or scenario.network.storage or scenario.settings.mobile)

    def _status(self, best: Episode, bound: float) -> str:
        gap = _gap(best, bound)
        return "optimal" if gap <= 2 * EXACT else "within gap" if gap <= self._keys.gap else "effort limit"


def _cheapest(episodes: Sequence[Episode]) -> Episode:
    """The first of those that cost least."""
    least = min(episode.cost for episode in episodes)
    return next(episode for episode in episodes if episode.cost <= least * (1 + EXACT / 10))


def _gap(best: Episode, bound: float) -> float:
    return max(1 - bound / best.weighted_cost, 0.0) if best.weighted_cost else 0.0


def _solver(status: str, best: Episode, bound: float | None = None) -> dict[str, Any]:
    """With no bound there is no gap."""
    gap = None if bound is None else 0.0 if status == "optimal" else _gap(best, bound)
    bound = None if bound is None else min(bound, best.weighted_cost)
    return {"status": status, "gap": gap, "objective": best.weighted_cost, "bound": bound, "by_rule": []}


def _has_a_model(scenario: Scenario, events: Damage) -> bool:
    """Whether the MILP is even a relaxation. It starts from a sound network, with crews for every event."""
    has_mobile = any(group.count for group in scenario.settings.mobile)
    return not (scenario.goes_on or has_mobile or any(event.lasts_h or event.crew for event in events))


def _is_all_in_the_model(scenario: Scenario, events: Damage) -> bool:
    """Whether the MILP has all that the simulator plays."""
    field = scenario.field_work
    in_the_field = field.remote_carriers or field.by_crew or field.patrols or field.isolate_first
    at_the_loads = field.has_standby or field.has_meters
    changes_hands = hand_over(scenario.settings.crews) or _fails_while_derated(scenario, events)
    has_breaks = any(crew.work_limit_h for crew in scenario.settings.crews)
    has_local_wind = bool(scenario.settings.restore.storm) and any(
        node.region for node in scenario.network.nodes
    )
    return not (in_the_field or at_the_loads or changes_hands or has_breaks or has_local_wind)


def _fails_while_derated(scenario: Scenario, events: Damage) -> bool:
    """Whether a script may take down a unit that another has derated, so that two jobs become one."""
    network = scenario.network
    derated = {network.find(event.component) for event in events if event.state == "derated"}
    down = {network.find(event.component) for event in events if event.state == "down"}
    return any(network.components[number].units == 1 for number in derated & down)


def _routes_behind(log: Sequence[Event]) -> dict[str, list[TaskKey]]:
    """The tasks that each crew went to, in order."""
    routes = defaultdict(list)
    for visit in visits(log):
        routes[visit.crew].append(task_key(visit.task, visit.component, visit.site))
    return routes


def _plan_behind(log: Sequence[Event], problem: Problem, *, on_time: bool = False) -> Plan:
    """Each job goes to the crew that finished it. With `on_time`, a unit that can run on is taken out no sooner."""
    jobs = {(job.component, job.unit): job for job in problem.jobs}
    routes = defaultdict[str | Job, list[Stop]](list)
    for visit in visits(log):
        job = jobs.get((visit.component, visit.unit))
        if job and visit.finished and visit.task == "repair":
            stop = Stop(job, visit.start_h) if on_time and job.share else Stop(job)
            routes[job if problem.board.unlimited else visit.crew].append(stop)
    plan = tuple(tuple(routes[worker.only or worker.team.name]) for worker in problem.workers)
    done = {stop.job for route in plan for stop in route}
    return problem.completed(plan, (Stop(job) for job in problem.jobs if job not in done))
