"""A shortcut for hours in which the gas network is the trouble and the power grid is not.

With power free to take and to give, the best operation of the other carriers depends on few things, so it is worth
remembering. If the real grid can then carry it out and serve all its own loads, nothing can be better.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import pyo
from mes_des.operation.physics.dc import DcFlow
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.supply.aims import Aims, Instant, clean
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.shortcuts.shift_factors import PowerGrid, ShiftFactors
from mes_des.operation.topology.damage import Damage, digest
from mes_des.operation.topology.switchgear import Topology

MOST_NUMBERS_KEPT = 4_000_000
NUMBERS_OF_OVERHEAD = 40
MOST_DAMAGES_KEPT = 256


class Lender(Law):
    name = "lender"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        block.lent = pyo.Var(np.flatnonzero(self.grid.carries("power")).tolist())
        for node, power in block.lent.items():
            into[node].append(power)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """There is no limit."""


class FreePower:
    def __init__(
        self, formulation: Formulation, plain: Aims, intact: Damage, peak: Instant, room: int
    ) -> None:
        grid = formulation.grid
        hourly = formulation.hourly
        self._room = room
        self.grid = grid
        self.plain = plain
        self._peak = peak
        self._other = other = ~grid.carries("power")
        self._pipes = grid.carries("gas")[grid.branch_from]
        self._loads = other[grid.load_node]
        self._stores = other[grid.store_node]
        self._groups = np.isin(np.arange(len(hourly.groups)), hourly.group_of_load[other[grid.load_node]])
        self._conditions = np.zeros(len(peak.conditions), dtype=bool)
        self._conditions[hourly.conditions.shares] = other[grid.source_node[hourly.conditions.sources]]
        self._conditions[hourly.conditions.cops] = True
        self._conditions[hourly.conditions.fleet_power] = self._stores[hourly.conditions.fleets]
        self.aims = Aims(
            formulation.without(DcFlow).without(DistFlow).plus(Lender(grid, hourly)),
            self._find_apart(intact),
            peak,
            shortcut=True,
        )
        self._known: dict[bytes, Floats] = {}
        self._power = PowerGrid(grid, hourly)
        self._settled = self._settled_in(plain.program)
        ports = [grid.converter_input, grid.converter_output, grid.converter_output2, grid.converter_output3]
        self._ports = self._power.nodes & np.isin(
            np.arange(len(other)), np.concatenate([*ports, grid.branch_drive[grid.one_way]])
        )
        lent = self.aims.program["lender.lent"].start + np.flatnonzero(self._ports[self._power.nodes])
        self._kept = np.append(self._settled_in(self.aims.program), lent)
        self._given = np.flatnonzero(np.isin(self._settled, np.r_[plain.discharge]))
        self._apart = lru_cache(maxsize=MOST_DAMAGES_KEPT)(self._find_apart)
        self._sides = lru_cache(maxsize=MOST_DAMAGES_KEPT)(self._find_sides)
        self._factors: dict[bytes, ShiftFactors] = {}

    def optimum(self, damage: Damage, instant: Instant) -> Floats | None:
        """What the loads and stores get, in the plain model's columns. None if this does not settle the hour."""
        plain = self.plain
        (name, factors) = self._sides(damage)
        if np.count_nonzero(instant.can_charge[~self._stores]):
            return None
        found = self._remembered(name, damage, instant)
        settled = found[: len(self._settled)]
        lent_mw = found[len(self._settled) :]
        live = damage.live[self._ports]
        if (
            factors
            and not np.count_nonzero(lent_mw[~live])
            and factors.carries(*self._power.in_hour(damage, instant)[:2], lent_mw[live])
        ):
            point = np.zeros(plain.program.size)
            point[plain.served] = plain.wanted_mw(damage, instant)
            point[self._settled] = settled
            return point
        bounds = plain.prepare(damage, instant._replace(can_discharge=self._peak.can_discharge))
        bounds.fix(plain.served, bounds.upper[plain.served])
        # The same flows have the same pressures.
        bounds.fix(self._settled, settled)
        plain.optimiser.solver.rewind()
        return plain.optimiser.attempt(damage, bounds, plain.serving_cost)

    def _settled_in(self, program: Program) -> Ints:
        """The columns that the real grid has to take as they are."""
        parts = (
            ("exchange.served", self._loads),
            ("transport.flow", self._pipes),
            ("exchange.discharge", self._stores),
            ("exchange.charge", self._stores),
        )
        return np.concatenate([program[name].start + np.flatnonzero(chosen) for name, chosen in parts])

    def _find_sides(self, damage: Damage) -> tuple[bytes, ShiftFactors | None]:
        """A name for what is left of the other carriers, and the shift factors of what is left of the power grid."""
        grid = self.grid
        other = self._other
        power = self._power
        name = digest(
            damage.live[other],
            damage.carrying[~power.lines],
            damage.branch_mw[~power.lines],
            damage.sources[other[grid.source_node]],
            damage.stores[self._stores],
            damage.converters,
            damage.lost_outputs,
        )
        if not power.applies:
            return name, None
        key = digest(damage.live[power.nodes], damage.carrying[power.lines], damage.branch_mw[power.lines])
        if key not in self._factors:
            found = ShiftFactors(power, damage, (np.zeros(len(other)), self._ports.astype(float)))
            if len(self._factors) * found.cells > MOST_NUMBERS_KEPT / 8:
                self._factors.clear()
                self._sides.cache_clear()
            self._factors[key] = found
        return name, self._factors[key]

    def _remembered(self, name: bytes, damage: Damage, instant: Instant) -> Floats:
        """The settled columns, and what each port takes from the power grid."""
        unfilled = Instant(
            instant.multipliers * self._groups,
            np.where(self._conditions, instant.conditions, self._peak.conditions),
            instant.can_discharge * self._stores,
            self._peak.can_charge,
        )
        # It is all the same whether a store that gives has room, so far fewer hours are new.
        found = self._solved(name, damage, unfilled)
        free = instant.can_charge.copy()
        free[self._stores] &= found[self._given] <= NEGLIGIBLE_MW
        if not np.count_nonzero(free):
            return found
        return self._solved(name, damage, unfilled._replace(can_charge=free), found)

    def _solved(
        self, name: bytes, damage: Damage, instant: Instant, unfilled: Floats | None = None
    ) -> Floats:
        if (key := name + digest(*instant)) not in self._known:
            if len(self._known) * (len(self._kept) + NUMBERS_OF_OVERHEAD) > self._room * MOST_NUMBERS_KEPT:
                self._known.clear()
            wanted_mw = self.aims.wanted_mw(apart := self._apart(damage), instant)[self._loads]
            idle = unfilled is not None and not (
                clean(wanted_mw - unfilled[: len(wanted_mw)]).any() or clean(unfilled[self._given]).any()
            )
            self._known[key] = self.aims.meet_all(apart, instant, idle=idle)[1][self._kept]
        return self._known[key]

    def _find_apart(self, damage: Damage) -> Damage:
        """With nothing left of the power grid but live nodes."""
        grid = self.grid
        other = self._other
        live = damage.live | ~other
        carrying = damage.carrying & other[grid.branch_from]
        return replace(
            damage,
            topology=Topology(live, carrying, grid.joined(carrying & ~grid.one_way), carrying),
            live=live,
            carrying=carrying,
            sources=damage.sources * other[grid.source_node],
            stores=damage.stores * other[grid.store_node],
            live_loads=damage.live_loads & other[grid.load_node],
        )
