"""A run of the crews as it stands at one instant. It is a value, which can be played on from any number of times."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

from mes_des.control.course import Course
from mes_des.control.patrols import Doubt
from mes_des.model.events import MOVEMENTS, TROUBLES, Change, Event
from mes_des.operation.replay.supply import Supply
from mes_des.restoration.board import Board, Gain, Job, Team
from mes_des.simulation.crews import LEAST_LEFT, Stage
from mes_des.simulation.desk import Order
from mes_des.simulation.live_supply import Lack, Operating
from mes_des.simulation.outages import Failed, Outage, Running
from mes_des.simulation.patrols import Search
from mes_des.simulation.relighting import Flames
from mes_des.stochastic.storm_damage import Work

# The number of the unit of a fault that is only supposed, which no real one has.
SUPPOSED = 10**6


class Supposed(NamedTuple):
    """The `job` that is supposed in place of a fault that has not been found. One of a part's faults stands for it."""

    job: Job
    stands_for_it: bool


@dataclass(frozen=True)
class Present:
    """All that has happened by `time_h`, and all that is under way.

    Each job has its stage, and each repair its outage. `coming` has the work of the scripted outages that have not
    begun. The dispatcher will look at the jobs at the `alarms`. The control room's `course` and `orders` are there if
    it runs in step with the crews. The log is free of any trouble at `sound_at`.
    """

    time_h: float
    log: tuple[Event, ...]
    sound_at: int
    board: Board
    stages: dict[Job, Stage]
    outages: dict[Job, Outage]
    coming: dict[Job, float]
    searches: list[Search]
    alarms: frozenset[float]
    course: Course | None
    orders: dict[int, Order]
    supply: Supply | None
    lack: Lack
    flames: Flames | None
    operating: Operating | None
    go_home: bool

    def copy(self) -> "Present":
        """One that shares nothing that changes."""
        twins = _Twins()
        job = twins.job
        board = copy(self.board)
        board.teams = list(map(twins.team, board.teams))
        board.jobs = list(map(job, board.jobs))
        board.errands = list(map(job, board.errands))
        board.merged = set(board.merged)
        board.mobile = list(board.mobile)
        board.passing = list(board.passing)
        flames = self.flames
        if flames:
            stints = {number: list(map(job, jobs)) for number, jobs in flames.stints.items()}
            flames = Flames(flames.unlit, stints)
        return replace(
            self,
            board=board,
            stages={job(one): copy(stage) for one, stage in self.stages.items()},
            outages={job(one): outage for one, outage in self.outages.items()},
            coming={job(one): work_h for one, work_h in self.coming.items()},
            searches=[
                Search(
                    one.doubt, job(one.patrol), list(map(job, one.unfound)), one.sought and job(one.sought)
                )
                for one in self.searches
            ],
            course=self.course and self.course.copy(),
            orders={device: order._replace(job=job(order.job)) for device, order in self.orders.items()},
            supply=self.supply.copy() if self.supply else None,
            flames=flames,
        )

    def as_known(self, end_h: float) -> "Present":
        """What the control room would take it to be, for playing on until `end_h`.

        Nothing more breaks, all work takes what is expected, and each part in doubt has one usual fault in its middle.
        """
        known = self.copy()
        supposed: dict[tuple[int, int], Supposed] = {}
        for search in known.searches:
            supposed |= known._suppose_one_fault(search)
        for job, stage in known.stages.items():
            known._expect(job, stage)
        log = tuple(_with_supposed(self.log[self.sound_at :], supposed))
        course = known.course and known.course.after(log, end_h)
        operating = self.operating and self.operating._replace(span_h=(self.time_h, end_h), blame=False)
        alarms = frozenset([self.time_h])
        return replace(
            known, log=log, sound_at=0, coming={}, alarms=alarms, course=course, operating=operating
        )

    def _suppose_one_fault(self, search: Search) -> dict[tuple[int, int], Supposed]:
        """Put one in place of a search's own. Returns what becomes of each unit that really has failed."""
        patrol = search.patrol
        whole_part = patrol.part_of
        assert whole_part is not None
        component = _middle(self.board, search.doubt)
        work_h = max(whole_part.repair_h - patrol.repair_h, 1e-3)
        data = self.board.network.components[component]
        job = Job(component, SUPPOSED, whole_part.reported_h, work_h, data.failure.time_to_switch.mean_h)
        job.rank = whole_part.rank
        job.name = data.name
        job.failed_h = job.reported_h
        found: dict[tuple[int, int], Supposed] = {}
        for real in search.unfound:
            del self.stages[real], self.outages[real]
            found |= {unit: Supposed(job, not (found or place)) for place, unit in enumerate(real.units)}
        self.stages[job] = Stage(work_h)
        self.outages[job] = Failed(job.reported_h, Work(work_h, work_h), job.switch_h)
        search.unfound = [job]
        search.sought = job
        return found

    def _expect(self, job: Job, stage: Stage) -> None:
        """Put the times that are expected of a job in place of the real ones."""
        team = job.team
        worked_h = team.rota.worked(team.start_h, self.time_h) if team and stage.under_way else 0.0
        expected_h = stage.expected_h if team and not job.share else job.repair_h
        so_far_h = worked_h + (stage.done_h - stage.done_before_h) * bool(team)
        if job.task in ("repair", "patrol"):
            left_h = expected_h if stage.memoryless else max(expected_h - so_far_h, LEAST_LEFT * expected_h)
            stage.left_h = worked_h + left_h
        outage = self.outages.get(job)
        if isinstance(outage, Failed) and outage.switch_h is not None:
            due_h = outage.due_h and max(outage.due_h - outage.switch_h + job.switch_h, self.time_h)
            self.outages[job] = outage._replace(switch_h=job.switch_h, due_h=due_h)
        elif isinstance(outage, Running):
            switch_h = None if outage.switch_h is None else job.switch_h
            self.outages[job] = outage._replace(full_repair_h=job.overdue_h, switch_h=switch_h)


def _middle(board: Board, doubt: Doubt) -> int:
    """The branch of a part that has half of its length before it."""
    components = board.network.components
    left_km = doubt.length_km / 2
    for element in doubt.elements:
        left_km -= getattr(components[element].row, "length_km", None) or 0.0
        if left_km <= 0:
            return element
    return doubt.first


def _with_supposed(events: Sequence[Event], supposed: Mapping[tuple[int, int], Supposed]) -> Iterator[Event]:
    """A log in which the present faults of some units are those that are supposed for them."""
    began = {event[2:4]: place for place, event in enumerate(events) if event.change == Change.FAILURE}
    causes = {unit[0]: (began[unit], one.job.component) for unit, one in supposed.items()}
    for place, event in enumerate(events):
        unit = event.component, event.unit
        if event.change in MOVEMENTS:
            since, cause = causes.get(event.cause, (0, event.cause))
            yield event._replace(cause=cause) if place > since else event
        elif event.change not in TROUBLES or unit not in supposed or place < began[unit]:
            yield event
        elif supposed[unit].stands_for_it:
            yield event._replace(component=supposed[unit].job.component, unit=SUPPOSED)


class _Twins:
    """Copies jobs and crews, each once, with all that they point to."""

    def __init__(self) -> None:
        self._jobs: dict[Job, Job] = {}
        self._teams: dict[Team, Team] = {}
        self._gains: dict[int, Gain] = {}

    def job(self, job: Job) -> Job:
        if job not in self._jobs:
            twin = self._jobs[job] = Job.__new__(Job)
            vars(twin).update(vars(job))
            twin.team = job.team and self.team(job.team)
            twin.part_of = job.part_of and self.job(job.part_of)
            twin.after = list(map(self.job, job.after))
            twin.gains = list(map(self._gain, job.gains))
        return self._jobs[job]

    def team(self, team: Team) -> Team:
        if team not in self._teams:
            twin = self._teams[team] = copy(team)
            twin.job = team.job and self.job(team.job)
        return self._teams[team]

    def _gain(self, gain: Gain) -> Gain:
        if id(gain) not in self._gains:
            jobs: list[Job] = []
            self._gains[id(gain)] = gain._replace(jobs=jobs)
            jobs += map(self.job, gain.jobs)
        return self._gains[id(gain)]
