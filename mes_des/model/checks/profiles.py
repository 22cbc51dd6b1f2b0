"""Which profiles are in use, and how they meet the calendar."""

from collections.abc import Iterator
from math import lcm

import numpy as np

from mes_des.model.errors import Problem
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Storm
from mes_des.model.tables import TABLES
from mes_des.model.time.dates import SHORTEST_YEAR_H, WEEKDAYS
from mes_des.model.time.profile import Profile, dates_of, leading


def named_profiles(network: Network, storm: Storm | None = None) -> set[str]:
    """The profiles that some row names, or the storm."""
    named = set()
    for table, kind in TABLES.items():
        for attribute in kind.columns().values():
            if kind.declared(attribute, "names") == "profiles":
                named |= {getattr(row, attribute) for row in network.rows(table)}
    wind = storm and storm.wind_m_s
    named |= {one for one in (wind.values() if isinstance(wind, dict) else [wind]) if isinstance(one, str)}
    return named - {None}


def calendar_notes(scenario: Scenario) -> Iterator[Problem]:
    """What was done to fit the profiles to the calendar: once for each file, however many columns it goes for."""
    network = scenario.network
    calendar = scenario.calendar
    named = named_profiles(network)
    alike: dict[tuple, list[str]] = {}
    for name, profile in network.profiles.items():
        if name in named and isinstance(profile, Profile) and profile.source:
            first_h = None if profile.dates_h is None else int(profile.dates_h[0])
            alike.setdefault((profile.source, first_h, len(profile)), []).append(name)
    for (source, *_), names in alike.items():
        is_whole_file = sum(other[0] == source for other in alike) == 1
        place = source if is_whole_file else f'{source}, column "{names[0]}"'
        if notes := list(calendar.notes(network.profiles[names[0]])):
            yield Problem(place, " ".join(notes))
    yield from _weekday_warnings(scenario, [names[0] for names in alike.values()])


def _weekday_warnings(scenario: Scenario, names: list[str]) -> Iterator[Problem]:
    """A warning for the first dated profile whose weekdays are not the calendar's."""
    calendar = scenario.calendar
    profiles = scenario.network.profiles
    if leading(profiles) is None or calendar.hours < SHORTEST_YEAR_H:
        return
    for name in names:
        profile = profiles[name]
        if not isinstance(profile, Profile) or profile.derived or dates_of(profile) is None:
            continue
        both = calendar.weekdays, calendar.weekdays_in(profile, calendar.weekdays.shape[1])
        years = lcm(*map(len, both))
        kept, own = (np.tile(days, (years // len(days), 1)) for days in both)
        for year, day in np.argwhere(kept != own)[:1]:
            ruler = "starts_on" if scenario.settings.starts_on else f'"{next(iter(profiles))}"'
            message = (
                f"its weekdays disagree with those of {ruler}, which shifts and shapes keep to: day {day + 1} "
                f"of a year is its {WEEKDAYS[own[year, day]].title()}, and their {WEEKDAYS[kept[year, day]].title()}."
            )
            yield Problem(f'{profile.source}, column "{name}"', message)
            return
