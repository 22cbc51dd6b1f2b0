"""Crews at work: their trips, their hours on a job, and what each has done when it stops."""

import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

import simpy

from mes_des.model.events import Change, Event
from mes_des.restoration.board import Board, Job, Team, Trip
from mes_des.restoration.shifts import SAME_H

# A repair that has outlasted its mean is still expected to take this share of it.
LEAST_LEFT = 0.1

Process = Generator[simpy.Event, Any, None]


@dataclass
class Stage:
    """What only the simulation knows of a job: the work that is really left, and how far its crew has come."""

    left_h: float
    memoryless: bool = False
    trip: Trip | None = None
    # The work expected, the work done, and the board's count of news, when its crew was sent.
    expected_h: float = 0.0
    done_before_h: float = 0.0
    news: int = 0
    done_h: float = 0.0
    is_out: bool = False
    has_arrived: bool = False
    under_way: bool = False
    is_ready: bool = False


@dataclass(kw_only=True)
class Progress(Stage):
    """The stage of a job, with its ties to SimPy. Work cannot start until the event `cleared`, if there is one.

    `on_work` is told of the crew, the work done before, and that crew's own, whenever a crew stops.
    `more_h` is asked when the work runs out, and gives any that follows at once, as on a patrol.
    `on_ready` is told when the work is done, if it is for someone else to say that the job is.
    """

    taken_out: simpy.Event
    done: simpy.Event
    cleared: simpy.Event | None = None
    on_work: Callable[[Team, float, float], None] | None = None
    more_h: Callable[[], float | None] | None = None
    on_ready: Callable[[], None] | None = None
    process: simpy.Process | None = None

    def stage(self) -> Stage:
        return Stage(*_STAGE(self))


_STAGE = attrgetter(*(field.name for field in fields(Stage)))


class Crews:
    """The crews' SimPy processes. `progress` is by job.

    Idle crews go back to their depot only if `go_home`. `on_done` is told of each job that a crew finishes, and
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
        self._log = log
        self._go_home = go_home
        self._on_done = on_done
        self._on_arrival = on_arrival
        self._on_rest = on_rest

    def send(self, job: Job, team: Team, not_before_h: float = -math.inf, trip: Trip | None = None) -> None:
        """Give a crew a job, which any other then leaves. It may be on its `trip` already."""
        board = self._board
        board.require_way(team, job)
        if job.team:
            self.take_off(job)
        trip = trip or board.first_trip(team, board.site_of(team), self._env.now, job, not_before_h)
        team.start_h, team.end_h = board.span_h(team, trip, job)
        team.job = job
        team.rota = board.rota_for(team, job)
        job.team = team
        job.reserved_for = None
        progress = self.progress[job]
        progress.expected_h = job.work_h(team.start_h)
        progress.done_before_h = progress.done_h
        progress.news = board.news
        if trip.depart_h <= self._env.now + SAME_H:
            self._set_out(job, team)
        progress.trip = trip
        progress.process = self._env.process(self._work(job, team, trip))

    def resume(self, stages: Mapping[Job, Stage]) -> None:
        """Go on with jobs from where they were stopped."""
        env = self._env
        for job, stage in stages.items():
            progress = self.progress[job] = Progress(*_STAGE(stage), taken_out=env.event(), done=env.event())
            if job.team and stage.trip:
                progress.process = env.process(self._work(job, job.team, stage.trip))

    def take_off(self, job: Job) -> None:
        """Free a job's crew. The work done is kept. A crew that has not got there counts as where it set out."""
        team = job.team
        progress = self.progress[job]
        assert team is not None and progress.process is not None
        progress.process.interrupt()
        if progress.has_arrived:
            self._free(team, job.at)
        self._stop(job, team)
        job.team = team.job = None
        team.rota = self._board.rota_for(team, None)

    def finish(self, job: Job) -> None:
        """End a job whose crew is ready, and has waited for the word."""
        process = self.progress[job].process
        assert job.team is not None and process is not None
        process.interrupt()
        self._finish(job, job.team)

    def expected_left_h(self, job: Job) -> float:
        """What the control room would expect of a job that a crew has."""
        progress = self.progress[job]
        worked_h = (
            0.0 if progress.memoryless else progress.done_h - progress.done_before_h + self.worked_h(job)
        )
        return (
            progress.expected_h - worked_h
            if worked_h < progress.expected_h
            else LEAST_LEFT * progress.expected_h
        )

    def worked_h(self, job: Job) -> float:
        """The work since its crew last started."""
        if job.team is None or not self.progress[job].under_way:
            return 0.0
        return job.team.rota.worked(job.team.start_h, self._env.now)

    def _work(self, job: Job, team: Team, trip: Trip) -> Process:
        """Trip after trip, one for each shift, until the job is done."""
        try:
            while not (yield from self._visit(job, team, trip)):
                yield self._until(trip.leave_h)
                self._stop(job, team)
                trip = self.progress[job].trip = self._board.next_trip(team, trip, job)
        except simpy.Interrupt:
            return
        self._finish(job, team)

    def _visit(self, job: Job, team: Team, trip: Trip) -> Generator[simpy.Event, Any, bool]:
        """One trip and its work. Returns whether that finishes the job."""
        env = self._env
        progress = self.progress[job]
        if not progress.is_out:
            yield self._until(trip.depart_h)
            self._set_out(job, team)
        if math.isinf(trip.start_h):
            return False
        if trip.start_h > env.now:
            yield self._until(trip.start_h)
            self._on_arrival()
        progress.has_arrived = True
        if not progress.under_way:
            if progress.cleared and not (yield from self._until_cleared(progress.cleared, team, trip)):
                return False
            self._start(job, team)
        while (end_h := team.rota.after(team.start_h, progress.left_h)) <= trip.leave_h + SAME_H:
            yield self._until(end_h)
            more_h = progress.more_h() if progress.more_h else None
            if more_h is not None:
                progress.left_h += more_h
            elif progress.on_ready:
                progress.is_ready = True
                progress.on_ready()
                # The word may come at the very end of the shift.
                yield self._until(trip.leave_h + SAME_H)
                break
            else:
                return True
        return False

    def _until_cleared(
        self, cleared: simpy.Event, team: Team, trip: Trip
    ) -> Generator[simpy.Event, Any, bool]:
        """A crew waits at the site. Returns whether it can start before it must leave."""
        if not cleared.triggered:
            yield cleared | self._until(trip.leave_h)
        start_h = team.rota.resume(self._env.now)
        if not cleared.triggered or start_h >= trip.leave_h:
            return False
        yield self._until(start_h)
        return True

    def _until(self, time_h: float) -> simpy.Event:
        env = self._env
        return env.timeout(max(time_h - env.now, 0.0)) if time_h < math.inf else env.event()

    def _set_out(self, job: Job, team: Team) -> None:
        self.progress[job].is_out = True
        self._log.append(job.event(self._env.now, Change.CREW_OUT, team.name))

    def _start(self, job: Job, team: Team) -> None:
        progress = self.progress[job]
        team.start_h = self._env.now
        progress.under_way = True
        self._log.append(job.event(self._env.now, Change.REPAIR_START, team.name))
        if job.share:
            progress.taken_out.succeed(job.share)
            job.share = 0.0

    def _stop(self, job: Job, team: Team) -> None:
        """The crew leaves off, with the job unfinished."""
        progress = self.progress[job]
        worked_h = min(self.worked_h(job), progress.left_h)
        if progress.on_work and progress.under_way:
            progress.on_work(team, progress.done_h, worked_h)
        progress.left_h -= worked_h
        progress.done_h += worked_h
        if progress.is_out:
            self._log.append(job.event(self._env.now, Change.REPAIR_PAUSE, team.name))
            self._count_hours(team, progress.trip)
        progress.is_out = progress.has_arrived = progress.under_way = progress.is_ready = False

    def _finish(self, job: Job, team: Team) -> None:
        progress = self.progress[job]
        if progress.on_work:
            progress.on_work(team, progress.done_h, progress.left_h)
        if job.task != "repair":
            self._log.append(job.event(self._env.now, Change.TASK_DONE, team.name))
        progress.done.succeed(team.name)
        self._free(team, job.ends_at)
        self._count_hours(team, progress.trip)
        team.job = None
        team.rota = self._board.rota_for(team, None)
        self._on_done(job)

    def _count_hours(self, team: Team, trip: Trip | None) -> None:
        """At the end of a trip. A crew that has reached its limit rests, and is then at its depot."""
        crew = team.crew
        if not (crew.work_limit_h and trip):
            return
        now_h = self._env.now
        team.worked_h = team.rota.unrested_h(trip.depart_h, now_h, trip.worked_h, crew.rest_h)
        team.worked_until_h = now_h
        if team.worked_h > crew.work_limit_h - 10 * SAME_H:
            team.rests_until_h = now_h + crew.rest_h
            team.site = None
            self._on_rest()

    def _free(self, team: Team, site: int) -> None:
        roads = self._board.roads
        back_h = roads.hours(team.crew, site, roads.depot(team.crew)) if self._go_home else math.inf
        team.site = site
        team.free_h = self._env.now
        # A crew that goes straight on to its next job is not called out again.
        team.home_h = self._env.now + max(back_h, 1e-6)
