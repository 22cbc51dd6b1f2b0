"""Jobs that could never be done, found before a run starts."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from mes_des.model.columns import CARRIERS
from mes_des.model.derived.crews import MOBILE, RELIGHT, can_repair, crew_names, relighters, skills_for
from mes_des.model.derived.travel import Roads, roads_of
from mes_des.model.errors import Problem, some, suggest
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath
from mes_des.model.settings.crews import Crew
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.model.settings.keys import Settings

Faults = Iterator[tuple[KeyPath, str]]


def trip_problems(network: Network) -> Iterator[Problem]:
    """The faults of the table of trips."""
    seen = set()
    for trip in network.travel:
        for heading, name in (("from", trip.start), ("to", trip.end)):
            try:
                network.find(name)
            except LookupError as error:
                yield trip.fault(heading, str(error))
        if (trip.start, trip.end) in seen:
            yield trip.fault("to", "an earlier row has this trip too. Keep one.")
        seen.add((trip.start, trip.end))


def event_faults(settings: Settings, network: Network) -> Faults:
    """The faults of the scripted damage."""
    if settings.events and settings.cases:
        yield ("cases",), "events are given too. Keep one of the two."
    if (total := sum(case.probability for case in settings.cases)) > 1 + 1e-9:
        yield ("cases",), f"the probabilities add up to {total:g}. Make them add up to 1 or less."
    for path, event in _events(settings):
        try:
            data = network.components[network.find(event.component)].failure
        except LookupError as error:
            yield (*path, "component"), str(error)
            continue
        usual_h = {"down": data.time_to_repair.mean_h, "derated": data.time_to_repair_derated.mean_h}
        if event.lasts_h and (event.repair_h or event.crew or event.within_h is not None):
            yield (
                (*path, "lasts_h"),
                "it ends by itself, and needs no crew. Take repair_h, crew and within_h out.",
            )
        if event.lasts_h and event.state == "maintenance":
            yield (*path, "lasts_h"), 'planned work needs a crew. Give the state "down" or "derated".'
        if not (event.repair_h or event.lasts_h or usual_h.get(event.state, data.value("maintenance_h"))):
            yield (
                (*path, "repair_h"),
                f'"{event.component}" has no repair time for this state. Give one here.',
            )
        if event.state == "derated" and not data.can_be_derated:
            yield (
                (*path, "state"),
                f'"{event.component}" has no capacity to lose a share of. Give it a capacity_mw.',
            )
        if event.state != "derated" and event.share is not None:
            yield (*path, "share"), 'it applies only to a derated unit. Add "state: derated".'
        if event.state == "down" and event.within_h is not None:
            yield (
                (*path, "within_h"),
                'a unit that is down cannot run on. Give the state "derated" or "maintenance".',
            )


def crew_faults(
    settings: Settings, network: Network, *, travel: bool, more_jobs: Iterable[int] = ()
) -> Faults:
    """The faults of the crews, and the jobs that none could do. `more_jobs` are further components that may break."""
    if not settings.crews:
        return
    jobs = sorted({*_possible_jobs(settings, network), *more_jobs})
    roads = roads_of(network) if travel else None
    skills = sorted(
        {*CARRIERS, RELIGHT, MOBILE, *(skill for c in network.components for skill in skills_for(c))}
    )
    groups: set[str] = set()
    members: set[str] = set()
    for number, crew in enumerate(settings.crews):
        if crew.name in groups or not members.isdisjoint(crew_names(crew)):
            yield ("crews", number, "name"), f'two crews are called "{crew.name}". Rename one of them.'
        groups.add(crew.name)
        members.update(crew_names(crew))
        for skill in crew.skills:
            if skill not in skills:
                message = f'"{skill}" is no carrier and no kind in this network. {suggest(skill, skills)}'
                yield ("crews", number, "skills"), message
        if fault := _depot_fault(crew, network, roads, jobs):
            yield ("crews", number, "depot"), fault
    if any(load.relight_h for load in network.loads) and not relighters(settings.crews):
        yield (
            ("crews",),
            f'no crew can relight the gas customers. Give a crew the skill "{RELIGHT}" or "gas".',
        )
    stranded = [
        c
        for c in (network.components[n] for n in jobs)
        if not any(crew.count and can_repair(crew, c) for crew in settings.crews)
    ]
    for carrier in dict.fromkeys(c.carriers[0] for c in stranded):
        names = some([c.name for c in stranded if c.carriers[0] == carrier], 3, quoted=True)
        cure = f'the skill "{carrier}"' if any(crew.count for crew in settings.crews) else "a count above 0"
        yield ("crews",), f"no crew can repair {names}. Give a crew {cure}."


def _depot_fault(crew: Crew, network: Network, roads: Roads | None, jobs: list[int]) -> str | None:
    """What is wrong with a crew's depot, if anything."""
    if crew.depot is None:
        travels = crew.speed_km_h is not None or network.travel
        return "a crew that travels needs a start. Name a node as its depot." if travels else None
    if crew.depot not in network.node:
        return network.no_node(crew.depot)
    mine = [n for n in jobs if can_repair(crew, network.components[n])]
    mine += [
        network.find(f"nodes/{load.node}") for load in network.loads if load.relight_h and relighters([crew])
    ]
    if roads is None:
        return None
    depot = roads.depot(crew)
    cut_off = [network.components[site].name for site in mine if math.isinf(roads.hours(crew, depot, site))]
    return no_way(crew, cut_off) if cut_off else None


def no_way(crew: Crew, sites: list[str]) -> str:
    """The message for a depot from which a crew cannot reach some sites."""
    cure = "Give the nodes x_km and y_km" if crew.speed_km_h else "Give the crew a speed_km_h"
    places = some(sites, 3, quoted=True)
    return f'"{crew.name}" has no way from here to {places}. {cure}, or add the trips to travel.csv.'


def _events(settings: Settings) -> Iterator[tuple[KeyPath, ScriptedEvent]]:
    yield from ((("events", n), event) for n, event in enumerate(settings.events))
    for number, case in enumerate(settings.cases):
        yield from ((("cases", number, "events", n), event) for n, event in enumerate(case.events))


def _possible_jobs(settings: Settings, network: Network) -> list[int]:
    """The components that may need a crew.

    A scenario with scripted damage needs crews for that alone, until a study draws failures.
    """
    jobs = set()
    for _, event in _events(settings):
        with suppress(LookupError):
            jobs |= set() if event.lasts_h else {network.find(event.component)}
    if not (jobs or settings.events or settings.present):
        failing = (
            (c.failure.time_to_failure(settings.hours_per_year) or c.failure.has_third_state)
            and not c.failure.is_multi_state
            for c in network.components
        )
        jobs = {number for number, fails in enumerate(failing) if fails}
        jobs |= {network.members(mode)[0] for mode in network.common_modes}
        if settings.switching.by_crew:
            jobs |= {n for n, c in enumerate(network.components) if c.failure.temporary_per_year}
    return sorted(jobs)
