"""The timing of a crew's trips to a job: call-out, travel, shifts, rests and halts for the wind."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mes_des.model.checks.crew import no_way
from mes_des.model.checks.storm import exposed_nodes
from mes_des.model.derived.travel import roads_of
from mes_des.model.errors import InputError
from mes_des.model.scenario import Scenario
from mes_des.restoration.jobs import GRACE_H, FieldCrew, Job
from mes_des.restoration.shifts import SAME_H, Roster, Span, joined

# Work of more hours than this stands for "never". Its crew stays at the site, so that no trip or rest need be played.
ENDLESS_H = 20_000
# So many shifts are searched for one in which a job can be done in one go.
MOST_SHIFTS_AHEAD = 3


class CrewTrip(NamedTuple):
    """One trip to a job: the crew sets out at `depart_h`, can work from `start_h`, and must leave at `leave_h`.

    A time that will not come is infinite. The crew sets out with `worked_h` behind it since its last rest.
    It leaves for its depot, at the end of its shift or `to_rest`.
    """

    depart_h: float
    start_h: float
    leave_h: float
    worked_h: float = 0.0
    to_rest: bool = False


class Trips:
    """Times the crews' trips. It changes no crew and no job. A site is a component, or None for the crew's depot.

    `rosters` are by the name of the crews' entry in the scenario, with the halts that all regions share.
    `local_halts` has the halts of each region, and is empty unless they differ.
    """

    def __init__(
        self, scenario: Scenario, rosters: Mapping[str, Roster], local_halts: Mapping[str, Sequence[Span]]
    ) -> None:
        self._scenario = scenario
        self._network = scenario.network
        self._roads = roads_of(scenario.network)
        self._rosters = rosters
        self._local_halts = local_halts
        self._local_rosters: dict[tuple[str, frozenset[str]], Roster] = {}

    def roster_for(self, crew: FieldCrew, job: Job | None) -> Roster:
        """A crew's working hours, with the halts at a job's site. With no job, with those that all regions share."""
        roster = self._rosters[crew.settings.name]
        if job is None or not self._local_halts:
            return roster
        nodes = exposed_nodes(self._network.components[job.at])
        regions = frozenset(self._network.node[node].region or "" for node in nodes)
        key = crew.settings.name, regions
        if key not in self._local_rosters:
            halts = joined(span for region in regions for span in self._local_halts[region])
            self._local_rosters[key] = roster.with_halts(halts)
        return self._local_rosters[key]

    def travel_h(self, crew: FieldCrew, start: int, end: int) -> float:
        """A crew's travel from one component to another."""
        return self._roads.hours(crew.settings, start, end)

    def way_home_h(self, crew: FieldCrew, site: int) -> float:
        """A crew's travel from a component to its depot."""
        return self._roads.hours(crew.settings, site, self._roads.depot(crew.settings))

    def lead_h(self, crew: FieldCrew, site: int | None, job: Job) -> float:
        """The call-out and the travel from a site to a job, by way of anything that must be fetched."""
        settings = crew.settings
        hours = settings.call_out_h if site is None else 0.0
        start = self._roads.depot(settings) if site is None else site
        if job.via is not None:
            hours += self._roads.hours(settings, start, job.via)
            start = job.via
        return hours + self._roads.hours(settings, start, job.at)

    def require_way(self, crew: FieldCrew, job: Job) -> None:
        """Refuse a site that a crew cannot reach. Which switches and patrols are needed shows only as a run goes."""
        lead_h = self.lead_h(crew, None, job)
        if lead_h < (crew.settings.work_limit_h or math.inf):
            return
        scenario = self._scenario
        path = "crews", scenario.settings.crews.index(crew.settings)
        site = self._network.components[job.at].name
        if math.isinf(lead_h):
            raise InputError([scenario.origin.fault((*path, "depot"), no_way(crew.settings, [site]))])
        message = f'the way to "{site}" takes {lead_h:.3g} h, so the crew would never start. Raise it.'
        raise InputError([scenario.origin.fault((*path, "work_limit_h"), message)])

    def first_trip(
        self, crew: FieldCrew, site: int | None, free_h: float, job: Job, not_before_h: float
    ) -> CrewTrip:
        """The trip of a crew that is free at a site from `free_h`. It does not leave before the job is reported."""
        earliest_h = max(free_h, job.reported_h, crew.rests_until_h)
        depart_h = self.roster_for(crew, job).next_on_duty(earliest_h)
        if site is not None and crew.roster.starts_shift(free_h, depart_h):
            # A crew starts each shift at its depot, for which None stands.
            site = None
        trip = self._trip(crew, site, depart_h, job, not_before_h)
        trip = self._within_work_limit(crew, trip, job, crew.unrested_h(depart_h))
        while trip.leave_h <= not_before_h and trip.leave_h < math.inf:
            trip = self.next_trip(crew, trip, job, not_before_h)
        return trip

    def next_trip(
        self, crew: FieldCrew, last: CrewTrip, job: Job, not_before_h: float = -math.inf
    ) -> CrewTrip:
        """The trip from the depot that follows the `last`: in the next shift, or after a rest."""
        roster = self.roster_for(crew, job)
        rest_h = crew.settings.rest_h
        depart_h = roster.resume(last.leave_h + rest_h if last.to_rest else last.leave_h)
        worked_h = 0.0
        if crew.settings.work_limit_h and depart_h - last.leave_h < rest_h - SAME_H:
            worked_h = roster.unrested_h(last.depart_h, last.leave_h, last.worked_h, rest_h)
        trip = self._trip(crew, None, depart_h, job, not_before_h)
        return self._within_work_limit(crew, trip, job, worked_h)

    def waiting_trip(self, crew: FieldCrew, start_h: float, job: Job) -> CrewTrip:
        """The trip of a crew that has set out in time to start at `start_h`, but not before its shift."""
        roster = crew.roster
        if roster.shift is None or roster.shift.overtime:
            return CrewTrip(start_h, roster.resume(start_h), math.inf)
        set_out_h = max(start_h - self.lead_h(crew, None, job), job.reported_h)
        if roster.starts_shift(set_out_h, roster.resume(start_h)):
            return self._trip(crew, None, roster.resume(set_out_h), job, start_h)
        return self._trip(crew, job.at, roster.resume(start_h), job, start_h)

    def trip_under_way(self, crew: FieldCrew, job: Job, now_h: float, arrives_in_h: float) -> CrewTrip:
        """The trip of a crew that has set out already."""
        trip = self._trip(crew, job.at, now_h, job, -math.inf, arrives_in_h)
        return self._within_work_limit(crew, trip, job, crew.unrested_h(now_h))

    def trip_after_rest(self, crew: FieldCrew, job: Job, now_h: float) -> CrewTrip:
        """The trip of a crew that keeps its job through the rest that it is in."""
        left_h = crew.rests_until_h - crew.settings.rest_h
        return self.next_trip(crew, CrewTrip(now_h, math.inf, left_h, to_rest=True), job)

    def span_h(self, crew: FieldCrew, trip: CrewTrip, job: Job) -> tuple[float, float]:
        """When a job is expected to start and to end, over this trip and as many more as it takes."""
        roster = self.roster_for(crew, job)
        if crew.settings.work_limit_h:
            self.require_way(crew, job)
        while math.isinf(trip.start_h) and trip.leave_h < math.inf:
            trip = self.next_trip(crew, trip, job)
        start_h = trip.start_h
        left_h = job.work_h(start_h)
        while trip.leave_h < math.inf:
            if trip.start_h < math.inf:
                worked_h = roster.worked(trip.start_h, trip.leave_h)
                if left_h <= worked_h + SAME_H:
                    break
                left_h -= worked_h
            trip = self.next_trip(crew, trip, job)
        return start_h, roster.after(trip.start_h, left_h)

    def in_one_go_h(self, crew: FieldCrew, site: int | None, now_h: float, job: Job) -> float:
        """When a crew should set out for work on a unit that still runs, so as not to leave it out over a break.

        That is now if it can be done in one go now, and also if it cannot in any shift that starts before the deadline.
        """
        roster = crew.roster
        depart_h = now_h
        for _ in range(MOST_SHIFTS_AHEAD):
            trip = self.first_trip(crew, site if depart_h == now_h else None, depart_h, job, -math.inf)
            start_h, end_h = self.span_h(crew, trip, job)
            if start_h > job.deadline_h + GRACE_H or math.isinf(end_h):
                break
            has_no_break = roster.worked(start_h, end_h) > end_h - start_h - SAME_H
            if has_no_break:
                return depart_h
            off_duty_h = roster.breaks_off_h(depart_h)
            if math.isinf(off_duty_h):
                break
            depart_h = roster.next_on_duty(off_duty_h)
        return now_h

    def _trip(
        self,
        crew: FieldCrew,
        site: int | None,
        depart_h: float,
        job: Job,
        not_before_h: float,
        lead_h: float | None = None,
    ) -> CrewTrip:
        """A trip that lasts until the end of the shift.

        A crew stays with its job overnight if there is no way to go, or if the way would take all of its shift.
        """
        roster = self.roster_for(crew, job)
        if lead_h is None:
            lead_h = self.lead_h(crew, site, job)
        arrive_h = roster.after(depart_h, lead_h)
        start_h = roster.resume(max(arrive_h, not_before_h))
        shift = roster.shift
        if shift is None or shift.overtime or math.isinf(depart_h) or job.work_h(start_h) > ENDLESS_H:
            return CrewTrip(depart_h, start_h, math.inf)
        from_depot_h = self.lead_h(crew, None, job)
        leave_h = roster.breaks_off_h(depart_h) if from_depot_h < shift.hours - SAME_H else math.inf
        if start_h >= leave_h - SAME_H:
            return CrewTrip(depart_h, math.inf, leave_h)
        return CrewTrip(depart_h, start_h, leave_h if from_depot_h else math.inf)

    def _within_work_limit(self, crew: FieldCrew, trip: CrewTrip, job: Job, worked_h: float) -> CrewTrip:
        """A trip cut short where its crew, with `worked_h` behind it, must rest."""
        limit_h = crew.settings.work_limit_h
        if not limit_h or math.isinf(trip.depart_h) or job.work_h(trip.depart_h) > ENDLESS_H:
            return trip
        roster = self.roster_for(crew, job)
        tires_h = roster.tires_h(trip.depart_h, worked_h, limit_h, crew.settings.rest_h)
        if tires_h > trip.leave_h + SAME_H or math.isinf(tires_h):
            return trip._replace(worked_h=worked_h)
        start_h = trip.start_h if trip.start_h < tires_h - SAME_H else math.inf
        return CrewTrip(trip.depart_h, start_h, tires_h, worked_h, to_rest=True)
