"""Plays the timelines of many layouts, and solves once what is the same for several of them.

A span of time is first tried with *all* the stores that any layout has. If none of a carrier's stores is drawn on,
the answer is also the best with fewer of them, and so holds for every layout. If one is, the span is tried again with
only the layout's *own* stores in that carrier.
"""

from typing import NamedTuple

import numpy as np

from mes_des.operation.curtailment import Dispatch
from mes_des.operation.damage import Damage
from mes_des.operation.grid import Flags, Floats, Ints
from mes_des.operation.layouts import Layouts, LayoutStates
from mes_des.operation.merit import ranks
from mes_des.operation.replay import Replay, Shortfall
from mes_des.operation.states import State

MOST_NUMBERS_KEPT = 10_000_000
NUMBERS_OF_OVERHEAD = 60


class Outcome(NamedTuple):
    """Of one span. It is void if it `needs` more carriers to be held to their own stores."""

    needs: int
    shortfalls: list[Shortfall]
    level_mwh: Floats | None


HARMLESS = Outcome(0, [], None)
# The damage, the carriers held to their own stores, the start and end, and the stores' levels unless all are full.
Span = tuple[Damage, int, float, float, bytes]


class Spans:
    """What the layouts have found in one block of years. A set of carriers is a number with a bit for each."""

    def __init__(self, layouts: Layouts) -> None:
        self._layouts, grid = layouts, layouts.grid
        carriers = [grid.network.carrier(store.node) for store in grid.network.storage]
        # Where the order of stores goes back and forth between carriers, an idle store shapes it too. So all are one.
        mixed = len(ranks(grid, np.ones(len(carriers), dtype=bool))) > len(set(carriers))
        self._bits: Ints = 1 << np.unique(carriers, return_inverse=True)[1] * (not mixed)
        self.outcomes: dict[Span, Outcome] = {}
        self._widened: dict[tuple[Damage, int, bytes], Damage] = {}
        self._numbers = 0

    def carriers_of(self, stores: Flags) -> int:
        return int(np.bitwise_or.reduce(self._bits[stores]))

    def widened(self, damage: Damage, own: int, unfilled: bytes) -> Damage:
        """With all stores at work in the other carriers, but for broken ones that would start to fill."""
        if (found := self._widened.get((damage, own, unfilled))) is None:
            grid, kept = self._layouts.grid, (self._bits & own > 0) | np.frombuffer(unfilled or b"\0", bool)
            units = np.where(kept, damage.stores, grid.units[grid.stores])
            found = self._widened[damage, own, unfilled] = self._layouts.with_stores(damage, units)
        return found

    def keep(self, span: Span, outcome: Outcome) -> None:
        if self._numbers > MOST_NUMBERS_KEPT:
            self.outcomes, self._widened, self._numbers = {}, {}, 0
        self.outcomes[span] = outcome
        self._numbers += NUMBERS_OF_OVERHEAD + len(span[-1]) // 4
        self._numbers += sum(NUMBERS_OF_OVERHEAD + 4 * len(found.loads) for found in outcome.shortfalls)


class _NotOwnError(Exception):
    """Ends a try at the first hour that draws on these carriers."""

    def __init__(self, carriers: int) -> None:
        self.carriers = carriers


class SharedReplay(Replay):
    def __init__(self, states: LayoutStates, spans: Spans, first_year: int) -> None:
        super().__init__(states, first_year, blame=False)
        self._spans, self._own = spans, -1

    def _serve(self, state: State, start_h: float, end_h: float) -> None:
        if self._calls.any_slow:
            # What a slow store gives depends on the spans before, too.
            super()._serve(state, start_h, end_h)
            return
        spans, reserves, own, levels, unfilled = self._spans, self.reserves, 0, b"", b""
        if not reserves.all_full:
            levels, unfilled = (
                reserves.level_mwh.tobytes(),
                (reserves.level_mwh < reserves.full_mwh).tobytes(),
            )
        while True:
            span = (spans.widened(state.damage, own, unfilled), own, start_h, end_h, levels)
            if (outcome := spans.outcomes.get(span)) is None:
                spans.keep(span, outcome := self._tried(state, span))
            if not outcome.needs:
                break
            own |= outcome.needs
        self.shortfalls += outcome.shortfalls
        if outcome.level_mwh is not None:
            reserves.set_levels(outcome.level_mwh)

    def _tried(self, state: State, span: Span) -> Outcome:
        """It leaves the stores and the shortfalls as they were."""
        damage, self._own, start_h, end_h, _ = span
        before_mwh, recorded = self.reserves.level_mwh.copy(), len(self.shortfalls)
        widened = State(state.faults, state.ties, damage, self.states.proof(state), frame=state.frame)
        try:
            super()._serve(widened, start_h, end_h)
            found, after_mwh = self.shortfalls[recorded:], self.reserves.level_mwh.copy()
            return Outcome(0, found, after_mwh) if found or (after_mwh != before_mwh).any() else HARMLESS
        except _NotOwnError as error:
            return Outcome(error.carriers, [], None)
        finally:
            state.frame = widened.frame
            del self.shortfalls[recorded:]
            self.reserves.set_levels(before_mwh)

    def _move_stores(self, state: State, dispatch: Dispatch, start_h: float, end_h: float) -> float:
        if borrowed := self._spans.carriers_of(dispatch.discharge_mw > 0) & ~self._own:
            raise _NotOwnError(borrowed)
        return super()._move_stores(state, dispatch, start_h, end_h)
