"""What a coordinator should be told about a schedule."""

from collections.abc import Iterator, Sequence

import pandas as pd

from mes_des.model.derived.crews import crew_names
from mes_des.model.errors import some
from mes_des.model.events import SCHEDULED, Change
from mes_des.model.scenario import Scenario
from mes_des.studies.restore.episodes import Episode
from mes_des.studies.restore.lifelines import Stint

# A crew with no limit should not work for longer than this, and a shorter break than that is no rest.
LONGEST_STINT_H = 24
REST_H = 8


def unfinished(
    scenario: Scenario, episode: Episode, repairs: pd.DataFrame, loads: pd.DataFrame
) -> Iterator[str]:
    settings = scenario.settings
    done = repairs["finished"] & (repairs["task"] == "repair")
    reported = (event for event in episode.log.events if event.change in (Change.FAILURE, Change.DERATE))
    jobs = {(event.component, event.unit) for event in reported if event.unit != SCHEDULED}
    passing = sum(bool(event.lasts_h) for event in settings.events)
    if never := len(jobs) - passing - int(done.sum()):
        yield f"The policy left {never} of the jobs undone."
    if late := [f'"{event.component}"' for event in settings.events if event.at_h >= settings.hours]:
        yield f"The horizon ends at {settings.hours:g} h, before the event on {some(late)}. Raise hours."
    within = repairs[repairs["reported_h"] < settings.hours]
    if loads["back_h"].isna().any() or (within["end_h"] > settings.hours).any():
        yield f"Not everything is back after {settings.hours:g} h, and no later loss counts. Raise hours."


def empty_tanks(carried: Sequence[Stint]) -> Iterator[str]:
    for one in carried:
        if one.fuel_left_h == 0:
            yield f'"{one.unit}" runs out of fuel at {one.until_h:.2f} h, before the mains return. Have it refuelled.'


def long_stints(scenario: Scenario, repairs: pd.DataFrame) -> Iterator[str]:
    """Of the crews whose hours nothing limits."""
    longest_h = {}
    for crew in scenario.settings.crews:
        if not crew.work_limit_h and (crew.shift is None or crew.shift.overtime or crew.shift.hours == 24):
            for name in crew_names(crew):
                own = repairs[repairs["crew"] == name].sort_values("depart_h")
                stint = (own["depart_h"] - own["end_h"].shift() >= REST_H).cumsum()
                longest_h[name] = (own["end_h"] - own["depart_h"]).groupby(stint).sum().max()
    if tired := [name for name, hours in longest_h.items() if hours > LONGEST_STINT_H + 1e-6]:
        most_h = max(longest_h[name] for name in tired)
        names = some(tired, quoted=True)
        yield f"With no rest, {names} would work for up to {most_h:.0f} h on end. Give a work_limit_h."
