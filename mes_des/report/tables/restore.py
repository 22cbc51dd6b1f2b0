"""The tables of a restoration."""

from collections.abc import Sequence

from mes_des.model.errors import some
from mes_des.report.figures import Summary, brought_back, cost_heading, job_name, shortened
from mes_des.report.tables.table import Cell, Table, amount, hour, keyed_table, named, table

TIMES = {"reported_h": "Reported, h", "depart_h": "Leaves, h", "start_h": "Starts, h", "end_h": "Ends, h"}
DRAWN = {"planned_h": "As planned, h", "p10_h": "10 %, h", "p50_h": "50 %, h", "p90_h": "90 %, h"}
AREA_TIMES = {"half_back_h": "Half back, h", "most_back_h": "90 % back, h", "all_back_h": "All back, h"}
MOST_NAMES = 8


def _time(summary: Summary, time_h: float | None) -> Cell:
    """The cell of a time, on the run's clock if it has one."""
    return hour(time_h, summary.get("clock"))


def milestone_table(summary: Summary) -> Table:
    """When each share of the customers is back.

    It has each carrier that loses anybody, and the system if that is several. The draws add three rows to each.
    """
    by_carrier: dict[str, list[Summary]] = {}
    for row in summary.get("milestones", ()):
        by_carrier.setdefault(row["carrier"], []).append(row)
    hit = [carrier for carrier, rows in by_carrier.items() if rows[-1]["planned_h"] != 0]
    labels = {"planned_h": ""}
    if summary.get("draws"):
        labels |= {"p10_h": ", in 10 % of draws", "p50_h": ", in half", "p90_h": ", in 90 %"}
    # With one carrier, the second that is hit is the system.
    carriers = hit if len(hit) > 2 else hit[:1]
    rows = []
    for carrier in carriers:
        for key, label in labels.items():
            times = [_time(summary, milestone[key]) for milestone in by_carrier[carrier]]
            rows.append([carrier + label, *times])
    headings = ["Carrier", "Half", "90 %", "99 %", "All"]
    return table("When the customers are back, h", headings, rows, "milestones")


def standby_table(summary: Summary) -> Table:
    """When each standby or mobile unit carries load, and the fuel that it then has left."""
    rows = [
        (
            unit["unit"],
            named(unit["node"]),
            _time(summary, unit["from_h"]),
            _time(summary, unit["until_h"]),
            unit["fuel_left_h"] and round(unit["fuel_left_h"], 1),
        )
        for unit in summary.get("standby", ())
    ]
    headings = ["Unit", "At", "From, h", "Until, h", "Fuel left, h"]
    return table("Load that is carried on fuel", headings, rows, "standby")


def area_table(summary: Summary, by: str) -> Table:
    """When the customers of each area are back. The areas go `by` "region" or "feeder"."""
    rows = [
        (
            named(area["name"]),
            area["carrier"],
            round(area["customers_off"]),
            *(_time(summary, area[key]) for key in AREA_TIMES),
        )
        for area in summary.get("areas", ())
        if area["by"] == by
    ]
    headings = [by.capitalize(), "Carrier", "Most off", *AREA_TIMES.values()]
    return table(f"Returns by {by}", headings, rows, "areas")


def return_table(summary: Summary, *, gathered: bool = False) -> Table:
    """When each load returns, over the draws. Loads that have the same hours may be `gathered` into one row."""
    together: dict[object, list[Summary]] = {}
    for load in summary.get("returns", ()):
        hours = tuple(_time(summary, load[key]).text for key in DRAWN)
        together.setdefault(hours if gathered else load["load"], []).append(load)
    rows = [
        (
            named(loads[0]["load"], some([load["load"] for load in loads], MOST_NAMES)),
            sum(load["customers"] for load in loads),
            *(_time(summary, loads[0][key]) for key in DRAWN),
        )
        for loads in together.values()
    ]
    title = f"When each load returns, over {summary.get('draws', 0):,} draws of the repair times"
    return table(title, ["Load", "Customers", *DRAWN.values()], rows, "returns")


def switching_table(summary: Summary) -> Table:
    """The numbered steps of the switching. A trip that takes out no node and opens no device is left out."""
    rows = []
    for number, step in enumerate(summary["switching"], 1):
        detail = step["detail"]
        if detail.startswith("goes dead: no node") and ";" not in detail:
            continue
        detail = shortened(detail.removeprefix("goes dead: no node; "))
        rows.append(
            (number, _time(summary, step["time_h"]), step["action"], named(step["component"]), detail)
        )
    return table("Switching", ["No.", "Time, h", "Step", "What", "Detail"], rows, "switching")


def job_table(summary: Summary, jobs: Sequence[Summary], title: str = "Repairs") -> Table:
    """The crews' visits to some jobs. A visit that was called off on the way has no start."""
    rows = []
    for job in jobs:
        name = job_name(job) if job["finished"] else f"{job_name(job)} (paused)"
        times = [None if job[key] is None else _time(summary, job[key]) for key in TIMES]
        rows.append((named(job["component"], name), job["crew"], brought_back(job), *times))
    return table(title, ["Job", "Crew", "Brings back", *TIMES.values()], rows, "repairs")


def slice_table(summary: Summary) -> Table:
    """Each load's interruption in one row, from when the first of it is back to when all is."""
    together: dict[tuple[str, float], list[Summary]] = {}
    for part in summary["loads"]:
        together.setdefault((part["load"], part["from_h"]), []).append(part)
    rows = []
    comes_back_in_steps = False
    for slices in sorted(
        together.values(), key=lambda slices: _time(summary, slices[-1]["back_h"]).value or 0.0
    ):
        first = slices[0]
        first_back = _time(summary, first["back_h"])
        all_back = _time(summary, slices[-1]["back_h"])
        comes_back_in_steps |= first_back != all_back
        totals = [amount(sum(part[key] for part in slices)) for key in ("share", "energy_mwh", "cost")]
        off_from = _time(summary, first["from_h"])
        rows.append((named(first["load"]), first["carrier"], off_from, first_back, all_back, *totals))
    times = ["Off from, h", "First back, h", "All back, h"]
    headings = ["Load", "Carrier", *times, "Share", "MWh", cost_heading(summary)]
    described = table("When each load returns", headings, rows, "loads")
    return described if comes_back_in_steps else described.without("First back, h")


def policy_table(summary: Summary) -> Table:
    """What each policy loses and costs: on one damage, or as expected over cases."""
    is_expected = "expected" in summary
    title = "Energy not served, and its cost"
    if is_expected:
        over = f"{summary['runs']:,} drawn cases" if summary["runs"] else "all cases"
        title = f"Expected energy not served in the horizon, over {over}"
    rows = []
    for policy, figures in (summary.get("expected") or summary["policies"]).items():
        cost = figures["cost"] if is_expected else amount(figures["cost"])
        rows.append((policy, *figures["energy_not_served_mwh"].values(), cost))
    return table(title, ["Policy", *_carriers(summary).values(), cost_heading(summary)], rows)


def _carriers(summary: Summary) -> dict[str, str]:
    """The key and the heading of each carrier's energy not served."""
    return {f"{carrier}_mwh": f"{carrier} MWh" for carrier in summary["energy_not_served_mwh"]}


def case_table(summary: Summary) -> Table:
    """Each case of damage that costs anything, under each policy."""
    cases = [case | {"cost": amount(case["cost"])} for case in summary["cases"] if case["cost"]]
    columns = {"case": "Case", "policy": "Policy", "probability": "Probability"} | _carriers(summary)
    return keyed_table("Each case", columns | {"cost": cost_heading(summary)}, cases, "cases")
