"""The law of flow that suits an imported power grid."""

from mes_des.importers.draft import SHUNT_COLUMNS, Draft
from mes_des.importers.switchgear import MESHED_SHARE, TRANSMISSION_KV, closed_graph, looped_share
from mes_des.model.libraries import nx


def needs_dc(draft: Draft) -> bool:
    """Whether the grid is mostly loops and parallel circuits, or has any among its transmission lines."""
    graph = closed_graph(draft, "power")
    high = [node["id"] for node in draft.rows("nodes", "power") if node.get("base_kv", 0) >= TRANSMISSION_KV]
    return looped_share(graph) > MESHED_SHARE or looped_share(graph.subgraph(high).copy()) > 0


def choose_power_physics(draft: Draft) -> None:
    """Choose the law of a power grid by its loops and its data, unless its importer already has."""
    branches = draft.rows("branches", "power")
    if "power" in draft.physics or not branches:
        return
    has_voltage_limits = any("min_pu" in node for node in draft.tables["nodes"])
    has_only_lines = all(branch["kind"] in ("line", "cable", "switch") for branch in branches)
    if needs_dc(draft):
        law = "dc"
        why = "the grid has loops. Voltage is not checked"
    elif not nx.is_forest(closed_graph(draft, "power")):
        law = "transport"
        why = "the grid is radial but for a few loops, whose branches share their flow freely"
    elif has_voltage_limits and has_only_lines and not _has_shunts(draft):
        law = "distflow"
        why = "the grid is radial and has voltage limits"
    else:
        law = "transport"
        why = "the grid is radial, and has no voltage limits, or has taps or shunts, which only flow heeds"
    set_power_physics(draft, law, why)


def _has_shunts(draft: Draft) -> bool:
    is_carried = any(node.keys() & SHUNT_COLUMNS for node in draft.tables["nodes"])
    return is_carried or any("shunt" in words for words in draft.left_out)


def set_power_physics(draft: Draft, law: str, why: str) -> None:
    """Set the law of a power grid, with a note of the reason in place of any earlier one."""
    draft.physics["power"] = law
    draft.assumed[:] = [words for words in draft.assumed if not words.startswith("Power follows")]
    draft.assume(f"Power follows {law} physics, since {why}.")
