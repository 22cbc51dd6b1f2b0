"""What turbines, PV plants, heat pumps and vehicle fleets make of each hour."""

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.cache import cached
from mes_des.model.checks.plant import LEAST_LIFT_K
from mes_des.model.derived.branch_constants import AIR_KG_M3
from mes_des.model.libraries import optimize, special
from mes_des.model.tables import VARIABLE_KINDS, Converter, Source, Store
from mes_des.stochastic.weather import Climate

RATED_IRRADIANCE_W_M2 = 1000.0
RATED_CELL_C = 25.0
# A fleet is counted on for what it has 19 times in 20.
SHORTFALL_CHANCE = 0.05


def output_share(source: Source, climate: Climate, year: int) -> Floats:
    """A turbine's or PV plant's output in each hour of a year, as a share of its capacity."""
    if VARIABLE_KINDS[source.kind] == "wind":
        return turbine_share(source, climate.wind_m_s(year))
    return pv_share(source, climate.irradiance_w_m2(year), climate.air_c(year) if source.noct_c else None)


def turbine_share(source: Source, speed_m_s: Floats) -> Floats:
    """A turbine's output at each wind speed, as a share of its capacity.

    It follows its own curve, else the rotor's (Liao's eq. 2.7), else a straight rise (his eq. 3.2).
    """
    capacity_mw = source.capacity_mw or np.inf
    if source.power_curve_mw:
        speeds, outputs_mw = zip(*source.power_curve_mw, strict=True)
        return np.interp(speed_m_s, speeds, outputs_mw, left=0.0, right=0.0) / capacity_mw
    if source.rotor_area_m2:
        mw = AIR_KG_M3 / 2 * source.rotor_area_m2 * source.power_coefficient * speed_m_s**3 / 1e6
        rising = np.minimum(mw / capacity_mw, 1.0) * (speed_m_s >= source.cut_in_m_s)
    else:
        rising = np.interp(speed_m_s, [source.cut_in_m_s, source.rated_m_s], [0.0, 1.0])
    return np.where(speed_m_s < source.cut_out_m_s, rising, 0.0)


def pv_share(source: Source, irradiance_w_m2: Floats, air_c: Floats | None) -> Floats:
    """A PV plant's output as a share of its rating: Fang's eq. 1, with the voltage's fall counted from 25 °C."""
    share = irradiance_w_m2 / RATED_IRRADIANCE_W_M2
    if source.noct_c is not None and air_c is not None:
        warmer_k = air_c + share * (source.noct_c - 20) / 0.8 - RATED_CELL_C
        share = (
            share * (1 + source.current_gain_per_k * warmer_k) * (1 - source.voltage_loss_per_k * warmer_k)
        )
    return np.clip(share, 0.0, 1.0)


def cop(pump: Converter, climate: Climate, year: int) -> Floats:
    """A heat pump's COP in each hour: a fixed share of Carnot's, which is in inverse proportion to the lift."""
    assert pump.delivery_c is not None and pump.rated_c is not None
    source_c = climate.air_c(year) if pump.heat_source == "air" else climate.ground_c(year, pump.depth_m)
    rated_lift_k = pump.delivery_c - pump.rated_c
    lift_k = np.maximum((pump.delivery_c - source_c) * np.sign(rated_lift_k), LEAST_LIFT_K)
    return pump.efficiency * abs(rated_lift_k) / lift_k


def fleet_shares(fleet: Store, away: Floats) -> Floats:
    """For each hour, the dependable shares of the fleet's power (column 0) and of its energy (column 1)."""
    assert fleet.vehicles is not None
    shares, hours = np.unique(away, return_inverse=True)
    dependable = [
        _dependable(fleet.vehicles, share, fleet.charge_mean, fleet.charge_sd) for share in shares.tolist()
    ]
    return np.array(dependable)[hours]


@cached
def _dependable(vehicles: int, away: float, mean: float, sd: float) -> tuple[float, float]:
    """The shares of a fleet's power and energy that can be counted on.

    Liao's eq. 2.58: a Poisson number of vehicles is away, and each of the rest holds a normal charge.
    """
    expected = away * vehicles
    reach = 8 * np.sqrt(expected) + 8
    gone = np.arange(int(max(expected - reach, 0)), int(expected + reach))
    chance = np.exp(special.xlogy(gone, expected) - expected - special.gammaln(gone + 1))
    plugged = np.maximum(vehicles - gone, 0)
    firm = int(plugged[np.searchsorted(np.cumsum(chance), 1 - SHORTFALL_CHANCE)])

    def excess_chance(batteries: float) -> float:
        spread = np.maximum(sd * np.sqrt(plugged), 1e-12)
        return float(chance @ special.ndtr((batteries - mean * plugged) / spread)) - SHORTFALL_CHANCE

    if not firm or excess_chance(1e-9) >= 0:
        return 0.0, 0.0
    return firm / vehicles, min(optimize.brentq(excess_chance, 1e-9, 2.0 * vehicles) / vehicles, 1.0)
