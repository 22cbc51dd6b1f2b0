"""The devices that fail when a fault calls on them. All is drawn at the trip, so that designs stay paired."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mes_des.control.control import Control


class Luck:
    """`stream` gives the random stream of whatever it is given the name of."""

    def __init__(self, control: Control, stream: Callable[..., np.random.Generator]) -> None:
        self._control = control
        self._stream = stream
        self._grid = control.states.grid
        self._field = control.states.scenario.field_work

    def stuck_devices(self, component: int, *key: str) -> tuple[int, ...]:
        """The branches whose protection fails to clear this fault."""
        if not self._field.has_doubtful_protection:
            return ()
        trips = self._control.states.upstream.trips(component)
        if len(trips) == 1:
            return trips[0][1]
        row = self._grid.network.components[component].row
        drawn = self._stream(row.table, row.id, "protection", *key).random()
        chances = np.cumsum([chance for chance, _ in trips])
        return trips[min(int(chances.searchsorted(drawn, "right")), len(trips) - 1)][1]

    def blocked_ties(self, components: Sequence[int]) -> Iterator[int]:
        """The ties near a fault of these components that will not close."""
        if not self._field.doubtful_ties:
            return
        grid = self._grid
        feeders = self._control.feeders
        own = grid.network.components[components[0]].row
        hit = frozenset[int]().union(*map(feeders.hit, components))
        for number in self._field.doubtful_ties:
            tie = grid.network.branches[number]
            is_near = any(feeders.label[node] in hit for node in grid.ends[number])
            if is_near and self._stream(own.table, own.id, "tie", tie.id).random() >= tie.close_success:
                yield grid.branches.start + number
