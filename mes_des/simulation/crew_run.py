"""One run of SimPy with a dispatcher: crews, patrols and, where they feed back, the control room and the supply."""

import math
from collections.abc import Callable
from operator import attrgetter

import numpy as np
import simpy

from mes_des.control.timeline import Log
from mes_des.model.events import SCHEDULED, TROUBLES, Event, ShortRepairs
from mes_des.model.scenario import Scenario
from mes_des.restoration.board import Board
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.knowledge import Knowledge
from mes_des.restoration.situation import Policy, Situation
from mes_des.simulation.crews import Process
from mes_des.simulation.device_failures import DeviceFailures
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_control import LiveControl
from mes_des.simulation.live_supply import Lack, LiveSupply, Operating
from mes_des.simulation.mobile import Fleet, loads_for
from mes_des.simulation.outages import Outages
from mes_des.simulation.patrols import Patrols
from mes_des.simulation.present import Present
from mes_des.simulation.relighting import Relighting
from mes_des.simulation.temporary_faults import TemporaryFaults


class CrewRun:
    """One run of SimPy with a dispatcher, made of the parts that its scenario needs.

    The lives of units and the scripts of damage run through its `outages`. `forecast` is called only if one is needed.
    With no `operating`, only the failures and their repairs are wanted. With no `streams`, no device ever fails.
    """

    def __init__(
        self,
        env: simpy.Environment,
        scenario: Scenario,
        board: Board,
        forecast: Callable[[], Forecast],
        policy: Policy | None,
        operating: Operating | None,
        *,
        go_home: bool,
        short_repairs: ShortRepairs | None = None,
        streams: Callable[..., np.random.Generator] | None = None,
    ) -> None:
        self.env = env
        self.scenario = scenario
        self.board = board
        self.log: list[Event] = []
        self._operating = operating
        self._go_home = go_home
        # How much of the log has been counted through, the units that are out there, and where there last were none.
        self._counted = 0
        self._units_out = 0
        self._sound_at = 0

        start_h, end_h = operating.span_h if operating else (env.now, math.inf)
        restores = bool(operating and operating.restores)
        has_mobile = restores and bool(board.mobile)
        feeds_back = board.field.feeds_back or has_mobile or (restores and scenario.goes_on)
        is_in_step = bool(operating and feeds_back)
        self.knowledge = Knowledge(
            board, forecast, self.log, start_h=start_h, is_recorded=is_in_step, stop=self.stop
        )
        self.dispatcher = Dispatcher(
            env, self.log, board, self.knowledge, policy, go_home=go_home, end_h=end_h
        )

        self.live_control = self._new_live_control(end_h) if is_in_step else None
        self._live_supply: LiveSupply | None = None
        self.relighting: Relighting | None = None
        self.fleet: Fleet | None = None
        if operating and self.live_control and (board.field.relights or has_mobile):
            self._follow_supply(self.live_control, operating, has_mobile=has_mobile)
        self.patrols = self._new_patrols()
        device_failures = self._new_device_failures(streams)
        self.outages = Outages(
            env,
            self.log,
            board,
            self.dispatcher,
            short_repairs=short_repairs or ShortRepairs(),
            live_control=self.live_control,
            patrols=self.patrols,
            device_failures=device_failures,
        )
        self.temporary_faults = self._new_temporary_faults(device_failures)

    def _new_live_control(self, end_h: float) -> LiveControl:
        """Set the control room going in step with the crews."""
        forecast = self.knowledge.forecast
        live_control = LiveControl(
            self.env,
            self.log,
            self.board,
            self.dispatcher,
            forecast.control,
            first_year=forecast.first_year,
            end_h=end_h,
        )
        self.dispatcher.before_offers.append(live_control.react)
        self.env.process(self._change_ratings(forecast, end_h))
        return live_control

    def _follow_supply(self, live_control: LiveControl, operating: Operating, *, has_mobile: bool) -> None:
        """Set the supply going in step with the crews, with the relighting and the mobile units that it calls for."""
        dispatcher = self.dispatcher
        forecast = self.knowledge.forecast
        supply = LiveSupply(
            self.env,
            self.log,
            live_control,
            forecast.control,
            operating,
            first_year=forecast.first_year,
            mobile_loads=loads_for(self.scenario) if has_mobile else [],
            wake=dispatcher.wake,
        )
        self._live_supply = supply
        dispatcher.before_offers.append(supply.look)
        if self.board.field.relights:
            self.relighting = Relighting(
                self.env, self.log, self.board, dispatcher, supply, forecast.grid.load_node
            )
            dispatcher.before_offers.append(self.relighting.look)
        if has_mobile:
            self.fleet = Fleet(self.env, self.log, self.board, dispatcher, self.knowledge, supply)
            dispatcher.before_offers.append(self.fleet.look)

    def _new_patrols(self) -> Patrols | None:
        speed_km_h = self.scenario.settings.switching.patrol_km_h
        if not speed_km_h:
            return None
        control = self.knowledge.forecast.control
        return Patrols(
            self.env,
            self.log,
            self.board,
            self.dispatcher,
            zones=control.patrol_zones,
            switchgear=control.states.switchgear,
            speed_km_h=speed_km_h,
        )

    def _new_device_failures(
        self, streams: Callable[..., np.random.Generator] | None
    ) -> DeviceFailures | None:
        field = self.board.field
        if not (streams and (field.doubtful_ties or field.has_doubtful_protection)):
            return None
        control = self.knowledge.forecast.control
        return DeviceFailures(field, control.states.grid, control.states.upstream, control.feeders, streams)

    def _new_temporary_faults(self, device_failures: DeviceFailures | None) -> TemporaryFaults | None:
        if not (self.live_control and self.board.field.has_temporary_faults):
            return None
        return TemporaryFaults(
            self.env,
            self.outages.log,
            self.board,
            self.dispatcher,
            live_control=self.live_control,
            forecast=self.knowledge.forecast,
            device_failures=device_failures,
        )

    def _change_ratings(self, forecast: Forecast, end_h: float) -> Process:
        """Tell the control room of each change of rating. A run that is resumed knows those that are in force."""
        env = self.env
        is_resumed = any(event.unit == SCHEDULED for event in self.log)
        known_until_h = env.now if is_resumed else -math.inf
        for event in forecast.states.ratings.changes(forecast.first_year, env.now, end_h):
            if event.time_h <= known_until_h:
                continue
            if event.time_h > env.now:
                yield env.timeout(event.time_h - env.now)
            self.outages.log(event._replace(time_h=env.now))

    @classmethod
    def resumed(cls, present: Present, policy: Policy | None) -> "CrewRun":
        """A run that goes on from where another was stopped, and leaves that value as it is."""
        own = present.copy()
        env = simpy.Environment(own.time_h)
        run = cls(
            env, own.scenario, own.board, lambda: own.forecast, policy, own.operating, go_home=own.go_home
        )
        run._resume(own)
        return run

    def _resume(self, present: Present) -> None:
        self.log += present.log
        self.dispatcher.crews.resume(present.stages)
        if self.patrols:
            self.patrols.resume(present.searches)
        if self.live_control and present.course:
            self.live_control.resume(present.course, present.orders)
        if self._live_supply and present.supply:
            self._live_supply.resume(present.supply, present.lack)
        if self.relighting and present.relighting:
            self.relighting.resume(present.relighting)
        if self.fleet:
            self.fleet.resume()
        self.outages.resume(present.outages, present.coming)
        if self.live_control:
            self.live_control.clear_repairs()
        for time_h in sorted(present.alarms):
            self.dispatcher.wake(time_h)

    def stop(self) -> Present:
        """The run as it stands: while a policy is being asked, or after `advance`. It can go on all the same."""
        dispatcher = self.dispatcher
        alarms = set(dispatcher.alarms)
        if dispatcher.question:
            alarms.add(self.env.now)
        course, orders = self.live_control.stop() if self.live_control else (None, {})
        shared = Present(
            scenario=self.scenario,
            forecast=self.knowledge.forecast,
            operating=self._operating,
            go_home=self._go_home,
            time_h=self.env.now,
            log=tuple(self.log),
            sound_at=self._last_sound(),
            board=self.board,
            stages={job: progress.stage() for job, progress in dispatcher.progress.items()},
            outages=self.outages.open,
            coming=self.outages.coming,
            searches=list(self.patrols.searches.values()) if self.patrols else [],
            alarms=frozenset(alarms),
            course=course,
            orders=orders,
            supply=self._live_supply.supply if self._live_supply else None,
            lack=self._live_supply.lack if self._live_supply else Lack(),
            relighting=self.relighting.stop() if self.relighting else None,
        )
        return shared.copy()

    def _last_sound(self) -> int:
        """The length of the log when the network last had nothing out, and the crews no job."""
        idle_at = self.dispatcher.idle_at
        for event in self.log[self._counted : idle_at]:
            self._units_out += TROUBLES.get(event.change, 0)
        if idle_at > self._counted and not self._units_out:
            self._sound_at = idle_at
        self._counted = max(self._counted, idle_at)
        return self._sound_at

    def advance(self, until_h: float) -> None:
        """Let all happen that does up to a time, and at it."""
        env = self.env
        env.timeout(max(until_h - env.now, 0.0))
        while env.peek() <= until_h:
            if not self._supply_halts_before(env.peek()):
                env.step()

    def next_question(self) -> Situation | None:
        """Go on until the dispatcher has a question, in a run with no policy.

        None once the crews have no more to do.
        """
        env = self.env
        while not self.dispatcher.question:
            has_halted = self._supply_halts_before(env.peek())
            if env.peek() == math.inf:
                return None
            if not has_halted:
                env.step()
        return self.dispatcher.question

    def run(self, until_h: float = math.inf) -> Log:
        """Go on up to a time, or until the crews have nothing more to do, and return the timeline."""
        env = self.env
        while self._live_supply:
            has_halted = self._supply_halts_before(min(env.peek(), until_h))
            if env.peek() >= until_h:
                break
            if not has_halted:
                env.step()
        env.run(until_h if until_h < math.inf else None)
        # Customers who are relit are logged only when their crew stops.
        self.dispatcher.crews.note_work_under_way()
        return self.timeline()

    def _supply_halts_before(self, time_h: float) -> bool:
        """Take the supply along to a time, if it runs in step. Where it halts sooner, it sets an earlier event."""
        return self._live_supply is not None and self._live_supply.advance(time_h)

    @property
    def is_done(self) -> bool:
        """Whether no job is left."""
        return not self.dispatcher.progress

    def timeline(self) -> Log:
        """The timeline as far as it has come."""
        if self._live_supply is None:
            recorded_until_h = math.inf if self.live_control else -math.inf
            return Log(self.log, recorded_until_h)
        return Log(sorted(self.log, key=attrgetter("time_h")), math.inf, self._live_supply.supplied)
