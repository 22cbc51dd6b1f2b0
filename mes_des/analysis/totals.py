"""What either analytic method finds, and what the lengths of interruptions make of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mes_des.analysis.lengths import Lengths
from mes_des.analysis.modes import Unit
from mes_des.model.arrays import Floats, Ints

TINY = 1e-300


class Harm(NamedTuple):
    """`figures` is (hours, MWh, priced MWh) × `loads`. Each component in `parts` does that harm times its part."""

    loads: Ints
    figures: Floats
    parts: dict[int, float]


@dataclass(frozen=True)
class Totals:
    """Per year. `hours` and `rises` have each load's share off, and then each scope's being short at all.

    Each rise of a share begins slices of that height. So `rises` counts interruptions.
    """

    hours: Floats
    rises: Floats
    energy_mwh: Floats
    priced_mwh: Floats
    harms: Sequence[Harm] = ()

    def plus(self, other: "Totals") -> "Totals":
        return Totals(
            self.hours + other.hours,
            self.rises + other.rises,
            self.energy_mwh + other.energy_mwh,
            self.priced_mwh + other.priced_mwh,
            [*self.harms, *other.harms],
        )


class Felt(NamedTuple):
    """`figures` is loads × BY_LOAD, and `short` has each scope's hours and spells of shortage.

    For each load, `price` is the mean one, and `kept` the share of the hours of `Totals` that it feels.
    """

    figures: Floats
    short: Floats
    price: Floats
    kept: Floats


def as_felt(totals: Totals, units: Sequence[Unit], lengths: Lengths) -> Felt:
    """Where one failure cuts a load off, the law of each slice's length is known.

    Any other loss is priced at the load's mean duration, and is ridden through as if its length were exponential.
    """
    network = lengths.states.grid.network
    count = len(network.loads)
    hours = totals.hours
    rises = totals.rises
    known = lengths.known(units)
    # Overlaps take a little from every kind of outage alike.
    scale = np.where(known.plain[1] > 0, np.minimum(hours / np.maximum(known.plain[1], TINY), 1.0), 1.0)
    plain, felt, brief, priced_h = (part * scale for part in known)
    # A scope's overlapping outages are one shortage, so their number falls faster than their hours.
    merged = np.minimum(rises[count:] / np.maximum(plain[0, count:], TINY), 1.0)
    for figures in (plain, felt, brief):
        figures[0, count:] *= merged
    other = np.array([rises, hours]) - plain
    mean_h = np.where(hours * rises > 0, hours / np.maximum(rises, TINY), 1.0)
    if lengths.differ:
        other = np.maximum(other, 0.0)
        other_h = np.where(other.all(axis=0), other[1] / np.maximum(other[0], TINY), mean_h)
        other *= np.exp(-lengths.least_ride_h / other_h)
    felt_rises, felt_h = felt + other if lengths.differ else (rises, hours)

    usual = network.prices.per_mwh(np.arange(count), mean_h[:count])
    is_hit = felt_h[:count] > 0
    price = np.where(
        is_hit, (priced_h[:count] + other[1, :count] * usual) / np.maximum(felt_h[:count], TINY), usual
    )
    energies_mwh = np.array([totals.energy_mwh, totals.priced_mwh])
    if lengths.differ:
        mw = np.where(hours[:count] > 0, energies_mwh / np.maximum(hours[:count], TINY), lengths.mean_mw)
        energies_mwh = mw * felt_h[:count]
    momentary = np.minimum(brief[0], felt_rises)
    per_customer = np.array([felt_rises - momentary, np.maximum(felt_h - brief[1], 0.0), momentary])[
        :, :count
    ]
    figures = np.vstack([per_customer, energies_mwh[0], energies_mwh[1] * price]).T
    kept = np.minimum(felt_h / np.maximum(hours, TINY), 1.0)[:count]
    return Felt(figures, np.array([felt_h, felt_rises])[:, count:], price, kept)
