"""The town's rows while they are drawn. A place is a complex number, in km east and north of the market square."""

import random
from collections import defaultdict
from typing import Any

# A street or a road is this much longer than the straight line.
DETOUR = 1.2


class Sketch:
    """The rows of the town as they are being drawn, with the place of each node."""

    def __init__(self, seed: int) -> None:
        self.draws = random.Random(seed)
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.place: dict[str, complex] = {}

    def add(self, table: str, name: str, **columns: Any) -> str:
        self.rows[table].append({"id": name, **columns})
        return name

    def node(self, name: str, carrier: str, place: complex, region: str, **columns: Any) -> str:
        self.place[name] = place
        position = {"x_km": round(place.real, 3), "y_km": round(place.imag, 3)}
        return self.add("nodes", name, carrier=carrier, region=region, **position, **columns)

    def km(self, start: str, end: str) -> float:
        return round(DETOUR * abs(self.place[start] - self.place[end]), 3)

    def branch(self, name: str, kind: str, start: str, end: str, **columns: Any) -> str:
        """Its failure model has the name of its kind."""
        own = {"kind": kind, "from": start, "to": end, "failure_model": kind}
        return self.add("branches", name, **own | columns)

    def near(self, place: complex, km: float) -> complex:
        return place + complex(self.draws.uniform(-km, km), self.draws.uniform(-km, km))

    def whole(self, least: int, most: int) -> int:
        return int(self.draws.uniform(least, most + 1))

    def blocks(self, spacing_km: float, inner_km: float, outer_km: float) -> list[complex]:
        """Street corners between two distances from the square."""
        steps = range(-int(outer_km / spacing_km), int(outer_km / spacing_km) + 1)
        corners = [
            self.near(spacing_km * complex(east, north), spacing_km / 4) for east in steps for north in steps
        ]
        return [corner for corner in corners if inner_km <= abs(corner) <= outer_km]
