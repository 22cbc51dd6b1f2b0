"""Least-cost operation over a horizon, with scripted outages."""

import numpy as np

from mes_des.control.control import Control
from mes_des.control.timeline import recorded, rooms_at
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.arrays import Floats
from mes_des.model.checks.effects import require_network
from mes_des.model.checks.present import require_fresh_start
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.policy_choice import PolicyChoice, policy_for_drawn_failures, with_policy
from mes_des.operation.horizon.operator import method_of, with_foresight
from mes_des.operation.horizon.problem import HorizonProblem, Trajectory
from mes_des.operation.horizon.shortages import with_equal_shares
from mes_des.operation.replay.states import States
from mes_des.operation.topology.damage import Damage
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.situation import Policy
from mes_des.results.horizon import hour_edges, late_events
from mes_des.simulation.scripted import play_script
from mes_des.studies.dispatch.result import OperatingPlan


def dispatch(
    scenario: ScenarioLike,
    *,
    hours: float | None = None,
    method: str | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
) -> OperatingPlan:
    """Schedule sources, converters and stores at least cost, knowing the scenario's `events` in advance.

    `method` is "direct" or "benders", which give the same cost.
    """
    scenario = as_scenario(scenario)
    require_fresh_start(scenario)
    require_network(scenario, "dispatch")
    if method not in (None, "direct", "benders"):
        raise refuse('option "method"', f'"{method}" cannot find the least cost. Use direct or benders.')
    scenario, own_policy = with_policy(override(scenario, hours=hours, seed=seed), policy)
    scenario = override_within(scenario, ("dispatch",), method=method)
    method = scenario.settings.dispatch.method

    states = States(scenario, large_memory=True)
    control = Control(states)
    edges_h, damages = _periods(scenario, control, policy_for_drawn_failures(scenario, own_policy))
    problem = HorizonProblem(states, edges_h)
    course = Trajectory(damages, problem.conditions(0))
    point = with_foresight(problem, method_of(problem, method), course)
    point = with_equal_shares(problem, course, point)
    return OperatingPlan(scenario, problem, point, method, control.gaps, list(late_events(scenario)))


def _periods(scenario: Scenario, control: Control, policy: Policy) -> tuple[Floats, list[Damage]]:
    """Play the events, and cut the horizon at each hour and change. Returns the edges, and each period's damage."""
    log = play_script(scenario, scenario.settings.events, policy, lambda: Forecast(control, 0, firm=False))
    hourly = hour_edges(scenario)
    start_h = hourly[0]
    end_h = hourly[-1]
    log = recorded(control, log, 0, (start_h, end_h))
    changes_h = [event.time_h for event in log.events if start_h < event.time_h < end_h]
    edges_h = np.unique(np.round([*hourly, *changes_h], 6))
    middles_h = ((edges_h[:-1] + edges_h[1:]) / 2).tolist()
    damages = [control.state_of(room).damage for room in rooms_at(control, log, middles_h)]
    return edges_h, damages
