"""The ways in which each unit can be out, with their probabilities and the frequencies of the moves between them."""

import math
from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from mes_des.analysis.timing import Timing, points, stage_ends
from mes_des.control.control import Control
from mes_des.control.protection import ProtectionScheme
from mes_des.control.room import STATUS_OF_KIND, Report, Reports, Status
from mes_des.model.derived.markov_chains import MarkovChain, chain_of
from mes_des.model.events import WITHOUT
from mes_des.model.figures.failures import Duration, FailureData
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.operation.topology.upstream import Upstream
from mes_des.stochastic.hazards import Hazards

SOUND: Reports = ()
# The chance of each mode of a unit, and how often in an hour it moves from one mode to another, by their faults.
ModeChances = dict[Reports, float]
MoveRates = dict[tuple[Reports, Reports], float]


class OutageSequence(NamedTuple):
    """One way for a failure to go: how often in an hour it does, the faults of each stage, and their laws of time."""

    per_h: float
    stages: tuple[Reports, ...]
    timing: Timing


class ModeChange(NamedTuple):
    """How often in an hour a unit goes from the mode `before` to the mode `after`."""

    before: int
    after: int
    per_h: float


class Unit(NamedTuple):
    """The failure modes of each of the `copies` units of the component `number`.

    `faults` and `chances` have one entry for each mode, and mode 0 is the sound one. The faults may name another
    component, whose failure has the same effect. One that `is_rota` is no component, but the calendar of several that
    take turns at planned work.
    """

    number: int
    copies: int
    faults: list[Reports]
    chances: list[float]
    moves: list[ModeChange]
    sequences: Sequence[OutageSequence] = ()
    is_rota: bool = False

    def blamed(self, mode: int) -> list[int]:
        """The components that share the harm of a mode equally."""
        return [report.component for report in self.faults[mode]] if self.is_rota else [self.number]


class FailureResponse(NamedTuple):
    """How protection and switching respond when some `components` fail together.

    `trips` has the chance of each way of being cleared, with the reports of the protection that sticks in it.
    `trips_more` is false if switching is known to change nothing.
    """

    components: tuple[int, ...]
    trips: list[tuple[float, Reports]]
    trips_more: bool
    has_remote_stage: bool

    @property
    def isolated(self) -> Reports:
        """The faults once all switching is done."""
        return tuple(Report(number) for number in self.components)

    def stage(self, status: Status, stuck: Reports) -> Reports:
        """The faults at an earlier stage, with the protection that is `stuck`."""
        return tuple(sorted([*(Report(number, status) for number in self.components), *stuck]))


def units_of(
    scenario: Scenario, control: Control, only: Container[int] | None = None, in_rotas: Container[int] = ()
) -> Iterator[Unit]:
    """The units that can be out, of all components or of `only` some, and then the common modes.

    Stores give nothing here, so their failures are left out. So is the planned work of the components `in_rotas`.
    """
    network = scenario.network
    hours = scenario.settings.hours_per_year
    hazards = Hazards(scenario)
    responses: dict[Hashable, FailureResponse] = {}
    for number, component in enumerate(network.components[: control.grid.stores.start]):
        if only is not None and number not in only:
            continue
        data = component.failure
        chain = chain_of(component, network, hours)
        life = hazards.of(component)[0]
        is_ordinary = not chain and (life or data.has_third_state)
        if chain:
            yield _of_chain(number, component.units, chain)
        if not (is_ordinary or data.temporary_per_year):
            continue
        key = _key_of_effect(number, control)
        if key not in responses:
            responses[key] = _response((number,), control)
        response = responses[key]
        if is_ordinary:
            is_in_rota = number in in_rotas
            yield _ordinary(number, component.units, data, life, response, scenario, is_in_rota=is_in_rota)
        if data.temporary_per_year:
            yield _temporary(number, component, response, control.protection, hours)
    yield from _common_modes(scenario, control, only)


def _common_modes(scenario: Scenario, control: Control, only: Container[int] | None) -> Iterator[Unit]:
    """A unit for each common mode, under the number of its first member."""
    network = scenario.network
    for mode in network.common_modes:
        data = network.failure_data(mode)
        members = network.members(mode)
        units_out: list[int] = []
        for number in sorted(members):
            if number < control.grid.stores.start:
                units_out += [number] * network.components[number].units
        life = data.time_to_failure(scenario.settings.hours_per_year)
        if units_out and life and (only is None or members[0] in only):
            yield _ordinary(members[0], 1, data, life, _response(tuple(units_out), control), scenario)


def _key_of_effect(number: int, control: Control) -> Hashable:
    """A key shared by the nodes and branches that are cut out together, and for which the same feeders are planned."""
    if number >= control.grid.first_plant or control.grid.looked_up:
        return number
    feeders = control.feeders
    return control.switchgear.section_of[number], feeders.hit(number), feeders.reach(number)


def _response(components: tuple[int, ...], control: Control) -> FailureResponse:
    grid = control.grid
    field = control.states.scenario.field_work
    always_cleared: list[tuple[float, Reports]] = [(1.0, ())]
    trips = always_cleared
    if field.has_doubtful_protection:
        for number in dict.fromkeys(components):
            trips = _with_trips_of(number, trips, control.states.upstream)

    def trips_own_section_only(number: int) -> bool:
        return len(control.protection.zone_of(Report(number, Status.TRIPPED)).sections) == 1

    is_plain = not (control.switchgear.has_ties or grid.looked_up) and trips == always_cleared
    nodes_and_branches = [number for number in components if number < grid.first_plant]
    trips_more = not (is_plain and all(map(trips_own_section_only, nodes_and_branches)))
    has_remote_stage = bool(field.remote_carriers) and any(map(control.groups.has_remote_stage, components))
    return FailureResponse(components, trips, trips_more, has_remote_stage)


def _with_trips_of(
    number: int, trips: list[tuple[float, Reports]], upstream: Upstream
) -> list[tuple[float, Reports]]:
    """Each of some ways of being cleared, combined with each way in which one more component's fault is."""
    combined = []
    for chance, stuck in trips:
        for own_chance, branches in upstream.trips(number):
            own_stuck = tuple(Report(branch, Status.STUCK) for branch in branches)
            combined.append((chance * own_chance, stuck + own_stuck))
    return combined


def _of_chain(number: int, copies: int, chain: MarkovChain) -> Unit:
    """The unit of a component that has a Markov model. Each state of that is a mode."""
    faults = []
    for state in chain.states:
        reports = []
        if state.share < 1:
            reports.append(Report(number, share=state.share))
        if state.without and state.share:
            reports.append(Report(number, share=WITHOUT[state.without]))
        faults.append(tuple(reports))
    moves = [
        ModeChange(before, after, chain.steady[before] * rate)
        for before, rates in enumerate(chain.rates_per_h)
        for after, rate in rates.items()
    ]
    return Unit(number, copies, faults, chain.steady.tolist(), moves)


def _ordinary(
    number: int,
    copies: int,
    data: FailureData,
    life: Duration | None,
    response: FailureResponse,
    scenario: Scenario,
    *,
    is_in_rota: bool = False,
) -> Unit:
    """The unit of a component that fails, is derated or is maintained.

    With a crew always free, a derated unit is taken out at once, as one is for maintenance.
    """
    hours_per_year = scenario.settings.hours_per_year
    to_derate = data.time_to_derate(hours_per_year)
    failure_rate = 1 / life.mean_h if life else 0.0
    derating_rate = 1 / to_derate.mean_h if to_derate else 0.0
    # For each hour that the unit is sound, the hours that it is in repair.
    failed_ratio = failure_rate * data.time_to_repair.mean_h
    derated_ratio = derating_rate * data.time_to_repair_derated.mean_h
    planned_chance = (data.value("maintenance_h") or 0.0) * data.maintenance_per_year / hours_per_year
    sound_chance = max(1 - planned_chance, 0.0) / (1 + failed_ratio + derated_ratio)

    remote_h = scenario.settings.switching.remote_h
    sequences = list(_sequences(sound_chance * failure_rate, data, response, remote_h)) if life else []
    chances, moves = _chances_and_moves(sequences)
    shutdowns_per_h = sound_chance * derating_rate
    if is_in_rota:
        sound_chance += min(planned_chance, 1.0)
    else:
        shutdowns_per_h += data.maintenance_per_year / hours_per_year
    isolated = response.isolated
    moves[SOUND, isolated] += shutdowns_per_h
    moves[isolated, SOUND] += shutdowns_per_h
    # It is isolated for all the time that it is neither sound nor waiting to be switched.
    chances.pop(isolated, None)
    isolated_chance = max(1 - sound_chance - sum(chances.values()), 0.0)
    return _unit(
        number, copies, {SOUND: sound_chance, isolated: isolated_chance, **chances}, moves, sequences
    )


def _sequences(
    per_h: float, data: FailureData, response: FailureResponse, remote_h: float
) -> Iterator[OutageSequence]:
    """The ways for a lasting fault to go: one for each way of being cleared."""
    repair = data.time_to_repair
    switch = data.time_to_switch
    if not (response.trips_more and switch.mean_h):
        yield OutageSequence(per_h, (response.isolated,), Timing(repair, switch))
        return
    statuses = [Status.TRIPPED]
    caps_h: tuple[float, ...] = (math.inf,)
    if response.has_remote_stage and points(switch)[-1] > remote_h:
        statuses.append(Status.REMOTE)
        caps_h = (remote_h, math.inf)
    for chance, stuck in response.trips:
        stages = [response.stage(status, stuck) for status in statuses]
        yield OutageSequence(per_h * chance, (*stages, response.isolated), Timing(repair, switch, caps_h))


def _temporary(
    number: int, component: Component, response: FailureResponse, protection: ProtectionScheme, hours: int
) -> Unit:
    """The temporary faults of a component, as a unit of their own, since they come whatever else befalls it."""
    per_h = component.failure.temporary_per_year / hours
    (stand_in,) = response.components
    sequences = []
    for chance, stuck in response.trips:
        kind, device, closes_h = protection.clearing(stand_in, [report.component for report in stuck])
        recloses = device and device.recloses
        lasts = Duration("fixed", closes_h) if recloses else component.failure.time_to_switch
        timing = Timing(lasts, lasts, is_repaired=False, longest_h=closes_h)
        sequences.append(
            OutageSequence(per_h * chance, (response.stage(STATUS_OF_KIND[kind], stuck),), timing)
        )
    lasting = [sequence for sequence in sequences if sequence.timing.repair.mean_h]
    chances, moves = _chances_and_moves(lasting)
    return _unit(number, component.units, {SOUND: 1 - sum(chances.values()), **chances}, moves, sequences)


def _chances_and_moves(sequences: Iterable[OutageSequence]) -> tuple[ModeChances, MoveRates]:
    """The chance of each stage of some sequences, and how often each move is made in an hour."""
    chances: ModeChances = defaultdict(float)
    moves: MoveRates = defaultdict(float)
    for per_h, stages, timing in sequences:
        start_h = 0.0
        share_reaching = 1.0
        before = SOUND
        for faults, end in zip(stages, stage_ends(timing), strict=True):
            chances[faults] += per_h * (end.mean_h - start_h)
            moves[before, faults] += per_h * share_reaching
            moves[faults, SOUND] += per_h * (share_reaching - end.goes_on)
            start_h = end.mean_h
            share_reaching = end.goes_on
            before = faults
    return chances, moves


def _unit(
    number: int, copies: int, chances: ModeChances, moves: MoveRates, sequences: Sequence[OutageSequence]
) -> Unit:
    """A unit whose modes are numbered in the order of the `chances`."""
    mode_of = {faults: mode for mode, faults in enumerate(chances)}
    made = [
        ModeChange(mode_of[before], mode_of[after], per_h)
        for (before, after), per_h in moves.items()
        if per_h > 0
    ]
    return Unit(number, copies, list(chances), list(chances.values()), made, sequences)


def chance_of_more(units: list[Unit], order: int) -> float:
    """The chance that more than `order` units are out at once."""
    # The chance that exactly so many of the units so far are out.
    exactly = [1.0] + [0.0] * order
    more = 0.0
    for unit in units:
        out = sum(unit.chances[1:])
        for _ in range(unit.copies):
            more += exactly[-1] * out
            exactly = [same * (1 - out) + fewer * out for fewer, same in pairwise([0.0, *exactly])]
    return more
