"""The voltage and pressure limits of nodes, with empty cells filled in."""

import math

from mes_des.model.network import Network
from mes_des.model.tables import Plant

Limits = dict[str, tuple[float, float]]


def voltage_limits(network: Network) -> Limits:
    """Without a ceiling where the voltage is set, no floor could ever bind."""
    setting = {
        node
        for c in network.components
        if isinstance(c.row, Plant) and c.row.starts_island
        for node in c.feeds
    }
    nodes = [node for node in network.nodes if node.carrier == "power"]
    setters = [node for node in nodes if node.id in setting]
    usual = max(
        (n.max_pu for n in setters if n.max_pu), default=max([1.0, *(n.min_pu or 0 for n in setters)])
    )
    return {n.id: (n.min_pu or 0.0, n.max_pu or (usual if n.id in setting else math.inf)) for n in nodes}


def pressure_limits(network: Network) -> Limits:
    nodes = [node for node in network.nodes if node.carrier == "gas"]
    highest = max((node.max_bar for node in nodes if node.max_bar), default=math.inf)
    return {node.id: (node.min_bar or 0.0, node.max_bar or highest) for node in nodes}
