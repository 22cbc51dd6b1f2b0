"""Failures on demand: which ties close in an outage, and which standby units start."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import Report, Reports, Room, Status
from mes_des.control.transfers.day_ahead import DayAhead
from mes_des.operation.replay.standby import sound_units, standby_rows, with_running
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.streams import stream

# With more ways for the standby units to start than this, a sample stands for them.
MOST_STARTS = 256
NEGLIGIBLE_CHANCE = 1e-12

# The number of units that start, by standby component.
Started = dict[int, int]
# By standby component, the chance that each number of its units starts.
StartLaws = dict[int, list[float]]


class OutageVariant(NamedTuple):
    """One way for an outage to turn out: its chance, the state of each stage, and the standby units that start."""

    chance: float
    stages: Sequence[State]
    started: Started

    def state(self, states: States, stage: int, after_h: float = math.inf) -> State:
        """The state of a stage, with those standby units running that have started `after_h`."""
        state = self.stages[stage]
        if not self.started:
            return state
        rows = standby_rows(states.grid)
        running = {}
        for number, units in self.started.items():
            if (rows[number].starts_in_h or 0.0) <= after_h:
                running[number] = min(units, sound_units(states.grid, number, state.faults))
        return with_running(states, state, running)


def variants_by_day(
    control: Control, stages: Sequence[Reports], days: Iterable[DayAhead]
) -> Iterator[list[OutageVariant]]:
    """The variants of one outage on each of some days. If the day cannot matter, one list is given for all."""
    variants: list[OutageVariant] | None = None
    plans = _StagePlans(control, stages)
    for day_ahead in days:
        if variants is None or not plans.hold_any_day:
            variants = [
                OutageVariant(tie_chance * start_chance, planned, started)
                for tie_chance, planned in plans.on(day_ahead)
                for start_chance, started in _starts(control.states, planned)
            ]
        yield variants


class _StagePlans:
    """Plans the stages of one outage. `hold_any_day` says whether all so far would be the same on any day."""

    def __init__(self, control: Control, stages: Sequence[Reports]) -> None:
        self.hold_any_day = True
        self._control = control
        self._grid = control.grid
        self._stages = stages
        self._ties_may_fail = bool(control.states.scenario.field_work.doubtful_ties)

    def on(
        self, day_ahead: DayAhead, blocked: Reports = (), sound: frozenset[int] = frozenset()
    ) -> Iterator[tuple[float, Sequence[State]]]:
        """The chance of each way in which ties may fail, with the states of the stages then.

        It is known already that some ties are `blocked`, and that others are `sound`.
        """
        planned = [self._plan(reports + blocked, day_ahead) for reports in self._stages]
        tie = self._first_that_may_fail(planned, sound)
        if tie is None:
            yield 1.0, planned
            return
        success = self._grid.network.branches[tie].close_success
        if success:
            for chance, states in self.on(day_ahead, blocked, sound | {tie}):
                yield success * chance, states
        failure = Report(self._grid.branches.start + tie, Status.BLOCKED)
        for chance, states in self.on(day_ahead, (*blocked, failure), sound):
            yield (1 - success) * chance, states

    def _first_that_may_fail(self, planned: Sequence[State], sound: frozenset[int]) -> int | None:
        """The first tie that some stage closes, and that may fail to. No other tie can matter."""
        if not self._ties_may_fail:
            return None
        branches = self._grid.network.branches
        for state in planned:
            for tie in state.ties:
                if tie not in sound and branches[tie].close_success < 1:
                    return tie
        return None

    def _plan(self, reports: Reports, day_ahead: DayAhead) -> State:
        """The state of one stage, planned afresh. Its trips come after the plan."""
        control = self._control
        switched = [report for report in reports if not report.is_tripped]
        reaction = control.with_more(Room(), switched, day_ahead)
        self.hold_any_day &= reaction.holds_any_day
        if tripped := [report for report in reports if report.is_tripped]:
            reaction = control.with_more(reaction.room, tripped)
        return control.state_of(reaction.room)


def _starts(states: States, stages: Sequence[State]) -> list[tuple[float, Started]]:
    """The chance of each way in which the standby units that these states could need may start."""
    if not states.grid.has_standby:
        return [(1.0, {})]
    may_be_short = any(states.proofs.headroom(state) < 1 for state in stages)
    laws = _start_laws(states.grid, stages, may_be_short=may_be_short)
    possible = [
        [count for count, chance in enumerate(law) if chance > NEGLIGIBLE_CHANCE] for law in laws.values()
    ]
    if math.prod(map(len, possible)) > MOST_STARTS:
        return _sampled(laws)
    starts = []
    for counts in product(*possible):
        started = dict(zip(laws, counts, strict=True))
        starts.append((math.prod(laws[number][count] for number, count in started.items()), started))
    return starts


def _start_laws(grid: Grid, stages: Sequence[State], *, may_be_short: bool) -> StartLaws:
    """The laws of the standby components that feed a dead node, or of all if live load may be short.

    Line pack gives nothing here.
    """
    laws = {}
    for number, row in standby_rows(grid).items():
        if row.derived:
            continue
        nodes = [grid.node_number[name] for name in grid.network.components[number].feeds]
        if may_be_short or not all(state.damage.live[nodes].all() for state in stages):
            laws[number] = _binomial(row.units, row.start_success)
    return laws


def _binomial(units: int, success: float) -> list[float]:
    """The chance of each number of successes, from none to all."""
    return [math.comb(units, k) * success**k * (1 - success) ** (units - k) for k in range(units + 1)]


def _sampled(laws: StartLaws) -> list[tuple[float, Started]]:
    """A fixed sample of the ways to start, in which each component keeps its very chances.

    Each law is laid round a circle of length 1, from a random point. Each arc on which no count changes is one way.
    """
    shifts = dict(zip(laws, stream(0, "starts").random(len(laws)).tolist(), strict=True))
    cumulative = {number: np.cumsum(law) for number, law in laws.items()}
    edges = {0.0, 1.0}
    for number, shift in shifts.items():
        edges.update(((cumulative[number] + shift) % 1).tolist())

    def count_at(number: int, point: float) -> int:
        count = int(cumulative[number].searchsorted((point - shifts[number]) % 1))
        return min(count, len(laws[number]) - 1)

    starts = []
    for low, high in pairwise(sorted(edges)):
        middle = (high + low) / 2
        starts.append((high - low, {number: count_at(number, middle) for number in laws}))
    return starts
