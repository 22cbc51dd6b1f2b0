"""The voltage and pressure limits of nodes, with empty cells filled in."""

import math

from mes_des.model.network import Network
from mes_des.model.tables import Plant

Limits = dict[str, tuple[float, float]]


def voltage_limits(network: Network) -> Limits:
    """The lowest and highest voltage of each power node, in pu.

    A node whose plant sets the voltage always has a ceiling, or else no floor could ever bind.
    """
    setting = set[str]()
    for component in network.components:
        if isinstance(component.row, Plant) and component.row.starts_island:
            setting.update(component.feeds)
    nodes = [node for node in network.nodes if node.carrier == "power"]
    setters = [node for node in nodes if node.id in setting]
    highest_floor = max([1.0, *(node.min_pu or 0 for node in setters)])
    usual_ceiling = max((node.max_pu for node in setters if node.max_pu), default=highest_floor)
    limits = {}
    for node in nodes:
        if_empty = usual_ceiling if node.id in setting else math.inf
        limits[node.id] = (node.min_pu or 0.0, node.max_pu or if_empty)
    return limits


def pressure_limits(network: Network) -> Limits:
    """The lowest and highest pressure of each gas node, in bar. An empty ceiling is the highest given."""
    nodes = [node for node in network.nodes if node.carrier == "gas"]
    highest = max((node.max_bar for node in nodes if node.max_bar), default=math.inf)
    return {node.id: (node.min_bar or 0.0, node.max_bar or highest) for node in nodes}
