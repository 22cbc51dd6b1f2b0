"""Turns shortfalls into the interruptions that customers see, classes them and prices them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mes_des.metrics.mean_repairs import MeanRepairs
from mes_des.metrics.pieces import Pieces, openings, pieces_of
from mes_des.metrics.slices import Slices, classed, is_momentary, slices_of, unsliced
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.records import Shortfall


@dataclass(frozen=True)
class Interruptions:
    """Interruptions as arrays, with a row for each slice: a `share` of a load that goes off and comes back together.

    For each of the `pieces`, `sustained_share` is the share that is in sustained slices, and `piece_cost` its cost.
    """

    load: Ints
    start_h: Floats
    end_h: Floats
    share: Floats
    energy_mwh: Floats
    cost: Floats
    sustained: Flags
    slices: Slices
    pieces: Pieces
    sustained_share: Floats
    piece_cost: Floats

    def culprit_pairs(self) -> tuple[Ints, Ints]:
        """Pairs of an interruption and a component to blame for it, in the order in which the components joined."""
        causes = self.pieces.causes
        order = np.lexsort((causes.piece, causes.component))
        piece = causes.piece[order]
        component = causes.component[order]
        is_same_component = np.diff(component, prepend=-1) == 0
        blamed_last = np.where(is_same_component, np.roll(piece, 1), -1)
        cause, interruption = _slices_joined(self.slices, piece, blamed_last)
        order = np.lexsort((component[cause], piece[cause]))
        return interruption[order], component[cause[order]]

    def culprits(self) -> list[list[int]]:
        """The components to blame for each interruption."""
        culprits: list[list[int]] = [[] for _ in self.cost]
        interruptions, components = self.culprit_pairs()
        for interruption, component in zip(interruptions.tolist(), components.tolist(), strict=True):
            culprits[interruption].append(component)
        return culprits

    def whole(self) -> "Interruptions":
        """Merge the slices: one row for each unbroken time in which a load goes short, at its largest share."""
        pieces = self.pieces
        spells = unsliced(openings(pieces.load, pieces.start_h, pieces.end_h), pieces.share)
        return replace(
            self,
            slices=spells,
            load=pieces.load[spells.first],
            start_h=pieces.start_h[spells.first],
            end_h=pieces.end_h[spells.last],
            share=spells.share,
            sustained=self.sustained[self.slices.below < 0],
            energy_mwh=np.add.reduceat(pieces.energy_mwh, spells.first),
            cost=np.add.reduceat(self.piece_cost, spells.first),
        )


def _slices_joined(slices: Slices, piece: Ints, blamed_last: Ints) -> tuple[Ints, Ints]:
    """Pairs of a cause and a slice that it is new to. Each cause has its `piece`, and the one it was `blamed_last` for.

    A cause joins the slices of its piece from the top down, as far as one that it was already in.
    """
    cause = np.arange(len(piece))
    reached = slices.top[piece]
    causes = [cause[:0]]
    joined = [reached[:0]]
    while len(cause):
        joins = (reached >= 0) & (slices.first[reached] > blamed_last[cause])
        cause = cause[joins]
        reached = reached[joins]
        causes.append(cause)
        joined.append(reached)
        reached = slices.below[reached]
    return np.concatenate(causes), np.concatenate(joined)


def join(shortfalls: Sequence[Shortfall], scenario: Scenario) -> Interruptions:
    """Join shortfalls into interruptions all at once, and class each by its own duration."""
    return interruptions_of(pieces_of(shortfalls), scenario)


def interruptions_of(
    pieces: Pieces, scenario: Scenario, repairs: MeanRepairs | None = None, earlier_h: Floats | None = None
) -> Interruptions:
    """Cut pieces into slices, class each as sustained or momentary, and price it.

    Each is priced by Liao's eqs. 4.13 to 4.16: the damage function at its duration, spread over its energy. By load,
    `earlier_h` is how long one that is there from the start of the horizon has lasted already.
    """
    load = pieces.load
    start_h = pieces.start_h
    end_h = pieces.end_h
    slices = slices_of(openings(load, start_h, end_h), pieces.share)
    brief = is_momentary(end_h[slices.last] - start_h[slices.first], scenario.momentary_h)
    lasting = repairs.lasting(slices, load, start_h, end_h) if repairs else np.zeros(len(load))
    slices, sustained = classed(slices, brief, lasting)
    load = load[slices.first]
    start_h = start_h[slices.first]
    end_h = end_h[slices.last]
    duration_h = end_h - start_h
    prices = scenario.network.prices
    price = prices.per_mwh(load, duration_h)
    if earlier_h is not None:
        ongoing = np.flatnonzero((start_h <= scenario.settings.start_h) & (earlier_h[load] > 0))
        price[ongoing] = prices.further_per_mwh(load[ongoing], earlier_h[load[ongoing]], duration_h[ongoing])
    return Interruptions(
        load=load,
        start_h=start_h,
        end_h=end_h,
        share=slices.share,
        energy_mwh=slices.parts_of(pieces.energy_mwh),
        cost=slices.parts_of(pieces.priced_mwh) * price,
        sustained=sustained,
        slices=slices,
        pieces=pieces,
        sustained_share=pieces.share * slices.mean_of(sustained),
        piece_cost=pieces.priced_mwh * slices.mean_of(price),
    )
