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
from mes_des.studies.restore.playouts import Playout
from mes_des.studies.restore.reasons import Reasons

REPAIRS = ["component", "crew", "reported_h", "depart_h", "start_h", "end_h", "finished", "task", "site"]
# The columns in hours that are lengths of time, and not moments.
LENGTHS = ("off_h", "fuel_left_h")


def _hour(scenario: Scenario, time_h: float) -> float:
    """A time as an hour of the horizon, rounded, and with no negative zero."""
    return round(float(time_h) - scenario.settings.start_h, 7) + 0.0


def repairs_table(scenario: Scenario, playout: Playout, states: pd.DataFrame) -> pd.DataFrame:
    """A row for each crew's time on each task, with what it brings back. `states` is the playout's chronicle."""
    in_order = sorted(visits(playout.log.events), key=_start_or_departure_h)
    rows = []
    for visit in in_order:
        start_h = visit.start_h if visit.start_h < math.inf else math.nan
        hours = [
            _hour(scenario, time_h) for time_h in (visit.reported_h, visit.depart_h, start_h, visit.end_h)
        ]
        name = scenario.network.components[visit.component].name
        rows.append((name, visit.crew or None, *hours, visit.finished, visit.task, visit.site))
    table = pd.DataFrame(rows, columns=REPAIRS)
    zero_h = scenario.settings.start_h
    reasons = Reasons(playout, states, zero_h, zero_h + scenario.settings.hours).of(in_order)
    names = [job_name(job) for job in records(table)]
    return table.assign(
        customers_back=[reason.customers_back for reason in reasons],
        mw_back=[reason.mw_back for reason in reasons],
        back_h=[round(reason.back_h - zero_h, 6) for reason in reasons],
        waits_for=["" if reason.waits_for is None else names[reason.waits_for] for reason in reasons],
    )


def _start_or_departure_h(visit: Visit) -> float:
    return visit.start_h if visit.start_h < math.inf else visit.depart_h


def events_table(scenario: Scenario, entries: Sequence[Entry]) -> pd.DataFrame:
    """A row for each thing that happens, in words. What led to a present state is left out."""
    rows = []
    for entry in entries:
        hour = _hour(scenario, entry.time_h)
        if hour >= 0:
            rows.append((hour, entry.event, entry.subject, entry.carrier, entry.crew, entry.detail))
    table = pd.DataFrame(rows, columns=["time_h", "event", "component", "carrier", "crew", "detail"])
    too_late = table["time_h"] >= round(scenario.settings.hours, 7)
    table.loc[(table["event"] == "supply restored") & too_late, "event"] = "still without supply"
    return table


def switching_table(events: pd.DataFrame) -> pd.DataFrame:
    """The rows of the table of events that are steps of switching, numbered from 1."""
    steps = events[events["event"].isin(STEPS)].reset_index(drop=True)
    steps = steps.rename(columns={"event": "action"}).drop(columns="crew")
    return steps.assign(step=range(1, len(steps) + 1))


def loads_table(scenario: Scenario, interruptions: Interruptions) -> pd.DataFrame:
    """A row for each slice of each interruption, in the order in which they end."""
    network = scenario.network
    loads = [network.loads[number] for number in interruptions.load]
    ends_h = [_hour(scenario, time_h) for time_h in interruptions.end_h]
    columns = {
        "load": [load.id for load in loads],
        "carrier": [network.carrier(load.node) for load in loads],
        "from_h": [_hour(scenario, time_h) for time_h in interruptions.start_h],
        "back_h": [hour if hour < round(scenario.settings.hours, 7) else math.nan for hour in ends_h],
        "share": interruptions.share,
        "energy_mwh": interruptions.energy_mwh,
        "cost": interruptions.cost,
    }
    return pd.DataFrame(columns).sort_values(["back_h", "from_h"], kind="stable", ignore_index=True)


def with_clock(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """A table with a date and time beside each hour, if the scenario has a clock: `start_at` after `start_h`."""
    clock = scenario.settings.clock
    if clock is None:
        return table
    table = table.copy()
    moments = [heading for heading in table if heading.endswith("_h") and heading not in LENGTHS]
    for heading in moments:
        stamps = [stamp(clock, hour) for hour in table[heading].astype(float)]
        table.insert(table.columns.get_loc(heading) + 1, heading.removesuffix("h") + "at", stamps)
    return table
