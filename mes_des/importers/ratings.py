"""How much of a rating in MVA the linear laws may use, since they see neither losses nor current."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from mes_des.importers.draft import Draft, Row, starts_island
from mes_des.importers.switchgear import TRANSMISSION_KV
from mes_des.model.arrays import Floats
from mes_des.model.errors import some
from mes_des.model.libraries import nx

# Assumed: the mean voltage of the loads behind a branch that is full, midway from nominal to 10 % below.
LOAD_PU = 0.95
# The polygon that stands for a rating under distflow gives away up to 1.9 % of it.
POLYGON_SHARE = 0.98
ASSUMED = "A rating in MVA"
OVERLOADED = "With nothing out, the peak may overload"


def rated_in_mva(mva: float | None) -> Row:
    """The cells of a branch with this rating. None, 0 and what is not finite mean no limit."""
    return {"capacity_mw": mva, "usable_share": 1.0} if mva and math.isfinite(mva) else {}


def set_usable_shares(draft: Draft) -> None:
    """Lower each branch's `usable_share`, so that no transfer takes its current past its rating.

    It stays high enough for the peak of the intact network, whose shortage would be an outage all year.
    """
    draft.assumed[:] = [words for words in draft.assumed if not words.startswith(ASSUMED)]
    draft.warnings[:] = [words for words in draft.warnings if not words.startswith(OVERLOADED)]
    rated = [branch for branch in draft.tables["branches"] if "usable_share" in branch]
    if not rated or draft.is_for_dc_flow:
        return
    law = draft.physics["power"]
    needed = _needed_shares(draft, apparent=law == "distflow")
    lowered = _of_distribution(draft, rated, needed) if law == "dc" else rated
    if len(lowered) < len(rated):
        draft.assume(f"{ASSUMED} counts as MW in a mesh and from {TRANSMISSION_KV} kV, as in any DC flow.")
    loads_mva, loads_mw = _worst_loads_first(draft.rows("loads", "power"))
    overloaded = []
    for branch in lowered:
        power_factor = (
            1.0 if law == "distflow" else _worst_power_factor(branch["capacity_mw"], loads_mva, loads_mw)
        )
        # A tap that raises the voltage raises the current on the other side.
        safe = power_factor * LOAD_PU * min(branch.get("tap_ratio", 1.0), 1.0)
        needed_share = needed.get(branch["id"], 0.0)
        if needed_share > safe:
            overloaded.append(branch["id"])
        branch["usable_share"] = min(math.ceil(1e4 * max(safe, needed_share)) / 1e4, 1.0)
    if lowered:
        draft.assume(
            f"{ASSUMED} has a usable_share, which allows for reactive power and for loads at {LOAD_PU} pu."
        )
    if overloaded:
        draft.warnings.append(
            f"{OVERLOADED} {some(overloaded)}. Each may carry that peak, up to its rating taken as MW, "
            "and no more. Check them with mes-des flow, and lower usable_share to have load shed."
        )


def _worst_loads_first(loads: list[Row]) -> tuple[Floats, Floats]:
    """The running totals of the loads' MVA and MW from 0, in the order of rising power factor."""
    mw = np.array([load["demand_mw"] for load in loads])
    mva = np.hypot(mw, [load.get("demand_mvar", 0.0) for load in loads])
    order = np.argsort(mw / mva)
    return np.append(0.0, mva[order].cumsum()), np.append(0.0, mw[order].cumsum())


def _worst_power_factor(rating_mva: float, loads_mva: Floats, loads_mw: Floats) -> float:
    """The power factor of the worst loads that could fill a rating, from their running totals."""
    filled_mva = min(rating_mva, loads_mva[-1])
    return float(np.interp(filled_mva, loads_mva, loads_mw)) / filled_mva if filled_mva else 1.0


def _of_distribution(draft: Draft, branches: list[Row], radial: Mapping[str, float]) -> list[Row]:
    """The ties and radial branches that have an end below transmission voltage."""
    kv = {node["id"]: node.get("base_kv", math.inf) for node in draft.tables["nodes"]}
    low = [branch for branch in branches if min(kv[branch["from"]], kv[branch["to"]]) < TRANSMISSION_KV]
    return [branch for branch in low if branch["id"] in radial or branch.get("normally_open")]


def _needed_shares(draft: Draft, *, apparent: bool) -> dict[str, float]:
    """By radial branch, the share of its rating that the intact network takes, at its peak either way."""
    sources = draft.rows("sources", "power")
    followers = [row for row in sources if not starts_island(row)]
    follower_ids = {row["id"] for row in followers}
    supplies = [row["node"] for row in sources if row["id"] not in follower_ids]
    # By node: the most MW that it takes, the most that it gives, and the Mvar that it takes.
    peaks = defaultdict[str, Floats](lambda: np.zeros(3))
    for load in draft.rows("loads", "power"):
        steady_mw = 0.0 if "profile" in load else load["demand_mw"]
        peaks[load["node"]] += (load["demand_mw"], -steady_mw, load.get("demand_mvar", 0.0))
    for source in followers:
        most_mw = source.get("capacity_mw", 0.0)
        steady_mw = 0.0 if "profile" in source else most_mw
        peaks[source["node"]] += (-steady_mw, most_mw if source.get("fixed_output") else 0.0, 0.0)
    shares: dict[str, float] = {}
    for parallel, beyond in radial_sums(draft, supplies, peaks):
        taken_mw, given_mw, mvar = np.broadcast_to(beyond, 3)
        peak = max(taken_mw, given_mw, 0.0)
        if apparent:
            peak = math.hypot(peak, mvar) / POLYGON_SHARE
        rating = sum(branch.get("capacity_mw", math.inf) for branch in parallel)
        shares |= {branch["id"]: peak / rating for branch in parallel}
    return shares


def radial_sums(
    draft: Draft, supplies: Iterable[str], at_node: Mapping[str, Any]
) -> Iterator[tuple[list[Row], Any]]:
    """Each set of parallel branches that alone joins some nodes to the supplies, with the sum over those nodes."""
    graph = nx.Graph()
    for branch in draft.tables["branches"]:
        if not branch.get("normally_open"):
            graph.add_edge(branch["from"], branch["to"])
            graph.edges[branch["from"], branch["to"]].setdefault("rows", []).append(branch)
    outside = object()
    graph.add_node(outside)
    graph.add_edges_from((outside, node, {"rows": []}) for node in supplies)
    bridges = set(map(frozenset, nx.bridges(graph)))
    beyond = defaultdict[object, Any](float, at_node.items())
    for parent, child in reversed(list(nx.bfs_edges(graph, outside))):
        beyond[parent] = beyond[parent] + beyond[child]
        if parent is not outside and frozenset((parent, child)) in bridges:
            yield graph.edges[parent, child]["rows"], beyond[child]
