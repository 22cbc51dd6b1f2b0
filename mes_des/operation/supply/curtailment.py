"""Least-cost load curtailment at one instant, over all carriers together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.cache import Cache
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Bounds
from mes_des.operation.supply.aims import Aims, Instant, clean, nudged_weights, objective_weights
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW, Shortage
from mes_des.operation.supply.shortcuts.allowances import Allowances
from mes_des.operation.supply.shortcuts.copper_plate import CopperPlate
from mes_des.operation.supply.shortcuts.free_power import FreePower
from mes_des.operation.topology.damage import Damage, damage_bytes, has_closed_tie, without_ties

# `Aims.serve` or `Aims.meet_all`.
Aim = Callable[..., tuple[Bounds, Floats]]


@dataclass(frozen=True)
class Dispatch:
    """How one instant is operated: who is curtailed, and what each store gives and takes at its node.

    `short` lists the live loads that go without some demand, and `shed_mw` has what each of those lacks.
    """

    short: Ints
    shed_mw: Floats
    discharge_mw: Floats
    charge_mw: Floats

    @classmethod
    def serving_all(cls, charge_mw: Floats) -> "Dispatch":
        """A dispatch in which no live load is short and no store gives."""
        return cls(np.empty(0, dtype=np.intp), np.empty(0), np.zeros(len(charge_mw)), charge_mw)


class Curtailment:
    """Finds the least-cost curtailment of a network under any damage, by the cheapest way that is exact.

    Gas pressures make the model large. They are left out wherever an allowance proves that they do not bind.
    `budgets` scales the memory for remembered answers.
    """

    def __init__(
        self, formulation: Formulation, intact: Damage, *, exhaustive: bool = False, budgets: float = 1.0
    ) -> None:
        self.formulation = formulation
        self.intact = intact
        self._budgets = budgets
        self.grid = formulation.grid
        self.hourly = formulation.hourly
        self.has_pressure = formulation.law(Pressure) is not None
        self._exhaustive = exhaustive
        self._shortcut = self.has_pressure and not exhaustive
        self._gas_stores = self.grid.carries("gas")[self.grid.store_node]
        self.weights = objective_weights(self.grid.network)
        self._untied = Cache[Damage, Damage](budgets=0.25)

    @cached_property
    def plain(self) -> Aims:
        """The model without gas pressures."""
        return Aims(self.formulation.without(Pressure), self.intact, self.peak, shortcut=not self._exhaustive)

    def demand_mw(self, instant: Instant) -> Floats:
        """The demand of each load at an instant, whether it is live or not."""
        return self.grid.demand_mw * instant.multipliers[self.hourly.group_of_load]

    @cached_property
    def full(self) -> Aims:
        """The model with every law. Where there are no gas pressures, it is the plain one."""
        if not self.has_pressure:
            return self.plain
        return Aims(self.formulation, self.intact, self.peak, shortcut=self._shortcut)

    @cached_property
    def allowances(self) -> Allowances:
        """The proofs that gas pressures do not bind."""
        return Allowances(self.formulation, self.intact, self.plain, self.peak)

    @cached_property
    def _free_power(self) -> FreePower | None:
        if "power" not in self.grid.network.carriers:
            return None
        return FreePower(self.formulation, self.plain, self.intact, self.peak, self._budgets)

    @cached_property
    def copper_plate(self) -> CopperPlate | None:
        """The answers that need no solve, if this is a power grid that they apply to."""
        return None if self._exhaustive else CopperPlate.of(self.grid, self.hourly, self._ranking)

    @cached_property
    def _ranking(self) -> Floats:
        """The weights that say which load goes first."""
        return self.weights if self.grid.settings.shedding == "equal-shares" else nudged_weights(self.grid)

    @cached_property
    def peak(self) -> Instant:
        """The hardest instant: every load at its highest, varying plant at its worst, and no help from stores."""
        idle = np.zeros(len(self.grid.store_node), dtype=bool)
        return Instant(self.hourly.highest, self.hourly.conditions.worst, idle, idle)

    @property
    def worst_gap(self) -> float:
        """The largest share of any answer's cost that its search left unproven."""
        # Only the models that have been built are asked.
        built = vars(self)
        models = [built.get("plain"), built.get("full")]
        if built.get("_free_power"):
            models.append(built["_free_power"].aims)
        return max((aims.optimiser.search.worst_gap for aims in models if aims), default=0.0)

    def shed(self, damage: Damage, instant: Instant) -> Floats:
        """The demand not served at each load, dead ones included."""
        return self._unserved(instant, self.operated(Aims.serve, damage, instant))

    def least_mw(self, damage: Damage, instant: Instant) -> Floats:
        """What each load must get under a transfer, as `Aims.serve` takes it."""
        if not has_closed_tie(self.grid, damage):
            return np.zeros(len(self.weights))
        untied = self._untied.get(damage)
        if untied is None:
            untied = self._untied.keep(damage, without_ties(self.grid, damage), 2 * damage_bytes(self.grid))
        own_mw = self._point(Aims.serve, untied, instant)[self.plain.served]
        return self.claims_mw(own_mw, damage.live_loads & ~untied.live_loads, instant)

    def claims_mw(self, own_mw: Floats, picked_up: Flags, instant: Instant) -> Floats:
        """Rows of the least that each load should get under a transfer, to be tried in turn.

        No transfer may take away `own_mw`, which a load has with the ties open. Where sections are transferred whole, a
        first row also gives the `picked_up` loads all their demand.
        """
        whole = picked_up & self._by_sections
        rows = [own_mw]
        if whole.any():
            rows.insert(0, np.where(whole, self.demand_mw(instant), own_mw))
        return np.maximum(np.array(rows) - NEGLIGIBLE_MW / 100, 0.0)

    @cached_property
    def _by_sections(self) -> Flags:
        """For each load, whether a transfer must take it whole."""
        grid = self.grid
        return grid.carries("power")[grid.load_node] & (grid.settings.switching.transfer == "sections")

    def operated(self, aim: Aim, damage: Damage, instant: Instant) -> Floats:
        """The point that meets an aim, under the rule that transferred load is the first to be shed."""
        point = self._point(aim, damage, instant)
        tied = has_closed_tie(self.grid, damage)
        if tied and self._unserved(instant, point)[damage.live_loads].any():
            least_mw = self.least_mw(damage, instant)
            if clean(least_mw - point[self.plain.served]).any():
                _, point = aim(self.full, damage, instant, least_mw)
        return point

    def dispatch(self, damage: Damage, instant: Instant) -> Dispatch:
        """The curtailment and the use of the stores that meet all three aims."""
        dispatch = self._without_solving(damage, instant)
        if dispatch:
            return dispatch
        point = self.operated(Aims.meet_all, damage, instant)
        shed = self._unserved(instant, point) * damage.live_loads
        short = np.flatnonzero(shed)
        discharge_mw = clean(point[self.plain.discharge])
        charge_mw = clean(point[self.plain.charge])
        return Dispatch(short, shed[short], discharge_mw, charge_mw)

    def least_output_mw(self, damage: Damage, instant: Instant, weights: Floats) -> Floats:
        """The output of each source and converter, where those with `weights` give the least that serves the same
        loads.
        """
        aims = self.full
        bounds, point = aims.meet_all(damage, instant, self.least_mw(damage, instant))
        columns = np.r_[aims.program["exchange.supply"]]
        if len(self.grid.converter_input):
            columns = np.r_[columns, aims.program["conversion.output"]]
        cost = np.zeros(aims.program.size)
        cost[columns] = weights
        point = aims.optimiser.improve(damage, aims.hold(bounds, point), cost, point)
        return clean(point[columns])

    def shortage(
        self, damage: Damage, instant: Instant, part_of_load: Ints, near: Shortage | None = None
    ) -> Shortage | None:
        """A quicker answer than `dispatch`, which sheds as much in each part of a power grid. None if there is none.

        `near` is the answer for a like case. With none given, this case is expected to be short.
        """
        plate = self.copper_plate
        if plate is None:
            return None
        balance = plate.balance(damage, instant)
        if near and plate.serves(damage, balance):
            nobody = np.zeros(len(part_of_load), dtype=bool)
            return Shortage(np.zeros(len(nobody)), nobody, np.zeros_like(damage.live))
        shortage = None if instant.can_discharge.any() else plate.shortage(damage, balance, near, fair=False)
        if shortage is None:
            if self.plain.optimiser.rules(damage):
                return None
            shortage = self.plain.shortage(damage, instant, near)
        # Open loads of one weight can only trade MW for MW.
        weights = self._ranking[shortage.open_loads]
        parts = part_of_load[shortage.open_loads]
        is_mixed = (weights != weights[:1]).any() or (parts != parts[:1]).any()
        return None if is_mixed else shortage

    def _without_solving(self, damage: Damage, instant: Instant) -> Dispatch | None:
        """The dispatch of a power grid whose lines do not bind, and in which no store has to give. Else None."""
        plate = self.copper_plate
        if plate is None:
            return None
        balance = plate.balance(damage, instant)
        if instant.can_charge.any():
            charge_mw = self.plain.charge_mw(damage, instant) * instant.can_charge
            if plate.serves(damage, balance) and plate.serves(damage, balance, charge_mw):
                return Dispatch.serving_all(clean(charge_mw))
            return None
        shortage = None if instant.can_discharge.any() else plate.shortage(damage, balance, fair=True)
        if shortage is None:
            return None
        short = np.flatnonzero(shortage.shed_mw)
        idle = np.zeros(len(self.grid.store_node))
        return Dispatch(short, shortage.shed_mw[short], idle, idle)

    def _point(self, aim: Aim, damage: Damage, instant: Instant) -> Floats:
        """The point that meets an aim, in the plain model or the full one. Their columns for loads and stores agree."""
        if self._shortcut:
            point = self._within_allowance(aim, damage, instant)
            if point is None and self._free_power:
                point = self._free_power.optimum(damage, instant)
            if point is not None:
                return point
        _, point = aim(self.full, damage, instant)
        return point

    def _within_allowance(self, aim: Aim, damage: Damage, instant: Instant) -> Floats | None:
        """The plain model's point, if an allowance proves that it keeps the gas pressures."""
        # No allowance covers a gas store that fills.
        if (instant.can_charge & self._gas_stores).any():
            return None
        covering = self.allowances.covering(damage, self.demand_mw(instant))
        if not covering:
            return None
        bounds, point = aim(self.plain, damage, instant)
        is_admitted = any(self.allowances.admits(allowance, damage, bounds, point) for allowance in covering)
        return point if is_admitted else None

    def _unserved(self, instant: Instant, point: Floats) -> Floats:
        demand = self.demand_mw(instant)
        return np.minimum(clean(demand - point[self.plain.served]), demand)
