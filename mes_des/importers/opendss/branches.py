"""OpenDSS's links as branches, with their switchgear and their failure data."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean

from mes_des.importers.default_failures import DEFAULTS, PREFIX
from mes_des.importers.draft import Draft, Row
from mes_des.importers.opendss.links import SeriesElement, links_of
from mes_des.importers.opendss.script import Script, bus_of, listed
from mes_des.importers.ratings import rated_in_mva
from mes_des.importers.switchgear import FileDevice, equip, out_of_service
from mes_des.model.errors import some
from mes_des.model.libraries import nx

# The classes of device, each with the properties that only it is asked for.
DEVICE_PROPERTIES = {"fuse": "", "recloser": "shots", "relay": "type shots", "swtcontrol": ""}
# The relays that see no fault current, and so clear no fault.
OTHER_RELAYS = ("voltage", "47", "generic")
# No line fails more often than this, for each km.
BELIEVABLE_PER_KM = 2.0

# By the name of an element and the number of its terminal.
Devices = dict[tuple[str, int], list[FileDevice]]


def add_branches(script: Script, *, ties: bool) -> None:
    """Add a branch, or a star of them, for each bank of links, with its devices and its failure data."""
    draft = script.draft
    devices = _devices(script)
    links = [link for link in links_of(script) if _is_kept(script, link, ties=ties)]
    for units in _banks(links):
        if len(units) > 1:
            draft.assume(
                "Units on different phases between the same buses are one branch, which fails if any does."
            )
        gear = []
        for bus in units[0].buses:
            gear.append([device for unit in units for device in _gear_at(unit, bus, devices)])
        if len(gear) == 2:
            _add_branch(script, units, gear)
        else:
            _add_star(script, units, gear)
    _warn_of_high_rates(draft, links)
    if any(link.kind == "transformer" and not link.failures_per_year for link in links):
        draft.assume("A transformer never fails unless it has a pctPerm, as in OpenDSS.")


def _devices(script: Script) -> Devices:
    """The fuses, reclosers, relays and switch controls. Those that have tripped are closed again."""
    devices: Devices = defaultdict(list)
    standing_open: dict[str, tuple[str, int]] = {}
    for kind, own_properties in DEVICE_PROPERTIES.items():
        for name, row in script.elements(kind, f"switchedobj switchedterm normal state {own_properties}"):
            device = _device(script.draft, kind, name, row)
            element = row["switchedobj"].lower()
            place = element, int(row["switchedterm"])
            devices[place].append(device)
            if device.closed and "open" in listed(row["state"].lower()):
                standing_open[name] = place
            if element.partition(".")[0] not in ("line", "transformer", "autotrans", "reactor"):
                script.draft.leave_out("Devices that are not on a branch", name)
    if standing_open:
        _close_tripped(script, standing_open)
    return devices


def _device(draft: Draft, kind: str, name: str, row: Row) -> FileDevice:
    """One device in its normal position, with a note of what is assumed of it."""
    relay_type = row.get("type", "").lower()
    protects = kind != "swtcontrol" and relay_type not in OTHER_RELAYS
    normal = set(listed(row["normal"].lower()))
    now = set(listed(row["state"].lower()))
    is_open = normal == {"open"} or (kind == "swtcontrol" and now == {"open"})
    recloses = protects and int(row.get("shots", 1)) > 1
    if recloses:
        draft.assume(
            "A recloser, or a relay with several shots, clears a temporary fault in 5 s, and saves no fuse. "
            "switching.reclose_s and switching.fuse_saving change that."
        )
    if relay_type == "reversepower":
        draft.assume("A reverse-power relay is a breaker, which here clears a fault on either side.")
    elif kind == "relay" and not protects:
        draft.leave_out("The tripping, which no fault current causes, of", name)
    return FileDevice(protects, not is_open, recloses)


def _close_tripped(script: Script, standing_open: dict[str, tuple[str, int]]) -> None:
    """Close the normally closed devices that have tripped in the script's own solution.

    One that stands open with supply on both sides is a tie, and stays open.
    """
    links = {link.name: link for link in links_of(script)}
    joined = nx.utils.UnionFind()
    joined.union(*(bus_of(row["bus1"]) for _, row in script.elements("vsource", "bus1")))
    for link in links.values():
        if link.enabled and not link.opened:
            joined.union(*link.buses)
    tripped: dict[str, str] = {}
    ties = []
    for name, (element, terminal) in standing_open.items():
        buses = links[element].buses if element in links else ()
        are_joined = len({joined[bus] for bus in buses}) == 1
        if are_joined and links[element].opened and element not in tripped.values():
            ties.append(name)
        else:
            joined.union(*buses)
            tripped[name] = element
            _close(script, element, terminal)
    if tripped:
        names = some(list(tripped))
        script.draft.assume(
            f"A fuse or breaker that has tripped in the script's own solution is closed again: {names}."
        )
    if ties:
        script.draft.assume(
            f"A fuse or breaker that stands open with supply on both sides is a tie: {some(ties)}."
        )


def _close(script: Script, element: str, terminal: int) -> None:
    script.engine.Circuit.SetActiveElement(element)
    script.engine.CktElement.Close(terminal, 0)


def _is_kept(script: Script, link: SeriesElement, *, ties: bool) -> bool:
    """Whether a link becomes a branch. Either way, what is unusual about it gets a note."""
    if not set(link.buses) <= script.node.keys():
        script.draft.leave_out("Out of service", link.name)
        return False
    if len(link.buses) < 2:
        script.draft.leave_out("Elements with both ends at one bus", link.name)
        return False
    if not link.enabled and link.kind == "switch":
        script.draft.assume("A switch that is disabled is a normally open tie.")
        return True
    return link.enabled or out_of_service(script.draft, link.name, ties)


def _banks(links: Iterable[SeriesElement]) -> Iterator[list[SeriesElement]]:
    """Group the links into banks: units of one or two phases between the same buses, on different phases."""
    banks = defaultdict[tuple, list[list[SeriesElement]]](list)
    for link in links:
        beside = banks[frozenset(link.buses), link.enabled]
        bank = next((bank for bank in beside if all(_complement(link, unit) for unit in bank)), None)
        if bank is None:
            beside.append([link])
        else:
            bank.append(link)
    return (bank for beside in banks.values() for bank in beside)


def _complement(link: SeriesElement, other: SeriesElement) -> bool:
    """Whether two links between the same buses are units of one bank."""
    return max(link.phases, other.phases) < 3 and set(link.terminals) != set(other.terminals)


def _gear_at(link: SeriesElement, bus: str, devices: Devices) -> list[FileDevice]:
    """The devices of a link at one of its buses. A line that is a switch is one, which stands for both its ends."""
    numbers = range(1, len(link.terminals) + 1)
    at_bus = [number for number in numbers if bus_of(link.terminals[number - 1]) == bus]
    gear = [device for number in at_bus for device in devices.get((link.name, number), ())]
    if link.kind == "switch":
        controls = [device for number in numbers for device in devices.get((link.name, number), ())]
        is_closed = link.enabled and not link.opened and all(device.closed for device in controls)
        gear.append(FileDevice(breaker=False, closed=is_closed))
    elif not link.enabled or not link.opened.isdisjoint(at_bus):
        gear.append(FileDevice(breaker=False, closed=False))
    return gear


def _add_branch(script: Script, units: Sequence[SeriesElement], gear: Sequence[list[FileDevice]]) -> None:
    first = units[0]
    cells: Row = {"from": script.node[first.buses[0]], "to": script.node[first.buses[1]], "kind": first.kind}
    cells |= {"length_km": first.length_km} | _electrical(units) | _failure_data(units)
    source = " + ".join(unit.name for unit in units)
    equip(script.draft, script.draft.add("branches", first.name, source, **cells), *gear)


def _add_star(script: Script, units: Sequence[SeriesElement], gear: Sequence[list[FileDevice]]) -> None:
    """Add a transformer between three buses as a star, whose middle node is what fails."""
    draft = script.draft
    first = units[0]
    draft.assume(
        "A transformer between three buses is a star, each of whose windings has the rating of the first."
    )
    cells = {"carrier": "power", "kind": "transformer", "base_kv": script.kv[first.buses[0]] or None}
    star = draft.add("nodes", first.name, first.name, **cells, **_failure_data(units))
    electrical = _electrical(units)
    for number, (bus, devices) in enumerate(zip(first.buses, gear, strict=True), 1):
        winding = {"from": script.node[bus], "to": star["id"], "kind": "winding"} | electrical
        winding |= {
            "x_pu": electrical["x_pu"] / 2,
            "r_pu": electrical["r_pu"] / 2,
            "g_pu": None,
            "b_pu": None,
        }
        branch = draft.add("branches", f"{first.name} winding {number}", first.name, **winding)
        equip(draft, branch, devices, [])


def _electrical(units: Sequence[SeriesElement]) -> Row:
    """The cells of some units side by side. Their taps count by their mean."""
    x_pu = 1 / sum(1 / unit.x_pu for unit in units) if all(unit.x_pu > 0 for unit in units) else 0.0
    r_pu = 1 / sum(1 / unit.r_pu for unit in units) if all(unit.r_pu > 0 for unit in units) else 0.0
    start = units[0].buses[0]
    tap_ratio = fmean(unit.tap_ratio if unit.buses[0] == start else 1 / unit.tap_ratio for unit in units)
    shunt_pu = sum(unit.shunt_pu for unit in units)
    return {
        "x_pu": x_pu,
        "r_pu": r_pu,
        "tap_ratio": None if tap_ratio == 1 else tap_ratio,
        "g_pu": shunt_pu.real or None,
        "b_pu": shunt_pu.imag or None,
        **rated_in_mva(sum(unit.capacity_mw for unit in units)),
    }


def _failure_data(units: Sequence[SeriesElement]) -> Row:
    """The cells of a bank's failures. What has a rate and no repair time is left to the placeholder for its kind."""
    model = f"opendss-line-in-{units[0].usual_unit}"
    if len(units) == 1 and model in DEFAULTS:
        return {"failure_model": PREFIX + model}
    per_year = sum(unit.failures_per_year for unit in units)
    down_h = sum(unit.failures_per_year * unit.repair_h for unit in units)
    return {
        "failures_per_year": per_year,
        "temporary_per_year": sum(unit.temporary_per_year for unit in units) or None,
        "repair_h": down_h / per_year if down_h else None,
    }


def _warn_of_high_rates(draft: Draft, links: Sequence[SeriesElement]) -> None:
    per_km = {link.name: link.failures_per_year / link.length_km for link in links if link.length_km}
    if names := [name for name, rate in per_km.items() if rate > BELIEVABLE_PER_KM]:
        draft.warnings.append(
            f"Lines fail up to {max(per_km.values()):,.0f} times a year for each km: {some(names)}. In OpenDSS, "
            "FaultRate is for one of the line's own units of length, and is 0.1 even for a foot or a metre. "
            "Set it in the script, or correct the rates here."
        )
