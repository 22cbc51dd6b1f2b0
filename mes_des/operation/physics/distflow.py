"""Linear DistFlow (Dai's eq. 1), in squared voltages."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.derived.branch_constants import BASE_MVA, reactance_pu, resistance_pu
from mes_des.model.derived.node_limits import voltage_limits
from mes_des.model.libraries import pyo
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, times
from mes_des.operation.topology.meshes import on_loops
from mes_des.operation.topology.supports import SIDES, supports_of
from mes_des.stochastic.hourly import Hourly

# A converter with no limits of its own gives reactive power only while it runs, and at most this much.
MVAR_PER_MW = 3.0


class DistFlow(Law):
    """The law of linear DistFlow: V₁² − V₂² = 2(r·P + x·Q).

    `level` is V² times the base MVA, so that flows stay in MW and Mvar. The gap across an open line is free.
    """

    name = "distflow"

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        super().__init__(grid, hourly)
        self.nodes = grid.nodes_under("distflow")
        self.lines = grid.branches_under("distflow")
        self.rated = self.lines[np.isfinite(grid.branch_mw[self.lines])]
        self.meshed = self._in_loops()
        self.supports = supports_of(grid)
        self._lowest, self._highest = BASE_MVA * np.array(list(voltage_limits(grid.network).values())).T ** 2

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add voltages and reactive flows, with their laws on each line and their balance at each node."""
        block.level = pyo.Var(self.nodes.tolist())
        block.reactive = pyo.Var(self.lines.tolist())
        block.gap = pyo.Var(self.lines.tolist())
        block.support = pyo.Var(range(len(self.supports)))
        block.side = pyo.Var(self.rated.tolist(), range(SIDES // 2))
        block.angle = pyo.Var(self.nodes.tolist() if self.meshed else [])
        block.angle_gap = pyo.Var(self.meshed)
        block.spare = pyo.VarList(domain=pyo.NonNegativeReals)
        block.law = pyo.ConstraintList()

        mvar_into: Injections = defaultdict(list)
        self._add_lines(block, period.transport.flow, mvar_into)
        self._add_ratings(block, period.transport.flow)
        self._add_supports(block, period, mvar_into)
        self._add_loads(period.exchange.served, mvar_into)
        for terms in mvar_into.values():
            block.law.add(pyo.quicksum(terms) == 0)

    def _add_lines(self, block: Any, active: Any, mvar_into: Injections) -> None:
        """The fall in voltage along each line, and on a loop the change in angle too."""
        grid = self.grid
        network = grid.network
        for line in self.lines.tolist():
            start = grid.branch_from[line]
            end = grid.branch_to[line]
            p = active[line]
            q = block.reactive[line]
            r = resistance_pu(network, network.branches[line])
            x = reactance_pu(network, network.branches[line])
            block.law.add(block.level[start] - block.level[end] == 2 * (r * p + x * q) + block.gap[line])
            if line in block.angle_gap:
                # Round a loop the angles must close too, or the flow could divide in any way.
                block.law.add(block.angle[start] - block.angle[end] == x * p - r * q + block.angle_gap[line])
            mvar_into[start].append(-q)
            mvar_into[end].append(q)

    def _add_ratings(self, block: Any, active: Any) -> None:
        """Each rated line's flow towards each pair of opposite sides of the polygon that stands for its MVA."""
        for line, side in block.side:
            facing = (2 * side + 1) * math.pi / SIDES
            along = math.cos(facing) * active[line] + math.sin(facing) * block.reactive[line]
            block.law.add(along == math.cos(math.pi / SIDES) * block.side[line, side])

    def _add_supports(self, block: Any, period: Any, mvar_into: Injections) -> None:
        """The reactive power of each plant. That of a converter with no limits of its own follows its output."""
        grid = self.grid
        for number, support in enumerate(self.supports):
            mvar_into[support.node].append(block.support[number])
            converter = support.plant - len(grid.source_node)
            if support.assumed and 0 <= converter < len(grid.converter_input):
                is_first_output = grid.converter_output[converter] == support.node
                outputs = period.conversion.output if is_first_output else period.conversion.second
                most_mvar = MVAR_PER_MW * outputs[converter]
                for sign in (1, -1):
                    block.law.add(sign * block.support[number] + block.spare.add() == most_mvar)

    def _add_loads(self, served: Any, mvar_into: Injections) -> None:
        """The reactive power of each load, which is shed in step with its active power."""
        network = self.grid.network
        for number, load in enumerate(network.loads):
            if load.demand_mvar and network.carrier(load.node) == "power":
                served_mvar = load.demand_mvar / load.demand_mw * served[number]
                mvar_into[self.grid.load_node[number]].append(-served_mvar)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Keep live nodes within their voltages, lines within their MVA, and working plant within its Mvar."""
        live = damage.live[self.nodes]
        carrying = damage.carrying
        bounds.lower[program["distflow.level"]] = np.where(live, self._lowest, 0.0)
        bounds.upper[program["distflow.level"]] = np.where(live, self._highest, np.inf)
        bounds.within(program["distflow.reactive"], np.where(carrying[self.lines], np.inf, 0.0))
        bounds.within(program["distflow.gap"], np.where(carrying[self.lines], 0.0, np.inf))
        bounds.within(program["distflow.angle_gap"], np.where(carrying[self.meshed], 0.0, np.inf))
        ratings = bounds.upper[program["transport.flow"]][self.rated]
        bounds.within(program["distflow.side"], np.repeat(ratings, SIDES // 2))
        if self.supports:
            plant, node, lowest, highest, _ = map(np.array, zip(*self.supports, strict=True))
            working = np.concatenate([damage.sources, damage.converters, damage.stores])
            units = working[plant] * damage.live[node]
            bounds.lower[program["distflow.support"]] = times(lowest, units)
            bounds.upper[program["distflow.support"]] = times(highest, units)

    def vary(self, bounds: Bounds, program: Program, conditions: Floats) -> None:
        """Scale the reactive range of each fleet to the vehicles that are there.

        That of a varying source with no limits of its own is scaled to its output.
        """
        grid = self.grid
        varying = self.hourly.conditions
        shares = np.ones(len(grid.units) - grid.first_plant)
        shares[varying.sources] = conditions[varying.shares]
        shares[grid.stores.start - grid.first_plant + varying.fleets] = conditions[varying.fleet_power]
        scales = np.ones(len(self.supports))
        for number, support in enumerate(self.supports):
            if support.assumed or support.plant >= len(grid.source_mw):
                scales[number] = shares[support.plant]
        bounds.lower[program["distflow.support"]] *= scales
        bounds.upper[program["distflow.support"]] *= scales

    def voltages_pu(self, program: Program, point: Floats) -> Floats:
        """The voltage of each of the `nodes` at a point."""
        return np.sqrt(np.maximum(point[program["distflow.level"]], 0.0) / BASE_MVA)

    @property
    def sheds_freely(self) -> bool:
        """Always false, since a load holds down the voltage near a generator."""

        return False

    def _in_loops(self) -> list[int]:
        """The lines that can be on a loop. Most ties never make one."""
        grid = self.grid
        lines = np.isin(np.arange(len(self.grid.ends)), self.lines)
        if grid.meshes.may_loop[lines].any():
            return np.flatnonzero(on_loops(grid.ends, lines)).tolist()
        return np.flatnonzero(grid.meshes.inside & lines).tolist()
