"""What using a store costs. Each convex curve is cut into straight pieces, which overstate it by a known amount."""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.derived.rooms import RoomStore
from mes_des.model.tables import Store

# Published: Wang et al. (2023), eq. 44.
BATTERY_WEAR = 5.24e-4
PIECES = 8


class Pieces(NamedTuple):
    """The width of each in MWh, the cost of each MWh in it, and the most by which they overstate the curve."""

    mwh: Floats
    prices: Floats
    error: float


def wear_pieces(store: Store) -> Pieces | None:
    """Eq. 19, going down and coming back: a cycle of depth δ costs 2 × investment × ∫a·δᵇ, for all units together.

    The paper does not say how past cycles count. Here wear is dearer by the share of its life that they have used.
    """
    factor = BATTERY_WEAR * (store.kind == "battery") if store.wear_factor is None else store.wear_factor
    if not (factor and store.investment and store.energy_mwh):
        return None
    power = store.wear_exponent + 1
    life_per_cycle = 2 * factor / power
    full_cycle = store.units * store.investment * life_per_cycle * (1 + store.cycles_done * life_per_cycle)
    return _cut(full_cycle, power, store.units * store.energy_mwh)


def discomfort_pieces(store: Store) -> tuple[Pieces, Pieces] | None:
    """Eq. 47, for an hour: on the side where the rooms have given energy, and on that where they have taken it."""
    if not isinstance(store, RoomStore) or not store.discomfort_per_k2_h:
        return None
    given, taken = (
        _cut(store.discomfort_per_k2_h * (mwh / store.mwh_per_k) ** 2, 2, mwh)
        for mwh in (store.energy_mwh, store.ahead_mwh)
    )
    return given, taken


def depreciation(store: Store, years: float) -> float:
    """Eq. 20."""
    return (
        store.units * store.investment * years / store.lifetime_years
        if store.investment and store.lifetime_years
        else 0.0
    )


def _cut(full_cost: float, power: float, full_mwh: float) -> Pieces:
    ends = np.linspace(0, 1, PIECES + 1)
    between = np.linspace(0, 1, 100 * PIECES + 1)
    error = full_cost * float((np.interp(between, ends, ends**power) - between**power).max())
    return Pieces(
        np.full(PIECES, full_mwh / PIECES),
        full_cost * np.diff(ends**power) * PIECES / (full_mwh or 1.0),
        error,
    )
