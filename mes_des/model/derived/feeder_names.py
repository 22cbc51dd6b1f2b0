"""The feeder that each node is on, with all switches in their normal positions."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator

from mes_des.model.network import Network
from mes_des.model.tables import Branch, Converter, Source


def feeder_of_nodes(network: Network) -> dict[str, str]:
    """By node: the first branch with a protective device on its shortest way from a supply, transformers aside.

    With none it is the first other branch of that way, or else a transformer, or else the node itself.
    """
    links: dict[str, list[tuple[str, Branch]]] = defaultdict(list)
    for branch in sorted(network.branches, key=lambda branch: branch.id):
        if not branch.normally_open:
            links[branch.start].append((branch.end, branch))
            links[branch.end].append((branch.start, branch))
    # By node: the name so far, and how good a head that branch is.
    reached: dict[str, tuple[str, int]] = {}
    for heads in _heads(network):
        queue = deque(head for head in heads if head not in reached)
        reached |= dict.fromkeys(queue, ("", 0))
        while queue:
            node = queue.popleft()
            for other, branch in links[node]:
                if other not in reached:
                    rank = _rank_as_head(branch, network)
                    reached[other] = (branch.id, rank) if rank > reached[node][1] else reached[node]
                    queue.append(other)
    return {node: name or node for node, (name, _) in reached.items()}


def _heads(network: Network) -> Iterator[list[str]]:
    """The nodes to search from, in turn: all unlimited supplies together, each other by its size, and any node."""
    yield sorted(
        source.node for source in network.sources if source.capacity_mw is None and not source.is_standby
    )
    supplies: list[Source | Converter] = [*network.sources, *network.converters]
    supplies.sort(key=lambda plant: (plant.is_standby, -(plant.capacity_mw or math.inf), plant.id))
    for plant in supplies:
        yield [plant.node if isinstance(plant, Source) else plant.output]
    for node in network.nodes:
        yield [node.id]


def _rank_as_head(branch: Branch, network: Network) -> int:
    """1 for a transformer, 2 for any other branch, and 3 for one of those with a protective device."""
    voltages = {network.node[end].base_kv for end in (branch.start, branch.end)} - {None}
    if len(voltages) > 1 or "transformer" in branch.kind or branch.kind == "winding":
        return 1
    return 2 if branch.protected_ends is None else 3
