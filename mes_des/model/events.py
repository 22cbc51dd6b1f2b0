"""What a timeline is made of."""

import math
from array import array
from collections.abc import Iterator, Sequence
from enum import IntEnum
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np


class Change(IntEnum):
    """What an event is."""

    FAILURE = 0
    ISOLATION = 1  # The fault's time to switch has passed.
    REPAIR = 2
    EARLY_REPAIR = 3  # A repair that ends before the time to switch does.
    SHUTDOWN = 4  # A planned outage, which trips nothing.
    DERATE = 5  # It needs work, and runs at a share of its capacity until then: 1 for maintenance.
    DERATE_END = 6
    CREW_OUT = 7
    REPAIR_START = 8
    REPAIR_PAUSE = 9
    CONDITION = 10  # One of the event's `kind` begins, such as a temporary fault or a stuck breaker.
    CONDITION_END = 11
    FOUND = 12  # A patrol has found the fault.
    TASK_DUE = 13  # A task other than a repair.
    TASK_DONE = 14
    UNLIT = 15  # The flames are out at the load whose number is the `unit`. With a `site`, its gas is back.
    RELIT = 16  # A `share` of them is back.
    STANDBY = 17  # What a standby unit does, in the words of `site`. Only the supply gives these.
    # A mobile unit, whose number is the `unit`, starts or stops feeding a node. Its fuel is the `share`.
    CONNECT = 22
    DISCONNECT = 23
    # The rest are the control room's own.
    REMOTE = 18  # The time to work the remote switches has passed.
    REVIEW = 19  # The switching of a long outage is judged again.
    OPEN = 20  # The device at the end `unit` of a branch: 0 is its from end.
    CLOSE = 21


class Kind(IntEnum):
    """What sort of failure, condition or movement of a device an event is."""

    ORDINARY = 0
    UNFOUND = 1  # A failure that a patrol has to find.
    TEMPORARY = 2  # A fault that needs no repair.
    SAVED = 3  # A temporary one that a recloser clears before any fuse can.
    STUCK = 4  # The branch's protection has failed to clear a fault.
    BLOCKED = 5  # The tie cannot be closed.
    TRIP = 6  # Protection has opened the device.
    BY_CREW = 7  # A crew has gone to the device and moved it.


# The changes that alter the state, each with what it does to the number of a unit's troubles.
TROUBLES = {
    Change.FAILURE: 1,
    Change.SHUTDOWN: 1,
    Change.DERATE: 1,
    Change.CONDITION: 1,
    Change.REMOTE: 0,
    Change.FOUND: 0,
    Change.ISOLATION: 0,
    Change.OPEN: 0,
    Change.CLOSE: 0,
    Change.CONDITION_END: -1,
    Change.REPAIR: -1,
    Change.EARLY_REPAIR: -1,
    Change.DERATE_END: -1,
}
REPAIRS = (Change.REPAIR, Change.EARLY_REPAIR)
MOVEMENTS = (Change.OPEN, Change.CLOSE)
# As the `share` of a derating, these stand for a converter that has lost one of its outputs.
WITHOUT = {"output": -1.0, "output2": -2.0}
# As the `unit` of an event, this stands for a branch's own profile of ratings.
SCHEDULED = -1


class Event(NamedTuple):
    """One entry of a timeline.

    `task` and `site` say what a crew does. For the movement of a device, `crew` is whoever moves it, `task` is
    what for, and `cause` is the component that led to it.
    """

    time_h: float
    change: Change
    component: int
    unit: int = 0
    crew: str = ""
    share: float = 0.0
    kind: Kind = Kind.ORDINARY
    task: str = "repair"
    site: str = ""
    cause: int = -1


class ShortRepair(NamedTuple):
    """An outage from `since_h` to `end_h`, which the mean repair time would have ended at `mean_end_h`.

    `switched_h` is when it would have been switched, if the repair came before that.
    """

    component: int
    unit: int
    since_h: float
    end_h: float
    mean_end_h: float
    switched_h: float = math.inf


class ShortRepairs:
    """Gathers the repairs of a timeline that were drawn below their mean, and at no more than `within_h`."""

    def __init__(self, within_h: float = -math.inf) -> None:
        self.within_h = within_h
        self.found: list[ShortRepair] = []

    def note(self, repair: ShortRepair, drawn_h: float) -> None:
        """Keep a repair if it is one of those."""
        if drawn_h <= self.within_h and repair.mean_end_h > repair.end_h:
            self.found.append(repair)


class PackedEvents(Sequence[Event]):
    """A long timeline as two flat arrays, which are far quicker to write and to sift than an object for each event."""

    def __init__(self) -> None:
        self.times_h = array("d")
        self.codes = array("I")
        self.kinds: list[tuple[Change, int, int]] = []

    def code(self, change: Change, component: int, unit: int) -> int:
        """A new code for the events of one kind at one unit."""
        self.kinds.append((change, component, unit))
        return len(self.kinds) - 1

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return list(self)[place]
        return Event(self.times_h[place], *self.kinds[self.codes[place]])

    def __iter__(self) -> Iterator[Event]:
        kinds = self.kinds
        return (Event(time_h, *kinds[code]) for time_h, code in zip(self.times_h, self.codes, strict=True))


def units_of(events: Sequence[Event]) -> np.ndarray:
    """The `unit` of each event."""
    if isinstance(events, PackedEvents):
        unit_of_code = np.array([unit for *_, unit in events.kinds], dtype=np.intp)
        return unit_of_code.take(np.array(events.codes, np.intp))
    return np.fromiter(map(itemgetter(3), events), np.intp)


def columns_of(events: Sequence[Event]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, the changes and the components of some events, as arrays."""
    if isinstance(events, PackedEvents):
        kinds = np.array(events.kinds, dtype=np.intp).reshape(-1, 3)
        codes = np.array(events.codes, np.intp)
        return np.array(events.times_h), kinds[:, 0].take(codes), kinds[:, 1].take(codes)
    times_h, changes, components = (map(itemgetter(field), events) for field in range(3))
    return (
        np.fromiter(times_h, float),
        np.frombuffer(bytes(changes), np.uint8),
        np.fromiter(components, np.intp),
    )
