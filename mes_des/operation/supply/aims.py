"""The three aims of operation, each second to the one before: serve the loads, spare the stores, refill them."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.network import Network
from mes_des.operation.physics.conversion import Conversion
from mes_des.operation.physics.formulation import Formulation, Optimiser
from mes_des.operation.solver.program import Bounds
from mes_des.operation.solver.search import TIE_COST
from mes_des.operation.solver.vertices import Vertices
from mes_des.operation.supply.faces import Faces
from mes_des.operation.supply.fairness import LEAST_PRICE, NEGLIGIBLE_MW, Shortage, priced, shared_equally
from mes_des.operation.supply.merit import NUDGE, Merit, spread
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid, ranks_by_id
from mes_des.stochastic.streams import stream

# The most by which the tie rule raises a load's weight.
TIE_NUDGE = 1e-4
TRIALS = 60


class Instant(NamedTuple):
    """Everything but damage that an answer depends on. `can_discharge` may be a share of each store's power."""

    multipliers: Floats
    conditions: Floats
    can_discharge: Flags | Floats
    can_charge: Flags


class Turn(NamedTuple):
    """The columns of one rank of stores, and the costs that spare and refill them."""

    discharge: Ints
    charge: Ints
    spare: Floats
    refill: Floats


class Aims:
    def __init__(
        self, formulation: Formulation, intact: Damage, peak: Instant, *, shortcut: bool = False
    ) -> None:
        self.grid, self.hourly = grid, hourly = formulation.grid, formulation.hourly
        self.optimiser = Optimiser(formulation)
        self._shortcut = shortcut
        self.program = program = self.optimiser.program
        self.served, self.discharge, self.charge = (
            program[f"exchange.{n}"] for n in ("served", "discharge", "charge")
        )
        self._conversion = formulation.law(Conversion) if len(hourly.conditions.heat_pumps) else None

        self.weights = nudged_weights(grid)
        self.serving_cost = np.zeros(program.size)
        self.serving_cost[self.served] = -self.weights
        # It keeps the first aim from using a store for nothing, which would call for the second.
        self.serving_cost[self.discharge] = TIE_COST
        self._shares_equally = grid.settings.shedding == "equal-shares"
        self._true_cost = self.serving_cost.copy()
        self._true_cost[self.served] = -load_weights(grid.network)
        self._last_short: tuple[Bounds, Shortage] | None = None
        self._merit = Merit(grid, hourly)
        self._costs = lru_cache(maxsize=64)(self._find_costs)

        self.optimiser.solver.attempt(self.bounds(intact, peak), self.serving_cost)
        self.optimiser.solver.mark()
        # With stores, the later aims go on from the solver's own state.
        plain = shortcut and not (self._conversion or len(grid.store_node) or self.optimiser.rules(intact))
        trials = list(self._shortages(self.bounds(intact, peak))) if plain else []
        short, eased = (trials[::2], trials[1::2]) if self._shares_equally else ([], trials)
        self._vertices = Vertices(program, self.optimiser.solver, self.serving_cost, eased)
        self._faces = Faces(program, self.optimiser.solver, self._true_cost, short)

    def _shortages(self, peak: Bounds) -> Iterator[Bounds]:
        """Units taken out in a fixed, scattered order, the large ones sooner, until the supply is just short.

        Each case comes again with the demand cut until it can just be met.
        """
        grid = self.grid
        supply = self.program["exchange.supply"]
        source = np.repeat(np.arange(len(grid.source_mw)), grid.units[grid.sources].astype(int))
        unit_mw = peak.upper[supply][source] / grid.units[grid.sources][source]
        if not np.isfinite(unit_mw).all():
            return
        for trial in range(TRIALS):
            draws = stream(0, "trial", trial)
            bounds = peak.copy()
            bounds.upper[self.served] *= draws.uniform(0.8, 1.0)
            for unit in np.argsort(draws.exponential(size=len(source)) / np.maximum(unit_mw, 1e-9)):
                if bounds.upper[supply].sum() < bounds.upper[self.served].sum():
                    break
                column = supply.start + source[unit]
                bounds.upper[column] = max(bounds.upper[column] - unit_mw[unit], 0.0)
            yield bounds
            eased = bounds.copy()
            short = bounds.upper[supply].sum() / max(bounds.upper[self.served].sum(), NEGLIGIBLE_MW)
            eased.upper[self.served] *= short * draws.uniform(0.97, 0.99)
            yield eased

    def bounds(self, damage: Damage, instant: Instant) -> Bounds:
        bounds = self.optimiser.bounds(damage, instant.conditions)
        bounds.upper[self.served] = self.wanted_mw(damage, instant)
        if len(self.grid.store_node):
            bounds.upper[self.discharge] = self.store_mw(damage, instant) * instant.can_discharge
        return bounds

    def wanted_mw(self, damage: Damage, instant: Instant) -> Floats:
        return self.grid.demand_mw * instant.multipliers[self.hourly.group_of_load] * damage.live_loads

    def prepare(self, damage: Damage, instant: Instant) -> Bounds:
        """The bounds, after writing this hour's COPs into the solver."""
        if self._conversion:
            cops = instant.conditions[self.hourly.conditions.cops]
            self._conversion.set_cops(self.optimiser.solver, self.program, cops)
        return self.bounds(damage, instant)

    def serve(
        self, damage: Damage, instant: Instant, least_mw: Floats | float = 0.0
    ) -> tuple[Bounds, Floats]:
        """The first aim alone: a value for every column of `program`, and the bounds that it keeps.

        Each load gets at least what the first row of `least_mw` that can be kept gives it.
        """
        bounds = self.prepare(damage, instant)
        solver = self.optimiser.solver
        for least in np.atleast_2d(least_mw) if np.any(least_mw) else ():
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
            return bounds, self._shared(
                damage, bounds, self.optimiser.solve(damage, bounds, self.serving_cost)
            )
        point = self.optimiser.solve(damage, bounds, self._true_cost)
        if self._is_short(bounds, point):
            # Blame is about to ask for the same solve.
            self._last_short = bounds.copy(), self._shortage_at(bounds, self._true_cost, point)
            point = shared_equally(solver, bounds, self._true_cost, self.served, point)
        return bounds, point

    def shortage(self, damage: Damage, instant: Instant, near: Shortage | None) -> Shortage:
        """The first aim of a linear model, before it is shared out. The solver starts from `near`, a like case."""
        bounds = self.prepare(damage, instant)
        if near is None and self._last_short and self._last_short[0].same_as(bounds):
            return self._last_short[1]
        cost = self._true_cost if self._shares_equally else self.serving_cost
        self.optimiser.solver.rewind(near.basis if near else None)
        return self._shortage_at(bounds, cost, self.optimiser.solve(damage, bounds, cost))

    def _shortage_at(self, bounds: Bounds, cost: Floats, point: Floats) -> Shortage:
        """`point` is the solver's last optimum."""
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
        point = self._faces.optimum(bounds)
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
        near = bounds.copy()
        for rule in rules:
            rule.guess(point, near, {})
        value = -cost[self.served] @ point[self.served]
        for linear in (bounds, near):
            least = solver.attempt(linear, cost)
            if least is None:
                continue
            gain = -cost[self.served] @ least[self.served] - value
            # Only the nudges may set the two apart. A relaxation that does better is out of reach.
            if gain < -1e-9 * value or (linear is bounds and rules and gain > TIE_NUDGE * value):
                continue
            fair = shared_equally(solver, linear, cost, self.served, least)
            if all(rule.met(fair) for rule in rules):
                return fair
            held = bounds.copy()
            held.fix(self.served, fair[self.served])
            found = self.optimiser.chance(damage, held, self.serving_cost)
            if found is not None:
                return found
        return point

    def meet_all(
        self, damage: Damage, instant: Instant, least_mw: Floats | float = 0.0, *, idle: bool = False
    ) -> tuple[Bounds, Floats]:
        """`idle` says that every load is known to be served with no store at work."""
        if not len(self.grid.store_node):
            return self.serve(damage, instant, least_mw)
        if self._shortcut and self.optimiser.rules(damage):
            found = self._only_filled(damage, instant) if idle else self._all_served(damage, instant)
            if found:
                return found
        bounds, point = self.serve(damage, instant, least_mw)
        bounds.fix(self.served, point[self.served])
        for turn in reversed(self._turns(damage, bounds.upper[self.discharge] > 0)):
            if clean(point[turn.discharge]).any():
                point = self.optimiser.improve(damage, bounds, turn.spare, point)
            bounds.fix(turn.discharge, point[turn.discharge])
        return bounds, self._refilled(damage, bounds, self._open_to_fill(damage, instant, bounds), point)

    def _all_served(self, damage: Damage, instant: Instant) -> tuple[Bounds, Floats] | None:
        """Saves the search for the first aim in the usual hours: no store is needed, or only the first rank."""
        bounds = self._for_all_loads(damage, instant)
        if not (turns := self._turns(damage, bounds.upper[self.discharge] > 0)):
            return None
        for later in turns[1:]:
            bounds.upper[later.discharge] = 0.0
        if (point := self.optimiser.chance(damage, bounds, turns[0].spare)) is None:
            return None
        bounds.fix(self.discharge, point[self.discharge])
        return bounds, self._refilled(damage, bounds, self._open_to_fill(damage, instant, bounds), point)

    def _only_filled(self, damage: Damage, instant: Instant) -> tuple[Bounds, Floats] | None:
        """Saves the searches for the first two aims."""
        bounds = self._for_all_loads(damage, instant)
        bounds.upper[self.discharge] = 0.0
        turns = self._open_to_fill(damage, instant, bounds)
        if not turns or (point := self.optimiser.chance(damage, bounds, turns[0].refill)) is None:
            return None
        bounds.fix(turns[0].charge, point[turns[0].charge])
        return bounds, self._refilled(damage, bounds, turns[1:], point)

    def _for_all_loads(self, damage: Damage, instant: Instant) -> Bounds:
        bounds = self.prepare(damage, instant)
        bounds.fix(self.served, bounds.upper[self.served])
        self.optimiser.solver.rewind()
        return bounds

    def _open_to_fill(self, damage: Damage, instant: Instant, bounds: Bounds) -> list[Turn]:
        """Lets the stores charge that these bounds keep from discharging. Returns their ranks."""
        free = instant.can_charge & (clean(bounds.upper[self.discharge]) == 0)
        bounds.upper[self.charge] = self.charge_mw(damage, instant) * free
        return [turn for turn in self._turns(damage, free) if bounds.upper[turn.charge].any()]

    def _refilled(self, damage: Damage, bounds: Bounds, turns: list[Turn], point: Floats) -> Floats:
        for turn in turns:
            point = self.optimiser.improve(damage, bounds, turn.refill, point)
            bounds.fix(turn.charge, point[turn.charge])
        return point

    def _turns(self, damage: Damage, in_play: Flags) -> list[Turn]:
        """The other stores have no say in the costs, so that a broken store is the same as none."""
        return self._costs(damage, in_play.tobytes()) if in_play.any() else []

    def _find_costs(self, damage: Damage, in_play: bytes) -> list[Turn]:
        turns = []
        for stores, turn in self._merit.ranks(damage, np.frombuffer(in_play, bool)):
            discharge = self.discharge.start + stores
            charge = self.charge.start + stores
            spare, refill = np.zeros((2, self.program.size))
            spare[discharge] = 1e3 * (1 - NUDGE * turn)
            refill[charge] = -1e3 * (1 + NUDGE * turn)
            turns.append(Turn(discharge, charge, spare, refill))
        return turns

    def hold(self, bounds: Bounds, point: Floats) -> Bounds:
        """Bounds that keep what the loads and stores get at this point."""
        held = bounds.copy()
        for columns in (self.served, self.discharge, self.charge):
            held.fix(columns, point[columns])
        return held

    def store_mw(self, damage: Damage, instant: Instant) -> Floats:
        return self._at_hand(self.grid.store_mw, damage, instant)

    def charge_mw(self, damage: Damage, instant: Instant) -> Floats:
        return self._at_hand(self.grid.charge_mw, damage, instant)

    def _at_hand(self, unit_mw: Floats, damage: Damage, instant: Instant) -> Floats:
        conditions = self.hourly.conditions
        mw = unit_mw * damage.stores
        mw[conditions.fleets] *= instant.conditions[conditions.fleet_power]
        return mw


def load_weights(network: Network) -> Floats:
    """Objective weights that are all positive, in proportion to the costs."""
    cost_per_mwh = np.array(network.load_weights)
    cheapest = cost_per_mwh[cost_per_mwh > 0].min(initial=np.inf)
    relative = np.maximum(cost_per_mwh / cheapest, 1e-3)
    # Large weights keep the nudges well above the solver's tolerance.
    return min(1e4, 1e9 / relative.max()) * relative


def nudged_weights(grid: Grid) -> Floats:
    """The same, but all different. Among equals the one listed first is highest under `in-order`, else the first id."""
    network = grid.network
    weights = load_weights(grid.network)
    place = np.arange(len(weights)) if grid.settings.shedding == "in-order" else ranks_by_id(network.loads)
    return weights * (1 + TIE_NUDGE * spread(weights[np.argsort(place)])[place])


def clean(mw: Floats) -> Floats:
    return np.where(mw > NEGLIGIBLE_MW, mw, 0.0)
