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
        return sum(row[key] for row in self.off)

    def entries(self, every: Sequence[Entry]) -> list[Entry]:
        """Its own among those of a timeline, from its first fault to its last repair, but for the loads'."""
        own = [
            e for e in every if not e.event.startswith("supply") and {e.subject, *e.about} & set(self.causes)
        ]
        first_h = self.from_h
        last_h = self.to_h
        for cause in self.causes:
            begun = [
                e.time_h for e in own if e.subject == cause and e.event in BEGINNINGS and e.time_h < self.to_h
            ]
            since_h = max(
                (time_h for time_h in begun if time_h <= self.from_h + SAME_H),
                default=min(begun, default=first_h),
            )
            ended = (e.time_h for e in own if e.subject == cause and e.event in ENDINGS)
            first_h = min(first_h, since_h)
            last_h = max(
                last_h, next((time_h for time_h in ended if time_h > max(begun, default=since_h)), last_h)
            )
        return [entry for entry in own if first_h - SAME_H <= entry.time_h <= last_h + SAME_H]


def incidents(found: Interruptions, network: Network, span_h: tuple[float, float]) -> list[Incident]:
    """Those with an interruption that begins in a span, the costliest first. `found` are whole interruptions."""
    culprits = found.culprits()
    label = connected(len(culprits), *np.array(list(_links(found, culprits)), dtype=np.intp).reshape(-1, 2).T)
    groups: dict[int, list[int]] = defaultdict(list)
    for number, own in enumerate(label.tolist()):
        groups[own].append(number)
    every = []
    for numbers in groups.values():
        if any(span_h[0] <= found.start_h[number] < span_h[1] for number in numbers):
            causes = dict.fromkeys(
                network.components[one].name for number in numbers for one in culprits[number]
            )
            off = sorted((_row(found, network, number) for number in numbers), key=_longest_first)
            first_h = float(found.start_h[numbers].min())
            every.append(Incident(first_h, float(found.end_h[numbers].max()), list(causes), off))
    return sorted(
        every, key=lambda one: (-round(one.total("cost"), 6), -round(one.total("energy_mwh"), 9), one.from_h)
    )


def _links(found: Interruptions, culprits: Sequence[Sequence[int]]) -> Iterable[tuple[int, int]]:
    """Pairs of interruptions that overlap and share a cause. Having none counts as one."""
    latest: dict[int, int] = {}
    for number in np.argsort(found.start_h, kind="stable").tolist():
        for cause in culprits[number] or [-1]:
            other = latest.get(cause, number)
            if found.start_h[number] <= found.end_h[other] + SAME_H:
                yield other, number
            if found.end_h[number] >= found.end_h[other]:
                latest[cause] = number


def _row(found: Interruptions, network: Network, number: int) -> dict[str, Any]:
    load = network.loads[found.load[number]]
    return {
        "load": load.id,
        "carrier": network.carrier(load.node),
        "customers": round(load.customers * float(found.share[number])),
        "from_h": float(found.start_h[number]),
        "back_h": float(found.end_h[number]),
        "energy_mwh": float(found.energy_mwh[number]),
        "cost": float(found.cost[number]),
    }


def _longest_first(row: dict[str, Any]) -> tuple[float, str]:
    return round(row["from_h"] - row["back_h"], 6), row["load"]


def shifted(rows: Iterable[dict[str, Any]], zero_h: float) -> list[dict[str, Any]]:
    """With their times counted from another hour."""
    return [row | {key: row[key] - zero_h for key in ("from_h", "back_h")} for row in rows]
