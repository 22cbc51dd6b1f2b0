"""Least-cost load curtailment at one instant, over all carriers together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Bounds
from mes_des.operation.supply.aims import Aims, Instant, clean, load_weights, nudged_weights
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW, Shortage
from mes_des.operation.supply.shortcuts.allowances import Allowances
from mes_des.operation.supply.shortcuts.copper_plate import CopperPlate
from mes_des.operation.supply.shortcuts.free_power import FreePower
from mes_des.operation.topology.damage import Damage, without_ties

Aim = Callable[..., tuple[Bounds, Floats]]


@dataclass(frozen=True)
class Dispatch:
    """`short` lists the live loads that go without some demand. Stores' flows are at their nodes."""

    short: Ints
    shed_mw: Floats
    discharge_mw: Floats
    charge_mw: Floats


class Curtailment:
    """Gas pressures make the model large. They are left out wherever an allowance proves that they do not bind."""

    def __init__(
        self, formulation: Formulation, intact: Damage, *, exhaustive: bool = False, room: int = 1
    ) -> None:
        self.formulation = formulation
        self.intact = intact
        self._room = room
        self.grid = formulation.grid
        self.hourly = formulation.hourly
        self.has_pressure = formulation.law(Pressure) is not None
        self._exhaustive = exhaustive
        self._shortcut = self.has_pressure and not exhaustive
        self._gas_stores = self.grid.carries("gas")[self.grid.store_node]
        self.weights = load_weights(self.grid.network)
        self._untied = lru_cache(maxsize=64)(partial(without_ties, self.grid))

    @cached_property
    def plain(self) -> Aims:
        return Aims(self.formulation.without(Pressure), self.intact, self.peak, shortcut=not self._exhaustive)

    def demand_mw(self, instant: Instant) -> Floats:
        return self.grid.demand_mw * instant.multipliers[self.hourly.group_of_load]

    @cached_property
    def full(self) -> Aims:
        return (
            Aims(self.formulation, self.intact, self.peak, shortcut=self._shortcut)
            if self.has_pressure
            else self.plain
        )

    @cached_property
    def allowances(self) -> Allowances:
        return Allowances(self.formulation, self.intact, self.plain, self.peak)

    @cached_property
    def _free_power(self) -> FreePower | None:
        has_power = "power" in self.grid.network.carriers
        return (
            FreePower(self.formulation, self.plain, self.intact, self.peak, self._room) if has_power else None
        )

    @cached_property
    def copper_plate(self) -> CopperPlate | None:
        return None if self._exhaustive else CopperPlate.of(self.grid, self.hourly, self._ranking)

    @cached_property
    def _ranking(self) -> Floats:
        """The weights that say which load goes first."""
        return self.weights if self.grid.settings.shedding == "equal-shares" else nudged_weights(self.grid)

    @cached_property
    def peak(self) -> Instant:
        """Every load at its highest, varying plant at its worst, and no help from stores."""
        idle = np.zeros(len(self.grid.store_node), dtype=bool)
        return Instant(self.hourly.highest, self.hourly.conditions.worst, idle, idle)

    @property
    def worst_gap(self) -> float:
        """The largest share of any answer's cost that its search left unproven."""
        built = vars(self)
        models = (
            built.get("plain"),
            built.get("full"),
            built.get("_free_power") and built["_free_power"].aims,
        )
        return max((aims.optimiser.search.worst_gap for aims in models if aims), default=0.0)

    def shed(self, damage: Damage, instant: Instant) -> Floats:
        """The demand not served at each load, dead ones included."""
        return self._unserved(instant, self.operated(Aims.serve, damage, instant))

    def least_mw(self, damage: Damage, instant: Instant) -> Floats:
        """What each load must get under a transfer, as `Aims.serve` takes it."""
        if not (damage.topology.branch_on & self.grid.is_tie).any():
            return np.zeros(len(self.weights))
        untied = self._untied(damage)
        own_mw = self._point(Aims.serve, untied, instant)[self.plain.served]
        return self.claims_mw(own_mw, damage.live_loads & ~untied.live_loads, instant)

    def claims_mw(self, own_mw: Floats, picked_up: Flags, instant: Instant) -> Floats:
        """No transfer may take away what a load has with the ties open. Whole sections come next, if they can."""
        whole = picked_up & self._by_sections
        rows = [np.where(whole, self.demand_mw(instant), own_mw)] * bool(whole.any()) + [own_mw]
        return np.maximum(np.array(rows) - NEGLIGIBLE_MW / 100, 0.0)

    @cached_property
    def _by_sections(self) -> Flags:
        grid = self.grid
        return grid.carries("power")[grid.load_node] & (grid.settings.switching.transfer == "sections")

    def operated(self, aim: Aim, damage: Damage, instant: Instant) -> Floats:
        """In a shortage, transferred load goes first."""
        point = self._point(aim, damage, instant)
        tied = (damage.topology.branch_on & self.grid.is_tie).any()
        if tied and self._unserved(instant, point)[damage.live_loads].any():
            least_mw = self.least_mw(damage, instant)
            if clean(least_mw - point[self.plain.served]).any():
                return aim(self.full, damage, instant, least_mw)[1]
        return point

    def dispatch(self, damage: Damage, instant: Instant) -> Dispatch:
        if found := self._without_solving(damage, instant):
            return found
        point = self.operated(Aims.meet_all, damage, instant)
        shed = self._unserved(instant, point) * damage.live_loads
        short = np.flatnonzero(shed)
        return Dispatch(
            short, shed[short], clean(point[self.plain.discharge]), clean(point[self.plain.charge])
        )

    def least_output_mw(self, damage: Damage, instant: Instant, weights: Floats) -> Floats:
        """Of each source and converter, where those with `weights` give as little as will serve the same loads."""
        aims = self.full
        bounds, point = aims.meet_all(damage, instant, self.least_mw(damage, instant))
        columns = np.r_[aims.program["exchange.supply"]]
        if len(self.grid.converter_input):
            columns = np.r_[columns, aims.program["conversion.output"]]
        cost = np.zeros(aims.program.size)
        cost[columns] = weights
        return clean(aims.optimiser.improve(damage, aims.hold(bounds, point), cost, point)[columns])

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
        found = None if instant.can_discharge.any() else plate.shortage(damage, balance, near, fair=False)
        if found is None:
            if self.plain.optimiser.rules(damage):
                return None
            found = self.plain.shortage(damage, instant, near)
        # Open loads of one weight can only trade MW for MW.
        weights = self._ranking[found.open_loads]
        parts = part_of_load[found.open_loads]
        return None if (weights != weights[:1]).any() or (parts != parts[:1]).any() else found

    def _without_solving(self, damage: Damage, instant: Instant) -> Dispatch | None:
        """Where the lines of a power grid do not bind, and no store has to give."""
        plate = self.copper_plate
        idle = np.zeros(len(self.grid.store_node))
        if plate is None:
            return None
        balance = plate.balance(damage, instant)
        if instant.can_charge.any():
            charge_mw = self.plain.charge_mw(damage, instant) * instant.can_charge
            if plate.serves(damage, balance) and plate.serves(damage, balance, charge_mw):
                return Dispatch(np.empty(0, dtype=np.intp), np.empty(0), idle, clean(charge_mw))
        elif not instant.can_discharge.any() and (found := plate.shortage(damage, balance, fair=True)):
            short = np.flatnonzero(found.shed_mw)
            return Dispatch(short, found.shed_mw[short], idle, idle)
        return None

    def _point(self, aim: Aim, damage: Damage, instant: Instant) -> Floats:
        """Both models start with the same columns for loads and stores."""
        # No allowance covers a gas store that fills.
        hopeful = self._shortcut and not (instant.can_charge & self._gas_stores).any()
        if hopeful and (roomy := self.allowances.covering(damage, self.demand_mw(instant))):
            bounds, point = aim(self.plain, damage, instant)
            if any(self.allowances.admits(allowance, damage, bounds, point) for allowance in roomy):
                return point
        if (
            self._shortcut
            and self._free_power
            and (found := self._free_power.optimum(damage, instant)) is not None
        ):
            return found
        return aim(self.full, damage, instant)[1]

    def _unserved(self, instant: Instant, point: Floats) -> Floats:
        demand = self.demand_mw(instant)
        return np.minimum(clean(demand - point[self.plain.served]), demand)
