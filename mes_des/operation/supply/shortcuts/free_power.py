"""A shortcut for hours in which the gas network is the trouble and the power grid is not.

With power free to take and to give, the best operation of the other carriers depends on few things, so it is worth
remembering. If the real grid can then carry it out and serve all its own loads, nothing can be better.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.cache import Cache
from mes_des.model.libraries import pyo
from mes_des.operation.physics.dc import DcFlow
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.supply.aims import Aims, Instant, clean
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.shortcuts.shift_factors import PowerGrid, ShiftFactors
from mes_des.operation.topology.damage import Damage, damage_bytes, digest
from mes_des.operation.topology.switchgear import Topology


class Lender(Law):
    """The law that every node of the power grid may take or give any power."""

    name = "lender"

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add a free injection at each node of the power grid."""
        block.lent = pyo.Var(np.flatnonzero(self.grid.carries("power")).tolist())
        for node, power in block.lent.items():
            into[node].append(power)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Set no bounds: what is lent has no limit."""


class _Sides(NamedTuple):
    """A damage in two: a `name` for what is left of the other carriers, and the shift `factors` of the power grid."""

    name: bytes
    factors: ShiftFactors | None


class FreePower:
    """Operates the other carriers with power taken as free, and checks the answer against the real grid.

    The *ports* are the power nodes at which converters and drives take or give. `budgets` scales the memory for
    answers.
    """

    def __init__(
        self, formulation: Formulation, plain: Aims, intact: Damage, peak: Instant, budgets: float
    ) -> None:
        grid = formulation.grid
        hourly = formulation.hourly
        self.grid = grid
        self.plain = plain
        self._peak = peak
        # Which nodes, pipes, loads, stores, profiles and conditions belong to the other carriers.
        self._other = other = ~grid.carries("power")
        self._pipes = grid.carries("gas")[grid.branch_from]
        self._loads = other[grid.load_node]
        self._stores = other[grid.store_node]
        self._groups = np.isin(np.arange(len(hourly.groups)), hourly.group_of_load[other[grid.load_node]])
        self._conditions = np.zeros(len(peak.conditions), dtype=bool)
        self._conditions[hourly.conditions.shares] = other[grid.source_node[hourly.conditions.sources]]
        self._conditions[hourly.conditions.cops] = True
        self._conditions[hourly.conditions.fleet_power] = self._stores[hourly.conditions.fleets]
        lending = formulation.without(DcFlow).without(DistFlow).plus(Lender(grid, hourly))
        self.aims = Aims(lending, self._find_apart(intact), peak, shortcut=True)
        self._power = PowerGrid(grid, hourly)
        self._ports = np.zeros(len(other), dtype=bool)
        self._ports[np.concatenate([*grid.converter_ports, grid.branch_drive[grid.one_way]])] = True
        self._ports &= self._power.nodes

        # A remembered answer has the fixed columns, and then what is lent to each port.
        self._fixed = self._fixed_in(plain.program)
        lent = self.aims.program["lender.lent"].start + np.flatnonzero(self._ports[self._power.nodes])
        self._kept = np.append(self._fixed_in(self.aims.program), lent)
        self._discharges = np.flatnonzero(np.isin(self._fixed, np.r_[plain.discharge]))

        self._known = Cache[bytes, Floats](2 * budgets)
        self._apart = Cache[Damage, Damage](budgets=0.25)
        self._known_sides = Cache[Damage, _Sides](budgets=0.25)
        self._factors = Cache[bytes, ShiftFactors](budgets=0.25, on_clear=self._known_sides.clear)

    def optimum(self, damage: Damage, instant: Instant) -> Floats | None:
        """What the loads and stores get, in the plain model's columns. None if the grid cannot carry it out."""
        plain = self.plain
        sides = self._known_sides.get(damage)
        if sides is None:
            sides = self._known_sides.keep(damage, self._find_sides(damage), damage_bytes(self.grid))
        if np.count_nonzero(instant.can_charge[~self._stores]):
            return None
        answer = self._remembered(sides.name, damage, instant)
        fixed = answer[: len(self._fixed)]
        lent_mw = answer[len(self._fixed) :]
        if sides.factors and self._is_carried(sides.factors, damage, instant, lent_mw):
            point = np.zeros(plain.program.size)
            point[plain.served] = plain.wanted_mw(damage, instant)
            point[self._fixed] = fixed
            return point
        bounds = plain.prepare(damage, instant._replace(can_discharge=self._peak.can_discharge))
        bounds.fix(plain.served, bounds.upper[plain.served])
        # The same flows have the same pressures.
        bounds.fix(self._fixed, fixed)
        plain.optimiser.solver.rewind()
        return plain.optimiser.attempt(damage, bounds, plain.serving_cost)

    def _is_carried(self, factors: ShiftFactors, damage: Damage, instant: Instant, lent_mw: Floats) -> bool:
        """Whether shift factors prove that the grid serves its own loads while it gives the ports what was lent."""
        live = damage.live[self._ports]
        if np.count_nonzero(lent_mw[~live]):
            return False
        available_mw, levels, _ = self._power.in_hour(damage, instant)
        return factors.carries(available_mw, levels, lent_mw[live])

    def _fixed_in(self, program: Program) -> Ints:
        """The columns that the real grid has to take as they are."""
        parts = (
            ("exchange.served", self._loads),
            ("transport.flow", self._pipes),
            ("exchange.discharge", self._stores),
            ("exchange.charge", self._stores),
        )
        return np.concatenate([program[name].start + np.flatnonzero(chosen) for name, chosen in parts])

    def _find_sides(self, damage: Damage) -> _Sides:
        """Part a damage into that of the other carriers and that of the power grid."""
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
            return _Sides(name, None)
        key = digest(damage.live[power.nodes], damage.carrying[power.lines], damage.branch_mw[power.lines])
        if key not in self._factors:
            drawn_mw = np.zeros(len(other)), self._ports.astype(float)
            factors = ShiftFactors(power, damage, drawn_mw)
            self._factors.keep(key, factors, factors.nbytes)
        return _Sides(name, self._factors[key])

    def _remembered(self, name: bytes, damage: Damage, instant: Instant) -> Floats:
        """The fixed columns, and what each port takes from the power grid."""
        unfilled = Instant(
            instant.multipliers * self._groups,
            np.where(self._conditions, instant.conditions, self._peak.conditions),
            instant.can_discharge * self._stores,
            self._peak.can_charge,
        )
        # It is all the same whether a store that gives is full, so far fewer hours are new.
        answer = self._solved(name, damage, unfilled)
        free = instant.can_charge.copy()
        free[self._stores] &= answer[self._discharges] <= NEGLIGIBLE_MW
        if not np.count_nonzero(free):
            return answer
        return self._solved(name, damage, unfilled._replace(can_charge=free), answer)

    def _solved(
        self, name: bytes, damage: Damage, instant: Instant, unfilled: Floats | None = None
    ) -> Floats:
        """The answer for one instant, solved if it is new. `unfilled` is that in which no store may charge."""
        key = name + digest(*instant)
        if key in self._known:
            return self._known[key]
        apart = self._apart.get(damage)
        if apart is None:
            apart = self._apart.keep(damage, self._find_apart(damage), 2 * damage_bytes(self.grid))
        idle = False
        if unfilled is not None:
            wanted_mw = self.aims.wanted_mw(apart, instant)[self._loads]
            is_short = clean(wanted_mw - unfilled[: len(wanted_mw)]).any()
            idle = not (is_short or clean(unfilled[self._discharges]).any())
        _, point = self.aims.meet_all(apart, instant, idle=idle)
        answer = point[self._kept]
        return self._known.keep(key, answer, answer.nbytes)

    def _find_apart(self, damage: Damage) -> Damage:
        """The same damage with nothing left of the power grid but live nodes."""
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
