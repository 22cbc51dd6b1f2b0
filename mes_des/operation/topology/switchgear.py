"""Switches and protective devices, the sections between them, and the islands that they leave."""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Ints
from mes_des.model.tables import Branch
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.trees import connected

# The branches that are out of their normal position, by their places among the branches.
Ties = tuple[int, ...]
# The numbers of the devices that are out of their normal position, in order.
Moved = tuple[int, ...]
Sections = frozenset[int]
ENDS = ("from", "to")


class Device(NamedTuple):
    """The switch or protective device at one end of one branch. `branch` is the number of that component.

    It `opens` if it is one at which its branch is opened by choice.
    """

    number: int
    branch: int
    node: int
    protects: bool
    opens: bool
    remote: bool
    recloses: bool
    normally_open: bool

    def is_open(self, moved: Container[int]) -> bool:
        """Whether it is open, given the devices that are out of their normal position."""
        return self.normally_open != (self.number in moved)


def device_number(branch: int, end: int) -> int:
    """The number of the device at a branch's from end (0) or to end (1). `divmod` by 2 goes back."""
    return 2 * branch + end


@dataclass(frozen=True, eq=False)
class Topology:
    """The network with some sections switched off and some ties closed.

    A *cell* is what two-way branches join. Pumps and compressors link cells, and an off node is a cell by itself.
    A branch is `usable` if it is on, or would be once closed.
    """

    node_on: Flags
    branch_on: Flags
    cell: Ints
    usable: Flags


class Switchgear:
    """A network's devices, by number, and its sections.

    A section is what lies between switches and protective devices. Nothing smaller can be cut out.
    `beside` has the devices round each section, each with the section on its other side.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.is_tie = grid.is_tie
        self.has_ties = bool(self.is_tie.any())
        self.devices: dict[int, Device] = {}
        self.can_open = np.zeros(len(self.is_tie), dtype=bool)
        rules = grid.settings.protection.by_carrier(grid.network)
        # Each branch and node that meet with no device between them.
        solid = []
        for line, branch in enumerate(grid.network.branches):
            is_listed = rules[grid.network.carrier(branch.start)] == "as-listed"
            for end, node in enumerate(grid.ends[line]):
                device = self._device(line, branch, end, is_listed=is_listed)
                if device:
                    self.devices[device.number] = device
                    self.can_open[line] = True
                else:
                    solid.append((grid.branches.start + line, node))
        branches, nodes = np.array(solid, dtype=np.intp).reshape(-1, 2).T
        self.section = connected(grid.first_plant, branches, nodes)
        self.section_of: list[int] = self.section.tolist()
        self.beside: dict[int, list[tuple[Device, int]]] = defaultdict(list)
        for device in self.devices.values():
            one, other = self.sides(device)
            if one != other:
                self.beside[one].append((device, other))
                self.beside[other].append((device, one))

    def _device(self, line: int, branch: Branch, end: int, *, is_listed: bool) -> Device | None:
        """The device at one end of a branch, if it has one.

        A branch opens at its switches, else at its protective devices. A tie with neither opens at both ends.
        """
        here = (ENDS[end], "both")
        protects = branch.protected_ends in here or not is_listed
        opened_ends = branch.switched_ends or branch.protected_ends
        if not opened_ends and branch.normally_open:
            opened_ends = "both"
        opens = opened_ends in here
        if not (protects or opens):
            return None
        component = self.grid.branches.start + line
        return Device(
            number=device_number(component, end),
            branch=component,
            node=self.grid.ends[line][end],
            protects=protects,
            opens=opens,
            remote=branch.remote_ends in here,
            recloses=branch.recloser in here,
            normally_open=opens and bool(self.is_tie[line]),
        )

    def sides(self, device: Device) -> tuple[int, int]:
        """The sections of a device's branch and of its node."""
        return self.section_of[device.branch], self.section_of[device.node]

    def line_of(self, device: Device) -> int:
        """The place of a device's branch among the branches."""
        return device.branch - self.grid.branches.start

    def on_line(self, line: int) -> list[Device]:
        """The devices of the branch that has this place among the branches."""
        first = device_number(self.grid.branches.start + line, 0)
        return [self.devices[number] for number in (first, first + 1) if number in self.devices]

    def at(self, branch: int, node: int) -> Device | None:
        """The device where a branch meets a node."""
        end = self.grid.ends[branch - self.grid.branches.start].index(node)
        return self.devices.get(device_number(branch, end))

    def site(self, device: Device) -> str:
        """A device's name, such as "cable-1 at intake"."""
        components = self.grid.network.components
        return f"{components[device.branch].name} at {components[device.node].name}"

    def sections_of(self, components: Iterable[int]) -> Sections:
        """The sections that hold these components. A plant is in none: it takes out only itself."""
        return frozenset(self.section_of[number] for number in components if number < self.grid.first_plant)

    @cached_property
    def table(self) -> tuple[Ints, Ints, Flags]:
        """The devices as arrays: their numbers, the two sections that each parts, and whether it is normally open."""
        devices = self.devices.values()
        sides = np.array([self.sides(device) for device in devices], dtype=np.intp).reshape(-1, 2)
        normally_open = np.array([device.normally_open for device in devices], dtype=bool)
        return np.array(list(self.devices), dtype=np.intp), sides, normally_open

    @cached_property
    def automatic(self) -> tuple[Flags, Flags]:
        """In the order of the `table`: whether each device is remote, and whether it protects."""
        flags = np.array([(device.remote, device.protects) for device in self.devices.values()], dtype=bool)
        is_remote, protects = flags.reshape(-1, 2).T
        return is_remote, protects

    @cached_property
    def by_remote(self) -> Flags:
        """For each branch, whether remote devices alone can take it out of its normal position."""
        is_remote = np.zeros(len(self.is_tie), dtype=bool)
        for line in {self.line_of(device) for device in self.devices.values() if device.remote}:
            is_remote[line] = all(device.remote for device in self.on_line(line) if device.normally_open)
        return is_remote

    @cached_property
    def with_plant(self) -> Sections:
        """The sections that a source, a converter or a store could feed."""
        grid = self.grid
        nodes = np.concatenate([grid.source_node, grid.store_node[grid.on_grid], *grid.converter_outputs])
        return frozenset(self.section[nodes].tolist())

    @cached_property
    def with_infeed(self) -> Sections:
        """The sections that have plant or a tie."""
        ties = (device for device in self.devices.values() if device.normally_open)
        return self.with_plant.union(*map(self.sides, ties))

    @cached_property
    def _spur_heads(self) -> dict[int, int]:
        """For each section of a spur, the number of the device that it hangs on. It peels the spurs off, tips first."""
        heads: dict[int, int] = {}
        links = {section: len(devices) for section, devices in self.beside.items()}
        tips = [section for section, count in links.items() if count == 1]
        for section in tips:
            if section in self.with_infeed or not links[section]:
                continue
            device, above = next(
                (device, other) for device, other in self.beside[section] if other not in heads
            )
            heads[section] = device.number
            links[above] -= 1
            if links[above] == 1:
                tips.append(above)
        return heads

    def leads_to_spur(self, device: Device, beyond: int) -> bool:
        """Whether all from the section `beyond` a device on is a tree with no plant and no tie."""
        return self._spur_heads.get(beyond) == device.number

    def is_off_normal(self, line: int, moved: Container[int]) -> bool:
        """Whether a tie is closed at every device, or another branch is open at any."""
        is_open = any(device.is_open(moved) for device in self.on_line(line))
        return is_open != self.is_tie[line]

    def lines_moved(self, moved: Collection[int], off: Container[int] = ()) -> Ties:
        """The branches that these devices put out of their normal position, but for those that touch `off` sections."""
        lines = {self.line_of(self.devices[number]) for number in moved}
        kept = (line for line in lines if not self.touches(line, off))
        return tuple(sorted(line for line in kept if self.is_off_normal(line, moved)))

    def touches(self, line: int, sections: Container[int]) -> bool:
        """Whether a branch, or a node of it, lies in any of these sections."""
        start, end = self.grid.ends[line]
        section_of = self.section_of
        own = section_of[self.grid.branches.start + line]
        return own in sections or section_of[start] in sections or section_of[end] in sections

    def zone(
        self, sections: Iterable[int], moved: Container[int], stops: Callable[[Device, int], bool]
    ) -> Sections:
        """These sections and all that closed devices join to them, as far as any device that `stops` the way.

        `stops` is given the device and the section beyond it.
        """
        return frozenset(self.walk(sections, moved, stops))

    def walk(
        self, sections: Iterable[int], moved: Container[int], stops: Callable[[Device, int], bool]
    ) -> Iterator[int]:
        """The sections of a `zone` one by one, the nearest first."""
        queue = list(sections)
        seen = set(queue)
        for section in queue:
            yield section
            for device, beyond in self.beside.get(section, ()):
                is_open = device.normally_open != (device.number in moved)
                if not (is_open or beyond in seen or stops(device, beyond)):
                    seen.add(beyond)
                    queue.append(beyond)

    def rings(self, sections: Iterable[int]) -> Iterator[set[int]]:
        """These sections, then those one device further on, and so on, as the network is normally run."""
        ring = set(sections)
        seen = set(ring)
        while ring:
            yield ring
            pairs = (pair for section in ring for pair in self.beside.get(section, ()))
            ring = {beyond for device, beyond in pairs if not device.normally_open} - seen
            seen |= ring

    def border(self, zone: Collection[int]) -> Iterator[tuple[Device, int]]:
        """The devices round some sections, each with the section beyond it."""
        for section in zone:
            for device, beyond in self.beside.get(section, ()):
                if beyond not in zone:
                    yield device, beyond

    def joined_to_faults(self, components: Iterable[int], moved: Container[int]) -> Sections:
        """The sections in which no supply can run, since closed devices join them to these faults.

        A spur behind its own protective device is left out. It has no supply to stop, and is dead as it is.
        """
        return self.zone(self.sections_of(components), moved, self.protects_spur)

    def protects_spur(self, device: Device, beyond: int) -> bool:
        """Whether a device is a protective one, and all `beyond` it is a spur."""
        return device.protects and self.leads_to_spur(device, beyond)

    def closed(self, ties: Iterable[int]) -> Flags:
        """Whether each branch is closed. `ties` lists those that are out of their normal position."""
        closed = ~self.is_tie
        closed[list(ties)] ^= True
        return closed

    def topology(self, off: Sections, ties: Iterable[int]) -> Topology:
        """The network with these sections off, and the branches in `ties` out of their normal position."""
        node_on, usable = self.usable(off)
        branch_on = usable & self.closed(ties)
        return Topology(node_on, branch_on, self.grid.joined(branch_on & ~self.grid.one_way), usable)

    def usable(self, off: Sections) -> tuple[Flags, Flags]:
        """The nodes and the branches that are left when these sections are off."""
        grid = self.grid
        section_on = np.ones(len(self.section), dtype=bool)
        section_on[list(off)] = False
        on = section_on[self.section]
        node_on = on[: grid.branches.start]
        return node_on, on[grid.branches] & on[grid.branch_from] & on[grid.branch_to]
