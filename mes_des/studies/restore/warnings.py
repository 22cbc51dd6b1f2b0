"""The warnings about a schedule: what is left undone, which tanks run dry, and which crews get no rest."""

from collections.abc import Iterator, Sequence

import pandas as pd

from mes_des.model.derived.crews import crew_names
from mes_des.model.errors import some
from mes_des.model.events import SCHEDULED, Change
from mes_des.model.scenario import Scenario
from mes_des.model.settings.crews import Crew
from mes_des.studies.restore.lifelines import BackupRun
from mes_des.studies.restore.playouts import Playout

# A crew with no limit should not work for longer than this, and a shorter break than that is no rest.
LONGEST_DUTY_H = 24
REST_H = 8


def unfinished(
    scenario: Scenario, playout: Playout, repairs: pd.DataFrame, loads: pd.DataFrame
) -> Iterator[str]:
    """Warn of jobs that are never done, and of what lies past the horizon."""
    settings = scenario.settings
    reported = (event for event in playout.log.events if event.change in (Change.FAILURE, Change.DERATE))
    damaged = {(event.component, event.unit) for event in reported if event.unit != SCHEDULED}
    passing = sum(bool(event.lasts_h) for event in settings.events)
    is_repaired = repairs["finished"] & (repairs["task"] == "repair")
    undone = len(damaged) - passing - int(is_repaired.sum())
    if undone:
        yield f"The policy left {undone} of the jobs undone."
    late = [f'"{event.component}"' for event in settings.events if event.at_h >= settings.hours]
    if late:
        yield f"The horizon ends at {settings.hours:g} h, before the event on {some(late)}. Raise hours."
    within = repairs[repairs["reported_h"] < settings.hours]
    if loads["back_h"].isna().any() or (within["end_h"] > settings.hours).any():
        yield f"Not everything is back after {settings.hours:g} h, and no later loss counts. Raise hours."


def empty_tanks(backups: Sequence[BackupRun]) -> Iterator[str]:
    """Warn of each standby or mobile unit that runs out of fuel."""
    for run in backups:
        if run.fuel_left_h == 0:
            yield f'"{run.unit}" runs out of fuel at {run.until_h:.2f} h, before the mains return. Have it refuelled.'


def overworked_crews(scenario: Scenario, repairs: pd.DataFrame) -> Iterator[str]:
    """Warn of the crews whose hours nothing limits, and that work too long with no rest."""
    names = [name for crew in scenario.settings.crews if _has_no_limit(crew) for name in crew_names(crew)]
    longest_h = {name: _longest_duty_h(repairs[repairs["crew"] == name]) for name in names}
    tired = [name for name in names if longest_h[name] > LONGEST_DUTY_H + 1e-6]
    if tired:
        most_h = max(longest_h[name] for name in tired)
        who = some(tired, quoted=True)
        yield f"With no rest, {who} would work for up to {most_h:.0f} h on end. Give a work_limit_h."


def _has_no_limit(crew: Crew) -> bool:
    shift = crew.shift
    return not crew.work_limit_h and (shift is None or shift.overtime or shift.hours == 24)


def _longest_duty_h(jobs: pd.DataFrame) -> float:
    """The most hours that one crew spends on its jobs between two rests."""
    jobs = jobs.sort_values("depart_h")
    breaks_h = jobs["depart_h"] - jobs["end_h"].shift()
    rests_before = (breaks_h >= REST_H).cumsum()
    return (jobs["end_h"] - jobs["depart_h"]).groupby(rests_before).sum().max()
