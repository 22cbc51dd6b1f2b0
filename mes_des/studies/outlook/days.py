"""Draws of one horizon, each operated at least cost."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from mes_des.files.checkpoints import Arrays
from mes_des.metrics.areas import scopes
from mes_des.model.arrays import Floats
from mes_des.model.errors import InputError, suggest
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.policy_choice import policy_for_drawn_failures
from mes_des.operation.horizon.operator import as_it_happens, method_of, with_foresight
from mes_des.operation.horizon.problem import Course, Method, Problem
from mes_des.operation.horizon.shortages import with_equal_shares
from mes_des.operation.solver.program import Bounds
from mes_des.restoration.board import Job
from mes_des.restoration.forecast import Forecast
from mes_des.results.horizon import dearer_than_a_load, hour_edges, late_events
from mes_des.results.indices import in_scope
from mes_des.simulation.calendar import WARM_UP_H
from mes_des.simulation.lifecycle import Onset
from mes_des.simulation.live_supply import Operating
from mes_des.simulation.scripted import scripted_jobs
from mes_des.stochastic.laws import quantile, remaining
from mes_des.stochastic.streams import stream
from mes_des.studies.outlook.beliefs import Day, Key
from mes_des.studies.outlook.sums import Sums

BLOCK_DAYS = 100
RUN_IN_TIMES = 20
MOST_NUMBERS_KEPT = 3_000_000


class Days(Engine):
    """Each hour is operated in the state that its middle is in. Within a block, each unit draws from one stream."""

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.states, hour_edges(self.scenario), refill=self.scenario.settings.outlook.refill)

    @cached_property
    def _method(self) -> Method:
        return method_of(self.problem, self.scenario.settings.outlook.method)

    @cached_property
    def members(self) -> Floats:
        """Loads × scopes."""
        network = self.scenario.network
        return np.column_stack([in_scope(network, scope) for scope in scopes(network)]).astype(
            float, order="C"
        )

    @cached_property
    def draws_weather(self) -> bool:
        network = self.scenario.network
        rows = filter(None, map(network.weather_of, network.sources))
        return any(row.wind_shape or row.sun_alpha for row in rows)

    @property
    def is_random(self) -> bool:
        draws_repairs = any(event.repair_h is None for event in self.scenario.settings.events)
        return bool(self._lives.lives or self.draws_weather or draws_repairs)

    @property
    def from_present(self) -> bool:
        settings = self.scenario.settings
        if settings.outlook.start:
            return settings.outlook.start == "present"
        return bool(settings.events or settings.outlook.states)

    @cached_property
    def _present(self) -> dict[int, int]:
        """The state of each chain that is named."""
        found = {}
        faults = []
        chains = {life.number: life.chain for life in self._lives.lives}
        for name, state in self.scenario.settings.outlook.states.items():
            try:
                number = self.scenario.network.find(name)
            except LookupError as error:
                faults.append((name, str(error)))
                continue
            names = [one.name for one in chain.states] if (chain := chains.get(number)) else []
            if not self.from_present:
                faults.append(
                    (name, "a steady start has no given states. Remove them, or start from the present.")
                )
            elif state in names:
                found[number] = names.index(state)
            else:
                cure = (
                    suggest(state, names)
                    if names
                    else "It has no Markov model: list its outage under events."
                )
                faults.append((name, f'no state "{state}". {cure}'))
        if faults:
            raise InputError(
                self.scenario.origin.fault(("outlook", "states", name), message) for name, message in faults
            )
        return found

    def check(self) -> None:
        """Raises whatever a worker would."""
        _ = self._present, self._method

    def courses(self, block: int, days: int) -> Iterator[Course]:
        settings = self.scenario.settings
        problem = self.problem
        streams = cache(stream)
        middles_h = (problem.edges_h[:-1] + problem.lengths_h / 2).tolist()
        conditions = problem.conditions(0)
        for day in range(days):
            year = block * BLOCK_DAYS + day if self.draws_weather else 0
            jobs = self._jobs(block, streams)
            onset = Onset(settings.start_h - self._run_in_h, streams, self.from_present, jobs, self._present)
            log = self._lives.draw_timeline(
                f"days {block}",
                problem.edges_h[-1],
                lambda year=year: Forecast(self.control, year, firm=True),  # type: ignore[misc]
                policy_for_drawn_failures(self.scenario, self.own_policy),
                Operating((problem.edges_h[0], problem.edges_h[-1])),
                onset=onset,
            )
            drawn = Day(self.control, log, middles_h, self._doubles(jobs))
            course = Course(drawn.damages, problem.conditions(year) if year else conditions)
            if not settings.outlook.foresight:
                scripts = [
                    ((job.component, job.unit), event)
                    for (job, _), event in zip(jobs, settings.events, strict=True)
                ]
                planned = {key for key, event in scripts if event.state == "maintenance"}
                timed = {key for key, event in scripts if event.repair_h}
                expected = drawn.beliefs(planned=planned, timed=timed, usual_h=self._usual_h)
                course = course._replace(beliefs=expected)
            yield course

    @cached_property
    def _usual_h(self) -> dict[int, float]:
        """The mean time for which each component is not sound, once it is not."""
        found = {}
        for life in self._lives.lives:
            data = life.component.failure
            chain = life.chain
            found[life.number] = data.time_to_repair.mean_h or data.value("maintenance_h") or 0.0
            if chain and chain.rates_per_h[0]:
                found[life.number] = (1 / chain.steady[0] - 1) / sum(chain.rates_per_h[0].values())
        return found

    @cached_property
    def _run_in_h(self) -> float:
        """Each unit starts in its own steady state, but the crews' queue and the switching need time to find theirs."""
        settings = self.scenario.settings
        lives = self._lives.lives
        if self.from_present or not lives:
            return 0.0
        hours = max(life.component.failure.time_to_switch.mean_h * life.switches for life in lives)
        rates = [
            life.component.failures_per_year(settings.hours_per_year) * (not life.chain) for life in lives
        ]
        if settings.crews and any(rates):
            repair_h = np.average(
                [life.component.failure.time_to_repair.mean_h for life in lives], weights=rates
            )
            hours = max(
                hours, repair_h + max(crew.call_out_h + 24 * bool(crew.shift) for crew in settings.crews)
            )
        return min(RUN_IN_TIMES * float(hours), WARM_UP_H)

    def warnings(self, *, loses: bool) -> Iterator[str]:
        network = self.scenario.network
        keys = self.scenario.settings.outlook
        schedule = self.problem.schedule
        for component in (network.components[number] for number in self._present):
            if component.units > 1:
                yield f'All {component.units} units of "{component.name}" start in that state. For one, split the row.'
        # An operator who knows the failures, and may choose the starting level, works round the rule.
        bound = (
            s.start_level is not None or not keys.foresight
            for s, rooms in zip(schedule.stores, schedule.is_rooms, strict=True)
            if not rooms
        )
        if loses and keys.refill and any(bound):
            yield (
                "Stores must end as they began, even if load is shed for it, which may overstate the risk. "
                "With --no-refill, the loads come first."
            )
        yield from dearer_than_a_load(self.problem) if loses else ()
        for event in self.scenario.settings.events:
            if event.at_h < self.scenario.settings.hours and (event.at_h % 1 or (event.repair_h or 0) % 1):
                yield f'The event on "{event.component}" counts only in the hours whose middles it spans.'
        yield from late_events(self.scenario)

    def _jobs(self, block: int, streams: Callable[..., np.random.Generator]) -> list[tuple[Job, float]]:
        """An outage with no repair time of its own draws one. For one that has begun, that is the time left."""
        settings = self.scenario.settings
        jobs = []
        for job, event in zip(scripted_jobs(self.scenario, settings.events), settings.events, strict=True):
            work_h = job.repair_h
            if event.at_h:
                # A unit of its own, so that the real one goes on failing at random until then.
                job.unit += self.scenario.network.components[job.component].units
            if event.repair_h is None and event.state == "down":
                law = self.scenario.network.components[job.component].failure.time_to_repair
                draws = streams(settings.seed, block, "scripted", job.rank).random(2)
                work_h = float(quantile(law, draws[0])) if event.at_h else remaining(law, *draws.tolist())
            jobs.append((job, work_h))
        return jobs

    def _doubles(self, jobs: list[tuple[Job, float]]) -> dict[Key, Key]:
        units = [self.scenario.network.components[job.component].units for job, _ in jobs]
        return {
            (job.component, job.unit): (job.component, job.unit % count)
            for (job, _), count in zip(jobs, units, strict=True)
            if job.unit >= count
        }

    def operated(self, course: Course) -> Floats:
        if self.scenario.settings.outlook.foresight:
            return with_foresight(self.problem, self._method, course)
        return as_it_happens(self.problem, self._method, course, self._first_plan)

    @cached_property
    def _known(self) -> dict[tuple, Floats]:
        return {}

    def _remembered(self, kind: str, course: Course, work: Callable[[], Floats]) -> Floats:
        if (key := (kind, *course.damages, course.beliefs, course.conditions.tobytes())) not in self._known:
            found = work()
            if len(self._known) * (found.size + 100 + len(course.beliefs) ** 2) > MOST_NUMBERS_KEPT:
                self._known.clear()
            self._known[key] = found
        return self._known[key]

    def _first_plan(self, course: Course, bounds: Bounds) -> Floats:
        return self._remembered("plan", course, lambda: self._method(course, bounds))

    def shed_mw(self, course: Course) -> Floats:
        """Hours × scopes."""
        return self._remembered("shed", course, lambda: self._shed_mw(course))

    def _shed_mw(self, course: Course) -> Floats:
        point = self.operated(course)
        if self._shares_cross_scopes:
            point = with_equal_shares(self.problem, course, point)
        return self.problem.shed_mw(point) @ self.members

    @cached_property
    def _shares_cross_scopes(self) -> bool:
        """Whether sharing a shortage out can change the sum of any scope."""
        network = self.scenario.network
        linked = network.converters or any(branch.powered_by for branch in network.branches)
        return len(np.unique(self.members, axis=0)) > (1 if linked else len(network.load_carriers))

    def block(self, task: tuple[int, int]) -> Arrays:
        with self.at_work():
            shed_mw = np.array([self.shed_mw(course) for course in self.courses(*task)])
        direct = self.scenario.settings.outlook.method == "direct"
        gaps = self.control.gaps._replace(curtailment=self.problem.search.worst_gap if direct else 0.0)
        return Sums.of(shed_mw, self.problem.lengths_h, gaps).arrays()
