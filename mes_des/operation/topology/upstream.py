"""The path from each node and branch to its source, as the network is normally run, and the devices on it."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mes_des.model.cache import cached
from mes_des.operation.topology.grid import times
from mes_des.operation.topology.switchgear import Device, Switchgear
from mes_des.operation.topology.trees import Graph, Trees

# A chain of failed devices that is less likely than this is not followed further.
LEAST_CHANCE = 1e-7


class Upstream:
    """The paths to the sources. Each island hangs from its largest ones, and in a mesh the path is a shortest one.

    An *element* is a node or a branch, by its number among the components.
    """

    def __init__(self, gear: Switchgear) -> None:
        self._gear = gear
        self._grid = gear.grid
        self._trips: dict[int, list[tuple[float, tuple[int, ...]]]] = {}
        # A path is reckoned at some hundreds of devices.
        self.devices = cached(self._devices, array_bytes=4000)
        self._may_stick = any(branch.protection_success < 1 for branch in gear.grid.network.branches)

    @cached_property
    def above(self) -> dict[int, int | None]:
        """The next node or branch on the way up from each, with those nearest to the sources first."""
        grid = self._grid
        beside = defaultdict[int, list[int]](list)
        for line in np.argsort(grid.branch_rank).tolist():
            branch = grid.branches.start + line
            for node in sorted(grid.ends[line], key=grid.node_rank.__getitem__):
                device = self._gear.at(branch, node) if grid.is_tie[line] else None
                if not (device and device.normally_open):
                    beside[branch].append(node)
                    beside[node].append(branch)
        above: dict[int, int | None] = {}
        for roots in self.roots():
            queue = [node for node in roots if node not in above]
            above |= dict.fromkeys(queue)
            for element in queue:
                below = [other for other in beside[element] if other not in above]
                above |= dict.fromkeys(below, element)
                queue += below
        return above

    def roots(self) -> Iterator[list[int]]:
        """The nodes of the plant that can start an island, by falling size."""
        grid = self._grid
        plant = slice(grid.first_plant, grid.stores.start)
        nodes = np.append(grid.source_node, grid.converter_output)
        starting_units = grid.units[plant] * grid.starts_island[plant]
        mw = times(np.append(grid.source_mw, grid.converter_mw), starting_units)
        for size_mw in np.unique(mw[mw > 0])[::-1]:
            yield sorted(set(nodes[mw == size_mw].tolist()), key=grid.node_rank.__getitem__)

    @cached_property
    def sections(self) -> Trees:
        """The sections as trees, each from that of its island's largest plant, with every device at normal."""
        gear = self._gear
        _, sides, is_open = gear.table
        graph = Graph(len(gear.section), sides[:, 0], sides[:, 1], np.arange(len(sides)), ~is_open)
        island = graph.joined(~is_open)
        root: dict[int, int] = {}
        for nodes in self.roots():
            for section in gear.section[nodes].tolist():
                root.setdefault(island.item(section), section)
        return graph.trees(np.array(list(root.values()), dtype=np.intp), ~is_open)

    def _joints(self, element: int) -> Iterator[tuple[int, int]]:
        """Each branch and node that meet on the way up."""
        above = self.above.get(element)
        while above is not None:
            # Branches are numbered after nodes.
            yield max(element, above), min(element, above)
            element = above
            above = self.above.get(element)

    def _devices(self, element: int) -> tuple[Device, ...]:
        """The devices between an element and its source, the nearest first."""
        return tuple(filter(None, (self._gear.at(*joint) for joint in self._joints(element))))

    def trips(self, element: int) -> list[tuple[float, tuple[int, ...]]]:
        """The ways in which a fault can be cleared: each one's chance, and the branches whose devices fail."""
        if element >= self._grid.first_plant or not self._may_stick:
            return [(1.0, ())]
        section = int(self._gear.section[element])
        if section not in self._trips:
            self._trips[section] = list(self._outcomes(element, 1.0, (), ()))
        return self._trips[section]

    def _outcomes(
        self, element: int, chance: float, stuck: tuple[int, ...], sound: tuple[int, ...]
    ) -> Iterator[tuple[float, tuple[int, ...]]]:
        """The ways to clear a fault, given that the devices of the `stuck` branches fail and the `sound` ones work.

        It finds the next device that is called on and might fail, and follows both cases.
        """
        grid = self._grid
        gear = self._gear

        def stops(device: Device, _: int) -> bool:
            return device.protects and device.branch not in stuck

        zone = gear.zone(gear.sections_of([element]), (), stops)
        feeding = set(self.devices(element))
        for device, other in (pair for section in sorted(zone) for pair in gear.beside.get(section, ())):
            line = device.branch - grid.branches.start
            success = grid.network.branches[line].protection_success
            is_called = device in feeding or grid.meshes.inside[line]
            has_no_say = other in zone or not device.protects or device.branch in (*stuck, *sound)
            if is_called and not has_no_say and chance * (1 - success) > LEAST_CHANCE:
                if success:
                    yield from self._outcomes(element, chance * success, stuck, (*sound, device.branch))
                yield from self._outcomes(element, chance * (1 - success), (*stuck, device.branch), sound)
                return
        yield chance, stuck

    def trips_through(self, component: int, node: int) -> bool:
        """Whether this is a branch whose faults may trip what lies beyond one of its nodes."""
        grid = self._grid
        line = component - grid.branches.start
        if not (0 <= line < len(grid.ends) and node in grid.ends[line]):
            return False
        device = self._gear.at(component, node)
        if device is None or not device.protects or grid.network.branches[line].protection_success < 1:
            return True
        # Under fuse saving, a recloser further up opens before this fuse blows.
        is_saved = grid.settings.switching.fuse_saving and not device.recloses
        return is_saved and any(above.recloses for above in self.devices(node))
