"""Why each job of a schedule is done: what comes back with it, and which job it waits for."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mes_des.control.sequence import device_of
from mes_des.metrics.crew_work import Visit
from mes_des.model.arrays import Flags
from mes_des.model.derived.crews import CONNECT, RELIGHT, SHUT_OFF
from mes_des.model.events import MOVEMENTS
from mes_des.studies.restore.playouts import Playout

# Two times that are closer are one instant.
INSTANT_H = 1e-6


class Reason(NamedTuple):
    """The customers and the peak demand that come back at `back_h`, when the site of a job is live again.

    `waits_for` is the row of the job that ends last before that, if it is another.
    """

    customers_back: float = 0.0
    mw_back: float = 0.0
    back_h: float = math.nan
    waits_for: int | None = None


class Reasons:
    """Reads the reason for each job off a timeline as it was played, which ends at `end_h`.

    `states` is its table of states, whose times count from `zero_h`.
    """

    def __init__(self, playout: Playout, states: pd.DataFrame, zero_h: float, end_h: float) -> None:
        control = playout.control
        self._grid = playout.grid
        self._network = network = playout.grid.network
        self._feeders = control.feeders
        self._slices = playout.interruptions
        self._end_h = end_h
        self._customers = np.array([load.customers for load in network.loads], dtype=float)
        self._needs_relighting = np.array([load.relight_h > 0 for load in network.loads], dtype=bool)
        # By component, the set of feeders that ties join to its own.
        self._tied_set = control.feeders.tied_set[control.feeders.label]
        self._dead_spans: dict[int, list[tuple[float, float]]] = defaultdict(list)
        dead = states[states["state"] == "dead"]
        for name, from_h, to_h in zip(dead["component"], dead["from_h"], dead["to_h"], strict=True):
            self._dead_spans[network.find(name)].append((zero_h + from_h, zero_h + to_h))
        switchgear = control.states.switchgear
        moved = (device_of(control, event) for event in playout.log.events if event.change in MOVEMENTS)
        self._branch_at_site = {switchgear.site(device): device.branch for device in moved}

    def of(self, visits: Sequence[Visit]) -> list[Reason]:
        """The reason for each visit.

        Jobs whose sites are live at one instant, on feeders that ties join, share theirs.
        """
        reasons = [Reason()] * len(visits)
        together: dict[tuple[float, frozenset[int]], list[int]] = defaultdict(list)
        for row, visit in enumerate(visits):
            if visit.task == RELIGHT:
                reasons[row] = self._of_relighting(visit)
            elif visit.task == CONNECT and visit.finished:
                reasons[row] = self._of_connecting(visit)
            elif visit.finished and visit.task != SHUT_OFF:
                together[round(self._live_h(visit), 6), self._reached_by(visit)].append(row)
        for (live_h, tied_sets), rows in together.items():
            reason = self._of_slices(self._ended(live_h, tied_sets), live_h)
            brings_back = reason.mw_back + reason.customers_back > 0
            last = max(rows, key=lambda row: (visits[row].end_h, row))
            for row in rows:
                reasons[row] = reason._replace(waits_for=last) if brings_back and row != last else reason
        return reasons

    def _reached_by(self, visit: Visit) -> frozenset[int]:
        """The sets of tied feeders that the fault of a visit reaches."""
        reach = list(self._feeders.reach(visit.component))
        return frozenset(self._feeders.tied_set[reach].tolist())

    def _live_h(self, visit: Visit) -> float:
        """When the first of the nodes at a visit's site that were dead is live. With none, when the job ends."""
        site = visit.component
        if visit.task == "switch":
            site = self._branch_at_site.get(visit.site, site)
        ends_h = []
        for node in self._network.components[site].nodes:
            spans = self._dead_spans[self._network.find(node)]
            ends_h += [to_h for from_h, to_h in spans if from_h < visit.end_h - INSTANT_H < to_h]
        return min(ends_h, default=visit.end_h)

    def _ending_at(self, time_h: float) -> Flags:
        """Which slices of the interruptions end at a time."""
        return np.abs(self._slices.end_h - time_h) < 2 * INSTANT_H

    def _ended(self, time_h: float, tied_sets: frozenset[int]) -> Flags:
        """Which slices in some tied sets end at a time, or from then on wait only to be relit."""
        slices = self._slices
        nodes = self._grid.load_node[slices.load]
        ended = self._ending_at(time_h)
        lasts_on = (slices.start_h < time_h) & (slices.end_h > time_h)
        for number in np.flatnonzero(lasts_on & self._needs_relighting[slices.load]).tolist():
            spans = self._dead_spans[nodes[number]]
            ended[number] |= any(abs(to_h - time_h) < 2 * INSTANT_H for _, to_h in spans)
        return ended & np.isin(self._tied_set[nodes], list(tied_sets))

    def _of_connecting(self, visit: Visit) -> Reason:
        is_at_node = self._grid.load_node[self._slices.load] == visit.component
        return self._of_slices(is_at_node & self._ending_at(visit.end_h), visit.end_h)

    def _of_relighting(self, visit: Visit) -> Reason:
        slices = self._slices
        is_own = slices.load == visit.unit
        ends_within = (slices.end_h > visit.start_h + INSTANT_H) & (slices.end_h < visit.end_h + INSTANT_H)
        return self._of_slices(is_own & ends_within, min(visit.end_h, self._end_h - 3 * INSTANT_H))

    def _of_slices(self, chosen: Flags, back_h: float) -> Reason:
        """What comes back with some slices. Those that the horizon cuts short do not count."""
        slices = self._slices
        chosen = chosen & (slices.end_h < self._end_h - INSTANT_H)
        if back_h > self._end_h - 2 * INSTANT_H or not chosen.any():
            return Reason()
        loads = slices.load[chosen]
        shares = slices.share[chosen]
        customers = float(self._customers[loads] @ shares)
        peak_mw = float(self._grid.demand_mw[loads] @ shares)
        return Reason(round(customers, 6), round(peak_mw, 9), back_h)
