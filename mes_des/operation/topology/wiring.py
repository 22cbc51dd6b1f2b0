"""What it takes to follow flows along a tree: who is next to whom, the limits, and the supply that is firm."""

from functools import cached_property

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.derived.branch_constants import BASE_MVA, heat_loss_mw, reactance_pu, resistance_pu
from mes_des.model.derived.node_limits import pressure_limits, voltage_limits
from mes_des.model.settings.operation import PRESSURE_LAWS
from mes_des.model.tables import VARIABLE_KINDS
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, times
from mes_des.operation.topology.supports import supports_of
from mes_des.stochastic.hourly import Hourly

# Stands in for what has no limit, in sums that must keep their last digits.
PLENTY_MW = 1e5


class Wiring:
    """The data of a network that sums along paths need, whatever its damage.

    `around` has each node's two-way branches with their far ends, in the order of their ids.
    A node is `summable` if flows are sums along paths there, and less demand is never harder to serve.
    It is `provable` by such sums also where pipes lose heat, which counts as more demand.
    `floor` and `ceiling` are squared voltages times the base MVA, as in DistFlow.
    """

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        self.grid = grid
        self.nodes = grid.branches.start
        self.is_power = grid.carries("power")
        self.around = _neighbours(grid)
        self.has_gas_ties = bool(grid.carries("gas")[grid.branch_from[grid.is_tie]].any())
        # The lines among which the law of flow divides the power.
        self.divides = grid.meshes.inside & self.is_power[grid.branch_from]
        self.mesh_of_node = np.full(self.nodes, -1)
        self.mesh_of_node[list(grid.meshes.of_node)] = list(grid.meshes.of_node.values())

        self.peak_mw = grid.demand_mw * hourly.highest[hourly.group_of_load]
        self.customers = np.array([load.customers for load in grid.network.loads], dtype=float)
        self.in_use = (self.peak_mw > 0) | (self.customers > 0)

        self.starts = grid.starts_island[grid.sources]
        self.is_firm = np.array(
            [source.kind not in VARIABLE_KINDS for source in grid.network.sources], dtype=bool
        )
        self._firm_share = self.is_firm.astype(float)
        self._firm_share[hourly.conditions.sources] *= hourly.conditions.worst[hourly.conditions.shares]

        self._take_laws()
        self._take_converters()

    def _take_laws(self) -> None:
        """Read each branch's constants and each node's limits, and find where sums along paths hold."""
        grid = self.grid
        network = grid.network
        self.summable, self.has_voltage = np.zeros((2, self.nodes), dtype=bool)
        self.summable[grid.nodes_under("transport", "dc", "distflow")] = True
        self.has_voltage[grid.nodes_under("distflow")] = True
        self.floor = np.full(self.nodes, -np.inf)
        self.ceiling = np.full(self.nodes, np.inf)
        self.resistance, self.reactance = np.zeros((2, len(grid.ends)))
        self.mvar_per_mw = np.zeros(len(grid.load_node))
        self.supports = supports_of(grid) if self.has_voltage.any() else []
        for line in grid.branches_under("dc", "distflow").tolist():
            self.reactance[line] = reactance_pu(network, network.branches[line])
        if self.has_voltage.any():
            self._take_voltages()
        self.summable[grid.branch_from[self.reactance < 0]] = False
        self.loss_mw = np.zeros(len(grid.ends))
        for pipe in grid.branches_under("losses").tolist():
            self.loss_mw[pipe] = heat_loss_mw(network, network.branches[pipe])
        self.has_losses = bool(self.loss_mw.any())
        self.provable = self.summable.copy()
        self.provable[grid.nodes_under("losses")] = True

    def _take_converters(self) -> None:
        """Find what converters, pumps and compressors draw and feed."""
        grid = self.grid
        self.has_draws = bool(len(grid.converter_input) or grid.one_way.any())
        # The nodes whose supply matters to another cell.
        self.passes_on = np.zeros(self.nodes, dtype=bool)
        self.passes_on[np.append(grid.converter_input, grid.branch_drive[grid.one_way])] = True
        self.passes_on[grid.converter_output[grid.converter_output2 != grid.converter_output]] = True
        outputs = np.concatenate([grid.converter_output, grid.converter_output2])
        self.feeds_power = bool(self.is_power[outputs].any())
        # These give their rating whenever they can draw for it, and have nothing to do with a voltage.
        is_plain = [not (row.output2 or row.corners_mw or row.heat_source) for row in grid.network.converters]
        self.is_plain_converter = np.array(is_plain, dtype=bool) & ~self.has_voltage[grid.converter_output]

    def _take_voltages(self) -> None:
        """Read what DistFlow needs. Sums do not hold at a leading load, or at plant that cannot stand at 0 Mvar."""
        grid = self.grid
        network = self.grid.network
        limits = BASE_MVA * np.array(list(voltage_limits(network).values())).T ** 2
        self.floor[self.has_voltage], self.ceiling[self.has_voltage] = limits
        for line in grid.branches_under("distflow").tolist():
            self.resistance[line] = resistance_pu(network, network.branches[line])
        ratios = [load.demand_mvar / load.demand_mw if load.demand_mw else 0.0 for load in network.loads]
        self.mvar_per_mw = self.has_voltage[grid.load_node] * np.array(ratios)
        self.summable[grid.load_node[self.mvar_per_mw < 0]] = False
        for support in self.supports:
            if not support.min_mvar <= 0 <= support.max_mvar:
                self.summable[support.node] = False

    @cached_property
    def levels(self) -> tuple[Floats, Floats]:
        """The lowest and the highest that each node allows, in voltage or in pressure."""
        lowest = self.floor.copy()
        highest = self.ceiling.copy()
        network = self.grid.network
        if self.grid.physics.gas in PRESSURE_LAWS and "gas" in network.carriers:
            gas = self.grid.carries("gas")
            lowest[gas], highest[gas] = np.array(list(pressure_limits(network).values())).T
        return lowest, highest

    def most_given(self, working: Floats) -> tuple[Floats, Floats]:
        """The MW and Mvar that firm sources and converters could give at each node, with these units working."""
        grid = self.grid
        converters = working[self.grid.converters]
        given_mw = self.firm_mw(working[grid.sources])
        given_mvar = np.zeros(self.nodes)
        np.add.at(given_mw, grid.converter_output, times(grid.converter_mw, converters))
        for port in (grid.converter_output2, grid.converter_output3):
            given_mw[port[(port != grid.converter_output) & (converters > 0)]] = PLENTY_MW
        for support in self.supports:
            component = grid.first_plant + support.plant
            if component < grid.stores.start and working[component]:
                given_mvar[support.node] += max(support.max_mvar, 0.0) * working[component]
        return np.minimum(given_mw, PLENTY_MW), np.minimum(given_mvar, PLENTY_MW)

    def at_nodes(self, by_load: Floats) -> Floats:
        """The sum at each node of a value that each load has."""
        return np.bincount(self.grid.load_node, by_load, self.nodes).astype(float, copy=False)

    def most_taken_mw(self, damage: Damage, demand_mw: Floats) -> Floats:
        """What each node takes at this demand, with converters and pumps at full draw and every pipe hot."""
        taken_mw = self.at_nodes(demand_mw)
        if self.has_draws:
            taken_mw = taken_mw + self.most_drawn_mw(damage.converters)
        if self.has_losses:
            half_mw = self.loss_mw * damage.carrying / 2
            for ends in (self.grid.branch_from, self.grid.branch_to):
                taken_mw = taken_mw + np.bincount(ends, half_mw, self.nodes)
        return taken_mw

    def firm_mw_by_source(self, units: Floats) -> Floats:
        """What these units of each source can be relied on for: wind and PV nothing, and any other its lowest."""
        return times(self.grid.source_mw, units * self._firm_share)

    def firm_mw(self, units: Floats) -> Floats:
        """The firm supply at each node, from these units of each source."""
        return np.bincount(self.grid.source_node, self.firm_mw_by_source(units), self.nodes).astype(float)

    def starting_mw(self, units: Floats) -> Floats:
        """The firm supply at each node, from only the sources that can start an island."""
        return self.firm_mw(units * self.starts)

    def firm_mvar(self, units: Floats) -> Floats:
        """The firm reactive power at each node, from these units of each source."""
        firm_mvar = np.zeros(self.nodes)
        for plant, node, _, most_mvar, assumed in self.supports:
            if plant >= len(units):
                continue
            share = units[plant] * self._firm_share[plant] if assumed else units[plant]
            if share:
                firm_mvar[node] += most_mvar * share
        return firm_mvar

    def most_drawn_mw(self, converters: Floats) -> Floats:
        """What these units of each converter, and the pumps and compressors, could take from each node."""
        grid = self.grid
        pumps = np.flatnonzero(self.grid.one_way)
        drawn_mw = np.zeros(self.nodes)
        by_converter_mw = np.minimum(times(grid.converter_draw_mw, converters), PLENTY_MW)
        np.add.at(drawn_mw, grid.converter_input, by_converter_mw)
        for pump in pumps.tolist():
            most_mw = min(grid.branch_mw[pump], PLENTY_MW)
            drawn_mw[grid.branch_from[pump]] += most_mw
            drawn_mw[grid.branch_drive[pump]] += most_mw * grid.drive_mw_per_mw[pump]
        return drawn_mw


def _neighbours(grid: Grid) -> list[list[tuple[int, int]]]:
    """For each node, its two-way branches with their far ends, in the order of the branches' ids."""
    around: list[list[tuple[int, int]]] = [[] for _ in range(grid.branches.start)]
    for branch in np.argsort(grid.branch_rank).tolist():
        start, end = grid.ends[branch]
        if not grid.one_way[branch]:
            around[start].append((branch, end))
            around[end].append((branch, start))
    return around
