"""Planned work, as the units of an analysis."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from mes_des.analysis.modes import SOUND, ModeChange, Unit
from mes_des.control.room import Report, Reports
from mes_des.model.derived.planned_work import Turn, rotas_of, turns_of
from mes_des.model.scenario import Scenario


def shared_rotas(scenario: Scenario) -> list[Unit]:
    """A unit for each set of rows that take turns. Its modes are the sets that the calendar has out together."""
    network = scenario.network
    turns = turns_of(network)
    first_store = len(network.components) - len(network.storage)
    units = []
    for rota in rotas_of(network):
        without_stores = [number for number in rota if number < first_store]
        if len(without_stores) > 1:
            units.append(_of_rota(without_stores, turns, scenario))
    return units


def members_of(rotas: Sequence[Unit]) -> set[int]:
    """The components that some rotas take out."""
    return {report.component for rota in rotas for faults in rota.faults for report in faults}


def planned_work_alone(scenario: Scenario, rotas: Sequence[Unit]) -> Iterator[Unit]:
    """The units of a network in which nothing fails: its `rotas`, and each other component with planned work."""
    network = scenario.network
    hours = scenario.settings.hours_per_year
    first_store = len(network.components) - len(network.storage)
    in_rotas = members_of(rotas)
    yield from rotas
    for number, turn in turns_of(network).items():
        if number < first_store and number not in in_rotas:
            per_h = 1 / (turn.every_years * hours)
            chance_out = min(turn.lasts_h * per_h, 1.0)
            copies = network.components[number].units
            faults = [SOUND, (Report(number),)]
            yield Unit(
                number,
                copies,
                faults,
                [1 - chance_out, chance_out],
                [ModeChange(0, 1, per_h), ModeChange(1, 0, per_h)],
            )


def _of_rota(rota: Sequence[int], turns: Mapping[int, Turn], scenario: Scenario) -> Unit:
    """The unit that stands for one rota, from one round of its calendar."""
    round_h = turns[rota[0]].every_years * scenario.settings.hours_per_year
    chances: dict[Reports, float] = defaultdict(float, {SOUND: 0.0})
    in_turn = []
    for length_h, faults in _periods(rota, turns, scenario, round_h):
        chances[faults] += length_h / round_h
        in_turn.append(faults)
    mode_of = {faults: mode for mode, faults in enumerate(chances)}
    steps = pairwise([*in_turn, in_turn[0]])
    moves = [
        ModeChange(mode_of[before], mode_of[after], 1 / round_h) for before, after in steps if before != after
    ]
    return Unit(rota[0], 1, list(chances), list(chances.values()), moves, is_rota=True)


def _periods(
    rota: Sequence[int], turns: Mapping[int, Turn], scenario: Scenario, round_h: float
) -> Iterator[tuple[float, Reports]]:
    """The periods of one round of a rota, in order: the length of each, and the units that are out in it."""
    hours = scenario.settings.hours_per_year
    units_out = Counter[int]()
    # By time, how the number of each component's units that are out changes.
    changes: dict[float, Counter[int]] = defaultdict(Counter, {0.0: Counter(), round_h: Counter()})
    for number in rota:
        turn = turns[number]
        for unit in range(scenario.network.components[number].units):
            start_h = turn.due_h(unit, hours) % round_h
            rounds, end_h = divmod(start_h + turn.lasts_h, round_h)
            # What runs over the end of a round is under way as the next begins.
            units_out[number] += int(rounds)
            changes[round(start_h, 6)][number] += 1
            changes[round(end_h, 6)][number] -= 1
    for start_h, end_h in pairwise(sorted(changes)):
        units_out += changes[start_h]
        yield end_h - start_h, tuple(Report(number) for number in sorted(units_out.elements()))
