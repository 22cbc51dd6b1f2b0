"""The limits that a nonlinear state breaks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from mes_des.model.derived.node_limits import Limits, pressure_limits
from mes_des.operation.nonlinear.snapshot import Snapshot, Solved

# A share of the limit that is only the solvers' tolerance.
SLACK = 1e-5


class Breach(NamedTuple):
    """A limit that is broken. `limit` is the column that holds it, or "supply"."""

    component: str
    limit: str
    allowed: float
    value: float
    unit: str


def breaches(snapshot: Snapshot, carrier: str, solved: Solved) -> Iterator[Breach]:
    """The limits that a carrier's state breaks: those of nodes, then of branches, then of supply."""
    if carrier == "power":
        yield from _of_nodes(snapshot, solved, _stated_voltage_limits(snapshot), "pu")
    if carrier == "gas":
        yield from _of_nodes(snapshot, solved, pressure_limits(snapshot.network), "bar")
    yield from _of_branches(snapshot, solved)
    for node, extra_mw in solved.extra_mw.items():
        given_mw = snapshot.given_mw[node] + extra_mw
        most_mw = snapshot.most_mw[node]
        if given_mw > most_mw * (1 + SLACK) + 1e-7:
            yield Breach(snapshot.network.components[node].name, "supply", most_mw, given_mw, "MW")


def _stated_voltage_limits(snapshot: Snapshot) -> Limits:
    """The limits in the table of nodes. The ceiling that `distflow` assumes at a supply is no limit to be broken."""
    nodes = [node for node in snapshot.network.nodes if node.carrier == "power"]
    return {node.id: (node.min_pu or 0.0, node.max_pu or math.inf) for node in nodes}


def _of_nodes(snapshot: Snapshot, solved: Solved, limits: Limits, unit: str) -> Iterator[Breach]:
    network = snapshot.network
    for node, level in solved.level.items():
        name = network.components[node].name
        lowest, highest = limits[network.nodes[node].id]
        if level < lowest * (1 - SLACK):
            yield Breach(name, f"min_{unit}", lowest, level, unit)
        if level > highest * (1 + SLACK):
            yield Breach(name, f"max_{unit}", highest, level, unit)


def _of_branches(snapshot: Snapshot, solved: Solved) -> Iterator[Breach]:
    network = snapshot.network
    for branch in solved.flow_mw:
        name = network.components[snapshot.grid.branches.start + branch].name
        rating = snapshot.rating[branch]
        load = solved.load_of(branch)
        if load > rating * (1 + SLACK) + 1e-9:
            yield Breach(name, "capacity_mw", rating, load, "MVA" if branch in solved.load_mva else "MW")
        most_ratio = network.branches[branch].max_ratio or 1.0
        if solved.ratio.get(branch, 0.0) > most_ratio * (1 + SLACK):
            yield Breach(name, "max_ratio", most_ratio, solved.ratio[branch], "")
