"""Networks that differ only in their stores, as parts of one network that has them all.

A store that a layout lacks is one that never works. So the layouts share their solvers and their proofs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import ROOMY, States
from mes_des.operation.topology.damage import Damage, assess, digest
from mes_des.operation.topology.faults import Damages, Outline

Key = TypeVar("Key")


class Layouts:
    """The scenario has the stores of all of them."""

    def __init__(self, scenario: Scenario) -> None:
        self.whole = States(scenario, roomy=True)
        self.grid = self.whole.grid
        self._bare = Damages(self.whole.switchgear, self.units_without(np.True_))
        self._idle: dict[bytes, Damage] = {}
        self._stocked: dict[tuple[Damage, bytes], Damage] = {}
        self._woken: dict[tuple[Damage, frozenset[int]], Damage] = {}

    def without_stores(self, outline: Outline) -> Damage:
        """The damage of the network that has none."""
        if len(self._bare) > self.whole.capacity:
            self._bare.keep_only(self.whole.proofs.prover.knows)
        return self._bare.outlined(outline)

    def states_without(self, absent: Flags) -> States:
        """Those of one layout. There are many layouts, so each keeps few."""
        return self.whole.with_damages(LayoutDamages(self, absent), share=1 / ROOMY)

    def units_without(self, absent: Flags | np.bool_) -> Floats:
        units = self.grid.units.copy()
        units[self.grid.stores] *= ~absent
        return units

    def woken(
        self, bare: Damage, cells: frozenset[int], working: Floats, unstarted: tuple[int, ...]
    ) -> Damage:
        """Once stores have started these dead cells. Which stores they are makes no difference."""
        return self._kept(
            self._woken,
            (bare, cells),
            lambda: assess(self.grid, bare.topology, working, bare.lost_outputs, unstarted),
        )

    def with_stores(self, damage: Damage, units: Floats) -> Damage:
        """The one object for this damage with these working stores. They wake no node that is dead in it."""
        topology = damage.topology
        units = units * damage.live[self.grid.store_node]
        parts = (damage.live, damage.branch_mw, damage.sources, damage.converters, damage.lost_outputs)
        name = digest(topology.node_on, topology.branch_on, *parts)
        # All that have this name keep their arrays in common.
        idle = self._kept(self._idle, name, lambda: replace(damage, stores=0 * units))
        if not np.count_nonzero(units):
            return idle
        return self._kept(self._stocked, (idle, units.tobytes()), lambda: replace(idle, stores=units))

    def _kept(self, memory: dict[Key, Damage], key: Key, make: Callable[[], Damage]) -> Damage:
        if key not in memory:
            if len(memory) > self.whole.capacity:
                memory.clear()
            memory[key] = make()
        return memory[key]


class LayoutDamages(Damages):
    """Those of one layout, which lacks the `absent` stores."""

    def __init__(self, layouts: Layouts, absent: Flags) -> None:
        super().__init__(layouts.whole.switchgear, layouts.units_without(absent))
        self._layouts = layouts

    def outlined(self, outline: Outline) -> Damage:
        grid = self.grid
        working = self.working(outline.faults)
        others = tuple(fault for fault in outline.faults if fault.component < grid.stores.start)
        damage = self._layouts.without_stores(outline._replace(faults=others))
        waking = (working * grid.starts_island)[grid.stores] * ~damage.live[grid.store_node] > 0
        if outline.unstarted:
            waking &= ~np.isin(grid.store_node, outline.unstarted)
        cells = frozenset(damage.topology.cell[grid.store_node[waking]].tolist())
        if cells:
            damage = self._layouts.woken(damage, cells, working, outline.unstarted)
        return self._layouts.with_stores(damage, working[grid.stores])

    def proven_as(self, damage: Damage) -> Damage:
        return self._layouts.with_stores(damage, 0 * damage.stores)
