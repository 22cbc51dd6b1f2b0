"""Which interruptions planned work causes: those that begin with nothing else to blame."""

from collections import defaultdict
from collections.abc import Container, Iterable

import numpy as np

from mes_des.metrics.pieces import Pieces
from mes_des.model.arrays import Flags
from mes_des.model.events import REPAIRS, Change, Event
from mes_des.operation.supply.reserves import SAME_MOMENT_H


class PlannedOutages:
    """For each maintained component of a timeline, the times at which its trouble was planned work alone."""

    def __init__(self, events: Iterable[Event], maintained: Container[int]) -> None:
        self._since_h: dict[int, list[float]] = defaultdict(lambda: [-np.inf])
        self._is_planned: dict[int, list[bool]] = defaultdict(lambda: [False])
        # By component, whether each trouble that it has is planned.
        troubles: dict[int, dict[object, bool]] = defaultdict(dict)
        for event in events:
            if event.component not in maintained:
                continue
            of_component = troubles[event.component]
            if event.change in (Change.DERATE, Change.FAILURE):
                of_component[event.unit] = event.change == Change.DERATE and event.share == 1
            elif event.change == Change.CONDITION:
                of_component[event.kind.name] = False
            elif event.change == Change.CONDITION_END:
                of_component.pop(event.kind.name, None)
            elif event.change in REPAIRS:
                of_component.pop(event.unit, None)
            # The switching back that follows a trouble belongs to it.
            if of_component:
                self._since_h[event.component].append(event.time_h)
                self._is_planned[event.component].append(all(of_component.values()))

    def among(self, pieces: Pieces) -> Flags:
        """For each piece, whether it has a cause, and each of its causes is planned work."""
        causes = pieces.causes
        is_planned = np.zeros(len(causes.piece), dtype=bool)
        order = np.argsort(causes.component, kind="stable")
        components = causes.component[order]
        for component, since_h in self._since_h.items():
            first, end = components.searchsorted([component, component + 1])
            rows = order[first:end]
            start_h = pieces.start_h[causes.piece[rows]]
            latest = np.searchsorted(since_h, start_h + SAME_MOMENT_H) - 1
            is_planned[rows] = np.array(self._is_planned[component])[latest]
        planned = np.bincount(causes.piece[is_planned], minlength=len(pieces.load))
        others = np.bincount(causes.piece[~is_planned], minlength=len(pieces.load))
        return (planned > 0) & (others == 0)
