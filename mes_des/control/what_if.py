"""Outages that are only supposed, for asking the room what it would make of them."""

import math
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from mes_des.control.timeline import Log
from mes_des.model.events import Change, Event


class Outage(NamedTuple):
    """A supposed outage of one unit, from `out_h` until `end_h`.

    It is a fault that takes `switch_h` to switch, or a planned outage if that is None. With a `share`, the unit has
    run at that share of its capacity from `since_h` until `out_h`.
    """

    component: int
    unit: int
    out_h: float
    end_h: float
    switch_h: float | None = None
    share: float = 0.0
    since_h: float = -math.inf

    def events(self) -> Iterator[Event]:
        """The unit's own events, in order. The switching is left to the room."""
        unit = self.component, self.unit
        if self.share:
            yield Event(self.since_h, Change.DERATE, *unit, share=self.share)
            yield Event(self.out_h, Change.DERATE_END, *unit, share=self.share)
        yield Event(self.out_h, Change.SHUTDOWN if self.switch_h is None else Change.FAILURE, *unit)
        if self.switch_h is not None:
            if self.out_h + self.switch_h >= self.end_h:
                yield Event(self.end_h, Change.EARLY_REPAIR, *unit)
                return
            yield Event(self.out_h + self.switch_h, Change.ISOLATION, *unit)
        yield Event(self.end_h, Change.REPAIR, *unit)


def supposing(outages: Iterable[Outage]) -> Log:
    """The timeline of some outages, in which switching needs no crew."""
    events = [event for outage in outages for event in outage.events()]
    return Log(sorted(events, key=attrgetter("time_h")))
