"""Where on a page's maps each thing lies that its tables name."""

from collections.abc import Iterable, Sequence

import numpy as np

from mes_des.model.network import Network
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.positions import positions
from mes_des.report.tables.table import Table


def map_links(
    network: Network, charts: Sequence[Chart], tables: Iterable[Table]
) -> dict[str, tuple[str, float, float]]:
    """For each name in the tables: the key of the first map that has it, and its x and y there."""
    names = sorted({cell.subject for table in tables for row in table.rows for cell in row if cell.subject})
    if not names:
        return {}
    loads = {load.id: (load.node,) for load in network.loads}
    maps = [chart for chart in charts if "meta" in chart.layout]
    links: dict[str, tuple[str, float, float]] = {}
    for chart in maps:
        place, _ = positions(network, chart.layout["meta"]["carriers"])
        for name in names:
            nodes = loads.get(name) or _nodes_of(network, name)
            if name not in links and nodes and all(node in place for node in nodes):
                x, y = np.mean([place[node] for node in nodes], axis=0).round(4).tolist()
                links[name] = chart.key, x, y
    return links


def _nodes_of(network: Network, name: str) -> tuple[str, ...]:
    """Both ends of a branch, or the one node of any other component. Empty for an unknown name."""
    number = network.component_numbers.get(name, network.component_numbers.get(f"nodes/{name}"))
    if number is None:
        return ()
    component = network.components[number]
    return component.nodes if component.row.table == "branches" else component.nodes[:1]
