"""Pictures of a restoration."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.time.clock import spoken
from mes_des.report.charts import panels
from mes_des.report.charts.chart import Chart, axis, needed, ranking
from mes_des.report.charts.panels import Panel
from mes_des.report.charts.style import COLOURS, label
from mes_des.report.charts.traces import Trace, by_carrier, line
from mes_des.report.figures import currency, job_name

MOST_TICKS = 8
MOST_JOB_ROWS = 60
# High enough for a name in a bar.
ROW_PX = 30


def schedule(run: Run) -> Chart:
    """The crews' jobs, the stores' levels and the return of supply, on one time axis."""
    network = run.scenario.network
    hours = run.summary["hours"]
    columns = ["component", "crew", "depart_h", "start_h", "end_h", "task"]
    named = [{"task": "repair", **job, "job": job_name(job)} for job in run.summary["repairs"]]
    jobs = pd.DataFrame(named, columns=[*columns, "job"]).astype({"start_h": float})
    backs_h = [load["back_h"] or hours for load in run.summary["loads"]]
    last_h = max([1.0, *jobs["end_h"], *backs_h])
    stack = [_job_panel(run, jobs)] if len(jobs) else []
    curtailment = run.table("curtailment")
    if curtailment is not None:
        stack += panels.store_panel(network, needed(run, "levels"))
        stack.append(Panel(160, axis("Demand served, %", range=[-3, 104]), list(_served(run, curtailment))))
        stack.append(
            Panel(170, axis("Number of customers off", rangemode="tozero"), list(_customers_off(run)))
        )
    keys = panels.task_keys(jobs)
    keys += [panels.swatch(carrier, COLOURS[carrier]) for carrier in network.carriers]
    data, drawn = panels.stacked(stack, keys, _time_axis(run, 1.04 * last_h))
    drawn["uniformtext"] = {"minsize": 10, "mode": "hide"}
    note = "A repair is in the colour of its carrier, and is named where there is room."
    title = "The repairs, and the return of supply"
    return Chart("schedule", title, note, data, drawn, wide=True, zoomable=True)


def _time_axis(run: Run, last_h: float) -> dict[str, Any]:
    """The axis of hours up to `last_h`. With a clock, its ticks fall on round hours of the day, and show both."""
    clock = run.scenario.settings.clock
    if clock is None:
        return axis("Time, h", range=[0, last_h])
    days = math.ceil(last_h / 24 / MOST_TICKS)
    step_h = next((step for step in (1, 2, 3, 6, 12) if last_h <= MOST_TICKS * step), 24 * days)
    hour_of_day = clock.hour + clock.minute / 60 + clock.second / 3600
    first_h = -hour_of_day % min(step_h, 24)
    ticks_h = np.arange(first_h, last_h, step_h).tolist()
    # One word to a line, so that they stay apart on a phone.
    labels = ["<br>".join([*spoken(clock, hour).split(), f"{hour:.3g} h"]) for hour in ticks_h]
    return axis("Time", range=[0, last_h], tickvals=ticks_h, ticktext=labels)


def _job_panel(run: Run, jobs: pd.DataFrame) -> Panel:
    """The jobs as bars, with a row for each crew. With no crews, each of a few jobs has a row."""
    names = all_crew_names(run.scenario.settings.crews)
    if names:
        rows = list(map(names.index, jobs["crew"]))
    elif len(jobs) <= MOST_JOB_ROWS:
        names = list(jobs["job"])
        rows = list(range(len(jobs)))
    else:
        names = ["repairs"]
        rows = [0] * len(jobs)
    bars = panels.job_bars(run.scenario.network, jobs.assign(row=rows))
    panel = panels.rows_panel([label(name, 20) for name in names], list(bars))
    return panel._replace(height=max(panel.height, ROW_PX * len(names)))


def _served(run: Run, curtailment: pd.DataFrame) -> Iterator[Trace]:
    """The per cent of its demand that is served, as a stepped line for each carrier."""
    for carrier in run.scenario.network.load_carriers:
        own = curtailment[curtailment["carrier"] == carrier]
        per_cent = 100 * (1 - own["not_served_mw"] / own["demand_mw"])
        x, y = panels.steps(own, per_cent, 100.0, run.summary["hours"])
        yield line(carrier, x, y, COLOURS[carrier]) | {"showlegend": False}


def _customers_off(run: Run) -> Iterator[Trace]:
    """The number of customers who are off, as a stepped line for each carrier."""
    network = run.scenario.network
    hours = run.summary["hours"]
    customers = {load.id: load.customers for load in network.loads}
    for carrier in network.load_carriers:
        changes = defaultdict(float, {0.0: 0.0})
        for part in run.summary["loads"]:
            if part["carrier"] == carrier:
                count = part["share"] * customers[part["load"]]
                back_h = hours if part["back_h"] is None else part["back_h"]
                changes[part["from_h"]] += count
                changes[back_h] -= count
        times_h = sorted(time_h for time_h in changes if time_h < hours)
        off = [round(count, 6) for count in accumulate(map(changes.__getitem__, times_h))]
        curve = line(f"{carrier} customers", [*times_h, hours], [*off, off[-1]], COLOURS[carrier], shape="hv")
        yield curve | {"showlegend": False}


def policy_costs(run: Run) -> Chart:
    """Bars of each policy's cost: on one damage, or as expected over cases of damage."""
    summary = run.summary
    unit = currency(summary)
    if "expected" in summary:
        costs = {name: figures["cost"] for name, figures in summary["expected"].items()}
        note = "Expected in one horizon."
    else:
        costs = {
            name: {"mean": figures["cost"], "se": 0, "unit": unit}
            for name, figures in summary["policies"].items()
        }
        note = "On the same damage."
    traces = by_carrier(list(costs), ["system"] * len(costs), list(costs.values()))
    drawn = ranking(list(costs), traces, f"Cost, {unit}")
    return Chart("policies", "The cost under each policy", note, traces, drawn)
