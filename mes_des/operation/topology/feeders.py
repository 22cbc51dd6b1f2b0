"""Which parts of a network a fault can touch.

A *trunk* is a source that could carry everything, with the busbars and transformers beside it that could too. What
hangs on a trunk falls into *feeders*, which do not feel each other. Converters and drives bind feeders into one.
A fault reaches its own feeder and those that its ties lead to. Faults whose reaches overlap are one *group*.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from mes_des.model.arrays import Flags, Ints
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.switchgear import Switchgear
from mes_des.operation.topology.trees import connected
from mes_des.operation.topology.upstream import Upstream
from mes_des.operation.topology.wiring import Wiring

Reach = frozenset[int]


class Located(Protocol):
    """Anything that befalls one component."""

    @property
    def component(self) -> int:
        """The number of that component."""


Trouble = TypeVar("Trouble", bound=Located)


class _Extent(NamedTuple):
    """The feeders that a fault may `hit`, and its `reach`, which also has those that may be asked to help."""

    hit: Reach
    reach: Reach


class Feeders:
    """The feeders and trunks of a network, and how far the fault of each component reaches.

    `label` numbers the feeder of each component. A trunk has a number too, and so counts as a feeder.
    The `unproven` feeders may go short with nothing broken. Those, and any with a store, have to be replayed between
    faults too, and are listed in `always_replayed`.
    In the others, a source that cannot start an island is `spare`: by itself its fault changes nothing. `spare` has the
    feeder of each. `tied_set` has a number for each feeder, shared by those that ties join.
    """

    def __init__(
        self, gear: Switchgear, upstream: Upstream, wiring: Wiring, live: Flags, proven: Flags
    ) -> None:
        """With nothing broken, the `live` nodes have supply, and the `proven` ones are known to have enough."""
        self.grid = grid = gear.grid
        is_trunk = _trunk_components(wiring)
        links = np.array(list(_links(grid, live)), dtype=np.intp).reshape(-1, 2)
        components, nodes = links.T
        hangs_on_trunk = is_trunk[nodes] & ~is_trunk[components]
        self.label = connected(len(grid.units), components[~hangs_on_trunk], nodes[~hangs_on_trunk])
        if grid.looked_up:
            # A table of effects may let any failure reach any load.
            self.label[:] = 0
        self._count = int(self.label.max()) + 1
        self.is_one = self._count == 1
        self._take_trunks(is_trunk, links[hangs_on_trunk], upstream)
        self._take_ties()

        with_demand = np.concatenate([grid.load_node, grid.converter_input, grid.branch_from[grid.one_way]])
        may_go_short = with_demand[~(proven & live)[with_demand]]
        self.unproven = frozenset(self.label[may_go_short].tolist())
        self.always_replayed = self.unproven.union(self.label[grid.store_node].tolist())
        self.spare: dict[int, int] = {}
        if not grid.looked_up:
            followers = grid.sources.start + np.flatnonzero(~wiring.starts & ~grid.is_standby[grid.sources])
            for source in followers.tolist():
                if self.label[source] not in self.always_replayed:
                    self.spare[source] = int(self.label[source])

        self._far = False
        self._known: dict[int, _Extent] = {}
        self._by_own: dict[Reach, _Extent] = {}

    def _take_trunks(self, is_trunk: Flags, joints: Ints, upstream: Upstream) -> None:
        """Note which feeders hang on which trunks. `joints` has each component on one, with its node there."""
        grid = self.grid
        self.trunks: dict[int, set[int]] = defaultdict(set)
        self._on: dict[int, set[int]] = defaultdict(set)
        trunks = np.unique(self.label[is_trunk]).tolist()
        for feeder, trunk in [*self.label[joints].tolist(), *zip(trunks, trunks, strict=True)]:
            self.trunks[feeder].add(trunk)
            self._on[trunk].add(feeder)
        # A fault in these is felt on their trunk: it trips it, or a loop through it may close.
        felt = [branch for branch, node in joints.tolist() if upstream.trips_through(branch, node)]
        for tie in np.flatnonzero(grid.meshes.may_loop):
            felt += grid.ends[tie]
        self._felt_on_trunk = {*trunks, *self.label[felt].tolist()}

    def _take_ties(self) -> None:
        """Note which feeders lie beyond the ties of each."""
        grid = self.grid
        ties = np.flatnonzero(grid.is_tie)
        self._beyond: dict[int, set[int]] = defaultdict(set)
        for tie in ties.tolist():
            sides = self.label[[grid.branches.start + tie, *grid.ends[tie]]].tolist()
            for feeder in sides:
                self._beyond[feeder].update(sides)
        starts = self.label[grid.branch_from[ties]]
        ends = self.label[grid.branch_to[ties]]
        self.tied_set = connected(self._count, starts, ends)

    def far_reaching(self) -> Self:
        """The same feeders for an operator who also moves healthy load, so that a fault reaches from tie to tie."""
        other = copy(self)
        other._known = {}
        other._by_own = {}
        other._far = True
        return other

    def part(self, grid: Grid, components: Ints) -> Self:
        """The same feeders, in the grid of some of the components."""
        other = copy(self)
        other.grid = grid
        other.label = self.label[components]
        other._known = {}
        sources = enumerate(components[grid.sources].tolist(), grid.sources.start)
        other.spare = {place: self.spare[number] for place, number in sources if number in self.spare}
        return other

    def tied_to(self, reach: Reach, most: int) -> Reach:
        """These feeders with all that ties lead on to, or with enough of those to be more than `most`."""
        queue = list(reach)
        seen = set(reach)
        for feeder in queue:
            if len(queue) > most:
                break
            queue += self._beyond[feeder] - seen
            seen |= self._beyond[feeder]
        return frozenset(queue)

    def connected_to(self, reach: Reach) -> Reach:
        """These feeders with all that ties and trunks lead on to. No fault outside them reaches in."""
        queue = list(reach)
        seen = set(reach)
        for feeder in queue:
            further = (self._beyond[feeder] | self.trunks[feeder] | self._on[feeder]) - seen
            queue += further
            seen |= further
        return frozenset(queue)

    def hit(self, component: int) -> Reach:
        """The feeders that may lose supply to a fault."""
        return self._extent(component).hit

    def reach(self, component: int) -> Reach:
        """The feeders that may lose supply to a fault, and those that may be asked to help."""
        return self._extent(component).reach

    def is_near_tie(self, component: int) -> bool:
        """Whether any feeder that may lose supply to this component's faults has a tie."""
        return any(self._beyond[feeder] for feeder in self.hit(component))

    def group(self, component: int, others: Iterable[int]) -> Reach:
        """The reach of a fault, with that of each other fault that overlaps it, directly or through more."""
        reach = self.reach(component)
        apart = {self.reach(other) for other in others}
        while True:
            overlapping = [other for other in apart if not other.isdisjoint(reach)]
            if not overlapping:
                return reach
            reach = reach.union(*overlapping)
            apart.difference_update(overlapping)

    def apart(self, faults: Sequence[Trouble]) -> Iterator[tuple[Reach, tuple[Trouble, ...]]]:
        """Each group's reach and faults. A feeder of `always_replayed` that no fault reaches comes with none."""
        left = [fault.component for fault in faults if fault.component not in self.spare]
        reached: set[int] = set()
        while left:
            reach = self.group(left[0], left)
            yield reach, tuple(fault for fault in faults if self.reach(fault.component) <= reach)
            left = [component for component in left if not self.reach(component) <= reach]
            reached |= reach
        for feeder in sorted(self.always_replayed - reached):
            yield frozenset([feeder]), ()

    def nodes_in(self, reach: Iterable[int]) -> Flags:
        """For each node, whether it lies in these feeders."""
        chosen = np.zeros(self._count, dtype=bool)
        chosen[list(reach)] = True
        return chosen[self.label[: self.grid.branches.start]]

    def _extent(self, component: int) -> _Extent:
        if component not in self._known:
            self._known[component] = self._find_extent(component)
        return self._known[component]

    def _find_extent(self, component: int) -> _Extent:
        grid = self.grid
        elements = [component]
        line = component - grid.branches.start
        if 0 <= line < len(grid.ends) and grid.is_tie[line]:
            elements += grid.ends[line]
        own = frozenset(int(self.label[element]) for element in elements)
        if component in self.spare:
            return _Extent(own, own)
        if own not in self._by_own:
            hit = self._widened(own)
            if self._far:
                helping = self.tied_to(hit, self._count)
            else:
                helping = hit.union(*(self._beyond[feeder] for feeder in hit))
            self._by_own[own] = _Extent(hit, self._widened(helping))
        return self._by_own[own]

    def _widened(self, feeders: Reach) -> Reach:
        """These feeders, with all others on any trunk that feels their faults."""
        trunks = {trunk for feeder in feeders & self._felt_on_trunk for trunk in self.trunks[feeder]}
        return feeders.union(*(self._on[trunk] for trunk in trunks))


def _links(grid: Grid, live: Flags) -> Iterator[tuple[int, int]]:
    """Each component with each node that it belongs with. A tie belongs with both only if one end is never live."""
    for branch, (start, end) in enumerate(grid.ends):
        apart = grid.is_tie[branch] and live[start] and live[end]
        for node in (start,) if apart else (start, end):
            yield grid.branches.start + branch, node
        if grid.branch_drive[branch] != start:
            yield grid.branches.start + branch, grid.branch_drive[branch]
    for table, nodes in ((grid.sources, grid.source_node), (grid.stores, grid.store_node)):
        yield from enumerate(nodes.tolist(), table.start)
    for nodes in grid.converter_ports:
        yield from enumerate(nodes.tolist(), grid.converters.start)


def _trunk_components(wiring: Wiring) -> Flags:
    """For each component, whether it belongs to a trunk."""
    grid = wiring.grid
    on_trunk = _trunk_nodes(wiring)
    is_trunk = np.zeros(len(grid.units), dtype=bool)
    is_trunk[: len(on_trunk)] = on_trunk
    is_trunk[grid.branches] = on_trunk[grid.branch_from] & on_trunk[grid.branch_to] & ~grid.is_tie
    is_trunk[grid.sources] = on_trunk[grid.source_node]
    is_trunk[grid.stores] = on_trunk[grid.store_node]
    return is_trunk


def _trunk_nodes(wiring: Wiring) -> Flags:
    """For each node, whether it is on a trunk. A *region* is all that could be joined, with every tie closed."""
    grid = wiring.grid
    region = grid.joined(np.ones(len(grid.ends), dtype=bool))
    cell = grid.joined(~grid.is_tie & ~grid.one_way)
    taken_mw = wiring.at_nodes(wiring.peak_mw) + wiring.most_drawn_mw(grid.installed[grid.converters])
    np.add.at(taken_mw, grid.store_node, np.maximum(grid.store_mw, grid.charge_mw) * grid.units[grid.stores])
    most_mw = np.bincount(region, taken_mw)[region]
    carries_region = wiring.starting_mw(grid.units[grid.sources]) >= np.maximum(most_mw, 1e-9)
    strong = np.flatnonzero(carries_region & wiring.summable)
    is_alone_in_cell = np.bincount(cell[strong], minlength=len(cell))[cell[strong]] == 1
    on_trunk = np.zeros(len(cell), dtype=bool)
    for source in strong[is_alone_in_cell].tolist():
        if not wiring.has_voltage[source]:
            on_trunk[_grown(wiring, source, most_mw[source])] = True
        elif _holds_voltage(wiring, source, region):
            on_trunk[source] = True
    return on_trunk


def _holds_voltage(wiring: Wiring, source: int, region: Ints) -> bool:
    """Whether the voltage at a source's node is the same whatever its feeders do."""
    inside = region == region[source]
    plant = {support.node for support in wiring.supports if inside[support.node]}
    highest = plant == {source} and wiring.ceiling[source] <= wiring.ceiling[inside].min()
    fixed = wiring.floor[source] == wiring.ceiling[source] or (highest and wiring.summable[inside].all())
    needed_mvar = wiring.at_nodes(wiring.peak_mw * np.abs(wiring.mvar_per_mw))[inside].sum()
    reactive = wiring.firm_mvar(wiring.grid.units[wiring.grid.sources] * wiring.starts)[source] >= needed_mvar
    return bool(fixed and reactive and wiring.summable[inside].all())


def _grown(wiring: Wiring, source: int, most_mw: float) -> list[int]:
    """The nodes of a source's trunk.

    It runs through each mesh and along each only branch onward, for as long as every branch could carry `most_mw`.
    """
    grid = wiring.grid
    meshes = wiring.grid.meshes
    trunk = {source}
    last = source
    while True:
        mesh = meshes.nodes[meshes.of_node[last]] if last in meshes.of_node else {last}
        branches = []
        for node in mesh:
            branches += [(branch, other) for branch, other in wiring.around[node] if not grid.is_tie[branch]]
        for branch, other in branches:
            if other in mesh and (grid.branch_mw[branch] < most_mw or not wiring.summable[other]):
                return list(trunk)
        trunk |= mesh
        onward = [(branch, other) for branch, other in branches if other not in trunk]
        if len(onward) != 1:
            return list(trunk)
        branch, last = onward[0]
        if grid.branch_mw[branch] < most_mw:
            return list(trunk)
        trunk.add(last)
