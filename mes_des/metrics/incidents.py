"""The events of a timeline, as people speak of them: some faults, and all the interruptions that they cause."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.metrics.entries import Entry
from mes_des.metrics.interruptions import Interruptions
from mes_des.model.network import Network
from mes_des.operation.topology.trees import connected

BEGINNINGS = ("failure", "taken out", "derated", "temporary fault")
ENDINGS = ("repair done", "derating ends", "closed again")
SAME_H = 1e-6
OFF_COLUMNS = ["load", "carrier", "customers", "from_h", "back_h", "energy_mwh", "cost"]


class Incident(NamedTuple):
    """Interruptions that overlap and share a cause. `off` has a row for each, the longest first."""

    from_h: float
    to_h: float
    causes: list[str]
    off: list[dict[str, Any]]

    def total(self, key: str) -> float:
        """The sum of one column of `off`."""
        return sum(row[key] for row in self.off)

    def entries(self, every: Sequence[Entry]) -> list[Entry]:
        """Pick its own entries from those of a timeline, from its first fault to its last repair.

        The loads' entries are left out.
        """
        causes = set(self.causes)
        own = [
            entry
            for entry in every
            if not entry.event.startswith("supply") and causes & {entry.subject, *entry.about}
        ]
        first_h = self.from_h
        last_h = self.to_h
        for cause in self.causes:
            of_cause = [entry for entry in own if entry.subject == cause]
            begin_h, end_h = self._outage_span(of_cause, first_h)
            first_h = min(first_h, begin_h)
            last_h = max(last_h, end_h)
        return [entry for entry in own if first_h - SAME_H <= entry.time_h <= last_h + SAME_H]

    def _outage_span(self, of_cause: Sequence[Entry], first_h: float) -> tuple[float, float]:
        """When a cause's outage began, and when its last one ended. Failing that, `first_h` and `to_h`."""
        begun_h = [
            entry.time_h for entry in of_cause if entry.event in BEGINNINGS and entry.time_h < self.to_h
        ]
        earlier_h = [time_h for time_h in begun_h if time_h <= self.from_h + SAME_H]
        begin_h = max(earlier_h) if earlier_h else min(begun_h, default=first_h)
        last_begun_h = max(begun_h, default=first_h)
        ended_h = (
            entry.time_h for entry in of_cause if entry.event in ENDINGS and entry.time_h > last_begun_h
        )
        return begin_h, next(ended_h, self.to_h)


def incidents(interruptions: Interruptions, network: Network, span_h: tuple[float, float]) -> list[Incident]:
    """Gather whole interruptions into incidents, the costliest first.

    Only those with an interruption that begins in the span are kept.
    """
    from_h, to_h = span_h
    culprits = interruptions.culprits()
    links = np.array(list(_links(interruptions, culprits)), dtype=np.intp).reshape(-1, 2)
    groups: dict[int, list[int]] = defaultdict(list)
    for number, label in enumerate(connected(len(culprits), *links.T).tolist()):
        groups[label].append(number)
    kept = []
    for numbers in groups.values():
        starts_h = interruptions.start_h[numbers]
        if not any(from_h <= start_h < to_h for start_h in starts_h):
            continue
        causes = dict.fromkeys(
            network.components[cause].name for number in numbers for cause in culprits[number]
        )
        off = sorted((_row(interruptions, network, number) for number in numbers), key=_longest_first)
        end_h = float(interruptions.end_h[numbers].max())
        kept.append(Incident(float(starts_h.min()), end_h, list(causes), off))
    return sorted(kept, key=_costliest_first)


def _costliest_first(incident: Incident) -> tuple[float, float, float]:
    return -round(incident.total("cost"), 6), -round(incident.total("energy_mwh"), 9), incident.from_h


def _links(interruptions: Interruptions, culprits: Sequence[Sequence[int]]) -> Iterable[tuple[int, int]]:
    """Pairs of interruptions that overlap and share a cause. Having none counts as one."""
    latest: dict[int, int] = {}
    for number in np.argsort(interruptions.start_h, kind="stable").tolist():
        for cause in culprits[number] or [-1]:
            other = latest.get(cause, number)
            if interruptions.start_h[number] <= interruptions.end_h[other] + SAME_H:
                yield other, number
            if interruptions.end_h[number] >= interruptions.end_h[other]:
                latest[cause] = number


def _row(interruptions: Interruptions, network: Network, number: int) -> dict[str, Any]:
    """One interruption, under the OFF_COLUMNS."""
    load = network.loads[interruptions.load[number]]
    return {
        "load": load.id,
        "carrier": network.carrier(load.node),
        "customers": round(load.customers * float(interruptions.share[number])),
        "from_h": float(interruptions.start_h[number]),
        "back_h": float(interruptions.end_h[number]),
        "energy_mwh": float(interruptions.energy_mwh[number]),
        "cost": float(interruptions.cost[number]),
    }


def _longest_first(row: dict[str, Any]) -> tuple[float, str]:
    return round(row["from_h"] - row["back_h"], 6), row["load"]


def shifted(rows: Iterable[dict[str, Any]], zero_h: float) -> list[dict[str, Any]]:
    """Rows of interruptions, with their times counted from `zero_h`."""
    return [row | {key: row[key] - zero_h for key in ("from_h", "back_h")} for row in rows]
