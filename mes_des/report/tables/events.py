"""The tables of a timeline, and of one event in it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mes_des.files.runs import Run
from mes_des.metrics.estimates import plain_number
from mes_des.model.errors import some
from mes_des.report.figures import Summary, cost_heading, counted, duration, listed, money, priced, shortened
from mes_des.report.tables.table import Cell, Table, hour, named, table

Rows = Sequence[Mapping[str, Any]]


def entry_table(title: str, entries: Rows, file: str) -> Table:
    rows = [
        (
            hour(entry["time_h"]),
            entry["event"],
            named(entry["component"] or ""),
            "; ".join(
                filter(None, [entry["crew"] and f"crew {entry['crew']}", shortened(entry["detail"] or "")])
            ),
        )
        for entry in entries
    ]
    return table(title, ["Hour", "Event", "What", "Detail"], rows, file)


def incident_table(summary: Summary) -> Table:
    rows = [
        (
            *(one["event"], hour(one["from_h"]), _lasting(one["to_h"] - one["from_h"])),
            named(next(iter(one["causes"]), ""), some(one["causes"], 3) or "no failure"),
            *(one["customers"], Cell(money(one["cost"]), one["cost"])),
        )
        for one in summary.get("incidents", ())
    ]
    headings = ["Event", "Hour", "Lasts", "Cause", "Customers", cost_heading(summary)]
    return table(
        "The year's costliest events", headings, rows, note="To read one, run timeline with --event."
    )


def _lasting(hours: float) -> Cell:
    return Cell(duration(hours), hours)


def off_table(summary: Summary, off: Rows, title: str, file: str) -> Table:
    rows = [
        (
            *(named(one["load"]), one["carrier"], one["customers"], hour(one["from_h"])),
            _lasting(one["back_h"] - one["from_h"]),
            *(Cell(money(one[key]), one[key]) for key in ("energy_mwh", "cost")),
        )
        for one in off
    ]
    return table(
        title, ["Load", "Carrier", "Customers", "From", "Off for", "MWh", cost_heading(summary)], rows, file
    )


def story(summary: Summary, entries: Rows, off: Rows) -> str:
    """An event in a few sentences."""
    first_h = min(one["from_h"] for one in off)
    failed = list(
        dict.fromkeys(x["component"] for x in entries if x["event"] in ("failure", "temporary fault"))
    )
    out = list(dict.fromkeys(x["component"] for x in entries if x["event"] in ("taken out", "derated")))
    causes = [f"{some(failed, 3)} failed"] * bool(failed) + [f"{some(out, 3)} needed work"] * bool(out)
    customers = {one["load"]: one["customers"] for one in off}
    who = f"{counted(sum(customers.values()), 'customer')} at {counted(len(customers), 'load')}"
    said = [f"At hour {first_h:,.1f}, {who} began to lose supply: {listed(causes) or 'demand outgrew it'}."]
    later = [(x["event"], x["time_h"] - first_h) for x in entries if x["time_h"] > first_h]
    if switched_h := [hours for event, hours in later if event.endswith(("isolation", "switching"))]:
        said.append(f"Switching began after {duration(min(switched_h))}.")
    if repaired_h := [hours for event, hours in later if event == "repair done"]:
        said.append(f"The last repair ended after {duration(max(repaired_h))}.")
    said.append(f"All were back after {duration(max(one['back_h'] for one in off) - first_h)}.")
    lost = plain_number(sum(one["energy_mwh"] for one in off), 3)
    said.append(
        f"{lost} MWh was not served, at a cost of {priced(summary, money(sum(one['cost'] for one in off)))}."
    )
    return " ".join(said)


def worst_event(run: Run) -> tuple[Rows, Rows]:
    """The entries and the interruptions of a simulation's worst year's costliest event. Older runs have none."""
    return _rows_of(run, "worst_event"), _rows_of(run, "worst_event_loads")


def _rows_of(run: Run, name: str) -> Rows:
    found = run.table(name)
    return [] if found is None else found.astype(object).where(found.notna(), None).to_dict("records")


def worst_event_tables(run: Run) -> Iterator[Table]:
    entries, off = worst_event(run)
    if off:
        yield entry_table("The worst year's costliest event, step by step", entries, "worst_event")
        yield off_table(run.summary, off, "Who was off in that event", "worst_event_loads")
