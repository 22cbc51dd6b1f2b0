"""The dispatcher, who hands the open jobs to the crews as a policy says."""

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from operator import attrgetter

import simpy
from simpy.events import EventPriority

from mes_des.model.derived.crews import AT_METERS, CONNECT
from mes_des.model.errors import refuse
from mes_des.model.events import Change, Event
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import FieldCrew, Job
from mes_des.restoration.knowledge import Knowledge
from mes_des.restoration.policies import fifo
from mes_des.restoration.shifts import SAME_H
from mes_des.restoration.situation import Candidates, Offer, Policy, Situation
from mes_des.simulation.crews import Crews, Progress

# SimPy's own events have priority 0 or 1, so this one runs after all others of its instant.
LAST = EventPriority(2)
# Of the loads that wait to be relit, only so many are offered at a time.
MOST_LOADS_OFFERED = 50
# So long after the horizon, a policy that takes nothing is no longer asked at each new shift.
PATIENCE_H = 168.0

# A round of questions to the policy. It yields what there is to choose from, and is sent the offer that was taken.
Asking = Generator[list[Candidates], Offer | None, None]


class Dispatcher:
    """Gathers the events of an instant, then asks the policy until it takes no more offers.

    With no policy, it halts at each `question` until that has its `answer`.
    The callbacks in `before_offers` bring the jobs up to date first. Idle crews go back to their depot only if
    `go_home`. The horizon ends at `end_h`.
    """

    def __init__(
        self,
        env: simpy.Environment,
        log: list[Event],
        board: Board,
        knowledge: Knowledge,
        policy: Policy | None,
        *,
        go_home: bool,
        end_h: float,
    ) -> None:
        self._env = env
        self._log = log
        self._board = board
        self._trips = board.trips
        self._knowledge = knowledge
        self._policy = policy
        self._end_h = end_h
        self._preemption = board.settings.preemption and not board.unlimited
        self._has_reserved_jobs = any(event.crew for event in board.settings.events)
        self.crews = Crews(
            env,
            board,
            log,
            go_home=go_home,
            on_done=self._close,
            on_arrival=self._on_arrival,
            on_rest=self.tell,
        )
        # How far each open job has come.
        self.progress = self.crews.progress
        self.before_offers: list[Callable[[], None]] = []
        # The times at which it will look at the jobs.
        self.alarms: set[float] = set()
        # How long the log was when there last was no job.
        self.idle_at = 0
        # The board's count of news when the policy last took nothing, long after the horizon.
        self._declined_at = -1
        # The situation that waits for an answer, and whether asking afresh would bring the same one.
        self.question: Situation | None = None
        self.is_first_round = True
        self._asking: Asking | None = None

    def report(self, job: Job, work_h: float, *, memoryless: bool = False) -> Progress:
        """Put a job on the board. It really takes `work_h`."""
        board = self._board
        progress = Progress(work_h, memoryless, taken_out=self._env.event(), done=self._env.event())
        self.progress[job] = progress
        job.name = board.network.components[job.component].name
        if job.task == "repair":
            board.repairs.append(job)
        else:
            board.field_tasks.append(job)
            self._log.append(job.event(self._env.now, Change.TASK_DUE))
        self.tell()
        return progress

    def cancel(self, field_task: Job) -> None:
        """Call off a field task that is no longer needed, unless it is done already."""
        if field_task in self.progress:
            if field_task.crew:
                self.crews.take_off(field_task)
            self._close(field_task)

    def tell(self) -> None:
        """Count some news that no plan foresaw, and look at the jobs again."""
        self._board.news += 1
        self.wake_now()

    def wake_now(self) -> None:
        """Look at the jobs once all else of this instant has happened."""
        self.wake(self._env.now)

    def wake(self, time_h: float) -> None:
        """Look at the jobs at this time, once all else of that instant has happened."""
        if time_h not in self.alarms and time_h < math.inf:
            self.alarms.add(time_h)
            # A timeout takes no priority, so this event is made as SimPy makes one.
            alarm = simpy.Event(self._env)
            alarm._ok = True
            alarm._value = time_h
            alarm.callbacks.append(self._dispatch)
            self._env.schedule(alarm, LAST, max(time_h - self._env.now, 0.0))

    def answer(self, offer: Offer | None) -> None:
        """Take one of the offers in the `question`, or none."""
        situation = self.question
        assert situation is not None
        if offer is not None and not (isinstance(offer, Offer) and situation._has(offer)):
            raise refuse("policy", f"it returned {offer!r}. Return one of situation.offers, or None to wait.")
        if situation._wakes_h:
            self.wake(min(situation._wakes_h))
        elif offer is None and self._env.now > self._end_h + PATIENCE_H:
            self._declined_at = self._board.news
        self._ask_next(offer)

    def _on_arrival(self) -> None:
        if self._preemption:
            self.wake_now()

    def _close(self, job: Job) -> None:
        """Take a job off the board."""
        jobs = self._board.repairs if job.task == "repair" else self._board.field_tasks
        jobs.remove(job)
        del self.progress[job]
        self.tell()

    def _dispatch(self, alarm: simpy.Event) -> None:
        """Bring the jobs up to date, and hand them out."""
        self._board.now_h = self._env.now
        for bring_up_to_date in self.before_offers:
            bring_up_to_date()
        # What those have reported is offered now, with no second call.
        self.alarms.discard(alarm.value)
        if not self.progress:
            self.idle_at = len(self._log)
            return
        self._asking = self._hand_out()
        self._ask_next(None)
        while self.question and self._policy:
            self.answer(self._policy(self.question))

    def _ask_next(self, taken: Offer | None) -> None:
        """Act on the offer that was taken, and put the next `question`, if there is one."""
        assert self._asking is not None
        self.question = None
        try:
            candidates = self._asking.send(taken)
        except StopIteration:
            self._asking = None
        else:
            self.question = Situation(self._board, candidates, self._knowledge)

    def _hand_out(self) -> Asking:
        """All the questions of one instant: to the free crews first, and with preemption then to those at work."""
        if self._board.unlimited:
            self._start_all_at_once()
        self.is_first_round = True
        yield from self._offer()
        self.is_first_round = False
        if self._board.field.by_crew:
            # A crew would wait for ever at a job that comes after one that nobody has.
            stranded = [job for job in self.progress if job.crew and not self._may_go(job)]
            for job in stranded:
                self.crews.take_off(job)
            if stranded:
                yield from self._offer()
        if self._preemption:
            yield from self._reconsider()

    def _start_all_at_once(self) -> None:
        """With no limit on crews, give one to each job. Only running units and mobile units are left to the policy."""
        board = self._board
        while True:
            waiting = filter(self._waits, (*board.field_tasks, *board.repairs))
            due = [job for job in waiting if not job.share and job.task != CONNECT]
            if not due:
                return
            for job in due:
                self.crews.send(job, board.own_crew())

    def _offer(self) -> Asking:
        """Offer the waiting jobs to the free crews, until there are none or the policy takes none."""
        if self._has_reserved_jobs:
            self._send_as_reserved()
        while candidates := self._candidates():
            offer = yield candidates
            if offer is None:
                return
            is_taken_over = offer._job.crew is not None
            if is_taken_over:
                self.wake_now()
            self.crews.send(offer._job, offer._crew, offer._not_before_h)

    def _send_as_reserved(self) -> None:
        """Send each free crew to the first job that is kept for it, whatever the policy."""
        board = self._board
        reserved = [job for job in board.repairs if job.reserved_for]
        for job in sorted(reserved, key=attrgetter("rank")):
            crew = next(crew for crew in board.crews if crew.name == job.reserved_for)
            if crew.job is None and self._waits(job) and board.ready_h(crew) <= self._env.now + SAME_H:
                self.crews.send(job, crew)

    def _candidates(self) -> list[Candidates]:
        """The jobs that each set of like crews could take now. It sets an alarm for the crews that are off duty."""
        board = self._board
        waiting = [*self._waiting(), *self._left_at_shift_end()]
        if board.is_wind_local:
            waiting = list(filter(self._is_safe, waiting))
        if not waiting:
            return []
        if board.unlimited:
            return [Candidates([board.own_crew()], waiting)]
        jobs_of_kind: dict[str, list[Job]] = {}
        candidates = []
        for crews in self._free_crews():
            crew = crews[0]
            kind = self._kind_of(crew)
            if kind not in jobs_of_kind:
                jobs_of_kind[kind] = [job for job in waiting if board.can_do(crew, job)]
            if not jobs_of_kind[kind]:
                continue
            ready_h = board.ready_h(crew)
            if ready_h <= self._env.now + SAME_H:
                candidates.append(Candidates(crews, self._nearer_ends(jobs_of_kind[kind], crew)))
            elif self._declined_at != board.news:
                self.wake(ready_h)
        return candidates

    def _kind_of(self, crew: FieldCrew) -> str:
        """A name that is shared by crews that can do the same jobs."""
        return crew.name if self._has_reserved_jobs else crew.settings.name

    def _free_crews(self) -> Iterable[list[FieldCrew]]:
        """The crews with no job, in sets that are of one kind, at one place, and equally rested."""
        now_h = self._env.now
        alike = defaultdict(list)
        for crew in self._board.crews:
            if crew.job is None:
                tiredness_h = crew.unrested_h(now_h) + max(crew.rests_until_h, now_h)
                alike[self._kind_of(crew), self._board.site_of(crew), tiredness_h].append(crew)
        return alike.values()

    def _is_safe(self, job: Job) -> bool:
        """Whether the wind at a job lets a crew set out. If not, it sets an alarm for when that drops."""
        now_h = self._env.now
        safe_h = self._trips.roster_for(self._board.nobody, job).resume(now_h)
        if safe_h > now_h:
            self.wake(safe_h)
        return safe_h <= now_h

    def _waits(self, job: Job) -> bool:
        """Whether a job waits for a crew, and for nothing else."""
        if job.task == CONNECT:
            # A mobile unit goes to one node, and a node takes one unit.
            taken = (other for other in self._board.field_tasks if other.crew and other.task == CONNECT)
            return not any(other.unit == job.unit or other.at == job.at for other in taken)
        return job.crew is None and job.is_found and (not job.after or self._may_go(job))

    def _may_go(self, job: Job) -> bool:
        """Whether all that a job comes after is done, or in a crew's hands."""
        return all(other.crew or other not in self.progress for other in job.after)

    def _nearer_ends(self, jobs: list[Job], crew: FieldCrew) -> list[Job]:
        """These jobs, with only the nearer to a crew of the two ends of a tie."""
        if not self._board.field.by_crew:
            return jobs
        lead_h = partial(self._trips.lead_h, crew, self._board.next_site_of(crew))
        chosen: dict[object, Job] = {}
        for job in jobs:
            other_end = chosen.setdefault(job.tie or job, job)
            if other_end is not job and lead_h(job) < lead_h(other_end) - SAME_H:
                chosen[job.tie] = job
        return list(chosen.values())

    def _waiting(self) -> Iterator[Job]:
        """The jobs that wait for a crew. A load's batches of visits to meters are offered one at a time."""
        loads: set[int] = set()
        for job in self._board.field_tasks:
            if job.task not in AT_METERS:
                if self._waits(job):
                    yield job
            elif job.unit not in loads and job.crew is None and len(loads) < MOST_LOADS_OFFERED:
                loads.add(job.unit)
                yield job
        yield from filter(self._waits, self._board.repairs)

    def _left_at_shift_end(self) -> Iterator[Job]:
        """The jobs whose crews are off duty or resting. Each stays with its crew unless another takes it over."""
        if not self._board.hands_over:
            return
        now_h = self._env.now
        for crew in self._board.crews:
            job = crew.job
            if job is None:
                continue
            breaks_off_h = crew.roster.breaks_off_h(now_h)
            is_on_duty = breaks_off_h > now_h + SAME_H and crew.rests_until_h <= now_h + SAME_H
            if is_on_duty:
                self.wake(breaks_off_h)
                continue
            self.wake(crew.roster.resume(max(now_h, crew.rests_until_h)))
            if not job.share:
                job.repair_h = self.crews.expected_left_h(job)
            yield job

    def _reconsider(self) -> Asking:
        """Offer the waiting jobs to the crews at work, first to the one whose job the policy values least."""
        board = self._board
        waiting = list(self._waiting())
        if not waiting or self._policy is fifo:
            return
        working = [(crew.job, crew) for crew in board.crews if crew.job and self._may_leave(crew.job, crew)]
        for job, _ in working:
            job.repair_h = self.crews.expected_left_h(job)
        ranked = yield from _ranked_by_policy(working)
        for job, crew in reversed(ranked):
            able = [other for other in waiting if other.crew is None and board.can_do(crew, other)]
            if not able:
                continue
            offer = yield [Candidates([crew], [job, *self._nearer_ends(able, crew)])]
            if offer and offer._job is not job:
                self.crews.take_off(job)
                self.crews.send(offer._job, crew, offer._not_before_h)
                self.wake_now()

    def _may_leave(self, job: Job, crew: FieldCrew) -> bool:
        """Whether a crew may be offered another job.

        It may leave only a repair under way, and only after news, so that no policy can send it to and fro for ever.
        """
        now_h = self._env.now
        progress = self.progress[job]
        is_at_work = progress.under_way and crew.roster.resume(now_h) <= now_h
        return job.task == "repair" and is_at_work and progress.news != self._board.news


def _ranked_by_policy(
    working: list[tuple[Job, FieldCrew]],
) -> Generator[list[Candidates], Offer | None, list[tuple[Job, FieldCrew]]]:
    """Put the jobs in hand in the order in which the policy picks them, when it is offered nothing else."""
    left = list(working)
    ranked = []
    while len(left) > 1:
        offer = yield [Candidates([crew], [job]) for job, crew in left]
        if offer is None:
            break
        picked = offer._job, offer._crew
        left.remove(picked)
        ranked.append(picked)
    return ranked + left
