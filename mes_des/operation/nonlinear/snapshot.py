"""What the linear model hands to the nonlinear ones, and what they hand back."""

from copy import copy
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.errors import refuse
from mes_des.model.tables import Source
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.physics.losses import PipeLosses
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Program
from mes_des.operation.topology.damage import Damage


class NoNonlinearState(Exception):
    """There is no nonlinear state to show. The message says why."""


class Diverged(NoNonlinearState):
    """The flow has no solution at this operating point."""


@dataclass
class Solved:
    """One carrier's nonlinear state, by the numbers of its nodes and branches."""

    # A voltage in pu, a pressure in bar, or a supply temperature.
    level: dict[int, float] = field(default_factory=dict)
    return_c: dict[int, float] = field(default_factory=dict)
    flow_mw: dict[int, float] = field(default_factory=dict)
    # What counts against the rating of a branch that is rated in MVA.
    load_mva: dict[int, float] = field(default_factory=dict)
    # The pressure ratio of each compressor or regulator that carries gas.
    ratio: dict[int, float] = field(default_factory=dict)
    # What each slack node gives beyond the linear answer.
    extra_mw: dict[int, float] = field(default_factory=dict)
    loss_mw: float = 0.0

    def load_of(self, branch: int) -> float:
        """What counts against a branch's rating, in MVA or in MW. It is NaN for one that does not carry."""
        return self.load_mva.get(branch, abs(self.flow_mw.get(branch, np.nan)))


class Snapshot:
    """A point of the linear model, as amounts at nodes and on branches.

    By node, it has the power that is given and taken, the most that could be given, and the `level`: the
    voltage or pressure, or NaN where the physics has none. `starters` are the nodes whose plant can start an
    island, and `is_stiff` those with a grid connection that has a `set_point_pu`.
    By branch, it has the flow, the linear loss, and the whole `rating` in this state, in MW or in MVA.
    """

    def __init__(
        self, formulation: Formulation, program: Program, damage: Damage, point: Floats, upper: Floats
    ) -> None:
        """`point` has a value for each column of the `program`, and `upper` has its upper bound."""
        self.grid = formulation.grid
        self.network = self.grid.network
        self.damage = damage
        self.flow_mw = point[program["transport.flow"]]
        self.served_mw = point[program["exchange.served"]]
        shares = np.array([branch.usable_share or 1.0 for branch in self.network.branches])
        self.rating = damage.branch_mw / shares
        self._take_injections(program, point, upper)
        self._take_levels(formulation, program, point)
        self._take_reactive_power(formulation, program, point, upper)
        self._take_voltage_control()

    def _at_nodes(self, nodes: Ints, amounts: Floats) -> Floats:
        return np.bincount(nodes, amounts, len(self.network.nodes)).astype(float)

    def _take_injections(self, program: Program, point: Floats, upper: Floats) -> None:
        grid = self.grid

        def total(values: Floats, nodes_of: dict[str, Ints]) -> Floats:
            parts = [self._at_nodes(nodes, values[program[name]]) for name, nodes in nodes_of.items()]
            return np.sum(parts, axis=0)

        giving = {
            "exchange.supply": grid.source_node,
            "exchange.discharge": grid.store_node,
            "conversion.output": grid.converter_output,
        }
        by_products = {
            "conversion.second": grid.converter_output2,
            "conversion.third": grid.converter_output3,
        }
        taking = {
            "exchange.served": grid.load_node,
            "exchange.charge": grid.store_node,
            "conversion.draw": grid.converter_input,
        }
        drives = np.array([b.drive_mw_per_mw if b.powered_by else 0.0 for b in self.network.branches])
        self.given_mw = total(point, giving | by_products)
        self.most_mw = total(upper, giving) + total(point, by_products)
        self.taken_mw = self._at_nodes(grid.branch_drive, drives * self.flow_mw) + total(point, taking)

    def _take_levels(self, formulation: Formulation, program: Program, point: Floats) -> None:
        self.level = np.full(len(self.network.nodes), np.nan)
        self.loss_mw = np.zeros(len(self.flow_mw))
        if distflow := formulation.law(DistFlow):
            self.level[distflow.nodes] = distflow.voltages_pu(program, point)
            # The law gives no voltage to a node that has no branch.
            self.level[np.setdiff1d(distflow.nodes, self.grid.ends)] = np.nan
        if pressure := formulation.law(Pressure):
            self.level[pressure.nodes] = pressure.pressures_bar(program, point)
        if losses := formulation.law(PipeLosses):
            self.loss_mw[losses.pipes] = point[program["losses.lost"]]
        self.level[~self.damage.live] = np.nan

    def _take_reactive_power(
        self, formulation: Formulation, program: Program, point: Floats, upper: Floats
    ) -> None:
        """Plant gives its `output_mvar`, or else what `distflow` has it give."""
        loads = self.network.loads
        mvar_per_mw = np.array([x.demand_mvar / x.demand_mw if x.demand_mw else 0.0 for x in loads])
        self.taken_mvar = self._at_nodes(self.grid.load_node, mvar_per_mw * self.served_mw)
        available_mw = upper[program["exchange.supply"]]
        is_set = set()
        for number, source in enumerate(self.network.sources):
            if source.output_mvar is not None:
                is_set.add(number)
                units = self.damage.sources[number]
                if source.capacity_mw:
                    units = available_mw[number] / source.capacity_mw
                self.taken_mvar[self.grid.source_node[number]] -= units * source.output_mvar
        if distflow := formulation.law(DistFlow):
            for support, mvar in zip(distflow.supports, point[program["distflow.support"]], strict=True):
                if support.plant not in is_set:
                    self.taken_mvar[support.node] -= mvar

    def _take_voltage_control(self) -> None:
        """A source with a `voltage_pu` holds that.

        Without `distflow` nothing else sets voltages, so plant that can start an island holds its node too,
        unless it has an `output_mvar`.
        """
        grid = self.grid
        damage = self.damage
        count = len(self.network.nodes)
        self.starters = np.zeros(count, dtype=bool)
        self.holds_voltage = np.zeros(count, dtype=bool)
        self.is_stiff = np.zeros(count, dtype=bool)
        self.set_point_pu = np.full(count, np.nan)
        units = np.concatenate([damage.sources, damage.converters, damage.stores])
        for number in (grid.first_plant + np.flatnonzero(units > 0)).tolist():
            component = self.network.components[number]
            plant = component.row
            nodes = [grid.node_number[name] for name in component.feeds]
            self.starters[nodes] |= grid.starts_island[number]
            if isinstance(plant, Source) and plant.voltage_pu is not None:
                self.set_point_pu[nodes] = plant.voltage_pu
                self.holds_voltage[nodes] = True
                self.is_stiff[nodes] |= plant.kind == "grid"
            elif not (isinstance(plant, Source) and plant.output_mvar is not None):
                self.holds_voltage[nodes] |= grid.starts_island[number] & np.isnan(self.level[nodes])

    def scaled(self, shares: Floats) -> "Snapshot":
        """A copy in which each node gives and takes its share of the power. An island must have one share."""
        other = copy(self)
        by_node = np.broadcast_to(shares, self.taken_mw.shape)
        other.given_mw = self.given_mw * by_node
        other.taken_mw = self.taken_mw * by_node
        other.taken_mvar = self.taken_mvar * by_node
        other.flow_mw = self.flow_mw * by_node[self.grid.branch_from]
        return other

    def live(self, carrier: str) -> tuple[list[int], list[int]]:
        """The carrier's live nodes, and its branches that carry."""
        is_live = self.grid.carries(carrier) & self.damage.live
        is_carrying = self.damage.carrying & is_live[self.grid.branch_from]
        return np.flatnonzero(is_live).tolist(), np.flatnonzero(is_carrying).tolist()

    def live_branches(self, carrier: str) -> list[int]:
        """The carrier's branches that carry."""
        _, branches = self.live(carrier)
        return branches

    def balancing(self, nodes: list[int], group: Ints, able: Flags) -> list[int]:
        """In each group of nodes, the one that takes up the difference: the able one that can give most."""
        best_first = sorted(nodes, key=lambda n: (not able[n], -self.most_mw[n], -self.given_mw[n]))
        best_of_group = {group[node]: node for node in reversed(best_first)}
        return list(best_of_group.values())


def library(name: str) -> Any:
    """Import pandapower or pandapipes, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        message = f'it needs {name}. In your clone of mes-des, run: pip install ".[flow]"'
        raise refuse("flow", message) from None
