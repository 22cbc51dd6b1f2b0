"""The dispatcher, who hands the open jobs to the crews as a policy says."""

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from operator import attrgetter

import simpy
from simpy.events import EventPriority

from mes_des.model.derived.crews import AT_METERS, CONNECT
from mes_des.model.errors import refuse
from mes_des.model.events import Change, Event
from mes_des.restoration.board import Board, Job, Team
from mes_des.restoration.knowledge import Knowledge
from mes_des.restoration.policies import fifo
from mes_des.restoration.situation import Choice, Offer, Policy, Situation
from mes_des.simulation.crews import Crews, Progress

# SimPy's own events have priority 0 or 1, so this one runs after all others of its instant.
LAST = EventPriority(2)
# Of the loads that wait to be relit, only so many are offered at a time.
MOST_LOADS_OFFERED = 50
# So long after the horizon, a policy that takes nothing is no longer asked at each new shift.
PATIENCE_H = 168.0

# Yields what there is to choose from, and is sent the offer that was taken.
Asking = Generator[list[Choice], Offer | None, None]


class Dispatcher:
    """Gathers the events of an instant, then asks the policy until it takes no more offers.

    With no policy, it halts at each `question` until that has its `answer`.
    Those who bring the jobs up to date are called `before_offers`. Idle crews go back to their depot only if `go_home`.
    """

    def __init__(
        self, env: simpy.Environment, board: Board, policy: Policy | None, log: list[Event], *, go_home: bool
    ) -> None:
        self.env = env
        self.board = board
        self.log = log
        self.crews = Crews(
            env,
            board,
            log,
            go_home=go_home,
            on_done=self._close,
            on_arrival=self._on_arrival,
            on_rest=self.tell,
        )
        self.before_offers: list[Callable[[], None]] = []
        self._policy = policy
        self._preemption = board.scenario.settings.preemption and not board.unlimited
        self.knowledge = Knowledge(board, log)
        # The times at which it will look at the jobs, and how long the log was when there last were none.
        self.alarms: set[float] = set()
        self.idle_at = 0
        self.has_reserved_jobs = any(event.crew for event in board.scenario.settings.events)
        # The end of the horizon, and the news after which the policy last took nothing, long past that.
        self.end_h = math.inf
        self._declined_at = -1
        # The situation that waits for an answer, and whether asking afresh would bring the same one.
        self.question: Situation | None = None
        self.is_first_round = True
        self._asking: Asking | None = None

    def report(self, job: Job, work_h: float, *, memoryless: bool = False) -> Progress:
        """Put a job on the board. It really takes `work_h`."""
        progress = Progress(work_h, memoryless, taken_out=self.env.event(), done=self.env.event())
        self.crews.progress[job] = progress
        job.name = self.board.network.components[job.component].name
        if job.task == "repair":
            self.board.jobs.append(job)
        else:
            self.board.errands.append(job)
            self.log.append(job.event(self.env.now, Change.TASK_DUE))
        self.tell()
        return progress

    def cancel(self, errand: Job) -> None:
        """It is no longer needed, if it is not done already."""
        if errand in self.crews.progress:
            if errand.team:
                self.crews.take_off(errand)
            self._close(errand)

    def tell(self) -> None:
        """Something has happened that no plan foresaw."""
        self.board.news += 1
        self.wake(self.env.now)

    def wake(self, time_h: float) -> None:
        """Look at the jobs at this time, once all else of that instant has happened."""
        if time_h not in self.alarms and time_h < math.inf:
            self.alarms.add(time_h)
            moment = simpy.Event(self.env)
            moment._ok = True
            moment._value = time_h
            moment.callbacks.append(self._dispatch)
            self.env.schedule(moment, LAST, max(time_h - self.env.now, 0.0))

    def _on_arrival(self) -> None:
        if self._preemption:
            self.wake(self.env.now)

    def _close(self, job: Job) -> None:
        (self.board.jobs if job.task == "repair" else self.board.errands).remove(job)
        del self.crews.progress[job]
        self.tell()

    def _dispatch(self, moment: simpy.Event) -> None:
        board = self.board
        board.now_h = self.env.now
        for bring_up_to_date in self.before_offers:
            bring_up_to_date()
        # What those have reported is offered now, with no second call.
        self.alarms.discard(moment._value)
        if not self.crews.progress:
            self.idle_at = len(self.log)
            return
        self._asking = self._hand_out()
        self._go_on(None)
        while self.question and self._policy:
            self.answer(self._policy(self.question))

    def answer(self, offer: Offer | None) -> None:
        """Take one of the offers in the `question`, or none."""
        situation = self.question
        assert situation is not None
        if offer is not None and not (isinstance(offer, Offer) and situation._has(offer)):
            raise refuse("policy", f"it returned {offer!r}. Return one of situation.offers, or None to wait.")
        if situation._wakes_h:
            self.wake(min(situation._wakes_h))
        elif offer is None and self.env.now > self.end_h + PATIENCE_H:
            self._declined_at = self.board.news
        self._go_on(offer)

    def _go_on(self, offer: Offer | None) -> None:
        assert self._asking is not None
        self.question = None
        try:
            self.question = Situation(self.board, self._asking.send(offer), self.knowledge)
        except StopIteration:
            self._asking = None

    def _hand_out(self) -> Asking:
        board = self.board
        if board.unlimited:
            while waiting := [
                job
                for job in (*board.errands, *board.jobs)
                if self._waits(job) and not job.share and job.task != CONNECT
            ]:
                for job in waiting:
                    self.crews.send(job, board.own_team())
        self.is_first_round = True
        yield from self._offer()
        self.is_first_round = False
        if board.field.by_crew and (
            stranded := [j for j in self.crews.progress if j.team and not self._may_go(j)]
        ):
            for job in stranded:
                self.crews.take_off(job)
            yield from self._offer()
        if self._preemption:
            yield from self._reconsider()

    def _offer(self) -> Asking:
        if self.has_reserved_jobs:
            self._send_as_reserved()
        while (choices := self._choices()) and (offer := (yield choices)):
            if offer._job.team:
                self.wake(self.env.now)
            self.crews.send(offer._job, offer._team, offer._not_before_h)

    def _send_as_reserved(self) -> None:
        """A crew that is free takes the first job that is kept for it, whatever the policy."""
        board = self.board
        for job in sorted((job for job in board.jobs if job.reserved_for), key=attrgetter("rank")):
            team = next(team for team in board.teams if team.name == job.reserved_for)
            if team.job is None and self._waits(job) and board.ready_h(team) <= self.env.now + 1e-9:
                self.crews.send(job, team)

    def _is_safe(self, job: Job) -> bool:
        """Whether the wind of its own region lets a crew set out. If not, it is looked at again when that drops."""
        safe_h = self.board.rota_for(self.board.nobody, job).resume(self.env.now)
        if safe_h > self.env.now:
            self.wake(safe_h)
        return safe_h <= self.env.now

    def _waits(self, job: Job) -> bool:
        if job.task == CONNECT:
            taken = (other for other in self.board.errands if other.team and other.task == CONNECT)
            return not any(other.unit == job.unit or other.at == job.at for other in taken)
        return job.team is None and job.is_found and (not job.after or self._may_go(job))

    def _may_go(self, job: Job) -> bool:
        """Whether all that it comes after is done, or in a crew's hands."""
        return all(other.team or other not in self.crews.progress for other in job.after)

    def _choices(self) -> list[Choice]:
        board = self.board
        now_h = self.env.now
        if not (waiting := [*self._waiting(), *self._left_at_shift_end()]):
            return []
        if board.is_wind_local and not (waiting := list(filter(self._is_safe, waiting))):
            return []
        if board.unlimited:
            return [Choice([board.own_team()], waiting)]
        alike = defaultdict[tuple[str, int | None, float], list[Team]](list)
        for team in board.teams:
            if team.job is None:
                group = team.name if self.has_reserved_jobs else team.crew.name
                alike[
                    group, board.site_of(team), team.unrested_h(now_h) + max(team.rests_until_h, now_h)
                ].append(team)
        able: dict[str, list[Job]] = {}
        choices = []
        for (name, *_), teams in alike.items():
            team = teams[0]
            if name not in able:
                able[name] = [job for job in waiting if board.can_do(team, job)]
            if able[name] and (on_duty_h := board.ready_h(team)) > now_h + 1e-9:
                self.wake(math.inf if self._declined_at == board.news else on_duty_h)
            elif able[name]:
                choices.append(Choice(teams, self._nearer_ends(able[name], team)))
        return choices

    def _nearer_ends(self, jobs: list[Job], team: Team) -> list[Job]:
        """Of the two ends of a tie, a crew is offered the nearer."""
        if not self.board.field.by_crew:
            return jobs
        site = team.job.ends_at if team.job else self.board.site_of(team)
        chosen: dict[object, Job] = {}
        for job in jobs:
            other = chosen.setdefault(job.tie or job, job)
            if (
                other is not job
                and self.board.lead_h(team, site, job) < self.board.lead_h(team, site, other) - 1e-9
            ):
                chosen[job.tie] = job
        return list(chosen.values())

    def _waiting(self) -> Iterator[Job]:
        """A load's stints at the meters are offered one at a time."""
        loads = set[int]()
        for job in self.board.errands:
            if job.task not in AT_METERS:
                if self._waits(job):
                    yield job
            elif job.unit not in loads and job.team is None and len(loads) < MOST_LOADS_OFFERED:
                loads.add(job.unit)
                yield job
        yield from filter(self._waits, self.board.jobs)

    def _left_at_shift_end(self) -> Iterator[Job]:
        """Such a job stays with its crew unless another takes it."""
        for team in self.board.teams if self.board.hands_over else ():
            if team.job is None:
                continue
            breaks_off_h = team.rota.breaks_off_h(self.env.now)
            if breaks_off_h > self.env.now + 1e-9 and team.rests_until_h <= self.env.now + 1e-9:
                self.wake(breaks_off_h)
                continue
            self.wake(team.rota.resume(max(self.env.now, team.rests_until_h)))
            if not team.job.share:
                team.job.repair_h = self.crews.expected_left_h(team.job)
            yield team.job

    def _reconsider(self) -> Asking:
        """Offer the waiting jobs to the crews at work, first to the one whose job the policy values least."""
        board = self.board
        waiting = list(self._waiting())
        if not waiting or self._policy is fifo:
            return
        working = [(team.job, team) for team in board.teams if team.job and self._may_leave(team.job, team)]
        for job, _ in working:
            job.repair_h = self.crews.expected_left_h(job)
        ranked = []
        while len(working) > 1 and (offer := (yield [Choice([team], [job]) for job, team in working])):
            ranked.append(working.pop(working.index((offer._job, offer._team))))
        for job, team in reversed(ranked + working):
            able = [other for other in waiting if other.team is None and board.can_do(team, other)]
            choice = Choice([team], [job, *self._nearer_ends(able, team)])
            if able and (offer := (yield [choice])) and offer._job is not job:
                self.crews.take_off(job)
                self.crews.send(offer._job, team, offer._not_before_h)
                self.wake(self.env.now)

    def _may_leave(self, job: Job, team: Team) -> bool:
        """Only a repair under way, and only after news, so that no policy can send a crew to and fro for ever."""
        progress = self.crews.progress[job]
        is_at_work = progress.under_way and team.rota.resume(self.env.now) <= self.env.now
        return job.task == "repair" and is_at_work and progress.news != self.board.news
