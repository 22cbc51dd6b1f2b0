"""Draws of one horizon, each operated at least cost."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial

import numpy as np

from mes_des.metrics.areas import scopes
from mes_des.model.arrays import Arrays, Floats
from mes_des.model.cache import Cache
from mes_des.model.errors import InputError, suggest
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.policy_choice import policy_for_drawn_failures
from mes_des.operation.horizon.operator import as_it_happens, method_of, with_foresight
from mes_des.operation.horizon.problem import HorizonProblem, Method, Trajectory
from mes_des.operation.horizon.shortages import with_equal_shares
from mes_des.operation.solver.program import Bounds
from mes_des.operation.topology.damage import Damage
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import Job
from mes_des.results.horizon import dearer_than_a_load, hour_edges, late_events
from mes_des.results.indices import in_scope
from mes_des.simulation.calendar import WARM_UP_H
from mes_des.simulation.lifecycle import Onset
from mes_des.simulation.live_supply import Operating
from mes_des.simulation.scripted import scripted_jobs
from mes_des.stochastic.laws import quantile, remaining
from mes_des.stochastic.streams import stream
from mes_des.studies.outlook.beliefs import Day, UnitKey
from mes_des.studies.outlook.sums import ShedSums

BLOCK_DAYS = 100
# The run-in before a steady start is this many times the longest time to switch, or to send a crew and repair.
RUN_IN_TIMES = 20


class Days(Engine):
    """Draws the horizon, a *day* for short, again and again, and operates each draw at least cost.

    Each hour is operated in the state that its middle is in. Within a block, each unit draws from one stream.
    """

    @cached_property
    def problem(self) -> HorizonProblem:
        """The model of least-cost operation over the horizon's hours."""
        return HorizonProblem(
            self.states, hour_edges(self.scenario), refill=self.scenario.settings.outlook.refill
        )

    @cached_property
    def _method(self) -> Method:
        return method_of(self.problem, self.scenario.settings.outlook.method)

    @cached_property
    def members(self) -> Floats:
        """Loads × scopes: 1 where the load counts in the scope, and else 0."""
        network = self.scenario.network
        columns = [in_scope(network, scope) for scope in scopes(network)]
        return np.column_stack(columns).astype(float, order="C")

    @cached_property
    def draws_weather(self) -> bool:
        """Whether wind or sun differ from one day to the next."""
        network = self.scenario.network
        rows = filter(None, map(network.weather_of, network.sources))
        return any(row.wind_shape or row.sun_alpha for row in rows)

    @property
    def is_random(self) -> bool:
        """Whether anything at all differs from one day to the next."""
        draws_repairs = any(event.repair_h is None for event in self.scenario.settings.events)
        return bool(self._lives.lives or self.draws_weather or draws_repairs)

    @property
    def from_present(self) -> bool:
        """Whether units start as the scenario says, and not each in its steady state."""
        settings = self.scenario.settings
        if settings.outlook.start:
            return settings.outlook.start == "present"
        return bool(settings.events or settings.outlook.states)

    @cached_property
    def _present(self) -> dict[int, int]:
        """The number of the Markov state in which each named component starts, by the component's number."""
        scenario = self.scenario
        states = {}
        problems = []
        for name, state in scenario.settings.outlook.states.items():
            try:
                component = scenario.network.find(name)
                states[component] = self._state_number(component, state)
            except LookupError as error:
                problems.append(scenario.origin.fault(("outlook", "states", name), str(error)))
        if problems:
            raise InputError(problems)
        return states

    def _state_number(self, component: int, state: str) -> int:
        """Find a starting state in a component's Markov model. A LookupError says why it cannot be had."""
        if not self.from_present:
            raise LookupError("a steady start has no given states. Remove them, or start from the present.")
        chain = {life.number: life.chain for life in self._lives.lives}.get(component)
        names = [known.name for known in chain.states] if chain else []
        if state not in names:
            cure = suggest(state, names) if names else "It has no Markov model: list its outage under events."
            raise LookupError(f'no state "{state}". {cure}')
        return names.index(state)

    def check(self) -> None:
        """Raise any input error that a worker would."""
        _ = self._lives, self._present, self._method

    def courses(self, block: int, days: int) -> Iterator[Trajectory]:
        """Draw the days of one block. Each is the damage and the weather in every hour."""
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
                partial(self._forecast, year),
                policy_for_drawn_failures(self.scenario, self.own_policy),
                Operating((problem.edges_h[0], problem.edges_h[-1])),
                onset=onset,
            )
            drawn = Day(self.control, log, middles_h, self._doubles(jobs))
            course = Trajectory(drawn.damages, problem.conditions(year) if year else conditions)
            if not settings.outlook.foresight:
                course = course._replace(beliefs=self._beliefs(drawn, jobs))
            yield course

    def _forecast(self, year: int) -> Forecast:
        return Forecast(self.control, year, firm=True)

    def _beliefs(self, day: Day, jobs: list[tuple[Job, float]]) -> tuple[tuple[Damage, ...], ...]:
        """What an operator with no foresight expects in each hour, given which events are planned or timed."""
        planned = set()
        timed = set()
        for (job, _), event in zip(jobs, self.scenario.settings.events, strict=True):
            if event.state == "maintenance":
                planned.add((job.component, job.unit))
            if event.repair_h:
                timed.add((job.component, job.unit))
        return day.beliefs(planned=planned, timed=timed, usual_h=self._usual_h)

    @cached_property
    def _usual_h(self) -> dict[int, float]:
        """The mean time for which each component is not sound, once it is not."""
        usual_h = {}
        for life in self._lives.lives:
            data = life.component.failure
            chain = life.chain
            usual_h[life.number] = data.time_to_repair.mean_h or data.value("maintenance_h") or 0.0
            if chain and chain.rates_per_h[0]:
                usual_h[life.number] = (1 / chain.steady[0] - 1) / sum(chain.rates_per_h[0].values())
        return usual_h

    @cached_property
    def _run_in_h(self) -> float:
        """The hours that are played before the horizon starts.

        Each unit starts in its own steady state, but the crews' queue and the switching need time to find theirs.
        """
        settings = self.scenario.settings
        lives = self._lives.lives
        if self.from_present or not lives:
            return 0.0
        failures = [life.component.failure for life in lives]
        hours = max(
            data.time_to_switch.mean_h * life.switches for data, life in zip(failures, lives, strict=True)
        )
        rates = [
            0.0 if life.chain else life.component.failures_per_year(settings.hours_per_year) for life in lives
        ]
        if settings.crews and any(rates):
            repair_h = np.average([data.time_to_repair.mean_h for data in failures], weights=rates)
            wait_h = max(crew.call_out_h + 24 * bool(crew.shift) for crew in settings.crews)
            hours = max(hours, repair_h + wait_h)
        return min(RUN_IN_TIMES * float(hours), WARM_UP_H)

    def warnings(self, *, loses: bool) -> Iterator[str]:
        """Warn of inputs that may mislead. Some matter only if any run `loses` load."""
        settings = self.scenario.settings
        for number in self._present:
            component = self.scenario.network.components[number]
            if component.units > 1:
                yield f'All {component.units} units of "{component.name}" start in that state. For one, split the row.'
        if loses and self._refill_may_shed():
            yield (
                "Stores must end as they began, even if load is shed for it, which may overstate the risk. "
                "With --no-refill, the loads come first."
            )
        if loses:
            yield from dearer_than_a_load(self.problem)
        for event in settings.events:
            is_off_the_hour = event.at_h % 1 or (event.repair_h or 0) % 1
            if event.at_h < settings.hours and is_off_the_hour:
                yield f'The event on "{event.component}" counts only in the hours whose middles it spans.'
        yield from late_events(self.scenario)

    def _refill_may_shed(self) -> bool:
        """Whether the rule that stores end as they began can cost load.

        An operator who knows the failures, and may choose the starting level, works round it.
        """
        keys = self.scenario.settings.outlook
        schedule = self.problem.schedule
        stores = [
            store for store, is_rooms in zip(schedule.stores, schedule.is_rooms, strict=True) if not is_rooms
        ]
        return keys.refill and any(store.start_level is not None or not keys.foresight for store in stores)

    def _jobs(self, block: int, streams: Callable[..., np.random.Generator]) -> list[tuple[Job, float]]:
        """The job and the hours of work of each scripted event.

        An outage with no repair time of its own draws one. For one that has begun, that is the time left.
        """
        settings = self.scenario.settings
        jobs = []
        for job, event in zip(scripted_jobs(self.scenario, settings.events), settings.events, strict=True):
            component = self.scenario.network.components[job.component]
            work_h = job.repair_h
            if event.at_h:
                # A unit of its own, so that the real one goes on failing at random until then.
                job.unit += component.units
            if event.repair_h is None and event.state == "down":
                law = component.failure.time_to_repair
                draws = streams(settings.seed, block, "scripted", job.rank).random(2)
                work_h = float(quantile(law, draws[0])) if event.at_h else remaining(law, *draws.tolist())
            jobs.append((job, work_h))
        return jobs

    def _doubles(self, jobs: list[tuple[Job, float]]) -> dict[UnitKey, UnitKey]:
        """The real unit of each job that `_jobs` has put on a unit of its own."""
        doubles = {}
        for job, _ in jobs:
            units = self.scenario.network.components[job.component].units
            if job.unit >= units:
                doubles[job.component, job.unit] = job.component, job.unit % units
        return doubles

    def operated(self, course: Trajectory) -> Floats:
        """The solution of the `problem` for one day, with or without foresight as the scenario says."""
        if self.scenario.settings.outlook.foresight:
            return with_foresight(self.problem, self._method, course)
        return as_it_happens(self.problem, self._method, course, self._first_plan)

    @cached_property
    def _known(self) -> Cache[tuple, Floats]:
        return Cache()

    def _remembered(self, kind: str, course: Trajectory, work: Callable[[], Floats]) -> Floats:
        """Work out one `kind` of answer, unless a day that was just like this one has it."""
        key = (kind, *course.damages, course.beliefs, course.conditions.tobytes())
        answer = self._known.get(key)
        if answer is None:
            answer = work()
            self._known.keep(key, answer, answer.nbytes + 8 * len(course.beliefs) ** 2)
        return answer

    def _first_plan(self, course: Trajectory, bounds: Bounds) -> Floats:
        return self._remembered("plan", course, lambda: self._method(course, bounds))

    def shed_mw(self, course: Trajectory) -> Floats:
        """The MW shed on one day, as hours × scopes."""
        return self._remembered("shed", course, lambda: self._shed_mw(course))

    def _shed_mw(self, course: Trajectory) -> Floats:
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
        """Draw and operate a block, given as its number and its count of days, and return its sums."""
        number, days = task
        with self.at_work():
            shed_mw = np.array([self.shed_mw(course) for course in self.courses(number, days)])
        direct = self.scenario.settings.outlook.method == "direct"
        gaps = self.control.gaps._replace(curtailment=self.problem.search.worst_gap if direct else 0.0)
        return ShedSums.of(shed_mw, self.problem.lengths_h, gaps).arrays()
