"""What using a store costs. Each convex curve is cut into straight pieces, which overstate it by a known amount."""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.derived.rooms import RoomStore
from mes_des.model.tables import Store

# Published: Wang et al. (2023), eq. 44.
BATTERY_WEAR = 5.24e-4
PIECES = 8


class CostPieces(NamedTuple):
    """The straight pieces of a cost curve.

    It has the width of each in MWh, the price of each MWh in it, and the most by which they overstate the curve.
    """

    mwh: Floats
    prices: Floats
    error: float


def wear_pieces(store: Store) -> CostPieces | None:
    """The cost of a store's wear by the depth of a cycle, or None if it has none.

    By Wang's eq. 19, going down and coming back, a cycle of depth δ costs 2 × investment × ∫a·δᵇ, for all units
    together.
    The paper does not say how past cycles count. Here wear is dearer by the share of its life that they have used.
    """
    factor = store.wear_factor
    if factor is None:
        factor = BATTERY_WEAR if store.kind == "battery" else 0.0
    if not (factor and store.investment and store.energy_mwh):
        return None
    power = store.wear_exponent + 1
    life_per_cycle = 2 * factor / power
    full_cycle = store.units * store.investment * life_per_cycle * (1 + store.cycles_done * life_per_cycle)
    return _cut(full_cycle, power, store.units * store.energy_mwh)


def discomfort_pieces(store: Store) -> tuple[CostPieces, CostPieces] | None:
    """The cost of an hour's discomfort in rooms that act as a store (Wang's eq. 47), or None if it has none.

    The first pieces are for the side on which the rooms have given energy, and the second for that where they took it.
    """
    if not isinstance(store, RoomStore) or not store.discomfort_per_k2_h:
        return None
    sides = []
    for mwh in (store.energy_mwh, store.ahead_mwh):
        off_comfort_k = mwh / store.mwh_per_k
        sides.append(_cut(store.discomfort_per_k2_h * off_comfort_k**2, 2, mwh))
    given, taken = sides
    return given, taken


def depreciation(store: Store, years: float) -> float:
    """The value that all units of a store lose over some years, in a straight line (Wang's eq. 20)."""
    if not (store.investment and store.lifetime_years):
        return 0.0
    return store.units * store.investment * years / store.lifetime_years


def _cut(full_cost: float, power: float, full_mwh: float) -> CostPieces:
    """The curve `full_cost` × (energy / `full_mwh`) ^ `power`, in pieces of equal width."""
    ends = np.linspace(0, 1, PIECES + 1)
    between = np.linspace(0, 1, 100 * PIECES + 1)
    error = full_cost * float((np.interp(between, ends, ends**power) - between**power).max())
    widths_mwh = np.full(PIECES, full_mwh / PIECES)
    prices = full_cost * np.diff(ends**power) * PIECES / (full_mwh or 1.0)
    return CostPieces(widths_mwh, prices, error)
