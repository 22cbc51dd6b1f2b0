"""From a PyPSA network."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mes_des.importers.draft import Draft, Row, circuit_names, number
from mes_des.importers.pypsa.attributes import PYPSA
from mes_des.importers.pypsa.fuels import holds_a_tank
from mes_des.importers.pypsa.generators import add_generators
from mes_des.importers.pypsa.links import add_links
from mes_des.importers.pypsa.model import PypsaNet
from mes_des.importers.pypsa.stores import add_stores
from mes_des.importers.ratings import rated_in_mva
from mes_des.importers.series import shaped
from mes_des.model.derived.branch_constants import BASE_MVA
from mes_des.model.errors import refuse

# PyPSA leaves the names of carriers to the user. The first that fits wins.
CARRIERS = {
    "cooling": r"cool|cold|chill",
    "heat": r"heat|steam|hot water|water tank|water pit",
    "gas": r"gas|methane|ch4|h2|hydrogen",
    "power": r"^(ac|dc|)$|electric|power|voltage|batter",
}


def from_pypsa(network: Any, draft: Draft) -> None:
    """Fill a draft from a PyPSA network of one investment period."""
    if isinstance(network.snapshots, pd.MultiIndex) or getattr(network, "has_scenarios", False):
        raise refuse(draft.name, "it has several investment periods or scenarios. Export one of them.")
    # PyPSA cannot copy a network that still holds its solver's model.
    if getattr(network, "_model", None) is None:
        network = network.copy()
    network.calculate_dependent_values()
    model = PypsaNet(network, draft)
    draft.is_for_dc_flow = not (network.loads["q_set"].any() or network.loads_t["q_set"].any(axis=None))
    _add_buses(model)
    _add_branches(model)
    _add_loads(model)
    add_generators(model)
    add_links(model)
    add_stores(model)
    for kind in network.components.values():
        if kind.name not in (*PYPSA.read, *PYPSA.harmless) and len(kind.static):
            draft.leave_out("Tables that are not read", f"{kind.list_name} ({len(kind.static):,})")


def _carrier(bus: Row) -> str | None:
    """Our carrier for a bus, by the words in its own. None for one that is not simulated."""
    label = str(bus["carrier"]).lower()
    return next((carrier for carrier, words in CARRIERS.items() if re.search(words, label)), None)


def _add_buses(model: PypsaNet) -> None:
    """Add the buses of the carriers that are simulated.

    One that only holds a store is simulated whatever it carries, as what its link makes of that.
    """
    draft = model.draft
    buses = model.active("Bus")
    links = [row for row in model.active("Link").values() if row["bus1"] in buses]
    linked_carrier = {row["bus1"]: _carrier(buses[row["bus0"]]) for row in links if row["p_min_pu"] < 0}
    linked_carrier |= {row["bus0"]: _carrier(buses[row["bus1"]]) for row in links}
    for name, source, bus in model.live("Bus"):
        label = str(bus["carrier"])
        carrier = _carrier(bus)
        if carrier is None and linked_carrier.get(name) and holds_a_tank(model, name):
            carrier = linked_carrier[name]
            model.tanks.add(name)
        if carrier is None:
            draft.leave_out("Buses whose carrier is not power, gas, heat or cooling", f"{name} ({label})")
            continue
        if label not in ("AC", carrier):
            draft.assume(f'The carrier "{label}" is {carrier}.')
        kv = bus["v_nom"] if carrier == "power" and bus["v_nom"] != 1 else None
        model.node[name] = draft.add("nodes", name, source, carrier=carrier, base_kv=kv)["id"]
        model.carrier[name] = carrier
        if bus["x"] or bus["y"]:
            draft.place[model.node[name]] = (bus["x"], bus["y"])
            draft.in_degrees = True


def _add_branches(model: PypsaNet) -> None:
    draft = model.draft
    for component in ("Line", "Transformer"):
        for name, source, row in model.live(component, "bus0", "bus1"):
            usable, profile = model.available(component, name, "s_max_pu")
            # PyPSA heeds num_parallel only where there is a type.
            if not usable or (row["type"] and not row["num_parallel"]):
                draft.leave_out("Out of service", name)
                continue
            mw = model.rating(row, "s_nom") * usable
            if not mw and row["s_nom_extendable"]:
                draft.leave_out("Not built", name)
                continue
            if not mw:
                draft.assume("A line whose s_nom is 0 has no limit.")
            count = max(int(row["num_parallel"]), 1) if float(row["num_parallel"]).is_integer() else 1
            cells: Row = {"from": model.node[row["bus0"]], "to": model.node[row["bus1"]], "kind": "pipe"}
            if mw:
                cells |= {"capacity_mw": mw / count, "profile": profile}
            cells["length_km"] = number(row, "length") or None
            if model.carrier[row["bus0"]] == "power":
                cells |= _electrical(model, component, name, row, count) | rated_in_mva(mw / count)
            for circuit in circuit_names(name, count):
                draft.add("branches", circuit, source, **cells)
            if number(row, "phase_shift", 0.0) % 30:
                draft.leave_out("The phase shift of", name)


def _electrical(model: PypsaNet, component: str, name: str, row: Row, circuits: int) -> Row:
    """The cells of one circuit of a power branch, from PyPSA's values on 1 MVA for all its circuits.

    In a DC network, it is the resistance that shares out the flow.
    """
    is_direct = model.network.buses.at[row["bus0"], "carrier"] == "DC"
    scale = BASE_MVA * circuits
    tap = number(row, "tap_ratio", 0.0) or 1.0
    start_tap, end_tap = (1.0, tap) if number(row, "tap_side", 0.0) else (tap, 1.0)
    return {
        "kind": component.lower(),
        "x_pu": scale * row["r_pu_eff" if is_direct else "x_pu_eff"],
        "r_pu": model.draft.resistance(name, scale * row["r_pu_eff"]),
        "tap_ratio": None if tap == 1 else start_tap / end_tap,
        "g_pu": row["g_pu"] / scale / end_tap**2 or None,
        "b_pu": row["b_pu"] / scale / end_tap**2 or None,
    }


def _add_loads(model: PypsaNet) -> None:
    """Add the loads. As far as one is negative, it is a source."""
    for name, source, row in model.live("Load", "bus"):
        if row["bus"] in model.tanks:
            model.draft.leave_out("At a bus of another carrier", name)
            continue
        mw = -row["sign"] * model.hours.series("Load", name, "p_set")
        if not mw.any() and (peak_mw := number(row, "peak_load", 0.0)):
            model.draft.assume("A load with no p_set draws its peak_load, as in the grids of ding0.")
            mw = np.full(len(mw), peak_mw)
        signs = [sign for sign in (1, -1) if (sign * mw > 0).any()]
        for sign in signs or [1]:
            peak, profile = shaped(model.draft, np.maximum(sign * mw, 0.0))
            cells: Row = {"profile": profile}
            if model.carrier[row["bus"]] == "power" and not model.draft.is_for_dc_flow:
                cells["demand_mvar"] = sign * peak * model.mvar_per_mw("Load", name) or None
            model.draft.demand(name, source, model.node[row["bus"]], sign * peak, **cells)
