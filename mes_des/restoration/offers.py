"""What a crew policy chooses among, and what it is told of the crews."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from mes_des.restoration.board import Board, Job, Team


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
    _team: Team = field(repr=False)
    _not_before_h: float = field(default=-math.inf, repr=False)

    @property
    def is_open(self) -> bool:
        return self._team.number >= 0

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
    """A crew is at a `place`, or on its way there, and is expected to be free at `free_h`. Its `task` may be empty."""

    name: str
    place: str
    task: str
    component: str
    free_h: float


def offer_of(board: Board, job: Job, team: Team | None) -> Offer:
    """With no crew, one that is not open."""
    component = board.network.components[job.component]
    state = "down" if not job.share else "derated" if job.share < 1 else "maintenance"
    travel_h = 0.0
    if team and team.job is not job:
        travel_h = board.lead_h(team, team.job.ends_at if team.job else board.site_of(team), job)
    team = team or board.nobody
    about = component.name, component.row.kind, component.carriers[0], state
    return Offer(*about, job.reported_h, job.repair_h, team.name, travel_h, job.task, job.site, job, team)


def state_of(board: Board, team: Team) -> CrewState:
    components = board.network.components
    if job := team.job:
        return CrewState(team.name, components[job.at].name, job.task, job.name, max(team.end_h, board.now_h))
    site = board.site_of(team)
    place = (team.crew.depot or "") if site is None else components[site].name
    return CrewState(team.name, place, "", "", board.ready_h(team))
