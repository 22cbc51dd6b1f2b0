"""The calendar of planned work: when each row's turn comes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mes_des.model.errors import Problem
from mes_des.model.network import Network


class Turn(NamedTuple):
    """A row's planned outage. It falls due at `start_h` of the `year`, from 0, of each round of `every_years`.

    Its start may be put off by `put_off_h`. Each further unit of the row falls due `next_unit_h` after the last.
    """

    year: int
    every_years: int
    start_h: float
    lasts_h: float
    put_off_h: float
    next_unit_h: float

    def due_h(self, unit: int, hours_per_year: int) -> float:
        """When a unit's outage falls due, from the start of a round."""
        return self.year * hours_per_year + self.start_h + unit * self.next_unit_h


def rotas_of(network: Network) -> list[list[int]]:
    """The components that have planned work. Those that take their dates from one failure model are listed together."""
    rotas: dict[object, list[int]] = defaultdict(list)
    for number, component in enumerate(network.components):
        data = component.failure
        if not (data.has_third_state and data.value("maintenance_h")):
            continue
        dates = (
            data.row.failure_model,
            data.value("maintenance_every_years") or 1,
            data.value("maintenance_window_h"),
        )
        rotas[dates if data.row.maintenance_start_h is None else number].append(number)
    return [sorted(rota, key=lambda number: network.components[number].name) for rota in rotas.values()]


def turns_of(network: Network) -> dict[int, Turn]:
    """The turn of each component that has planned work."""
    return {number: turn for rota in rotas_of(network) for number, turn in _turns_in(rota, network)}


def _turns_in(rota: Sequence[int], network: Network) -> Iterator[tuple[int, Turn]]:
    """The turns of one rota. Its rows are dealt out to the years, and those of a year to equal slots of the window."""
    shared = network.components[rota[0]].failure
    every_years = shared.value("maintenance_every_years") or 1
    window_h = shared.value("maintenance_window_h") or 0.0
    lasts_h = {number: network.components[number].failure.value("maintenance_h") for number in rota}
    longest_h = max(lasts_h.values())
    for year in range(every_years):
        rows = rota[year::every_years]
        slots = max(min(len(rows), _slots(window_h, longest_h)), 1)
        slot_h = (window_h + longest_h) / slots
        for place, number in enumerate(rows):
            start_h = shared.value("maintenance_start_h") + place % slots * slot_h
            put_off_h = window_h if slots == 1 else slot_h - longest_h
            yield number, Turn(year, every_years, start_h, lasts_h[number], put_off_h, window_h + longest_h)


def _slots(window_h: float, lasts_h: float) -> int:
    """How many outages can start within a window, one after another."""
    return math.floor(window_h / lasts_h + 1e-9) + 1


def crowded_windows(network: Network) -> Iterator[Problem]:
    """A warning for each failure model whose rows cannot all take turns."""
    for rota in rotas_of(network):
        failures = [network.components[number].failure for number in rota]
        shared = failures[0]
        longest_h = max(data.value("maintenance_h") for data in failures)
        in_a_year = math.ceil(len(rota) * shared.maintenance_per_year - 1e-9)
        together = math.ceil(in_a_year / _slots(shared.value("maintenance_window_h") or 0.0, longest_h))
        if together > 1:
            message = (
                f"{together:,} of its rows are out for maintenance at once. To take turns they need a window of "
                f"{(in_a_year - 1) * longest_h:,g} h, or a larger maintenance_every_years."
            )
            yield shared.giver("maintenance_start_h").fault("maintenance_window_h", message)
