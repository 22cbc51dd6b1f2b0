"""Jobs, and the crews and mobile units that do them. Components go by their numbers in the network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mes_des.control.room import Report
from mes_des.model.arrays import Floats, Ints
from mes_des.model.events import Change, Event
from mes_des.model.settings.crews import Crew, Mobile
from mes_des.restoration.shifts import SAME_H, Roster

# Work that starts on its deadline is in time, whatever rounding does.
GRACE_H = 1e-9


class Gain(NamedTuple):
    """What some field tasks bring back together: a share of each of some loads."""

    jobs: Sequence["Job"]
    loads: Ints
    shares: Floats


@dataclass(eq=False)
class Job:
    """One piece of work for a crew: the repair of a unit, or a field task. All times are expected ones.

    A field task is any other work: switching, a patrol, visits to gas meters, or connecting a mobile unit.

    While `share` is above 0 the unit runs on at that share of its capacity, until work starts or its deadline passes.
    After the deadline the job takes `overdue_h`. A unit that was derated has then failed, and one that was due for
    maintenance is shut down.
    """

    component: int
    # Which of the component's units. For visits to meters it is the load, and for a mobile unit that unit.
    unit: int
    reported_h: float
    # The work, for any kind of task.
    repair_h: float
    # The time to switch, from `failed_h` on. Until it has passed, the fault is tripped and not yet isolated.
    switch_h: float = 0.0
    share: float = 0.0
    deadline_h: float = math.inf
    overdue_h: float = 0.0
    # Its place among the jobs that are reported at one instant.
    rank: int = 0
    # Not a number unless the unit has failed.
    failed_h: float = math.nan
    crew: "FieldCrew | None" = None
    # A job that is not found is a stand-in for whatever a patrol will find in its zone.
    is_found: bool = True
    # The further components and units that it mends: those of a common mode, or the sections of a patrol's zone.
    others: Sequence[tuple[int, int]] = ()
    task: str = "repair"
    # The name of the switch, the load or the mobile unit, or where a patrol begins.
    site: str = ""
    # For a field task, the repair that it serves.
    part_of: "Job | None" = None
    # The components at which its crew begins and ends.
    at: int = -1
    ends_at: int = -1
    # It is offered only once crews have these jobs in hand.
    after: Sequence["Job"] = ()
    # For a patrol, its zone. A crew that could repair any of these components can do it.
    covers: Sequence[int] = ()
    # For the closing of one end of a tie, that branch.
    tie: int | None = None
    # For a switch, its device.
    device: int | None = None
    gains: Sequence[Gain] = ()
    # The name of its component, which decides between faults of one instant and rank.
    name: str = ""
    # For a job that is not found, how much of its work is the patrol.
    patrol_h: float = 0.0
    # For a mobile unit, the node from which it is fetched.
    via: int | None = None
    # The name of the crew that is to take it.
    reserved_for: str | None = None
    # For an event that ends by itself, how long it lasts.
    lasts_h: float | None = None
    # For a mobile unit, when the loads are expected to be back without it.
    useful_until_h: float = math.inf

    def __post_init__(self) -> None:
        if self.at < 0:
            self.at = self.component
        self.ends_at = self.at

    @property
    def turn(self) -> tuple[float, int, str, int]:
        """The key that sorts jobs first come, first served."""
        return self.reported_h, self.rank, self.name, self.unit

    @property
    def units(self) -> list[tuple[int, int]]:
        """The component and the unit of all that it mends."""
        return [(self.component, self.unit), *self.others]

    @property
    def reports(self) -> list[Report]:
        """Its damage as the control room holds it, once it has been switched."""
        if self.share == 1:
            return []
        others = [Report(component) for component, _ in self.others]
        return [Report(self.component, share=self.share), *others]

    @property
    def state(self) -> str:
        """The state of its unit, in the word that a scenario's events use."""
        if not self.share:
            return "down"
        return "derated" if self.share < 1 else "maintenance"

    def field_task(self, task: str, now_h: float, work_h: float, at: int, site: str) -> "Job":
        """A new field task that serves this repair, and begins at the component `at`."""
        return Job(
            self.component,
            self.unit,
            now_h,
            work_h,
            rank=self.rank,
            task=task,
            site=site,
            part_of=self,
            at=at,
            name=self.name,
        )

    def event(self, time_h: float, change: Change, crew: str = "") -> Event:
        """An entry about this job for the log."""
        return Event(time_h, change, self.component, self.unit, crew, task=self.task, site=self.site)

    def work_h(self, start_h: float) -> float:
        """The work that it takes if it starts at this time."""
        is_overdue = self.share and start_h > self.deadline_h + GRACE_H
        return self.overdue_h if is_overdue else self.repair_h


@dataclass(eq=False)
class FieldCrew:
    """One crew during a run: where it is, what it is on, and how long it has worked.

    Its `settings` are the scenario's, which it shares with the other crews of that entry.
    """

    name: str
    settings: Crew
    # Its working hours, with the halts for the wind at its job.
    roster: Roster
    # Its place in the scenario's order of crews.
    number: int = 0
    # It was free at its last site at `free_h`, and counts as there until `home_h` or its next shift.
    site: int | None = None
    free_h: float = -math.inf
    home_h: float = -math.inf
    # Its job, and when the work on that starts and is expected to end.
    job: Job | None = None
    start_h: float = math.nan
    end_h: float = math.nan
    # By `worked_until_h` it had worked this long since its last rest.
    worked_h: float = 0.0
    worked_until_h: float = -math.inf
    rests_until_h: float = -math.inf

    def unrested_h(self, time_h: float) -> float:
        """The work since its last rest, if it does no more until this time."""
        break_h = time_h - self.worked_until_h
        return self.worked_h if break_h < self.settings.rest_h - SAME_H else 0.0


class MobileUnit(NamedTuple):
    """One mobile unit of a `group`. Its `place` is a node, or None if it rides on the crews' vans."""

    name: str
    group: Mobile
    place: int | None
    is_connected: bool = False
