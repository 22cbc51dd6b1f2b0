"""What a timeline is made of."""

from enum import IntEnum
from typing import NamedTuple


class Change(IntEnum):
    FAILURE = 0
    ISOLATION = 1
    REPAIR = 2
    EARLY_REPAIR = 3  # A repair that ends before the switching does.
    SHUTDOWN = 4  # A planned outage, which trips nothing.
    DERATE = (
        5  # It needs work, and runs at a share of its capacity until then. Maintenance leaves a share of 1.
    )
    DERATE_END = 6
    CREW_OUT = 7
    REPAIR_START = 8
    REPAIR_PAUSE = 9


class Event(NamedTuple):
    time_h: float
    change: Change
    component: int
    unit: int = 0
    crew: str = ""
    share: float = 0.0
