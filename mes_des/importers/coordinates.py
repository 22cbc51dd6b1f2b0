"""Positions in km, from coordinates whose unit and system a file does not state."""

from collections.abc import Sequence

import numpy as np

from mes_des.importers.draft import Draft
from mes_des.model.settings.map import KM_PER_DEGREE

KM_PER = {"metres": 1e-3, "feet": 0.3048e-3, "km": 1.0}
# Files in one unit whose middles lie further apart are taken to be in different projections.
SAME_SYSTEM_KM = 1500


def locate(drafts: Sequence[Draft]) -> None:
    """Coordinates count only if they fit the lengths of the branches. Each system is centred on its own middle."""
    systems: list[tuple[str, list[Draft]]] = []
    for draft in (draft for draft in drafts if draft.place):
        unit = _unit(draft)
        if unit is None:
            draft.leave_out("The coordinates, which do not fit the lengths of the branches")
            continue
        if not draft.crs:
            draft.assume(f"The coordinates are in {unit}.")
        same = [files for own, files in systems if own == unit and _are_near(files[0], draft, unit)]
        if same:
            same[0].append(draft)
        else:
            systems.append((unit, [draft]))
    for number, (unit, files) in enumerate(systems):
        middle = _middle(files)
        if unit == "degrees" and len(systems) == 1:
            crs = next((draft.crs for draft in files if draft.crs), "EPSG:4326")
            files[0].map = {"longitude": middle[0].item(), "latitude": middle[1].item(), "crs": crs}
        for draft in files:
            _place(draft, middle, _km_per(unit, middle))
            if number:
                draft.assume(
                    f"Its coordinates are in another system than those of {systems[0][1][0].name}, so the middles of "
                    "the two are laid on each other. Shift x_km and y_km if they lie apart."
                )


def _middle(drafts: Sequence[Draft]) -> np.ndarray:
    return np.mean([place for draft in drafts for place in draft.place.values()], axis=0)


def _are_near(one: Draft, other: Draft, unit: str) -> bool:
    apart = _middle([one]) - _middle([other])
    return unit == "degrees" or bool(np.linalg.norm(apart) * KM_PER[unit] < SAME_SYSTEM_KM)


def _place(draft: Draft, middle: np.ndarray, km_per_unit: np.ndarray) -> None:
    for node in (node for node in draft.tables["nodes"] if node["id"] in draft.place):
        node["x_km"], node["y_km"] = ((draft.place[node["id"]] - middle) * km_per_unit).round(5).tolist()


def _km_per(unit: str, middle: np.ndarray) -> np.ndarray:
    if unit == "degrees":
        return KM_PER_DEGREE * np.array([np.cos(np.radians(middle[1])), 1.0])
    return np.full(2, KM_PER[unit])


def _unit(draft: Draft) -> str | None:
    """That in which most of the route is as long as the crow flies, or up to twice that.

    Where the longest lines wind, it is enough that the median line is straight and that next to none is too short.
    """
    if draft.crs:
        return "degrees"
    places = np.array(list(draft.place.values()))
    may_be_degrees = bool((np.abs(places) <= (180, 90)).all())
    branches = draft.tables["branches"]
    measured = [b for b in branches if b.get("length_km") and {b["from"], b["to"]} <= draft.place.keys()]
    if not measured:
        return "degrees" if draft.in_degrees and may_be_degrees else None
    spans = np.array([np.subtract(draft.place[b["from"]], draft.place[b["to"]]) for b in measured])
    lengths_km = np.array([branch["length_km"] for branch in measured])
    for unit in ["degrees"] * may_be_degrees + list(KM_PER):
        ratios = np.linalg.norm(spans * _km_per(unit, places.mean(axis=0)), axis=1) / lengths_km
        if np.average((ratios > 0.5) & (ratios < 1.1), weights=lengths_km) >= 0.7:
            return unit
        if 0.8 < np.median(ratios) < 1.1 and np.mean(ratios < 1.1) >= 0.9:
            return unit
    return None
