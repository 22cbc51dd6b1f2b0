"""The crews' sheets: each crew's stops, on a page of its own."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from mes_des.files.runs import Run
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.time.clock import spoken
from mes_des.report.figures import Summary, brought_back, job_name
from mes_des.report.storm_room import change_in_words
from mes_des.report.tables.table import rows_of

SHEETS_FILE = "crew-sheets.html"


class CrewStop(NamedTuple):
    """One row of a crew's sheet. `times` are when it leaves, starts and ends."""

    number: int
    times: list[str]
    what: str
    place: str
    brings_back: str


class CrewSheet(NamedTuple):
    """One crew's stops in order, and the `change` since the earlier plan in words."""

    crew: str
    change: str
    stops: list[CrewStop]


def crew_sheets(run: Run) -> Iterator[CrewSheet]:
    """A sheet for each crew that has a job, or has lost one."""
    orders = run.table("work_orders")
    if orders is None or "action" not in orders:
        return
    rows = rows_of(orders)
    changes = {crew["crew"]: change_in_words(crew) for crew in run.summary["changes"]}
    step_numbers = {
        (operation["actor"], operation["time_h"]): operation["step"]
        for operation in run.summary["operations"]
    }
    for crew in all_crew_names(run.scenario.settings.crews):
        own = [row for row in rows if row["crew"] == crew]
        stops = [_stop(row, run.summary["clock"], step_numbers.get((crew, row["end_h"]))) for row in own]
        if stops or changes.get(crew):
            yield CrewSheet(crew, changes.get(crew, ""), stops)


def _stop(row: Summary, clock: str | None, operation: int | None) -> CrewStop:
    """The stop of one work order. A switching has the number of its `operation`."""
    times = [_time(clock, row[key]) for key in ("depart_h", "start_h", "end_h")]
    what = f"repair {row['component']}" if row["task"] == "repair" else job_name(row)
    if row["action"]:
        what = f"{row['action'].upper()} {row['site']} (operation {operation})"
    elif not row["finished"]:
        what += " (not finished)"
    place = row["nodes"]
    if row["x_km"] is not None:
        place += f" ({row['x_km']:.2f}, {row['y_km']:.2f} km)"
    return CrewStop(row["stop"], times, what, place, brought_back(row))


def _time(clock: str | None, hour: float | None) -> str:
    if hour is None:
        return ""
    return spoken(datetime.fromisoformat(clock), hour) if clock else f"{hour:.2f} h"
