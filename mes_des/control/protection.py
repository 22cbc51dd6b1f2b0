"""What protection does about a fault."""

import math
from collections.abc import Callable, Collection, Container, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.control.room import Operation, Report, Room, Status
from mes_des.model.events import Kind
from mes_des.operation.topology.switchgear import Device, Sections, Switchgear
from mes_des.operation.topology.trees import connected
from mes_des.operation.topology.upstream import Upstream


class Clearing(NamedTuple):
    """Of a temporary fault: its kind, the `device` that trips, and how soon that closes with nobody there."""

    kind: Kind
    device: Device | None
    closes_h: float


class ProtectionZone(NamedTuple):
    """Sections that trip together, and the closed devices round them through which a fault could be fed."""

    sections: Sections
    feeding: list[Device]


def clears(report: Report, stuck: Container[int]) -> Callable[[Device, int], bool]:
    """The test of whether a device would clear a fault, given the branches whose protection is stuck."""
    is_saved = report.status == Status.SAVED
    return lambda device, _: (
        device.protects and device.branch not in stuck and (device.recloses or not is_saved)
    )


class Protection:
    """The protective devices of one network."""

    def __init__(self, gear: Switchgear, upstream: Upstream) -> None:
        self._gear = gear
        self._upstream = upstream
        self._grid = gear.grid
        # With every device at normal and sound: by section, and by whether only reclosers act.
        self._usual: dict[tuple[int, bool], ProtectionZone] = {}

    def trips(self, room: Room, reports: Iterable[Report]) -> list[Operation]:
        """The devices that open for these faults, as the switches stand. Faults of one instant all trip."""
        gear = self._gear
        faults = [r for r in reports if r.component < self._grid.first_plant and r.is_damage and not r.share]
        if not faults or self._grid.looked_up:
            return []
        moved = set(room.moved)
        stuck = room.jammed(Status.STUCK)
        opened: dict[int, Operation] = {}
        for report in sorted(faults, key=lambda report: self._grid.network.components[report.component].name):
            feeding = self.zone_of(report, moved, stuck).feeding
            if feeding and not self.is_cut_off(report.component, moved):
                for device in feeding:
                    # A device that several faults trip is put down to one that lies beside it.
                    if device.number not in opened or gear.section_of[report.component] in gear.sides(device):
                        opened[device.number] = Operation(device.number, False, report.component, Kind.TRIP)
        return list(opened.values())

    def zone_of(
        self, report: Report, moved: Collection[int] = (), stuck: Collection[int] = ()
    ) -> ProtectionZone:
        """That which a fault trips, with these devices off normal and the protection of these branches stuck."""
        gear = self._gear
        is_saved = report.status == Status.SAVED
        key = gear.section_of[report.component], is_saved
        if key not in self._usual:
            found = self._zone(report, (), ())
            self._usual |= {(section, is_saved): found for section in found.sections}
        usual = self._usual[key]
        sides = (side for number in moved for side in gear.sides(gear.devices[number]))
        return usual if not stuck and usual.sections.isdisjoint(sides) else self._zone(report, moved, stuck)

    def _zone(self, report: Report, moved: Collection[int], stuck: Collection[int]) -> ProtectionZone:
        gear = self._gear
        zone = gear.zone([gear.section_of[report.component]], moved, clears(report, stuck))
        closed = [pair for pair in gear.border(zone) if not pair[0].is_open(moved)]
        # Whatever does not hang below the zone has a way to the supply that leads past it.
        below = range(len(gear.section)) if moved or not self._grid.meshes.nodes else self._places_below(zone)
        return ProtectionZone(zone, [pair[0] for pair in closed if self._may_feed(*pair, zone, below)])

    def _places_below(self, zone: Sections) -> range:
        trees = self._upstream.sections
        top = min(map(trees.place.item, zone))
        return range(top, trees.end.item(top)) if top >= 0 else range(0)

    def _may_feed(self, device: Device, beyond: int, zone: Sections, below: range) -> bool:
        """Whether there is plant or a tie beyond a device of a zone's border."""
        gear = self._gear
        if gear.leads_to_spur(device, beyond):
            return False
        if not self._grid.meshes.nodes:
            return True
        further = gear.walk(
            [beyond], (), lambda other, section: section in zone or gear.leads_to_spur(other, section)
        )
        place = self._upstream.sections.place
        return any(
            one in gear.with_infeed or (place[one] >= 0 and place.item(one) not in below) for one in further
        )

    def is_cut_off(self, component: int, moved: Collection[int]) -> bool:
        """Whether open devices part a node or a branch from all plant."""
        gear = self._gear
        if not moved:
            return not self._is_joined_to_plant[gear.section_of[component]]
        return gear.with_plant.isdisjoint(gear.walk([gear.section_of[component]], moved, gear.leads_to_spur))

    @cached_property
    def _is_joined_to_plant(self) -> list[bool]:
        """For each section, with every device in its normal position."""
        gear = self._gear
        _, sides, normally_open = gear.table
        island = connected(len(gear.section), *sides[~normally_open].T)
        return np.isin(island, island[list(gear.with_plant)]).tolist()

    def clearing(self, component: int, stuck: Container[int], moved: Collection[int] = ()) -> Clearing:
        """How a temporary fault is cleared, by the devices on its way to the supply."""
        keys = self._grid.settings.switching
        way = self._way_up(component, set(moved))
        sound = [device for device in way if device.protects and device.branch not in stuck]
        first = next(iter(sound), None)
        recloser = next((device for device in sound if device.recloses), None)
        if recloser and (recloser is first or keys.fuse_saving):
            return Clearing(
                Kind.TEMPORARY if recloser is first else Kind.SAVED, recloser, keys.reclose_s / 3600
            )
        return Clearing(Kind.TEMPORARY, first, keys.remote_h if first and first.remote else math.inf)

    def _way_up(self, component: int, moved: set[int]) -> Iterable[Device]:
        """The devices between a component and its largest supply, the nearest first."""
        usual = self._upstream.devices(component)
        if not any(device.is_open(moved) for device in usual) and (usual or not moved):
            return usual
        gear = self._gear
        came_by: dict[int, tuple[Device, int]] = {}

        def note(device: Device, beyond: int) -> bool:
            one, other = gear.sides(device)
            came_by[beyond] = device, one + other - beyond
            return False

        joined = gear.zone([gear.section_of[component]], moved, note)
        supplies = (gear.section_of[node] for nodes in self._upstream.roots() for node in nodes)
        supply = next((section for section in supplies if section in joined), None)
        return reversed(list(_steps_back(came_by, supply)))


def _steps_back(came_by: dict[int, tuple[Device, int]], section: int | None) -> Iterator[Device]:
    while section in came_by:
        device, section = came_by[section]
        yield device
