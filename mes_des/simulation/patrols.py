"""The search for faults: one patrol for each part that is in doubt."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean

import simpy

from mes_des.control.control import Control
from mes_des.control.patrols import Doubt
from mes_des.model.events import Change, Event
from mes_des.restoration.board import Job
from mes_des.simulation.dispatcher import Dispatcher


@dataclass
class Search:
    """One patrol. It is on its way to the `sought` fault, and has the `unfound` ones to find."""

    doubt: Doubt
    patrol: Job
    unfound: list[Job] = field(default_factory=list)
    sought: Job | None = None


class Patrols:
    """Keeps each fault off the board until it is found. Until then one job stands for all of its part."""

    def __init__(self, dispatcher: Dispatcher, control: Control, speed_km_h: float) -> None:
        self._dispatcher = dispatcher
        self._board = dispatcher.board
        self._env = dispatcher.env
        self._doubts = control.doubts
        self._gear = control.states.switchgear
        self._speed_km_h = speed_km_h
        self.searches: dict[int, Search] = {}
        self._found_events: dict[Job, simpy.Event] = {}

    def resume(self, searches: Iterable[Search]) -> None:
        """Go on with the patrols of a run that was stopped."""
        for search in searches:
            self.searches[search.doubt.first] = search
            self._dispatcher.crews.progress[search.patrol].more_h = partial(self._next_leg_h, search)
            self._found_events |= {job: self._env.event() for job in search.unfound}

    def event_of(self, job: Job) -> simpy.Event | None:
        """That of a fault's being found. None if it has been."""
        return self._found_events.get(job)

    def seek(self, job: Job) -> simpy.Event | None:
        """The event of a new fault's being found. None if its place is known at once."""
        doubt = self._doubts.of(job.component)
        if doubt is None:
            return None
        self._board.jobs.remove(job)
        if doubt.first not in self.searches:
            self.searches[doubt.first] = self._begin(doubt, job.rank)
        found = self._env.event()
        self.searches[doubt.first].unfound.append(job)
        self._found_events[job] = found
        return found

    def _begin(self, doubt: Doubt, rank: int) -> Search:
        """Nothing on the board depends on where in the part its faults lie."""
        whole_part = self._stand_in(doubt, rank)
        site = f"from {self._board.network.components[doubt.start].name}"
        patrol = whole_part.errand("patrol", self._env.now, self._expected_h(doubt), doubt.start, site)
        patrol.covers = doubt.elements
        search = Search(doubt, patrol)
        self._board.jobs.append(whole_part)
        self._dispatcher.report(patrol, 0.0).more_h = partial(self._next_leg_h, search)
        return search

    def _expected_h(self, doubt: Doubt) -> float:
        return doubt.length_km / 2 / self._speed_km_h

    def _stand_in(self, doubt: Doubt, rank: int) -> Job:
        """A job that takes every section of a part out, for a patrol and a usual repair there."""
        data = [self._board.network.components[element].failure for element in doubt.elements]
        repairs_h = [one.time_to_repair.mean_h for one in data if one.time_to_repair.mean_h]
        work_h = self._expected_h(doubt) + (fmean(repairs_h) if repairs_h else 0.0)
        in_section = {self._gear.section_of[element]: element for element in (*doubt.elements, doubt.first)}
        others = [(element, 0) for element in in_section.values() if element != doubt.first]
        now_h = self._env.now
        job = Job(doubt.first, 0, now_h, work_h, rank=rank, failed_h=now_h, is_found=False, others=others)
        job.name = self._board.network.components[doubt.first].name
        job.patrol_h = self._expected_h(doubt)
        return job

    def _next_leg_h(self, search: Search) -> float | None:
        """The patrol finds what it has come to. Returns the time to the nearest fault that is left, if any is."""
        patrol = search.patrol
        if search.sought:
            patrol.at = patrol.ends_at = search.sought.component
            for job in [job for job in search.unfound if job.component == patrol.at]:
                self._found(job, search)
        if not search.unfound:
            assert patrol.part_of is not None
            self._board.jobs.remove(patrol.part_of)
            del self.searches[search.doubt.first]
            return None
        km = {job: self._doubts.km_between(patrol.at, job.component) for job in search.unfound}
        components = self._board.network.components
        search.sought = min(km, key=lambda job: (round(km[job], 9), components[job.component].name))
        return km[search.sought] / self._speed_km_h

    def _found(self, job: Job, search: Search) -> None:
        patrol = search.patrol
        assert patrol.team is not None
        for unit in job.units:
            self._dispatcher.log.append(
                Event(self._env.now, Change.FOUND, *unit, patrol.team.name, site=patrol.site)
            )
        self._board.jobs.append(job)
        search.unfound.remove(job)
        self._found_events.pop(job).succeed()
        self._dispatcher.tell()
