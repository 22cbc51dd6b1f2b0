"""The tables of a restoration."""

from collections.abc import Sequence

from mes_des.model.errors import some
from mes_des.report.figures import Summary, brought_back, cost_heading, job_name, money, shortened
from mes_des.report.tables.table import Cell, Table, hour, keyed_table, named, table

TIMES = {"reported_h": "Reported, h", "depart_h": "Leaves, h", "start_h": "Starts, h", "end_h": "Ends, h"}
DRAWN = {"planned_h": "As planned, h", "p10_h": "10 %, h", "p50_h": "50 %, h", "p90_h": "90 %, h"}
AREA_TIMES = {"half_back_h": "Half back, h", "most_back_h": "90 % back, h", "all_back_h": "All back, h"}
MOST_NAMES = 8


def _at(summary: Summary, time_h: float | None) -> Cell:
    return hour(time_h, summary.get("clock"))


def milestone_table(summary: Summary) -> Table:
    """For each carrier that loses anybody, and for the system if that is several. The draws add three rows each."""
    by_carrier: dict[str, list[Summary]] = {}
    for row in summary.get("milestones", ()):
        by_carrier.setdefault(row["carrier"], []).append(row)
    hit = [carrier for carrier, rows in by_carrier.items() if rows[-1]["planned_h"] != 0]
    labels = {"planned_h": ""}
    if summary.get("draws"):
        labels |= {"p10_h": ", in 10 % of draws", "p50_h": ", in half", "p90_h": ", in 90 %"}
    rows = [
        [carrier + label, *(_at(summary, row[key]) for row in by_carrier[carrier])]
        for carrier in (hit if len(hit) > 2 else hit[:1])
        for key, label in labels.items()
    ]
    return table(
        "When the customers are back, h", ["Carrier", "Half", "90 %", "99 %", "All"], rows, "milestones"
    )


def standby_table(summary: Summary) -> Table:
    rows = [
        (
            *(unit["unit"], named(unit["node"])),
            *(_at(summary, unit[key]) for key in ("from_h", "until_h")),
            unit["fuel_left_h"] and round(unit["fuel_left_h"], 1),
        )
        for unit in summary.get("standby", ())
    ]
    return table(
        "Load that is carried on fuel", ["Unit", "At", "From, h", "Until, h", "Fuel left, h"], rows, "standby"
    )


def area_table(summary: Summary, by: str) -> Table:
    rows = [
        (
            named(area["name"]),
            area["carrier"],
            round(area["customers_off"]),
            *(_at(summary, area[key]) for key in AREA_TIMES),
        )
        for area in summary.get("areas", ())
        if area["by"] == by
    ]
    return table(
        f"Returns by {by}", [by.capitalize(), "Carrier", "Most off", *AREA_TIMES.values()], rows, "areas"
    )


def return_table(summary: Summary, *, gathered: bool = False) -> Table:
    """With draws. Loads that have the same hours may be `gathered` into one row."""
    together: dict[object, list[Summary]] = {}
    for load in summary.get("returns", ()):
        hours = tuple(_at(summary, load[key]).text for key in DRAWN)
        together.setdefault(hours if gathered else load["load"], []).append(load)
    rows = [
        (
            named(loads[0]["load"], some([load["load"] for load in loads], MOST_NAMES)),
            sum(load["customers"] for load in loads),
            *(_at(summary, loads[0][key]) for key in DRAWN),
        )
        for loads in together.values()
    ]
    title = f"When each load returns, over {summary.get('draws', 0):,} draws of the repair times"
    return table(title, ["Load", "Customers", *DRAWN.values()], rows, "returns")


def switching_table(summary: Summary) -> Table:
    rows = [
        (
            number,
            _at(summary, step["time_h"]),
            step["action"],
            named(step["component"]),
            shortened(step["detail"].removeprefix("goes dead: no node; ")),
        )
        for number, step in enumerate(summary["switching"], 1)
        if not step["detail"].startswith("goes dead: no node") or ";" in step["detail"]
    ]
    return table("Switching", ["No.", "Time, h", "Step", "What", "Detail"], rows, "switching")


def job_table(summary: Summary, jobs: Sequence[Summary], title: str = "Repairs") -> Table:
    """A visit that was called off on the way has no start."""
    rows = [
        (
            named(job["component"], job_name(job) + " (paused)" * (not job["finished"])),
            job["crew"],
            brought_back(job),
            *(None if job[key] is None else _at(summary, job[key]) for key in TIMES),
        )
        for job in jobs
    ]
    return table(title, ["Job", "Crew", "Brings back", *TIMES.values()], rows, "repairs")


def slice_table(summary: Summary) -> Table:
    """Each load's interruption in one row, from when the first of it is back to when all is."""
    together: dict[tuple[str, float], list[Summary]] = {}
    for one in summary["loads"]:
        together.setdefault((one["load"], one["from_h"]), []).append(one)
    rows = [
        (
            *(named(load), own[0]["carrier"], _at(summary, from_h)),
            *(_at(summary, own[place]["back_h"]) for place in (0, -1)),
            *(_rounded(sum(one[key] for one in own)) for key in ("share", "energy_mwh", "cost")),
        )
        for (load, from_h), own in together.items()
    ]
    rows.sort(key=lambda row: row[4].value or 0.0)
    headings = [
        "Load",
        "Carrier",
        "Off from, h",
        "First back, h",
        "All back, h",
        "Share",
        "MWh",
        cost_heading(summary),
    ]
    described = table("When each load returns", headings, rows, "loads")
    return described if any(row[3] != row[4] for row in rows) else described.without("First back, h")


def _rounded(amount: float) -> Cell:
    return Cell(money(amount), amount)


def policy_table(summary: Summary) -> Table:
    """Of one schedule, or the expected figures over cases."""
    title = "Energy not served, and its cost"
    found = summary.get("expected") or summary["policies"]
    if "expected" in summary:
        over = f"{summary['runs']:,} drawn cases" if summary["runs"] else "all cases"
        title = f"Expected energy not served in the horizon, over {over}"
    rows = [
        (
            name,
            *one["energy_not_served_mwh"].values(),
            one["cost"] if "expected" in summary else _rounded(one["cost"]),
        )
        for name, one in found.items()
    ]
    return table(title, ["Policy", *_carriers(summary).values(), cost_heading(summary)], rows)


def _carriers(summary: Summary) -> dict[str, str]:
    return {f"{carrier}_mwh": f"{carrier} MWh" for carrier in summary["energy_not_served_mwh"]}


def case_table(summary: Summary) -> Table:
    cases = [case | {"cost": _rounded(case["cost"])} for case in summary["cases"] if case["cost"]]
    columns = {"case": "Case", "policy": "Policy", "probability": "Probability"} | _carriers(summary)
    return keyed_table("Each case", columns | {"cost": cost_heading(summary)}, cases, "cases")
