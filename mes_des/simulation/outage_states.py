"""How far an outage has come. These are values, from which a run that was stopped can go on.

A `switch_h` is the real time to switch. It is None if there is nothing to switch.
"""

from typing import NamedTuple

from mes_des.stochastic.storm_damage import RepairTime


class Failed(NamedTuple):
    """A unit that has failed. It is switched at `due_h`.

    `stuck` are the branches whose protection has failed to clear it, and `blocked` the ties that will not close for it.
    """

    since_h: float
    work: RepairTime
    switch_h: float | None
    stuck: tuple[int, ...] = ()
    blocked: tuple[int, ...] = ()
    due_h: float | None = None
    is_switched: bool = False


class RunningOn(NamedTuple):
    """A unit that needs the `planned` work, and runs on at a `share` of its capacity.

    If it `may_be_struck`, a scripted failure of its component takes it down.
    """

    share: float
    planned: RepairTime
    full_repair_h: float
    switch_h: float | None
    may_be_struck: bool


class ShutDown(NamedTuple):
    """A unit that has been taken out for work."""

    since_h: float
    planned: RepairTime


class Passing(NamedTuple):
    """An event that ends by itself at `until_h`. If the unit is down, it is switched at `due_h`, or has been."""

    since_h: float
    until_h: float
    due_h: float | None
    is_switched: bool = False


OutageState = Failed | RunningOn | ShutDown | Passing
