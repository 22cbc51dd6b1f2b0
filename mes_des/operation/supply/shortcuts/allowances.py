"""Proofs, once for each state of the gas network, that its pressures do not bind below certain withdrawals.

Hold the sources and compressor outlets at the pressures of a feasible point, and take less gas anywhere. Then no
pressure falls, none rises above the highest in its zone, and no source gives more. So the smaller withdrawals are
feasible too, provided that no pipe's capacity can be broken by the change in how the flow divides.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.cache import Cache
from mes_des.model.libraries import pyo
from mes_des.operation.physics.formulation import Formulation, Optimiser
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.supply.aims import Aims, Instant
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.shortcuts.stress import Stress
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, times
from mes_des.stochastic.hourly import Hourly

# Any feasible point gives a valid allowance, so the search for the best one can be short.
MOST_NODES = 10


class Allowance(NamedTuple):
    """Withdrawals of gas that are proven to keep every pressure limit, with the gas loads at some `stress`.

    The sources alone can deliver up to `served_mw` to the gas loads, and `draw_mw` to the gas-fired converters.
    """

    stress: float
    served_mw: Floats
    draw_mw: Floats


class Offtake(Law):
    """The law that gas-fired converters, the `burners`, take a share of their usual gas and of the rest of their
    rating.

    It stands in for the converters themselves, and lends the compressors their power, so that the gas network is alone.
    """

    name = "offtake"

    def __init__(self, grid: Grid, hourly: Hourly, burners: Ints, usual_mw: Floats) -> None:
        super().__init__(grid, hourly)
        self.burners = burners
        self.usual_mw = usual_mw
        rated_mw = times(grid.converter_draw_mw, grid.installed[grid.converters])[burners]
        rated_mw[np.isinf(rated_mw)] = 3 * grid.demand_mw.sum()
        self.rest_mw = np.maximum(rated_mw - usual_mw, 0.0)

    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Tie what each burner takes to the two common shares, `usual` and `rest`."""
        grid = self.grid
        block.usual = pyo.Var(bounds=(0, 1))
        block.rest = pyo.Var(bounds=(0, 1))
        block.taken = pyo.Var(range(len(self.burners)))
        block.excused = pyo.Var(range(len(self.burners)))
        block.lent = pyo.Var(np.unique(grid.branch_drive[grid.branch_drive != grid.branch_from]).tolist())
        block.law = pyo.ConstraintList()
        for place, burner in enumerate(self.burners):
            wanted = self.usual_mw[place] * block.usual + self.rest_mw[place] * block.rest
            block.law.add(block.taken[place] + block.excused[place] == wanted)
            into[grid.converter_input[burner]].append(-block.taken[place])
        for node, power in block.lent.items():
            into[node].append(power)

    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Stop the real converters, and excuse the burners that have no gas."""
        live = damage.live[self.grid.converter_input[self.burners]]
        bounds.upper[program["conversion.draw"]] = 0.0
        bounds.within(program["offtake.taken"], np.where(live, np.inf, 0.0))
        bounds.within(program["offtake.excused"], np.where(live, 0.0, np.inf))


class Allowances:
    """The allowances of each state of one gas network, found when they are first asked for."""

    def __init__(self, formulation: Formulation, intact: Damage, plain: Aims, peak: Instant) -> None:
        grid = formulation.grid
        hourly = formulation.hourly
        self.grid = grid
        pressure = formulation.law(Pressure)
        assert pressure is not None
        self.pressure = pressure
        self.intact = intact
        self.plain = plain
        self.gas = gas = grid.carries("gas")
        self.loads = np.flatnonzero(gas[grid.load_node])
        self.burners = np.flatnonzero(gas[grid.converter_input])
        self._sources = gas[grid.source_node]

        # The cost under which the converters burn the least gas.
        self._frugal = np.zeros(plain.program.size)
        self._frugal[plain.program["conversion.draw"]][self.burners] = 1.0
        bounds, point = plain.serve(intact, peak)
        point = plain.optimiser.solve(intact, plain.hold(bounds, point), self._frugal, point)
        usual_mw = 1.0001 * point[plain.program["conversion.draw"]][self.burners]
        offtake = Offtake(grid, hourly, self.burners, usual_mw)
        stress = Stress(grid, hourly, gas[grid.load_node])
        self._optimiser = Optimiser(formulation.plus(stress, offtake), MOST_NODES)
        self._optimiser.solver.attempt(self._optimiser.bounds(intact), np.zeros(self._optimiser.program.size))
        self._optimiser.solver.keep_as_start()
        self._known = Cache[bytes, list[Allowance]]()

    def of(self, damage: Damage) -> list[Allowance]:
        """The allowances of a damage, by falling stress. There may be none."""
        pipes = self.pressure.pipes
        parts = (
            damage.live[self.gas],
            damage.carrying[pipes],
            damage.branch_mw[pipes],
            damage.sources[self._sources],
        )
        key = b"".join(part.tobytes() for part in parts)
        if key not in self._known:
            allowances = self._prove(self._gas_only(damage))
            array_bytes = len(allowances) * (self.loads.nbytes + self.burners.nbytes)
            self._known.keep(key, allowances, len(key) + array_bytes)
        return self._known[key]

    def covering(self, damage: Damage, demand_mw: Floats) -> list[Allowance]:
        """The allowances of a damage that cover this demand of every live gas load."""
        wanted_mw = (demand_mw * damage.live_loads)[self.loads] - NEGLIGIBLE_MW / 10
        return [allowance for allowance in self.of(damage) if (wanted_mw <= allowance.served_mw).all()]

    def restrict(self, allowance: Allowance, bounds: Bounds, program: Program) -> None:
        """Keep a model without pressures to what the allowance proves."""
        grid = self.grid
        gas = self.gas
        for name, members, most_mw in (
            ("exchange.served", self.loads, allowance.served_mw + NEGLIGIBLE_MW / 10),
            ("conversion.draw", self.burners, allowance.draw_mw),
            ("conversion.output", gas[grid.converter_output], 0.0),
            ("conversion.second", gas[grid.converter_output2], 0.0),
            ("conversion.third", gas[grid.converter_output3], 0.0),
            ("exchange.discharge", gas[grid.store_node], 0.0),
            ("exchange.charge", gas[grid.store_node], 0.0),
        ):
            upper = bounds.upper[program[name]]
            upper[members] = np.minimum(upper[members], most_mw)

    def admits(self, allowance: Allowance, damage: Damage, bounds: Bounds, point: Floats) -> bool:
        """Whether the loads and stores can get what they get at this point of the plain model, within the allowance."""
        held = self.plain.hold(bounds, point)
        self.restrict(allowance, held, self.plain.program)
        if (point <= held.upper + NEGLIGIBLE_MW / 10).all():
            return True
        return self.plain.optimiser.attempt(damage, held, self._frugal) is not None

    def _gas_only(self, damage: Damage) -> Damage:
        """The same gas network in an otherwise intact system, so that the proof does not depend on what asks first."""
        grid = self.grid
        intact = self.intact
        live = np.where(self.gas, damage.live, intact.live)
        return replace(
            intact,
            live=live,
            live_loads=live[grid.load_node],
            carrying=np.where(self.gas[grid.branch_from], damage.carrying, intact.carrying),
            branch_mw=np.where(self.gas[grid.branch_from], damage.branch_mw, intact.branch_mw),
            sources=np.where(self._sources, damage.sources, intact.sources),
            converters=0 * intact.converters,
            stores=0 * intact.stores,
        )

    def _prove(self, damage: Damage) -> list[Allowance]:
        """The best allowances with the burners at their usual draw, off, and at their rating."""
        self._optimiser.solver.rewind()
        candidates: list[Allowance | None] = []
        usual = self._highest(damage, "stress.level", usual=1.0, rest=0.0)
        if usual and usual.stress == 1:
            # Every gas load is covered, so what is left can go to the burners.
            candidates.append(self._highest(damage, "offtake.rest", usual=1.0, stress=1.0) or usual)
        else:
            candidates.append(usual)
        if not usual or usual.stress < 1:
            candidates.append(self._highest(damage, "stress.level", usual=0.0, rest=0.0))
        if usual:
            candidates.append(self._highest(damage, "stress.level", usual=1.0, rest=1.0))
        feasible = [allowance for allowance in candidates if allowance]
        return _undominated([allowance for allowance in feasible if self._is_monotone(damage, allowance)])

    def _highest(
        self,
        damage: Damage,
        variable: str,
        usual: float,
        rest: float | None = None,
        stress: float | None = None,
    ) -> Allowance | None:
        """The allowance that maximises the variable that is named, with the shares that are given held fixed."""
        program = self._optimiser.program
        bounds = self._optimiser.bounds(damage)
        for name, value in (("offtake.usual", usual), ("offtake.rest", rest), ("stress.level", stress)):
            if value is not None:
                bounds.fix(program[name], value)
        bounds.upper[program["pressure.level"]] = self._zone_ceilings(damage)
        cost = np.zeros(program.size)
        cost[program[variable]] = -1e3
        point = self._optimiser.attempt(damage, bounds, cost)
        if point is None:
            return None
        return Allowance(
            float(point[program["stress.level"]][0]),
            point[program["exchange.served"]][self.loads],
            point[program["offtake.taken"]],
        )

    def _zone_ceilings(self, damage: Damage) -> Floats:
        """The lowest ceiling among the nodes that two-way pipes join to each node."""
        zone = self.grid.joined(damage.carrying & ~self.grid.one_way)[self.pressure.nodes]
        lowest = np.full(zone.max() + 1, np.inf)
        np.minimum.at(lowest, zone, self.pressure.ceilings)
        return lowest[zone]

    def _is_monotone(self, damage: Damage, allowance: Allowance) -> bool:
        """Whether each capacity, and each compressor's need for power, is proven to ease as less gas is taken."""
        grid = self.grid
        pressure = self.pressure
        pipes = pressure.pipes
        capacity_mw = damage.branch_mw[pressure.pipes]
        total_mw = np.inf if pressure.one_way.any() else allowance.served_mw.sum() + allowance.draw_mw.sum()
        cannot_overload = pressure.one_way | (capacity_mw >= np.minimum(pressure.pressure_reach_mw, total_mw))
        unpowered = grid.branch_drive[pipes] == grid.branch_from[pipes]
        is_only_way = pressure.directions(damage) != 0
        eases = (cannot_overload & unpowered) | is_only_way
        return bool(eases[damage.carrying[pipes]].all())


def _undominated(allowances: list[Allowance]) -> list[Allowance]:
    """The allowances by falling stress, without those to which an earlier one gives every burner as much."""
    ordered = sorted(allowances, key=lambda allowance: (-allowance.stress, -allowance.draw_mw.sum()))
    kept: list[Allowance] = []
    for allowance in ordered:
        if not any((earlier.draw_mw >= allowance.draw_mw).all() for earlier in kept):
            kept.append(allowance)
    return kept
