"""The tables of one schedule. Their times count from the start of the horizon."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mes_des.metrics.crew_work import Visit, visits
from mes_des.metrics.entries import Entry
from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.switching import STEPS
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.network import Component, Network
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


# The columns of the table of repairs that say why a job is done.
REASONS = ["customers_back", "mw_back", "back_h", "waits_for"]


def work_orders(scenario: Scenario, repairs: pd.DataFrame, operations: pd.DataFrame) -> pd.DataFrame:
    """Each crew's stops in order. A switch is at its own node, and all else at its component.

    A switch has the `action` that its crew takes there, unless it is called off.
    """
    network = scenario.network
    crew_numbers = {name: number for number, name in enumerate(all_crew_names(scenario.settings.crews))}
    jobs = repairs.assign(crew_number=repairs["crew"].map(crew_numbers))
    jobs = jobs.sort_values(["crew_number", "depart_h"], kind="stable")
    components = [network.components[network.find(name)] for name in jobs["component"]]
    nodes_of_jobs = list(map(_nodes, components, jobs["task"], jobs["site"]))

    table = jobs[["crew", "task", "component", "site", "depart_h", "start_h", "end_h", "finished"]].copy()
    table.insert(1, "stop", jobs.groupby(jobs["crew"].fillna("")).cumcount() + 1)
    table.insert(4, "kind", [component.row.kind for component in components])
    table["nodes"] = [" to ".join(nodes) for nodes in nodes_of_jobs]
    for axis in ("x_km", "y_km"):
        table[axis] = [_middle(network, nodes, axis) for nodes in nodes_of_jobs]
    table[REASONS] = jobs[REASONS]
    table["action"] = _actions(jobs, operations)
    return table.reset_index(drop=True)


def _nodes(component: Component, task: str, site: str) -> Sequence[str]:
    """The nodes at which a job is done: that of a switch, the two of a branch, or the first of any other component."""
    if task == "switch" and site:
        _, _, node = site.rpartition(" at ")
        return [node]
    return component.nodes if component.row.table == "branches" else component.nodes[:1]


def _middle(network: Network, nodes: Sequence[str], axis: str) -> float:
    """The mean of one coordinate of some nodes. It is not a number if any of them has none."""
    coordinates = [getattr(network.node.get(name), axis, None) for name in nodes]
    return round(float(np.array(coordinates, dtype=float).mean()), 6)


def _actions(jobs: pd.DataFrame, operations: pd.DataFrame) -> list[str]:
    """For each job at a switch, the operation that its crew makes as the job ends. It is empty for any other."""
    action_of = {(row.actor, row.time_h): row.action for row in operations.itertuples()}
    ends = zip(jobs["crew"].fillna("operator"), jobs["end_h"], jobs["task"], strict=True)
    return [action_of.get((crew, end_h), "") if task == "switch" else "" for crew, end_h, task in ends]
