"""Where each node is drawn: at its coordinates, or else by the shape of the network."""

import math
from collections.abc import Sequence

import numpy as np

from mes_des.model.libraries import csgraph, nx
from mes_des.model.network import Network

Positions = dict[str, np.ndarray]

# Kamada and Kawai's layout is the clearest, but its time grows with the square of the nodes.
MOST_FOR_SPRINGS = 150
PIVOTS = 30


def positions(network: Network, carriers: Sequence[str]) -> tuple[Positions, bool]:
    """Of the nodes of these carriers; and whether they are in km."""
    nodes = [node for node in network.nodes if node.carrier in carriers]
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in nodes)
    graph.add_edges_from(
        (b.start, b.end) for b in network.branches if b.start in graph and not b.normally_open
    )
    graph.add_edges_from(
        (c.input, n) for c in network.converters for n in c.outputs if {c.input, n} <= graph.nodes
    )
    known = {n.id: np.array([n.x_km, n.y_km]) for n in nodes if n.x_km is not None and n.y_km is not None}
    if 2 * len(known) >= len(nodes) and np.ptp(list(known.values()), axis=0).any():
        return _completed(graph, known), True
    ties = [(b.start, b.end) for b in network.branches if b.start in graph and b.normally_open]
    # A tie is drawn long, so that the feeders that it joins keep their own shapes.
    graph.add_edges_from(
        (pair for pair in ties if len(nodes) <= MOST_FOR_SPRINGS and not graph.has_edge(*pair)), weight=2
    )
    order = {node.id: n for n, node in enumerate(nodes)}
    fed = {source.node for source in network.sources if not source.is_standby}
    parts = [
        sorted(part, key=lambda node: (node not in fed, order[node]))
        for part in nx.connected_components(graph)
    ]
    return _packed([(part, _laid_out(graph, part)) for part in sorted(parts, key=len, reverse=True)]), False


def _completed(graph: "nx.Graph", known: Positions) -> Positions:
    """A node with no coordinates stands with the nearest one that has them."""
    found = dict(known)
    middle = np.array(list(known.values())).mean(axis=0)
    for layer in nx.bfs_layers(graph, list(known)):
        found |= {
            node: next(found[n] for n in graph[node] if n in found) for node in layer if node not in found
        }
    return {node: middle for node in graph if node not in found} | found


def _laid_out(graph: "nx.Graph", part: list[str]) -> np.ndarray:
    """In units of about one branch. The first node is the root."""
    if len(part) < 3:
        return np.array([(n, 0.0) for n in range(len(part))])
    matrix = nx.to_scipy_sparse_array(graph, part, dtype=float)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    if len(part) > MOST_FOR_SPRINGS and matrix.nnz / 2 < 1.02 * len(part):
        return _tree(matrix)
    places = _scaled(matrix)
    if len(part) <= MOST_FOR_SPRINGS:
        # The start is nudged, since twins that start on one spot would stay there.
        start = places + 0.2 * np.random.default_rng(0).normal(size=places.shape)
        found = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(matrix), pos=dict(enumerate(start)))
        places = np.array([found[n] for n in range(len(part))])
    places = places @ np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2].T
    starts, ends = matrix.nonzero()
    places /= np.linalg.norm(places[starts] - places[ends], axis=1).mean()
    return places * np.where(places[0] > places.mean(axis=0), -1, 1)


def _scaled(matrix: np.ndarray) -> np.ndarray:
    """Brandes and Pich's scaling of the distances to a few nodes that lie far apart."""
    rows = [csgraph.dijkstra(matrix, indices=0)]
    while len(rows) < min(PIVOTS, matrix.shape[0]):
        rows.append(csgraph.dijkstra(matrix, indices=int(np.min(rows, axis=0).argmax())))
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places = left[:, :2] * np.sqrt(sizes[:2])
    return places * rows[0].max() / np.ptp(places[:, 0])


def _tree(matrix: np.ndarray) -> np.ndarray:
    """Depth runs to the right, and each node stands level with the middle of its leaves."""
    order, parent = csgraph.breadth_first_order(matrix, 0)
    leaves, depth, first, taken = np.zeros((4, len(order)))
    for node in order[:0:-1]:
        leaves[node] = max(leaves[node], 1)
        leaves[parent[node]] += leaves[node]
    for node in order[1:]:
        above = parent[node]
        depth[node] = depth[above] + 1
        first[node] = first[above] + taken[above]
        taken[above] += leaves[node]
    side = math.sqrt(len(order))
    return np.column_stack([1.5 * side * depth / depth.max(), -side * (first + leaves / 2) / leaves[0]])


def _packed(parts: Sequence[tuple[list[str], np.ndarray]]) -> Positions:
    """The separate pieces, in rows."""
    sizes = np.array([np.ptp(places, axis=0) + 1.5 for _, places in parts])
    room = max(sizes[:, 0].max(), 1.3 * math.sqrt(sizes.prod(axis=1).sum()))
    found: dict[str, np.ndarray] = {}
    left = 0.0
    top = 0.0
    tallest = 0.0
    for (names, places), (width, height) in zip(parts, sizes, strict=True):
        if left + width > room:
            left = 0.0
            top = top - tallest
            tallest = 0.0
        corner = (left - places[:, 0].min(), top - places[:, 1].max())
        found |= dict(zip(names, places + corner, strict=True))
        left = left + width
        tallest = max(tallest, height)
    return found
