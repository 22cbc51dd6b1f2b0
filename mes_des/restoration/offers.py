"""What a crew policy chooses among, and what it is told of the crews."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from mes_des.restoration.board import Board
from mes_des.restoration.jobs import FieldCrew, Job


@dataclass(frozen=True, eq=False, repr=False)
class Offer:
    """A job that a crew could take now. `repair_h` is the work expected, and `travel_h` includes the call-out.

    Its `task` is `repair` or `switch`, for the fault of that `component`; `patrol`, of the part that begins with that
    branch; or `shut_off`, `relight` or `connect`, at that node. `site` names the switch, the load or the mobile unit.
    An offer that is not `is_open` only stands for a job in a chain: no free crew can take it now.
    """

    component: str
    kind: str
    carrier: str
    state: str
    reported_h: float
    repair_h: float
    crew: str
    travel_h: float
    task: str
    site: str
    _job: Job = field(repr=False)
    _crew: FieldCrew = field(repr=False)
    _not_before_h: float = field(default=-math.inf, repr=False)

    @property
    def is_open(self) -> bool:
        """Whether a free crew can take it now."""
        return self._crew.number >= 0

    @property
    def _is_in_hand(self) -> bool:
        """Whether its crew is on this job already."""
        return self._crew.job is self._job

    def __repr__(self) -> str:
        what = f"{self.task} {self.site or self.component}"
        who = f"{self.crew or 'a crew'}, {self.travel_h:.2f} h away" if self.is_open else "no free crew"
        return f"<Offer: {what}, {self.repair_h:.2f} h; {who}>"

    @property
    def deadline_h(self) -> float:
        """When a unit that still runs goes out, whether or not a crew has come."""
        return self._job.deadline_h


@dataclass(frozen=True)
class Chain:
    """Tasks that together bring something back, in the order that is best for one crew.

    They take `hours` of work and of travel between them. `brings_back` is in cost per hour or in customers, as asked
    for, and sees no limits. `start` is the offer to begin with, if a free crew can, and `crew_h` counts from now.
    One that is `in_the_field` counts on no switching but its own. Any other has all that follows its repairs done too.
    """

    tasks: tuple[Offer, ...]
    hours: float
    brings_back: float
    start: Offer | None
    crew_h: float
    in_the_field: bool


class Relief(NamedTuple):
    """What some tasks bring back. It is below zero if they shed load."""

    cost_per_h: float
    customers: float


class CrewState(NamedTuple):
    """A crew's place and task.

    It is at that `place`, or on its way there, and is expected to be free at `free_h`. An idle crew's `task` is empty.
    """

    name: str
    place: str
    task: str
    component: str
    free_h: float


def offer_of(board: Board, job: Job, crew: FieldCrew | None) -> Offer:
    """The offer of a job to a crew. With no crew, it is one that is not open."""
    component = board.network.components[job.component]
    travel_h = 0.0
    if crew is None:
        crew = board.nobody
    elif crew.job is not job:
        travel_h = board.trips.lead_h(crew, board.next_site_of(crew), job)
    return Offer(
        component=component.name,
        kind=component.row.kind,
        carrier=component.carriers[0],
        state=job.state,
        reported_h=job.reported_h,
        repair_h=job.repair_h,
        crew=crew.name,
        travel_h=travel_h,
        task=job.task,
        site=job.site,
        _job=job,
        _crew=crew,
    )


def state_of(board: Board, crew: FieldCrew) -> CrewState:
    """What a policy is told of one crew."""
    components = board.network.components
    if job := crew.job:
        free_h = max(crew.end_h, board.now_h)
        return CrewState(crew.name, components[job.at].name, job.task, job.name, free_h)
    site = board.site_of(crew)
    place = (crew.settings.depot or "") if site is None else components[site].name
    return CrewState(crew.name, place, "", "", board.ready_h(crew))
