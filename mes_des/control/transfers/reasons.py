"""Why dead sections stay dead, though a switch or a tie could join them to a live one.

A *route* is a path into the dead area with all its parents, from the entry on.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import TransferCase
from mes_des.control.transfers.islands import short_islands
from mes_des.control.transfers.limits import PathLimits, limits_of
from mes_des.control.transfers.paths import PathTree
from mes_des.control.transfers.sweep import SLACK
from mes_des.model.arrays import Floats
from mes_des.operation.supply.binding import binding_limits
from mes_des.operation.topology.switchgear import Ties


class Refusal(NamedTuple):
    """An open branch, the nearest dead nodes with a load beyond it, and why they are not picked up through it."""

    branch: int
    nodes: list[int]
    reason: str


def refusals(case: TransferCase, ties: Ties, why_fixed: Callable[[int], str]) -> Iterator[Refusal]:
    """A refusal for each open branch that leads to dead load. `why_fixed` says why a branch cannot be moved."""
    if case.whole_sections and (islands := short_islands(case)).any():
        case = case.as_if_dead(islands)
    area = Area(case, ties)
    if not area.entries or not area.wanted[area.reachable].any():
        return
    tree = PathTree(area)
    limits = limits_of(tree)
    for number, path in enumerate(tree.paths):
        routes = list(_routes_to_first_loads(tree, number)) if path.parent < 0 else []
        if routes:
            easiest = min(routes, key=lambda route: _overrun(limits, route).max(initial=0.0))
            nodes = [node for node in tree.nodes_fed_by(easiest[-1]) if area.wanted[node]]
            yield Refusal(path.link.branch, nodes, _reason(tree, limits, easiest, why_fixed))


def _routes_to_first_loads(tree: PathTree, entry: int) -> Iterator[list[int]]:
    """Each route from an entry that ends at its first section with a load."""
    routes = [[entry]]
    for route in routes:
        last = route[-1]
        if tree.area.wanted[tree.nodes_fed_by(last)].any():
            yield route
        else:
            children = [path for path in range(last + 1, tree.end[last]) if tree.paths[path].parent == last]
            routes += [[*route, child] for child in children]


def _overrun(limits: PathLimits, route: list[int]) -> Floats:
    """For each limit, the share of what a route needs that it has no margin for."""
    use = limits.use[route].sum(axis=0)
    return np.maximum(use - limits.margin - SLACK, 0.0) / np.maximum(use, SLACK)


def _reason(tree: PathTree, limits: PathLimits, route: list[int], why_fixed: Callable[[int], str]) -> str:
    """In words, what keeps a route from being closed."""
    case = tree.case
    overrun = _overrun(limits, route)
    if overrun.any():
        return _broken_limit(case, limits, route, int(overrun.argmax()))
    for path in route:
        branch = tree.paths[path].link.branch
        if case.fixed[branch]:
            return why_fixed(branch)
    if_closed = case.damage(tree.switched(route))
    if case.unserved_mw(if_closed) is None:
        return "the two sides have no voltage in common"
    binding = binding_limits(case.curtailment, if_closed, case.instant)
    return f"it is held back by {', '.join(binding[:3])}" if binding else "there is no firm supply to spare"


def _broken_limit(case: TransferCase, limits: PathLimits, route: list[int], limit: int) -> str:
    """In words, how a route would break one limit."""
    heading, component = limits.names[limit]
    name = case.grid.network.components[component].name
    if heading == "min_pu":
        return f'the voltage at "{name}" would fall below its min_pu'
    what = f'the capacity_mw of "{name}"' if heading == "capacity_mw" else f'the firm supply at "{name}"'
    unit = "Mvar" if heading == "max_mvar" else "MW"
    hourly = case.curtailment.hourly
    if (hourly.highest > hourly.lowest).any():
        unit += " at the coming day's peak"
    needed = limits.use[route, limit].sum()
    return f"it needs {needed:.3g} {unit}, and {what} leaves {max(limits.margin[limit], 0.0):.3g}"
