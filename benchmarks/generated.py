"""Large networks, made from a seed."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

FEEDER_NODES = 100
DAY = [
    0.6,
    0.55,
    0.5,
    0.5,
    0.55,
    0.6,
    0.7,
    0.85,
    0.9,
    0.9,
    0.9,
    0.9,
    0.9,
    0.85,
    0.85,
    0.9,
    0.95,
    1,
    1,
    0.95,
    0.9,
    0.8,
    0.7,
    0.65,
]


def _write(folder: Path, settings: str, **tables: Sequence[dict[str, Any]]) -> Path:
    for name, rows in (tables | {"profiles": [{"day": value} for value in DAY]}).items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)
    (folder / "scenario.yaml").write_text(f"network: .\n{settings}\n")
    return folder


def feeders(folder: Path, nodes: int, tie_mw: float | None = None) -> Path:
    """Radial feeders from one substation, with a breaker at each head, a switch on each line, and ties in pairs.

    A feeder's peak is 2 MW, so a smaller `tie_mw` limits what can be transferred.
    """
    draws = np.random.default_rng(1)
    branches: list[dict[str, Any]] = []
    for n in range(nodes):
        place = n % FEEDER_NODES
        start = f"n{n - draws.integers(1, min(place, 4) + 1)}" if place else "substation"
        gear = {"switch": "from"} if place else {"protection": "from", "capacity_mw": 5}
        branches.append(
            {"id": f"l{n}", "from": start, "to": f"n{n}", "failures_per_year": 0.02, "repair_h": 5} | gear
        )
    for n in range(FEEDER_NODES - 1, nodes - FEEDER_NODES, 2 * FEEDER_NODES):
        branches.append(
            {
                "id": f"t{n}",
                "from": f"n{n}",
                "to": f"n{n + FEEDER_NODES}",
                "normally_open": True,
                "capacity_mw": tie_mw,
            }
        )
    return _write(
        folder,
        "",
        nodes=[{"id": name, "carrier": "power"} for name in ("substation", *(f"n{n}" for n in range(nodes)))],
        branches=branches,
        sources=[{"id": "grid", "node": "substation"}],
        loads=[
            {"id": f"x{n}", "node": f"n{n}", "demand_mw": 0.02, "customers": 10, "profile": "day"}
            for n in range(nodes)
        ],
    )


def mesh(folder: Path, side: int) -> Path:
    """A square grid with a load at each bus and a generator at every tenth."""
    draws = np.random.default_rng(1)
    buses = side * side
    pairs = [
        (n, n + step)
        for n in range(buses)
        for step in (1, side)
        if n + step < buses and (step > 1 or (n + 1) % side)
    ]
    line = {"capacity_mw": 120, "failures_per_year": 0.02, "repair_h": 10}
    unit = {"capacity_mw": 125, "mttf_h": 2000, "repair_h": 50}
    return _write(
        folder,
        "physics: {power: dc}",
        nodes=[{"id": f"b{n}", "carrier": "power"} for n in range(buses)],
        branches=[
            {"id": f"l{a}-{b}", "from": f"b{a}", "to": f"b{b}", "x_pu": round(draws.uniform(0.02, 0.06), 4)}
            | line
            for a, b in pairs
        ],
        sources=[{"id": f"g{n}", "node": f"b{n}"} | unit for n in range(5, buses, 10)],
        loads=[{"id": f"x{n}", "node": f"b{n}", "demand_mw": 11, "profile": "day"} for n in range(buses)],
    )
