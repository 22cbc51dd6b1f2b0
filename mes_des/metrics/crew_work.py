"""What the crews did, from the log of a timeline."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.derived.crews import AT_METERS
from mes_des.model.events import SCHEDULED, Change, Event

# The last columns of a yearly table, after each crew's hours on jobs.
QUEUE = ("jobs", "wait_h", "reach_h")


@dataclass
class Visit:
    """One crew's time on one job.

    A job that was paused has several, and `first` marks the first visit to a repair. Times that never came are
    infinite.
    """

    component: int
    unit: int
    crew: str
    reported_h: float
    first: bool
    depart_h: float
    start_h: float = math.inf
    end_h: float = math.inf
    finished: bool = False
    task: str = "repair"
    site: str = ""


def visits(events: Iterable[Event]) -> list[Visit]:
    """The crews' visits in a timeline, in the order in which they set out.

    A crew's calls at the meters of one load, one after another, are one visit.
    """
    # By job: when it was reported, and whether it is a repair that no crew has yet set out for.
    reported: dict[tuple, tuple[float, bool]] = {}
    under_way: dict[tuple, Visit] = {}
    last_of_crew: dict[str, Visit] = {}
    all_visits = []
    for time_h, change, component, unit, crew, _, _, task, site, _ in events:
        if unit == SCHEDULED:
            continue
        job = component, unit, task, site
        key = job if task == "repair" else (*job, crew)
        if change in (Change.FAILURE, Change.DERATE):
            reported.setdefault(job, (time_h, True))
        elif change == Change.TASK_DUE:
            reported[job] = time_h, False
        elif change == Change.CREW_OUT:
            last = last_of_crew.get(crew) if task in AT_METERS else None
            if last and (last.task, last.site, last.end_h) == (task, site, time_h):
                last.end_h = math.inf
                last.finished = False
                under_way[key] = last
                continue
            reported_h, is_first = reported[job]
            new = Visit(component, unit, crew, reported_h, is_first, time_h, task=task, site=site)
            last_of_crew[crew] = new
            under_way[key] = new
            all_visits.append(new)
            reported[job] = reported_h, False
        elif change == Change.REPAIR_START:
            under_way[key].start_h = min(under_way[key].start_h, time_h)
        elif change == Change.REPAIR_PAUSE:
            under_way.pop(key).end_h = time_h
        elif change in (Change.REPAIR, Change.EARLY_REPAIR, Change.TASK_DONE):
            if change != Change.TASK_DONE:
                del reported[job]
            if visit := under_way.pop(key, None):
                visit.end_h = time_h
                visit.finished = True
    return all_visits


def yearly_work(all_visits: Sequence[Visit], crews: Sequence[str], years: int, hours_per_year: int) -> Floats:
    """Add up each crew's hours on jobs and the queue's figures, as years × (crews + QUEUE).

    A job counts in the year in which a crew first reaches it.
    """
    table = np.zeros((years, len(crews) + len(QUEUE)))
    column = {name: number for number, name in enumerate(crews)}
    for visit in all_visits:
        start_h = max(visit.depart_h, 0.0)
        end_h = min(visit.end_h, years * hours_per_year)
        for year in range(int(start_h // hours_per_year), math.ceil(end_h / hours_per_year)):
            from_h = max(start_h, year * hours_per_year)
            to_h = min(end_h, (year + 1) * hours_per_year)
            table[year, column[visit.crew]] += to_h - from_h
        if visit.first and 0 <= visit.start_h < years * hours_per_year:
            year = int(visit.start_h // hours_per_year)
            wait_h = visit.depart_h - visit.reported_h
            reach_h = visit.start_h - visit.reported_h
            table[year, len(crews) :] += (1, wait_h, reach_h)
    return table
