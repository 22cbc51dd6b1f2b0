"""What protection does about a fault."""

import math
from collections.abc import Callable, Collection, Container, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.control.room import Operation, Report, Room, Status
from mes_des.model.events import Kind
from mes_des.operation.topology.switchgear import Device, Sections, Switchgear
from mes_des.operation.topology.trees import connected
from mes_des.operation.topology.upstream import Upstream

# Whether a walk through the sections stops at a device, given the section beyond it.
StopRule = Callable[[Device, int], bool]


class Clearing(NamedTuple):
    """How a temporary fault is cleared: its kind, the `device` that trips, and how soon that closes unattended."""

    kind: Kind
    device: Device | None
    closes_h: float


class ProtectionZone(NamedTuple):
    """Sections that trip together, and the closed devices round them through which a fault could be fed."""

    sections: Sections
    feeding: list[Device]


def clears(report: Report, stuck: Container[int]) -> StopRule:
    """The test of whether a device would clear a fault, given the branches whose protection is stuck."""
    needs_recloser = report.status == Status.SAVED

    def is_cleared_by(device: Device, _beyond: int) -> bool:
        return device.protects and device.branch not in stuck and (device.recloses or not needs_recloser)

    return is_cleared_by


class ProtectionScheme:
    """The protective devices of one network, and which of them trip for a fault.

    `moved` always has the devices that stand off normal, and `stuck` the branches whose protection does not work.
    """

    def __init__(self, gear: Switchgear, upstream: Upstream) -> None:
        self._gear = gear
        self._upstream = upstream
        self._grid = gear.grid
        # The zones with every device at normal and sound: by section, and by whether only reclosers act.
        self._normal_zones: dict[tuple[int, bool], ProtectionZone] = {}

    def trips(self, room: Room, reports: Iterable[Report]) -> list[Operation]:
        """The devices that open for these faults, as the switches stand. Faults of one instant all trip."""
        gear = self._gear
        grid = self._grid
        faults = [
            report
            for report in reports
            if report.component < grid.first_plant and report.is_damage and not report.share
        ]
        if not faults or grid.looked_up:
            return []
        components = grid.network.components
        faults.sort(key=lambda fault: components[fault.component].name)
        moved = set(room.moved)
        stuck = room.jammed(Status.STUCK)
        opened: dict[int, Operation] = {}
        for fault in faults:
            feeding = self.zone_of(fault, moved, stuck).feeding
            if not feeding or self.is_cut_off(fault.component, moved):
                continue
            section = gear.section_of[fault.component]
            for device in feeding:
                # A device that several faults trip is put down to one that lies beside it.
                if device.number not in opened or section in gear.sides(device):
                    opened[device.number] = Operation(device.number, False, fault.component, Kind.TRIP)
        return list(opened.values())

    def zone_of(
        self, report: Report, moved: Collection[int] = (), stuck: Collection[int] = ()
    ) -> ProtectionZone:
        """The zone that a fault trips."""
        gear = self._gear
        needs_recloser = report.status == Status.SAVED
        key = gear.section_of[report.component], needs_recloser
        if key not in self._normal_zones:
            zone = self._find_zone(report, (), ())
            self._normal_zones |= {(section, needs_recloser): zone for section in zone.sections}
        normal = self._normal_zones[key]
        beside_moved = (side for number in moved for side in gear.sides(gear.devices[number]))
        if not stuck and normal.sections.isdisjoint(beside_moved):
            return normal
        return self._find_zone(report, moved, stuck)

    def _find_zone(self, report: Report, moved: Collection[int], stuck: Collection[int]) -> ProtectionZone:
        gear = self._gear
        zone = gear.zone([gear.section_of[report.component]], moved, clears(report, stuck))
        # In a mesh that stands as normal, whatever does not hang below the zone has a path to the supply past it.
        is_normal_mesh = not moved and self._grid.meshes.nodes
        below = self._places_below(zone) if is_normal_mesh else range(len(gear.section))
        feeding = [
            device
            for device, beyond in gear.border(zone)
            if not device.is_open(moved) and self._may_feed(device, beyond, zone, below)
        ]
        return ProtectionZone(zone, feeding)

    def _places_below(self, zone: Sections) -> range:
        """The places, in the depth-first order of the sections, of a zone and all that hangs on it."""
        trees = self._upstream.sections
        top = min(map(trees.place.item, zone))
        return range(top, trees.end.item(top)) if top >= 0 else range(0)

    def _may_feed(self, device: Device, beyond: int, zone: Sections, below: range) -> bool:
        """Whether there is plant, a tie or a path to the supply beyond a device of a zone's border.

        Only a mesh can have such a path. With the sections numbered depth first from the supply, `below` has the
        places of those that hang on the zone. So a walk that gets to any other place has found a way round.
        """
        gear = self._gear
        if gear.leads_to_spur(device, beyond):
            return False
        if not self._grid.meshes.nodes:
            return True

        def stops(other: Device, section: int) -> bool:
            return section in zone or gear.leads_to_spur(other, section)

        place_of = self._upstream.sections.place
        for section in gear.walk([beyond], (), stops):
            place = place_of.item(section)
            if section in gear.with_infeed or (place >= 0 and place not in below):
                return True
        return False

    def is_cut_off(self, component: int, moved: Collection[int]) -> bool:
        """Whether open devices part a node or a branch from all plant."""
        gear = self._gear
        section = gear.section_of[component]
        if not moved:
            return not self._is_joined_to_plant[section]
        joined = gear.walk([section], moved, gear.leads_to_spur)
        return gear.with_plant.isdisjoint(joined)

    @cached_property
    def _is_joined_to_plant(self) -> list[bool]:
        """Whether each section is joined to any plant, with every device in its normal position."""
        gear = self._gear
        _, sides, normally_open = gear.table
        island = connected(len(gear.section), *sides[~normally_open].T)
        return np.isin(island, island[list(gear.with_plant)]).tolist()

    def clearing(self, component: int, stuck: Container[int], moved: Collection[int] = ()) -> Clearing:
        """How a temporary fault is cleared, by the devices on its path to the supply."""
        switching = self._grid.settings.switching
        upstream = self._devices_upstream(component, set(moved))
        working = [device for device in upstream if device.protects and device.branch not in stuck]
        nearest = next(iter(working), None)
        recloser = next((device for device in working if device.recloses), None)
        if recloser and (recloser is nearest or switching.fuse_saving):
            kind = Kind.TEMPORARY if recloser is nearest else Kind.SAVED
            return Clearing(kind, recloser, switching.reclose_s / 3600)
        closes_h = switching.remote_h if nearest and nearest.remote else math.inf
        return Clearing(Kind.TEMPORARY, nearest, closes_h)

    def _devices_upstream(self, component: int, moved: set[int]) -> Iterable[Device]:
        """The devices between a component and its largest supply, the nearest first."""
        normal = self._upstream.devices(component)
        is_unbroken = not any(device.is_open(moved) for device in normal)
        if is_unbroken and (normal or not moved):
            return normal
        gear = self._gear
        # For each section that the walk reaches: the device that it came through, and the section before that.
        came_from: dict[int, tuple[Device, int]] = {}

        def note_step(device: Device, beyond: int) -> bool:
            branch_side, node_side = gear.sides(device)
            came_from[beyond] = device, (node_side if beyond == branch_side else branch_side)
            return False

        joined = gear.zone([gear.section_of[component]], moved, note_step)
        supplies = (gear.section_of[node] for nodes in self._upstream.roots() for node in nodes)
        section = next((supply for supply in supplies if supply in joined), None)
        from_supply = []
        while section in came_from:
            device, section = came_from[section]
            from_supply.append(device)
        return reversed(from_supply)
