"""The tables of a timeline, and of one event in it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mes_des.files.runs import Run
from mes_des.metrics.estimates import plain_number
from mes_des.model.errors import some
from mes_des.report.figures import Summary, cost_heading, counted, duration, listed, money, priced, shortened
from mes_des.report.tables.table import Cell, Table, amount, hour, named, rows_of, table

Rows = Sequence[Mapping[str, Any]]


def entry_table(title: str, entries: Rows, file: str) -> Table:
    """The entries of a timeline, step by step."""
    rows = []
    for entry in entries:
        crew = entry["crew"] and f"crew {entry['crew']}"
        detail = "; ".join(filter(None, [crew, shortened(entry["detail"] or "")]))
        rows.append((hour(entry["time_h"]), entry["event"], named(entry["component"] or ""), detail))
    return table(title, ["Hour", "Event", "What", "Detail"], rows, file)


def operations_table(run: Run) -> Iterator[Table]:
    """The table with a row for each movement of a device. A run from before format 4 has none."""
    operations = run.table("operations")
    if operations is None or operations.empty:
        return
    clock = run.summary.get("clock")
    rows = (
        (row.step, hour(row.time_h, clock), row.action, named(row.branch), row.node, row.actor, row.cause)
        for row in operations.itertuples()
    )
    headings = ["Step", "Time, h", "Action", "Branch", "At node", "By", "Because of"]
    yield table("Operations, device by device", headings, rows, "operations")


def incident_table(summary: Summary) -> Table:
    """The events of a year, the costliest first."""
    rows = []
    for incident in summary.get("incidents", ()):
        causes = incident["causes"]
        cause = named(causes[0] if causes else "", some(causes, 3) or "no failure")
        begins = hour(incident["from_h"])
        lasts = _lasting(incident["to_h"] - incident["from_h"])
        rows.append(
            (incident["event"], begins, lasts, cause, incident["customers"], amount(incident["cost"]))
        )
    headings = ["Event", "Hour", "Lasts", "Cause", "Customers", cost_heading(summary)]
    note = "To read one, run timeline with --event."
    return table("The year's costliest events", headings, rows, note=note)


def _lasting(hours: float) -> Cell:
    return Cell(duration(hours), hours)


def off_table(summary: Summary, off: Rows, title: str, file: str) -> Table:
    """The interruptions of one event."""
    rows = [
        (
            named(row["load"]),
            row["carrier"],
            row["customers"],
            hour(row["from_h"]),
            _lasting(row["back_h"] - row["from_h"]),
            amount(row["energy_mwh"]),
            amount(row["cost"]),
        )
        for row in off
    ]
    headings = ["Load", "Carrier", "Customers", "From", "Off for", "MWh", cost_heading(summary)]
    return table(title, headings, rows, file)


def story(summary: Summary, entries: Rows, off: Rows) -> str:
    """Tell an event in a few sentences, from its entries and the interruptions of those who were `off`."""
    first_h = min(row["from_h"] for row in off)
    back_h = max(row["back_h"] for row in off)
    customers = {row["load"]: row["customers"] for row in off}
    who = f"{counted(sum(customers.values()), 'customer')} at {counted(len(customers), 'load')}"
    said = [f"At hour {first_h:,.1f}, {who} began to lose supply: {_causes_in_words(entries)}."]
    later = [(entry["event"], entry["time_h"] - first_h) for entry in entries if entry["time_h"] > first_h]
    if switched_h := [hours for event, hours in later if event.endswith(("isolation", "switching"))]:
        said.append(f"Switching began after {duration(min(switched_h))}.")
    if repaired_h := [hours for event, hours in later if event == "repair done"]:
        said.append(f"The last repair ended after {duration(max(repaired_h))}.")
    said.append(f"All were back after {duration(back_h - first_h)}.")
    lost = plain_number(sum(row["energy_mwh"] for row in off), 3)
    cost = money(sum(row["cost"] for row in off))
    said.append(f"{lost} MWh was not served, at a cost of {priced(summary, cost)}.")
    return " ".join(said)


def _causes_in_words(entries: Rows) -> str:
    causes = []
    for verb, events in (
        ("failed", ("failure", "temporary fault")),
        ("needed work", ("taken out", "derated")),
    ):
        components = list(dict.fromkeys(entry["component"] for entry in entries if entry["event"] in events))
        if components:
            causes.append(f"{some(components, 3)} {verb}")
    return listed(causes) or "demand outgrew it"


def worst_event(run: Run) -> tuple[Rows, Rows]:
    """The entries and the interruptions of a simulation's worst year's costliest event. Older runs have none."""
    return _rows_if_any(run, "worst_event"), _rows_if_any(run, "worst_event_loads")


def _rows_if_any(run: Run, name: str) -> Rows:
    frame = run.table(name)
    return [] if frame is None else rows_of(frame)


def worst_event_tables(run: Run) -> Iterator[Table]:
    """The steps and the interruptions of the `worst_event`, if the run has one."""
    entries, off = worst_event(run)
    if off:
        yield entry_table("The worst year's costliest event, step by step", entries, "worst_event")
        yield off_table(run.summary, off, "Who was off in that event", "worst_event_loads")
