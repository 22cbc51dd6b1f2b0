"""From map layers to the rows of a network."""

import math
from collections import Counter
from pathlib import Path

from mes_des.importers.draft import TO_CHECK, Draft, Row
from mes_des.importers.layers.description import Description, read_description
from mes_des.importers.layers.features import DEGREES, Feature, Plane, read_features, require_libraries
from mes_des.importers.layers.placing import DEVICES, LaidNetwork
from mes_des.importers.layers.spans import Node, Span
from mes_des.importers.physics import set_power_physics
from mes_des.importers.switchgear import ENDS, FileDevice, equip


def from_layers(path: Path, draft: Draft, *, ties: bool) -> None:
    """Fill a draft from the layers that the file at `path` describes.

    That file says what is open, so `ties` has no effect.
    """
    require_libraries(path.name)
    description, origin = read_description(path)
    features, plane = read_features(path.parent, description, origin, draft)
    draft.crs = plane.crs
    by_carrier: dict[str, list[Feature]] = {}
    for feature in features:
        by_carrier.setdefault(feature.layer.carrier or description.carrier, []).append(feature)
    for carrier, of_carrier in by_carrier.items():
        laid = LaidNetwork(of_carrier, description)
        how = "the ids of their nodes" if laid.by_ids else f"their ends, within {description.tolerance_m:g} m"
        draft.assume(f"The {carrier} lines are joined by {how}.")
        if any(feature.layer.role in DEVICES for feature in of_carrier):
            draft.with_own_switches.add(carrier)
        nodes = _add_nodes(draft, laid, carrier, description, plane)
        for number, span in enumerate(laid.spans):
            _add_span(draft, span, [laid.devices.get((number, end), []) for end in (0, 1)], nodes, carrier)
        for feature, node in laid.points:
            _add_point(draft, feature, nodes[node])
        _list_issues(draft, laid, plane)
    if "power" in by_carrier:
        set_power_physics(draft, "transport", "map layers give no impedances")
    if counts := Counter(row["what"] for row in draft.to_check):
        listed = ", ".join(f"{what} {count:,}" for what, count in counts.most_common())
        draft.warnings.append(
            f"Look at these on the map: {listed}. {TO_CHECK} has each with its coordinates."
        )


def _add_nodes(
    draft: Draft, laid: LaidNetwork, carrier: str, description: Description, plane: Plane
) -> dict[Node, str]:
    """Add a carrier's nodes with their regions and positions, and return the id of each."""
    regions = {node: span.feature.text("region") for span in laid.spans for node in span.ends}
    for feature, node in laid.points:
        regions[node] = feature.text("region") or regions.get(node, "")
    kv = description.base_kv if carrier == "power" else None
    ids = {}
    for count, (node, region) in enumerate(regions.items(), 1):
        name = node if isinstance(node, str) else f"{carrier}-{count}"
        row = draft.add("nodes", name, f"node {name}", carrier=carrier, base_kv=kv, region=region or None)
        ids[node] = row["id"]
    placed = [node for node in ids if node in laid.place]
    degrees = plane.back([laid.place[node] for node in placed], DEGREES)
    for node, (longitude, latitude) in zip(placed, degrees, strict=True):
        draft.place[ids[node]] = longitude, latitude
    return ids


def _device(feature: Feature) -> FileDevice:
    recloses = "recloses" in feature.flags
    return FileDevice(recloses or "protects" in feature.flags, "open" not in feature.flags, recloses)


def _add_span(
    draft: Draft, span: Span, at_ends: list[list[Feature]], nodes: dict[Node, str], carrier: str
) -> None:
    """Add a span as a branch. `at_ends` has the devices at its start, and those at its end."""
    feature = span.feature
    if feature.layer.role in DEVICES or "open" in feature.flags:
        at_ends = [[feature, *devices] for devices in at_ends]
    start, end = span.ends
    cells: Row = {"from": nodes[start], "to": nodes[end], "kind": _kind(feature, carrier)}
    cells |= {"length_km": span.length_km, "capacity_mw": feature.mw("capacity") or None}
    branch = draft.add("branches", span.name, feature.source, **cells)
    at_start, at_end = (list(map(_device, devices)) for devices in at_ends)
    equip(draft, branch, at_start, at_end)
    _set_remote(branch, draft.tables["branches"][-1], at_ends)


def _kind(feature: Feature, carrier: str) -> str:
    if feature.layer.role in DEVICES:
        return "switch" if carrier == "power" else "valve"
    if feature.layer.kind:
        return feature.layer.kind
    if carrier != "power":
        return "pipe"
    return "cable" if "cable" in feature.flags else "line"


def _set_remote(branch: Row, last: Row, at_ends: list[list[Feature]]) -> None:
    """Set the ends that are worked remotely. The `last` branch is this one, or else its open point."""

    def ends_with(flag: str) -> list[bool]:
        return [any(flag in device.flags for device in devices) for devices in at_ends]

    is_remote = ends_with("remote")
    if last is not branch:
        open_end = ends_with("open").index(True)
        if is_remote[open_end]:
            last["remote"] = "both"
        is_remote[open_end] = False
    at_start, at_end = is_remote
    if at_start or at_end:
        branch["remote"] = ENDS[at_start, at_end]


def _add_point(draft: Draft, feature: Feature, node: str) -> None:
    """Add a source or a load at its node."""
    if feature.layer.role == "sources":
        name = f"supply {node}" if feature.name == node else feature.name
        draft.supply(name, feature.source, node, feature.mw("capacity") or math.inf, kind="grid")
    elif feature.layer.role == "loads":
        name = f"load {node}" if feature.name == node else feature.name
        customers = feature.number("customers")
        demand_mw = (feature.mw("demand") or 0.0) * feature.layer.demand_factor
        draft.demand(
            name, feature.source, node, demand_mw, customers=None if customers is None else round(customers)
        )


def _list_issues(draft: Draft, laid: LaidNetwork, plane: Plane) -> None:
    """List what a person must check, with coordinates in the layers' own system."""
    places = iter(plane.back([issue.place for issue in laid.issues if issue.place], plane.crs))
    for issue in laid.issues:
        x, y = (round(value, 7) for value in next(places)) if issue.place else (None, None)
        draft.to_check.append(
            {"what": issue.what, "name": issue.name, "x": x, "y": y, "detail": issue.detail}
        )
