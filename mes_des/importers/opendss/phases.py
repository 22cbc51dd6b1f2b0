"""The buses at which phases only pass each other, and so are no junction."""

from collections import defaultdict

from mes_des.importers.opendss.script import Script
from mes_des.model.libraries import nx

LINKS = ("line", "transformer", "autotrans")
OTHERS = ("reactor", "capacitor", "load", "generator", "pvsystem", "storage", "vsource")


def parts_of_buses(script: Script) -> dict[str, dict[str, str]]:
    """For each bus that falls apart, the name of the part that each phase is in."""
    joined: dict[str, list[set[str]]] = defaultdict(list)
    linked: dict[str, set[str]] = defaultdict(set)
    for kind in (*LINKS, *OTHERS):
        for name in script.names(kind):
            script.engine.Circuit.SetActiveElement(f"{kind}.{name}")
            for bus, phases in _phases_by_bus(script).items():
                joined[bus].append(phases)
                linked[bus] |= phases if kind in LINKS else set()
    found = {}
    for bus, sets in joined.items():
        groups = nx.utils.UnionFind()
        for phases in sets:
            groups.union(*phases)
        parts = list(groups.to_sets())
        if len(parts) > 1 and all(part & linked[bus] for part in parts):
            found[bus] = {phase: f"{bus} phase {'+'.join(sorted(part))}" for part in parts for phase in part}
    return found


def _phases_by_bus(script: Script) -> dict[str, set[str]]:
    """Of the active element. Those that a terminal does not name follow in order."""
    element = script.engine.CktElement
    found: dict[str, set[str]] = defaultdict(set)
    for terminal in element.BusNames():
        bus, *named = terminal.lower().split(".")
        usual = map(str, range(len(named) + 1, element.NumPhases() + 1))
        found[bus] |= {*named, *usual} - {"0"}
    return found
