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
from mes_des.studies.restore.episodes import Episode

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
    """Read off a timeline as it was played. `states` is its chronicle, whose times count from `zero_h`."""

    def __init__(self, episode: Episode, states: pd.DataFrame, zero_h: float, end_h: float) -> None:
        self._control = control = episode.control
        self._grid = grid = control.states.grid
        self._found = episode.found
        self._end_h = end_h
        self._customers = np.array([load.customers for load in grid.network.loads], dtype=float)
        self._is_relit = np.array([load.relight_h > 0 for load in grid.network.loads], dtype=bool)
        self._tied_set = control.feeders.tied_set[control.feeders.label]
        self._dead: dict[int, list[tuple[float, float]]] = defaultdict(list)
        dead = states[states["state"] == "dead"]
        for name, from_h, to_h in zip(dead["component"], dead["from_h"], dead["to_h"], strict=True):
            self._dead[grid.network.find(name)].append((zero_h + from_h, zero_h + to_h))
        devices = (device_of(control, event) for event in episode.log.events if event.change in MOVEMENTS)
        self._branch_at = {control.states.switchgear.site(device): device.branch for device in devices}

    def of(self, visits: Sequence[Visit]) -> list[Reason]:
        """One for each visit. Jobs whose sites are live at one instant, on feeders that ties join, share theirs."""
        reasons = [Reason()] * len(visits)
        together: dict[tuple[float, frozenset[int]], list[int]] = defaultdict(list)
        for row, visit in enumerate(visits):
            if visit.task == RELIGHT:
                reasons[row] = self._of_relighting(visit)
            elif visit.task == CONNECT and visit.finished:
                at_node = self._grid.load_node[self._found.load] == visit.component
                has_ended = np.abs(self._found.end_h - visit.end_h) < 2 * INSTANT_H
                reasons[row] = self._of_slices(at_node & has_ended, visit.end_h)
            elif visit.finished and visit.task != SHUT_OFF:
                together[round(self._live_h(visit), 6), self._reached_by(visit)].append(row)
        for (live_h, reached), rows in together.items():
            reason = self._of_slices(self._ended(live_h, reached), live_h)
            last = max(rows, key=lambda row: (visits[row].end_h, row))
            for row in rows:
                waits = row != last and reason.mw_back + reason.customers_back > 0
                reasons[row] = reason._replace(waits_for=last if waits else None)
        return reasons

    def _reached_by(self, visit: Visit) -> frozenset[int]:
        feeders = self._control.feeders
        return frozenset(feeders.tied_set[list(feeders.reach(visit.component))].tolist())

    def _live_h(self, visit: Visit) -> float:
        """When the first of the nodes at its site that were dead is live. With none, when the job ends."""
        network = self._grid.network
        site = self._branch_at.get(visit.site, visit.component) if visit.task == "switch" else visit.component
        spells = (
            spell for node in network.components[site].nodes for spell in self._dead[network.find(node)]
        )
        ends_h = [to_h for from_h, to_h in spells if from_h < visit.end_h - INSTANT_H < to_h]
        return min(ends_h, default=visit.end_h)

    def _ended(self, time_h: float, reached: frozenset[int]) -> Flags:
        """The slices that end at a time, and those that from then on wait only to be relit."""
        found = self._found
        nodes = self._grid.load_node[found.load]
        ended = np.abs(found.end_h - time_h) < 2 * INSTANT_H
        waiting = self._is_relit[found.load] & (found.start_h < time_h) & (found.end_h > time_h)
        for number in np.flatnonzero(waiting).tolist():
            ended[number] |= any(abs(to_h - time_h) < 2 * INSTANT_H for _, to_h in self._dead[nodes[number]])
        return ended & np.isin(self._tied_set[nodes], list(reached))

    def _of_relighting(self, visit: Visit) -> Reason:
        found = self._found
        is_own = found.load == visit.unit
        is_within = (found.end_h > visit.start_h + INSTANT_H) & (found.end_h < visit.end_h + INSTANT_H)
        return self._of_slices(is_own & is_within, min(visit.end_h, self._end_h - 3 * INSTANT_H))

    def _of_slices(self, slices: Flags, back_h: float) -> Reason:
        found = self._found
        slices = slices & (found.end_h < self._end_h - INSTANT_H)
        if back_h > self._end_h - 2 * INSTANT_H or not slices.any():
            return Reason()
        loads = found.load[slices]
        shares = found.share[slices]
        customers = float(self._customers[loads] @ shares)
        return Reason(round(customers, 6), round(float(self._grid.demand_mw[loads] @ shares), 9), back_h)
