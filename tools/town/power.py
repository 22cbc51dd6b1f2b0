"""The 20 kV network: one substation, cable rings in the town, and overhead feeders to the villages."""

import cmath
import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Any

from tools.town.sketch import Sketch

SUBSTATION = complex(0.25, -0.2)
RINGS = ("mill", "castle", "harbour", "park")
# The bearing of each road from the east, and its bend at each pole, in degrees. Those that bend meet in pairs.
ROADS = {
    "northwest": (145, 3.8),
    "southwest": (215, -3.8),
    "northeast": (35, -3.8),
    "southeast": (-35, 3.8),
    "north": (90, 0),
}
# Ohm per km, and the rating in MW.
LINES = {"cable": (0.206, 0.116, 9.0), "overhead": (0.42, 0.37, 6.0)}
# The profile, the least and most customers at a station, and the peak of each in MW.
SECTORS = {
    "homes": ("homes", 50, 170, 0.0011),
    "shops": ("business", 10, 40, 0.008),
    "works": ("business", 1, 3, 0.22),
    "farms": ("homes", 6, 40, 0.0022),
}


def draw_power(town: Sketch) -> None:
    _substation(town)
    corners = sorted(town.blocks(0.23, 0.0, 1.65), key=lambda corner: cmath.phase(corner - SUBSTATION))
    for number, name in enumerate(RINGS):
        first, end = (len(corners) * n // len(RINGS) for n in (number, number + 1))
        _ring(town, name, _round_trip(corners[first:end]))
    ends = [_overhead_feeder(town, name, *road) for name, road in ROADS.items()]
    for name, pair in (("west", ends[:2]), ("east", ends[2:4])):
        _line(town, f"tie-{name}", "overhead", *pair, switch="both", normally_open=True)
    _hospital(town)


def _node(town: Sketch, name: str, place: complex, region: str, kv: float = 20) -> str:
    return town.node(name, "power", place, region, base_kv=kv, min_pu=0.9, max_pu=1.03)


def _line(town: Sketch, name: str, kind: str, start: str, end: str, **devices: Any) -> None:
    (r_ohm, x_ohm, mw) = LINES[kind]
    km = town.km(start, end)
    impedance = {"r_ohm": round(r_ohm * km, 4), "x_ohm": round(x_ohm * km, 4)}
    town.branch(name, kind, start, end, length_km=km, capacity_mw=mw, **impedance, **devices)


def _substation(town: Sketch) -> None:
    grid = _node(town, "grid-110", SUBSTATION - 0.05j, "town", 110)
    busbar = _node(town, "substation", SUBSTATION, "town")
    town.add("sources", "grid", kind="grid", node=grid)
    for name in ("main-transformer-1", "main-transformer-2"):
        town.branch(
            name, "main_transformer", grid, busbar, capacity_mw=50, r_ohm=1, x_ohm=30, protection="both"
        )


def _round_trip(corners: Sequence[complex]) -> list[complex]:
    """From the substation and back, with no two cables that cross."""
    trip = [SUBSTATION, *corners, SUBSTATION]
    is_shorter = True
    while is_shorter:
        is_shorter = False
        for a, b in combinations(range(1, len(trip) - 1), 2):
            now_km = abs(trip[a - 1] - trip[a]) + abs(trip[b] - trip[b + 1])
            if abs(trip[a - 1] - trip[b]) + abs(trip[a] - trip[b + 1]) < now_km - 1e-9:
                trip[a : b + 1] = trip[b : a - 1 : -1]
                is_shorter = True
    return trip[1:-1]


def _ring(town: Sketch, name: str, corners: Sequence[complex]) -> None:
    """Two feeders that meet at an open point. The first two rings are automated."""
    half = len(corners) // 2
    is_automated = name in RINGS[:2]
    ends = []
    for side, own in (("a", corners[:half]), ("b", corners[half:][::-1])):
        stations = [_node(town, f"{name}-{side}{n}", corner, "town") for n, corner in enumerate(own, 1)]
        for number, (start, end) in enumerate(pairwise(["substation", *stations])):
            devices = (
                {"switch": "both"} if number else {"protection": "from", "remote": "from", "switch": "to"}
            )
            if is_automated and number == half // 2:
                devices["remote"] = "from"
            _line(town, f"cable-{end}", "cable", start, end, **devices)
            _station(town, end, _sector_at(town, town.place[end]), "town")
        ends.append(stations[-1])
    remote = {"remote": "both"} if is_automated else {}
    _line(town, f"tie-{name}", "cable", *ends, switch="both", normally_open=True, **remote)


def _sector_at(town: Sketch, place: complex) -> str:
    is_business = town.draws.random() < 0.6
    if is_business and abs(place) < 0.6:
        return "shops"
    return "works" if is_business and place.real > 0.6 and place.imag < -0.4 else "homes"


def _station(town: Sketch, node: str, sector: str, region: str) -> None:
    """A fused transformer, with all its low-voltage customers as one load."""
    profile, least, most, each_mw = SECTORS[sector]
    customers = town.whole(least, most)
    low = _node(town, f"{node}-lv", town.place[node] + 0.02j, region, 0.4)
    town.branch(f"transformer-{node}", "transformer", node, low, r_ohm=6, x_ohm=25, protection="from")
    mw = round(customers * each_mw, 4)
    demand = {"demand_mw": mw, "demand_mvar": round(0.3 * mw, 4), "profile": profile}
    town.add("loads", f"{sector}-{node}", node=low, **demand, customers=customers, sector=sector)


def _overhead_feeder(town: Sketch, name: str, bearing: float, bend: float) -> str:
    """A cable to the edge of the town, and a line with fused spurs. Returns its last pole.

    Those in the west have a second recloser half way.
    """
    heading = cmath.rect(1, math.radians(bearing))
    place = 1.9 * heading
    last = _node(town, f"{name}-0", 1.9 * heading, "country")
    _line(town, f"cable-{name}", "cable", "substation", last, recloser="from", remote="from")
    for number in range(1, 22 if bend else 9):
        heading *= cmath.rect(1, math.radians(bend + town.draws.uniform(-5, 5)))
        place += 0.32 * heading
        pole = _node(town, f"{name}-{number}", place, "country")
        devices = {"switch": "from"} if number % 3 == 1 else {}
        if name.endswith("west") and number == 10:
            devices = {"recloser": "from", "remote": "from"}
        _line(town, f"line-{pole}", "overhead", last, pole, **devices)
        if number % 2:
            _station(town, pole, "homes" if town.draws.random() < 0.3 else "farms", "country")
        else:
            _spur(town, pole, heading * (1j if number % 4 else -1j))
        last = pole
    return last


def _spur(town: Sketch, pole: str, heading: complex) -> None:
    last = pole
    for letter in "abc"[: town.whole(1, 3)]:
        node = _node(town, f"{pole}{letter}", town.near(town.place[last] + 0.35 * heading, 0.1), "country")
        _line(
            town, f"line-{node}", "overhead", last, node, **({"protection": "from"} if last == pole else {})
        )
        _station(town, node, "farms", "country")
        last = node


def _hospital(town: Sketch) -> None:
    station = f"{RINGS[-1]}-a8"
    own = _node(town, "hospital-lv", town.place[station] + 0.05, "town", 0.4)
    town.branch("transformer-hospital", "transformer", station, own, r_ohm=2, x_ohm=12, protection="both")
    mw = 0.9
    town.add("loads", "hospital", node=own, demand_mw=mw, demand_mvar=0.27, customers=1, cost_per_mwh=80_000)
    # With any more, it would feed the neighbours back through the transformer.
    standby = {"capacity_mw": mw, "starts_in_h": 0.004, "fuel_mwh": 48}
    town.add("sources", "hospital-diesel", kind="diesel", node=own, **standby)
