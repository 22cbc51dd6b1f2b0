"""Positions in km, from coordinates whose unit and system a file does not state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes_des.importers.draft import Draft
from mes_des.model.settings.map import KM_PER_DEGREE

KM_PER = {"metres": 1e-3, "feet": 0.3048e-3, "km": 1.0}
# Files in one unit whose middles lie further apart are taken to be in different projections.
SAME_SYSTEM_KM = 1500


class CoordinateSystem(NamedTuple):
    """Some files whose coordinates can be laid side by side, and their unit."""

    unit: str
    files: list[Draft]


def locate(drafts: Sequence[Draft]) -> None:
    """Give the nodes their x_km and y_km, with each system of coordinates centred on its own middle."""
    systems = _systems(drafts)
    for number, (unit, files) in enumerate(systems):
        middle = _middle(files)
        if unit == "degrees" and len(systems) == 1:
            longitude, latitude = middle.tolist()
            crs = next((draft.crs for draft in files if draft.crs), "EPSG:4326")
            files[0].map = {"longitude": longitude, "latitude": latitude, "crs": crs}
        for draft in files:
            _place(draft, middle, _km_per(unit, middle))
            if number:
                draft.assume(
                    f"Its coordinates are in another system than those of {systems[0].files[0].name}, so the middles "
                    "of the two are laid on each other. Shift x_km and y_km if they lie apart."
                )


def _systems(drafts: Sequence[Draft]) -> list[CoordinateSystem]:
    """Group the files by their systems. Coordinates count only if they fit the lengths of the branches."""
    systems: list[CoordinateSystem] = []
    for draft in drafts:
        if not draft.place:
            continue
        unit = _unit(draft)
        if unit is None:
            draft.leave_out("The coordinates, which do not fit the lengths of the branches")
            continue
        if not draft.crs:
            draft.assume(f"The coordinates are in {unit}.")
        for system in systems:
            if system.unit == unit and _are_near(system.files[0], draft, unit):
                system.files.append(draft)
                break
        else:
            systems.append(CoordinateSystem(unit, [draft]))
    return systems


def _middle(drafts: Sequence[Draft]) -> np.ndarray:
    return np.mean([place for draft in drafts for place in draft.place.values()], axis=0)


def _are_near(first: Draft, other: Draft, unit: str) -> bool:
    apart = _middle([first]) - _middle([other])
    return unit == "degrees" or bool(np.linalg.norm(apart) * KM_PER[unit] < SAME_SYSTEM_KM)


def _place(draft: Draft, middle: np.ndarray, km_per_unit: np.ndarray) -> None:
    for node in draft.tables["nodes"]:
        if node["id"] in draft.place:
            from_middle_km = (draft.place[node["id"]] - middle) * km_per_unit
            node["x_km"], node["y_km"] = from_middle_km.round(5).tolist()


def _km_per(unit: str, middle: np.ndarray) -> np.ndarray:
    """The km that one unit makes eastwards and northwards, near this place."""
    if unit == "degrees":
        return KM_PER_DEGREE * np.array([np.cos(np.radians(middle[1])), 1.0])
    return np.full(2, KM_PER[unit])


def _unit(draft: Draft) -> str | None:
    """The unit of a file's coordinates, or None if none fits.

    It is that in which most of the route is as long as the crow flies, or up to twice that. Where the longest
    lines wind, it is enough that the median line is straight and that next to none is too short.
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
    units = ["degrees", *KM_PER] if may_be_degrees else list(KM_PER)
    for unit in units:
        ratios = np.linalg.norm(spans * _km_per(unit, places.mean(axis=0)), axis=1) / lengths_km
        if np.average((ratios > 0.5) & (ratios < 1.1), weights=lengths_km) >= 0.7:
            return unit
        if 0.8 < np.median(ratios) < 1.1 and np.mean(ratios < 1.1) >= 0.9:
            return unit
    return None
