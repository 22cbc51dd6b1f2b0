"""Why dead sections stay dead, though a switch or a tie could join them to a live one."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import Case
from mes_des.control.transfers.islands import short_islands
from mes_des.control.transfers.limits import Limits, limits_of
from mes_des.control.transfers.sweep import SLACK
from mes_des.control.transfers.ways import Ways
from mes_des.operation.supply.binding import binding_limits
from mes_des.operation.topology.switchgear import Ties


class Refusal(NamedTuple):
    """The open branch, the nearest dead nodes with a load beyond it, and what stands in the way."""

    branch: int
    nodes: list[int]
    reason: str


def refusals(case: Case, ties: Ties, why_fixed: Callable[[int], str]) -> Iterator[Refusal]:
    """One for each open branch that leads to dead load. `why_fixed` says why a branch cannot be moved."""
    if case.whole and (islands := short_islands(case)).any():
        case = case.as_if_dead(islands)
    area = Area(case, ties)
    if not area.entries or not area.wanted[area.reachable].any():
        return
    ways = Ways(area)
    limits = limits_of(ways)
    for entry in (number for number, way in enumerate(ways.ways) if way.parent < 0):
        paths = list(_to_first_loads(ways, entry))
        if not paths:
            continue
        path = min(paths, key=lambda one: _overrun(limits, one).max(initial=0.0))
        nodes = [node for node in ways.nodes[ways.ways[path[-1]].section] if area.wanted[node]]
        yield Refusal(ways.ways[entry].link.branch, nodes, _reason(ways, limits, path, why_fixed))


def _to_first_loads(ways: Ways, entry: int) -> Iterator[list[int]]:
    """Each path from an entry that ends at its first section with a load."""
    paths = [[entry]]
    for path in paths:
        last = path[-1]
        if ways.area.wanted[ways.nodes[ways.ways[last].section]].any():
            yield path
        else:
            paths += [[*path, n] for n in range(last + 1, ways.end[last]) if ways.ways[n].parent == last]


def _overrun(limits: Limits, path: list[int]) -> np.ndarray:
    """For each limit, the share of what the path needs that it has no room for."""
    use = limits.use[path].sum(axis=0)
    return np.maximum(use - limits.room - SLACK, 0.0) / np.maximum(use, SLACK)


def _reason(ways: Ways, limits: Limits, path: list[int], why_fixed: Callable[[int], str]) -> str:
    case = ways.case
    components = ways.case.grid.network.components
    overrun = _overrun(limits, path)
    if overrun.any():
        limit = int(overrun.argmax())
        (heading, component) = limits.names[limit]
        needs = limits.use[path, limit].sum()
        name = components[component].name
        if heading == "min_pu":
            return f'the voltage at "{name}" would fall below its min_pu'
        what = f'the capacity_mw of "{name}"' if heading == "capacity_mw" else f'the firm supply at "{name}"'
        unit = "Mvar" if heading == "max_mvar" else "MW"
        varies = (case.curtailment.hourly.highest > case.curtailment.hourly.lowest).any()
        unit += " at the coming day's peak" * bool(varies)
        return f"it needs {needs:.3g} {unit}, and {what} leaves {max(limits.room[limit], 0.0):.3g}"
    for branch in (ways.ways[way].link.branch for way in path):
        if case.fixed[branch]:
            return why_fixed(branch)
    joined = ways.switched(path)
    if case.unserved_mw(case.damage(joined)) is None:
        return "the two sides have no voltage in common"
    named = binding_limits(case.curtailment, case.damage(joined), case.instant)
    return f"it is held back by {', '.join(named[:3])}" if named else "there is no firm supply to spare"
