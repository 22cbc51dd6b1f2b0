"""The manual devices that are worth a crew's visit."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.control.room import Operation, Room, apply, device_in
from mes_des.control.target import Target
from mes_des.control.transfers.case import NOISE_MW
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.events import Kind
from mes_des.operation.replay.standby import with_all_standby
from mes_des.operation.replay.states import States
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.trees import connected

# Stands for all the blocks that have supply already.
LIVE = -1


class Piece(NamedTuple):
    """The `devices` that crews must move, in order, to give some loads these `shares` of their demand."""

    devices: tuple[int, ...]
    loads: Ints
    shares: Floats


class Task(NamedTuple):
    """An operation that needs a crew.

    It is safe only `after` crews have opened some other devices. The room does the operations that are `prior` to it.
    `serves` has each piece of the network that it helps to bring back.
    """

    operation: Operation
    after: tuple[int, ...] = ()
    prior: tuple[Operation, ...] = ()
    serves: tuple[Piece, ...] = ()

    def renumbered(self, place: Mapping[int, int], loads: Ints) -> "Task":
        """The same in a network that has these numbers for the components and for the loads."""
        return Task(
            self.operation.renumbered(place),
            tuple(device_in(place, device) for device in self.after),
            tuple(operation.renumbered(place) for operation in self.prior),
            tuple(
                Piece(tuple(device_in(place, device) for device in devices), loads[own], shares)
                for devices, own, shares in self.serves
            ),
        )


class Stage(NamedTuple):
    """Some blocks that come back together by some closings, once the stage `before` them has."""

    blocks: set[int]
    closings: list[Operation]
    before: "Stage | None" = None

    @property
    def way(self) -> list[int]:
        """Its blocks, after those of the stages before it."""
        return [*(self.before.way if self.before else ()), *sorted(self.blocks)]

    @property
    def earlier(self) -> list[Operation]:
        """The closings of the stages before it."""
        return [*self.before.earlier, *self.before.closings] if self.before else []


class Needs:
    """Those of the operations towards a target that bring load back.

    A *block* is what devices join both now and in the target. Each closing links two blocks, and is needed if it lies
    on the way to load that gains. An opening is needed if it borders a block that is fed, and keeps harm from it.
    """

    def __init__(self, states: States, target: Target) -> None:
        self._states = states
        self._gear = states.switchgear
        self._grid = states.grid
        self._room = target.room
        self._target = target
        self._operations = target.operations()
        self._guards_of: dict[int, list[Operation]] = {}
        self._after = apply(target.room, self._operations)

    def tasks(self) -> list[Task]:
        """Those that need a crew, with what `isolate_first` asks for."""
        found: dict[int, Task] = {}
        if self._grid.settings.switching.isolate_first:
            found = {
                one.device: Task(one) for one in self._operations if one.isolates and self._needs_crew(one)
            }
        if not any(map(self._needs_crew, self._operations)) or not self._useful:
            return list(found.values())
        serves: dict[int, list[Piece]] = defaultdict(list)
        for blocks, closings in self._pieces():
            for stage in self._stages(blocks, closings):
                openings = [one for block in stage.way for one in self._guarding(block)]
                by_crews = dict.fromkeys(filter(self._needs_crew, openings))
                prior = tuple(dict.fromkeys(one for one in openings if one not in by_crews))
                after = tuple(one.device for one in by_crews)
                found |= {one.device: Task(one) for one in by_crews}
                found |= {
                    one.device: Task(one, after, prior) for one in filter(self._needs_crew, stage.closings)
                }
                closed = (one.device for one in filter(self._needs_crew, [*stage.earlier, *stage.closings]))
                piece = self._piece((*after, *closed), stage.blocks)
                for device in piece.devices:
                    serves[device].append(piece)
        return [task._replace(serves=tuple(serves[device])) for device, task in found.items()]

    def _guarding(self, block: int) -> list[Operation]:
        """The openings that keep harm from a block."""
        if block not in self._guards_of:
            self._guards_of[block] = [
                one for one in self._openings.get(block, ()) if self._guards(one, block)
            ]
        return self._guards_of[block]

    def _stages(self, blocks: set[int], closings: Sequence[Operation]) -> list[Stage]:
        """A piece, cut wherever a tripped device keeps a fault off by itself. What lies before that need not wait."""
        first = Stage(blocks & self._live, [])
        stages = [first]
        stage_of = dict.fromkeys(first.blocks, first)
        left = list(closings)
        while onward := [one for one in left if any(block in stage_of for block in self._sides(one))]:
            for closing in onward:
                left.remove(closing)
                near, far = sorted(self._sides(closing), key=lambda block: block not in stage_of)
                stage = stage_of[near]
                if far in stage_of and stage_of[far] is not stage:
                    # Two ways meet, as in a mesh.
                    return [Stage(blocks, list(closings))]
                if far not in stage_of and self._keeps_fault_off(closing, far):
                    stage = Stage(set(), [], stage)
                    stages.append(stage)
                stage.closings.append(closing)
                stage.blocks.add(far)
                stage_of[far] = stage
        first.closings.extend(left)
        first.blocks.update(blocks - stage_of.keys())
        return stages

    def _keeps_fault_off(self, closing: Operation, block: int) -> bool:
        """Whether the room will close a device by itself, but only once crews have cut a fault out beyond it."""
        isolating = (one for one in self._guarding(block) if one.isolates and self._needs_crew(one))
        return not self._needs_crew(closing) and any(isolating)

    def _piece(self, devices: tuple[int, ...], blocks: set[int]) -> Piece:
        """With the loads of some blocks that gain. Any piece may be what relieves live load."""
        nodes = self._grid.load_node
        is_inside = np.isin(self._block_array[self._gear.section[nodes]], list(blocks))
        shares = np.maximum(self._gaining[nodes] & is_inside, self._relief)
        loads = np.flatnonzero(shares)
        return Piece(devices, loads, shares[loads])

    def _needs_crew(self, operation: Operation) -> bool:
        device = self._gear.devices[operation.device]
        is_free = operation.closes and self._target.permits.is_free(device)
        return not (device.remote or operation.kind == Kind.TRIP or is_free)

    def _damages(self, room: Room) -> tuple[Damage, Damage]:
        """With the standby units at rest, and with all of them running."""
        state = self._states.state(room.faults, room.moved)
        return state.damage, with_all_standby(self._states, state).damage

    @cached_property
    def _now(self) -> tuple[Damage, Damage]:
        return self._damages(self._room)

    @cached_property
    def _then(self) -> tuple[Damage, Damage]:
        return self._damages(self._after)

    @cached_property
    def _relief(self) -> Floats:
        """The further share that the target serves of each load that is live already."""
        case = self._target.case()
        now = self._now[0]
        is_live = now.live_loads & case.counted
        lacking_mw = case.unserved_mw(now)
        if lacking_mw is None or not (lacking_mw[is_live] > NOISE_MW).any():
            return np.zeros(len(is_live))
        left_mw = case.unserved_mw(self._then[0])
        return np.zeros(len(is_live)) if left_mw is None else case.shares(lacking_mw - left_mw) * is_live

    @cached_property
    def _has_load(self) -> Flags:
        """For each node."""
        found = np.zeros(self._grid.branches.start, dtype=bool)
        found[self._grid.load_node[self._states.wiring.in_use]] = True
        return found

    @cached_property
    def _block_array(self) -> Ints:
        """The block of each section."""
        numbers, sides, normally_open = self._gear.table
        is_open = normally_open ^ np.isin(numbers, self._room.moved)
        is_open |= np.isin(numbers, [operation.device for operation in self._operations])
        return connected(len(self._gear.section), *sides[~is_open].T)

    @cached_property
    def _block(self) -> list[int]:
        """The same, to be looked up one by one."""
        return self._block_array.tolist()

    def _blocks_of(self, nodes: Flags) -> set[int]:
        return {
            self._block[section] for section in np.unique(self._gear.section[: len(nodes)][nodes]).tolist()
        }

    def _sides(self, operation: Operation) -> list[int]:
        return [self._block[section] for section in self._gear.sides(self._gear.devices[operation.device])]

    @cached_property
    def _gaining(self) -> Flags:
        """The nodes that come alive."""
        return np.any(
            [then.live & ~now.live for now, then in zip(self._now, self._then, strict=True)], axis=0
        )

    @cached_property
    def _useful(self) -> set[int]:
        """The blocks for whose sake it is worth switching. `LIVE` is among them if live load is relieved."""
        gaining = self._gaining
        if not ((gaining & self._has_load).any() or self._relief.any()):
            return set()
        useful = self._blocks_of(gaining & (self._has_load | self._states.wiring.passes_on))
        if self._relief.any():
            useful |= {LIVE, *self._blocks_of(gaining & self._has_plant)}
        return useful

    @cached_property
    def _has_plant(self) -> Flags:
        """For each node."""
        return np.isin(self._gear.section[: self._grid.branches.start], list(self._gear.with_plant))

    @cached_property
    def _live(self) -> set[int]:
        """The blocks that have supply now."""
        return self._blocks_of(self._now[0].live)

    @cached_property
    def _openings(self) -> dict[int, list[Operation]]:
        """By each block that they border."""
        found = defaultdict(list)
        for operation in self._operations:
            for block in () if operation.closes else self._sides(operation):
                found[block].append(operation)
        return found

    def _pieces(self) -> Iterator[tuple[set[int], list[Operation]]]:
        """Each piece of the network that is worth bringing back: its blocks, and the closings that feed them."""
        closings = [operation for operation in self._operations if operation.closes]
        # Each closing is a place of its own, which links the blocks at its sides that have no supply.
        count = len(self._block)
        pairs = [
            (count + n, b) for n, one in enumerate(closings) for b in self._sides(one) if b not in self._live
        ]
        piece = connected(count + len(closings), *np.array(pairs, dtype=np.intp).reshape(-1, 2).T).tolist()
        useful = defaultdict[int, set[int]](set)
        for block in sorted(self._useful - {LIVE}):
            useful[piece[block]].add(block)
        linking = defaultdict[int, list[Operation]](list)
        for place, operation in enumerate(closings, count):
            linking[piece[place]].append(operation)
        for number in sorted(useful.keys() | (linking.keys() if LIVE in self._useful else set())):
            needed = self._without_dead_ends(linking[number], useful[number])
            yield useful[number].union(*map(self._sides, needed)), needed

    def _without_dead_ends(self, closings: Sequence[Operation], useful: set[int]) -> list[Operation]:
        """Those that lie between these blocks and a supply."""
        kept = list(closings)
        ends = useful | self._live
        if self._live.isdisjoint(block for one in kept for block in self._sides(one)):
            ends |= self._blocks_of(self._has_plant & self._then[1].live)
        while True:
            links = Counter(block for one in kept for block in self._sides(one))
            fewer = [
                one for one in kept if all(links[block] > 1 or block in ends for block in self._sides(one))
            ]
            if len(fewer) == len(kept):
                return kept
            kept = fewer

    def _guards(self, opening: Operation, block: int) -> bool:
        """Whether there is a fault, a load or another supply beyond an opening, as seen from a block."""
        gear = self._gear
        device = gear.devices[opening.device]
        beyond = [section for section in gear.sides(device) if self._block[section] != block]
        further = gear.walk(beyond, self._positions, lambda other, _: other is device)
        return not (beyond and self._harmful.isdisjoint(further))

    @cached_property
    def _positions(self) -> set[int]:
        return set(self._room.moved)

    @cached_property
    def _harmful(self) -> frozenset[int]:
        """The sections that a fed block must not be joined to unplanned."""
        nodes = self._has_load | self._states.wiring.passes_on | self._then[1].live
        return self._gear.sections_of(np.flatnonzero(nodes).tolist()) | self._target.zones.off


def is_isolated(states: States, room: Room, components: Iterable[int]) -> bool:
    """Whether every device round the sections of these components is open."""
    gear = states.switchgear
    moved = set(room.moved)
    return all(device.is_open(moved) for device, _ in gear.border(gear.sections_of(components)))
