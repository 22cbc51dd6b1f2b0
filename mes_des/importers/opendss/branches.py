"""OpenDSS's links as branches, with their switchgear and their failure data."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean

from mes_des.importers.default_failures import DEFAULTS, PREFIX
from mes_des.importers.draft import Draft, Row
from mes_des.importers.opendss.links import Link, links_of
from mes_des.importers.opendss.script import Script, bus_of, listed
from mes_des.importers.ratings import rated_in_mva
from mes_des.importers.switchgear import Device, equip, out_of_service
from mes_des.model.errors import some
from mes_des.model.libraries import nx

# The relays that see no fault current, and so clear no fault.
OTHER_RELAYS = ("voltage", "47", "generic")
# No line fails more often than this, for each km.
BELIEVABLE_PER_KM = 2.0

# By the name of an element and the number of its terminal.
Devices = dict[tuple[str, int], list[Device]]


def add_branches(script: Script, *, ties: bool) -> None:
    draft = script.draft
    devices = _devices(script)
    links = [link for link in links_of(script) if _is_kept(script, link, ties=ties)]
    for units in _banks(links):
        if len(units) > 1:
            draft.assume(
                "Units on different phases between the same buses are one branch, which fails if any does."
            )
        gear = [[one for unit in units for one in _gear_at(unit, bus, devices)] for bus in units[0].buses]
        if len(gear) == 2:
            _add_branch(script, units, gear)
        else:
            _add_star(script, units, gear)
    _doubt_rates(draft, links)
    if any(link.kind == "transformer" and not link.failures_per_year for link in links):
        draft.assume("A transformer never fails unless it has a pctPerm, as in OpenDSS.")


def _devices(script: Script) -> Devices:
    found: Devices = defaultdict(list)
    standing_open: dict[str, tuple[str, int]] = {}
    for kind in ("fuse", "recloser", "relay", "swtcontrol"):
        for name, row in script.elements(
            kind,
            "switchedobj switchedterm normal state"
            + " type" * (kind == "relay")
            + " shots" * (kind in ("recloser", "relay")),
        ):
            protects = kind != "swtcontrol" and row.get("type", "").lower() not in OTHER_RELAYS
            normal, now = ({word.lower() for word in listed(row[key])} for key in ("normal", "state"))
            is_open = normal == {"open"} or (kind == "swtcontrol" and now == {"open"})
            place = row["switchedobj"].lower(), int(row["switchedterm"])
            recloses = protects and int(row.get("shots", 1)) > 1
            found[place].append(Device(protects, not is_open, recloses))
            if recloses:
                script.draft.assume(
                    "A recloser, or a relay with several shots, clears a temporary fault in 5 s, and saves no fuse. "
                    "switching.reclose_s and switching.fuse_saving change that."
                )
            if row.get("type", "").lower() == "reversepower":
                script.draft.assume(
                    "A reverse-power relay is a breaker, which here clears a fault on either side."
                )
            elif kind == "relay" and not protects:
                script.draft.leave_out("The tripping, which no fault current causes, of", name)
            if "open" in now and not is_open:
                standing_open[name] = place
            if row["switchedobj"].lower().partition(".")[0] not in (
                "line",
                "transformer",
                "autotrans",
                "reactor",
            ):
                script.draft.leave_out("Devices that are not on a branch", name)
    if standing_open:
        _close_tripped(script, standing_open)
    return found


def _close_tripped(script: Script, standing_open: dict[str, tuple[str, int]]) -> None:
    """Of the devices that are normally closed and stand open, one with supply on both sides is a tie.

    Any other has tripped in the script's own solution.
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
        if (
            len({joined[bus] for bus in buses}) == 1
            and links[element].opened
            and element not in tripped.values()
        ):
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


def _is_kept(script: Script, link: Link, *, ties: bool) -> bool:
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


def _banks(links: Iterable[Link]) -> Iterator[list[Link]]:
    """Units of one or two phases between the same buses go together, unless they share their phases."""
    banks = defaultdict[tuple, list[list[Link]]](list)
    for link in links:
        beside = banks[frozenset(link.buses), link.enabled]
        bank = next((bank for bank in beside if all(_complement(link, unit) for unit in bank)), None)
        if bank is None:
            beside.append([link])
        else:
            bank.append(link)
    return (bank for beside in banks.values() for bank in beside)


def _complement(one: Link, other: Link) -> bool:
    return max(one.phases, other.phases) < 3 and set(one.terminals) != set(other.terminals)


def _gear_at(link: Link, bus: str, devices: Devices) -> list[Device]:
    """A line that is a switch is one device, which stands for both its ends."""
    numbers = range(1, len(link.terminals) + 1)
    own = [n for n in numbers if bus_of(link.terminals[n - 1]) == bus]
    found = [device for n in own for device in devices.get((link.name, n), ())]
    if link.kind == "switch":
        controls = [device for n in numbers for device in devices.get((link.name, n), ())]
        is_closed = link.enabled and not link.opened and all(device.closed for device in controls)
        return [*found, Device(breaker=False, closed=is_closed)]
    return found + [Device(breaker=False, closed=False)] * (
        not link.enabled or not link.opened.isdisjoint(own)
    )


def _add_branch(script: Script, units: Sequence[Link], gear: Sequence[list[Device]]) -> None:
    first = units[0]
    cells: Row = {"from": script.node[first.buses[0]], "to": script.node[first.buses[1]], "kind": first.kind}
    cells |= {"length_km": first.length_km} | _electrical(units) | _failure_data(units)
    source = " + ".join(unit.name for unit in units)
    equip(script.draft, script.draft.add("branches", first.name, source, **cells), *gear)


def _add_star(script: Script, units: Sequence[Link], gear: Sequence[list[Device]]) -> None:
    """Its middle node is what fails."""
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
        equip(
            draft, draft.add("branches", f"{first.name} winding {number}", first.name, **winding), devices, []
        )


def _electrical(units: Sequence[Link]) -> Row:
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


def _failure_data(units: Sequence[Link]) -> Row:
    """What has a rate and no repair time is left to the placeholder for its kind."""
    model = f"opendss-line-in-{units[0].usual_unit}"
    if len(units) == 1 and model in DEFAULTS:
        return {"failure_model": PREFIX + model}
    per_year = sum(unit.failures_per_year for unit in units)
    down_h = sum(unit.failures_per_year * unit.repair_h for unit in units)
    temporary = {"temporary_per_year": sum(unit.temporary_per_year for unit in units) or None}
    return {"failures_per_year": per_year} | temporary | ({"repair_h": down_h / per_year} if down_h else {})


def _doubt_rates(draft: Draft, links: Sequence[Link]) -> None:
    per_km = {link.name: link.failures_per_year / link.length_km for link in links if link.length_km}
    if names := [name for name, rate in per_km.items() if rate > BELIEVABLE_PER_KM]:
        draft.warnings.append(
            f"Lines fail up to {max(per_km.values()):,.0f} times a year for each km: {some(names)}. In OpenDSS, "
            "FaultRate is for one of the line's own units of length, and is 0.1 even for a foot or a metre. "
            "Set it in the script, or correct the rates here."
        )
