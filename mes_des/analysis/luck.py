"""The ways in which an outage can turn out: which ties close, and which standby units start."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import Report, Reports, Room, Status
from mes_des.control.transfers.ahead import Ahead
from mes_des.operation.replay.standby import sound_units, standby_rows, with_running
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.stochastic.streams import stream

# With more ways for the standby units to start than this, a sample stands for them.
MOST_STARTS = 256


class Outcome(NamedTuple):
    """One way for an outage to turn out: each stage's state, and the units of each standby component that start."""

    chance: float
    stages: Sequence[State]
    started: dict[int, int]

    def state(self, states: States, stage: int, after_h: float = math.inf) -> State:
        """That of a stage, with those units running that have started `after_h`."""
        state = self.stages[stage]
        if not self.started:
            return state
        rows = standby_rows(states.grid)
        ready = (number for number in self.started if (rows[number].starts_in_h or 0.0) <= after_h)
        units = {n: min(self.started[n], sound_units(states.grid, n, state.faults)) for n in ready}
        return with_running(states, state, units)


def outcomes(control: Control, stages: Sequence[Reports], days: Iterable[Ahead]) -> Iterator[list[Outcome]]:
    """Those of the stages of one outage, on each of some days. They are worked out once if the day cannot matter."""
    found: list[Outcome] | None = None
    plans = _Plans(control, stages)
    for ahead in days:
        if found is None or not plans.hold_any_day:
            found = []
            for chance, planned in plans.on(ahead):
                starts = _starts(control.states, planned) if control.states.grid.has_standby else [(1.0, {})]
                found += (Outcome(chance * own, planned, started) for own, started in starts)
        yield found


class _Plans:
    """The states of an outage's stages. `hold_any_day` says whether all so far would be the same on any day."""

    def __init__(self, control: Control, stages: Sequence[Reports]) -> None:
        self.hold_any_day = True
        self._control = control
        self._stages = stages
        self._has_doubts = bool(control.states.scenario.field_work.doubtful_ties)

    def on(
        self, ahead: Ahead, blocked: Reports = (), sound: frozenset[int] = frozenset()
    ) -> Iterator[tuple[float, Sequence[State]]]:
        """For each way in which ties may fail, with its chance. Only a tie that some plan closes can matter."""
        grid = self._control.states.grid
        planned = [self._planned(reports + blocked, ahead) for reports in self._stages]
        for tie in (tie for state in planned if self._has_doubts for tie in state.ties if tie not in sound):
            success = grid.network.branches[tie].close_success
            if success < 1:
                failed = (*blocked, Report(grid.branches.start + tie, Status.BLOCKED))
                for chance, way in ((success, (blocked, sound | {tie})), (1 - success, (failed, sound))):
                    if chance:
                        yield from ((chance * own, plans) for own, plans in self.on(ahead, *way))
                return
        yield 1.0, planned

    def _planned(self, reports: Reports, ahead: Ahead) -> State:
        """One stage, planned afresh. Trips came after the plan."""
        control = self._control
        reaction = control.with_more(Room(), [report for report in reports if not report.is_tripped], ahead)
        self.hold_any_day &= reaction.holds_any_day
        if trips := [report for report in reports if report.is_tripped]:
            reaction = control.with_more(reaction.room, trips)
        return control.state_of(reaction.room)


def _starts(states: States, base: Sequence[State]) -> list[tuple[float, dict[int, int]]]:
    """Of the units that any of these states could need. Line pack gives nothing here."""
    grid = states.grid
    laws: dict[int, list[float]] = {}
    may_be_short = any(states.proofs.headroom(state) < 1 for state in base)
    for number, row in standby_rows(grid).items():
        nodes = [grid.node_number[name] for name in grid.network.components[number].feeds]
        if not row.derived and (may_be_short or not all(state.damage.live[nodes].all() for state in base)):
            chance = row.start_success
            laws[number] = [
                math.comb(row.units, k) * chance**k * (1 - chance) ** (row.units - k)
                for k in range(row.units + 1)
            ]
    ways = [[(count, chance) for count, chance in enumerate(law) if chance > 1e-12] for law in laws.values()]
    if math.prod(map(len, ways)) <= MOST_STARTS:
        return [
            (
                math.prod(chance for _, chance in way),
                dict(zip(laws, (count for count, _ in way), strict=True)),
            )
            for way in product(*ways)
        ]
    return _sampled(laws)


def _sampled(laws: dict[int, list[float]]) -> list[tuple[float, dict[int, int]]]:
    """Each unit keeps its very chances. The ways in which they fail together are a fixed sample."""
    draws = stream(0, "starts")
    cuts = {0.0, 1.0}
    shifts = dict(zip(laws, draws.random(len(laws)).tolist(), strict=True))
    bounds = {number: np.cumsum(law) for number, law in laws.items()}
    for number, shift in shifts.items():
        cuts |= set(((bounds[number] + shift) % 1).tolist())
    edges = np.array(sorted(cuts))
    return [
        (
            width,
            {n: min(int(bounds[n].searchsorted((middle - shifts[n]) % 1)), len(laws[n]) - 1) for n in laws},
        )
        for width, middle in zip(
            np.diff(edges).tolist(), ((edges[1:] + edges[:-1]) / 2).tolist(), strict=True
        )
    ]
