"""Whether the crews have the hours for the work that the failure rates bring."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from mes_des.model.derived.crews import can_repair
from mes_des.model.derived.travel import roads_of
from mes_des.model.errors import Problem
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.model.settings.crews import Crew

# The hours of work a year, by team and then by cause. A *team* is the numbers of the groups of crews that can do it.
WorkByTeam = dict[frozenset[int], dict[str, float]]


def crew_load_problems(scenario: Scenario) -> Iterator[Problem]:
    """Warn of the most overloaded team, if the work that it alone can do takes more hours than it has."""
    crews = scenario.settings.crews
    if not crews:
        return
    work, jobs = _work(scenario)
    if not jobs:
        return
    job_h = sum(sum(causes.values()) for causes in work.values()) / jobs
    load, team = max((_load(scenario, work, team, job_h), sorted(team)) for team in _teams(list(work)))
    if load < 1:
        return
    causes = _causes(work, frozenset(team))
    work_h = sum(causes.values())
    cause = max(causes, key=causes.__getitem__)
    names = " and ".join(f'"{crews[number].name}"' for number in team)
    yield Problem(
        "",
        f"The crews {names} have more work than hours: {work_h:,.0f} h a year of repairs and travel, against "
        f"{work_h / load:,.0f} h on duty. Outages then mostly measure the queue. "
        f"{causes[cause] / work_h:.0%} of that work is on {cause}. "
        "Check its rate and repair time, and whether these crews do it; or add crews.",
    )


def _load(scenario: Scenario, work: WorkByTeam, team: frozenset[int], job_h: float) -> float:
    """The work that only these groups can do, over their hours on duty."""
    crews = [scenario.settings.crews[number] for number in team]
    on_duty = sum(crew.count * _share_on_duty(crew, job_h) for crew in crews)
    return sum(_causes(work, team).values()) / (on_duty * scenario.settings.hours_per_year)


def _causes(work: WorkByTeam, team: frozenset[int]) -> dict[str, float]:
    """The hours a year that only this team can do, by cause."""
    hours = defaultdict[str, float](float)
    for able, causes in work.items():
        if able <= team:
            for cause, work_h in causes.items():
                hours[cause] += work_h
    return hours


def _work(scenario: Scenario) -> tuple[WorkByTeam, float]:
    """The crews' work in a year, and the number of jobs in it. Each job is reached from the nearest depot."""
    network = scenario.network
    settings = scenario.settings
    roads = roads_of(network)
    all_jobs = 0.0
    work: WorkByTeam = defaultdict(lambda: defaultdict(float))
    for site, component in enumerate(network.components):
        jobs, repair_h = _jobs(component, settings.hours_per_year)
        able = {
            number: crew
            for number, crew in enumerate(settings.crews)
            if jobs and crew.count and not crew.arrives_h and can_repair(crew, component)
        }
        trips_h = [roads.hours(crew, roads.depot(crew), site) for crew in able.values()]
        travel_h = min(trips_h, default=math.inf)
        if travel_h < math.inf:
            work[frozenset(able)][cause_of(component)] += repair_h + jobs * travel_h
            all_jobs += jobs
    return work, all_jobs


def _jobs(component: Component, hours_per_year: int) -> tuple[float, float]:
    """The number of a component's jobs in a year, and their hours in all. A multi-state one needs no crew."""
    data = component.failure
    if data.is_multi_state:
        return 0.0, 0.0
    kinds = [
        (component.failures_per_year(hours_per_year), data.time_to_repair.mean_h),
        (component.units * (data.value("derated_per_year") or 0.0), data.time_to_repair_derated.mean_h),
        (component.units * data.maintenance_per_year, data.value("maintenance_h") or 0.0),
    ]
    return sum(count for count, _ in kinds), sum(count * each_h for count, each_h in kinds)


def cause_of(component: Component) -> str:
    """Name what a user would look up to change a component's figures: its failure model, its kind or itself."""
    row = component.row
    if row.failure_model:
        return f'the failure model "{row.failure_model}"'
    return f'the kind "{row.kind}"' if row.kind else f'"{component.name}"'


def _teams(able: Sequence[frozenset[int]]) -> set[frozenset[int]]:
    """The teams worth checking: that of each kind of job, those of each two kinds together, and all crews."""
    return {one | other for one in able for other in able} | {frozenset[int]().union(*able)}


def _share_on_duty(crew: Crew, job_h: float) -> float:
    """The share of the week for which a crew works. With overtime, each shift may run on by one job."""
    if crew.shift is None:
        return 1.0
    shift_h = crew.shift.hours + job_h * crew.shift.overtime
    return min(shift_h * len(set(crew.shift.days)) / 168, 1.0)
