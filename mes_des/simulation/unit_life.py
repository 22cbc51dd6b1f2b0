"""A SimPy process for the life of each unit: failure, switching, repair, and round again."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import simpy

from mes_des.model.events import Change, PackedEvents, ShortRepair, ShortRepairs
from mes_des.restoration.jobs import Job
from mes_des.simulation.crews import Process
from mes_des.simulation.life_laws import Life
from mes_des.simulation.outages import Cycles, Outages
from mes_des.stochastic.hazards import Clock
from mes_des.stochastic.storm_damage import Exposure, RepairTime


class Ageing(NamedTuple):
    """Converts between real time and the time that a unit has left to run at its mean rate of failure.

    With no `clock` the rate is constant, and the two are the same. The clock stands at `offset_h` at hour 0.
    """

    clock: Clock | None
    offset_h: float

    def wait_h(self, now_h: float, left_h: float) -> float:
        """The real time from now in which so much of its life is used up."""
        return self.clock.wait_h(now_h + self.offset_h, left_h) if self.clock else left_h

    def used_h(self, start_h: float, hours: float) -> float:
        """The life that is used up in so many hours from a time."""
        if self.clock is None:
            return hours
        since_h = start_h + self.offset_h
        return self.clock.reading(since_h + hours) - self.clock.reading(since_h)


def plain_life(
    env: simpy.Environment,
    log: PackedEvents,
    which: tuple[int, int],
    failures: Cycles,
    *,
    switches: bool,
    mean_repair_h: float,
    short_repairs: ShortRepairs,
) -> Process:
    """The life of a unit with two states, whose repair starts at once. `which` is its component and its unit.

    This is the innermost loop of most runs, so it is spelt out.
    """
    timeout = env.timeout
    log_time = log.times_h.append
    log_change = log.codes.append
    changes = (Change.FAILURE, Change.ISOLATION, Change.REPAIR, Change.EARLY_REPAIR)
    fails, isolated, repaired, repaired_early = (log.code(change, *which) for change in changes)
    now_h = env.now
    short_h = short_repairs.within_h
    for up_h, repair_h, switch_h in failures:
        yield timeout(up_h)
        now_h += up_h
        log_time(now_h)
        log_change(fails)
        ending = repaired_early
        since_h = now_h
        left_h = repair_h
        # The times to switch and to repair run side by side.
        if switches and switch_h < repair_h:
            yield timeout(switch_h)
            now_h += switch_h
            log_time(now_h)
            log_change(isolated)
            left_h = repair_h - switch_h
            ending = repaired
        yield timeout(left_h)
        now_h += left_h
        log_time(now_h)
        log_change(ending)
        if repair_h <= short_h:
            switched_h = since_h + switch_h if switches and ending == repaired_early else math.inf
            mean_end_h = now_h + (mean_repair_h - repair_h)
            short_repairs.note(ShortRepair(*which, since_h, now_h, mean_end_h, switched_h), repair_h)


class Troubles(NamedTuple):
    """All that can take one unit out.

    `derates` has, for each derating, the time until it, its repair, and the full repair that follows a missed deadline.
    `dues` are the times at which maintenance falls due, whose start may be put off by `put_off_h`.
    """

    failures: Cycles
    derates: Cycles
    dues: Iterator[float]
    wind: Exposure | None
    ageing: Ageing
    put_off_h: float


class ServedLife:
    """The life of a unit whose repairs go through the dispatcher."""

    def __init__(
        self, env: simpy.Environment, outages: Outages, life: Life, unit: int, troubles: Troubles
    ) -> None:
        self._env = env
        self._outages = outages
        self._troubles = troubles
        self._switches = life.switches
        self._data = life.component.failure
        self._new_job = partial(Job, life.number, unit, switch_h=self._data.time_to_switch.mean_h)
        # The next failure: the life that is left until it, and its times to repair and to switch.
        self._up_h = math.inf
        self._repair_h = math.inf
        self._switch_h = math.inf

    def run(self, start_h: float) -> Process:
        """Wait for whichever comes first of failure, derating, maintenance and wind, see it through, and wait again.

        The times until a failure and until a derating stand still while the unit is out.
        """
        env = self._env
        troubles = self._troubles
        wind = troubles.wind
        ageing = troubles.ageing
        self._draw_failure()
        to_derate_h, derated_repair_h, full_repair_h = next(troubles.derates)
        due_h = next(troubles.dues)
        while True:
            since_h = env.now
            hit_h = wind.next_hit_h(since_h) if wind else math.inf
            to_hit_h = hit_h - since_h
            to_fail_h = ageing.wait_h(since_h, self._up_h)
            to_due_h = max(due_h - since_h, 0.0)
            wait_h = min(to_fail_h, to_derate_h, to_due_h, to_hit_h)
            yield env.timeout(wait_h)
            if wait_h == to_fail_h:
                self._up_h = 0.0
            else:
                self._up_h = max(self._up_h - ageing.used_h(since_h, wait_h), 0.0)
            to_derate_h -= wait_h
            if self._up_h == 0:
                yield from self._failure()
                self._draw_failure()
            elif wait_h == to_hit_h:
                yield from self._failure(hit_h)
            elif to_derate_h == 0:
                yield from self._derating(derated_repair_h, full_repair_h)
                to_derate_h, derated_repair_h, full_repair_h = next(troubles.derates)
            else:
                yield from self._maintenance(begun_h=start_h - due_h)
                due_h = next(time_h for time_h in troubles.dues if time_h > env.now)

    def _draw_failure(self) -> None:
        self._up_h, self._repair_h, self._switch_h = next(self._troubles.failures)

    def _failure(self, hit_h: float | None = None) -> Process:
        """The outage of the failure that was drawn; or with `hit_h`, that of damage by the wind."""
        now_h = self._env.now
        wind = self._troubles.wind
        law = self._data.time_to_repair
        work = RepairTime(self._repair_h, law.mean_h)
        switch_h = self._switch_h
        if wind and hit_h is not None:
            work, switch_h = wind.struck(hit_h)
        elif wind:
            work = wind.slowed(work, now_h)
        job = self._new_job(now_h, work.expected_h, failed_h=now_h)
        memoryless = law.distribution == "exponential" and work.expected_h == law.mean_h
        return self._outages.failure(
            job, work.actual_h, switch_h if self._switches else None, memoryless=memoryless
        )

    def _derating(self, work_h: float, full_repair_h: float) -> Process:
        data = self._data
        now_h = self._env.now
        job = self._new_job(now_h, data.time_to_repair_derated.mean_h, share=data.derated_share)
        job.deadline_h = now_h + data.derated_max_h
        job.overdue_h = data.time_to_repair.mean_h
        return self._running_on(job, work_h, full_repair_h or job.overdue_h)

    def _maintenance(self, begun_h: float) -> Process:
        """The outage for maintenance. If `begun_h` is positive, it was that far under way when the timeline began."""
        now_h = self._env.now
        work_h = self._data.value("maintenance_h")
        deadline_h = now_h + self._troubles.put_off_h
        if begun_h > 0:
            work_h -= begun_h
            deadline_h = now_h
        job = self._new_job(now_h, work_h, share=1.0, deadline_h=deadline_h, overdue_h=work_h)
        return self._running_on(job, work_h, max(self._repair_h, work_h))

    def _running_on(self, job: Job, work_h: float, full_repair_h: float) -> Process:
        """The outage of a unit that runs on for now.

        It may still fail until it is stopped, and keeps what is left of its life.
        """
        now_h = self._env.now
        wind = self._troubles.wind
        ageing = self._troubles.ageing
        fails_h = now_h + ageing.wait_h(now_h, self._up_h)
        switch_h = self._switch_h if self._switches else None
        stopped_h = yield from self._outages.running_on(
            job,
            work_h,
            full_repair_h=full_repair_h,
            switch_h=switch_h,
            fails_h=fails_h,
            wind=wind,
        )
        if stopped_h == fails_h:
            self._draw_failure()
        else:
            self._up_h = max(ageing.used_h(stopped_h, fails_h - stopped_h), 0.0)
