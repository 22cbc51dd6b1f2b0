"""pandapower's lines, transformers and switches."""

import cmath
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from mes_des.importers.draft import Draft, Row, circuit_names, number
from mes_des.importers.net import Net
from mes_des.importers.ratings import rated_in_mva
from mes_des.importers.switchgear import FileDevice, equip, out_of_service
from mes_des.model.derived.branch_constants import BASE_MVA

# Cases that were converted from MATPOWER write "no limit" as a huge current.
ENDLESS_KA = 9999
# pandapower's default ratio of resistance to reactance in a switch.
SWITCH_RX = 2.0
# An overhead line has about 10, and a cable some hundreds.
CABLE_NF_PER_KM = 100
SIDES = ("hv", "mv", "lv")

# By the type of an element as a switch names it, its index, and the bus.
Devices = dict[tuple[str, Any, Any], list[FileDevice]]


class Winding(NamedTuple):
    """One side of a transformer: its rated voltage over that of its bus, and the factor of its tap."""

    rated_pu: float
    tap: float

    @property
    def voltage_pu(self) -> float:
        """Its rated voltage at this tap, over that of its bus."""
        return self.rated_pu * self.tap


def add_branches(grid: Net, *, ties: bool) -> None:
    """Add the lines, transformers, impedances and the switches between buses, each with its devices."""
    devices = _read_switches(grid)
    _add_lines(grid, devices, ties)
    _add_transformers(grid, devices)
    _add_three_windings(grid, devices)
    _add_impedances(grid)


def _read_switches(grid: Net) -> Devices:
    """Add each switch between buses as a branch, and return those that sit on lines and transformers."""
    draft = grid.draft
    devices: Devices = defaultdict(list)
    for index, name, switch in grid.live("switch"):
        device = FileDevice(
            breaker=str(switch["type"]).upper() in ("CB", "FUSE"), closed=bool(switch["closed"])
        )
        if switch["et"] != "b":
            devices[switch["et"], switch["element"], switch["bus"]].append(device)
            if number(switch, "in_ka", 0.0):
                draft.leave_out("The in_ka of", name)
        elif not {switch["bus"], switch["element"]} <= grid.node.keys():
            draft.leave_out("At a node that is out of service", name)
        elif switch["bus"] != switch["element"]:
            x_ohm = number(switch, "z_ohm", 0.0) / math.hypot(1, SWITCH_RX)
            cells: Row = {"from": grid.node[switch["bus"]], "to": grid.node[switch["element"]]}
            cells |= {"kind": "switch", "r_ohm": x_ohm * SWITCH_RX, "x_ohm": x_ohm}
            cells |= rated_in_mva(math.sqrt(3) * _kv(grid, switch["bus"]) * number(switch, "in_ka"))
            branch = draft.add("branches", name, f"switch {index}", **cells)
            equip(draft, branch, [device], [device])
    return devices


def _add_impedances(grid: Net) -> None:
    draft = grid.draft
    for index, name, row in grid.live("impedance", "from_bus", "to_bus"):
        ends = {"from": grid.node[row["from_bus"]], "to": grid.node[row["to_bus"]]}
        scale = BASE_MVA / row["sn_mva"]
        draft.assume("An impedance has no limit and never fails.")
        if not np.allclose([row["rft_pu"], row["xft_pu"]], [row["rtf_pu"], row["xtf_pu"]]):
            draft.leave_out("The rtf_pu and xtf_pu of", name)
        cells = {"r_pu": draft.resistance(name, row["rft_pu"]) * scale, "x_pu": row["xft_pu"] * scale}
        draft.add("branches", name, f"impedance {index}", **ends, kind="impedance", **cells)


def _kv(grid: Net, bus: Any) -> float:
    return float(grid.net.bus["vn_kv"].at[bus])


def _usable(row: Row) -> float:
    """The share of its rating that the file lets a line or transformer carry."""
    return number(row, "df", 1.0) * (number(row, "max_loading_percent", 0.0) or 100.0) / 100


def _add_circuits(
    grid: Net, name: str, source: str, row: Row, cells: Row, *devices: list[FileDevice]
) -> None:
    """Add a branch for each parallel circuit, since they fail apart. `devices` are those of the two ends."""
    names = circuit_names(name, int(number(row, "parallel", 1.0)))
    circuits = [grid.draft.add("branches", own_name, source, **cells) for own_name in names]
    for branch in circuits:
        equip(grid.draft, branch, *devices)


def _add_lines(grid: Net, devices: Devices, ties: bool) -> None:
    lines = grid.net.line
    # A case that was converted from per-unit data has every length at 1.
    real_lengths = len(lines) < 2 or (lines["length_km"] != 1).any() or lines["std_type"].notna().any()
    if not real_lengths:
        grid.draft.leave_out("The lengths of the lines, since all are exactly 1 km")
    for index, name, line in grid.live("line", "from_bus", "to_bus", anyway=True):
        if not line["in_service"] and not out_of_service(grid.draft, name, ties):
            continue
        start = line["from_bus"]
        end = line["to_bus"]
        cells: Row = {"from": grid.node[start], "to": grid.node[end], "kind": _kind(grid, line)}
        cells["length_km"] = line["length_km"] if real_lengths else None
        cells |= _line_constants(grid, name, line)
        opened = [] if line["in_service"] else [FileDevice(breaker=False, closed=False)]
        at_start = devices["l", index, start] + opened
        at_end = devices["l", index, end] + opened
        _add_circuits(grid, name, f"line {index}", line, cells, at_start, at_end)


def _line_constants(grid: Net, name: str, line: Row) -> Row:
    """The cells of one circuit's impedance, charging and rating."""
    km = line["length_km"]
    kv = _kv(grid, line["from_bus"])
    base_ohm = kv**2 / BASE_MVA
    farad = km * number(line, "c_nf_per_km", 0.0) / 1e9
    cells = {
        "r_ohm": grid.draft.resistance(name, km * line["r_ohm_per_km"]),
        "x_ohm": km * line["x_ohm_per_km"],
        "g_pu": km * number(line, "g_us_per_km", 0.0) / 1e6 * base_ohm or None,
        "b_pu": 2 * math.pi * grid.net.f_hz * farad * base_ohm or None,
    }
    ka = number(line, "max_i_ka", 0.0)
    if 0 < ka < ENDLESS_KA:
        cells |= rated_in_mva(math.sqrt(3) * kv * ka * _usable(line))
    return cells


def _kind(grid: Net, line: Row) -> str:
    """Whether a line is a "cable" or an overhead "line"."""
    if str(line["type"]) in ("cs", "ol"):
        return "cable" if line["type"] == "cs" else "line"
    # A case that was converted from per-unit data has all the capacitance of a line in its one km.
    is_cable = number(line, "c_nf_per_km", 0.0) > CABLE_NF_PER_KM and line["length_km"] != 1
    grid.draft.assume(
        f"A line with no type is a cable if it has over {CABLE_NF_PER_KM} nF/km, and else overhead."
    )
    return "cable" if is_cable else "line"


def _add_transformers(grid: Net, devices: Devices) -> None:
    for index, name, row in grid.live("trafo", "hv_bus", "lv_bus"):
        ends = (row["hv_bus"], row["lv_bus"])
        high, low = (
            Winding(row[f"vn_{side}_kv"] / _kv(grid, row[f"{side}_bus"]), _tap(grid, name, row, side))
            for side in ("hv", "lv")
        )
        impedance = _short_circuit(row["vk_percent"], row["vkr_percent"], row["sn_mva"])
        cells = {"from": grid.node[ends[0]], "to": grid.node[ends[1]], "kind": "transformer"}
        cells |= _two_windings(grid.draft, name, impedance, high, low, row["sn_mva"] * _usable(row))
        cells |= _magnetising(row, row["sn_mva"], low)
        _add_circuits(grid, name, f"trafo {index}", row, cells, *(devices["t", index, bus] for bus in ends))


def _add_three_windings(grid: Net, devices: Devices) -> None:
    """Add each transformer of three windings as a star, whose middle node is what fails."""
    draft = grid.draft
    for index, name, row in grid.live("trafo3w"):
        if sum(row[f"{side}_bus"] in grid.node for side in SIDES) < 2:
            draft.leave_out("At a node that is out of service", name)
            continue
        star_kv = _kv(grid, row["hv_bus"])
        source = f"trafo3w {index}"
        star = draft.add("nodes", name, source, carrier="power", kind="transformer", base_kv=star_kv)
        for side, impedance in _star_impedances(row).items():
            bus = row[f"{side}_bus"]
            tap = _tap(grid, name, row, side)
            if bus not in grid.node:
                draft.leave_out("At a node that is out of service", f"{name} {side}")
                continue
            is_at_star = row.get("tap_at_star_point")
            inner = Winding(row["vn_hv_kv"] / star_kv, 1 / tap if is_at_star else 1.0)
            outer = Winding(row[f"vn_{side}_kv"] / _kv(grid, bus), 1.0 if is_at_star else tap)
            mva = row[f"sn_{side}_mva"]
            cells = {"from": grid.node[bus], "to": star["id"], "kind": "winding"}
            cells |= _two_windings(draft, f"{name} {side}", impedance, outer, inner, mva * _usable(row))
            if side == "hv":
                cells |= _magnetising(row, mva, inner)
            winding = draft.add("branches", f"{name} {side}", source, **cells)
            equip(draft, winding, devices["t3", index, bus], [])


def _star_impedances(row: Row) -> dict[str, complex]:
    """The impedance from each side of a transformer to its star point."""

    def between(side: str, next_side: str) -> complex:
        # The voltages that are named after a side lie between it and the next, on the smaller rating of the two.
        mva = min(row[f"sn_{side}_mva"], row[f"sn_{next_side}_mva"])
        return _short_circuit(row[f"vk_{side}_percent"], row[f"vkr_{side}_percent"], mva)

    hv_mv = between("hv", "mv")
    mv_lv = between("mv", "lv")
    lv_hv = between("lv", "hv")
    return {
        "hv": (hv_mv + lv_hv - mv_lv) / 2,
        "mv": (mv_lv + hv_mv - lv_hv) / 2,
        "lv": (lv_hv + mv_lv - hv_mv) / 2,
    }


def _short_circuit(percent: float, real_percent: float, mva: float) -> complex:
    """The impedance on the common base, from a short-circuit voltage and its real part on this rating."""
    reactive = math.copysign(math.sqrt(max(percent**2 - real_percent**2, 0.0)), percent)
    return complex(real_percent, reactive) / 100 * BASE_MVA / mva


def _two_windings(
    draft: Draft, name: str, impedance: complex, start: Winding, end: Winding, mva: float
) -> Row:
    """The electrical cells of a transformer. DC flow sees its impedance times the voltages of both windings."""
    ratio = start.voltage_pu / end.voltage_pu
    # A winding's rated current is that at its rated voltage, and the branch is rated at those of its nodes.
    rated_pu = max(start.rated_pu / ratio, end.rated_pu) / max(1 / ratio, 1.0)
    return {
        "r_pu": draft.resistance(name, impedance.real) * start.voltage_pu * end.voltage_pu,
        "x_pu": impedance.imag * start.voltage_pu * end.voltage_pu,
        "tap_ratio": None if ratio == 1 else ratio,
        **rated_in_mva(mva / rated_pu),
    }


def _magnetising(row: Row, mva: float, end: Winding) -> Row:
    """The admittance of a transformer's core, as the winding at the branch's `to` end sees it."""
    iron_mw = number(row, "pfe_kw", 0.0) / 1000
    idle_mva = number(row, "i0_percent", 0.0) / 100 * mva
    idle_mvar = math.sqrt(max(idle_mva**2 - iron_mw**2, 0.0))
    base_mva = BASE_MVA * end.voltage_pu**2
    return {"g_pu": iron_mw / base_mva or None, "b_pu": -idle_mvar / base_mva or None}


def _tap(grid: Net, name: str, row: Row, side: str) -> float:
    """The factor by which the tap changers raise the rated voltage of one side."""
    # A multiple of 30° is a vector group, which moves no flow.
    shifts = [number(row, key, 0.0) for key in ("shift_degree", "shift_mv_degree", "shift_lv_degree")]
    if side == "hv" and any(degrees % 30 for degrees in shifts):
        grid.draft.leave_out("The phase shift of", name)
    factor = 1.0
    for tap in ("tap", "tap2"):
        if str(row.get(f"{tap}_side")) != side:
            continue
        steps = number(row, f"{tap}_pos", 0.0) - number(row, f"{tap}_neutral", 0.0)
        kind = str(row.get(f"{tap}_changer_type"))
        degrees = number(row, f"{tap}_step_degree", 0.0)
        if steps and (kind == "Ideal" or degrees % 180):
            grid.draft.leave_out("The phase shift of", name)
        if number(row, "tap_dependency_table", 0.0):
            grid.draft.leave_out("The tap table of", name)
        if kind in ("Ratio", "Symmetrical"):
            added_pu = steps * number(row, f"{tap}_step_percent", 0.0) / 100
            factor *= abs(1 + cmath.rect(added_pu, math.radians(degrees)))
    return factor
