"""A shortcut for hours in which the gas network is the trouble and the power grid is not.

With power free to take and to give, the best operation of the other carriers depends on few things, so it is worth
remembering. If the real grid can then carry it out and serve all its own loads, nothing can be better.
"""

from dataclasses import replace
from hashlib import blake2b
from typing import Any

import numpy as np
import pyomo.environ as pyo

from mes_des.operation.aims import Aims, Instant
from mes_des.operation.damage import Damage
from mes_des.operation.formulation import Formulation
from mes_des.operation.grid import Floats, Ints
from mes_des.operation.physics.dc import DcFlow
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.program import Bounds, Program
from mes_des.operation.switchgear import Topology, joined

MOST_NUMBERS_KEPT = 4_000_000
NUMBERS_OF_OVERHEAD = 40


class Lender(Law):
    name = "lender"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        block.lent = pyo.Var(np.flatnonzero(self.grid.carries("power")).tolist())
        for node, power in block.lent.items():
            into[node].append(power)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """There is no limit."""


class FreePower:
    def __init__(self, formulation: Formulation, plain: Aims, intact: Damage, peak: Instant) -> None:
        grid, hourly = formulation.grid, formulation.hourly
        self.grid, self.plain, self._peak = grid, plain, peak
        self._other = other = ~grid.carries("power")
        self._pipes = grid.carries("gas")[grid.branch_from]
        self._loads, self._stores = other[grid.load_node], other[grid.store_node]
        self._groups = np.isin(np.arange(len(hourly.groups)), hourly.group_of_load[other[grid.load_node]])
        self._conditions = np.zeros(len(peak.conditions), dtype=bool)
        self._conditions[hourly.conditions.shares] = other[grid.source_node[hourly.conditions.sources]]
        self._conditions[hourly.conditions.cops] = True
        self._conditions[hourly.conditions.fleet_power] = self._stores[hourly.conditions.fleets]
        self.aims = Aims(
            formulation.without(DcFlow).without(DistFlow).plus(Lender(grid, hourly)),
            self._apart(intact),
            peak,
        )
        self._known: dict[bytes, Floats] = {}

    def optimum(self, damage: Damage, instant: Instant) -> Floats | None:
        """A point of the plain model with the power stores idle, or None if this shortcut does not settle the hour."""
        plain = self.plain
        if instant.can_charge[~self._stores].any():
            return None
        bounds = plain.prepare(damage, instant._replace(can_discharge=self._peak.can_discharge))
        bounds.fix(plain.served, bounds.upper[plain.served])
        # The same flows have the same pressures.
        bounds.fix(self._settled(plain.program), self._remembered(damage, instant))
        plain.optimiser.solver.rewind()
        return plain.optimiser.attempt(damage, bounds, plain.serving_cost)

    def _settled(self, program: Program) -> Ints:
        """The columns that the real grid has to take as they are."""
        parts = (
            ("exchange.served", self._loads),
            ("transport.flow", self._pipes),
            ("exchange.discharge", self._stores),
            ("exchange.charge", self._stores),
        )
        return np.concatenate([program[name].start + np.flatnonzero(chosen) for name, chosen in parts])

    def _remembered(self, damage: Damage, instant: Instant) -> Floats:
        grid, other = self.grid, self._other
        instant = Instant(
            instant.multipliers * self._groups,
            np.where(self._conditions, instant.conditions, self._peak.conditions),
            instant.can_discharge * self._stores,
            instant.can_charge,
        )
        pipes = other[grid.branch_from]
        parts = (
            damage.live[other],
            damage.carrying[pipes],
            damage.branch_mw[pipes],
            damage.sources[other[grid.source_node]],
            damage.stores[self._stores],
        )
        key = blake2b(
            b"".join(part.tobytes() for part in (*parts, damage.converters, damage.lost_outputs, *instant))
        ).digest()
        if key not in self._known:
            columns = self._settled(self.aims.program)
            if len(self._known) * (len(columns) + NUMBERS_OF_OVERHEAD) > MOST_NUMBERS_KEPT:
                self._known.clear()
            self._known[key] = self.aims.meet_all(self._apart(damage), instant)[1][columns]
        return self._known[key]

    def _apart(self, damage: Damage) -> Damage:
        """With nothing left of the power grid but live nodes."""
        grid, other = self.grid, self._other
        live, carrying = damage.live | ~other, damage.carrying & other[grid.branch_from]
        return replace(
            damage,
            topology=Topology(live, carrying, joined(grid, carrying & ~grid.one_way)),
            live=live,
            carrying=carrying,
            sources=damage.sources * other[grid.source_node],
            stores=damage.stores * other[grid.store_node],
            live_loads=damage.live_loads & other[grid.load_node],
        )
