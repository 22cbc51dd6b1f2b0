"""Where each node is drawn: at its coordinates, or else by the shape of the network."""

import math
from collections.abc import Container, Sequence

import numpy as np

from mes_des.model.libraries import csgraph, nx
from mes_des.model.network import Network

Positions = dict[str, np.ndarray]

# Kamada and Kawai's layout is the clearest, but its time grows with the square of the nodes.
MOST_FOR_SPRINGS = 150
PIVOTS = 30


def couplings(network: Network, nodes: Container[str]) -> list[tuple[str, str]]:
    """The pairs of these nodes that a converter joins, from its input to each output."""
    pairs = [(converter.input, output) for converter in network.converters for output in converter.outputs]
    return [(start, end) for start, end in pairs if start in nodes and end in nodes]


def positions(network: Network, carriers: Sequence[str]) -> tuple[Positions, bool]:
    """The position of each node of these carriers, and whether the positions are in km.

    They are in km if at least half of the nodes have coordinates.
    """
    nodes = [node for node in network.nodes if node.carrier in carriers]
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in nodes)
    branches = [branch for branch in network.branches if branch.start in graph]
    graph.add_edges_from((branch.start, branch.end) for branch in branches if not branch.normally_open)
    graph.add_edges_from(couplings(network, graph))
    located = [node for node in nodes if node.x_km is not None and node.y_km is not None]
    known = {node.id: np.array([node.x_km, node.y_km]) for node in located}
    if 2 * len(known) >= len(nodes) and np.ptp(list(known.values()), axis=0).any():
        return _completed(graph, known), True
    if len(nodes) <= MOST_FOR_SPRINGS:
        for branch in branches:
            if branch.normally_open and not graph.has_edge(branch.start, branch.end):
                # A tie is drawn long, so that the feeders that it joins keep their own shapes.
                graph.add_edge(branch.start, branch.end, weight=2)
    order = {node.id: number for number, node in enumerate(nodes)}
    fed = {source.node for source in network.sources if not source.is_standby}
    largest_first = sorted(nx.connected_components(graph), key=len, reverse=True)
    parts = [sorted(part, key=lambda node: (node not in fed, order[node])) for part in largest_first]
    return _packed([(part, _laid_out(graph, part)) for part in parts]), False


def _completed(graph: "nx.Graph", known: Positions) -> Positions:
    """Place each node that has no coordinates with the nearest one that has them, or else in the middle."""
    placed = dict(known)
    middle = np.array(list(known.values())).mean(axis=0)
    for layer in nx.bfs_layers(graph, list(known)):
        new = [node for node in layer if node not in placed]
        nearest = [next(other for other in graph[node] if other in placed) for node in new]
        for node, neighbour in zip(new, nearest, strict=True):
            placed[node] = placed[neighbour]
    return {node: middle for node in graph if node not in placed} | placed


def _laid_out(graph: "nx.Graph", part: list[str]) -> np.ndarray:
    """Lay out one connected part, in units of about one branch. Its first node is the root."""
    if len(part) < 3:
        return np.array([(number, 0.0) for number in range(len(part))])
    matrix = nx.to_scipy_sparse_array(graph, part, dtype=float)
    matrix.indices = matrix.indices.astype(np.int32)
    matrix.indptr = matrix.indptr.astype(np.int32)
    is_nearly_a_tree = matrix.nnz / 2 < 1.02 * len(part)
    if len(part) > MOST_FOR_SPRINGS and is_nearly_a_tree:
        return _tree(matrix)
    places = _scaled(matrix)
    if len(part) <= MOST_FOR_SPRINGS:
        # The start is nudged, since twins that start on one point would stay there.
        start = places + 0.2 * np.random.default_rng(0).normal(size=places.shape)
        sprung = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(matrix), pos=dict(enumerate(start)))
        places = np.array([sprung[number] for number in range(len(part))])
    return _aligned(places, matrix)


def _aligned(places: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Turn a layout so that its long side is level and its root at the lower left, with a mean branch of length 1."""
    _, _, principal_axes = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
    places = places @ principal_axes.T
    starts, ends = matrix.nonzero()
    places /= np.linalg.norm(places[starts] - places[ends], axis=1).mean()
    return places * np.where(places[0] > places.mean(axis=0), -1, 1)


def _scaled(matrix: np.ndarray) -> np.ndarray:
    """Lay out a graph by Brandes and Pich's scaling of the distances to a few nodes that lie far apart."""
    rows = [csgraph.dijkstra(matrix, indices=0)]
    while len(rows) < min(PIVOTS, matrix.shape[0]):
        rows.append(csgraph.dijkstra(matrix, indices=int(np.min(rows, axis=0).argmax())))
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places = left[:, :2] * np.sqrt(sizes[:2])
    return places * rows[0].max() / np.ptp(places[:, 0])


def _tree(matrix: np.ndarray) -> np.ndarray:
    """Lay out a tree. Depth runs to the right, and each node stands level with the middle of its leaves."""
    order, parent = csgraph.breadth_first_order(matrix, 0)
    leaves, depth, leaves_above, leaves_placed = np.zeros((4, len(order)))
    for node in order[:0:-1]:
        leaves[node] = max(leaves[node], 1)
        leaves[parent[node]] += leaves[node]
    for node in order[1:]:
        its_parent = parent[node]
        depth[node] = depth[its_parent] + 1
        leaves_above[node] = leaves_above[its_parent] + leaves_placed[its_parent]
        leaves_placed[its_parent] += leaves[node]
    side = math.sqrt(len(order))
    return np.column_stack(
        [1.5 * side * depth / depth.max(), -side * (leaves_above + leaves / 2) / leaves[0]]
    )


def _packed(parts: Sequence[tuple[list[str], np.ndarray]]) -> Positions:
    """Set the separate parts of a network side by side, in rows."""
    sizes = np.array([np.ptp(places, axis=0) + 1.5 for _, places in parts])
    row_width = max(sizes[:, 0].max(), 1.3 * math.sqrt(sizes.prod(axis=1).sum()))
    placed: dict[str, np.ndarray] = {}
    left = 0.0
    top = 0.0
    tallest = 0.0
    for (names, places), (width, height) in zip(parts, sizes, strict=True):
        if left + width > row_width:
            left = 0.0
            top -= tallest
            tallest = 0.0
        corner = (left - places[:, 0].min(), top - places[:, 1].max())
        placed |= dict(zip(names, places + corner, strict=True))
        left += width
        tallest = max(tallest, height)
    return placed
