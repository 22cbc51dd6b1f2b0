"""A network as arrays, numbered in the order of its tables."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.columns import CARRIERS, Row
from mes_des.model.derived.branch_constants import capacity_mw
from mes_des.model.network import Network
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import Converter
from mes_des.operation.topology.meshes import Meshes
from mes_des.operation.topology.trees import Graph


class Grid:
    """Components are numbered as in `Network.components`: nodes, branches, sources, converters, stores.

    Of those `installed`, `units` run with nothing broken: standby units do not.
    A store behind a meter charges from the network, and gives it nothing.
    If interruptions are `looked_up`, no tie or standby unit has a part.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        physics = settings.physics
        self.network = network
        self.settings = settings
        self.physics = physics
        self.looked_up = bool(network.effects)
        self.node_number = {node.id: number for number, node in enumerate(network.nodes)}
        branches = network.branches
        sources = network.sources
        converters = network.converters
        stores = network.storage
        ends = np.cumsum([len(network.nodes), len(branches), len(sources), len(converters), len(stores)])
        self.branches, self.sources, self.converters, self.stores = map(slice, ends[:-1], ends[1:])
        self.first_plant = int(ends[1])
        self.installed = np.array([component.units for component in network.components], dtype=float)
        self.is_standby = np.zeros(len(self.installed), dtype=bool)
        self.is_standby[self.first_plant : self.stores.start] = [
            p.is_standby and not self.looked_up for p in (*sources, *converters)
        ]
        self.has_standby = bool(self.is_standby.any())
        self.units = self.installed * ~self.is_standby

        self.branch_from = self._nodes(b.start for b in branches)
        self.branch_to = self._nodes(b.end for b in branches)
        self.branch_mw = _ratings(
            capacity_mw(network, b, physics.of(network.carrier(b.start))) for b in branches
        )
        self.one_way = np.array([b.one_way for b in branches], dtype=bool)
        self.is_tie = np.array([b.normally_open and not self.looked_up for b in branches], dtype=bool)
        self.ends = list(zip(self.branch_from.tolist(), self.branch_to.tolist(), strict=True))
        # A branch that needs no power needs only its own start to be live.
        self.branch_drive = self._nodes(b.powered_by or b.start for b in branches)

        self.source_node = self._nodes(s.node for s in sources)
        self.source_mw = _ratings(s.capacity_mw for s in sources)

        self.load_node = self._nodes(load.node for load in network.loads)
        self.demand_mw = np.array([load.demand_mw for load in network.loads], dtype=float)

        self.cost_per_mwh = np.array(network.load_weights)
        self.converter_input = self._nodes(c.input for c in converters)
        self.converter_output = self._nodes(c.output for c in converters)
        self.converter_output2 = self._nodes(c.output2 or c.output for c in converters)
        self.converter_output3 = self._nodes(c.output3 or c.output for c in converters)
        self.converter_mw = _ratings(c.rating_mw for c in converters)
        self.converter_draw_mw = _ratings(map(_most_drawn_mw, converters))

        self.store_node = self._nodes(s.node for s in stores)
        self.on_grid = np.array([s.serves is None for s in stores], dtype=bool)
        self.store_mw = _ratings(s.power_mw for s in stores) * self.on_grid
        self.charge_mw = _ratings(s.power_mw if s.charge_mw is None else s.charge_mw for s in stores)
        self.charge_mw[[s.ideal for s in stores]] = 0.0
        self.inflow_mw = _ratings(s.inflow_mw for s in stores)
        self.store_mwh = _ratings(s.energy_mwh for s in stores)

        self.starts_island = np.zeros(len(self.units), dtype=bool)
        self.starts_island[self.first_plant :] = [p.starts_island for p in (*sources, *converters, *stores)]
        self.starts_island[self.stores] &= self.on_grid

    @cached_property
    def meshes(self) -> Meshes:
        return Meshes(self.ends, ~self.is_tie & ~self.one_way, self.is_tie & ~self.one_way)

    @cached_property
    def graph(self) -> Graph:
        usual = ~self.is_tie & ~self.one_way
        return Graph(self.branches.start, self.branch_from, self.branch_to, self.branch_rank, usual)

    def joined(self, branches: Flags) -> Ints:
        """A number for each node, shared by the nodes that these branches join."""
        return self.graph.joined(branches)

    @cached_property
    def node_rank(self) -> Ints:
        return ranks_by_id(self.network.nodes)

    @cached_property
    def branch_rank(self) -> Ints:
        return ranks_by_id(self.network.branches)

    def _nodes(self, names: Iterable[str]) -> Ints:
        return np.array([self.node_number[name] for name in names], dtype=np.intp)

    def nodes_under(self, *laws: str) -> Ints:
        carriers = [carrier for carrier in self.network.carriers if self.physics.of(carrier) in laws]
        return np.flatnonzero(np.isin(self._carrier, [CARRIERS.index(carrier) for carrier in carriers]))

    def carries(self, carrier: str) -> Flags:
        """For each node."""
        return self._carrier == CARRIERS.index(carrier)

    @cached_property
    def _carrier(self) -> Ints:
        """For each node, the place of its carrier among all that there are."""
        return np.array([CARRIERS.index(node.carrier) for node in self.network.nodes], dtype=np.intp)

    def branches_under(self, *laws: str) -> Ints:
        return np.flatnonzero(np.isin(self.branch_from, self.nodes_under(*laws)))


def ranks_by_id(rows: Sequence[Row]) -> Ints:
    """The place of each in the order of their ids, which settles what nothing else does."""
    return np.argsort(sorted(range(len(rows)), key=lambda number: rows[number].id)).astype(np.intp)


def _most_drawn_mw(converter: Converter) -> float | None:
    """By one unit, at its rated efficiency."""
    if converter.rating_mw is None:
        return None
    for_second = [mw / (converter.efficiency2 or 1.0) for _, mw in converter.corners_mw or ()]
    return max([converter.rating_mw / converter.efficiency, *for_second])


def _ratings(values: Iterable[float | None]) -> Floats:
    return np.array([np.inf if value is None else value for value in values], dtype=float)


def times(rating: Floats, count: Floats) -> Floats:
    """Rating × count, where none of an unlimited rating is nothing."""
    return np.where(count > 0, rating, 0.0) * count
