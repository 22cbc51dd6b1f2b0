"""The stores over a horizon, as one Pyomo block. It is what ties the periods together.

Levels are of all units of a row together, and count from its `min_level`. The energy of units that are out of use is
`parked`. It is `moved` there or back only when their number changes.
"""

from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.rooms import RoomStore
from mes_des.model.libraries import pyo
from mes_des.operation.horizon.store_costs import PIECES, discomfort_pieces, wear_pieces
from mes_des.operation.physics.law import amounts
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.search import TOLERANCE, Choices
from mes_des.operation.topology.grid import Grid

BY_PERIOD = ("discharge", "charge", "begin", "end", "parked", "capacity", "available", "unleaked", "inflow")


class Schedule:
    """`inflows` has, by period and store, the multiplier of its inflow."""

    def __init__(self, grid: Grid, lengths_h: Floats, inflows: Floats) -> None:
        self.stores = grid.network.storage
        self.lengths_h = lengths_h
        self.shape = (len(lengths_h), len(self.stores))
        self.units = grid.units[grid.stores]
        rooms = [store if isinstance(store, RoomStore) else None for store in self.stores]
        self.floor_mwh = self.units * grid.store_mwh * [store.min_level for store in self.stores]
        self.full_mwh = self.units * grid.store_mwh + [r.ahead_mwh if r else 0.0 for r in rooms]
        self.usable_mwh = self.full_mwh - self.floor_mwh
        self.mw = self.units * grid.store_mw
        self._charge_mw = self.units * grid.charge_mw * grid.on_grid
        self._inflow_mw = inflows * self.units * grid.inflow_mw
        given = np.array(
            [np.nan if store.start_level is None else store.start_level for store in self.stores]
        )
        # Rooms start at their comfortable temperature.
        self.is_rooms = np.array([r is not None for r in rooms], dtype=bool)
        self._start_mwh = np.where(self.is_rooms, grid.store_mwh, given * self.full_mwh - self.floor_mwh)
        self._decay = np.array([store.self_discharge_per_h for store in self.stores])
        self.kept = np.exp(-np.outer(lengths_h, self._decay))
        self.wear = {n: pieces for n, store in enumerate(self.stores) if (pieces := wear_pieces(store))}
        self.discomfort = {
            n: sides for n, store in enumerate(self.stores) if (sides := discomfort_pieces(store))
        }

    def narrow(self, stores: Ints, usable_mwh: Floats) -> None:
        """A fleet holds only what can be depended on, and its starting level is a share of that."""
        self._start_mwh[stores] *= usable_mwh / np.maximum(self.usable_mwh[stores], 1e-30)
        self.usable_mwh[stores] = usable_mwh

    def build(self, block: Any) -> None:
        periods, count = self.shape
        for name in BY_PERIOD:
            block.add_component(name, amounts(periods * count))
        block.moved = pyo.Var(range(periods * count))
        block.missed = amounts(2 * count)
        block.worn = amounts(len(self.wear) * periods * PIECES)
        block.held, block.refilled = (amounts(len(self.wear) * periods * (PIECES - 1)) for _ in range(2))
        block.off_comfort = amounts(len(self.discomfort) * periods * 2 * PIECES)
        block.law = pyo.ConstraintList()
        for n in range(count):
            self._levels(block, n)
            self._power(block, n)
        for place, n in enumerate(self.wear):
            self._cycles(block, n, place)
        for place, n in enumerate(self.discomfort):
            for t in range(periods):
                off = [block.off_comfort[(place * periods + t) * 2 * PIECES + k] for k in range(2 * PIECES)]
                level = block.end[t * count + n] + block.parked[t * count + n]
                block.law.add(level + sum(off[:PIECES]) - sum(off[PIECES:]) == self.stores[n].energy_mwh)

    def _levels(self, block: Any, n: int) -> None:
        (periods, count) = self.shape
        store = self.stores[n]
        for t, at in enumerate(range(n, periods * count, count)):
            kept = self.kept[t, n]
            hours = (1 - kept) / self._decay[n] if self._decay[n] else self.lengths_h[t]
            gained_mw = store.charge_efficiency * block.charge[at] + block.inflow[at]
            net_mw = gained_mw - block.discharge[at] / store.discharge_efficiency
            # What lies below the floor leaks too. Only a store that cannot make that up is let off.
            leak = block.unleaked[at] - (1 - kept) * self.floor_mwh[n]
            block.law.add(block.end[at] == kept * block.begin[at] + hours * net_mw + leak)
            if t:
                block.law.add(block.begin[at] == block.end[at - count] - block.moved[at])
                block.law.add(
                    block.parked[at] == self.kept[t - 1, n] * block.parked[at - count] + block.moved[at]
                )
        last = block.end[at] + self.kept[-1, n] * block.parked[at]
        block.law.add(last + block.missed[n] - block.missed[count + n] == block.begin[n] + block.parked[n])

    def _power(self, block: Any, n: int) -> None:
        (periods, count) = self.shape
        store = self.stores[n]
        for t, at in enumerate(range(n, periods * count, count)):
            level = (block.begin[at] + block.end[at]) / 2
            full_mwh = self.full_mwh[n]
            if store.taper_below and full_mwh:
                above_empty = level + self.floor_mwh[n] * block.available[at]
                block.law.add(store.taper_below * block.discharge[at] <= self.mw[n] / full_mwh * above_empty)
            if store.taper_above < 1 and full_mwh:
                room = block.capacity[at] - level
                block.law.add(
                    (1 - store.taper_above) * block.charge[at] <= self._charge_mw[n] / full_mwh * room
                )
            # On a ramp to full power that takes the response time, this share of the way is gained on average.
            ramp = store.response_h / self.lengths_h[t]
            gained = 1 - ramp / 2 if ramp <= 1 else 1 / (2 * ramp)
            for flow, mw in (
                ((block.discharge, self.mw[n]), (block.charge, self._charge_mw[n])) if ramp else ()
            ):
                block.law.add(
                    flow[at]
                    <= (1 - gained) * (flow[at - count] if t else 0) + gained * mw * block.available[at]
                )

    def _cycles(self, block: Any, n: int, place: int) -> None:
        """The store is drawn on by layers, the cheapest first, so that a deep cycle costs more for each MWh."""
        (periods, count) = self.shape
        store = self.stores[n]
        for t, hours in enumerate(self.lengths_h.tolist()):
            at = t * count + n
            row = place * periods + t
            worn = [block.worn[row * PIECES + k] for k in range(PIECES)]
            layers = range(row * (PIECES - 1), (row + 1) * (PIECES - 1))
            block.law.add(sum(worn) == hours / store.discharge_efficiency * block.discharge[at])
            block.law.add(
                sum(block.refilled[k] for k in layers)
                <= hours * (store.charge_efficiency * block.charge[at] + block.inflow[at])
            )
            for k, taken in zip(layers, worn, strict=False):
                # The last period comes before the first, since the horizon ends as it began.
                before = block.held[k - (PIECES - 1) if t else k + (periods - 1) * (PIECES - 1)]
                block.law.add(block.held[k] <= before + block.refilled[k] - taken)

    def columns(self, program: Program, name: str) -> Ints:
        """Periods × stores."""
        return np.r_[program[f"stores.{name}"]].reshape(self.shape)

    def limit(self, bounds: Bounds, program: Program, available: Floats, capacity_mwh: Floats) -> None:
        """By period and store: the share of its power that can be used, and the energy that it can hold."""
        lower = bounds.lower
        upper = bounds.upper
        at = {name: program[f"stores.{name}"] for name in (*BY_PERIOD, "moved")}
        upper[at["discharge"]] = (available * self.mw).ravel()
        upper[at["charge"]] = (available * self._charge_mw).ravel()
        upper[at["inflow"]] = self._inflow_mw.ravel()
        upper[at["begin"]] = upper[at["end"]] = capacity_mwh.ravel()
        upper[at["parked"]] = np.maximum(self.usable_mwh - capacity_mwh, 0.0).ravel()
        upper[at["unleaked"]] = ((1 - self.kept) * self.floor_mwh).ravel()
        bounds.fix(at["capacity"], capacity_mwh.ravel())
        bounds.fix(at["available"], available.ravel())
        shrinks_mwh = -np.diff(capacity_mwh, axis=0, prepend=capacity_mwh[:1]).ravel()
        lower[at["moved"]] = np.minimum(shrinks_mwh, 0.0)
        upper[at["moved"]] = np.maximum(shrinks_mwh, 0.0)
        given = np.flatnonzero(~np.isnan(self._start_mwh))
        in_use = (capacity_mwh[0] / np.where(self.usable_mwh > 0, self.usable_mwh, 1.0))[given]
        bounds.fix(at["begin"].start + given, self._start_mwh[given] * in_use)
        bounds.fix(at["parked"].start + given, self._start_mwh[given] * (1 - in_use))
        if self.wear:
            widths = np.array([pieces.mwh[1:] for pieces in self.wear.values()])
            upper[program["stores.held"]] = (
                available.T[list(self.wear), :, None] * widths[:, None, :]
            ).ravel()
        if self.discomfort:
            widths = np.array([np.append(one.mwh, other.mwh) for one, other in self.discomfort.values()])
            upper[program["stores.off_comfort"]] = np.repeat(widths, self.shape[0], axis=0).ravel()

    def prices(self) -> dict[str, Floats]:
        """Of the columns that have a real cost."""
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
    """No store charges and discharges at once, which a lossy one could do to get rid of energy."""

    def __init__(self, discharge: Ints, charge: Ints) -> None:
        self.discharge = discharge.ravel()
        self.charge = charge.ravel()

    def met(self, point: Floats) -> bool:
        return bool(np.minimum(point[self.discharge], point[self.charge]).max(initial=0.0) <= TOLERANCE)

    def split(self, point: Floats, bounds: Bounds, solver: Solver) -> list[Bounds]:
        worst = np.minimum(point[self.discharge], point[self.charge]).argmax()
        children = [bounds.copy(), bounds.copy()]
        for child, column in zip(
            children, sorted((self.discharge[worst], self.charge[worst]), key=point.__getitem__), strict=True
        ):
            child.upper[column] = 0.0
        return children

    def guess(self, point: Floats, trial: Bounds, notes: dict[str, Any]) -> None:
        both = np.minimum(point[self.discharge], point[self.charge]) > TOLERANCE
        lesser = np.where(point[self.discharge] < point[self.charge], self.discharge, self.charge)
        notes["shut"] = np.append(notes.get("shut", lesser[:0]), lesser[both])
        trial.upper[notes["shut"]] = 0.0
