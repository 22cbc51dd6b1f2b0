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
    """V₁² − V₂² = 2(r·P + x·Q). `level` is V² times the base MVA, so that flows stay in MW and Mvar."""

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
        grid = self.grid
        network = self.grid.network
        active = period.transport.flow
        block.level = pyo.Var(self.nodes.tolist())
        block.reactive, block.gap = (pyo.Var(self.lines.tolist()) for _ in range(2))
        block.support = pyo.Var(range(len(self.supports)))
        block.side = pyo.Var(self.rated.tolist(), range(SIDES // 2))
        block.angle = pyo.Var(self.nodes.tolist() if self.meshed else [])
        block.angle_gap = pyo.Var(self.meshed)
        block.spare = pyo.VarList(domain=pyo.NonNegativeReals)
        block.law = pyo.ConstraintList()

        mvar_into: Injections = defaultdict(list)
        for line in self.lines.tolist():
            start = grid.branch_from[line]
            end = grid.branch_to[line]
            p = active[line]
            q = block.reactive[line]
            r, x = (part(network, network.branches[line]) for part in (resistance_pu, reactance_pu))
            block.law.add(block.level[start] - block.level[end] == 2 * (r * p + x * q) + block.gap[line])
            if line in block.angle_gap:
                # Round a loop the angles must close too, or the flow could divide in any way.
                block.law.add(block.angle[start] - block.angle[end] == x * p - r * q + block.angle_gap[line])
            mvar_into[start].append(-q)
            mvar_into[end].append(q)
        for line, side in block.side:
            facing = (2 * side + 1) * math.pi / SIDES
            along = math.cos(facing) * active[line] + math.sin(facing) * block.reactive[line]
            block.law.add(along == math.cos(math.pi / SIDES) * block.side[line, side])
        for number, support in enumerate(self.supports):
            mvar_into[support.node].append(block.support[number])
            if support.assumed and 0 <= (n := support.plant - len(network.sources)) < len(network.converters):
                first = grid.converter_output[n] == support.node
                made = (period.conversion.output if first else period.conversion.second)[n]
                for sign in (1, -1):
                    block.law.add(sign * block.support[number] + block.spare.add() == MVAR_PER_MW * made)
        for number, load in enumerate(network.loads):
            if load.demand_mvar and network.carrier(load.node) == "power":
                served_mvar = load.demand_mvar / load.demand_mw * period.exchange.served[number]
                mvar_into[grid.load_node[number]].append(-served_mvar)
        for terms in mvar_into.values():
            block.law.add(pyo.quicksum(terms) == 0)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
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
            units = (
                np.concatenate([damage.sources, damage.converters, damage.stores])[plant] * damage.live[node]
            )
            bounds.lower[program["distflow.support"]] = times(lowest, units)
            bounds.upper[program["distflow.support"]] = times(highest, units)

    def vary(self, bounds: Bounds, program: Program, conditions: Floats) -> None:
        """Vehicles that are away give nothing. Nor does the missing part of a source with no limits of its own."""
        grid = self.grid
        varying = self.hourly.conditions
        shares = np.ones(len(grid.units) - grid.first_plant)
        shares[varying.sources] = conditions[varying.shares]
        shares[grid.stores.start - grid.first_plant + varying.fleets] = conditions[varying.fleet_power]
        shares = np.array(
            [shares[s.plant] if s.assumed or s.plant >= len(grid.source_mw) else 1.0 for s in self.supports]
        )
        bounds.lower[program["distflow.support"]] *= shares
        bounds.upper[program["distflow.support"]] *= shares

    def voltages_pu(self, program: Program, point: Floats) -> Floats:
        return np.sqrt(np.maximum(point[program["distflow.level"]], 0.0) / BASE_MVA)

    @property
    def sheds_freely(self) -> bool:
        # A load holds down the voltage near a generator.
        return False

    def _in_loops(self) -> list[int]:
        """The lines that can be on a loop. Most ties never make one."""
        grid = self.grid
        lines = np.isin(np.arange(len(self.grid.ends)), self.lines)
        meshed = (
            on_loops(grid.ends, lines) if grid.meshes.may_loop[lines].any() else grid.meshes.inside & lines
        )
        return np.flatnonzero(meshed).tolist()
