"""The stores over a horizon, as one Pyomo block. It is what ties the periods together.

Levels are of all units of a row together, and count from its `min_level`. The energy of units that are out of use is
`parked`. It is `moved` there or back only when their number changes.
"""

from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.rooms import RoomStore
from mes_des.model.libraries import pyo
from mes_des.operation.horizon.store_costs import PIECES, CostPieces, discomfort_pieces, wear_pieces
from mes_des.operation.physics.law import amounts
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.search import TOLERANCE, Choices
from mes_des.operation.topology.grid import Grid

BY_PERIOD = ("discharge", "charge", "begin", "end", "parked", "capacity", "available", "unleaked", "inflow")


class Schedule:
    """The variables, laws and bounds of the stores over some periods.

    `inflows` has, by period and store, the multiplier of its inflow. A variable of `BY_PERIOD` has an entry for each
    period and store, with the stores running fastest.
    """

    def __init__(self, grid: Grid, lengths_h: Floats, inflows: Floats) -> None:
        self.stores = grid.network.storage
        self.lengths_h = lengths_h
        self.shape = (len(lengths_h), len(self.stores))
        self.units = grid.units[grid.stores]
        self._storage = storage = grid.storage
        self.is_rooms = np.array([isinstance(store, RoomStore) for store in self.stores], dtype=bool)
        ahead_mwh = [store.ahead_mwh if isinstance(store, RoomStore) else 0.0 for store in self.stores]
        self.floor_mwh = self.units * storage.full_mwh * storage.min_level
        self.full_mwh = self.units * storage.full_mwh + ahead_mwh
        self.usable_mwh = self.full_mwh - self.floor_mwh
        self.mw = self.units * grid.store_mw
        self._charge_mw = self.units * storage.charge_mw * storage.on_grid
        self._inflow_mw = inflows * self.units * storage.inflow_mw
        # A start that is not given is NaN, and the schedule chooses it. Rooms start at their comfortable temperature.
        given = np.array([store.start_level for store in self.stores], dtype=float)
        self._start_mwh = np.where(self.is_rooms, storage.full_mwh, given * self.full_mwh - self.floor_mwh)
        # By period and store, the share of the energy that self-discharge leaves.
        self.kept = np.exp(-np.outer(lengths_h, storage.decay_per_h))
        self.wear: dict[int, CostPieces] = {}
        self.discomfort: dict[int, tuple[CostPieces, CostPieces]] = {}
        for number, store in enumerate(self.stores):
            if pieces := wear_pieces(store):
                self.wear[number] = pieces
            if sides := discomfort_pieces(store):
                self.discomfort[number] = sides

    def narrow(self, stores: Ints, usable_mwh: Floats) -> None:
        """Cut some fleets down to the energy that can be depended on. A starting level becomes a share of that."""
        self._start_mwh[stores] *= usable_mwh / np.maximum(self.usable_mwh[stores], 1e-30)
        self.usable_mwh[stores] = usable_mwh

    def build(self, block: Any) -> None:
        """Add the stores' variables and laws to a Pyomo block."""
        periods, count = self.shape
        for name in BY_PERIOD:
            block.add_component(name, amounts(periods * count))
        block.moved = pyo.Var(range(periods * count))
        block.missed = amounts(2 * count)
        block.worn = amounts(len(self.wear) * periods * PIECES)
        block.held = amounts(len(self.wear) * periods * (PIECES - 1))
        block.refilled = amounts(len(self.wear) * periods * (PIECES - 1))
        block.off_comfort = amounts(len(self.discomfort) * periods * 2 * PIECES)
        block.law = pyo.ConstraintList()
        for store in range(count):
            self._levels(block, store)
            self._power(block, store)
        for place, store in enumerate(self.wear):
            self._cycles(block, store, place)
        for place, store in enumerate(self.discomfort):
            self._comfort(block, store, place)

    def _levels(self, block: Any, store: int) -> None:
        """Carry one store's level from period to period, and round to its start, which it may miss at a price."""
        periods, count = self.shape
        storage = self._storage
        decay_per_h = storage.decay_per_h[store]
        for period, entry in enumerate(range(store, periods * count, count)):
            kept = self.kept[period, store]
            hours = (1 - kept) / decay_per_h if decay_per_h else self.lengths_h[period]
            gained_mw = storage.stored_mw(block.charge[entry], store) + block.inflow[entry]
            net_mw = gained_mw - storage.withdrawn_mw(block.discharge[entry], store)
            # What lies below the floor leaks too. Only a store that cannot make that up is let off.
            leak = block.unleaked[entry] - (1 - kept) * self.floor_mwh[store]
            block.law.add(block.end[entry] == kept * block.begin[entry] + hours * net_mw + leak)
            if period:
                before = entry - count
                still_parked = self.kept[period - 1, store] * block.parked[before]
                block.law.add(block.begin[entry] == block.end[before] - block.moved[entry])
                block.law.add(block.parked[entry] == still_parked + block.moved[entry])
        first = block.begin[store] + block.parked[store]
        last = block.end[entry] + self.kept[-1, store] * block.parked[entry]
        block.law.add(last + block.missed[store] - block.missed[count + store] == first)

    def _power(self, block: Any, store: int) -> None:
        """Limit one store's power: it tapers near empty and near full, and ramps up over the response time."""
        periods, count = self.shape
        row = self.stores[store]
        full_mwh = self.full_mwh[store]
        discharge_mw = self.mw[store]
        charge_mw = self._charge_mw[store]
        for period, entry in enumerate(range(store, periods * count, count)):
            level = (block.begin[entry] + block.end[entry]) / 2
            if row.taper_below and full_mwh:
                above_empty = level + self.floor_mwh[store] * block.available[entry]
                tapered = discharge_mw / full_mwh * above_empty
                block.law.add(row.taper_below * block.discharge[entry] <= tapered)
            if row.taper_above < 1 and full_mwh:
                below_full = block.capacity[entry] - level
                tapered = charge_mw / full_mwh * below_full
                block.law.add((1 - row.taper_above) * block.charge[entry] <= tapered)
            ramp = row.response_h / self.lengths_h[period]
            if not ramp:
                continue
            # On a ramp to full power that takes the response time, this share of the way is gained on average.
            gained = 1 - ramp / 2 if ramp <= 1 else 1 / (2 * ramp)
            for flow, mw in ((block.discharge, discharge_mw), (block.charge, charge_mw)):
                before = flow[entry - count] if period else 0
                block.law.add(flow[entry] <= (1 - gained) * before + gained * mw * block.available[entry])

    def _cycles(self, block: Any, store: int, place: int) -> None:
        """Follow the depth of one store's cycles. `place` is its position among those that wear.

        The store is drawn on by layers, the cheapest first, so that a deep cycle costs more for each MWh.
        """
        periods, count = self.shape
        for period, hours in enumerate(self.lengths_h.tolist()):
            entry = period * count + store
            row = place * periods + period
            worn = [block.worn[row * PIECES + layer] for layer in range(PIECES)]
            layers = range(row * (PIECES - 1), (row + 1) * (PIECES - 1))
            taken_per_mw = self._storage.withdrawn_mw(hours, store)
            gained_mw = self._storage.stored_mw(block.charge[entry], store) + block.inflow[entry]
            block.law.add(sum(worn) == taken_per_mw * block.discharge[entry])
            block.law.add(sum(block.refilled[layer] for layer in layers) <= hours * gained_mw)
            for layer, taken in zip(layers, worn, strict=False):
                # The last period comes before the first, since the horizon ends as it began.
                layer_before = layer - (PIECES - 1) if period else layer + (periods - 1) * (PIECES - 1)
                before = block.held[layer_before]
                block.law.add(block.held[layer] <= before + block.refilled[layer] - taken)

    def _comfort(self, block: Any, store: int, place: int) -> None:
        """Measure how far some rooms stand from their comfortable level, in pieces on either side."""
        periods, count = self.shape
        for period in range(periods):
            first = (place * periods + period) * 2 * PIECES
            below = sum(block.off_comfort[first + piece] for piece in range(PIECES))
            above = sum(block.off_comfort[first + PIECES + piece] for piece in range(PIECES))
            entry = period * count + store
            level = block.end[entry] + block.parked[entry]
            block.law.add(level + below - above == self.stores[store].energy_mwh)

    def columns(self, program: Program, name: str) -> Ints:
        """The columns of one variable, as periods × stores."""
        return np.r_[program[f"stores.{name}"]].reshape(self.shape)

    def limit(self, bounds: Bounds, program: Program, available: Floats, capacity_mwh: Floats) -> None:
        """Set the stores' bounds from the share of each one's power that is `available`, and the energy that it can
        hold.

        Both are periods × stores.
        """
        lower = bounds.lower
        upper = bounds.upper
        columns = {name: program[f"stores.{name}"] for name in (*BY_PERIOD, "moved")}
        upper[columns["discharge"]] = (available * self.mw).ravel()
        upper[columns["charge"]] = (available * self._charge_mw).ravel()
        upper[columns["inflow"]] = self._inflow_mw.ravel()
        upper[columns["begin"]] = upper[columns["end"]] = capacity_mwh.ravel()
        upper[columns["parked"]] = np.maximum(self.usable_mwh - capacity_mwh, 0.0).ravel()
        upper[columns["unleaked"]] = ((1 - self.kept) * self.floor_mwh).ravel()
        bounds.fix(columns["capacity"], capacity_mwh.ravel())
        bounds.fix(columns["available"], available.ravel())
        shrinks_mwh = -np.diff(capacity_mwh, axis=0, prepend=capacity_mwh[:1]).ravel()
        lower[columns["moved"]] = np.minimum(shrinks_mwh, 0.0)
        upper[columns["moved"]] = np.maximum(shrinks_mwh, 0.0)
        given = np.flatnonzero(~np.isnan(self._start_mwh))
        in_use = (capacity_mwh[0] / np.where(self.usable_mwh > 0, self.usable_mwh, 1.0))[given]
        bounds.fix(columns["begin"].start + given, self._start_mwh[given] * in_use)
        bounds.fix(columns["parked"].start + given, self._start_mwh[given] * (1 - in_use))
        if self.wear:
            widths = np.array([pieces.mwh[1:] for pieces in self.wear.values()])
            held_mwh = available.T[list(self.wear), :, None] * widths[:, None, :]
            upper[program["stores.held"]] = held_mwh.ravel()
        if self.discomfort:
            widths = np.array([np.append(below.mwh, above.mwh) for below, above in self.discomfort.values()])
            upper[program["stores.off_comfort"]] = np.repeat(widths, self.shape[0], axis=0).ravel()

    def prices(self) -> dict[str, Floats]:
        """The prices of wear and discomfort, by the name of their variable. No other column has a real cost."""
        worn = [np.tile(pieces.prices, self.shape[0]) for pieces in self.wear.values()]
        off = [
            np.outer(self.lengths_h, np.append(given.prices, taken.prices)).ravel()
            for given, taken in self.discomfort.values()
        ]
        return {
            "stores.worn": np.concatenate([np.empty(0), *worn]),
            "stores.off_comfort": np.concatenate([np.empty(0), *off]),
        }


class OneWay(Choices):
    """The rule that no store charges and discharges at once, which a lossy one could do to get rid of energy."""

    def __init__(self, discharge: Ints, charge: Ints) -> None:
        self.discharge = discharge.ravel()
        self.charge = charge.ravel()

    def met(self, point: Floats) -> bool:
        """Whether no store does both in any period."""
        return bool(np.minimum(point[self.discharge], point[self.charge]).max(initial=0.0) <= TOLERANCE)

    def split(self, point: Floats, bounds: Bounds, solver: Solver) -> list[Bounds]:
        """Branch on the store and period with most of both. The smaller flow is shut first."""
        worst = np.minimum(point[self.discharge], point[self.charge]).argmax()
        children = []
        for column in sorted((self.discharge[worst], self.charge[worst]), key=point.__getitem__):
            child = bounds.copy()
            child.upper[column] = 0.0
            children.append(child)
        return children

    def guess(self, point: Floats, trial: Bounds, notes: dict[str, Any]) -> None:
        """Shut the smaller flow wherever a store does both, and keep shut what earlier steps have."""
        both = np.minimum(point[self.discharge], point[self.charge]) > TOLERANCE
        lesser = np.where(point[self.discharge] < point[self.charge], self.discharge, self.charge)
        notes["shut"] = np.append(notes.get("shut", lesser[:0]), lesser[both])
        trial.upper[notes["shut"]] = 0.0
