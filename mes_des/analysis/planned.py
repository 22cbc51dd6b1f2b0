"""Planned work, as the units of an analysis."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from mes_des.analysis.modes import Unit
from mes_des.control.room import Report, Reports
from mes_des.model.derived.planned_work import Turn, rotas_of, turns_of
from mes_des.model.scenario import Scenario


def shared_rotas(scenario: Scenario) -> list[Unit]:
    """A unit for each set of rows that take turns. Its modes are the sets that the calendar has out together."""
    network = scenario.network
    turns = turns_of(network)
    first_store = len(network.components) - len(network.storage)
    rotas = [[number for number in rota if number < first_store] for rota in rotas_of(network)]
    return [_of_rota(rota, turns, scenario) for rota in rotas if len(rota) > 1]


def members_of(rotas: Sequence[Unit]) -> set[int]:
    return {report.component for rota in rotas for faults in rota.faults for report in faults}


def planned_work_alone(scenario: Scenario, rotas: Sequence[Unit]) -> Iterator[Unit]:
    """The units of a network in which nothing fails."""
    network = scenario.network
    hours = scenario.settings.hours_per_year
    first_store = len(network.components) - len(network.storage)
    in_rotas = members_of(rotas)
    yield from rotas
    for number, turn in turns_of(network).items():
        if number < first_store and number not in in_rotas:
            per_h = 1 / (turn.every_years * hours)
            out = min(turn.lasts_h * per_h, 1.0)
            moves = [(0, 1, per_h), (1, 0, per_h)]
            yield Unit(
                number, network.components[number].units, [(), (Report(number),)], [1 - out, out], moves
            )


def _of_rota(rota: Sequence[int], turns: Mapping[int, Turn], scenario: Scenario) -> Unit:
    hours = scenario.settings.hours_per_year
    round_h = turns[rota[0]].every_years * hours
    out = Counter[int]()
    changes: dict[float, Counter[int]] = defaultdict(Counter, {0.0: Counter(), round_h: Counter()})
    for number in rota:
        for unit in range(scenario.network.components[number].units):
            start_h = turns[number].due_h(unit, hours) % round_h
            rounds, end_h = divmod(start_h + turns[number].lasts_h, round_h)
            # What runs over the end of a round is under way as the next begins.
            out[number] += int(rounds)
            changes[round(start_h, 6)][number] += 1
            changes[round(end_h, 6)][number] -= 1

    chances: dict[Reports, float] = defaultdict(float, {(): 0.0})
    sequence = []
    for start_h, end_h in pairwise(sorted(changes)):
        out += changes[start_h]
        faults = tuple(Report(number) for number in sorted(out.elements()))
        chances[faults] += (end_h - start_h) / round_h
        sequence.append(faults)
    mode = {faults: place for place, faults in enumerate(chances)}
    steps = pairwise([*sequence, sequence[0]])
    moves = [(mode[before], mode[after], 1 / round_h) for before, after in steps if before != after]
    return Unit(rota[0], 1, list(chances), list(chances.values()), moves, is_rota=True)
