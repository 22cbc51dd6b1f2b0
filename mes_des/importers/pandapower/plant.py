"""pandapower's supplies, generators, stores and DC lines."""

import math
from typing import Any

from mes_des.importers.draft import Draft, Row, given, number, plant_kind
from mes_des.importers.net import Net
from mes_des.importers.switchgear import is_meshed

SOURCES = ("ext_grid", "gen", "sgen", "asymmetric_sgen")
# Cases that were converted from MATPOWER write "no limit" as a huge power.
ENDLESS_MW = 1e8


def power_of(table: str, row: Row) -> tuple[float, float]:
    """The MW and Mvar of a load or generator, over all its parts or phases and before any scaling."""
    parts: tuple[str, ...] = ("",)
    if table.endswith("ward"):
        parts = ("s", "z")
    elif "asymmetric" in table:
        parts = ("_a", "_b", "_c")
    mw = sum(row[f"p{part}_mw"] for part in parts)
    mvar = sum(number(row, f"q{part}_mvar", 0.0) for part in parts)
    return mw, mvar


def add_sources(grid: Net) -> None:
    """Add the grid connections and the generators, each with its price and its control of voltage."""
    draft = grid.draft
    costs = _costs(grid)
    nodes = {node["id"]: node for node in draft.tables["nodes"]}
    meshed = is_meshed(draft)
    is_transmission = meshed and bool(grid.net.gen["in_service"].any())
    for table in SOURCES:
        for index, name, row in grid.live(table, "bus"):
            node = nodes[grid.node[row["bus"]]]
            if table == "ext_grid":
                mw, cells = _connection(draft, name, row, is_transmission=is_transmission)
            else:
                mw, cells = _generator(grid, table, index, name, row)
                cells["black_start"] = _starts_island(draft, table, row, meshed=meshed)
            if table in ("ext_grid", "gen"):
                cells["voltage_pu"] = number(row, "vm_pu", 0.0) or None
            cells |= _reactive(table, row) | {"cost_per_mwh": _mean_price(costs.get((table, index)), mw)}
            draft.supply(name, f"{table} {index}", node["id"], mw, **cells)
            _hold_voltage(node, table, row)
    connections = grid.net.ext_grid
    if connections["va_degree"][connections["in_service"]].nunique() > 1:
        draft.leave_out("The differences in va_degree between the grid connections")


def _is_controllable(table: str, row: Row) -> bool:
    """Whether pandapower's optimal power flow may move a source. A `gen` may, unless the file says not."""
    flag = row.get("controllable")
    return bool(flag) if isinstance(flag, bool | int | float) and given(flag) else table == "gen"


def _connection(draft: Draft, name: str, row: Row, *, is_transmission: bool) -> tuple[float, Row]:
    """The capacity and the cells of an `ext_grid`."""
    mw = number(row, "max_p_mw", math.inf)
    if mw == 0 == number(row, "min_p_mw", 0.0):
        draft.assume(f'"{name}" has no limit, since limits of 0 would leave a slack nothing to do.')
        mw = math.inf
    if 0 < mw < ENDLESS_MW and is_transmission:
        draft.assume(
            f'"{name}" is a generator that can fail, since it has a max_p_mw in a meshed grid with others.'
        )
        return mw, {"kind": "generator"}
    return mw if mw < ENDLESS_MW else math.inf, {"kind": "grid"}


def _generator(grid: Net, table: str, index: Any, name: str, row: Row) -> tuple[float, Row]:
    """The capacity and the cells of a generator."""
    draft = grid.draft
    most_mw = number(row, "max_p_mw")
    cells: Row = {"kind": plant_kind(f"{row.get('type')}\n{row.get('profile')}")}
    given_mw, given_mvar = power_of(table, row)
    scaling = number(row, "scaling", 1.0)
    cells["output_mvar"] = given_mvar * scaling or None
    if math.isfinite(most_mw) and (_is_controllable(table, row) or row.get("slack")):
        if isinstance(row.get("profile"), str):
            draft.leave_out("The profile, which is only a schedule within its max_p_mw, of", name)
        return most_mw if most_mw < ENDLESS_MW else math.inf, cells
    if row.get("slack"):
        draft.assume("A slack generator with no max_p_mw can give its sn_mva, or else any amount.")
        return number(row, "sn_mva", math.inf), cells
    draft.assume(
        "A generator that is not controllable, or has no max_p_mw, can give no more than its p_mw × scaling."
    )
    mw, cells["profile"] = grid.series.scaled(table, index, row, given_mw, "p_mw")
    cells["fixed_output"] = True
    if given_mw:
        cells["output_mvar"] = given_mvar * mw / given_mw or None
    return mw, cells


def _starts_island(draft: Draft, table: str, row: Row, *, meshed: bool) -> bool | None:
    """A generator's `black_start`. None leaves it to its kind."""
    if table != "gen":
        draft.assume("A static generator cannot start an island.")
        return False
    if not (meshed or row.get("slack")):
        draft.assume("In a radial grid, only a slack generator can start an island.")
        return False
    return None


def _reactive(table: str, row: Row) -> Row:
    """The cells of a source's reactive limits. A static generator with none keeps to its set point."""
    set_mvar = power_of(table, row)[1] * number(row, "scaling", 1.0) if table.endswith("sgen") else math.nan
    most, least = (number(row, f"{limit}_q_mvar", set_mvar) for limit in ("max", "min"))
    return {"max_mvar": max(most, 0.0), "min_mvar": min(least, 0.0)}


def _hold_voltage(node: Row, table: str, row: Row) -> None:
    """Narrow a bus's limits to those of its source. A slack holds its set point, unless it is a controllable grid."""
    if row.get("slack") or (table == "ext_grid" and not _is_controllable(table, row)):
        node["max_pu"] = row["vm_pu"]
        if "min_pu" in node:
            node["min_pu"] = row["vm_pu"]
    elif table == "gen":
        for limit, tighter in (("min", max), ("max", min)):
            if own_pu := number(row, f"{limit}_vm_pu", 0.0):
                node[f"{limit}_pu"] = tighter(own_pu, node.get(f"{limit}_pu", own_pu))


def _costs(grid: Net) -> dict[tuple[str, Any], Row]:
    """The row of each source's cost curve, by the source's table and index."""
    costs = {}
    for table in ("poly_cost", "pwl_cost"):
        for _, name, row in grid.live(table):
            if row["et"] in SOURCES and row.get("power_type", "p") == "p":
                costs[row["et"], row["element"]] = row
            else:
                grid.draft.leave_out("Costs other than those of a source's active power", name)
    return costs


def _mean_price(cost: Row | None, mw: float) -> float | None:
    """The mean slope of a cost curve, which is piecewise linear or else a polynomial up to this output."""
    if cost is None:
        return None
    if "points" in cost:
        span_mw = sum(end - start for start, end, _ in cost["points"])
        return (
            sum((end - start) * slope for start, end, slope in cost["points"]) / span_mw if span_mw else None
        )
    return cost["cp1_eur_per_mw"] + number(cost, "cp2_eur_per_mw2", 0.0) * (mw if mw < math.inf else 0.0)


def add_stores(grid: Net) -> None:
    """Add the stores that have both an energy and a power."""
    for index, name, row in grid.live("storage", "bus"):
        mwh = number(row, "max_e_mwh", 0.0)
        kept_mwh = number(row, "min_e_mwh", 0.0)
        set_mw = abs(row["p_mw"]) * number(row, "scaling", 1.0)
        rated_mw = number(row, "sn_mva", 0.0) or set_mw
        # Discharging is a negative power.
        mw = max(-number(row, "min_p_mw", -rated_mw), 0.0)
        if not (mw > 0 and mwh > kept_mwh):
            grid.draft.leave_out("Stores with no max_e_mwh or no power", name)
            continue
        grid.draft.assume(
            "A store is a reserve with no losses, and cannot start an island. "
            "Its power is its min_p_mw, else its sn_mva, else its p_mw."
        )
        cells = {"energy_mwh": mwh, "power_mw": mw, "min_level": max(kept_mwh, 0.0) / mwh or None}
        cells |= {"charge_mw": max(number(row, "max_p_mw"), 0.0), "black_start": False}
        grid.draft.add(
            "storage", name, f"storage {index}", node=grid.node[row["bus"]], kind="battery", **cells
        )


def add_dc_lines(grid: Net) -> None:
    """Add each DC line as a converter in one direction."""
    for index, name, link in grid.live("dcline", "from_bus", "to_bus"):
        grid.draft.assume(
            "A DC line is a converter in the direction of its set point. At 0 that is from to_bus, as in pandapower."
        )
        start = link["from_bus"]
        end = link["to_bus"]
        if not link["p_mw"] > 0:
            start, end = end, start
        efficiency = 1 - link["loss_percent"] / 100
        cells = {"input": grid.node[start], "output": grid.node[end], "efficiency": efficiency}
        mw = efficiency * number(link, "max_p_mw", abs(link["p_mw"]))
        grid.draft.add("converters", name, f"dcline {index}", kind="link", capacity_mw=mw, **cells)
