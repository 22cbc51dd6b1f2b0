"""One run of SimPy with a dispatcher: crews, patrols and, where they feed back, the control room and the supply."""

import math
from collections.abc import Callable
from operator import attrgetter

import numpy as np
import simpy

from mes_des.control.course import Log
from mes_des.model.events import SCHEDULED, TROUBLES, Event, ShortRepairs
from mes_des.restoration.board import Board
from mes_des.restoration.situation import Policy, Situation
from mes_des.simulation.crews import Process
from mes_des.simulation.desk import Desk
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_supply import Lack, LiveSupply, Operating
from mes_des.simulation.luck import Luck
from mes_des.simulation.mobile import Fleet, loads_for
from mes_des.simulation.outages import Outages
from mes_des.simulation.patrols import Patrols
from mes_des.simulation.present import Present
from mes_des.simulation.relighting import Relighting


class Utility:
    """Puts together what a scenario needs. Lives and scripts run through its `outages`.

    With no `operating`, only the failures and their repairs are wanted. With no `streams`, no device ever fails.
    """

    def __init__(
        self,
        env: simpy.Environment,
        board: Board,
        policy: Policy | None,
        operating: Operating | None,
        *,
        go_home: bool,
        short_repairs: ShortRepairs | None = None,
        streams: Callable[..., np.random.Generator] | None = None,
    ) -> None:
        self._env = env
        self._log: list[Event] = []
        self.dispatcher = dispatcher = Dispatcher(env, board, policy, self._log, go_home=go_home)
        self._operating = operating
        self._go_home = go_home
        # How much of the log has been counted through, the troubles there, and where there last were none.
        self._counted = self._troubles = self._sound_at = 0
        field = board.field
        dispatcher.knowledge.start_h = operating.span_h[0] if operating else env.now
        restores = bool(operating and operating.restores)
        has_mobile = restores and bool(board.mobile)
        is_in_step = field.feeds_back or has_mobile or (restores and board.scenario.goes_on)
        dispatcher.knowledge.is_recorded = bool(operating and is_in_step)
        dispatcher.end_h = operating.span_h[1] if operating else math.inf
        dispatcher.knowledge.stop = self.stop
        self.desk: Desk | None = None
        self._live: LiveSupply | None = None
        self.relighting: Relighting | None = None
        self.fleet: Fleet | None = None
        if operating and is_in_step:
            forecast = board.forecast
            self.desk = Desk(dispatcher, forecast.control, forecast.first_year, operating.span_h[1])
            dispatcher.before_offers.append(self.desk.react)
            if field.relights or has_mobile:
                self._follow_supply(self.desk, operating, has_mobile=has_mobile)
            env.process(self._ratings(board, operating.span_h[1]))
        speed_km_h = board.scenario.settings.switching.patrol_km_h
        self.patrols = patrols = (
            Patrols(dispatcher, board.forecast.control, speed_km_h) if speed_km_h else None
        )
        has_luck = field.doubtful_ties or field.has_doubtful_protection
        luck = Luck(board.forecast.control, streams) if streams and has_luck else None
        self.outages = Outages(
            dispatcher, short_repairs or ShortRepairs(), desk=self.desk, patrols=patrols, luck=luck
        )

    def _follow_supply(self, desk: Desk, operating: Operating, *, has_mobile: bool) -> None:
        dispatcher = self.dispatcher
        board = dispatcher.board
        forecast = board.forecast
        loads = loads_for(board.scenario) if has_mobile else []
        self._live = LiveSupply(dispatcher, desk, forecast.control, forecast.first_year, operating, loads)
        dispatcher.before_offers.append(self._live.look)
        if board.field.relights:
            self.relighting = Relighting(dispatcher, self._live)
            dispatcher.before_offers.append(self.relighting.look)
        if has_mobile:
            self.fleet = Fleet(dispatcher, self._live)
            dispatcher.before_offers.append(self.fleet.look)

    @classmethod
    def resumed(cls, present: Present, policy: Policy | None) -> "Utility":
        """A run that goes on from where another was stopped, and leaves that value as it is."""
        own = present.copy()
        self = cls(simpy.Environment(own.time_h), own.board, policy, own.operating, go_home=own.go_home)
        self._log += own.log
        self.dispatcher.crews.resume(own.stages)
        if self.patrols:
            self.patrols.resume(own.searches)
        if self.desk and own.course:
            self.desk.resume(own.course, own.orders)
        if self._live and own.supply:
            self._live.resume(own.supply, own.lack)
        if self.relighting and own.flames:
            self.relighting.resume(own.flames)
        if self.fleet:
            self.fleet.resume()
        self.outages.resume(own.outages, own.coming)
        if self.desk:
            self.desk.clear_repairs()
        for time_h in sorted(own.alarms):
            self.dispatcher.wake(time_h)
        return self

    def stop(self) -> Present:
        """The run as it stands: while a policy is being asked, or after `advance`. It can go on all the same."""
        dispatcher = self.dispatcher
        course, orders = self.desk.stop() if self.desk else (None, {})
        return Present(
            self._env.now,
            tuple(self._log),
            self._last_sound(),
            dispatcher.board,
            {job: progress.stage() for job, progress in dispatcher.crews.progress.items()},
            self.outages.open,
            self.outages.coming,
            list(self.patrols.searches.values()) if self.patrols else [],
            frozenset([*dispatcher.alarms, *[self._env.now] * bool(dispatcher.question)]),
            course,
            orders,
            self._live.supply if self._live else None,
            self._live.lack if self._live else Lack(),
            self.relighting.stop() if self.relighting else None,
            self._operating,
            self._go_home,
        ).copy()

    def _last_sound(self) -> int:
        """The length of the log when the network last had no trouble, and the crews no job."""
        idle_at = self.dispatcher.idle_at
        for event in self._log[self._counted : idle_at]:
            self._troubles += TROUBLES.get(event.change, 0)
        if idle_at > self._counted and not self._troubles:
            self._sound_at = idle_at
        self._counted = max(self._counted, idle_at)
        return self._sound_at

    def _ratings(self, board: Board, end_h: float) -> Process:
        """Tells the room of each change of rating. A run that is resumed knows those that are in force."""
        env = self._env
        known_h = env.now if any(event.unit == SCHEDULED for event in self._log) else -math.inf
        for event in board.forecast.states.ratings.changes(board.forecast.first_year, env.now, end_h):
            if event.time_h <= known_h:
                continue
            if event.time_h > env.now:
                yield env.timeout(event.time_h - env.now)
            self.outages.log(event._replace(time_h=env.now))

    def advance(self, until_h: float) -> None:
        """Let all happen that does up to a time, and at it."""
        env = self._env
        env.timeout(max(until_h - env.now, 0.0))
        while env.peek() <= until_h:
            if not (self._live and self._live.advance(env.peek())):
                env.step()

    def next_question(self) -> Situation | None:
        """In a run with no policy: go on until the dispatcher has one. None once the crews have nothing more to do."""
        env = self._env
        while not self.dispatcher.question:
            if self._live and self._live.advance(env.peek()) and env.peek() < math.inf:
                continue
            if env.peek() == math.inf:
                return None
            env.step()
        return self.dispatcher.question

    def run(self, until_h: float = math.inf) -> Log:
        """Up to a time, or until the crews have nothing more to do."""
        env = self._env
        while self._live:
            has_halted = self._live.advance(min(env.peek(), until_h))
            if env.peek() >= until_h:
                break
            if not has_halted:
                env.step()
        env.run(until_h if until_h < math.inf else None)
        # Customers who are relit are logged only when their crew stops.
        crews = self.dispatcher.crews
        for job, progress in crews.progress.items():
            if job.team and progress.under_way and progress.on_work:
                progress.on_work(job.team, progress.done_h, crews.worked_h(job))
        return self.timeline()

    @property
    def is_done(self) -> bool:
        """Whether no job is left."""
        return not self.dispatcher.crews.progress

    def timeline(self) -> Log:
        """As far as it has come."""
        if self._live is None:
            return Log(self._log, math.inf if self.desk else -math.inf)
        return Log(sorted(self._log, key=attrgetter("time_h")), math.inf, self._live.supplied)
