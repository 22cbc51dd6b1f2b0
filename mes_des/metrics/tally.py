"""Adds interruptions up by year, for carriers, load points and components."""

from dataclasses import dataclass

import numpy as np

from mes_des.metrics.estimates import Moments
from mes_des.metrics.interruptions import Interruptions
from mes_des.model.network import Network
from mes_des.operation.grid import Floats, Ints
from mes_des.operation.reserves import SAME_MOMENT_H

YEARLY = ("saifi", "saidi", "maifi", "lole", "lolf", "eens", "ecost")
BY_LOAD = ("frequency", "outage_time", "momentary_frequency", "eens", "ecost")
BY_COMPONENT = ("saidi", "eens", "ecost")


def scopes(network: Network) -> tuple[str, ...]:
    return (*network.load_carriers, "system")


@dataclass(frozen=True)
class Tally:
    """`yearly` is years × scopes × YEARLY, and `crew_work` is as `yearly_work` gives it.

    The last row of `components` is for harm that no failure caused.
    """

    yearly: Floats
    scopes: Moments
    loads: Moments
    components: Moments
    crew_work: Floats


def tally(
    found: Interruptions, network: Network, years: int, hours_per_year: int, crew_work: Floats
) -> Tally:
    """An interruption counts in the year in which it begins. Its hours, energy and cost count as they fall."""
    pieces, causes = found.pieces, found.causes

    def by_year(time_h: Floats, item: Ints, items: int, amounts: list[Floats]) -> Floats:
        year = (time_h // hours_per_year).astype(np.intp)
        inside = (year >= 0) & (year < years)
        cell = year[inside] * items + item[inside]
        sums = [np.bincount(cell, amount[inside], years * items).reshape(years, items) for amount in amounts]
        return np.stack(sums, axis=2).astype(float)

    off_h = pieces.share * (pieces.end_h - pieces.start_h) * found.sustained[pieces.interruption]
    count = len(network.loads)
    counted = by_year(
        found.start_h, found.load, count, [found.share * found.sustained, found.share * ~found.sustained]
    )
    summed = by_year(pieces.start_h, pieces.load, count, [off_h, pieces.energy_mwh, pieces.cost])
    by_load = np.stack(
        [counted[..., 0], summed[..., 0], counted[..., 1], summed[..., 1], summed[..., 2]], axis=2
    )

    customers = np.array([load.customers for load in network.loads], dtype=float)
    carriers = np.array([network.carrier(load.node) for load in network.loads])
    yearly = np.empty((years, len(scopes(network)), len(YEARLY)))
    for place, scope in enumerate(scopes(network)):
        members = (carriers == scope) | (scope == "system")
        weights = customers[members] / (customers[members].sum() or np.nan)
        yearly[:, place, :3] = (by_load[:, members, :3] * weights[:, None]).sum(axis=1)
        mine = members[pieces.load]
        start_h, new_h, begins = _spells(pieces.start_h[mine], pieces.end_h[mine])
        yearly[:, place, 3:5] = by_year(start_h, np.zeros(len(start_h), dtype=np.intp), 1, [new_h, begins])[
            :, 0
        ]
        yearly[:, place, 5:] = by_load[:, members, 3:].sum(axis=1)

    unexplained = np.flatnonzero(np.bincount(causes.piece, minlength=len(off_h)) == 0)
    piece = np.concatenate([causes.piece, unexplained])
    component = np.concatenate([causes.component, np.full(len(unexplained), len(network.components))])
    share = np.concatenate([causes.share, np.ones(len(unexplained))])
    harms = (off_h * customers[pieces.load] / (customers.sum() or 1.0), pieces.energy_mwh, pieces.cost)
    by_component = by_year(
        pieces.start_h[piece], component, len(network.components) + 1, [harm[piece] * share for harm in harms]
    )
    return Tally(yearly, Moments.of(yearly), Moments.of(by_load), Moments.of(by_component), crew_work)


def _spells(start_h: Floats, end_h: Floats) -> tuple[Floats, Floats, Floats]:
    """For intervals by their starts: the time that each adds to their union, and 1 if it opens a spell."""
    order = np.argsort(start_h, kind="stable")
    start_h, end_h = start_h[order], end_h[order]
    covered_h = np.concatenate([[-np.inf], np.maximum.accumulate(end_h)])[:-1]
    new_h = np.maximum(end_h - np.maximum(start_h, covered_h), 0.0)
    return start_h, new_h, (start_h > covered_h + SAME_MOMENT_H).astype(float)
