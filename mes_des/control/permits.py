"""Which devices may be moved in one plan."""

from collections.abc import Container, Iterable
from functools import cached_property

import numpy as np

from mes_des.control.groups import Group
from mes_des.control.room import Report, Room, Status, faults_of
from mes_des.control.zones import Zones
from mes_des.model.arrays import Flags, Ints
from mes_des.operation.topology.faults import Configuration, Damages, Faults
from mes_des.operation.topology.switchgear import Device, Sections, Ties


def lost_capacity(reports: Iterable[Report], first_plant: int) -> Faults:
    """The faults that take capacity, and cut no section out: plant that is out, and deratings."""
    return faults_of(report for report in reports if report.share or report.component >= first_plant)


def without_trips(room: Room, causes: Container[int]) -> set[int]:
    """The devices that would stand off normal if protection had not acted for these components."""
    return set(room.moved) ^ {device for device, cause in room.tripped if cause in causes}


class Permits:
    """Says which devices of a group may be moved now. With `crews`, it says which ones crews could move.

    A device may go back to normal, unless a crew has moved it for a fault and nothing has just been repaired.
    It may leave normal for a fault that has come far enough, but not for load that waits for one that has not.
    A `line` is the place of a branch among the branches.
    """

    def __init__(self, damages: Damages, group: Group, zones: Zones, *, crews: bool) -> None:
        room = group.room
        self._damages = damages
        self._gear = damages.switchgear
        self._grid = damages.grid
        self._room = room
        self._zones = zones
        self._crews = crews
        self._moved = set(room.moved)
        self.held = {device for device, _ in room.held}
        self._after_repair = group.after_repair
        self._tripped = {device for device, _ in (*group.before.tripped, *room.tripped)}
        self._blocked = room.jammed(Status.BLOCKED)
        self._allows_all = bool(zones.by_hand) and not (zones.remote or zones.tripped or self._blocked)

    def is_free(self, device: Device) -> bool:
        """Whether a device may be moved from where it stands, wherever it is and whatever the faults."""
        if device.number in self.held:
            return self._after_repair
        return device.number in self._moved or device.number in self._tripped

    def may_move(self, device: Device) -> bool:
        """Whether a device may be moved from where it stands."""
        if self._allows_all:
            return True
        if device.branch in self._blocked and device.normally_open and device.is_open(self._moved):
            return False
        if self.is_free(device):
            return True
        line = self._gear.line_of(device)
        return bool(self._allows_by_hand[line] or (device.remote and self._allows_remote[line]))

    def _live_nodes(self, reports: list[Report], off: Sections, ties: Ties = ()) -> Flags:
        """The nodes that have supply with these faults, these sections `off`, and these branches off normal."""
        outline = Configuration(lost_capacity(reports, self._grid.first_plant), off, ties)
        return self._damages.outlined(outline).live

    def _waiting_for_others(self, ready: list[Report], off: Sections) -> Flags:
        """The dead nodes that would have supply if the `ready` faults, which keep `off` off, were the only ones."""
        zones = self._zones
        if len(ready) == len(zones.faults):
            return np.zeros(self._grid.branches.start, dtype=bool)
        waiting = self._live_nodes(ready, off) & ~self._live_nodes(zones.faults, zones.off)
        others = {report.component for report in zones.faults} - {report.component for report in ready}
        ties = self._gear.lines_moved(without_trips(self._room, others), off)
        if self._grid.is_tie[list(ties)].any():
            live_now = self._damages.of(self._room.faults, self._room.moved).live
            waiting |= self._live_nodes(ready, off, ties) & ~live_now
        return waiting

    @cached_property
    def behind_trips(self) -> Flags:
        """The nodes that are dead only for a fault on which nothing but protection may act yet."""
        zones = self._zones
        return self._waiting_for_others([*zones.by_hand, *zones.remote], zones.off_remotely)

    def _branches_at(self, nodes: Flags) -> Flags:
        return nodes[self._grid.branch_from] | nodes[self._grid.branch_to]

    @cached_property
    def _allows_remote(self) -> Flags:
        """For each branch, whether its remote devices may leave normal."""
        if not (self._zones.by_hand or self._zones.remote):
            return np.zeros(len(self._grid.ends), dtype=bool)
        return ~self._branches_at(self.behind_trips)

    @cached_property
    def _allows_by_hand(self) -> Flags:
        """For each branch, whether any of its devices may leave normal."""
        zones = self._zones
        if not zones.by_hand:
            return np.zeros(len(self._grid.ends), dtype=bool)
        if not (zones.remote or zones.tripped):
            return np.ones(len(self._grid.ends), dtype=bool)
        waiting = self._waiting_for_others(zones.by_hand, zones.off_by_hand)
        allowed = ~self._branches_at(waiting)
        if self._room.by_crew and not self._crews:
            # Beside faults, which need a crew, the operator switches only for what a planned outage leaves dead.
            dead = ~self._live_nodes(zones.by_hand, zones.off_by_hand)
            allowed &= self._branches_at(dead)
        return allowed

    def is_fixed(self, line: int) -> bool:
        """Whether a branch must stay open, or closed, as it is."""
        if self._allows_all:
            return False
        devices = self._gear.on_line(line)
        opened = [device for device in devices if device.is_open(self._moved)]
        if opened:
            return not all(map(self.may_move, opened))
        return not any(map(self.may_move, devices))

    def fixed_lines(self) -> Ints:
        """All the branches that have a device, and must stay as they are."""
        gear = self._gear
        if self._allows_all:
            return np.empty(0, dtype=np.intp)
        is_fixed = ~(self._allows_by_hand | (gear.by_remote & self._allows_remote))
        # That is the rule for a branch whose devices are at normal and sound. The others are asked one by one.
        disturbed = {device // 2 for device in self._moved | self._tripped}
        for branch in disturbed | self._blocked:
            line = branch - self._grid.branches.start
            is_fixed[line] = self.is_fixed(line)
        return np.flatnonzero(is_fixed & gear.can_open)

    def why_fixed(self, line: int) -> str:
        """What keeps a fixed branch from being closed, in words."""
        if self._grid.branches.start + line in self._blocked:
            return "the tie is not available"
        if self._branches_at(self.behind_trips)[line]:
            return "a fault nearby has not been switched yet"
        kind = "tie" if self._grid.is_tie[line] else "switch"
        return f"the {kind} waits to be closed by hand"
