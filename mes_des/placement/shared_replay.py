"""Plays the timelines of many layouts, and solves once what is the same for several of them.

A *pool* is the stores of one island. A span of time is first tried with *all* the stores that any layout has. If no
store of a pool is drawn on, the answer is also the best with fewer of them, and so holds for every layout. If one is,
the span is tried again with only the layout's *own* stores in that pool.
"""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.cache import ENTRY_BYTES, Cache
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.replay.supply import Blamer, Supply
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.supply.merit import pools
from mes_des.operation.topology.damage import Damage
from mes_des.placement.layouts import Layouts

# The bound of the cache of outcomes, which must hold a whole block of the first layout.
CACHE_BUDGETS = 4

PoolSet = frozenset[int]
NO_POOLS = PoolSet()


class SpanOutcome(NamedTuple):
    """The shortfalls of one span, and the stores' levels after it unless nothing happened.

    It is void if it `needs` more pools to be held to their own stores.
    """

    needs: PoolSet
    shortfalls: list[Shortfall]
    level_mwh: Floats | None


HARMLESS = SpanOutcome(NO_POOLS, [], None)
# The damage, the pools held to their own stores, the start and end, and the stores' levels unless all are full.
Span = tuple[Damage, PoolSet, float, float, bytes]


def can_share(scenario: Scenario) -> bool:
    """Whether layouts of a scenario's stores can share their spans.

    They cannot if a store matters while it gives nothing: it is slow to respond, holds up a voltage or has an inflow.
    Nor with standby units, stores behind meters or relighting, which tie one span to the next; nor with a table of
    effects, where nothing is solved.
    """
    network = scenario.network
    field = scenario.field_work
    if field.has_standby or field.relights or network.effects:
        return False
    for store in network.storage:
        holds_voltage = scenario.settings.physics.of(network.carrier(store.node)) == "distflow"
        if store.serves or store.response_h or store.inflow_mw or holds_voltage:
            return False
    return True


class Spans:
    """What the layouts have found in one block of years."""

    def __init__(self, layouts: Layouts) -> None:
        self._layouts = layouts
        self._widened: dict[tuple[Damage, PoolSet, bytes], Damage] = {}
        self.outcomes = Cache[Span, SpanOutcome](CACHE_BUDGETS, on_clear=self._widened.clear)

    def widened(self, damage: Damage, own: PoolSet, unfilled: bytes) -> Damage:
        """A layout's damage with all stores at work outside the `own` pools, but for broken ones that would fill.

        `unfilled` has a flag for each store that is not full, or is empty if all are.
        """
        key = damage, own, unfilled
        widened = self._widened.get(key)
        if widened is None:
            grid = self._layouts.grid
            as_in_layout = np.frombuffer(unfilled or b"\0", bool)
            if own:
                as_in_layout = as_in_layout | np.isin(pools(grid, damage), list(own))
            units = np.where(as_in_layout, damage.stores, grid.units[grid.stores])
            widened = self._layouts.with_stores(damage, units)
            self._widened[key] = widened
        return widened

    def keep(self, span: Span, outcome: SpanOutcome) -> None:
        """Remember a span's outcome for the other layouts."""
        *_, levels = span
        shortfall_bytes = sum(ENTRY_BYTES + 4 * shortfall.share.nbytes for shortfall in outcome.shortfalls)
        self.outcomes.keep(span, outcome, 2 * len(levels) + shortfall_bytes)


class _NotOwnError(Exception):
    """Ends a try at the first hour that draws on these pools."""

    def __init__(self, needs: PoolSet) -> None:
        self.needs = needs


class SharedSupply(Supply):
    """The supply of one layout, which takes each span's outcome from the `spans` if another has found it."""

    def __init__(self, states: States, first_year: int, *, judge: Blamer | None, spans: Spans) -> None:
        super().__init__(states, first_year, judge=judge)
        self._spans = spans
        self._own = NO_POOLS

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
            outcome = spans.outcomes.get(span)
            if outcome is None:
                outcome = self._tried(state, span)
                spans.keep(span, outcome)
            if not outcome.needs:
                break
            own |= outcome.needs
        self.shortfalls += outcome.shortfalls
        if outcome.level_mwh is not None:
            reserves.set_levels(outcome.level_mwh)

    def _tried(self, state: State, span: Span) -> SpanOutcome:
        """Serve a span with its widened damage, and then put the stores and the shortfalls back as they were."""
        damage, self._own, start_h, end_h, _ = span
        before_mwh = self.reserves.level_mwh.copy()
        recorded = len(self.shortfalls)
        widened = State(state.faults, state.moved, state.running, self.states.damages)
        widened.known_damage = damage
        widened.proof = self.states.proofs.of(state)
        widened.frame = state.frame
        try:
            super()._serve(widened, start_h, end_h)
            shortfalls = self.shortfalls[recorded:]
            after_mwh = self.reserves.level_mwh.copy()
            if shortfalls or (after_mwh != before_mwh).any():
                return SpanOutcome(NO_POOLS, shortfalls, after_mwh)
            return HARMLESS
        except _NotOwnError as error:
            return SpanOutcome(error.needs, [], None)
        finally:
            state.frame = widened.frame
            del self.shortfalls[recorded:]
            self.reserves.set_levels(before_mwh)

    def _move_stores(self, state: State, dispatch: Dispatch, start_h: float, end_h: float) -> float:
        drawn = dispatch.discharge_mw.nonzero()[0]
        if len(drawn):
            borrowed = PoolSet(pools(self.grid, state.damage)[drawn].tolist()) - self._own
            if borrowed:
                raise _NotOwnError(borrowed)
        return super()._move_stores(state, dispatch, start_h, end_h)
