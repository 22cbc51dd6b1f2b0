"""Networks that differ only in their stores, as parts of one network that has them all.

A store that a layout lacks is one that never works. So the layouts share their solvers and their proofs.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.cache import Cache
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import LARGE_MEMORY, States
from mes_des.operation.topology.damage import Damage, assess, digest
from mes_des.operation.topology.faults import Configuration, Damages

Key = TypeVar("Key", bound=Hashable)


class Layouts:
    """The damages and states of all layouts, on the `whole` network of a scenario that has the stores of them all."""

    def __init__(self, scenario: Scenario) -> None:
        self.whole = States(scenario, large_memory=True)
        self.grid = self.whole.grid
        self._bare = Damages(self.whole.switchgear, self.units_without(np.True_))
        self._idle: Cache[bytes, Damage] = Cache(LARGE_MEMORY)
        self._stocked: Cache[tuple[Damage, bytes], Damage] = Cache(LARGE_MEMORY)
        self._energised: Cache[tuple[Damage, frozenset[int]], Damage] = Cache(LARGE_MEMORY)
        self._damage_bytes = 1000 + 12 * (len(self.grid.units) + len(self.grid.load_node))

    def without_stores(self, outline: Configuration) -> Damage:
        """The damage of the network that has no stores."""
        if len(self._bare) > self.whole.capacity:
            self._bare.keep_only(self.whole.proofs.prover.knows)
        return self._bare.outlined(outline)

    def states_without(self, absent: Flags) -> States:
        """The states of the layout that lacks the `absent` stores. There are many layouts, so each keeps few."""
        return self.whole.with_damages(LayoutDamages(self, absent), share=1 / LARGE_MEMORY)

    def units_without(self, absent: Flags | np.bool_) -> Floats:
        """The number of units of each component, with none of the `absent` stores."""
        units = self.grid.units.copy()
        units[self.grid.stores] *= ~absent
        return units

    def energised(
        self, bare: Damage, cells: frozenset[int], working: Floats, unstarted: tuple[int, ...]
    ) -> Damage:
        """The damage once stores have started these de-energised cells. Which stores they are makes no difference."""
        return self._remembered(
            self._energised,
            (bare, cells),
            lambda: assess(self.grid, bare.topology, working, bare.lost_outputs, unstarted),
        )

    def with_stores(self, damage: Damage, units: Floats) -> Damage:
        """The one object for this damage with these working stores. They energise no further node."""
        topology = damage.topology
        units = units * damage.live[self.grid.store_node]
        parts = (damage.live, damage.branch_mw, damage.sources, damage.converters, damage.lost_outputs)
        name = digest(topology.node_on, topology.branch_on, *parts)
        # All that have this name keep their arrays in common.
        idle = self._remembered(self._idle, name, lambda: replace(damage, stores=0 * units))
        if not np.count_nonzero(units):
            return idle
        return self._remembered(self._stocked, (idle, units.tobytes()), lambda: replace(idle, stores=units))

    def _remembered(self, cache: Cache[Key, Damage], key: Key, make: Callable[[], Damage]) -> Damage:
        damage = cache.get(key)
        return cache.keep(key, make(), self._damage_bytes) if damage is None else damage


class LayoutDamages(Damages):
    """The damages of one layout, which lacks the `absent` stores."""

    def __init__(self, layouts: Layouts, absent: Flags) -> None:
        super().__init__(layouts.whole.switchgear, layouts.units_without(absent))
        self._layouts = layouts

    def outlined(self, outline: Configuration) -> Damage:
        """Build a damage on that of the network with no stores, which all layouts share."""
        grid = self.grid
        working = self.working(outline.faults)
        others = tuple(fault for fault in outline.faults if fault.component < grid.stores.start)
        damage = self._layouts.without_stores(outline._replace(faults=others))
        can_start = (working * grid.starts_island)[grid.stores] > 0
        starting = can_start & ~damage.live[grid.store_node]
        if outline.unstarted:
            starting &= ~np.isin(grid.store_node, outline.unstarted)
        cells = frozenset(damage.topology.cell[grid.store_node[starting]].tolist())
        if cells:
            damage = self._layouts.energised(damage, cells, working, outline.unstarted)
        return self._layouts.with_stores(damage, working[grid.stores])

    def proven_as(self, damage: Damage) -> Damage:
        """The damage whose proofs hold for this one: the same with no store working."""
        return self._layouts.with_stores(damage, 0 * damage.stores)
