"""Moves the open points of a damaged network, healthy load included, where that serves more (Dai's section 4.1.2)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import NOISE_MW, TransferCase
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.libraries import nx, pyo
from mes_des.operation.physics.formulation import bounded
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.milp import minimise
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.meshes import on_loops
from mes_des.operation.topology.switchgear import Ties

# The most nodes of the branch and bound, and the most switches for which it is tried at all.
MOST_NODES = 30
MOST_SWITCHES = 300
# A switching operation must save at least this share of the value of all demand.
WORTH_SWITCHING = 1e-4
# No two `level`s of DistFlow differ by more, for voltages up to 1.4 pu.
WIDEST_GAP = 200.0


def reconfigured(case: TransferCase, planned: Ties) -> Ties:
    """A plan that serves more than `planned` by moving healthy load too, or else that plan.

    It closes no loop, leaves nobody with less, and keeps to whole sections as any transfer does.
    """
    area = Area(case, planned)
    unserved_mw = case.evaluate(planned, planned).unserved_mw
    could_be_fed = (area.damage.live | area.reachable) & case.wiring.is_power
    could_gain = (unserved_mw > NOISE_MW) & case.counted & could_be_fed[case.grid.load_node]
    if not could_gain.any():
        return planned
    return _ReconfigurationModel(area, could_be_fed, unserved_mw).best()


class _ReconfigurationModel:
    """The MILP that chooses the open points among some `nodes`. No load may lack more than its `unserved_mw`.

    A *block* is what the branches that stay closed join. Each block that is on has one path to a source.
    """

    def __init__(self, area: Area, nodes: Flags, unserved_mw: Floats) -> None:
        case = area.case
        grid = case.grid
        self._area = area
        self._case = case
        self._grid = grid
        self._unserved_mw = unserved_mw
        self._roots = _supply_nodes(area, nodes)
        is_usable = area.topology.usable & nodes[grid.branch_from] & nodes[grid.branch_to] & ~grid.one_way
        at_dead = area.reachable[grid.branch_from] | area.reachable[grid.branch_to]
        in_group = case.in_group[grid.branch_from] & case.in_group[grid.branch_to]
        can_open = case.damages.switchgear.can_open
        is_free = (
            is_usable & (self._has_alternative(is_usable) | at_dead) & in_group & can_open & ~area.on_loops
        )
        self._stays_closed: Flags = is_usable & area.topology.branch_on & ~is_free
        self._block: Ints = grid.joined(self._stays_closed)
        self._is_free: Flags = is_free & (self._block[grid.branch_from] != self._block[grid.branch_to])
        self._lines: list[int] = np.flatnonzero(self._is_free).tolist()

    def _has_alternative(self, is_usable: Flags) -> Flags:
        """The usable branches that lie on a loop, if all the supplies are taken to be joined to one more node."""
        ends = [*self._grid.ends, *((-1, root) for root in self._roots)]
        with_supplies = np.append(is_usable, np.ones(len(self._roots), dtype=bool))
        return on_loops(ends, with_supplies)[: len(is_usable)]

    def _blocks_at(self, line: int) -> list[int]:
        return self._block[list(self._grid.ends[line])].tolist()

    def best(self) -> Ties:
        """The best plan that is found, or the area's own if there is no choice, or too much."""
        area = self._area
        has_open_line = (self._is_free & ~area.topology.branch_on).any()
        if not has_open_line or len(self._lines) > MOST_SWITCHES:
            return area.base
        model = pyo.ConcreteModel()
        served = self._add_switched_physics(model)[self._case.curtailment.plain.served]
        self._keep_radial(model)
        self._add_rules_of_service(model, served)
        self._add_objective(model, served)
        start = [(model.closed[line], float(area.damage.carrying[line])) for line in self._lines]
        if not minimise(model, gap=1e-3, nodes=MOST_NODES, start=start).found:
            return area.base
        return self._solved_plan(model)

    def _with_free_lines_open(self) -> Damage:
        """The damage if all that could be fed were live, though every free line is open. Stores give nothing."""
        area = self._area
        grid = self._grid
        live = area.damage.live | area.reachable
        working = self._case.damages.working(self._case.faults)
        return replace(
            area.damage,
            live=live,
            live_loads=live[grid.load_node],
            carrying=(area.damage.carrying | self._stays_closed) & ~self._is_free,
            converters=working[grid.converters] * live[grid.converter_input] * live[grid.converter_output],
            stores=0 * area.damage.stores,
        )

    def _add_switched_physics(self, model: Any) -> list[Any]:
        """Add the physics, in which any bound that a law ties to a line follows its switch. Returns the variables."""
        case = self._case
        wiring = case.wiring
        aims = case.curtailment.plain
        all_open = self._with_free_lines_open()
        opened = aims.bounds(all_open, case.instant)
        columns = bounded(case.curtailment.formulation.without(Pressure), model, opened)
        model.closed = pyo.Var(self._lines, domain=pyo.Binary)
        model.switching = pyo.ConstraintList()
        # The big-M bounds of a flow, and of the gap across an open line.
        most_mw = 3 * float(case.demand_mw @ np.hypot(1.0, wiring.mvar_per_mw))
        widest_angle = 0.0 if wiring.supports else most_mw * math.fsum(np.abs(wiring.reactance))
        widest_gap = max(WIDEST_GAP, widest_angle)
        for line in self._lines:
            carrying = all_open.carrying.copy()
            carrying[line] = True
            closed = aims.bounds(replace(all_open, carrying=carrying), case.instant)
            is_closed = model.closed[line]
            follows_switch = (closed.lower != opened.lower) | (closed.upper != opened.upper)
            for column in np.flatnonzero(follows_switch).tolist():
                is_flow = closed.upper[column] > opened.upper[column]
                big = most_mw if is_flow else widest_gap
                open_lower, open_upper = np.clip(
                    [opened.lower[column], opened.upper[column]], -big, big
                ).tolist()
                closed_lower, closed_upper = np.clip(
                    [closed.lower[column], closed.upper[column]], -big, big
                ).tolist()
                variable = columns[column]
                variable.bounds = (-big, big)
                model.switching.add(variable >= open_lower * (1 - is_closed) + closed_lower * is_closed)
                model.switching.add(variable <= open_upper * (1 - is_closed) + closed_upper * is_closed)
        return columns

    def _keep_radial(self, model: Any) -> None:
        """Add Dai's virtual flow: the sources send a unit to every other block that is on, through closed switches."""
        ends = {line: self._blocks_at(line) for line in self._lines}
        roots = set(self._block[self._roots].tolist())
        live = set(self._block[self._area.damage.live].tolist())
        graph = nx.Graph(list(ends.values()))
        model.on = pyo.Var(sorted(graph), domain=pyo.Binary)
        model.virtual = pyo.Var(self._lines)
        for block in live & set(graph):
            model.on[block].setlb(1)
        for blocks in nx.connected_components(graph):
            # Where there is no source, a live block stands for one, or else any block.
            sources = roots & blocks or {min(blocks & live or blocks)}
            own_ends = {line: pair for line, pair in ends.items() if blocks.issuperset(pair)}
            _add_virtual_flow(model, own_ends, sorted(blocks - sources), len(blocks))

    def _add_rules_of_service(self, model: Any, served: list[Any]) -> None:
        """No load gets less than it has, and one of a whole section is served in full or not at all."""
        case = self._case
        for load, served_mw in enumerate(served):
            demand_mw = case.demand_mw[load]
            served_mw.setlb(max(demand_mw - self._unserved_mw[load] - NOISE_MW / 2, 0.0))
            node = self._grid.load_node[load]
            block = int(self._block[node])
            if self._area.reachable[node] and case.whole_sections and block in model.on:
                model.switching.add(served_mw == demand_mw * model.on[block])

    def _add_objective(self, model: Any, served: list[Any]) -> None:
        """Minimise the share of the value that is not served, and then the lines opened and the ties closed."""
        case = self._case
        weights = case.curtailment.plain.weights
        shares_per_mw = (weights / (weights @ case.demand_mw)).tolist()
        value = pyo.quicksum(share * mw for share, mw in zip(shares_per_mw, served, strict=True))
        operations = 0
        for line in self._lines:
            if self._area.damage.carrying[line]:
                operations += 1 - model.closed[line]
            elif self._grid.is_tie[line]:
                operations += model.closed[line]
        model.cost = pyo.Objective(expr=1e3 * (1 - value + WORTH_SWITCHING * operations))

    def _solved_plan(self, model: Any) -> Ties:
        """The plan of a solved model. A free line between two blocks that are off goes back to normal."""
        blocks_on = {block for block, variable in model.on.items() if variable.value > 0.5}
        off_normal = set(self._area.base) - set(self._lines)
        for line in self._lines:
            if not blocks_on.isdisjoint(self._blocks_at(line)):
                is_closed = model.closed[line].value > 0.5
                if is_closed == self._grid.is_tie[line]:
                    off_normal.add(line)
        return tuple(sorted(off_normal))


def _supply_nodes(area: Area, nodes: Flags) -> list[int]:
    """One of these nodes for the supply of each live cell: that of its first source that can start it, if any."""
    grid = area.case.grid
    can_start = grid.starts_island[grid.sources] & (area.damage.sources > 0)
    by_cell: dict[int, int] = {}
    for node in [*grid.source_node[can_start].tolist(), *np.flatnonzero(area.damage.live).tolist()]:
        if nodes[node]:
            by_cell.setdefault(area.topology.cell.item(node), node)
    return list(by_cell.values())


def _add_virtual_flow(model: Any, ends: dict[int, list[int]], fed: list[int], most_flow: int) -> None:
    """Keep some lines a forest that reaches each of the `fed` blocks that is on. `ends` has the blocks of each line."""
    model.switching.add(sum(model.closed[line] for line in ends) == sum(model.on[block] for block in fed))
    for line, blocks in ends.items():
        model.switching.add(model.virtual[line] <= most_flow * model.closed[line])
        model.switching.add(model.virtual[line] >= -most_flow * model.closed[line])
        for block in blocks:
            model.switching.add(model.closed[line] <= model.on[block])
    for block in fed:
        inflow = 0
        for line, (start, end) in ends.items():
            if end == block:
                inflow += model.virtual[line]
            elif start == block:
                inflow -= model.virtual[line]
        model.switching.add(inflow == model.on[block])
