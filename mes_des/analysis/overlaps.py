"""The overlaps of shortages that a series of failure modes leaves out.

A carrier is short while any of its loads is. In a large network, unrelated outages overlap so often that the sum of
their lengths passes the year, and the next term of the series takes it below zero. So the terms beyond the order are
added as they are for independent units that each cause a shortage alone: the chance of none is then a product.
"""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats

ALMOST_ALWAYS = 1 - 1e-12


class OwnShortages(NamedTuple):
    """What one copy of each unit adds to the shortages of each scope when it is out alone, as units × scopes.

    `hours` and `starts` are for a year. `copies` has one number for each unit.
    """

    hours: Floats
    starts: Floats
    copies: Floats

    def joined(self, other: "OwnShortages") -> "OwnShortages":
        """These units, followed by those of another."""
        return OwnShortages(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


def beyond_order(own: OwnShortages, served_h: Floats, order: int) -> tuple[Floats, Floats]:
    """What the terms above `order` add to each scope's hours of shortage, and to the number of its shortages.

    `served_h` has the hours of a year in which a scope is not short with every unit sound.
    """
    chances = np.clip(own.hours / np.maximum(served_h, 1e-300), 0.0, ALMOST_ALWAYS)
    none_out = np.exp(own.copies @ np.log1p(-chances))
    terms = _terms_of_none_out(chances, own.copies, order)
    hours = served_h * (sum(terms) - none_out)
    # An outage starts a shortage only if no other unit is causing one.
    all_starts = none_out * (own.copies @ (own.starts / (1 - chances)))
    counted_starts = np.zeros(len(served_h))
    for power in range(order):
        weighted_starts = own.copies @ (own.starts * chances**power)
        counted_starts += weighted_starts * sum(terms[: order - power])
    return hours, all_starts - counted_starts


def _terms_of_none_out(chances: Floats, copies: Floats, order: int) -> list[Floats]:
    """The terms of Π (1 − chance), from that of no unit to that of `order` units, by Newton's identities."""
    power_sums = [copies @ chances**power for power in range(1, order + 1)]
    terms = [np.ones(chances.shape[1])]
    for size in range(1, order + 1):
        products = (power_sum * term for power_sum, term in zip(power_sums, reversed(terms), strict=False))
        terms.append(-sum(products, np.zeros(chances.shape[1])) / size)
    return terms
