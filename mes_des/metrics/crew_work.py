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
    """One crew's time on one job. A job that was paused has several. Times that never came are infinite."""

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
    """A crew's stints of relighting at one load, one after another, are one visit."""
    reported: dict[tuple, tuple[float, bool]] = {}
    under_way: dict[tuple, Visit] = {}
    last: dict[str, Visit] = {}
    found = []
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
            before = last.get(crew)
            if (
                task in AT_METERS
                and before
                and (before.task, before.site, before.end_h) == (task, site, time_h)
            ):
                before.end_h = math.inf
                before.finished = False
                under_way[key] = before
                continue
            last[crew] = under_way[key] = Visit(
                component, unit, crew, *reported[job], time_h, task=task, site=site
            )
            found.append(last[crew])
            reported[job] = (reported[job][0], False)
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
    return found


def yearly_work(found: Sequence[Visit], crews: Sequence[str], years: int, hours_per_year: int) -> Floats:
    """Years × (crews + QUEUE). A job counts in the year in which a crew first reaches it."""
    table = np.zeros((years, len(crews) + len(QUEUE)))
    column = {name: n for n, name in enumerate(crews)}
    for visit in found:
        start_h = max(visit.depart_h, 0.0)
        end_h = min(visit.end_h, years * hours_per_year)
        for year in range(int(start_h // hours_per_year), math.ceil(end_h / hours_per_year)):
            table[year, column[visit.crew]] += min(end_h, (year + 1) * hours_per_year) - max(
                start_h, year * hours_per_year
            )
        if visit.first and 0 <= visit.start_h < years * hours_per_year:
            waits_h = (visit.depart_h - visit.reported_h, visit.start_h - visit.reported_h)
            table[int(visit.start_h // hours_per_year), len(crews) :] += (1, *waits_h)
    return table
