"""Placeholders for the failure data that an imported network lacks."""

from collections import Counter
from typing import NamedTuple

from mes_des.model.figures.failures import RATES
from mes_des.model.network import Network

# Their ids start so, by which a study knows that they are still in use.
PREFIX = "assumed-"
RBTS = "Published for the RBTS by Allan et al. (1991)"
RTS = "Published for the IEEE RTS-79"
THESIS = "Published in Liao (2022)"


class Placeholder(NamedTuple):
    """Stand-in failure data. The lasting `rate` and the `temporary` one are a year's, and may be `per_km`."""

    rate: float
    per_km: bool
    repair_h: float
    basis: str
    temporary: float = 0.0


KM_PER_UNIT = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "ft": 0.3048e-3}
# OpenDSS gives a line 0.1 faults a year for each of its own units of length, and a fifth of those last.
OPENDSS_PER_UNIT = 0.02
OPENDSS_REPAIR_H = 3

DEFAULTS = {
    "line": Placeholder(0.065, True, 5, RBTS),
    "cable": Placeholder(0.04, True, 30, RBTS),
    "low-voltage-cable": Placeholder(
        0.04, True, 6, "Assumed: the rate of the RBTS, with a joint made in a shift"
    ),
    "line-of-unknown-length": Placeholder(0.065, False, 5, "Assumed: 1 km of line"),
    "distribution-transformer": Placeholder(0.015, False, 10, f"{RBTS}, with a spare to replace it"),
    "transformer": Placeholder(0.015, False, 200, RBTS),
    "transmission-line": Placeholder(0.007, True, 11, "Assumed: near the mean of the IEEE RTS-79"),
    "transmission-cable": Placeholder(0.003, True, 240, "Assumed"),
    "transmission-line-of-unknown-length": Placeholder(
        0.4, False, 11, "Assumed: near the mean of the IEEE RTS-79"
    ),
    "grid-transformer": Placeholder(0.02, False, 768, RTS),
    "small-generator": Placeholder(2.98, False, 60, f"{RTS}, for its 12 MW units"),
    "generator": Placeholder(7.3, False, 50, f"{RTS}, for its 100 MW units"),
    "large-generator": Placeholder(7.62, False, 100, f"{RTS}, for its 350 MW unit"),
    "wind-or-pv": Placeholder(0.4, False, 20, THESIS),
    "low-pressure-gas-pipe": Placeholder(
        0.01, True, 4, "Assumed: only damage for which a pipe is shut, not every leak"
    ),
    "medium-pressure-gas-pipe": Placeholder(0.003, True, 8, "Assumed, in the same way"),
    "gas-transmission-pipe": Placeholder(0.0003, True, 48, "Assumed"),
    "gas-pipe": Placeholder(0.065, True, 8, f"{THESIS}. No import chooses it, but stored networks have it"),
    "heat-pipe": Placeholder(0.065, True, 10, THESIS),
    "pipe-of-unknown-length": Placeholder(0.065, False, 10, "Assumed: 1 km of heat pipe"),
    "converter": Placeholder(0.03, False, 200, f"{THESIS}, for CHP"),
    "store": Placeholder(0.05, False, 50, THESIS),
} | {
    f"opendss-line-in-{unit}": Placeholder(
        float(f"{OPENDSS_PER_UNIT / km:.10g}"),
        True,
        OPENDSS_REPAIR_H,
        f"OpenDSS's default of 0.02 per {unit}, and four temporary faults for each",
        float(f"{4 * OPENDSS_PER_UNIT / km:.10g}"),
    )
    for unit, km in KM_PER_UNIT.items()
}


def placeholders_in_use(network: Network) -> Counter[str]:
    """By failure model, the components that still have its placeholder rate or repair time."""
    unchanged = {}
    for model in network.failure_models:
        default = DEFAULTS.get(model.id.removeprefix(PREFIX)) if model.id.startswith(PREFIX) else None
        if default:
            rate = model.failures_per_km_year if default.per_km else model.failures_per_year
            unchanged[model.id] = rate == default.rate, model.repair_h == default.repair_h
    used = Counter[str]()
    if not unchanged:
        return used
    for _, row in network.assets():
        has_rate, has_repair = unchanged.get(row.failure_model or "", (False, False))
        own_rates = [getattr(row, name) for name in RATES if getattr(row, name) is not None]
        uses_rate = has_rate and not own_rates
        uses_repair = has_repair and row.repair_h is None and 0 not in own_rates
        if uses_rate or uses_repair:
            used[row.failure_model or ""] += 1
    return used
