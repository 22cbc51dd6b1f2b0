"""What the control room knows: the open jobs, and where the crews are."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mes_des.control.room import Report, Status
from mes_des.model.arrays import Floats, Ints
from mes_des.model.checks.crew import no_way
from mes_des.model.checks.storm import exposed_nodes
from mes_des.model.derived.crews import (
    AT_METERS,
    CONNECT,
    can_repair,
    connectors,
    crew_names,
    hand_over,
    relighters,
)
from mes_des.model.derived.travel import roads_of
from mes_des.model.errors import InputError
from mes_des.model.events import Change, Event
from mes_des.model.scenario import Scenario
from mes_des.model.settings.crews import Crew
from mes_des.model.settings.mobile import Mobile
from mes_des.restoration.forecast import Forecast, Hour
from mes_des.restoration.shifts import SAME_H, Rota, Span, joined, shared

# Work that starts on its deadline is in time, whatever rounding does.
GRACE_H = 1e-9
LOOK_AHEAD_H = 24
# Work of more hours than this stands for "never". Its crew stays at the site, so that no trip or rest need be played.
ENDLESS_H = 20_000
MOST_SHIFTS_AHEAD = 3


class Gain(NamedTuple):
    """What some tasks other than repairs bring back together: a share of each of some loads."""

    jobs: Sequence["Job"]
    loads: Ints
    shares: Floats


@dataclass(eq=False)
class Job:
    """Work on one unit. All times are expected ones.

    While `share` is above 0 the unit runs on, until work starts or its deadline passes. After the deadline the job
    takes `overdue_h`; a unit that was derated has then failed, and one that was due for maintenance is shut down.

    Any other `task` is an errand, which begins at the component `at` and serves the repair that it is `part_of`.
    The `others` are the further units of a common mode. One that is not `is_found` stands for whatever a patrol will
    find in a part that is in doubt. A job is offered only once crews have those that it comes `after` in hand.
    A crew that could repair its component, or any of those that it `covers`, can do it.
    """

    component: int
    unit: int
    reported_h: float
    repair_h: float
    switch_h: float = 0.0
    share: float = 0.0
    deadline_h: float = math.inf
    overdue_h: float = 0.0
    rank: int = 0
    # From when it is out and tripped until `switch_h` has passed, or out and already switched.
    failed_h: float = math.nan
    team: "Team | None" = None
    is_found: bool = True
    others: Sequence[tuple[int, int]] = ()
    task: str = "repair"
    site: str = ""
    part_of: "Job | None" = None
    at: int = -1
    ends_at: int = -1
    after: Sequence["Job"] = ()
    covers: Sequence[int] = ()
    # For the closing of one end of a tie, that branch.
    tie: int | None = None
    # For a switch, its device.
    device: int | None = None
    gains: Sequence[Gain] = ()
    # That of its component, which settles a tie between faults of one instant and rank.
    name: str = ""
    # For a part that is in doubt, how much of its work is the patrol.
    patrol_h: float = 0.0
    # For a mobile unit, the node from which it is fetched.
    via: int | None = None
    # The crew that is to take it.
    reserved_for: str | None = None
    # For an event that ends by itself, how long it lasts.
    lasts_h: float | None = None
    # For a mobile unit, when the loads are expected to be back without it.
    useful_until_h: float = math.inf

    def __post_init__(self) -> None:
        self.at = self.ends_at = self.component if self.at < 0 else self.at

    @property
    def turn(self) -> tuple[float, int, str, int]:
        """Its place among the jobs: the oldest first."""
        return self.reported_h, self.rank, self.name, self.unit

    @property
    def units(self) -> list[tuple[int, int]]:
        return [(self.component, self.unit), *self.others]

    @property
    def reports(self) -> list[Report]:
        """What it is to the network once it has been switched."""
        if self.share == 1:
            return []
        return [
            Report(self.component, share=self.share),
            *(Report(component) for component, _ in self.others),
        ]

    def errand(self, task: str, now_h: float, work_h: float, at: int, site: str) -> "Job":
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
        return Event(time_h, change, self.component, self.unit, crew, task=self.task, site=self.site)

    def work_h(self, start_h: float) -> float:
        return self.overdue_h if self.share and start_h > self.deadline_h + GRACE_H else self.repair_h


@dataclass(eq=False)
class Team:
    """One crew. It was free at its last `site` at `free_h`, and counts as there until `home_h` or its next shift.

    `start_h` and `end_h` are those of its job, and so is the wind that its `rota` waits for.
    By `worked_until_h` it had `worked_h` behind it since its last rest.
    """

    name: str
    crew: Crew
    rota: Rota
    number: int = 0
    site: int | None = None
    free_h: float = -math.inf
    home_h: float = -math.inf
    job: Job | None = None
    start_h: float = math.nan
    end_h: float = math.nan
    worked_h: float = 0.0
    worked_until_h: float = -math.inf
    rests_until_h: float = -math.inf

    def unrested_h(self, time_h: float) -> float:
        """The work since its last rest, if it has no more until a time."""
        return self.worked_h if time_h - self.worked_until_h < self.crew.rest_h - SAME_H else 0.0


class MobileUnit(NamedTuple):
    """One unit of a `group`, at a node; or with none, on the crews' vans."""

    name: str
    group: Mobile
    place: int | None
    is_connected: bool = False


class Trip(NamedTuple):
    """A crew sets out at `depart_h`, can work from `start_h`, and must go back to its depot at `leave_h`.

    A time that will not come is infinite. The crew sets out with `worked_h` behind it, and may leave `to_rest`.
    """

    depart_h: float
    start_h: float
    leave_h: float
    worked_h: float = 0.0
    to_rest: bool = False


class Board:
    """With no crews in the scenario, each job gets a nameless one of its own. `jobs` are the repairs.

    Outside help comes for each of the `emergencies`. If none are given, that is the scenario's horizon.
    `unsafe` has, for each region, the times in which its wind lets nobody work.
    """

    def __init__(
        self,
        scenario: Scenario,
        forecast: Callable[[], Forecast],
        unsafe: Mapping[str, Sequence[Span]] | None = None,
        *,
        first_year: int = 0,
        emergencies: Sequence[Span] | None = None,
    ) -> None:
        emergencies = [(scenario.settings.start_h, math.inf)] if emergencies is None else emergencies
        self.field = scenario.field_work
        self.scenario = scenario
        self.network = scenario.network
        self._forecast = forecast
        self.roads = roads_of(scenario.network)
        hours_per_year = scenario.settings.hours_per_year
        self.unlimited = not scenario.settings.crews
        self.unsafe = unsafe or {}
        halts = reduce(shared, self.unsafe.values()) if unsafe else ()
        self.is_wind_local = any(own != halts for own in self.unsafe.values())
        self._rotas: dict[tuple[str, frozenset[str]], Rota] = {}
        has_shifts = any(crew.shift for crew in scenario.settings.crews)
        weekdays = np.roll(scenario.calendar.weekdays, -first_year, axis=0).tolist() if has_shifts else []
        self.teams = [
            Team(name, crew, Rota(crew.shift, hours_per_year, halts, weekdays, _stays(crew, emergencies)))
            for crew in scenario.settings.crews
            for name in crew_names(crew)
        ]
        for number, team in enumerate(self.teams):
            team.number = number
        self._anyone = Crew.model_validate({"name": ""}), Rota(None, hours_per_year, halts)
        self.nobody = Team("", *self._anyone, number=-1)
        self._duties = {team.crew.name: team.rota for team in (self.nobody, *self.teams)}
        self.mobile: list[MobileUnit] = []
        # What is out, or derated, until it ends by itself.
        self.passing: list[Report] = []
        self._able: dict[tuple[str, int, bool], bool] = {}
        self.jobs: list[Job] = []
        self.errands: list[Job] = []
        self._relighters = {crew.name for crew in relighters(scenario.settings.crews)}
        self.hands_over = hand_over(scenario.settings.crews)
        self.now_h = 0.0
        # The scripted failures, by component and unit, that have become part of a derated unit's job.
        self.merged: set[tuple[int, int]] = set()
        # Counts the events that a plan could not have foreseen.
        self.news = 0
        # The devices that stand off normal, where the control room runs in step with the crews.
        self.moved: Sequence[int] = ()
        # Those that have not cleared yet.
        self.temporary_faults = 0
        self._first_year = first_year
        self._busiest: tuple[float, Hour] | None = None

    @cached_property
    def forecast(self) -> Forecast:
        return self._forecast()

    @property
    def busiest(self) -> Hour:
        """The hour of highest demand in the next day."""
        if self._busiest is None or self._busiest[0] != self.now_h:
            self._busiest = self.now_h, self.forecast.busiest(self.now_h, LOOK_AHEAD_H)
        return self._busiest[1]

    @property
    def ratings(self) -> list[Report]:
        """What no crew can mend: what the branches' profiles take away now, and the events that end by themselves."""
        faults = self.forecast.states.ratings.faults(self._first_year, self.now_h)
        return [*(Report(component, Status.PLANNED, share) for component, share in faults), *self.passing]

    def moved_soon(self) -> set[int]:
        """The devices that will stand off normal once the crews have worked the switches that they are on."""
        in_hand = (team.job.device for team in self.teams if team.job)
        return set(self.moved) ^ {device for device in in_hand if device is not None}

    def trips_h(self, jobs: Sequence[Job]) -> float:
        """The travel from each of some jobs to the next, for the first crew that can do that."""
        total_h = 0.0
        for before, job in pairwise(jobs):
            team = next((team for team in self.teams if self.can_do(team, job)), None)
            total_h += self.roads.hours(team.crew, before.at, job.at) if team else 0.0
        return total_h if total_h < math.inf else 0.0

    def in_one_go_h(self, team: Team, job: Job) -> float:
        """When a crew should set out for work on a unit that still runs, so as not to leave it out over a break.

        That is now if it can be done in one go now, and also if it cannot in any shift that starts before the deadline.
        """
        rota = team.rota
        depart_h = self.now_h
        for _ in range(MOST_SHIFTS_AHEAD):
            site = self.site_of(team) if depart_h == self.now_h else None
            start_h, end_h = self.span_h(team, self.first_trip(team, site, depart_h, job, -math.inf), job)
            if start_h > job.deadline_h + GRACE_H or math.isinf(end_h):
                break
            if rota.worked(start_h, end_h) > end_h - start_h - SAME_H:
                return depart_h
            if math.isinf(off_h := rota.breaks_off_h(depart_h)):
                break
            depart_h = rota.next_on_duty(off_h)
        return self.now_h

    def own_team(self) -> Team:
        return Team("", *self._anyone)

    def can_do(self, team: Team, job: Job) -> bool:
        if job.reserved_for:
            return team.name == job.reserved_for
        if job.task in AT_METERS:
            return team.crew.name in self._relighters
        if job.task == CONNECT:
            return team.crew in connectors(self.scenario.settings.crews, self.mobile[job.unit].group.carrier)
        key = team.crew.name, job.component, bool(job.covers)
        if (able := self._able.get(key)) is None:
            components = (self.network.components[number] for number in job.covers or [job.component])
            able = self._able[key] = any(can_repair(team.crew, component) for component in components)
        return able

    def site_of(self, team: Team) -> int | None:
        """None at the depot."""
        is_out = self.now_h < team.home_h and not team.rota.starts_shift(team.free_h, self.now_h)
        has_rested = team.crew.work_limit_h and self.now_h - team.free_h >= team.crew.rest_h - SAME_H
        return team.site if is_out and not has_rested else None

    def ready_h(self, team: Team) -> float:
        """When a crew that has no job can next take one."""
        return team.rota.next_on_duty(max(self.now_h, team.rests_until_h))

    def rota_for(self, team: Team, job: Job | None) -> Rota:
        """A crew's hours, with the halts of a job's own region. With no job, with those that all regions share."""
        duty = self._duties[team.crew.name]
        if job is None or not self.is_wind_local:
            return duty
        nodes = exposed_nodes(self.network.components[job.at])
        key = team.crew.name, frozenset(self.network.node[node].region or "" for node in nodes)
        if key not in self._rotas:
            self._rotas[key] = duty.with_halts(
                joined(span for region in key[1] for span in self.unsafe[region])
            )
        return self._rotas[key]

    def lead_h(self, team: Team, site: int | None, job: Job) -> float:
        """Call-out and travel, from a site or from the depot, and by way of anything that must be fetched."""
        crew = team.crew
        hours = crew.call_out_h if site is None else 0.0
        start = self.roads.depot(crew) if site is None else site
        if job.via is not None:
            hours += self.roads.hours(crew, start, job.via)
            start = job.via
        return hours + self.roads.hours(crew, start, job.at)

    def require_way(self, team: Team, job: Job) -> None:
        """Refuse a site that a crew cannot reach. Which switches and patrols are needed shows only as a run goes."""
        lead_h = self.lead_h(team, None, job)
        if lead_h < (team.crew.work_limit_h or math.inf):
            return
        path = "crews", self.scenario.settings.crews.index(team.crew)
        site = self.network.components[job.at].name
        if math.isinf(lead_h):
            raise InputError([self.scenario.origin.fault((*path, "depot"), no_way(team.crew, [site]))])
        message = f'the way to "{site}" takes {lead_h:.3g} h, so the crew would never start. Raise it.'
        raise InputError([self.scenario.origin.fault((*path, "work_limit_h"), message)])

    def first_trip(self, team: Team, site: int | None, free_h: float, job: Job, not_before_h: float) -> Trip:
        """That of a crew that is free at a site. It does not leave before the job is reported."""
        depart_h = self.rota_for(team, job).next_on_duty(max(free_h, job.reported_h, team.rests_until_h))
        if site is not None and team.rota.starts_shift(free_h, depart_h):
            site = None
        trip = self._trip(team, site, depart_h, job, not_before_h)
        trip = self._within_limit(team, trip, job, team.unrested_h(depart_h))
        while trip.leave_h <= not_before_h and trip.leave_h < math.inf:
            trip = self.next_trip(team, trip, job, not_before_h)
        return trip

    def waiting_trip(self, team: Team, start_h: float, job: Job) -> Trip:
        """That of a crew that has set out in time to start at an hour. It cannot have done so before its shift."""
        shift = team.rota.shift
        if shift is None or shift.overtime:
            return Trip(start_h, team.rota.resume(start_h), math.inf)
        since_h = max(start_h - self.lead_h(team, None, job), job.reported_h)
        site = None if team.rota.starts_shift(since_h, team.rota.resume(start_h)) else job.at
        return self._trip(team, site, team.rota.resume(since_h if site is None else start_h), job, start_h)

    def next_trip(self, team: Team, last: Trip, job: Job, not_before_h: float = -math.inf) -> Trip:
        """That from the depot, in the shift after the last trip's, or after a rest."""
        rota = self.rota_for(team, job)
        rest_h = team.crew.rest_h
        depart_h = rota.resume(last.leave_h + rest_h * last.to_rest)
        worked_h = 0.0
        if team.crew.work_limit_h and depart_h - last.leave_h < rest_h - SAME_H:
            worked_h = rota.unrested_h(last.depart_h, last.leave_h, last.worked_h, rest_h)
        return self._within_limit(team, self._trip(team, None, depart_h, job, not_before_h), job, worked_h)

    def trip_under_way(self, team: Team, job: Job, arrives_in_h: float) -> Trip:
        """That of a crew that has set out already."""
        now_h = self.now_h
        trip = self._trip(team, job.at, now_h, job, -math.inf, arrives_in_h)
        return self._within_limit(team, trip, job, team.unrested_h(now_h))

    def trip_after_rest(self, team: Team, job: Job) -> Trip:
        """That of a crew that has kept its job through the rest that it is in."""
        return self.next_trip(
            team, Trip(self.now_h, math.inf, team.rests_until_h - team.crew.rest_h, to_rest=True), job
        )

    def _within_limit(self, team: Team, trip: Trip, job: Job, worked_h: float) -> Trip:
        """A trip that ends when its crew must rest, if that is sooner."""
        crew = team.crew
        if not crew.work_limit_h or math.isinf(trip.depart_h) or job.work_h(trip.depart_h) > ENDLESS_H:
            return trip
        tires_h = self.rota_for(team, job).tires_h(trip.depart_h, worked_h, crew.work_limit_h, crew.rest_h)
        if tires_h > trip.leave_h + SAME_H or math.isinf(tires_h):
            return trip._replace(worked_h=worked_h)
        start_h = trip.start_h if trip.start_h < tires_h - SAME_H else math.inf
        return Trip(trip.depart_h, start_h, tires_h, worked_h, to_rest=True)

    def _trip(
        self,
        team: Team,
        site: int | None,
        depart_h: float,
        job: Job,
        not_before_h: float,
        lead_h: float | None = None,
    ) -> Trip:
        """A crew stays with its job overnight if there is no way to go, or if the way would take all of its shift."""
        rota = self.rota_for(team, job)
        lead_h = self.lead_h(team, site, job) if lead_h is None else lead_h
        start_h = rota.resume(max(rota.after(depart_h, lead_h), not_before_h))
        if rota.shift is None or rota.shift.overtime or math.isinf(depart_h):
            return Trip(depart_h, start_h, math.inf)
        if job.work_h(start_h) > ENDLESS_H:
            return Trip(depart_h, start_h, math.inf)
        from_depot_h = self.lead_h(team, None, job)
        leave_h = rota.breaks_off_h(depart_h) if from_depot_h < rota.shift.hours - SAME_H else math.inf
        if start_h >= leave_h - SAME_H:
            return Trip(depart_h, math.inf, leave_h)
        return Trip(depart_h, start_h, leave_h if from_depot_h else math.inf)

    def span_h(self, team: Team, trip: Trip, job: Job) -> tuple[float, float]:
        """When a job is expected to start and to end, from its first trip on."""
        rota = self.rota_for(team, job)
        if team.crew.work_limit_h:
            self.require_way(team, job)
        while math.isinf(trip.start_h) and trip.leave_h < math.inf:
            trip = self.next_trip(team, trip, job)
        start_h = trip.start_h
        left_h = job.work_h(start_h)
        while trip.leave_h < math.inf:
            worked_h = rota.worked(trip.start_h, trip.leave_h) if trip.start_h < math.inf else 0.0
            if left_h <= worked_h + SAME_H and trip.start_h < math.inf:
                break
            left_h -= worked_h
            trip = self.next_trip(team, trip, job)
        return start_h, rota.after(trip.start_h, left_h)


def _stays(crew: Crew, emergencies: Sequence[Span]) -> list[Span] | None:
    """When outside help is there. None for a crew that always is."""
    if not crew.arrives_h:
        return None
    return [
        (start_h + crew.arrives_h, end_h)
        for start_h, end_h in emergencies
        if start_h + crew.arrives_h < end_h
    ]
