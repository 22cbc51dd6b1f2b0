"""The manual devices that are worth a crew's visit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.control.room import Operation, Room, apply, device_in
from mes_des.control.target import SwitchingTarget
from mes_des.control.transfers.case import NOISE_MW
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.events import Kind
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.switchgear import Switchgear
from mes_des.operation.topology.trees import connected
from mes_des.operation.topology.wiring import Wiring

# Stands for all the blocks that have supply already.
LIVE = -1


class Pickup(NamedTuple):
    """The `devices` that crews must move, in order, to give some `loads` these `shares` of their demand."""

    devices: tuple[int, ...]
    loads: Ints
    shares: Floats


class Task(NamedTuple):
    """An operation that needs a crew.

    It is safe only `after` crews have opened some other devices. The room does the operations that are `prior` to it.
    `serves` has each pickup of load that it is needed for.
    """

    operation: Operation
    after: tuple[int, ...] = ()
    prior: tuple[Operation, ...] = ()
    serves: tuple[Pickup, ...] = ()

    def renumbered(self, place: Mapping[int, int], loads: Ints) -> "Task":
        """This task in another network, in which `place` numbers the components and `loads` the loads."""

        def renumbered_devices(devices: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(device_in(place, device) for device in devices)

        prior = tuple(operation.renumbered(place) for operation in self.prior)
        serves = tuple(
            Pickup(renumbered_devices(pickup.devices), loads[pickup.loads], pickup.shares)
            for pickup in self.serves
        )
        return Task(self.operation.renumbered(place), renumbered_devices(self.after), prior, serves)


class StandbyDamages(NamedTuple):
    """The damage of one room with its standby units `at_rest`, and with all of them `running`."""

    at_rest: Damage
    running: Damage


class PickupStage(NamedTuple):
    """Some blocks that come back together by some closings, once the stage `before` them has."""

    blocks: set[int]
    closings: list[Operation]
    before: "PickupStage | None" = None

    @property
    def blocks_so_far(self) -> list[int]:
        """The blocks of the stages before it, and then its own."""
        earlier = self.before.blocks_so_far if self.before else []
        return earlier + sorted(self.blocks)

    @property
    def closings_so_far(self) -> list[Operation]:
        """The closings of the stages before it, and then its own."""
        earlier = self.before.closings_so_far if self.before else []
        return earlier + self.closings


class TaskFinder:
    """Picks, from the operations towards a target, those that bring load back and need a crew.

    A *block* is what devices join both now and in the target. Each closing links two blocks, and is needed if it lies
    on the path to load that gains. An opening is needed if it *guards* a block that is fed: it keeps a fault, a load
    or another supply from being joined to it unplanned.
    """

    def __init__(
        self,
        gear: Switchgear,
        wiring: Wiring,
        target: SwitchingTarget,
        damages_of: Callable[[Room], StandbyDamages],
    ) -> None:
        self._gear = gear
        self._grid = gear.grid
        self._wiring = wiring
        self._target = target
        self._damages_of = damages_of
        self._room = target.room
        self._moved = set(target.room.moved)
        self._operations = target.operations()
        self._guards_by_block: dict[int, list[Operation]] = {}

    def tasks(self) -> list[Task]:
        """The tasks that bring load back, and the isolations that `isolate_first` asks for."""
        manual = self._manual(self._operations)
        by_device: dict[int, Task] = {}
        if self._grid.settings.switching.isolate_first:
            by_device = {operation.device: Task(operation) for operation in manual if operation.isolates}
        if not manual or not self._useful_blocks:
            return list(by_device.values())
        serves: dict[int, list[Pickup]] = defaultdict(list)
        for blocks, closings in self._areas_to_restore():
            for stage in self._stages(blocks, closings):
                tasks, pickup = self._tasks_of(stage)
                by_device |= {task.operation.device: task for task in tasks}
                for device in pickup.devices:
                    serves[device].append(pickup)
        return [task._replace(serves=tuple(serves[device])) for device, task in by_device.items()]

    def _tasks_of(self, stage: PickupStage) -> tuple[list[Task], Pickup]:
        """The tasks of one stage, the openings first; and the load that comes back with it."""
        guards = [opening for block in stage.blocks_so_far for opening in self._guards_of(block)]
        guards = list(dict.fromkeys(guards))
        manual_guards = self._manual(guards)
        prior = tuple(opening for opening in guards if opening not in manual_guards)
        opened = tuple(opening.device for opening in manual_guards)
        closed = tuple(closing.device for closing in self._manual(stage.closings_so_far))
        tasks = [Task(opening) for opening in manual_guards]
        tasks += [Task(closing, opened, prior) for closing in self._manual(stage.closings)]
        return tasks, self._pickup(opened + closed, stage.blocks)

    def _manual(self, operations: Iterable[Operation]) -> list[Operation]:
        return list(filter(self._needs_crew, operations))

    def _needs_crew(self, operation: Operation) -> bool:
        device = self._gear.devices[operation.device]
        is_free = operation.closes and self._target.permits.is_free(device)
        return not (device.remote or operation.kind == Kind.TRIP or is_free)

    def _pickup(self, devices: tuple[int, ...], blocks: set[int]) -> Pickup:
        """The loads that gain as some blocks come back. Any pickup may be the one that relieves live load."""
        nodes = self._grid.load_node
        block_of_load = self._block_array[self._gear.section[nodes]]
        comes_back = self._energised[nodes] & np.isin(block_of_load, list(blocks))
        shares = np.maximum(comes_back, self._relief)
        loads = np.flatnonzero(shares)
        return Pickup(devices, loads, shares[loads])

    def _areas_to_restore(self) -> Iterator[tuple[set[int], list[Operation]]]:
        """Each area of the network that is worth bringing back: its blocks, and the closings that feed them."""
        closings = [operation for operation in self._operations if operation.closes]
        # In this graph each closing is a vertex of its own, after the blocks. It links the dead ones at its sides.
        block_count = len(self._block_of)
        vertices = list(enumerate(closings, block_count))
        edges = [
            (vertex, block)
            for vertex, closing in vertices
            for block in self._sides(closing)
            if block not in self._live_blocks
        ]
        starts, ends = np.array(edges, dtype=np.intp).reshape(-1, 2).T
        area_of = connected(block_count + len(closings), starts, ends).tolist()

        useful_in = defaultdict[int, set[int]](set)
        for block in sorted(self._useful_blocks - {LIVE}):
            useful_in[area_of[block]].add(block)
        closings_in = defaultdict[int, list[Operation]](list)
        for vertex, closing in vertices:
            closings_in[area_of[vertex]].append(closing)
        areas = set(useful_in)
        if LIVE in self._useful_blocks:
            areas.update(closings_in)
        for area in sorted(areas):
            needed = self._without_dead_ends(closings_in[area], useful_in[area])
            yield useful_in[area].union(*map(self._sides, needed)), needed

    def _without_dead_ends(self, closings: Sequence[Operation], useful: set[int]) -> list[Operation]:
        """The closings that lie between the `useful` blocks and a supply."""
        kept = list(closings)
        terminals = useful | self._live_blocks
        if self._live_blocks.isdisjoint(block for closing in kept for block in self._sides(closing)):
            terminals |= self._blocks_at(self._has_plant & self._at_target.running.live)
        while True:
            links = Counter(block for closing in kept for block in self._sides(closing))
            dead_ends = {block for block, count in links.items() if count == 1} - terminals
            if not dead_ends:
                return kept
            kept = [closing for closing in kept if dead_ends.isdisjoint(self._sides(closing))]

    def _stages(self, blocks: set[int], closings: Sequence[Operation]) -> list[PickupStage]:
        """Cut an area into stages, wherever a tripped device keeps a fault off. What lies before need not wait."""
        first = PickupStage(blocks & self._live_blocks, [])
        stages = [first]
        stage_of = dict.fromkeys(first.blocks, first)
        unplaced = list(closings)
        while onward := [closing for closing in unplaced if stage_of.keys() & self._sides(closing)]:
            for closing in onward:
                unplaced.remove(closing)
                near, far = sorted(self._sides(closing), key=lambda block: block not in stage_of)
                stage = stage_of[near]
                if far in stage_of and stage_of[far] is not stage:
                    # Two paths meet, as in a mesh.
                    return [PickupStage(blocks, list(closings))]
                if far not in stage_of and self._keeps_fault_off(closing, far):
                    stage = PickupStage(set(), [], stage)
                    stages.append(stage)
                stage.closings.append(closing)
                stage.blocks.add(far)
                stage_of[far] = stage
        first.closings.extend(unplaced)
        first.blocks.update(blocks - stage_of.keys())
        return stages

    def _keeps_fault_off(self, closing: Operation, block: int) -> bool:
        """Whether the room will close a device by itself, but only once crews have cut a fault out beyond it."""
        if self._needs_crew(closing):
            return False
        return any(opening.isolates for opening in self._manual(self._guards_of(block)))

    def _guards_of(self, block: int) -> list[Operation]:
        """The openings that guard a block."""
        if block not in self._guards_by_block:
            openings = self._openings_by_block.get(block, ())
            self._guards_by_block[block] = [opening for opening in openings if self._guards(opening, block)]
        return self._guards_by_block[block]

    def _guards(self, opening: Operation, block: int) -> bool:
        """Whether there is a fault, a load or another supply beyond an opening, as seen from a block."""
        gear = self._gear
        device = gear.devices[opening.device]
        beyond = [section for section in gear.sides(device) if self._block_of[section] != block]
        if not beyond:
            return True
        further = gear.walk(beyond, self._moved, lambda other, _: other is device)
        return not self._guarded_against.isdisjoint(further)

    @cached_property
    def _guarded_against(self) -> frozenset[int]:
        """The sections that a fed block must not be joined to unplanned."""
        nodes = self._has_load | self._wiring.passes_on | self._at_target.running.live
        return self._gear.sections_of(np.flatnonzero(nodes).tolist()) | self._target.zones.off

    @cached_property
    def _openings_by_block(self) -> dict[int, list[Operation]]:
        """The openings, listed under each block that they border."""
        by_block = defaultdict(list)
        for operation in self._operations:
            if not operation.closes:
                for block in self._sides(operation):
                    by_block[block].append(operation)
        return by_block

    @cached_property
    def _now(self) -> StandbyDamages:
        return self._damages_of(self._room)

    @cached_property
    def _at_target(self) -> StandbyDamages:
        return self._damages_of(apply(self._room, self._operations))

    @cached_property
    def _energised(self) -> Flags:
        """The dead nodes that the target makes live, with the standby units at rest or running."""
        now = self._now
        then = self._at_target
        return (then.at_rest.live & ~now.at_rest.live) | (then.running.live & ~now.running.live)

    @cached_property
    def _relief(self) -> Floats:
        """The further share that the target serves of each load that is live already."""
        case = self._target.case()
        is_live = self._now.at_rest.live_loads & case.counted
        no_relief = np.zeros(len(is_live))
        unserved_now_mw = case.unserved_mw(self._now.at_rest)
        if unserved_now_mw is None or not (unserved_now_mw[is_live] > NOISE_MW).any():
            return no_relief
        unserved_then_mw = case.unserved_mw(self._at_target.at_rest)
        if unserved_then_mw is None:
            return no_relief
        return case.shares(unserved_now_mw - unserved_then_mw) * is_live

    @cached_property
    def _useful_blocks(self) -> set[int]:
        """The blocks for whose sake it is worth switching. `LIVE` is among them if live load is relieved."""
        energised = self._energised
        if not ((energised & self._has_load).any() or self._relief.any()):
            return set()
        useful = self._blocks_at(energised & (self._has_load | self._wiring.passes_on))
        if self._relief.any():
            useful |= {LIVE, *self._blocks_at(energised & self._has_plant)}
        return useful

    @cached_property
    def _live_blocks(self) -> set[int]:
        return self._blocks_at(self._now.at_rest.live)

    @cached_property
    def _has_load(self) -> Flags:
        """Whether each node has a load that is in use."""
        has_load = np.zeros(self._grid.branches.start, dtype=bool)
        has_load[self._grid.load_node[self._wiring.in_use]] = True
        return has_load

    @cached_property
    def _has_plant(self) -> Flags:
        """Whether each node lies in a section with plant."""
        section_of_node = self._gear.section[: self._grid.branches.start]
        return np.isin(section_of_node, list(self._gear.with_plant))

    @cached_property
    def _block_array(self) -> Ints:
        """The block of each section."""
        numbers, sides, normally_open = self._gear.table
        is_open = normally_open ^ np.isin(numbers, self._room.moved)
        is_open |= np.isin(numbers, [operation.device for operation in self._operations])
        return connected(len(self._gear.section), *sides[~is_open].T)

    @cached_property
    def _block_of(self) -> list[int]:
        """The block of each section, as a list, which is quicker to look up one by one."""
        return self._block_array.tolist()

    def _blocks_at(self, nodes: Flags) -> set[int]:
        section_of_node = self._gear.section[: len(nodes)]
        return {self._block_of[section] for section in np.unique(section_of_node[nodes]).tolist()}

    def _sides(self, operation: Operation) -> list[int]:
        """The blocks on the two sides of the device that an operation moves."""
        device = self._gear.devices[operation.device]
        return [self._block_of[section] for section in self._gear.sides(device)]


def is_isolated(gear: Switchgear, room: Room, components: Iterable[int]) -> bool:
    """Whether every device round the sections of these components is open."""
    moved = set(room.moved)
    return all(device.is_open(moved) for device, _ in gear.border(gear.sections_of(components)))
