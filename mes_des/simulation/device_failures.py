"""The devices that fail when a fault calls on them. All is drawn at the trip, so that designs stay paired."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mes_des.model.derived.field_work import FieldWork
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.upstream import Upstream


class DeviceFailures:
    """Draws the protection that sticks, and the ties that will not close.

    `stream` gives the random stream of whatever it is given the name of.
    """

    def __init__(
        self,
        field: FieldWork,
        grid: Grid,
        upstream: Upstream,
        feeders: Feeders,
        stream: Callable[..., np.random.Generator],
    ) -> None:
        self._field = field
        self._grid = grid
        self._network = grid.network
        self._upstream = upstream
        self._feeders = feeders
        self._stream = stream

    def stuck_devices(self, component: int, *kind: str) -> tuple[int, ...]:
        """The branches whose protection fails to clear a fault. Each `kind` of fault has a stream of its own."""
        if not self._field.has_doubtful_protection:
            return ()
        chances, stuck = zip(*self._upstream.trips(component), strict=True)
        if len(stuck) == 1:
            return stuck[0]
        row = self._network.components[component].row
        drawn = self._stream(row.table, row.id, "protection", *kind).random()
        outcome = int(np.cumsum(chances).searchsorted(drawn, "right"))
        return stuck[min(outcome, len(stuck) - 1)]

    def blocked_ties(self, components: Sequence[int]) -> Iterator[int]:
        """The ties near a fault of these components that will not close."""
        if not self._field.doubtful_ties:
            return
        row = self._network.components[components[0]].row
        feeders_hit = frozenset[int]().union(*map(self._feeders.hit, components))
        for number in self._field.doubtful_ties:
            tie = self._network.branches[number]
            is_near = any(self._feeders.label[node] in feeders_hit for node in self._grid.ends[number])
            if is_near and self._stream(row.table, row.id, "tie", tie.id).random() >= tie.close_success:
                yield self._grid.branches.start + number
