"""A SimPy process for the life of each unit: failure, switching, repair, and round again."""

import math
from collections.abc import Iterator
from itertools import count, repeat
from typing import NamedTuple

import simpy

from mes_des.model.events import Change, PackedEvents
from mes_des.model.network import Component
from mes_des.restoration.board import Job
from mes_des.simulation.crews import Dispatcher
from mes_des.simulation.outages import Process, failure, running_on
from mes_des.stochastic.hazards import Clock
from mes_des.stochastic.storm_damage import Exposure, Work

# Each unit starts in its own steady state. This long run-in lets the queue for crews find its own too.
WARM_UP_H = 8760.0

Cycles = Iterator[tuple[float, float, float]]


class Exposed(NamedTuple):
    """Turns the time that a unit has left to run at its mean rate into real time, and back."""

    clock: Clock | None
    offset_h: float

    def wait_h(self, now_h: float, left_h: float) -> float:
        return self.clock.wait_h(now_h + self.offset_h, left_h) if self.clock else left_h

    def used_h(self, start_h: float, hours: float) -> float:
        if self.clock is None:
            return hours
        return self.clock.reading(start_h + self.offset_h + hours) - self.clock.reading(
            start_h + self.offset_h
        )


def plain_life(
    env: simpy.Environment, log: PackedEvents, component: int, unit: int, failures: Cycles, switches: bool
) -> Process:
    """Two states, and a repair that starts at once. This is the innermost loop of most runs, so it is spelt out."""
    timeout, when, what = env.timeout, log.times_h.append, log.codes.append
    changes = (Change.FAILURE, Change.ISOLATION, Change.REPAIR, Change.EARLY_REPAIR)
    fails, isolated, repaired, repaired_early = (log.code(change, component, unit) for change in changes)
    now_h = env.now
    for up_h, repair_h, switch_h in failures:
        yield timeout(up_h)
        when(now_h := now_h + up_h)
        what(fails)
        ending = repaired_early
        # The two clocks run side by side.
        if switches and switch_h < repair_h:
            yield timeout(switch_h)
            when(now_h := now_h + switch_h)
            what(isolated)
            repair_h, ending = repair_h - switch_h, repaired
        yield timeout(repair_h)
        when(now_h := now_h + repair_h)
        what(ending)


def served_life(
    dispatcher: Dispatcher,
    number: int,
    unit: int,
    failures: Cycles,
    derates: Cycles,
    dues: Iterator[float],
    start_h: float,
    switches: bool,
    wind: Exposure | None,
    exposed: Exposed,
) -> Process:
    """Failure, derating, maintenance and wind compete. The first two clocks stop while the unit is out."""
    env, data = dispatcher.env, dispatcher.board.network.components[number].failure
    (up_h, repair_h, switch_h), (sound_h, partial_h, full_h), due_h = (
        next(failures),
        next(derates),
        next(dues),
    )
    while True:
        hit_h = wind.next_hit_h(env.now) if wind else math.inf
        to_fail_h, since_h = exposed.wait_h(env.now, up_h), env.now
        wait_h = min(to_fail_h, sound_h, max(due_h - env.now, 0.0), to_hit_h := hit_h - env.now)
        yield env.timeout(wait_h)
        up_h = 0.0 if wait_h == to_fail_h else max(up_h - exposed.used_h(since_h, wait_h), 0.0)
        sound_h, now_h = sound_h - wait_h, env.now
        mean_h, mean_switch_h = data.time_to_repair.mean_h, data.time_to_switch.mean_h
        switching_h, memoryless = (
            switch_h if switches else None,
            data.time_to_repair.distribution == "exponential",
        )
        if up_h == 0 or wait_h == to_hit_h:
            work = Work(repair_h, mean_h)
            if wind and up_h:
                work, drawn_h = wind.struck(hit_h)
                switching_h = drawn_h if switches else None
            elif wind:
                work = wind.slowed(work, now_h)
            job = Job(number, unit, now_h, work.expected_h, mean_switch_h, failed_h=now_h)
            repair = dispatcher.report(
                job, work.actual_h, memoryless=memoryless and work.expected_h == mean_h
            )
            yield from failure(env, dispatcher.log, number, unit, repair.done, switching_h)
            if up_h == 0:
                up_h, repair_h, switch_h = next(failures)
            continue
        fails_h = now_h + exposed.wait_h(now_h, up_h)
        if sound_h == 0:
            deadline_h = now_h + data.derated_max_h
            job = Job(
                number,
                unit,
                now_h,
                data.time_to_repair_derated.mean_h,
                mean_switch_h,
                data.derated_share,
                deadline_h,
                mean_h,
            )
            stopped_h = yield from running_on(
                dispatcher, job, partial_h, full_h or mean_h, switching_h, fails_h, wind
            )
            sound_h, partial_h, full_h = next(derates)
        else:
            work_h, deadline_h = (
                data.value("maintenance_h"),
                now_h + (data.value("maintenance_window_h") or 0.0),
            )
            if due_h < start_h:
                # It was under way when the timeline began.
                work_h, deadline_h = work_h - (start_h - due_h), now_h
            job = Job(number, unit, now_h, work_h, mean_switch_h, 1.0, deadline_h, work_h)
            stopped_h = yield from running_on(
                dispatcher, job, work_h, max(repair_h, work_h), switching_h, fails_h, wind
            )
            due_h = next(time_h for time_h in dues if time_h > env.now)
        if stopped_h == fails_h:
            up_h, repair_h, switch_h = next(failures)
        else:
            up_h = max(exposed.used_h(stopped_h, fails_h - stopped_h), 0.0)


def maintenance_dues(component: Component, unit: int, hours_per_year: int) -> Iterator[float]:
    """The times at which it falls due."""
    value = component.failure.value
    if value("maintenance_h") is None:
        return repeat(math.inf)
    first_h = value("maintenance_start_h") + unit * (
        value("maintenance_h") + (value("maintenance_window_h") or 0.0)
    )
    return count((first_h + WARM_UP_H) % hours_per_year - WARM_UP_H, hours_per_year)
