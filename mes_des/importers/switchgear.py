"""Breakers and switches: those that a file has, and those that have to be assumed."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mes_des.importers.draft import SHUNT_COLUMNS, SOURCE, Draft, Row
from mes_des.model.libraries import nx

ENDS = {(True, True): "both", (True, False): "from", (False, True): "to"}
TRANSMISSION_KV = 60
MESHED_SHARE = 0.5
TRANSFORMERS = ("transformer", "winding")
# The kind of a branch that is no equipment, and only holds a converter to its hourly rating.
LIMIT = "limit"


class Device(NamedTuple):
    breaker: bool
    closed: bool
    recloses: bool = False


def out_of_service(draft: Draft, name: str, ties: bool) -> bool:
    """Whether such a line is kept, as a tie."""
    if ties:
        draft.assume("A line that is out of service is a normally open tie.")
    else:
        draft.leave_out("Lines out of service (--ties makes them normally open ties)", name)
    return ties


def equip(draft: Draft, branch: Row, at_start: Sequence[Device], at_end: Sequence[Device]) -> None:
    """A branch that is open at one end stays live from the other.

    All of a tie's switches stand open, so one that has a closed switch too gets a branch of its own as the open point.
    """
    devices = {"from": at_start, "to": at_end}
    opened = [end for end, found in devices.items() if not all(device.closed for device in found)]
    if len(opened) == 1 and at_start and at_end:
        end = opened[0]
        bus = next(node for node in draft.tables["nodes"] if node["id"] == branch[opened[0]])
        same = {key: bus[key] for key in bus.keys() - {"id", SOURCE, "kind", *SHUNT_COLUMNS}}
        stub = draft.add("nodes", f"{branch['id']} end", branch[SOURCE], **same)["id"]
        if bus["id"] in draft.place:
            draft.place[stub] = draft.place[bus["id"]]
        cells = {"from": stub, "to": bus["id"], "kind": "switch", "x_pu": 0.0, "r_pu": 0.0}
        equip(
            draft,
            draft.add("branches", f"{branch['id']} open point", branch[SOURCE], **cells),
            devices[end],
            devices[end],
        )
        branch[end] = stub
        devices[end] = []
        opened = []
    start, finish = (any(device.breaker for device in found) for found in devices.values())
    cells = {
        "protection": ENDS.get((start, finish)),
        "recloser": ENDS.get(
            (any(d.recloses for d in devices["from"]), any(d.recloses for d in devices["to"]))
        ),
        "switch": ENDS.get((bool(devices["from"]), bool(devices["to"]))),
    }
    branch |= {key: value for key, value in (cells | {"normally_open": bool(opened)}).items() if value}


def closed_graph(draft: Draft, carrier: str) -> "nx.MultiGraph":
    graph = nx.MultiGraph(
        (b["from"], b["to"]) for b in draft.rows("branches", carrier) if not b.get("normally_open")
    )
    graph.add_nodes_from(node["id"] for node in draft.rows("nodes", carrier))
    return graph


def looped_share(graph: "nx.Graph") -> float:
    """The share of a graph's edges that lie on loops."""
    return 1 - sum(1 for _ in nx.bridges(graph)) / graph.number_of_edges() if graph.number_of_edges() else 0.0


def is_meshed(draft: Draft) -> bool:
    """Whether most branches of the power grid lie on loops. Parallel circuits are no loop."""
    return looped_share(nx.Graph(closed_graph(draft, "power"))) > MESHED_SHARE


def assume_protection(draft: Draft) -> None:
    """A fault with no breaker round it would trip the whole network."""
    kv = {node["id"]: node.get("base_kv", 0.0) for node in draft.rows("nodes", "power")}
    carrier = {node["id"]: node["carrier"] for node in draft.tables["nodes"]}
    for pipe in (branch for branch in draft.tables["branches"] if branch["from"] not in kv):
        if carrier[pipe["from"]] in draft.with_own_switches:
            draft.assume("A broken pipe takes out its whole network, until the valves round it are shut.")
            continue
        draft.assume(
            "A broken pipe is shut off at both ends at once, and takes out only what it alone feeds."
        )
        pipe["protection"] = "both"
    branches = [branch for branch in draft.rows("branches", "power") if branch["kind"] != LIMIT]
    closed = [branch for branch in branches if not branch.get("normally_open")]
    has_breakers, has_switches = (any(key in branch for branch in closed) for key in ("protection", "switch"))
    if has_breakers and draft.has_failure_data:
        return
    if not has_breakers and is_meshed(draft):
        for branch in branches:
            draft.assume(
                "The file has no breakers, and the grid is meshed: every branch has one at each end."
            )
            branch["protection"] = "both"
        return
    for branch in (
        branch for branch in branches if branch.get("protection") != "both" and branch["kind"] != "switch"
    ):
        if branch["kind"] in TRANSFORMERS or kv[branch["from"]] >= TRANSMISSION_KV:
            draft.assume(
                f"A transformer, or a line of {TRANSMISSION_KV} kV or more, has a breaker at each end, "
                "also where the file has none."
            )
            branch["protection"] = "both"
    _protect_feeders(draft, branches)
    if not (has_switches or draft.has_failure_data or "power" in draft.with_own_switches):
        _assume_disconnectors(draft, branches)
    bare = _bare_lines(draft, closed)
    if bare:
        draft.assume(
            f"{bare:,} lines have no switch in the file, so what is joined to them stays off until they are repaired."
        )


def _assume_disconnectors(draft: Draft, branches: Sequence[Row]) -> None:
    for branch in branches:
        if not branch.get("normally_open"):
            draft.assume("The file has no closed switches: every line has a disconnector at each end.")
            branch["switch"] = "both"
        elif branch["kind"] in ("line", "cable") and branch.get("switch") in ("from", "to"):
            open_end = branch.pop("switch")
            protection = branch.pop("protection", None)
            del branch["normally_open"]
            equip(
                draft,
                branch,
                *([Device(protection in (end, "both"), end != open_end)] for end in ("from", "to")),
            )


def _bare_lines(draft: Draft, closed: Sequence[Row]) -> int:
    """How many have no device, and are joined to some load or other line with no switch between."""
    attached = Counter(row["node"] for row in draft.tables["loads"])
    attached.update(branch[end] for branch in closed if branch["kind"] != "switch" for end in ("from", "to"))
    return sum(
        branch["kind"] in ("line", "cable")
        and not branch.keys() & {"switch", "protection"}
        and max(attached[branch["from"]], attached[branch["to"]]) > 1
        for branch in closed
    )


def _protect_feeders(draft: Draft, branches: Sequence[Row]) -> None:
    """A feeder starts at a transformer or a grid connection, behind whatever switches its busbars have.

    On an island with no grid connection, it starts at a generator.
    """
    closed = [branch for branch in branches if not branch.get("normally_open")]
    sources = [source for source in draft.rows("sources", "power") if source.get("black_start", True)]
    heads = {source["node"] for source in sources if source["kind"] == "grid"}
    for island in (
        part for part in nx.connected_components(closed_graph(draft, "power")) if not part & heads
    ):
        heads |= island & {source["node"] for source in sources}
    heads |= {
        branch["to" if branch["kind"] == "transformer" else "from"]
        for branch in closed
        if branch["kind"] in TRANSFORMERS
    }
    busbars = nx.Graph(
        (b["from"], b["to"]) for b in closed if b["kind"] in ("switch", "regulator") and "protection" not in b
    )
    heads = heads.union(*(part for part in nx.connected_components(busbars) if part & heads))
    for branch in (branch for branch in branches if branch["kind"] in ("line", "cable")):
        own = branch.get("protection")
        start, end = (branch[side] in heads or own in (side, "both") for side in ("from", "to"))
        if ENDS.get((start, end)) != own:
            draft.assume(
                "A line has a breaker where it leaves its supply or a transformer, also where the file has none."
            )
            branch["protection"] = ENDS[start, end]
