"""OpenDSS's buses as nodes. One at which phases only pass each other is no junction, and falls apart."""

import math
from collections import defaultdict

from mes_des.importers.opendss.script import Script, listed
from mes_des.model.libraries import nx

LINKS = ("line", "transformer", "autotrans")
OTHERS = ("reactor", "capacitor", "load", "generator", "pvsystem", "storage", "vsource")


def add_buses(script: Script) -> None:
    """Add a node for each bus, or for each part of one, with its base voltage and its position."""
    engine = script.engine
    draft = script.draft
    engine.Text.Command("makebuslist")
    if not all(_base_kv(script, bus) for bus in engine.Circuit.AllBusNames()):
        _find_base_voltages(script)
    script.parts = _parts_of_buses(script)
    for bus in engine.Circuit.AllBusNames():
        kv = _base_kv(script, bus)
        parts = [bus]
        if bus in script.parts:
            draft.assume("A bus whose phases nothing joins is a node for each of them.")
            parts = sorted(set(script.parts[bus].values()))
        for part in parts:
            node = draft.add("nodes", part, f"bus {bus}", carrier="power", base_kv=round(kv, 4) or None)
            script.kv[part] = kv
            script.node[part] = node["id"]
            if engine.Bus.Coorddefined():
                draft.place[node["id"]] = engine.Bus.X(), engine.Bus.Y()


def _base_kv(script: Script, bus: str) -> float:
    """A bus's voltage between lines, or 0 if it has none. The bus becomes the engine's active one."""
    script.engine.Circuit.SetActiveBus(bus)
    return math.sqrt(3) * script.engine.Bus.kVBase()


def _find_base_voltages(script: Script) -> None:
    """Have the engine give each bus a base voltage, from among the ratings of the sources and the windings."""
    rated = {float(row["basekv"]) for _, row in script.elements("vsource", "basekv")}
    for kind in ("transformer", "autotrans"):
        for _, row in script.elements(kind, "kvs phases"):
            # A winding of a single phase may be rated to earth.
            factors = (1, math.sqrt(3)) if row["phases"] == "1" else (1,)
            rated |= {float(kv) * factor for kv in listed(row["kvs"]) for factor in factors}
    script.engine.Settings.VoltageBases(sorted(rated))
    script.engine.Text.Command("calcvoltagebases")


def _parts_of_buses(script: Script) -> dict[str, dict[str, str]]:
    """For each bus that falls apart, the name of the part that each phase is in."""
    joined: dict[str, list[set[str]]] = defaultdict(list)
    linked: dict[str, set[str]] = defaultdict(set)
    for kind in (*LINKS, *OTHERS):
        for name in script.names(kind):
            script.engine.Circuit.SetActiveElement(f"{kind}.{name}")
            for bus, phases in _phases_by_bus(script).items():
                joined[bus].append(phases)
                if kind in LINKS:
                    linked[bus] |= phases
    by_bus = {}
    for bus, sets in joined.items():
        groups = nx.utils.UnionFind()
        for phases in sets:
            groups.union(*phases)
        parts = list(groups.to_sets())
        if len(parts) > 1 and all(part & linked[bus] for part in parts):
            by_bus[bus] = {phase: f"{bus} phase {'+'.join(sorted(part))}" for part in parts for phase in part}
    return by_bus


def _phases_by_bus(script: Script) -> dict[str, set[str]]:
    """The phases of the active element at each of its buses. Those that it does not name follow in order."""
    element = script.engine.CktElement
    by_bus: dict[str, set[str]] = defaultdict(set)
    for terminal in element.BusNames():
        bus, *named = terminal.lower().split(".")
        usual = map(str, range(len(named) + 1, element.NumPhases() + 1))
        by_bus[bus] |= {*named, *usual} - {"0"}
    return by_bus
