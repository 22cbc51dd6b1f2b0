"""PyPSA's storage units and stores."""

import math

from mes_des.importers.draft import SOURCE, Row
from mes_des.importers.pypsa.fuels import is_ample
from mes_des.importers.pypsa.model import PypsaNet


def add_stores(model: PypsaNet) -> None:
    """Add the storage units and the stores. It comes last, since it asks which buses anything else feeds."""
    tables = model.draft.tables
    ports = ("node", "from", "to", "output", "output2")
    feeding = [*tables["sources"], *tables["branches"], *tables["converters"]]
    fed = {row.get(port) for row in feeding for port in ports}
    for name, source, row in model.live("StorageUnit", "bus"):
        _add(model, "StorageUnit", name, source, row, _unit(model, name, row))
    for name, source, row in model.live("Store", "bus"):
        if model.node[row["bus"]] in fed:
            _add(model, "Store", name, source, row, _tank(model, name, row))
        else:
            _add_stock(model, name, source, row)


def _add(model: PypsaNet, component: str, name: str, source: str, row: Row, cells: Row) -> bool:
    """Add a store with these cells, unless it has no size, and say whether it was added."""
    if not (cells["power_mw"] > 0 and (cells["energy_mwh"] > 0 or cells.get("inflow_mw"))):
        model.draft.leave_out("Not built", name)
        return False
    model.draft.assume("A store is a reserve against outages, and is kept full.")
    decay = -math.log1p(-min(model.hours.mean(component, name, "standing_loss"), 0.6))
    model.draft.add(
        "storage", name, source, node=model.node[row["bus"]], self_discharge_per_h=decay or None, **cells
    )
    return True


def _add_stock(model: PypsaNet, name: str, source: str, row: Row) -> None:
    """Add a Store that nothing can refill. It has to last for all the years, and not only for the snapshots."""
    draft = model.draft
    node = model.node[row["bus"]]
    is_fuel = model.carrier[row["bus"]] == "gas" or row["bus"] in model.tanks
    if row["e_min_pu"] < 0 or (is_fuel and is_ample(model, row)):
        draft.assume(f'"{name}" stands for a supply with no limit, since it cannot run out.')
        draft.supply(name, source, node, math.inf, kind="grid")
        return
    cells = _tank(model, name, row)
    if is_fuel and row["e_initial"]:
        draft.assume(
            f'"{name}" gets its e_initial anew, evenly over the snapshots, since nothing else refills it.'
        )
        _add(model, "Store", name, source, row, cells | {"inflow_mw": row["e_initial"] / model.hours.total_h})
    elif _add(model, "Store", name, source, row, cells):
        for link in [link for link in draft.tables["converters"] if link["input"] == node]:
            draft.assume(
                f'"{name}" is refilled backwards through its link, since nothing else can refill it.'
            )
            back = {
                "input": link["output"],
                "output": node,
                "efficiency": 1.0,
                "capacity_mw": link["capacity_mw"],
            }
            draft.add("converters", f"{link['id']} back", link[SOURCE], kind="link", **back)


def _unit(model: PypsaNet, name: str, row: Row) -> Row:
    """The cells of a StorageUnit."""
    keys = ("p_max_pu", "p_min_pu", "efficiency_store", "efficiency_dispatch")
    most, least, into, out_of = (model.hours.mean("StorageUnit", name, key) for key in keys)
    mw = model.rating(row, "p_nom")
    inflow_mw, inflow_profile = model.available("StorageUnit", name, "inflow")
    charge_mw = mw * max(-least, 0.0) if into > 0 else 0.0
    return {
        "energy_mwh": mw * row["max_hours"],
        "power_mw": mw * most,
        "charge_mw": None if charge_mw == mw * most else charge_mw,
        "inflow_mw": inflow_mw or None,
        "inflow_profile": inflow_profile,
        "charge_efficiency": into or None,
        "discharge_efficiency": out_of,
    }


def _tank(model: PypsaNet, name: str, row: Row) -> Row:
    """The cells of a Store."""
    model.draft.assume("A Store has no limit on its power, so it gets one that no demand reaches.")
    most, least = (model.hours.mean("Store", name, key) for key in ("e_max_pu", "e_min_pu"))
    mwh = model.rating(row, "e_nom") * (most - min(least, 0.0))
    peak_mw = sum(load["demand_mw"] for load in model.draft.tables["loads"])
    kept = max(least, 0.0) / most if least > 0 else None
    return {"energy_mwh": mwh, "power_mw": max(mwh, 10 * peak_mw), "min_level": kept}
