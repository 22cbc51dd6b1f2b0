"""Which placeholder for failure data each component gets: by its kind, size, voltage or pressure."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from mes_des.importers.default_failures import DEFAULTS, PREFIX
from mes_des.importers.draft import Draft, Row, starts_island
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
    """Give a placeholder model to each component that can fail and has no failure data."""
    nodes = {node["id"]: node for node in draft.tables["nodes"]}
    meshed = is_meshed(draft)
    on_grid = _on_a_grid(draft)
    for table in FALLIBLE:
        for row in draft.tables[table]:
            if _has_failure_data(row):
                continue
            if table in ("sources", "storage") and _belongs_to_a_customer(row, on_grid):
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


def _belongs_to_a_customer(plant: Row, on_grid: set[str]) -> bool:
    """Whether a plant is small, and no island depends on it."""
    if _size_mw(plant) > SMALL_MW or plant.get("kind") in ("grid", "embedded", "injection"):
        return False
    return not starts_island(plant) or plant["node"] in on_grid


def _has_failure_data(row: Row) -> bool:
    return "failure_model" in row or "repair_h" in row or row.get("failures_per_year") == 0


def _on_a_grid(draft: Draft) -> set[str]:
    """The power nodes whose island has a connection to an outside grid."""
    fed = {source["node"] for source in draft.tables["sources"] if source["kind"] == "grid"}
    islands = nx.connected_components(closed_graph(draft, "power"))
    return {node for island in islands if island & fed for node in island}


def _size_mw(plant: Row) -> float:
    return plant["power_mw"] if "power_mw" in plant else plant.get("capacity_mw", math.inf)


def _of_plant(table: str, row: Row) -> str | None:
    """The placeholder of a source, store, converter, compressor or pump. None for any other row."""
    kind = row.get("kind")
    if kind == "generator":
        return _class_of(_size_mw(row), GENERATORS)
    if table == "storage":
        return "store"
    if table == "converters" or kind in ("compressor", "pump"):
        return "converter"
    return "wind-or-pv" if kind in ("wind", "pv") else None


def _of_grid(draft: Draft, row: Row, nodes: dict[str, Row], *, meshed: bool) -> str | None:
    """The placeholder of a branch, or of a transformer's star point. None for what never fails."""
    kind = row.get("kind")
    if kind not in ("pipe", "transformer", "regulator", "line", "cable"):
        return None
    is_branch = "from" in row
    ends = [nodes[row["from"]], nodes[row["to"]]] if is_branch else [row]
    if kind == "pipe":
        return _of_pipe(draft, row, ends[0]["carrier"])
    # With no voltage to go by, a meshed grid is taken for transmission.
    is_high = all(node["base_kv"] >= TRANSMISSION_KV if "base_kv" in node else meshed for node in ends)
    has_low_end = any(node.get("base_kv", math.inf) < LOW_KV for node in ends)
    is_low = has_low_end and (not meshed or "length_km" in row)
    if kind in ("transformer", "regulator"):
        if is_high and is_branch:
            return "grid-transformer"
        return "distribution-transformer" if is_low else "transformer"
    if "length_km" not in row:
        return "transmission-line-of-unknown-length" if is_high else "line-of-unknown-length"
    if is_high:
        return f"transmission-{kind}"
    return "low-voltage-cable" if is_low and kind == "cable" else kind


def _of_pipe(draft: Draft, row: Row, carrier: str) -> str:
    if "length_km" not in row:
        return "pipe-of-unknown-length"
    if carrier != "gas":
        return "heat-pipe"
    if row["from"] in draft.gauge_bar:
        return _class_of(draft.gauge_bar[row["from"]], GAS_PIPES)
    return "gas-transmission-pipe" if row["length_km"] > DISTRIBUTION_KM else "medium-pressure-gas-pipe"


def _class_of(size: float, classes: dict[str, float]) -> str:
    """The first of some rising classes that reaches this size."""
    return next(name for name, highest in classes.items() if size <= highest)


def failure_models(rows: Sequence[Row], also_used: Iterable[str]) -> list[Row]:
    """The rows of the placeholders that these rows name, or that are also used."""
    uses = Counter([*(row.get("failure_model") for row in rows), *also_used])
    models = []
    for name, default in DEFAULTS.items():
        if not uses[PREFIX + name]:
            continue
        rate_column = "failures_per_km_year" if default.per_km else "failures_per_year"
        model: Row = {"id": PREFIX + name, rate_column: default.rate}
        if default.temporary:
            model["temporary_per_km_year"] = default.temporary
        model |= {"repair_h": default.repair_h, "switch_h": 1, "used_by": uses[PREFIX + name]}
        models.append(model | {"basis": default.basis})
    return models


def failures_per_year(row: Row) -> float:
    """How often a row's component fails, by its own rate or by its placeholder."""
    if "failures_per_year" in row or "failure_model" not in row:
        return row.get("failures_per_year", 0.0)
    default = DEFAULTS[row["failure_model"].removeprefix(PREFIX)]
    return default.rate * (row["length_km"] if default.per_km else 1)
