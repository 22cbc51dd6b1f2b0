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
    """One row for each slice: a `share` of a load's customers who go off together and come back together.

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
        """Interruptions and the components to blame for them, in the order in which those joined each."""
        causes = self.pieces.causes
        slices = self.slices
        order = np.lexsort((causes.piece, causes.component))
        piece = causes.piece[order]
        component = causes.component[order]
        blamed_last = np.where(np.diff(component, prepend=-1) == 0, np.roll(piece, 1), -1)
        # A cause joins the slices of its piece from the top down, as far as one that it was already in.
        row = np.arange(len(piece))
        number = slices.top[piece]
        rows = [row[:0]]
        numbers = [number[:0]]
        while len(row):
            joins = (number >= 0) & (slices.first[number] > blamed_last[row])
            rows.append(row[joins])
            numbers.append(number[joins])
            row = rows[-1]
            number = slices.below[numbers[-1]]
        row = np.concatenate(rows)
        number = np.concatenate(numbers)
        order = np.lexsort((component[row], piece[row]))
        return number[order], component[row[order]]

    def culprits(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.cost]
        for number, component in zip(*(part.tolist() for part in self.culprit_pairs()), strict=True):
            found[number].append(component)
        return found

    def whole(self) -> "Interruptions":
        """As a story tells them: one row for each unbroken time in which a load goes short, at its largest share."""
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


def join(shortfalls: Sequence[Shortfall], scenario: Scenario) -> Interruptions:
    """All at once, and each classed by its own duration."""
    return interruptions_of(pieces_of(shortfalls), scenario)


def interruptions_of(
    pieces: Pieces, scenario: Scenario, repairs: MeanRepairs | None = None, earlier_h: Floats | None = None
) -> Interruptions:
    """Each is priced by Liao's eqs. 4.13 to 4.16: the damage function at its duration, spread over its energy.

    By load, `earlier_h` is how long one that is there from the start of the horizon has lasted already.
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
    price = scenario.network.prices.per_mwh(load, end_h - start_h)
    if earlier_h is not None:
        (old,) = np.nonzero((start_h <= scenario.settings.start_h) & (earlier_h[load] > 0))
        price[old] = scenario.network.prices.further_per_mwh(
            load[old], earlier_h[load[old]], (end_h - start_h)[old]
        )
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
