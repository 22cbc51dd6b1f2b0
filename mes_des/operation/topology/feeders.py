"""Which parts of a network a fault can touch.

A *trunk* is a source that could carry everything, with the busbars and transformers beside it that could too. What
hangs on a trunk falls into *feeders*, which do not feel each other. Converters and drives bind feeders into one.
A fault reaches its own feeder and those that its ties lead to. Faults whose reaches overlap are one *group*.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from typing import Protocol, Self, TypeVar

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
    def component(self) -> int: ...


Trouble = TypeVar("Trouble", bound=Located)


class Feeders:
    """`label` numbers the feeder of each component. A trunk has a number too, and so counts as a feeder.

    The `unproven` ones may go short with nothing broken. With those that have a store, they are the `restless` ones.
    In the others, a source that cannot start an island is `spare`: by itself its fault changes nothing. `spare` has the
    feeder of each. `tied_set` has a number for each feeder, shared by those that ties join.
    """

    def __init__(
        self, gear: Switchgear, upstream: Upstream, wiring: Wiring, live: Flags, sure: Flags
    ) -> None:
        """With nothing broken, the `live` nodes have supply, and the `sure` ones are proven to have enough."""
        self.grid = grid = gear.grid
        on_trunk = _trunks(wiring)
        links = np.array(list(_links(gear, live)), dtype=np.intp).reshape(-1, 2)
        is_trunk = np.zeros(len(grid.units), dtype=bool)
        is_trunk[: len(on_trunk)] = on_trunk
        is_trunk[grid.branches] = on_trunk[grid.branch_from] & on_trunk[grid.branch_to] & ~grid.is_tie
        is_trunk[grid.sources] = on_trunk[grid.source_node]
        is_trunk[grid.stores] = on_trunk[grid.store_node]
        hanging = is_trunk[links[:, 1]] & ~is_trunk[links[:, 0]]
        # A table of effects may let any failure reach any load.
        self.label = connected(len(grid.units), *links[~hanging].T) * (not grid.looked_up)
        self._count = int(self.label.max()) + 1
        self.is_one = self._count == 1
        self.trunks: dict[int, set[int]] = defaultdict(set)
        self._on: dict[int, set[int]] = defaultdict(set)
        self._beyond: dict[int, set[int]] = defaultdict(set)
        own = np.unique(self.label[is_trunk]).tolist()
        for feeder, trunk in [*self.label[links[hanging]].tolist(), *zip(own, own, strict=True)]:
            self.trunks[feeder].add(trunk)
            self._on[trunk].add(feeder)
        for tie in np.flatnonzero(grid.is_tie).tolist():
            sides = self.label[[grid.branches.start + tie, *grid.ends[tie]]].tolist()
            for feeder in sides:
                self._beyond[feeder].update(sides)
        # A fault in these is felt on their trunk: it trips it, or a loop through it may close.
        felt = [branch for branch, node in links[hanging].tolist() if upstream.trips_through(branch, node)]
        felt += [node for tie in np.flatnonzero(grid.meshes.may_loop) for node in grid.ends[tie]]
        self._wide = {*own, *self.label[felt].tolist()}
        needy = np.concatenate([grid.load_node, grid.converter_input, grid.branch_from[grid.one_way]])
        self.unproven = frozenset(self.label[needy[~(sure & live)[needy]]].tolist())
        self.restless = self.unproven.union(self.label[grid.store_node].tolist())
        ties = np.flatnonzero(grid.is_tie)
        self.tied_set = connected(
            self._count, self.label[grid.branch_from[ties]], self.label[grid.branch_to[ties]]
        )
        followers = (
            grid.sources.start + np.flatnonzero(~wiring.starts & ~grid.is_standby[grid.sources])
        ).tolist() * (not grid.looked_up)
        self.spare = {n: int(self.label[n]) for n in followers if self.label[n] not in self.restless}
        self._known: dict[int, tuple[Reach, Reach]] = {}
        self._far = False
        self._by_own: dict[Reach, tuple[Reach, Reach]] = {}

    def far_reaching(self) -> Self:
        """For an operator who also moves healthy load, from tie to tie."""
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
        found = list(reach)
        seen = set(reach)
        for feeder in found:
            if len(found) > most:
                break
            found += self._beyond[feeder] - seen
            seen |= self._beyond[feeder]
        return frozenset(found)

    def connected_to(self, reach: Reach) -> Reach:
        """These feeders with all that ties and trunks lead on to. No fault outside them reaches in."""
        found = list(reach)
        seen = set(reach)
        for feeder in found:
            further = (self._beyond[feeder] | self.trunks[feeder] | self._on[feeder]) - seen
            found += further
            seen |= further
        return frozenset(found)

    def hit(self, component: int) -> Reach:
        """The feeders that may lose supply to a fault."""
        return self._of(component)[0]

    def reach(self, component: int) -> Reach:
        """Those, and the ones that may be asked to help."""
        return self._of(component)[1]

    def is_near_tie(self, component: int) -> bool:
        """Whether any feeder that may lose supply to its faults has a tie."""
        return any(self._beyond[feeder] for feeder in self.hit(component))

    def group(self, component: int, others: Iterable[int]) -> Reach:
        """The reach of a fault, with that of each other fault that overlaps it, directly or through more."""
        reach = self.reach(component)
        apart = {self.reach(other) for other in others}
        while near := [other for other in apart if not other.isdisjoint(reach)]:
            reach = reach.union(*near)
            apart.difference_update(near)
        return reach

    def apart(self, faults: Sequence[Trouble]) -> Iterator[tuple[Reach, tuple[Trouble, ...]]]:
        """Each group's reach and faults. A restless feeder that none reaches comes with no faults."""
        left = [fault.component for fault in faults if fault.component not in self.spare]
        reached: set[int] = set()
        while left:
            reach = self.group(left[0], left)
            yield reach, tuple(fault for fault in faults if self.reach(fault.component) <= reach)
            left = [component for component in left if not self.reach(component) <= reach]
            reached |= reach
        yield from ((frozenset([feeder]), ()) for feeder in sorted(self.restless - reached))

    def nodes_in(self, reach: Iterable[int]) -> Flags:
        chosen = np.zeros(self._count, dtype=bool)
        chosen[list(reach)] = True
        return chosen[self.label[: self.grid.branches.start]]

    def _of(self, component: int) -> tuple[Reach, Reach]:
        if component not in self._known:
            grid = self.grid
            branch = component - self.grid.branches.start
            is_tie = 0 <= branch < len(grid.ends) and grid.is_tie[branch]
            own = frozenset(int(self.label[n]) for n in (component, *(grid.ends[branch] if is_tie else ())))
            if own not in self._by_own:
                hit = self._widened(own)
                near = hit.union(*(self._beyond[feeder] for feeder in hit))
                self._by_own[own] = hit, self._widened(self.tied_to(hit, self._count) if self._far else near)
            self._known[component] = (own, own) if component in self.spare else self._by_own[own]
        return self._known[component]

    def _widened(self, feeders: Reach) -> Reach:
        trunks = {trunk for feeder in feeders & self._wide for trunk in self.trunks[feeder]}
        return feeders.union(*(self._on[trunk] for trunk in trunks))


def _links(gear: Switchgear, live: Flags) -> Iterator[tuple[int, int]]:
    """Each component with each node that it belongs with. A tie belongs with both only if one end is never live."""
    grid = gear.grid
    for branch, (start, end) in enumerate(grid.ends):
        apart = grid.is_tie[branch] and live[start] and live[end]
        for node in (start,) if apart else (start, end):
            yield grid.branches.start + branch, node
        if grid.branch_drive[branch] != start:
            yield grid.branches.start + branch, grid.branch_drive[branch]
    ports = (grid.converter_input, grid.converter_output, grid.converter_output2, grid.converter_output3)
    for table, nodes in ((grid.sources, grid.source_node), (grid.stores, grid.store_node)):
        yield from enumerate(nodes.tolist(), table.start)
    for nodes in ports:
        yield from enumerate(nodes.tolist(), grid.converters.start)


def _trunks(wiring: Wiring) -> Flags:
    """The nodes that are on one."""
    grid = wiring.grid
    closed = ~wiring.grid.is_tie & ~wiring.grid.one_way
    region = grid.joined(np.ones(len(closed), dtype=bool))
    cell = grid.joined(closed)
    taken_mw = wiring.at_nodes(wiring.peak_mw) + wiring.most_drawn_mw(grid.installed[grid.converters])
    np.add.at(taken_mw, grid.store_node, np.maximum(grid.store_mw, grid.charge_mw) * grid.units[grid.stores])
    most_mw = np.bincount(region, taken_mw)[region]
    strong = np.flatnonzero(
        (wiring.starting_mw(grid.units[grid.sources]) >= np.maximum(most_mw, 1e-9)) & wiring.summable
    )
    on_trunk = np.zeros(len(cell), dtype=bool)
    for source in strong[np.bincount(cell[strong], minlength=len(cell))[cell[strong]] == 1].tolist():
        if not wiring.has_voltage[source]:
            on_trunk[_grown(wiring, source, most_mw[source])] = True
        elif _holds_voltage(wiring, source, region):
            on_trunk[source] = True
    return on_trunk


def _holds_voltage(wiring: Wiring, source: int, region: Ints) -> bool:
    """Whether its voltage is the same whatever its feeders do."""
    inside = region == region[source]
    plant = {support.node for support in wiring.supports if inside[support.node]}
    highest = plant == {source} and wiring.ceiling[source] <= wiring.ceiling[inside].min()
    fixed = wiring.floor[source] == wiring.ceiling[source] or (highest and wiring.summable[inside].all())
    needed_mvar = wiring.at_nodes(wiring.peak_mw * np.abs(wiring.mvar_per_mw))[inside].sum()
    reactive = wiring.firm_mvar(wiring.grid.units[wiring.grid.sources] * wiring.starts)[source] >= needed_mvar
    return bool(fixed and reactive and wiring.summable[inside].all())


def _grown(wiring: Wiring, source: int, most_mw: float) -> list[int]:
    """From the source through each mesh and each only way on, for as long as every branch could carry `most_mw`."""
    grid = wiring.grid
    meshes = wiring.grid.meshes
    trunk = {source}
    last = source
    while True:
        mesh = meshes.nodes[meshes.of_node[last]] if last in meshes.of_node else {last}
        branches = [(b, other) for node in mesh for b, other in wiring.around[node] if not grid.is_tie[b]]
        if any(grid.branch_mw[b] < most_mw or not wiring.summable[n] for b, n in branches if n in mesh):
            return list(trunk)
        trunk |= mesh
        onward = [(branch, other) for branch, other in branches if other not in trunk]
        if len(onward) != 1 or grid.branch_mw[onward[0][0]] < most_mw:
            return list(trunk)
        last = onward[0][1]
        trunk.add(last)
