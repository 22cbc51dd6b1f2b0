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
from mes_des.control.course import Log, follow, recorded
from mes_des.control.outcome import outcome_of
from mes_des.control.replay import since_all_was_sound
from mes_des.control.room import Room
from mes_des.files.checkpoints import Arrays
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
    """Times count from the start of `first_year`."""

    log: Log
    span_h: tuple[float, float]
    first_year: int


class Harmful(NamedTuple):
    """A state that lasted so many `hours`, at its worst `hour` of a `year`, which counts from 0."""

    state: State
    year: int
    hour: int
    hours: float
    cost: float


class Run:
    """What is `replayed`: the scenario's events, else draws of a storm with no yearly rate, else years."""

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
        return Run, (self.scenario, self._most)

    @cached_property
    def _engine(self) -> Engine:
        return (StormEngine if self.replayed == "storms" else Engine)(self.scenario)

    @property
    def control(self) -> Control:
        return self._engine.control

    @property
    def states(self) -> States:
        return self._engine.states

    def _play(self, number: int) -> Played:
        """It also sets the wind."""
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
        """For the costliest spells between two events: the cost, the hours, and the worst moment."""
        with self._engine.at_work():
            log, span_h, first_year = self._play(number)
            shortfalls = outcome_of(self.control, log, span_h, first_year, blame=False).shortfalls
        changes_h = sorted(
            {
                event.time_h
                for event in recorded(self.control, log, first_year, span_h).events
                if event.change in TROUBLES
            }
        )
        spells = defaultdict[int, list[Shortfall]](list)
        for shortfall in shortfalls:
            for piece in self._cut(shortfall, changes_h, first_year):
                spells[bisect_right(changes_h, piece.start_h + SAME_MOMENT_H)].append(piece)
        costliest = sorted(spells.values(), key=self._cost, reverse=True)[: SPARE * self._most]
        rows = [(self._cost(spell), _hours(spell), self._worst_h(spell, first_year)) for spell in costliest]
        return {"spells": np.array(rows).reshape(-1, 3)}

    def _cut(self, shortfall: Shortfall, changes_h: Sequence[float], first_year: int) -> Iterator[Shortfall]:
        """At each change. A shortfall runs on through those in other parts of the network."""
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
        return sum(float(one.priced_mwh @ self.states.grid.cost_per_mwh[one.loads]) for one in shortfalls)

    def _worst_h(self, spell: Sequence[Shortfall], first_year: int) -> float:
        """The hour of highest demand within its deepest shortfall."""
        deepest = max(spell, key=lambda one: self._cost([one]) / (one.end_h - one.start_h))
        busiest_h = Forecast(self.control, first_year, firm=True).hours(deepest.start_h, deepest.end_h)
        start_h, end_h, _ = max(
            busiest_h, key=lambda part: part[2].demand_mw.sum(), default=(*deepest[:2], None)
        )
        return (start_h + end_h) / 2

    def most_harmful(self, work: Work) -> Iterator[Harmful]:
        """The costliest first, and each state once. `states` has each one's wind until the next comes."""
        found = work.each("replay", self, range(self.count))
        spells = [(*row, number) for number, arrays in enumerate(found) for row in arrays["spells"].tolist()]
        seen = set[object]()
        for cost, hours, time_h, number in sorted(spells, reverse=True):
            log, span_h, first_year = self._play(number)
            room = self._room_at(log.with_ratings(self.control, first_year, *span_h), time_h, first_year)
            state = self.control.state_of(room)
            if (room.reports, room.moved) not in seen:
                seen.add((room.reports, room.moved))
                year, hour = divmod(math.floor(time_h), self.scenario.settings.hours_per_year)
                yield Harmful(state, first_year + year, hour, hours, cost)
            if len(seen) == self._most:
                return

    def _room_at(self, log: Log, time_h: float, first_year: int) -> Room:
        room = Room()
        recent = list(since_all_was_sound(log.events, time_h, self.states.grid.stores.start))
        for step in follow(self.control, log._replace(events=recent), first_year, time_h):
            if step.time_h > time_h:
                break
            room = step.room
        return room


def _hours(spell: Sequence[Shortfall]) -> float:
    """In which anything is short. The shortfalls come by their starts."""
    hours = 0.0
    until_h = -math.inf
    for shortfall in spell:
        hours += max(shortfall.end_h - max(shortfall.start_h, until_h), 0.0)
        until_h = max(until_h, shortfall.end_h)
    return hours
