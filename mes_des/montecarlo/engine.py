"""One block of years, from its timeline to its tally."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cache, cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mes_des.control.control import Control
from mes_des.control.gaps import Gaps
from mes_des.control.outcome import outcome_of
from mes_des.control.replay import Replay
from mes_des.control.timeline import Log
from mes_des.metrics.areas import Areas
from mes_des.metrics.crew_work import visits, yearly_work
from mes_des.metrics.interruptions import interruptions_of
from mes_des.metrics.mean_repairs import MeanRepairs
from mes_des.metrics.pieces import in_batches
from mes_des.metrics.planned import PlannedOutages
from mes_des.metrics.records import interruption_records, put_in_order
from mes_des.metrics.tally import Tally, Tallying
from mes_des.metrics.yearly import Years
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.derived.planned_work import turns_of
from mes_des.model.events import ShortRepairs
from mes_des.model.memory import collector_paused
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.policy_choice import policy_for_drawn_failures
from mes_des.operation.replay.states import States
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.situation import Policy
from mes_des.simulation.calendar import WARM_UP_H
from mes_des.simulation.life_laws import LifeKey
from mes_des.simulation.lifecycle import Lives, Onset
from mes_des.simulation.live_supply import Operating
from mes_des.stochastic.storm_damage import Storms
from mes_des.stochastic.storms import Winds


class BlockResult(NamedTuple):
    """What a block gives: its yearly sums, a record of each interruption, and what its searches left unproven."""

    tally: Tally
    interruptions: list[np.ndarray]
    gaps: Gaps


@cache
def _thread_pools() -> ThreadpoolController:
    """The thread pools of this process. Only those that are loaded are found, so it first loads SciPy's."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


class Engine:
    """Simulates blocks of one scenario, and keeps its solvers and proofs from one block to the next.

    `own_policy` is the user's function, if the scenario names no built-in policy. With `shortest_h`, from
    `simulation/pairing.py`, several scenarios meet their failures on the same dates.
    """

    def __init__(
        self,
        scenario: Scenario,
        exhaustive: bool = False,
        own_policy: Policy | None = None,
        blame: bool = True,
        shortest_h: Mapping[LifeKey, float] | None = None,
    ) -> None:
        self._shortest_h = shortest_h
        self._absent = frozenset[int]()
        self.scenario = scenario
        self.exhaustive = exhaustive
        self.own_policy = own_policy
        self.blame = blame

    @classmethod
    def on(cls, control: Control, scenario: Scenario, own_policy: Policy | None) -> "Engine":
        """Make an engine on the caller's control room, which may leave out some of the scenario's components."""
        engine = cls(scenario, own_policy=own_policy)
        engine.control = control
        states = control.states
        engine.states = states
        engine._absent = frozenset(np.flatnonzero(states.damages.units < states.grid.units).tolist())
        return engine

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker gets the inputs, and builds solvers of its own.
        return type(self), (self.scenario, self.exhaustive, self.own_policy, self.blame, self._shortest_h)

    @cached_property
    def states(self) -> States:
        """The network's states, with their solvers and proofs."""
        return States(self.scenario, exhaustive=self.exhaustive)

    @cached_property
    def control(self) -> Control:
        """The control room, which plans the switching."""
        return Control(self.states)

    @cached_property
    def _lives(self) -> Lives:
        storm = self.scenario.settings.storm if self.scenario.yearly_storms else None
        return Lives(self.scenario, storm=storm, shortest_h=self._shortest_h, absent=self._absent)

    @cached_property
    def areas(self) -> Areas:
        """The carriers, regions and feeders for which indices are added up."""
        return Areas(self.scenario.network)

    @cached_property
    def maintained(self) -> frozenset[int]:
        """The components that have planned work."""
        return frozenset(turns_of(self.scenario.network))

    def storms(self, block: Block) -> Storms | None:
        """Draw the storms of a block and its run-in. None unless they come at a yearly rate."""
        if not self.scenario.yearly_storms:
            return None
        winds = Winds(self.scenario)
        years = range(-math.ceil(WARM_UP_H / block.hours_per_year), block.years + 1)
        gales = winds.arrivals(block.number, years, block.hours_per_year)
        return Storms(winds, [gale for gale in gales if gale.start_h >= -WARM_UP_H])

    def timeline(self, block: Block, short_repairs: ShortRepairs | None = None) -> Log:
        """Draw a block's failures and repairs. This also sets the wind that the turbines meet in its replay."""
        policy = policy_for_drawn_failures(self.scenario, self.own_policy)
        storms = self.storms(block)
        if storms:
            self.states.hourly.blow(storms, block.first_year)
        return self._lives.draw_timeline(
            block.number,
            block.end_h,
            lambda: Forecast(self.control, block.first_year, firm=True),
            policy,
            Operating((block.start_h, block.end_h), self.blame),
            storms=storms,
            onset=Onset(first_year=block.first_year),
            short_repairs=short_repairs,
        )

    def history(self, block: Block) -> tuple[Log, MeanRepairs]:
        """Draw a block's timeline, together with what classes the outages that its very short repairs end."""
        short = ShortRepairs(self.scenario.momentary_h)
        log = self.timeline(block, short)
        repairs = MeanRepairs(self.control, log, short, first_year=block.first_year, start_h=block.start_h)
        return log, repairs

    def __call__(self, block: Block, replay: Replay | None = None) -> BlockResult:
        """Simulate one block. A `replay` of the caller's own takes the place of the usual one, by episodes."""
        with self.at_work():
            return self._run(block, replay)

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """Set up this process for simulating: one BLAS thread, and no garbage collection unless it is needed."""
        # Planning makes cycles, which the collector must clear.
        plans = self.scenario.settings.policy == "optimal" or self.own_policy is not None
        # The matrices are small, so more threads would only spin, and crowd out the other workers.
        with collector_paused(when=not plans), _thread_pools().limit(limits=1, user_api="blas"):
            yield

    def _run(self, block: Block, replay: Replay | None) -> BlockResult:
        scenario = self.scenario
        years = Years(block.years, block.hours_per_year)
        timeline, repairs = self.history(block)
        span_h = block.start_h, block.end_h
        if replay:
            outcome = replay.run(timeline, *span_h)
        else:
            outcome = outcome_of(self.control, timeline, span_h, block.first_year, blame=self.blame)

        tallying = Tallying(scenario, self.areas, years)
        records = []
        planned = None
        if self.maintained and self.blame:
            planned = PlannedOutages(timeline.events, self.maintained)
        for batch in in_batches(outcome.shortfalls):
            interruptions = interruptions_of(batch.pieces, scenario, repairs)
            is_planned = planned.among(interruptions.pieces) if planned else None
            tallying.add(interruptions, batch, is_planned)
            records.append(interruption_records(interruptions, block.first_year, years, is_planned))
        put_in_order(records)

        crews = all_crew_names(scenario.settings.crews)
        jobs = visits(timeline.events if crews else ())
        crew_work = yearly_work(jobs, crews, *years)
        return BlockResult(tallying.result(crew_work), records, self.control.gaps)


SomeEngine = TypeVar("SomeEngine", bound=Engine)


class Engines(Generic[SomeEngine]):
    """The engines of several scenarios whose tasks come in a row. Only the one in use keeps its solvers."""

    def __init__(self, engines: Sequence[SomeEngine]) -> None:
        self._engines = engines
        self._in_use: dict[int, SomeEngine] = {}

    def __getitem__(self, number: int) -> SomeEngine:
        if number not in self._in_use:
            self._in_use = {number: copy(self._engines[number])}
        return self._in_use[number]
