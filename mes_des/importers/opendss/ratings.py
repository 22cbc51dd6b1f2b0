"""OpenDSS serves every load whatever the ratings, so many a script has some that its own flow breaks."""

import math
from collections import defaultdict

from mes_des.importers.draft import Draft, Row
from mes_des.model.libraries import nx


def drop_exceeded_ratings(draft: Draft) -> None:
    """Those below the sum of the peaks that only their own branches can feed. They would be an outage all year."""
    draft.assume(
        "A branch carries up to its emergency rating. A line with OpenDSS's default ratings has no limit."
    )
    graph = nx.Graph()
    outside = object()
    for branch in (branch for branch in draft.tables["branches"] if not branch.get("normally_open")):
        graph.add_edge(branch["from"], branch["to"])
        graph.edges[branch["from"], branch["to"]].setdefault("rows", []).append(branch)
    graph.add_edges_from(
        (outside, s["node"], {"rows": []}) for s in draft.tables["sources"] if s["kind"] == "grid"
    )
    beyond_mw = defaultdict[object, float](float)
    for load in draft.tables["loads"]:
        beyond_mw[load["node"]] += load["demand_mw"]
    bridges = set(map(frozenset, nx.bridges(graph)))
    for parent, child in reversed(list(nx.bfs_edges(graph, outside))) if outside in graph else ():
        beyond_mw[parent] += beyond_mw[child]
        if frozenset((parent, child)) in bridges:
            _drop_if_below(draft, graph.edges[parent, child]["rows"], beyond_mw[child])


def _drop_if_below(draft: Draft, parallel: list[Row], mw: float) -> None:
    if sum(branch.get("capacity_mw", math.inf) for branch in parallel) < mw:
        for branch in parallel:
            del branch["capacity_mw"]
            draft.leave_out("The rating, which the loads beyond it exceed, of", branch["id"])
