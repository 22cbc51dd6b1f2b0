"""Least-cost operation over a horizon, with scripted outages."""

import math

import numpy as np

from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.model.scenario_checks import override
from mes_des.operation.grid import Floats
from mes_des.operation.horizon.operator import damages_at, method_of, with_foresight
from mes_des.operation.horizon.problem import Course, Problem
from mes_des.operation.states import States
from mes_des.restoration.forecast import Forecast
from mes_des.simulation.scripted import play_script
from mes_des.studies.operating_plan import OperatingPlan
from mes_des.studies.policy_choice import PolicyChoice, policy_for_drawn_failures, with_policy


def dispatch(
    scenario: Scenario,
    *,
    hours: float | None = None,
    method: str = "direct",
    seed: int | None = None,
    policy: PolicyChoice | None = None,
) -> OperatingPlan:
    """Schedule sources, converters and stores at least cost, knowing the scenario's `events` in advance.

    `method` is "direct" or "benders", which give the same cost.
    """
    if method not in ("direct", "benders"):
        raise refuse('option "method"', f'"{method}" cannot find the least cost. Use direct or benders.')
    scenario, own_policy = with_policy(override(scenario, hours=hours, seed=seed), policy)
    states, policy = States(scenario, roomy=True), policy_for_drawn_failures(scenario, own_policy)
    log = play_script(scenario, scenario.settings.events, policy, lambda: Forecast(states, 0, firm=False))

    hourly = hour_edges(scenario)
    edges_h = np.unique(np.round([*hourly, *(e.time_h for e in log if hourly[0] < e.time_h < hourly[-1])], 6))
    problem = Problem(states, edges_h)
    course = Course(
        damages_at(states, log, ((edges_h[:-1] + edges_h[1:]) / 2).tolist()), problem.conditions(0)
    )
    return OperatingPlan(
        scenario, problem, with_foresight(problem, method_of(problem, method), course), method
    )


def hour_edges(scenario: Scenario) -> Floats:
    settings = scenario.settings
    return settings.start_h + np.minimum(np.arange(math.ceil(settings.hours) + 1.0), settings.hours)
