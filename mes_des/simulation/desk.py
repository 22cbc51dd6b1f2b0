"""The control room inside SimPy: it is told what has happened, moves what it may, and has tasks for the crews."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import simpy

from mes_des.control.control import Control
from mes_des.control.course import Course, Step, events_of
from mes_des.control.groups import Group
from mes_des.control.room import Room
from mes_des.control.tasks import Task, is_isolated
from mes_des.model.events import MOVEMENTS, TROUBLES, Change, Event, Kind
from mes_des.restoration.board import Gain, Job
from mes_des.simulation.dispatcher import Dispatcher


class Order(NamedTuple):
    """A task of the room, as a job on the board. It is `safe` unless the remote switches have yet to be worked."""

    task: Task
    job: Job
    is_safe: bool


class Desk:
    """Drives one room in step with SimPy, up to `end_h`, and writes all that it does into the log."""

    def __init__(self, dispatcher: Dispatcher, control: Control, first_year: int, end_h: float) -> None:
        self._dispatcher = dispatcher
        self._env = dispatcher.env
        self._log = dispatcher.log
        self._control = control
        self._gear = control.states.switchgear
        self._first_year = first_year
        self._course = Course(
            control, first_year, end_h, by_crew=dispatcher.board.field.by_crew, in_parts=True
        )
        self._seen = 0
        self._orders: dict[int, Order] = {}
        # The repairs that wait for their sections to be isolated, each with the event that lets it start.
        self._isolating: dict[Job, simpy.Event] = {}

    @property
    def room(self) -> Room:
        return self._course.room

    def resume(self, course: Course, orders: Mapping[int, Order]) -> None:
        """Go on from where a run was stopped. It has taken in all of the log."""
        self._course = course
        self._seen = len(self._log)
        self._orders = dict(orders)
        self._dispatcher.board.moved = self.room.moved
        for order in orders.values():
            self._dispatcher.crews.progress[order.job].on_ready = self._wake

    def take_up(self, past: Sequence[Event], reviews_h: Mapping[int, float], promised: Sequence[int]) -> None:
        """Begin from the room that a `past` leads to, which heads the log. Crews are on the `promised` devices."""
        for time_h, together in groupby(past, attrgetter("time_h")):
            self._course.apply(time_h, list(together))
        self._course.set_reviews(reviews_h)
        self._seen = len(past)
        room = self.room
        self._dispatcher.board.moved = room.moved
        faults = [report.component for report in room.reports] if room.by_crew else []
        for group in self._control.groups.of(room, room, faults):
            label = self._control.feeders.label
            self._renew_orders(group, [device for device in promised if label[device // 2] in group.reach])

    def stop(self) -> tuple[Course, dict[int, Order]]:
        """What `resume` takes. They are its own, and go on changing."""
        return self._course, self._orders

    def _wake(self) -> None:
        self._dispatcher.wake(self._env.now)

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

    def _take_in(self) -> None:
        before = self.room
        news = self._log[self._seen :]
        step = self._course.react(self._env.now, news)
        self._log.extend([*step.events[len(news) :], *events_of(self._control, step)])
        self._seen = len(self._log)
        self._dispatcher.board.moved = self.room.moved
        if before.by_crew:
            for group in self._control.groups.of(before, self.room, _concerned(step.events)):
                self._renew_orders(group)
            self.clear_repairs()

    def _renew_orders(self, group: Group, in_hand: Sequence[int] = ()) -> None:
        """Make a group's jobs those of its tasks. One that is still a task stays as it is, with its crew."""
        control = self._control
        label = control.feeders.label
        old = {device: order for device, order in self._orders.items() if label[device // 2] in group.reach}
        promised = [*in_hand, *(device for device, order in old.items() if order.job.team)]
        tasks = control.tasks(group, control.ahead.at(self._first_year, self._env.now), promised)
        wanted = {task.operation.device: task for task in tasks}
        for device, order in old.items():
            if device not in wanted or not self._still_serves(order, wanted[device]):
                self._dispatcher.cancel(self._orders.pop(device).job)
        is_safe = not any(map(control.awaits_remote, group.room.reports))
        for task in sorted(tasks, key=self._turn):
            device = task.operation.device
            job = self._orders[device].job if device in self._orders else self._new_job(task)
            job.after = [self._orders[other].job for other in task.after]
            self._orders[device] = Order(task, job, is_safe or not task.operation.closes)
        gains = {
            piece.devices: Gain([self._orders[device].job for device in piece.devices], *piece[1:])
            for task in tasks
            for piece in task.serves
        }
        for task in tasks:
            self._orders[task.operation.device].job.gains = [gains[piece.devices] for piece in task.serves]

    def _still_serves(self, order: Order, task: Task) -> bool:
        """Whether an order can stand for a task. One that nobody has begun must name a fault that is still there."""
        if order.task.operation.closes != task.operation.closes:
            return False
        repair = order.job.part_of
        is_open = repair in self._dispatcher.crews.progress or order.job.component == task.operation.cause
        return is_open or order.job.team is not None

    def _turn(self, task: Task) -> tuple[bool, bool, str]:
        """The switch towards the source comes first, then the others that open, and last those that close."""
        operation = task.operation
        device = self._gear.devices[operation.device]
        is_feeding = not operation.closes and device in self._control.states.upstream.devices(operation.cause)
        return operation.closes, not is_feeding, self._gear.site(device)

    def _new_job(self, task: Task) -> Job:
        cause = task.operation.cause
        now_h = self._env.now
        board = self._dispatcher.board
        repairs = (job for job in board.jobs if job.is_found and any(cause == unit[0] for unit in job.units))
        repair = next(repairs, None) or Job(cause, 0, now_h, 0.0)
        device = self._gear.devices[task.operation.device]
        operate_h = board.scenario.settings.switching.operate_h
        job = repair.errand("switch", now_h, operate_h, device.node, self._gear.site(device))
        job.device = device.number
        job.tie = device.branch if task.operation.closes else None
        self._dispatcher.report(job, operate_h).on_ready = self._wake
        return job

    def _crews_switch(self) -> list[Event]:
        """The movements of the crews that are ready, as far as they are safe. Those crews are then free."""
        progress = self._dispatcher.crews.progress
        ready = {device: order for device, order in self._orders.items() if progress[order.job].is_ready}
        movements: dict[int, Event] = {}
        for device, (task, job, is_safe) in ready.items():
            if not (is_safe and ready.keys() >= set(task.after)):
                continue
            assert job.team is not None
            step = Step(self._env.now, (), task.prior, self.room)
            movements |= zip((one.device for one in task.prior), events_of(self._control, step), strict=True)
            movements[device] = task.operation._replace(kind=Kind.BY_CREW).event(
                step.time_h, job.team.name or "operator"
            )
            self._dispatcher.crews.finish(job)
            del self._orders[device]
        return list(movements.values())

    def clear_repairs(self) -> None:
        """Let each repair start whose sections are now isolated. The others come after the switches that do it."""
        for job in list(self._isolating):
            components = [component for component, _ in job.units]
            if is_isolated(self._control.states, self.room, components):
                job.after = ()
                self._isolating.pop(job).succeed()
            else:
                border = self._gear.border(self._gear.sections_of(components))
                job.after = [
                    self._orders[device.number].job for device, _ in border if device.number in self._orders
                ]


def _concerned(events: Sequence[Event]) -> Iterable[int]:
    """The components whose groups may have other tasks after these events."""
    for event in events:
        if event.change in MOVEMENTS:
            yield event.cause
        elif event.share < 1 and (event.change in TROUBLES or event.change == Change.REVIEW):
            yield event.component
