"""From map layers to the rows of a network."""

import math
from collections import Counter
from pathlib import Path

from mes_des.importers.draft import TO_CHECK, Draft, Row
from mes_des.importers.layers.description import Description, read_description
from mes_des.importers.layers.features import DEGREES, Feature, Plane, read_features, require_libraries
from mes_des.importers.layers.placing import DEVICES, Laid
from mes_des.importers.layers.spans import Node, Span
from mes_des.importers.physics import set_power_physics
from mes_des.importers.switchgear import ENDS, Device, equip


def from_layers(path: Path, draft: Draft, *, ties: bool) -> None:
    """`path` is the file that describes them. That says what is open, so `ties` has no effect."""
    require_libraries(path.name)
    description, origin = read_description(path)
    features, plane = read_features(path.parent, description, origin, draft)
    draft.crs = plane.crs
    by_carrier: dict[str, list[Feature]] = {}
    for feature in features:
        by_carrier.setdefault(feature.layer.carrier or description.carrier, []).append(feature)
    for carrier, own in by_carrier.items():
        laid = Laid(own, description)
        how = "the ids of their nodes" if laid.by_ids else f"their ends, within {description.tolerance_m:g} m"
        draft.assume(f"The {carrier} lines are joined by {how}.")
        if any(feature.layer.role in DEVICES for feature in own):
            draft.with_own_switches.add(carrier)
        nodes = _add_nodes(draft, laid, carrier, description, plane)
        for number, span in enumerate(laid.spans):
            _add_span(draft, span, [laid.devices.get((number, end), []) for end in (0, 1)], nodes, carrier)
        for feature, node in laid.points:
            _add_point(draft, feature, nodes[node])
        _list_doubts(draft, laid, plane)
    if "power" in by_carrier:
        set_power_physics(draft, "transport", "map layers give no impedances")
    if counts := Counter(row["what"] for row in draft.to_check):
        listed = ", ".join(f"{what} {count:,}" for what, count in counts.most_common())
        draft.warnings.append(
            f"Look at these on the map: {listed}. {TO_CHECK} has each with its coordinates."
        )


def _add_nodes(
    draft: Draft, laid: Laid, carrier: str, description: Description, plane: Plane
) -> dict[Node, str]:
    """Returns the id of each."""
    regions = {node: span.feature.text("region") for span in laid.spans for node in span.ends}
    for feature, node in laid.points:
        regions[node] = feature.text("region") or regions.get(node, "")
    kv = description.base_kv if carrier == "power" else None
    ids = {}
    for count, (node, region) in enumerate(regions.items(), 1):
        name = node if isinstance(node, str) else f"{carrier}-{count}"
        ids[node] = draft.add(
            "nodes", name, f"node {name}", carrier=carrier, base_kv=kv, region=region or None
        )["id"]
    placed = [node for node in ids if node in laid.place]
    for node, (longitude, latitude) in zip(
        placed, plane.back([laid.place[n] for n in placed], DEGREES), strict=True
    ):
        draft.place[ids[node]] = longitude, latitude
    return ids


def _device(feature: Feature) -> Device:
    recloses = "recloses" in feature.flags
    return Device(recloses or "protects" in feature.flags, "open" not in feature.flags, recloses)


def _add_span(
    draft: Draft, span: Span, seated: list[list[Feature]], nodes: dict[Node, str], carrier: str
) -> None:
    feature = span.feature
    is_device = feature.layer.role in DEVICES
    if is_device:
        kind = "switch" if carrier == "power" else "valve"
    else:
        kind = "pipe" if carrier != "power" else "cable" if "cable" in feature.flags else "line"
        kind = feature.layer.kind or kind
    if is_device or "open" in feature.flags:
        seated = [[feature, *own] for own in seated]
    cells: Row = {"from": nodes[span.ends[0]], "to": nodes[span.ends[1]], "kind": kind}
    cells |= {"length_km": span.length_km, "capacity_mw": feature.mw("capacity") or None}
    branch = draft.add("branches", span.name, feature.source, **cells)
    equip(draft, branch, *([_device(one) for one in own] for own in seated))
    remote = [[one for one in own if "remote" in one.flags] for own in seated]
    last = draft.tables["branches"][-1]
    if last is not branch:
        # The open point has become a branch of its own.
        opened = [any("open" in one.flags for one in own) for own in seated].index(True)
        if remote[opened]:
            last["remote"] = "both"
        remote[opened] = []
    if ends := ENDS.get((bool(remote[0]), bool(remote[1]))):
        branch["remote"] = ends


def _add_point(draft: Draft, feature: Feature, node: str) -> None:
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


def _list_doubts(draft: Draft, laid: Laid, plane: Plane) -> None:
    """With coordinates in the layers' own system."""
    places = iter(plane.back([doubt.place for doubt in laid.doubts if doubt.place], plane.crs))
    for doubt in laid.doubts:
        x, y = (round(value, 7) for value in next(places)) if doubt.place else (None, None)
        draft.to_check.append(
            {"what": doubt.what, "name": doubt.name, "x": x, "y": y, "detail": doubt.detail}
        )
