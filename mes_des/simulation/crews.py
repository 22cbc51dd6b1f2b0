"""Crews at work: their trips, their hours on a job, and what each has done when it stops."""

import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

import simpy

from mes_des.model.events import Change, Event
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import FieldCrew, Job
from mes_des.restoration.shifts import SAME_H
from mes_des.restoration.trips import CrewTrip

# A repair that has outlasted its mean is still expected to take this share of it.
LEAST_LEFT = 0.1

Process = Generator[simpy.Event, Any, None]


@dataclass
class JobStage:
    """What only the simulation knows of a job: the work that is really left, and how far its crew has come."""

    # The work that was left when a crew last stopped, or else all of it.
    left_h: float
    # Whether the time to repair is exponential, so that the work done says nothing of what is left.
    memoryless: bool = False
    trip: CrewTrip | None = None
    # The work expected, the work done, and the board's count of news, when its crew was sent.
    expected_h: float = 0.0
    done_before_h: float = 0.0
    news: int = 0
    # The work that was done when a crew last stopped.
    done_h: float = 0.0
    # In turn: its crew has set out, is at the site, is at work, and has finished but waits for the control room.
    is_out: bool = False
    has_arrived: bool = False
    under_way: bool = False
    is_ready: bool = False

    def worked_h(self, crew: FieldCrew | None, now_h: float) -> float:
        """The work since the job's crew last started."""
        if crew is None or not self.under_way:
            return 0.0
        return crew.roster.worked(crew.start_h, now_h)


@dataclass(kw_only=True)
class Progress(JobStage):
    """The stage of a job, with its SimPy events and its callbacks.

    `taken_out` happens when work starts on a unit that still runs, and `done` when the job ends.
    Work cannot start until the event `cleared`, if there is one.

    `on_work` is told of the crew, the work done before, and that crew's own, whenever a crew stops.
    `more_h` is asked when the work runs out, and gives any that follows at once, as on a patrol.
    `on_ready` is told when the work is done, if it is for someone else to say that the job is.
    """

    taken_out: simpy.Event
    done: simpy.Event
    cleared: simpy.Event | None = None
    on_work: Callable[[FieldCrew, float, float], None] | None = None
    more_h: Callable[[], float | None] | None = None
    on_ready: Callable[[], None] | None = None
    process: simpy.Process | None = None

    def stage(self) -> JobStage:
        """A copy of the stage alone, which holds nothing of SimPy."""
        return JobStage(*_stage_values(self))


_stage_values = attrgetter(*(field.name for field in fields(JobStage)))


class Crews:
    """Runs a SimPy process for each job that a crew has. `progress` has every open job, with or without a crew.

    Idle crews go back to their depot only if `go_home`. `on_done` is told of each job that a crew finishes,
    `on_arrival` of each crew that has had a way to go, and `on_rest` of each that must rest.
    """

    def __init__(
        self,
        env: simpy.Environment,
        board: Board,
        log: list[Event],
        *,
        go_home: bool,
        on_done: Callable[[Job], None],
        on_arrival: Callable[[], None],
        on_rest: Callable[[], None],
    ) -> None:
        self.progress: dict[Job, Progress] = {}
        self._env = env
        self._board = board
        self._trips = board.trips
        self._log = log
        self._go_home = go_home
        self._on_done = on_done
        self._on_arrival = on_arrival
        self._on_rest = on_rest

    def send(
        self, job: Job, crew: FieldCrew, not_before_h: float = -math.inf, trip: CrewTrip | None = None
    ) -> None:
        """Give a crew a job, which any other then leaves. It may be on its `trip` already."""
        board = self._board
        self._trips.require_way(crew, job)
        if job.crew:
            self.take_off(job)
        trip = trip or self._trips.first_trip(crew, board.site_of(crew), self._env.now, job, not_before_h)
        crew.start_h, crew.end_h = self._trips.span_h(crew, trip, job)
        crew.job = job
        crew.roster = self._trips.roster_for(crew, job)
        job.crew = crew
        job.reserved_for = None
        progress = self.progress[job]
        progress.expected_h = job.work_h(crew.start_h)
        progress.done_before_h = progress.done_h
        progress.news = board.news
        if trip.depart_h <= self._env.now + SAME_H:
            self._set_out(job, crew)
        progress.trip = trip
        progress.process = self._env.process(self._work(job, crew, trip))

    def resume(self, stages: Mapping[Job, JobStage]) -> None:
        """Go on with jobs from where they were stopped."""
        env = self._env
        for job, stage in stages.items():
            progress = Progress(*_stage_values(stage), taken_out=env.event(), done=env.event())
            self.progress[job] = progress
            if job.crew and stage.trip:
                progress.process = env.process(self._work(job, job.crew, stage.trip))

    def take_off(self, job: Job) -> None:
        """Free a job's crew. The work done is kept. A crew that has not got there counts as where it set out."""
        crew = job.crew
        progress = self.progress[job]
        assert crew is not None and progress.process is not None
        progress.process.interrupt()
        if progress.has_arrived:
            self._free(crew, job.at)
        self._stop(job, crew)
        job.crew = None
        crew.job = None
        crew.roster = self._trips.roster_for(crew, None)

    def finish(self, job: Job) -> None:
        """End a job whose crew is ready, and has waited for the control room."""
        process = self.progress[job].process
        assert job.crew is not None and process is not None
        process.interrupt()
        self._finish(job, job.crew)

    def expected_left_h(self, job: Job) -> float:
        """The work that the control room would expect to be left of a job that a crew has."""
        progress = self.progress[job]
        worked_h = 0.0
        if not progress.memoryless:
            worked_h = progress.done_h - progress.done_before_h + self.worked_h(job)
        if worked_h < progress.expected_h:
            return progress.expected_h - worked_h
        return LEAST_LEFT * progress.expected_h

    def worked_h(self, job: Job) -> float:
        """The work on a job since its crew last started."""
        return self.progress[job].worked_h(job.crew, self._env.now)

    def note_work_under_way(self) -> None:
        """Call `on_work` for the crews that are still at work when a run ends."""
        for job, progress in self.progress.items():
            if job.crew and progress.under_way and progress.on_work:
                progress.on_work(job.crew, progress.done_h, self.worked_h(job))

    def _work(self, job: Job, crew: FieldCrew, trip: CrewTrip) -> Process:
        """Make trip after trip, one for each shift, until the job is done or the crew is taken off it."""
        try:
            while True:
                is_finished = yield from self._visit(job, crew, trip)
                if is_finished:
                    break
                yield self._until(trip.leave_h)
                self._stop(job, crew)
                trip = self._trips.next_trip(crew, trip, job)
                self.progress[job].trip = trip
        except simpy.Interrupt:
            return
        self._finish(job, crew)

    def _visit(self, job: Job, crew: FieldCrew, trip: CrewTrip) -> Generator[simpy.Event, Any, bool]:
        """Make one trip and do its work, from whatever stage it is at. Returns whether that finishes the job."""
        progress = self.progress[job]
        if not progress.is_out:
            yield self._until(trip.depart_h)
            self._set_out(job, crew)
        if math.isinf(trip.start_h):
            return False
        if trip.start_h > self._env.now:
            yield self._until(trip.start_h)
            self._on_arrival()
        progress.has_arrived = True
        if not progress.under_way:
            if progress.cleared:
                can_start = yield from self._until_cleared(progress.cleared, crew, trip)
                if not can_start:
                    return False
            self._start(job, crew)
        return (yield from self._until_work_ends(progress, crew, trip))

    def _until_work_ends(
        self, progress: Progress, crew: FieldCrew, trip: CrewTrip
    ) -> Generator[simpy.Event, Any, bool]:
        """Work on, if the work runs out before the crew must leave. Returns whether that finishes the job."""
        while (end_h := crew.roster.after(crew.start_h, progress.left_h)) <= trip.leave_h + SAME_H:
            yield self._until(end_h)
            more_h = progress.more_h() if progress.more_h else None
            if more_h is not None:
                progress.left_h += more_h
            elif progress.on_ready:
                progress.is_ready = True
                progress.on_ready()
                # The control room may answer at the very end of the shift.
                yield self._until(trip.leave_h + SAME_H)
                return False
            else:
                return True
        return False

    def _until_cleared(
        self, cleared: simpy.Event, crew: FieldCrew, trip: CrewTrip
    ) -> Generator[simpy.Event, Any, bool]:
        """Wait at the site for the job to be cleared. Returns whether the crew can start before it must leave."""
        if not cleared.triggered:
            yield cleared | self._until(trip.leave_h)
        start_h = crew.roster.resume(self._env.now)
        if not cleared.triggered or start_h >= trip.leave_h:
            return False
        yield self._until(start_h)
        return True

    def _until(self, time_h: float) -> simpy.Event:
        """The event of a time. An infinite one never comes."""
        env = self._env
        return env.timeout(max(time_h - env.now, 0.0)) if time_h < math.inf else env.event()

    def _set_out(self, job: Job, crew: FieldCrew) -> None:
        self.progress[job].is_out = True
        self._log.append(job.event(self._env.now, Change.CREW_OUT, crew.name))

    def _start(self, job: Job, crew: FieldCrew) -> None:
        progress = self.progress[job]
        crew.start_h = self._env.now
        progress.under_way = True
        self._log.append(job.event(self._env.now, Change.REPAIR_START, crew.name))
        if job.share:
            progress.taken_out.succeed(job.share)
            job.share = 0.0

    def _stop(self, job: Job, crew: FieldCrew) -> None:
        """Have a crew leave off, with the job unfinished."""
        progress = self.progress[job]
        worked_h = min(self.worked_h(job), progress.left_h)
        if progress.on_work and progress.under_way:
            progress.on_work(crew, progress.done_h, worked_h)
        progress.left_h -= worked_h
        progress.done_h += worked_h
        if progress.is_out:
            self._log.append(job.event(self._env.now, Change.REPAIR_PAUSE, crew.name))
            self._count_hours(crew, progress.trip)
        progress.is_out = False
        progress.has_arrived = False
        progress.under_way = False
        progress.is_ready = False

    def _finish(self, job: Job, crew: FieldCrew) -> None:
        progress = self.progress[job]
        if progress.on_work:
            progress.on_work(crew, progress.done_h, progress.left_h)
        if job.task != "repair":
            self._log.append(job.event(self._env.now, Change.TASK_DONE, crew.name))
        progress.done.succeed(crew.name)
        self._free(crew, job.ends_at)
        self._count_hours(crew, progress.trip)
        crew.job = None
        crew.roster = self._trips.roster_for(crew, None)
        self._on_done(job)

    def _count_hours(self, crew: FieldCrew, trip: CrewTrip | None) -> None:
        """Add a trip that has ended to a crew's hours.

        One that has reached its limit rests, and is then at its depot.
        """
        limit_h = crew.settings.work_limit_h
        if not (limit_h and trip):
            return
        now_h = self._env.now
        rest_h = crew.settings.rest_h
        crew.worked_h = crew.roster.unrested_h(trip.depart_h, now_h, trip.worked_h, rest_h)
        crew.worked_until_h = now_h
        if crew.worked_h > limit_h - 10 * SAME_H:
            crew.rests_until_h = now_h + rest_h
            crew.site = None
            self._on_rest()

    def _free(self, crew: FieldCrew, site: int) -> None:
        """Leave a crew idle at a site, from which it may drive home."""
        way_home_h = self._trips.way_home_h(crew, site) if self._go_home else math.inf
        crew.site = site
        crew.free_h = self._env.now
        # A crew that goes straight on to its next job is not called out again.
        crew.home_h = self._env.now + max(way_home_h, 1e-6)
