"""Which placeholder for failure data each component gets: by its kind, size, voltage or pressure."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from mes_des.importers.default_failures import DEFAULTS, PREFIX
from mes_des.importers.draft import Draft, Row
from mes_des.importers.switchgear import TRANSMISSION_KV, closed_graph, is_meshed
from mes_des.model.libraries import nx

FALLIBLE = ("nodes", "branches", "sources", "converters", "storage")
LOW_KV = 1.0
# Plant up to this size is taken for a customer's own.
SMALL_MW = 10
# Each with the highest rating or gauge pressure that it is for.
GENERATORS = {"small-generator": 50, "generator": 300, "large-generator": math.inf}
GAS_PIPES = {"low-pressure-gas-pipe": 1, "medium-pressure-gas-pipe": 16, "gas-transmission-pipe": math.inf}
# With no pressure to go by, a longer gas pipe is taken for transmission.
DISTRIBUTION_KM = 10


def assume_failures(draft: Draft) -> None:
    nodes = {node["id"]: node for node in draft.tables["nodes"]}
    meshed = is_meshed(draft)
    on_grid = _on_a_grid(draft)
    for table in FALLIBLE:
        for row in (row for row in draft.tables[table] if not _has_failure_data(row)):
            if table in ("sources", "storage") and _is_a_customer_s(row, on_grid):
                draft.assume(
                    f"Plant of up to {SMALL_MW} MW is a customer's own, unless an island depends on it. "
                    "It needs no crew of the utility's, and its failures are left out."
                )
            elif model := _of_plant(table, row) or _of_grid(draft, row, nodes, meshed=meshed):
                row["failure_model"] = PREFIX + model
    if any(source["kind"] == "grid" and not _has_failure_data(source) for source in draft.tables["sources"]):
        draft.assume("A connection to an outside grid or supply never fails.")
    if not draft.has_failure_data:
        draft.assume("Buses, junctions, switches and valves never fail.")


def _has_failure_data(row: Row) -> bool:
    return "failure_model" in row or "repair_h" in row or row.get("failures_per_year") == 0


def _on_a_grid(draft: Draft) -> set[str]:
    """The power nodes whose island has a connection to an outside grid."""
    fed = {source["node"] for source in draft.tables["sources"] if source["kind"] == "grid"}
    return set().union(
        *(part for part in nx.connected_components(closed_graph(draft, "power")) if part & fed)
    )


def _size_mw(plant: Row) -> float:
    return plant["power_mw"] if "power_mw" in plant else plant.get("capacity_mw", math.inf)


def _is_a_customer_s(row: Row, on_grid: set[str]) -> bool:
    follows = not row.get("black_start", row.get("kind") not in ("wind", "pv"))
    is_small = _size_mw(row) <= SMALL_MW
    return (
        is_small
        and row.get("kind") not in ("grid", "embedded", "injection")
        and (follows or row["node"] in on_grid)
    )


def _of_plant(table: str, row: Row) -> str | None:
    kind = row.get("kind")
    if kind == "generator":
        return _class_of(_size_mw(row), GENERATORS)
    if table == "storage":
        return "store"
    if table == "converters" or kind in ("compressor", "pump"):
        return "converter"
    return "wind-or-pv" if kind in ("wind", "pv") else None


def _of_grid(draft: Draft, row: Row, nodes: dict[str, Row], *, meshed: bool) -> str | None:
    kind = row.get("kind")
    if kind not in ("pipe", "transformer", "regulator", "line", "cable"):
        return None
    ends = [nodes[row[end]] for end in ("from", "to")] if "from" in row else [row]
    if kind == "pipe":
        return _of_pipe(draft, row, ends[0]["carrier"])
    # With no voltage to go by, a meshed grid is taken for transmission.
    high = all(node["base_kv"] >= TRANSMISSION_KV if "base_kv" in node else meshed for node in ends)
    low = not meshed or "length_km" in row
    low &= any(node.get("base_kv", math.inf) < LOW_KV for node in ends)
    if kind in ("transformer", "regulator"):
        return (
            "grid-transformer"
            if high and "from" in row
            else "distribution-transformer"
            if low
            else "transformer"
        )
    if "length_km" not in row:
        return "transmission-line-of-unknown-length" if high else "line-of-unknown-length"
    return f"transmission-{kind}" if high else "low-voltage-cable" if low and kind == "cable" else kind


def _of_pipe(draft: Draft, row: Row, carrier: str) -> str:
    if "length_km" not in row:
        return "pipe-of-unknown-length"
    if carrier != "gas":
        return "heat-pipe"
    if row["from"] in draft.gauge_bar:
        return _class_of(draft.gauge_bar[row["from"]], GAS_PIPES)
    return "gas-transmission-pipe" if row["length_km"] > DISTRIBUTION_KM else "medium-pressure-gas-pipe"


def _class_of(size: float, classes: dict[str, float]) -> str:
    return next(name for name, highest in classes.items() if size <= highest)


def failure_models(rows: Sequence[Row], also_used: Iterable[str]) -> list[Row]:
    uses = Counter([*(row.get("failure_model") for row in rows), *also_used])
    return [
        {"id": PREFIX + name, "failures_per_km_year" if default.per_km else "failures_per_year": default.rate}
        | ({"temporary_per_km_year": default.temporary} if default.temporary else {})
        | {
            "repair_h": default.repair_h,
            "switch_h": 1,
            "used_by": uses[PREFIX + name],
            "basis": default.basis,
        }
        for name, default in DEFAULTS.items()
        if uses[PREFIX + name]
    ]


def failures_per_year(row: Row) -> float:
    if "failures_per_year" in row or "failure_model" not in row:
        return row.get("failures_per_year", 0.0)
    default = DEFAULTS[row["failure_model"].removeprefix(PREFIX)]
    return default.rate * (row["length_km"] if default.per_km else 1)
