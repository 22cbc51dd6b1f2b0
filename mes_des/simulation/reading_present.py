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
from mes_des.restoration.jobs import FieldCrew, Job
from mes_des.restoration.trips import CrewTrip
from mes_des.simulation.crew_run import CrewRun
from mes_des.simulation.outage_states import Failed, OutageState, Passing, RunningOn, ShutDown
from mes_des.simulation.relighting import visit_h
from mes_des.stochastic.storm_damage import RepairTime

# What has led to the present is logged as if it had been done this long before.
JUST_BEFORE_H = 1e-6
# The kind of a movement, by who has made it.
KINDS = {"protection": Kind.TRIP, "crew": Kind.BY_CREW, "operator": Kind.ORDINARY}


class Carried(NamedTuple):
    """An event from before the horizon, with its job and the work that is really left."""

    job: Job
    event: ScriptedEvent
    work_h: float


class PresentReader:
    """Writes a past that leads to a present state into a new run's log, and puts its crews on their jobs."""

    def __init__(self, run: CrewRun, carried: Sequence[Carried]) -> None:
        assert run.live_control is not None
        self._log = run.log
        self._board = run.board
        self._dispatcher = run.dispatcher
        self._outages = run.outages
        self._live_control = run.live_control
        self._patrols = run.patrols
        self._relighting = run.relighting
        self._fleet = run.fleet
        self._control = run.knowledge.forecast.control
        self._switchgear = self._control.states.switchgear
        self._network = run.scenario.network
        self._origin = run.scenario.origin
        self._present = run.scenario.settings.present or PresentState()
        # The oldest comes first.
        self._carried = sorted(carried, key=lambda outage: -(outage.event.ago_h or 0.0))
        self._now_h = run.env.now
        self._just_before_h = self._now_h - JUST_BEFORE_H
        self._past: list[Event] = []
        # What the control room is told at hour 0.
        self._news: list[Event] = []

    def apply(self) -> None:
        """Bring the run to the present state, and refuse one that cannot be."""
        self._board.now_h = self._now_h
        outages = {carried.job: self._outage(carried) for carried in self._carried}
        self._past += self._movements()
        self._past += self._flames()
        self._past.sort(key=lambda event: event.time_h)
        self._log[:0] = self._past
        self._live_control.take_up(self._past, self._reviews_h(), self._switches_in_hand())
        self._trip_what_is_fed()
        self._log += self._news
        self._outages.resume(outages, {})
        self._place_mobile_units()
        self._place_crews(self._tasks())
        self._dispatcher.wake(self._now_h)

    def _refuse(self, path: KeyPath, message: str) -> InputError:
        return InputError([self._origin.fault(path, message)])

    def _node(self, name: str | None) -> int:
        return self._network.find(f"nodes/{name}")

    def _load(self, name: str) -> int:
        return next(number for number, load in enumerate(self._network.loads) if load.id == name)

    def _mobile_unit(self, name: str) -> int:
        return [unit.name for unit in self._board.mobile].index(name)

    def _device(self, branch: str, node: str | None) -> Device | None:
        number = self._network.find(f"branches/{branch.removeprefix('branches/')}")
        return self._switchgear.at(number, self._node(node))

    # Outages

    def _outage(self, carried: Carried) -> OutageState:
        """Report an outage from before the horizon, and log its past. Returns how far it has come."""
        job, event, work_h = carried
        job.reported_h = self._now_h - (event.ago_h or 0.0)
        since_h = min(job.reported_h, self._just_before_h - JUST_BEFORE_H)
        if job.lasts_h:
            self._board.passing += job.reports
        else:
            self._dispatcher.report(job, work_h)
        if not job.share:
            return self._failure(carried, since_h)
        self._past.append(Event(since_h, Change.DERATE, job.component, job.unit, share=job.share))
        if job.lasts_h:
            return Passing(since_h, self._now_h + job.lasts_h, None)
        work = RepairTime(work_h, job.repair_h)
        if not event.taken_out:
            may_be_struck = job.share < 1 and self._network.components[job.component].units == 1
            return RunningOn(job.share, work, job.overdue_h, job.switch_h, may_be_struck)
        self._past.append(Event(self._just_before_h, Change.DERATE_END, job.component, job.unit, share=1.0))
        self._past.append(Event(self._just_before_h, Change.SHUTDOWN, job.component, job.unit))
        job.share = 0.0
        return ShutDown(since_h, work)

    def _failure(self, carried: Carried, since_h: float) -> OutageState:
        """The same for a unit that is down. One that is not `found` has all its time to switch to come."""
        job, event, work_h = carried
        job.failed_h = job.reported_h
        is_sought = False
        if self._patrols and not (event.found or job.lasts_h):
            is_sought = self._patrols.seek(job) is not None
        kind = Kind.UNFOUND if is_sought else Kind.ORDINARY
        self._past.append(Event(since_h, Change.FAILURE, job.component, job.unit, kind=kind))
        if self._is_past_remote_stage(carried):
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
        return Failed(
            since_h, RepairTime(work_h, job.repair_h), job.switch_h, due_h=due_h, is_switched=is_switched
        )

    def _is_past_remote_stage(self, carried: Carried) -> bool:
        """Whether a fault has remote switches, and they have been worked by now."""
        board = self._board
        if not (board.field.remote_carriers and self._control.groups.has_remote_stage(carried.job.component)):
            return False
        ago_h = carried.event.ago_h
        return ago_h is None or ago_h >= board.settings.switching.remote_h - JUST_BEFORE_H

    def _reviews_h(self) -> dict[int, float]:
        """By component, when the plan for its fault is next reviewed."""
        return {
            job.component: self._now_h + event.review_in_h
            for job, event, _ in self._carried
            if event.review_in_h is not None
        }

    def _trip_what_is_fed(self) -> None:
        """Have each fault trip now that is still fed. Refuse it if it is said to be `found`."""
        room = self._live_control.room
        for job, event, _ in self._carried:
            if event.state != "down":
                continue
            trips = self._control.protection.trips(room, [Report(job.component)])
            if trips and event.found:
                site = self._switchgear.site(self._switchgear.devices[trips[0].device])
                message = (
                    f'"{event.component}" is still live, through {site}. '
                    "List the devices that cut it off under present.open, or take found out."
                )
                raise self._refuse(("events", job.rank, "found"), message)
            opened = {(news.component, news.unit) for news in self._news if news.change == Change.OPEN}
            for trip in trips:
                opening = trip.event(self._now_h, "protection")
                if (opening.component, opening.unit) not in opened:
                    self._news.append(opening)

    # Devices

    def _movements(self) -> Iterator[Event]:
        """The movements of the devices that stand off normal."""
        seen = set()
        for key, positions in (("open", self._present.open), ("closed", self._present.closed)):
            for number, position in enumerate(positions):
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
        """The movement of one device. One whose fault is no longer listed is the operator's to put back."""
        feeders = self._control.feeders
        faults = [carried.job.component for carried in self._carried]
        cause = self._network.component_numbers.get(position.cause or "")
        is_manual = self._board.field.by_crew and not device.remote
        moved_by = position.by or ("crew" if is_manual else "operator")
        if cause is None or cause not in faults:
            near = [fault for fault in faults if feeders.label[device.node] in feeders.reach(fault)]
            if not near or position.cause is not None:
                moved_by = "operator"
            cause = near[0] if near else device.branch
            self._news.append(Event(self._now_h, Change.REVIEW, device.branch))
        closes = device.normally_open
        operation = Operation(device.number, closes, cause, KINDS[moved_by], not closes)
        return operation.event(self._just_before_h, "protection" if moved_by == "protection" else "operator")

    def _switches_in_hand(self) -> list[int]:
        """The devices that crews are on."""
        tasks = [task for task in self._present.tasks if task.task == "switch" and task.crew]
        devices = [self._device(task.site, task.node) for task in tasks]
        return [device.number for device in devices if device]

    # Gas customers and mobile units

    def _flames(self) -> Iterator[Event]:
        """The events that put out the flames of the customers who wait. Relighting is told of the unlit loads."""
        loads = self._network.loads
        at_meters = [task for task in self._present.tasks if task.task in AT_METERS]
        waiting = Counter[int]()
        for task in at_meters:
            number = self._load(task.site)
            # While meters are being shut, all of a load's customers wait.
            stated = task.customers if task.task == RELIGHT else None
            waiting[number] += stated or loads[number].customers
        unlit = [self._load(name) for name in dict.fromkeys(self._present.unlit)]
        for number in unlit:
            waiting[number] += loads[number].customers
        for number, customers in waiting.items():
            node = self._node(loads[number].node)
            lit_share = max(1 - customers / loads[number].customers, 0.0)
            yield Event(self._just_before_h, Change.UNLIT, node, number)
            yield Event(self._just_before_h, Change.RELIT, node, number, share=lit_share)
        if self._relighting:
            being_shut = {self._load(task.site) for task in at_meters if task.task != RELIGHT}
            self._relighting.unlit = being_shut.union(unlit)

    def _place_mobile_units(self) -> None:
        units = self._board.mobile
        for name, state in self._present.mobile.items():
            number = self._mobile_unit(name)
            node = self._node(state.at)
            units[number] = units[number]._replace(place=node)
            if state.connected and self._fleet:
                self._fleet.connect(number, node, state.fuel_mwh)

    # Field tasks and crews

    def _tasks(self) -> dict[str, Job]:
        """Bring the tasks to where they stood, and into their order. Returns the task of each crew that has one."""
        crews = {crew.name: crew for crew in self._board.crews}
        in_hand = {}
        row_of: dict[Job, int] = {}
        for row, task in enumerate(self._present.tasks):
            for job in self._jobs_of(task):
                row_of[job] = row
                self._set_progress(job, task)
                if not task.crew:
                    continue
                if not self._board.can_do(crews[task.crew], job):
                    message = f'"{task.crew}" has no skill for this task. Name a crew that has.'
                    raise self._refuse(("present", "tasks", row, "crew"), message)
                in_hand[task.crew] = job
        self._board.field_tasks.sort(key=lambda job: row_of.get(job, math.inf))
        return in_hand

    def _jobs_of(self, task: TaskNow) -> list[Job]:
        """The jobs that a listed task stands for.

        Switches and patrols are on the board already, and others are put there.
        """
        if task.task in AT_METERS and self._relighting:
            number = self._load(task.site)
            load = self._network.loads[number]
            customers = (task.customers or load.customers) if visit_h(load, task.task) else 0
            is_begun = bool(task.crew) or task.left_h is not None
            batch_size = customers if is_begun else task.batch
            return self._relighting.hand_out(number, task.task, customers, batch_size)
        if task.task == CONNECT and self._fleet:
            job = self._fleet.task(self._mobile_unit(task.site), self._node(task.node))
            self._fleet.report(job)
            return [job]
        if task.task == "switch":
            device = self._device(task.site, task.node)
            return [job for job in self._board.field_tasks if device and job.device == device.number]
        search = self._patrols.searches.get(self._network.find(task.site)) if self._patrols else None
        if search is None:
            return []
        if task.at:
            search.patrol.at = search.patrol.ends_at = self._network.find(task.at)
        return [search.patrol]

    def _set_progress(self, job: Job, task: TaskNow) -> None:
        """Give a job the age of its task, and the work that is left of it."""
        job.reported_h = self._now_h - task.ago_h
        if task.left_h is not None and (task.task != "patrol" or self._goes_on_seeking(task)):
            progress = self._dispatcher.progress[job]
            progress.done_h = max(progress.left_h - task.left_h, 0.0)
            progress.left_h = task.left_h

    def _goes_on_seeking(self, task: TaskNow) -> bool:
        """Set a patrol on the way to the fault that it `seeks`. Returns whether that is still there."""
        assert self._patrols is not None
        search = self._patrols.searches[self._network.find(task.site)]
        sought = self._network.component_numbers.get(task.seeks or "")
        search.sought = next((job for job in search.unfound if job.component == sought), None)
        return search.sought is not None

    def _place_crews(self, tasks: dict[str, Job]) -> None:
        """Put each crew where it is, and on its task. One that has none goes on with a repair of its own."""
        for crew in self._board.crews:
            state = self._present.crews.get(crew.name, CrewNow())
            self._place(crew, state)
            job = tasks.get(crew.name) or self._own_repair(crew)
            if job:
                self._dispatcher.crews.send(job, crew, trip=self._trip_begun(crew, job, state))

    def _place(self, crew: FieldCrew, state: CrewNow) -> None:
        crew.free_h = self._now_h - state.idle_h
        crew.worked_until_h = crew.free_h
        crew.worked_h = state.worked_h
        if state.rests_h:
            crew.rests_until_h = self._now_h + state.rests_h
        if state.at:
            crew.site = self._network.find(state.at)
            crew.home_h = math.inf

    def _own_repair(self, crew: FieldCrew) -> Job | None:
        """Of the repairs that are kept for a crew, that at which it is, or else the first."""
        own = [
            job for job, _, _ in self._carried if job.reserved_for == crew.name and job in self._board.repairs
        ]
        return min(own, key=lambda job: (job.component != crew.site, job.rank), default=None)

    def _trip_begun(self, crew: FieldCrew, job: Job, state: CrewNow) -> CrewTrip | None:
        """The trip that a crew is on, or that follows the rest that it is in. None if it has yet to be sent."""
        trips = self._board.trips
        if state.arrives_in_h is not None:
            return trips.trip_under_way(crew, job, self._now_h, state.arrives_in_h)
        is_there = crew.site == job.at and job.via is None
        if is_there:
            return trips.trip_under_way(crew, job, self._now_h, 0.0)
        shift = crew.roster.shift
        if shift and shift.overtime and state.rests_h:
            return trips.trip_after_rest(crew, job, self._now_h)
        return None
