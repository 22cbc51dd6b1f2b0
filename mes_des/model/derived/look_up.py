"""A network whose interruptions are looked up in its table of effects, after Liao (2022), section 4.4."""

from dataclasses import replace

from mes_des.model.network import Network
from mes_des.model.tables import Source, Store


class TableSource(Source):
    """A source that stands for whatever supplies a node. It has no limit, and never fails."""

    derived = True


def with_look_up(network: Network) -> Network:
    """The network with a supply at each load, and each store behind the meter of the load at its node."""
    nodes = dict.fromkeys(load.node for load in network.loads)
    added = [TableSource(id=f"supply at {node}", node=node, kind="look_up") for node in nodes]
    storage = tuple(behind_meter(store, network) for store in network.storage)
    return replace(network, sources=(*network.sources, *added), storage=storage)


def behind_meter(store: Store, network: Network) -> Store:
    """A store as it serves the one load beside it, which is all that it can do where nothing flows."""
    loads = loads_at(store.node, network) if network.effects and not store.serves else ()
    return store.model_copy(update={"serves": loads[0]}) if len(loads) == 1 else store


def loads_at(node: str, network: Network) -> list[str]:
    """The ids of the loads at a node."""
    return [load.id for load in network.loads if load.node == node]
