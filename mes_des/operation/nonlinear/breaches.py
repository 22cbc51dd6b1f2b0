"""The limits that a nonlinear state breaks."""

from collections.abc import Iterator
from typing import NamedTuple

from mes_des.model.derived.node_limits import pressure_limits, voltage_limits
from mes_des.operation.nonlinear.snapshot import Snapshot, Solved

# A share of the limit that is only the solvers' tolerance.
SLACK = 1e-5


class Breach(NamedTuple):
    component: str
    limit: str
    allowed: float
    value: float
    unit: str


def breaches(snapshot: Snapshot, carrier: str, solved: Solved) -> Iterator[Breach]:
    network = snapshot.network
    grid = snapshot.grid
    if carrier in ("power", "gas"):
        unit, limits = (
            ("pu", voltage_limits(network)) if carrier == "power" else ("bar", pressure_limits(network))
        )
        for number, level in solved.level.items():
            name = network.components[number].name
            (lowest, highest) = limits[network.nodes[number].id]
            if level < lowest * (1 - SLACK):
                yield Breach(name, f"min_{unit}", lowest, level, unit)
            if level > highest * (1 + SLACK):
                yield Breach(name, f"max_{unit}", highest, level, unit)
    for number, flow_mw in solved.flow_mw.items():
        name = network.components[grid.branches.start + number].name
        most = network.branches[number].max_ratio
        burden = solved.burden.get(number, abs(flow_mw))
        if burden > grid.branch_mw[number] * (1 + SLACK) + 1e-9:
            yield Breach(
                name,
                "capacity_mw",
                grid.branch_mw[number],
                burden,
                "MVA" if number in solved.burden else "MW",
            )
        if solved.ratio.get(number, 0.0) > (most or 1.0) * (1 + SLACK):
            yield Breach(name, "max_ratio", most or 1.0, solved.ratio[number], "")
    for number, extra_mw in solved.extra_mw.items():
        if (given_mw := snapshot.given_mw[number] + extra_mw) > snapshot.most_mw[number] * (1 + SLACK) + 1e-7:
            yield Breach(network.components[number].name, "supply", snapshot.most_mw[number], given_mw, "MW")
