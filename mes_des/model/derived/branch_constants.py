"""The constants of a branch's law, from its own columns or derived from its geometry."""

import math

from mes_des.model.network import Network
from mes_des.model.tables import Branch

BASE_MVA = 100.0
ATMOSPHERE_BAR = 1.01325
ZERO_C = 273.15
STANDARD_K = ZERO_C + 15
AIR_KG_M3 = 1.225
WATER_KG_M3 = 1000.0
WATER_J_KG_K = 4182.0


def reactance_pu(network: Network, branch: Branch) -> float | None:
    """A branch's reactance on 100 MVA, from `x_pu` or else `x_ohm`. None if it is unknown."""
    return _per_unit(network, branch, branch.x_pu, branch.x_ohm)


def resistance_pu(network: Network, branch: Branch) -> float | None:
    """A branch's resistance on 100 MVA, from `r_pu` or else `r_ohm`. None if it is unknown."""
    return _per_unit(network, branch, branch.r_pu, branch.r_ohm)


def _per_unit(network: Network, branch: Branch, pu: float | None, ohm: float | None) -> float | None:
    base_kv = network.node[branch.start].base_kv
    if pu is not None or ohm is None or base_kv is None:
        return pu
    return ohm * BASE_MVA / base_kv**2


def gas_constant(network: Network, branch: Branch, law: str) -> float | None:
    """k of the Weymouth or Lacey law. Infinite for a fitting with no pressure drop, and None if unknown."""
    given = branch.weymouth_mw_per_bar if law == "weymouth" else branch.lacey_mw_per_sqrt_bar
    gas = network.fluid("gas")
    bore_mm = branch.diameter_mm
    length_km = branch.length_km
    if given is not None:
        return given
    if length_km == 0 or (branch.one_way and bore_mm is None and length_km is None):
        return math.inf
    if bore_mm is None or length_km is None or gas.heating_value_mj_m3 is None:
        return None
    # Both formulas are for volumes at 15 °C.
    mj_m3 = gas.heating_value_mj_m3 * (gas.reference_c + ZERO_C) / STANDARD_K
    if law == "lacey":
        # Lacey's formula with Unwin's friction factor, in its own units: m³/h, mbar, mm and m.
        friction = 0.0044 * (1 + 12 / (0.276 * bore_mm))
        m3_h = 5.72e-4 * math.sqrt(1000 * bore_mm**5 / (friction * gas.relative_density * 1000 * length_km))
        return m3_h / 3600 * mj_m3
    # Isothermal flow in a rough pipe: p₁² − p₂² = λ·L/D · ρ₀·p₀·Z·T/T₀ · (Q₀/A)², with Nikuradse's λ.
    friction = (2 * math.log10(3.7 * bore_mm / branch.roughness_mm)) ** -2
    state = gas.compressibility * (gas.ambient_c + ZERO_C) / STANDARD_K
    resistance = (
        friction * 1e6 * length_km / bore_mm * gas.relative_density * AIR_KG_M3 * ATMOSPHERE_BAR * 1e5 * state
    )
    return _area_m2(bore_mm) * 1e5 / math.sqrt(resistance) * mj_m3


def heat_loss_mw(network: Network, branch: Branch) -> float:
    """What the supply and return pipes lose together, at their design temperatures.

    A cooling pipe loses by warming.
    """
    carrier = network.carrier(branch.start)
    water = network.fluid(carrier)
    if water.supply_c is None or water.return_c is None:
        return 0.0
    above_k = (water.supply_c + water.return_c - 2 * water.ambient_c) * (1 if carrier == "heat" else -1)
    return (branch.loss_w_m_k or 0.0) * (branch.length_km or 0.0) * max(above_k, 0.0) / 1000


def capacity_mw(network: Network, branch: Branch, law: str) -> float | None:
    """The most that a branch carries in the linear model under this law. None means no limit."""
    if branch.capacity_mw is not None:
        return branch.capacity_mw * (branch.usable_share or 1.0)
    if law != "losses" or branch.diameter_mm is None:
        return None
    water = network.fluid(network.carrier(branch.start))
    assert water.supply_c is not None and water.return_c is not None
    kg_s = WATER_KG_M3 * _area_m2(branch.diameter_mm) * water.max_velocity_m_s
    return kg_s * WATER_J_KG_K * abs(water.supply_c - water.return_c) / 1e6


def _area_m2(bore_mm: float) -> float:
    return math.pi * (bore_mm / 2000) ** 2
