"""How much a bus of fuel can give: from its generators, or from a stock that nothing refills."""

import math

from mes_des.importers.draft import Row
from mes_des.importers.pypsa.model import PypsaNet


def most_drawn_mw(model: PypsaNet, bus: str) -> float:
    """The most that a bus's links and loads draw on average. There is no telling for a bus with lines."""
    if any(bus in (row["bus0"], row["bus1"]) for row in model.active("Line").values()):
        return math.inf
    links_mw = [model.rating(row, "p_nom") for row in model.active("Link").values() if row["bus0"] == bus]
    loads_mw = [abs(model.hours.series("Load", name, "p_set")).mean() for name in model.at_bus("Load", bus)]
    return sum(links_mw) + sum(loads_mw)


def is_ample(model: PypsaNet, store: Row) -> bool:
    """Whether a Store cannot run out within the snapshots, even if nothing refills it."""
    lasts = store["e_initial"] >= most_drawn_mw(model, store["bus"]) * model.hours.total_h
    return bool(store["e_min_pu"] < 0 or (store["e_initial"] and lasts and not store["e_cyclic"]))


def holds_a_tank(model: PypsaNet, bus: str) -> bool:
    """Whether all that a bus can give is what its stores hold."""
    if model.at_bus("Generator", bus):
        return False
    stores = model.at_bus("Store", bus).values()
    has_storage = bool(stores or model.at_bus("StorageUnit", bus))
    return has_storage and not any(is_ample(model, store) for store in stores)


def may_lack_fuel(model: PypsaNet, bus: str) -> bool:
    """Whether a bus that is not simulated has less to give than can be drawn from it."""
    if any(is_ample(model, store) for store in model.at_bus("Store", bus).values()):
        return False
    units = model.at_bus("Generator", bus).values()
    if any(math.isfinite(row["e_sum_max"]) for row in units):
        return True
    given_mw = sum(row["p_nom_max" if row["p_nom_extendable"] else "p_nom"] for row in units)
    return given_mw < most_drawn_mw(model, bus)
