"""What either analytic method finds, and what the lengths of interruptions make of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mes_des.analysis.lengths import Lengths, SingleFailures
from mes_des.analysis.modes import Unit
from mes_des.model.arrays import Floats, Ints

TINY = 1e-300
# The rows of an array of interruptions.
NUMBER, HOURS = range(2)


class Harm(NamedTuple):
    """What one outage takes from some `loads`. Each component in `parts` does that harm times its part.

    `figures` is (hours, MWh, priced MWh) × `loads`.
    """

    loads: Ints
    figures: Floats
    parts: dict[int, float]


@dataclass(frozen=True)
class Totals:
    """A year's losses, before the lengths of the interruptions are looked at.

    `hours` and `onsets` have a column for each load's share off, and then one for each scope's being short at all.
    An onset is a rise of that share, so `onsets` counts interruptions. The energies have a column for each load.
    """

    hours: Floats
    onsets: Floats
    energy_mwh: Floats
    priced_mwh: Floats
    harms: Sequence[Harm] = ()

    def plus(self, other: "Totals") -> "Totals":
        """The totals of two sets of units together, to the first order."""
        return Totals(
            self.hours + other.hours,
            self.onsets + other.onsets,
            self.energy_mwh + other.energy_mwh,
            self.priced_mwh + other.priced_mwh,
            [*self.harms, *other.harms],
        )


class Experienced(NamedTuple):
    """A year's losses as customers experience them: classed, priced, and after any ride-through.

    `figures` is loads × BY_LOAD, and `short` is (hours, number of shortages) × scopes.
    For each load, `price` is the mean one, and `kept` the share of the hours of `Totals` that it experiences.
    """

    figures: Floats
    short: Floats
    price: Floats
    kept: Floats


def as_experienced(totals: Totals, units: Sequence[Unit], lengths: Lengths) -> Experienced:
    """Class and price some totals, and allow for ride-through and the starts of standby units.

    Where one failure cuts a load off, the law of each slice's length is known.
    Any other loss is priced at the load's mean duration, and is ridden through as if its length were exponential.
    """
    load_count = len(lengths.network.loads)
    loads = slice(load_count)
    scopes = slice(load_count, None)
    single = _scaled_to(totals, lengths.single_failures(units), scopes)
    counted = np.array([totals.onsets, totals.hours])
    mean_h = np.where(totals.hours * totals.onsets > 0, _ratio(totals.hours, totals.onsets), 1.0)
    other = counted - single.counted
    experienced = counted
    energies_mwh = np.array([totals.energy_mwh, totals.priced_mwh])
    if lengths.has_delays:
        other = _after_ride_through(np.maximum(other, 0.0), mean_h, lengths.least_ride_h)
        experienced = single.experienced + other
        mw = np.where(totals.hours[loads] > 0, _ratio(energies_mwh, totals.hours[loads]), lengths.mean_mw)
        energies_mwh = mw * experienced[HOURS, loads]
    number, hours = experienced
    energy_mwh, priced_mwh = energies_mwh

    price_at_mean = lengths.network.prices.per_mwh(np.arange(load_count), mean_h[loads])
    priced_h = single.priced_h[loads] + other[HOURS, loads] * price_at_mean
    price = np.where(hours[loads] > 0, _ratio(priced_h, hours[loads]), price_at_mean)

    momentary = np.minimum(single.momentary[NUMBER], number)
    sustained = number - momentary
    sustained_h = np.maximum(hours - single.momentary[HOURS], 0.0)
    figures = np.vstack(
        [sustained[loads], sustained_h[loads], momentary[loads], energy_mwh, priced_mwh * price]
    )
    kept = np.minimum(_ratio(hours, totals.hours), 1.0)
    return Experienced(figures.T, np.array([hours[scopes], number[scopes]]), price, kept[loads])


def _scaled_to(totals: Totals, single: SingleFailures, scopes: slice) -> SingleFailures:
    """The single failures, scaled down to no more than the totals. Overlaps take from every kind of outage alike."""
    single_h = single.counted[HOURS]
    scale = np.where(single_h > 0, np.minimum(_ratio(totals.hours, single_h), 1.0), 1.0)
    scaled = SingleFailures(*(figures * scale for figures in single))
    # A scope's overlapping outages are one shortage, so their number falls faster than their hours.
    merged = np.minimum(_ratio(totals.onsets[scopes], scaled.counted[NUMBER, scopes]), 1.0)
    for interruptions in (scaled.counted, scaled.experienced, scaled.momentary):
        interruptions[NUMBER, scopes] *= merged
    return scaled


def _after_ride_through(interruptions: Floats, usual_h: Floats, ride_h: Floats) -> Floats:
    """What is left of (number, hours) of exponential length. Where they give no mean length, it is `usual_h`."""
    own_mean_h = _ratio(interruptions[HOURS], interruptions[NUMBER])
    mean_h = np.where(interruptions.all(axis=0), own_mean_h, usual_h)
    return interruptions * np.exp(-ride_h / mean_h)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """A quotient that never divides by zero."""
    return numerator / np.maximum(denominator, TINY)
