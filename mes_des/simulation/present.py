"""A run of the crews as it stands at one instant. It is a value, which can be played on from any number of times."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

from mes_des.control.patrols import PatrolZone
from mes_des.control.timeline import TimedRoom
from mes_des.model.events import MOVEMENTS, TROUBLES, Change, Event
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.supply import Supply
from mes_des.restoration.board import Board
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import FieldCrew, Gain, Job
from mes_des.simulation.crews import LEAST_LEFT, JobStage
from mes_des.simulation.live_control import SwitchingJob
from mes_des.simulation.live_supply import Lack, Operating
from mes_des.simulation.outage_states import Failed, OutageState, RunningOn
from mes_des.simulation.patrols import FaultSearch
from mes_des.simulation.relighting import RelightingState
from mes_des.stochastic.storm_damage import RepairTime

# The number of the unit of a fault that is only supposed, which no real one has.
SUPPOSED = 10**6


class Supposed(NamedTuple):
    """The `job` that is supposed in place of a fault that has not been found.

    Of the real faults in one zone, the first `stands_for_it` in the log, and the others are left out.
    """

    job: Job
    stands_for_it: bool


@dataclass(frozen=True, kw_only=True)
class Present:
    """All that has happened in a run by `time_h`, and all that is under way."""

    # What the run was made from.
    scenario: Scenario
    forecast: Forecast
    operating: Operating | None
    go_home: bool

    time_h: float
    log: tuple[Event, ...]
    # A length of the log at which nothing was out.
    sound_at: int
    board: Board
    stages: dict[Job, JobStage]
    outages: dict[Job, OutageState]
    # The work of each scripted outage that has not begun.
    coming: dict[Job, float]
    searches: list[FaultSearch]
    # The times at which the dispatcher will look at the jobs.
    alarms: frozenset[float]
    # The control room and the supply, if they run in step with the crews.
    course: TimedRoom | None
    orders: dict[int, SwitchingJob]
    supply: Supply | None
    lack: Lack
    relighting: RelightingState | None

    def copy(self) -> "Present":
        """A copy that shares nothing that changes."""
        copier = _Copier()
        twin = copier.job
        relighting = self.relighting
        if relighting:
            batches = {load: copier.jobs(jobs) for load, jobs in relighting.batches.items()}
            relighting = relighting._replace(batches=batches)
        return replace(
            self,
            board=copier.board(self.board),
            stages={twin(job): copy(stage) for job, stage in self.stages.items()},
            outages={twin(job): outage for job, outage in self.outages.items()},
            coming={twin(job): work_h for job, work_h in self.coming.items()},
            searches=list(map(copier.search, self.searches)),
            course=self.course.copy() if self.course else None,
            orders={device: order._replace(job=twin(order.job)) for device, order in self.orders.items()},
            supply=self.supply.copy() if self.supply else None,
            relighting=relighting,
        )

    def as_known(self, end_h: float) -> "Present":
        """What the control room would take it to be, for playing on until `end_h`.

        Nothing more breaks, all work takes what is expected, and each zone that is still to be patrolled has one usual
        fault in its middle.
        """
        known = self.copy()
        supposed: dict[tuple[int, int], Supposed] = {}
        for search in known.searches:
            supposed |= known._suppose_one_fault(search)
        for job, stage in known.stages.items():
            known._expect_work(job, stage)
            known._expect_outage(job)
        log = tuple(_with_supposed(self.log[self.sound_at :], supposed))
        course = known.course.after(log, end_h) if known.course else None
        operating = self.operating
        if operating:
            operating = operating._replace(span_h=(self.time_h, end_h), blame=False)
        alarms = frozenset([self.time_h])
        return replace(
            known, log=log, sound_at=0, coming={}, alarms=alarms, course=course, operating=operating
        )

    def _suppose_one_fault(self, search: FaultSearch) -> dict[tuple[int, int], Supposed]:
        """Put one usual fault in place of a search's own. Returns what becomes of each unit that really has failed."""
        stand_in = search.patrol.part_of
        assert stand_in is not None
        number = _middle(self.board, search.zone)
        component = self.board.network.components[number]
        work_h = max(stand_in.repair_h - search.patrol.repair_h, 1e-3)
        job = Job(
            number,
            SUPPOSED,
            stand_in.reported_h,
            work_h,
            switch_h=component.failure.time_to_switch.mean_h,
            rank=stand_in.rank,
            failed_h=stand_in.reported_h,
            name=component.name,
        )
        supposed: dict[tuple[int, int], Supposed] = {}
        for real in search.unfound:
            del self.stages[real], self.outages[real]
            for unit in real.units:
                supposed[unit] = Supposed(job, stands_for_it=not supposed)
        self.stages[job] = JobStage(work_h)
        self.outages[job] = Failed(job.reported_h, RepairTime(work_h, work_h), job.switch_h)
        search.unfound = [job]
        search.sought = job
        return supposed

    def _expect_work(self, job: Job, stage: JobStage) -> None:
        """Put the work that is expected of a repair or a patrol in place of the real work."""
        if job.task not in ("repair", "patrol"):
            return
        worked_h = stage.worked_h(job.crew, self.time_h)
        expected_h = stage.expected_h if job.crew and not job.share else job.repair_h
        left_h = expected_h
        if not stage.memoryless:
            on_earlier_trips_h = stage.done_h - stage.done_before_h if job.crew else 0.0
            left_h = max(expected_h - (worked_h + on_earlier_trips_h), LEAST_LEFT * expected_h)
        stage.left_h = worked_h + left_h

    def _expect_outage(self, job: Job) -> None:
        """Put the expected times to switch and of a full repair in place of the real ones."""
        outage = self.outages.get(job)
        if isinstance(outage, Failed) and outage.switch_h is not None:
            due_h = outage.due_h
            if due_h:
                due_h = max(due_h - outage.switch_h + job.switch_h, self.time_h)
            self.outages[job] = outage._replace(switch_h=job.switch_h, due_h=due_h)
        elif isinstance(outage, RunningOn):
            switch_h = None if outage.switch_h is None else job.switch_h
            self.outages[job] = outage._replace(full_repair_h=job.overdue_h, switch_h=switch_h)


def _middle(board: Board, zone: PatrolZone) -> int:
    """The branch of a patrol's zone that has half of its length before it."""
    components = board.network.components
    left_km = zone.length_km / 2
    for element in zone.elements:
        left_km -= getattr(components[element].row, "length_km", None) or 0.0
        if left_km <= 0:
            return element
    return zone.first


def _with_supposed(events: Sequence[Event], supposed: Mapping[tuple[int, int], Supposed]) -> Iterator[Event]:
    """A log in which the present faults of some units are those that are supposed for them."""
    # The place in the log of each unit's last failure.
    failed_at = {
        (event.component, event.unit): place
        for place, event in enumerate(events)
        if event.change == Change.FAILURE
    }
    unit_of = {component: (component, unit) for component, unit in supposed}
    for place, event in enumerate(events):
        if event.change in MOVEMENTS:
            cause = unit_of.get(event.cause)
            if cause and place > failed_at[cause]:
                event = event._replace(cause=supposed[cause].job.component)
            yield event
            continue
        unit = event.component, event.unit
        if event.change not in TROUBLES or unit not in supposed or place < failed_at[unit]:
            yield event
        elif supposed[unit].stands_for_it:
            yield event._replace(component=supposed[unit].job.component, unit=SUPPOSED)


class _Copier:
    """Copies jobs and crews, each once, with all that they point to. It is much quicker than a deep copy."""

    def __init__(self) -> None:
        self._jobs: dict[Job, Job] = {}
        self._crews: dict[FieldCrew, FieldCrew] = {}
        self._gains: dict[int, Gain] = {}

    def board(self, board: Board) -> Board:
        """A board with its own crews and jobs."""
        twin = copy(board)
        twin.crews = list(map(self._crew, board.crews))
        twin.repairs = self.jobs(board.repairs)
        twin.field_tasks = self.jobs(board.field_tasks)
        twin.merged = set(board.merged)
        twin.mobile = list(board.mobile)
        twin.passing = list(board.passing)
        return twin

    def search(self, search: FaultSearch) -> FaultSearch:
        """A search with its own jobs."""
        sought = self.job(search.sought) if search.sought else None
        return FaultSearch(search.zone, self.job(search.patrol), self.jobs(search.unfound), sought)

    def jobs(self, jobs: Sequence[Job]) -> list[Job]:
        """The one copy of each of some jobs."""
        return list(map(self.job, jobs))

    def job(self, job: Job) -> Job:
        """The one copy of a job."""
        if job not in self._jobs:
            twin = Job.__new__(Job)
            vars(twin).update(vars(job))
            # It is noted first, since its crew and its gains point back to it.
            self._jobs[job] = twin
            twin.crew = self._crew(job.crew) if job.crew else None
            twin.part_of = self.job(job.part_of) if job.part_of else None
            twin.after = self.jobs(job.after)
            twin.gains = list(map(self._gain, job.gains))
        return self._jobs[job]

    def _crew(self, crew: FieldCrew) -> FieldCrew:
        if crew not in self._crews:
            twin = copy(crew)
            self._crews[crew] = twin
            twin.job = self.job(crew.job) if crew.job else None
        return self._crews[crew]

    def _gain(self, gain: Gain) -> Gain:
        if id(gain) not in self._gains:
            jobs: list[Job] = []
            self._gains[id(gain)] = gain._replace(jobs=jobs)
            jobs += self.jobs(gain.jobs)
        return self._gains[id(gain)]
