"""Breakers and switches: those that a file has, and those that have to be assumed."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mes_des.importers.draft import SHUNT_COLUMNS, SOURCE, Draft, Row
from mes_des.model.libraries import nx

# The value of a column such as `switch`, by whether the start and the end have one.
ENDS = {(True, True): "both", (True, False): "from", (False, True): "to"}
TRANSMISSION_KV = 60
MESHED_SHARE = 0.5
TRANSFORMERS = ("transformer", "winding")
LINES = ("line", "cable")
# The kind of a branch that is no equipment, and only holds a converter to its hourly rating.
LIMIT = "limit"


class FileDevice(NamedTuple):
    """A breaker or a switch at one end of a branch, as a file has it."""

    breaker: bool
    closed: bool
    recloses: bool = False


def out_of_service(draft: Draft, name: str, ties: bool) -> bool:
    """Whether a line that is out of service is kept, as a tie. Either way it gets a note."""
    if ties:
        draft.assume("A line that is out of service is a normally open tie.")
    else:
        draft.leave_out("Lines out of service (--ties makes them normally open ties)", name)
    return ties


def equip(draft: Draft, branch: Row, at_start: Sequence[FileDevice], at_end: Sequence[FileDevice]) -> None:
    """Set a branch's `protection`, `recloser`, `switch` and `normally_open` from the devices at its ends.

    A branch that is open at one end stays live from the other. All of a tie's switches stand open, so one that
    has a closed switch too gets a branch of its own as the open point.
    """
    devices = {"from": at_start, "to": at_end}
    open_ends = [end for end, at_this in devices.items() if not all(device.closed for device in at_this)]
    if len(open_ends) == 1 and at_start and at_end:
        end = open_ends.pop()
        _add_open_point(draft, branch, end, devices[end])
        devices[end] = []

    def ends_with(has: Callable[[FileDevice], bool]) -> str | None:
        return ENDS.get((any(map(has, devices["from"])), any(map(has, devices["to"]))))

    cells = {
        "protection": ends_with(lambda device: device.breaker),
        "recloser": ends_with(lambda device: device.recloses),
        "switch": ends_with(lambda _: True),
        "normally_open": bool(open_ends),
    }
    branch |= {key: value for key, value in cells.items() if value}


def _add_open_point(draft: Draft, branch: Row, end: str, devices: Sequence[FileDevice]) -> None:
    """Move one end of a branch to a new node, and join that to its bus by a branch with these devices."""
    bus = draft.node(branch[end])
    like_bus = {key: bus[key] for key in bus.keys() - {"id", SOURCE, "kind", *SHUNT_COLUMNS}}
    stub = draft.add("nodes", f"{branch['id']} end", branch[SOURCE], **like_bus)["id"]
    if bus["id"] in draft.place:
        draft.place[stub] = draft.place[bus["id"]]
    cells = {"from": stub, "to": bus["id"], "kind": "switch", "x_pu": 0.0, "r_pu": 0.0}
    open_point = draft.add("branches", f"{branch['id']} open point", branch[SOURCE], **cells)
    equip(draft, open_point, devices, devices)
    branch[end] = stub


def closed_graph(draft: Draft, carrier: str) -> "nx.MultiGraph":
    """A carrier's nodes, joined by all its branches but the ties."""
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
    """Add the breakers, valves and disconnectors that a file lacks. Without them a fault would trip everything."""
    _protect_pipes(draft)
    branches = [branch for branch in draft.rows("branches", "power") if branch["kind"] != LIMIT]
    closed = [branch for branch in branches if not branch.get("normally_open")]
    has_breakers = any("protection" in branch for branch in closed)
    has_switches = any("switch" in branch for branch in closed)
    if has_breakers and draft.has_failure_data:
        return
    if not has_breakers and is_meshed(draft):
        for branch in branches:
            draft.assume(
                "The file has no breakers, and the grid is meshed: every branch has one at each end."
            )
            branch["protection"] = "both"
        return
    _protect_transformers_and_transmission(draft, branches)
    _protect_feeders(draft, branches)
    if not (has_switches or draft.has_failure_data or "power" in draft.with_own_switches):
        _assume_disconnectors(draft, branches)
    if bare := _bare_lines(draft, closed):
        draft.assume(
            f"{bare:,} lines have no switch in the file, so what is joined to them stays off until they are repaired."
        )


def _protect_pipes(draft: Draft) -> None:
    carrier_of = {node["id"]: node["carrier"] for node in draft.tables["nodes"]}
    for branch in draft.tables["branches"]:
        carrier = carrier_of[branch["from"]]
        if carrier == "power":
            continue
        if carrier in draft.with_own_switches:
            draft.assume("A broken pipe takes out its whole network, until the valves round it are shut.")
        else:
            draft.assume(
                "A broken pipe is shut off at both ends at once, and takes out only what it alone feeds."
            )
            branch["protection"] = "both"


def _protect_transformers_and_transmission(draft: Draft, branches: Sequence[Row]) -> None:
    kv = {node["id"]: node.get("base_kv", 0.0) for node in draft.rows("nodes", "power")}
    for branch in branches:
        if branch.get("protection") == "both" or branch["kind"] == "switch":
            continue
        if branch["kind"] in TRANSFORMERS or kv[branch["from"]] >= TRANSMISSION_KV:
            draft.assume(
                f"A transformer, or a line of {TRANSMISSION_KV} kV or more, has a breaker at each end, "
                "also where the file has none."
            )
            branch["protection"] = "both"


def _assume_disconnectors(draft: Draft, branches: Sequence[Row]) -> None:
    """Give each branch a switch at both ends. A tie that is open at one end gets a closed one at the other."""
    for branch in branches:
        if not branch.get("normally_open"):
            draft.assume("The file has no closed switches: every line has a disconnector at each end.")
            branch["switch"] = "both"
        elif branch["kind"] in LINES and branch.get("switch") in ("from", "to"):
            open_end = branch.pop("switch")
            protection = branch.pop("protection", None)
            del branch["normally_open"]
            at_start = FileDevice(breaker=protection in ("from", "both"), closed=open_end != "from")
            at_end = FileDevice(breaker=protection in ("to", "both"), closed=open_end != "to")
            equip(draft, branch, [at_start], [at_end])


def _bare_lines(draft: Draft, closed: Sequence[Row]) -> int:
    """How many lines have no device, and are joined to some load or other line with no switch between."""
    attached = Counter(row["node"] for row in draft.tables["loads"])
    attached.update(branch[end] for branch in closed if branch["kind"] != "switch" for end in ("from", "to"))
    lines = [branch for branch in closed if branch["kind"] in LINES]
    bare = [line for line in lines if "switch" not in line and "protection" not in line]
    return sum(max(attached[line["from"]], attached[line["to"]]) > 1 for line in bare)


def _protect_feeders(draft: Draft, branches: Sequence[Row]) -> None:
    """Give each line a breaker where it leaves the head of a feeder."""
    heads = _feeder_heads(draft, [branch for branch in branches if not branch.get("normally_open")])
    for branch in branches:
        if branch["kind"] not in LINES:
            continue
        in_file = branch.get("protection")
        at_start = branch["from"] in heads or in_file in ("from", "both")
        at_end = branch["to"] in heads or in_file in ("to", "both")
        if ENDS.get((at_start, at_end)) != in_file:
            draft.assume(
                "A line has a breaker where it leaves its supply or a transformer, also where the file has none."
            )
            branch["protection"] = ENDS[at_start, at_end]


def _feeder_heads(draft: Draft, closed: Sequence[Row]) -> set[str]:
    """The nodes at which feeders start: at a transformer or a grid connection, and all along its busbars.

    On an island with no grid connection, they start at a generator.
    """
    sources = [source for source in draft.rows("sources", "power") if source.get("black_start", True)]
    heads = {source["node"] for source in sources if source["kind"] == "grid"}
    for island in nx.connected_components(closed_graph(draft, "power")):
        if not island & heads:
            heads |= island & {source["node"] for source in sources}
    busbars = nx.Graph()
    for branch in closed:
        if branch["kind"] == "transformer":
            heads.add(branch["to"])
        elif branch["kind"] == "winding":
            heads.add(branch["from"])
        elif branch["kind"] in ("switch", "regulator") and "protection" not in branch:
            busbars.add_edge(branch["from"], branch["to"])
    return heads.union(*(busbar for busbar in nx.connected_components(busbars) if busbar & heads))
