"""The ways in which each unit can be out, with their probabilities and the frequencies of the moves between them."""

import math
from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import MARKED, Report, Reports, Status
from mes_des.model.arrays import Floats
from mes_des.model.derived.markov_chains import MarkovChain, chain_of
from mes_des.model.events import WITHOUT
from mes_des.model.figures.failures import Duration, FailureData
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.stochastic.hazards import Hazards
from mes_des.stochastic.laws import quantile

POINTS = 4000
MOST_LAWS_KEPT = 256


class Timing(NamedTuple):
    """The laws of an outage's end and of its switching. Each stage but the last ends at the switching or at its cap.

    One that is not `is_repaired` ends by itself, after `longest_h` at most.
    """

    repair: Duration
    switch: Duration
    caps_h: tuple[float, ...] = ()
    is_repaired: bool = True
    longest_h: float = math.inf


class Course(NamedTuple):
    """One way for a failure to go: how often it does, and the faults of each stage."""

    per_h: float
    stages: tuple[Reports, ...]
    timing: Timing


class Footprint(NamedTuple):
    """What a failure is to the network. `trips` has each way of being cleared, with its chance.

    `trips_more` is false if switching is sure to change nothing.
    """

    components: tuple[int, ...]
    trips: list[tuple[float, Reports]]
    trips_more: bool
    has_remote_stage: bool

    @property
    def isolated(self) -> Reports:
        return tuple(Report(number) for number in self.components)


class Unit(NamedTuple):
    """Each of a component's `copies` units. Mode 0 is the sound one, and `moves` are (from, to, times an hour).

    Its `faults` may name another component, whose failure has the same effect. One that `is_rota` is no component,
    but the calendar of several that take turns at planned work.
    """

    number: int
    copies: int
    faults: list[Reports]
    chances: list[float]
    moves: list[tuple[int, int, float]]
    courses: Sequence[Course] = ()
    is_rota: bool = False

    def blamed(self, mode: int) -> list[int]:
        """The components that share the harm of a mode equally."""
        return [report.component for report in self.faults[mode]] if self.is_rota else [self.number]


def units_of(
    scenario: Scenario, control: Control, only: Container[int] | None = None, in_rotas: Container[int] = ()
) -> Iterator[Unit]:
    """Of all components, or of `only` some. Stores give nothing here, so their failures are left out.

    So is the planned work of the components `in_rotas`.
    """
    network = scenario.network
    hours = scenario.settings.hours_per_year
    hazards = Hazards(scenario)
    states = control.states
    footprints: dict[Hashable, Footprint] = {}
    for number, component in enumerate(network.components[: states.grid.stores.start]):
        if only is not None and number not in only:
            continue
        chain = chain_of(component, network, hours)
        life = hazards.of(component)[0]
        is_ordinary = not chain and (life or component.failure.has_third_state)
        if chain:
            yield _of_chain(number, component, chain)
        if not (is_ordinary or component.failure.temporary_per_year):
            continue
        key = _likeness(number, control)
        if key not in footprints:
            footprints[key] = _footprint((number,), control)
        if is_ordinary:
            yield _ordinary(
                number,
                component.units,
                component.failure,
                life,
                footprints[key],
                scenario=scenario,
                is_in_rota=number in in_rotas,
            )
        if component.failure.temporary_per_year:
            yield _temporary(number, component, footprints[key], control)
    for mode in network.common_modes:
        data = network.failure_data(mode)
        members = network.members(mode)
        out = [
            n
            for n in sorted(members)
            if n < states.grid.stores.start
            for _ in range(network.components[n].units)
        ]
        life = data.time_to_failure(hours)
        if out and life and (only is None or members[0] in only):
            yield _ordinary(members[0], 1, data, life, _footprint(tuple(out), control), scenario=scenario)


def _likeness(number: int, control: Control) -> Hashable:
    """The same for the nodes and branches that are cut out together, and for which the same feeders are planned."""
    states = control.states
    if number >= states.grid.first_plant or states.grid.looked_up:
        return number
    feeders = control.feeders
    return states.switchgear.section.item(number), feeders.hit(number), feeders.reach(number)


def _footprint(components: tuple[int, ...], control: Control) -> Footprint:
    states = control.states
    field = states.scenario.field_work
    trips: list[tuple[float, Reports]] = [(1.0, ())]
    for number in dict.fromkeys(components) if field.has_doubtful_protection else ():
        trips = [
            (chance * own, (*marks, *(Report(branch, Status.STUCK) for branch in stuck)))
            for chance, marks in trips
            for own, stuck in states.upstream.trips(number)
        ]
    is_plain = not (states.switchgear.has_ties or states.grid.looked_up) and trips == [(1.0, ())]
    wires = (Report(number, Status.TRIPPED) for number in components if number < states.grid.first_plant)
    same = is_plain and all(len(control.protection.zone_of(wire).sections) == 1 for wire in wires)
    has_remote_stage = bool(field.remote_carriers) and any(map(control.groups.has_remote_stage, components))
    return Footprint(components, trips, not same, has_remote_stage)


def _of_chain(number: int, component: Component, chain: MarkovChain) -> Unit:
    faults = [
        tuple(
            Report(number, share=share)
            for share in [state.share] * (state.share < 1)
            + ([WITHOUT[state.without]] if state.without and state.share else [])
        )
        for state in chain.states
    ]
    moves = [
        (n, to, chain.steady[n] * rate) for n, out in enumerate(chain.rates_per_h) for to, rate in out.items()
    ]
    return Unit(number, component.units, faults, chain.steady.tolist(), moves)


def _ordinary(
    number: int,
    copies: int,
    data: FailureData,
    life: Duration | None,
    footprint: Footprint,
    *,
    scenario: Scenario,
    is_in_rota: bool = False,
) -> Unit:
    """With a crew always free, a derated unit is taken out at once, as one is for maintenance."""
    hours_per_year = scenario.settings.hours_per_year
    to_derate = data.time_to_derate(hours_per_year)
    repair_h = data.time_to_repair.mean_h
    rate = 1 / life.mean_h if life else 0.0
    derate = 1 / to_derate.mean_h if to_derate else 0.0
    planned = (data.value("maintenance_h") or 0.0) * data.maintenance_per_year / hours_per_year
    sound = max(1 - planned, 0.0) / (1 + rate * repair_h + derate * data.time_to_repair_derated.mean_h)
    courses = (
        list(_courses(sound * rate, data, footprint, scenario.settings.switching.remote_h)) if life else []
    )
    chances, moves = _visited(courses)
    shutdowns = sound * derate + (0.0 if is_in_rota else data.maintenance_per_year / hours_per_year)
    if is_in_rota:
        sound += min(planned, 1.0)
    moves[(), footprint.isolated] += shutdowns
    moves[footprint.isolated, ()] += shutdowns
    chances.pop(footprint.isolated, None)
    chances = {(): sound, footprint.isolated: max(1 - sound - sum(chances.values()), 0.0), **chances}
    return _unit(number, copies, chances, moves, courses)


def _courses(per_h: float, data: FailureData, footprint: Footprint, remote_h: float) -> Iterator[Course]:
    repair = data.time_to_repair
    switch = data.time_to_switch
    if not (footprint.trips_more and switch.mean_h):
        yield Course(per_h, (footprint.isolated,), Timing(repair, switch))
        return
    for chance, stuck in footprint.trips:
        stages = [
            tuple(sorted([*(Report(number, Status.TRIPPED) for number in footprint.components), *stuck]))
        ]
        caps_h = [math.inf]
        if footprint.has_remote_stage and points(switch)[-1] > remote_h:
            stages.append(tuple(sorted([*(Report(n, Status.REMOTE) for n in footprint.components), *stuck])))
            caps_h.insert(0, remote_h)
        yield Course(per_h * chance, (*stages, footprint.isolated), Timing(repair, switch, tuple(caps_h)))


def _temporary(number: int, component: Component, footprint: Footprint, control: Control) -> Unit:
    """It counts as a unit of its own, since such faults come whatever else befalls the component."""
    per_h = component.failure.temporary_per_year / control.states.hourly.hours_per_year
    courses = []
    for chance, stuck in footprint.trips:
        (like,) = footprint.components
        kind, device, closes_h = control.protection.clearing(like, [fault.component for fault in stuck])
        lasts = (
            Duration("fixed", closes_h) if device and device.recloses else component.failure.time_to_switch
        )
        timing = Timing(lasts, lasts, is_repaired=False, longest_h=closes_h)
        courses.append(Course(per_h * chance, (tuple(sorted([Report(like, MARKED[kind]), *stuck])),), timing))
    chances, moves = _visited(course for course in courses if course.timing.repair.mean_h)
    return _unit(number, component.units, {(): 1 - sum(chances.values()), **chances}, moves, courses)


def _visited(courses: Iterable[Course]) -> tuple[dict[Reports, float], dict[tuple[Reports, Reports], float]]:
    """The chance of each stage, and how often each move is made in an hour."""
    chances = defaultdict[Reports, float](float)
    moves = defaultdict[tuple[Reports, Reports], float](float)
    for per_h, stages, timing in courses:
        ends = [_race(timing.repair, timing.switch, cap_h) for cap_h in timing.caps_h]
        ends.append((_mean_h(timing.repair, timing.longest_h), 0.0))
        since_h = 0.0
        reaching = 1.0
        before = Reports()
        for faults, (until_h, going_on) in zip(stages, ends, strict=True):
            chances[faults] += per_h * (until_h - since_h)
            moves[before, faults] += per_h * reaching
            moves[faults, ()] += per_h * (reaching - going_on)
            since_h = until_h
            reaching = going_on
            before = faults
    return chances, moves


def _unit(
    number: int,
    copies: int,
    chances: Mapping[Reports, float],
    moves: Mapping[tuple[Reports, Reports], float],
    courses: Sequence[Course],
) -> Unit:
    mode = {faults: place for place, faults in enumerate(chances)}
    made = [(mode[before], mode[after], per_h) for (before, after), per_h in moves.items() if per_h > 0]
    return Unit(number, copies, list(chances), list(chances.values()), made, courses)


@lru_cache(maxsize=MOST_LAWS_KEPT)
def _mean_h(law: Duration, longest_h: float) -> float:
    return float(np.minimum(points(law), longest_h).mean())


@lru_cache(maxsize=MOST_LAWS_KEPT)
def _race(repair: Duration, switch: Duration, cap_h: float) -> tuple[float, float]:
    """The two clocks run side by side. Gives the mean time until either ends, and the chance that switching does."""
    repair_h = points(repair)
    switch_h = np.minimum(points(switch), cap_h)
    sooner = switch_h.searchsorted(repair_h)
    below_h = np.append(0.0, np.cumsum(switch_h))[sooner]
    return float((below_h + (POINTS - sooner) * repair_h).mean()) / POINTS, float(sooner.mean()) / POINTS


@lru_cache(maxsize=MOST_LAWS_KEPT)
def points(law: Duration) -> Floats:
    """Equally likely times, in order, and with the law's very mean."""
    times_h = quantile(law, (np.arange(POINTS) + 0.5) / POINTS)
    return times_h * (law.mean_h / times_h.mean()) if np.ptp(times_h) else times_h


def chance_of_more(units: list[Unit], order: int) -> float:
    """That more than `order` units are out at once."""
    exactly = [1.0] + [0.0] * order
    more = 0.0
    for unit in units:
        out = sum(unit.chances[1:])
        for _ in range(unit.copies):
            more += exactly[-1] * out
            exactly = [same * (1 - out) + fewer * out for fewer, same in pairwise([0.0, *exactly])]
    return more
