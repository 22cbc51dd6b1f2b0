"""Small random restorations, and their best schedule by a brute force that shares no code with the product."""

import math
from itertools import permutations

import networkx as nx
import numpy as np
from building import build


def random_case(seed, crews, travel, faults=4):
    """With a second supply at the far end, some repairs help only together and some replace each other."""
    draws = np.random.default_rng(seed)
    place = {f"n{n}": tuple(draws.uniform(0, 30, 2).round(1)) for n in range(7)}
    lines = {f"l{n}": (f"n{draws.integers(max(n - 2, 0), n)}", f"n{n}") for n in range(1, 7)}
    loads = {name: (draws.choice([0.5, 1, 2]), draws.choice([100, 250, 900])) for name in list(place)[1:]}
    supplies = ["n0", "n6"] if seed % 2 else ["n0"]
    broken = {
        str(name): round(draws.uniform(1, 6), 2) for name in draws.choice(list(lines), faults, replace=False)
    }
    shape = draws.choice([0.3, 1], 7).tolist() if seed % 3 == 0 else [1]
    crew = {"name": "crew", "count": crews} | ({"depot": "n0", "speed_km_h": 20} if travel else {})
    scenario = build(
        {
            "hours": 40,
            "crews": [crew],
            "events": [{"component": name, "repair_h": float(h)} for name, h in broken.items()],
        },
        nodes=[{"id": name, "carrier": "power", "x_km": x, "y_km": y} for name, (x, y) in place.items()],
        branches=[{"id": name, "from": a, "to": b} for name, (a, b) in lines.items()],
        sources=[{"id": f"at-{name}", "node": name} for name in supplies],
        loads=[
            {"id": n, "node": n, "demand_mw": mw, "cost_per_mwh": cost, "profile": "p"}
            for n, (mw, cost) in loads.items()
        ],
        profiles=[{"p": value} for value in shape],
    )

    def cost(ends_h):
        graph = nx.Graph([("supply", name, {"h": 0}) for name in supplies])
        graph.add_edges_from((*ends, {"h": ends_h.get(name, 0)}) for name, ends in lines.items())
        tree = nx.minimum_spanning_tree(graph, "h")
        total = 0
        for name, (mw, price) in loads.items():
            back_h = max(
                tree.edges[edge]["h"] for edge in nx.utils.pairwise(nx.shortest_path(tree, "supply", name))
            )
            total += (
                mw * price * sum(shape[h % len(shape)] * min(1, back_h - h) for h in range(math.ceil(back_h)))
            )
        return total

    def ends_h(route):
        here = place["n0"]
        now_h = 0
        for name in route:
            site = np.mean([place[end] for end in lines[name]], axis=0)
            here, now_h = site, now_h + travel * math.dist(here, site) / 20 + broken[name]
            yield name, now_h

    splits = range(faults + 1) if crews == 2 else [faults]
    best = min(
        cost(dict([*ends_h(order[:n]), *ends_h(order[n:])])) for order in permutations(broken) for n in splits
    )
    return scenario, best
