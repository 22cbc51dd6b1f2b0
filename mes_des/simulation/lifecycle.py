"""Sets the lives of all units going, which gives a timeline."""

import itertools
import math
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import simpy

from mes_des.control.course import Log
from mes_des.model.arrays import Floats
from mes_des.model.derived.markov_chains import MarkovChain, chain_of
from mes_des.model.derived.planned_work import turns_of
from mes_des.model.events import PackedEvents, ShortRepairs
from mes_des.model.figures.failures import Duration
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Storm
from mes_des.model.tables import CommonMode, Plant
from mes_des.restoration.board import Board, Job
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.situation import Policy
from mes_des.simulation.calendar import WARM_UP_H, maintenance_dues
from mes_des.simulation.crews import Process
from mes_des.simulation.live_supply import Operating
from mes_des.simulation.outages import Cycles, Outages
from mes_des.simulation.unit_life import Exposed, ServedLife, Troubles, plain_life
from mes_des.simulation.utility import Utility
from mes_des.simulation.wandering import wander
from mes_des.stochastic.hazards import Clock, Hazards
from mes_des.stochastic.lives import LifeLaws, cycles, dated_cycles, sure_to_outlast
from mes_des.stochastic.storm_damage import Exposure, Storms
from mes_des.stochastic.streams import Streams, stream

# Temporary faults or a common mode: the key of their stream, and the number of the component or of the mode.
Further = tuple[str, str, str, int]
# The table and the id of a row, and for a further kind of fault its name. It is the same in every design.
LifeKey = tuple[str, ...]


class Life(NamedTuple):
    """The laws of one component. `switches` says whether the time to switch can matter."""

    number: int
    component: Component
    failure: LifeLaws | None
    derating: LifeLaws | None
    chain: MarkovChain | None
    clock: Clock | None
    switches: bool

    @property
    def key(self) -> LifeKey:
        return self.component.row.table, self.component.row.id


class SimpleUnits(NamedTuple):
    """Those that only fail, at a constant rate: their places among all units, their mean times, and their streams."""

    places: list[int]
    up_h: Floats
    down_h: Floats
    streams: Streams


class Onset(NamedTuple):
    """How a timeline begins: in the steady state, or with every unit `sound` but for `jobs` and chains' `states`.

    A job comes with the work that it really takes. Its unit meets no other trouble until it is done.
    """

    time_h: float = -WARM_UP_H
    streams: Callable[..., np.random.Generator] = stream
    sound: bool = False
    jobs: Sequence[tuple[Job, float]] = ()
    states: Mapping[int, int] = {}
    first_year: int = 0


class Lives:
    """Of the components from number `first` on that are not `absent`.

    With a `storm`, also of those that only wind can break.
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
        self._shortest_h = shortest_h or {}
        self.scenario = scenario
        network = scenario.network
        hours = scenario.settings.hours_per_year
        has_ties = any(branch.normally_open for branch in network.branches)
        self.lives = []
        hazards = Hazards(scenario)
        harmless = () if storm else _harmless(scenario)
        for number, component in enumerate(network.components[first:], first):
            if number in absent or number in harmless:
                continue
            data = component.failure
            chain = chain_of(component, network, hours)
            (to_fail, clock) = hazards.of(component)
            to_derate = data.time_to_derate(hours)
            if to_fail or chain or data.has_third_state or (storm and storm.curve_of(component)):
                failure = LifeLaws(to_fail, data.time_to_repair, data.time_to_switch) if to_fail else None
                # The third time is that of the full repair, which it needs if it runs past its deadline.
                derating = (
                    LifeLaws(to_derate, data.time_to_repair_derated, data.time_to_repair)
                    if to_derate
                    else None
                )
                # All that switching does for a failed plant is to close a tie.
                switches = has_ties or bool(network.effects) or not isinstance(component.row, Plant)
                self.lives.append(Life(number, component, failure, derating, chain, clock, switches))
        self._maintained = {life.number for life in self.lives if life.component.failure.has_third_state}
        self._turns = turns_of(scenario.network) if self._maintained else {}
        self.further_laws = {} if first else dict(_further_laws(scenario, absent))
        in_the_field = self.further_laws or scenario.field_work.needs_dispatcher
        self._dispatched = bool(scenario.settings.crews or storm or self._maintained or in_the_field) or any(
            life.chain or life.clock for life in self.lives
        )
        self._sheltered = {life.number for life in self.lives if storm and not storm.curve_of(life.component)}
        self._units = [(life, unit) for life in self.lives for unit in range(life.component.units)]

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
        """The history of one block of years. Hour 0 starts its first year.

        With no `operating`, it has only the failures and their repairs.
        """
        short_repairs = short_repairs or ShortRepairs()
        env = simpy.Environment(onset.time_h)
        packed = PackedEvents()
        utility = outages = None
        if self._dispatched or onset.jobs:
            emergencies = self._emergencies(storms) if onset.time_h < 0 else None
            halts = storms.unsafe if storms else None
            board = Board(
                self.scenario, forecast, halts, first_year=onset.first_year, emergencies=emergencies
            )
            streams = cache(partial(onset.streams, self.scenario.settings.seed, block))
            utility = Utility(
                env, board, policy, operating, go_home=True, short_repairs=short_repairs, streams=streams
            )
            outages = utility.outages
        scripted = {
            (job.component, job.unit): env.process(outages.scripted(job, work_h))
            for job, work_h in onset.jobs
            if outages
        }
        span_h = end_h - onset.time_h
        running: list[Process] = []
        lasting = self._lasting(block, span_h, onset)
        for (life, unit), lasts in zip(self._units, lasting, strict=True):
            number = life.number
            row = life.component.row
            if lasts and (number, unit) not in scripted and not self._is_hit(storms, number, unit):
                continue
            spared = bool(storms and number in storms.hardening.spared)
            key = (self.scenario.settings.seed, block, row.table, row.id, unit)
            if outages is None:
                failures = self._failures(life, key, span_h, onset, lambda: env.now)
                process = _plain(env, packed, life, unit, failures, span_h=span_h, short=short_repairs)
            elif spared:
                only_maintained = life._replace(failure=None, derating=None, chain=None)
                process = self._served(outages, only_maintained, onset, None, key=key, span_h=span_h)
            else:
                script = scripted.get((number, unit))
                own = onset._replace(sound=True, states={}) if script else onset
                process = self._served(outages, life, own, storms, key=key, span_h=span_h, after=script)
            if process:
                env.process(process)
                running.append(process)
        for process in self._further(outages, block, span_h, onset) if outages else ():
            env.process(process)
            running.append(process)
        if utility:
            log = utility.run(end_h)
        else:
            env.run(until=end_h)
            log = Log(packed)
        # They lie in cycles with SimPy's events, and would keep their draws until the collector came round.
        for process in running:
            process.close()
        return log

    def _emergencies(self, storms: Storms | None) -> list[tuple[float, float]]:
        """In whole years, outside help comes for each storm, and stays until its horizon ends."""
        hours = self.scenario.settings.hours
        return [(gale.start_h, gale.start_h + hours) for gale in (storms.gales if storms else ())]

    def _further(self, outages: Outages, block: int | str, span_h: float, onset: Onset) -> Iterator[Process]:
        """Temporary faults and common modes, each with a stream of its own."""
        for key, laws in self.further_laws.items():
            draws = onset.streams(self.scenario.settings.seed, block, *key[:-1])
            if key[:-1] in self._shortest_h and not onset.sound:
                shortest_h = self._shortest_h[key[:-1]]
                times = dated_cycles(laws, draws, span_h, shortest_h, lambda: outages.env.now)
            else:
                times = cycles(laws, draws, span_h, sound=onset.sound, brief=True)
            if key[0] == CommonMode.table:
                yield outages.common_failures(self.scenario.network.common_modes[key[-1]], times)
            else:
                yield outages.temporary_faults(key[-1], times)

    def _lasting(self, block: int | str, span_h: float, onset: Onset) -> list[bool]:
        """For each unit, whether it is sure to meet no trouble of its own. Most of a large network need no more."""
        lasting = np.zeros(len(self._units), dtype=bool)
        # Any other streams may have been drawn from already.
        if onset.streams is stream:
            places, up_h, down_h, streams = self._simple
            draws = streams.first(3, self.scenario.settings.seed, block)
            lasting[places] = sure_to_outlast(up_h, down_h, draws, span_h)
        return lasting.tolist()

    @cached_property
    def _simple(self) -> SimpleUnits:
        places = []
        means_h = []
        endings = []
        for place, (life, unit) in enumerate(self._units):
            laws = life.failure
            row = life.component.row
            has_more = life.chain or life.clock or life.number in self._maintained
            is_dated = life.key in self._shortest_h
            if laws and laws.failure.distribution == "exponential" and not (has_more or is_dated):
                places.append(place)
                means_h.append((laws.failure.mean_h, laws.repair.mean_h))
                endings.append((row.table, row.id, unit))
        up_h, down_h = np.array(means_h).reshape(-1, 2).T
        return SimpleUnits(places, up_h, down_h, Streams(endings))

    def _is_hit(self, storms: Storms | None, number: int, unit: int) -> bool:
        """By the wind, at any time."""
        if storms is None or number in self._sheltered:
            return False
        return Exposure(storms, number, unit).next_hit_h(-math.inf) < math.inf

    def _served(
        self,
        outages: Outages,
        life: Life,
        onset: Onset,
        storms: Storms | None,
        *,
        key: tuple,
        span_h: float,
        after: simpy.Process | None = None,
    ) -> Process | None:
        """From the onset, or from `after` a script. None if nothing befalls the unit within the span."""
        number, component, failure, derating, chain, clock, switches = life
        data = component.failure
        unit = key[-1]
        hours = self.scenario.settings.hours_per_year
        if chain:
            draws = onset.streams(*key)
            steady = chain.steady_state(draws.random())
            state = onset.states.get(number, 0) if onset.sound else steady
            switch_h = data.time_to_switch.mean_h if switches else math.inf
            process = wander(outages, number, unit, chain=chain, state=state, draws=draws, switch_h=switch_h)
            return _after(after, process) if after else process
        plain = number not in self._maintained
        exposed = Exposed(clock, onset.first_year * hours)
        failures: Cycles = (
            self._failures(life, key, span_h, onset, lambda: exposed.used_h(0.0, outages.env.now))
            if failure
            else itertools.repeat((math.inf, data.time_to_repair.mean_h, data.time_to_switch.mean_h))
        )
        wind = Exposure(storms, number, unit) if storms else None
        if plain and not (derating or after):
            first = next(failures)
            to_hit_h = wind.next_hit_h(onset.time_h) - onset.time_h if wind else math.inf
            if min(exposed.wait_h(onset.time_h, first[0]), to_hit_h) > span_h:
                return None
            failures = itertools.chain([first], failures)
        derates: Cycles = (
            cycles(derating, onset.streams(*key, "derated"), span_h, sound=onset.sound)
            if derating
            else itertools.repeat((math.inf, 0.0, 0.0))
        )
        lasts_h = 0.0 if plain or onset.sound else data.value("maintenance_h") or 0.0
        turn = self._turns.get(number)
        every_h = maintenance_dues(turn, unit, hours, onset.first_year)
        dues = (due_h for due_h in every_h if due_h >= onset.time_h or due_h + lasts_h > onset.time_h)
        troubles = Troubles(failures, derates, dues, wind, exposed, turn.put_off_h if turn else 0.0)
        process = ServedLife(outages, number, unit, troubles, switches=switches).run(onset.time_h)
        return _after(after, process) if after else process

    def _failures(
        self, life: Life, key: tuple, span_h: float, onset: Onset, now_h: Callable[[], float]
    ) -> Cycles:
        assert life.failure is not None
        draws = onset.streams(*key)
        if life.key in self._shortest_h and not onset.sound:
            return dated_cycles(life.failure, draws, span_h, self._shortest_h[life.key], now_h)
        brief = life.number not in self._maintained and not life.clock
        return cycles(life.failure, draws, span_h, sound=onset.sound, brief=brief)


def _harmless(scenario: Scenario) -> Container[int]:
    """The components that a table of effects leaves out, if they take up no crew either. A store counts by itself."""
    network = scenario.network
    if not network.effects or scenario.settings.crews:
        return ()
    listed = {network.find(effect.component) for effect in network.effects}
    return set(range(len(network.components) - len(network.storage))) - listed


def _further_laws(scenario: Scenario, absent: Container[int]) -> Iterator[tuple[Further, LifeLaws]]:
    network = scenario.network
    hours = scenario.settings.hours_per_year
    for number, component in enumerate(network.components):
        if (per_year := component.units * component.failure.temporary_per_year) and number not in absent:
            gaps = Duration("exponential", hours / per_year)
            row = component.row
            yield (
                (row.table, row.id, "temporary", number),
                LifeLaws(gaps, Duration("fixed", 0.0), component.failure.time_to_switch),
            )
    for number, mode in enumerate(network.common_modes):
        data = network.failure_data(mode)
        if life := data.time_to_failure(hours):
            yield (
                (mode.table, mode.id, "common", number),
                LifeLaws(life, data.time_to_repair, data.time_to_switch),
            )


def _plain(
    env: simpy.Environment,
    log: PackedEvents,
    life: Life,
    unit: int,
    failures: Cycles,
    *,
    span_h: float,
    short: ShortRepairs,
) -> Process | None:
    """None if the unit outlasts the span, as most of a large network do."""
    first = next(failures)
    if first[0] > span_h:
        return None
    return plain_life(
        env,
        log,
        (life.number, unit),
        itertools.chain([first], failures),
        switches=life.switches,
        mean_repair_h=life.component.failure.time_to_repair.mean_h,
        short_repairs=short,
    )


def _after(script: simpy.Process, life: Process) -> Process:
    yield script
    yield from life
