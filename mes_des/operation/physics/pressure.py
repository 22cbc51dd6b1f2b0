"""Gas flow under the Weymouth or the Lacey law, with pressure limits and compressors."""

import math
from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.branch_constants import ATMOSPHERE_BAR, gas_constant
from mes_des.model.derived.node_limits import pressure_limits
from mes_des.model.libraries import nx, pyo
from mes_des.operation.physics.law import Injections, Law, amounts
from mes_des.operation.physics.on_curves import OnCurves
from mes_des.operation.physics.pipe_curves import Curves, curve
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.solver.search import Choices
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, times
from mes_des.stochastic.hourly import Hourly

HIGHEST_LEVEL = 1000.0


class Pressure(Law):
    """A node's `level` is p² (Weymouth) or p (Lacey), scaled to at most 1000. It falls by f·|f|/k² along a pipe.

    Each pipe's flow and drop are a mix of points of its curve. `OnCurves` keeps the mix to two neighbours.
    """

    name = "pressure"

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        super().__init__(grid, hourly)
        self.law = law = grid.physics.gas
        self.nodes = grid.nodes_under(law)
        self.pipes = grid.branches_under(law)
        self.exponent = 2 if law == "weymouth" else 1
        limits = np.array(list(pressure_limits(grid.network).values())) ** self.exponent
        self.scale = HIGHEST_LEVEL / limits.max()
        self.floors, self.ceilings = self.scale * limits.T
        self.starts, self.ends = (
            np.searchsorted(self.nodes, n[self.pipes]) for n in (grid.branch_from, grid.branch_to)
        )
        self.one_way = grid.one_way[self.pipes]
        self._loads = np.flatnonzero(np.isin(grid.load_node, self.nodes))

        constants = [gas_constant(grid.network, grid.network.branches[n], law) for n in self.pipes]
        ks = np.array(constants, dtype=float) / math.sqrt(self.scale)
        spans = np.maximum(
            self.ceilings[self.starts] - self.floors[self.ends],
            self.ceilings[self.ends] - self.floors[self.starts],
        )
        spans = np.where(self.one_way, HIGHEST_LEVEL + self._atmosphere, np.maximum(spans, 1e-3))
        self.pressure_reach_mw = ks * np.sqrt(spans)
        limit_mw = np.minimum(self.pressure_reach_mw, grid.branch_mw[self.pipes])
        charge_mw = np.maximum(grid.store_mw, grid.charge_mw) * grid.units[grid.stores]
        usual_mw, reach_mw = (
            np.maximum(np.minimum(limit_mw, self._most_used_mw(mw)), 1e-6)
            for mw in (0 * charge_mw, charge_mw)
        )
        self.curves = Curves(
            [
                curve(k, usual, reach, span, grid.physics.gas_error, one_way=one_way)
                for k, usual, reach, span, one_way in zip(
                    ks, usual_mw, reach_mw, spans, self.one_way, strict=True
                )
            ]
        )
        self._directions = lru_cache(maxsize=512)(self._find_directions)

    @property
    def _atmosphere(self) -> float:
        """Lacey's pressures are gauge, but a compressor's ratio is of absolute ones."""
        return self.scale * ATMOSPHERE_BAR if self.law == "lacey" else 0.0

    def _most_used_mw(self, charge_mw: Floats) -> float:
        grid = self.grid
        gas = self.grid.carries("gas")
        peak_mw = grid.demand_mw * self.hourly.highest[self.hourly.group_of_load]
        draw_mw = times(grid.converter_draw_mw, grid.installed[grid.converters])
        # An unrated converter, or one whose COP varies, is taken to need no more than a hundred times all demand.
        open_ended = np.isinf(draw_mw) | np.isin(np.arange(len(draw_mw)), self.hourly.conditions.heat_pumps)
        draw_mw[open_ended] = 100 * (peak_mw.sum() + charge_mw.sum())
        used = ((peak_mw, grid.load_node), (charge_mw, grid.store_node), (draw_mw, grid.converter_input))
        return 1.01 * sum(float(mw[gas[nodes]].sum()) for mw, nodes in used)

    def build(self, block: Any, period: Any, into: Injections) -> None:
        curves = self.curves
        count = len(self.pipes)
        block.level = amounts(len(self.nodes))
        block.throttled = amounts(count)
        block.drop, block.gap = (pyo.Var(range(count)) for _ in range(2))
        block.mix = amounts(len(curves.flows))
        block.law = pyo.ConstraintList()
        for n, pipe in enumerate(self.pipes.tolist()):
            points = range(curves.first[n], curves.last[n] + 1)
            block.law.add(pyo.quicksum(block.mix[p] for p in points) == 1)
            for values, total in ((curves.flows, period.transport.flow[pipe]), (curves.drops, block.drop[n])):
                block.law.add(pyo.quicksum(float(values[p]) * block.mix[p] for p in points) == total)
            # A compressor stands at the end of its pipe.
            gain = (self.grid.network.branches[pipe].max_ratio or 1.0) ** self.exponent
            highest = gain * (block.level[self.starts[n]] - block.drop[n]) + (gain - 1) * self._atmosphere
            block.law.add(block.level[self.ends[n]] + block.throttled[n] + block.gap[n] == highest)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        curves = self.curves
        carrying = damage.carrying[self.pipes]
        bounds.lower[program["pressure.level"]] = self.floors * damage.live[self.nodes]
        bounds.upper[program["pressure.level"]] = self.ceilings
        bounds.upper[program["pressure.throttled"]] = np.where(self.one_way, np.inf, 0.0)
        bounds.within(program["pressure.gap"], np.where(carrying, 0.0, np.inf))
        direction = np.where(self.one_way, 0, self.directions(damage))
        low = np.where(carrying & (direction <= 0), curves.first, curves.zero)
        high = np.where(carrying & (direction >= 0), curves.last, curves.zero)
        bounds.upper[program["pressure.mix"]] = curves.between(low, high)

    def choices(self, program: Program, damage: Damage) -> Choices | None:
        return OnCurves(self.curves, program, self.pipes, self.one_way, self._loads)

    def pressures_bar(self, program: Program, point: Floats) -> Floats:
        return (np.maximum(point[program["pressure.level"]], 0.0) / self.scale) ** (1 / self.exponent)

    def directions(self, damage: Damage) -> Ints:
        """1 or −1 for a pipe that, alone or with its twins, is the only way to a part with no supply; else 0."""
        grid = self.grid
        fed = np.zeros(len(damage.live), dtype=bool)
        fed[grid.source_node[damage.sources > 0]] = fed[grid.store_node[damage.stores > 0]] = True
        for outputs in (grid.converter_output, grid.converter_output2, grid.converter_output3):
            fed[outputs[damage.converters > 0]] = True
        return self._directions(damage.carrying[self.pipes].tobytes(), fed[self.nodes].tobytes())

    def _find_directions(self, carrying: bytes, fed: bytes) -> Ints:
        ends = {n: (int(self.starts[n]), int(self.ends[n])) for n in range(len(carrying)) if carrying[n]}
        graph = nx.Graph(list(ends.values()))
        twins = Counter(map(frozenset, ends.values()))
        # Gas can circle between a compressor and its twin.
        bridges = set(map(frozenset, nx.bridges(graph))) - {
            pair for n in ends if self.one_way[n] and twins[pair := frozenset(ends[n])] > 1
        }
        graph.add_edges_from(("root", node) for node in range(len(fed)) if fed[node])
        # With all supplies joined at one root, a bridge that is still a bridge has none beyond it.
        only_ways = bridges & set(map(frozenset, nx.bridges(graph)))
        depth = nx.single_source_shortest_path_length(graph, "root") if "root" in graph else {}
        direction = np.zeros(len(carrying), dtype=np.intp)
        for n, (start, end) in ends.items():
            if frozenset((start, end)) in only_ways and start in depth:
                direction[n] = depth[end] - depth[start]
        return direction
