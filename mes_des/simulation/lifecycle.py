"""Sets the lives of all units going, which gives a timeline."""

import itertools
import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import simpy

from mes_des.control.timeline import Log
from mes_des.model.arrays import Floats
from mes_des.model.derived.markov_chains import MarkovChain
from mes_des.model.derived.planned_work import turns_of
from mes_des.model.events import PackedEvents, ShortRepairs
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Storm
from mes_des.restoration.board import Board
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import Job
from mes_des.restoration.situation import Policy
from mes_des.simulation.calendar import WARM_UP_H, maintenance_dues
from mes_des.simulation.crew_run import CrewRun
from mes_des.simulation.crews import Process
from mes_des.simulation.life_laws import Life, LifeKey, further_faults_of, lives_of
from mes_des.simulation.live_supply import Operating
from mes_des.simulation.markov_life import markov_life
from mes_des.simulation.outages import Cycles, Outages
from mes_des.simulation.temporary_faults import TemporaryFaults
from mes_des.simulation.unit_life import Ageing, ServedLife, Troubles, plain_life
from mes_des.stochastic.lives import cycles, dated_cycles, sure_to_outlast
from mes_des.stochastic.storm_damage import Exposure, Storms
from mes_des.stochastic.streams import Streams, stream


class SimpleUnits(NamedTuple):
    """The units that only fail, at a constant rate: their places among all units, mean times and streams."""

    places: list[int]
    up_h: Floats
    down_h: Floats
    streams: Streams


class Onset(NamedTuple):
    """How a timeline begins: in the steady state, or with every unit `sound` but for `jobs` and chains' `states`.

    A job comes with the work that it really takes. Its unit meets no other trouble until it is done.
    `streams` gives the random stream of whatever it is given the name of.
    """

    time_h: float = -WARM_UP_H
    streams: Callable[..., np.random.Generator] = stream
    sound: bool = False
    jobs: Sequence[tuple[Job, float]] = ()
    states: Mapping[int, int] = {}
    first_year: int = 0


class _Drawing(NamedTuple):
    """One timeline that is being drawn. It lasts `span_h` from its onset."""

    env: simpy.Environment
    seed: int
    block: int | str
    span_h: float
    onset: Onset
    storms: Storms | None

    def stream(self, *name: object) -> np.random.Generator:
        """The random stream of that name in this block."""
        return self.onset.streams(self.seed, self.block, *name)


class Lives:
    """Draws timelines of the components from number `first` on that are not `absent`.

    With a `storm`, those that only wind can break have a life too.
    Scenarios that are given the same `shortest_h`, from `shortest_lives`, meet their failures on the same dates.
    """

    def __init__(
        self,
        scenario: Scenario,
        first: int = 0,
        storm: Storm | None = None,
        shortest_h: Mapping[LifeKey, float] | None = None,
        absent: Container[int] = (),
    ) -> None:
        self.scenario = scenario
        self.lives = list(lives_of(scenario, first, storm, absent))
        self._settings = scenario.settings
        self._shortest_h = shortest_h or {}
        self._further_faults = [] if first else list(further_faults_of(scenario, absent))
        self._units = [(life, unit) for life in self.lives for unit in range(life.component.units)]
        # The components that can be derated or maintained, and those that no wind can break.
        self._three_state = {life.number for life in self.lives if life.component.failure.has_third_state}
        self._sheltered = {life.number for life in self.lives if storm and not storm.curve_of(life.component)}
        self._turns = turns_of(scenario.network) if self._three_state else {}
        has_field_work = self._further_faults or scenario.field_work.needs_dispatcher
        has_complex_lives = self._three_state or any(life.chain or life.clock for life in self.lives)
        self._needs_dispatcher = bool(scenario.settings.crews or storm or has_field_work or has_complex_lives)

    def draw_timeline(
        self,
        block: int | str,
        end_h: float,
        forecast: Callable[[], Forecast],
        policy: Policy,
        operating: Operating | None,
        *,
        storms: Storms | None = None,
        onset: Onset = Onset(),  # noqa: B008
        short_repairs: ShortRepairs | None = None,
    ) -> Log:
        """Draw the history of one block of years. Hour 0 starts its first year.

        With no `operating`, it has only the failures and their repairs.
        """
        short_repairs = short_repairs or ShortRepairs()
        env = simpy.Environment(onset.time_h)
        drawing = _Drawing(env, self._settings.seed, block, end_h - onset.time_h, onset, storms)
        if not (self._needs_dispatcher or onset.jobs):
            packed = PackedEvents()
            with _running(env, self._plain_lives(drawing, packed, short_repairs)):
                env.run(until=end_h)
            return Log(packed)
        run = CrewRun(
            env,
            self.scenario,
            self._new_board(onset, storms),
            forecast,
            policy,
            operating,
            go_home=True,
            short_repairs=short_repairs,
            streams=cache(drawing.stream),
        )
        scripts = {}
        for job, work_h in onset.jobs:
            scripts[job.component, job.unit] = env.process(run.outages.scripted(job, work_h))
        lives = self._served_lives(drawing, run.outages, scripts)
        further = self._further_lives(drawing, run.outages, run.temporary_faults)
        with _running(env, itertools.chain(lives, further)):
            return run.run(end_h)

    def _new_board(self, onset: Onset, storms: Storms | None) -> Board:
        """An empty board. In whole years, outside help comes for each storm, and stays until its horizon ends."""
        emergencies = None
        if onset.time_h < 0:
            gales = storms.gales if storms else ()
            emergencies = [(gale.start_h, gale.start_h + self._settings.hours) for gale in gales]
        unsafe = storms.unsafe if storms else None
        return Board(self.scenario, unsafe, first_year=onset.first_year, emergencies=emergencies)

    def _units_at_risk(
        self, drawing: _Drawing, scripted: Container[tuple[int, int]] = ()
    ) -> Iterator[tuple[Life, int]]:
        """The units to which anything may happen in this timeline. Most of a large network are left out."""
        for (life, unit), outlasts in zip(self._units, self._outlasting(drawing), strict=True):
            if (
                not outlasts
                or (life.number, unit) in scripted
                or self._is_hit(drawing.storms, life.number, unit)
            ):
                yield life, unit

    def _outlasting(self, drawing: _Drawing) -> list[bool]:
        """For each unit, whether its first draws prove that it meets no trouble of its own."""
        outlasts = np.zeros(len(self._units), dtype=bool)
        # Any other streams may have been drawn from already.
        if drawing.onset.streams is stream:
            places, up_h, down_h, streams = self._simple_units
            draws = streams.first(3, drawing.seed, drawing.block)
            outlasts[places] = sure_to_outlast(up_h, down_h, draws, drawing.span_h)
        return outlasts.tolist()

    @cached_property
    def _simple_units(self) -> SimpleUnits:
        places = []
        up_h = []
        down_h = []
        stream_names: list[tuple[str | int, ...]] = []
        for place, (life, unit) in enumerate(self._units):
            laws = life.failure
            has_more = life.chain or life.clock or life.number in self._three_state
            is_dated = life.key in self._shortest_h
            if laws and laws.failure.distribution == "exponential" and not (has_more or is_dated):
                places.append(place)
                up_h.append(laws.failure.mean_h)
                down_h.append(laws.repair.mean_h)
                stream_names.append((*life.key, unit))
        return SimpleUnits(places, np.array(up_h), np.array(down_h), Streams(stream_names))

    def _is_hit(self, storms: Storms | None, number: int, unit: int) -> bool:
        """Whether the wind breaks a unit at any time."""
        if storms is None or number in self._sheltered:
            return False
        return Exposure(storms, number, unit).next_hit_h(-math.inf) < math.inf

    def _plain_lives(
        self, drawing: _Drawing, log: PackedEvents, short_repairs: ShortRepairs
    ) -> Iterator[Process]:
        """The processes of the units that fail within the span, where every repair starts at once."""
        env = drawing.env
        for life, unit in self._units_at_risk(drawing):
            up_h, failures = _peek(self._failures(drawing, life, unit, lambda: env.now))
            if up_h <= drawing.span_h:
                data = life.component.failure
                yield plain_life(
                    env,
                    log,
                    (life.number, unit),
                    failures,
                    switches=life.switches,
                    mean_repair_h=data.time_to_repair.mean_h,
                    short_repairs=short_repairs,
                )

    def _served_lives(
        self, drawing: _Drawing, outages: Outages, scripts: Mapping[tuple[int, int], simpy.Process]
    ) -> Iterator[Process]:
        """The processes of the units, where repairs go through the dispatcher. A unit's script comes first."""
        spared = drawing.storms.hardening.spared if drawing.storms else ()
        for life, unit in self._units_at_risk(drawing, scripts):
            script = scripts.get((life.number, unit))
            if life.number in spared:
                only_maintained = life._replace(failure=None, derating=None, chain=None)
                process = self._served_life(drawing._replace(storms=None), outages, only_maintained, unit)
            elif script:
                sound = drawing._replace(onset=drawing.onset._replace(sound=True, states={}))
                process = self._served_life(sound, outages, life, unit, may_skip=False)
                assert process is not None
                process = _after(script, process)
            else:
                process = self._served_life(drawing, outages, life, unit)
            if process:
                yield process

    def _served_life(
        self, drawing: _Drawing, outages: Outages, life: Life, unit: int, *, may_skip: bool = True
    ) -> Process | None:
        """The process of one unit. If it `may_skip`, that is None where nothing befalls the unit within the span."""
        if life.chain:
            return _markov_life(drawing, outages, life, unit, life.chain)
        env = drawing.env
        onset = drawing.onset
        data = life.component.failure
        ageing = Ageing(life.clock, onset.first_year * self._settings.hours_per_year)
        failures: Cycles
        if life.failure:
            failures = self._failures(drawing, life, unit, lambda: ageing.used_h(0.0, env.now))
        else:
            failures = itertools.repeat((math.inf, data.time_to_repair.mean_h, data.time_to_switch.mean_h))
        wind = Exposure(drawing.storms, life.number, unit) if drawing.storms else None
        if may_skip and not (life.derating or life.number in self._three_state):
            up_h, failures = _peek(failures)
            to_hit_h = wind.next_hit_h(onset.time_h) - onset.time_h if wind else math.inf
            if min(ageing.wait_h(onset.time_h, up_h), to_hit_h) > drawing.span_h:
                return None
        derates: Cycles = itertools.repeat((math.inf, 0.0, 0.0))
        if life.derating:
            draws = drawing.stream(*life.key, unit, "derated")
            derates = cycles(life.derating, draws, drawing.span_h, sound=onset.sound)
        turn = self._turns.get(life.number)
        dues = self._dues(onset, life, unit)
        troubles = Troubles(failures, derates, dues, wind, ageing, turn.put_off_h if turn else 0.0)
        return ServedLife(env, outages, life, unit, troubles).run(onset.time_h)

    def _dues(self, onset: Onset, life: Life, unit: int) -> Iterator[float]:
        """The times at which a unit's maintenance falls due. In the steady state, one may be under way at the onset."""
        lasts_h = 0.0
        if life.number in self._three_state and not onset.sound:
            lasts_h = life.component.failure.value("maintenance_h") or 0.0
        turn = self._turns.get(life.number)
        dues = maintenance_dues(turn, unit, self._settings.hours_per_year, onset.first_year)
        return (due_h for due_h in dues if due_h >= onset.time_h or due_h + lasts_h > onset.time_h)

    def _failures(self, drawing: _Drawing, life: Life, unit: int, now_h: Callable[[], float]) -> Cycles:
        """The ordinary failures of one unit. `now_h` reads the clock by which paired designs date them."""
        assert life.failure is not None
        draws = drawing.stream(*life.key, unit)
        sound = drawing.onset.sound
        if life.key in self._shortest_h and not sound:
            return dated_cycles(life.failure, draws, drawing.span_h, self._shortest_h[life.key], now_h)
        brief = life.number not in self._three_state and not life.clock
        return cycles(life.failure, draws, drawing.span_h, sound=sound, brief=brief)

    def _further_lives(
        self, drawing: _Drawing, outages: Outages, temporary_faults: TemporaryFaults | None
    ) -> Iterator[Process]:
        """The processes of the temporary faults and the common modes, each with a stream of its own."""
        env = drawing.env
        sound = drawing.onset.sound
        for key, number, laws, is_common_mode in self._further_faults:
            draws = drawing.stream(*key)
            if key in self._shortest_h and not sound:
                faults = dated_cycles(laws, draws, drawing.span_h, self._shortest_h[key], lambda: env.now)
            else:
                faults = cycles(laws, draws, drawing.span_h, sound=sound, brief=True)
            if is_common_mode:
                yield outages.common_failures(self.scenario.network.common_modes[number], faults)
            else:
                assert temporary_faults is not None
                yield temporary_faults.of(number, faults)


def _markov_life(drawing: _Drawing, outages: Outages, life: Life, unit: int, chain: MarkovChain) -> Process:
    """The process of one unit that follows a Markov chain, from its steady state or from the state that is given."""
    onset = drawing.onset
    draws = drawing.stream(*life.key, unit)
    steady = chain.steady_state(draws.random())
    state = onset.states.get(life.number, 0) if onset.sound else steady
    data = life.component.failure
    switch_h = data.time_to_switch.mean_h if life.switches else math.inf
    return markov_life(
        drawing.env, outages, life.number, unit, chain=chain, state=state, draws=draws, switch_h=switch_h
    )


def _peek(failures: Cycles) -> tuple[float, Cycles]:
    """The time until the first of some failures, and all of them again."""
    first = next(failures)
    up_h, _, _ = first
    return up_h, itertools.chain([first], failures)


def _after(script: simpy.Process, life: Process) -> Process:
    yield script
    yield from life


@contextmanager
def _running(env: simpy.Environment, processes: Iterable[Process]) -> Iterator[None]:
    """Start some processes, and close them at the end.

    They lie in cycles with SimPy's events, and would keep their draws until the garbage collector came round.
    """
    started = list(processes)
    for process in started:
        env.process(process)
    yield
    for process in started:
        process.close()
