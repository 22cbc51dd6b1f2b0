"""The policy `optimal` on known damage: the MILP's plan of repairs, and a search over the order of all tasks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.control.control import Control
from mes_des.control.transfers.day_ahead import DAY_H
from mes_des.control.transfers.reconfiguration import reconfigured
from mes_des.metrics.crew_work import visits
from mes_des.metrics.interruptions import join
from mes_des.model.derived.crews import hand_over
from mes_des.model.events import Event
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import Job
from mes_des.restoration.optimal.connectivity import ConnectivityPlanner
from mes_des.restoration.optimal.planner import EXACT, Planned, best_plan, trials_for
from mes_des.restoration.optimal.policy import Follow, TaskKey, keeping_to, repairing_in_order, task_key
from mes_des.restoration.optimal.polish import polished
from mes_des.restoration.optimal.problem import Plan, RepairProblem, RouteStop, as_plan
from mes_des.restoration.policies import RULES, leaning, ratio
from mes_des.restoration.situation import Policy
from mes_des.simulation.enumeration import best_of_all
from mes_des.simulation.rollout import RIVALS, Lookahead, Rollout
from mes_des.simulation.scripted import script_board, scripted_jobs
from mes_des.studies.restore.playouts import Playout, Playouts

# With more jobs than this, `most-customers` is too slow to start from.
MANY_JOBS = 20
# At an effort of 1: the runs that rollout plays on, and the same times the tasks of a plan, whichever is fewer.
TRIALS = 80
TASKS_TRIED = 14_000
# Besides the rules, it starts from `ratio` with patrols or switching put forward or back.
LEANINGS: Sequence[Mapping[str, float]] = ({"patrol": 1 / 3}, {"patrol": 3}, {"switch": 1 / 3}, {"switch": 3})
# Every order is tried for a plan of up to so many tasks, in up to so many steps.
FEW_TASKS = 12
STEPS = 3000

Damage = Sequence[ScriptedEvent]
# The playout of each rule, by its name.
Rivals = dict[str, Playout]


class Optimal:
    """Plays the damage of one scenario under the best plan that it can find, and says what is proven of that."""

    def __init__(self, playouts: Playouts) -> None:
        self._playouts = playouts
        self._scenario = scenario = playouts.scenario
        self._keys = scenario.settings.optimal
        self._has_field_tasks = scenario.field_work.by_crew or scenario.field_work.patrols

    @cached_property
    def free_switching(self) -> Forecast:
        """The forecast that plans are judged by.

        It may also move open points, unless crews would have to go to them.
        """
        playouts = self._playouts
        usual = playouts.forecast
        if not usual.states.switchgear.has_ties or self._has_field_tasks:
            return usual
        ahead = usual.control.day_ahead
        days_h = np.arange(playouts.start_h, playouts.end_h, DAY_H).tolist()
        daily_multipliers = [ahead.multipliers(ahead.at(0, day_h)) for day_h in days_h]
        highest = ahead.rounded(np.max(daily_multipliers, axis=0))
        control = Control(playouts.new_states(), reconfiguration=(reconfigured, highest))
        return Forecast(control, 0, firm=False)

    def play(self, events: Damage) -> Playout:
        """Play the best plan that is found. Its `solver` says what is proven of it."""
        if not self._keys.foresight:
            playout = self._playouts.played(events, Lookahead())
            return replace(playout, solver=_solver("no foresight", playout))
        names = [name for name in RULES if name != "most-customers" or len(events) <= MANY_JOBS]
        rivals = {name: self._playouts.under(events, name) for name in names}
        if not _has_a_model(self._scenario, events):
            return self._by_search(events, None, (), rivals)
        problem = self._problem(events)
        ranked = sorted(rivals.values(), key=lambda playout: playout.weighted_cost)
        known = list(dict.fromkeys(_plan_behind(playout.log.events, problem) for playout in ranked))
        if _is_all_in_the_model(self._scenario, events):
            return self._by_model(events, problem, known, rivals)
        return self._by_search(events, problem, known, rivals)

    def play_again(self, events: Damage, planned: Sequence[Event], factors: Sequence[float]) -> Playout:
        """Play with the work of each job times its factor. The crews keep to the routes of the `planned` timeline."""
        if self._has_field_tasks or not _has_a_model(self._scenario, events):
            return self._playouts.played(events, keeping_to(_routes_behind(planned)), factors=factors)
        problem = self._problem(events)
        follow = Follow(problem, _plan_behind(planned, problem, on_time=True))
        forecast = problem.forecast if self._keys.foresight else None
        return self._playouts.played(events, follow, forecast, factors=factors)

    def _problem(self, events: Damage) -> RepairProblem:
        board = script_board(self._scenario)
        jobs = scripted_jobs(self._scenario, events)
        return RepairProblem(board, self.free_switching, jobs, self._playouts.start_h, self._playouts.end_h)

    def _by_model(
        self, events: Damage, problem: RepairProblem, known: Sequence[Plan], rivals: Rivals
    ) -> Playout:
        """The best playout, where the MILP has all that the simulator plays."""
        planned, of_model = self._planned(events, problem, known)
        best = _cheapest([*of_model, *rivals.values()])
        status = self._status(best, planned.bound)
        is_proven = planned.bound >= planned.cost * (1 - max(self._keys.gap, EXACT))
        if best is not of_model[0] and status == "effort limit" and is_proven:
            status = "cheaper by damage functions"
        return replace(best, solver=_solver(status, best, planned.bound))

    def _planned(
        self, events: Damage, problem: RepairProblem, known: Sequence[Plan]
    ) -> tuple[Planned, list[Playout]]:
        """The model's best plan; and the playouts of that, and of any plan that is polished by the damage functions."""
        forecast = problem.forecast
        planned = best_plan(problem, known, gap=self._keys.gap, effort=self._keys.effort)
        playouts = [self._playouts.played(events, Follow(problem, planned.plan), forecast, planned.rationing)]
        if self._scenario.network.prices.curves:
            plan = self._polished_by_damage_functions(problem, [planned.plan, *known])
            playouts.append(self._playouts.played(events, Follow(problem, plan), forecast))
        return planned, playouts

    def _polished_by_damage_functions(self, problem: RepairProblem, plans: Sequence[Plan]) -> Plan:
        """The best of some plans after a local search, by prices that make a long outage dearer than its energy."""

        def cost(plan: Plan) -> float:
            shortfalls = problem.forecast.play(problem.timeline(plan), problem.start_h, problem.end_h)
            return float(join(shortfalls, self._scenario).cost.sum())

        return polished(problem, min(plans, key=cost), cost, trials_for(problem, self._keys.effort / 4))

    def _by_search(
        self, events: Damage, problem: RepairProblem | None, known: Sequence[Plan], rivals: Rivals
    ) -> Playout:
        """The best playout by rollout, and for few tasks by a search over every order.

        Any model only proposes, and bounds a relaxation. The simulator has the last word.
        """
        playouts = self._playouts
        effort = self._keys.effort
        orders, bound = self._relaxed(problem, known[0]) if problem else ([], 0.0)
        by_rule = {RULES[name]: playout for name, playout in rivals.items()}
        for variant in self._variants_of_ratio(orders):
            by_rule[variant] = playouts.played(events, variant)
        tried = list(by_rule.values())
        if problem and not self._has_field_tasks:
            _, of_model = self._planned(events, problem, known)
            tried += of_model

        rule = min(by_rule, key=lambda rule: by_rule[rule].cost)
        start = by_rule[rule]
        tasks = max(len(visits(start.log.events)), 1)
        if _may_be_beaten(start, bound):
            trials = round(effort * min(TRIALS, TASKS_TRIED / tasks))
            rollout = Rollout(rule, start.cost, playouts.price, trials, max(round(RIVALS * effort), 1))
            tried.append(playouts.played(events, rollout))
        best = _cheapest(tried)

        if tasks <= FEW_TASKS and _may_be_beaten(best, bound):
            beginning = playouts.begun(events, rule).stop()
            log, is_proven = best_of_all(beginning, rule, best.cost, playouts.price, round(effort * STEPS))
            if log:
                best = playouts.of(log)
            if is_proven and self._has_only_orders(events):
                bound = best.weighted_cost
        is_bounded = problem is not None or bound >= best.weighted_cost
        return replace(best, solver=_solver(self._status(best, bound), best, bound if is_bounded else None))

    def _relaxed(self, problem: RepairProblem, plan: Plan) -> tuple[list[list[Job]], float]:
        """The orders of repairs that the relaxations give, and a bound that holds whatever else the crews do."""
        plans, bound = ConnectivityPlanner(problem, self._keys.effort, loose=True).relaxed(plan)
        orders = [[slot.job for slot in problem.slots_by_start(relaxed)] for relaxed in plans]
        return orders, bound

    def _variants_of_ratio(self, orders: Sequence[Sequence[Job]]) -> list[Policy]:
        """Further rules to start from: `ratio` kept to each order of repairs, and with its field tasks weighted."""
        variants = [repairing_in_order(jobs, ratio) for jobs in orders]
        if self._has_field_tasks:
            variants += map(leaning, LEANINGS)
        return variants

    def _has_only_orders(self, events: Damage) -> bool:
        """Whether nothing but the order of the tasks is left to choose: no hour, no use of stores, no open point."""
        settings = self._scenario.settings
        usual = self._playouts.forecast
        has_hours = any(event.state != "down" for event in events) or usual.has_rigid_meshes
        has_open_points = self.free_switching is not usual
        return not (
            has_hours or has_open_points or settings.preemption or usual.has_stores or settings.mobile
        )

    def _status(self, best: Playout, bound: float) -> str:
        gap = _gap(best, bound)
        if gap <= 2 * EXACT:
            return "optimal"
        return "within gap" if gap <= self._keys.gap else "effort limit"


def _may_be_beaten(playout: Playout, bound: float) -> bool:
    return playout.weighted_cost * (1 - EXACT) > bound


def _cheapest(playouts: Sequence[Playout]) -> Playout:
    """The first of the playouts that cost least."""
    least = min(playout.cost for playout in playouts)
    return next(playout for playout in playouts if playout.cost <= least * (1 + EXACT / 10))


def _gap(best: Playout, bound: float) -> float:
    """The share of a playout's cost by which it lies above a bound."""
    return max(1 - bound / best.weighted_cost, 0.0) if best.weighted_cost else 0.0


def _solver(status: str, best: Playout, bound: float | None = None) -> dict[str, Any]:
    """The summary's key `solver`. With no bound there is no gap."""
    gap = None
    if bound is not None:
        gap = 0.0 if status == "optimal" else _gap(best, bound)
        bound = min(bound, best.weighted_cost)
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
    has_regions = any(node.region for node in scenario.network.nodes)
    has_local_wind = scenario.settings.restore.storm and has_regions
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


def _plan_behind(log: Sequence[Event], problem: RepairProblem, *, on_time: bool = False) -> Plan:
    """The plan that a timeline has followed: each job goes to the crew that finished it.

    With `on_time`, a unit that can run on is taken out no sooner than it was.
    """
    jobs = {(job.component, job.unit): job for job in problem.jobs}
    routes = defaultdict[str | Job, list[RouteStop]](list)
    for visit in visits(log):
        job = jobs.get((visit.component, visit.unit))
        if job and visit.finished and visit.task == "repair":
            stop = RouteStop(job, visit.start_h) if on_time and job.share else RouteStop(job)
            routes[job if problem.board.unlimited else visit.crew].append(stop)
    plan = as_plan(routes[worker.only or worker.crew.name] for worker in problem.workers)
    done = {stop.job for route in plan for stop in route}
    return problem.completed(plan, (RouteStop(job) for job in problem.jobs if job not in done))
