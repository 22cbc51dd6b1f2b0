"""The tables of one schedule. Their times count from the start of the horizon."""

import math
from collections.abc import Sequence

import pandas as pd

from mes_des.metrics.crew_work import Visit, visits
from mes_des.metrics.entries import Entry
from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.switching import STEPS
from mes_des.model.scenario import Scenario
from mes_des.model.time.clock import stamp
from mes_des.report.figures import job_name
from mes_des.results.result import records
from mes_des.studies.restore.episodes import Episode
from mes_des.studies.restore.reasons import Reasons

REPAIRS = ["component", "crew", "reported_h", "depart_h", "start_h", "end_h", "finished", "task", "site"]
# The columns in hours that are lengths of time, and not moments.
LENGTHS = ("off_h", "fuel_left_h")


def _hour(scenario: Scenario, time_h: float) -> float:
    return round(float(time_h) - scenario.settings.start_h, 7) + 0.0


def repairs_table(scenario: Scenario, episode: Episode, states: pd.DataFrame) -> pd.DataFrame:
    """`states` is the episode's chronicle."""
    jobs = sorted(visits(episode.log.events), key=_in_order)
    rows = []
    for job in jobs:
        start_h = job.start_h if job.start_h < math.inf else math.nan
        hours = (_hour(scenario, time_h) for time_h in (job.reported_h, job.depart_h, start_h, job.end_h))
        name = scenario.network.components[job.component].name
        rows.append((name, job.crew or None, *hours, job.finished, job.task, job.site))
    table = pd.DataFrame(rows, columns=REPAIRS)
    zero_h = scenario.settings.start_h
    reasons = Reasons(episode, states, zero_h, zero_h + scenario.settings.hours).of(jobs)
    names = [job_name(job) for job in records(table)]
    return table.assign(
        customers_back=[reason.customers_back for reason in reasons],
        mw_back=[reason.mw_back for reason in reasons],
        back_h=[round(reason.back_h - zero_h, 6) for reason in reasons],
        waits_for=["" if reason.waits_for is None else names[reason.waits_for] for reason in reasons],
    )


def _in_order(visit: Visit) -> float:
    return visit.start_h if visit.start_h < math.inf else visit.depart_h


def events_table(scenario: Scenario, entries: Sequence[Entry]) -> pd.DataFrame:
    """What led to a present state is left out."""
    rows = [(_hour(scenario, entry.time_h), *entry[1:6]) for entry in entries]
    columns = ["time_h", "event", "component", "carrier", "crew", "detail"]
    table = pd.DataFrame([row for row in rows if row[0] >= 0], columns=columns)
    too_late = table["time_h"] >= round(scenario.settings.hours, 7)
    table.loc[(table["event"] == "supply restored") & too_late, "event"] = "still without supply"
    return table


def switching_table(events: pd.DataFrame) -> pd.DataFrame:
    steps = events[events["event"].isin(STEPS)].rename(columns={"event": "action"})
    return steps.drop(columns="crew").reset_index(drop=True).assign(step=range(1, len(steps) + 1))


def loads_table(scenario: Scenario, found: Interruptions) -> pd.DataFrame:
    network = scenario.network
    ends_h = [_hour(scenario, time_h) for time_h in found.end_h]
    columns = {
        "load": [network.loads[number].id for number in found.load],
        "carrier": [network.carrier(network.loads[number].node) for number in found.load],
        "from_h": [_hour(scenario, time_h) for time_h in found.start_h],
        "back_h": [hour if hour < round(scenario.settings.hours, 7) else math.nan for hour in ends_h],
        "share": found.share,
        "energy_mwh": found.energy_mwh,
        "cost": found.cost,
    }
    return pd.DataFrame(columns).sort_values(["back_h", "from_h"], kind="stable", ignore_index=True)


def with_clock(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """With a date and time beside each hour, if the scenario has a clock: `start_at` after `start_h`."""
    clock = scenario.settings.clock
    if clock is None:
        return table
    table = table.copy()
    for heading in [heading for heading in table if heading.endswith("_h") and heading not in LENGTHS]:
        stamps = [stamp(clock, hour) for hour in table[heading].astype(float)]
        table.insert(table.columns.get_loc(heading) + 1, heading.removesuffix("h") + "at", stamps)
    return table
