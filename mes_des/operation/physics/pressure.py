"""Gas flow under the Weymouth or the Lacey law, with pressure limits and compressors."""

import math
from collections import Counter
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.cache import cached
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
    """The law that pressure falls along each gas pipe with the square of its flow.

    A node's `level` is p² (Weymouth) or p (Lacey), scaled to at most 1000. It falls by f·|f|/k² along a pipe.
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
        self.starts = np.searchsorted(self.nodes, grid.branch_from[self.pipes])
        self.ends = np.searchsorted(self.nodes, grid.branch_to[self.pipes])
        self.one_way = grid.one_way[self.pipes]
        self._loads = np.flatnonzero(np.isin(grid.load_node, self.nodes))

        constants = [gas_constant(grid.network, grid.network.branches[pipe], law) for pipe in self.pipes]
        ks = np.array(constants, dtype=float) / math.sqrt(self.scale)
        spans = np.maximum(
            self.ceilings[self.starts] - self.floors[self.ends],
            self.ceilings[self.ends] - self.floors[self.starts],
        )
        spans = np.where(self.one_way, HIGHEST_LEVEL + self._atmosphere, np.maximum(spans, 1e-3))
        # The flow at which a pipe uses up the whole range of pressure.
        self.pressure_reach_mw = ks * np.sqrt(spans)
        self.curves = self._cut_into_segments(ks, spans)
        self._directions = cached(self._find_directions, array_bytes=10 * len(self.pipes) + len(self.nodes))

    def _cut_into_segments(self, ks: Floats, spans: Floats) -> Curves:
        """The curve of each pipe, up to the most that it could ever carry."""
        grid = self.grid
        limit_mw = np.minimum(self.pressure_reach_mw, grid.branch_mw[self.pipes])
        charge_mw = np.maximum(grid.store_mw, grid.charge_mw) * grid.units[grid.stores]
        usual_mw = np.maximum(np.minimum(limit_mw, self._most_used_mw(0 * charge_mw)), 1e-6)
        reach_mw = np.maximum(np.minimum(limit_mw, self._most_used_mw(charge_mw)), 1e-6)
        error = grid.physics.gas_error
        curves = []
        for k, usual, reach, span, one_way in zip(ks, usual_mw, reach_mw, spans, self.one_way, strict=True):
            curves.append(curve(k, usual, reach, span, error, one_way=one_way))
        return Curves(curves)

    @property
    def _atmosphere(self) -> float:
        """The level of the atmosphere. Lacey's pressures are gauge, but a compressor's ratio is of absolute ones."""
        return self.scale * ATMOSPHERE_BAR if self.law == "lacey" else 0.0

    def _most_used_mw(self, charge_mw: Floats) -> float:
        """A little more than all gas that loads, converters and stores could take at once."""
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
        """Add each node's level, and for each pipe the mix of points that gives its flow and drop.

        The `gap` is free across a pipe that is out, which lifts the law from it. A one-way branch may be `throttled`.
        """
        curves = self.curves
        count = len(self.pipes)
        block.level = amounts(len(self.nodes))
        block.throttled = amounts(count)
        block.drop = pyo.Var(range(count))
        block.gap = pyo.Var(range(count))
        block.mix = amounts(len(curves.flows))
        block.law = pyo.ConstraintList()
        for place, pipe in enumerate(self.pipes.tolist()):
            points = range(curves.first[place], curves.last[place] + 1)
            block.law.add(pyo.quicksum(block.mix[point] for point in points) == 1)
            for values, total in (
                (curves.flows, period.transport.flow[pipe]),
                (curves.drops, block.drop[place]),
            ):
                mixed = pyo.quicksum(float(values[point]) * block.mix[point] for point in points)
                block.law.add(mixed == total)
            # A compressor stands at the end of its pipe.
            gain = (self.grid.network.branches[pipe].max_ratio or 1.0) ** self.exponent
            arriving = block.level[self.starts[place]] - block.drop[place]
            highest = gain * arriving + (gain - 1) * self._atmosphere
            leaving = block.level[self.ends[place]]
            block.law.add(leaving + block.throttled[place] + block.gap[place] == highest)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Keep live nodes within their pressures, and each pipe to the directions in which it can flow."""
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
        """The rule that keeps each pipe on its curve."""
        return OnCurves(self.curves, program, self.pipes, self.one_way, self._loads)

    def pressures_bar(self, program: Program, point: Floats) -> Floats:
        """The pressure of each gas node at a point."""
        return (np.maximum(point[program["pressure.level"]], 0.0) / self.scale) ** (1 / self.exponent)

    def directions(self, damage: Damage) -> Ints:
        """The direction of each pipe's flow, where the layout alone decides it.

        It is 1 or −1 for a pipe that, alone or with its twins, is the only way to a part with no supply; else 0.
        """
        grid = self.grid
        fed = np.zeros(len(damage.live), dtype=bool)
        fed[grid.source_node[damage.sources > 0]] = True
        fed[grid.store_node[damage.stores > 0]] = True
        for outputs in grid.converter_outputs:
            fed[outputs[damage.converters > 0]] = True
        return self._directions(damage.carrying[self.pipes].tobytes(), fed[self.nodes].tobytes())

    def _find_directions(self, carrying: bytes, fed: bytes) -> Ints:
        """Find the directions from the flags, as bytes, of the pipes in service and of the nodes with a supply."""
        in_service = [pipe for pipe, carries in enumerate(carrying) if carries]
        ends = {pipe: (int(self.starts[pipe]), int(self.ends[pipe])) for pipe in in_service}
        graph = nx.Graph(list(ends.values()))
        twins = Counter(map(frozenset, ends.values()))
        # Gas can circle between a compressor and its twin.
        bridges = set(map(frozenset, nx.bridges(graph)))
        for pipe, pair in ends.items():
            if self.one_way[pipe] and twins[frozenset(pair)] > 1:
                bridges.discard(frozenset(pair))
        graph.add_edges_from(("root", node) for node in range(len(fed)) if fed[node])
        # With all supplies joined at one root, a bridge that is still a bridge has none beyond it.
        only_ways = bridges & set(map(frozenset, nx.bridges(graph)))
        depth = nx.single_source_shortest_path_length(graph, "root") if "root" in graph else {}
        direction = np.zeros(len(carrying), dtype=np.intp)
        for pipe, (start, end) in ends.items():
            if frozenset((start, end)) in only_ways and start in depth:
                direction[pipe] = depth[end] - depth[start]
        return direction
