"""The lexicographic objective of operation at one instant.

Its three levels are the *aims*, each second to the one before: serve the loads, spare the stores, refill them.
"""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.cache import Cache
from mes_des.model.network import Network
from mes_des.operation.physics.conversion import Conversion
from mes_des.operation.physics.formulation import Formulation, Optimiser
from mes_des.operation.solver.program import Bounds
from mes_des.operation.solver.search import TIE_COST
from mes_des.operation.solver.vertices import Vertices
from mes_des.operation.supply.fairness import LEAST_PRICE, NEGLIGIBLE_MW, Shortage, priced, shared_equally
from mes_des.operation.supply.merit import NUDGE, Rank, StoreOrder, spread
from mes_des.operation.supply.shortage_patterns import ShortagePatterns
from mes_des.operation.supply.trials import shortage_trials
from mes_des.operation.topology.damage import Damage, damage_bytes
from mes_des.operation.topology.grid import Grid, ranks_by_id

# The most by which the tie rule raises a load's weight.
TIE_NUDGE = 1e-4


class Instant(NamedTuple):
    """Everything but damage that an answer depends on.

    `multipliers` has one for each load profile, and `conditions` is one hour's row of wind, sun, COPs and fleets.
    `can_discharge` may be a share of each store's power.
    """

    multipliers: Floats
    conditions: Floats
    can_discharge: Flags | Floats
    can_charge: Flags


class RankCosts(NamedTuple):
    """The columns of one rank of stores, and the costs that spare and refill them."""

    discharge: Ints
    charge: Ints
    spare: Floats
    refill: Floats


class Aims:
    """One formulation in a solver of its own, which meets the aims in turn.

    `served`, `discharge` and `charge` are the columns of the loads and the stores. With `shortcut`, it skips the solves
    and searches whose answer it can prove otherwise.
    """

    def __init__(
        self, formulation: Formulation, intact: Damage, peak: Instant, *, shortcut: bool = False
    ) -> None:
        self.grid = grid = formulation.grid
        self.hourly = hourly = formulation.hourly
        self.optimiser = Optimiser(formulation)
        self._shortcut = shortcut
        self.program = program = self.optimiser.program
        self.served = program["exchange.served"]
        self.discharge = program["exchange.discharge"]
        self.charge = program["exchange.charge"]
        self._conversion = formulation.law(Conversion) if len(hourly.conditions.heat_pumps) else None

        self.weights = nudged_weights(grid)
        self.serving_cost = np.zeros(program.size)
        self.serving_cost[self.served] = -self.weights
        # It keeps the first aim from using a store for nothing, which would call for the second.
        self.serving_cost[self.discharge] = TIE_COST
        self._shares_equally = grid.settings.shedding == "equal-shares"
        self._true_cost = self.serving_cost.copy()
        self._true_cost[self.served] = -objective_weights(grid.network)
        self._last_short: tuple[Bounds, Shortage] | None = None
        self._store_order = StoreOrder(grid, hourly)
        self._known_ranks = Cache[tuple[Damage, bytes], list[RankCosts]](budgets=0.25)

        self.optimiser.solver.attempt(self.bounds(intact, peak), self.serving_cost)
        self.optimiser.solver.keep_as_start()
        # With stores, the later aims go on from the solver's own state.
        is_plain = not (self._conversion or len(grid.store_node) or self.optimiser.rules(intact))
        trials = []
        if shortcut and is_plain:
            trials = list(shortage_trials(grid, program, self.bounds(intact, peak)))
        if self._shares_equally:
            for_patterns = [trial.short for trial in trials]
            for_vertices = [trial.eased for trial in trials]
        else:
            for_patterns = []
            for_vertices = [bounds for trial in trials for bounds in trial]
        self._vertices = Vertices(program, self.optimiser.solver, self.serving_cost, for_vertices)
        self._patterns = ShortagePatterns(program, self.optimiser.solver, self._true_cost, for_patterns)

    def bounds(self, damage: Damage, instant: Instant) -> Bounds:
        """The limits at one instant: each live load up to its demand, and stores free to give but not to charge."""
        bounds = self.optimiser.bounds(damage, instant.conditions)
        bounds.upper[self.served] = self.wanted_mw(damage, instant)
        if len(self.grid.store_node):
            bounds.upper[self.discharge] = self.store_mw(damage, instant) * instant.can_discharge
        return bounds

    def wanted_mw(self, damage: Damage, instant: Instant) -> Floats:
        """The demand of each load, or 0 if it is de-energised."""
        return self.grid.demand_mw * instant.multipliers[self.hourly.group_of_load] * damage.live_loads

    def prepare(self, damage: Damage, instant: Instant) -> Bounds:
        """Write this hour's COPs into the solver, and return the bounds."""
        if self._conversion:
            cops = instant.conditions[self.hourly.conditions.cops]
            self._conversion.set_cops(self.optimiser.solver, self.program, cops)
        return self.bounds(damage, instant)

    def serve(
        self, damage: Damage, instant: Instant, least_mw: Floats | float = 0.0
    ) -> tuple[Bounds, Floats]:
        """Meet the first aim alone. Returns the bounds that were kept, and a value for every column of `program`.

        Each load gets at least what the first row of `least_mw` that can be kept gives it.
        """
        bounds = self.prepare(damage, instant)
        solver = self.optimiser.solver
        if np.any(least_mw):
            for least in np.atleast_2d(least_mw):
                raised = bounds.copy()
                raised.lower[self.served] = np.minimum(least, bounds.upper[self.served])
                solver.rewind()
                point = self.optimiser.attempt(damage, raised, self.serving_cost)
                if point is not None:
                    return raised, self._shared(damage, raised, point)
        rules = self.optimiser.rules(damage)
        point = None if rules else self._without_solving(bounds)
        if point is not None:
            return bounds, point
        solver.rewind()
        if rules or not self._shares_equally:
            point = self.optimiser.solve(damage, bounds, self.serving_cost)
            return bounds, self._shared(damage, bounds, point)
        point = self.optimiser.solve(damage, bounds, self._true_cost)
        if self._is_short(bounds, point):
            # Blame is about to ask for the same solve.
            self._last_short = bounds.copy(), self._shortage_at(bounds, self._true_cost, point)
            point = shared_equally(solver, bounds, self._true_cost, self.served, point)
        return bounds, point

    def shortage(self, damage: Damage, instant: Instant, near: Shortage | None) -> Shortage:
        """The first aim of a linear model, before it is shared out. The solver starts from `near`, a like case."""
        bounds = self.prepare(damage, instant)
        if near is None and self._last_short:
            last_bounds, last_shortage = self._last_short
            if last_bounds.same_as(bounds):
                return last_shortage
        cost = self._true_cost if self._shares_equally else self.serving_cost
        self.optimiser.solver.rewind(near.basis if near else None)
        return self._shortage_at(bounds, cost, self.optimiser.solve(damage, bounds, cost))

    def _shortage_at(self, bounds: Bounds, cost: Floats, point: Floats) -> Shortage:
        """The shortage at `point`, which must be the solver's last optimum, since its prices are read."""
        solver = self.optimiser.solver
        grid = self.grid
        wanted_mw = bounds.upper[self.served]
        gains = solver.prices() < -LEAST_PRICE
        scarce = np.zeros(grid.branches.start, dtype=bool)
        scarce[grid.source_node[gains[self.program["exchange.supply"]]]] = True
        scarce[grid.store_node[gains[self.discharge]]] = True
        shed_mw = clean(wanted_mw - point[self.served])
        open_loads = ~priced(solver, cost)[self.served] & (wanted_mw > 0) & shed_mw.any()
        return Shortage(shed_mw, open_loads, scarce, solver.basis())

    def _without_solving(self, bounds: Bounds) -> Floats | None:
        """The first aim from a fixed pattern or basis, or None if none fits."""
        point = self._patterns.optimum(bounds)
        if point is None:
            point = self._vertices.optimum(bounds)
            if point is not None and self._shares_equally and self._is_short(bounds, point):
                return None
        return point

    def _is_short(self, bounds: Bounds, point: Floats) -> bool:
        return bool((bounds.upper[self.served] - point[self.served]).max() > NEGLIGIBLE_MW)

    def _shared(self, damage: Damage, bounds: Bounds, point: Floats) -> Floats:
        """The shortage of this point, shared equally if that is the rule.

        What is not linear is first left out, and else kept as it is at the point. The search has the last word.
        """
        if not (self._shares_equally and self._is_short(bounds, point)):
            return point
        solver = self.optimiser.solver
        rules = self.optimiser.rules(damage)
        cost = self._true_cost
        linearised = bounds.copy()
        for rule in rules:
            rule.guess(point, linearised, {})
        value = -cost[self.served] @ point[self.served]
        for linear in (bounds, linearised):
            optimum = solver.attempt(linear, cost)
            if optimum is None:
                continue
            gain = -cost[self.served] @ optimum[self.served] - value
            is_worse = gain < -1e-9 * value
            # Only the nudges may set the two apart. A relaxation that does better is out of reach.
            is_out_of_reach = linear is bounds and rules and gain > TIE_NUDGE * value
            if is_worse or is_out_of_reach:
                continue
            fair = shared_equally(solver, linear, cost, self.served, optimum)
            if all(rule.met(fair) for rule in rules):
                return fair
            held = bounds.copy()
            held.fix(self.served, fair[self.served])
            searched = self.optimiser.try_briefly(damage, held, self.serving_cost)
            if searched is not None:
                return searched
        return point

    def meet_all(
        self, damage: Damage, instant: Instant, least_mw: Floats | float = 0.0, *, idle: bool = False
    ) -> tuple[Bounds, Floats]:
        """Meet all three aims. Returns the last bounds and the point, as `serve` does.

        `idle` says that every load is known to be served with no store at work.
        """
        if not len(self.grid.store_node):
            return self.serve(damage, instant, least_mw)
        if self._shortcut and self.optimiser.rules(damage):
            found = self._only_filled(damage, instant) if idle else self._all_served(damage, instant)
            if found:
                return found
        bounds, point = self.serve(damage, instant, least_mw)
        bounds.fix(self.served, point[self.served])
        for rank in reversed(self._ranks(damage, bounds.upper[self.discharge] > 0)):
            if clean(point[rank.discharge]).any():
                point = self.optimiser.improve(damage, bounds, rank.spare, point)
            bounds.fix(rank.discharge, point[rank.discharge])
        return bounds, self._refilled(damage, bounds, self._open_to_fill(damage, instant, bounds), point)

    def _all_served(self, damage: Damage, instant: Instant) -> tuple[Bounds, Floats] | None:
        """The answer if every load can be served with no store, or with only the first rank. Else None.

        That holds in the usual hours, and saves the search for the first aim.
        """
        bounds = self._for_all_loads(damage, instant)
        ranks = self._ranks(damage, bounds.upper[self.discharge] > 0)
        if not ranks:
            return None
        for later in ranks[1:]:
            bounds.upper[later.discharge] = 0.0
        point = self.optimiser.try_briefly(damage, bounds, ranks[0].spare)
        if point is None:
            return None
        bounds.fix(self.discharge, point[self.discharge])
        return bounds, self._refilled(damage, bounds, self._open_to_fill(damage, instant, bounds), point)

    def _only_filled(self, damage: Damage, instant: Instant) -> tuple[Bounds, Floats] | None:
        """The answer where no store need give, from the third aim alone. None if a brief search finds none."""
        bounds = self._for_all_loads(damage, instant)
        bounds.upper[self.discharge] = 0.0
        ranks = self._open_to_fill(damage, instant, bounds)
        if not ranks:
            return None
        point = self.optimiser.try_briefly(damage, bounds, ranks[0].refill)
        if point is None:
            return None
        bounds.fix(ranks[0].charge, point[ranks[0].charge])
        return bounds, self._refilled(damage, bounds, ranks[1:], point)

    def _for_all_loads(self, damage: Damage, instant: Instant) -> Bounds:
        """Bounds that serve every live load in full, with the solver made ready for them."""
        bounds = self.prepare(damage, instant)
        bounds.fix(self.served, bounds.upper[self.served])
        self.optimiser.solver.rewind()
        return bounds

    def _open_to_fill(self, damage: Damage, instant: Instant, bounds: Bounds) -> list[RankCosts]:
        """Let the stores charge that these bounds keep from discharging, and return their ranks."""
        free = instant.can_charge & (clean(bounds.upper[self.discharge]) == 0)
        bounds.upper[self.charge] = self.charge_mw(damage, instant) * free
        return [rank for rank in self._ranks(damage, free) if bounds.upper[rank.charge].any()]

    def _refilled(self, damage: Damage, bounds: Bounds, ranks: list[RankCosts], point: Floats) -> Floats:
        """The point after each rank in turn has charged all that it can."""
        for rank in ranks:
            point = self.optimiser.improve(damage, bounds, rank.refill, point)
            bounds.fix(rank.charge, point[rank.charge])
        return point

    def _ranks(self, damage: Damage, in_play: Flags) -> list[RankCosts]:
        """The ranks of the stores `in_play`. The others have no say, so that a broken store is the same as none."""
        if not in_play.any():
            return []
        key = damage, in_play.tobytes()
        ranks = self._known_ranks.get(key)
        if ranks is None:
            ranks = [self._costs_of(rank) for rank in self._store_order.ranks(damage, in_play)]
            cost_bytes = 2 * len(ranks) * self.serving_cost.nbytes
            self._known_ranks.keep(key, ranks, cost_bytes + damage_bytes(self.grid))
        return ranks

    def _costs_of(self, rank: Rank) -> RankCosts:
        discharge = self.discharge.start + rank.stores
        charge = self.charge.start + rank.stores
        spare, refill = np.zeros((2, self.program.size))
        spare[discharge] = 1e3 * (1 - NUDGE * rank.priority)
        refill[charge] = -1e3 * (1 + NUDGE * rank.priority)
        return RankCosts(discharge, charge, spare, refill)

    def hold(self, bounds: Bounds, point: Floats) -> Bounds:
        """Bounds that keep what the loads and stores get at this point."""
        held = bounds.copy()
        for columns in (self.served, self.discharge, self.charge):
            held.fix(columns, point[columns])
        return held

    def store_mw(self, damage: Damage, instant: Instant) -> Floats:
        """The most that each store could give at this instant, if it holds energy."""
        return self._at_hand(self.grid.store_mw, damage, instant)

    def charge_mw(self, damage: Damage, instant: Instant) -> Floats:
        """The most that each store could take at this instant, if it is not full."""
        return self._at_hand(self.grid.charge_mw, damage, instant)

    def _at_hand(self, unit_mw: Floats, damage: Damage, instant: Instant) -> Floats:
        """A rating times the working units, and for a fleet times the share that is plugged in."""
        conditions = self.hourly.conditions
        mw = unit_mw * damage.stores
        mw[conditions.fleets] *= instant.conditions[conditions.fleet_power]
        return mw


def objective_weights(network: Network) -> Floats:
    """The solver's weight on each load: its `Network.load_weights`, scaled, and never 0.

    They must stay in proportion to those costs, since `HorizonProblem.money` turns the one into the other.
    """
    cost_per_mwh = np.array(network.load_weights)
    cheapest = cost_per_mwh[cost_per_mwh > 0].min(initial=np.inf)
    relative = np.maximum(cost_per_mwh / cheapest, 1e-3)
    # Large weights keep the nudges well above the solver's tolerance.
    return min(1e4, 1e9 / relative.max()) * relative


def nudged_weights(grid: Grid) -> Floats:
    """The `objective_weights`, each raised a little so that no two are equal.

    Among equals, the load that is listed first is highest under `in-order`, and otherwise the one with the first id.
    """
    network = grid.network
    weights = objective_weights(grid.network)
    place = np.arange(len(weights)) if grid.settings.shedding == "in-order" else ranks_by_id(network.loads)
    nudges = spread(weights[np.argsort(place)])[place]
    return weights * (1 + TIE_NUDGE * nudges)


def clean(mw: Floats) -> Floats:
    """These values with the solver's noise, and anything negative, set to 0."""
    return np.where(mw > NEGLIGIBLE_MW, mw, 0.0)
