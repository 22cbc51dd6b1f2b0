"""The search for faults: one patrol for each zone in which no device or indicator says where a fault lies."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean

import simpy

from mes_des.control.patrols import PatrolZone, PatrolZones
from mes_des.model.events import Change, Event
from mes_des.operation.topology.switchgear import Switchgear
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import Job
from mes_des.simulation.dispatcher import Dispatcher


@dataclass
class FaultSearch:
    """The patrol of one `zone`. It is on its way to the `sought` fault, and has the `unfound` ones to find."""

    zone: PatrolZone
    patrol: Job
    unfound: list[Job] = field(default_factory=list)
    sought: Job | None = None


class Patrols:
    """Keeps each fault off the board until it is found. Until then one job stands in for all of its zone."""

    def __init__(
        self,
        env: simpy.Environment,
        log: list[Event],
        board: Board,
        dispatcher: Dispatcher,
        *,
        zones: PatrolZones,
        switchgear: Switchgear,
        speed_km_h: float,
    ) -> None:
        self._env = env
        self._log = log
        self._board = board
        self._components = board.network.components
        self._dispatcher = dispatcher
        self._zones = zones
        self._switchgear = switchgear
        self._speed_km_h = speed_km_h
        # By the first branch of the zone.
        self.searches: dict[int, FaultSearch] = {}
        self._found_events: dict[Job, simpy.Event] = {}

    def resume(self, searches: Iterable[FaultSearch]) -> None:
        """Go on with the patrols of a run that was stopped."""
        for search in searches:
            self.searches[search.zone.first] = search
            self._dispatcher.progress[search.patrol].more_h = partial(self._next_leg_h, search)
            for job in search.unfound:
                self._found_events[job] = self._env.event()

    def when_found(self, job: Job) -> simpy.Event | None:
        """The event of a fault's being found. None if it has been."""
        return self._found_events.get(job)

    def seek(self, job: Job) -> simpy.Event | None:
        """Have a new fault sought. Returns the event of its being found, or None if its place is known at once."""
        zone = self._zones.of(job.component)
        if zone is None:
            return None
        self._board.repairs.remove(job)
        if zone.first not in self.searches:
            self.searches[zone.first] = self._begin(zone, job.rank)
        self.searches[zone.first].unfound.append(job)
        self._found_events[job] = self._env.event()
        return self._found_events[job]

    def _begin(self, zone: PatrolZone, rank: int) -> FaultSearch:
        """Put a zone's patrol and its stand-in on the board.

        Nothing there depends on where in the zone its faults lie.
        """
        stand_in = self._stand_in(zone, rank)
        site = f"from {self._components[zone.start].name}"
        patrol = stand_in.field_task("patrol", self._env.now, stand_in.patrol_h, zone.start, site)
        patrol.covers = zone.elements
        search = FaultSearch(zone, patrol)
        self._board.repairs.append(stand_in)
        progress = self._dispatcher.report(patrol, 0.0)
        progress.more_h = partial(self._next_leg_h, search)
        return search

    def _stand_in(self, zone: PatrolZone, rank: int) -> Job:
        """A job that takes every section of a zone out, for a patrol of half its length and a usual repair there."""
        patrol_h = zone.length_km / 2 / self._speed_km_h
        laws = [self._components[element].failure.time_to_repair for element in zone.elements]
        repairs_h = [law.mean_h for law in laws if law.mean_h]
        usual_repair_h = fmean(repairs_h) if repairs_h else 0.0
        section_of = self._switchgear.section_of
        one_in_each_section = {section_of[element]: element for element in (*zone.elements, zone.first)}
        return Job(
            zone.first,
            0,
            self._env.now,
            patrol_h + usual_repair_h,
            rank=rank,
            failed_h=self._env.now,
            is_found=False,
            others=[(element, 0) for element in one_in_each_section.values() if element != zone.first],
            name=self._components[zone.first].name,
            patrol_h=patrol_h,
        )

    def _next_leg_h(self, search: FaultSearch) -> float | None:
        """Let a patrol find what it has come to. Returns the time to the nearest fault that is left, if any is."""
        patrol = search.patrol
        if search.sought:
            patrol.at = patrol.ends_at = search.sought.component
            here = [job for job in search.unfound if job.component == patrol.at]
            for job in here:
                self._report_found(job, search)
        if not search.unfound:
            assert patrol.part_of is not None
            self._board.repairs.remove(patrol.part_of)
            del self.searches[search.zone.first]
            return None
        km = {job: self._zones.km_between(patrol.at, job.component) for job in search.unfound}
        search.sought = min(km, key=lambda job: (round(km[job], 9), self._components[job.component].name))
        return km[search.sought] / self._speed_km_h

    def _report_found(self, job: Job, search: FaultSearch) -> None:
        """Log a fault as found, and put its repair on the board."""
        patrol = search.patrol
        assert patrol.crew is not None
        for component, unit in job.units:
            self._log.append(
                Event(self._env.now, Change.FOUND, component, unit, patrol.crew.name, site=patrol.site)
            )
        self._board.repairs.append(job)
        search.unfound.remove(job)
        self._found_events.pop(job).succeed()
        self._dispatcher.tell()
