"""Faults, and the damage that they do to a network as its switches stand."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.events import WITHOUT
from mes_des.operation.topology.damage import Damage, assess, with_sources
from mes_des.operation.topology.switchgear import Moved, Sections, Switchgear, Ties, Topology

# Up to this many, one walk finds the zones of all faults more quickly than they could be looked up.
FEW_FAULTS = 8


class Fault(NamedTuple):
    """One unit that is out, or that runs at a `share` of its capacity.

    A negative share is a code from `WITHOUT`: the unit is a converter that has lost one of its outputs.
    """

    component: int
    share: float = 0.0


Faults = tuple[Fault, ...]
# Each standby component that runs, with the number of its units that do.
Running = tuple[tuple[int, float], ...]


class Configuration(NamedTuple):
    """A state branch by branch: the sections that are `off`, and the other branches that are off normal.

    `faults` are those that take capacity: plant that is out, and deratings.
    A planner may ask what the network would be if the plant at some `unstarted` nodes could start no island.
    """

    faults: Faults = ()
    off: Sections = frozenset()
    ties: Ties = ()
    running: Running = ()
    unstarted: tuple[int, ...] = ()


class Damages:
    """Works out the damage of each state, and gives one object for each distinct damage.

    `units` has the units of each component when all is sound. Its owner bounds its memory, with `keep_only`.
    """

    def __init__(self, switchgear: Switchgear, units: Floats, *, exhaustive: bool = False) -> None:
        self.switchgear = switchgear
        self.units = units
        self._exhaustive = exhaustive
        self.grid = grid = switchgear.grid
        in_power = np.flatnonzero(grid.carries("power")[grid.source_node] & ~grid.is_standby[grid.sources])
        self.power_sources = frozenset((grid.sources.start + in_power).tolist())
        self._looked_up: dict[Moved, Damage] = {}
        self._topologies: dict[tuple[Sections, Ties], Topology] = {}
        self._known: dict[Configuration, Damage] = {}
        self._last_moved: set[int] = set()
        self._last_zones: dict[int, Sections] = {}

    def __len__(self) -> int:
        return len(self._known)

    @property
    def intact(self) -> Damage:
        """The damage of the network with nothing broken."""
        return self.outlined(Configuration())

    def of(self, faults: Faults, moved: Moved, running: Running = ()) -> Damage:
        """The damage of a state. Under a table of effects `moved` lists the loads that are cut off."""
        if not self.grid.looked_up:
            return self.outlined(self.outline(faults, moved, running))
        if moved not in self._looked_up:
            intact = self.intact
            dead = np.array(moved, dtype=np.intp)
            live = ~np.isin(np.arange(len(intact.live_loads)), dead)
            self._looked_up[moved] = replace(intact, live_loads=live, dead_loads=dead) if moved else intact
        return self._looked_up[moved]

    def outline(self, faults: Faults, moved: Moved, running: Running = ()) -> Configuration:
        """The sections that are off and the branches that are off normal, given the faults and the moved devices."""
        gear = self.switchgear
        first_plant = self.grid.first_plant
        if not moved and (not faults or faults[0].component >= first_plant):
            return Configuration(faults, running=running)
        positions = set(moved)
        off = self._joined_to_faults([fault.component for fault in faults if not fault.share], positions)
        lost = tuple(fault for fault in faults if fault.share or fault.component >= first_plant)
        return Configuration(lost, off, gear.lines_moved(positions, off), running)

    def _joined_to_faults(self, components: list[int], moved: set[int]) -> Sections:
        """The sections that closed devices join to these faults.

        Among many faults, most zones are those of the last state that was asked for. Only those beside a device that
        has moved
        since are found again.
        """
        gear = self.switchgear
        if len(components) <= FEW_FAULTS or self._exhaustive:
            return gear.joined_to_faults(components, moved)
        touched: set[int] = set()
        for number in moved ^ self._last_moved:
            touched.update(gear.sides(gear.devices[number]))
        zones = {}
        for section in gear.sections_of(components):
            zone = self._last_zones.get(section)
            if zone is None or not zone.isdisjoint(touched):
                zone = gear.zone([section], moved, gear.protects_spur)
            zones[section] = zone
        self._last_moved = moved
        self._last_zones = zones
        return frozenset[int]().union(*zones.values())

    def outlined(self, outline: Configuration) -> Damage:
        """The one damage for an outline."""
        damage = self._known.get(outline)
        if damage is None:
            damage = self._known[outline] = self._assessed(outline)
        return damage

    def _assessed(self, outline: Configuration) -> Damage:
        """A new damage. It shares its arrays with its frame, if that is known and has the same nodes live."""
        faults, off, ties, running, unstarted = outline
        working = self.working(faults, running)
        frame = self._known.get(self._with_all_power(outline))
        if frame and not self._exhaustive:
            damage = with_sources(self.grid, frame, working[self.grid.sources])
            if damage:
                return damage
        if (off, ties) not in self._topologies:
            self._topologies[off, ties] = self.switchgear.topology(off, ties)
        return assess(self.grid, self._topologies[off, ties], working, self.lost_outputs(faults), unstarted)

    def _with_all_power(self, outline: Configuration) -> Configuration:
        others = tuple(fault for fault in outline.faults if fault.component not in self.power_sources)
        return Configuration(others, outline.off, outline.ties, outline.running, outline.unstarted)

    def frame(self, faults: Faults, moved: Moved, running: Running = ()) -> Damage:
        """The *frame* of a state: its damage if every power source were working."""
        others = tuple(fault for fault in faults if fault.component not in self.power_sources)
        return self.proven_as(self.of(others, moved, running))

    def proven_as(self, damage: Damage) -> Damage:
        """The damage under which the proofs for this one are kept.

        Proofs leave the stores idle, so a subclass may give one that differs only in its stores.
        """
        return damage

    def working(self, faults: Faults, running: Running = ()) -> Floats:
        """The working units of each component. A failed node or branch is taken out by the switchgear instead."""
        working = self.units.copy()
        first_plant = self.grid.first_plant
        for component, share in faults:
            if share > 0 and component < first_plant:
                # A branch may be derated in an hour in which its profile lowers its rating too.
                working[component] *= share
            elif share >= 0 and component >= first_plant:
                working[component] = max(working[component] - (1 - share), 0.0)
        for component, units in running:
            working[component] = units
        return working

    def lost_outputs(self, faults: Faults) -> Floats:
        """Outputs × converters: the units that run without their first output, and without their second."""
        lost = np.zeros((len(WITHOUT), len(self.grid.converter_input)))
        for component, share in faults:
            if share < 0:
                output = list(WITHOUT.values()).index(share)
                lost[output, component - self.grid.converters.start] += 1
        return lost

    def keep_only(self, wanted: Callable[[Damage], bool]) -> None:
        """Forget the damages that are not `wanted`, and the topologies that are then unused."""
        self._known = {key: damage for key, damage in self._known.items() if wanted(damage)}
        self._looked_up.clear()
        kept = {damage.topology for damage in self._known.values()}
        self._topologies = {key: topology for key, topology in self._topologies.items() if topology in kept}
