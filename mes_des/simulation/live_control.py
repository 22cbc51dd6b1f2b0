"""The control room inside SimPy: it is told what has happened, moves what it may, and has tasks for the crews."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import simpy

from mes_des.control.control import Control
from mes_des.control.groups import Group
from mes_des.control.room import Room
from mes_des.control.tasks import Task, is_isolated
from mes_des.control.timeline import Step, TimedRoom, events_of
from mes_des.model.events import MOVEMENTS, TROUBLES, Change, Event, Kind
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import Gain, Job
from mes_des.simulation.dispatcher import Dispatcher


class SwitchingJob(NamedTuple):
    """A task of the control room, with its job on the board.

    It `is_safe` unless it closes a device while the remote switches have yet to be worked.
    """

    task: Task
    job: Job
    is_safe: bool


class LiveControl:
    """Drives the control room in step with SimPy, up to `end_h`, and writes all that it does into the log.

    Where crews switch, it keeps a switching order on the board for each device that they must move.
    """

    def __init__(
        self,
        env: simpy.Environment,
        log: list[Event],
        board: Board,
        dispatcher: Dispatcher,
        control: Control,
        *,
        first_year: int,
        end_h: float,
    ) -> None:
        self._env = env
        self._log = log
        self._board = board
        self._dispatcher = dispatcher
        self._control = control
        self._switchgear = control.states.switchgear
        self._upstream = control.states.upstream
        self._first_year = first_year
        self._course = TimedRoom(control, first_year, end_h, by_crew=board.field.by_crew, in_parts=True)
        self._events_seen = 0
        # By the number of the device.
        self._orders: dict[int, SwitchingJob] = {}
        # The repairs that wait for their sections to be isolated, each with the event that lets it start.
        self._isolating: dict[Job, simpy.Event] = {}

    @property
    def room(self) -> Room:
        """The faults and the positions of the devices, as they now stand."""
        return self._course.room

    def stop(self) -> tuple[TimedRoom, dict[int, SwitchingJob]]:
        """The state that `resume` takes. It is no copy, and goes on changing."""
        return self._course, self._orders

    def resume(self, course: TimedRoom, orders: Mapping[int, SwitchingJob]) -> None:
        """Go on from where a run was stopped. It has taken in all of the log."""
        self._course = course
        self._events_seen = len(self._log)
        self._orders = dict(orders)
        self._board.moved = self.room.moved
        for order in orders.values():
            self._dispatcher.progress[order.job].on_ready = self._dispatcher.wake_now

    def take_up(self, past: Sequence[Event], reviews_h: Mapping[int, float], promised: Sequence[int]) -> None:
        """Begin from the room that a `past` leads to, which heads the log. Crews are on the `promised` devices."""
        for time_h, together in groupby(past, attrgetter("time_h")):
            self._course.apply(time_h, list(together))
        self._course.set_reviews(reviews_h)
        self._events_seen = len(past)
        room = self.room
        self._board.moved = room.moved
        faults = [report.component for report in room.reports] if room.by_crew else []
        for group in self._control.groups.of(room, room, faults):
            self._renew_orders(group, self._devices_in(group, promised))

    def when_isolated(self, job: Job) -> simpy.Event:
        """The event of a job's own sections being cut out all round."""
        self._isolating[job] = self._env.event()
        return self._isolating[job]

    def react(self) -> None:
        """Deal with all that has been logged since the last time, and then let the crews that are ready switch."""
        self._take_in()
        while self._orders and (movements := self._crews_switch()):
            self._log.extend(movements)
            self._take_in()
        self._dispatcher.wake(self._course.due_h)

    def clear_repairs(self) -> None:
        """Let each repair start whose sections are now isolated. The others come after the switches that do it."""
        gear = self._switchgear
        for job in list(self._isolating):
            components = [component for component, _ in job.units]
            if is_isolated(self._control.switchgear, self.room, components):
                job.after = ()
                self._isolating.pop(job).succeed()
            else:
                border = [device.number for device, _ in gear.border(gear.sections_of(components))]
                job.after = [self._orders[device].job for device in border if device in self._orders]

    def _take_in(self) -> None:
        """React to the new events of the log, log the operations, and bring the orders up to date."""
        before = self.room
        news = self._log[self._events_seen :]
        step = self._course.react(self._env.now, news)
        from_own_clocks = step.events[len(news) :]
        self._log.extend([*from_own_clocks, *events_of(self._control, step)])
        self._events_seen = len(self._log)
        self._board.moved = self.room.moved
        if before.by_crew:
            for group in self._control.groups.of(before, self.room, _concerned(step.events)):
                self._renew_orders(group)
            self.clear_repairs()

    def _devices_in(self, group: Group, devices: Iterable[int]) -> list[int]:
        """Those of some devices that lie on a group's feeders. A device's number is twice its branch's, or one more."""
        feeder_of = self._control.feeders.label
        return [device for device in devices if feeder_of[device // 2] in group.reach]

    def _renew_orders(self, group: Group, in_hand: Sequence[int] = ()) -> None:
        """Make a group's orders those of its tasks. One that is still a task stays as it is, with its crew."""
        control = self._control
        orders = self._orders
        old = self._devices_in(group, orders)
        promised = [*in_hand, *(device for device in old if orders[device].job.crew)]
        demand_ahead = control.day_ahead.at(self._first_year, self._env.now)
        tasks = control.tasks(group, demand_ahead, promised)
        wanted = {task.operation.device: task for task in tasks}
        for device in old:
            if device not in wanted or not self._still_serves(orders[device], wanted[device]):
                self._dispatcher.cancel(orders.pop(device).job)
        may_close = not any(map(control.awaits_remote, group.room.reports))
        for task in sorted(tasks, key=self._turn):
            device = task.operation.device
            job = orders[device].job if device in orders else self._new_job(task)
            job.after = [orders[other].job for other in task.after]
            orders[device] = SwitchingJob(task, job, may_close or not task.operation.closes)
        self._set_gains(tasks)

    def _set_gains(self, tasks: Sequence[Task]) -> None:
        """Tell each task's job what it helps to bring back. Jobs that help with the same share one gain."""
        gains = {}
        for task in tasks:
            for piece in task.serves:
                jobs = [self._orders[device].job for device in piece.devices]
                gains[piece.devices] = Gain(jobs, piece.loads, piece.shares)
        for task in tasks:
            job = self._orders[task.operation.device].job
            job.gains = [gains[piece.devices] for piece in task.serves]

    def _still_serves(self, order: SwitchingJob, task: Task) -> bool:
        """Whether an order can stand for a task. One that nobody has begun must name a fault that is still there."""
        if order.task.operation.closes != task.operation.closes:
            return False
        job = order.job
        names_open_fault = job.part_of in self._dispatcher.progress or job.component == task.operation.cause
        return names_open_fault or job.crew is not None

    def _turn(self, task: Task) -> tuple[bool, bool, str]:
        """The key that sorts tasks: the switch towards the source, the others that open, and last those that close."""
        operation = task.operation
        device = self._switchgear.devices[operation.device]
        is_feeding = not operation.closes and device in self._upstream.devices(operation.cause)
        return operation.closes, not is_feeding, self._switchgear.site(device)

    def _new_job(self, task: Task) -> Job:
        """Put a task on the board, as a field task of the repair that calls for it."""
        operation = task.operation
        device = self._switchgear.devices[operation.device]
        operate_h = self._board.settings.switching.operate_h
        repair = self._repair_of(operation.cause)
        job = repair.field_task(
            "switch", self._env.now, operate_h, device.node, self._switchgear.site(device)
        )
        job.device = device.number
        job.tie = device.branch if operation.closes else None
        progress = self._dispatcher.report(job, operate_h)
        progress.on_ready = self._dispatcher.wake_now
        return job

    def _repair_of(self, cause: int) -> Job:
        """The repair of a component; or if none is on the board, a job that only names it."""
        for job in self._board.repairs:
            if job.is_found and any(component == cause for component, _ in job.units):
                return job
        return Job(cause, 0, self._env.now, 0.0)

    def _crews_switch(self) -> list[Event]:
        """Let the crews that are ready switch, as far as that is safe, which frees them. Returns the movements."""
        now_h = self._env.now
        progress = self._dispatcher.progress
        ready = {device: order for device, order in self._orders.items() if progress[order.job].is_ready}
        movements: dict[int, Event] = {}
        for device, (task, job, is_safe) in ready.items():
            if not (is_safe and all(other in ready for other in task.after)):
                continue
            assert job.crew is not None
            prior_events = events_of(self._control, Step(now_h, (), task.prior, self.room))
            for operation, event in zip(task.prior, prior_events, strict=True):
                movements[operation.device] = event
            by_crew = task.operation._replace(kind=Kind.BY_CREW)
            movements[device] = by_crew.event(now_h, job.crew.name or "operator")
            self._dispatcher.crews.finish(job)
            del self._orders[device]
        return list(movements.values())


def _concerned(events: Sequence[Event]) -> Iterable[int]:
    """The components whose groups may have other tasks after these events."""
    for event in events:
        if event.change in MOVEMENTS:
            yield event.cause
        elif event.share < 1 and (event.change in TROUBLES or event.change == Change.REVIEW):
            yield event.component
