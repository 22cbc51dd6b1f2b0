"""From a pandapower network."""

import json
import math
from contextlib import suppress
from typing import Any

from mes_des.importers.draft import Draft, Row, number
from mes_des.importers.net import Net
from mes_des.importers.pandapower.attributes import PANDAPOWER
from mes_des.importers.pandapower.branches import add_branches
from mes_des.importers.pandapower.plant import add_dc_lines, add_sources, add_stores, power_of
from mes_des.importers.physics import needs_dc
from mes_des.model.errors import refuse, some


def from_pandapower(net: Any, draft: Draft, *, ties: bool) -> None:
    """Fill a draft from a pandapower network. With `ties`, lines that are out of service are normally open."""
    grid = Net(net, draft, PANDAPOWER)
    _add_buses(grid)
    add_branches(grid, ties=ties)
    unrated = [node["id"] for node in draft.tables["nodes"] if "base_kv" not in node]
    if unrated and needs_dc(draft):
        message = f"a meshed grid needs the voltage of each bus, and these have no vn_kv: {some(unrated)}."
        cure = "Give it. A set of CGMES files lacks it without its boundary files."
        raise refuse(draft.name, f"{message} {cure}")
    _add_loads(grid)
    add_sources(grid)
    add_stores(grid)
    add_dc_lines(grid)
    _add_shunts(grid)
    grid.leave_out_the_rest()


def _add_buses(grid: Net) -> None:
    for index, name, bus in grid.live("bus"):
        cells = {
            "base_kv": number(bus, "vn_kv") or None,
            "min_pu": number(bus, "min_vm_pu") or None,
            "max_pu": number(bus, "max_vm_pu") or None,
        }
        node = grid.draft.add("nodes", name, f"bus {index}", carrier="power", **cells)
        grid.node[index] = node["id"]
        with suppress(TypeError, ValueError, KeyError):
            x, y = json.loads(bus["geo"])["coordinates"][:2]
            grid.draft.place[node["id"]] = (float(x), float(y))


def _add_loads(grid: Net) -> None:
    for table in ("load", "motor", "asymmetric_load", "ward", "xward"):
        for index, name, row in grid.live(table, "bus"):
            given_mw, given_mvar = _of_motor(row) if table == "motor" else power_of(table, row)
            mw, profile = grid.series.scaled(table, index, row, given_mw, "p_mw")
            mvar = given_mvar * (mw / given_mw if given_mw else number(row, "scaling", 1.0))
            node = grid.node[row["bus"]]
            grid.draft.demand(name, f"{table} {index}", node, mw, demand_mvar=mvar or None, profile=profile)
            if table.endswith("ward"):
                grid.draft.assume("A ward equivalent is a load, at its demand at 1 pu.")


def _add_shunts(grid: Net) -> None:
    nodes = {node["id"]: node for node in grid.draft.tables["nodes"]}
    for _, _, row in grid.live("shunt", "bus"):
        node = nodes[grid.node[row["bus"]]]
        bus_kv = node.get("base_kv", 1.0)
        scale = number(row, "step", 1.0) * (bus_kv / number(row, "vn_kv", bus_kv)) ** 2
        for column, own in (("shunt_mw", "p_mw"), ("shunt_mvar", "q_mvar")):
            node[column] = node.get(column, 0.0) + scale * number(row, own, 0.0)


def _of_motor(row: Row) -> tuple[float, float]:
    """The MW and Mvar that a motor draws, before any scaling."""
    mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
    return mw, mw * math.tan(math.acos(row["cos_phi"]))
