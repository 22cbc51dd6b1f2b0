"""OpenDSS's sources, loads, generators and stores."""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mes_des.importers.draft import Row, library
from mes_des.importers.opendss.script import Script, bus_of
from mes_des.importers.series import hourly_means, multipliers

SAME_DEMAND = 0.01


def add_plant(script: Script) -> None:
    """Add the supplies, loads, generators, PV systems and stores."""
    _add_supplies(script)
    shapes = Shapes(script)
    _add_loads(script, shapes)
    _add_generators(script, shapes)
    _add_pv_systems(script, shapes)
    _add_stores(script)


class Shapes:
    """The load shapes of a script, each of which is read once."""

    def __init__(self, script: Script) -> None:
        self._draft = script.draft
        self._read = cache(partial(_shape, script))
        self._whole: dict[str, tuple[float, str | None]] = {}

    def of(self, row: Row) -> "LoadShape | None":
        """An element's yearly shape, or else its daily one."""
        name = row["yearly"] or row["daily"]
        return self._read(name) if name and row.get("status", "").lower() != "fixed" else None

    def scaled(
        self, row: Row, kw: float, least_kw: float = 0.0, most_kw: float = math.inf
    ) -> tuple[float, str | None]:
        """The peak in MW and the profile. An inverter gives nothing below `least_kw`, and no more than `most_kw`."""
        shape = self.of(row)
        if shape is None:
            return (0.0 if 0 < kw < least_kw else min(kw, most_kw)) / 1000, None
        name = f"loadshape.{row['yearly'] or row['daily']}"
        factor = 1.0 if shape.is_actual else kw
        if least_kw or most_kw < math.inf:
            hourly_kw = shape.hourly * factor
            given_kw = np.where(hourly_kw < least_kw, 0.0, np.minimum(hourly_kw, most_kw))
            peak_kw, profile = multipliers(self._draft, name, given_kw)
            return peak_kw / 1000, profile
        if name not in self._whole:
            self._whole[name] = multipliers(self._draft, name, shape.hourly)
        peak, profile = self._whole[name]
        return peak * factor / 1000, profile


class LoadShape(NamedTuple):
    """A shape by the hour. One that `is_actual` is in kW, and any other is a multiplier."""

    hourly: np.ndarray
    is_actual: bool


def _shape(script: Script, name: str) -> LoadShape | None:
    """Read a load shape as hourly means. It is None if OpenDSS keeps no points of it."""
    shape = script.engine.LoadShape
    shape.Name(name)
    if not shape.Npts():
        script.draft.leave_out("Shapes with no npts, which OpenDSS takes as constant", f"loadshape.{name}")
        return None
    values = np.array(shape.PMult())
    step_h = shape.HrInterval()
    if step_h != 1:
        script.draft.assume("Load shapes become hourly means.")
    if step_h:
        return LoadShape(hourly_means(values, step_h), shape.UseActual())
    # OpenDSS draws straight lines between given hours. Each step has the value at its end.
    times_h = np.array(shape.TimeArray())
    step_h = max(np.diff(np.unique(times_h)).min(initial=1.0), 1 / 60)
    ends_h = step_h * np.arange(1, max(round(times_h[-1] / step_h), 1) + 1)
    return LoadShape(hourly_means(np.interp(ends_h, times_h, values), step_h), shape.UseActual())


def _node(script: Script, row: Row) -> str:
    """The id of the node at which an element stands."""
    return script.node[bus_of(script.terminal(row["bus1"]))]


def _connected(script: Script, kind: str, properties: str) -> dict[str, Row]:
    """The elements of a class, without those whose terminal the script has opened."""
    connected = {}
    for name, row in script.elements(kind, properties):
        if script.is_open(1):
            script.draft.leave_out("Switched off", name)
        else:
            connected[name] = row
    return connected


def _growth(script: Script, row: Row) -> float:
    """The factor on a load in the script's `Year`. A growth shape of its own is named as left out."""
    solution = script.engine.Solution
    if row["growth"] or not solution.Year():
        return 1.0
    return (1 + solution.PctGrowth() / 100) ** (solution.Year() - 1)


def _is_solved(script: Script) -> bool:
    """Have OpenDSS solve the circuit, and say whether that gives figures."""
    try:
        script.engine.Text.Command("solve mode=snapshot")
    except library("opendssdirect", "opendss", script.draft.name).DSSException:
        return False
    return bool(np.isfinite(script.engine.Circuit.TotalPower()).all())


def check_demand(script: Script) -> None:
    """Name the loads to which OpenDSS's own solution gives another power, as it does at another voltage."""
    engine = script.engine
    loads = _connected(script, "load", "kw status")
    # A load with an open terminal can leave the whole solution undefined, and draws nothing anyway.
    for own_name in script.names("load"):
        if f"load.{own_name}" not in loads:
            engine.Circuit.Disable(f"load.{own_name}")
    if not _is_solved(script):
        script.draft.assume("OpenDSS's own solution fails, so the demand is not checked against it.")
        return
    stated_kw = {}
    solved_kw = {}
    for name, row in loads.items():
        engine.Circuit.SetActiveElement(name)
        factor = engine.Solution.LoadMult() if row["status"].lower() == "variable" else 1.0
        stated_kw[name] = float(row["kw"]) * factor * _growth(script, row)
        # The powers alternate between kW and kvar.
        solved_kw[name] = sum(engine.CktElement.Powers()[::2])
    stated = sum(stated_kw.values())
    solved = sum(solved_kw.values())
    if not abs(solved - stated) <= SAME_DEMAND * abs(stated):
        names = sorted(loads, key=lambda name: -abs(solved_kw[name] - stated_kw[name]))
        script.draft.assume(
            f"Loads draw their kW at any voltage: {stated:,.0f} kW before any shape, where OpenDSS's own solution "
            f"gives {solved:,.0f} kW. Those that differ most: {', '.join(names[:3])}."
        )


def _add_supplies(script: Script) -> None:
    """Add the voltage sources. A single one fails as the energy meters say of what comes from above them."""
    draft = script.draft
    supplies = _connected(script, "vsource", "bus1 pu basekv")
    meters = dict(script.elements("energymeter", "int_rate int_duration"))
    outages = {(float(row["int_rate"]), float(row["int_duration"])) for row in meters.values()}
    cells: Row = {}
    per_year, repair_h = outages.pop() if len(supplies) == len(outages) == 1 else (0.0, 0.0)
    if per_year and repair_h:
        draft.assume(
            "The supply fails as often and for as long as the energy meter's Int_Rate and Int_Duration say."
        )
        cells = {"failures_per_year": per_year, "repair_h": repair_h}
    elif named := [name for name, row in meters.items() if float(row["int_rate"])]:
        draft.leave_out("The int_rate of", *named)
    for name, row in supplies.items():
        own_kv = float(row["basekv"])
        bus_kv = script.kv.get(bus_of(script.terminal(row["bus1"])), 0.0)
        # A supply of one phase is rated to earth, and keeps its own pu.
        rated_pu = round(own_kv / bus_kv, 6) if math.isclose(own_kv, bus_kv, rel_tol=0.2) else 1.0
        voltage_pu = float(row["pu"]) * rated_pu or None
        draft.supply(name, name, _node(script, row), math.inf, kind="grid", voltage_pu=voltage_pu, **cells)
        draft.leave_out("The impedance behind the supply", name)


def _add_loads(script: Script, shapes: Shapes) -> None:
    factor = script.engine.Solution.LoadMult()
    loads = _connected(script, "load", "bus1 kw kvar numcust status yearly daily")
    are_counted = any(row["numcust"] != "1" for row in loads.values())
    if factor != 1:
        script.draft.assume(f"Loads are multiplied by the script's LoadMult of {factor:g}.")
    for name, row in loads.items():
        kw = float(row["kw"])
        mw, profile = shapes.scaled(row, kw)
        # A shape in kW is taken as it stands.
        shape = shapes.of(row)
        is_scaled = not (shape and shape.is_actual)
        if is_scaled and row["status"].lower() == "variable":
            mw *= factor
        if is_scaled and (growth := _growth(script, row)) != 1:
            script.draft.assume(f"Loads have grown to the script's Year, by a factor of {growth:.4g}.")
            mw *= growth
        cells = {"profile": profile, "demand_mvar": float(row["kvar"]) * mw / kw if kw else None}
        cells |= {"customers": int(row["numcust"]) if are_counted else None}
        script.draft.demand(name, name, _node(script, row), mw, **cells)


def _add_generators(script: Script, shapes: Shapes) -> None:
    draft = script.draft
    factor = script.engine.Solution.GenMult()
    for name, row in _connected(script, "generator", "bus1 kw kvar status yearly daily").items():
        draft.assume("A generator can give no more than its kW, and cannot start an island.")
        kw = float(row["kw"])
        mw, profile = shapes.scaled(row, kw if row["status"].lower() == "fixed" else kw * factor)
        cells: Row = {"kind": "generator", "profile": profile, "black_start": False, "fixed_output": True}
        if kw:
            cells["output_mvar"] = float(row["kvar"]) * mw / kw or None
        draft.supply(name, name, _node(script, row), mw, **cells)


def _add_pv_systems(script: Script, shapes: Shapes) -> None:
    draft = script.draft
    panels = _connected(script, "pvsystem", "bus1 irradiance pmpp %pmpp kva %cutout controlmode yearly daily")
    for name, row in panels.items():
        least_kw = float(row["kva"]) * float(row["%cutout"]) / 100
        most_kw = min(float(row["kva"]), float(row["pmpp"]) * float(row["%pmpp"]) / 100)
        mw, profile = shapes.scaled(row, float(row["pmpp"]) * float(row["irradiance"]), least_kw, most_kw)
        cells = {"kind": "pv", "profile": profile, "black_start": _forms_grid(row), "fixed_output": True}
        draft.supply(name, name, _node(script, row), mw, **cells)


def _forms_grid(row: Row) -> bool:
    return row["controlmode"].lower() == "gfm"


def _add_stores(script: Script) -> None:
    properties = "bus1 kwrated %kwrated kva kwhrated %reserve %effcharge %effdischarge controlmode"
    for name, row in _connected(script, "storage", properties).items():
        script.draft.assume("A store is a reserve, and can start an island only if its ControlMode is GFM.")
        rated_kw = float(row["kwrated"]) * float(row["%kwrated"]) / 100
        cells = {
            "energy_mwh": float(row["kwhrated"]) / 1000,
            "power_mw": min(rated_kw, float(row["kva"])) / 1000,
            "min_level": float(row["%reserve"]) / 100,
            "charge_efficiency": float(row["%effcharge"]) / 100,
            "discharge_efficiency": float(row["%effdischarge"]) / 100,
            "black_start": _forms_grid(row),
        }
        script.draft.add("storage", name, name, node=_node(script, row), kind="battery", **cells)
