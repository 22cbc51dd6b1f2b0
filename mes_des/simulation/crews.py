"""Repair crews, and the dispatcher who sends them out."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import simpy
from simpy.events import EventPriority

from mes_des.model.crews import can_repair
from mes_des.model.errors import refuse
from mes_des.model.events import Change, Event
from mes_des.model.scenario import Crew, Scenario
from mes_des.restoration.travel import Place, Roads, place_of

# SimPy's own events have priority 0 or 1, so this one runs after all others of its instant.
LAST = EventPriority(2)


@dataclass(eq=False)
class Job:
    reported_h: float
    component: int
    unit: int
    repair_h: float
    done: simpy.Event


@dataclass(eq=False)
class Team:
    name: str
    crew: Crew
    place: Place
    home_h: float = -math.inf
    busy: bool = False


class Dispatcher:
    """Gathers the events of an instant, then gives the oldest faults to the nearest free crews."""

    def __init__(self, env: simpy.Environment, scenario: Scenario, log: list[Event]) -> None:
        if scenario.settings.policy != "fifo":
            raise refuse("policy", 'crews take faults in order in this version. Use "fifo".')
        self.env, self.log = env, log
        self.components = scenario.network.components
        self.roads = Roads(scenario.network)
        self.teams = [
            Team(f"{crew.name}-{number + 1}" if crew.count > 1 else crew.name, crew, (crew.depot or "",))
            for crew in scenario.settings.crews
            for number in range(crew.count)
        ]
        self.waiting: list[Job] = []
        self._woken = False

    def request(self, component: int, unit: int, repair_h: float) -> simpy.Event:
        """An event that fires when the repair is done."""
        job = Job(self.env.now, component, unit, repair_h, self.env.event())
        self.waiting.append(job)
        self._wake()
        return job.done

    def _wake(self) -> None:
        if not self._woken:
            self._woken = True
            moment = simpy.Event(self.env)
            moment._ok, moment._value = True, None
            moment.callbacks.append(self._dispatch)
            self.env.schedule(moment, LAST)

    def _dispatch(self, _: simpy.Event) -> None:
        self._woken = False
        free = [team for team in self.teams if not team.busy]
        for job in (
            sorted(self.waiting, key=lambda job: (job.reported_h, job.component, job.unit)) if free else ()
        ):
            component = self.components[job.component]
            if able := [team for team in free if can_repair(team.crew, component)]:
                team = min(able, key=lambda team: self._travel_h(team, place_of(component)))
                team.busy = True
                free.remove(team)
                self.waiting.remove(job)
                self.env.process(self._work(team, job))

    def _work(self, team: Team, job: Job) -> Generator[simpy.Event, None, None]:
        env, site = self.env, place_of(self.components[job.component])
        self.log.append(Event(env.now, Change.CREW_OUT, job.component, job.unit, team.name))
        yield env.timeout(self._travel_h(team, site))
        self.log.append(Event(env.now, Change.REPAIR_START, job.component, job.unit, team.name))
        yield env.timeout(job.repair_h)
        job.done.succeed(team.name)
        team.busy, team.place, team.home_h = False, site, math.inf
        team.home_h = env.now + self._travel_h(team, (team.crew.depot or "",))
        self._wake()

    def _travel_h(self, team: Team, site: Place) -> float:
        if team.crew.speed_km_h is None or team.crew.depot is None:
            return 0.0
        start = team.place if self.env.now < team.home_h else (team.crew.depot,)
        km = self.roads.km(start, site)
        if math.isinf(km):
            raise refuse("crews", f'"{team.name}" has no way to "{site[0]}". Give the nodes x_km and y_km.')
        return km / team.crew.speed_km_h
