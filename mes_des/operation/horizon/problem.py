"""One horizon as a program that is compiled once. Each period's damage and weather are then only bounds."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.cache import Cache
from mes_des.model.errors import SolveError, refuse
from mes_des.model.libraries import pyo
from mes_des.operation.horizon.period import SLICES, Following, Shedding, Unaided, Untied, Within
from mes_des.operation.horizon.stores import OneWay, Schedule
from mes_des.operation.physics.conversion import Conversion
from mes_des.operation.physics.formulation import Optimiser
from mes_des.operation.physics.law import Law
from mes_des.operation.replay.states import States
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.search import BranchAndBound, Choices
from mes_des.operation.supply.aims import TIE_NUDGE, nudged_weights, objective_weights
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.merit import spread_by_id
from mes_des.operation.topology.damage import Damage

MOST_COLUMNS = 1_000_000
# Stands in for no limit on a source that pays to be used.
PLENTY_MW = 1e7
# Missing a store's end level costs this many times the dearest load, so it happens only where nothing else will do.
LAST_RESORT = 100
# In the solver's money, in which the cheapest load weighs about 10,000.
IDLE_NUDGE = 1e-4
FULL_NUDGE = 1e-5
# What is shed only to charge a store is dearer by this share, which is more than all nudges together.
MOVING_NUDGE = 3 * TIE_NUDGE
GAP = 1e-4


class Trajectory(NamedTuple):
    """What happens over a horizon. For each period it has the damage, and a row of conditions.

    `beliefs` has, for each period, the damages that the operator then expects from that period on.
    """

    damages: Sequence[Damage]
    conditions: Floats
    beliefs: tuple[tuple[Damage, ...], ...] = ()


Method = Callable[[Trajectory, Bounds], Floats]


class HorizonProblem:
    """The least-cost operation of a network over some periods, as one program.

    `edges_h` bound the periods, and count from the start of the first year. None may straddle a full hour.
    The stores' columns come first, up to `first`, and then those of each period as `single` has them.
    Without `refill`, a store may end lower than it began to serve a load, but not to save a purchase.
    """

    def __init__(self, states: States, edges_h: Floats, *, refill: bool = True) -> None:
        self.states = states
        self._refill = refill
        self.grid = grid = states.grid
        self.hourly = hourly = states.hourly
        self.edges_h = edges_h
        self.lengths_h = np.diff(edges_h)
        needed: dict[type[Law], object] = {
            Shedding: True,
            Following: True,
            Unaided: len(grid.store_node),
            Untied: grid.is_tie.any(),
        }
        self.formulation = states.formulation.plus(*(law(grid, hourly) for law in needed if needed[law]))
        self.shares_equally = grid.settings.shedding == "equal-shares"
        self.single = Optimiser(self.formulation)
        most_periods = MOST_COLUMNS // self.single.program.size
        if len(self.lengths_h) > most_periods:
            cure = "Shorten the horizon."
            raise refuse(
                "hours", f"this network can be scheduled over at most {most_periods:,} hours. {cure}"
            )
        whole_hours = np.floor(edges_h[:-1] + 1e-9).astype(np.intp)
        self.years, self.hours = np.divmod(whole_hours, hourly.hours_per_year)
        inflows = self._by_period(store.inflow_profile for store in grid.network.storage)
        self.schedule = Schedule(grid, self.lengths_h, inflows)
        self.demand_mw = self._by_period(load.profile for load in grid.network.loads) * grid.demand_mw
        sources = grid.network.sources
        costs_per_mwh = [source.cost_per_mwh or 0.0 for source in sources]
        self.price = self._by_period(source.price_profile for source in sources) * costs_per_mwh
        self.weight = self._by_period(function.weight_profile for function in grid.network.damage_functions)
        self.schedule.narrow(hourly.conditions.fleets, self._dependable_mwh(self.conditions(0)).max(axis=0))
        self.program = Program(self.model())
        self.first = self.program.size - len(self.lengths_h) * self.single.program.size
        discharge = self.schedule.columns(self.program, "discharge")
        charge = self.schedule.columns(self.program, "charge")
        self.one_way = OneWay(discharge, charge)
        self._intact = states.intact.damage
        self._known = Cache[tuple[Damage, bytes], Bounds](budgets=4)
        self._cops = self.formulation.law(Conversion) if len(hourly.conditions.heat_pumps) else None

    def _by_period(self, profiles: Iterable[str | None]) -> Floats:
        """Periods × these profiles: the value of each."""
        names = list(profiles)
        values = np.empty((len(self.hours), len(names)))
        for year in np.unique(self.years).tolist():
            in_year = self.years == year
            series = {name: self.hourly.profiles.year(name, year) for name in set(names)}
            for column, name in enumerate(names):
                values[in_year, column] = series[name][self.hours[in_year]]
        return values

    def _dependable_mwh(self, conditions: Floats) -> Floats:
        """Periods × fleets: the energy that can be depended on, above the floor of the vehicles that are plugged in."""
        varying = self.hourly.conditions
        schedule = self.schedule
        power = conditions[:, varying.fleet_power]
        energy = conditions[:, varying.fleet_energy]
        fleets = varying.fleets
        above_floor_mwh = energy * schedule.full_mwh[fleets] - power * schedule.floor_mwh[fleets]
        return np.clip(above_floor_mwh, 0.0, schedule.usable_mwh[fleets])

    def model(self) -> Any:
        """The Pyomo model: the stores' block, the physics of each period, and the links between them."""
        model = pyo.ConcreteModel()
        count = self.schedule.shape[1]
        model.stores = pyo.Block()
        self.schedule.build(model.stores)
        model.period = pyo.Block(range(len(self.lengths_h)))
        model.link = pyo.ConstraintList()
        for period, block in model.period.items():
            self.formulation.build(block)
            for store, planned in block.following.planned.items():
                entry = period * count + store
                model.link.add(planned == model.stores.discharge[entry] - model.stores.charge[entry])
        return model

    def conditions(self, first_year: int) -> Floats:
        """Each period's row of wind, sun, COPs and fleets, in the weather that begins with `first_year`."""
        rows = []
        for year, hour in zip(self.years.tolist(), self.hours.tolist(), strict=True):
            rows.append(self.hourly.supply(first_year + year).conditions[hour])
        return np.array(rows)

    def periods(self, vector: Floats, name: str | None = None) -> Floats:
        """A view of a vector over all columns, as periods × one variable's columns, or all."""
        by_period = vector[self.first :].reshape(len(self.lengths_h), -1)
        return by_period[:, self.single.program[name]] if name else by_period

    @cached_property
    def money(self) -> float:
        """The solver's cost for one unit of the user's."""
        cost_per_mwh = np.array(self.grid.network.load_weights)
        return float(objective_weights(self.grid.network).max() / (cost_per_mwh.max() or 1.0))

    @cached_property
    def _lost_mw_cost(self) -> Floats:
        """Periods × loads: the cost of one MW that is shed for the whole period."""
        return self.lengths_h[:, None] * np.maximum(self.weight, 1e-3) * objective_weights(self.grid.network)

    @cached_property
    def true_cost(self) -> Floats:
        """The cost of each column in the solver's money, without the nudges that settle ties."""
        cost = np.zeros(self.program.size)
        hours = self.lengths_h[:, None]
        weights = objective_weights(self.grid.network)
        self.periods(cost, "shedding.shed")[:] = self._lost_mw_cost.repeat(len(SLICES), axis=1)
        self.periods(cost, "exchange.supply")[:] = hours * self.money * self.price
        dearest_load = weights.max() * max(self.weight.max(), 1.0)
        dearest_purchase = self.money * np.abs(self.price).max(initial=0.0)
        penalty = LAST_RESORT * (dearest_load + dearest_purchase)
        self.periods(cost, "following.strayed")[:] = hours * 10 * penalty
        if self.formulation.law(Untied):
            self.periods(cost, "untied.lacking")[:] = hours * 5 * penalty
        cost[self.program["stores.missed"]] = penalty
        cost[self.program["stores.unleaked"]] = 2 * penalty
        if not self._refill:
            # Ending low costs less than shedding any load, and more than any purchase.
            below_loads = weights.min() * max(self.weight.min(), 1e-3) / 2
            above_purchases = 2 * self.money * self.price.max(initial=0.0)
            ending_low = cost[self.program["stores.missed"]][: len(self.schedule.stores)]
            ending_low[:] = max(below_loads, above_purchases)
        for name, prices in self.schedule.prices().items():
            cost[self.program[name]] = self.money * prices
        return cost

    @cached_property
    def cost(self) -> Floats:
        """The cost of each column, with the small nudges that settle ties. Among plant, the first id is used first."""
        cost = self.true_cost.copy()
        hours = self.lengths_h[:, None]
        network = self.grid.network
        self.periods(cost, "shedding.shed")[:] *= 1 + self._shedding_nudges().reshape(len(hours), -1)
        if self.formulation.law(Unaided):
            self.periods(cost, "unaided.lacking")[:] = MOVING_NUDGE * self._lost_mw_cost
        by_id = spread_by_id([*network.sources, *network.converters, *network.storage])
        table_ends = np.cumsum([len(network.sources), len(network.converters)])
        sources, converters, stores = np.split(by_id, table_ends)
        self.periods(cost, "exchange.supply")[:] += hours * IDLE_NUDGE * (1 + sources)
        self.periods(cost, "conversion.draw")[:] = hours * IDLE_NUDGE * (1 + converters)
        # Waste heat costs no fuel. It is still preferred to any that does.
        for share, name in ((0.1, "second"), (0.11, "third")):
            self.periods(cost, f"conversion.{name}")[:] = hours * IDLE_NUDGE * share * converters
        fuller = -FULL_NUDGE * (1 + stores) / 2 * ~self.schedule.is_rooms
        for name, nudge in (
            ("discharge", IDLE_NUDGE * (1 + stores)),
            ("charge", IDLE_NUDGE * (1 + stores)),
            ("end", fuller),
            ("parked", fuller / 2),
        ):
            cost[self.schedule.columns(self.program, name)] = hours * nudge
        return cost

    def _shedding_nudges(self) -> Floats:
        """Periods × loads × slices: the share by which shedding each is dearer.

        They go by slices, hours and loads. Under `in-order`, the loads come first.
        Each step is too small to upset the order that the one before it made.
        """
        periods, count = self.demand_mw.shape
        by_load = (nudged_weights(self.grid) / objective_weights(self.grid.network) - 1)[:, None]
        in_time = np.arange(len(SLICES)) + np.linspace(0.5, 0, periods)[:, None, None]
        if self.shares_equally:
            return (TIE_NUDGE * in_time + by_load / (4 * periods)) / len(SLICES)
        return by_load + TIE_NUDGE * in_time / (4 * count * len(SLICES))

    @cached_property
    def _base(self) -> Bounds:
        """The bounds before any law has set its own: each column is free, or at least 0."""
        lower = np.where(np.isfinite(self.program.bounds.lower), 0.0, -np.inf)
        return Bounds(lower, np.full(self.program.size, np.inf))

    def bounds(self, trajectory: Trajectory) -> Bounds:
        """The bounds of the whole program under each period's damage and weather."""
        bounds = self._base.copy()
        varying = self.hourly.conditions
        lower = self.periods(bounds.lower)
        upper = self.periods(bounds.upper)
        for period, (damage, conditions) in enumerate(
            zip(trajectory.damages, trajectory.conditions, strict=True)
        ):
            key = damage, conditions.tobytes()
            own = self._known.get(key)
            if own is None:
                own = self.single.bounds(damage, conditions)
                self._known.keep(key, own, 2 * own.lower.nbytes)
            lower[period] = own.lower
            upper[period] = own.upper
        self.periods(bounds.lower, "shedding.asked")[:] = self.demand_mw
        self.periods(bounds.upper, "shedding.asked")[:] = self.demand_mw
        slices_mw = self.demand_mw[:, :, None] * SLICES
        self.periods(bounds.upper, "shedding.shed")[:] = slices_mw.reshape(len(lower), -1)
        supply = self.periods(bounds.upper, "exchange.supply")
        supply[(self.price < 0) & np.isinf(supply)] = PLENTY_MW

        available = np.array([damage.stores for damage in trajectory.damages]) / self.schedule.units
        capacity_mwh = available * self.schedule.usable_mwh
        fleets = varying.fleets
        if len(fleets):
            capacity_mwh[:, fleets] = available[:, fleets] * self._dependable_mwh(trajectory.conditions)
            available[:, fleets] *= trajectory.conditions[:, varying.fleet_power]
        self.schedule.limit(bounds, self.program, available, capacity_mwh)
        return bounds

    @cached_property
    def _views(self) -> list[Within]:
        """For each period, where its columns lie in the whole program."""
        firsts = range(self.first, self.program.size, self.single.program.size)
        return [Within(self.program, self.single.program, first) for first in firsts]

    @cached_property
    def is_linear(self) -> bool:
        """Whether the physics has no rule besides its linear constraints."""
        return not self.single.rules(self._intact)

    @cached_property
    def search(self) -> BranchAndBound:
        """The search over the whole program. Its solver starts from the optimum of the intact network."""
        solver = Solver(self.program)
        trajectory = Trajectory([self._intact] * len(self.hours), self.conditions(0))
        self._set_all_cops(solver, trajectory)
        solver.attempt(self.bounds(trajectory), self.cost)
        solver.keep_as_start()
        return BranchAndBound(solver, GAP)

    def set_cops(self, solver: Solver, program: Program, conditions: Floats) -> None:
        """Write the COPs of one period's conditions into a solver, if there are heat pumps."""
        if self._cops:
            self._cops.set_cops(solver, program, conditions[self.hourly.conditions.cops])

    def _set_all_cops(self, solver: Solver, trajectory: Trajectory) -> None:
        if self._cops:
            for view, conditions in zip(self._views, trajectory.conditions, strict=True):
                self.set_cops(solver, view, conditions)

    def solve(self, trajectory: Trajectory, bounds: Bounds) -> Floats:
        """The best schedule within these bounds, from one solve of the whole program."""
        rules: list[Choices] = [self.one_way]
        if not self.is_linear:
            for view, damage in zip(self._views, trajectory.damages, strict=True):
                rules += filter(None, (law.choices(view, damage) for law in self.formulation.laws))
        self._set_all_cops(self.search.solver, trajectory)
        self.search.solver.rewind()
        point = self.search.optimum(bounds, self.cost, rules)
        if point is None:
            raise SolveError("HiGHS found no feasible schedule, not even with all load shed.")
        return point

    def period_bounds(self, bounds: Bounds, period: int) -> Bounds:
        """A copy of one period's bounds, in the columns of `single`."""
        return Bounds(self.periods(bounds.lower)[period], self.periods(bounds.upper)[period]).copy()

    def shed_mw(self, point: Floats) -> Floats:
        """Periods × loads: the demand that is not served at a point."""
        shed_mw = self.demand_mw - self.periods(point, "exchange.served")
        return np.where(shed_mw > 5 * NEGLIGIBLE_MW, shed_mw, 0.0)
