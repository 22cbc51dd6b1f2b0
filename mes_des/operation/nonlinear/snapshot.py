"""What the linear model hands to the nonlinear ones, and what they hand back."""

from copy import copy
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.errors import refuse
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.physics.losses import Losses
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Program
from mes_des.operation.topology.damage import Damage


class Unavailable(Exception):
    """There is no nonlinear state to show. The message says why."""


class Diverged(Unavailable):
    """The flow has no solution at this operating point."""


@dataclass
class Solved:
    """By the number of a node or branch. A level is a voltage in pu, a pressure in bar, or a supply temperature."""

    level: dict[int, float] = field(default_factory=dict)
    return_c: dict[int, float] = field(default_factory=dict)
    flow_mw: dict[int, float] = field(default_factory=dict)
    # What a branch's capacity applies to, where that is not its flow.
    burden: dict[int, float] = field(default_factory=dict)
    ratio: dict[int, float] = field(default_factory=dict)
    # What the balancing node of each island gives beyond the linear answer.
    extra_mw: dict[int, float] = field(default_factory=dict)
    loss_mw: float = 0.0


class Snapshot:
    """A point of the linear model, as amounts at nodes and on branches. `level` is NaN where the physics has none."""

    def __init__(
        self, formulation: Formulation, program: Program, damage: Damage, point: Floats, upper: Floats
    ) -> None:
        self.grid = grid = formulation.grid
        self.network = grid.network
        self.damage = damage
        nodes = len(self.network.nodes)

        def at_nodes(values: Floats, *parts: tuple[str, Ints]) -> Floats:
            return np.sum(
                [np.bincount(where, values[program[name]], nodes) for name, where in parts],
                axis=0,
                dtype=float,
            )

        self.flow_mw = point[program["transport.flow"]]
        self.served_mw = point[program["exchange.served"]]
        giving = [("exchange.supply", grid.source_node), ("exchange.discharge", grid.store_node)]
        giving.append(("conversion.output", grid.converter_output))
        by_products = [
            ("conversion.second", grid.converter_output2),
            ("conversion.third", grid.converter_output3),
        ]
        self.given_mw = at_nodes(point, *giving, *by_products)
        self.most_mw = at_nodes(upper, *giving) + at_nodes(point, *by_products)
        drives = np.array([b.drive_mw_per_mw if b.powered_by else 0.0 for b in self.network.branches])
        self.taken_mw = np.bincount(grid.branch_drive, drives * self.flow_mw, nodes) + at_nodes(
            point,
            ("exchange.served", grid.load_node),
            ("exchange.charge", grid.store_node),
            ("conversion.draw", grid.converter_input),
        )
        ratios = np.array([x.demand_mvar / x.demand_mw if x.demand_mw else 0.0 for x in self.network.loads])
        self.taken_mvar = np.bincount(grid.load_node, ratios * self.served_mw, nodes).astype(float)

        self.starters = np.zeros(nodes, dtype=bool)
        working = np.concatenate([damage.sources, damage.converters, damage.stores]) > 0
        for component, starts in zip(
            self.network.components[grid.first_plant :],
            working & grid.starts_island[grid.first_plant :],
            strict=True,
        ):
            self.starters[[grid.node_number[name] for name in component.feeds]] |= starts

        self.level = np.full(nodes, np.nan)
        self.loss_mw = np.zeros(len(self.flow_mw))
        if distflow := formulation.law(DistFlow):
            self.level[distflow.nodes] = distflow.voltages_pu(program, point)
            self.taken_mvar -= at_nodes(
                point, ("distflow.support", np.array([s.node for s in distflow.supports], dtype=np.intp))
            )
        if pressure := formulation.law(Pressure):
            self.level[pressure.nodes] = pressure.pressures_bar(program, point)
        if losses := formulation.law(Losses):
            self.loss_mw[losses.pipes] = point[program["losses.lost"]]
        self.level[~damage.live] = np.nan

    def scaled(self, shares: Floats) -> "Snapshot":
        """With this share of all that each node gives and takes. It must be the same throughout an island."""
        other = copy(self)
        by_node = np.broadcast_to(shares, self.taken_mw.shape)
        other.given_mw = self.given_mw * by_node
        other.taken_mw = self.taken_mw * by_node
        other.taken_mvar = self.taken_mvar * by_node
        other.flow_mw = self.flow_mw * by_node[self.grid.branch_from]
        return other

    def live(self, carrier: str) -> tuple[list[int], list[int]]:
        """The carrier's live nodes, and its branches that carry."""
        mine = self.grid.carries(carrier) & self.damage.live
        return np.flatnonzero(mine).tolist(), np.flatnonzero(
            self.damage.carrying & mine[self.grid.branch_from]
        ).tolist()

    def balancing(self, nodes: list[int], group: Ints, able: Flags) -> list[int]:
        """In each group of nodes, the one that takes up the difference: the able one that can give most."""
        ranked = sorted(nodes, key=lambda n: (not able[n], -self.most_mw[n], -self.given_mw[n]))
        return list({group[n]: n for n in reversed(ranked)}.values())


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        message = f'it needs {name}. In your clone of mes-des, run: pip install ".[flow]"'
        raise refuse("flow", message) from None
