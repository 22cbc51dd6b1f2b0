"""Liao's look-up method on a radial reading of the thesis's two systems, beside its Tables 6.23, 6.27 and 6.32."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import networkx as nx

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.model.derived.look_up import with_look_up
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.tables import VARIABLE_KINDS, Effect
from mes_des.placement.sites import Sites
from mes_des.report.figures import figure
from mes_des.studies.place.history import built
from tools.pages import markdown_table

YEARS = 10_000
# Published: the buses of each carrier that have a store, SAIDI in h/yr, and the cost in k$. Table 6.23, by NSGA-II.
MOST = "1 2 3 4 6 8 9 10 13 14 15 16 18 19 20 22"
LAYOUTS = (
    ({"bus": MOST, "heat": "1 2 3 4 5 6 10", "gas": "1 2 4 5 6 8"}, 0.0665, 1259.8),
    ({"bus": f"{MOST} 7", "heat": "1 2 5 7 10 11", "gas": "1 4 5 7 8"}, 0.0758, 1228.2),
    ({"bus": MOST, "heat": "2 3 5 6 10", "gas": "1 2 4 5 7 8"}, 0.0913, 1220.7),
    ({"bus": MOST, "heat": "1 2 3 4 5 6 7 10 11", "gas": "1 4 5 8 9"}, 0.1064, 1192.2),
    ({"bus": MOST, "heat": "1 2 3 5 7 9 10", "gas": "1 4 5 7 8"}, 0.1185, 1185.1),
    ({"bus": MOST, "heat": "1 2 3 4 5 6 10", "gas": "2 4 5 8"}, 0.1191, 1151.1),
    ({"bus": MOST.removeprefix("1 "), "heat": "1 2 5 6 7 10 11", "gas": "2 4 5 8"}, 0.2191, 1137.6),
)
# Published: the first layout of Table 6.28.
OF_MES2 = {
    "bus": "1 3 6 7 12 13 15 18 19 20 21 22 25 28 29 30 31 32 35 37 39",
    "heat": "1 2 4 5 14 15",
    "gas": "1 2 3 5 6 7 9 10 12 13",
}
# Published: SAIFI, SAIDI and CAIDI before and after. Tables 6.27 and 6.32.
BEFORE_AND_AFTER = {
    "mes1": ((0.1980, 1.4945, 7.548), (0.2585, 0.1404, 0.5431)),
    "mes2": ((0.2138, 1.4805, 6.9256), (0.2481, 0.1936, 0.7802)),
}


def radial_effects(network: Network) -> Iterator[tuple[str, str]]:
    """Each branch, and a load that it feeds from the nearest supply by the fewest branches.

    Among equal ways, the one whose last branch is listed first is taken. Plant never causes an outage.
    """
    graph = nx.MultiGraph()
    graph.add_edges_from((branch.start, branch.end, n) for n, branch in enumerate(network.branches))
    supplies = {source.node for source in network.sources if source.kind not in VARIABLE_KINDS}
    supplies |= {
        node for unit in network.converters for node in unit.outputs if network.carrier(node) == "heat"
    }
    depth = nx.multi_source_dijkstra_path_length(graph, supplies)
    for load in network.loads:
        node = load.node
        while depth[node]:
            number, node = min(
                (n, end) for _, end, n in graph.edges(node, keys=True) if depth[end] < depth[node]
            )
            yield network.branches[number].id, load.id


@cache
def _thesis(name: str) -> Scenario:
    """With the candidates of its placement study."""
    scenario = mes_des.load_scenario("mes1-thesis")
    if name == "mes1":
        return scenario
    other = mes_des.load_scenario(f"{name}-storage")
    placement = scenario.keys()["placement"]
    effects = tuple(Effect(component=branch, load=load) for branch, load in radial_effects(other.network))
    ideal = {key: placement["candidates"][0][key] for key in ("ideal", "response_h")}
    candidates = [candidate | ideal for candidate in other.keys()["placement"]["candidates"]]
    looked_up = replace(other, network=with_look_up(replace(other.network, effects=effects)))
    return override(looked_up, physics={}, momentary_min=0, placement={"candidates": candidates})


def with_layout(name: str, buses: Mapping[str, str], *, ideal: bool = True) -> Scenario:
    scenario = _thesis(name)
    assert scenario.settings.placement is not None
    candidates = tuple(
        one.model_copy(update={"ideal": ideal}) for one in scenario.settings.placement.candidates
    )
    sites = Sites(scenario, scenario.settings.placement.model_copy(update={"candidates": candidates}))
    nodes = {f"{kind}-{number}" for kind, numbers in buses.items() for number in numbers.split()}
    return built(sites, tuple(int(node in nodes) for node in sites.nodes))


def _indices(name: str, buses: Mapping[str, str], *, ideal: bool = True) -> Mapping[str, Any]:
    result = mes_des.simulate(with_layout(name, buses, ideal=ideal), years=YEARS, blame=False)
    return result.summary["indices"]["system"]


def before_and_after_table() -> str:
    rows: list[Sequence[object]] = []
    for name, buses in (("mes1", LAYOUTS[0][0]), ("mes2", OF_MES2)):
        cases = [_indices(name, {}), _indices(name, buses), _indices(name, buses, ideal=False)]
        before, after = BEFORE_AND_AFTER[name]
        for n, index in enumerate(("saifi", "saidi", "caidi")):
            ours = [figure(case[index]) for case in cases]
            rows.append((f"`{name}`", index.upper(), before[n], ours[0], after[n], *ours[1:]))
        saidi = [case["saidi"]["mean"] for case in cases]
        falls = [f"{1 - one / saidi[0]:.1%}" for one in saidi[1:]]
        rows.append((f"`{name}`", "Fall of SAIDI", "", "", f"{1 - after[1] / before[1]:.1%}", *falls))
    headings = [
        "Before: thesis",
        "Ours",
        "After: thesis",
        "Ours, ideal stores",
        "Ours, with their energy and power",
    ]
    return markdown_table(["System", "Index", *headings], rows)


def layouts_table() -> str:
    rows: list[Sequence[object]] = []
    for number, (buses, saidi, cost) in enumerate(LAYOUTS, 1):
        ours = [_indices("mes1", buses, ideal=ideal) for ideal in (True, False)]
        stores = sum(len(numbers.split()) for numbers in buses.values())
        costs = f"{cost:,.1f}", f"{ours[0]['ecost']['mean'] / 1000:,.0f}"
        rows.append((number, stores, saidi, *(figure(one["saidi"]) for one in ours), *costs))
    headings = [
        "SAIDI: thesis",
        "Ours, ideal",
        "Ours, limited",
        "Cost: thesis, k$",
        "Our ECOST, ideal, k$/yr",
    ]
    return markdown_table(["Layout", "Stores", *headings], rows)


def _millions(*amounts: float) -> Iterator[str]:
    return (f"{amount / 1e6:,.2f}" for amount in amounts)


def placement_table() -> str:
    summary = mes_des.place(_thesis("mes1"), points=7).summary
    rows = [
        (
            one["layout"],
            len(one["storage"]),
            figure(one["saidi"]),
            *_millions(one["investment"], one["cost"]["mean"]),
        )
        for one in (summary["no_storage"], *summary["front"])
    ]
    return markdown_table(["Layout", "Stores", "SAIDI, h/yr", "Investment, M$", "Cost, M$/yr"], rows)
