"""A network as arrays, numbered in the order of its tables."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.columns import CARRIERS, Row
from mes_des.model.derived.branch_constants import capacity_mw
from mes_des.model.network import Network
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import Branch, Converter
from mes_des.operation.topology.meshes import Meshes
from mes_des.operation.topology.storage import Storage
from mes_des.operation.topology.trees import Graph


class Grid:
    """A network as arrays, with an entry for each row of a table.

    Components are numbered as in `Network.components`: nodes, branches, sources, converters, stores. `branches`,
    `sources`, `converters` and `stores` are the slices of those numbers. Ratings are of one unit, and infinite if none.
    Of the units `installed`, `units` run with nothing broken: standby units do not.
    If interruptions are `looked_up` in a table of effects, no tie or standby unit has a part.
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        self.physics = settings.physics
        self.looked_up = bool(network.effects)
        self.node_number = {node.id: number for number, node in enumerate(network.nodes)}

        self.source_node = self._nodes(source.node for source in network.sources)
        self.source_mw = _ratings(source.capacity_mw for source in network.sources)

        self.load_node = self._nodes(load.node for load in network.loads)
        self.demand_mw = np.array([load.demand_mw for load in network.loads], dtype=float)
        self.cost_per_mwh = np.array(network.load_weights)

        self.storage = Storage(network.storage)
        self.store_node = self._nodes(store.node for store in network.storage)
        self.on_grid = self.storage.on_grid
        # What each store can hold, give to the network, take from it, and gain from outside.
        self.store_mwh = self.storage.full_mwh
        self.store_mw = self.storage.discharge_mw * self.on_grid
        self.charge_mw = self.storage.charge_mw
        self.inflow_mw = self.storage.inflow_mw

        self._take_branches(network.branches)
        self._take_converters(network.converters)
        self._number_components(network)

    def _take_branches(self, branches: Sequence[Branch]) -> None:
        network = self.network
        self.branch_from = self._nodes(branch.start for branch in branches)
        self.branch_to = self._nodes(branch.end for branch in branches)
        self.ends = list(zip(self.branch_from.tolist(), self.branch_to.tolist(), strict=True))
        self.branch_mw = _ratings(
            capacity_mw(network, branch, self.physics.of(network.carrier(branch.start)))
            for branch in branches
        )
        self.one_way = np.array([branch.one_way for branch in branches], dtype=bool)
        self.is_tie = np.array(
            [branch.normally_open and not self.looked_up for branch in branches], dtype=bool
        )
        # The node that powers each pump or compressor. Any other branch needs only its own start to be live.
        self.branch_drive = self._nodes(branch.powered_by or branch.start for branch in branches)
        drives = [branch.drive_mw_per_mw if branch.powered_by else 0.0 for branch in branches]
        self.drive_mw_per_mw = np.array(drives, dtype=float)

    def _take_converters(self, converters: Sequence[Converter]) -> None:
        self.converter_input = self._nodes(row.input for row in converters)
        self.converter_output = self._nodes(row.output for row in converters)
        # A converter with no second or third output has its first in that place.
        self.converter_output2 = self._nodes(row.output2 or row.output for row in converters)
        self.converter_output3 = self._nodes(row.output3 or row.output for row in converters)
        self.converter_outputs = self.converter_output, self.converter_output2, self.converter_output3
        self.converter_ports = self.converter_input, *self.converter_outputs
        self.converter_mw = _ratings(row.rating_mw for row in converters)
        self.converter_draw_mw = _ratings(map(_most_drawn_mw, converters))

    def _number_components(self, network: Network) -> None:
        """Lay the tables end to end, and fill the arrays that have an entry for every component."""
        tables = network.nodes, network.branches, network.sources, network.converters, network.storage
        ends = np.cumsum([len(table) for table in tables])
        self.branches, self.sources, self.converters, self.stores = map(slice, ends[:-1], ends[1:])
        self.first_plant = int(self.sources.start)
        machines = *network.sources, *network.converters

        self.installed = np.array([component.units for component in network.components], dtype=float)
        self.is_standby = np.zeros(len(self.installed), dtype=bool)
        if not self.looked_up:
            self.is_standby[self.first_plant : self.stores.start] = [
                machine.is_standby for machine in machines
            ]
        self.has_standby = bool(self.is_standby.any())
        self.units = self.installed * ~self.is_standby

        self.starts_island = np.zeros(len(self.units), dtype=bool)
        self.starts_island[self.first_plant :] = [
            plant.starts_island for plant in (*machines, *network.storage)
        ]
        self.starts_island[self.stores] &= self.on_grid

    @cached_property
    def meshes(self) -> Meshes:
        """The loops of the intact network."""
        return Meshes(self.ends, ~self.is_tie & ~self.one_way, self.is_tie & ~self.one_way)

    @cached_property
    def graph(self) -> Graph:
        """The nodes and branches, made ready for repeated searches."""
        usual = ~self.is_tie & ~self.one_way
        return Graph(self.branches.start, self.branch_from, self.branch_to, self.branch_rank, usual)

    def joined(self, branches: Flags) -> Ints:
        """A number for each node, shared by the nodes that these branches join."""
        return self.graph.joined(branches)

    @cached_property
    def node_rank(self) -> Ints:
        """The place of each node in the order of their ids."""
        return ranks_by_id(self.network.nodes)

    @cached_property
    def branch_rank(self) -> Ints:
        """The place of each branch in the order of their ids."""
        return ranks_by_id(self.network.branches)

    def _nodes(self, names: Iterable[str]) -> Ints:
        return np.array([self.node_number[name] for name in names], dtype=np.intp)

    def nodes_under(self, *laws: str) -> Ints:
        """The nodes whose carriers follow any of these laws of flow."""
        carriers = [carrier for carrier in self.network.carriers if self.physics.of(carrier) in laws]
        return np.flatnonzero(np.isin(self._carrier, [CARRIERS.index(carrier) for carrier in carriers]))

    def carries(self, carrier: str) -> Flags:
        """For each node, whether it is of this carrier."""
        return self._carrier == CARRIERS.index(carrier)

    @cached_property
    def _carrier(self) -> Ints:
        """For each node, the place of its carrier among all that there are."""
        return np.array([CARRIERS.index(node.carrier) for node in self.network.nodes], dtype=np.intp)

    def branches_under(self, *laws: str) -> Ints:
        """The branches whose carriers follow any of these laws of flow."""
        return np.flatnonzero(np.isin(self.branch_from, self.nodes_under(*laws)))


def ranks_by_id(rows: Sequence[Row]) -> Ints:
    """The place of each row in the order of their ids, which breaks any tie that nothing else does."""
    return np.argsort(sorted(range(len(rows)), key=lambda number: rows[number].id)).astype(np.intp)


def _most_drawn_mw(converter: Converter) -> float | None:
    """The most that one unit of a converter draws, at its rated efficiency. None if it has no rating."""
    if converter.rating_mw is None:
        return None
    for_second = [mw / (converter.efficiency2 or 1.0) for _, mw in converter.corners_mw or ()]
    return max([converter.rating_mw / converter.efficiency, *for_second])


def _ratings(values: Iterable[float | None]) -> Floats:
    return np.array([np.inf if value is None else value for value in values], dtype=float)


def times(rating: Floats, count: Floats) -> Floats:
    """Rating × count, where none of an unlimited rating is nothing."""
    return np.where(count > 0, rating, 0.0) * count
