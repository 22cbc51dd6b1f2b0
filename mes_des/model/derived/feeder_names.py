"""The feeder that each node is on, with all switches in their normal positions."""

from collections import defaultdict, deque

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
    plants = [(source.node, source) for source in network.sources]
    supplies: list[tuple[str, Source | Converter]] = [
        *plants,
        *((row.output, row) for row in network.converters),
    ]
    # The largest supply of each network is taken to be its head.
    supplies.sort(key=lambda pair: (pair[1].is_standby, -(pair[1].capacity_mw or float("inf")), pair[1].id))
    firm = [node for node, plant in plants if plant.capacity_mw is None and not plant.is_standby]
    # By node: the name so far, and how good a head that branch is.
    found: dict[str, tuple[str, int]] = {}
    for heads in (sorted(firm), *([node] for node, _ in supplies), *([node.id] for node in network.nodes)):
        queue = deque(head for head in heads if head not in found)
        found |= dict.fromkeys(queue, ("", 0))
        while queue:
            node = queue.popleft()
            for other, branch in links[node]:
                if other not in found:
                    rank = _rank_as_head(branch, network)
                    found[other] = (branch.id, rank) if rank > found[node][1] else found[node]
                    queue.append(other)
    return {node: name or node for node, (name, _) in found.items()}


def _rank_as_head(branch: Branch, network: Network) -> int:
    """1 for a transformer, 2 for any other branch, and 3 for one of those with a protective device."""
    voltages = {network.node[end].base_kv for end in (branch.start, branch.end)} - {None}
    if len(voltages) > 1 or "transformer" in branch.kind or branch.kind == "winding":
        return 1
    return 2 if branch.protected_ends is None else 3
