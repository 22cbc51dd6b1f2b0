"""The events of one outage, from its start until the unit is back, whether it was drawn or scripted."""

import math
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, cast

import simpy

from mes_des.model.events import Change, Event, Kind, ShortRepair, ShortRepairs
from mes_des.model.tables import CommonMode
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import GRACE_H, Job
from mes_des.simulation.crews import Process, Progress
from mes_des.simulation.device_failures import DeviceFailures
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_control import LiveControl
from mes_des.simulation.outage_states import Failed, OutageState, Passing, RunningOn, ShutDown
from mes_des.simulation.patrols import Patrols
from mes_des.stochastic.storm_damage import Exposure, RepairTime

# For each failure: the time until it, and its times to repair and to switch.
Cycles = Iterator[tuple[float, float, float]]


class _Derated(NamedTuple):
    """A unit that a script has derated: its job, and the event by which a scripted failure takes it down."""

    job: Job
    struck: simpy.Event


class Outages:
    """The SimPy processes of outages that go through the dispatcher. They say what befalls a unit, and when.

    Each stage of an outage is a process that starts from its state in `open`, so that a stopped run can go on.
    With no `device_failures`, no device or tie ever fails.
    """

    def __init__(
        self,
        env: simpy.Environment,
        log: list[Event],
        board: Board,
        dispatcher: Dispatcher,
        *,
        short_repairs: ShortRepairs,
        live_control: LiveControl | None,
        patrols: Patrols | None,
        device_failures: DeviceFailures | None,
    ) -> None:
        self.short_repairs = short_repairs
        self._env = env
        self._log = log
        self._board = board
        self._network = board.network
        self._dispatcher = dispatcher
        self._live_control = live_control
        self._patrols = patrols
        self._device_failures = device_failures
        self._by_crew = live_control is not None and board.field.by_crew
        self.open: dict[Job, OutageState] = {}
        # The work of each outage that is scripted, and still to come.
        self.coming: dict[Job, float] = {}
        # By component, for rows of one unit.
        self._derated: dict[int, _Derated] = {}

    def log(self, event: Event) -> None:
        """Write down what befalls a unit. The control room hears of it once the instant's events are all in."""
        self._log.append(event)
        if self._live_control:
            self._dispatcher.wake_now()

    def resume(self, outages: Mapping[Job, OutageState], coming: Mapping[Job, float]) -> None:
        """Go on with the outages that were open when a run was stopped, and with those still to come in its script."""
        self.open = dict(outages)
        for job, outage in outages.items():
            self._env.process(self._rest_of(job, outage))
        for job, work_h in coming.items():
            self._env.process(self.scripted(job, work_h))

    def _rest_of(self, job: Job, outage: OutageState) -> Generator[simpy.Event, Any, Any]:
        """The process that sees an open outage to its end."""
        if isinstance(outage, Passing):
            return self._until_over(job)
        progress = self._dispatcher.progress[job]
        if isinstance(outage, ShutDown):
            return self._until_back(job, progress)
        if isinstance(outage, RunningOn):
            struck = self._when_struck(job) if outage.may_be_struck else None
            return self._until_stopped(job, progress, math.inf, None, struck)
        if not (progress.under_way or progress.done_h):
            self._await_isolation(job, progress)
        found = self._patrols.when_found(job) if self._patrols else None
        return self._until_mended(job, progress, found)

    # Failures

    def failure(
        self, job: Job, work_h: float, switch_h: float | None, *, memoryless: bool = False
    ) -> Process:
        """Report a failure, and see it through until it is repaired. With no `switch_h`, there is nothing to switch."""
        progress = self._dispatcher.report(job, work_h, memoryless=memoryless)
        return self._from_trip(job, progress, switch_h, is_found=False)

    def common_failures(self, mode: CommonMode, failures: Cycles) -> Process:
        """Bring the failures of a common mode, each of which takes out every unit of its components.

        The units go by further numbers, since they may be down already.
        """
        network = self._network
        data = network.failure_data(mode)
        multiple = network.common_modes.index(mode) + 2
        units = []
        for number in network.members(mode):
            count = network.components[number].units
            units += [(number, multiple * count + unit) for unit in range(count)]
        mean_repair_h = data.time_to_repair.mean_h
        mean_switch_h = data.time_to_switch.mean_h
        for up_h, repair_h, switch_h in failures:
            yield self._env.timeout(up_h)
            now_h = self._env.now
            job = Job(*units[0], now_h, mean_repair_h, mean_switch_h, failed_h=now_h, others=units[1:])
            yield from self.failure(job, repair_h, switch_h)

    def _from_trip(self, job: Job, progress: Progress, switch_h: float | None, *, is_found: bool) -> Process:
        stuck, blocked = self._failed_devices(job)
        found = self._patrols.seek(job) if self._patrols and not is_found else None
        self._log_units(job, Change.FAILURE, kind=Kind.UNFOUND if found else Kind.ORDINARY)
        work = RepairTime(progress.left_h, job.repair_h)
        self.open[job] = Failed(self._env.now, work, switch_h, tuple(stuck), tuple(blocked))
        self._await_isolation(job, progress)
        yield from self._until_mended(job, progress, found)

    def _failed_devices(self, job: Job) -> tuple[list[int], list[int]]:
        """Draw and log the protection that fails to clear a fault, and the ties that will not close for it."""
        failures = self._device_failures
        if failures is None:
            return [], []
        components = list(dict.fromkeys(component for component, _ in job.units))
        stuck = [branch for component in components for branch in failures.stuck_devices(component)]
        blocked = list(failures.blocked_ties(components))
        self._log_devices(Change.CONDITION, Kind.STUCK, stuck)
        self._log_devices(Change.CONDITION, Kind.BLOCKED, blocked)
        return stuck, blocked

    def _await_isolation(self, job: Job, progress: Progress) -> None:
        """Hold back the repair of a node or a branch until it is isolated, where the scenario asks for that."""
        if not self._board.field.isolate_first:
            return
        first_plant = len(self._network.nodes) + len(self._network.branches)
        if all(component >= first_plant for component, _ in job.units):
            return
        if self._live_control and self._by_crew:
            progress.cleared = self._live_control.when_isolated(job)
        else:
            progress.cleared = self._env.event()

    def _until_mended(self, job: Job, progress: Progress, found: simpy.Event | None) -> Process:
        """Wait until a fault is `found`, then for its switching and its repair, whose times run side by side."""
        env = self._env
        if found:
            yield found
        failed = cast(Failed, self.open[job])
        missed_switching_h = math.inf
        if failed.switch_h is not None and not (self._by_crew or failed.is_switched):
            left_h = failed.switch_h if failed.due_h is None else max(failed.due_h - env.now, 0.0)
            due_h = env.now + left_h
            failed = failed._replace(due_h=due_h)
            self.open[job] = failed
            yield progress.done | env.timeout(left_h)
            if progress.done.processed:
                missed_switching_h = due_h
            else:
                self._log_units(job, Change.ISOLATION)
                self._log_devices(Change.CONDITION_END, Kind.STUCK, failed.stuck)
                failed = failed._replace(stuck=(), is_switched=True)
                self.open[job] = failed
        if failed.is_switched and progress.cleared and not self._by_crew:
            progress.cleared.succeed()
        crew = yield progress.done
        del self.open[job]
        self._log_units(job, Change.REPAIR if failed.is_switched else Change.EARLY_REPAIR, crew)
        self._log_devices(Change.CONDITION_END, Kind.STUCK, failed.stuck)
        self._log_devices(Change.CONDITION_END, Kind.BLOCKED, failed.blocked)
        self._note_if_short(job, failed.work, failed.since_h, missed_switching_h)

    # Units that run on, derated or due for maintenance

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
        """Report a unit that is derated or due for maintenance, and see it through. Returns when it stopped running.

        It stops when work starts, when its deadline passes, when it fails outright at `fails_h`, when wind breaks it,
        or at the event of its being `struck`, whose value is the work that it then needs.
        """
        self._log_unit(job, Change.DERATE, job.share)
        progress = self._dispatcher.report(job, work_h)
        planned = RepairTime(work_h, job.repair_h)
        self.open[job] = RunningOn(job.share, planned, full_repair_h, switch_h, struck is not None)
        return (yield from self._until_stopped(job, progress, fails_h, wind, struck))

    def _until_stopped(
        self, job: Job, progress: Progress, fails_h: float, wind: Exposure | None, struck: simpy.Event | None
    ) -> Generator[simpy.Event, Any, float]:
        """Wait until a unit stops running, and then see it through as shut down or as failed."""
        env = self._env
        running = cast(RunningOn, self.open[job])
        hit_h = wind.next_hit_h(env.now) if wind else math.inf
        last_h = min(job.deadline_h + GRACE_H, fails_h, hit_h)
        stops = progress.taken_out
        if last_h < math.inf:
            stops = stops | env.timeout(max(last_h - env.now, 0.0))
        if struck:
            stops = stops | struck
        yield stops

        stopped_h = env.now
        self._log_unit(job, Change.DERATE_END, running.share)
        is_taken_out = progress.taken_out.triggered
        if not is_taken_out:
            job.share = 0.0
            self._dispatcher.tell()
        # At its deadline a derated unit fails, and one that is due for maintenance is shut down.
        would_fail = running.share < 1 or last_h in (fails_h, hit_h)
        if is_taken_out or not would_fail:
            self._log_unit(job, Change.SHUTDOWN)
            self.open[job] = ShutDown(stopped_h, running.planned)
            yield from self._until_back(job, progress)
            return stopped_h

        work = RepairTime(running.full_repair_h, job.overdue_h)
        if struck and struck.triggered:
            work = cast(RepairTime, struck.value)
        elif wind and last_h == hit_h:
            work, _ = wind.struck(hit_h)
        elif wind:
            work = wind.slowed(work, env.now)
        job.repair_h = work.expected_h
        job.failed_h = env.now
        progress.left_h = work.actual_h
        yield from self._from_trip(job, progress, running.switch_h, is_found=True)
        return last_h

    def _until_back(self, job: Job, progress: Progress) -> Process:
        """Wait for the end of the work on a unit that is shut down."""
        crew = yield progress.done
        shut_down = cast(ShutDown, self.open.pop(job))
        self.log(Event(self._env.now, Change.REPAIR, job.component, job.unit, crew))
        self._note_if_short(job, shut_down.planned, shut_down.since_h, math.inf)

    # Scripted outages

    def scripted(self, job: Job, work_h: float) -> Process:
        """The process of one scripted outage, from its hour until the unit is back."""
        self.coming[job] = work_h
        return self._scripted(job, work_h)

    def _scripted(self, job: Job, work_h: float) -> Process:
        yield self._env.timeout(job.reported_h - self._env.now)
        del self.coming[job]
        derated = self._derated.get(job.component)
        if job.lasts_h:
            yield from self._passing(job, job.lasts_h)
        elif job.share:
            is_one_unit = self._network.components[job.component].units == 1
            struck = self._when_struck(job) if job.share < 1 and is_one_unit else None
            yield from self.running_on(
                job, work_h, full_repair_h=job.overdue_h, switch_h=job.switch_h, struck=struck
            )
        elif derated and derated.job.share and not derated.struck.triggered:
            # The unit is still running, and goes down as it would at its deadline.
            derated.struck.succeed(RepairTime(work_h, job.repair_h))
            self._board.merged.add((job.component, job.unit))
        else:
            yield from self.failure(job, work_h, job.switch_h)

    def _when_struck(self, job: Job) -> simpy.Event:
        """The event by which a script takes down a unit that it has derated."""
        struck = self._env.event()
        self._derated[job.component] = _Derated(job, struck)
        return struck

    def _passing(self, job: Job, lasts_h: float) -> Process:
        """Begin an event that ends by itself, and see it through."""
        now_h = self._env.now
        is_down = not job.share
        self._log_unit(job, Change.FAILURE if is_down else Change.DERATE, job.share)
        due_h = now_h + job.switch_h if is_down and not self._by_crew else None
        self.open[job] = Passing(now_h, now_h + lasts_h, due_h)
        self._board.passing += job.reports
        self._dispatcher.tell()
        yield from self._until_over(job)

    def _until_over(self, job: Job) -> Process:
        """Wait for the switching of an event that ends by itself, and for its end."""
        env = self._env
        passing = cast(Passing, self.open[job])
        if passing.due_h is not None and passing.due_h < passing.until_h and not passing.is_switched:
            yield env.timeout(max(passing.due_h - env.now, 0.0))
            self._log_units(job, Change.ISOLATION)
            passing = passing._replace(is_switched=True)
            self.open[job] = passing
        yield env.timeout(max(passing.until_h - env.now, 0.0))
        del self.open[job]
        self._board.passing.remove(*job.reports)
        repair = Change.REPAIR if passing.is_switched else Change.EARLY_REPAIR
        self._log_unit(job, Change.DERATE_END if job.share else repair, job.share)
        self._dispatcher.tell()

    # The log

    def _log_unit(self, job: Job, change: Change, share: float = 0.0) -> None:
        self.log(Event(self._env.now, change, job.component, job.unit, share=share))

    def _log_units(self, job: Job, change: Change, crew: str = "", kind: Kind = Kind.ORDINARY) -> None:
        for component, unit in job.units:
            self.log(Event(self._env.now, change, component, unit, crew, kind=kind))

    def _log_devices(self, change: Change, kind: Kind, branches: Iterable[int]) -> None:
        for branch in branches:
            self.log(Event(self._env.now, change, branch, kind=kind))

    def _note_if_short(self, job: Job, work: RepairTime, since_h: float, missed_switching_h: float) -> None:
        """Note a repair that has just ended, if it was short. It came before any switching at `missed_switching_h`."""
        end_h = self._env.now
        mean_end_h = end_h + (work.expected_h - work.actual_h)
        for component, unit in job.units:
            repair = ShortRepair(component, unit, since_h, end_h, mean_end_h, missed_switching_h)
            self.short_repairs.note(repair, work.actual_h)
