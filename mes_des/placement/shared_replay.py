"""Plays the timelines of many layouts, and solves once what is the same for several of them.

A span of time is first tried with *all* the stores that any layout has. If no store of a pool is drawn on, the
answer is also the best with fewer of them, and so holds for every layout. If one is, the span is tried again with
only the layout's *own* stores in that pool.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.replay.supply import Judge, Supply
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.supply.merit import pools
from mes_des.operation.topology.damage import Damage
from mes_des.placement.layouts import Layouts

MOST_NUMBERS_KEPT = 10_000_000
NUMBERS_OF_OVERHEAD = 60


Pools = frozenset[int]
NO_POOLS = Pools()


class Outcome(NamedTuple):
    """Of one span. It is void if it `needs` more pools to be held to their own stores."""

    needs: Pools
    shortfalls: list[Shortfall]
    level_mwh: Floats | None


HARMLESS = Outcome(NO_POOLS, [], None)
# The damage, the pools held to their own stores, the start and end, and the stores' levels unless all are full.
Span = tuple[Damage, Pools, float, float, bytes]


def can_share(scenario: Scenario) -> bool:
    """Not if a store matters while it gives nothing: it is slow to respond, holds up a voltage or has an inflow.

    Nor with standby units, stores behind meters or relighting, which tie one span to the next; nor with a table of
    effects, where nothing is solved.
    """
    network = scenario.network
    physics = scenario.settings.physics
    field = scenario.field_work
    return not (field.has_standby or field.relights or network.effects) and not any(
        s.serves or s.response_h or s.inflow_mw or physics.of(network.carrier(s.node)) == "distflow"
        for s in network.storage
    )


class Spans:
    """What the layouts have found in one block of years."""

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        self.outcomes: dict[Span, Outcome] = {}
        self._widened: dict[tuple[Damage, Pools, bytes], Damage] = {}
        self._numbers = 0

    def widened(self, damage: Damage, own: Pools, unfilled: bytes) -> Damage:
        """With all stores at work in the other pools, but for broken ones that would start to fill."""
        if (found := self._widened.get((damage, own, unfilled))) is None:
            grid = self._layouts.grid
            kept = np.frombuffer(unfilled or b"\0", bool)
            if own:
                kept = kept | np.isin(pools(grid, damage), list(own))
            units = np.where(kept, damage.stores, grid.units[grid.stores])
            found = self._widened[damage, own, unfilled] = self._layouts.with_stores(damage, units)
        return found

    def keep(self, span: Span, outcome: Outcome) -> None:
        if self._numbers > MOST_NUMBERS_KEPT:
            self.outcomes = {}
            self._widened = {}
            self._numbers = 0
        self.outcomes[span] = outcome
        self._numbers += NUMBERS_OF_OVERHEAD + len(span[-1]) // 4
        self._numbers += sum(NUMBERS_OF_OVERHEAD + 4 * len(found.loads) for found in outcome.shortfalls)


class _NotOwnError(Exception):
    """Ends a try at the first hour that draws on these pools."""

    def __init__(self, needs: Pools) -> None:
        self.needs = needs


class SharedSupply(Supply):
    """The supply of one layout, which takes each span's outcome from the `spans` if another has found it."""

    def __init__(self, states: States, first_year: int, *, judge: Judge | None, spans: Spans) -> None:
        super().__init__(states, first_year, judge=judge)
        self._spans = spans
        self._own = NO_POOLS
        self._pools = lru_cache(maxsize=1)(partial(pools, self.grid))

    def _serve(self, state: State, start_h: float, end_h: float) -> None:
        spans = self._spans
        reserves = self.reserves
        own = NO_POOLS
        levels = b""
        unfilled = b""
        if not reserves.all_full:
            levels = reserves.level_mwh.tobytes()
            unfilled = (reserves.level_mwh < reserves.full_mwh).tobytes()
        while True:
            span = (spans.widened(state.damage, own, unfilled), own, start_h, end_h, levels)
            if (outcome := spans.outcomes.get(span)) is None:
                outcome = self._tried(state, span)
                spans.keep(span, outcome)
            if not outcome.needs:
                break
            own |= outcome.needs
        self.shortfalls += outcome.shortfalls
        if outcome.level_mwh is not None:
            reserves.set_levels(outcome.level_mwh)

    def _tried(self, state: State, span: Span) -> Outcome:
        """It leaves the stores and the shortfalls as they were."""
        damage, self._own, start_h, end_h, _ = span
        before_mwh = self.reserves.level_mwh.copy()
        recorded = len(self.shortfalls)
        widened = State(state.faults, state.moved, state.running, self.states.damages)
        widened.known_damage = damage
        widened.proof = self.states.proofs.of(state)
        widened.frame = state.frame
        try:
            super()._serve(widened, start_h, end_h)
            found = self.shortfalls[recorded:]
            after_mwh = self.reserves.level_mwh.copy()
            return (
                Outcome(NO_POOLS, found, after_mwh) if found or (after_mwh != before_mwh).any() else HARMLESS
            )
        except _NotOwnError as error:
            return Outcome(error.needs, [], None)
        finally:
            state.frame = widened.frame
            del self.shortfalls[recorded:]
            self.reserves.set_levels(before_mwh)

    def _move_stores(self, state: State, dispatch: Dispatch, start_h: float, end_h: float) -> float:
        drawn = dispatch.discharge_mw.nonzero()[0]
        if len(drawn) and (borrowed := Pools(self._pools(state.damage)[drawn].tolist()) - self._own):
            raise _NotOwnError(borrowed)
        return super()._move_stores(state, dispatch, start_h, end_h)
