"""The dispatch board: the open jobs, the crews and the mobile units, as the dispatcher knows them."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from mes_des.control.room import Report
from mes_des.model.derived.crews import (
    AT_METERS,
    CONNECT,
    can_repair,
    connectors,
    crew_names,
    hand_over,
    relighters,
)
from mes_des.model.scenario import Scenario
from mes_des.model.settings.crews import Crew
from mes_des.restoration.jobs import FieldCrew, Job, MobileUnit
from mes_des.restoration.shifts import SAME_H, Roster, Span, shared
from mes_des.restoration.trips import Trips


class Board:
    """The open jobs and the crews of one run, as they stand at `now_h`. It holds no time that is still to be found out.

    With no crews in the scenario it is `unlimited`: each job gets a nameless crew of its own.
    `unsafe` has, for each region, the times in which its wind lets nobody work.
    Outside help comes for each of the `emergencies`. If none are given, that is the scenario's horizon.
    """

    def __init__(
        self,
        scenario: Scenario,
        unsafe: Mapping[str, Sequence[Span]] | None = None,
        *,
        first_year: int = 0,
        emergencies: Sequence[Span] | None = None,
    ) -> None:
        settings = scenario.settings
        self.settings = settings
        self.field = scenario.field_work
        self.network = scenario.network
        self.unlimited = not settings.crews
        self.hands_over = hand_over(settings.crews)
        self._relighters = {crew.name for crew in relighters(settings.crews)}
        self._has_skill: dict[tuple[str, int, bool], bool] = {}

        self.unsafe = unsafe or {}
        halts = reduce(shared, self.unsafe.values()) if unsafe else ()
        self.is_wind_local = any(own != halts for own in self.unsafe.values())
        if emergencies is None:
            emergencies = [(settings.start_h, math.inf)]
        self.crews = _crews_of(scenario, halts, first_year, emergencies)
        # The crew of an offer that no free crew can take. It is always on duty, so its roster has only the halts.
        always = Roster(None, settings.hours_per_year, halts)
        self.nobody = FieldCrew("", Crew.model_validate({"name": ""}), always, number=-1)
        rosters = {crew.settings.name: crew.roster for crew in (self.nobody, *self.crews)}
        self.trips = Trips(scenario, rosters, self.unsafe if self.is_wind_local else {})

        self.now_h = 0.0
        self.repairs: list[Job] = []
        self.field_tasks: list[Job] = []
        self.mobile: list[MobileUnit] = []
        # What is out, or derated, until it ends by itself.
        self.passing: list[Report] = []
        # The scripted failures, by component and unit, that have become part of a derated unit's job.
        self.merged: set[tuple[int, int]] = set()
        # Counts the events that a plan could not have foreseen.
        self.news = 0
        # The devices that stand off normal, where the control room runs in step with the crews.
        self.moved: Sequence[int] = ()
        # Counts the temporary faults that have not cleared yet.
        self.temporary_faults = 0

    def own_crew(self) -> FieldCrew:
        """A new, nameless crew, for one job of a scenario that lists none."""
        return FieldCrew("", self.nobody.settings, self.nobody.roster)

    def can_do(self, crew: FieldCrew, job: Job) -> bool:
        """Whether a crew has the skill for a job. A job that is reserved is for its own crew alone."""
        if job.reserved_for:
            return crew.name == job.reserved_for
        if job.task in AT_METERS:
            return crew.settings.name in self._relighters
        if job.task == CONNECT:
            group = self.mobile[job.unit].group
            return crew.settings in connectors(self.settings.crews, group.carrier)
        key = crew.settings.name, job.component, bool(job.covers)
        if key not in self._has_skill:
            components = (self.network.components[number] for number in job.covers or [job.component])
            self._has_skill[key] = any(can_repair(crew.settings, component) for component in components)
        return self._has_skill[key]

    def site_of(self, crew: FieldCrew) -> int | None:
        """The component at which a crew with no job now is. None is its depot, where each shift starts and each rest
        ends.
        """
        is_out = self.now_h < crew.home_h and not crew.roster.starts_shift(crew.free_h, self.now_h)
        has_rested = crew.settings.work_limit_h and self.now_h - crew.free_h >= crew.settings.rest_h - SAME_H
        return crew.site if is_out and not has_rested else None

    def next_site_of(self, crew: FieldCrew) -> int | None:
        """The component from which a crew would set out for another job. None for its depot."""
        return crew.job.ends_at if crew.job else self.site_of(crew)

    def ready_h(self, crew: FieldCrew) -> float:
        """When a crew that has no job can next take one."""
        return crew.roster.next_on_duty(max(self.now_h, crew.rests_until_h))

    def moved_soon(self) -> set[int]:
        """The devices that will stand off normal once the crews have worked the switches that they are on."""
        in_hand = (crew.job.device for crew in self.crews if crew.job)
        return set(self.moved) ^ {device for device in in_hand if device is not None}

    def travel_between_h(self, jobs: Sequence[Job]) -> float:
        """The travel from each of some jobs to the next, for the first crew that can do that. 0 if there is no way."""
        total_h = 0.0
        for before, job in pairwise(jobs):
            able = next((crew for crew in self.crews if self.can_do(crew, job)), None)
            if able:
                total_h += self.trips.travel_h(able, before.at, job.at)
        return total_h if total_h < math.inf else 0.0


def _crews_of(
    scenario: Scenario, halts: Sequence[Span], first_year: int, emergencies: Sequence[Span]
) -> list[FieldCrew]:
    """The scenario's crews one by one, each idle at its depot."""
    settings = scenario.settings
    weekdays = []
    if any(entry.shift for entry in settings.crews):
        weekdays = np.roll(scenario.calendar.weekdays, -first_year, axis=0).tolist()
    crews: list[FieldCrew] = []
    for entry in settings.crews:
        for name in crew_names(entry):
            roster = Roster(entry.shift, settings.hours_per_year, halts, weekdays, _stays(entry, emergencies))
            crews.append(FieldCrew(name, entry, roster, number=len(crews)))
    return crews


def _stays(entry: Crew, emergencies: Sequence[Span]) -> list[Span] | None:
    """The spans for which outside help is there. None for a crew that always is."""
    if not entry.arrives_h:
        return None
    stays = [(start_h + entry.arrives_h, end_h) for start_h, end_h in emergencies]
    return [(from_h, until_h) for from_h, until_h in stays if from_h < until_h]
