"""What the crews, the outside help and the mobile units of one restoration cost."""

import math
from collections import defaultdict
from collections.abc import Sequence

from mes_des.metrics.crew_work import Visit, visits
from mes_des.model.derived.crews import CONNECT, crew_names
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.mobile import connections
from mes_des.studies.restore.playouts import Playout


def spending(playout: Playout, scenario: Scenario) -> dict[str, float]:
    """What is spent within the horizon on the utility's own crews, on outside help and on mobile units.

    Own crews are paid on jobs, and outside help from its arrival until the last job ends.
    """
    settings = scenario.settings
    end_h = settings.start_h + settings.hours
    all_visits = visits(playout.log.events)
    last_job_ends_h = min(max((visit.end_h for visit in all_visits), default=settings.start_h), end_h)
    on_jobs_h: dict[str, float] = defaultdict(float)
    for visit in all_visits:
        on_jobs_h[visit.crew] += _hours_before(visit, end_h)
    own = 0.0
    outside = 0.0
    for crew in settings.crews:
        if crew.arrives_h:
            stay_h = max(last_job_ends_h - settings.start_h - crew.arrives_h, 0.0)
            outside += crew.count * (crew.cost_per_call + crew.cost_per_h * stay_h)
        else:
            own += crew.cost_per_h * sum(on_jobs_h[name] for name in crew_names(crew))
    out_h = _mobile_hours(playout, all_visits, end_h)
    mobile = math.fsum(group.cost_per_h * out_h[name] for group in settings.mobile for name in group.names)
    return {"crews": own, "outside_help": outside, "mobile": mobile}


def _mobile_hours(playout: Playout, all_visits: Sequence[Visit], end_h: float) -> dict[str, float]:
    """By mobile unit, the hours before a time for which it is being fetched or is connected."""
    hours: dict[str, float] = defaultdict(float)
    for visit in all_visits:
        if visit.task == CONNECT:
            hours[visit.site] += _hours_before(visit, end_h)
    for connection in connections(playout.log.events, playout.grid, end_h):
        hours[connection.name] += connection.until_h - connection.from_h
    return hours


def _hours_before(visit: Visit, end_h: float) -> float:
    """How much of a visit, with its travel, lies before a time."""
    return min(visit.end_h, end_h) - min(visit.depart_h, end_h)
