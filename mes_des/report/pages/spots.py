"""Where on a page's maps each thing lies that its tables name."""

from collections.abc import Iterable, Sequence

import numpy as np

from mes_des.model.network import Network
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.positions import positions
from mes_des.report.tables.table import Table


def spots(
    network: Network, charts: Sequence[Chart], tables: Iterable[Table]
) -> dict[str, tuple[str, float, float]]:
    """By name: the first map that has it, and its place there."""
    names = sorted({cell.subject for table in tables for row in table.rows for cell in row if cell.subject})
    loads = {load.id: (load.node,) for load in network.loads}
    found: dict[str, tuple[str, float, float]] = {}
    for chart in (chart for chart in charts if names and "meta" in chart.layout):
        place, _ = positions(network, chart.layout["meta"]["carriers"])
        for name in names:
            nodes = loads.get(name) or _nodes_of(network, name)
            if name not in found and nodes and all(node in place for node in nodes):
                x, y = np.mean([place[node] for node in nodes], axis=0).round(4).tolist()
                found[name] = chart.key, x, y
    return found


def _nodes_of(network: Network, name: str) -> tuple[str, ...]:
    number = network.component_numbers.get(name, network.component_numbers.get(f"nodes/{name}"))
    if number is None:
        return ()
    component = network.components[number]
    return component.nodes if component.row.table == "branches" else component.nodes[:1]
