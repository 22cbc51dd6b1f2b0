"""District heat in the centre, gas in the suburbs, and the plant that joins them."""

from collections.abc import Iterator, Sequence

import networkx as nx

from tools.town.sketch import Sketch

GATE = complex(1.5, -1.0)
PLANT = complex(0.55, -0.55)
HEATED_KM = 0.8


def draw_gas(town: Sketch) -> None:
    gate = town.node("city-gate", "gas", GATE, "town")
    town.add("sources", "gas-supply", kind="gas_supply", node=gate)
    plant = town.node("plant-gas", "gas", PLANT, "town")
    town.branch("gas-plant-main", "gas_main", gate, plant, length_km=town.km(gate, plant))
    corners = town.blocks(0.16, HEATED_KM, 1.65)
    nodes = [town.node(f"gas-{n}", "gas", corner, "town") for n, corner in enumerate(corners, 1)]
    _lay_pipes(town, "gas_main", [gate, *nodes], loops=10)
    for node in nodes:
        customers = town.whole(12, 36)
        demand = {"demand_mw": round(0.007 * customers, 3), "profile": "heating", "customers": customers}
        town.add("loads", f"homes-{node}", node=node, **demand, cost_per_mwh=400)


def draw_heat(town: Sketch) -> None:
    plant = town.node("plant-heat", "heat", PLANT + 0.03, "town")
    corners = town.blocks(0.125, 0.0, HEATED_KM)
    nodes = [town.node(f"heat-{n}", "heat", corner, "town") for n, corner in enumerate(corners, 1)]
    _lay_pipes(town, "heat_pipe", [plant, *nodes], loops=5)
    for node in nodes:
        customers = town.whole(20, 70)
        demand = {"demand_mw": round(0.003 * customers, 3), "profile": "heating", "customers": customers}
        town.add("loads", f"flats-{node}", node=node, **demand, cost_per_mwh=500)
    power = town.node("plant-power", "power", PLANT - 0.03, "town", base_kv=20, min_pu=0.9, max_pu=1.03)
    cable = {"length_km": town.km("substation", power), "r_ohm": 0.11, "x_ohm": 0.06, "capacity_mw": 9}
    town.branch("cable-plant", "cable", "substation", power, **cable, protection="both")
    chp = {"output": power, "efficiency": 0.4, "capacity_mw": 6, "output2": plant, "efficiency2": 0.46}
    town.add("converters", "chp", kind="chp", input="plant-gas", **chp, failure_model="chp")
    boilers = {"output": plant, "efficiency": 0.92, "capacity_mw": 9, "units": 3}
    town.add("converters", "boilers", kind="gas_boiler", input="plant-gas", **boilers, failure_model="boiler")


def _lay_pipes(town: Sketch, kind: str, nodes: Sequence[str], *, loops: int) -> None:
    """The shortest ways from the first node along the streets, and some cross streets that close loops."""
    streets = nx.Graph()
    for node in nodes:
        for other in sorted(nodes, key=lambda other: town.km(node, other))[1:5]:
            streets.add_edge(node, other, weight=town.km(node, other))
    ways = nx.single_source_dijkstra_path(streets, nodes[0])
    tree = [(ways[node][-2], node) for node in nodes[1:]]
    spare = sorted(pair for pair in streets.edges if pair not in tree and pair[::-1] not in tree)
    for number, (start, end) in enumerate([*tree, *_spread(spare, loops)], 1):
        name = f"{kind.replace('_', '-')}-{number}"
        town.branch(name, kind, start, end, length_km=town.km(start, end))


def _spread(pairs: Sequence[tuple[str, str]], count: int) -> Iterator[tuple[str, str]]:
    return (pairs[len(pairs) * n // count] for n in range(count))
