"""The course of one outage, whether it was drawn or scripted."""

import math
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import simpy

from mes_des.control.room import MARKED, Report
from mes_des.model.events import Change, Event, Kind, ShortRepair, ShortRepairs
from mes_des.model.tables import CommonMode
from mes_des.restoration.board import GRACE_H, Gain, Job
from mes_des.simulation.crews import Process, Progress
from mes_des.simulation.desk import Desk
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.luck import Luck
from mes_des.simulation.patrols import Patrols
from mes_des.stochastic.storm_damage import Exposure, Work

# For each failure: the time until it, and its times to repair and to switch.
Cycles = Iterator[tuple[float, float, float]]


class Failed(NamedTuple):
    """A unit that has failed, with the devices that are `stuck` or `blocked` for it. It is switched at `due_h`."""

    since_h: float
    work: Work
    switch_h: float | None
    stuck: tuple[int, ...] = ()
    blocked: tuple[int, ...] = ()
    due_h: float | None = None
    is_switched: bool = False


class Running(NamedTuple):
    """A unit that needs the `planned` work, and runs on at a `share` of its capacity."""

    share: float
    planned: Work
    full_repair_h: float
    switch_h: float | None
    may_be_struck: bool


class ShutDown(NamedTuple):
    """A unit that has been taken out for work."""

    since_h: float
    planned: Work


class Passing(NamedTuple):
    """An event that ends by itself at `until_h`. If the unit is down, it is switched at `due_h`, or has been."""

    since_h: float
    until_h: float
    due_h: float | None
    is_switched: bool = False


Outage = Failed | Running | ShutDown | Passing


class Outages:
    """The SimPy processes of outages that go through the dispatcher. They say what befalls a unit, and when.

    With no `luck`, no device or tie ever fails.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        short_repairs: ShortRepairs,
        *,
        desk: Desk | None,
        patrols: Patrols | None,
        luck: Luck | None,
    ) -> None:
        self.dispatcher = dispatcher
        self.short_repairs = short_repairs
        self.env = dispatcher.env
        self._board = dispatcher.board
        self._desk = desk
        self._patrols = patrols
        self._luck = luck
        self._by_crew = desk is not None and self._board.field.by_crew
        # How far each outage has come; and the work of each one that is scripted, and still to come.
        self.open: dict[Job, Outage] = {}
        self.coming: dict[Job, float] = {}
        # For each row of one unit that a script has derated, its job and the event by which another takes it down.
        self._derated: dict[int, tuple[Job, simpy.Event]] = {}

    def log(self, event: Event) -> None:
        """Write down what befalls a unit. The control room hears of it once the instant's events are all in."""
        self.dispatcher.log.append(event)
        if self._desk:
            self.dispatcher.wake(self.env.now)

    def _log_units(self, job: Job, change: Change, crew: str = "", kind: Kind = Kind.ORDINARY) -> None:
        for unit in job.units:
            self.log(Event(self.env.now, change, *unit, crew, kind=kind))

    def _mark(self, change: Change, kind: Kind, components: Iterable[int]) -> None:
        for component in components:
            self.log(Event(self.env.now, change, component, kind=kind))

    def failure(
        self, job: Job, progress: Progress, switch_h: float | None, *, is_found: bool = False
    ) -> Process:
        """From the trip until the repair is done. No `switch_h` means that there is nothing to switch."""
        stuck, blocked = self._failed_devices(job)
        found = self._patrols.seek(job) if self._patrols and not is_found else None
        self._log_units(job, Change.FAILURE, kind=Kind.UNFOUND if found else Kind.ORDINARY)
        work = Work(progress.left_h, job.repair_h)
        self.open[job] = Failed(self.env.now, work, switch_h, tuple(stuck), tuple(blocked))
        self._await_isolation(job, progress)
        yield from self._until_mended(job, progress, found)

    def _await_isolation(self, job: Job, progress: Progress) -> None:
        if self._board.field.isolate_first and self._has_section(job):
            progress.cleared = (
                self._desk.when_isolated(job) if self._desk and self._by_crew else self.env.event()
            )

    def _until_mended(self, job: Job, progress: Progress, found: simpy.Event | None) -> Process:
        env = self.env
        if found:
            yield found
        failed = cast(Failed, self.open[job])
        missed_h = math.inf
        if failed.switch_h is not None and not (self._by_crew or failed.is_switched):
            # The two clocks run side by side.
            left_h = failed.switch_h if failed.due_h is None else max(failed.due_h - env.now, 0.0)
            failed = self.open[job] = failed._replace(due_h=env.now + left_h)
            yield progress.done | env.timeout(left_h)
            if progress.done.processed:
                missed_h = cast(float, failed.due_h)
            else:
                self._log_units(job, Change.ISOLATION)
                self._mark(Change.UNMARK, Kind.STUCK, failed.stuck)
                failed = self.open[job] = failed._replace(stuck=(), is_switched=True)
        if failed.is_switched and progress.cleared and not self._by_crew:
            progress.cleared.succeed()
        crew = yield progress.done
        del self.open[job]
        self._log_units(job, Change.REPAIR if failed.is_switched else Change.EARLY_REPAIR, crew)
        self._mark(Change.UNMARK, Kind.STUCK, failed.stuck)
        self._mark(Change.UNMARK, Kind.BLOCKED, failed.blocked)
        self._note_if_short(job, failed.work, failed.since_h, missed_h)

    def _has_section(self, job: Job) -> bool:
        network = self._board.network
        return any(component < len(network.nodes) + len(network.branches) for component, _ in job.units)

    def _failed_devices(self, job: Job) -> tuple[list[int], list[int]]:
        """Draw and log the protection that fails to clear a fault, and the ties that will not close for it."""
        if self._luck is None:
            return [], []
        components = list(dict.fromkeys(component for component, _ in job.units))
        stuck = [branch for component in components for branch in self._luck.stuck_devices(component)]
        blocked = list(self._luck.blocked_ties(components))
        self._mark(Change.MARK, Kind.STUCK, stuck)
        self._mark(Change.MARK, Kind.BLOCKED, blocked)
        return stuck, blocked

    def running_on(
        self,
        job: Job,
        work_h: float,
        *,
        full_repair_h: float,
        switch_h: float | None,
        fails_h: float = math.inf,
        wind: Exposure | None = None,
        struck: simpy.Event | None = None,
    ) -> Generator[simpy.Event, Any, float]:
        """A unit that is derated or due for maintenance, until it is back. Returns when it stopped running.

        It stops when work starts, when its deadline passes, when it fails outright at `fails_h`, when wind breaks it,
        or at the event of its being `struck`, whose value is the work that it then needs.
        """
        self.log(Event(self.env.now, Change.DERATE, job.component, job.unit, share=job.share))
        progress = self.dispatcher.report(job, work_h)
        self.open[job] = Running(
            job.share, Work(work_h, job.repair_h), full_repair_h, switch_h, struck is not None
        )
        return (yield from self._until_stopped(job, progress, fails_h, wind, struck))

    def _until_stopped(
        self, job: Job, progress: Progress, fails_h: float, wind: Exposure | None, struck: simpy.Event | None
    ) -> Generator[simpy.Event, Any, float]:
        env = self.env
        share, planned, full_repair_h, switch_h, _ = cast(Running, self.open[job])
        hit_h = wind.next_hit_h(env.now) if wind else math.inf
        last_h = min(job.deadline_h + GRACE_H, fails_h, hit_h)
        stop = (
            progress.taken_out | env.timeout(max(last_h - env.now, 0.0))
            if last_h < math.inf
            else progress.taken_out
        )
        yield stop | struck if struck else stop
        stopped_h = env.now
        self.log(Event(env.now, Change.DERATE_END, job.component, job.unit, share=share))
        is_taken_out = progress.taken_out.triggered
        if not is_taken_out:
            job.share = 0.0
            self.dispatcher.tell()
        if is_taken_out or not (share < 1 or last_h in (fails_h, hit_h)):
            self.log(Event(env.now, Change.SHUTDOWN, job.component, job.unit))
            self.open[job] = ShutDown(stopped_h, planned)
            yield from self._until_back(job, progress)
            return stopped_h
        work = Work(full_repair_h, job.overdue_h)
        if struck and struck.triggered:
            work = cast(Work, struck.value)
        elif wind:
            work = wind.struck(hit_h)[0] if last_h == hit_h else wind.slowed(work, env.now)
        job.repair_h = work.expected_h
        job.failed_h = env.now
        progress.left_h = work.actual_h
        yield from self.failure(job, progress, switch_h, is_found=True)
        return last_h

    def _until_back(self, job: Job, progress: Progress) -> Process:
        crew = yield progress.done
        since_h, planned = cast(ShutDown, self.open.pop(job))
        self.log(Event(self.env.now, Change.REPAIR, job.component, job.unit, crew))
        self._note_if_short(job, planned, since_h, math.inf)

    def resume(self, outages: Mapping[Job, Outage], coming: Mapping[Job, float]) -> None:
        """Go on with the outages that were open when a run was stopped, and with those still to come in its script."""
        env = self.env
        self.open = dict(outages)
        for job, outage in outages.items():
            if isinstance(outage, Passing):
                env.process(self._until_over(job))
                continue
            progress = self.dispatcher.crews.progress[job]
            if isinstance(outage, Failed):
                if not (progress.under_way or progress.done_h):
                    self._await_isolation(job, progress)
                env.process(
                    self._until_mended(job, progress, self._patrols.event_of(job) if self._patrols else None)
                )
            elif isinstance(outage, ShutDown):
                env.process(self._until_back(job, progress))
            else:
                struck = self._watched(job) if outage.may_be_struck else None
                env.process(self._until_stopped(job, progress, math.inf, None, struck))
        for job, work_h in coming.items():
            env.process(self.scripted(job, work_h))

    def _watched(self, job: Job) -> simpy.Event:
        """The event by which a script takes down a unit that it has derated."""
        self._derated[job.component] = job, self.env.event()
        return self._derated[job.component][1]

    def _note_if_short(self, job: Job, work: Work, since_h: float, missed_h: float) -> None:
        """Of a repair that has just ended. `missed_h` is the time of the switching that it forestalled."""
        end_h = self.env.now
        mean_end_h = end_h + (work.expected_h - work.actual_h)
        for unit in job.units:
            self.short_repairs.note(ShortRepair(*unit, since_h, end_h, mean_end_h, missed_h), work.actual_h)

    def scripted(self, job: Job, work_h: float) -> Process:
        """One scripted outage, from its hour until the unit is back."""
        self.coming[job] = work_h
        return self._scripted(job, work_h)

    def _scripted(self, job: Job, work_h: float) -> Process:
        yield self.env.timeout(job.reported_h - self.env.now)
        del self.coming[job]
        derated = self._derated.get(job.component)
        if job.lasts_h:
            yield from self._passing(job, job.lasts_h)
        elif job.share:
            is_one_unit = self._board.network.components[job.component].units == 1
            struck = self._watched(job) if job.share < 1 and is_one_unit else None
            yield from self.running_on(
                job, work_h, full_repair_h=job.overdue_h, switch_h=job.switch_h, struck=struck
            )
        elif derated and derated[0].share and not derated[1].triggered:
            # The unit is still running, and goes down as it would at its deadline.
            derated[1].succeed(Work(work_h, job.repair_h))
            self._board.merged.add((job.component, job.unit))
        else:
            yield from self.failure(job, self.dispatcher.report(job, work_h), job.switch_h)

    def _passing(self, job: Job, lasts_h: float) -> Process:
        now_h = self.env.now
        is_down = not job.share
        self.log(
            Event(
                now_h, Change.FAILURE if is_down else Change.DERATE, job.component, job.unit, share=job.share
            )
        )
        due_h = now_h + job.switch_h if is_down and not self._by_crew else None
        self.open[job] = Passing(now_h, now_h + lasts_h, due_h)
        self._board.passing += job.reports
        self.dispatcher.tell()
        yield from self._until_over(job)

    def _until_over(self, job: Job) -> Process:
        env = self.env
        passing = cast(Passing, self.open[job])
        if passing.due_h is not None and passing.due_h < passing.until_h and not passing.is_switched:
            yield env.timeout(max(passing.due_h - env.now, 0.0))
            self._log_units(job, Change.ISOLATION)
            passing = self.open[job] = passing._replace(is_switched=True)
        yield env.timeout(max(passing.until_h - env.now, 0.0))
        del self.open[job]
        self._board.passing.remove(*job.reports)
        ending = Change.REPAIR if passing.is_switched else Change.EARLY_REPAIR
        self.log(
            Event(
                env.now, Change.DERATE_END if job.share else ending, job.component, job.unit, share=job.share
            )
        )
        self.dispatcher.tell()

    def common_failures(self, mode: CommonMode, failures: Cycles) -> Process:
        """Each takes out every unit of its components. They go by further numbers, since they may be down already."""
        network = self._board.network
        place = network.common_modes.index(mode) + 2
        data = network.failure_data(mode)
        units = [
            (number, place * network.components[number].units + unit)
            for number in network.members(mode)
            for unit in range(network.components[number].units)
        ]
        for up_h, repair_h, switch_h in failures:
            yield self.env.timeout(up_h)
            now_h = self.env.now
            means_h = data.time_to_repair.mean_h, data.time_to_switch.mean_h
            job = Job(*units[0], now_h, *means_h, failed_h=now_h, others=units[1:])
            yield from self.failure(job, self.dispatcher.report(job, repair_h), switch_h)

    def temporary_faults(self, component: int, faults: Cycles) -> Process:
        """They need no repair, and come at their own rate, whatever else befalls the component."""
        for up_h, _, switch_h in faults:
            yield self.env.timeout(up_h)
            self.env.process(self._temporary_fault(component, switch_h))

    def _temporary_fault(self, component: int, switch_h: float) -> Process:
        """It lasts until the device that it has tripped is closed again. Where it is cut off, it does nothing."""
        assert self._desk is not None
        env = self.env
        control = self._board.forecast.control
        keys = self._board.scenario.settings.switching
        stuck = self._luck.stuck_devices(component, "temporary") if self._luck else ()
        moved = self._desk.room.moved
        if (
            moved
            and component < control.states.grid.first_plant
            and control.protection.is_cut_off(component, set(moved))
        ):
            return
        kind, device, closes_h = control.protection.clearing(component, stuck, moved)
        site = control.states.switchgear.site(device) if device else ""
        self._mark(Change.MARK, Kind.STUCK, stuck)
        self._mark(Change.MARK, kind, [component])
        self._board.temporary_faults += 1
        closer = "protection" if device and device.recloses else ""
        if keys.by_crew and closes_h == math.inf:
            errand = Job(component, 0, env.now, 0.0).errand(
                "switch", env.now, keys.operate_h, device.node if device else component, site
            )
            forecast = self._board.forecast
            dead = np.flatnonzero(forecast.loss([Report(component, MARKED[kind])], forecast.peak).dead)
            errand.gains = [Gain([errand], dead, np.ones(len(dead)))]
            closer = yield self.dispatcher.report(errand, errand.repair_h).done
        else:
            yield env.timeout(closes_h if keys.by_crew or closer else min(closes_h, switch_h))
        self._board.temporary_faults -= 1
        self.log(Event(env.now, Change.UNMARK, component, crew=closer, kind=kind, site=site))
        self._mark(Change.UNMARK, Kind.STUCK, stuck)
