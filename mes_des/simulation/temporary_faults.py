"""Temporary faults, which need no repair. Each lasts until the device that it has tripped is closed again."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import simpy

from mes_des.control.room import STATUS_OF_KIND, Report
from mes_des.model.events import Change, Event, Kind
from mes_des.restoration.board import Board
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import Gain, Job
from mes_des.simulation.crews import Process
from mes_des.simulation.device_failures import DeviceFailures
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_control import LiveControl
from mes_des.simulation.outages import Cycles


class TemporaryFaults:
    """The SimPy processes of temporary faults. `log` writes down an event, and tells the control room of it."""

    def __init__(
        self,
        env: simpy.Environment,
        log: Callable[[Event], None],
        board: Board,
        dispatcher: Dispatcher,
        *,
        live_control: LiveControl,
        forecast: Forecast,
        device_failures: DeviceFailures | None,
    ) -> None:
        self._env = env
        self._log = log
        self._board = board
        self._dispatcher = dispatcher
        self._live_control = live_control
        self._forecast = forecast
        self._device_failures = device_failures
        self._protection = forecast.control.protection
        self._switchgear = forecast.states.switchgear
        self._switching = board.settings.switching

    def of(self, component: int, faults: Cycles) -> Process:
        """Bring one component's temporary faults, at their own rate, whatever else befalls it."""
        for up_h, _, switch_h in faults:
            yield self._env.timeout(up_h)
            self._env.process(self._fault(component, switch_h))

    def _fault(self, component: int, switch_h: float) -> Process:
        """One fault, from its trip until the device is closed. On a component that is cut off, it does nothing."""
        env = self._env
        stuck = self._device_failures.stuck_devices(component, "temporary") if self._device_failures else ()
        moved = self._live_control.room.moved
        is_node_or_branch = component < self._forecast.grid.first_plant
        if moved and is_node_or_branch and self._protection.is_cut_off(component, set(moved)):
            return
        kind, device, closes_h = self._protection.clearing(component, stuck, moved)
        site = self._switchgear.site(device) if device else ""
        self._log_each(Change.CONDITION, Kind.STUCK, stuck)
        self._log_each(Change.CONDITION, kind, [component])
        self._board.temporary_faults += 1
        closed_by = "protection" if device and device.recloses else ""
        by_crew = self._switching.by_crew
        if by_crew and closes_h == math.inf:
            job = self._closing_task(component, kind, device.node if device else component, site)
            progress = self._dispatcher.report(job, job.repair_h)
            closed_by = yield progress.done
        elif by_crew or closed_by:
            yield env.timeout(closes_h)
        else:
            yield env.timeout(min(closes_h, switch_h))
        self._board.temporary_faults -= 1
        self._log(Event(env.now, Change.CONDITION_END, component, crew=closed_by, kind=kind, site=site))
        self._log_each(Change.CONDITION_END, Kind.STUCK, stuck)

    def _closing_task(self, component: int, kind: Kind, at: int, site: str) -> Job:
        """The task of closing a device that has tripped, which brings back all the loads behind it."""
        now_h = self._env.now
        job = Job(component, 0, now_h, 0.0).field_task("switch", now_h, self._switching.operate_h, at, site)
        loss = self._forecast.loss([Report(component, STATUS_OF_KIND[kind])], self._forecast.peak)
        dead = np.flatnonzero(loss.dead)
        job.gains = [Gain([job], dead, np.ones(len(dead)))]
        return job

    def _log_each(self, change: Change, kind: Kind, components: Iterable[int]) -> None:
        for component in components:
            self._log(Event(self._env.now, change, component, kind=kind))
