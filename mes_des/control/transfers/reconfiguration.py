"""Moves the open points of a damaged network, healthy load included, where that serves more (Dai's section 4.1.2)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import NOISE_MW, Case, Verdict
from mes_des.model.arrays import Flags, Ints
from mes_des.model.libraries import nx, pyo
from mes_des.operation.physics.formulation import bounded
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.milp import minimise
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.meshes import on_loops
from mes_des.operation.topology.switchgear import Ties

MOST_NODES = 30
MOST_SWITCHES = 300
# A switching operation must save at least this share of the value of all demand.
WORTH_SWITCHING = 1e-4
# No two `level`s of DistFlow differ by more, for voltages up to 1.4 pu.
WIDEST_GAP = 200.0


def reconfigured(case: Case, planned: Ties) -> Ties:
    """It closes no loop, leaves nobody with less, and keeps to whole sections as any transfer does."""
    area = Area(case, planned)
    start = case.verdict(planned, planned)
    within = (area.damage.live | area.reachable) & case.wiring.is_power
    if not (start.unserved_mw > NOISE_MW)[case.counted & within[case.grid.load_node]].any():
        return planned
    return _Model(area, start).best()


class _Model:
    """A *block* is what the branches that stay as they are join. Each that is on has one path to a source."""

    def __init__(self, area: Area, start: Verdict) -> None:
        self.area = area
        self.case = area.case
        self.start = start
        grid = area.case.grid
        damage = area.damage
        nodes = (area.damage.live | area.reachable) & area.case.wiring.is_power
        present = damage.topology.usable & nodes[grid.branch_from] & nodes[grid.branch_to] & ~grid.one_way
        starters = grid.starts_island[grid.sources] & (damage.sources > 0)
        fed = [*grid.source_node[starters], *np.flatnonzero(damage.live)]
        # One node stands for the supply of each live cell.
        self.roots = list({damage.topology.cell[n]: int(n) for n in reversed(fed) if nodes[n]}.values())
        ends = [*grid.ends, *((-1, root) for root in self.roots)]
        looped = on_loops(ends, np.append(present, np.ones(len(self.roots), dtype=bool)))[: len(present)]
        at_dead = area.reachable[grid.branch_from] | area.reachable[grid.branch_to]
        mine = area.case.mine[grid.branch_from] & area.case.mine[grid.branch_to]
        self.free = (
            present & (looped | at_dead) & mine & area.case.damages.switchgear.can_open & ~area.on_loops
        )
        self.fixed: Flags = present & damage.topology.branch_on & ~self.free
        self.block: Ints = grid.joined(self.fixed)
        self.free &= self.block[grid.branch_from] != self.block[grid.branch_to]

    def best(self) -> Ties:
        area = self.area
        case = self.case
        grid = self.case.grid
        lines = np.flatnonzero(self.free).tolist()
        aims = case.curtailment.plain
        if not 0 < len(lines) <= MOST_SWITCHES or not (self.free & ~area.damage.topology.branch_on).any():
            return area.base
        live = area.damage.live | area.reachable
        working = case.damages.working(case.faults)
        all_open = replace(
            area.damage,
            live=live,
            live_loads=live[grid.load_node],
            carrying=(area.damage.carrying | self.fixed) & ~self.free,
            converters=working[grid.converters] * live[grid.converter_input] * live[grid.converter_output],
            stores=0 * area.damage.stores,
        )
        model = pyo.ConcreteModel()
        served = self._switched_physics(model, all_open, lines)[aims.served]
        self._keep_radial(model, lines)
        for load, mw in enumerate(served):
            mw.setlb(max(case.demand_mw[load] - self.start.unserved_mw[load] - NOISE_MW / 2, 0.0))
            block = int(self.block[grid.load_node[load]])
            if area.reachable[grid.load_node[load]] and case.whole and block in model.on:
                model.switching.add(mw == case.demand_mw[load] * model.on[block])
        weights = aims.weights / (aims.weights @ case.demand_mw)
        value = pyo.quicksum(weight * mw for weight, mw in zip(weights.tolist(), served, strict=True))
        carrying = area.damage.carrying
        operations = sum(
            1 - model.closed[n] if carrying[n] else model.closed[n] * int(grid.is_tie[n]) for n in lines
        )
        model.cost = pyo.Objective(expr=1e3 * (1 - value + WORTH_SWITCHING * operations))
        start = [(model.closed[n], float(carrying[n])) for n in lines]
        if not minimise(model, gap=1e-3, nodes=MOST_NODES, start=start).found:
            return area.base
        on = {block for block, variable in model.on.items() if variable.value > 0.5}
        beside = [n for n in lines if on & set(self.block[list(grid.ends[n])].tolist())]
        moved = {n for n in beside if (model.closed[n].value > 0.5) == grid.is_tie[n]}
        return tuple(sorted({*area.base} - {*lines} | moved))

    def _switched_physics(self, model: Any, all_open: Damage, lines: list[int]) -> list[Any]:
        """Whatever bound a law ties to a line follows its switch. Returns the variables, by column."""
        case = self.case
        aims = self.case.curtailment.plain
        opened = aims.bounds(all_open, case.instant)
        columns = bounded(case.curtailment.formulation.without(Pressure), model, opened)
        model.closed = pyo.Var(lines, domain=pyo.Binary)
        model.switching = pyo.ConstraintList()
        most_mw = 3 * float(case.demand_mw @ np.hypot(1.0, case.wiring.mvar_per_mw))
        widest_gap = max(
            WIDEST_GAP, most_mw * math.fsum(np.abs(case.wiring.reactance)) * (not case.wiring.supports)
        )
        for line in lines:
            carrying = all_open.carrying | (np.arange(len(self.free)) == line)
            closed = aims.bounds(replace(all_open, carrying=carrying), case.instant)
            on = model.closed[line]
            for n in np.flatnonzero((closed.lower != opened.lower) | (closed.upper != opened.upper)).tolist():
                big = most_mw if closed.upper[n] > opened.upper[n] else widest_gap
                ends = [[opened.lower[n], closed.lower[n]], [opened.upper[n], closed.upper[n]]]
                lower, upper = np.clip(ends, -big, big).tolist()
                columns[n].bounds = (-big, big)
                model.switching.add(columns[n] >= lower[0] * (1 - on) + lower[1] * on)
                model.switching.add(columns[n] <= upper[0] * (1 - on) + upper[1] * on)
        return columns

    def _keep_radial(self, model: Any, lines: list[int]) -> None:
        """Dai's virtual flow: the sources send a unit to every other block that is on, through closed switches."""
        ends = {n: self.block[list(self.case.grid.ends[n])].tolist() for n in lines}
        roots = set(self.block[self.roots].tolist())
        live = set(self.block[self.area.damage.live].tolist())
        graph = nx.Graph(list(ends.values()))
        model.on = pyo.Var(sorted(graph), domain=pyo.Binary)
        model.virtual = pyo.Var(lines)
        for block in live & set(graph):
            model.on[block].setlb(1)
        for part in nx.connected_components(graph):
            inside = [n for n in lines if ends[n][0] in part]
            fed = sorted(part - (roots & part or {min(part & live or part)}))
            model.switching.add(sum(model.closed[n] for n in inside) == sum(model.on[block] for block in fed))
            for n in inside:
                model.switching.add(model.virtual[n] <= len(part) * model.closed[n])
                model.switching.add(model.virtual[n] >= -len(part) * model.closed[n])
                for block in ends[n]:
                    model.switching.add(model.closed[n] <= model.on[block])
            for here in fed:
                signs = {n: (ends[n][1] == here) - (ends[n][0] == here) for n in inside}
                flow = sum(sign * model.virtual[n] for n, sign in signs.items() if sign)
                model.switching.add(flow == model.on[here])
