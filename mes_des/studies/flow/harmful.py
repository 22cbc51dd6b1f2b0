"""The most harmful states of a run, found by playing it again from its seed."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.outcome import outcome_of
from mes_des.control.replay import since_all_was_sound
from mes_des.control.room import Room
from mes_des.control.timeline import Log, follow, recorded
from mes_des.model.arrays import Arrays
from mes_des.model.checks.scenario import require_crews_for_any_failure
from mes_des.model.events import TROUBLES
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import blocks_of
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.policy_choice import policy_for_drawn_failures
from mes_des.montecarlo.storms import USUAL_RUNS, StormEngine, storm_of
from mes_des.montecarlo.work import Work
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.restoration.forecast import Forecast
from mes_des.simulation.scripted import play_script
from mes_des.stochastic.storm_damage import Hardening

# Of each block or storm, so many times the states that are wanted are kept, since some come more than once.
SPARE = 5


class Played(NamedTuple):
    """The events of a block of years, a storm or a script. Times count from the start of `first_year`."""

    log: Log
    span_h: tuple[float, float]
    first_year: int


class HarmfulState(NamedTuple):
    """A state that lasted so many `hours`, at its worst `hour` of a `year`, which counts from 0."""

    state: State
    year: int
    hour: int
    hours: float
    cost: float


class Rerun:
    """A run that is played again in parts: as a task of `Work`, it finds the costliest periods of one part.

    What is `replayed` is the scenario's events, else draws of a storm with no yearly rate, else years.
    There are `count` parts, and `most` states are wanted.
    """

    def __init__(self, scenario: Scenario, most: int) -> None:
        self.scenario = scenario
        self._most = most
        settings = scenario.settings
        self._blocks = list(blocks_of(settings.years, settings.hours_per_year))
        if settings.events:
            self.replayed = "events"
            self.count = 1
        elif settings.storm and not scenario.yearly_storms:
            storm_of(scenario)
            self.replayed = "storms"
            self.count = settings.runs or USUAL_RUNS
        else:
            require_crews_for_any_failure(scenario)
            self.replayed = "years"
            self.count = len(self._blocks)

    def __reduce__(self) -> tuple[Any, ...]:
        return Rerun, (self.scenario, self._most)

    @cached_property
    def _engine(self) -> Engine:
        return (StormEngine if self.replayed == "storms" else Engine)(self.scenario)

    @property
    def control(self) -> Control:
        """The control room that switches the network."""
        return self._engine.control

    @property
    def states(self) -> States:
        """The states of the network, with their hourly conditions."""
        return self._engine.states

    def _play(self, number: int) -> Played:
        """Draw the events of one part. For a storm, that also sets the wind."""
        settings = self.scenario.settings
        engine = self._engine
        horizon_h = settings.start_h, settings.start_h + settings.hours
        if isinstance(engine, StormEngine):
            return Played(engine.draw(number, Hardening())[1], horizon_h, number)
        if self.replayed == "events":
            policy = policy_for_drawn_failures(self.scenario, None)
            forecast = Forecast(self.control, 0, firm=False)
            return Played(play_script(self.scenario, settings.events, policy, lambda: forecast), horizon_h, 0)
        block = self._blocks[number]
        return Played(engine.timeline(block), (0, block.years * block.hours_per_year), block.first_year)

    def __call__(self, number: int) -> Arrays:
        """For the costliest periods between two events: the cost, the hours, and the worst moment."""
        with self._engine.at_work():
            log, span_h, first_year = self._play(number)
            shortfalls = outcome_of(self.control, log, span_h, first_year, blame=False).shortfalls
        events = recorded(self.control, log, first_year, span_h).events
        changes_h = sorted({event.time_h for event in events if event.change in TROUBLES})
        periods = defaultdict[int, list[Shortfall]](list)
        for shortfall in shortfalls:
            for piece in self._cut(shortfall, changes_h, first_year):
                periods[bisect_right(changes_h, piece.start_h + SAME_MOMENT_H)].append(piece)
        costliest = sorted(periods.values(), key=self._cost, reverse=True)[: SPARE * self._most]
        rows = [
            (self._cost(period), _hours(period), self._worst_h(period, first_year)) for period in costliest
        ]
        return {"periods": np.array(rows).reshape(-1, 3)}

    def _cut(self, shortfall: Shortfall, changes_h: Sequence[float], first_year: int) -> Iterator[Shortfall]:
        """Cut a shortfall at each change, since it runs on through those in other parts of the network."""
        first = bisect_right(changes_h, shortfall.start_h + SAME_MOMENT_H)
        end = bisect_left(changes_h, shortfall.end_h - SAME_MOMENT_H)
        lost_mw = self.states.grid.demand_mw[shortfall.loads] * shortfall.share
        for start_h, end_h in pairwise([shortfall.start_h, *changes_h[first:end], shortfall.end_h]):
            if end_h > start_h:
                at_peak_h = self.states.hourly.at_peak_h(shortfall.loads, first_year, start_h, end_h)
                energy_mwh, priced_mwh = at_peak_h * lost_mw
                yield shortfall._replace(
                    start_h=start_h, end_h=end_h, energy_mwh=energy_mwh, priced_mwh=priced_mwh
                )

    def _cost(self, shortfalls: Sequence[Shortfall]) -> float:
        prices = self.states.grid.cost_per_mwh
        return sum(float(shortfall.priced_mwh @ prices[shortfall.loads]) for shortfall in shortfalls)

    def _worst_h(self, period: Sequence[Shortfall], first_year: int) -> float:
        """The middle of the hour of highest demand within a period's deepest shortfall."""
        deepest = max(period, key=lambda piece: self._cost([piece]) / (piece.end_h - piece.start_h))
        hours = Forecast(self.control, first_year, firm=True).hours(deepest.start_h, deepest.end_h)
        demand_mw = {(start_h, end_h): hour.demand_mw.sum() for start_h, end_h, hour in hours}
        start_h, end_h = max(demand_mw, key=demand_mw.__getitem__, default=(deepest.start_h, deepest.end_h))
        return (start_h + end_h) / 2

    def most_harmful(self, work: Work) -> Iterator[HarmfulState]:
        """The costliest states first, and each once. `states` has each one's wind until the next comes."""
        periods = []
        for number, arrays in enumerate(work.each("replay", self, range(self.count))):
            periods += [(*row, number) for row in arrays["periods"].tolist()]
        seen = set[object]()
        for cost, hours, time_h, number in sorted(periods, reverse=True):
            log, span_h, first_year = self._play(number)
            room = self._room_at(log.with_ratings(self.control, first_year, *span_h), time_h, first_year)
            state = self.control.state_of(room)
            if (room.reports, room.moved) not in seen:
                seen.add((room.reports, room.moved))
                year, hour = divmod(math.floor(time_h), self.scenario.settings.hours_per_year)
                yield HarmfulState(state, first_year + year, hour, hours, cost)
            if len(seen) == self._most:
                return

    def _room_at(self, log: Log, time_h: float, first_year: int) -> Room:
        """The faults and the positions of the devices at one time."""
        room = Room()
        recent = list(since_all_was_sound(log.events, time_h, self.states.grid.stores.start))
        for step in follow(self.control, log._replace(events=recent), first_year, time_h):
            if step.time_h > time_h:
                break
            room = step.room
        return room


def _hours(period: Sequence[Shortfall]) -> float:
    """The hours in which anything is short. The shortfalls come in the order of their starts."""
    hours = 0.0
    until_h = -math.inf
    for shortfall in period:
        hours += max(shortfall.end_h - max(shortfall.start_h, until_h), 0.0)
        until_h = max(until_h, shortfall.end_h)
    return hours
