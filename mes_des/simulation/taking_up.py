"""From the keys of a present state to a run that goes on from it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mes_des.control.room import Operation, Report
from mes_des.model.derived.crews import AT_METERS, CONNECT, RELIGHT
from mes_des.model.errors import InputError
from mes_des.model.events import Change, Event, Kind
from mes_des.model.origin import KeyPath
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.model.settings.present import CrewNow, Position, PresentState, TaskNow
from mes_des.operation.topology.switchgear import Device
from mes_des.restoration.board import Job, Team
from mes_des.simulation.outages import Failed, Outage, Passing, Running, ShutDown
from mes_des.simulation.relighting import visit_h
from mes_des.simulation.utility import Utility
from mes_des.stochastic.storm_damage import Work

# What has led to the present is logged as if it had been done this long before.
JUST_BEFORE_H = 1e-6
KINDS = {"protection": Kind.TRIP, "crew": Kind.BY_CREW, "operator": Kind.ORDINARY}


class Carried(NamedTuple):
    """An event from before the horizon, with its job and the work that is really left."""

    job: Job
    event: ScriptedEvent
    work_h: float


class TakingUp:
    """Writes a past that leads to the present into a new run's log, and puts its crews on their jobs."""

    def __init__(self, utility: Utility, carried: Sequence[Carried]) -> None:
        assert utility.desk is not None
        self._utility = utility
        self._desk = utility.desk
        self._dispatcher = utility.dispatcher
        self._board = board = utility.dispatcher.board
        self._control = board.forecast.control
        self._find = board.network.find
        self._present = board.scenario.settings.present or PresentState()
        self._carried = sorted(carried, key=lambda one: -(one.event.ago_h or 0.0))
        self._now_h = board.now_h = utility.dispatcher.env.now
        self._just_before_h = self._now_h - JUST_BEFORE_H
        self._teams = {team.name: team for team in board.teams}
        self._past: list[Event] = []
        # What the room is told at hour 0.
        self._news: list[Event] = []

    def run(self) -> None:
        outages = {one.job: self._outage(one) for one in self._carried}
        self._past += self._movements()
        self._past += self._flames()
        self._dispatcher.log[:0] = past = sorted(self._past, key=lambda event: event.time_h)
        reviews_h = {
            job.component: self._now_h + event.review_in_h
            for job, event, _ in self._carried
            if event.review_in_h is not None
        }
        switches = (task for task in self._present.tasks if task.task == "switch" and task.crew)
        promised = [device.number for task in switches if (device := self._device(task.site, task.node))]
        self._desk.take_up(past, reviews_h, promised)
        self._require_cut_off()
        self._dispatcher.log += self._news
        self._utility.outages.resume(outages, {})
        self._place_mobile_units()
        self._place_crews(self._tasks())
        self._dispatcher.wake(self._now_h)

    def _refuse(self, path: KeyPath, message: str) -> InputError:
        return InputError([self._board.scenario.origin.fault(path, message)])

    def _outage(self, carried: Carried) -> Outage:
        job, event, work_h = carried
        job.reported_h = self._now_h - (event.ago_h or 0.0)
        since_h = min(job.reported_h, self._just_before_h - JUST_BEFORE_H)
        work = Work(work_h, job.repair_h)
        if not job.lasts_h:
            self._dispatcher.report(job, work_h)
        else:
            self._board.passing += job.reports
        if not job.share:
            return self._failure(carried, since_h)
        self._past.append(Event(since_h, Change.DERATE, job.component, job.unit, share=job.share))
        if job.lasts_h:
            return Passing(since_h, self._now_h + job.lasts_h, None)
        if not event.taken_out:
            may_be_struck = job.share < 1 and self._board.network.components[job.component].units == 1
            return Running(job.share, work, job.overdue_h, job.switch_h, may_be_struck)
        self._past.append(Event(self._just_before_h, Change.DERATE_END, job.component, job.unit, share=1.0))
        self._past.append(Event(self._just_before_h, Change.SHUTDOWN, job.component, job.unit))
        job.share = 0.0
        return ShutDown(since_h, work)

    def _failure(self, carried: Carried, since_h: float) -> Outage:
        """One that is not `found` trips whatever has not been opened for it, and has all its time to switch to come."""
        job, event, work_h = carried
        patrols = self._utility.patrols
        job.failed_h = job.reported_h
        is_sought = bool(patrols and not (event.found or job.lasts_h) and patrols.seek(job))
        kind = Kind.UNFOUND if is_sought else Kind.ORDINARY
        self._past.append(Event(since_h, Change.FAILURE, job.component, job.unit, kind=kind))
        remote_h = self._board.scenario.settings.switching.remote_h
        has_remote = self._board.field.remote_carriers and self._control.groups.has_remote_stage(
            job.component
        )
        if has_remote and (event.ago_h is None or event.ago_h >= remote_h - JUST_BEFORE_H):
            self._past.append(Event(self._just_before_h, Change.REMOTE, job.component, job.unit))
        by_crew = self._board.field.by_crew
        is_switched = event.found and event.switch_in_h is None and not by_crew
        if is_switched:
            self._past.append(Event(self._just_before_h, Change.ISOLATION, job.component, job.unit))
        if event.ago_h is None and (is_switched or by_crew):
            # A state that is typed in may leave switching undone.
            self._news.append(Event(self._now_h, Change.REVIEW, job.component))
        left_h = job.switch_h if event.switch_in_h is None else event.switch_in_h
        due_h = None if by_crew or is_sought else self._now_h + left_h
        if job.lasts_h:
            return Passing(since_h, self._now_h + job.lasts_h, due_h, is_switched)
        return Failed(since_h, Work(work_h, job.repair_h), job.switch_h, due_h=due_h, is_switched=is_switched)

    def _require_cut_off(self) -> None:
        """A fault that is not said to be `found` trips now, if it is still fed."""
        room = self._desk.room
        for job, event, _ in self._carried:
            trips = (
                self._control.protection.trips(room, [Report(job.component)]) if event.state == "down" else []
            )
            if trips and event.found:
                gear = self._control.states.switchgear
                site = gear.site(gear.devices[trips[0].device])
                message = (
                    f'"{event.component}" is still live, through {site}. List the devices that cut it off'
                )
                raise self._refuse(
                    ("events", job.rank, "found"), f"{message} under present.open, or take found out."
                )
            told = {(one.component, one.unit) for one in self._news if one.change == Change.OPEN}
            new = (trip.event(self._now_h, "protection") for trip in trips)
            self._news += [one for one in new if (one.component, one.unit) not in told]

    def _device(self, branch: str, node: str | None) -> Device | None:
        number = self._find(f"branches/{branch.removeprefix('branches/')}")
        return self._control.states.switchgear.at(number, self._find(f"nodes/{node}"))

    def _movements(self) -> Iterator[Event]:
        seen = set()
        for key in ("open", "closed"):
            for number, position in enumerate(getattr(self._present, key)):
                path = "present", key, number
                device = self._device(position.branch, position.node)
                where = f'"{position.branch}" at "{position.node}"'
                if device is None:
                    raise self._refuse(path, f"there is no switch or protective device on {where}.")
                if device.normally_open != (key == "closed"):
                    raise self._refuse(path, f"the device on {where} is normally {key}. Take it out.")
                if device in seen:
                    raise self._refuse(path, f"an earlier row has the device on {where} too. Keep one.")
                seen.add(device)
                yield self._movement(device, position)

    def _movement(self, device: Device, position: Position) -> Event:
        """One whose fault is no longer listed is the operator's to put back."""
        feeders = self._control.feeders
        faults = [one.job.component for one in self._carried]
        stated = self._board.network.component_numbers.get(position.cause or "")
        is_manual = self._board.field.by_crew and not device.remote
        by = position.by or ("crew" if is_manual else "operator")
        if stated not in faults:
            near = [fault for fault in faults if feeders.label[device.node] in feeders.reach(fault)]
            by = by if near and position.cause is None else "operator"
            stated = next(iter(near), device.branch)
            self._news.append(Event(self._now_h, Change.REVIEW, device.branch))
        assert stated is not None
        operation = Operation(
            device.number, device.normally_open, stated, KINDS[by], not device.normally_open
        )
        return operation.event(self._just_before_h, "protection" if by == "protection" else "operator")

    def _load(self, name: str) -> int:
        return next(number for number, load in enumerate(self._board.network.loads) if load.id == name)

    def _flames(self) -> Iterator[Event]:
        loads = self._board.network.loads
        waiting = Counter[int]()
        for task in self._present.tasks:
            if task.task in AT_METERS:
                number = self._load(task.site)
                every = loads[number].customers
                waiting[number] += (task.customers or every) if task.task == RELIGHT else every
        waiting.update({number: loads[number].customers for number in map(self._load, self._present.unlit)})
        for number, customers in waiting.items():
            node = self._find(f"nodes/{loads[number].node}")
            yield Event(self._just_before_h, Change.UNLIT, node, number)
            lit = max(1 - customers / loads[number].customers, 0.0)
            yield Event(self._just_before_h, Change.RELIT, node, number, share=lit)
        if relighting := self._utility.relighting:
            shutting = (
                task.site for task in self._present.tasks if task.task in AT_METERS and task.task != RELIGHT
            )
            relighting.unlit = set(map(self._load, [*self._present.unlit, *shutting]))

    def _unit(self, name: str) -> int:
        return [unit.name for unit in self._board.mobile].index(name)

    def _place_mobile_units(self) -> None:
        for name, state in self._present.mobile.items():
            number = self._unit(name)
            node = self._find(f"nodes/{state.at}")
            self._board.mobile[number] = self._board.mobile[number]._replace(place=node)
            if state.connected and self._utility.fleet:
                self._utility.fleet.connect(number, node, state.fuel_mwh)

    def _tasks(self) -> dict[str, Job]:
        """Bring the tasks to where they stood, and into their order. Returns the task of each crew that has one."""
        in_hand = {}
        listed: dict[Job, int] = {}
        for number, task in enumerate(self._present.tasks):
            for job in self._jobs_of(task):
                listed[job] = number
                job.reported_h = self._now_h - task.ago_h
                progress = self._dispatcher.crews.progress[job]
                if task.left_h is not None and (task.task != "patrol" or self._goes_on_seeking(task)):
                    progress.done_h = max(progress.left_h - task.left_h, 0.0)
                    progress.left_h = task.left_h
                if task.crew and not self._board.can_do(self._teams[task.crew], job):
                    message = f'"{task.crew}" has no skill for this task. Name a crew that has.'
                    raise self._refuse(("present", "tasks", number, "crew"), message)
                if task.crew:
                    in_hand[task.crew] = job
        self._board.errands.sort(key=lambda job: listed.get(job, math.inf))
        return in_hand

    def _jobs_of(self, task: TaskNow) -> list[Job]:
        utility = self._utility
        if task.task in AT_METERS and utility.relighting:
            number = self._load(task.site)
            load = self._board.network.loads[number]
            is_begun = bool(task.crew) or task.left_h is not None
            customers = (task.customers or load.customers) if visit_h(load, task.task) else 0
            return utility.relighting.hand_out(
                number, task.task, customers, customers if is_begun else task.stint
            )
        if task.task == CONNECT and utility.fleet:
            utility.fleet.report(
                job := utility.fleet.task(self._unit(task.site), self._find(f"nodes/{task.node}"))
            )
            return [job]
        if task.task == "switch":
            device = self._device(task.site, task.node)
            return [job for job in self._board.errands if device and job.device == device.number]
        search = utility.patrols.searches.get(self._find(task.site)) if utility.patrols else None
        if search and task.at:
            search.patrol.at = search.patrol.ends_at = self._find(task.at)
        return [search.patrol] if search else []

    def _goes_on_seeking(self, task: TaskNow) -> bool:
        """Set a patrol on the way to the fault that it `seeks`, if that is still there."""
        assert self._utility.patrols is not None
        search = self._utility.patrols.searches[self._find(task.site)]
        sought = self._board.network.component_numbers.get(task.seeks or "")
        search.sought = next((job for job in search.unfound if job.component == sought), None)
        return search.sought is not None

    def _place_crews(self, tasks: dict[str, Job]) -> None:
        """A crew that has no other task goes on with a repair of its own: that at which it is, or else the first."""
        board = self._board
        for team in board.teams:
            state = self._present.crews.get(team.name, CrewNow())
            self._place(team, state)
            own = [
                one.job
                for one in self._carried
                if one.job.reserved_for == team.name and one.job in board.jobs
            ]
            own.sort(key=lambda job: (job.component != team.site, job.rank))
            if job := tasks.get(team.name) or next(iter(own), None):
                is_there = team.site == job.at and job.via is None
                arrives_in_h = 0.0 if is_there and state.arrives_in_h is None else state.arrives_in_h
                trip = None if arrives_in_h is None else board.trip_under_way(team, job, arrives_in_h)
                if trip is None and team.rota.shift and team.rota.shift.overtime and state.rests_h:
                    trip = board.trip_after_rest(team, job)
                self._dispatcher.crews.send(job, team, trip=trip)

    def _place(self, team: Team, state: CrewNow) -> None:
        team.free_h = team.worked_until_h = self._now_h - state.idle_h
        team.worked_h = state.worked_h
        if state.rests_h:
            team.rests_until_h = self._now_h + state.rests_h
        if state.at:
            team.site = self._find(state.at)
            team.home_h = math.inf
