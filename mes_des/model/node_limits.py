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
    return {
        node.id: (
            node.min_pu or 0.0,
            node.max_pu or (max(1.0, node.min_pu or 0) if node.id in setting else math.inf),
        )
        for node in network.nodes
        if node.carrier == "power"
    }


def pressure_limits(network: Network) -> Limits:
    nodes = [node for node in network.nodes if node.carrier == "gas"]
    highest = max((node.max_bar for node in nodes if node.max_bar), default=math.inf)
    return {node.id: (node.min_bar or 0.0, node.max_bar or highest) for node in nodes}
