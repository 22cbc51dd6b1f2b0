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
from mes_des.report.charts import chronicle
from mes_des.report.charts.chart import Chart, axis, needed, ranking
from mes_des.report.charts.chronicle import Panel
from mes_des.report.charts.style import COLOURS, label
from mes_des.report.charts.traces import Trace, by_carrier, line
from mes_des.report.figures import currency, job_name

MOST_TICKS = 8
MOST_JOB_ROWS = 60
# Leaves room for a name in a bar.
ROW_PX = 30


def schedule(run: Run) -> Chart:
    network = run.scenario.network
    hours = run.summary["hours"]
    columns = ["component", "crew", "depart_h", "start_h", "end_h", "task"]
    named = [{"task": "repair", **job, "job": job_name(job)} for job in run.summary["repairs"]]
    jobs = pd.DataFrame(named, columns=[*columns, "job"]).astype({"start_h": float})
    last_h = max([1.0, *jobs["end_h"], *(x["back_h"] or hours for x in run.summary["loads"])])
    panels = [_job_panel(run, jobs)] if len(jobs) else []
    if (pieces := run.table("curtailment")) is not None:
        curves = []
        for carrier in network.load_carriers:
            own = pieces[pieces["carrier"] == carrier]
            x, y = chronicle.steps(own, 100 * (1 - own["not_served_mw"] / own["demand_mw"]), 100.0, hours)
            curves.append(line(carrier, x, y, COLOURS[carrier]) | {"showlegend": False})
        panels += [
            *chronicle.store_panel(network, needed(run, "levels")),
            Panel(160, axis("Demand served, %", range=[-3, 104]), curves),
            Panel(170, axis("Number of customers off", rangemode="tozero"), list(_customers_off(run))),
        ]
    keys = chronicle.travel_key(jobs)
    keys += [chronicle.swatch(carrier, COLOURS[carrier]) for carrier in network.carriers]
    data, drawn = chronicle.stacked(panels, keys, _time_axis(run, 1.04 * last_h))
    drawn["uniformtext"] = {"minsize": 10, "mode": "hide"}
    note = "A repair is in the colour of its carrier, and is named where there is room."
    title = "The repairs, and the return of supply"
    return Chart("schedule", title, note, data, drawn, wide=True, zoomable=True)


def _time_axis(run: Run, last_h: float) -> dict[str, Any]:
    """With a clock, its ticks fall on round hours of the day, and show both."""
    clock = run.scenario.settings.clock
    if clock is None:
        return axis("Time, h", range=[0, last_h])
    step_h = next((step for step in (1, 2, 3, 6, 12) if last_h <= MOST_TICKS * step), 0)
    step_h = step_h or 24 * math.ceil(last_h / 24 / MOST_TICKS)
    first_h = -(clock.hour + clock.minute / 60 + clock.second / 3600) % min(step_h, 24)
    ticks_h = np.arange(first_h, last_h, step_h).tolist()
    # One word to a line, so that they stay apart on a phone.
    labels = ["<br>".join([*spoken(clock, hour).split(), f"{hour:.3g} h"]) for hour in ticks_h]
    return axis("Time", range=[0, last_h], tickvals=ticks_h, ticktext=labels)


def _job_panel(run: Run, jobs: pd.DataFrame) -> Panel:
    """A row for each crew. With no crews, one for each of a few jobs."""
    names = all_crew_names(run.scenario.settings.crews)
    if names:
        rows = list(map(names.index, jobs["crew"]))
    elif len(jobs) <= MOST_JOB_ROWS:
        names = list(jobs["job"])
        rows = list(range(len(jobs)))
    else:
        names = ["repairs"]
        rows = [0] * len(jobs)
    bars = chronicle.job_bars(run.scenario.network, jobs.assign(row=rows))
    panel = chronicle.rows_panel([label(name, 20) for name in names], list(bars))
    return panel._replace(height=max(panel.height, ROW_PX * len(names)))


def _customers_off(run: Run) -> Iterator[Trace]:
    network = run.scenario.network
    hours = run.summary["hours"]
    customers = {load.id: load.customers for load in network.loads}
    for carrier in network.load_carriers:
        changes = defaultdict(float, {0.0: 0.0})
        for one in (one for one in run.summary["loads"] if one["carrier"] == carrier):
            changes[one["from_h"]] += one["share"] * customers[one["load"]]
            changes[hours if one["back_h"] is None else one["back_h"]] -= (
                one["share"] * customers[one["load"]]
            )
        times_h = sorted(time_h for time_h in changes if time_h < hours)
        off = [round(count, 6) for count in accumulate(map(changes.__getitem__, times_h))]
        curve = line(f"{carrier} customers", [*times_h, hours], [*off, off[-1]], COLOURS[carrier], shape="hv")
        yield curve | {"showlegend": False}


def policy_costs(run: Run) -> Chart:
    """Of a restoration, or the expected cost over cases of damage."""
    exact = {
        name: {"cost": {"mean": x["cost"], "se": 0, "unit": currency(run.summary)}}
        for name, x in run.summary.get("policies", {}).items()
    }
    found = run.summary.get("expected", exact)
    traces = by_carrier(list(found), ["system"] * len(found), [figures["cost"] for figures in found.values()])
    note = "Expected in one horizon." if "expected" in run.summary else "On the same damage."
    drawn = ranking(list(found), traces, f"Cost, {currency(run.summary)}")
    return Chart("policies", "The cost under each policy", note, traces, drawn)
