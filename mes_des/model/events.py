"""What a timeline is made of."""

from enum import IntEnum
from typing import NamedTuple


class Change(IntEnum):
    FAILURE = 0
    ISOLATION = 1
    REPAIR = 2
    EARLY_REPAIR = 3  # A repair that ends before the switching does.
    CREW_OUT = 4
    REPAIR_START = 5


class Event(NamedTuple):
    time_h: float
    change: Change
    component: int
    unit: int = 0
    crew: str = ""
