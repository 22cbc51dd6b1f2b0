"""From a MATPOWER case."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from mes_des.importers.draft import Draft, Row, plant_kind
from mes_des.importers.matpower.attributes import MATPOWER
from mes_des.importers.matpower.text import read_case
from mes_des.importers.ratings import rated_in_mva
from mes_des.importers.switchgear import is_meshed, out_of_service
from mes_des.model.derived.branch_constants import BASE_MVA

# The types of bus.
LOAD_BUS = 1
REFERENCE = 3
ISOLATED = 4
# A model of cost.
POLYNOMIAL = 2
FULL_TURN = 360


def from_matpower(path: Path, draft: Draft, *, ties: bool) -> None:
    """Fill a draft from a MATPOWER case. With `ties`, branches that are out of service are normally open."""
    case, parts = read_case(path)
    node = _add_buses(case, draft)
    _add_branches(case, draft, node, ties)
    fuels = re.findall("'([^']*)'", parts.get("genfuel", ""))
    _add_generators(case, draft, node, fuels)
    if "dcline" in case.attributes:
        _add_dc_lines(case, draft, node)
    if unread := sorted(parts.keys() - {*MATPOWER.read, *MATPOWER.harmless}):
        draft.leave_out("Tables that are not read", *unread)


def _add_buses(case: Any, draft: Draft) -> dict[float, Row]:
    """Add the buses in service with their loads, and return each one's row by its number."""
    node = {}
    for bus in case.bus.to_dict("records"):
        name = f"bus-{bus['BUS_I']:.0f}"
        source = f"bus {bus['BUS_I']:.0f}"
        if bus["BUS_TYPE"] == ISOLATED:
            draft.leave_out("Out of service", name)
            continue
        cells = {
            "base_kv": bus["BASE_KV"] or None,
            "min_pu": bus["VMIN"] or None,
            "max_pu": min(bus["VMAX"], 2.0) or None,
            "shunt_mw": bus["GS"] or None,
            "shunt_mvar": -bus["BS"] or None,
        }
        node[bus["BUS_I"]] = draft.add("nodes", name, source, carrier="power", **cells)
        if bus["PD"] or bus["QD"]:
            draft.demand(f"load-{bus['BUS_I']:.0f}", source, name, bus["PD"], demand_mvar=bus["QD"] or None)
    return node


def _add_dc_lines(case: Any, draft: Draft, node: dict[float, Row]) -> None:
    for place, link in enumerate(case.dcline.to_dict("records"), 1):
        name = f"dcline-{place}"
        if not (link["BR_STATUS"] > 0 and {link["F_BUS"], link["T_BUS"]} <= node.keys()):
            draft.leave_out("Out of service", name)
            continue
        draft.assume("A DC line is a converter for each direction.")
        MATPOWER.read["dcline"].name_lost(draft, name, link)
        start = node[link["F_BUS"]]["id"]
        end = node[link["T_BUS"]]["id"]
        efficiency = 1 - link["LOSS1"]
        directions = ((name, link["PMAX"], start, end), (f"{name}-back", -link["PMIN"], end, start))
        for own_name, mw, sending, receiving in directions:
            if mw > 0:
                cells = {"input": sending, "output": receiving, "kind": "link", "efficiency": efficiency}
                draft.add("converters", own_name, f"dcline {place}", capacity_mw=mw * efficiency, **cells)


def _add_branches(case: Any, draft: Draft, node: dict[float, Row], ties: bool) -> None:
    for place, branch in enumerate(case.branch.to_dict("records"), 1):
        name = f"branch-{place}"
        start = node.get(branch["F_BUS"])
        end = node.get(branch["T_BUS"])
        if not (start and end):
            draft.leave_out("At a node that is out of service", name)
        elif branch["BR_STATUS"] > 0 or out_of_service(draft, name, ties):
            is_transformer = branch["TAP"] != 0 or start.get("base_kv") != end.get("base_kv")
            cells = {
                "from": start["id"],
                "to": end["id"],
                "kind": "transformer" if is_transformer else "line",
            }
            cells |= _electrical(draft, name, branch, case.baseMVA)
            cells["normally_open"] = branch["BR_STATUS"] <= 0 or None
            draft.add("branches", name, f"branch {place}", **cells)
            if {branch["RATE_B"], branch["RATE_C"]} - {0, branch["RATE_A"]}:
                draft.leave_out("The emergency ratings, RATE_B and RATE_C, of", name)
            if branch["SHIFT"]:
                draft.leave_out("The phase shift of", name)


def _electrical(draft: Draft, name: str, branch: Row, case_mva: float) -> Row:
    """The cells of a branch's impedance, tap, charging and limit. `case_mva` is the base of the case."""
    # MATPOWER's DC flow multiplies the reactance by the tap ratio.
    scale = (branch["TAP"] or 1.0) * BASE_MVA / case_mva
    cells = {
        "r_pu": draft.resistance(name, branch["BR_R"]) * scale,
        "x_pu": branch["BR_X"] * scale,
        "tap_ratio": None if branch["TAP"] in (0, 1) else branch["TAP"],
        "b_pu": branch["BR_B"] * case_mva / BASE_MVA or None,
    }
    angle_limit_mw = _angle_limit_mw(draft, name, branch, cells["x_pu"])
    if 0 < branch["RATE_A"] <= angle_limit_mw:
        return cells | rated_in_mva(branch["RATE_A"])
    return cells | {"capacity_mw": angle_limit_mw}


def _angle_limit_mw(draft: Draft, name: str, branch: Row, x_pu: float) -> float:
    """The DC flow at the widest angle that a branch allows. Two zeros, or a full turn, mean no limit."""
    forth = branch.get("ANGMAX", 0.0)
    back = -branch.get("ANGMIN", 0.0)
    widest = max(forth, back)
    if forth != back and min(forth, back) < FULL_TURN:
        draft.leave_out("The tighter of ANGMIN and ANGMAX of", name)
    return BASE_MVA * math.radians(widest) / abs(x_pu) if 0 < widest < FULL_TURN and x_pu else math.inf


def _add_generators(case: Any, draft: Draft, node: dict[float, Row], fuels: list[str]) -> None:
    costs = case.gencost.to_numpy(float) if "gencost" in case.attributes else ()
    if len(costs) > len(case.gen):
        draft.leave_out("The costs of reactive power")
    alone = (case.gen["GEN_STATUS"] > 0).sum() == 1
    substations = set() if is_meshed(draft) else set(case.bus["BUS_I"][case.bus["BUS_TYPE"] == REFERENCE])
    load_buses = set(case.bus["BUS_I"][case.bus["BUS_TYPE"] == LOAD_BUS])
    for place, unit in enumerate(case.gen.to_dict("records")):
        name = f"gen-{place + 1}"
        source = f"gen {place + 1}"
        if unit["GEN_STATUS"] <= 0 or unit["GEN_BUS"] not in node:
            draft.leave_out("Out of service", name)
            continue
        outside = alone or unit["GEN_BUS"] in substations
        if outside:
            draft.assume(
                "A case's only generator, or one at the reference bus of a radial case, is a grid connection."
            )
        cells = {"kind": "grid" if outside else plant_kind(fuels[place] if place < len(fuels) else "")}
        reactive = {"max_mvar": max(unit["QMAX"], 0.0), "min_mvar": min(unit["QMIN"], 0.0)}
        if unit["GEN_BUS"] in load_buses:
            reactive["output_mvar"] = unit["QG"]
        else:
            reactive["voltage_pu"] = unit["VG"] or None
        price = _mean_price(costs[place], unit["PMAX"]) if place < len(costs) else None
        MATPOWER.read["gen"].name_lost(draft, name, unit)
        if place < len(costs):
            MATPOWER.read["gencost"].name_lost(draft, name, case.gencost.iloc[place].to_dict())
        # A dispatchable load is a generator whose range lies below zero.
        mw = unit["PMAX"] if unit["PMAX"] > 0 else min(unit["PMIN"], 0.0)
        draft.supply(name, source, node[unit["GEN_BUS"]]["id"], mw, **cells, **reactive, cost_per_mwh=price)


def _mean_price(cost: np.ndarray, mw: float) -> float | None:
    """The mean slope of a row of `gencost`, which is a polynomial up to this output or else piecewise linear."""
    model, _, _, count, *terms = cost
    if model == POLYNOMIAL:
        # Without its constant, the polynomial over the output.
        return float(np.polyval(terms[: int(count) - 1], mw)) if 0 < mw < math.inf and count else None
    points = np.reshape(terms[: 2 * int(count)], (-1, 2))
    added_mw, added_cost = points[-1] - points[0]
    return float(added_cost / added_mw) if added_mw > 0 else None
