"""What the crews, the outside help and the mobile units of one restoration cost."""

import math
from collections import defaultdict
from collections.abc import Sequence

from mes_des.metrics.crew_work import Visit, visits
from mes_des.model.derived.crews import CONNECT, crew_names
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.mobile import connections
from mes_des.studies.restore.episodes import Episode


def spending(episode: Episode, scenario: Scenario) -> dict[str, float]:
    """Within the horizon. Own crews are paid on jobs, and outside help from its arrival until the last job ends."""
    settings = scenario.settings
    end_h = settings.start_h + settings.hours
    found = visits(episode.log.events)
    over_h = min(max((visit.end_h for visit in found), default=settings.start_h), end_h)
    on_jobs_h = hours_on_jobs(found, end_h)
    own = outside = 0.0
    for crew in settings.crews:
        if crew.arrives_h:
            stay_h = max(over_h - settings.start_h - crew.arrives_h, 0.0)
            outside += crew.count * (crew.cost_per_call + crew.cost_per_h * stay_h)
        else:
            own += crew.cost_per_h * sum(on_jobs_h[name] for name in crew_names(crew))
    out_h: dict[str, float] = defaultdict(float)
    for visit in found:
        if visit.task == CONNECT:
            out_h[visit.site] += min(visit.end_h, end_h) - min(visit.depart_h, end_h)
    for one in connections(episode.log.events, episode.control.states.grid, end_h):
        out_h[one.name] += one.until_h - one.from_h
    mobile = math.fsum(group.cost_per_h * out_h[name] for group in settings.mobile for name in group.names)
    return {"crews": own, "outside_help": outside, "mobile": mobile}


def hours_on_jobs(found: Sequence[Visit], end_h: float) -> dict[str, float]:
    """By crew, up to a time."""
    hours: dict[str, float] = defaultdict(float)
    for visit in found:
        hours[visit.crew] += min(visit.end_h, end_h) - min(visit.depart_h, end_h)
    return hours
