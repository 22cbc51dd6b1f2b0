"""From an OpenDSS script."""

import math
from pathlib import Path

from mes_des.importers.draft import Draft, library
from mes_des.importers.opendss.attributes import OPENDSS
from mes_des.importers.opendss.branches import add_branches
from mes_des.importers.opendss.phases import parts_of_buses
from mes_des.importers.opendss.plant import add_plant, check_demand
from mes_des.importers.opendss.ratings import drop_exceeded_ratings
from mes_des.importers.opendss.script import Script, listed, run_script
from mes_des.model.errors import refuse
from mes_des.model.libraries import loky


def from_opendss(path: Path, draft: Draft, *, ties: bool) -> None:
    """The engine runs in a process of its own, since some scripts crash it."""
    library("opendssdirect", "opendss", path.name)
    if not path.is_file():
        raise refuse(str(path), "there is no such file.")
    with loky.ProcessPoolExecutor(1) as process:
        try:
            filled = process.submit(_read, path.resolve(), draft, ties=ties).result()
        except loky.BrokenProcessPool:
            cause = "A Fuse with an Action is known to do that: write State=[open open open] in its place."
            raise refuse(path.name, f"OpenDSS crashed on it. {cause}") from None
    vars(draft).update(vars(filled))


def _read(path: Path, draft: Draft, *, ties: bool) -> Draft:
    draft.has_failure_data = True
    draft.assume("Phases are not kept: a fault takes all those of its line, and a tie carries any.")
    with run_script(path) as engine:
        script = Script(engine, draft)
        _add_buses(script)
        add_branches(script, ties=ties)
        add_plant(script)
        for kind in map(str.lower, engine.Basic.Classes()):
            if kind not in (*OPENDSS.read, *OPENDSS.harmless) and (count := len(script.names(kind))):
                draft.leave_out("Classes that are not read", f"{kind} ({count:,})")
        check_demand(script)
    drop_exceeded_ratings(draft)
    return draft


def _add_buses(script: Script) -> None:
    engine = script.engine
    draft = script.draft
    engine.Text.Command("makebuslist")
    if not all(_base_kv(script, bus) for bus in engine.Circuit.AllBusNames()):
        _find_base_voltages(script)
    script.parts = parts_of_buses(script)
    for bus in engine.Circuit.AllBusNames():
        kv = _base_kv(script, bus)
        if bus in script.parts:
            draft.assume("A bus whose phases nothing joins is a node for each of them.")
        for part in sorted(set(script.parts.get(bus, {"": bus}).values())):
            node = draft.add("nodes", part, f"bus {bus}", carrier="power", base_kv=round(kv, 4) or None)
            script.kv[part] = kv
            script.node[part] = node["id"]
            if engine.Bus.Coorddefined():
                draft.place[node["id"]] = engine.Bus.X(), engine.Bus.Y()


def _base_kv(script: Script, bus: str) -> float:
    """It makes the bus the active one."""
    script.engine.Circuit.SetActiveBus(bus)
    return math.sqrt(3) * script.engine.Bus.kVBase()


def _find_base_voltages(script: Script) -> None:
    """Among the ratings of the sources and the windings. One of a single phase may be rated to earth."""
    rated = {float(row["basekv"]) for _, row in script.elements("vsource", "basekv")}
    for _, row in (
        one for kind in ("transformer", "autotrans") for one in script.elements(kind, "kvs phases")
    ):
        factors = (1, math.sqrt(3)) if row["phases"] == "1" else (1,)
        rated |= {float(kv) * factor for kv in listed(row["kvs"]) for factor in factors}
    script.engine.Settings.VoltageBases(sorted(rated))
    script.engine.Text.Command("calcvoltagebases")
